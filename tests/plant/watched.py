"""A `World` that checks two things at each station, whatever happens.

No constant of ours makes a reading worse. And no reading is off for long without an alarm that
names a cure.
"""

import math

from tests.cases import DAY
from tests.plant.field import TEMPERATURES
from tests.plant.world import World

WORSE, TOLERANCE, PATIENCE = 0.5, 2.0, 10  # percent, percent, sunny days
WITH_A_CURE = {
    *("ConstantChanged", "CalibrationDrift", "ApprovalPending", "SensorSuspect"),
    *("WriteBackFailed", "RestartNeeded", "ClockOffset"),
}
ORDERED = ("swap", "slip", "rollback", "correction")


class WatchedWorld(World):
    """Two things cannot be known before a write: that the reference's constant is mistyped, and
    that the tags are crossed. So a write may be right by the reference as it is typed. And a write
    to crossed tags is judged by the second rule alone.

    Nor can a write without effect be told from a sensor that changed the other way on that day.
    So a write may be undone for the worse only if something changed in the field within a day.
    """

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.unattended, self.delivered, self.shown = [0, 0], [None, None], [None, None]
        self.crossed, self.field, self.changes, self.written = False, None, [], [0.0, 0.0]

    def by_both_scales(self, error):
        """By the truth, and by the reference's constant in the config."""
        true, by_truth = self.mast.true, error()
        typo = self.tables["sensors"]["dni"]["sensitivity"] / self.scada.reference
        if typo == 1:
            return (by_truth,)
        self.mast.true *= typo
        try:
            return by_truth, error()
        finally:
            self.mast.true = true

    def _seen(self):
        return self.by_both_scales(self.tag_error), dict(self.mast.tags)

    def synchronise(self):
        field = [(m.true, m.gateway, m.logger) for m in self.scada.masts], self.scada.reference
        if self.field and field != self.field[1]:
            self.changes.append(self.field[0])
        self.field, before = (self.scada.now, field), self.each(self._seen)
        super().synchronise()
        self.each(lambda: self._check_the_write(*before.pop(0)))

    def _check_the_write(self, errors, tags):
        if self.mast.tags == tags or self.crossed:
            return
        constant = self.in_force
        # A number that a person ordered is theirs, until it has once been in the plant.
        ordered = constant.source in ORDERED and constant != self.delivered[self.station]
        self.delivered[self.station] = constant
        written, self.written[self.station] = self.written[self.station], self.scada.now
        if constant.hold == "undone" and constant.source == "rollback":
            ordered &= any(abs(time - written) <= DAY for time in self.changes)
        no_worse = _is_no_worse(errors, self.by_both_scales(self.tag_error))
        assert ordered or no_worse, (self.name, constant.source, tags, self.mast.tags)

    def refresh(self):
        super().refresh()
        self.each(self._check_our_nodes)

    def _check_our_nodes(self):
        """A plant that is not written to takes what they show."""
        before, shown = self.shown[self.station], self.in_force
        self.shown[self.station] = shown
        new = before and before.result != shown.result and shown.source in ("automatic", "approved")
        if not new or "write" in self.keys:
            return
        if before.responsivity and before.relative == shown.relative:
            # No day's level shows a curve that the plant has taken unseen.
            known = self.ledger.view.plant_constant(self.running_as)
            sloped = self.mast.constant(30.0) != self.mast.constant(10.0)
            at = TEMPERATURES[1:2] if sloped and not (known and known.curve) else TEMPERATURES
            was = self.by_both_scales(lambda: self.corrected_error(before, at))
            now = self.by_both_scales(lambda: self.corrected_error(at=at))
            assert _is_no_worse(was, now), (self.name, "on our nodes", was, now)

    def start(self):
        self.shown = [None, None]
        return super().start()

    def days(self, count=1):
        for _ in range(count):
            super().days()
            cures = self.each(lambda: WITH_A_CURE & self.alarms.keys())
            self.each(lambda cures=cures: self._check_the_alarms(self.crossed and any(cures)))

    def _check_the_alarms(self, told):
        # Dividing by zero gives no reading at all. That is SignalLost, which is not run here.
        # And nothing shows what a plant makes of a voltage, unless its tag is in the config.
        unseen = self.mast.voltage and "write" not in self.keys
        told = told or unseen or math.isinf(self.tag_error()) or WITH_A_CURE & self.alarms.keys()
        told = told or ("dni", "ReferenceSuspect") in self.alarm_states.standing
        if told or min(self.by_both_scales(self.error)) <= TOLERANCE:
            self.unattended[self.station] = 0
        else:
            self.unattended[self.station] += 1
        assert self.unattended[self.station] <= PATIENCE, (
            *(self.name, "untold", self.error(), self.alarms),
            self.candidate and self.candidate.entry,
        )


def _is_no_worse(before, after):
    return any(not now > was + WORSE for was, now in zip(before, after, strict=True))

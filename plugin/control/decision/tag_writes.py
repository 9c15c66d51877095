"""What may be written to the plant's constant tags now. The table is asked again each time."""

from dataclasses import dataclass

from plugin.control.decision import in_force, limits, sunny_days, table
from plugin.control.decision.sunny_days import NO_DAY, Evidence
from plugin.control.decision.table import Answer, Facts, Hold, TagHolds, Who
from plugin.control.decision.tag_state import TagState
from plugin.control.identity import basis, tag_values
from plugin.control.identity.plant_constants import Scaling, near
from plugin.engine.numerics.arrays import HOUR
from plugin.store.entries import Constant, TagValues


@dataclass(frozen=True)
class Due:
    """What the tags should be given now, or else the problem that a person must hear of."""

    values: TagValues | None = None
    problem: str | None = None


class TagWrites(TagState):
    def due(self) -> Due:
        """Return what to write to the tags now, or else the problem to report.

        If the table's answer is to ask, this also stores the question for `ConstantChanged`.
        """
        _, constant = self._view.in_force(self._name)
        answer, why = self.answer()
        if answer is Answer.WRITE:
            return Due(self._values_of(constant, self.last.values))
        if answer is not Answer.ASK:
            return Due(problem=self.problem)
        unwritten = f"{self._number(constant)} was not written ({why})"
        if self.fact is TagHolds.ZERO:
            cure = f"Enter the instrument's constant in {self._tag}."
            return Due(problem=f"The plant's tag holds 0, and {unwritten}. {cure}")
        holds = f"holds {self._spelled(self.last.values)}"
        self.ask(self.last, f"{holds}, and {unwritten}" if why else f"{holds} again")
        return Due()

    def waiting(self) -> str | None:
        """Return the message for a write that waits for a sunny day, or None if none waits."""
        _, constant = self._view.in_force(self._name)
        if constant.question or self.problem or self.answer()[0] is not Answer.WAIT:
            return None
        return (
            f"The plant's tag {self._tag} holds {self._spelled(self.last.values)}. "
            f"{self._number(constant)} is written once a sunny day supports it."
        )

    def answer(self) -> tuple[Answer, str]:
        """Return whether to write the constant in force to the tags, and why if it is to ask."""
        _, constant = self._view.in_force(self._name)
        who, values = in_force.wanted_by(constant, self._instrument), self.last.values
        if constant.question or self.fact is TagHolds.UNREADABLE:
            hold = Hold.QUESTION if constant.question else Hold.NOTHING
            return table.answer(Facts(who, self.fact, hold=hold)), ""
        if self._holds(values, constant):
            # The tags hold the constant already, so a write changes no reading. At most it corrects
            # a rounded value, clears the `updating` tag or fills another tag.
            as_they_are = who is Who.CONFIG or tag_values.level(values) != 1
            return Answer.KEEP if as_they_are else Answer.WRITE, ""
        in_tags = self.in_tags
        if who is Who.CONFIG and self._has_always_been_empty():
            return Answer.KEEP, ""  # the tag stays empty until the first result
        curve = constant.curve if "coefficients" in values or in_tags is None else in_tags.curve
        wanted = Scaling(constant.responsivity or 0.0, curve)
        evidence, fault = self._evidence(wanted), self._fault(constant)
        hold = Hold.FAULT if fault else Hold.NOTHING
        answer = table.answer(Facts(who, self.fact, evidence.sun, hold))
        if answer is Answer.KEEP or (who is Who.CONFIG and answer is Answer.ASK):
            return answer, ""
        if why := self._over_limit(constant, who, wanted):
            return Answer.ASK, why
        return answer, fault or evidence.why

    def _over_limit(self, constant: Constant, who: Who, wanted: Scaling) -> str | None:
        in_tags = self.in_tags
        if who is Who.CONFIG:
            as_it_was = in_tags and near(in_tags.responsivity, wanted.responsivity)
            return None if as_it_was else "it is not what the tag had before"
        if constant.source != "automatic":  # a person set this very value
            return None
        return limits.too_large(in_tags, wanted, self._view.config.calibration.max_change_percent)

    def _evidence(self, wanted: Scaling) -> Evidence:
        """Return what the days of the newest result say of writing `wanted`.

        No day counts if the next run is over an hour overdue: after a long stop, the instrument may
        be another one.
        """
        view, run, entry = (
            self._view,
            self._journal.last_run(),
            self._journal.newest(self._name),
        )
        if not (run and entry and entry.responsivity and wanted.responsivity):
            return NO_DAY
        if view.clock() - run[1] > view.config.calibration.every + HOUR:
            return NO_DAY
        result = self._journal.result(entry.id)
        if basis.why_void(view, entry, result):
            return NO_DAY
        if self.fact is not TagHolds.EARLIER:
            return sunny_days.on(result, self.in_tags, wanted)
        if result.held_by(self._journal.run(entry.run).findings):
            return NO_DAY
        return sunny_days.on(result, self.in_tags, wanted, self.last.since)

    def _fault(self, constant: Constant) -> str | None:
        """Return a text that names a fault found on this sensor since its constant was decided."""
        run, entry = self._journal.last_run(), self._journal.newest(self._name)
        if run is None or entry is None or entry.id == constant.result or run[1] < constant.since:
            return None
        findings = self._view.last_findings()
        standing = (f for f in findings if f.sensor == self._name and f.holds)
        return next((f"{finding.type} stands" for finding in standing), None)

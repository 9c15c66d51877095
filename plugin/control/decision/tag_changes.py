"""Puts each sight of the plant's constant tags on record, and says whose doing a change is.

A value that we did not write is a reset only if it plainly is one. Any other is a person's word:
it stays, and they are asked what it means.
"""

from dataclasses import dataclass, replace

from adapters.opcua.stamps import FUTURE_TOLERANCE
from plugin.control.identity import tag_values
from plugin.control.identity.plant_constants import ALIKE, curves_differ, last_known, near
from plugin.control.identity.plant_tags import OURS, PERSONS, PlantTags
from plugin.control.identity.tag_values import FLAG, agree, is_unreadable, is_zero
from plugin.engine.numerics.arrays import DAY
from plugin.store.records import SERVICE, Constant, PlantConstant, TagChange, TagValues

MAX_PUT_BACK, PUT_BACK_SPAN = 2, 30 * DAY  # of one old value. The next time, a person means it


@dataclass(frozen=True)
class Sight:
    """One reading of the tags. Clocks disagree, so its time lies between two."""

    values: TagValues
    earliest: float
    latest: float


class TagChanges(PlantTags):
    def observe(self, sight: Sight, written: bool = False) -> bool:
        """Store a sight, which may follow a write of ours. Returns whether it is news."""
        sights = self._sights()
        if not sights:
            if not is_unreadable(sight.values):
                self._first_sight(sight)
            return not is_unreadable(sight.values)
        position, last = [*sights.items()][-1]
        unchanged = last.values == sight.values or all(
            map(is_unreadable, (last.values, sight.values))
        )
        if unchanged and last.since <= sight.latest + FUTURE_TOLERANCE:
            until = max(last.since, sight.earliest)
            self._journal.renew_plant_constant(self._name, position, replace(last, until=until))
            return False
        # A clock that ran ahead says nothing of when the tags were last seen.
        seen = last.until if last.until <= sight.latest + FUTURE_TOLERANCE else last.since
        row = self._row(sight, min(seen, sight.earliest))
        if unchanged:
            row = replace(row, cause=last.cause)
        elif not (written or is_unreadable(sight.values)):
            row = replace(row, cause=self._cause(sight.values, list(sights.values())))
        self._journal.add_plant_constant(self._name, row)
        if not (unchanged or written or is_unreadable(sight.values)):
            self._found(row, last_known(list(sights.values())))
        return True

    def _row(self, sight: Sight, unknown_from: float) -> PlantConstant:
        record, values = self._record, sight.values
        usable = not (is_unreadable(values) or any(values.get(FLAG, ())))
        curve = tag_values.curve(values, record.config.calibration.temperature.reference)
        if "coefficients" not in values and self._applied:  # the plant keeps what it was given
            known = record.plant_constant(self._name)
            curve = known.curve if known else None
        nominal = record.in_force(self._name)[1].nominal
        return PlantConstant(
            "tag" if self._applied else "display",
            unknown_from,
            sight.latest,
            tag_values.responsivity(values, nominal) if usable else None,
            curve,
            until=sight.earliest,
            values=values,
            tag=self._tag,
        )

    def _first_sight(self, sight: Sight) -> None:
        """The tags agree with the record, or else nobody knows what made the plant's past."""
        known, row = self._record.plant_constant(self._name), self._row(sight, 0.0)
        _, constant = self._record.in_force(self._name)
        expected = known.responsivity if known else None
        blank = is_zero(sight.values[self._key])
        same_curve = curves_differ(known.curve if known else None, row.curve) < ALIKE
        if blank or expected is None or (near(row.responsivity, expected, ALIKE) and same_curve):
            # A tag that has never held a constant is not what the plant's reading is made with.
            row = replace(row, responsivity=expected) if blank else row
            row = replace(
                row,
                unknown_from=known.unknown_from if known else 0.0,
                since=known.since if known else 0.0,
            )
        elif not (
            near(row.responsivity, constant.responsivity) and constant.source in (*OURS, *PERSONS)
        ):
            row = replace(row, cause="person")
        self._journal.add_plant_constant(self._name, row)
        if row.cause:
            shown = replace(constant, responsivity=expected)
            self._ask(
                row,
                f"holds {self._spelled(row.values)}, but {self._number(shown)} is on record",
            )
        elif constant.responsivity is None and row.responsivity and self._applied:
            self._adopt(constant)

    def _cause(self, values: TagValues, sights: list[PlantConstant]) -> TagChange:
        """Whose doing a change is. Empty if it brings the tags to what is in force."""
        _, constant = self._record.in_force(self._name)
        sound = next(
            (r for r in reversed(sights) if r.responsivity and r.cause != "reset"), sights[0]
        )
        wanted = self._values_of(constant, values)
        half_written = ("coefficients", "temperature_range") if any(values.get(FLAG, ())) else ()

        def is_expected(key: str) -> bool:
            if key not in sound.values:  # it has just joined the config
                return (
                    key != "coefficients"
                    or is_zero(values[key][1:])
                    or agree(values[key], wanted.get(key))
                )
            return any(agree(values[key], known.get(key)) for known in (sound.values, wanted))

        odd = [key for key in values if key not in (FLAG, *half_written) and not is_expected(key)]
        if not odd:
            return ""
        if sights[-1].cause == "restored":
            return "person"
        had = self._had(values, sights)
        old = [key for key in odd if not is_zero(values[key])]
        if not all(any(agree(values[key], each.get(key)) for each in had) for key in old):
            return "person"
        recent = (
            r
            for r in sights
            if r.cause == "reset" and r.since > self._record.clock() - PUT_BACK_SPAN
        )
        again = sum(all(agree(values[key], row.values.get(key)) for key in old) for row in recent)
        return "person" if old and again >= MAX_PUT_BACK else "reset"

    def _had(self, shape: TagValues, sights: list[PlantConstant]) -> list[TagValues]:
        """What this very instrument had in the tags before, or was to have."""
        installed = self._instrument.installed
        constants = (c for c in self._journal.constants(self._name) if c.since >= installed)
        return [
            *(row.values for row in sights if row.since >= installed and not row.cause),
            *(self._values_of(c, shape) for c in constants if self._is_written(c)),
        ]

    def _found(self, row: PlantConstant, before: PlantConstant | None) -> None:
        record, (_, constant) = self._record, self._record.in_force(self._name)
        old, new = (
            each.values.get(self._key, (None,))[0] if each else None for each in (before, row)
        )
        if old != new or row.cause:
            detail = "a reset" if row.cause == "reset" else ""
            record.line(SERVICE, "found", self._name, None, old, new, detail)
        if constant.question and constant.previous is not None:
            earlier = self._journal.constant(constant.previous)
            if self._holds(row.values, earlier):  # whoever changed it has changed it back
                record.change(
                    constant, replace(earlier, since=record.clock()), SERVICE, "changed back"
                )
                return
        if row.cause == "person" and constant.responsivity is None and row.responsivity:
            self._adopt(constant)  # after a swap that came without its constant
        elif row.cause == "person" or (constant.question and row.cause and row.responsivity):
            was = f", where it held {self._spelled(before.values)}" if before and old != new else ""
            what = "other values than were written" if old == new else self._spelled(row.values)
            self._ask(row, f"holds {what}{was}")

    def _adopt(self, constant: Constant) -> None:
        new = self._record.as_the_plant_has_it(constant)
        new = replace(
            new,
            nominal=constant.nominal or new.responsivity,
            comparable_from=constant.comparable_from,
        )
        self._record.change(constant, new, SERVICE, "taken from the plant")

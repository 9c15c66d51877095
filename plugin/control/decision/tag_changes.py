"""Stores each reading of the plant's constant tags, and finds the cause of each change.

A value that we did not write counts as a reset only if it is zero, or an earlier constant of the
same instrument. Any other value is taken as entered by a person: it stays in the tag, and
`ConstantChanged` asks what it means.
"""

from dataclasses import dataclass, replace

from adapters.opcua.stamps import FUTURE_TOLERANCE
from plugin.control.decision import in_force
from plugin.control.decision.table import Who
from plugin.control.decision.tag_state import TagState
from plugin.control.identity import tag_values
from plugin.control.identity.plant_constants import (
    NEGLIGIBLE_DIFFERENCE,
    curves_differ,
    last_known,
    near,
)
from plugin.control.identity.tag_values import FLAG, agree, is_unreadable, is_zero
from plugin.engine.numerics.arrays import DAY, MINUTE
from plugin.store.entries import SERVICE, Constant, PlantConstant, TagChange, TagValues

# The same old value counts as a reset this often within this span. The next time, it is taken as
# entered by a person.
MAX_PUT_BACK, PUT_BACK_SPAN = 2, 30 * DAY
# Within this time after a write, a PLC may still round or convert the value.
_SECOND_LOOK = 15 * MINUTE
_A_PROGRAM = ". So many digits come from a program, perhaps a second heliocal: stop that first"


@dataclass(frozen=True)
class Sight:
    """One reading of the tags. Clocks disagree, so its time is between `earliest` and `latest`."""

    values: TagValues
    earliest: float
    latest: float


class TagChanges(TagState):
    def observe(self, sight: Sight, sent: TagValues | None = None) -> bool:
        """Store one reading of the tags, and return whether it added a new row to the store.

        `sent` has the values of our write, if this is the reading straight after it.
        """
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
        # If the last reading is dated in the future, a clock ran ahead and that date is not used.
        seen = last.until if last.until <= sight.latest + FUTURE_TOLERANCE else last.since
        row = self._row(sight, min(seen, sight.earliest))
        rows = list(sights.values())
        if unchanged:
            row = replace(last, unknown_from=row.unknown_from, since=row.since, until=row.until)
        elif sent and not is_unreadable(sight.values):
            row = self._as_ours(row, sent)
        elif not is_unreadable(sight.values):
            row = self._attributed(row, rows)
        self._journal.add_plant_constant(self._name, row)
        if not (unchanged or row.sent or is_unreadable(sight.values)):
            self._found(row, rows)
        return True

    def _as_ours(self, row: PlantConstant, sent: TagValues) -> PlantConstant:
        """Return the row, marked as the outcome of our write of `sent`.

        If it is more than `max_change_percent` from what we sent, nobody can know which constant
        the plant now uses, and the row's responsivity is None.
        """
        nominal = self._view.in_force(self._name)[1].nominal
        limit = self._view.config.calibration.max_change_percent / 100
        known = near(row.responsivity, tag_values.responsivity(sent, nominal), limit)
        return replace(row, sent=sent, responsivity=row.responsivity if known else None)

    def _attributed(self, row: PlantConstant, rows: list[PlantConstant]) -> PlantConstant:
        """Return the row with its cause, for a change that was not read straight after a write.

        It still counts as our write if the tags are back at what they had after that write, or if
        the PLC has just rounded or converted the value that we sent.
        """
        last = next((each for each in reversed(rows) if not is_unreadable(each.values)), rows[-1])
        if last.sent and last.values == row.values:
            return self._as_ours(row, last.sent) if tag_values.is_misread(last) else row
        cause = self._cause(row.values, rows)
        just_written = last.sent and row.until - last.since < _SECOND_LOOK
        is_new = cause == "person" and all(each.values != row.values for each in rows)
        if is_new and just_written and last.sent.keys() <= row.values.keys():
            (sent,), (found,) = last.sent[self._key][:1], row.values[self._key][:1]
            if sent and found and not near(sent, found) and tag_values.is_mangled(sent, found):
                return self._as_ours(row, last.sent)
        return replace(row, cause=cause)

    def _row(self, sight: Sight, unknown_from: float) -> PlantConstant:
        view, values = self._view, sight.values
        known = view.plant_constant(self._name)
        curve = tag_values.curve(values, view.config.calibration.temperature.reference)
        # Without tags for a curve, the plant keeps the curve that it was last given.
        if "coefficients" not in values and self._applied:
            curve = known.curve if known else None
        responsivity = tag_values.responsivity(values, view.in_force(self._name)[1].nominal)
        if is_unreadable(values):
            responsivity = None
        elif is_zero(values[self._key]) and self._has_always_been_empty():
            responsivity = known.responsivity if known else None
        elif any(values.get(FLAG, ())):
            responsivity = None
        return PlantConstant(
            "tag" if self._applied else "display",
            unknown_from,
            sight.latest,
            responsivity,
            curve,
            until=sight.earliest,
            values=values,
            tag=self._tag,
        )

    def _first_sight(self, sight: Sight) -> None:
        """Store the first reading of the tags, and ask a person if it is not what was expected.

        If the tags agree with the store, their constant also counts for the past. If not, nobody
        knows with which constant the plant made its earlier readings.
        """
        known, row = self._view.plant_constant(self._name), self._row(sight, 0.0)
        _, constant = self._view.in_force(self._name)
        expected = known.responsivity if known else None
        blank = is_zero(sight.values[self._key])
        same_curve = (
            curves_differ(known.curve if known else None, row.curve) < NEGLIGIBLE_DIFFERENCE
        )
        if (
            blank
            or expected is None
            or (near(row.responsivity, expected, NEGLIGIBLE_DIFFERENCE) and same_curve)
        ):
            row = replace(
                row,
                unknown_from=known.unknown_from if known else 0.0,
                since=known.since if known else 0.0,
            )
        elif not (self._holds(sight.values, constant) and self._is_written(constant)):
            row = replace(row, cause="person")
        self._journal.add_plant_constant(self._name, row)
        if row.cause:
            shown = replace(constant, responsivity=expected)
            self.ask(
                row,
                f"holds {self._spelled(row.values)}, but {self._number(shown)} was expected",
            )
        elif constant.responsivity is None and row.responsivity and self._applied:
            self._adopt(constant)

    def _cause(self, values: TagValues, sights: list[PlantConstant]) -> TagChange:
        """Return the cause of a change in the tags: "reset", "person", or "" for an expected one.

        A value is expected if it belongs to the constant in force, or if the tag had it at the
        last usable reading that was no reset.
        """
        _, constant = self._view.in_force(self._name)
        sound = next(
            (r for r in reversed(sights) if r.responsivity and r.cause != "reset"), sights[0]
        )
        wanted = self._values_of(constant, values)
        half_written = ("coefficients", "temperature_range") if any(values.get(FLAG, ())) else ()

        def is_expected(key: str) -> bool:
            if key not in sound.values:  # this key has just been added to the config
                return (
                    key != "coefficients"
                    or (is_zero(values[key][1:]) and tag_values.level(values) == 1)
                    or agree(values[key], wanted.get(key))
                )
            return any(agree(values[key], known.get(key)) for known in (sound.values, wanted))

        odd = [key for key in values if key not in (FLAG, *half_written) and not is_expected(key)]
        if "coefficients" not in values and tag_values.level(sound.values) != 1:
            return "person"  # the plant still divides by a coefficient that we no longer see
        if not odd:
            return ""
        if sights[-1].cause == "restored":
            return "person"
        had = self._had(values, sights)
        old = [key for key in odd if not is_zero(values[key])]
        if not all(any(agree(values[key], each.get(key)) for each in had) for key in old):
            return "person"
        recent = (
            r for r in sights if r.cause == "reset" and r.since > self._view.clock() - PUT_BACK_SPAN
        )
        again = sum(all(agree(values[key], row.values.get(key)) for key in old) for row in recent)
        return "person" if old and again >= MAX_PUT_BACK else "reset"

    def _had(self, shape: TagValues, sights: list[PlantConstant]) -> list[TagValues]:
        """Return the values that this instrument had in the tags before, or should have had.

        A return to one of them is a reset. The list is empty if the tag now holds a value that
        another program once wrote.
        """
        installed = self._instrument.installed
        constants = (c for c in self._journal.constants(self._name) if c.since >= installed)
        had = [
            *(row.values for row in sights if row.since >= installed and not row.cause),
            *(self._values_of(c, shape) for c in constants if self._is_written(c)),
        ]
        # If we wrote over another program's value, the two would keep overwriting each other.
        theirs = [row.values[self._key] for row in sights if self._is_a_programs(row)]
        return [] if shape[self._key] in theirs else had

    def _is_written(self, constant: Constant) -> bool:
        return in_force.wanted_by(constant, self._instrument) is not Who.CONFIG

    def _is_a_programs(self, row: PlantConstant) -> bool:
        """Tell whether another program seems to have written the constant in this row.

        Such a value has more digits than a person types, and is none that we have sent.
        """
        (value,) = row.values.get(self._key, ())[:1] or (None,)
        if not (row.cause == "person" and value and tag_values.is_computed(value)):
            return False
        return not any(each.sent and each.values == row.values for each in self._sights().values())

    def _found(self, row: PlantConstant, sights: list[PlantConstant]) -> None:
        view, (_, constant) = self._view, self._view.in_force(self._name)
        before = last_known(sights)
        old, new = (
            each.values.get(self._key, (None,))[0] if each else None for each in (before, row)
        )
        if old != new or row.cause:
            detail = "a reset" if row.cause == "reset" else ""
            view.line(SERVICE, "found", self._name, None, old, new, detail)
        if constant.question and constant.previous is not None:
            earlier = self._journal.constant(constant.previous)
            if self._holds(row.values, earlier):  # whoever changed it has changed it back
                back = replace(earlier, since=view.clock())
                in_force.put(view, back, in_force.AS_IT_IS, SERVICE, "changed back")
                return
        if row.cause == "person" and constant.responsivity is None and row.responsivity:
            self._adopt(constant)  # after a swap that came without its constant
        elif row.cause == "person" or (constant.question and row.cause and row.responsivity):
            was = f", where it held {self._spelled(before.values)}" if before and old != new else ""
            what = "other values than were written" if old == new else self._spelled(row.values)
            program = old != new and self._is_a_programs(row)
            self.ask(row, f"holds {what}{was}{_A_PROGRAM if program else ''}")

    def _adopt(self, constant: Constant) -> None:
        new = self._view.as_the_plant_has_it(constant)
        new = replace(
            new,
            nominal=constant.nominal or new.responsivity,
            comparable_from=constant.comparable_from,
        )
        in_force.put(self._view, new, in_force.AS_IT_IS, SERVICE, "taken from the plant")

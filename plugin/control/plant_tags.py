"""What the plant's constant tags hold, whose doing that is, and what may be written to them.

The tag is the truth about the plant. A value that we did not write is put back only if it is
plainly a reset. Any other is a person's word: it stays, and they are asked what it means.
"""

from dataclasses import dataclass, replace

from adapters.opcua.stamps import FUTURE_TOLERANCE
from plugin.control import tag_values, uptake, write_gate
from plugin.control.instruments import Use, takes_a_factor
from plugin.control.plant_constants import ALIKE, curves_differ, last_known, near
from plugin.control.record import Record
from plugin.control.tag_values import FLAG, agree, is_unreadable, is_zero
from plugin.control.write_gate import NewestDay, Scaling
from plugin.engine.numerics.arrays import DAY, HOUR
from plugin.store.records import SERVICE, Constant, PlantConstant, TagChange, TagValues

MAX_PUT_BACK, PUT_BACK_SPAN = 2, 30 * DAY  # of one old value. The next time, a person means it
_OURS = ("automatic", "approved")
_PERSONS = ("approved", "swap", "correction", "slip", "rollback")


@dataclass(frozen=True)
class Sight:
    """One reading of the tags. Clocks disagree, so its time lies between two."""

    values: TagValues
    earliest: float
    latest: float


@dataclass(frozen=True)
class Due:
    """What the tags should be given now, or else the problem that a person must hear of."""

    values: TagValues | None = None
    problem: str | None = None


class PlantTags:
    """One sensor's tags. The caller holds the transaction."""

    def __init__(self, record: Record, name: str) -> None:
        self._record, self._journal, self._name = record, record.journal, name
        self._instrument = record.instrument(name)
        tags = record.configured[name].constant_tags or {}
        self._key = tag_values.constant_key(tags)
        self._tag = tags[self._key][0]
        self._applied = self._instrument.use == Use.WRITTEN

    def _sights(self) -> dict[int, PlantConstant]:
        """The rows since these tags were last unwatched, by their position in the store."""
        rows = self._journal.plant_constants(self._name)
        found: dict[int, PlantConstant] = {}
        for position, row in enumerate(rows):
            shown = row.witness == "display"
            if row.witness == "tag" and row.tag is None:  # format 1 did not check its first sight
                if sum(each.witness == "tag" and each.tag is None for each in rows) > 1:
                    found[position] = row
            elif row.tag == self._tag and shown != self._applied:
                found[position] = row
            elif self._applied or row.tag:
                found.clear()
        return found

    @property
    def held(self) -> Scaling | None:
        """The last usable constant in the tags."""
        row = last_known(list(self._sights().values()))
        return Scaling(row.responsivity, row.curve) if row and row.responsivity else None

    def unreadable(self) -> str | None:
        sights = list(self._sights().values())
        if sights and not is_unreadable(sights[-1].values):
            return None
        return (
            f"The plant's constant in {self._tag} cannot be read, so nothing is applied or "
            "written. Check the tags under `write`, and the right to read them."
        )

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
            near(row.responsivity, constant.responsivity) and constant.source in (*_OURS, *_PERSONS)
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

    def _ask(self, row: PlantConstant, found: str) -> None:
        """Our nodes follow the plant meanwhile: after a swap, our constant would spoil them."""
        number, constant = self._record.in_force(self._name)
        new = replace(constant, since=self._record.clock())
        if self._applied and row.responsivity and not self._instrument.reference:
            new = self._record.as_the_plant_has_it(constant)
        question = f"The plant's tag {self._tag} {found}."
        earlier = constant.previous if constant.question else number
        new = replace(new, question=question, previous=earlier)
        self._record.change(constant, new, SERVICE, "asked", question)

    def due(self) -> Due:
        record, (_, constant) = self._record, self._record.in_force(self._name)
        if problem := self.unreadable():
            return Due(problem=problem)
        last, held = [*self._sights().values()][-1], self.held
        if constant.question:
            return Due()
        emptied = last.responsivity is None and is_zero(last.values[self._key])
        as_it_was = emptied and held is not None and near(held.responsivity, constant.responsivity)
        if not (constant.responsivity and (self._is_written(constant) or as_it_was)):
            if last.cause == "reset" and not (emptied or self._holds(last.values, constant)):
                self._ask(last, f"holds {self._spelled(last.values)} again")
            empty = f"The plant's tag {self._tag} holds 0. Enter the instrument's constant there."
            return Due(problem=empty if emptied and held else None)
        values = self._values_of(constant, last.values)
        if self._holds(last.values, constant) and not last.cause:
            return Due(values)  # at most a rounding is mended, or a flag lowered
        # A person's order stands against our own data, but not against a later change of the tag.
        judged = not emptied and (constant.source in _OURS or last.cause == "reset")
        if judged and self._awaits_a_run():
            return Due()
        kept = held.curve if held else None
        wanted = Scaling(
            constant.responsivity,
            constant.curve if "coefficients" in values else kept,
        )
        refusal = write_gate.refusal(
            held,
            wanted,
            record.config.calibration.max_change_percent,
            constant.source in _PERSONS,
            self._newest_day(constant) if judged else None,
        ) or (self._fault(constant) if judged else None)
        if refusal is None:
            return Due(values)
        why = f"{self._number(constant)} was not written ({refusal})"
        if emptied:
            return Due(problem=f"{why}. Enter the instrument's constant in {self._tag}.")
        self._ask(last, f"holds {self._spelled(last.values)}, and {why}")
        return Due()

    def _is_written(self, constant: Constant) -> bool:
        """A swap does not show what the logger now divides by, so a factor awaits a result."""
        unseen = constant.source == "swap" and takes_a_factor(self._instrument)
        return constant.source in (*_OURS, *_PERSONS) and not unseen

    def _awaits_a_run(self) -> bool:
        """After a long stop, the instrument may no longer be the one that was calibrated."""
        run = self._journal.last_run()
        patience = self._record.config.calibration.every + HOUR
        return run is not None and self._record.clock() - run[1] > patience

    def _newest_day(self, constant: Constant) -> NewestDay | None:
        entries = self._journal.entries(self._name, constant.comparable_from)
        accepted = [entry.id for entry in entries if entry.responsivity]
        return uptake.newest_day(self._journal.result(accepted[-1])) if accepted else None

    def _fault(self, constant: Constant) -> str | None:
        """One that has shown since the constant was decided on."""
        run, entry = self._journal.last_run(), self._journal.newest(self._name)
        if run is None or entry is None or entry.id == constant.result or run[1] < constant.since:
            return None
        findings = self._record.last_findings()
        standing = (
            f for f in findings if f.sensor == self._name and f.active and f.effect != "none"
        )
        return next((f"{finding.type} stands" for finding in standing), None)

    def _values_of(self, constant: Constant, shape: TagValues) -> TagValues:
        terms = self._record.config.calibration.temperature.degree + 1
        return tag_values.of_constant(constant, shape, terms)

    def _holds(self, values: TagValues, constant: Constant) -> bool:
        wanted = self._values_of(constant, values)
        flat = constant.curve is None and is_zero(values.get("coefficients", ())[1:])
        keys = (self._key,) if flat or "coefficients" not in values else (self._key, "coefficients")
        return all(agree(values[key], wanted.get(key)) for key in keys)

    def _spelled(self, values: TagValues) -> str:
        return f"{values.get(self._key, (0.0,))[0] or 0.0:.5g}"

    def _number(self, constant: Constant) -> str:
        return self._spelled(self._values_of(constant, {self._key: ()}))

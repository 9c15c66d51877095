"""What may be written to the plant's constant tags now."""

from dataclasses import dataclass

from plugin.control.decision import write_gate
from plugin.control.decision.write_gate import Scaling
from plugin.control.identity import uptake
from plugin.control.identity.plant_constants import near
from plugin.control.identity.plant_tags import OURS, PERSONS, PlantTags
from plugin.control.identity.tag_values import is_zero
from plugin.engine.model.plant import FOREVER
from plugin.engine.numerics.arrays import HOUR
from plugin.store.records import ACCEPTED, Constant, Entry, TagValues


@dataclass(frozen=True)
class Due:
    """What the tags should be given now, or else the problem that a person must hear of."""

    values: TagValues | None = None
    problem: str | None = None


class TagWrites(PlantTags):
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
        judged = not emptied and (constant.source in OURS or last.cause == "reset")
        if judged and self._awaits_a_run():
            return Due()
        kept = held.curve if held else None
        wanted = Scaling(
            constant.responsivity,
            constant.curve if "coefficients" in values else kept,
        )
        entry = self._last_accepted() if judged else None
        newest = self._journal.result(entry.id) if entry else None
        refusal = write_gate.refusal(
            held,
            wanted,
            record.config.calibration.max_change_percent,
            constant.source in PERSONS,
            uptake.newest_day(newest) if newest else None,
        ) or (self._fault(constant) if judged else None)
        if refusal is None and entry and newest and last.cause == "reset":
            undone = write_gate.undoes_a_curve(held, wanted, newest.curve)
            refusal = undone or self._unwatched(entry)
        if refusal is None:
            return Due(values)
        why = f"{self._number(constant)} was not written ({refusal})"
        if emptied:
            return Due(problem=f"{why}. Enter the instrument's constant in {self._tag}.")
        self._ask(last, f"holds {self._spelled(last.values)}, and {why}")
        return Due()

    def _awaits_a_run(self) -> bool:
        """After a long stop, the instrument may no longer be the one that was calibrated."""
        run = self._journal.last_run()
        patience = self._record.config.calibration.every + HOUR
        return run is not None and self._record.clock() - run[1] > patience

    def _last_accepted(self) -> Entry | None:
        return self._journal.last(self._name, self._instrument.data_from, FOREVER, *ACCEPTED)

    def _unwatched(self, accepted: Entry) -> str | None:
        """A new reference takes days to give a result, and a swap meanwhile would go unseen."""
        record = self._record
        references = (name for name, table in record.radiometers.items() if table.reference)
        since = max((record.instrument(name).data_from for name in references), default=0.0)
        if accepted.data_end > since:
            return None
        return "it has had no result since a reference was changed"

    def _fault(self, constant: Constant) -> str | None:
        """One that has shown since the constant was decided on."""
        run, entry = self._journal.last_run(), self._journal.newest(self._name)
        if run is None or entry is None or entry.id == constant.result or run[1] < constant.since:
            return None
        findings = self._record.last_findings()
        standing = (f for f in findings if f.sensor == self._name and f.holds)
        return next((f"{finding.type} stands" for finding in standing), None)

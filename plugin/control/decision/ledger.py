"""Results and the decisions on them. Each change is one transaction, with its line in the record.

The service, its OPC UA methods and the command line all go through here.
"""

from collections.abc import Callable
from dataclasses import replace

from opcua_model.errors import RefusedError
from plugin.config.model import Config
from plugin.control.decision import (
    candidates,
    config_intake,
    dates_ahead,
    obstacles,
    policy,
    withdrawal,
)
from plugin.control.decision.field_work import FieldWork
from plugin.control.identity import uptake
from plugin.control.identity.plant_tags import PlantTags
from plugin.control.identity.record import (
    CALIBRATE_NOW,
    ROLLED_BACK,
    SIGNALLED_CLEANING,
    TAKEN,
    Record,
)
from plugin.engine.model import phrases
from plugin.engine.model.plant import RADIOMETERS
from plugin.engine.model.results import Outcome, Result
from plugin.job import Finished, Job
from plugin.store import days
from plugin.store.journal import Store
from plugin.store.records import SERVICE, Constant, Decision, Entry, Event, Run
from plugin.version import version


class Ledger:
    def __init__(self, config: Config, store: Store, clock: Callable[[], float]) -> None:
        self.record = Record(config, store, clock)
        self.field_work = FieldWork(self.record)
        self._journal, self._transaction, self._clock = (
            store.journal,
            self.record.transaction,
            clock,
        )

    def take_in(self) -> None:
        """Once, with a config that has just been read."""
        with self._transaction():
            config_intake.take_in(self.record)
            self._notice_configured_swaps()

    def before_a_run(self) -> None:
        """What the passing of time, or a clock that was put right, has changed."""
        with self._transaction():
            dates_ahead.redate(self.record)
            self._notice_configured_swaps()

    def _notice_configured_swaps(self) -> None:
        for event in self.record.config.events:
            for name in (
                event.sensors if event.type == "swap" and event.time <= self._clock() else ()
            ):
                self.field_work.notice_swap(config_intake.WHO, name, event.time)

    def notice(self, finished: Finished) -> None:
        """Keep what maintenance signals showed: the samples that show it will go."""
        with self._transaction():
            self._notice_cleanings(finished)
            for sensor in finished.plant.having(*RADIOMETERS):
                if (sensor.installed or 0.0) > self.record.instrument(sensor.id).data_from:
                    self.field_work.notice_swap(SERVICE, sensor.id, sensor.installed or 0.0)

    def _notice_cleanings(self, finished: Finished) -> None:
        if any(table.event == "cleaning" for table in self.record.config.sensors.values()):
            known = self._journal.last_events(SIGNALLED_CLEANING)
            for sensor in finished.plant.having(*RADIOMETERS):
                for time in sensor.cleanings:
                    if known.get(sensor.id, 0.0) < time <= self._clock():
                        self._journal.add_event(Event(sensor.id, SIGNALLED_CLEANING, time))

    def enter(self, job: Job, finished: Finished) -> None:
        """Store a calibration's results, and apply those that the policy allows.

        If they show that the plant has taken a constant, they rest on the wrong scale. That is
        stored instead, and calls for another run.
        """
        record = self.record
        with self._transaction():
            self.notice(finished)
            for link, observed in finished.observed.items():
                self._journal.observations.write(link, observed)
            if self._notice_uptake(outcome := finished.outcome):
                return
            given = replace(job, memory=finished.recalled)
            run = Run(given, finished.digest, version(), outcome.findings, outcome.memory)
            number = self._journal.add_run(self._clock(), run)
            shared = obstacles.of_plant(record) or obstacles.during_the_run(record, job, finished)
            results = outcome.results
            pairs = policy.single_pairs(results, finished.plant)
            faults = *outcome.findings, *outcome.memory.closed
            for name, result in results.items():
                entry = self._journal.add_result(number, outcome.end, result)
                self._journal.days.write(name, days.of_result(result))
                row, old = record.in_force(name)
                void = withdrawal.void(record, finished.plant, old, faults)
                if void and not (shared or result.responsivity):
                    withdrawal.go_back(record, old, void, finished.plant[name].last_accepted or 0.0)
                    row, old = record.in_force(name)
                tags = PlantTags(record, name) if record.configured[name].constant_tags else None
                situation = policy.Situation(
                    findings=outcome.findings,
                    data_end=outcome.end,
                    in_force=old,
                    held=tags.held if tags else None,
                    tag_is_empty=bool(tags and tags.is_empty),
                    takes_curve="coefficients" in (record.configured[name].constant_tags or {}),
                    voltage=finished.plant[name].voltage,
                    obstacle=shared or obstacles.of_sensor(record, name),
                    objection=obstacles.of_change(record, name, result),
                    tolerance_percent=record.radiometers[name].tolerance,
                    paired_with=pairs.get(name),
                    void=bool(void and void.yields_to(result, old)),
                )
                decision, why = policy.decide(result, situation, record.config.calibration)
                new = self._from_result(result, entry, outcome.end, row, old)
                if decision is Decision.APPLIED:
                    self._journal.put_in_force(new)
                record.line(SERVICE, decision, name, entry, old.shown, new.shown, why)

    def _notice_uptake(self, outcome: Outcome) -> bool:
        record, noticed = self.record, False
        for name in filter(lambda name: obstacles.scale_is_unseen(record, name), outcome.results):
            use, plant = record.use(name), record.plant_constant(name)
            if plant is None:
                continue
            offered = uptake.offers(self._journal.constants(name), plant)
            if row := uptake.taken(outcome.results[name], use, plant, offered, outcome.end):
                self._journal.add_plant_constant(name, row)
                old, new = (replace(offered[-1], responsivity=r.responsivity) for r in (plant, row))
                detail = f"by {phrases.date(row.since)}"
                record.line(SERVICE, TAKEN, name, None, old.shown, new.shown, detail)
                noticed = True
        return noticed

    def _from_result(
        self, result: Result, entry: int, data_end: float, row: int, old: Constant
    ) -> Constant:
        period = result.estimate.coverage
        return replace(
            old,
            since=max(self._clock(), old.since),
            source="automatic",
            responsivity=result.responsivity,
            anchor=old.anchor or result.responsivity,
            uncertainty_percent=result.estimate.uncertainty_percent,
            calibrated_at=period.end if period and result.by_visit else data_end,
            method=result.estimate.method,
            curve=result.curve,
            factors=result.estimate.factors,
            result=entry,
            previous=row,
            needs_approval="",
        )

    def approve(self, who: str, name: str, candidate: int, reason: str = "") -> str:
        record = self.record
        with self._transaction():
            row, old = record.in_force(name)
            entry, _ = both = candidates.open_one(self._journal, name, candidate)
            result = self._journal.result(entry.id)
            if entry.data_end <= max(old.comparable_from, record.instrument(name).data_from):
                raise RefusedError(f"Candidate {candidate} is from before {name} was changed.")
            why = obstacles.of_plant(record) or obstacles.of_sensor(record, name)
            if why := why or obstacles.of_change(record, name, result):
                raise RefusedError(f"Candidate {candidate} cannot be put in force: {why}")
            new = self._from_result(result, entry.id, entry.data_end, row, old)
            new = replace(new, source="approved", anchor=new.responsivity)
            self._journal.put_in_force(new)
            self._decided(who, Decision.APPROVED, both, old, new, reason)
        return f"Candidate {candidate} is in force for {name}: {_change(old, new)}."

    def reject(self, who: str, name: str, candidate: int, reason: str = "") -> str:
        with self._transaction():
            _, old = self.record.in_force(name)
            entry, _ = both = candidates.open_one(self._journal, name, candidate)
            refused = replace(old, responsivity=entry.responsivity)
            self._decided(who, Decision.REJECTED, both, old, refused, reason)
        return f"Candidate {candidate} for {name} is rejected."

    def _decided(
        self,
        who: str,
        decision: Decision,
        both: tuple[Entry, Entry],
        old: Constant,
        new: Constant,
        reason: str,
    ) -> None:
        """The newest candidate says the same as the one that was named, and is decided with it."""
        entry, newest = both
        self.record.line(who, decision, entry.sensor, entry.id, old.shown, new.shown, reason)
        if newest.id != entry.id:
            self.record.line(who, decision, entry.sensor, newest.id, detail=f"with {entry.id}")

    def roll_back(self, who: str, name: str, reason: str = "") -> str:
        """Automatic applying then waits for an approval, or it would undo this the next day."""
        with self._transaction():
            _, old = self.record.in_force(name)
            if old.question:
                raise RefusedError(
                    f"{old.question} Say first whether that was a swap, a correction or a slip."
                )
            earlier = None if old.previous is None else self._journal.constant(old.previous)
            if earlier is None or earlier.responsivity is None:
                raise RefusedError(f"{name} has no earlier constant to go back to.")
            new = replace(earlier, since=max(self._clock(), old.since), source="rollback")
            self.record.change(old, replace(new, anchor=new.responsivity), who, ROLLED_BACK, reason)
        return f"{name} is back at its earlier constant: {_change(old, new)}."

    def ask_for_calibration(self, who: str) -> str:
        self.record.line(who, CALIBRATE_NOW)
        return "A calibration is asked for."


def _change(old: Constant, new: Constant) -> str:
    what, unit = ("factor ", "") if new.relative else ("", " µV/(W/m²)")
    if not (old.shown and new.shown and old.responsivity and new.responsivity):
        return f"{what}{new.shown or 0:#.5g}{unit}"
    percent = 100 * (old.responsivity / new.responsivity - 1)
    step = f"{old.shown:#.5g} to {new.shown:#.5g}{unit}"
    return f"{what}{step}, which moves readings by {percent:+.1f} %"

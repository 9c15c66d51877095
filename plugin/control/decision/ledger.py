"""Results and the decisions on them. Each change is one transaction, with a line in the journal.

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
    in_force,
    laboratory,
    limits,
    lost_store,
    policy,
    situation,
    undoing,
    withdrawal,
)
from plugin.control.decision.field_work import FieldWork
from plugin.control.identity import basis, cleaning_log, uptake
from plugin.control.identity.store_view import (
    CALIBRATE_NOW,
    ROLLED_BACK,
    SIGNALLED_CLEANING,
    TAKEN,
    StoreView,
)
from plugin.engine.model import phrases
from plugin.engine.model.plant import RADIOMETERS
from plugin.engine.model.results import Outcome, Result
from plugin.job import Finished, Job
from plugin.store import days
from plugin.store.entries import (
    ROLLED_BACK_BY_A_PERSON,
    SERVICE,
    Constant,
    Decision,
    Entry,
    Event,
    Run,
)
from plugin.store.journal import Store
from plugin.version import version


class Ledger:
    def __init__(self, config: Config, store: Store, clock: Callable[[], float]) -> None:
        self.view = StoreView(config, store, clock)
        self.field_work = FieldWork(self.view)
        self._journal, self._transaction, self._clock = (
            store.journal,
            self.view.transaction,
            clock,
        )

    def take_in(self) -> None:
        """Bring the store into line with the config. Call it once, after the config is read."""
        with self._transaction():
            config_intake.take_in(self.view)
            self._notice_configured_swaps()

    def start(self) -> None:
        """Take in the config and check for a lost store. The service calls it, not `take_in`."""
        with self._transaction():
            lost = lost_store.is_lost(self.view)
            self.take_in()
            if lost:
                lost_store.begin_anew(self.view)
            self.before_a_run()
        lost_store.leave_marks(self.view.config.store.path)

    def before_a_run(self) -> None:
        """Correct dates in the future, and store the config's swaps whose time has now come."""
        with self._transaction():
            dates_ahead.redate(self.view)
            self._notice_configured_swaps()

    def _notice_configured_swaps(self) -> None:
        for event in self.view.config.events:
            for name in (
                event.sensors if event.type == "swap" and event.time <= self._clock() else ()
            ):
                self.field_work.notice_swap(config_intake.WHO, name, event.time)

    def notice(self, finished: Finished) -> None:
        """Store the cleanings and swaps that maintenance signals showed.

        They must be in the journal, because the samples that show them are deleted in time.
        """
        with self._transaction():
            self._notice_cleanings(finished)
            for sensor in finished.plant.having(*RADIOMETERS):
                if (sensor.installed or 0.0) > self.view.instrument(sensor.id).data_from:
                    self.field_work.notice_swap(SERVICE, sensor.id, sensor.installed or 0.0)

    def _notice_cleanings(self, finished: Finished) -> None:
        if any(table.event == "cleaning" for table in self.view.config.sensors.values()):
            known = cleaning_log.read(self.view.config, self._journal, self._clock())
            for sensor in finished.plant.having(*RADIOMETERS):
                for time in set(sensor.cleanings) - {c.time for c in known.get(sensor.id, ())}:
                    if time <= self._clock():
                        self._journal.add_event(Event(sensor.id, SIGNALLED_CLEANING, time))

    def enter(self, job: Job, finished: Finished) -> None:
        """Store a calibration's results, and apply those that the policy allows.

        The results may show that the plant has taken one of our constants, or has not taken one
        that we wrote. Then they were made with the wrong plant's constant. That finding is stored
        instead of the results, and calls for another run.
        """
        view = self.view
        with self._transaction():
            self.notice(finished)
            for link, observed in finished.observed.items():
                self._journal.observations.write(link, observed)
            outcome = finished.outcome
            if undoing.undo_failed_writes(view, outcome.results) or self._notice_uptake(outcome):
                return
            given = replace(job, memory=finished.recalled)
            run = Run(given, finished.digest, version(), outcome.findings, outcome.memory)
            number = self._journal.add_run(self._clock(), run)
            self._decide(job, finished, number)

    def _decide(self, job: Job, finished: Finished, run: int) -> None:
        view, outcome, plant = self.view, finished.outcome, finished.plant
        shared, faults = (
            situation.plant_obstacles(view),
            (*outcome.findings, *outcome.memory.closed),
        )
        changes = basis.changed(view, job, plant, {each.id: each.id for each in plant.sensors})
        signals = [each.id for each in plant.sensors if each.role not in RADIOMETERS]
        anchors = {name: view.in_force(name)[1].anchor for name in outcome.results}
        earlier = situation.by_an_earlier_reference(view)
        doubts = limits.single_source_reasons(outcome.results, plant, anchors, earlier)
        outdated = laboratory.resting_on_old_ones(view)
        for name, result in outcome.results.items():
            entry = self._journal.add_result(run, outcome.end, result)
            self._journal.days.write(name, days.of_result(result))
            found = situation.of_result(view, name, result, outcome.findings, outcome.end, shared)
            if change := basis.first(changes, (*basis.members(result), *signals)):
                found = replace(found, void=found.void or f"{change} during the run")
            lost = withdrawal.void(view, plant, found.in_force, faults)
            if lost and not result.responsivity:
                withdrawal.go_back(view, found, lost, plant[name].last_accepted or 0.0)
            unfounded = bool(lost and lost.yields_to(result, found.in_force))
            found = replace(found, single_source=doubts.get(name), unfounded=unfounded)
            found = replace(found, outdated=name in outdated)
            ruling = policy.decide(result, found, view.config.calibration)
            old, new = self._from_result(name, result, entry, outcome.end)
            if ruling.decision is Decision.APPLIED:
                in_force.put(view, new, ruling.facts, SERVICE, ruling.decision, result=entry)
            else:
                view.line(SERVICE, ruling.decision, name, entry, old.shown, new.shown, ruling.why)

    def _notice_uptake(self, outcome: Outcome) -> bool:
        view, noticed = self.view, False
        for name in filter(lambda name: uptake.is_unseen(view, name), outcome.results):
            use, plant = view.use(name), view.plant_constant(name)
            if plant is None:
                continue
            offered = uptake.offers(self._journal.constants(name), plant)
            if row := uptake.taken(outcome.results[name], use, plant, offered, outcome.end):
                self._journal.add_plant_constant(name, row)
                old, new = (replace(offered[-1], responsivity=r.responsivity) for r in (plant, row))
                detail = f"by {phrases.date(row.since)}"
                view.line(SERVICE, TAKEN, name, None, old.shown, new.shown, detail)
                noticed = True
        return noticed

    def _from_result(
        self, name: str, result: Result, entry: int, data_end: float
    ) -> tuple[Constant, Constant]:
        """Return the constant in force, and the one that this result would put in its place."""
        (row, old), period = self.view.in_force(name), result.estimate.coverage
        return old, replace(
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
            hold="",
            why_held="",
        )

    def approve(self, who: str, name: str, candidate: int, reason: str = "") -> str:
        view = self.view
        with self._transaction():
            view.in_force(name)
            entry, newest = candidates.open_one(self._journal, name, candidate)
            result = self._journal.result(entry.id)
            old, new = self._from_result(name, result, entry.id, entry.data_end)
            if entry.data_end <= max(old.comparable_from, view.instrument(name).data_from):
                raise RefusedError(f"Candidate {candidate} is from before {name} was changed.")
            shared = situation.plant_obstacles(view)
            # It agrees with the named candidate, and includes the newest day.
            latest = self._journal.result(newest.id)
            found = situation.of_result(view, name, latest, (), entry.data_end, shared)
            if change := basis.why_void(view, entry, result):
                found = replace(found, void=found.void or f"{change} since")
            ruling = policy.approve(result, found)
            if ruling.decision is not Decision.APPROVED:
                raise RefusedError(f"Candidate {candidate} cannot be put in force: {ruling.why}")
            new = replace(new, source="approved", anchor=new.responsivity)
            in_force.put(view, new, ruling.facts, who, ruling.decision, reason, entry.id)
            self._with_the_newest(who, ruling.decision, entry, newest)
        return f"Candidate {candidate} is in force for {name}: {_change(old, new)}."

    def reject(self, who: str, name: str, candidate: int, reason: str = "") -> str:
        with self._transaction():
            _, old = self.view.in_force(name)
            entry, newest = candidates.open_one(self._journal, name, candidate)
            refused = replace(old, responsivity=entry.responsivity)
            self.view.line(who, Decision.REJECTED, name, entry.id, old.shown, refused.shown, reason)
            self._with_the_newest(who, Decision.REJECTED, entry, newest)
        return f"Candidate {candidate} for {name} is rejected."

    def _with_the_newest(self, who: str, decision: Decision, entry: Entry, newest: Entry) -> None:
        """Give the newest candidate the same decision as the named one, with which it agrees."""
        if newest.id != entry.id:
            self.view.line(who, decision, entry.sensor, newest.id, detail=f"with {entry.id}")

    def roll_back(self, who: str, name: str, reason: str = "") -> str:
        """Put the constant from before the last change back in force.

        The next change then needs approval. Otherwise the next run would undo the rollback.
        """
        with self._transaction():
            _, old = self.view.in_force(name)
            earlier = None if old.previous is None else self._journal.constant(old.previous)
            if earlier is None or earlier.responsivity is None:
                raise RefusedError(f"{name} has no earlier constant to go back to.")
            new = replace(
                earlier,
                since=max(self._clock(), old.since),
                source="rollback",
                anchor=earlier.responsivity,
                hold="rollback",
                why_held=ROLLED_BACK_BY_A_PERSON,
            )
            in_force.put(self.view, new, in_force.ordered(old), who, ROLLED_BACK, reason)
        return f"{name} is back at its earlier constant: {_change(old, new)}."

    def ask_for_calibration(self, who: str) -> str:
        self.view.line(who, CALIBRATE_NOW)
        return "A calibration is asked for."


def _change(old: Constant, new: Constant) -> str:
    what, unit = ("factor ", "") if new.relative else ("", " µV/(W/m²)")
    if not (old.shown and new.shown and old.responsivity and new.responsivity):
        return f"{what}{new.shown or 0:#.5g}{unit}"
    percent = 100 * (old.responsivity / new.responsivity - 1)
    step = f"{old.shown:#.5g} to {new.shown:#.5g}{unit}"
    return f"{what}{step}, which moves readings by {percent:+.1f} %"

"""Every change to the constants in force. Each is one transaction, with its line in the record.

The service, its OPC UA methods and the command line all go through here.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import version

from opcua_model.errors import Refusal, RefusedError
from plugin.config import translate
from plugin.config.model import Config
from plugin.control import policy
from plugin.engine.diagnosis import carry_over
from plugin.engine.model import phrases
from plugin.engine.model.plant import RADIOMETERS, Sensor
from plugin.engine.model.results import Finding, Result
from plugin.job import Finished, Job
from plugin.store.journal import Store
from plugin.store.records import OPEN, SERVICE, Action, Constant, Decision, Entry, Event, Run

CALIBRATE_NOW, CLEANING, SWAP = "calibrate now", "cleaning", "swap"
# After any of these, the last calibration no longer describes the plant.
CALLS_FOR_A_RUN = (CALIBRATE_NOW, CLEANING, SWAP, Decision.APPROVED)
_SAME = 5e-4  # a constant copied from the nodes into the config, with four digits
_SENSITIVITIES = (0.01, 100_000.0)  # µV/(W/m²)


class Ledger:
    def __init__(self, config: Config, store: Store, clock: Callable[[], float]) -> None:
        self._config, self._clock = config, clock
        self._journal, self._transaction = store.journal, store.database.transaction
        self._sensors = {s.id: s for s in translate.plant(config).having(*RADIOMETERS)}

    def reconcile(self) -> None:
        """Take in the config: new sensors, edited constants and swaps that have come to pass."""
        with self._transaction():
            for sensor in self._sensors.values():
                self._take_in(sensor)
                self._notice_swap(sensor.id, self._configured_swap(sensor.id), "config")

    def _take_in(self, sensor: Sensor) -> None:
        found = self._journal.in_force(sensor.id)
        old = found[1] if found else None
        if old and (old.configured, old.relative) == (sensor.constant, sensor.relative):
            return
        new = self._as_configured(sensor)
        if old:
            new = replace(new, comparable_from=new.since)
        if old and old.relative == sensor.relative:
            new = replace(new, serial=old.serial)
            if old.responsivity and math.isclose(
                old.responsivity, sensor.constant or 0, rel_tol=_SAME
            ):
                value = sensor.constant
                new = replace(old, nominal=value, anchor=value, configured=value, previous=None)
                new = replace(new, since=self._clock())
        self._change(old, new, "config", "configured")

    def _as_configured(self, sensor: Sensor) -> Constant:
        value = sensor.constant
        return Constant(
            sensor.id,
            self._clock(),
            "configured",
            responsivity=value,
            nominal=value,
            anchor=value,
            configured=value,
            relative=sensor.relative,
            uncertainty_percent=sensor.uncertainty_percent,
            calibrated_at=sensor.calibrated_at,
            curve=sensor.curve,
        )

    def _notice_swap(self, name: str, time: float, who: str) -> None:
        """A constant found for the old instrument must not stay in force for the new one."""
        _, old = self._in_force(name)
        of_the_old = old.result is not None and (old.calibrated_at or 0.0) <= time
        if of_the_old or (old.source == "swap" and old.since < time):
            new = replace(self._as_configured(self._sensors[name]), comparable_from=time)
            self._change(old, new, who, SWAP, phrases.moment(time))

    def notice(self, finished: Finished) -> None:
        """Keep the swaps that maintenance signals showed: the samples that show them will go."""
        with self._transaction():
            configured = {(n, e.time) for e in self._config.events for n in e.sensors}
            for sensor in finished.plant.having(*RADIOMETERS):
                if sensor.installed is not None:
                    if (sensor.id, sensor.installed) not in configured:
                        self._journal.add_event(Event(sensor.id, SWAP, sensor.installed))
                    self._notice_swap(sensor.id, sensor.installed, SERVICE)

    def enter(self, job: Job, finished: Finished) -> None:
        """Store a calibration's results, and apply those that the policy allows."""
        with self._transaction():
            self.notice(finished)
            last = self._journal.last_run()
            before = self._journal.run(last[0]).findings if last else ()
            outcome = carry_over.carried(before, finished.outcome, finished.plant, self._overruled)
            run = Run(job, finished.digest, version("heliocal"), outcome.findings)
            number = self._journal.add_run(self._clock(), run)
            for name, result in outcome.results.items():
                entry = self._journal.add_result(number, outcome.end, result)
                row, old = self._in_force(name)
                decision, why = policy.decide(
                    result, outcome.findings, outcome.end, old, self._config.calibration
                )
                if self._swapped_since(name, finished.plant[name].installed):
                    decision, why = Decision.REFUSED, "the sensor was swapped during the run"
                new = self._from_result(result, entry, outcome.end, row, old)
                if decision is Decision.APPLIED:
                    self._journal.put_in_force(new)
                self._record(SERVICE, decision, name, entry, old.shown, new.shown, why)

    def _overruled(self, finding: Finding) -> bool:
        """A person has approved a result that this fault had held back."""
        names = self._sensors if finding.type == "ReferenceSuspect" else [finding.sensor or ""]
        constants = (constant for name in names for constant in self._journal.constants(name))
        return any(c.source == "approved" and c.since >= finding.start for c in constants)

    def _swapped_since(self, name: str, time: float | None) -> bool:
        swaps = [e.time for e in self._journal.events() if (e.sensor, e.kind) == (name, SWAP)]
        return max(swaps, default=0.0) > (time or 0.0)

    def _from_result(
        self, result: Result, entry: int, data_end: float, row: int, old: Constant
    ) -> Constant:
        return replace(
            old,
            since=max(self._clock(), old.since),
            source="automatic",
            responsivity=result.responsivity,
            anchor=old.anchor or result.responsivity,
            uncertainty_percent=result.estimate.uncertainty_percent,
            calibrated_at=data_end,
            method=result.estimate.method,
            curve=result.curve,
            factors=result.estimate.factors,
            result=entry,
            previous=row,
        )

    def approve(self, who: str, name: str, candidate: int) -> str:
        with self._transaction():
            entry, (row, old) = self._open_candidate(name, candidate), self._in_force(name)
            if entry.data_end <= max(old.comparable_from, self._configured_swap(name)):
                raise RefusedError(f"Candidate {candidate} is from before {name} was changed.")
            new = self._from_result(
                self._journal.result(entry.id), entry.id, entry.data_end, row, old
            )
            new = replace(new, source="approved", anchor=new.responsivity)
            self._journal.put_in_force(new)
            self._record(who, Decision.APPROVED, name, entry.id, old.shown, new.shown)
        return f"Candidate {candidate} is in force for {name}."

    def _configured_swap(self, name: str) -> float:
        swaps = (e.time for e in self._config.events if e.type == "swap" and name in e.sensors)
        return max((time for time in swaps if time <= self._clock()), default=0.0)

    def reject(self, who: str, name: str, candidate: int) -> str:
        with self._transaction():
            entry, (_, old) = self._open_candidate(name, candidate), self._in_force(name)
            refused = replace(old, responsivity=entry.responsivity)
            self._record(who, Decision.REJECTED, name, entry.id, old.shown, refused.shown)
        return f"Candidate {candidate} for {name} is rejected."

    def _open_candidate(self, name: str, candidate: int) -> Entry:
        self._sensor(name)
        entry = self._journal.newest(name)
        if entry is None or entry.id != candidate:
            newest = f"The newest is {entry.id}." if entry else "It has none yet."
            message = f"{candidate} is not the newest candidate for {name}. {newest}"
            raise RefusedError(message, Refusal.NOT_FOUND)
        if entry.decision not in OPEN:
            raise RefusedError(f"Candidate {candidate} is not open: it stands as {entry.decision}.")
        return entry

    def roll_back(self, who: str, name: str) -> str:
        """Automatic applying then waits for an approval, or it would undo this the next day."""
        with self._transaction():
            _, old = self._in_force(name)
            if old.previous is None:
                raise RefusedError(f"{name} has no earlier constant to go back to.")
            earlier = self._journal.constant(old.previous)
            new = replace(earlier, since=max(self._clock(), old.since), source="rollback")
            self._change(old, replace(new, anchor=new.responsivity), who, "rolled back")
        return f"{name} is back at its earlier constant."

    def mark_cleaning(self, who: str, name: str, time: float | None = None) -> str:
        self._sensor(name)
        time = self._past(time)
        with self._transaction():
            self._journal.add_event(Event(name, CLEANING, time))
            self._record(who, CLEANING, name, detail=phrases.moment(time))
        return f"{name} is marked as cleaned at {phrases.moment(time)}."

    def mark_swap(
        self, who: str, name: str, serial: str, sensitivity: float | None, time: float | None = None
    ) -> str:
        sensor, time = self._sensor(name), self._past(time)
        self._check_sensitivity(sensor, sensitivity)
        with self._transaction():
            _, old = self._in_force(name)
            new = replace(self._as_configured(sensor), source="swap", serial=serial, curve=None)
            value = sensitivity or (1.0 if sensor.relative else None)
            new = replace(new, responsivity=value, anchor=value, calibrated_at=None)
            # A factor that the plant applies to its tag keeps referring to the plant's constant.
            if not self._config.sensors[name].write.correction_factor:
                new = replace(new, nominal=value)
            self._journal.add_event(Event(name, SWAP, time, sensitivity))
            new = replace(new, comparable_from=time)
            self._change(old, new, who, SWAP, f"{phrases.moment(time)}, serial {serial}")
        return f"{name} is marked as swapped at {phrases.moment(time)}."

    def _check_sensitivity(self, sensor: Sensor, sensitivity: float | None) -> None:
        low, high = _SENSITIVITIES
        if sensitivity is None and sensor.reference and not sensor.relative:
            problem = f"{sensor.id} is a reference: give the new instrument's sensitivity."
        elif sensitivity is not None and sensor.relative:
            problem = f"{sensor.id} has no sensitivity in the config. Mark the swap without one."
        elif sensitivity is not None and not low <= sensitivity <= high:
            problem = f"{sensitivity} is no sensitivity. Give it in µV/(W/m²)."
        else:
            return
        raise RefusedError(problem, Refusal.BAD_ARGUMENT)

    def ask_for_calibration(self, who: str) -> str:
        self._record(who, CALIBRATE_NOW)
        return "A calibration is asked for."

    def _past(self, time: float | None) -> float:
        if time is not None and time > self._clock():
            message = f"{phrases.moment(time)} has not come yet. Mark it once it is done."
            raise RefusedError(message, Refusal.BAD_ARGUMENT)
        return self._clock() if time is None else time

    def _sensor(self, name: str) -> Sensor:
        if name not in self._sensors:
            known = ", ".join(list(self._sensors)[:12])
            raise RefusedError(f"There is no radiometer {name!r}. Use {known}.", Refusal.NOT_FOUND)
        return self._sensors[name]

    def _in_force(self, name: str) -> tuple[int, Constant]:
        found = self._journal.in_force(self._sensor(name).id)
        if found is None:
            raise RefusedError(f"The service has not yet run with {name}. Start it first.")
        return found

    def _change(
        self, old: Constant | None, new: Constant, who: str, action: str, detail: str = ""
    ) -> None:
        self._journal.put_in_force(new)
        self._record(who, action, new.sensor, None, old.shown if old else None, new.shown, detail)

    def _record(
        self,
        who: str,
        action: str,
        sensor: str | None = None,
        result: int | None = None,
        old: float | None = None,
        new: float | None = None,
        detail: str = "",
    ) -> None:
        self._journal.record(
            Action(self._clock(), who, str(action), sensor, result, old, new, detail)
        )

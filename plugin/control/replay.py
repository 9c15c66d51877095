"""What the service would have done with past data, day by day and unattended.

It is the service's own control code, on a store that lasts as long as the replay.
"""

import math
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from plugin import daily_job
from plugin import job as jobs
from plugin.acquisition.means import Means, buffered
from plugin.config.model import Config
from plugin.config.sensor import EventTable, WriteTags
from plugin.control.decision.ledger import Ledger
from plugin.control.identity.store_view import WITHDRAWN
from plugin.control.status import snapshot
from plugin.control.status.alarm_state import AlarmStates
from plugin.control.status.notices import AlarmKey
from plugin.control.status.present import Present
from plugin.control.status.snapshot import Snapshot
from plugin.engine.faults.fault_checks import QUICK_TYPES
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import DAY, MINUTE
from plugin.job import Job
from plugin.store.entries import OPEN, Action, Constant, Decision
from plugin.store.journal import Store, open_store

# A fault of these types leaves no data to calibrate with, though its finding does not refuse the
# result.
_LEAVE_NO_DATA = ("SignalLost", "SignalStuck", "TrackerFault", "ClockOffset")


@dataclass
class Replayed:
    start: float
    end: float
    changes: dict[str, list[Constant]] = field(default_factory=dict)
    withdrawals: dict[str, list[Action]] = field(default_factory=dict)
    days_held: dict[str, int] = field(default_factory=dict)
    alarms: list[Finding] = field(default_factory=list)  # from raising to clearing

    @property
    def days(self) -> int:
        return max(round((self.end - self.start) / DAY), 1)


class Replay:
    def __init__(self, config: Config, known: Job, means: Means, store: Store) -> None:
        """`known` is the job for all of `means`. It has the constants that the plant then used."""
        self.store, self._known, self._means, self.now = store, known, means, means.start
        self.ledger = Ledger(_unattended(config, known), store, lambda: self.now)
        self.ledger.take_in()
        self.snapshot = snapshot.read(self.ledger.view, self.now)
        self.alarm_states = AlarmStates(self.snapshot, [])
        self._standing: dict[AlarmKey, int] = {}
        names = [sensor.id for sensor in known.plant.under_test]
        self.found = Replayed(
            means.start, means.end, {name: [] for name in names}, days_held=dict.fromkeys(names, 0)
        )

    def run(
        self, certify: bool = False, progress: Callable[[int, int], None] = lambda *_: None
    ) -> Replayed:
        """Replay every run. With `certify`, the last one also gives what certificates need."""
        step = max(self.ledger.view.config.calibration.every, DAY)
        first = math.floor(self._means.start / DAY) * DAY + step
        times = np.arange(first, self._means.end, step).tolist()
        for done, time in enumerate(times, 1):
            self.calibrate(time)
            progress(done, len(times) + 1)
        self.calibrate(self._means.end, certify)
        for name in self.found.changes:
            lines = self.store.journal.actions(name)
            self.found.withdrawals[name] = [line for line in lines if line.action == WITHDRAWN]
        return self.found

    def calibrate(self, time: float, certify: bool = False) -> None:
        last, self.now = self.now, time
        self.ledger.before_a_run()
        before = self.snapshot
        job = self.alarm_states.with_hysteresis(snapshot.next_job(self.ledger.view, time))
        start = math.floor(self._means.start / MINUTE)
        job = replace(
            job, first=max(job.first, start), observations_from=max(job.observations_from, start)
        )
        job = replace(job, watch_from=max(job.watch_from or 0, job.first))
        kept = daily_job.Kept(
            self.store.journal.observations.read, self.store.samples.revisions, start
        )
        wanted = jobs.fast_signals(job)
        fast = {name: samples for name, samples in self._means.samples.items() if name in wanted}
        finished = daily_job.calibrate(
            self._as_it_was(job), self._means.source, kept, fast, certify
        )
        self.ledger.enter(job, finished)
        self.snapshot = snapshot.read(self.ledger.view, time)
        quick = [f for f in finished.outcome.findings if f.type in QUICK_TYPES and not f.long_term]
        self.alarm_states.watched(quick)
        self._note_alarms(f for f in quick if f.start >= last)
        self._note_constants(before, round((time - last) / DAY))

    @property
    def present(self) -> Present:
        return Present(self.ledger.view, self.snapshot, self.alarm_states, running=True)

    def alarms_as_they_read_now(self) -> list[Finding]:
        """Return the alarms, with the newest message for each that still stands.

        `found` has each alarm's first message, which may name a candidate that is long gone.
        """
        standing = self.alarm_states.standing
        return [
            replace(alarm, message=standing[alarm.sensor, alarm.type])
            if self._standing.get((alarm.sensor, alarm.type)) == position
            else alarm
            for position, alarm in enumerate(self.found.alarms)
        ]

    def _as_it_was(self, job: Job) -> Job:
        """Return the job with the plant's constants, exclusions and visits as they really were.

        The replay's own constants never reached the plant, so they did not change its data.
        """
        sensors = []
        for sensor in job.plant.sensors:
            known = self._known.plant[sensor.id]
            # A reference's constant belongs to its last instrument, so earlier data is excluded.
            away = [(0.0, known.installed)] if known.reference and known.installed else []
            excluded = *known.excluded, *away
            sensors.append(
                replace(
                    sensor,
                    excluded=excluded,
                    compression=known.compression,
                    visits=known.visits or sensor.visits,
                )
            )
        return replace(job, plant=job.plant.changed(sensors), scales=self._known.scales)

    def _note_alarms(self, since_the_last_run: Iterator[Finding]) -> None:
        self.alarm_states.update(self.snapshot, self.now, None, {})
        standing, alarms = self.alarm_states.standing, self.found.alarms
        # The service looks for these brief faults every ten minutes, so it would have raised and
        # cleared their alarms between two runs.
        for brief in since_the_last_run:
            if (brief.sensor, brief.type) not in (*standing, *self._standing):
                alarms.append(brief)
        for key in self._standing.keys() - standing.keys():
            position = self._standing.pop(key)
            alarms[position] = replace(alarms[position], end=self.now)
        for (sensor, kind), message in standing.items():
            if (sensor, kind) not in self._standing:
                self._standing[sensor, kind] = len(alarms)
                alarms.append(Finding(kind, sensor, message, self.now))

    def _note_constants(self, before: Snapshot, days: int) -> None:
        after = self.snapshot
        for name, changes in self.found.changes.items():
            old, new = before.in_force[name], after.in_force[name]
            if new != old and new.source in ("automatic", "withdrawn"):
                changes.append(new)
            self.found.days_held[name] += days * _is_barred(name, after)


def _is_barred(name: str, seen: Snapshot) -> bool:
    """Tell whether a fault or a wait for approval barred any change, even if none was due."""
    if (candidate := seen.candidates.get(name)) is None:
        return False
    if candidate.entry.decision is not Decision.REFUSED:
        return candidate.entry.decision in OPEN
    faults = (
        f for f in seen.findings if f.active and f.sensor in (None, name, *candidate.partners)
    )
    return any(fault.holds or fault.type in _LEAVE_NO_DATA for fault in faults)


def _unattended(config: Config, known: Job) -> Config:
    """Return the config for a replay: no `write` tags, and the store's swaps and cleanings added.

    Past data does not change with our constants, so the plant is treated as if it read our
    corrected values.
    """
    keys: Mapping[str, object] = {"write": WriteTags(), "plant_use": "reads_corrected"}
    sensors = {name: table.model_copy(update=keys) for name, table in config.sensors.items()}
    events = list(config.events)
    for sensor in known.plant.sensors:  # add the events that only the service's store has
        told = {(e.type, e.time) for e in config.events if sensor.id in (e.sensors or [sensor.id])}
        times: list[tuple[Literal["cleaning", "swap"], float | None]] = [("swap", sensor.installed)]
        times += [("cleaning", time) for time in sensor.cleanings]
        events += [
            EventTable.model_construct(type=kind, time=time, sensors=(sensor.id,))
            for kind, time in times
            if time and (kind, time) not in told
        ]
    return config.model_copy(update={"sensors": sensors, "events": tuple(events)})


@contextmanager
def replaying(config: Config, known: Job, means: Means) -> Iterator[Replay]:
    means = replace(means, source=buffered(means.source, len(known.channels)))
    with (
        tempfile.TemporaryDirectory(prefix="heliocal-") as folder,
        open_store(Path(folder)) as store,
    ):
        store.database.execute("PRAGMA synchronous = OFF")
        yield Replay(config, known, means, store)

"""A case fed day by day through the real store, ledger and alarms, without the network."""

from contextlib import contextmanager
from dataclasses import replace

from adapters.minutes import Minutes
from plugin import job as jobs
from plugin.acquisition import backfill, stored
from plugin.config import loader
from plugin.control import snapshot
from plugin.control.alarm_state import AlarmStates
from plugin.control.ledger import Ledger
from plugin.service.schedule import Pace
from plugin.store.journal import open_store
from tests.cases import write_config

# These tell of the constant or of a decision, not of a fault in the field.
ROUTINE = ("CalibrationDrift", "ApprovalPending")


class Replay:
    def __init__(self, case, config, store):
        self.case, self.config, self.store = case, config, store
        self.now = case.time(0)
        self.ledger = Ledger(config, store, lambda: self.now)
        self.ledger.take_in()
        self.snapshot = snapshot.read(self.ledger.record, self.now)
        self.alarm_states = AlarmStates(self.snapshot, [])
        self.raised = []  # (day, type, sensor, message)
        for feed in backfill.register(store, self.snapshot.job.channels):
            store.samples.write(feed.series, Minutes(case.first, case.means[feed.sensor]))

    def calibrate(self, day):
        self.now = self.case.time(day)
        self.ledger.before_a_run()
        job = self.alarm_states.with_hysteresis(snapshot.read(self.ledger.record, self.now).job)
        job = replace(job, curves_from=job.first)
        self.ledger.enter(job, jobs.calibrate(job, stored.stored_means(self.store, job)))
        self.refresh()
        self.watch(day)
        return {name: candidate.entry for name, candidate in self.snapshot.candidates.items()}

    def watch(self, day):
        self.now = self.case.time(day)
        first, stop = int(self.now - Pace.watch_window) // 60, int(self.now) // 60
        job = replace(self.snapshot.job, first=first, stop=stop, curves_from=first)
        self.alarm_states.watched(
            jobs.watch(job, stored.stored_means(self.store, job)).outcome.findings
        )
        self._update(day)

    def refresh(self):
        self.snapshot = snapshot.read(self.ledger.record, self.now)

    def _update(self, day):
        before = set(self.alarm_states.standing)
        self.alarm_states.update(self.snapshot, self.now, None, {})
        for (sensor, kind), text in self.alarm_states.standing.items():
            if (sensor, kind) not in before and kind not in ROUTINE:
                self.raised.append((day, kind, sensor, text))

    @property
    def alarms(self):
        self.alarm_states.update(self.snapshot, self.now, None, {})
        return {(kind, sensor) for sensor, kind in self.alarm_states.standing}

    def in_force(self, name):
        return self.store.journal.in_force(name)[1]


@contextmanager
def replaying(case, folder):
    """Past data does not change with our constants, so the plant reads the corrected values."""
    tags = {name: {"tag": f"ns=2;s={name}", "write": None} for name in case.tables["sensors"]}
    changes = {"sensors": tags, "calibration": {"plant_use": "reads_corrected"}}
    case = case.configured(**changes)
    config = loader.load(write_config(folder, case.tables))
    with open_store(config.store.path) as store:
        store.database.execute("PRAGMA synchronous = OFF")
        yield Replay(case, config, store)

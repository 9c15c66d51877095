"""A case in the product's own replay, which a test can step through and act upon."""

import math
from contextlib import contextmanager
from dataclasses import replace

from adapters.minutes import Minutes
from opcua_model.values import AlarmState
from plugin.acquisition import feeds, stored
from plugin.config import loader
from plugin.control.replay import Replay
from plugin.control.status import alarm_log, snapshot
from plugin.store.journal import open_store
from tests.cases import DAY, write_config

# These tell of the constant or of a decision, not of a fault in the field.
ROUTINE = ("CalibrationDrift", "ApprovalPending")


class Stepped(Replay):
    def __init__(self, case, config, store, keep_samples):
        super().__init__(config, case.job(), case.whole, store)
        if keep_samples:
            for feed in feeds.register(store, self.snapshot.job.channels):
                store.samples.write(feed.series, Minutes(case.first, case.means[feed.sensor]))
            self._means = replace(case.whole, source=stored.stored_means(store, self.snapshot.job))
        self.case, self.certify, self.source = case, keep_samples, self._means.source

    def day(self, day):
        """Calibrate then, and give each sensor's newest entry."""
        self.calibrate(self.case.time(day), self.certify)
        return {name: candidate.entry for name, candidate in self.snapshot.candidates.items()}

    def _note_alarms(self, since_the_last_run):
        """Only those that stand at a run."""
        super()._note_alarms(())

    def refresh(self):
        self.snapshot = snapshot.read(self.ledger.view, self.now)
        self.alarm_states.update(self.snapshot, self.now, None, {})

    @property
    def raised(self):
        """The fault alarms so far, as (day, type, sensor, message)."""
        faults = (alarm for alarm in self.found.alarms if alarm.type not in ROUTINE)
        return [
            (math.ceil((a.start - self.case.time(0)) / DAY), a.type, a.sensor, a.message)
            for a in faults
        ]

    @property
    def alarms(self):
        self.alarm_states.update(self.snapshot, self.now, None, {})
        return {(kind, sensor) for sensor, kind in self.alarm_states.standing}

    def in_force(self, name):
        return self.store.journal.in_force(name)[1]


def save_alarms(service):
    """As the service does, and a replay does not."""
    with service.store.database.transaction():
        for (sensor, kind), message in service.alarm_states.standing.items():
            state = AlarmState(sensor=sensor, type=kind, message=message, active=True)
            alarm_log.save(service.store.journal, state, None, service.now)


@contextmanager
def replaying(case, folder, keep_samples=False):
    tags = {name: {"tag": f"ns=2;s={name}", "write": None} for name in case.tables["sensors"]}
    case = case.configured(sensors=tags, calibration={"plant_use": "reads_corrected"})
    config = loader.load(write_config(folder, case.tables))
    with open_store(config.store.path) as store:
        store.database.execute("PRAGMA synchronous = OFF")
        yield Stepped(case, config, store, keep_samples)

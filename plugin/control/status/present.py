"""How things stand, for whoever reads the store from outside the service."""

from dataclasses import dataclass

from plugin.config.model import Config
from plugin.control.identity import instruments
from plugin.control.identity.record import DENIED, Record
from plugin.control.status import snapshot
from plugin.control.status.alarm_state import AlarmStates
from plugin.control.status.snapshot import Snapshot
from plugin.store.journal import Store
from plugin.store.records import SERVICE

_NEWEST_LINES = 20


@dataclass(frozen=True)
class Present:
    record: Record
    snapshot: Snapshot
    alarms: AlarmStates
    running: bool

    @property
    def now(self) -> float:
        return self.record.clock()


def read(config: Config, store: Store, service_time: float | None) -> Present:
    """Without a running service, as of the newest line of the record: nothing is known of later.

    The alarms are worked out again, since a person may have acted after the service saved them.
    """
    journal = store.journal
    instruments.bind(journal, config)
    lines = journal.actions(None, _NEWEST_LINES, but=DENIED)
    now = service_time or max((line.time for line in lines), default=0.0)
    record = Record(config, store, lambda: now)
    with record.transaction(write=False):
        seen, saved = snapshot.read(record, now), journal.alarms()
    alarms = AlarmStates(seen, saved)
    acted = any(line.who != SERVICE and line.time > (seen.last_run or 0.0) for line in lines)
    alarms.update_from_outside(now, outdated=acted)
    return Present(record, seen, alarms, running=service_time is not None)

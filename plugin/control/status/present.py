"""How things stand, for whoever reads the store from outside the service."""

from dataclasses import dataclass

from plugin.config.model import Config
from plugin.control.identity import instruments
from plugin.control.identity.store_view import DENIED, StoreView
from plugin.control.status import snapshot
from plugin.control.status.alarm_state import AlarmStates
from plugin.control.status.snapshot import Snapshot
from plugin.store.entries import SERVICE
from plugin.store.journal import Store

_NEWEST_LINES = 20


@dataclass(frozen=True)
class Present:
    view: StoreView
    snapshot: Snapshot
    alarms: AlarmStates
    running: bool

    @property
    def now(self) -> float:
        return self.view.clock()


def read(config: Config, store: Store, service_time: float | None) -> Present:
    """Return the state of the plant, as of `service_time`.

    Without a running service that is None. The time of the journal's newest line is then used,
    because nothing later is known. The alarms are worked out again, since a person may have acted
    after the service saved them.
    """
    journal = store.journal
    instruments.bind(journal, config)
    lines = journal.actions(None, _NEWEST_LINES, but=DENIED)
    now = service_time or max((line.time for line in lines), default=0.0)
    view = StoreView(config, store, lambda: now)
    with view.transaction(write=False):
        seen, saved = snapshot.read(view, now), journal.alarms()
    alarms = AlarmStates(seen, saved)
    acted = any(line.who != SERVICE and line.time > (seen.last_run or 0.0) for line in lines)
    alarms.update_from_outside(now, outdated=acted)
    return Present(view, seen, alarms, running=service_time is not None)

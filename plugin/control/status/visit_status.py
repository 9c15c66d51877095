"""What the technician is told of a travelling reference."""

from dataclasses import dataclass

from plugin.control.status.snapshot import Snapshot
from plugin.engine.model import phrases
from plugin.engine.model.results import VisitState

_UNSEEN = "no calibration has seen it"


@dataclass(frozen=True)
class VisitStatus:
    hosts: tuple[str, ...] = ()
    lacks: str = ""

    @property
    def enough(self) -> bool:
        return bool(self.hosts) and not self.lacks

    @property
    def text(self) -> str:
        if not self.hosts:
            return "Not on a visit"
        state = "enough data, so it can move on" if self.enough else f"not enough yet: {self.lacks}"
        return f"Beside {phrases.names(self.hosts)}: {state}"


def of_reference(snapshot: Snapshot, reference: str, now: float) -> VisitStatus:
    """Return where a travelling reference stands now, and whether it has enough data there.

    A visit in the config or the journal is known at once. One that a maintenance signal reports is
    known only after a run.
    """
    planned = [(s.id, VisitState(v, _UNSEEN)) for s in snapshot.job.plant.sensors for v in s.visits]
    seen = [(name, each.visit) for name, each in snapshot.candidates.items() if each.visit]
    own = [(name, state) for name, state in (*planned, *seen) if state.visit.reference == reference]
    latest = max((state.visit.start for _, state in own if state.visit.start <= now), default=None)
    current = [(name, state) for name, state in own if state.visit.start == latest]
    if any(state.visit.end <= now for _, state in current):
        return VisitStatus()
    # A run's state overrules the planned one.
    lacks = {name: state.lacks for name, state in current}
    return VisitStatus(tuple(lacks), max(lacks.values(), default=""))

"""All that a report says, whether it comes from a fresh calibration or from the store."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from typing import Literal

from plugin.control.replay import Replayed
from plugin.control.status.snapshot import doubts_of
from plugin.control.status.verdict import Verdict
from plugin.engine.model.plant import Plant
from plugin.engine.model.results import Finding, Outcome, Result
from plugin.engine.model.settings import Settings
from plugin.store.entries import Action, Constant, Decision, Entry

PageKind = Literal["certificate", "refusal", "check"]


@dataclass(frozen=True)
class SensorHistory:
    """What the store knows of one sensor, oldest first."""

    entries: tuple[Entry, ...] = ()
    constants: tuple[Constant, ...] = ()
    swaps: tuple[float, ...] = ()
    # Kept here because a stored run lacks the cleanings that signals reported, and all later ones.
    cleanings: tuple[float, ...] = ()


@dataclass(frozen=True)
class Document:
    plant: Plant
    settings: Settings
    outcome: Outcome
    digest: str
    version: str  # of the heliocal that calculated it
    notes: tuple[str, ...] = ()  # on the input
    histories: dict[str, SensorHistory] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)  # or the columns of a file
    zone: tzinfo = UTC  # the time zone in which people dated their work
    # How each sensor stands at `judged_at`, which for a stored run is later than its data.
    verdicts: Mapping[str, Verdict] = field(default_factory=dict)
    judged_at: float = 0.0
    # Set for a replay. Its store was temporary, and no plant used its constants.
    replay: Replayed | None = None
    # Only for a stored run:
    run: int | None = None
    entries: dict[str, Entry] = field(default_factory=dict)
    actions: dict[str, tuple[Action, ...]] = field(default_factory=dict)  # on each result
    # By sensor: the earlier run that made its constant in force. That run's certificate is shown
    # instead of this run's.
    earlier: dict[str, "Document"] = field(default_factory=dict)

    def name(self, result: Result) -> str:
        """Return the sensor's present id. A run keeps the old id of a sensor renamed since."""
        entry = self.entries.get(result.sensor)
        return entry.sensor if entry else result.sensor

    def reasons(self, result: Result) -> tuple[str, ...]:
        """Why there is no certificate. The service may refuse what the method accepted."""
        if not result.estimate.accepted:
            return result.estimate.reasons or ("the method found no constant",)
        entry = self.entries.get(result.sensor)
        if entry is not None and entry.decision is Decision.REFUSED:
            return (entry.detail or "the service refused it",)
        return ()

    def kind(self, result: Result) -> PageKind:
        if not self.reasons(result):
            return "certificate"
        return "check" if result.only_checked else "refusal"

    def findings(self, result: Result) -> list[Finding]:
        """Return the findings on this sensor, on those it was compared with, and on the plant."""
        estimate = result.estimate
        concerned = {None, result.sensor, *estimate.rests_on}
        concerned |= set(result.check.against if result.check else ())
        return [finding for finding in self.outcome.findings if finding.sensor in concerned]

    def doubts(self, result: Result) -> tuple[Finding, ...]:
        entry = self.entries.get(result.sensor)
        return doubts_of(result, self.outcome.findings, entry.decision if entry else None)

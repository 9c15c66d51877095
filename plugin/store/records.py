"""The entries of the journal. Their stored form is in `schema`."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal

from plugin.engine.model.plant import Curve
from plugin.engine.model.results import Finding
from plugin.job import Job

SERVICE = "heliocal"  # who acts when no person does


class Decision(StrEnum):
    """What became of a result. The text is stored, and shown on the nodes."""

    REFUSED = "refused"
    APPLIED = "applied"
    UNCHANGED = "too small a change"
    PENDING = "awaiting approval"
    OVER_LIMIT = "over the limit, awaiting approval"
    HELD = "held, awaiting approval"
    APPROVED = "approved"
    REJECTED = "rejected"


OPEN = (Decision.PENDING, Decision.OVER_LIMIT, Decision.HELD)


@dataclass(frozen=True)
class Run:
    """One calibration: all that it was given but the samples, and a digest of those."""

    job: Job
    digest: str
    version: str
    findings: tuple[Finding, ...] = ()


@dataclass(frozen=True)
class Entry:
    """A stored result in brief, with the last decision on it."""

    id: int
    run: int
    sensor: str
    data_end: float
    responsivity: float | None
    method: str
    decision: Decision
    detail: str


@dataclass(frozen=True)
class Constant:
    """What is in force for a sensor from `since` on."""

    sensor: str
    since: float
    source: Literal["configured", "swap", "automatic", "approved", "rollback"]
    responsivity: float | None
    nominal: float | None  # what the correction factor refers to
    anchor: float | None  # the last value that a person set
    configured: float | None  # the config's value at the time
    relative: bool = False
    uncertainty_percent: float | None = None
    calibrated_at: float | None = None
    method: str | None = None
    curve: Curve | None = None
    factors: dict[str, float] = field(default_factory=dict)
    serial: str = ""
    result: int | None = None
    comparable_from: float = 0.0  # earlier results are of another instrument, or another scale
    previous: int | None = None  # the row that a rollback returns to

    @property
    def sensitivity(self) -> float | None:
        return None if self.relative else self.responsivity

    @property
    def correction_factor(self) -> float | None:
        return self.nominal / self.responsivity if self.nominal and self.responsivity else None

    @property
    def shown(self) -> float | None:
        """The one number that stands for it in the record."""
        return self.correction_factor if self.relative else self.responsivity


@dataclass(frozen=True)
class Action:
    """One line of the append-only record."""

    time: float
    who: str
    action: str
    sensor: str | None = None
    result: int | None = None
    old: float | None = None
    new: float | None = None
    detail: str = ""


@dataclass(frozen=True)
class Event:
    sensor: str
    kind: str  # "cleaning" or "swap"
    time: float
    sensitivity: float | None = None  # of the instrument that a swap brought


@dataclass(frozen=True)
class Holding:
    """The plant's constant tags were seen with these values at both times, and at no other."""

    values: dict[str, tuple[float | None, ...]]  # by the key under `write`
    since: float
    until: float
    responsivity: float | None  # that they stand for; None if they make no sense
    curve: Curve | None = None

"""The entries of the journal. Their stored form is in `schema`."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal

from plugin.engine.model.plant import Curve
from plugin.engine.model.results import Finding, Memory, Responsive
from plugin.job import Job

SERVICE = "heliocal"  # who acts when no person does
ROLLED_BACK_BY_A_PERSON = "a person rolled the last change back"

ConstantSource = Literal[
    "configured",
    "plant",
    "automatic",
    "approved",
    "swap",
    "correction",
    "slip",
    "rollback",
    "withdrawn",
    "certificate",
]
# The source of the knowledge that the plant uses a constant. A "display" tag only shows a constant:
# the plant makes no reading with it.
Witness = Literal["config", "person", "data", "tag", "display"]
# Why the tags changed, if it was no write of ours. "restored": the journal has a gap here.
TagChange = Literal["", "reset", "person", "restored"]
# Why the next change of a constant needs approval. If the kind is "approval", a result that
# confirms the constant within 0.5 % needs none.
HoldKind = Literal["", "rollback", "undone", "approval"]
TagValues = dict[str, tuple[float | None, ...]]  # by the key under `write`; None if unreadable


class Decision(StrEnum):
    """What became of a result. The text is stored, and shown on the nodes."""

    REFUSED = "refused"
    APPLIED = "applied"
    UNCHANGED = "too small a change"
    PENDING = "awaiting approval"
    OVER_LIMIT = "over the limit, awaiting approval"
    HELD = "held, awaiting approval"
    BLOCKED = "held back"  # an approval would not make it safe
    APPROVED = "approved"
    REJECTED = "rejected"

    @property
    def word(self) -> str:
        """What an operator is told, beside the reason."""
        if self in OPEN:
            return "waiting for approval"
        if self in (Decision.REFUSED, Decision.BLOCKED, Decision.REJECTED):
            return "blocked"
        return "applied" if self in PUT_IN_FORCE else "confirmed the one in force"


OPEN = (Decision.PENDING, Decision.OVER_LIMIT, Decision.HELD)
# The decisions on results that were sound, and on which no fault stood.
TRUSTED = (Decision.APPLIED, Decision.UNCHANGED, Decision.APPROVED, Decision.PENDING)
PUT_IN_FORCE = (Decision.APPLIED, Decision.APPROVED)
ACCEPTED = tuple(decision for decision in Decision if decision is not Decision.REFUSED)


@dataclass(frozen=True)
class Run:
    """One calibration: all its input except the samples, and a digest of the samples."""

    job: Job
    digest: str
    version: str
    findings: tuple[Finding, ...] = ()
    memory: Memory = field(default_factory=Memory)  # what this run hands on to the next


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
class Constant(Responsive):
    """What is in force for a sensor from `since` on."""

    sensor: str
    since: float
    source: ConstantSource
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
    # Results up to this time are of another instrument, or another scale.
    comparable_from: float = 0.0
    previous: int | None = None  # the row that a rollback, or a slip, returns to
    question: str = ""  # what was found in the plant's tags, until a person says why
    hold: HoldKind = ""
    why_held: str = ""
    # The number of the plant's constants in the store when this one was ordered. It overrules
    # those: the tags' values up to then raise no question.
    overrules: int = 0

    @property
    def shown(self) -> float | None:
        """The number that the journal shows: the responsivity, or the factor if it is relative."""
        return self.correction_factor if self.relative else self.responsivity


@dataclass(frozen=True)
class Action:
    """One line of the append-only journal."""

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
    kind: str  # "cleaning", "signalled cleaning", "swap", or a part of a visit
    time: float
    sensitivity: float | None = None  # of the instrument that a swap brought


@dataclass(frozen=True)
class Instrument:
    """The instrument behind one signal from `since` on. Each change adds a row with its key."""

    # The store files everything about the instrument under this key, which survives a rename.
    key: str
    name: str  # its id in the config
    since: float
    tag: str | None
    # The next fields come from the config. They are None where a format 1 store did not keep them.
    role: str | None = None
    conversion: tuple[float, float, bool] | None = None  # gain, bias, and whether it is a voltage
    constant_tags: dict[str, tuple[str, ...]] | None = None  # by the key under `write`
    use: str | None = None  # how the plant takes its constant
    reference: bool = False
    configured_serial: str | None = None
    earlier_until: float = 0.0  # the end of the config's `earlier_sensitivities`
    in_config: bool = True
    serial: str = ""
    installed: float = 0.0  # when this very instrument came
    data_from: float = 0.0  # no earlier sample is used for it

    @property
    def is_voltage(self) -> bool:
        return self.conversion is not None and self.conversion[2]


@dataclass(frozen=True)
class PlantConstant:
    """The plant makes its reading with this constant from `since` on.

    From `unknown_from` until `since`, nobody knows which constant it used. Later rows overrule
    earlier ones.
    """

    witness: Witness
    unknown_from: float | None  # None in format 1: from the `until` of the row before
    since: float
    responsivity: float | None  # None if it is not known
    curve: Curve | None = None
    # The old constant, which the plant still uses if it has not followed a swap.
    or_else: float | None = None
    # The next fields describe the plant's tags.
    until: float = 0.0  # when they were last read with these values
    values: TagValues = field(default_factory=dict)
    tag: str | None = None  # the tag that holds the constant. None in format 1
    cause: TagChange = ""
    # What we sent, if a write of ours made this change.
    sent: TagValues = field(default_factory=dict)

"""The plain values that pass between the application and the server.

Times are seconds since 1970 UTC. None, NaN and infinity mean "unknown", and are published with
a Bad status. numpy scalars and arrays may stand wherever a number or a sequence does.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum, StrEnum
from pathlib import Path
from typing import Protocol

from opcua_model.errors import Refusal


@dataclass(frozen=True, kw_only=True)
class ServerSettings:
    application_uri: str  # as in the certificate
    certificate: bytes  # DER. Needed without `secure` too, to encrypt passwords
    private_key: Path  # PEM
    # Each is given a certificate in DER, at each connection or login.
    is_trusted: Callable[[bytes], bool]  # of a client application
    is_in_date: Callable[[bytes], bool]
    users: Path  # see `opcua_model.users`. While it is missing there are no users
    endpoint: str = "opc.tcp://127.0.0.1:4841"
    secure: bool = True  # signed and encrypted, for trusted client certificates only
    anonymous_read: bool = True


# The layout of a plant, fixed while the server runs.


@dataclass(frozen=True)
class SiteLayout:
    name: str
    latitude: float
    longitude: float
    altitude: float


@dataclass(frozen=True)
class AlarmType:
    name: str
    description: str
    severity: int  # 1 to 1000


@dataclass(frozen=True)
class SensorLayout:
    id: str  # [A-Za-z0-9_-]+
    alarms: tuple[AlarmType, ...] = ()
    shadowband: bool = False  # a rotating shadowband irradiometer, which has `Factors`
    travelling: bool = False  # a reference that has `Visit`
    tag: str = ""  # in the plant
    role: str = ""
    plane: str = ""
    model: str = ""


@dataclass(frozen=True)
class PlantLayout:
    site: SiteLayout
    sensors: tuple[SensorLayout, ...]
    service_alarms: tuple[AlarmType, ...]
    version: str  # of heliocal
    planes: tuple[str, ...] = ()
    command_tags: bool = False


# What is published.


class Health(IntEnum):
    """NAMUR NE 107, numbered as in the OPC UA device model."""

    NORMAL = 0
    FAILURE = 1
    CHECK_FUNCTION = 2
    OFF_SPEC = 3
    MAINTENANCE_REQUIRED = 4

    @property
    def label(self) -> str:
        return self.name.replace("_", " ").capitalize()


class Quality(Enum):
    """How far a live value can be trusted. The best comes first, and each names its status code."""

    GOOD = "Good"
    UNCERTAIN = "Uncertain"  # the plant says so, or a correction lacks its input
    INACCURATE = "UncertainSensorNotAccurate"  # an alarm puts the sensor in doubt
    STALE = "UncertainLastUsableValue"
    WAITING = "BadWaitingForInitialData"
    NO_COMMUNICATION = "BadNoCommunication"
    SENSOR_FAILURE = "BadSensorFailure"
    NO_CONSTANT = "BadConfigurationError"  # a voltage, and no sensitivity yet


@dataclass(frozen=True)
class LiveValue:
    value: float | None  # W/m²
    time: float | None
    quality: Quality = Quality.GOOD


@dataclass(frozen=True)
class PlaneValue:
    irradiance: LiveValue
    count: int  # of the healthy sensors that went into it


@dataclass(frozen=True)
class CurveValues:
    """R(T) = sensitivity × (c0 + c1·d + ...), with d = T − reference. Temperatures in °C."""

    coefficients: tuple[float, ...]  # four at most
    reference: float
    range_min: float | None = None
    range_max: float | None = None
    uncertainty_percent: float | None = None


@dataclass(frozen=True)
class Factors:
    """The calibration factors of a rotating shadowband irradiometer."""

    global_: float | None = None
    diffuse: float | None = None
    direct: float | None = None


@dataclass(frozen=True, kw_only=True)
class ConstantValues:
    """What is in force for a sensor."""

    since: float  # when it came into force: the source timestamp, in history too
    sensitivity: float | None = None  # µV/(W/m²)
    correction_factor: float | None = None
    uncertainty_percent: float | None = None
    calibrated_at: float | None = None
    method: str | None = None
    temperature: CurveValues | None = None
    factors: Factors | None = None


@dataclass(frozen=True, kw_only=True)
class CandidateValues:
    """A sensor's newest estimate, applied or not."""

    id: int
    accepted: bool
    decision: str
    method: str
    calibrated_at: float
    reasons: tuple[str, ...] = ()
    sensitivity: float | None = None
    correction_factor: float | None = None
    uncertainty_percent: float | None = None
    repeatability_percent: float | None = None
    open: bool = False  # it awaits Approve or Reject
    why_waiting: str = ""


@dataclass(frozen=True)
class Observation:
    """A sensor's result from one day alone. A sensor that is only checked has no constants."""

    time: float
    deviation_percent: float | None
    sensitivity: float | None = None
    correction_factor: float | None = None


@dataclass(frozen=True)
class CheckValues:
    """The comparison of a sensor that gets no constant."""

    summary: str | None = None
    deviation_percent: float | None = None
    uncertainty_percent: float | None = None


@dataclass(frozen=True)
class VisitValues:
    beside: str  # sensor ids; empty between visits
    enough: bool


@dataclass(frozen=True)
class VerdictValues:
    text: str | None = None
    tone: str | None = None
    uncertainty_percent: float | None = None  # of the reading's error
    compared_with: str = ""
    advice: str = ""


@dataclass(frozen=True)
class SensorStatus:
    health: Health
    text: str
    drift_percent_per_year: float | None = None
    drift_uncertainty_percent_per_year: float | None = None
    check: CheckValues = CheckValues()
    visit: VisitValues | None = None  # of a travelling reference
    serial: str = ""
    plant_sensitivity: float | None = None
    reading_error_percent: float | None = None
    tolerance_percent: float | None = None
    due: float | None = None
    last_cleaning: float | None = None
    observation: Observation | None = None  # the newest
    verdict: VerdictValues = VerdictValues()


@dataclass(frozen=True, kw_only=True)
class ServiceStatus:
    """The server adds Heartbeat, ActiveAlarms and Version by itself."""

    connected: bool
    connection_state: str
    health: Health
    text: str
    calibrating: bool = False
    last_run: float | None = None
    next_run: float | None = None


# Alarms and methods.


@dataclass(frozen=True, kw_only=True)
class AlarmState:
    """All that must be kept of one alarm."""

    sensor: str | None  # None for the service's own
    type: str
    active: bool = False
    message: str = ""
    since: float | None = None  # when it was last raised or cleared
    time: float | None = None  # when anything here last changed
    acknowledged: bool = True
    comment: str = ""
    comment_time: float | None = None
    user: str = ""  # who last acted on it
    shelved_until: float | None = None
    one_shot: bool = False  # the shelving also ends when the alarm clears
    enabled: bool = True
    raised: float | None = None  # when it last became active


@dataclass(frozen=True)
class AlarmAction:
    """What an operator did to an alarm."""

    user: str
    action: str  # "acknowledge", "comment", "shelve", "unshelve", "disable" or "enable"
    comment: str = ""


class Operation(StrEnum):
    """The value is the name of its command tag, and of its method where that is ours."""

    CALIBRATE_NOW = "CalibrateNow"
    APPROVE = "Approve"
    REJECT = "Reject"
    ROLL_BACK = "RollBack"
    MARK_CLEANING = "MarkCleaning"
    MARK_SWAP = "MarkSwap"
    MARK_CORRECTION = "MarkCorrection"
    MARK_SLIP = "MarkSlip"
    MARK_VISIT = "MarkVisit"
    ACKNOWLEDGE = "Acknowledge"
    ADD_COMMENT = "AddComment"
    SHELVE = "Shelve"
    UNSHELVE = "Unshelve"
    DISABLE = "Disable"
    ENABLE = "Enable"


@dataclass(frozen=True)
class Command:
    """What an operator asks, once its role and arguments are checked."""

    action: Operation
    user: str
    sensor: str | None = None  # None for the service
    candidate: int | None = None  # APPROVE and REJECT
    serial: str | None = None  # MARK_SWAP
    sensitivity: float | None = None  # MARK_SWAP, MARK_CORRECTION: above 0, or None when unknown
    beside: tuple[str, ...] = ()  # MARK_VISIT
    alarm: str = ""  # the type, for the operations on alarms
    comment: str = ""
    seconds: float | None = None  # SHELVE. None means until the alarm clears


@dataclass(frozen=True)
class NumberedCommand:
    """A command that came by a tag. Each number can be used only once on each tag."""

    tag: str  # the path of our command tag, or the name for a command tag in the plant
    number: int
    action: Operation
    sensor: str | None
    user: str
    words: str = ""  # what was done, or why not
    refusal: Refusal | None = None

    @property
    def outcome(self) -> str:
        verdict = {None: "done", Refusal.FAULT: "failed"}.get(self.refusal, "refused")
        return f"{self.action} {self.number} {verdict}: {self.words}"


@dataclass(frozen=True)
class RefusedAccess:
    who: str  # the user if one is logged in, and else the client's address or nothing
    what: str  # "login", or the command's name
    reason: str
    sensor: str | None = None


class Backend(Protocol):
    """What the server asks of the application. Every call is made on the event loop."""

    def live(self, sensor: str) -> LiveValue:
        """The corrected irradiance: asked at each read, and each second while it is monitored."""

    def plane(self, plane: str) -> PlaneValue:
        """The irradiance in a plane: asked at each read, and each second while it is monitored."""

    async def history(self, sensor: str) -> Sequence[ConstantValues]:
        """Every set of constants that has been in force, oldest first."""

    async def candidates(self, sensor: str) -> Sequence[CandidateValues]:
        """Every candidate, oldest first. Their uncertainties and reasons may be left out."""

    async def observations(self, sensor: str) -> Sequence[Observation]:
        """The sensor's observation of every day, oldest first."""

    async def healths(self, sensor: str | None) -> Sequence[tuple[float, Health]]:
        """Each change of a sensor's health, or of the service's, with its time."""

    async def past_alarms(self, sensor: str | None) -> Sequence[AlarmState]:
        """The alarm state after each change, oldest first. With `sensor` None, of all alarms."""

    async def use_number(self, begun: NumberedCommand) -> bool:
        """Store a command for good. Return False instead if its tag has had that number.

        May raise `RefusedError`.
        """

    async def record_outcome(self, done: NumberedCommand) -> None:
        """Store the outcome of a command after `use_number`. May raise `RefusedError`."""

    async def record_refusal(self, refused: RefusedAccess) -> None:
        """Store a refused login, or a command that needs a higher role.

        May raise `RefusedError`.
        """

    async def command(self, command: Command) -> str:
        """Carry out a command and return a line for the caller, or raise `RefusedError`.

        It runs to its end even if the caller hangs up. The caller's connection waits meanwhile,
        so start long work and return.
        """

    async def record_alarm(self, state: AlarmState, action: AlarmAction | None) -> None:
        """Store an alarm's new state, and the operator's action if there was one.

        If this raises, an action is refused and changes nothing. Any other change is published
        all the same, and offered again each second. It must not call `set_alarm`.
        """

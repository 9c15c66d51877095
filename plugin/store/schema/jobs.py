"""The stored form of a job: the plant, the settings and the signals."""

from typing import Literal

from pydantic import Field

from adapters.channel import Channel
from plugin.engine.model.plant import (
    Compression,
    Curve,
    Known,
    Plane,
    Plant,
    Rsi,
    RsiCorrection,
    Sensor,
    ShadowBand,
    Site,
    TraceLink,
    Visit,
)
from plugin.engine.model.results import Finding, Memory
from plugin.engine.model.settings import Settings, TemperatureSettings
from plugin.job import Job, Marker, PlantScale
from plugin.store.schema.stored import Stored


class StoredSite(Stored, of=Site):
    name: str
    latitude: float
    longitude: float
    altitude: float
    clock_offset: float
    albedo: float


class StoredPlane(Stored, of=Plane):
    kind: Literal["fixed", "one_axis", "two_axis"]
    tilt: float
    azimuth: float
    max_angle: float
    backtrack: bool
    ground_coverage: float
    angle: str | None
    stow: str | None
    rear: bool


class StoredCurve(Stored, of=Curve):
    reference: float
    coefficients: tuple[float, ...]
    range: tuple[float, float]
    uncertainty_percent: float


class StoredShadowBand(Stored, of=ShadowBand):
    width: float
    radius: float


class StoredRsi(Stored, of=Rsi):
    global_: str
    diffuse: str | None
    direct: str | None
    functions: dict[str, tuple[tuple[float, float], ...]]


class StoredRsiCorrection(Stored, of=RsiCorrection):
    method: str
    constants: tuple[float, float]
    factors: dict[str, float]
    functions: dict[str, tuple[tuple[float, float], ...]]


class StoredTraceLink(Stored, of=TraceLink):
    sensor: str
    source: str
    uncertainty_percent: float
    time: float | None
    scale: str


class StoredKnown(Stored, of=Known):
    responsivity: float
    time: float
    chain: tuple[StoredTraceLink, ...]


class StoredVisit(Stored, of=Visit):
    reference: str
    start: float
    end: float


class StoredCompression(Stored, of=Compression):
    deviation: float
    known: bool
    delay: float


class StoredSensor(Stored, of=Sensor):
    id: str
    role: str
    constant: float | None
    nominal: float | None
    relative: bool
    voltage: bool
    type: Literal["thermopile", "photodiode", "reference_cell"]
    against_unlike: bool
    reference: bool
    travelling: bool
    uncertainty_percent: float | None
    scale: str
    curve: StoredCurve | None
    model: str
    serial: str
    certificate: str
    monitors: tuple[str, ...]
    limit: float | None
    plane: StoredPlane
    position: tuple[float, float]
    interval: float
    hold: float
    compression: StoredCompression | None
    temperature: str | None
    shade: str | None
    shaded_at_times: bool
    slow_shade: bool
    exchanges: tuple[tuple[float, str], ...]
    exchanged_with: str | None
    rsi: StoredRsi | None
    correction: StoredRsiCorrection | None
    shadow_band: StoredShadowBand | None
    zero_offset: Literal["night", "longwave", "none"]
    method: str | None
    options: tuple[str, ...]
    tolerance_percent: float
    calibrated_at: float | None
    calibration_interval: float
    baseline: StoredKnown | None
    transfer: StoredKnown | None
    visits: tuple[StoredVisit, ...]
    vouched: tuple[float, ...]
    suspected: float | None
    alarms: tuple[str, ...]
    last_accepted: float | None
    installed: float | None
    cleanings: tuple[float, ...]
    rains: tuple[float, ...]
    excluded: tuple[tuple[float, float], ...]


class StoredPlant(Stored, of=Plant):
    site: StoredSite
    sensors: tuple[StoredSensor, ...]


class StoredTemperatureSettings(Stored, of=TemperatureSettings):
    fit: Literal["separated", "classes", "none"]
    reference: float
    class_width: float
    degree: int


class StoredSettings(Stored, of=Settings):
    method: str | None
    averaging: float | None
    zenith_limit: float
    min_valid_fraction: float
    min_sunny_days: int
    max_repeatability_percent: float
    max_partners: int
    temperature: StoredTemperatureSettings
    uncertainty: dict[str, float]


class StoredChannel(Stored, of=Channel):
    tag: str | None
    gain: float
    bias: float
    missing: tuple[float, ...]
    valid: tuple[float, float] | None
    interval: float
    lead: float
    hold: float
    dark: tuple[float, float] | None
    state: bool
    interpolation: Literal["linear", "stepped"] | None
    longest: float
    history_tag: str | None


class StoredPlantScale(Stored, of=PlantScale):
    start: float
    end: float
    responsivity: float | None
    curve: StoredCurve | None


class StoredMarker(Stored, of=Marker):
    signal: str
    kind: str
    sensors: tuple[str, ...]
    visitor: str | None


class StoredFinding(Stored, of=Finding):
    type: str
    sensor: str | None
    message: str
    start: float
    end: float | None
    effect: Literal["none", "hold", "refuse"]
    long_term: bool = Field(alias="from_record")
    minutes: float | None
    lean: bool
    unsound_from: float | None
    rule: str


class StoredMemory(Stored, of=Memory):
    closed: tuple[StoredFinding, ...]
    settled: dict[str, StoredKnown]
    judged: float
    dirt: tuple[StoredFinding, ...]


class StoredJob(Stored, of=Job):
    plant: StoredPlant
    settings: StoredSettings
    channels: dict[str, StoredChannel]
    first: int
    stop: int
    observations_from: int = Field(alias="curves_from")
    scales: dict[str, tuple[StoredPlantScale, ...]]
    reported: dict[str, str]
    markers: tuple[StoredMarker, ...]
    ends: dict[str, int]
    watch_from: int | None
    memory: StoredMemory

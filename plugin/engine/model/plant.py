"""What the engine is told: the site, its instruments and their signals.

Times are seconds since 1970 UTC. Angles are degrees, azimuths clockwise from north.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, overload

import numpy as np

from plugin.engine.numerics.arrays import MINUTE, YEAR, Floats

Role = Literal[
    "direct",
    "global",
    "diffuse",
    "air_temperature",
    "body_temperature",
    "longwave",
    "net_longwave",
    "wind_speed",
    "cloud_cover",
    "tracker_angle",
    "stow",
    "shade_state",
    "sensitivity",
    "maintenance",
    "inclination",
    "humidity",
    "fan_speed",
    "rain",
    "reflected",
    "soiled",
]
# How a radiometer is used: in its role alone, shaded on and off, changing places with another,
# as a channel of a rotating shadowband irradiometer, or carried from station to station.
Arrangement = Literal["plain", "shaded", "exchanged", "rsi", "travelling"]
SensorType = Literal["thermopile", "photodiode", "reference_cell"]
# Judgements. Silicon's response depends on the spectrum, and a cell's flat glass adds the angle.
TOLERANCE_PERCENT: dict[SensorType, float] = {
    "thermopile": 2.0,
    "photodiode": 4.0,
    "reference_cell": 3.0,
}
Option = Literal["annex-c", "annex-d", "slovak", "czech"]
Function = tuple[tuple[float, float], ...]  # points joined by lines; constant beyond the ends
RADIOMETERS: tuple[Role, ...] = ("direct", "global", "diffuse")
# a radiometer's own signals
DIAGNOSTICS: tuple[Role, ...] = ("inclination", "humidity", "fan_speed")
FOREVER = 253402214400.0  # the end of a period that has none: the year 9999
MOUNTING = 30 * MINUTE  # left out at each end of a visit, for the handling. A judgement
SIDE_BY_SIDE = 50.0  # m: instruments this close see the same clouds, EP 3 839 452 [0070]


@dataclass(frozen=True)
class Site:
    name: str
    latitude: float
    longitude: float
    altitude: float = 0.0  # m
    clock_offset: float = 0.0  # s by which the stamps are known to be late
    albedo: float = 0.2


@dataclass(frozen=True)
class Plane:
    """The surface that a pyranometer lies in. Sensors of one `geometry` can be paired."""

    kind: Literal["fixed", "one_axis", "two_axis"] = "fixed"
    tilt: float = 0.0  # of the plane when fixed, of the axis for one_axis
    azimuth: float = 180.0  # of the plane or of the axis, like the tilt
    max_angle: float = 60.0
    backtrack: bool = False
    ground_coverage: float = 0.35
    angle: str | None = None  # the sensor that measures a one-axis tracker's rotation
    stow: str | None = None  # the sensor that is non-zero while the tracker is stowed
    rear: bool = False  # the back of that plane

    @property
    def geometry(self) -> "Plane":
        """Return the plane without a row's angle and stow tags: what a tracker's rows share."""
        has_signals = self.kind != "fixed" and (self.angle or self.stow)
        return replace(self, angle=None, stow=None) if has_signals else self


HORIZONTAL = Plane()
SUN_FACING = Plane("two_axis")


@dataclass(frozen=True)
class Curve:
    """R(T) / R(reference) = c0 + c1·d + c2·d² + ..., with d = T − reference in K and c0 = 1."""

    reference: float
    coefficients: tuple[float, ...]
    range: tuple[float, float]
    uncertainty_percent: float = 0.0

    @property
    def reach(self) -> float:
        """Return the distance in K from the reference to the farther end of the range."""
        return max(abs(end - self.reference) for end in self.range)

    @overload
    def at(self, temperature: float) -> float: ...
    @overload
    def at(self, temperature: Floats) -> Floats: ...
    def at(self, temperature: float | Floats) -> float | Floats:
        """Return R(T) / R(reference) for T in °C. Beyond the range, its ends' values hold."""
        distance = np.clip(temperature, *self.range) - self.reference
        return np.polyval(self.coefficients[::-1], distance)


@dataclass(frozen=True)
class ShadowBand:
    width: float
    radius: float  # in the unit of the width


@dataclass(frozen=True)
class Rsi:
    """The channels of one rotating shadowband irradiometer, and its configured functions."""

    global_: str
    diffuse: str | None = None
    direct: str | None = None
    functions: dict[str, Function] = field(default_factory=dict, hash=False)

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(name for name in (self.global_, self.diffuse, self.direct) if name)


@dataclass(frozen=True)
class RsiCorrection:
    """All that turns a rotating shadowband irradiometer's signals into calibrated irradiance."""

    method: str
    constants: tuple[float, float]  # that make raw W/m² of the global and the diffuse signal
    factors: dict[str, float] = field(default_factory=dict, hash=False)  # by role
    functions: dict[str, Function] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class TraceLink:
    """One step in a chain of traceability, which starts at a certificate."""

    sensor: str
    source: str  # "certificate", or the name of a method
    uncertainty_percent: float  # at 95 %, with all earlier links included
    time: float | None = None
    scale: str = "WRR"


@dataclass(frozen=True)
class Known:
    """A responsivity that an earlier calibration of this instrument found."""

    responsivity: float
    time: float
    chain: tuple[TraceLink, ...] = ()


@dataclass(frozen=True)
class Visit:
    """A travelling reference stands beside a sensor, in its plane."""

    reference: str
    start: float
    end: float = FOREVER


@dataclass(frozen=True)
class Compression:
    """How a signal's history has been thinned out."""

    deviation: float  # roughly, in W/m²
    known: bool  # it is known how to join its points, or that makes no difference
    delay: float = 0.0  # s for which its newest values may be missing from the history


@dataclass(frozen=True)
class Sensor:
    """One signal and the instrument behind it.

    A radiometer's signal is in µV and its responsivity in µV/(W/m²). Where only W/m² are
    logged and no sensitivity is known, the sensor is `relative`: its signal stays in W/m²
    and its responsivity is a pure number.
    """

    id: str
    role: Role
    constant: float | None = None  # the responsivity that makes the plant's reading
    nominal: float | None = None  # the configured one, which correction factors refer to
    relative: bool = False
    voltage: bool = False  # it is logged as a voltage
    type: SensorType = "thermopile"
    against_unlike: bool = False  # it may be calibrated against another type
    reference: bool = False
    travelling: bool = False  # a reference that counts only on its visits
    uncertainty_percent: float | None = None  # of a reference's certificate, k = 2
    scale: str = "WRR"
    curve: Curve | None = None  # a reference's known temperature response, or the one in force
    model: str = ""
    serial: str = ""
    certificate: str = ""  # of a reference: its number and laboratory
    monitors: tuple[str, ...] = ()  # of a diagnostic or of rain: the radiometers that it concerns
    limit: float | None = None  # of a diagnostic, where the usual one does not serve

    plane: Plane = HORIZONTAL
    position: tuple[float, float] = (0.0, 0.0)  # m east and north of the site
    interval: float = 0.0  # s over which the logger averages each value
    hold: float = 0.0  # s for which a silent tag keeps its value
    compression: Compression | None = None
    temperature: str | None = None
    shade: str | None = None  # the sensor that is non-zero while this one is shaded
    shaded_at_times: bool = False  # it is shaded on and off, and no such sensor says when
    slow_shade: bool = False  # its phases are too long to interpolate the diffuse across
    exchanges: tuple[tuple[float, str], ...] = ()  # when it changed places, and with which sensor
    exchanged_with: str | None = None  # within the data at hand
    rsi: Rsi | None = None
    correction: RsiCorrection | None = None  # in force
    shadow_band: ShadowBand | None = None
    zero_offset: Literal["night", "longwave", "none"] = "night"
    method: str | None = None
    options: tuple[Option, ...] = ()

    tolerance_percent: float = TOLERANCE_PERCENT["thermopile"]
    calibrated_at: float | None = None
    calibration_interval: float = 2 * YEAR
    baseline: Known | None = None  # the last result that was applied or confirmed the constant
    # A field pyrheliometer's last comparison with a reference, or a pyranometer's last visit.
    transfer: Known | None = None
    visits: tuple[Visit, ...] = ()  # to this sensor, oldest first
    # The times at which its state was accepted as it was: each approval, and its visit.
    vouched: tuple[float, ...] = ()
    suspected: float | None = None  # stored by runs of format 2, and no longer used
    alarms: tuple[str, ...] = ()  # the types that stand on it, and so need evidence to clear
    last_accepted: float | None = None  # or, before any result, when data began

    installed: float | None = None  # earlier samples are another instrument's, or wired otherwise
    cleanings: tuple[float, ...] = ()
    rains: tuple[float, ...] = ()  # the end of each rain that may have washed it
    excluded: tuple[tuple[float, float], ...] = ()

    @property
    def arrangement(self) -> Arrangement:
        if self.rsi is not None:
            return "rsi"
        if self.travelling:
            return "travelling"
        if self.exchanged_with is not None:
            return "exchanged"
        return "shaded" if self.shade or self.shaded_at_times else "plain"

    @property
    def comparable(self) -> bool:
        """Tell whether its signal always follows its role, so that it can check other sensors."""
        return self.arrangement == "plain"

    @property
    def is_fixed(self) -> bool:
        """Tell whether it is a pyranometer that does not follow the sun."""
        return self.role != "direct" and self.plane.kind == "fixed"

    @property
    def trusted(self) -> bool:
        """Tell whether others can be calibrated against it."""
        return self.reference or self.transfer is not None

    def accepts(self, other: SensorType) -> bool:
        """Tell whether it may be calibrated against an instrument of this type."""
        return not self.plane.rear and (self.type == other or self.against_unlike)

    def is_excluded(self, time: float) -> bool:
        return any(start <= time < end for start, end in self.excluded)

    def distance(self, other: "Sensor") -> float:
        """Return the distance to the other sensor, in m."""
        return math.dist(self.position, other.position)


def logged_minutes(*sensors: Sensor) -> int:
    """Return the interval of the slowest of these loggers in minutes, and at least 1."""
    return max(round(max(sensor.interval for sensor in sensors) / MINUTE), 1)


def whole_intervals(minutes: float, *sensors: Sensor) -> int:
    """Return the minutes, rounded up to whole intervals of the slowest of these loggers."""
    logged = logged_minutes(*sensors)
    return logged * math.ceil(minutes / logged)


@dataclass(frozen=True)
class Plant:
    site: Site
    sensors: tuple[Sensor, ...]

    @cached_property
    def _by_id(self) -> dict[str, Sensor]:
        return {sensor.id: sensor for sensor in self.sensors}

    @cached_property
    def _neighbours(self) -> dict[tuple[object, ...], list[Sensor]]:
        return {}

    def __getitem__(self, sensor_id: str) -> Sensor:
        return self._by_id[sensor_id]

    def having(self, *roles: Role, plane: Plane | None = None) -> list[Sensor]:
        """Return the sensors of these roles. With `plane`, only those in it, on whichever row."""
        wanted = plane and plane.geometry
        found = (sensor for sensor in self.sensors if sensor.role in roles)
        return [sensor for sensor in found if wanted is None or sensor.plane.geometry == wanted]

    def front(self, *roles: Role) -> list[Sensor]:
        """Return the sensors of these roles that see the sun rise and set, least tilted first."""
        facing = (s for s in self.having(*roles) if not (s.plane.rear or s.travelling))
        return sorted(facing, key=lambda sensor: sensor.plane.tilt)

    @property
    def under_test(self) -> list[Sensor]:
        """Return the radiometers that are not references."""
        return [sensor for sensor in self.having(*RADIOMETERS) if not sensor.reference]

    def near(self, sensor: Sensor, *roles: Role, plane: Plane | None = None) -> list[Sensor]:
        """Return the other sensors of these roles, nearest first. Within 50 m, references lead.

        Only comparable ones are returned: no other may serve as a partner, a witness or a
        reference.
        """
        key = sensor.position, roles, plane
        if key not in self._neighbours:
            self._neighbours[key] = sorted(
                (other for other in self.having(*roles, plane=plane) if other.comparable),
                key=lambda o: (max(sensor.distance(o), SIDE_BY_SIDE), not o.reference, o.id),
            )
        return [other for other in self._neighbours[key] if other.id != sensor.id]

    def changed(self, sensors: Iterable[Sensor]) -> "Plant":
        """Return the same plant, with these in place of the sensors of their ids."""
        new = {sensor.id: sensor for sensor in sensors}
        return Plant(self.site, tuple(new.get(s.id, s) for s in self.sensors)) if new else self

    def thermometer(self, sensor: Sensor) -> Sensor | None:
        """Return the thermometer of the sensor's body, else a pyrgeometer's, else the air's.

        The order is that of EP 3 839 452 [0095].
        """
        for owner in (sensor, *self.near(sensor, "longwave", "net_longwave")):
            if owner.temperature is not None:
                return self[owner.temperature]
        return next(iter(self.near(sensor, "air_temperature")), None)


@dataclass(frozen=True)
class Dataset:
    """One-minute means on a common grid, NaN where a signal has none."""

    start: float  # of the first minute
    minutes: int
    signals: Mapping[str, Floats]
    # Stamps (at the middle of each value) and values at the source's own rate, for the
    # sensors of methods that need more than minutes.
    fast: Mapping[str, tuple[Floats, Floats]] = field(default_factory=dict)

    @property
    def end(self) -> float:
        return self.start + self.minutes * MINUTE

    @cached_property
    def time(self) -> Floats:
        """Return the middle of each minute, in s since 1970."""
        return self.start + (np.arange(self.minutes, dtype=np.float64) + 0.5) * MINUTE

    def part(self, sensor_ids: Sequence[str], start: float, end: float) -> "Dataset":
        """Return these sensors' minutes whose middle lies from `start` to before `end`."""
        first, stop = (int(each) for each in np.searchsorted(self.time, (start, end)))
        signals = {name: self[name][first:stop] for name in sensor_ids}
        return Dataset(self.start + first * MINUTE, stop - first, signals)

    def __getitem__(self, sensor_id: str) -> Floats:
        signal = self.signals.get(sensor_id)
        return np.full(self.minutes, np.nan) if signal is None else signal

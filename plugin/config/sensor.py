"""The config's tables for instruments: sensors, stations, planes and events."""

from typing import Annotated, Literal

from pydantic import Field

from adapters.channel import Channel, Interpolation
from adapters.compression import LONGEST
from plugin.config.commands import SensorCommands
from plugin.config.fields import (
    Day,
    Duration,
    Id,
    Latitude,
    Longitude,
    MethodName,
    Range,
    Sensitivity,
    SignalTag,
    Table,
    Tag,
    Time,
    UnitName,
    Zone,
    duration,
    spell_duration,
    within,
)
from plugin.engine.methods.rsi.corrections import FunctionName
from plugin.engine.model.plant import TOLERANCE_PERCENT, Option, Plane, Role, Sensor, SensorType
from plugin.engine.model.settings import TemperatureSettings

EventType = Literal["cleaning", "swap", "exclude", "visit"]
PlantUse = Literal[
    "scales_tag", "scales_tag_with_curve", "reads_corrected", "by_hand", "multiplies"
]
SLOW_HOLD = 2 * 3600.0  # s, for the weather and temperatures


class SignalsTable(Table):
    """How values are stamped. `[signals]` gives the defaults, and a sensor may set its own."""

    interval: Annotated[Duration | None, within("0s", "1h")] = None
    """The time over which each value is averaged. For instantaneous samples, leave it out or use
    "0s".
    """

    label: Literal["start", "middle", "end"] | None = None
    """Which point of the interval the time stamp marks. It is required if `interval` is over one
    minute. Otherwise the default is "end".
    """

    timezone: Zone | None = None
    """For stamps without an offset: a zone's name, "UTC" or an offset. It is never guessed."""

    hold: Annotated[Duration | None, within("0s", "1d")] = Field(
        None,
        description="The longest silence that means an unchanged value, as with tags stored by "
        f'exception. By default "{spell_duration(Channel.hold)}", and '
        f'"{spell_duration(SLOW_HOLD)}" for weather and temperatures. In a compressed history, '
        f'what the server says, or "{spell_duration(LONGEST)}".',
    )

    interpolation: Interpolation | None = None
    """How to join the points of a compressed history. By default as the server says."""

    missing: tuple[float, ...] = ()
    """Missing-value markers besides the usual ones, such as -999 and -7999."""


class StatusTags(Table):
    """Tags in the plant that show a state. They are written only when it changes."""

    health: Tag | None = None
    """Receives the NAMUR NE 107 health value."""

    status_text: Tag | None = None
    """Receives the one-line status."""

    alarms: dict[str, Tag] = {}  # noqa: RUF012
    """For each alarm type, a Boolean tag that is true while the alarm is active."""


class WriteTags(StatusTags):
    """Tags in the plant that receive a sensor's constants and state."""

    sensitivity: Tag | None = None
    """Receives the sensitivity in µV/(W/m²)."""

    correction_factor: Tag | None = None
    """Receives the factor for readings made with the configured constant."""

    coefficients: Tag | tuple[Tag, ...] | None = None
    """Receives the temperature polynomial: one array tag, or a list of tags for c0, c1, ..."""

    temperature_range: tuple[Tag, Tag] | None = None
    """Receive the lowest and highest temperature of the polynomial, in °C."""

    updating: Tag | None = None
    """Is true while the constants are being written. Needed with `coefficients`."""

    applied: bool = True
    """True if the plant computes this sensor's W/m² tag with the written constant. False if the
    plant only displays the constant.
    """


class ReadTags(Table):
    """Tags that identify a digital sensor. A change in one of them counts as a swap."""

    serial: SignalTag | None = None
    """Its serial number, as text or as a number."""

    sensitivity: SignalTag | None = None
    """The constant that is stored in the sensor, in µV/(W/m²)."""

    calibrated: SignalTag | None = None
    """The date of that constant: a time, text, or a number such as 20240501."""


class EarlierSensitivity(Table):
    """A constant that made a W/m² signal in the past."""

    until: Time
    """When the plant stopped using it."""

    sensitivity: Sensitivity
    """In µV/(W/m²)."""


class KnownCurve(Table):
    """A reference's temperature response, from its certificate."""

    coefficients: Annotated[tuple[float, ...], Field(min_length=2, max_length=4)]
    """c0, c1, ... of R(T) / R = c0 + c1·d + ..., with d = T - reference and c0 = 1."""

    reference: float = TemperatureSettings.reference
    """The reference temperature of the curve, in °C."""

    range: Range = (-40.0, 60.0)
    """Lowest and highest temperature in °C. Beyond them, the value at the nearer end is used."""


class Band(Table):
    """A shadow band over a horizontal diffuse sensor."""

    width: Annotated[float, Field(gt=0)]
    """The width of the band, in any unit."""

    radius: Annotated[float, Field(gt=0)]
    """The radius of the band, in the same unit as `width`."""


class RsiTable(Table):
    """Makes a global sensor the head of a rotating shadowband irradiometer (RSI)."""

    diffuse: Id | None = None
    """The sensor that is its uncorrected diffuse channel. Without it only `rsi-kern` applies."""

    direct: Id | None = None
    """The sensor that is its direct channel. It gets the corrected DNI."""

    functions: dict[
        FunctionName, Annotated[tuple[tuple[float, float], ...], Field(min_length=1)]
    ] = {}  # noqa: RUF012
    """Unpublished correction functions as [x, factor] points. Those left out are fitted on site."""


class SensorTable(SignalsTable):
    """One signal. The table's name is the sensor's id."""

    role: Role
    """What it measures."""

    unit: UnitName | None = None
    """The unit of the value after `scale` and `offset` are applied. A flag has no unit."""

    tag: SignalTag | None = None
    """Its tag, as `heliocal browse` prints it. For one element of an array put `part=2;` in front,
    and for one field of a structure `part=Field;`.
    """

    history_tag: SignalTag | None = None
    """The tag that has its history, if that is not `tag`. It is read from `[historian]`, if the
    config has one.
    """

    column: str | Annotated[int, Field(ge=1)] | None = None
    """Its column's name or number, or its tag name, in files. By default the sensor's id."""

    scale: float = 1.0
    """value = raw × scale + offset. For 4-20 mA over 0-1600 W/m², use 100."""

    offset: float = 0.0
    """Added after `scale` is applied. For 4-20 mA over 0-1600 W/m², use -400."""

    valid_range: Range | None = None
    """Raw values outside it are bad. For 4-20 mA, [3.6, 21]."""

    type: SensorType = Sensor.type
    """The type of pyranometer. Different types are compared, but not calibrated against each
    other.
    """

    against_unlike: bool = False
    """Calibrate it against instruments of another type too. Its uncertainty grows."""

    rear: bool = False
    """It is mounted on the rear side of its plane. It is monitored, but never calibrated."""

    reference: bool = False
    """It is trusted, and the others are calibrated against it. Each plane may have its own."""

    travelling: bool = False
    """This reference pyranometer is carried from sensor to sensor. It is used only during its
    visits.
    """

    sensitivity: Sensitivity | None = None
    """The plant's constant today, in µV/(W/m²)."""

    uncertainty_percent: Annotated[float, Field(gt=0, le=20)] | None = None
    """The uncertainty on its certificate, with k = 2. A reference needs it. For another sensor, a
    less certain result replaces the configured constant only if the change exceeds the result's own
    uncertainty.
    """

    radiometric_scale: str = Sensor.scale
    """The scale that a reference's certificate is on."""

    temperature_curve: KnownCurve | None = None
    """A reference's known temperature response."""

    earlier_sensitivities: tuple[EarlierSensitivity, ...] = ()
    """For a W/m² signal: the constants that made its past values."""

    sensitivity_from: Id | None = None
    """For a W/m² signal: the sensor of role `sensitivity` that reports the plant's constant."""

    plant_use: PlantUse | None = None
    """How the plant takes this sensor's constant. By default `calibration.plant_use`."""

    temperature: Id | None = None
    """The sensor that measures this one's body temperature."""

    station: Id | None = None
    """Where it stands. By default at the site's own position."""

    plane: Id | None = None
    """The plane it lies in. By default the horizontal."""

    method: MethodName | None = None
    """By default `calibration.method`, or else the best that the instruments allow."""

    options: tuple[Option, ...] = ()
    """For `iso9846-alternating`: "annex-c", "annex-d", "slovak". For `similarity`: "czech"."""

    zero_offset: Literal["night", "longwave", "none"] = Sensor.zero_offset
    """Where the zero offset comes from: the readings at night, a pyrgeometer in the same plane, or
    nowhere.
    """

    shadow_band: Band | None = None
    """Correct for this band. Leave it out if the logger already does."""

    shade: Id | None = None
    """The sensor of role `shade_state` that is non-zero while this one is shaded."""

    rsi: RsiTable | None = None
    """For the uncorrected global channel of a rotating shadowband irradiometer."""

    tolerance_percent: Annotated[float, Field(gt=0, le=50)] | None = Field(
        None,
        description="An error above this raises CalibrationDrift. By default "
        + ", ".join(f"{percent:g} for a {kind}" for kind, percent in TOLERANCE_PERCENT.items())
        + ".",
    )

    calibrated: Day | None = None
    """The date of the configured constant."""

    calibration_interval: Annotated[Duration, within("1d", "20y")] = duration(
        Sensor.calibration_interval
    )
    """This long after the last calibration, CalibrationDue is raised."""

    model: str = ""
    """Maker and type, for the certificate."""

    serial: str = ""
    """For the certificate."""

    event: EventType | None = None
    """For role `maintenance`: the event that is going on while the signal is non-zero."""

    sensors: tuple[Id, ...] = ()
    """The radiometers that this signal concerns.

    For `rain` and `maintenance` the default is all, but a swap must name them. For a visit, the
    value of the signal picks one from this list: 1 is the first, and 0 is none.
    """

    limit: Annotated[float, Field(gt=0)] | None = None
    """The limit for DeviceFault: the highest `inclination` in degrees, the highest `humidity` in %,
    or the lowest `fan_speed` in rpm.
    """

    visitor: Id | None = None
    """For the event "visit": the travelling reference, if there are several."""

    read: ReadTags = ReadTags()
    write: WriteTags = WriteTags()
    commands: SensorCommands = SensorCommands()

    @property
    def tolerance(self) -> float:
        return self.tolerance_percent or TOLERANCE_PERCENT[self.type]


class Station(Table):
    """A place in the solar field. Give `east` and `north`, or `latitude` and `longitude`."""

    east: Annotated[float, Field(ge=-20_000, le=20_000)] | None = None
    """Metres east of the site's position."""

    north: Annotated[float, Field(ge=-20_000, le=20_000)] | None = None
    """Metres north of the site's position."""

    latitude: Latitude | None = None
    """Degrees north."""

    longitude: Longitude | None = None
    """Degrees east."""

    template: Id | None = None
    """The template that gives this station its sensors. With a template the position may be left
    out, and is then that of the site.
    """

    fill: dict[str, str] = {}  # noqa: RUF012
    """The text for each `{word}` in that template. `{station}` is always the station's id."""

    @property
    def position_keys(self) -> set[str]:
        return self.model_fields_set - {"template", "fill"}


class PlaneTable(Table):
    """A fixed or tracking plane. Only sensors in equal planes are paired."""

    type: Literal["fixed", "one_axis", "two_axis"] = Plane.kind
    """How it moves."""

    tilt: Annotated[float, Field(ge=0, le=90)] = Plane.tilt
    """Degrees from the horizontal: of the plane if fixed, of the axis for `one_axis`."""

    azimuth: Annotated[float, Field(ge=0, le=360)] | None = None
    """The direction of the plane or the axis, in degrees clockwise from north. It is required with
    a tilt. Otherwise the default is 180.
    """

    max_angle: Annotated[float, Field(gt=0, le=90)] = Plane.max_angle
    """A one-axis tracker's largest rotation, in degrees."""

    backtrack: bool = Plane.backtrack
    """The tracker turns back to keep its rows out of each other's shade."""

    ground_coverage: Annotated[float, Field(gt=0, le=1)] = Plane.ground_coverage
    """Row width over row spacing, for backtracking."""

    angle: Id | None = None
    """The `tracker_angle` sensor whose reading replaces the computed angle. With azimuth 180, west
    is positive.
    """

    stow: Id | None = None
    """The `stow` sensor that is non-zero while the tracker is stowed."""


class EventTable(Table):
    """Something that was done in the field."""

    type: Literal["cleaning", "swap", "exclude", "exchange", "visit"]
    """After a swap only the new instrument's data is used. An excluded period is left out.

    At an exchange a global and a diffuse sensor changed places, for the method `forgan`.
    On a visit the travelling reference stands beside `sensors`, in their plane.
    """

    time: Time
    """When it happened or began."""

    until: Time | None = None
    """The end of an excluded period, or of a visit. A visit also ends when the next begins."""

    sensors: tuple[Id, ...] = ()
    """The radiometers it concerns. By default all, for a cleaning or an excluded period."""

    visitor: Id | None = None
    """For a visit: the travelling reference, if there are several."""

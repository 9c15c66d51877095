"""The config's top-level tables."""

import ast
import dataclasses
import inspect
import os
from datetime import UTC, tzinfo
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PrivateAttr, create_model

from adapters.files.options import FileOptions, parse_timezone
from adapters.opcua.settings import LinkSettings as Link
from adapters.opcua.settings import Timestamps
from opcua_model.values import ServerSettings
from plugin.config.commands import PlantCommands
from plugin.config.fields import (
    Duration,
    Endpoint,
    FilePath,
    Id,
    Latitude,
    Longitude,
    MethodName,
    Table,
    duration,
    within,
)
from plugin.config.sensor import (
    EventTable,
    PlaneTable,
    PlantUse,
    SensorTable,
    SignalsTable,
    Station,
    StatusTags,
)
from plugin.config.templates import MAX_SENSORS, Origin, Template, written_key
from plugin.engine.model.plant import Site
from plugin.engine.model.settings import Settings, TemperatureSettings
from plugin.engine.model.uncertainties import Assumed
from plugin.engine.numerics.arrays import DAY

Security = Literal["encrypted", "none"]


class SiteTable(Table):
    """Where the plant is."""

    name: str = "Solar plant"
    """Shown on the nodes and in reports."""

    latitude: Latitude
    """Degrees north."""

    longitude: Longitude
    """Degrees east, so negative in the Americas."""

    altitude: Annotated[float, Field(ge=-500, le=9000)] = Site.altitude
    """Metres above sea level."""

    clock_offset: Annotated[Duration, within("-1d", "1d")] = duration(Site.clock_offset)
    """By how much all time stamps are late; negative if they are early. Use "1h" if a value
    measured at 12:00 is stamped 13:00. The service shifts its own clock by the same amount.
    """

    albedo: Annotated[float, Field(ge=0, le=1)] = Site.albedo
    """The fraction of light that the ground reflects. It is used to check tilted sensors."""


class LinkTable(Table):
    """The server that keeps the history, if that is not `[plant]`'s."""

    endpoint: Endpoint
    """The server's address, such as "opc.tcp://scada:4840"."""

    failover: Annotated[tuple[Endpoint, ...], Field(max_length=7)] = ()
    """The other servers of a redundant set. The first whose `ServiceLevel` is healthy is used."""

    security: Security = Link.security
    """"encrypted" signs and encrypts, and verifies the plant's certificate."""

    allow_expired_certificate: bool = Link.allow_expired_certificate
    """Accept the server's certificate after it has expired, if that exact one is trusted."""

    allow_basic256: bool = Link.allow_basic256
    """Accept the withdrawn policy Basic256, if the server has no newer one."""

    username: str | None = None
    """Log in with this name. By default anonymously."""

    password_env: str | None = None
    """The environment variable that holds the password."""

    password_file: FilePath | None = None
    """The file that holds the password."""

    allow_clear_password: bool = Link.allow_clear_password
    """Send the password unencrypted if the server takes it in no other way."""

    user_certificate: FilePath | None = None
    """Log in with this certificate, in DER or PEM."""

    user_key: FilePath | None = None
    """The private key of that certificate."""

    requests_per_second: Annotated[float, Field(ge=1, le=1000)] = Link.requests_per_second
    """The most requests that heliocal sends to this server in one second."""

    timeout: Annotated[Duration, within("1s", "10min")] = duration(Link.timeout)
    """A link that is silent for this long is lost, unless the server is searching its history."""

    timestamps: Timestamps = Link.timestamps
    """Which OPC UA time stamp to use. "auto" takes the source time stamp, and changes to the server
    time stamp where the source's is found to be wrong.
    """


class PlantTable(LinkTable):
    """The SCADA or historian. Not needed for files."""

    write: StatusTags = StatusTags()
    commands: PlantCommands = PlantCommands()


class ServerTable(Table):
    """heliocal's own OPC UA server."""

    endpoint: Endpoint = ServerSettings.endpoint
    """The address and port to listen on. The server listens on no other."""

    security: Security = "encrypted"
    """With "none", anonymous clients may read, and nothing more."""

    anonymous_read: bool = ServerSettings.anonymous_read
    """Clients may read without logging in."""

    command_tags: bool = False
    """Offer every action as a tag that a logged-in user can write, for an HMI without methods."""


class StoreTable(Table):
    """Where samples, results, certificates and users are kept."""

    path: FilePath = Path("state")
    """A folder. Relative paths start at the config file."""

    retention: Annotated[Duration, within("1d", "50y")] = duration(800 * DAY)
    """Samples older than this are deleted, unless `calibration.window` or
    `calibration.temperature.window` still covers them. Results and the journal stay.
    """


class ReportTable(Table):
    """What the service writes for people to look at."""

    overview: FilePath | None = None
    """An .html file. The plant overview is written there after each run, and when alarms change."""

    def lacks(self) -> str:
        """Return a message if the overview's folder is missing or out of reach, and else "".

        It uses `os.path.isdir`, because `Path.is_dir` raises an error without access rights.
        """
        if self.overview is None or os.path.isdir(self.overview.parent):  # noqa: PTH112
            return ""
        return f"The folder {self.overview.parent} does not exist, or is out of reach."


class TemperatureTable(Table):
    """The temperature polynomials."""

    fit: Literal["separated", "classes", "none"] = TemperatureSettings.fit
    """How the curve is fitted. "separated" tells the effect of temperature from that of the sun's
    height. "classes" is the patent's plain fit, which confuses the two. "none" fits no curve.
    """

    window: Annotated[Duration, within("1d", "3y")] = duration(365 * DAY)
    """How much history the service fetches for a first curve. It adds each later day."""

    reference: Annotated[float, Field(ge=-30, le=50)] = TemperatureSettings.reference
    """The temperature in °C at which the sensitivity holds."""

    class_width: Annotated[float, Field(ge=5, le=10)] = TemperatureSettings.class_width
    """The width of each temperature class, in K."""

    degree: Annotated[int, Field(ge=1, le=3)] = TemperatureSettings.degree
    """The degree of the polynomial."""


def _fields_of(owner: type[Any], kind: Any = None, but: str = "") -> dict[str, Any]:
    """Return pydantic fields with the names, defaults and docstrings of the dataclass `owner`.

    So a key that another layer owns is defined only once. `kind` replaces each field's type, and
    `but` names a field to leave out.
    """
    (definition,) = ast.parse(inspect.getsource(owner)).body
    described = {
        ast.unparse(field.target): ast.literal_eval(text.value)
        for field, text in pairwise(ast.iter_child_nodes(definition))
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr)
    }
    return {
        field.name: (kind or field.type, Field(field.default, description=described[field.name]))
        for field in dataclasses.fields(owner)
        if field.name != but
    }


FilesTable = create_model(
    "FilesTable",
    __base__=Table,
    __doc__="How to read data files. Whatever is left out is detected.",
    **_fields_of(FileOptions, but="timezone"),
)
UncertaintyTable = create_model(
    "UncertaintyTable",
    __base__=Table,
    __doc__="The assumed lines of the budget: in percent with k = 2, unless said otherwise.",
    **_fields_of(Assumed, Annotated[float, Field(ge=0, le=50)]),
)


class CalibrationTable(Table):
    """How constants are found, and when they are applied."""

    window: Annotated[Duration, within("1d", "2y")] = duration(30 * DAY)
    """The period that `calibrate` reads from the historian, that plots show, and that the service
    fetches first. A result needs sun within this period.
    """

    every: Annotated[Duration, within("1s", "1y")] = duration(DAY)
    """The time between the service's calibrations."""

    apply: Literal["automatic", "approve"] = "automatic"
    """With "approve", nothing changes until someone approves it."""

    plant_use: PlantUse | None = None
    """How the plant takes a new constant, for sensors whose constant heliocal does not write."""

    max_change_percent: Annotated[float, Field(gt=0, le=100)] = 5.0
    """A larger change needs approval. It is measured from the plant's tag, from the constant in
    force, and from the last constant that a person set.
    """

    min_change_percent: Annotated[float, Field(ge=0, le=5)] = 0.2
    """A smaller change is not applied. Up to 0.6, the built-in limit of 0.6 % applies instead. 0
    turns off the limits that allow for weather, except in winter.
    """

    method: MethodName | None = None
    """The method for sensors that name none. By default the best that the instruments allow."""

    averaging: Annotated[Duration | None, within("1min", "4h")] = None
    """The time over which each record is averaged. By default it is chosen from the data, the
    distances between the sensors, and the sky.
    """

    zenith_limit: Annotated[float, Field(ge=40, le=90)] = Settings.zenith_limit
    """In degrees. A record is left out if the sun is further than this from the zenith, or from the
    normal of the sensor's plane.
    """

    min_valid_fraction: Annotated[float, Field(gt=0, le=1)] = Settings.min_valid_fraction
    """The fraction of a record's minutes in which all its sensors must have valid values. With 0.8,
    that is 8 of 10 minutes.
    """

    min_sunny_days: Annotated[int, Field(ge=2, le=365)] = Settings.min_sunny_days
    """A constant is refused if fewer days than this have an hour of sun."""

    max_repeatability_percent: Annotated[float, Field(gt=0, le=10)] = (
        Settings.max_repeatability_percent
    )
    """A constant is refused if other weather could change it by more than this."""

    max_partners: Annotated[int, Field(ge=1, le=100)] = Settings.max_partners
    """Each pyranometer is fitted with this many of its nearest partners. The service uses at most
    two.
    """

    temperature: TemperatureTable = TemperatureTable()
    uncertainty: UncertaintyTable = UncertaintyTable()


class Config(Table):
    """The config of one plant."""

    site: SiteTable
    signals: SignalsTable = SignalsTable()
    plant: PlantTable | None = None
    historian: LinkTable | None = None
    server: ServerTable = ServerTable()
    store: StoreTable = Field(default={})  # type: ignore[assignment]
    report: ReportTable = ReportTable()
    calibration: CalibrationTable = CalibrationTable()
    files: FilesTable = FilesTable()
    sensors: Annotated[dict[Id, SensorTable], Field(min_length=1, max_length=MAX_SENSORS)]
    templates: dict[Id, Template] = {}  # noqa: RUF012
    stations: dict[Id, Station] = {}  # noqa: RUF012
    planes: dict[Id, PlaneTable] = {}  # noqa: RUF012
    events: tuple[EventTable, ...] = ()
    _as_written: dict[str, str] = PrivateAttr(default_factory=dict)
    _origins: dict[str, Origin] = PrivateAttr(default_factory=dict)

    @property
    def zone(self) -> tzinfo:
        """The time zone of a time that is written without an offset."""
        return parse_timezone(self.signals.timezone) if self.signals.timezone else UTC

    @property
    def as_written(self) -> dict[str, str]:
        """Each dotted key that the file gives, with its value as text. Templates are expanded."""
        return self._as_written

    @property
    def origins(self) -> dict[str, Origin]:
        """The template and station of each "sensors.ID" and "planes.ID" that a template made."""
        return self._origins

    def key_in_file(self, key: str) -> str:
        """Return the key to name in a message: the template's key, if a template gave this one."""
        return written_key(self._origins, key)

"""Checks the config's keys against each other. Each problem names its key and what to do."""

from collections.abc import Iterator
from itertools import pairwise

from adapters import units
from adapters.units import Quantity
from plugin.config import command_rules
from plugin.config.alarm_types import ALARMS, types_for
from plugin.config.model import Config
from plugin.config.sensor import SensorTable, StatusTags
from plugin.config.translate import identity_tags, interval_of, positions, visitor, write_targets
from plugin.engine.methods.catalogue import METHODS
from plugin.engine.model.plant import DIAGNOSTICS, RADIOMETERS, Role
from plugin.engine.numerics.arrays import MINUTE

Problems = Iterator[tuple[str, str]]

MAX_STATION_DISTANCE = 20_000.0  # m
QUANTITIES: dict[Role, tuple[Quantity, ...]] = {
    **dict.fromkeys(RADIOMETERS, ("voltage", "irradiance")),
    "air_temperature": ("temperature",),
    "body_temperature": ("temperature",),
    "longwave": ("irradiance",),
    "net_longwave": ("irradiance", "voltage"),
    "wind_speed": ("speed",),
    "cloud_cover": ("cover",),
    "tracker_angle": ("angle",),
    "sensitivity": ("sensitivity",),
    "inclination": ("angle",),
    "humidity": ("cover",),
    "fan_speed": ("turns",),
    "rain": ("rain",),
    "reflected": ("irradiance",),
    "soiled": ("irradiance",),
}
_POSITIONS = ({"east", "north"}, {"latitude", "longitude"})
_THERMOMETERS: tuple[Role, ...] = ("body_temperature", "air_temperature")
_RADIOMETER_KEYS = (
    *("reference", "uncertainty_percent", "temperature_curve", "earlier_sensitivities"),
    *("sensitivity_from", "method", "shadow_band", "shade", "write", "options", "rsi"),
    *("plant_use", "type", "against_unlike", "rear", "travelling", "commands", "read"),
)


def problems(config: Config) -> Problems:
    for name, sensor in config.sensors.items():
        checks = (_signal, _links, _constants, _corrections, _shading, _mounting, _rsi, _writes)
        for check in checks:
            yield from ((f"sensors.{name}.{key}", text) for key, text in check(config, sensor))
    for check_all in (_places, _events, _rsi_channels, _tags, command_rules.problems, _login):
        yield from check_all(config)
    if (page := config.report.overview) and page.suffix.lower() not in (".html", ".htm"):
        yield "report.overview", "would be replaced by a web page; give a name that ends in .html"
    if not any(s.role in RADIOMETERS and not s.reference for s in config.sensors.values()):
        yield "sensors", "nothing to calibrate; add a radiometer without reference = true"


def _signal(config: Config, sensor: SensorTable) -> Problems:
    allowed = units.names(*QUANTITIES.get(sensor.role, ()))
    if allowed and sensor.unit not in allowed:
        given = f"{sensor.unit} does not fit" if sensor.unit else "is missing for"
        yield "unit", f"{given} the role {sensor.role}; use one of {', '.join(allowed)}"
    if not allowed and sensor.unit:
        yield "unit", f"the role {sensor.role} is a flag; remove the unit"
    if sensor.scale == 0:
        yield "scale", "0 would erase the signal; remove it or give the true factor"
    interval = interval_of(config, sensor)
    if sensor.unit and units.UNITS[sensor.unit].energy and not interval:
        yield "interval", f"is missing; {sensor.unit} is the energy of each interval, so give that"
    if interval > MINUTE and not (sensor.label or config.signals.label):
        yield "label", 'is missing; set it, or signals.label, to "start", "middle" or "end"'
    if sensor.role not in RADIOMETERS:
        for key in sorted(sensor.model_fields_set.intersection(_RADIOMETER_KEYS)):
            yield key, f"is for radiometers, not the role {sensor.role}; remove it"


def _link(config: Config, key: str, target: str | None, *roles: Role) -> Problems:
    fitting = [name for name, sensor in config.sensors.items() if sensor.role in roles]
    if target is not None and target not in fitting:
        cure = f"use one of {', '.join(fitting[:8])}" if fitting else "add one"
        yield key, f"no sensor {target!r} has the role {' or '.join(roles)}; {cure}"


def _links(config: Config, sensor: SensorTable) -> Problems:
    yield from _link(config, "temperature", sensor.temperature, *_THERMOMETERS)
    yield from _link(config, "shade", sensor.shade, "shade_state")
    yield from _link(config, "sensitivity_from", sensor.sensitivity_from, "sensitivity")
    for target in sensor.sensors:
        yield from _link(config, "sensors", target, *RADIOMETERS)
    if sensor.station is not None and sensor.station not in config.stations:
        yield "station", f"there is no [stations.{sensor.station}]; add it"
    if sensor.plane is not None and sensor.plane not in config.planes:
        yield "plane", f"there is no [planes.{sensor.plane}]; add it"
    if sensor.plane is not None and sensor.role == "direct":
        yield "plane", "a pyrheliometer always faces the sun; remove it"
    if (sensor.role == "maintenance") != (sensor.event is not None):
        yield (
            "event",
            'goes with the role maintenance; use "cleaning", "swap", "exclude" or "visit"',
        )
    if sensor.event == "visit":
        yield from _visit(config, sensor.sensors, sensor.visitor)
    elif sensor.visitor:
        yield "visitor", 'goes with event = "visit"; remove it'
    if sensor.role in DIAGNOSTICS and not sensor.sensors:
        yield "sensors", "is missing; name the radiometer that reports this"
    if sensor.limit is not None and sensor.role not in DIAGNOSTICS:
        yield "limit", f"goes with the roles {', '.join(DIAGNOSTICS)}; remove it"
    if sensor.event == "swap" and not sensor.sensors:
        yield "sensors", "is missing; name the radiometers that the swap concerns"
    if (
        sensor.method
        and sensor.role in RADIOMETERS
        and sensor.role not in METHODS[sensor.method].roles
    ):
        fitting = ", ".join(name for name, m in METHODS.items() if sensor.role in m.roles)
        yield "method", f"cannot calibrate the role {sensor.role}; use one of {fitting}"


def _constants(_: Config, sensor: SensorTable) -> Problems:
    voltage = sensor.unit in units.names("voltage")
    if (
        voltage
        and sensor.sensitivity is None
        and (sensor.reference or sensor.role == "net_longwave")
    ):
        yield "sensitivity", "is missing; take it from the certificate, in µV/(W/m²)"
    if sensor.reference and sensor.uncertainty_percent is None:
        yield "uncertainty_percent", "is missing; take it from the reference's certificate (k = 2)"
    for key in ("earlier_sensitivities", "sensitivity_from"):
        if getattr(sensor, key) and voltage:
            yield key, "a voltage does not depend on the plant's constant; remove it"
        elif getattr(sensor, key) and sensor.sensitivity is None:
            yield "sensitivity", f"is missing, and {key} needs it; give the plant's constant"
    if sensor.earlier_sensitivities and sensor.sensitivity_from:
        yield "sensitivity_from", "contradicts earlier_sensitivities; keep one of them"
    if len({entry.until for entry in sensor.earlier_sensitivities}) < len(
        sensor.earlier_sensitivities
    ):
        yield "earlier_sensitivities", "two entries end at the same time; correct one"


def _corrections(config: Config, sensor: SensorTable) -> Problems:
    others = config.sensors.values()
    has_air = any(other.role == "air_temperature" for other in others)
    if curve := sensor.temperature_curve:
        if not sensor.reference:
            yield "temperature_curve", "only a reference's curve can be given; remove it"
        if curve.coefficients[0] != 1:
            yield "temperature_curve.coefficients", "must start with 1; divide all by the first"
        if not (sensor.temperature or has_air):
            yield "temperature", "is missing, and the curve needs it; map a thermometer"
    if band := sensor.shadow_band:
        if sensor.role != "diffuse" or sensor.plane is not None:
            yield "shadow_band", "can be corrected on a horizontal diffuse sensor only; remove it"
        if band.width > band.radius / 2:
            yield "shadow_band.width", "is over half the radius; give both in the same unit"
    if sensor.zero_offset == "longwave" and not any(
        other.plane == sensor.plane
        and (
            other.role == "net_longwave"
            or (other.role == "longwave" and (other.temperature or has_air))
        )
        for other in others
    ):
        cure = "map net_longwave, or longwave and a temperature"
        yield "zero_offset", f"needs a pyrgeometer in the same plane; {cure}"


def _shading(_: Config, sensor: SensorTable) -> Problems:
    if sensor.shade and (sensor.role == "direct" or sensor.reference or sensor.shadow_band):
        yield "shade", "is for a pyranometer under test that has no shadow band; remove it"


def _mounting(_: Config, sensor: SensorTable) -> Problems:
    special = sensor.shade or sensor.rsi
    if sensor.rear and (sensor.role != "global" or sensor.reference or special):
        yield "rear", "is for a plain sensor of the role global that is no reference; remove it"
    if sensor.type == "reference_cell" and sensor.role != "global":
        yield "type", "a reference cell has the role global; correct one of them"
    if sensor.travelling and (sensor.role != "global" or not sensor.reference):
        yield "travelling", "is for a pyranometer of the role global with reference = true"
    for key in ("plane", "station") if sensor.travelling else ():
        if getattr(sensor, key):
            yield key, "a travelling reference takes that of the sensor it visits; remove it"


def unvisitable(config: Config, name: str) -> str | None:
    sensor = config.sensors.get(name)
    if sensor is None or sensor.role != "global" or sensor.reference:
        return (
            f"{name} cannot be visited: name a pyranometer of the role global that is no reference"
        )
    if sensor.rear or sensor.shade or sensor.rsi:
        return f"{name} lies on a rear side, is shaded at times or is an RSI"
    return None


def _visit(config: Config, names: tuple[str, ...], named: str | None) -> Problems:
    if visitor(config, named) is None:
        known = ", ".join(name for name, sensor in config.sensors.items() if sensor.travelling)
        yield "visitor", f"use one of {known}" if known else "no reference has travelling = true"
    if not names:
        yield "sensors", "is missing; name the sensor that the reference stands beside"
    for why in filter(None, (unvisitable(config, name) for name in names)):
        yield "sensors", f"{why}; name another"


def _rsi(config: Config, sensor: SensorTable) -> Problems:
    rsi = sensor.rsi
    if rsi is None:
        return
    if sensor.role != "global":
        yield "rsi", "belongs to the RSI's global channel; move it there"
    yield from _link(config, "rsi.diffuse", rsi.diffuse, "diffuse")
    yield from _link(config, "rsi.direct", rsi.direct, "direct")
    if rsi.direct and not rsi.diffuse:
        yield "rsi.diffuse", "is missing; the direct is worked out from the global and the diffuse"
    for name, points in rsi.functions.items():
        if any(left[0] >= right[0] for left, right in pairwise(points)):
            yield f"rsi.functions.{name}", "is out of order; list its points by rising x"
        if name != "cloud_weight" and not all(0 < factor < 10 for _, factor in points):
            yield f"rsi.functions.{name}", "has a factor outside 0 to 10; give [x, factor] points"


def _rsi_channels(config: Config) -> Problems:
    owners: dict[str, str] = {}
    for head, rsi in ((name, s.rsi) for name, s in config.sensors.items() if s.rsi):
        for name in filter(None, (head, rsi.diffuse, rsi.direct)):
            channel, of = config.sensors.get(name), f"a channel of the RSI {head}"
            if channel is None:
                continue
            if owners.setdefault(name, head) != head:
                yield f"sensors.{head}.rsi", f"{name} also belongs to {owners[name]}; correct one"
            for key in ("reference", "plane", "shade", "shadow_band"):
                if getattr(channel, key):
                    yield f"sensors.{name}.{key}", f"does not fit {of}; remove it"
            if channel.method and METHODS[channel.method].arrangement != "rsi":
                yield f"sensors.{name}.method", f"does not fit {of}; use an rsi- method"
            if channel.role == "direct" and channel.unit in units.names("voltage"):
                yield f"sensors.{name}.unit", "an RSI's direct is in W/m2; convert it with scale"


def _exchange(config: Config, names: tuple[str, ...]) -> Problems:
    pair = [config.sensors[name] for name in names if name in config.sensors]
    if sorted(sensor.role for sensor in pair) != ["diffuse", "global"]:
        yield "sensors", "must name the global and the diffuse sensor that changed places"
    elif pair[0].plane != pair[1].plane:
        yield "sensors", "lie in different planes; the two must share one"
    elif any(s.reference or s.shade or s.shadow_band or s.rsi for s in pair):
        yield "sensors", "must be under test, with no shade, shadow_band or rsi key; remove those"


def _alarm_tags(tags: StatusTags, known: list[str]) -> Problems:
    for name in tags.alarms:
        if name not in known:
            yield f"write.alarms.{name}", f"is no alarm of this kind; use one of {', '.join(known)}"


def _writes(config: Config, sensor: SensorTable) -> Problems:
    write = sensor.write
    yield from _alarm_tags(write, [alarm.name for alarm in types_for(sensor.role)])
    voltage = sensor.unit in units.names("voltage")
    if write.sensitivity and not voltage and sensor.sensitivity is None:
        cure = "give the plant's sensitivity, or write correction_factor"
        yield "write.sensitivity", f"a W/m² signal alone yields no sensitivity; {cure}"
    if write.correction_factor and voltage and sensor.sensitivity is None:
        yield "write.correction_factor", "has no constant to refer to; give the plant's sensitivity"
    if write.coefficients and not write.updating:
        yield "write.updating", "is missing; name a Boolean tag that flags a half-written curve"
    if write.coefficients and not (write.sensitivity or write.correction_factor):
        yield "write.coefficients", "mean nothing without their constant; add write.sensitivity"
    if write.temperature_range and not write.coefficients:
        yield "write.temperature_range", "goes with write.coefficients; add them"
    needed = config.calibration.temperature.degree + 1
    if isinstance(write.coefficients, tuple) and len(write.coefficients) < needed:
        yield "write.coefficients", f"the polynomial has {needed} terms; list a tag for each"


def _places(config: Config) -> Problems:
    complete = True
    for name, station in config.stations.items():
        given = station.position_keys
        if (given or not station.template) and given not in _POSITIONS:
            complete = False
            yield f"stations.{name}", "give east and north, or latitude and longitude"
    for name, (east, north) in positions(config).items() if complete else ():
        if max(abs(east), abs(north)) > MAX_STATION_DISTANCE:
            yield f"stations.{name}", "is over 20 km from the site; check the signs of its position"
    for name, plane in config.planes.items():
        yield from _link(config, f"planes.{name}.angle", plane.angle, "tracker_angle")
        yield from _link(config, f"planes.{name}.stow", plane.stow, "stow")
        if plane.tilt and plane.azimuth is None:
            yield f"planes.{name}.azimuth", "is missing; use 180 for south and 0 for north"
        if plane.angle and plane.type != "one_axis":
            yield f"planes.{name}.angle", 'is for trackers; set type = "one_axis"'


def _events(config: Config) -> Problems:
    for number, event in enumerate(config.events, 1):
        key = f"events[{number}]"
        for target in event.sensors:
            yield from _link(config, f"{key}.sensors", target, *RADIOMETERS)
        if event.type == "swap" and not event.sensors:
            yield f"{key}.sensors", "is missing; name the radiometers that were swapped"
        if event.type == "exchange":
            yield from ((f"{key}.{k}", text) for k, text in _exchange(config, event.sensors))
        if event.type == "visit":
            found = _visit(config, event.sensors, event.visitor)
            yield from ((f"{key}.{k}", text) for k, text in found)
            hosts = filter(None, map(config.sensors.get, event.sensors))
            if len({(host.plane, host.station) for host in hosts}) > 1:
                yield f"{key}.sensors", "differ in plane or station; give each its own visit"
        elif event.visitor:
            yield f"{key}.visitor", 'goes with type = "visit"; remove it'
        if event.until is not None and event.type not in ("exclude", "visit"):
            yield f"{key}.until", "only an excluded period or a visit has an end; remove it"
        elif event.until is not None and event.until <= event.time:
            yield f"{key}.until", "is not after its time; correct one of them"


def _tags(config: Config) -> Problems:
    """Check that no tag or column is used twice, so that no write overwrites a measurement."""
    if config.plant:
        service = [alarm.name for alarm in ALARMS.values() if alarm.plant_wide]
        yield from (
            (f"plant.{key}", text) for key, text in _alarm_tags(config.plant.write, service)
        )
    owners: dict[str, str] = {}
    read = [(f"sensors.{name}.tag", sensor.tag) for name, sensor in config.sensors.items()]
    read += identity_tags(config)
    written = list(write_targets(config))
    # The tag that reports a constant may be the one that receives it.
    for sensor in config.sensors.values():
        if sensor.role == "sensitivity":
            own = [w for w in written if w[1] == sensor.tag and w[0].endswith(".write.sensitivity")]
            written = [target for target in written if target not in own[:1]]
    for key, tag in (*read, *written):
        first = key if tag is None else owners.setdefault(tag, key)
        if first != key and not all(each.endswith(".commands.outcome") for each in (first, key)):
            copied = config.key_in_file(first) == config.key_in_file(key)
            cure = "put {station} in it" if copied else "give each its own tag"
            yield key, f"is also {first}; {cure}"
    # A separate [historian] has its own tag ids, which may equal those of [plant].
    archives = {} if config.historian else dict(owners)
    for name, sensor in config.sensors.items():
        key, tag = f"sensors.{name}.history_tag", sensor.history_tag
        if tag is None and config.historian:
            key, tag = f"sensors.{name}.tag", sensor.tag
        if tag and archives.setdefault(tag, key) not in (key, f"sensors.{name}.tag"):
            yield key, f"is also {archives[tag]}; give each its own tag"
    columns: dict[str, str] = {}
    for name, sensor in config.sensors.items():
        column = str(sensor.column or name).casefold()
        if columns.setdefault(column, name) != name:
            yield f"sensors.{name}.column", f"is also that of {columns[column]}; give each its own"


def _login(config: Config) -> Problems:
    for name, table in (("plant", config.plant), ("historian", config.historian)):
        if table is None:
            continue
        sources = [source for source in (table.password_env, table.password_file) if source]
        if table.username and len(sources) != 1:
            yield f"{name}.username", "needs its password; set either password_env or password_file"
        if sources and not table.username:
            yield f"{name}.username", "is missing; the password needs it"
        if table.username and table.user_certificate:
            yield f"{name}.user_certificate", "contradicts username; keep one way to log in"
        if bool(table.user_certificate) != bool(table.user_key):
            yield f"{name}.user_key", "goes with user_certificate; give both"

"""The config in the terms of the engine and the adapters."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from adapters import units
from adapters.channel import DARK, Channel
from adapters.files.names import known_unit
from adapters.files.options import FileOptions
from plugin.config.commands import AlarmCommands
from plugin.config.fields import ID_PATTERN
from plugin.config.model import Config
from plugin.config.sensor import SLOW_HOLD, PlaneTable, SensorTable, StatusTags
from plugin.engine.methods import arrangement
from plugin.engine.methods.catalogue import METHODS
from plugin.engine.model.plant import (
    HORIZONTAL,
    RADIOMETERS,
    SUN_FACING,
    Curve,
    Plane,
    Plant,
    Rsi,
    Sensor,
    ShadowBand,
    Site,
)
from plugin.engine.model.settings import Settings, TemperatureSettings
from plugin.engine.model.uncertainties import Assumed

METRES_PER_DEGREE = 111_195.0
_STATES = ("stow", "shade_state", "sensitivity", "maintenance")
_LEAD = {"start": 0.0, "middle": 0.5, "end": 1.0}  # of the interval
_TYPICAL_SENSITIVITY = 10.0  # µV/(W/m²), where none is known


def is_voltage(sensor: SensorTable) -> bool:
    return sensor.unit in units.names("voltage")


def radiometers(config: Config) -> dict[str, SensorTable]:
    return {name: s for name, s in config.sensors.items() if s.role in RADIOMETERS}


def visitor(config: Config, named: str | None) -> str | None:
    """The travelling reference that is meant: the one named, or else the only one."""
    found = [name for name, s in config.sensors.items() if s.travelling and named in (None, name)]
    return found[0] if len(found) == 1 else None


def planes(config: Config) -> dict[str, list[str]]:
    """Return the global pyranometers of each plane, by the plane's name on our nodes.

    A travelling reference is left out. Rear sensors get a plane of their own.
    """
    shown = _plane_names(config)
    named = {shown[name]: _plane(table) for name, table in config.planes.items()}
    level = "horizontal"
    while named.get(level, HORIZONTAL) != HORIZONTAL:
        level += "_"
    found: dict[str, list[str]] = {}
    for name, sensor in config.sensors.items():
        if sensor.role == "global" and not sensor.travelling:
            plane = shown[sensor.plane] if sensor.plane else level
            if sensor.rear:
                plane += "_rear"
                while plane in named:
                    plane += "_"
            found.setdefault(plane, []).append(name)
    return found


def _plane_names(config: Config) -> dict[str, str]:
    """Return each plane's name on our nodes.

    The planes that a template makes for its stations share their name in the template, if they have
    the same geometry.
    """
    builds = {n: replace(_plane(t), angle=None, stow=None) for n, t in config.planes.items()}
    shown, shared = {}, dict(builds)
    for name, build in builds.items():
        origin = config.origins.get(f"planes.{name}")
        short = origin.name if origin and re.fullmatch(ID_PATTERN, origin.name) else name
        shown[name] = short if shared.setdefault(short, build) == build else name
    return shown


def plane_values(config: Config) -> dict[str, list[str]]:
    """Return the `planes`, and an "all_rows" plane for each geometry that several share."""
    found = planes(config)
    rows: dict[Plane, list[str]] = {}
    for name, sensors in found.items():
        first = config.sensors[sensors[0]]
        plane = _plane(config.planes[first.plane]).geometry if first.plane else HORIZONTAL
        if plane != HORIZONTAL:
            rows.setdefault(replace(plane, rear=first.rear), []).append(name)
    numbers: dict[Plane, int] = {}
    for plane, names in ((p, names) for p, names in rows.items() if names[1:]):
        number = numbers.setdefault(replace(plane, rear=False), len(numbers) + 1)
        name = "all_rows" + f"_{number}" * (number > 1) + "_rear" * plane.rear
        while name in found or name in config.planes:
            name += "_"
        found[name] = [sensor for row in names for sensor in found[row]]
    return found


def channels(config: Config) -> dict[str, Channel]:
    return {name: _channel(config, sensor) for name, sensor in config.sensors.items()}


def history_tags(channels: Mapping[str, Channel]) -> dict[str, str]:
    return {name: tag for name, c in channels.items() if (tag := c.history_tag or c.tag)}


def interval_of(config: Config, sensor: SensorTable) -> float:
    return (config.signals.interval if sensor.interval is None else sensor.interval) or 0.0


def unit_conflict(config: Config, name: str, stated: str, source: str) -> str | None:
    """Return a message if a file or a server states another unit than the config, or None."""
    sensor, theirs = config.sensors[name], units.spelled(stated) or known_unit(stated) or ""
    if theirs not in units.UNITS or theirs == sensor.unit or "scale" in sensor.model_fields_set:
        return None
    unit, ours, interval = units.UNITS[theirs], units.UNITS.get(sensor.unit or ""), 0.0
    if ours and ours.quantity == unit.quantity == "irradiance":
        interval = interval_of(config, sensor)
        if unit.gain(interval) == ours.gain(interval):  # Wh/m² in each hour are W/m²
            return None
    cure = f'Set it to "{theirs}"'
    if unit.energy:
        cure = f"That is energy for each interval. {cure}" + ", with signals.interval" * (
            not interval
        )
    key = config.key_in_file(f"sensors.{name}.unit")
    return (
        f"{key}: is {sensor.unit}, but the {source} says {stated!r}. {cure}, or set "
        f"scale = 1 if the {source} is wrong."
    )


def _channel(config: Config, sensor: SensorTable) -> Channel:
    defaults, state = config.signals, sensor.role in _STATES
    unit = units.UNITS[sensor.unit] if sensor.unit else units.Unit("cover")
    factor = unit.gain(interval_of(config, sensor))
    gain, bias = sensor.scale * factor, sensor.offset * factor + unit.offset
    if sensor.role == "net_longwave" and is_voltage(sensor) and sensor.sensitivity:
        gain, bias = gain / sensor.sensitivity, bias / sensor.sensitivity
    interval = 0.0 if state and sensor.interval is None else interval_of(config, sensor)
    quick = sensor.role in RADIOMETERS or sensor.role == "tracker_angle"
    told = defaults.hold if sensor.hold is None else sensor.hold
    dark = None
    if sensor.role in RADIOMETERS:
        per_watt = (sensor.sensitivity or _TYPICAL_SENSITIVITY) if is_voltage(sensor) else 1.0
        low, high = sorted((limit * per_watt - bias) / gain for limit in DARK)
        dark = low, high
    return Channel(
        tag=sensor.tag,
        gain=gain,
        bias=bias,
        missing=defaults.missing + sensor.missing,
        valid=sensor.valid_range,
        interval=interval,
        lead=interval * _LEAD[sensor.label or defaults.label or "end"],
        hold=(Channel.hold if quick else SLOW_HOLD) if told is None else told,
        dark=dark,
        state=state,
        interpolation=None if state else sensor.interpolation or defaults.interpolation,
        longest=0.0 if told is None else max(told, interval, 1.0),
        history_tag=sensor.history_tag,
    )


def file_options(config: Config) -> FileOptions:
    return FileOptions(**dict(config.files), timezone=config.signals.timezone)


def settings(config: Config, method: str | None = None) -> Settings:
    table = config.calibration
    warmth = table.temperature
    return Settings(
        method=method,
        averaging=table.averaging,
        zenith_limit=table.zenith_limit,
        min_valid_fraction=table.min_valid_fraction,
        min_sunny_days=table.min_sunny_days,
        max_repeatability_percent=table.max_repeatability_percent,
        max_partners=table.max_partners,
        temperature=TemperatureSettings(
            warmth.fit, warmth.reference, warmth.class_width, warmth.degree
        ),
        uncertainty={
            key: value
            for key, value in dict(table.uncertainty).items()
            if value != getattr(Assumed, key)
        },
    )


def positions(config: Config) -> dict[str, tuple[float, float]]:
    """Metres east and north of the site, for each station."""
    site, found = config.site, {}
    for name, station in config.stations.items():
        east, north = station.east or 0.0, station.north or 0.0
        if station.latitude is not None and station.longitude is not None:
            degrees_east = (station.longitude - site.longitude + 180) % 360 - 180
            east = degrees_east * METRES_PER_DEGREE * math.cos(math.radians(site.latitude))
            north = (station.latitude - site.latitude) * METRES_PER_DEGREE
        found[name] = east, north
    return found


def _plane(table: PlaneTable) -> Plane:
    """Return the engine's plane.

    Keys that do not affect the geometry are dropped, so that equal planes compare equal.
    """
    azimuth = Plane.azimuth if table.azimuth is None else table.azimuth % 360
    if table.type == "two_axis":
        return replace(SUN_FACING, stow=table.stow)
    if table.type == "fixed":
        return Plane("fixed", table.tilt, azimuth if table.tilt else Plane.azimuth, stow=table.stow)
    coverage = table.ground_coverage if table.backtrack else Plane.ground_coverage
    motion = table.max_angle, table.backtrack, coverage
    return Plane("one_axis", table.tilt, azimuth, *motion, table.angle, table.stow)


def plant(config: Config) -> Plant:
    """The instruments as configured, before events and earlier results."""
    places, signals = positions(config), channels(config)
    sensors = tuple(
        _sensor(config, name, table, places.get(table.station or "", (0.0, 0.0)), signals[name])
        for name, table in config.sensors.items()
    )
    configured = Plant(Site(**dict(config.site)), sensors)
    return arrangement.shadowbands(configured.changed(_rsi_channels(config, configured)))


def _rsi_channels(config: Config, plant: Plant) -> Iterator[Sensor]:
    """Yield each channel of a rotating shadowband irradiometer (RSI), with its method.

    A channel that names no method of its own takes that of the global channel.
    """
    for name, head in config.sensors.items():
        if head.rsi is not None:
            rsi = Rsi(
                name,
                head.rsi.diffuse,
                head.rsi.direct,
                {str(k): f for k, f in head.rsi.functions.items()},
            )
            for channel in rsi.channels:
                named = config.sensors[channel].method, head.method, config.calibration.method
                fitting = (m for m in named if m and METHODS[m].arrangement == "rsi")
                yield replace(plant[channel], rsi=rsi, method=next(fitting, None))


def _sensor(
    config: Config, name: str, table: SensorTable, position: tuple[float, float], channel: Channel
) -> Sensor:
    relative = table.role in RADIOMETERS and not is_voltage(table) and table.sensitivity is None
    constant = 1.0 if relative else table.sensitivity
    curve, band, default = table.temperature_curve, table.shadow_band, config.calibration.method
    fits = default is not None and table.role in METHODS[default].roles
    plane = _plane(config.planes[table.plane]) if table.plane else HORIZONTAL
    exchanges = (e for e in config.events if e.type == "exchange" and name in e.sensors)
    return Sensor(
        id=name,
        role=table.role,
        constant=constant,
        nominal=constant,
        relative=relative,
        voltage=is_voltage(table),
        type=table.type,
        against_unlike=table.against_unlike,
        reference=table.reference,
        travelling=table.travelling,
        uncertainty_percent=table.uncertainty_percent,
        scale=table.radiometric_scale,
        curve=Curve(curve.reference, curve.coefficients, curve.range) if curve else None,
        model=table.model,
        serial=table.serial,
        monitors=() if table.role == "maintenance" else table.sensors,
        limit=table.limit,
        plane=replace(plane, rear=True) if table.rear else plane,
        position=position,
        interval=channel.interval,
        hold=channel.hold,
        temperature=table.temperature,
        shade=table.shade,
        shaded_at_times=table.method is not None and METHODS[table.method].arrangement == "shaded",
        exchanges=tuple((e.time, other) for e in exchanges for other in e.sensors if other != name),
        shadow_band=ShadowBand(band.width, band.radius) if band else None,
        zero_offset=table.zero_offset,
        method=table.method or (default if fits else None),
        options=table.options,
        tolerance_percent=table.tolerance,
        calibrated_at=table.calibrated,
        calibration_interval=table.calibration_interval,
    )


def identity_tags(config: Config) -> Iterator[tuple[str, str]]:
    """Every tag under `read`, with its key."""
    for name, sensor in config.sensors.items():
        yield from ((f"sensors.{name}.read.{key}", tag) for key, tag in sensor.read if tag)


def write_targets(config: Config) -> Iterator[tuple[str, str]]:
    """Every tag that may be written, with its key."""
    tables: dict[str, StatusTags] = {f"sensors.{n}": s.write for n, s in config.sensors.items()}
    if config.plant:
        tables["plant"] = config.plant.write
    for owner, table in tables.items():
        for key, value in table:
            if isinstance(value, str):
                yield f"{owner}.write.{key}", value
            elif isinstance(value, tuple):
                yield from ((f"{owner}.write.{key}[{n}]", tag) for n, tag in enumerate(value, 1))
            elif isinstance(value, dict):
                yield from ((f"{owner}.write.{key}.{name}", tag) for name, tag in value.items())
    for name, commands in command_tables(config).items():
        if commands.outcome:
            yield f"{commands_key(name)}.outcome", commands.outcome


def command_tables(config: Config) -> dict[str | None, AlarmCommands]:
    """Return the command tables that are in use, by sensor. The plant's is under None."""
    tables: dict[str | None, AlarmCommands] = {n: s.commands for n, s in config.sensors.items()}
    if config.plant:
        tables[None] = config.plant.commands
    return {name: table for name, table in tables.items() if table.model_fields_set}


def commands_key(sensor: str | None) -> str:
    return f"sensors.{sensor}.commands" if sensor else "plant.commands"


def command_tags(config: Config) -> Iterator[tuple[str, str]]:
    """Yield the key and the tag of everything in the command tables."""
    for sensor, table in command_tables(config).items():
        yield from ((f"{commands_key(sensor)}.{key}", tag) for key, tag in table if tag)

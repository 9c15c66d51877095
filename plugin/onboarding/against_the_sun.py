"""Checks a config against the sun's course, and finds which sensors can be calibrated."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from adapters import units
from plugin import job as jobs
from plugin.config import translate
from plugin.config.model import Config
from plugin.config.rules import QUANTITIES
from plugin.config.sensor import SensorTable
from plugin.engine.cross_checks.site_and_clock import Remark
from plugin.engine.methods import advice, catalogue, iso9847
from plugin.engine.methods.arrangement import arranged
from plugin.engine.model.plant import RADIOMETERS, Known, Plant
from plugin.engine.pipeline import plausibility
from plugin.engine.pipeline.plausibility import Cure
from plugin.job import Job, Source


@dataclass(frozen=True)
class Prospect:
    """How one sensor can be calibrated."""

    method: str | None  # the method that would be used
    possible: tuple[str, ...]
    lacks: str | None


def against_the_sun(config: Config, job: Job, source: Source) -> tuple[list[Remark], Plant]:
    """Check the data against the sun. Return the remarks, and the plant as the data shows it."""
    data = jobs.dataset(job, source, job.first, job.stop)
    plant = arranged(jobs.marked(job, source), data, job.settings)
    return plausibility.judge(plant, data, job.settings, _other_units(config)), plant


def at_present(config: Config, time: float, raw: Mapping[str, float]) -> list[Remark]:
    channels, values = translate.channels(config), {}
    for name, value in raw.items():
        signal = value * channels[name].gain + channels[name].bias
        values[name] = signal * _per_watt(config.sensors[name], config.sensors[name].unit)
    return plausibility.judge_present(translate.plant(config), time, values, _other_units(config))


def _per_watt(sensor: SensorTable, unit: str | None) -> float:
    """Return the factor from µV or W/m², whichever `unit` measures, to the engine's signal."""
    if sensor.role not in RADIOMETERS or unit is None:
        return 1.0
    in_volts = units.UNITS[unit].quantity == "voltage"
    if sensor.sensitivity:
        return 1.0 if in_volts else sensor.sensitivity
    if in_volts == translate.is_voltage(sensor):
        return 1.0
    return plausibility.TYPICAL_RESPONSIVITY ** (-1 if in_volts else 1)


def _other_units(config: Config) -> plausibility.Cures:
    found: dict[str, list[Cure]] = {}
    for name, sensor in config.sensors.items():
        if sensor.unit is None:
            continue
        given, interval = units.UNITS[sensor.unit], translate.interval_of(config, sensor)
        found[name] = []
        # A register may hold tenths or hundredths of a W/m². These cures come first, so they win a
        # tie.
        in_watts = sensor.role in RADIOMETERS and not translate.is_voltage(sensor)
        for share in (0.1, 0.01) if in_watts and not sensor.offset else ():
            found[name].append(Cure("scale", f"{share * sensor.scale:g}", share))
        for other in units.names(*QUANTITIES.get(sensor.role, ())):
            unit = units.UNITS[other]
            # In kW/m² a signal is about a tenth of its value in mV, but that unit is far rarer.
            if (other == "kW/m2" and translate.is_voltage(sensor)) or unit.energy:
                continue
            gain = unit.factor / given.gain(interval)
            gain *= _per_watt(sensor, other) / _per_watt(sensor, sensor.unit)
            found[name].append(Cure("unit", f'"{other}"', gain, unit.offset - gain * given.offset))
    return found


def prospects(plant: Plant) -> tuple[dict[str, Prospect], list[Remark]]:
    """Return how each sensor under test can be calibrated, and warnings on the whole plant.

    A field pyrheliometer that can be calibrated counts as a standard for the pyranometers.
    """
    sentence = advice.for_plant(plant)
    remarks = [Remark("warning", "methods", sentence)] if sentence else []
    served = [
        replace(sensor, transfer=sensor.transfer or Known(1.0, 0.0))
        if sensor.role == "direct"
        and not sensor.reference
        and catalogue.choose(plant, sensor).possible
        else sensor
        for sensor in plant.sensors
    ]
    later, found = Plant(plant.site, tuple(served)), {}
    for sensor in plant.under_test:
        among = plant if sensor.role == "direct" else later
        choice = catalogue.choose(among, sensor)
        names = tuple(method.name for method in catalogue.possible(among, sensor))
        method = choice.method.name if choice.possible else None
        if method is None and sensor.role == "global" and (sensor.visits or sensor.transfer):
            method, names = iso9847.NAME, (iso9847.NAME,)  # against the travelling reference
        lacks = None if method else catalogue.refusal(among, sensor, None, choice).reasons[0]
        found[sensor.id] = Prospect(method, names, lacks)
    travels = any(sensor.travelling for sensor in plant.sensors)
    if not (remarks or travels or any(prospect.method for prospect in found.values())):
        text = (
            "No sensor can be calibrated, so they are only watched. Map or install what they lack."
        )
        remarks.append(Remark("warning", "methods", text))
    return found, remarks

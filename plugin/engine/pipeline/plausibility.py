"""Whether a setup looks right against the sun: location, clock, units and roles.

A problem is a mistake in the config that the data proves. Faults of the instruments are warnings.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from plugin.engine.cross_checks import site_and_clock
from plugin.engine.cross_checks.site_and_clock import Remark
from plugin.engine.faults import clock, fault_checks
from plugin.engine.faults.off_scale import SEVERAL_TIMES
from plugin.engine.faults.survey import Survey
from plugin.engine.model import phrases
from plugin.engine.model.plant import RADIOMETERS, Dataset, Plant, Role, Sensor
from plugin.engine.model.settings import Settings
from plugin.engine.numerics.arrays import MINUTE, Floats, Mask, median, ratio
from plugin.engine.pipeline import screening, unmeasured_remarks
from plugin.engine.screening import sky
from plugin.engine.screening.field import Field
from plugin.engine.solar.position import Sun, locate


@dataclass(frozen=True)
class Cure:
    """Another unit or scale for a sensor. With it, the signal would be signal × gain + bias."""

    key: Literal["unit", "scale"]
    value: str  # as it is written in the config
    gain: float
    bias: float = 0.0

    def __str__(self) -> str:
        return f"{self.key} = {self.value}"


Cures = Mapping[str, Sequence[Cure]]  # by sensor

# The typical values and the limits below are judgements.
TYPICAL_RESPONSIVITY = 10.0  # µV/(W/m²), where none is known
_RESPONSIVITIES = (4.0, 120.0)  # µV/(W/m²), from thermopiles to silicon cells
_BRIGHTEST = 2200.0  # W/m² that no radiometer reads for long
# The peak of the darkest day, over the peak of a clear sky's global irradiance.
_DIMMEST: dict[Role, float] = {"global": 0.025, "diffuse": 0.02, "direct": 0.02}
# The peak of a usual day, over the same.
_USUAL: dict[Role, float] = {"global": 1.0, "diffuse": 0.4, "direct": 1.0}
_RANGES: dict[Role, tuple[float, float, str]] = {
    "air_temperature": (-60.0, 50.0, "°C"),
    "body_temperature": (-60.0, 70.0, "°C"),
    "longwave": (40.0, 700.0, "W/m²"),
}
_NIGHT = 100.0  # degrees of zenith, beyond which it is night
_DAY_OVER_NIGHT = 5.0  # a live signal is more than so many times larger by day than by night
_FEW_VALUES = 20  # a dead signal has fewer different values: only its last digit moves
_ENOUGH = 90  # minutes of data that a test needs
_DIM = 15.0  # W/m², below which global and diffuse are not compared
# The fraction of a clear sky's global irradiance that counts as sun. It is low, because the
# constants are still in doubt.
_HALF_CLEAR = 0.5
_LOW_SUN = (65.0, 85.0)  # degrees of zenith
# Above these ratios of diffuse to global, the two are swapped. The second serves when the constants
# are unknown: it is more than those of two thermopiles differ by.
_SWAPPED, _SWAPPED_BY_ANY_CONSTANTS = 1.7, 3.0
_OFF_SCALE = 1.25  # the factor by which a reading may differ from what is expected


def judge(plant: Plant, data: Dataset, settings: Settings, units: Cures) -> list[Remark]:
    """Return remarks on the site, the clock, the units, the roles and the instruments.

    Each stage works with what the earlier ones found, so one mistake gives one problem. `units` has
    the other units and scales that each sensor could have.
    """
    on_ranges, data = unmeasured_remarks.without_wraps(plant, data)
    remarks, site = site_and_clock.judge(plant, data, settings)
    remarks += on_ranges
    plant = replace(plant, site=site)
    sun, signals = locate(site, data.time), dict(data.signals)
    pyranometers_first = sorted(plant.sensors, key=lambda sensor: sensor.role == "direct")
    on_units, times = [], _times(Field(plant, data, settings))
    for sensor in pyranometers_first:
        logged = np.isfinite(data[sensor.id])
        sunless = sensor.role == "direct" and not _sun_shone(plant, signals, sun, logged)
        dark = sunless or sensor.travelling or sensor.plane.rear
        remark, signals[sensor.id] = _unit(
            sensor, data[sensor.id], sun, units, dark, times.get(sensor.id, 1.0)
        )
        on_units += [remark] if remark else []
    if fitting := sum(s.role in (*RADIOMETERS, *_RANGES) for s in plant.sensors) - len(on_units):
        text = f"The values fit the configured unit for {phrases.count(fitting, 'signal')}."
        on_units.insert(0, Remark("ok", "units", text))
    data = replace(data, signals=signals)
    remarks += on_units + _roles(plant, data, sun)
    if any(remark.level == "problem" for remark in remarks):
        return remarks
    return remarks + list(_instruments(Survey(Field(plant, data, settings))))


def judge_present(
    plant: Plant, time: float, values: Mapping[str, float], units: Cures
) -> list[Remark]:
    """Return remarks on the units from one value of each signal, at `time` in s since 1970.

    This serves where there is no history. Only a value that is far too large is a problem.
    """
    sun = locate(plant.site, np.full(_ENOUGH, time))
    remarks = []
    for name, value in values.items():
        sensor = plant[name]
        quiet = (
            sensor.role == "direct" or sensor.travelling or sensor.plane.rear or sun.zenith[0] > 70
        )
        remark, _ = _unit(sensor, np.full(_ENOUGH, value), sun, units, quiet)
        if remark and remark.level != "unknown":
            too_large = sensor.role in RADIOMETERS and _watts(sensor, abs(value)) > _BRIGHTEST
            remarks.append(remark if too_large else replace(remark, level="warning"))
    return remarks


def _times(field: Field) -> dict[str, float]:
    """Return each radiometer's reading over what the others imply, or 1 if nothing shows that."""
    sensors = field.plant.having(*RADIOMETERS)
    return {s.id: field.rough[s.id] / s.constant for s in sensors if s.constant and s.comparable}


def _watts(sensor: Sensor, signal: float) -> float:
    return signal / (sensor.constant or TYPICAL_RESPONSIVITY)


def _irradiance(sensor: Sensor, signals: Mapping[str, Floats]) -> Floats:
    return signals[sensor.id] / (sensor.constant or TYPICAL_RESPONSIVITY)


def _sun_shone(plant: Plant, signals: Mapping[str, Floats], sun: Sun, during: Mask) -> bool:
    """Tell whether the global sensors were near a clear sky's level for over three hours.

    Bright cloud can reach that level too, but not for so long.
    """
    during = during & (sun.zenith < sky.HIGH_SUN)
    bright = [
        (_irradiance(sensor, signals) > sky.CLOUDLESS_CLEARNESS * sun.clear_global) & during
        for sensor in plant.having("global")
        if sensor.constant and sensor.id in signals
    ]
    return bool(bright) and median(np.sum(bright, axis=1)) > 2 * _ENOUGH


@dataclass(frozen=True)
class _Size:
    """A level that is out of its range, in the signal's own scale."""

    level: float
    low: float
    usual: float
    high: float
    per_unit: float  # of the unit that the message speaks in
    seen: str


def _unit(
    sensor: Sensor, signal: Floats, sun: Sun, units: Cures, may_be_dark: bool, times: float = 1.0
) -> tuple[Remark | None, Floats]:
    """Return what is wrong with the signal's size, and the signal in the unit that fits best.

    The sensor reads `times` what the other sensors imply.
    """
    if sensor.role not in (*RADIOMETERS, *_RANGES):
        return None, signal
    if not np.isfinite(signal).any():
        text = "It has no good values in this period. Check the signal and its quality."
        return Remark("warning", "units", text, sensor.id), signal
    if sensor.role in _RANGES:
        low, high, unit = _RANGES[sensor.role]
        level = median(signal[np.isfinite(signal)])
        odd = _Size(level, low, (low + high) / 2, high, 1.0, f"It reads about {level:.4g} {unit}")
        size = None if low <= level <= high else odd
    else:
        found = _radiometer_size(sensor, signal, sun, may_be_dark)
        if isinstance(found, Remark):
            return found, signal
        size = found
        if size and max(times, 1 / times) > SEVERAL_TIMES:
            size = replace(size, usual=size.level / times)
    if size is None:
        return _other_scale(sensor, signal, times, units.get(sensor.id, ()))
    remark, (gain, bias) = _other_unit(sensor, size, units.get(sensor.id, ()))
    return remark, signal * gain + bias


def _radiometer_size(
    sensor: Sensor, signal: Floats, sun: Sun, may_be_dark: bool
) -> _Size | Remark | None:
    valid, direct = np.isfinite(signal), sensor.role == "direct"
    day = valid & (sun.zenith < sky.HIGH_SUN)
    judged = np.count_nonzero(day) >= _ENOUGH
    clear = float(sun.clear_global[day].max()) if judged else 1000.0
    least, most = (sensor.constant,) * 2 if sensor.constant else _RESPONSIVITIES
    low, high = _DIMMEST[sensor.role] * clear * least, _BRIGHTEST * most
    # A wrong unit is wrong all day long. An open circuit is not.
    values = np.abs(signal[day if judged else valid])
    middle, common, peak = np.quantile(values, [0.5, 0.97 if direct else 0.8, 0.99]).tolist()
    if peak >= low and common <= high:
        return None
    if peak < low and (may_be_dark or not judged):
        return Remark("unknown", "units", "There was too little sun to check its unit.", sensor.id)
    night = np.abs(signal[valid & (sun.zenith > _NIGHT)])
    if peak < low and len(night):
        floor = max(_DAY_OVER_NIGHT * float(np.quantile(night, 0.75)), 0.05 * peak)
        if (common if direct else middle) <= floor or len(np.unique(values)) < _FEW_VALUES:
            text = "It reads little more by day than by night. Check the tag, wiring and tracker."
            return Remark("warning", "units", text, sensor.id)
    per_watt = sensor.constant or TYPICAL_RESPONSIVITY
    seen = f"Its peak would be {_spelled(peak / per_watt)} W/m²"
    return _Size(peak, low, _USUAL[sensor.role] * clear * per_watt, high, per_watt, seen)


def _other_unit(
    sensor: Sensor, size: _Size, cures: Sequence[Cure]
) -> tuple[Remark, tuple[float, float]]:
    key = f"sensors.{sensor.id}"
    otherwise = "the tracker" if sensor.role == "direct" else "the wiring"
    levels = {each: size.level * each.gain + each.bias for each in cures}
    fitting = [each for each, level in levels.items() if size.low <= level <= size.high]
    if not fitting:
        text = f"{size.seen}, and no other unit fits. Check {key}.scale, its tag, and {otherwise}."
        blocks = sensor.role in RADIOMETERS and size.level > size.high
        return Remark("problem" if blocks else "warning", "units", text, sensor.id), (math.nan, 0)
    best, *others = sorted(fitting, key=lambda n: abs(math.log(abs(levels[n] / size.usual) or 1)))
    cure = f"Set {key}.{best}, which gives {levels[best] / size.per_unit:.0f}."
    for other in others[:1] if sensor.role in RADIOMETERS else ():
        if 1 / _OFF_SCALE < levels[other] / levels[best] < _OFF_SCALE:
            cure += f" Look the tag up: it may also need {other}."
    doubt = f" If the unit is right, check {otherwise}." if size.level < size.low else ""
    return Remark("problem", "units", f"{size.seen}. {cure}{doubt}", sensor.id), (
        best.gain,
        best.bias,
    )


def _other_scale(
    sensor: Sensor, signal: Floats, times: float, cures: Sequence[Cure]
) -> tuple[Remark | None, Floats]:
    """Return the problem and the mended signal, if another scale makes it fit the other sensors.

    Ten times a weak light is still a possible light, so only the other sensors show that mistake.
    """
    for cure in cures:
        if cure.key == "scale" and 1 / _OFF_SCALE < times * cure.gain < _OFF_SCALE:
            text = (
                f"It reads {times:.3g} times what the others imply. Set sensors.{sensor.id}.{cure}."
            )
            return Remark("problem", "units", text, sensor.id), signal * cure.gain
    return None, signal


def _spelled(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.2g}"


def _roles(plant: Plant, data: Dataset, sun: Sun) -> list[Remark]:
    signals = {sensor.id: data[sensor.id] for sensor in plant.sensors}
    remarks: list[Remark] = []
    judged = False
    for diffuse in (sensor for sensor in plant.having("diffuse") if sensor.comparable):
        partners = plant.near(diffuse, "global", plane=diffuse.plane)
        verdicts = [(s, _swapped(plant, signals, sun, s, diffuse)) for s in partners[:8]]
        judged |= any(verdict is not None for _, verdict in verdicts)
        if partner := next((sensor for sensor, verdict in verdicts if verdict), None):
            text = (
                f"In the sun it reads far more than {partner.id}: global and diffuse are swapped. "
                f"Exchange the tags or columns of {partner.id} and {diffuse.id}, or their roles."
            )
            remarks.append(Remark("problem", "roles", text, diffuse.id))
    for sensor in plant.having("global") if not remarks else ():
        remarks += _faces_the_sun(sensor, _irradiance(sensor, signals), sun)
    if remarks:
        return remarks
    if judged:
        return [Remark("ok", "roles", "In the sun, diffuse reads less than global.")]
    why = "There was too little sun" if plant.having("diffuse") else "There is no diffuse sensor"
    return [Remark("unknown", "roles", f"{why} to check the roles by.")]


def _swapped(
    plant: Plant, signals: Mapping[str, Floats], sun: Sun, global_: Sensor, diffuse: Sensor
) -> bool | None:
    """Tell whether global and diffuse are swapped. None if sun never set the two apart enough."""
    total, shaded = _irradiance(global_, signals), _irradiance(diffuse, signals)
    share = ratio(shaded, total)
    usable: Mask = (sun.zenith < sky.HIGH_SUN) & (np.minimum(total, shaded) > _DIM)
    known = bool(global_.constant and diffuse.constant)
    for pyrheliometer in plant.near(global_, "direct")[:1]:
        direct = _irradiance(pyrheliometer, signals)
        overcast = usable & sky.beamless(direct)
        if np.count_nonzero(overcast) >= _ENOUGH and not known:  # both then see the same light
            share, known = share / median(share[overcast]), True
            usable &= sky.sunny(direct)
    if not known:
        limit = _SWAPPED_BY_ANY_CONSTANTS
    else:
        limit = _SWAPPED
        usable &= np.maximum(total, shaded) > _HALF_CLEAR * sun.clear_global
    above, below = (np.count_nonzero(usable & side) for side in (share > limit, share < 1 / limit))
    if max(above, below) < _ENOUGH / 2:
        return None
    return bool(above > 4 * below)


def _faces_the_sun(sensor: Sensor, irradiance: Floats, sun: Sun) -> Iterator[Remark]:
    """Yield a problem if a level sensor reads more under a low sun than a level sensor can.

    A pyrheliometer or a steep plane does read so much.
    """
    level = sensor.plane.kind == "fixed" and not (sensor.plane.tilt or sensor.travelling)
    if not (sensor.constant and level):
        return
    low = (sun.zenith > _LOW_SUN[0]) & (sun.zenith < _LOW_SUN[1]) & np.isfinite(irradiance)
    if sensor.compression:  # a value that is held while the sun sinks was not measured then
        low &= np.diff(irradiance, prepend=np.nan) != 0
    beyond = np.count_nonzero(
        low & (irradiance > _OFF_SCALE * sun.extraterrestrial * sun.cos_zenith)
    )
    if beyond > max(_ENOUGH, 0.05 * np.count_nonzero(low)):
        text = (
            "With a low sun it reads more than a horizontal sensor can. If it is a pyrheliometer, "
            f'set role = "direct"; if it is tilted or tracks, set sensors.{sensor.id}.plane; '
            "otherwise check its sensitivity and scale."
        )
        yield Remark("problem", "roles", text, sensor.id)


def _off_scale(name: str, times: float) -> Remark:
    text = (
        f"It reads about {times:.2f} times what the reference implies. Check its role, "
        "plane, sensitivity and scale, and those of the reference."
    )
    if max(times, 1 / times) > SEVERAL_TIMES:
        text += ' If it is energy for each interval, set its unit to one such as "Wh/m2".'
    return Remark("warning", "scale", text, name)


def _instruments(survey: Survey) -> Iterator[Remark]:
    field = survey.field
    for name, times in _times(field).items():
        if max(times, 1 / times) > _OFF_SCALE:
            yield _off_scale(name, times)
    yield from unmeasured_remarks.of_field(field)
    quick = fault_checks.run(survey, fault_checks.QUICK)
    for finding in fault_checks.distinct(screening.completed(survey, quick).findings):
        offset = (finding.minutes or 0.0) * MINUTE if finding.type == "ClockOffset" else 0.0
        if finding.active and abs(offset) > clock.GROSS_OFFSET:
            doubt = "Dawn and dusk do not bear this out, so look for dew, frost or a lean too."
            yield Remark("warning", "clock", f"{finding.message} {doubt}")
        elif finding.active and offset:
            tolerance = max(clock.MAX_OFFSET, abs(offset) / 4)
            cures = site_and_clock.mistimed(field.plant.site, offset, tolerance)
            since = f"Since {phrases.date(finding.start)}, by mornings against afternoons."
            yield Remark("warning", "clock", f"{cures} {since}")
        elif finding.active or finding.type == "ClockOffset":
            yield Remark("warning", finding.type, finding.message, finding.sensor)

"""What a digital sensor says of itself: its tilt, the humidity inside it, and its fan."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plugin.engine.faults.survey import BLOCK, Survey, spells
from plugin.engine.model.periods import Period, outside
from plugin.engine.model.plant import DIAGNOSTICS, MOUNTING, SUN_FACING, Plane, Role, Sensor
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import MINUTE, Floats, Groups, Mask, median, ratio, runs
from plugin.engine.screening.field import Field
from plugin.engine.solar.planes import orient

ALARM = "DeviceFault"
# IEC 61724-1 class A is reported to ask for 0.5° to 1°. A reference passes its lean on to all
# that it calibrates: half a degree towards the sun is 0.9 % with the sun 45° high.
# The limits here are judgements. These three are in degrees, percent of humidity, and rpm.
_LIMITS: dict[Role, float] = {"inclination": 1.0, "humidity": 50.0, "fan_speed": 100.0}
_OF_A_REFERENCE = 0.5  # degrees: the limit on a reference's lean
_CLEARS = 0.8  # the fraction of the limit below which a fault ends
_BLOCKS = 4  # five-minute blocks in a row, so that a wipe with a cloth is no fault
_TURNS = 0.4 / MINUTE  # degrees a second: a tracker's speed at noon, with the sun 40° high
_STEPS_WITHIN = 10  # minutes on each side, in which the largest step of an angle is looked for
_PASS = 45  # minutes on each side of solar noon, in which any tracker passes its flat position


def check(survey: Survey) -> list[Finding]:
    """Return `DeviceFault` for each spell of a wrong tilt, a high humidity or a slow fan.

    The minutes with a wrong tilt are struck out. A humid or unventilated sensor still measures.
    """
    field, found = survey.field, defaultdict[str, list[Finding]](list)
    minutes = Groups((field.data.time // BLOCK).astype(np.int64))
    for signal in field.plant.having(*DIAGNOSTICS):
        for sensor in (field.plant[name] for name in signal.monitors if name in field.signals):
            found[sensor.id] += _faults(field, minutes, signal, sensor)
    for name, faults in found.items():
        for fault in (each for each in faults if each.lean):
            tilted = survey.between(fault.start - BLOCK, fault.end)
            survey.strike([field.plant[name]], tilted, "out of level, by its own tilt")
    return [finding for faults in found.values() for finding in _as_one(faults)]


def _faults(field: Field, blocks: Groups, signal: Sensor, sensor: Sensor) -> Iterator[Finding]:
    lean, time = signal.role == "inclination", blocks.mean(field.data.time)
    limit = signal.limit or (_OF_A_REFERENCE if lean and sensor.reference else _LIMITS[signal.role])
    values = np.abs(field.data[signal.id])
    unknown = field.data.time < (sensor.installed or 0.0)
    unknown |= ~outside(field.data.time, [Period(*each) for each in sensor.excluded])
    # Each view holds values by block, and the number of blocks in a row that make a fault.
    views = [(_mean(blocks, values), _BLOCKS)]
    if lean:
        off, at_noon = _out_of_level(field, np.where(unknown, np.nan, values), signal, sensor)
        views = [(_mean(blocks, off), _BLOCKS), (_mean(blocks, at_noon), 1)]
    resting = blocks.count(unknown | ~_at_work(field, sensor)) > 0
    for seen, needed in views:
        share = limit / np.maximum(seen, 1e-9) if signal.role == "fan_speed" else seen / limit
        faulty = _lasting((share > 1) & ~resting, needed)
        for start, end in spells(time, faulty, _lasting(share < _CLEARS, needed) | resting):
            during = faulty & (time >= start) & (time < (end or np.inf))
            message = _message(signal, median(seen[during][-_BLOCKS:]), limit)
            fault = Finding(ALARM, sensor.id, message, start, end, lean=lean, rule=signal.role)
            # A travelling reference spoils the visit that it is on, and none before it.
            yield replace(fault, effect="hold") if lean and not sensor.travelling else fault


def _mean(blocks: Groups, values: Floats) -> Floats:
    return ratio(blocks.sum(np.nan_to_num(values)), blocks.count(np.isfinite(values)))


def _lasting(where: Mask, blocks: int) -> Mask:
    kept = np.zeros_like(where)
    for first, stop in runs(where):
        kept[first:stop] = stop - first >= blocks
    return kept


def _stays(field: Field, sensor: Sensor) -> Iterator[tuple[Mask, Plane]]:
    """Yield each plane in which the sensor should lie, with the minutes in which it should."""
    time = field.data.time
    if not sensor.travelling:
        yield np.ones(len(time), np.bool_), SUN_FACING if sensor.role == "direct" else sensor.plane
    for host in field.plant.having("global") if sensor.travelling else ():
        for visit in (each for each in host.visits if each.reference == sensor.id):
            yield (time >= visit.start + MOUNTING) & (time < visit.end - MOUNTING), host.plane


def _at_work(field: Field, sensor: Sensor) -> Mask:
    nowhere = np.zeros(field.data.minutes, np.bool_)
    return reduce(or_, (minutes for minutes, _ in _stays(field, sensor)), nowhere)


def _out_of_level(
    field: Field, tilt: Floats, signal: Sensor, sensor: Sensor
) -> tuple[Floats, Floats]:
    """Return the degrees by which the sensor is out of its plane: by minute, and at each noon.

    The second is for a one-axis tracker: the least difference from its flat position around noon. A
    turned tracker hides a lean along its axis, and without its angle no minute can be judged.
    """
    off, at_noon = np.full((2, len(tilt)), np.nan)
    sun = field.sun_all_day
    for minutes, plane in _stays(field, sensor):
        if plane.kind == "one_axis":
            flat = 180 - plane.tilt if plane.rear else plane.tilt
            stowed = field.data[plane.stow] != 0 if plane.stow else False
            free = np.where(minutes & ~np.asarray(stowed), np.abs(tilt - flat), np.nan)
            for noon in _flat_minutes(field, plane):
                around = free[max(noon - _PASS, 0) : noon + _PASS]
                if len(around) == 2 * _PASS:  # with a gap, it may have passed unseen
                    late = max(np.abs(np.diff(around)).max(), _TURNS * signal.interval) / 2
                    at_noon[noon] = np.maximum(around.min() - late, 0.0)
        if plane.kind != "one_axis" or plane.angle:
            known = minutes & (sun.zenith < 85) if plane.kind == "two_axis" else minutes
            rotation = field.data[plane.angle][known] if plane.angle else None
            both = np.array([tilt[known], orient(plane, sun[known], rotation).tilt])
            late = 0.0 if plane.kind == "fixed" or not known.any() else _half_a_step(both)
            off[known] = np.maximum(np.abs(both[0] - both[1]) - late, 0.0)
    return off, at_noon


def _half_a_step(angles: Floats) -> Floats:
    """Return half the largest nearby step of two angles, in degrees.

    Two angles of a turning tracker differ by that much if one is logged less often.
    """
    steps = np.nan_to_num(np.abs(np.diff(angles, prepend=angles[:, :1]))).max(axis=0)
    around = sliding_window_view(np.pad(steps, _STEPS_WITHIN), 2 * _STEPS_WITHIN + 1)
    return np.asarray(around.max(axis=1) / 2)


def _flat_minutes(field: Field, plane: Plane) -> list[int]:
    """Return the minutes in which the sun crosses the tracker's axis.

    If the tracker's angle is logged, it must also pass zero around that minute.
    """
    sun = field.sun_all_day
    side = np.sin(np.radians(sun.azimuth - plane.azimuth)) > 0
    crossings = np.flatnonzero((side[1:] != side[:-1]) & (sun.zenith[1:] < 85)).tolist()
    if not plane.angle:
        return [*crossings]
    angle = field.data[plane.angle]
    around = ((n, angle[max(n - _PASS, 0) : n + _PASS]) for n in crossings)
    return [n for n, turning in around if turning.min() < 0 < turning.max()]


def _message(signal: Sensor, value: float, limit: float) -> str:
    if signal.role == "inclination":
        return (
            f"It is {value:.1f}° out of its plane, says {signal.id}; {limit:g}° is allowed. Level "
            f"it. If it is level, correct its plane, or sensors.{signal.id}.offset."
        )
    if signal.role == "humidity":
        return f"The humidity inside it is {value:.0f} %. Renew its desiccant, and check its seals."
    return f"Its fan runs at {value:.0f} rpm, so dew and frost may stay on it. Check the fan."


def _as_one(faults: list[Finding]) -> list[Finding]:
    """Give each standing fault the messages of all, since a sensor has only one such alarm."""
    words = " ".join({fault.rule: fault.message for fault in faults if fault.active}.values())
    return [replace(fault, message=words) if fault.active else fault for fault in faults]

"""Signals that are lost, frozen, impossible, or dark in daylight."""

from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from plugin.engine.faults.survey import NEAR, Survey, spells
from plugin.engine.model import phrases
from plugin.engine.model.periods import Period
from plugin.engine.model.plant import RADIOMETERS, Sensor
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import (
    DAY,
    HOUR,
    MINUTE,
    Floats,
    Groups,
    Mask,
    runs,
    trailing_count,
)
from plugin.engine.screening.field import FROZEN, IMPOSSIBLE, NO_SIGNAL
from plugin.engine.screening.sky import HIGH_SUN
from plugin.engine.screening.unmeasured.fills import STUCK_AFTER, stuck_after
from plugin.engine.screening.zero_offset import TWILIGHT_ZENITH
from plugin.engine.solar.position import Sun

# These limits are judgements.
LOST_AFTER = 30 * MINUTE  # without a value, beyond the logging interval
_BACK_AFTER = 10  # minutes with values that end a gap, so that a flickering signal is one alarm
_DARK = 10.0  # W/m²: a signal may rest below this
_BRIGHT = 300.0  # W/m² on a front sensor, above which a rear one must see light
_FINE_RESOLUTION = 0.3  # W/m²: with a finer resolution, no sky repeats a value for long
_CLOUDS = 0.1  # a neighbour whose clearness varies by more than this fraction has seen cloud
_MANY_LEVELS = 10  # repeated values that are enough to show the resolution
_EVERY_NIGHT = 0.98  # a logger that lacks this fraction of the nights' minutes sleeps at night
_LOGGER_AWAKE = 85.0  # degrees of zenith, within which such a logger must give values
_BRIGHT_ZENITH = 75.0  # degrees, within which it is full daylight
_NEVER_DARK_ZENITH = 72.0  # degrees, within which no cloud makes a pyranometer read zero
_NO_SIGNAL = 1.5  # W/m², below which a pyranometer reads zero
_NO_SIGNAL_BLOCKS = 8  # such blocks within 45 minutes show a dead sensor
_IMPOSSIBLE_BLOCKS = 24  # in a day: impossible blocks that raise the alarm, or sound ones to end it
_STEPS_EXPECTED = 12  # steps of the resolution by which a coarse signal should have moved


def lost(survey: Survey) -> list[Finding]:
    """Return `SignalLost` for each radiometer's newest long gap.

    A gap is long if it has lasted 30 minutes beyond the logging interval and is still open, or
    lasted a day or more. The older ones are added to `survey.earlier`.
    """
    data, sun = survey.field.data, survey.field.sun_all_day
    watched = [
        s for s in survey.field.plant.having(*RADIOMETERS) if not _excluded(s, data.end - MINUTE)
    ]
    gaps = {s.id: _long_gaps(s, np.isnan(data[s.id]), sun) for s in watched}
    newest = {name: own[-1:] for name, own in gaps.items()}
    earlier = {name: own[:-1] for name, own in gaps.items()}
    findings, before = _by_owner(newest, data.end)
    survey.earlier += [*before, *chain(*_by_owner(earlier, data.end))]
    return findings


def _by_owner(
    gaps: Mapping[str, Sequence[Period]], now: float
) -> tuple[list[Finding], list[Finding]]:
    """Return the gaps as findings, of one sensor or of the whole plant.

    A gap that all radiometers end within an hour is the plant's, from when the last one failed. The
    second list has the time before that, for each sensor that was lost a day or more earlier.
    """
    left, shared, before = {name: [*own] for name, own in gaps.items()}, [], []
    for gap in next(iter(gaps.values())) if len(gaps) > 1 else ():
        end = gap.end or now
        alike = {n: g for n, own in left.items() for g in own if abs((g.end or now) - end) < HOUR}
        ends = [each.end or now for each in alike.values()]
        if len(alike) == len(gaps) and max(ends) - min(ends) < HOUR:
            last = max(alike.values(), key=lambda each: each.start)
            shared.append(_no_value(None, last))
            for name, own in alike.items():
                left[name].remove(own)
                if last.start - own.start >= DAY:
                    before.append(_no_value(name, Period(own.start, last.start)))
    return [*shared, *(_no_value(name, gap) for name, own in left.items() for gap in own)], before


def _no_value(sensor: str | None, gap: Period) -> Finding:
    length = f"for {phrases.span(gap.end - gap.start)} from" if gap.end else "since"
    message = f"No valid value {length} {phrases.moment(gap.start)}. Check the tag and the logger."
    message = message if sensor else f"All radiometers: {message}"
    return Finding("SignalLost", sensor, message, gap.start, gap.end)


def _excluded(sensor: Sensor, time: float) -> bool:
    return any(start <= time < end for start, end in sensor.excluded)


def _long_gaps(sensor: Sensor, missing: Mask, sun: Sun) -> list[Period]:
    """Return a signal's long gaps, oldest first. Only the last may still be open."""
    time, due = sun.time, np.ones_like(missing)
    for start, end in sensor.excluded:
        due &= (time < start) | (time >= end)
    night, day = missing[sun.zenith > TWILIGHT_ZENITH], missing[sun.zenith < HIGH_SUN]
    if len(night) > DAY / MINUTE / 2 and night.mean() > _EVERY_NIGHT and len(day) and not day.all():
        due &= sun.zenith < _LOGGER_AWAKE  # a logger that sleeps at night
    time, missing = time[due], missing[due]
    delay = sensor.compression.delay if sensor.compression else 0.0
    least = (LOST_AFTER + sensor.interval + delay) / MINUTE
    gaps: list[Period] = []
    for first, stop in reversed(runs(missing)):
        if not gaps and stop - first >= least and np.count_nonzero(~missing[stop:]) < _BACK_AFTER:
            gaps.append(Period(float(time[first]), None))
        elif (stop - first) * MINUTE >= DAY and 0 < first < stop < len(time):
            gaps.append(Period(float(time[first]), float(time[stop])))
    return gaps[::-1]


def stuck(survey: Survey) -> list[Finding]:
    """Strike out frozen values, and return `SignalStuck` for each sensor's newest long spell."""
    findings = []
    for sensor in survey.field.plant.having(*RADIOMETERS):
        frozen = _frozen_spells(survey, sensor)
        for start, end in frozen:
            survey.strike([sensor], survey.between(start - 5 * MINUTE, end), FROZEN)
        # A live signal may have a few equal means. They are left out, and raise no alarm.
        now = survey.field.data.end + MINUTE / 2
        outages = []
        for start, end in ((a, b) for a, b in frozen if (b or now) - a >= stuck_after(sensor)):
            message = (
                f"The value did not change from {phrases.moment(start)} although the light did. "
                "Check the logger and its link to the SCADA."
            )
            outages.append(Finding("SignalStuck", sensor.id, message, start, end))
        findings += survey.newest(outages)
    return findings


def _frozen_spells(survey: Survey, sensor: Sensor) -> list[tuple[float, float | None]]:
    field = survey.field
    time = field.data.time
    irradiance = field.measured[sensor.id] / field.rough[sensor.id]
    for start, end in sensor.excluded:
        irradiance[slice(*np.searchsorted(time, (start, end)))] = np.nan
    step = np.abs(np.diff(irradiance))
    same = step < 1e-9
    least = max(STUCK_AFTER, 2 * sensor.interval + MINUTE, sensor.hold + 5 * MINUTE) / MINUTE
    edges = np.flatnonzero(np.diff(same, prepend=False, append=False)).reshape(-1, 2)
    edges = edges[edges[:, 1] - edges[:, 0] + 1 >= least]
    if sensor.role == "direct":  # zero is what it reads under cloud
        edges = edges[np.abs(irradiance[edges[:, 0]]) > _DARK]
    sun_up = np.cumsum(field.sun_all_day.zenith < _BRIGHT_ZENITH)
    # In the dark a signal rests near zero, or at its lowest: an offset, or the logger's floor.
    level = irradiance[edges[:, 0]]
    resting = (np.abs(level) <= _DARK) | (level <= np.fmin.reduce(irradiance, initial=np.inf))
    at_night = resting & (np.diff(sun_up[edges])[:, 0] == 0)
    edges = edges[~at_night]
    found: list[tuple[float, float | None]] = []
    resolution = _resolution(irradiance, step) if len(edges) else 0.0
    resolution = max(resolution, sensor.compression.deviation if sensor.compression else 0.0)
    for first, last in edges.tolist():
        span = slice(first, last + 1)
        if time[last] < (sensor.installed or -np.inf):
            continue
        watts = irradiance[first] * field.rough[sensor.id] / (sensor.nominal or np.inf)
        coarse = max(resolution, float(watts != 0 and abs(watts - round(watts)) < 1e-4))
        if _should_have_moved(survey, sensor, span, float(irradiance[first]), coarse):
            moved_since = np.any(step[last:] >= 1e-9) or _excluded(sensor, time[-1])
            found.append((float(time[first]), float(time[last]) + MINUTE if moved_since else None))
    return found


def _resolution(irradiance: Floats, step: Floats) -> float:
    """Return the signal's smallest usual step, in W/m².

    Between sparse samples only the values that repeat show it, so these serve if there are enough.
    """
    levels = np.unique(irradiance[1:][(step < 1e-9) & (irradiance[1:] > _DARK)])
    moves = np.diff(levels) if len(levels) >= _MANY_LEVELS else step[step >= 1e-9]
    return float(np.quantile(moves, 0.1)) if len(moves) else 0.0


def _should_have_moved(
    survey: Survey, sensor: Sensor, span: slice, value: float, resolution: float
) -> bool:
    """Tell whether the light changed enough in `span` to move a signal of this resolution.

    `value` and `resolution` are in W/m². A sound logger that rounds to whole W/m² repeats itself
    for an hour under a clear sky.
    """
    sun, time = survey.field.sun_all_day, survey.field.data.time
    blocks = slice(*np.searchsorted(survey.time, time[[span.start, span.stop - 1]]))
    if survey.mistimed[blocks].any():
        return False
    if abs(value) <= _DARK and sensor.plane.rear:
        return False  # under cloud it may round to one value for hours
    if abs(value) <= _DARK:
        bright = int(np.count_nonzero(sun.zenith[span] < _BRIGHT_ZENITH)) * MINUTE
        return bright >= (STUCK_AFTER if resolution < _FINE_RESOLUTION or value < 1 else 3 * HOUR)
    if resolution < _FINE_RESOLUTION:
        return True
    clear = {"global": sun.clear_global, "direct": sun.clear_direct}
    changes = [_relative_range(clear.get(sensor.role, sun.clear_diffuse)[span])]
    for witness in survey.plant.near(sensor, *RADIOMETERS)[:3]:
        # A cloud beside the sun moves one component, and leaves another within a wide deadband.
        alike = witness.role == sensor.role or sensor.compression is None
        if alike and sensor.distance(witness) <= NEAR and np.all(survey[witness][blocks] > _DARK):
            clouds = _relative_range(survey.clearness(witness)[blocks])
            changes.append(clouds * (clouds > _CLOUDS))
    return max(changes) * abs(value) > _STEPS_EXPECTED * resolution


def _relative_range(values: Floats) -> float:
    if not len(values):
        return 0.0
    return float(np.ptp(values) / values.max()) if values.max() > 0 else 1.0


def dark(survey: Survey) -> list[Finding]:
    """Return `SignalLost` for each pyranometer's newest spell near zero with the sun 18° high.

    Even the darkest cloud lets more light through. All such spells are struck out.
    """
    findings = []
    high = survey.sun.zenith < _NEVER_DARK_ZENITH
    for sensor in survey.field.plant.having("global", "diffuse"):
        # A broken wire reads zero, not the offset that has been taken off.
        offset = survey.field.offsets[sensor.id].summary.level / survey.field.rough[sensor.id]
        nothing = high & (survey[sensor] < _NO_SIGNAL + max(-offset, 0.0))
        if sensor.plane.rear:  # it gets a twentieth of the light, or less
            nothing &= _bright_in_front(survey, sensor)
        if not nothing.any():
            continue
        faulty = trailing_count(nothing, survey.time, 45 * MINUTE) >= _NO_SIGNAL_BLOCKS
        found = spells(
            survey.time, faulty & nothing, survey[sensor] > (1 if sensor.plane.rear else 3) * _DARK
        )
        outages = []
        for start, end in found:
            survey.strike([sensor], survey.between(start - 45 * MINUTE, end), NO_SIGNAL)
            message = (
                f"Reads zero in daylight from {phrases.moment(start)}. "
                "Check the cable, and that nothing covers the dome."
            )
            outages.append(Finding("SignalLost", sensor.id, message, start, end))
        findings += survey.newest(outages)
    return findings


def impossible(survey: Survey) -> list[Finding]:
    """Return `SignalLost` for each radiometer's newest spell of mostly impossible values.

    The likely cause is a wrong unit or polarity. Whole days are struck out, since the few possible
    values would put the blame on the sensor's peers.
    """
    field, findings, days = survey.field, [], Groups(survey.sun.day)
    high = (survey.sun.zenith < _BRIGHT_ZENITH) & ~survey.mistimed
    for sensor in field.plant.having(*RADIOMETERS):
        if IMPOSSIBLE not in field.removed[sensor.id]:
            continue
        beyond = high & field.struck_by(sensor.id, IMPOSSIBLE)[survey.middle]
        bad, good = (
            days.sum(each.astype(float)) for each in (beyond, high & np.isfinite(survey[sensor]))
        )
        faulty = (bad >= _IMPOSSIBLE_BLOCKS) & (bad > good)
        found = spells(survey.time[days.first], faulty, (good >= _IMPOSSIBLE_BLOCKS) & (bad == 0))
        outages = []
        for start, end in found:
            survey.strike([sensor], survey.between(start, end), IMPOSSIBLE)
            message = (
                f"Most of its values are physically impossible from {phrases.date(start)}. "
                "Check its unit and scale, its constant, and the polarity of its cable."
            )
            outages.append(Finding("SignalLost", sensor.id, message, start, end))
        findings += survey.newest(outages)
    return findings


def _bright_in_front(survey: Survey, sensor: Sensor) -> Mask:
    front = [each for each in survey.plant.near(sensor, "global") if not each.plane.rear]
    return survey[front[0]] > _BRIGHT if front else np.zeros(len(survey.time), np.bool_)

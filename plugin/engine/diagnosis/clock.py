"""Stamps that do not match the sun, and sensors that lean east or west.

Both make mornings differ from afternoons in exactly the same way. A clock does it to every
sensor, and also moves dawn and dusk.
"""

from dataclasses import dataclass

import numpy as np

from plugin.engine.diagnosis.comparison import Comparison, Daily, comparisons
from plugin.engine.diagnosis.survey import Survey, spells
from plugin.engine.model import phrases
from plugin.engine.model.plant import RADIOMETERS, Sensor
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import (
    DAY,
    HOUR,
    MINUTE,
    Floats,
    Groups,
    Mask,
    median,
    robust_deviation,
)
from plugin.engine.solar.position import SECONDS_PER_DEGREE

MAX_OFFSET = 4 * MINUTE  # moves a global constant by up to 0.5 %
GROSS_OFFSET = 30 * MINUTE  # dawn and dusk alone show this, under any sky
_MAX_PEER_OFFSET = 6 * MINUTE  # between two sensors, about one degree of tilt
_LEVERAGE = 0.002 / MINUTE  # least range of (d cos / dt) / cos over a day's sun, in each second
_MIN_BLOCKS = 12  # with sun, in a day
_ANGLE_BIN = 5.0
_LIT = {"global": 0.01, "diffuse": 0.015}  # of the way from the night's level to the peak
_WHOLE_DAY = 0.99  # of its minutes
_SHORTEST_DAY, _LONGEST_DAY, _ODD_DAY = 240, 1260, 100  # minutes of sun; and of light from those
_CLEARS, _WELL_OVER = 0.7, 1.6  # of the limit
# The most that a day may show: in itself, and as a share of what parts morning from afternoon.
_BEND, _BEND_SHARE = 0.005, 0.25
_COSINE_ERROR, _COSINE_ERROR_SHARE = 0.02, 0.2
_ON_TIME = 0.35  # of the offset in question


def dawn_and_dusk(survey: Survey) -> Daily:
    """For each day, the seconds by which the middle of the light comes after solar noon."""
    field = survey.field
    sun = field.sun_all_day
    days = Groups(sun.day)
    candidates = sorted(field.plant.having("global", "diffuse"), key=lambda s: s.plane.tilt)[:3]
    cosine, sine = np.cos(np.radians(sun.hour_angle)), np.sin(np.radians(sun.hour_angle))
    sun_up = days.sum((sun.zenith < 90).astype(np.float64))
    offsets = np.full(len(days), np.nan)
    for sensor in candidates:
        signal = field.data[sensor.id]
        if not np.isfinite(signal).any():
            continue
        night, peak = np.nanquantile(signal[::7], [0.1, 0.99])
        lit = (signal > night + _LIT[sensor.role] * (peak - night)) * 1.0
        complete = days.sum(np.isfinite(signal) * 1.0) > _WHOLE_DAY * DAY / MINUTE
        # A day much shorter or longer than the sun's has snow or a frozen value in it.
        plausible = (np.abs(days.sum(lit) - sun_up) < _ODD_DAY) & (sun_up > _SHORTEST_DAY)
        plausible &= sun_up < _LONGEST_DAY
        phase = np.degrees(np.arctan2(days.sum(lit * sine), days.sum(lit * cosine)))
        offsets = np.where(np.isnan(offsets) & complete & plausible, phase, offsets)
    known = np.isfinite(offsets)
    return Daily(sun.time[days.first][known], offsets[known] * SECONDS_PER_DEGREE)


def asymmetry(comparison: Comparison) -> Daily:
    """For each sunny day, the lateness of stamps that would explain its residuals.

    With stamps late by δ, the residual is −δ · (d cos / dt) / cos. A day counts only if its
    early, middle and late thirds lie on such a line: dew lowers the morning alone.
    """
    survey = comparison.survey
    cosine = survey.orientations[comparison.subject.plane].cosine
    if len(cosine) < 2 or comparison.subject.plane.kind != "fixed":
        return Daily(np.empty(0), np.empty(0))
    rate = np.gradient(cosine, survey.time) / np.maximum(cosine, 0.1)
    index = np.flatnonzero(comparison.sunny)
    days = Groups(survey.sun.day[index])
    index = index[days.spread(days.size >= _MIN_BLOCKS)]
    days, rate = Groups(survey.sun.day[index]), rate[index]
    third = 3 * (np.arange(len(index)) - days.spread(days.first)) // days.spread(days.size)
    thirds = Groups(3 * survey.sun.day[index] + third)
    x = thirds.median(rate).reshape(-1, 3).T
    leverage = np.maximum(x[0] - x[2], _LEVERAGE)

    residual = np.log(np.maximum(1 + comparison.residual[index], 0.05))
    cosine_error = np.zeros_like(residual)
    for _ in range(3):
        y = thirds.median(residual - cosine_error).reshape(-1, 3).T
        offset = (y[2] - y[0]) / leverage
        at_noon = y[1] + offset * x[1]
        cosine_error = _shared(residual - days.spread(at_noon), comparison.angle[index], rate > 0)

    bend = y[1] - y[0] - offset * (x[0] - x[1])
    judged = (leverage > _LEVERAGE) & (np.abs(bend) < _BEND + _BEND_SHARE * np.abs(y[2] - y[0]))
    # A loss on every morning would pass for a clock error on top of a large cosine error.
    shared = np.ptp(thirds.median(cosine_error).reshape(-1, 3), axis=1)
    judged &= (shared < _COSINE_ERROR + _COSINE_ERROR_SHARE * np.abs(y[2] - y[0])) | (
        np.abs(offset) < MAX_OFFSET
    )
    start = survey.time[np.searchsorted(survey.sun.day, days.keys)]
    return Daily(start[judged], offset[judged])


def _shared(residual: Floats, angle: Floats, rising: Mask) -> Floats:
    """What morning and afternoon have in common at each angle: the sensor's cosine error."""
    key = 2 * (angle // _ANGLE_BIN).astype(np.int64) + rising
    order = np.argsort(key, kind="stable")
    halves = Groups(key[order])
    table = np.full(2 * (key.max(initial=0) // 2 + 1), np.nan)
    table[halves.keys] = np.where(halves.size >= 3, halves.median(residual[order]), np.nan)
    both = table.reshape(-1, 2).mean(axis=1)
    known = np.flatnonzero(np.isfinite(both))
    if not len(known):
        return np.zeros_like(residual)
    return np.asarray(np.interp(angle, (known + 0.5) * _ANGLE_BIN, both[known]))


@dataclass(frozen=True)
class _Skew:
    """The last spell of days with an offset, and every block that such spells cover."""

    start: float
    end: float | None
    offset: float
    blocks: Mask


def _skew(survey: Survey, daily: Daily, limit: float, days: int) -> _Skew | None:
    """Spells of `days` days beyond the limit, or of one day fewer at well over it.

    Each may reach back to the last good day.
    """
    size = np.abs(daily.level)
    blocks, last = np.zeros_like(survey.mistimed), None
    for start, end in spells(daily.start, size > limit, size < _CLEARS * limit):
        inside = (daily.start >= start) & (daily.start < (end or np.inf))
        offset = median(daily.level[inside])
        alike = np.count_nonzero(np.abs(daily.level[inside] - offset) < abs(offset) / 2)
        if abs(offset) > limit and alike >= days - (abs(offset) > _WELL_OVER * limit):
            good = daily.start[daily.start < start]
            blocks |= survey.between(good[-1] + DAY if len(good) else -np.inf, end)
            last = start, end, offset
    return _Skew(*last, blocks) if last else None


def gross(survey: Survey) -> list[Finding]:
    daily = dawn_and_dusk(survey)
    near_midnight = np.abs(daily.level) > 11 * HOUR  # +12 h and −12 h are the same offset
    daily = Daily(daily.start, np.where(near_midnight, daily.level % DAY, daily.level))
    skew = _skew(survey, daily, GROSS_OFFSET, days=min(3, max(len(daily.level), 2)))
    return [_clock_offset(survey, skew)] if skew else []


def _clock_offset(survey: Survey, skew: _Skew, doubt: str = "") -> Finding:
    survey.strike(survey.field.plant.having(*RADIOMETERS), skew.blocks, "clock offset")
    survey.mistimed |= skew.blocks
    minutes = round(abs(skew.offset) / MINUTE)
    message = (
        f"The stamps are about {minutes} minutes {'late' if skew.offset > 0 else 'early'} against "
        f"the sun from {phrases.date(skew.start)}. Check the logger's clock, the time zone, "
        f"signals.label and site.longitude.{doubt}"
    )
    return Finding("ClockOffset", None, message, skew.start, skew.end, minutes=skew.offset / MINUTE)


def _limit(offset: float, comparison: Comparison) -> float:
    """Long means blur the time of day: nothing says when in them the sun was out."""
    return offset + max(sensor.interval for sensor in comparison.members) / 10


def fine(survey: Survey) -> list[Finding]:
    judged: dict[str, tuple[Sensor, _Skew | None]] = {}
    for closure in comparisons(survey, "closure"):
        if closure.subject.id not in judged and len((daily := asymmetry(closure)).level) >= 2:
            judged[closure.subject.id] = (
                closure.subject,
                _skew(survey, daily, _limit(MAX_OFFSET, closure), days=3),
            )
    skewed = [(sensor, skew) for sensor, skew in judged.values() if skew]
    if not skewed:
        return []
    skew = sorted((skew for _, skew in skewed), key=lambda s: s.offset)[len(skewed) // 2]
    alike = sum(abs(other.offset / skew.offset - 1) < 0.5 for _, other in skewed)
    if len(judged) > 1 and 2 * alike > len(judged):
        return [_clock_offset(survey, skew)]
    if len(judged) == 1 and not _dawn_is_on_time(survey, skew):
        return [_clock_offset(survey, skew, f" If they are right, level {skewed[0][0].id}.")]
    return [_leaning(survey, sensor, own) for sensor, own in skewed]


def _dawn_is_on_time(survey: Survey, skew: _Skew) -> bool:
    """Dawn and dusk rule the clock out only if they do so clearly: horizons shift them too."""
    daily = dawn_and_dusk(survey)
    offsets: Floats = daily.level[
        (daily.start + DAY > skew.start) & (daily.start < (skew.end or np.inf))
    ]
    if len(offsets) < 4:
        return False
    centre = median(offsets)
    error = 1.25 * robust_deviation(offsets - centre) / np.sqrt(len(offsets))
    return bool(
        centre / skew.offset < _ON_TIME and abs(centre - skew.offset) > 3 * error + 2 * MINUTE
    )


def levelling(survey: Survey) -> list[Finding]:
    """Between two pyranometers the clock cancels, and only a lean is left."""
    verdicts: dict[str, list[_Skew | None]] = {}
    for peers in comparisons(survey, "peer"):
        if peers.subject.role == "global" and len((daily := asymmetry(peers)).level) >= 2:
            skew = _skew(survey, daily, _limit(_MAX_PEER_OFFSET, peers), days=3)
            for member in peers.members:
                verdicts.setdefault(member.id, []).append(skew)
    findings = []
    for name, skews in verdicts.items():
        sensor = survey.plant[name]
        if all(skews) and skews[0] and (len(skews) > 1 or not sensor.reference):
            findings.append(_leaning(survey, sensor, skews[0]))
    return findings


def _leaning(survey: Survey, sensor: Sensor, skew: _Skew) -> Finding:
    survey.strike([sensor], skew.blocks, "out of level")
    latitude = np.radians(survey.plant.site.latitude)
    degrees = abs(skew.offset) / SECONDS_PER_DEGREE * np.cos(latitude)
    message = (
        f"Mornings differ from afternoons from {phrases.date(skew.start)}. Likeliest cause: bad "
        f"levelling, by about {degrees:.1f}° east-west. Level the sensor."
    )
    return Finding("SensorSuspect", sensor.id, message, skew.start, skew.end, "refuse")

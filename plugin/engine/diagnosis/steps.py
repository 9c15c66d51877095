"""Sudden changes in how the sensors agree, and which of them changed."""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from plugin.engine.diagnosis.comparison import Comparison, Daily, comparisons
from plugin.engine.diagnosis.survey import Survey
from plugin.engine.diagnosis.suspects import alarm_for
from plugin.engine.model import phrases
from plugin.engine.model.plant import Sensor
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import DAY, Floats, median, ratio, robust_deviation

# Days in a row, and the step that their median must show. Sound stations scatter by up to
# 1 % from day to day.
_RULES = ((3, 0.023), (5, 0.019))
_MODEL_ERROR = 1.5  # on those, against a transposition
_BASE_DAYS = (4, 12)  # fewest and most days that say what is normal
_DAY_ERROR, _LASTING_ERROR = 0.007, 0.003  # of one day's level, and of any number of days
_RISE_PENALTY = 4.0  # in χ²: dirt, ageing and misalignment all make a signal fall
_LARGE_STEP = 0.05  # costs one unit of χ², so that the smaller explanation wins a tie
_SETTLED_DAYS = 8
_NEARER_THE_OLD = 0.4  # of a step
_OVER_NOISE = 2.5  # standard deviations of the days before
_USUAL_BEAM_SHARE = 0.75


@dataclass(frozen=True)
class Episode:
    """Days on which a comparison stood apart from the days before."""

    last_normal: float
    start: float
    end: float | None
    days_before: int
    days: int
    recovery: bool = False  # the days before it were the abnormal ones

    def overlaps(self, other: "Episode") -> bool:
        return self.start < (other.end or math.inf) and other.start < (self.end or math.inf)


def episodes(daily: Daily, widen: float = 1.0) -> list[Episode]:
    level, found = daily.level, []
    normal: list[float] = []
    day = 0
    while day < len(level):
        step = _step_at(level[day:], np.array(normal[-_BASE_DAYS[1] :]), widen)
        if step is None:
            normal.append(level[day])
            day += 1
            continue
        base, first = median(np.array(normal[-_BASE_DAYS[1] :])), day
        # It ends with two days that are nearer to the old level than to the new.
        while day < len(level) and not np.all(
            (level[day : day + 2] - base) / step < _NEARER_THE_OLD
        ):
            day += 1
        end = float(daily.start[day]) if day < len(level) - 1 else None
        times = float(daily.start[first - 1]), float(daily.start[first]), end
        episode = Episode(*times, days_before=len(normal), days=day - first)
        if abs(_change(daily, episode)[0]) > _RULES[-1][1] * widen:
            found.append(episode)
        else:  # the days that followed did not bear it out
            normal.append(level[first])
            day = first + 1
    return found


def _step_at(ahead: Floats, normal: Floats, widen: float) -> float | None:
    if len(normal) < _BASE_DAYS[0]:
        return None
    base = median(normal)
    if abs(ahead[0] - base) < 0.5 * _RULES[-1][1] * widen:
        return None
    noise = robust_deviation(normal - base)
    for days, size in _RULES:
        departures = ahead[:days] - base
        step, limit = median(departures), max(size * widen, _OVER_NOISE * noise)
        if (
            len(departures) == days
            and abs(step) > limit
            and np.all(departures / step > _NEARER_THE_OLD)
        ):
            return step
    return None


def _change(daily: Daily, episode: Episode) -> tuple[float, float]:
    """The level at the start of an episode less the level before it, and the error of that."""
    before = daily.level[daily.start <= episode.last_normal][-_BASE_DAYS[1] :]
    inside = (daily.start >= episode.start) & (daily.start < (episode.end or math.inf))
    during = daily.level[inside][: _BASE_DAYS[1]]
    if not len(before) or not len(during):
        return 0.0, math.inf
    error = _DAY_ERROR * math.sqrt(1 / len(before) + 1 / len(during))
    return median(during) - median(before), math.hypot(error, _LASTING_ERROR)


def explanations(comparison: Comparison, episode: Episode) -> list[tuple[Sensor, float]]:
    """Each member with the change of its signal that would explain the episode, likeliest first.

    A pyrheliometer changes sunny days alone. A global sensor changes both kinds of day alike,
    and a diffuse sensor mostly the cloudy ones.
    """
    share = comparison.beam_share if comparison.beam_share > 0 else _USUAL_BEAM_SHARE
    effects = ((1 / share, 1.0), (-1.0, 0.0), (1 - 1 / share, -1.0))
    (sunny, sunny_error), (cloudy, cloudy_error) = (
        _change(daily, episode) for daily in (comparison.sunny_days, comparison.cloudy_days)
    )
    observed, weights = np.array([sunny, cloudy]), np.array([sunny_error, cloudy_error]) ** -2.0
    scale = max(float(np.abs(observed).max()) / _LARGE_STEP, 1.0)  # large steps are less exact
    ranked = []
    for sensor, effect in zip(comparison.members, map(np.array, effects), strict=False):
        if (information := weights @ effect**2) > 0:
            change = float(weights @ (effect * observed) / information)
            misfit = (
                float(weights @ (observed - change * effect) ** 2) + (change / _LARGE_STEP) ** 2
            )
            ranked.append((misfit / scale**2 + _RISE_PENALTY * (change > 0), sensor, change))
    return [
        (sensor, math.expm1(change)) for _, sensor, change in sorted(ranked, key=lambda r: r[0])
    ]


def between_instruments(survey: Survey) -> list[Finding]:
    return _check(survey, comparisons(survey, "closure", "peer"), widen=1.0)


def against_transposition(survey: Survey) -> list[Finding]:
    return _check(survey, comparisons(survey, "transposition"), _MODEL_ERROR)


def _check(survey: Survey, compared: list[Comparison], widen: float) -> list[Finding]:
    seen = []
    for comparison in compared:
        found = episodes(comparison.sunny_days, widen)
        cloudy = episodes(comparison.cloudy_days, widen)
        # A step of a pyranometer is not over while cloudy days still show it.
        lasting = [episode for episode in cloudy if episode.end is None]
        found = [replace(e, end=None) if any(map(e.overlaps, lasting)) else e for e in found]
        found += [episode for episode in cloudy if not any(map(episode.overlaps, found))]
        seen.append((comparison, found))

    blamed: list[tuple[Sensor, float, Episode]] = []
    for comparison, found in seen:
        for episode in found:
            ranked = explanations(comparison, episode)
            rises = [pair for pair in ranked if pair[1] > 0]
            if rises and _back_at_baseline(comparison, episode):
                ranked, episode = rises, replace(episode, recovery=True)
            support = _support(seen, episode)
            confirmed = [pair for pair in ranked if support[pair[0].id] > 0]
            # Seen in two comparisons or more, and in most of its own: that outweighs the rest.
            sensor, change = max(confirmed or ranked[:1], key=lambda p: min(support[p[0].id], 2))
            if not any(s.id == sensor.id and episode.overlaps(e) for s, _, e in blamed):
                blamed.append((sensor, change, episode))
    return [_finding(survey, *blame) for blame in sorted(blamed, key=lambda b: b[2].start)]


def _back_at_baseline(comparison: Comparison, episode: Episode) -> bool:
    """By our last trusted results, the sensors agree during the episode and did not before it.

    A window that opens on a dirty pyrheliometer would otherwise take its cleaning for a fault.
    """
    survey, gains = comparison.survey, []
    for sensor in comparison.members:
        trusted = sensor.baseline.responsivity if sensor.baseline else None
        trusted = sensor.constant if sensor.reference else trusted
        if trusted is None or comparison.kind == "transposition":
            return False
        gains.append(survey.field.rough[sensor.id] / trusted)
    expected = gains[1] * comparison.beam + gains[-1] * comparison.diffuse
    mismatch = ratio(gains[0] * comparison.measured, expected) - 1
    before, during = (
        abs(median(mismatch[comparison.sunny & survey.between(*period)]))
        for period in ((-math.inf, episode.start), (episode.start, episode.end))
    )
    under_cloud = abs(
        median(mismatch[comparison.cloudy & survey.between(episode.start, episode.end)])
    )
    return during < before / 2 and not under_cloud > _RULES[-1][1]


def _support(seen: list[tuple[Comparison, list[Episode]]], episode: Episode) -> Counter[str]:
    """For each sensor: its comparisons that show the episode, less those that could and do not."""
    support: Counter[str] = Counter()
    for comparison, found in seen:
        start = comparison.sunny_days.start
        during = (start >= episode.start) & (start < (episode.end or math.inf))
        shows = any(map(episode.overlaps, found))
        could = during.sum() >= 3 and (start < episode.start).sum() >= _BASE_DAYS[0]
        if shows or could:
            for member in comparison.members:
                support[member.id] += 1 if shows else -1
    return support


def _finding(survey: Survey, sensor: Sensor, change: float, episode: Episode) -> Finding:
    kind = alarm_for(sensor)
    step = f"{'Rose' if change > 0 else 'Fell'} by {abs(change):.1%} against the other sensors"
    when = phrases.date(episode.start + DAY / 4)
    settled = episode.days >= max(_SETTLED_DAYS, 2 * episode.days_before)
    if episode.recovery or (change > 0 and episode.end is None and settled):
        survey.strike([sensor], survey.between(-math.inf, episode.start), "before a rise")
        message = f"{step} on {when} and stayed there. Likeliest cause: it was dirty until then."
        return Finding(kind, sensor.id, message, float(survey.time[0]), episode.start)

    survey.strike([sensor], survey.between(episode.last_normal, episode.end), "after a step")
    if change > 0:
        advice = "a cleaning, a swap or a changed constant. If so, record it"
    elif sensor.role == "direct":
        advice = "a dirty window or misalignment. Clean it and check the tracker"
    else:
        advice = "dirt on the dome. Clean it; if it was swapped, record that"
    message = f"{step} on {when}. Likeliest cause: {advice}."
    # What a reference measured before it fell is still good. Nothing vouches for it before a rise.
    keep = sensor.reference and change < 0
    return Finding(
        kind,
        sensor.id,
        message,
        episode.start,
        episode.end,
        "hold" if keep else "refuse",
        "lasting",
    )

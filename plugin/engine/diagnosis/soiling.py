"""Dirt, which must not become part of a constant: between known cleanings, or as a steady loss."""

from collections import Counter

import numpy as np

from plugin.engine.diagnosis.comparison import Comparison, Daily, comparisons
from plugin.engine.diagnosis.survey import Survey
from plugin.engine.diagnosis.suspects import alarm_for
from plugin.engine.model import phrases
from plugin.engine.model.plant import Sensor
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import DAY, Floats, median

CLEAN_ENOUGH = 0.004  # the loss up to which data is kept, so half of it on average
DIRTY = 0.02  # the loss that asks for a cleaning
_JUMP = 0.008  # across a cleaning, to show that there was dirt before it
_TO_NOON = DAY / 4  # from a day's first block, about
# For a steady loss with no known cleaning.
_MIN_DAYS = 6
_LOSS = 0.025  # over the days at hand
_SURE_RATE = 0.015 / (30 * DAY)  # that the lower end of its 95 % interval must exceed


def between_cleanings(survey: Survey) -> list[Finding]:
    cleaned = {sensor.id for sensor in survey.plant.sensors if sensor.cleanings}
    if not cleaned:
        return []
    evidence: dict[str, tuple[Sensor, Comparison, Daily]] = {}
    for comparison in comparisons(survey, "closure", "peer"):
        for sensor in comparison.members:
            daily = comparison.cloudy_days if sensor.role == "diffuse" else comparison.sunny_days
            if sensor.id in cleaned and len(daily.level):
                evidence.setdefault(sensor.id, (sensor, comparison, daily))
    return [found for case in evidence.values() for found in _keep_clean_days(survey, *case)]


def _age(time: Floats, cleanings: Floats) -> Floats:
    """Seconds since the last cleaning; infinite before the first."""
    last = np.concatenate(([-np.inf], cleanings))[np.searchsorted(cleanings, time, side="right")]
    return time - last


def _keep_clean_days(
    survey: Survey, sensor: Sensor, comparison: Comparison, daily: Daily
) -> list[Finding]:
    """Measure how fast the comparison moves after a cleaning, and keep the time before it counts.

    Where several sensors are cleaned together, only the difference of their dirt shows, and
    only that difference would reach a constant.
    """
    cleanings = np.sort(sensor.cleanings)
    age, block_age = _age(daily.start + _TO_NOON, cleanings), _age(survey.time, cleanings)
    known = np.isfinite(age)
    rate = 0.0
    if known.sum() >= 4 and np.ptp(age[known]) > DAY:
        from scipy.stats import siegelslopes  # 19 MB, which the service's own process never needs

        rate = float(siegelslopes(daily.level[known], age[known]).slope)
    dirty = (
        np.isfinite(block_age) & (block_age > DAY) & (block_age * abs(rate or 1e-30) > CLEAN_ENOUGH)
    )

    fresh, earlier = daily.level[known][:3], daily.level[~known][-3:]
    soils = np.any(dirty) or not len(fresh) or abs(median(fresh) - median(earlier)) > _JUMP
    if soils and cleanings[0] < survey.field.data.end:
        dirty |= np.isinf(block_age)
    survey.strike([sensor], dirty, "dirt since the last cleaning")

    sign = 1 if sensor.id == comparison.subject.id else -1
    loss = sign * (median(daily.level[known & (age < 3 * DAY)]) - median(daily.level[-2:]))
    if not (sign * rate < 0 and loss > DIRTY and age[-1] > 3 * DAY and known[-1]):
        return []
    last = float(cleanings[cleanings <= daily.start[-1] + _TO_NOON][-1])
    if last < cleanings[cleanings < survey.field.data.end][-1]:
        return []  # cleaned again since the last day that can be judged
    message = (
        f"Has lost {loss:.1%} since its cleaning on {phrases.date(last)}. "
        "Likeliest cause: dirt. Clean it, and record the cleaning."
    )
    kind = alarm_for(sensor)
    return [Finding(kind, sensor.id, message, last, None, "hold")]


def steady_loss(survey: Survey) -> list[Finding]:
    """Far faster than any sensor ages. The mean of such a window is no constant, and is refused."""
    compared = comparisons(survey, "closure", "peer")
    memberships = Counter(member.id for comparison in compared for member in comparison.members)
    losses: dict[str, list[tuple[Sensor, float, float]]] = {}
    for found in filter(None, map(_loss, compared)):
        losses.setdefault(found[0].id, []).append(found)
    findings = []
    for name, seen in losses.items():
        sensor, loss, span = seen[0]
        if 2 * len(seen) > memberships[name]:
            message = (
                f"Lost {loss:.1%} against the other sensors, steadily over {phrases.span(span)}. "
                "Likeliest cause: dirt. Clean it, and record the cleaning."
            )
            kind = alarm_for(sensor)
            now = survey.field.data.end
            findings.append(Finding(kind, name, message, now, None, "refuse", "brief"))
    return findings


def _loss(comparison: Comparison) -> tuple[Sensor, float, float] | None:
    """The side that falls, by how much, and in how many seconds."""
    daily = comparison.sunny_days
    if len(daily.level) < _MIN_DAYS or np.ptp(daily.level) < _LOSS:
        return None
    from scipy.stats import theilslopes  # 19 MB, which the service's own process never needs

    trend, span = theilslopes(daily.level, daily.start), float(np.ptp(daily.start))
    change = float(trend.slope) * span
    if abs(change) < _LOSS or max(trend.low_slope, -trend.high_slope) < _SURE_RATE:
        return None
    if change > 0:
        return comparison.other, change, span
    return comparison.subject, -change * comparison.beam_share, span

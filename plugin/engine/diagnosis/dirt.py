"""Dirt between known cleanings, which must not become part of a constant."""

import numpy as np

from plugin.engine import words
from plugin.engine.arrays import DAY, Floats, median
from plugin.engine.diagnosis.comparison import Comparison, Daily, comparisons
from plugin.engine.diagnosis.survey import Survey
from plugin.engine.plant import Sensor
from plugin.engine.results import Finding

CLEAN_ENOUGH = 0.004  # the loss up to which data is kept, so half of it on average
DIRTY = 0.02  # the loss that asks for a cleaning
_JUMP = 0.008  # across a cleaning, to show that there was dirt before it
_TO_NOON = DAY / 4  # from a day's first block, about


def check(survey: Survey) -> list[Finding]:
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
        f"Has lost {loss:.1%} since its cleaning on {words.date(last)}. "
        "Likeliest cause: dirt. Clean it, and record the cleaning."
    )
    kind = "ReferenceSuspect" if sensor.reference else "SensorSuspect"
    return [Finding(kind, sensor.id, message, last, None, "hold")]

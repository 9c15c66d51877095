"""A tilted sensor against the level ones, transposed: how far it deviates."""

import math
from dataclasses import replace

import numpy as np

from plugin.engine.cross_checks import drift, facing
from plugin.engine.cross_checks.agreement import MIN_BLOCKS, MIN_DAYS
from plugin.engine.faults.transposed import HIGH_SUN, LOW_SUN_ERROR, Transposed
from plugin.engine.methods import budget
from plugin.engine.model.observations import DailyValues
from plugin.engine.model.plant import Sensor
from plugin.engine.model.results import Check
from plugin.engine.numerics.arrays import DAY, Floats, Groups, Ints, median, robust_deviation
from plugin.engine.screening import sky

# These allowances and limits are judgements.
_ERROR_LASTS = 7 * DAY  # the time for which the model's error stays alike
_WEEK_FLOOR = 0.7  # percent: the least standard deviation of such a period's value
_WITH_A_COMPONENT = 2 / 3  # of the model's uncertainty remains with a measured beam or diffuse
_OF_THE_GAIN = 0.08  # the uncertainty at 95 %, as a fraction of the light that tilting adds
_DULL = 0.45  # the fraction of a clear sky's light below which a block is overcast
_DULL_LIGHT = 80.0  # W/m²: the least light of an overcast block that is used
_CLOUD_MODEL = 0.02  # the fraction by which the model may differ between sun and overcast


def check(model: Transposed, sensor: Sensor) -> Check:
    """Return how much more a tilted sensor reads in steady sun than the transposition gives.

    The deviation is the median of the days, in percent, with its uncertainty at 95 % and its drift.
    A fixed sensor also gets its fitted azimuth and tilt in degrees, where they are determined.
    """
    survey, against = model.survey, model.sources.ids
    index = _steady(model, sensor)
    days = Groups(survey.sun.day[index])
    if len(days) < MIN_DAYS:
        remark = f"The comparison needs {MIN_DAYS} days with an hour of steady sun."
        return Check("transposition", against, len(days), remark=remark)
    ratio = model.ratio(sensor, sensor.plane)
    level = days.median(ratio[index])
    uncertainty = _uncertainty(model, sensor, index, level, ratio)
    remarks = [] if sensor.constant else ["It has no constant, so its error is not known."]
    azimuth = tilt = None
    if fitted := facing.fit(model, sensor, index) if sensor.is_fixed else None:
        azimuth, tilt = fitted.azimuth if fitted.is_determined else None, fitted.tilt
        remarks += fitted.remarks(sensor.plane)
        if fitted.is_turned_from(sensor.plane):
            turned = model.ratio(sensor, replace(sensor.plane, azimuth=round(fitted.azimuth)))
            shift = median(days.median(turned[index])) - median(level)
            uncertainty = math.hypot(uncertainty, shift)
    scale = survey.field.rough[sensor.id] / (sensor.constant or math.nan)
    deviation = 100 * (math.exp(median(level)) * scale - 1) if sensor.constant else None
    found = Check("transposition", against, len(days), deviation, 100 * uncertainty)
    time = survey.time[index][days.first]
    daily = DailyValues(time, survey.field.rough[sensor.id] * np.exp(level), checked=True)
    found = replace(found, azimuth=azimuth, tilt=tilt, remark=" ".join(remarks), daily=daily)
    return drift.of_check(found, time, level, _ERROR_LASTS, _WEEK_FLOOR)


def _on_full_days(model: Transposed, index: Ints, least: int) -> Ints:
    days = Groups(model.survey.sun.day[index])
    return index[days.spread(days.size >= least)]


def _steady(model: Transposed, sensor: Sensor) -> Ints:
    """Return the blocks of steady sun. A lower sun is admitted if too few days have a high one."""
    known = np.isfinite(model.ratio(sensor, sensor.plane))
    for lowest in (HIGH_SUN, sky.HIGH_SUN):
        chosen = np.flatnonzero(known & model.steady_sun(sensor, lowest))
        index = _on_full_days(model, chosen, MIN_BLOCKS)
        if len(np.unique(model.survey.sun.day[index])) >= MIN_DAYS:
            break
    return index


def _uncertainty(
    model: Transposed, sensor: Sensor, index: Ints, level: Floats, ratio: Floats
) -> float:
    """Return the uncertainty of the deviation, as a fraction at 95 %.

    Its terms are the sky model, a low sun, the days' scatter, unlike types, and the difference
    between sun and overcast.
    """
    survey, sources = model.survey, model.sources
    assumed = survey.field.settings.assumed
    measured = _WITH_A_COMPONENT if sources.component else 1.0
    gain = median(np.abs(model.into(sensor.plane, sensor)[index] / model.global_[index] - 1))
    low_sun = max(1 / median(survey.sun.cos_zenith[index]) - math.sqrt(2), 0.0)
    scatter = robust_deviation(level - median(level))
    return math.hypot(
        measured * math.hypot(assumed.transposition / 100, _OF_THE_GAIN * gain),
        LOW_SUN_ERROR * low_sun,
        min(budget.student(len(level)), 3.0) * 1.25 * scatter / math.sqrt(len(level)),
        assumed.unlike_types / 100 if sensor.type != sources.global_.type else 0.0,
        _between_skies(model, ratio, median(level)),
    )


def _between_skies(model: Transposed, ratio: Floats, in_sun: float) -> float:
    """Return the fraction by which the ratio differs between sun and overcast, less an allowance.

    A sensor's own error is the same under every sky. So this difference comes from the model, the
    geometry, or the level sensor's response to the beam.
    """
    survey, level = model.survey, model.sources.global_
    dull = (survey.clearness(level) < _DULL) & (survey[level] > _DULL_LIGHT) & np.isfinite(ratio)
    index = _on_full_days(model, np.flatnonzero(dull), 2 * MIN_BLOCKS)
    daily = Groups(survey.sun.day[index]).median(ratio[index])
    return max(abs(median(daily) - in_sun) - _CLOUD_MODEL, 0.0) if len(daily) >= MIN_DAYS else 0.0

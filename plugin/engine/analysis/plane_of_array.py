"""The check of a tilted sensor that no method can calibrate."""

from collections.abc import Mapping

import numpy as np

from plugin.engine.analysis import drift
from plugin.engine.diagnosis.comparison import Comparison, transposed
from plugin.engine.diagnosis.survey import Survey
from plugin.engine.model.plant import Sensor
from plugin.engine.model.results import Estimate, PlaneCheck
from plugin.engine.model.uncertainties import TRANSPOSED_WEEK_FLOOR_PERCENT
from plugin.engine.numerics.arrays import DAY, Groups, median
from plugin.engine.solar import transposition

_MAX_INCIDENCE = 60.0  # beyond it the sky model and the cosine error dominate
_MIN_DAYS = 3
_ERROR_LASTS = 7 * DAY


def against_transposition(
    survey: Survey, sensor: Sensor, estimates: Mapping[str, Estimate]
) -> PlaneCheck | None:
    sources = transposition.sources(survey.plant, sensor)
    if sources is None:
        return None
    scales, corrections = survey.field.rough, {}
    for name in sources.ids:
        estimate = estimates.get(name)
        found = estimate.responsivity if estimate and estimate.accepted else None
        corrections[name] = scales[name] / (found or survey.plant[name].constant or scales[name])
    expected = transposed(survey, sensor, corrections)
    comparison = Comparison(survey, "transposition", sensor, sources.global_)
    facing = survey.orientations[sensor.plane].incidence < _MAX_INCIDENCE
    index = np.flatnonzero(comparison.sunny & facing)
    days = Groups(survey.sun.day[index])
    if len(days) < _MIN_DAYS:
        return PlaneCheck(sources.ids, len(days), None, None, None)
    level = days.median(survey[sensor][index] / expected[index]) * scales[sensor.id]
    deviation = 100 * (median(level) / sensor.constant - 1) if sensor.constant else None
    trend = drift.trend(
        survey.time[index][days.first], level, _ERROR_LASTS, TRANSPOSED_WEEK_FLOOR_PERCENT
    )
    rate = (trend.percent_per_year, trend.uncertainty_percent_per_year) if trend else (None, None)
    return PlaneCheck(sources.ids, len(days), deviation, *rate)

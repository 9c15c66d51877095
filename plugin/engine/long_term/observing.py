"""Reduces each day of a link's signals to a few observations."""

import numpy as np

from plugin.engine.faults.comparison import Comparison
from plugin.engine.faults.survey import BLOCK, Survey
from plugin.engine.model.observations import (
    CLOUDY,
    OBSERVATION,
    OVERCAST,
    SUNNY,
    Observations,
    SensorLink,
)
from plugin.engine.numerics.arrays import MINUTE, Floats, Groups, Ints
from plugin.engine.screening import sky

# The edges of the bands of incidence: about equal steps of a directional error. A judgement.
_BANDS = np.cos(np.radians([74.0, 68.0, 58.0, 42.0]))
_PARTS = 2 * (len(_BANDS) + 1)  # of a sunny day: each band, morning and afternoon apart
_MIN_BLOCKS = 2  # five-minute blocks that an observation needs. A judgement
# A block is an outlier beyond so many median deviations from the median of its part of the day.
# That is three standard deviations. A judgement.
_OUTLIER_DEVIATIONS = 4.5
_OUTLIER_AT_LEAST = 0.01  # as a fraction, since sound blocks differ by so much. A judgement


def observe(survey: Survey, link: SensorLink) -> Observations:
    """Return the link's observations: a row for each day, kind of sky and part of a sunny day.

    `OBSERVATION` gives the fields and their units.
    """
    plant, field = survey.plant, survey.field
    subject, other = plant[link.subject], plant[link.other]
    shaded = plant[link.shaded] if link.shaded else None
    seen = Comparison(survey, link.kind, subject, other, shaded)
    rate = seen.rate
    cosine = survey.cosine(subject) if subject.is_fixed else np.cos(np.radians(seen.angle))
    morning = rate > 0 if subject.is_fixed else survey.sun.hour_angle < 0
    part = np.where(seen.sunny, 2 * np.searchsorted(_BANDS, cosine) + morning, -1)
    part[seen.cloudy] = _PARTS
    part[seen.overcast] = _PARTS + 1
    part[(seen.angle > field.settings.zenith_limit) | ~(seen.measured > 0)] = -1

    index, key = _usual(seen, part)
    parts = Groups(key)
    number, measured = parts.keys % (_PARTS + 2), parts.sum(seen.measured[index])
    rough = field.rough

    def mean(values: Floats) -> Floats:
        """Return each part's mean, weighted by the irradiance of its blocks."""
        return parts.sum(values[index] * seen.measured[index]) / measured

    rows = np.zeros(len(parts), OBSERVATION)
    rows["day"] = parts.keys // (_PARTS + 2)
    rows["sky"] = np.select([number < _PARTS, number == _PARTS], [SUNNY, CLOUDY], OVERCAST)
    rows["minutes"] = parts.size * BLOCK / MINUTE
    rows["y"] = parts.sum(seen.beam[index]) / measured * rough[other.id] / rough[subject.id]
    rows["irradiance"] = measured / parts.size
    rows["cosine"], rows["rate"] = mean(cosine), mean(rate)
    rows["temperature"] = rows["shaded_temperature"] = mean(survey.temperature(subject))
    if shaded:
        rows["x"] = parts.sum(seen.diffuse[index]) / measured * rough[shaded.id] / rough[subject.id]
        rows["shaded_temperature"] = mean(survey.temperature(shaded))
    return rows[parts.size >= _MIN_BLOCKS]


def _usual(seen: Comparison, part: Ints) -> tuple[Ints, Ints]:
    """Return the blocks that agree with the others of their part of the day, and their parts."""
    index = np.flatnonzero(part >= 0)
    key = seen.survey.sun.day[index] * (_PARTS + 2) + part[index]
    order = np.argsort(key, kind="stable")
    index, key = index[order], key[order]
    parts = Groups(key)
    closure = seen.measured[index] / np.maximum((seen.beam + seen.diffuse)[index], sky.MIN_LIGHT)
    distance = np.abs(closure / parts.spread(parts.median(closure)) - 1)
    usual = distance <= np.maximum(
        _OUTLIER_DEVIATIONS * parts.spread(parts.median(distance)), _OUTLIER_AT_LEAST
    )
    return index[usual], key[usual]

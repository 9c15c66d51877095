"""How two sensors of one plane agree, day by day, with the constants that they have."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plugin.engine.faults.survey import Survey
from plugin.engine.model.plant import Sensor
from plugin.engine.numerics.arrays import Floats, Groups, Ints, Mask, median, robust_deviation
from plugin.engine.screening import sky

MIN_DAYS = 2
MIN_BLOCKS = 12  # of a day
_OF_THE_PEAK = 0.6  # the brighter part of each day serves
_REAR_LIGHT = 15.0  # W/m²
_BLOCKS_ALIKE = 6  # that share a cloud
_NOISY = 0.02  # the standard error of a day that is left out
_LASTING, _UNDER_CLOUD = 0.005, 0.02  # at 95 %, as fractions
_DIRECTION = 0.02  # for each unit of 1/cos beyond 45°: the two cosine errors differ


@dataclass(frozen=True)
class DailyRatios:
    day: Ints
    start: Floats
    level: Floats  # the logarithm of the first sensor's reading over the second's
    doubt: Floats  # at 95 %: what no number of such days would shrink

    @property
    def typical(self) -> float:
        return median(self.level)

    def uncertainty(self, most_days: int | None = None) -> float:
        """Of the median of the days, or of that many of them, at 95 %."""
        days = min(len(self.day), most_days or len(self.day))
        scatter = robust_deviation(np.diff(self.level)) / math.sqrt(2)
        return math.hypot(median(self.doubt), 2.5 * scatter / math.sqrt(days))


@dataclass(frozen=True)
class Agreement:
    survey: Survey
    sensor: Sensor
    other: Sensor
    scales: tuple[float, float]  # their responsivities

    def reading(self, position: int) -> Floats:
        """In W/m², averaged as the slower of the two is."""
        survey, sensor = self.survey, (self.sensor, self.other)[position]
        watts = (
            survey.beside(self.sensor, sensor)
            * survey.field.rough[sensor.id]
            / self.scales[position]
        )
        return survey.logged(watts, self.sensor, self.other)

    @cached_property
    def light(self) -> Floats:
        """Neither sensor has more of a say in which blocks are chosen."""
        own, other = (np.maximum(self.reading(position), 0.0) for position in (0, 1))
        return np.asarray(np.sqrt(own * other))

    @cached_property
    def ratio(self) -> Floats:
        """Its logarithm."""
        own, other = (np.maximum(self.reading(position), 1e-3) for position in (0, 1))
        return np.asarray(np.log(own / other))

    @cached_property
    def clearness(self) -> Floats:
        survey = self.survey
        clear = sky.clear_sky(self.sensor, survey.sun, survey.orientations[self.sensor.plane])
        return self.light / np.maximum(survey.logged(clear, self.sensor, self.other), 1.0)

    @cached_property
    def usable(self) -> Mask:
        sensor, survey = self.sensor, self.survey
        least = sky.SUNNY_DIRECT if sensor.role == "direct" else sky.MIN_LIGHT
        facing = survey.orientations[sensor.plane].incidence < sky.HIGH_SUN
        if sensor.plane.rear:
            least, facing = _REAR_LIGHT, np.ones_like(facing)
        return (survey.sun.zenith < sky.HIGH_SUN) & facing & (self.light > least)

    @property
    def allowance(self) -> float:
        """At 95 %, for what the two are and where they lie."""
        assumed = self.survey.field.settings.assumed
        unlike = assumed.unlike_types if self.sensor.type != self.other.type else 0.0
        rear = assumed.rear_side if self.sensor.plane.rear else 0.0
        return math.hypot(_LASTING, unlike / 100, rear / 100)

    @cached_property
    def days(self) -> DailyRatios:
        """The sunny ones, if there are enough."""
        survey, index = self.survey, np.flatnonzero(self.usable)
        days = Groups(survey.sun.day[index])
        index = index[self.light[index] > _OF_THE_PEAK * days.spread(days.max(self.light[index]))]
        days, ratio = Groups(survey.sun.day[index]), self.ratio[index]
        level = days.median(ratio)
        spread = 1.4826 * days.median(np.abs(ratio - days.spread(level)))
        error = 1.25 * spread / np.sqrt(np.maximum(days.size / _BLOCKS_ALIKE, 1.0))
        keep = (days.size >= MIN_BLOCKS) & (error < max(_NOISY, self.allowance / 2))
        sunny = sky.looks_sunny(days.median(self.clearness[index])) | self.sensor.plane.rear
        if np.count_nonzero(keep & sunny) >= MIN_DAYS:
            keep &= sunny
        low = np.zeros_like(level)
        if self.sensor.role == "global" and not self.sensor.plane.rear:
            cosine = days.median(survey.cosine(self.sensor)[index])
            low = _DIRECTION * np.maximum(1 / np.maximum(cosine, 0.1) - math.sqrt(2), 0.0)
        # Cloud shifts the spectrum, which counts once more between unlike types.
        doubt = np.hypot(self.allowance, np.where(sunny, low, _UNDER_CLOUD + self.allowance))
        return DailyRatios(
            days.keys[keep], survey.time[index][days.first][keep], level[keep], doubt[keep]
        )

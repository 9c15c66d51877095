"""How two sensors of one plane agree, day by day, with the constants that they have."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plugin.engine.faults.survey import Survey
from plugin.engine.model.plant import Sensor
from plugin.engine.numerics.arrays import Floats, Groups, Ints, Mask, median, robust_deviation
from plugin.engine.screening import sky

# These limits and allowances are judgements.
MIN_DAYS = 2  # that a comparison needs
MIN_BLOCKS = 12  # five-minute blocks that a day needs
_OF_THE_PEAK = 0.6  # only blocks above this fraction of the day's peak are used
_REAR_LIGHT = 15.0  # W/m²: the least light on a rear sensor
_BLOCKS_ALIKE = 6  # blocks that share a cloud, and so count as one independent value
_NOISY = 0.02  # fraction: a day with a larger standard error is left out, unless more is allowed
_LASTING = 0.005  # fraction at 95 %: the error that all days share
_UNDER_CLOUD = 0.02  # fraction at 95 %: the further error of a cloudy day
_DIRECTION = 0.02  # fraction for each unit of 1/cos beyond 45°: the two cosine errors differ


@dataclass(frozen=True)
class DailyRatios:
    """The median ratio of two sensors on each usable day."""

    day: Ints
    start: Floats  # seconds since 1970, of the day's first block that was used
    level: Floats  # the natural logarithm of the first sensor's reading over the second's
    doubt: Floats  # a fraction at 95 %: the error that more such days would not reduce

    @property
    def typical(self) -> float:
        """Return the median of the daily ratios, as a natural logarithm."""
        return median(self.level)

    def uncertainty(self, most_days: int | None = None) -> float:
        """Return the uncertainty of the median ratio, as a fraction at 95 %.

        With `most_days`, it is that of a median over no more than so many days.
        """
        days = min(len(self.day), most_days or len(self.day))
        scatter = robust_deviation(np.diff(self.level)) / math.sqrt(2)
        return math.hypot(median(self.doubt), 2.5 * scatter / math.sqrt(days))


@dataclass(frozen=True)
class Agreement:
    """Two sensors of one plane, compared in five-minute blocks."""

    survey: Survey
    sensor: Sensor
    other: Sensor
    scales: tuple[float, float]  # their responsivities, in the signal's unit for each W/m²

    def reading(self, position: int) -> Floats:
        """Return the W/m² of `sensor` (0) or `other` (1), averaged as the slower logger does."""
        survey, sensor = self.survey, (self.sensor, self.other)[position]
        watts = (
            survey.beside(self.sensor, sensor)
            * survey.field.rough[sensor.id]
            / self.scales[position]
        )
        return survey.logged(watts, self.sensor, self.other)

    @cached_property
    def light(self) -> Floats:
        """Return the geometric mean of the two readings, in W/m².

        Blocks are chosen by this, so that neither sensor weighs more in the choice.
        """
        own, other = (np.maximum(self.reading(position), 0.0) for position in (0, 1))
        return np.asarray(np.sqrt(own * other))

    @cached_property
    def ratio(self) -> Floats:
        """Return the natural logarithm of the reading of `sensor` over that of `other`."""
        own, other = (np.maximum(self.reading(position), 1e-3) for position in (0, 1))
        return np.asarray(np.log(own / other))

    @cached_property
    def clearness(self) -> Floats:
        """Return `light` as a fraction of a clear sky's."""
        survey = self.survey
        clear = sky.clear_sky(self.sensor, survey.sun, survey.orientations[self.sensor.plane])
        return self.light / np.maximum(survey.logged(clear, self.sensor, self.other), 1.0)

    @cached_property
    def usable(self) -> Mask:
        """Mark the blocks with enough light, and with zenith and incidence angles under 80°.

        A rear sensor has no limit on incidence.
        """
        sensor, survey = self.sensor, self.survey
        least = sky.SUNNY_DIRECT if sensor.role == "direct" else sky.MIN_LIGHT
        facing = survey.orientations[sensor.plane].incidence < sky.HIGH_SUN
        if sensor.plane.rear:
            least, facing = _REAR_LIGHT, np.ones_like(facing)
        return (survey.sun.zenith < sky.HIGH_SUN) & facing & (self.light > least)

    @property
    def allowance(self) -> float:
        """Return the difference allowed between two sound sensors, as a fraction at 95 %.

        It is larger for unlike types, and for the rear side of a plane.
        """
        assumed = self.survey.field.settings.assumed
        unlike = assumed.unlike_types if self.sensor.type != self.other.type else 0.0
        rear = assumed.rear_side if self.sensor.plane.rear else 0.0
        return math.hypot(_LASTING, unlike / 100, rear / 100)

    @cached_property
    def days(self) -> DailyRatios:
        """Return each day's median ratio, over the brighter part of the day.

        Short and noisy days are left out. So are cloudy days, if there are enough sunny ones.
        """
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

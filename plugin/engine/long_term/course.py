"""How one link's instruments have agreed, day by day."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plugin.engine.long_term import ratios, response
from plugin.engine.long_term.response import Shape
from plugin.engine.model.observations import OVERCAST, SUNNY, Observations, SensorLink
from plugin.engine.model.plant import Plant
from plugin.engine.model.settings import Settings
from plugin.engine.numerics.arrays import DAY, Floats, Groups, Ints, Mask, median
from plugin.engine.solar.position import midnight

SUNNY_MINUTES, CLOUDY_MINUTES = 40, 15  # for a day to have a level. Judgements
_USUAL_BEAM_SHARE = 0.75  # of the light in sun, where no day shows it
_CLEAR_SKY_K = 2.5  # a diffuse signal is at most 40 % of the global in what counts as sun
_COMPRESSION_LASTS = 0.5  # of its deviation: a line or a step errs one way for hours. A judgement
_HAZE_LASTS = 0.21  # of the beam's share. Fitted between Bauchi's haze and Qiqihar's steps
_LOW_SUN_DOUBT = 0.006  # for each unit of 1/cos: what the fitted direction leaves at Qiqihar


@dataclass(frozen=True)
class Levels:
    """The logarithm of g, or of k, on each day that had the sky for it."""

    day: Ints
    start: Floats
    level: Floats
    doubt: Floats  # how far a low sun may have moved each day, all the same way
    blur: Floats  # how far haze or a compressed history may have, either way

    def where(self, keep: Mask) -> "Levels":
        return Levels(*(each[keep] for each in vars(self).values()))

    @property
    def noon(self) -> Floats:
        return self.start + DAY / 2


NO_LEVELS = Levels(np.empty(0, np.int64), *np.empty((4, 0)))


class Course:
    """Its levels are log g and log k. g rests on one k throughout, so that a step stays a step."""

    def __init__(
        self, plant: Plant, settings: Settings, link: SensorLink, rows: Observations
    ) -> None:
        self.plant, self.settings, self.link, self.rows = plant, settings, link, rows
        self.g, self.k = ratios.usual(rows, self._assumed_k())
        members = (plant[name].compression for name in link.sensors)
        self.compression = math.hypot(*(each.deviation for each in members if each))  # W/m²

    def _assumed_k(self) -> float:
        if self.link.shaded is None or not len(self.rows):
            return math.inf
        global_, diffuse = (self.plant[n].constant for n in (self.link.subject, self.link.shaded))
        if global_ and diffuse:
            return diffuse / global_
        return _CLEAR_SKY_K * float(self.rows["x"].max())

    def on(self, rows: Observations) -> "Course":
        """The same link with other rows. Shapes that are at hand are not fitted twice."""
        same = rows is self.rows and "in_sun" in vars(self)
        return self if same else Course(self.plant, self.settings, self.link, rows)

    def start(self, day: Ints) -> Floats:
        return midnight(self.plant.site, day)

    def noon(self, day: Ints) -> Floats:
        return self.start(day.astype(np.int64)) + DAY / 2

    def _under_cloud(self, rows: Observations) -> ratios.Series:
        """Without sun, g is unknown, and so is the beam that is to be taken off."""
        rows = np.extract(rows["sky"] != SUNNY if self.g > 0 else rows["sky"] == OVERCAST, rows)
        return ratios.under_cloud(rows, self.g, self.k).on_days_with(CLOUDY_MINUTES)

    def _in_sun(self, rows: Observations) -> ratios.Series:
        rows = np.extract(rows["sky"] == SUNNY, rows)
        return ratios.in_sun(rows, self.g, self.k).on_days_with(SUNNY_MINUTES)

    @cached_property
    def under_cloud(self) -> Shape | None:
        return self.shape(self._under_cloud(self.rows), beam=False) if self.link.shaded else None

    @cached_property
    def in_sun(self) -> Shape | None:
        return self.shape(self._in_sun(self.rows), beam=True) if self.g > 0 else None

    def levels_of(self, rows: Observations, beam: bool) -> tuple[Ints, Floats]:
        """The days of other rows and their levels, by the response that its own rows show."""
        if (shape := self.in_sun if beam else self.under_cloud) is None:
            return NO_LEVELS.day, NO_LEVELS.level
        if rows is self.rows:
            return shape.day, shape.level
        seen = self._in_sun(rows) if beam else self._under_cloud(rows)
        columns = response.terms(seen, beam, self.settings.temperature).columns
        days = Groups(seen.day)
        return days.keys, days.median(seen.value - columns @ shape.coefficients)

    def keep_only_the_levels(self) -> None:
        """The shapes of two years take a megabyte, and a plant may have hundreds of links."""
        _ = self.beam_share, self.beam_under_cloud, self.sunny, self.cloudy
        del self.in_sun, self.under_cloud

    def shape(self, seen: ratios.Series, beam: bool) -> Shape | None:
        fixed = self.plant[self.link.subject].is_fixed
        return (
            response.shape(seen, beam, fixed, self.settings.temperature) if len(seen.day) else None
        )

    @cached_property
    def beam_share(self) -> float:
        """Of the subject's light in sun, the part that the link's `other` measures."""
        if self.link.shaded is None:
            return 1.0
        share = median(self.in_sun.seen.share) if self.in_sun else math.nan
        return min(share, 1.0) if share > 0 else _USUAL_BEAM_SHARE

    @cached_property
    def beam_under_cloud(self) -> float:
        """Over the diffuse."""
        share = float(np.mean(self.under_cloud.seen.share)) if self.under_cloud else 0.0
        return share / max(1 - share, 0.5)

    @cached_property
    def sunny(self) -> Levels:
        if (shape := self.in_sun) is None:
            return NO_LEVELS
        doubt, blur = _LOW_SUN_DOUBT * shape.remote, self._blur(shape) / self.beam_share
        return Levels(shape.day, self.start(shape.day), shape.level, doubt, blur)

    @cached_property
    def cloudy(self) -> Levels:
        if (shape := self.under_cloud) is None:
            return NO_LEVELS
        days = shape.days
        haze = _HAZE_LASTS * days.groups.sum(days.weights * shape.seen.share) * days.variance
        blur = np.hypot(self._blur(shape), haze)
        return Levels(shape.day, self.start(shape.day), shape.level, np.zeros_like(blur), blur)

    def _blur(self, shape: Shape) -> Floats:
        light = np.maximum(shape.days.groups.mean(shape.seen.irradiance), 1.0)
        return _COMPRESSION_LASTS * self.compression / light

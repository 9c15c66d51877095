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

SUNNY_MINUTES = 40  # minutes of sun that a day needs for a level of g. A judgement
CLOUDY_MINUTES = 15  # minutes of cloud that a day needs for a level of k. A judgement
_USUAL_BEAM_SHARE = 0.75  # fraction of the light in sun, if no day shows it. A judgement
# In what counts as sun, diffuse light is at most 40 % of the global. So without constants, k is
# taken as this many times the largest V_dif / V_gbl. A judgement.
_CLEAR_SKY_K = 2.5
# The share of a compressed history's deviation that stays in a day's level, because a line or a
# step between its points errs one way for hours. A judgement.
_COMPRESSION_LASTS = 0.5
# How far haze may move a day's log k, for each unit of the beam's share of the light. Fitted
# between Bauchi's haze and Qiqihar's steps.
_HAZE_LASTS = 0.21
# How far a low sun may move a day's log g, for each unit of 1/cos θ. That much is left at Qiqihar
# after the directional response is fitted.
_LOW_SUN_DOUBT = 0.006


@dataclass(frozen=True)
class Levels:
    """The logarithm of g, or of k, on each day that had the sky for it."""

    day: Ints  # days since 1970
    start: Floats  # of each day, in s since 1970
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
    """One link's daily levels: log g in sun, and log k under cloud.

    g is worked out with the same k on all days, so that a step stays a step.
    """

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
        """Return the same link's course over other rows, or this one if it has fitted them."""
        same = rows is self.rows and "in_sun" in vars(self)
        return self if same else Course(self.plant, self.settings, self.link, rows)

    def start(self, day: Ints) -> Floats:
        """Return the local midnight that begins each day, in s since 1970."""
        return midnight(self.plant.site, day)

    def noon(self, day: Ints) -> Floats:
        """Return the middle of each local day, in s since 1970."""
        return self.start(day.astype(np.int64)) + DAY / 2

    def _under_cloud(self, rows: Observations) -> ratios.Series:
        """Return log k. If no sun has shown g, no beam can be taken off: only overcast serves."""
        rows = np.extract(rows["sky"] != SUNNY if self.g > 0 else rows["sky"] == OVERCAST, rows)
        return ratios.under_cloud(rows, self.g, self.k).on_days_with(CLOUDY_MINUTES)

    def _in_sun(self, rows: Observations) -> ratios.Series:
        rows = np.extract(rows["sky"] == SUNNY, rows)
        return ratios.in_sun(rows, self.g, self.k).on_days_with(SUNNY_MINUTES)

    @cached_property
    def under_cloud(self) -> Shape | None:
        """Return the fitted response of log k. None without a shaded sensor or cloudy days."""
        return self.shape(self._under_cloud(self.rows), beam=False) if self.link.shaded else None

    @cached_property
    def in_sun(self) -> Shape | None:
        """Return the fitted response of log g. None without sunny days."""
        return self.shape(self._in_sun(self.rows), beam=True) if self.g > 0 else None

    def levels_of(self, rows: Observations, beam: bool) -> tuple[Ints, Floats]:
        """Return the days of `rows` and their log levels, by the response fitted to its own rows.

        The levels are those of g if `beam` is true, and else those of k.
        """
        if (shape := self.in_sun if beam else self.under_cloud) is None:
            return NO_LEVELS.day, NO_LEVELS.level
        if rows is self.rows:
            return shape.day, shape.level
        seen = self._in_sun(rows) if beam else self._under_cloud(rows)
        columns = response.terms(seen, beam, self.settings.temperature).columns
        days = Groups(seen.day)
        return days.keys, days.median(seen.value - columns @ shape.coefficients)

    def keep_only_the_levels(self) -> None:
        """Free the fitted shapes: two years take a megabyte, and there may be hundreds of links."""
        _ = self.beam_share, self.beam_under_cloud, self.sunny, self.cloudy
        del self.in_sun, self.under_cloud

    def shape(self, seen: ratios.Series, beam: bool) -> Shape | None:
        """Fit the response of this series. Return None if it is empty."""
        fixed = self.plant[self.link.subject].is_fixed
        return (
            response.shape(seen, beam, fixed, self.settings.temperature) if len(seen.day) else None
        )

    @cached_property
    def beam_share(self) -> float:
        """Return the fraction of the subject's light in sun that the link's `other` measures."""
        if self.link.shaded is None:
            return 1.0
        share = median(self.in_sun.seen.share) if self.in_sun else math.nan
        return min(share, 1.0) if share > 0 else _USUAL_BEAM_SHARE

    @cached_property
    def beam_under_cloud(self) -> float:
        """Return the beam in the plane over the diffuse light, in the cloudy observations."""
        share = float(np.mean(self.under_cloud.seen.share)) if self.under_cloud else 0.0
        return share / max(1 - share, 0.5)

    @cached_property
    def sunny(self) -> Levels:
        """Return log g of each sunny day, at 45° and the reference temperature."""
        if (shape := self.in_sun) is None:
            return NO_LEVELS
        doubt, blur = _LOW_SUN_DOUBT * shape.remote, self._blur(shape) / self.beam_share
        return Levels(shape.day, self.start(shape.day), shape.level, doubt, blur)

    @cached_property
    def cloudy(self) -> Levels:
        """Return log k of each cloudy day, at the reference temperature."""
        if (shape := self.under_cloud) is None:
            return NO_LEVELS
        days = shape.days
        haze = _HAZE_LASTS * days.groups.sum(days.weights * shape.seen.share) * days.variance
        blur = np.hypot(self._blur(shape), haze)
        return Levels(shape.day, self.start(shape.day), shape.level, np.zeros_like(blur), blur)

    def _blur(self, shape: Shape) -> Floats:
        light = np.maximum(shape.days.groups.mean(shape.seen.irradiance), 1.0)
        return _COMPRESSION_LASTS * self.compression / light

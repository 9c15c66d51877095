"""How an instrument's responsivity depends on its conditions, and each day's level without that.

    log R = level + a·(1/cos − √2) + b·(cos − cos 45°) + c·(cos − cos 45°)²    direction
                  − δ · (d cos / dt) / cos                                   lean, east or west
                  + t1·d + t2·d² + ...   with d = T − T_reference            temperature

Each coefficient starts from zero, with the spread that sound instruments show. So what the data
cannot determine stays near zero, and counts as uncertain.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from plugin.engine.long_term.ratios import Series
from plugin.engine.methods.installation import STATED_AT
from plugin.engine.model.settings import TemperatureSettings
from plugin.engine.numerics import regression
from plugin.engine.numerics.arrays import (
    MINUTE,
    Floats,
    Groups,
    Ints,
    Mask,
    median,
    robust_deviation,
)

COS_45 = math.cos(math.radians(STATED_AT))
DIRECTION, LEAN, TEMPERATURE = "directional response", "lean", "temperature response"
# Standard deviations among sound instruments, of the coefficients above. They are judgements from
# the limits that ISO 9060 sets to class B.
_DIRECTION_SPREAD = (0.01, 0.02, 0.03)  # a, b and c, as fractions
_LEAN_SPREAD = 5 * MINUTE  # δ, in s
_TEMPERATURE_SPREAD = (6e-4, 8e-6, 1.5e-7)  # t1, t2 and t3, in 1/K, 1/K² and 1/K³
# Within a day an instrument lags its thermometer, and the sky changes with the hour.
WARMING = "warming in the day"
_WARMING_SPREAD = 5e-4  # as a fraction, for each K from the day's mean. A judgement
# The least standard deviation of one day's level, as a fraction. It is that of Seattle, the
# steadiest station at hand.
_LEAST_SCATTER = 0.003
_LOW_SUN = 0.35  # 1/cos − √2 at 55°, beyond which errors grow as the sun sinks. A judgement
_LOW_SUN_GROWTH = 0.6  # share of an error, for each further unit. Fitted on Qiqihar's winter
# Winter sets in as the day's least angle of incidence goes from 46° to 50°. A judgement.
_WINTER = np.cos(np.radians([46.0, 50.0]))
_DAYS_AT_AN_ANGLE = 9  # days with sun at an angle, to state a constant there. A judgement
_NEIGHBOURS = 5  # days apart, within which a level hardly changes. A judgement


@dataclass(frozen=True)
class ModelTerms:
    """The columns of a fit. Each is scaled so that its coefficient has a spread of one."""

    names: tuple[str, ...]
    columns: Floats  # one row for each observation

    def named(self, name: str) -> Mask:
        return np.array([each == name for each in self.names], dtype=np.bool_)


def terms(seen: Series, beam: bool, settings: TemperatureSettings) -> ModelTerms:
    """Return the columns of this module's equation. Only the `beam` has a direction and a lean."""
    found: list[tuple[str, Floats]] = []
    if beam:
        found += [(DIRECTION, column) for column in direction(seen.cosine).T]
        found.append((LEAN, -_LEAN_SPREAD * seen.rate))
    temperature, days = temperatures(seen, settings), Groups(seen.day)
    of_the_day = days.spread(days.mean(temperature))
    found.append((TEMPERATURE, warmth(temperature, settings)[:, 0]))
    found += [(TEMPERATURE, column) for column in warmth(of_the_day, settings).T[1:]]
    found.append((WARMING, _WARMING_SPREAD * (temperature - of_the_day)))
    return ModelTerms(tuple(name for name, _ in found), np.array([column for _, column in found]).T)


def direction(cosine: Floats) -> Floats:
    """Return the columns of a, b and c for these cosines of incidence. They are zero at 45°."""
    cosine = np.maximum(cosine, 0.1)
    shapes = 1 / cosine - 1 / COS_45, cosine - COS_45, (cosine - COS_45) ** 2
    return np.array(shapes).T * _DIRECTION_SPREAD


def temperatures(seen: Series, settings: TemperatureSettings) -> Floats:
    """Return each observation's temperature in °C, with the thermometer's gaps interpolated.

    Without any temperature, all get the reference temperature.
    """
    known = np.isfinite(seen.temperature)
    if not known.any():
        return np.full(len(known), settings.reference)
    between = np.interp(seen.day, seen.day[known], seen.temperature[known])
    return np.where(known, seen.temperature, between)


def warmth(temperature: Floats, settings: TemperatureSettings) -> Floats:
    """Return the columns of t1, t2, ... for these temperatures in °C."""
    powers = np.vander(temperature - settings.reference, settings.degree + 1, increasing=True)
    return np.asarray(powers[:, 1:] * _TEMPERATURE_SPREAD[: settings.degree])


def remoteness(cosine: Floats) -> Floats:
    """Return 1/cos θ − √2, which a directional error grows with. It is 0 up to 45° of incidence."""
    return np.maximum(1 / np.maximum(cosine, 0.1) - 1 / COS_45, 0.0)


def wintry(remote: Floats) -> Floats:
    """Return 0 to 1 as the `remoteness` of the day's highest sun goes from that of 46° to 50°."""
    return np.asarray(np.interp(remote, remoteness(_WINTER), (0.0, 1.0)))


def low_sun_factor(remote: Floats) -> Floats:
    """Return the factor on an error at this `remoteness`: 1 up to 55°, 1.7 at 70°, 2.8 at 78°."""
    return 1 + _LOW_SUN_GROWTH * np.maximum(remote - _LOW_SUN, 0.0)


@dataclass(frozen=True)
class DayMeans:
    """Observations split into each day's mean, and what differs within the days."""

    groups: Groups
    weights: Floats  # of each observation
    value: Floats
    columns: Floats
    within_value: Floats
    within_columns: Floats

    @classmethod
    def of(cls, seen: Series, columns: Floats, weights: Floats) -> "DayMeans":
        """Split values and columns into weighted daily means and the differences from them."""
        groups, table = Groups(seen.day), np.column_stack([seen.value, columns])
        means = groups.sum(table * weights[:, None]) / groups.sum(weights)[:, None]
        within = table - np.repeat(means, groups.size, axis=0)
        return cls(groups, weights, means[:, 0], means[:, 1:], within[:, 0], within[:, 1:])

    @property
    def variance(self) -> Floats:
        """Return the variance of each day's mean log value."""
        return 1 / self.groups.sum(self.weights)


@dataclass(frozen=True)
class Shape:
    """The response to direction and temperature, as single days and their neighbours show it.

    It does not depend on what the level does over longer times.
    """

    seen: Series
    terms: ModelTerms
    coefficients: Floats
    days: DayMeans
    level: Floats  # each day's logarithm, at 45° and the reference temperature
    remote: Floats  # the `remoteness` of each day's highest sun
    scatter: float  # the standard deviation of the level of a day with a high sun

    @property
    def day(self) -> Ints:
        return self.days.groups.keys

    @property
    def day_scatter(self) -> Floats:
        """Return the standard deviation of each day's level. A low sun or brief cloud raises it."""
        if DIRECTION in self.terms.names:
            return self.scatter * low_sun_factor(self.remote)
        minutes = self.days.groups.sum(self.seen.minutes)
        return self.scatter * np.sqrt(median(minutes) / minutes)

    @cached_property
    def stated_cosine(self) -> float:
        """Return the cosine at which the constant is stated: of 45°, or the nearest angle seen.

        Several days must have had sun at that angle, because a fitted curve is unsure at its end.
        """
        days = self.days.groups
        highest, lowest = np.sort(days.max(self.seen.cosine)), np.sort(-days.max(-self.seen.cosine))
        some = min(len(highest) // 2, _DAYS_AT_AN_ANGLE - 1)
        return float(max(min(COS_45, highest[-1 - some]), lowest[some]))

    def shifted(self, by: Floats) -> "Shape":
        """Return this shape with a small amount added to each observation's logarithm."""
        seen = replace(self.seen, value=self.seen.value + by)
        days = DayMeans.of(seen, self.terms.columns, self.days.weights)
        return replace(self, seen=seen, days=days, level=self.level + days.value - self.days.value)

    def effect(self, name: str) -> Floats:
        """Return what the terms of this name add to each observation's logarithm."""
        chosen = self.terms.named(name)
        return self.terms.columns[:, chosen] @ self.coefficients[chosen]


def shape(seen: Series, beam: bool, fixed: bool, settings: TemperatureSettings) -> Shape:
    """Fit this module's equation to the differences within days and between neighbouring days.

    A step or dirt changes few of those differences, and so cannot distort the fit.
    """
    own = terms(seen, beam, settings)
    # A curve's bend shows only between seasons.
    bend = own.named(TEMPERATURE) & (np.cumsum(own.named(TEMPERATURE)) > 1)
    lowness = remoteness(seen.cosine) * (beam and fixed)
    error = seen.error * np.sqrt(low_sun_factor(lowness))
    weights, groups = error**-2, Groups(seen.day)
    remote = -groups.max(-lowness)
    near = np.diff(groups.keys) <= _NEIGHBOURS
    factor = low_sun_factor(np.maximum(remote[1:], remote[:-1]))[near]
    coefficients: Floats = np.zeros(len(own.names))
    scatter = _LEAST_SCATTER
    for _ in range(3):
        days = DayMeans.of(seen, own.columns, weights)
        columns, change = np.diff(days.columns, axis=0)[near], np.diff(days.value)[near]
        columns[:, bend] = 0.0
        jump = (change - columns @ coefficients) / factor / math.sqrt(2)
        scatter = max(robust_deviation(jump), _LEAST_SCATTER) if len(jump) else scatter
        between = regression.biweight(jump / scatter) / (2 * (scatter * factor) ** 2)
        coefficients = regression.solve(
            np.eye(len(coefficients))
            + days.within_columns.T @ (days.within_columns * weights[:, None])
            + columns.T @ (columns * between[:, None]),
            days.within_columns.T @ (weights * days.within_value) + columns.T @ (between * change),
        )
        weights = _robust(seen.value - own.columns @ coefficients, groups, error)
    days = DayMeans.of(seen, own.columns, weights)
    return Shape(
        seen, own, coefficients, days, days.value - days.columns @ coefficients, remote, scatter
    )


def _robust(residual: Floats, days: Groups, error: Floats) -> Floats:
    """Return weights by which a dewy morning or a shadow counts for almost nothing in its day."""
    scaled = (residual - days.spread(days.median(residual))) / error
    scale = (
        max(robust_deviation(scaled[days.spread(days.size > 2)]), 1.0)
        if days.size.max() > 2
        else 1.0
    )
    return np.maximum(regression.biweight(scaled / scale), 0.01) / (scale * error) ** 2

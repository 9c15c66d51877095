"""The level of clean instruments now, from all the sound days of a link.

    day's level = level now + drift · age + the terms of `response` + soiling since a known cleaning
                  + weather of the day, the month and the season + dust on the pyrheliometer

Generalised least squares gives the slopes and the uncertainty, so that a month of like days counts
as little more than one. With the slopes taken off, the level is the middle of the clean days.
"""

import math
from dataclasses import dataclass

import numpy as np

from plugin.engine.faults import dust
from plugin.engine.long_term import response
from plugin.engine.long_term.response import Shape
from plugin.engine.model.results import DUST
from plugin.engine.model.settings import TemperatureSettings
from plugin.engine.numerics import regression
from plugin.engine.numerics.arrays import DAY, YEAR, Floats, Ints, Mask, weighted_quantile

SCATTER, WEATHER, DRIFT = "day-to-day scatter", "weather that lasts", "drift"
SOILING = "soiling since the cleanings"
_LEVEL = "level"
_ANY_LEVEL = 10.0  # the prior spread of the log level: so wide that the data alone sets it
_MONTH = 30  # days for which weather lasts. A judgement
# Days. A day of this age has a weight of 1/e, so it matters little where the oldest observations
# end. A judgement.
_A_YEAR = YEAR / DAY
# Standard deviations, as fractions.
_DRIFT_IN_A_YEAR = 0.007  # ISO 9060 bounds it by 1.5 % for class B
_OF_A_SEASON = 0.5  # times a month's weather, or a day's if that is more. A judgement
_OF_A_LOW_SUN = 0.012  # for each unit of 1/cos beyond the result's. From Qiqihar's winter
_OF_A_WINTER = 0.01  # shared by a winter's days: snow, frost, the horizon. Also from Qiqihar
_ODD_DAY = 4.0  # standard deviations from the level, at which a day counts a quarter. A judgement
# At least so many days count as clean, so that one odd day falls outside their middle half. A
# judgement.
_CLEAN_DAYS = 6
_MIDDLE_HALF = np.linspace(0.25, 0.75, 9)  # quantiles. Their mean is smoother than a median


@dataclass(frozen=True)
class LevelFit:
    """The fit of one series of daily levels. A level is the natural logarithm of g or of k."""

    shape: Shape
    settings: TemperatureSettings
    names: tuple[str, ...]
    coefficients: Floats
    covariance: Floats
    weights: Floats  # of each of the shape's days in the level
    kept: Mask  # the days that are no outliers
    residual: Floats  # of each day, from the level now, with its drift left in
    drift: float  # the change of the level in a year
    of_dust: float  # the share of a day's variance that is the pyrheliometer's dust

    def _named(self, name: str) -> Mask:
        return np.array([each == name for each in self.names])

    def _target(self, temperature: float) -> Floats:
        target = np.where(self._named(_LEVEL), _ANY_LEVEL, 0.0)
        warmth = response.warmth(np.array([temperature]), self.settings)
        target[self._named(response.TEMPERATURE)] = warmth[0]
        if (direction := self._named(response.DIRECTION)).any():
            target[direction] = response.direction(np.array([self.shape.stated_cosine]))[0]
        return target

    @property
    def usual_temperature(self) -> float:
        """Return the days' mean temperature in °C, with the weights that they have in the level."""
        days = self.shape.days.groups.mean(response.temperatures(self.shape.seen, self.settings))
        return float(np.average(days, weights=self.weights))

    def level(self, temperature: float) -> float:
        """Return the log level now, at this temperature (°C), as near to 45° as the data allows."""
        return float(self._target(temperature) @ self.coefficients)

    def errors(self, temperature: float) -> dict[str, float]:
        """Return the standard deviation that each source gives to `level`. They add in squares."""
        target = self._target(temperature)
        influence = self.covariance @ target
        variance = dict.fromkeys(self.names, 0.0)
        for name, part in zip(self.names, (influence**2).tolist(), strict=True):
            variance[name] += part
        of_the_days = max(float(target @ influence) - sum(variance.values()), 0.0)
        variance[SCATTER] = (1 - self.of_dust) * of_the_days
        variance[DUST] = variance.get(DUST, 0.0) + self.of_dust * of_the_days
        return {name: each**0.5 for name, each in variance.items() if name != _LEVEL}

    def warmth(self, temperature: Floats) -> tuple[Floats, Floats]:
        """Return log(R(T) / R(reference)) and its standard deviation, for temperatures in °C."""
        chosen = self._named(response.TEMPERATURE)
        columns = response.warmth(temperature, self.settings)
        variance = np.einsum(
            "ij,jk,ik->i", columns, self.covariance[np.ix_(chosen, chosen)], columns
        )
        return columns @ self.coefficients[chosen], np.sqrt(variance)

    def soiling(self, columns: Floats) -> Floats:
        """Return what dirt adds to the log level, for columns from `soiling.columns`."""
        return columns @ self.coefficients[self._named(SOILING)]

    @property
    def on_to_45(self) -> float:
        """Return the change of the log level from the stated angle to 45°, by the fitted curve."""
        chosen, cosine = self._named(response.DIRECTION), np.array([self.shape.stated_cosine])
        return (
            -float(response.direction(cosine)[0] @ self.coefficients[chosen])
            if chosen.any()
            else 0.0
        )


def years_before(today: float, day: Ints) -> Floats:
    """Return the age of each day in years. Both arguments are days since 1970."""
    return (today - day) / _A_YEAR


def fit(
    shape: Shape,
    settings: TemperatureSettings,
    today: float,
    monthly: float,
    soiling: Floats,
    dusty: bool = False,
    expected_drift: float = 0.0,
) -> LevelFit:
    """Fit this module's equation to the daily log levels of `shape`, as of the day `today`.

    `monthly` is the standard deviation, as a fraction, of the weather that the days of a month
    share. `soiling` has a column for each instrument with known cleanings. `dusty` levels are
    measured against a pyrheliometer. `expected_drift` is the change of the log level in a year that
    other evidence suggests.
    """
    days, age = shape.days, years_before(today, shape.day)
    value = days.value + expected_drift * age
    slopes = np.column_stack([days.columns, soiling, -_DRIFT_IN_A_YEAR * age])
    names = [*shape.terms.names, *[SOILING] * soiling.shape[1], DRIFT]
    own, lasting = len(shape.terms.names), len(names)
    weather, of_a_low_sun = _weather(shape, monthly)
    variance = shape.day_scatter**2 + days.variance
    weights = np.exp(-age) / (variance + of_a_low_sun**2 + monthly**2)

    columns = [slopes, np.full(len(age), _ANY_LEVEL), weather, months := _months(shape.day)]
    design = np.column_stack(columns)
    names += [
        _LEVEL,
        *[WEATHER] * weather.shape[1],
        *[DUST if dusty else WEATHER] * months.shape[1],
    ]
    prior, evidence = np.eye(len(names)), np.zeros(len(names))
    within = days.within_columns * days.weights[:, None]
    prior[:own, :own] += days.within_columns.T @ within
    evidence[:own] = within.T @ days.within_value

    residual = shape.level + expected_drift * age
    for _ in range(3):
        # What weather does not explain of the spread is dirt, which lasts for weeks.
        level, dirt = _clean_level(residual, weights, shape.scatter, dusty)
        design[:, -months.shape[1] :] = dirt * months
        usual = 1 / (1 + (residual - level) ** 2 / (_ODD_DAY**2 * variance)) ** 2
        weighted = design * (usual / (variance + dirt**2))[:, None]
        normal = prior + design.T @ weighted
        coefficients = regression.solve(normal, evidence + weighted.T @ value)
        residual = value - slopes @ coefficients[:lasting]
    level, dirt = _clean_level(residual, weights, shape.scatter, dusty)
    coefficients[lasting] = level / _ANY_LEVEL
    drift = expected_drift + _DRIFT_IN_A_YEAR * float(coefficients[lasting - 1])
    kept = np.abs(residual - level) < regression.TUKEY * np.sqrt(variance + dirt**2 + monthly**2)
    of_dust = dusty * dirt**2 / (dirt**2 + float(np.average(variance, weights=weights)))
    return LevelFit(
        *(shape, settings, tuple(names), coefficients, np.linalg.inv(normal)),
        *(weights, kept, residual - level - drift * age, drift, of_dust),
    )


def _clean_level(
    level: Floats, weights: Floats, scatter: float, dusty: bool
) -> tuple[float, float]:
    """Return the middle level of the clean days, and the standard deviation that dirt adds."""
    quantile = weighted_quantile(level, weights)
    low, middle, high = quantile(np.array([dust.ONE_SIGMA_LOW, 0.5, 1 - dust.ONE_SIGMA_LOW]))
    # A day far below the rest is not a clean day. It has a fault that is too new to be found.
    possible = level > low - _ODD_DAY * math.hypot(scatter, dust.LASTING_WEATHER)
    quantile = weighted_quantile(level[possible], weights[possible])
    share = dust.clean_share(middle - low, scatter) if dusty else 1.0
    share = min(max(share, _CLEAN_DAYS * (weights @ weights) / weights.sum() ** 2), 1.0)
    excess = ((high - low) / 2) ** 2 - scatter**2 - dust.LASTING_WEATHER**2
    return float(quantile(share * _MIDDLE_HALF).mean()), math.sqrt(max(excess, 0.0))


def _months(day: Ints) -> Floats:
    """Return one column for each month. Each fades into the next, so no day lies on an edge."""
    month = day / _MONTH
    knots = np.arange(math.floor(month[0]), math.ceil(month[-1]) + 1)
    return np.asarray(np.sqrt(np.maximum(1 - np.abs(month[:, None] - knots), 0.0)))


def _weather(shape: Shape, monthly: float) -> tuple[Floats, Floats]:
    """Return the columns of the weather that days share, and what a low sun adds to each day."""
    stated = response.remoteness(np.array(shape.stated_cosine))
    lower = _OF_A_LOW_SUN * np.maximum(shape.remote - stated, 0.0)
    wintry = _OF_A_WINTER * np.maximum(response.wintry(shape.remote) - response.wintry(stated), 0.0)
    phase = 2 * np.pi * shape.day / _A_YEAR
    months = np.hypot(monthly, lower + wintry / 2)[:, None] * _months(shape.day)
    seasons = (
        _OF_A_SEASON * max(monthly, shape.scatter) * np.column_stack([np.sin(phase), np.cos(phase)])
    )
    return np.column_stack([months, seasons, lower, wintry]), lower + wintry

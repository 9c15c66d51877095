"""An instrument's level now, from all its sound days.

Beside the terms of `response`, a day's level holds a slow drift, which may itself change, and
weather: of that day, of its month and of its season. The fit is generalised least squares with
those spreads, so that a month of like days counts as little more than one.
"""

from dataclasses import dataclass

import numpy as np

from plugin.engine.history import response
from plugin.engine.history.response import Shape
from plugin.engine.model.settings import TemperatureSettings
from plugin.engine.numerics import regression
from plugin.engine.numerics.arrays import DAY, YEAR, Floats, Mask, robust_deviation

SCATTER, WEATHER, DRIFT = "day-to-day scatter", "weather that lasts", "drift"
_LEVEL = "level"
_MONTH = 30  # days
_OF_A_SEASON = 0.5  # of a month's weather
# Standard deviations, as fractions.
_DRIFT_IN_A_YEAR, _WANDER_IN_A_MONTH = 0.007, 0.001
_OF_A_LOW_SUN = 0.012  # for each unit of 1/cos beyond that of the result: snow, frost, the horizon
_OF_A_WINTER = 0.01  # that all its days share
_ANY_LEVEL = 10.0
# The pyrheliometer soils first, and that only raises g. So a month above the rest says less.
_DIRTY_MONTH = 2.0


@dataclass(frozen=True)
class LevelFit:
    shape: Shape
    names: tuple[str, ...]
    coefficients: Floats
    covariance: Floats
    kept: Mask  # of the shape's days
    residual: Floats  # of each day, from the level now

    def _target(self, temperature: float, settings: TemperatureSettings) -> Floats:
        target = np.zeros(len(self.names))
        target[self.names.index(_LEVEL)] = _ANY_LEVEL
        target[self._named(response.TEMPERATURE)] = response.warmth(
            np.array([temperature]), settings
        )[0]
        if (direction := self._named(response.DIRECTION)).any():
            target[direction] = response.direction(np.array([self.shape.stated_cosine]))[0]
        return target

    def _named(self, name: str) -> Mask:
        return np.array([each == name for each in self.names])

    def level(self, temperature: float, settings: TemperatureSettings) -> float:
        """The logarithm, now, with the sun as near to 45° as the record allows."""
        return float(self._target(temperature, settings) @ self.coefficients)

    def errors(self, temperature: float, settings: TemperatureSettings) -> dict[str, float]:
        """The standard deviation that each source gives to `level`. They add in squares."""
        target = self._target(temperature, settings)
        influence = self.covariance @ target
        variance = {
            name: float(np.sum(influence[self._named(name)] ** 2))
            for name in dict.fromkeys(self.names)
        }
        variance[SCATTER] = max(float(target @ influence) - sum(variance.values()), 0.0)
        return {name: each**0.5 for name, each in variance.items() if name != _LEVEL}

    def warmth(self, temperature: Floats, settings: TemperatureSettings) -> tuple[Floats, Floats]:
        """The logarithm of R(T) / R(reference), and its standard deviation."""
        chosen, columns = self._named(response.TEMPERATURE), response.warmth(temperature, settings)
        variance = np.einsum(
            "ij,jk,ik->i", columns, self.covariance[np.ix_(chosen, chosen)], columns
        )
        return columns @ self.coefficients[chosen], np.sqrt(variance)

    @property
    def on_to_45(self) -> float:
        """By how much the fitted direction would go on, from the stated angle to 45°."""
        chosen, cosine = self._named(response.DIRECTION), np.array([self.shape.stated_cosine])
        return (
            -float(response.direction(cosine)[0] @ self.coefficients[chosen])
            if chosen.any()
            else 0.0
        )

    def change_since(self, day: Floats, today: float) -> Floats:
        """By how much the level was higher on these days than it is now."""
        chosen = self._named(DRIFT)
        return _drift(today - day, int(chosen.sum()) - 1) @ self.coefficients[chosen]


def _drift(age: Floats, months: int) -> Floats:
    wander = _WANDER_IN_A_MONTH * np.clip(age[:, None] / _MONTH - np.arange(months), 0.0, 1.0)
    return np.column_stack([_DRIFT_IN_A_YEAR * age * DAY / YEAR, wander])


def fit(shape: Shape, today: float, monthly: float, soils: bool) -> LevelFit:
    """`monthly` is the standard deviation of the weather that the days of a month share.

    With `soils`, the level is measured against a pyrheliometer.
    """
    days, factor = shape.days, response.low_sun_factor(shape.remote)
    age = today - shape.day.astype(np.float64)
    months = int(age.max() // _MONTH) + 1
    # Months count from the newest day, so that a fortnight is never two of them.
    _, month = np.unique((shape.day[-1] - shape.day) // _MONTH, return_inverse=True)
    phase = 2 * np.pi * shape.day * DAY / YEAR
    stated = response.remoteness(np.array(shape.stated_cosine))
    lower = np.maximum(shape.remote - stated, 0.0)
    wintry = np.maximum(response.wintry(shape.remote) - response.wintry(stated), 0.0)
    lasting = np.hypot(monthly, _OF_A_LOW_SUN * lower + _OF_A_WINTER * wintry / 2)
    weather = np.column_stack([
        lasting[:, None] * (month[:, None] == np.arange(month.max() + 1)),
        _OF_A_SEASON * monthly * np.sin(phase),
        _OF_A_SEASON * monthly * np.cos(phase),
        _OF_A_LOW_SUN * lower,
        _OF_A_WINTER * wintry,
    ])  # fmt: skip
    drift, own = _drift(age, months), len(shape.terms.names)
    design = np.column_stack([days.columns, np.full(len(age), _ANY_LEVEL), drift, weather])
    names = (*shape.terms.names, _LEVEL, *[DRIFT] * drift.shape[1], *[WEATHER] * weather.shape[1])

    precision, evidence = np.eye(len(names)), np.zeros(len(names))
    weighted = days.within_columns * days.weights[:, None]
    precision[:own, :own] += days.within_columns.T @ weighted
    evidence[:own] = weighted.T @ days.within_value
    residual = shape.level - np.median(shape.level)
    of_months = np.arange(month.max() + 1) + len(names) - weather.shape[1]
    for _ in range(4):
        scatter = max(robust_deviation(residual / factor), shape.scatter)
        variance = (scatter * factor) ** 2 + days.variance
        weights = regression.biweight(residual / np.sqrt(variance)) / variance
        normal = precision + design.T @ (design * weights[:, None])
        coefficients = regression.solve(normal, evidence + design.T @ (weights * days.value))
        residual = days.value - design @ coefficients
        if soils and shape.stated_cosine >= response.COS_45:  # in winter, snow and soot do as much
            spread = np.clip(0.7 + coefficients[of_months], 1.0, _DIRTY_MONTH)
            precision[of_months, of_months] = spread**-2
    from_now = days.value - design[:, : own + 1] @ coefficients[: own + 1]
    return LevelFit(shape, names, coefficients, np.linalg.inv(normal), weights > 0, from_now)

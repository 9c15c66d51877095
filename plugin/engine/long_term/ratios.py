"""The two numbers that describe a station of three instruments, from its observations.

    g = (V_gbl − V_dif / k) / (V_dir · cos)      in sun
    k = V_dif / (V_gbl − g · V_dir · cos)        under cloud, less what is left of the beam

g is R_gbl / R_dir, and k is R_dif / R_gbl. A change of the global sensor moves both, one of the
diffuse sensor mostly k, and one of the pyrheliometer g alone. Between two peers there is only g.
"""

from dataclasses import dataclass, fields

import numpy as np

from plugin.engine.model.observations import SUNNY, Observations
from plugin.engine.numerics.arrays import Floats, Groups, Ints, Mask, median

# The standard deviation of one observation, apart from what it shares with its day. Judgements.
_LASTING_ERROR = 0.0025  # as a fraction
_ERROR_OF_A_MINUTE = 0.015  # as a fraction. It falls with the square root of the minutes
_OFFSET_ERROR = 0.7  # W/m²
_HAZE_ERROR = 0.06  # times the beam's share. Bauchi and Karoo scatter by 1 % at a 15 % share
# A ratio is clipped to this factor either side of its usual value, so that its logarithm stays
# finite. A judgement.
_FARTHEST = 20.0


@dataclass(frozen=True)
class Series:
    """The natural logarithm of a ratio in each observation, and the conditions it was seen in."""

    day: Ints  # days since 1970
    value: Floats
    error: Floats  # the standard deviation of `value`
    minutes: Floats
    irradiance: Floats  # W/m²
    cosine: Floats  # of the angle of incidence
    rate: Floats  # (d cos / dt) / cos, in 1/s
    temperature: Floats  # °C, or NaN
    share: Floats  # the beam's fraction of the light

    def where(self, keep: Mask) -> "Series":
        return Series(*(getattr(self, item.name)[keep] for item in fields(self)))

    def on_days_with(self, minutes: float) -> "Series":
        """Return the observations of the days that have at least so many minutes in all."""
        days = Groups(self.day)
        return self.where(days.spread(days.sum(self.minutes) >= minutes))


def sunny_ratio(x: Floats, y: Floats, k: Floats | float) -> Floats:
    """Return g = R_gbl / R_dir, from x = V_dif / V_gbl and y = V_dir · cos / V_gbl."""
    return (1 - x / k) / y


def cloudy_ratio(x: Floats, y: Floats, g: float) -> Floats:
    """Return k = R_dif / R_gbl, from x = V_dif / V_gbl and y = V_dir · cos / V_gbl."""
    return x / np.maximum(1 - g * y, 1 / _FARTHEST)


def usual(rows: Observations, assumed_k: float) -> tuple[float, float]:
    """Return the median g and k, by solving the two equations in turn.

    g is 0 without sun. Only cloud shows k: without cloud, `assumed_k` is returned.
    """
    x, y, sunny = rows["x"].astype(float), rows["y"].astype(float), rows["sky"] == SUNNY
    g, k = 0.0, assumed_k
    for _ in range(3):
        if x[~sunny].any():
            k = max(median(cloudy_ratio(x[~sunny], y[~sunny], g)), 1e-30)
        g = max(median(sunny_ratio(x[sunny], y[sunny], k)), 0.0) if sunny.any() else 0.0
    return g, k


def in_sun(rows: Observations, g: float, k: Floats | float) -> Series:
    """Return log g of each of these sunny rows. The argument `g` is its usual value."""
    x, y = rows["x"].astype(float), rows["y"].astype(float)
    return series(rows, _logarithm(sunny_ratio(x, y, k), g), "temperature", g * y)


def under_cloud(rows: Observations, g: float, k: float) -> Series:
    """Return log k of each of these cloudy rows. `g` and `k` are the usual values."""
    x, y = rows["x"].astype(float), rows["y"].astype(float)
    value = _logarithm(cloudy_ratio(x, y, g), k)
    return series(rows, value, "shaded_temperature", g * y, _HAZE_ERROR * g * y)


def _logarithm(ratio: Floats, typical: float) -> Floats:
    typical = max(typical, 1e-30)
    return np.log(np.clip(ratio, typical / _FARTHEST, typical * _FARTHEST))


def series(
    rows: Observations, value: Floats, thermometer: str, share: Floats, more: Floats | float = 0.0
) -> Series:
    """Return the logarithms `value` with their standard deviations and their rows' conditions.

    `thermometer` names the rows' field of temperature. `share` is the beam's fraction of the light,
    and `more` a further standard deviation, as a fraction.
    """
    minutes, irradiance, cosine, rate, temperature = (
        rows[name].astype(float)
        for name in ("minutes", "irradiance", "cosine", "rate", thermometer)
    )
    variance = _LASTING_ERROR**2 + _ERROR_OF_A_MINUTE**2 / minutes + np.square(more)
    error = np.sqrt(variance + (_OFFSET_ERROR / np.maximum(irradiance, 1.0)) ** 2)
    day = rows["day"].astype(np.int64)
    return Series(day, value, error, minutes, irradiance, cosine, rate, temperature, share)

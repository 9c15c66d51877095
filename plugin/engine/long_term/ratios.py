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
_ERROR_OF_A_MINUTE = 0.015  # it falls with the root of the minutes
_OFFSET_ERROR = 0.7  # W/m²
_HAZE_ERROR = 0.06  # of the beam's share. Bauchi and Karoo scatter by 1 % at a share of 15 %
_FARTHEST = 20.0  # times the usual value, or a part in this many. It keeps logarithms finite


@dataclass(frozen=True)
class Series:
    """The logarithm of a ratio in each observation, and the conditions that it was seen in."""

    day: Ints
    value: Floats
    error: Floats
    minutes: Floats
    irradiance: Floats
    cosine: Floats
    rate: Floats
    temperature: Floats
    share: Floats  # of the light that is beam

    def where(self, keep: Mask) -> "Series":
        return Series(*(getattr(self, item.name)[keep] for item in fields(self)))

    def on_days_with(self, minutes: float) -> "Series":
        days = Groups(self.day)
        return self.where(days.spread(days.sum(self.minutes) >= minutes))


def sunny_ratio(x: Floats, y: Floats, k: Floats | float) -> Floats:
    """g, with x = V_dif / V_gbl and y = V_dir · cos / V_gbl."""
    return (1 - x / k) / y


def cloudy_ratio(x: Floats, y: Floats, g: float) -> Floats:
    """k, with the same x and y."""
    return x / np.maximum(1 - g * y, 1 / _FARTHEST)


def usual(rows: Observations, assumed_k: float) -> tuple[float, float]:
    """Roughly g and k. g is 0 without sun. Only cloud shows k: without it, `assumed_k` serves."""
    x, y, sunny = rows["x"].astype(float), rows["y"].astype(float), rows["sky"] == SUNNY
    g, k = 0.0, assumed_k
    for _ in range(3):
        if x[~sunny].any():
            k = max(median(cloudy_ratio(x[~sunny], y[~sunny], g)), 1e-30)
        g = max(median(sunny_ratio(x[sunny], y[sunny], k)), 0.0) if sunny.any() else 0.0
    return g, k


def in_sun(rows: Observations, g: float, k: Floats | float) -> Series:
    """log g of sunny rows."""
    x, y = rows["x"].astype(float), rows["y"].astype(float)
    return series(rows, _logarithm(sunny_ratio(x, y, k), g), "temperature", g * y)


def under_cloud(rows: Observations, g: float, k: float) -> Series:
    """log k of the other rows."""
    x, y = rows["x"].astype(float), rows["y"].astype(float)
    value = _logarithm(cloudy_ratio(x, y, g), k)
    return series(rows, value, "shaded_temperature", g * y, _HAZE_ERROR * g * y)


def _logarithm(ratio: Floats, typical: float) -> Floats:
    typical = max(typical, 1e-30)
    return np.log(np.clip(ratio, typical / _FARTHEST, typical * _FARTHEST))


def series(
    rows: Observations, value: Floats, thermometer: str, share: Floats, more: Floats | float = 0.0
) -> Series:
    minutes, irradiance, cosine, rate, temperature = (
        rows[name].astype(float)
        for name in ("minutes", "irradiance", "cosine", "rate", thermometer)
    )
    variance = _LASTING_ERROR**2 + _ERROR_OF_A_MINUTE**2 / minutes + np.square(more)
    error = np.sqrt(variance + (_OFFSET_ERROR / np.maximum(irradiance, 1.0)) ** 2)
    day = rows["day"].astype(np.int64)
    return Series(day, value, error, minutes, irradiance, cosine, rate, temperature, share)

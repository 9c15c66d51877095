"""The two numbers that describe a station of three instruments, from its observations.

    k = V_dif / V_gbl                            under overcast, where both see the same light
    g = (V_gbl − V_dif / k) / (V_dir · cos)      in sun

g is R_gbl / R_dir, and k is R_dif / R_gbl. A change of the global sensor moves both, one of the
diffuse sensor mostly k, and one of the pyrheliometer g alone. Between two peers there is only g.
"""

from dataclasses import dataclass, fields

import numpy as np

from plugin.engine.model.observations import CLOUDY, OVERCAST, SUNNY, Observations
from plugin.engine.numerics import regression
from plugin.engine.numerics.arrays import Floats, Ints, Mask, median

# One observation's standard deviation, apart from what it shares with its day.
_LASTING_ERROR, _ERROR_OF_A_MINUTE = 0.0025, 0.015
_OFFSET_ERROR = 0.7  # W/m²
_HAZE_ERROR = 0.06  # of the beam's share: it goes with light that the shade hides as well
_FAR = 20.0  # times the usual value, or a part in this many: any further is as far
_MIN_FOR_A_LINE = 6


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
    partner_temperature: Floats  # of the global sensor, beside a shaded one
    share: Floats  # of the light that is beam

    def where(self, keep: Mask) -> "Series":
        return Series(*(getattr(self, item.name)[keep] for item in fields(self)))


def sunny_ratio(x: Floats, y: Floats, k: Floats | float) -> Floats:
    """g, with x = V_dif / V_gbl and y = V_dir · cos / V_gbl."""
    return (1 - x / k) / y


def cloudy_ratio(x: Floats, y: Floats, g: float) -> Floats:
    """k under cloud that lets a little beam through, which is taken off."""
    return x / np.maximum(1 - g * y, 1 / _FAR)


def usual(rows: Observations) -> tuple[float, float]:
    """Roughly g and k. g is 0 without sun, and k is infinite without a shaded sensor."""
    x, y, sky = rows["x"].astype(float), rows["y"].astype(float), rows["sky"]
    sunny, cloudy, g, k = sky == SUNNY, sky != SUNNY, 0.0, np.inf
    if x.any() and not cloudy.any():
        k = _by_the_line(x, y)
    for _ in range(3):
        if x.any() and cloudy.any():
            k = max(median(cloudy_ratio(x[cloudy], y[cloudy], g)), 1e-30)
        g = max(median(sunny_ratio(x[sunny], y[sunny], k)), 0.0) if sunny.any() else 0.0
    return g, k


def _by_the_line(x: Floats, y: Floats) -> float:
    """Where no day had cloud: the x at which the patent's line leaves no beam."""
    line = regression.resistant(x, y, x)
    k = -line.intercept / line.slope if line.slope < 0 else np.nan
    return k if len(x) >= _MIN_FOR_A_LINE and k > x.max() else 2.5 * float(x.max())


def in_sun(rows: Observations, g: float, k: Floats | float) -> Series:
    """log g of sunny rows."""
    x, y = rows["x"].astype(float), rows["y"].astype(float)
    return series(rows, _logarithm(sunny_ratio(x, y, k), g), "temperature", g * y)


def under_cloud(rows: Observations, g: float, k: float) -> Series:
    """log k of the other rows. Without sun, g is unknown, and only overcast ones serve."""
    rows = rows[(rows["sky"] == OVERCAST) | ((rows["sky"] == CLOUDY) & (g > 0))]
    x, y = rows["x"].astype(float), rows["y"].astype(float)
    ratio = np.where(rows["sky"] == OVERCAST, x, cloudy_ratio(x, y, g))
    haze = _HAZE_ERROR * g * y
    return series(rows, _logarithm(ratio, k), "shaded_temperature", g * y, haze)


def _logarithm(ratio: Floats, typical: float) -> Floats:
    typical = max(typical, 1e-30)
    return np.log(np.clip(ratio, typical / _FAR, typical * _FAR))


def series(
    rows: Observations, value: Floats, thermometer: str, share: Floats, more: Floats | float = 0.0
) -> Series:
    minutes, irradiance, cosine, rate, temperature, partner = (
        rows[name].astype(float)
        for name in ("minutes", "irradiance", "cosine", "rate", thermometer, "temperature")
    )
    variance = _LASTING_ERROR**2 + _ERROR_OF_A_MINUTE**2 / minutes + np.square(more)
    error = np.sqrt(variance + (_OFFSET_ERROR / np.maximum(irradiance, 1.0)) ** 2)
    day = rows["day"].astype(np.int64)
    return Series(day, value, error, minutes, irradiance, cosine, rate, temperature, partner, share)

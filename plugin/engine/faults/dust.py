"""Dust on a pyrheliometer, as one-sided noise in the daily levels that are measured against it.

The pyrheliometer soils first, and that only raises a level. Weather spreads the days both ways,
and by a known amount. So the further the days spread beyond that, the fewer of them are clean,
and the clean ones are the lowest.
"""

import numpy as np

from plugin.engine.numerics.arrays import Floats

ONE_SIGMA_LOW = 0.16  # the quantile of a normal distribution at one standard deviation below
LASTING_WEATHER = 0.003  # standard deviation between clean weeks, as a fraction: Seattle's spring
# The least fraction of the days that count as clean, so that a few odd ones cannot set the level.
_FEWEST_CLEAN = 0.1  # A judgement


def clean_share(spread: Floats | float, scatter: float) -> Floats:
    """Return the fraction of the days that count as clean. It is 1 if weather explains the spread.

    `spread` is the median level less its quantile `ONE_SIGMA_LOW`. `scatter` is the standard
    deviation from one day to the next, to which dust adds little. Both are fractions. With 0.3 % of
    scatter, a spread of 1.3 % is dust that reaches 4 % between washes, and the lowest ninth of the
    days are clean.
    """
    weather = np.hypot(scatter, LASTING_WEATHER)
    return np.asarray(np.maximum((weather / np.maximum(spread, weather)) ** 2, _FEWEST_CLEAN))

"""The trend of a responsivity over time."""

import numpy as np

from plugin.engine.methods import budget
from plugin.engine.model.results import Trend
from plugin.engine.numerics import regression
from plugin.engine.numerics.arrays import YEAR, Floats, Groups

MIN_PERIODS = 3


def trend(time: Floats, values: Floats, period: float, floor_percent: float) -> Trend | None:
    """A line through the medians of consecutive periods, which count as independent.

    `period` is how long an error lasts: for results, their window. `floor_percent` is the least
    standard deviation that one period's value is believed to have.
    """
    periods = Groups(((time - time[:1]) // period).astype(np.int64))
    if len(periods) < MIN_PERIODS:
        return None
    years, level = periods.mean(time - time[0]) / YEAR, periods.median(values)
    percent = 100 * level / level.mean()
    fit = regression.least_squares(years, percent)
    scatter = np.sqrt(np.sum(fit.residuals(years, percent) ** 2) / (len(periods) - 2))
    error = max(float(scatter), floor_percent) / np.sqrt(len(periods) * years.var())
    return Trend(fit.slope, budget.student(len(periods) - 1) * float(error))

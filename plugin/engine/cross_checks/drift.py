"""The trend of a responsivity over time."""

import math
from dataclasses import replace

import numpy as np

from plugin.engine.methods import budget
from plugin.engine.model.results import Check, Trend
from plugin.engine.numerics import regression
from plugin.engine.numerics.arrays import YEAR, Floats, Groups

MIN_PERIODS = 3  # the fewest points that give a line and a scatter about it


def trend(time: Floats, values: Floats, period: float, floor_percent: float) -> Trend | None:
    """Return the trend in percent a year with its 95 % uncertainty, or None with too few periods.

    It is the least-squares line through the medians of consecutive periods, which count as
    independent. `time` is in seconds since 1970. `period` is the seconds for which an error lasts:
    for results, their window. `floor_percent` is the least standard deviation that one period's
    value is believed to have.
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


def of_check(check: Check, time: Floats, level: Floats, period: float, floor: float) -> Check:
    """Return the check with the drift of its daily levels, which are natural logarithms.

    `time`, `period` and `floor` (percent) are as in `trend`. The comparison's own error moves with
    the season, and may have changed by its whole size. The drift's uncertainty includes that.
    """
    if (found := trend(time, np.exp(level), period, floor)) is None:
        return check
    season = (check.uncertainty_percent or 0.0) / (float(time[-1] - time[0]) / YEAR)
    return replace(
        check,
        drift_percent_per_year=found.percent_per_year,
        drift_uncertainty_percent_per_year=math.hypot(found.uncertainty_percent_per_year, season),
    )

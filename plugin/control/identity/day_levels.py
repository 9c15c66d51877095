"""The responsivity that each day alone shows, by a result of any method, and steps in it."""

import math

import numpy as np

from plugin.engine.model.results import Points, Result
from plugin.engine.numerics.arrays import HOUR, Floats, day_to_day_scatter, median

DAYS_AFTER, _DAYS_BEFORE = 3, 12  # the days after and before a step that are used to measure it
_LEAST_SCATTER = 0.001
_CLEAR = 3.0  # standard deviations of one day
# A longer gap between records ends a day, for a result without daily observations.
_NIGHT = 6 * HOUR
_A_WHOLE_DAY = 0.5  # a day counts if it has this share of the median day's records


def of(result: Result) -> tuple[Floats, Floats]:
    """Return the time of each day's morning, and the logarithm of that day's responsivity.

    The days of a fault are included.
    """
    estimate = result.estimate
    days = result.days or (_of_points(estimate.points) if estimate.points else ())
    time, level = np.array(days if estimate.responsivity else ()).reshape(-1, 2).T
    return time, level + math.log(estimate.responsivity or 1.0)


def _of_points(points: Points) -> tuple[tuple[float, float], ...]:
    order = np.argsort(points.time)
    time, ratio = np.array(points.time)[order], 1 + np.array(points.residual_percent)[order] / 100
    days = np.split(np.arange(len(time)), np.flatnonzero(np.diff(time) > _NIGHT) + 1)
    least = _A_WHOLE_DAY * median(np.array([len(day) for day in days], float))
    found = ((float(time[day[0]]), median(ratio[day])) for day in days if len(day) >= least)
    return tuple((start, math.log(level)) for start, level in found if level > 0)


def noise(level: Floats) -> float:
    """Return how far weather can move one day's level: three standard deviations.

    It comes from the differences between neighbouring days, so a step does not inflate it.
    """
    return _CLEAR * max(day_to_day_scatter(level), _LEAST_SCATTER)


def misfit(level: Floats, split: int, step: float) -> float | None:
    """Return by what share of `step` the step at the index `split` differs from `step`.

    A step of 0.027 where 0.030 was expected gives 0.1. Returns None if the share is a third or
    more, or if the step does not begin at `split` and last to the newest day.
    """
    shares = (level - median(level[max(split - _DAYS_BEFORE, 0) : split])) / step
    after = shares[split : split + DAYS_AFTER]
    off = abs(median(after) - 1)
    lasts = after.min() > 0.5 and shares[-1] > 0.5 and shares[split - 1] <= 0.5
    return off if lasts and off < 1 / 3 else None

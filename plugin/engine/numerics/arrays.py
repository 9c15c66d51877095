"""Array types, units of time, and the grouping that the rest of the engine is written in."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
_Scalar = TypeVar("_Scalar", bound=np.generic)

# Durations in seconds.
MINUTE = 60.0
HOUR = 3600.0
DAY = 86400.0
YEAR = 365.25 * DAY
# Above this mean size of a group, one median at a time is faster than sorting all groups at once.
# A judgement.
_LONG = 200


class Groups:
    """Runs of equal keys in a sorted array: the minutes of a record, the records of a day."""

    def __init__(self, keys: Ints) -> None:
        changes = np.flatnonzero(keys[1:] != keys[:-1]) + 1
        self.first: Ints = np.concatenate(([0], changes)) if len(keys) else changes
        self.keys: Ints = keys[self.first]
        self.size: Ints = np.append(changes, len(keys))[: len(self.first)] - self.first

    def __len__(self) -> int:
        return len(self.first)

    def sum(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.first) if len(self) else np.empty(0)

    def count(self, where: Mask) -> Floats:
        """Return the number of True values in each group."""
        return self.sum(where.astype(np.float64))

    def mean(self, values: Floats) -> Floats:
        return self.sum(values) / self.size

    def median(self, values: Floats) -> Floats:
        """Return the median of each group. The values must be finite."""
        if len(values) > _LONG * len(self):
            return np.array([median(part) for part in np.split(values, self.first[1:])])
        ranked = np.full((len(self), self.size.max(initial=0)), np.inf)
        ranked[np.arange(ranked.shape[1]) < self.size[:, None]] = values
        ranked.sort(axis=1)
        rows = np.arange(len(self))
        medians: Floats = (ranked[rows, (self.size - 1) // 2] + ranked[rows, self.size // 2]) / 2
        return medians

    def max(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values, self.first) if len(self) else np.empty(0)

    def range(self, values: Floats) -> Floats:
        """Return each group's largest value minus its smallest."""
        return self.max(values) + self.max(-values)

    def spread(self, values: NDArray[_Scalar]) -> NDArray[_Scalar]:
        """Return each group's value repeated for each of its members."""
        return np.repeat(values, self.size)


def median(values: Floats) -> float:
    """Return the median, or NaN if there are no values. The values must be finite.

    For short arrays this is several times faster than numpy's.
    """
    count = len(values)
    if not count:
        return float("nan")
    middle = count // 2
    ranked = np.partition(values, middle)
    return float(ranked[middle] if count % 2 else (ranked[:middle].max() + ranked[middle]) / 2)


def running_median(values: Floats, reach: int) -> Floats:
    """Return the median of each value and its `reach` neighbours on each side.

    Values near the ends take the nearest full window. A shorter array takes its overall median.
    """
    if len(values) <= 2 * reach + 1:
        return np.full(len(values), median(values))
    windows = np.lib.stride_tricks.sliding_window_view(values, 2 * reach + 1)
    return np.pad(np.partition(windows, reach, axis=1)[:, reach], reach, mode="edge")


def robust_deviation(residuals: Floats) -> float:
    """Return 1.4826 × the median absolute residual: the standard deviation, if they are normal."""
    return 1.4826 * median(np.abs(residuals))


def day_to_day_scatter(level: Floats) -> float:
    """Return the robust standard deviation of one value of a series, in the series' unit.

    It comes from the differences between neighbours, so a step in the series does not inflate it.
    """
    return robust_deviation(np.diff(level)) / 2**0.5 if len(level) > 1 else 0.0


def weighted_quantile(values: Floats, weights: Floats) -> Callable[[Floats], Floats]:
    """Return a continuous function that gives the quantile at a fraction of the total weight."""
    order = np.argsort(values)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return lambda share: np.interp(share * weights.sum(), below, values[order])


def runs(mask: Mask) -> list[tuple[int, int]]:
    """Return each stretch of True as the start and stop of a slice."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def trailing_count(mask: Mask, time: Floats, span: float) -> Ints:
    """Return for each time the number of True values in the `span` seconds that end with it."""
    total = np.concatenate(([0], np.cumsum(mask)))
    counts: Ints = total[1:] - total[np.searchsorted(time, time - span, side="right")]
    return counts


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Return the quotient, with NaN where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.nan)

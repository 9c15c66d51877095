"""A stretch of time that may still be going on."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from plugin.engine.numerics.arrays import Floats, Mask


@dataclass(frozen=True)
class Period:
    """A stretch of time, in seconds since 1970. It includes its start, and not its end."""

    start: float
    end: float | None  # None while it lasts

    @property
    def stop(self) -> float:
        """Return the end, or infinity while the period lasts."""
        return math.inf if self.end is None else self.end

    def overlaps(self, other: "Period") -> bool:
        return self.start < other.stop and other.start < self.stop

    def covers(self, time: Floats) -> Mask:
        return (time >= self.start) & (time < self.stop)


def outside(time: Floats, periods: Iterable[Period]) -> Mask:
    """Tell for each time, in s since 1970, whether none of the periods covers it."""
    edges = np.array([(period.start, period.stop) for period in periods]).reshape(-1, 2)
    begun, ended = (np.searchsorted(np.sort(edge), time, side="right") for edge in edges.T)
    return np.equal(begun, ended)

"""The values of one signal, as a tag or a file gave them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Samples:
    """Stamps in seconds since 1970 UTC, and values in the source's own unit and scale.

    NaN is a sample that the source marked as bad. It differs from no sample at all:
    silence may mean that the value has not changed, while NaN ends the value before it.
    """

    time: Floats
    value: Floats

    def __len__(self) -> int:
        return len(self.time)

    def between(self, start: float, end: float) -> "Samples":
        """The samples stamped from `start` up to, but not at, `end`."""
        inside = (self.time >= start) & (self.time < end)
        return Samples(self.time[inside], self.value[inside])


NO_SAMPLES = Samples(np.empty(0), np.empty(0))


def merge(parts: Iterable[Samples]) -> Samples:
    """Sort by time and keep one sample for each stamp, whatever order the parts came in.

    A good value wins over a bad one. Good values that disagree give a bad sample,
    since nothing says which of them is right.
    """
    filled = [part for part in parts if len(part)]
    if not filled:
        return NO_SAMPLES
    if len(filled) == 1:
        time, value = filled[0].time, filled[0].value
    else:
        time = np.concatenate([part.time for part in filled])
        value = np.concatenate([part.value for part in filled])
    if np.all(time[1:] > time[:-1]):
        return Samples(time, value)
    order = np.argsort(time, kind="stable")
    time, value = time[order], value[order]
    first = np.flatnonzero(np.concatenate(([True], time[1:] > time[:-1])))
    low, high = np.fmin.reduceat(value, first), np.fmax.reduceat(value, first)
    agree = np.isclose(low, high, rtol=1e-6, atol=0.0)  # a Float tag keeps seven digits
    return Samples(time[first], np.where(agree, low, np.nan))

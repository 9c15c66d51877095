"""A radiometer's signal as its logger wrote it, and what can be wrong with it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from plugin.engine.model.plant import Dataset, Sensor, logged_minutes
from plugin.engine.numerics.arrays import Floats, Ints, Mask

ALARM = "SignalInvalid"
LIT = 30.0  # W/m², above which a value counts as daylight. A judgement
FLOAT_DIGITS = 3e-7  # the precision of a value, as a fraction: the store keeps 32-bit floats
# These are judgements.
_PEAK = 1000.0  # W/m², taken for the highest values of a signal that has no constant
_DECIMAL_STEPS = (10.0, 5.0, 1.0, 0.5, 0.1, 0.01)  # W/m²: the resolutions that are tried
_FINEST = 0.001  # W/m²: the last digit of a usual export
# The fraction of the values that must be multiples of a step. Chance gives a half at most, and
# the other values may have been filled in.
_ON_THE_STEPS = 0.6
_SAMPLED = 3000  # the most values that are used to find the resolution
_ENOUGH_VALUES = 12  # the fewest values, or repeated levels, that show a resolution

Cause = Literal[
    "ceiling",
    "floor",
    "wrap",
    "line",
    "hold",
    "closure",
    "copy",
    "average",
    "median",
    "highest",
    "lowest",
]
# The name under which a result counts the minutes that each cause removed.
RULES: dict[Cause, str] = {
    "ceiling": "at the logger's ceiling",
    "floor": "at the logger's floor",
    "wrap": "wrapped around zero",
    "line": "gap filled with a line",
    "hold": "gap filled with the last value",
    "closure": "computed from the other components",
    "copy": "copy of another signal",
    "average": "average of other signals",
    "median": "median of other signals",
    "highest": "highest of other signals",
    "lowest": "lowest of other signals",
}


@dataclass(frozen=True)
class Flaw:
    """Minutes in which a signal is not its instrument's own reading."""

    cause: Cause
    sensor: str
    minutes: Mask
    level: float = 0.0  # W/m², of a ceiling, a floor or a wrap
    over: bool = False  # later values show that it has ended
    sources: tuple[str, ...] = ()  # the signals that it is computed from
    suspects: tuple[str, ...] = ()  # the sources that may be the computed signal instead

    @property
    def spoiled(self) -> tuple[str, ...]:
        """Return the sensors whose minutes are left out.

        A copy's twin is kept, since one of the two is a true reading of the sky.
        """
        return (self.sensor,) if self.cause == "copy" else (self.sensor, *self.suspects)


class Logged:
    """A signal in the plant's W/m², with NaN in excluded periods and before a swap.

    `pace` is the logging interval in minutes, and `scale` the signal for 1 W/m². `by_minute` has a
    value for each minute, and `values` has one for each interval.
    """

    def __init__(self, sensor: Sensor, data: Dataset) -> None:
        self.sensor, self.pace = sensor, logged_minutes(sensor)
        signal = data[sensor.id]
        self.scale = sensor.constant or _peak(signal) / _PEAK or 1.0
        self.by_minute = signal / self.scale
        for start, end in (*sensor.excluded, (-np.inf, sensor.installed or -np.inf)):
            self.by_minute[slice(*np.searchsorted(data.time, (start, end)))] = np.nan
        self._first = _start_of_an_interval(signal, self.pace)
        self.middles = slice(self._first + self.pace // 2, None, self.pace)

    @property
    def values(self) -> Floats:
        return self.by_minute[self.middles]

    def minutes(self, values: Mask, neighbours: int = 0) -> Mask:
        """Turn a mask of logged values into one of minutes, with `neighbours` more on each side."""
        if neighbours:
            values = np.convolve(values, np.ones(2 * neighbours + 1))[neighbours:-neighbours] > 0
        index: Ints = (np.arange(len(self.by_minute)) - self._first) // self.pace
        return values[np.clip(index, 0, len(values) - 1)]

    def mean(self, by_minute: Floats) -> Floats:
        """Return the mean of a quantity over each logging interval, from its one-minute values."""
        total = np.concatenate(([0.0], np.cumsum(by_minute)))
        first = self._first + self.pace * np.arange(len(self.values))
        stop = np.minimum(first + self.pace, len(by_minute))
        return np.asarray((total[stop] - total[first]) / (stop - first))

    @cached_property
    def resolution(self) -> float:
        """Return the step between two values that the logger can write, in W/m².

        With too few values to show it, 1 W/m² is assumed.
        """
        lit = self.values[self.values > LIT]
        lit = lit[np.diff(lit, prepend=np.nan) != 0]
        lit = lit[:: len(lit) // _SAMPLED + 1]
        if len(lit) < _ENOUGH_VALUES:
            return 1.0
        return max(_decimal_step(lit), _step_between_levels(lit), _FINEST)


def _peak(signal: Floats) -> float:
    known = signal[np.isfinite(signal)]
    return float(np.quantile(np.abs(known), 0.99)) if len(known) else 0.0


def _start_of_an_interval(signal: Floats, pace: int) -> int:
    if pace == 1:
        return 0
    changes = np.flatnonzero(np.abs(np.diff(signal)) > 0) + 1
    return int(np.bincount(changes % pace, minlength=pace).argmax())


def _decimal_step(lit: Floats) -> float:
    for step in _DECIMAL_STEPS:
        on_a_step = np.abs(lit - step * np.round(lit / step)) <= FLOAT_DIGITS * lit
        if on_a_step.mean() > _ON_THE_STEPS:
            return step
    return 0.0


def _step_between_levels(lit: Floats) -> float:
    """Return the step in W/m² between the values that recur, or 0 if too few do.

    This finds a converter's step, or a decimal step that was multiplied by a factor.
    """
    levels, counts = np.unique(lit, return_counts=True)
    again = counts > 1
    if again.sum() < _ENOUGH_VALUES or counts[again].sum() < len(lit) / 4:
        return 0.0
    return float(np.quantile(np.diff(levels[again]), 0.1))

"""Finds the rains that may have washed a sensor. Rain never proves that a sensor is clean."""

import numpy as np

from plugin.engine.numerics.arrays import HOUR, MINUTE, Floats, Groups

# These are judgements.
_WASHES = 1.0  # mm in one rain. Less rain only wets the dust
_DRY_BETWEEN = 6 * HOUR  # a longer pause separates two rains
_STEADY_AT_MOST = 6 * HOUR  # the longest time for which rain keeps exactly one rate
_STEADY_VALUES = 3  # the same limit for a slow logger, in logged values
_ROUNDING = 1e-3  # mm


def washings(signal: Floats, start: float, interval: float) -> list[float]:
    """Return the end of each rain of 1 mm or more, in seconds since 1970.

    `signal` holds a gauge's one-minute means in mm, from `start` (seconds since 1970) on.
    `interval` is its logging interval in seconds, or 0 if that is not known.
    """
    minute = np.flatnonzero(signal >= 0)
    fallen = _fallen(signal[minute], interval)
    end, fallen = start + (minute[fallen > 0] + 1) * MINUTE, fallen[fallen > 0]
    rains = Groups(np.cumsum(np.diff(end, prepend=-np.inf) > _DRY_BETWEEN))
    return [float(time) for time in rains.max(end)[rains.sum(fallen) > _WASHES - _ROUNDING]]


def _fallen(values: Floats, interval: float) -> Floats:
    """Return the rain in mm that fell with each value.

    A counter that falls was reset. Without an `interval`, the signal is taken for a counter.
    """
    if interval and not _is_a_counter(values, interval):
        return values * MINUTE / interval
    return np.maximum(np.diff(values, prepend=values[:1]), 0.0)


def _is_a_counter(values: Floats, interval: float) -> bool:
    """Tell a counter from an amount for each interval: only a counter rests above zero when dry."""
    steady = Groups(np.cumsum(np.diff(values, prepend=np.nan) != 0))
    minutes = steady.size[values[steady.first] > 0]
    rests = minutes * MINUTE > max(_STEADY_AT_MOST, _STEADY_VALUES * interval)
    return bool(2 * minutes[rests].sum() > minutes.sum())

"""When it has rained enough to wash a sensor, perhaps. Rain never proves that one is clean."""

import numpy as np

from plugin.engine.numerics.arrays import HOUR, MINUTE, Floats, Groups

# These are judgements.
_WASHES = 1.0  # mm in one rain. Less only wets the dust
_DRY_BETWEEN = 6 * HOUR  # that part two rains
_STEADY_AT_MOST = 6 * HOUR  # for which rain keeps exactly one rate
_STEADY_VALUES = 3  # of a slow logger, likewise
_ROUNDING = 1e-3  # mm


def washings(signal: Floats, start: float, interval: float) -> list[float]:
    """The end of each rain that may have washed, from a gauge's one-minute means since `start`."""
    minute = np.flatnonzero(signal >= 0)
    fallen = _fallen(signal[minute], interval)
    end, fallen = start + (minute[fallen > 0] + 1) * MINUTE, fallen[fallen > 0]
    rains = Groups(np.cumsum(np.diff(end, prepend=-np.inf) > _DRY_BETWEEN))
    return [float(time) for time in rains.max(end)[rains.sum(fallen) > _WASHES - _ROUNDING]]


def _fallen(values: Floats, interval: float) -> Floats:
    """In mm, with each value. A counter's fall is a reset. Amounts need their interval."""
    if interval and not _is_a_counter(values, interval):
        return values * MINUTE / interval
    return np.maximum(np.diff(values, prepend=values[:1]), 0.0)


def _is_a_counter(values: Floats, interval: float) -> bool:
    """In dry weather a counter rests above zero, and an amount for each interval is zero."""
    steady = Groups(np.cumsum(np.diff(values, prepend=np.nan) != 0))
    minutes = steady.size[values[steady.first] > 0]
    rests = minutes * MINUTE > max(_STEADY_AT_MOST, _STEADY_VALUES * interval)
    return bool(2 * minutes[rests].sum() > minutes.sum())

"""The ends of a logger's range: a ceiling, a floor, and an unsigned register that wraps."""

from collections.abc import Callable, Iterator

import numpy as np

from plugin.engine.numerics.arrays import HOUR, MINUTE, Floats, Groups, Mask, median, runs
from plugin.engine.screening.unmeasured.logged import ALARM, FLOAT_DIGITS, Flaw, Logged
from plugin.engine.screening.zero_offset import TWILIGHT_ZENITH, USUAL
from plugin.engine.solar.position import Sun

# These limits are judgements, checked on every measured set.
_FEWEST = 5  # values at an end of the range
_LOWEST_CEILING = 100.0  # W/m²
# Real values thin out towards their highest. So more lie within this band below it than at it.
_BAND_SHARE = 0.02
_BAND_STEPS = 12  # of the resolution, where that is wider
_CLOUD_EDGE = 1.1  # times a clear sky's light
_BROKEN_SHARE, _STEADY_SHARE = 0.45, 0.8  # of the ceiling: a lower mean has hardly touched it
_HIGHEST_FLOOR = 60.0  # W/m²
_BELOW_A_FLOOR = 0.005  # of all values
_SUNRISE = (88.0, 90.0)  # degrees of zenith: the sky then gives 3 to 15 W/m²
_AT_SUNRISE = 0.25  # of the share of the night's values that lie on a floor
_BRIGHT_ZENITH = 75.0
_DARKEST_SPELL = 3 * HOUR  # with the sun that high. A longer one is a frozen or dead signal
_WRAPPED_SHARE = 0.01  # of a register's range: the size of the negative values
_WRAP_OVER_LIGHT = 2.0  # times the brightest light


def ceilings(signal: Logged, sun: Sun, clear_sky: Callable[[], Floats]) -> Iterator[Flaw]:
    """A level that values reach again and again by day, and never pass on those days."""
    known = np.flatnonzero(np.isfinite(signal.values))
    values, days = signal.values[known], Groups(sun.day[signal.middles][known])
    tops = days.spread(days.max(values))
    at_the_top = (values >= tops * (1 - FLOAT_DIGITS)) & (tops > _LOWEST_CEILING)
    levels, counts = np.unique(tops[at_the_top], return_counts=True)
    for level in levels[counts >= _FEWEST].tolist():
        at = at_the_top & (tops == level)
        first, last = np.flatnonzero(tops == level)[[0, -1]]
        band = max(_BAND_SHARE * level, _BAND_STEPS * signal.resolution)
        near = np.count_nonzero(np.abs(values[first : last + 1] - level) <= band) - at.sum()
        # One spell, or one that lasts into the night, is a frozen value.
        again = len(runs(at)) > 1 or ALARM in signal.sensor.alarms
        by_night = sun.zenith[signal.middles][known[at]].max() > TWILIGHT_ZENITH
        if at.sum() > near and again and not by_night:
            passed = np.count_nonzero(values[last:] > level) >= _FEWEST
            clipped = np.zeros(len(signal.values), np.bool_)
            clipped[known[at]] = True
            # The means beside a clipped one hold some clipped samples.
            minutes = signal.minutes(clipped, 1)
            if signal.pace > 1:
                doubtful = _may_have_reached(signal, level, clear_sky()[signal.middles])
                doubtful[known[last] if passed else len(doubtful) :] = False
                minutes |= signal.minutes(doubtful)
            yield Flaw("ceiling", signal.sensor.id, minutes, level, bool(passed))


def _may_have_reached(signal: Logged, level: float, clear: Floats) -> Mask:
    """A long mean of broken cloud lies far below its highest samples."""
    if signal.sensor.role == "diffuse":
        return signal.values > _STEADY_SHARE * level
    return (clear * _CLOUD_EDGE > level) & (signal.values > _BROKEN_SHARE * level)


def floors(signal: Logged, sun: Sun) -> Iterator[Flaw]:
    """A lowest level, above zero, that values pile up at. Unlike an offset, it hides the dawn."""
    values, zenith = signal.values, sun.zenith[signal.middles]
    known = values[np.isfinite(values)]
    if not len(known) or np.count_nonzero(known <= USUAL) > _BELOW_A_FLOOR * len(known):
        return
    level = float(np.quantile(known, _BELOW_A_FLOOR, method="higher"))
    at = np.abs(values - level) <= FLOAT_DIGITS * level
    just_above = np.count_nonzero((known > level) & (known <= level + USUAL))
    night = np.isfinite(values) & (zenith > TWILIGHT_ZENITH)
    sunrise = np.isfinite(values) & (zenith > _SUNRISE[0]) & (zenith < _SUNRISE[1])
    if level > _HIGHEST_FLOOR or at[night].sum() < _FEWEST or at.sum() < just_above:
        return
    hides_light = at[sunrise].sum() >= _AT_SUNRISE * at[night].mean() * sunrise.sum()
    if not hides_light or known.max() < 2 * level:  # an offset, or a dead signal
        return
    for first, stop in runs(at) if signal.sensor.role != "direct" else ():
        bright = np.count_nonzero(zenith[first:stop] < _BRIGHT_ZENITH) * signal.pace * MINUTE
        at[first:stop] = bright < _DARKEST_SPELL
    if at.any():
        yield Flaw("floor", signal.sensor.id, signal.minutes(at), level)


def wraps(signal: Logged, sun: Sun) -> Iterator[Flaw]:
    """Small negative values, that an unsigned register holds as its very highest."""
    values, zenith = signal.values, sun.zenith[signal.middles]
    top = float(np.fmax.reduce(values, initial=0.0))
    at = values > top * (1 - _WRAPPED_SHARE)
    last = int(np.flatnonzero(at).max(initial=0))
    if at.sum() < _FEWEST or np.any(values[:last] < -signal.resolution):
        return
    light = _brightest(values, ~at & (zenith < _BRIGHT_ZENITH))
    dark = median(zenith[at]) > _SUNRISE[1]
    if signal.sensor.role == "direct":  # it reads zero under cloud too
        dark |= len(runs(at[np.isfinite(values)])) > 1
    if dark and top > _WRAP_OVER_LIGHT * light:
        # A mean of samples on both sides of zero lies anywhere between.
        wrapped = signal.minutes(values > (top + light) / 2, 1)
        over = bool(np.any(values[last:] < -signal.resolution))
        yield Flaw("wrap", signal.sensor.id, wrapped, top, over)


def _brightest(values: Floats, where: Mask) -> float:
    """No less than a clear sky's, so that a dull week is no evidence."""
    known = values[where & np.isfinite(values)]
    return max(float(np.quantile(known, 0.75)), 1000.0) if len(known) else np.inf

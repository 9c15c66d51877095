"""The ends of a logger's range: a ceiling, a floor, and an unsigned register that wraps."""

from collections.abc import Callable, Iterator

import numpy as np

from plugin.engine.numerics.arrays import HOUR, MINUTE, Floats, Groups, Mask, median, runs
from plugin.engine.screening.unmeasured.logged import ALARM, FLOAT_DIGITS, Flaw, Logged
from plugin.engine.screening.zero_offset import TWILIGHT_ZENITH, USUAL
from plugin.engine.solar.position import Sun

# These limits are judgements, checked on every measured set.
_FEWEST = 5  # values that must lie at an end of the range
_LOWEST_CEILING = 100.0  # W/m²
# Real values thin out towards their highest, so more lie in a band below it than exactly at it.
_BAND_SHARE = 0.02  # the width of that band, as a fraction of the level
_BAND_STEPS = 12  # its width in steps of the resolution, where that is wider
_CLOUD_EDGE = 1.1  # the light at a cloud's edge, over that of a clear sky
# Fractions of the ceiling. A lower mean holds hardly any clipped sample: the first is for global
# and direct light in broken cloud, and the second for the steadier diffuse light.
_BROKEN_SHARE, _STEADY_SHARE = 0.45, 0.8
_HIGHEST_FLOOR = 60.0  # W/m²
_BELOW_A_FLOOR = 0.005  # the fraction of all values that may lie below a floor
_SUNRISE = (88.0, 90.0)  # degrees of zenith: the sky then gives 3 to 15 W/m²
_AT_SUNRISE = 0.25  # the least share of values on a floor at sunrise, over that share at night
_BRIGHT_ZENITH = 75.0  # degrees
_DARKEST_SPELL = 3 * HOUR  # on a floor with the sun that high. Longer is a frozen or dead signal
_WRAPPED_SHARE = 0.01  # the size of the negative values, as a fraction of the register's range
_WRAP_OVER_LIGHT = 2.0  # a wrapped value is over this many times the brightest light


def ceilings(signal: Logged, sun: Sun, clear_sky: Callable[[], Floats]) -> Iterator[Flaw]:
    """Yield a flaw for each level that values reach repeatedly, and never pass on those days.

    `clear_sky` gives a clear sky's irradiance on this sensor in each minute, in W/m².
    """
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
    """Mark the means that may hold a sample clipped at `level`, in W/m².

    A long mean of broken cloud lies far below its highest samples.
    """
    if signal.sensor.role == "diffuse":
        return signal.values > _STEADY_SHARE * level
    return (clear * _CLOUD_EDGE > level) & (signal.values > _BROKEN_SHARE * level)


def floors(signal: Logged, sun: Sun) -> Iterator[Flaw]:
    """Yield a flaw if values pile up at a lowest level above zero.

    Unlike a zero offset, a floor also hides the first light of dawn.
    """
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
    """Yield a flaw if an unsigned register turns small negative values into its very highest."""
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
    """Return the upper quartile of these values, but no less than a clear sky's 1000 W/m².

    That minimum keeps a dull week from counting as evidence. With no values the result is infinite.
    """
    known = values[where & np.isfinite(values)]
    return max(float(np.quantile(known, 0.75)), 1000.0) if len(known) else np.inf

"""What a few days of values say about a signal. None of it needs the site."""

from collections.abc import Mapping
from itertools import permutations

import numpy as np

from adapters import compression
from adapters.channel import DARK, Channel
from adapters.samples import Samples
from plugin.engine.cross_checks.site_and_clock import days_of_light
from plugin.engine.numerics.arrays import DAY, HOUR, MINUTE, Floats, Groups, Mask, median
from plugin.onboarding.signal import Signal

SPAN = 7 * DAY  # of the newest data
MAX_UNNAMED = 14  # the most signals that are tried in every combination of three roles
_BLOCK = 15 * MINUTE
_MIN_BLOCKS = 8
_REGULAR = 0.8  # the share of steps that equal the usual one
_BRIGHT = 800.0  # W/m²: the peak of a signal whose constant is not known
_SHORTEST_MEAN = 30.0  # s: faster values are taken for instantaneous
_CLOSES = 0.06  # the largest mean error of a closing trio, as a fraction of the global signal
_TWILIGHT = 0.35  # of the peak: an hourly mean of the diffuse light at dusk stays below this
_ALIKE = 0.04  # spread of the ratio of two sensors that see the same light


def good(samples: Samples) -> Samples:
    checked = Channel().checked(samples)
    keep = np.isfinite(checked.value)
    if keep.any():
        keep &= checked.time > checked.time[keep][-1] - SPAN
    return Samples(checked.time[keep], checked.value[keep])


def interval(signal: Signal) -> float | None:
    """Return the seconds between values that come at an even pace of 30 s to 1 h.

    Return 0 for any other pace, since the values are then not means, and None with too few values.
    """
    samples = good(signal.samples)
    if len(samples) < 10:
        return None
    # Count only steps that change the value: tags stored by exception are silent at night.
    steps = np.diff(samples.time)[np.diff(samples.value) != 0]
    step = median(steps)
    if not len(steps):
        return None
    even = np.mean(np.abs(steps - step) < 0.05 * step) > _REGULAR
    return float(round(step / 10) * 10) if even and _SHORTEST_MEAN <= step <= HOUR + 1 else 0.0


def compressed(signal: Signal, unit: str | None) -> tuple[str, float] | None:
    """Return the interpolation and deviation (W/m²) of a compressed history, if it matters."""
    per_watt = 1.0 if unit == "W/m2" else (peak(signal) or 1.0) / _BRIGHT
    channel = Channel(dark=(DARK[0] * per_watt, DARK[1] * per_watt))
    found = compression.assess(signal.samples, channel, signal.archiving)
    return (
        (found.interpolation(channel) or "linear", found.deviation)
        if found and found.matters
        else None
    )


def peak(signal: Signal) -> float | None:
    values = good(signal.samples).value
    return float(np.quantile(np.abs(values), 0.99)) if len(values) else signal.value


def last(signal: Signal) -> float | None:
    return next(iter(good(signal.samples).value[-1:].tolist()), None)


def typical(signal: Signal) -> float | None:
    values = good(signal.samples).value
    return median(values) if len(values) else signal.value


def follows_the_day(signal: Signal) -> bool | None:
    """Return whether the signal stays near zero for hours, and rises and falls like daylight.

    Return None without about a day of data, or if the nights cannot be recognised.
    """
    samples = good(signal.samples)
    if len(samples) < 20 or samples.time[-1] - samples.time[0] < 20 * HOUR:
        return None
    grid = np.arange(samples.time[0], samples.time[-1], _BLOCK)
    held = samples.value[np.searchsorted(samples.time, grid, side="right") - 1]
    top = float(np.quantile(held, 0.99))
    dark = (np.abs(held) < 0.06 * top) | _in_an_unlogged_night(samples, grid, top)
    if not dark.any() and np.diff(samples.time).max() > 4 * HOUR:
        return None  # the nights are not logged
    moving = np.diff(held)[~dark[1:]]
    # A day's total rests at zero too, but never falls until it is reset.
    falls = np.count_nonzero(moving < 0) > 0.2 * np.count_nonzero(moving)
    return bool(top > 0 and 0.1 < dark.mean() < 0.97 and falls)


def _in_an_unlogged_night(samples: Samples, grid: Floats, top: float) -> Mask:
    """Mark the times that lie in a gap of 4 to 24 hours with little light at its darker end."""
    gap, ends = np.diff(samples.time), np.minimum(samples.value[1:], samples.value[:-1])
    night = (gap > 4 * HOUR) & (gap < DAY) & (ends < _TWILIGHT * top)
    return np.asarray(night[np.searchsorted(samples.time, grid, side="right") - 1])


def on_one_grid(signals: list[Signal]) -> tuple[Floats, dict[Signal, Floats]]:
    """Return the middle of each 15-minute block, and each signal's means over those blocks."""
    parts = {signal: part for signal in signals if len(part := good(signal.samples))}
    end = max((part.time[-1] for part in parts.values()), default=0.0)
    blocks = np.arange((end - SPAN) // _BLOCK, end // _BLOCK + 1)
    means = {}
    for signal, part in parts.items():
        groups = Groups((part.time // _BLOCK).astype(np.int64))
        inside = groups.keys >= blocks[0]
        means[signal] = np.full(len(blocks), np.nan)
        means[signal][groups.keys[inside] - int(blocks[0])] = groups.mean(part.value)[inside]
    return (blocks + 0.5) * _BLOCK, means


def closing_trio(
    time: Floats, means: Mapping[Signal, Floats], roles: Mapping[Signal, str]
) -> dict[Signal, str]:
    """The three signals that best give global = a · direct · cos z + b · diffuse.

    `roles` holds those that are already known. cos z is estimated, up to a factor, from the
    times of dawn and dusk.
    """
    best, found = _CLOSES, {}
    height = {signal: _height(time, values) for signal, values in means.items()}
    for trio in permutations(means, 3):
        cast = dict(zip(trio, ("global", "direct", "diffuse"), strict=True))
        if all(roles.get(signal, role) == role for signal, role in cast.items()):
            total, direct, diffuse = (means[signal] for signal in trio)
            error = _misclosure(total, direct * height[trio[0]], diffuse)
            if error < best:
                best, found = error, cast
    return found


def _height(time: Floats, values: Floats) -> Floats:
    days = days_of_light(time, values)
    if not len(days.length):
        return np.full_like(time, np.nan)
    hour_angle = 2 * np.pi * (time - days.middle[len(days.middle) // 2]) / DAY
    above = np.cos(hour_angle) - np.cos(np.pi * median(days.length) / DAY)
    return np.where(above > 0.2 * above.max(), above, np.nan)


def _misclosure(total: Floats, beam: Floats, diffuse: Floats) -> float:
    usable = np.isfinite(total + beam + diffuse)
    if np.count_nonzero(usable) < 2 * _MIN_BLOCKS or total[usable].mean() <= 0:
        return np.inf
    terms, total = np.column_stack((beam[usable], diffuse[usable])), total[usable]
    factors = np.linalg.lstsq(terms, total)[0]
    if (terms.mean(axis=0) * factors).min() < 0.05 * total.mean():
        return np.inf
    error = float(np.abs(terms @ factors - total).mean())
    # Three unshaded pyranometers fit the equation too, but then the "diffuse" one alone fits nearly
    # as well.
    alone = np.abs(terms[:, 1] * total.mean() / terms[:, 1].mean() - total).mean()
    return error / float(total.mean()) if error < alone / 3 else np.inf


def alike(one: Floats, other: Floats, outer: float = 0.1, within: float = 2 * _ALIKE) -> bool:
    """Return whether two signals are proportional in bright light.

    The spread of their ratio must be below the fraction `within` of its median. The `outer` share
    of the ratios at each end is ignored, since it may be due to cloud.
    """
    both = np.isfinite(one + other)
    if np.count_nonzero(both) < _MIN_BLOCKS:
        return False
    one, other = one[both], other[both]
    bright = (other > 0.25 * other.max()) & (other > 0)
    if np.count_nonzero(bright) < _MIN_BLOCKS:
        return False
    low, middle, high = np.quantile(one[bright] / other[bright], [outer, 0.5, 1 - outer])
    return bool(middle > 0 and high - low < within * middle)

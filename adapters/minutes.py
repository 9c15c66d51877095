"""One-minute means of samples at any rate, weighted by time.

A mean covers its interval. Instantaneous samples are joined by straight lines. After a longer
A sample that is itself a mean covers its interval. Instantaneous samples are joined by straight
lines. After a longer silence than usual the value is taken as unchanged until just before the next
sample, as is right for tags stored by exception. A silence is a gap if it is longer than the
channel's `hold`, or if the tag has shown that it also reports unchanged values.

The points of a compressed history are joined as the channel's `interpolation` says, over silences
up to its `longest`. After 100 points at an even pace, the history counts as not compressed, and the
rules above apply.
"""

import math
from dataclasses import dataclass

import numpy as np

from adapters.channel import Channel
from adapters.compression import LONGEST, is_even
from adapters.samples import NO_SAMPLES, Floats, Samples, merge

MINUTE = 60.0
MIN_COVERED = 0.75  # of a minute, for it to have a mean
DARK_HOLD = 20 * 3600.0  # s: a winter night, or an overcast day for a pyrheliometer
_DUSK = 30.0  # W/m²: below this, a deadband may store no further value until the morning
_STILL_LIT = 2.0  # W/m²: more than a zero offset
_JITTER = 1.05  # a factor on `hold`, so that samples every 15 minutes fit a hold of 15 minutes
_CONTEXT = 120  # samples before a minute that can affect its mean
# Each of these shows that a tag is not stored by exception, so that its silence is a gap.
_REPEATS = 3  # values repeated at the logger's own pace, within the context
_EVEN_RUN = 100  # samples in a row at an even pace, which no compression leaves
_DARK_RUN = 10  # dark values in a row, at an even pace


@dataclass(frozen=True)
class Minutes:
    """Means of consecutive minutes, in the source's own numbers. NaN where there is none."""

    first: int  # minutes since 1970 UTC
    values: Floats

    @property
    def stop(self) -> int:
        return self.first + len(self.values)

    def between(self, first: int, stop: int) -> "Minutes":
        """Exactly these minutes, padded with NaN."""
        values = np.full(max(stop - first, 0), np.nan)
        low, high = max(first, self.first), min(stop, self.stop)
        if low < high:
            values[low - first : high - first] = self.values[low - self.first : high - self.first]
        return Minutes(first, values)


def to_minutes(
    samples: Samples, channel: Channel, first: int, stop: int, steady_until: float | None = None
) -> Minutes:
    """The means from minute `first` up to `stop`, of sorted samples.

    `steady_until` says that no further sample came up to that time. The means have the seven
    digits of a 32-bit float, which makes files, Float tags and the store agree exactly.
    """
    low, high = np.searchsorted(samples.time, np.array([first, stop]) * MINUTE + channel.lead)
    near = slice(max(low - _CONTEXT, 0), high + 1)
    samples = channel.checked(Samples(samples.time[near], samples.value[near]))
    if not len(samples) or stop <= first:
        return Minutes(first, np.full(max(stop - first, 0), np.nan))
    start = samples.time - channel.lead
    until = start[-1] if steady_until is None else steady_until - channel.lead
    if regular := _regular(start, samples.value, channel, until):
        means = regular.between(first, stop).values
    else:
        means = _irregular(
            start,
            samples.value,
            channel,
            np.arange(first, stop + 1, dtype=np.float64) * MINUTE,
            until,
        )
    return Minutes(first, means.astype(np.float32).astype(np.float64))


def _irregular(
    start: Floats, value: Floats, channel: Channel, edges: Floats, until: float
) -> Floats:
    gap = np.diff(start, append=max(until, start[-1]))
    thinned = _thinned(start, channel)
    held = gap <= _patience(start, value, channel)
    lines = thinned & (channel.interpolation == "linear")
    held[-1] &= not lines[-1]  # the end point of the last line has not arrived yet
    length = np.where(held, gap, channel.interval)
    length[-1] = max(length[-1], channel.interval)

    # Each value turns into the next over the last `ramp` seconds before it.
    ramp, rise = np.zeros_like(gap), np.zeros_like(gap)
    rise[:-1] = np.nan_to_num(np.diff(value)) * held[:-1]
    if not channel.interval and not channel.state:
        usual = np.minimum(gap, np.concatenate((gap[:1], gap[:-1])))
        if thinned.any():
            usual = np.where(thinned, _recent_min(gap, _EVEN_RUN), usual)
        ramp = np.minimum(usual, channel.hold * _JITTER)
    ramp = np.where(lines, np.maximum(gap - channel.interval, 0.0), ramp) * (rise != 0)

    end = start + length
    knots = np.concatenate((start, end[~held], end[-1:], (end - ramp)[(ramp > 0) & (ramp < gap)]))
    knots = np.unique(np.concatenate((edges, knots[(knots > edges[0]) & (knots < edges[-1])])))
    middle, width = (knots[1:] + knots[:-1]) / 2, np.diff(knots)
    index = np.searchsorted(start, middle, side="right") - 1
    known = (index >= 0) & (middle < end[index]) & np.isfinite(value[index])
    index, middle, width = index[known], middle[known], width[known]
    # A line between two means runs from the middle of the one to the middle of the other.
    left, run = end[index] - middle, ramp[index] + channel.interval
    progress = 1 - (left + channel.interval / 2) / np.maximum(run, 1e-9)
    level = value[index] + rise[index] * np.where(left < ramp[index], progress, 0.0)
    minute = ((middle - edges[0]) // MINUTE).astype(np.int64)
    total, covered = (np.bincount(minute, w, len(edges) - 1) for w in (level * width, width))
    return total / np.where(covered >= MIN_COVERED * MINUTE, covered, np.nan)


def _thinned(time: Floats, channel: Channel) -> np.typing.NDArray[np.bool_]:
    """Which samples may be followed by a silence that is due to compression."""
    if not (channel.interpolation and channel.longest):
        return np.zeros(len(time), dtype=np.bool_)
    pace = np.diff(time, prepend=-np.inf)
    return ~(-_recent_min(-pace, _EVEN_RUN) <= 1.5 * np.minimum(_recent_min(pace, _EVEN_RUN), 1e9))


def _patience(time: Floats, value: Floats, channel: Channel) -> Floats:
    """For how many seconds each sample may stand for an unchanged value."""
    if channel.state:
        return np.full_like(time, np.inf)
    usual = channel.interval + channel.hold * _JITTER
    patience, pace = np.full_like(time, usual), np.diff(time, prepend=-np.inf)
    if channel.dark and (dark := (value >= channel.dark[0]) & (value <= channel.dark[1])).any():
        slowest = -_recent_min(-np.where(dark, pace, np.inf), _DARK_RUN)
        even = slowest <= 1.5 * np.minimum(_recent_min(pace, _DARK_RUN), DARK_HOLD)
        patience[dark] = np.where(even, np.maximum(slowest * _JITTER, usual), DARK_HOLD)[dark]
        # A tag stored by exception falls to zero at dusk. If an evenly logged tag stops while there
        # is still light, its logger writes no rows at night, and the silence is a gap.
        run = _DARK_RUN if channel.interval else _EVEN_RUN
        quickest = channel.interval or _recent_min(pace, run)
        every_value = -_recent_min(-pace, run) <= _JITTER * np.minimum(quickest, DARK_HOLD)
        patience[dark & every_value & (channel.watts(value) > _STILL_LIT)] = usual
    repeated = np.diff(value, prepend=np.nan) == 0
    if repeated.any():
        half = _CONTEXT // 2 - 1
        quickest = _recent_min(pace, half)
        count = np.cumsum(repeated & (pace <= 1.5 * quickest))
        periodic = count - np.concatenate((np.zeros(half), count))[: len(count)] >= _REPEATS
        jitter = (
            1.5 * np.maximum(quickest, channel.interval) if channel.interval else 2.5 * quickest
        )
        patience = np.where(periodic, np.minimum(patience, np.maximum(jitter, MINUTE)), patience)
    if (thinned := _thinned(time, channel)).any():
        longest = np.full_like(time, channel.interval + channel.longest * _JITTER)
        # With a `longest` this large, the historian may have no limit at all.
        if channel.dark and channel.longest >= LONGEST:
            longest[channel.watts(value) < _DUSK] = max(longest[0], DARK_HOLD)
        if channel.interpolation == "stepped":
            longest = np.maximum(longest, patience)
        patience[thinned] = longest[thinned]
    return patience


def unlogged(samples: Samples, channel: Channel) -> list[tuple[int, int]]:
    """The gaps in samples that otherwise come at an even pace, as (first, stop) minutes."""
    if not is_even(samples, channel):
        return []
    start, gap = samples.time - channel.lead, np.diff(samples.time)
    if gap.max() <= 1.5 * max(gap.min(), channel.interval):
        return []
    pace = np.maximum(_recent_min(gap, _DARK_RUN), channel.interval)  # a logger's pace may change
    holes = np.flatnonzero(gap > (1.5 if channel.interval else 2.5) * pace)
    first, stop = np.ceil((start[holes] + pace[holes]) / MINUTE), start[holes + 1] // MINUTE
    return [(int(a), int(b)) for a, b in zip(first, stop, strict=True) if a < b]


def _recent_min(values: Floats, count: int) -> Floats:
    """The least of each value and those just before it."""
    from scipy.ndimage import minimum_filter1d  # slow to load, and most commands never get here

    return np.asarray(minimum_filter1d(values, count, origin=(count - 1) // 2, mode="nearest"))


def _regular(start: Floats, value: Floats, channel: Channel, until: float) -> Minutes | None:
    """A fast form of `_irregular`, for a whole number of evenly spaced samples a minute.

    Returns None for any other samples.
    """
    if len(start) < 100 or channel.state or until > start[-1]:
        return None
    step = float(start[1] - start[0])
    fits = step > 0 and MINUTE % step == 0 and start[0] % step == 0
    if not fits or (channel.interval != step if channel.interval else channel.hold < step):
        return None
    if np.any(np.diff(start) != step):
        return None
    each, before = round(MINUTE / step), round(start[0] % MINUTE / step)
    rows = math.ceil((before + len(value)) / each)
    table = np.full(rows * each, np.nan)
    inside = table[before : before + len(value)]
    if channel.interval:
        inside[:] = value
    else:
        np.add(value[:-1], value[1:], out=inside[:-1])
        inside /= 2
        before_bad = np.flatnonzero(np.isnan(inside[:-1]))
        inside[before_bad] = value[before_bad]
    grid = table.reshape(rows, each)
    means = np.einsum("ij->i", grid) / each  # quicker than `sum` on short rows
    holed = np.flatnonzero(np.isnan(means))
    count = np.isfinite(grid[holed]).sum(axis=1)
    enough = np.where(count >= MIN_COVERED * each, count, np.nan)
    means[holed] = np.nansum(grid[holed], axis=1) / enough
    return Minutes(int(start[0] // MINUTE), means)


class Stream:
    """Turns samples that arrive in pieces into the same means as if they had come at once.

    It keeps `memory` seconds behind its newest sample, so that late ones still count.
    """

    def __init__(self, channel: Channel, first: int, memory: float = 0.0) -> None:
        self.channel, self._memory = channel, memory
        self.open_from = first  # earlier minutes are final
        self.buffered = 0
        self._parts: list[Samples] = []

    def add(self, samples: Samples) -> None:
        self._parts.append(samples)
        self.buffered += len(samples)

    @property
    def samples(self) -> Samples:
        self._parts = [merge(self._parts)] if self._parts else []
        return self._parts[0] if self._parts else NO_SAMPLES

    def means(self, stop: int, steady_until: float | None = None) -> Minutes:
        """The minutes that are still open, up to `stop`."""
        return to_minutes(self.samples, self.channel, self.open_from, stop, steady_until)

    def bad_minutes(self) -> np.typing.NDArray[np.int64]:
        """The minutes that contain a bad sample. Minutes with no sample are not among them."""
        samples, channel = self.channel.checked(self.samples), self.channel
        starts = (samples.time[np.isnan(samples.value)] - channel.lead) // MINUTE
        lasting = np.arange(max(math.ceil(channel.interval / MINUTE), 1))
        return np.add.outer(np.unique(starts).astype(np.int64), lasting).ravel()

    @property
    def resting(self) -> bool:
        """Whether the last value may stay unreported for hours, as a dark value or a flag may."""
        time, value = self.samples.time[-_CONTEXT:], self.samples.value[-_CONTEXT:]
        return bool(len(time) and _patience(time, value, self.channel)[-1] >= DARK_HOLD)

    def settled(self, now: float) -> int:
        """The minute before which no further sample in time order can change a mean."""
        samples, channel = self.samples, self.channel
        if not len(samples):
            return self.open_from
        last, longest = samples.time[-1] - channel.lead, max(channel.hold, channel.longest)
        if channel.state or now - last > DARK_HOLD + channel.interval + longest:
            last = max(last, now - channel.interval)
        return max(self.open_from, int((min(last, now) - self._memory) // MINUTE))

    def forget(self, before: int) -> None:
        """Call this once the minutes before `before` are safely stored."""
        samples = self.samples
        self.open_from = max(self.open_from, before)
        edge = self.open_from * MINUTE + self.channel.lead
        keep = max(int(np.searchsorted(samples.time, edge)) - _CONTEXT, 0)
        self._parts = [Samples(samples.time[keep:].copy(), samples.value[keep:].copy())]
        self.buffered = len(self._parts[0])

"""Detects whether a history is compressed, by how much, and how to interpolate its points.

Deadband compression stores a value once it has moved by the deviation, so the previous value is
valid until then (stepped). Swinging-door compression stores the ends of straight lines (linear).
The wrong interpolation biases a constant in either case.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from adapters.channel import Channel, Interpolation
from adapters.samples import Floats, Samples

LONGEST = 8 * 3600.0  # s between two points, where nothing says otherwise: PI's default
_LIT = 30.0  # W/m²
_SILENCE = 2.5  # scan periods: jitter or one lost sample cannot explain a longer gap
_ENOUGH, _OFTEN = 10, 0.03  # the fewest silences needed, and their least share of all steps
_ONE_PACE = 0.6  # if a larger share of the silences has one length, a slower logger made them
_BUSIER, _SPARSER = 2.5, 2.0
_AT_THE_BAND, _BAND_WIDTH, _INSIDE_THE_BAND = 0.35, 1.3, 0.15
_AT_THE_FLOOR = 0.05
_ROUNDING, _RESOLUTION = 0.02, 2.5  # W/m²: an export's rounding, and a coarse logger's resolution
_SEARCHED = 50_000  # the newest samples, in which the pace and interpolation corners are sought
_A_PACE, _EVEN = 5, 0.9  # the fewest steps that show a pace, and the share that must keep that pace
_ROUGH = 4.0  # the points of a smooth curve may suggest up to this many times the true deviation
_OUTAGES = 0.02  # the share of steps that may exceed the server's stated longest interval
_MATTERS = 0.002  # of the mean signal: stepped and linear means that differ by more are different


@dataclass(frozen=True)
class Archiving:
    """What a server says of one tag's history: OPC 10000-11, HistoricalDataConfigurationType."""

    stepped: bool | None = None
    longest: float = 0.0  # s
    deviation: float = 0.0  # in the tag's own numbers


UNSAID = Archiving()


@dataclass(frozen=True)
class Thinning:
    """The compression found in a radiometer's points, and what its server states about it."""

    kind: Literal["deadband", "lines", "filled"]  # "filled": interpolated before we received it
    deviation: float  # roughly, in W/m²
    matters: bool  # steps and lines give different means
    said: Archiving = UNSAID

    def interpolation(self, channel: Channel) -> Interpolation | None:
        """How to interpolate the points, or None if that is not known.

        A server's `Stepped` is false by default, so a deadband found in the data overrules it.
        """
        if channel.interpolation:
            return channel.interpolation
        if self.kind == "deadband" or self.said.stepped:
            return "stepped"
        return None if self.said.stepped is None and self.matters else "linear"


def joined(
    channel: Channel, thinning: Thinning | None, said: Archiving = UNSAID, even: bool = False
) -> Channel:
    """Return the channel with the interpolation and longest gap to use for its history.

    If the points are compressed in an unknown way, they are interpolated linearly. Evenly spaced
    points (`even`) are not compressed, whatever the server or the config says, so a long silence
    between them is a gap.
    """
    way = channel.interpolation
    if thinning and thinning.kind != "filled":
        way, said = thinning.interpolation(channel) or "linear", thinning.said
    elif even:
        return replace(channel, longest=0.0)
    # No radiometer: such a signal changes too slowly for its points to show compression.
    elif not (way or channel.dark or said.stepped is None):
        way = "stepped" if said.stepped else "linear"
    if way is None or channel.state:
        return channel
    return replace(channel, interpolation=way, longest=channel.longest or said.longest or LONGEST)


def is_even(samples: Samples, channel: Channel) -> bool:
    """Whether nearly all samples come at one pace, which the channel's `hold` can bridge."""
    gap = np.diff(samples.time[-_SEARCHED:])
    pace = float(np.median(gap)) if len(gap) >= _A_PACE else np.inf
    steady = np.count_nonzero((gap < 1.5 * pace) & (gap > pace / 1.5)) >= _EVEN * (len(gap) - 1)
    return bool(steady and pace <= 1.5 * max(channel.hold, channel.interval))


def assess(samples: Samples, channel: Channel, said: Archiving = UNSAID) -> Thinning | None:
    """Detect compression in a radiometer's samples. Return None if they show none.

    The sign is that points in calm periods were left out, or were later filled in by interpolation.
    """
    if not channel.dark or len(samples) < 2 * _ENOUGH:
        return None
    time, watts = samples.time, channel.watts(channel.checked(samples).value)
    if found := _of_points(time, watts, channel.interval):
        stated = abs(float(np.diff(channel.watts(np.array([0.0, said.deviation])))[0]))
        # The server may state only its collector's deadband, and compress the archive further.
        deviation = stated if _ROUGH * stated > found.deviation else found.deviation
        # The stated limit is often exceeded, so it is a default that nobody set.
        if np.mean(np.diff(time) > 1.1 * said.longest) > _OUTAGES:
            said = replace(said, longest=0.0)
        return replace(found, deviation=deviation, said=said)
    time, watts = time[-_SEARCHED:], watts[-_SEARCHED:]
    for corner in (
        np.diff(watts, prepend=np.nan),
        np.diff(watts, 2, prepend=np.nan, append=np.nan),
    ):
        kept = ~(np.abs(corner) < _ROUNDING)
        found = _of_points(time[kept], watts[kept], channel.interval)
        if found and found.deviation > _RESOLUTION:
            return Thinning("filled", found.deviation, matters=False)
    return None


def _of_points(time: Floats, watts: Floats, interval: float) -> Thinning | None:
    """Detect compression from the gaps between points. Return None if there is none.

    Lost samples also leave gaps, but equally by night and by day, and under any sky. Compression
    leaves them where the signal is calm.
    """
    gap = np.diff(time)
    if np.count_nonzero(gap > _SILENCE * gap.min(initial=np.inf)) < _ENOUGH:
        return None
    step, level = np.abs(np.diff(watts)), (watts[1:] + watts[:-1]) / 2
    lit, dark = (level > _LIT) & (gap < LONGEST), level <= _LIT
    if np.count_nonzero(lit) < _ENOUGH:
        return None
    scan = interval or float(np.quantile(gap[lit], 0.02))
    silent = lit & (gap > _SILENCE * scan)
    lengths = np.unique(np.round(gap[silent] / scan), return_counts=True)[1]
    if (
        lengths.sum() < max(_ENOUGH, _OFTEN * lit.sum())
        or lengths.max() > _ONE_PACE * lengths.sum()
    ):
        return None
    quick = lit & (gap <= 1.5 * np.quantile(gap[lit], 0.02))
    busier = np.mean(step[quick] / gap[quick] > _BUSIER * np.median(step[silent] / gap[silent]))
    sparser = dark.any() and gap[dark].mean() > _SPARSER * gap[lit].mean()
    if not (busier > 0.5 or sparser):
        return None
    band = _deadband(step[silent], step[quick]) or _floor(step[lit])
    between = np.sum(step[lit] * (gap[lit] - scan)) / 2 / np.sum(level[lit] * gap[lit])
    deviation = band or _door(watts, gap, silent)
    return Thinning("deadband" if band else "lines", deviation, bool(between > _MATTERS))


def _deadband(after_silence: Floats, quick: Floats) -> float | None:
    """Estimate the deadband in W/m² from the steps that end silences, or return None.

    A slow signal exceeds the deadband only slightly, so these steps cluster just above it.
    """
    steps = np.sort(after_silence[after_silence > 0])
    if not len(steps):
        return None
    crowd = np.searchsorted(steps, _BAND_WIDTH * steps, "right") - np.arange(len(steps))
    band = float(steps[crowd.argmax()])
    crowded = crowd.max() >= max(_AT_THE_BAND * len(after_silence), _ENOUGH)
    return band if crowded and np.mean(quick < band / _BAND_WIDTH) < _INSIDE_THE_BAND else None


def _floor(steps: Floats) -> float | None:
    """Estimate the deadband in W/m² from the smallest steps, or return None.

    Under broken cloud the signal is seldom slow, but still no step is smaller than the deadband.
    """
    least = float(np.quantile(steps, 0.01))
    crowd = np.count_nonzero((steps >= least) & (steps <= _BAND_WIDTH * least))
    sharp = least > _RESOLUTION and crowd >= max(_AT_THE_FLOOR * len(steps), 2 * _ENOUGH)
    return least if sharp else None


def _door(watts: Floats, gap: Floats, silent: np.typing.NDArray[np.bool_]) -> float:
    """Estimate the deviation of swinging-door compression, in W/m².

    A point is stored because the line between its neighbours misses it by about the deviation, or
    by more.
    """
    line = watts[:-2] + (watts[2:] - watts[:-2]) * gap[:-1] / (gap[:-1] + gap[1:])
    missed = np.abs(watts[1:-1] - line)[silent[:-1]]
    return float(np.quantile(known, 0.25)) if len(known := missed[np.isfinite(missed)]) else 0.0

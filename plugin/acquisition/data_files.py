"""Raw means from data files, or from a pandas frame with the columns of one."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from adapters import compression
from adapters.channel import Channel
from adapters.errors import InputError
from adapters.files.frames import read_frame
from adapters.files.reader import FileData, read_files
from adapters.minutes import MINUTE, Minutes, to_minutes, unlogged
from adapters.samples import NO_SAMPLES, Samples
from plugin.acquisition.means import Means, check_span
from plugin.config import translate
from plugin.config.model import Config
from plugin.engine.model import phrases
from plugin.engine.numerics.arrays import Floats


def read(config: Config, paths: Sequence[Path]) -> FileData:
    """Read each sensor's samples from the files."""
    zones = {name: sensor.timezone for name, sensor in config.sensors.items() if sensor.timezone}
    states = [name for name, channel in translate.channels(config).items() if channel.state]
    data = read_files(paths, _columns(config), translate.file_options(config), zones, states)
    return _with_units_checked(config, data)


def _columns(config: Config) -> dict[str, str | int]:
    return {name: sensor.column or name for name, sensor in config.sensors.items()}


def _with_units_checked(config: Config, data: FileData) -> FileData:
    """A unit that the file states must be the config's."""
    for name, stated in data.units.items():
        if conflict := translate.unit_conflict(config, name, stated, "file"):
            raise InputError(conflict)
    return data


def extent(samples: Mapping[str, Samples], channels: Mapping[str, Channel]) -> tuple[float, float]:
    """Return the times of the first value's start and the last value's end, on whole minutes."""
    spans = [
        (
            part.time[0] - channels[name].lead,
            part.time[-1] - channels[name].lead + channels[name].interval,
        )
        for name, part in samples.items()
        if len(part) and not channels[name].state
    ]
    if not spans:
        raise InputError("The files hold no values for these sensors. Check each sensor's column.")
    start, end = min(start for start, _ in spans), max(end for _, end in spans)
    return math.floor(start / MINUTE) * MINUTE, math.ceil(end / MINUTE) * MINUTE


def from_files(
    config: Config, paths: Sequence[Path], start: float | None, end: float | None
) -> Means:
    return as_means(config, read(config, paths), start, end)


def from_frame(config: Config, frame: pd.DataFrame) -> Means:
    return as_means(config, _with_units_checked(config, read_frame(frame, _columns(config))))


def as_means(
    config: Config, data: FileData, start: float | None = None, end: float | None = None
) -> Means:
    channels = translate.channels(config)
    first, last = extent(data.samples, channels)
    if (start or first) >= last or (end or last) <= first:
        raise InputError(
            f"The files run from {phrases.moment(first)} to {phrases.moment(last)}. "
            "Choose --from and --to within that."
        )
    start, end = max(start or first, first), min(end or last, last)
    check_span(config, start, end)

    assessed = {n: compression.assess(part, channels[n]) for n, part in data.samples.items()}
    for name, part in data.samples.items():
        even = bool(channels[name].interpolation) and compression.is_even(part, channels[name])
        channels[name] = compression.joined(channels[name], assessed[name], even=even)

    thinnings = {name: found for name, found in assessed.items() if found}
    held = thinnings or any(channel.longest for channel in channels.values() if channel.dark)
    absent = Minutes(0, np.empty(0)) if held else _absent_rows(data.samples, channels, first, last)

    def source(name: str, first: int, stop: int) -> Floats:
        samples, channel = data.samples.get(name, NO_SAMPLES), channels[name]
        means = to_minutes(samples, channel, first, stop, last).values
        if channel.dark and len(absent.values):
            means[absent.between(first, stop).values > 0] = np.nan
        return means

    return Means(start, end, source, data.notes, data.samples, thinnings)


def _absent_rows(
    samples: Mapping[str, Samples], channels: Mapping[str, Channel], start: float, end: float
) -> Minutes:
    """Return 1 for each minute in which no radiometer has a row in the files.

    One silent tag may be unchanged. If all are silent at once, rows are missing.
    """
    first = round(start / MINUTE)
    absent = np.ones(round(end / MINUTE) - first, np.bool_)
    for name, part in samples.items():
        if channels[name].dark and len(part) and absent.any():
            own = np.zeros_like(absent)
            for low, high in unlogged(part, channels[name]):
                own[low - first : high - first] = True
            absent &= own
    return Minutes(first, absent.astype(np.float64) if absent.any() else np.empty(0))

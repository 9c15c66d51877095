"""Raw one-minute means over a span, wherever they came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from adapters.compression import Thinning
from adapters.errors import InputError
from adapters.minutes import MINUTE
from adapters.samples import Samples
from plugin.config.model import Config
from plugin.engine.model import phrases
from plugin.engine.numerics.arrays import YEAR, Floats
from plugin.job import Source

MAX_SPAN = 5 * YEAR
MAX_MEANS = 250_000_000  # over all sensors: allow 8 GB of memory
_BLOCK = 16 * 1440  # minutes


@dataclass(frozen=True)
class Means:
    start: float
    end: float
    source: Source
    notes: list[str]
    # The raw samples by sensor, at their own rate, if they are available.
    samples: Mapping[str, Samples] = field(default_factory=dict)
    thinnings: Mapping[str, Thinning] = field(default_factory=dict)  # of compressed signals


def buffered(source: Source, sensors: int) -> Source:
    """Return `source` with a cache, which reads blocks of 16 days.

    It suits a replay, which advances one day at a time and reads the earlier days again.
    """

    @lru_cache(maxsize=4 * sensors)
    def block(name: str, number: int) -> Floats:
        return source(name, number * _BLOCK, (number + 1) * _BLOCK)

    def read(name: str, first: int, stop: int) -> Floats:
        numbers = range(first // _BLOCK, max(first, stop - 1) // _BLOCK + 1)
        return np.concatenate([block(name, n) for n in numbers])[first % _BLOCK :][: stop - first]

    return read


def check_span(config: Config, start: float, end: float) -> None:
    if end - start < MINUTE:
        raise InputError(
            f"There is no data from {phrases.moment(start)} to {phrases.moment(end)}. "
            "Check --from and --to against the data."
        )
    if end - start > MAX_SPAN or len(config.sensors) * (end - start) / MINUTE > MAX_MEANS:
        raise InputError(
            f"{phrases.date(start)} to {phrases.date(end)} is too long for {len(config.sensors)} "
            f"sensors: the limits are 5 years and {MAX_MEANS // 10**6} million one-minute means. "
            "Choose a part with --from and --to, and look for stray dates in the data."
        )

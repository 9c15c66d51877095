"""How one tag or column maps to a sensor's signal."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from adapters.samples import Floats, Samples

# Missing-value markers that loggers and historians use.
MARKERS = (-99.9, -999.0, -999.9, -9999.0, -9999.9, -99999.0, -6999.0, 6999.0, -7999.0, 7999.0)
DARK = (-15.0, 5.0)  # W/m²
_HUGE = 2e9  # a value this large is taken for the limit of a 32-bit integer or float
_ORDINARY = (-99.0, 6998.0)  # no marker lies between these

Interpolation = Literal["linear", "stepped"]


@dataclass(frozen=True)
class Channel:
    """Times are in seconds. All ranges and markers are in the source's own, raw numbers."""

    tag: str | None = None
    gain: float = 1.0  # signal = raw × gain + bias
    bias: float = 0.0
    missing: tuple[float, ...] = ()  # besides `MARKERS`
    valid: tuple[float, float] | None = None
    interval: float = 0.0  # each value is a mean over this; 0 for instantaneous samples
    lead: float = 0.0  # from the start of a mean's interval to its timestamp
    hold: float = 900.0  # the longest silence that is taken for "unchanged"
    dark: tuple[float, float] | None = None  # values that may stay unchanged all night
    state: bool = False  # a flag or a setting: it changes in steps and holds for ever
    interpolation: Interpolation | None = None  # between the points of a compressed history
    longest: float = 0.0  # between two such points; 0 if it is not known
    history_tag: str | None = None  # where that is not `tag`

    def signal(self, raw: Floats) -> Floats:
        return raw * self.gain + self.bias

    def watts(self, raw: Floats) -> Floats:
        """Convert a radiometer's raw values to approximate W/m².

        The scale comes from `dark`, which is the range `DARK` in raw numbers.
        """
        low, high = (self.dark or DARK)[:: 1 if self.gain > 0 else -1]
        return DARK[0] + (raw - low) * (DARK[1] - DARK[0]) / (high - low)

    def checked(self, samples: Samples) -> Samples:
        """The samples, with markers and values out of range made bad."""
        value = samples.value
        odd = np.flatnonzero((value < _ORDINARY[0]) | (value > _ORDINARY[1]))
        bad = [odd[(np.abs(value[odd]) >= _HUGE) | _among(value[odd], MARKERS)]]
        if self.missing:
            bad.append(np.flatnonzero(_among(value, self.missing)))
        if self.valid:
            bad.append(np.flatnonzero((value < self.valid[0]) | (value > self.valid[1])))
        if not any(map(len, bad)):
            return samples
        value = value.copy()
        value[np.concatenate(bad)] = np.nan
        return Samples(samples.time, value)


def _among(values: Floats, markers: tuple[float, ...]) -> np.typing.NDArray[np.bool_]:
    """Which values equal a marker, as 32-bit floats: a Float tag cannot hold −99.9 exactly."""
    with np.errstate(over="ignore"):
        return np.isin(values.astype(np.float32), np.array(markers, dtype=np.float32))

"""Which sensors make a plane's value. The live value and the export both choose here."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from plugin.engine.model.plant import SensorType
from plugin.engine.numerics.arrays import Mask

Codes = NDArray[np.uint8]
NO_MEASUREMENT = ("SignalLost", "SignalStuck")  # alarms under which a value is of no use
_TYPES: tuple[SensorType, ...] = ("thermopile", "reference_cell", "photodiode")  # the best first
_GRADES = 2 * len(_TYPES)


class State(IntEnum):
    SOUND = 0
    DOUBTED = 1  # an alarm stands on it, but it still measures
    UNUSABLE = 2


@dataclass(frozen=True)
class PlaneChoice:
    """A plane's value in W/m² at each instant. `used` has a row for each sensor."""

    value: NDArray[np.floating]  # NaN where no sensor is usable
    used: Mask
    count: NDArray[np.int64]  # of the sound sensors in the value
    lesser: Mask  # they are sound, but the plane has sensors of a better grade


def grade(kind: SensorType, calibrated: bool) -> int:
    """Return a sensor's grade, of which 0 is the best. Its type counts before its calibration."""
    return 2 * _TYPES.index(kind) + (not calibrated)


def choose(values: NDArray[np.floating], grades: Codes, states: Codes) -> PlaneChoice:
    """Return the median of the sound sensors of the best grade, or else of the doubted ones.

    Each argument has a row for each sensor of the plane, and a column for each instant.
    `values` are in W/m².
    """
    usable = np.isfinite(values) & (states != State.UNUSABLE)
    rank = np.where(usable, states * _GRADES + grades, State.UNUSABLE.value * _GRADES)
    best = rank.min(axis=0)
    used, sound = usable & (rank == best), best < _GRADES
    count = used.sum(axis=0)
    ordered, instants = np.sort(np.where(used, values, np.nan), axis=0), np.arange(len(best))
    median = (ordered[(count - 1) // 2, instants] + ordered[count // 2, instants]) / 2
    return PlaneChoice(median, used, count * sound, sound & (best > grades.min(axis=0)))

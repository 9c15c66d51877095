"""The share of daylight in which a signal had a valid value, from the stored minutes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from plugin.engine.faults.obstruction import COVERED
from plugin.engine.model.plant import Plant, Sensor
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import MINUTE, Ints, Mask
from plugin.engine.solar.position import locate
from plugin.job import Source

# Degrees of elevation. Below this, the horizon and the zero offset dominate. A judgement.
LOWEST_SUN = 5.0
_SPOIL = ("SignalStuck", "SignalInvalid", "TrackerFault", "DiffuseUnshaded")
_AT_ONCE = 60 * 24 * 60  # minutes


@dataclass(frozen=True)
class Availability:
    """Minutes of daylight. Each is counted once, under the first of these that fits."""

    left_out: int  # away, in maintenance or excluded
    missing: int
    spoiled: int
    valid: int

    @property
    def daylight(self) -> int:
        return self.left_out + self.missing + self.spoiled + self.valid

    def percent(self, minutes: int) -> float | None:
        return 100 * minutes / self.daylight if self.daylight else None


def daylight(plant: Plant, first: int, stop: int) -> Ints:
    """Return the minutes, counted from 1970, in which the sun is above `LOWEST_SUN`."""
    parts = (np.arange(low, min(low + _AT_ONCE, stop)) for low in range(first, stop, _AT_ONCE))
    lit = (
        part[locate(plant.site, (part + 0.5) * MINUTE).zenith < 90 - LOWEST_SUN] for part in parts
    )
    return np.concatenate([np.empty(0, np.int64), *lit])


def stays(plant: Plant, reference: Sensor) -> list[tuple[float, float]]:
    visits = (visit for host in plant.sensors for visit in host.visits)
    return [(visit.start, visit.end) for visit in visits if visit.reference == reference.id]


def of_signal(
    plant: Plant, sensor: Sensor, source: Source, minutes: Ints, faults: Sequence[Finding] = ()
) -> Availability:
    """Count how many of these minutes were left out, missing, spoiled and valid.

    For a travelling reference, only the minutes of its visits count.
    """
    if sensor.travelling:
        minutes = minutes[_during(minutes, stays(plant, sensor))]
    if not len(minutes):
        return Availability(0, 0, 0, 0)
    first, stop = int(minutes[0]), int(minutes[-1]) + 1
    grave = (f for f in faults if f.type in _SPOIL or f.rule == COVERED)
    states = [
        _during(minutes, sensor.excluded),
        np.isnan(source(sensor.id, first, stop)[minutes - first]),
        _during(minutes, ((fault.start, fault.period.stop) for fault in grave)),
    ]
    return Availability(*np.bincount(np.select(states, [0, 1, 2], 3), minlength=4).tolist())


def _during(minutes: Ints, spans: Iterable[tuple[float, float]]) -> Mask:
    time, inside = (minutes + 0.5) * MINUTE, np.zeros(len(minutes), np.bool_)
    for span in spans:
        inside[slice(*np.searchsorted(time, span))] = True
    return inside

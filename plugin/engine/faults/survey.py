"""The field in five-minute blocks and rough W/m²: fine enough for faults, and quick."""

from collections.abc import Iterable, Sequence

import numpy as np

from plugin.engine.model.periods import Period
from plugin.engine.model.plant import RADIOMETERS, Plant, Sensor
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import MINUTE, Floats, Groups, Mask
from plugin.engine.screening.field import Field
from plugin.engine.screening.sky import clear_sky
from plugin.engine.solar.planes import Orientation

# These are judgements.
BLOCK = 5 * MINUTE
NEAR = 100.0  # m: within this, a block's clouds are the same for two sensors
_MIN_MINUTES = 4  # with a value, for a block to have a mean
_CALM_BLOCKS = 3  # blocks on each side that must be calm too
_CALM_CHANGE = 0.02  # the most change from block to block, as a fraction of a clear sky's light


class Survey:
    """The daylight blocks that the fault checks work on.

    `survey[sensor]` is a sensor's mean signal over its rough responsivity, in rough W/m². `time` is
    the middle of each block, in seconds since 1970.
    """

    def __init__(self, field: Field) -> None:
        self.field = field
        # The sensors that can be set beside each other. `field.plant` has them all.
        self.plant = Plant(field.plant.site, tuple(s for s in field.plant.sensors if s.comparable))
        self.blocks = Groups((field.sun.time // BLOCK).astype(np.int64))
        self.middle = self.blocks.first + self.blocks.size // 2
        self.sun = field.sun[self.middle]
        self.time = self.sun.time
        self.mistimed = np.zeros(len(self.blocks), dtype=np.bool_)
        # Each mistimed spell, its days that showed a wrong time zone, and that offset in seconds.
        self.skews: list[tuple[Period, list[float], float]] = []
        # For `hindsight`: the outages before each signal's newest, and when a fault that has
        # come and gone first showed.
        self.earlier: list[Finding] = []
        self.onsets: dict[Finding, float] = {}
        self.orientations = {
            plane: Orientation(*(a[self.middle] for a in (full.tilt, full.azimuth, full.cosine)))
            for plane, full in field.orientations.items()
        }
        self.derived: dict[str, object] = {}  # a cache, which each strike clears
        self._temperatures: dict[str | None, Floats] = {}
        self.irradiance = {s.id: self._mean(s) for s in field.plant.having(*RADIOMETERS)}

    def _mean(self, sensor: Sensor) -> Floats:
        signal = self.field.signals[sensor.id]
        valid = np.isfinite(signal)
        count = self.blocks.sum(valid.astype(np.float64))
        total = self.blocks.sum(np.where(valid, signal, 0.0))
        return total / np.where(count >= _MIN_MINUTES, count, np.nan) / self.field.rough[sensor.id]

    def __getitem__(self, sensor: Sensor) -> Floats:
        return self.irradiance[sensor.id]

    def beside(self, sensor: Sensor, other: Sensor) -> Floats:
        """Return the rough W/m² of `other`, with NaN while its row and that of `sensor` differ."""
        if not (apart := self.field.apart(sensor, other)).any():
            return self[other]
        return np.where(self.blocks.count(apart) > 0, np.nan, self[other])

    def cosine(self, sensor: Sensor) -> Floats:
        """Return the cosine of the angle of incidence, averaged as the sensor's own values are."""
        return self.logged(self.orientations[sensor.plane].cosine, sensor)

    def logged(self, values: Floats, *sensors: Sensor) -> Floats:
        """Return for each block the mean over the interval of the slowest of these loggers."""
        interval = max(sensor.interval for sensor in sensors)
        if interval <= BLOCK:
            return values
        intervals = Groups((self.time // interval).astype(np.int64))
        return intervals.spread(intervals.mean(values))

    def temperature(self, sensor: Sensor) -> Floats:
        """Return the sensor's temperature in °C at the middle of each block, or NaN if unknown."""
        thermometer = self.field.plant.thermometer(sensor)
        name = thermometer.id if thermometer else None
        if name not in self._temperatures:
            self._temperatures[name] = self.field.temperature(sensor)[self.middle]
        return self._temperatures[name]

    def clearness(self, sensor: Sensor) -> Floats:
        """Return the sensor's irradiance as a fraction of a clear sky's."""
        clear = clear_sky(sensor, self.sun, self.orientations[sensor.plane])
        return self[sensor] / np.maximum(clear, 1.0)

    def calm(self, sensor: Sensor) -> Mask:
        """Mark the blocks with a steady clearness for at least 15 minutes before and after."""
        clear = clear_sky(sensor, self.sun, self.orientations[sensor.plane])
        clearness = self[sensor] / np.maximum(self.logged(clear, sensor), 1.0)
        blocks = max(round(sensor.interval / BLOCK), 1)  # of one value
        restless = ~(np.abs(np.diff(clearness, prepend=np.nan)) < _CALM_CHANGE * blocks**0.5)
        reach = max(_CALM_BLOCKS, blocks)
        total = np.cumsum(np.pad(restless, (reach, reach)))
        return np.asarray(total[2 * reach :] == total[: -2 * reach])

    def between(self, start: float, end: float | None) -> Mask:
        """Mark the blocks from `start` to `end`, in seconds since 1970. None is an open end."""
        return Period(start, end).covers(self.time)

    def newest(self, outages: Sequence[Finding]) -> list[Finding]:
        """Return the last of one signal's outages, if any, and keep the others in `earlier`."""
        self.earlier += outages[:-1]
        return [*outages[-1:]]

    def strike(self, sensors: Iterable[Sensor], blocks: Mask, rule: str) -> None:
        """Take blocks out of the calibration, and out of sight of later checks."""
        if blocks.any():
            self.derived.clear()
            minutes = self.blocks.spread(blocks)
            for sensor in sensors:
                self.field.remove(sensor.id, minutes, rule)
                self.irradiance[sensor.id][blocks] = np.nan


def spells(time: Floats, faulty: Mask, sound: Mask) -> list[tuple[float, float | None]]:
    """Return (start, end) of each spell, from a first `faulty` time to the next `sound` one.

    The end is None if there is no such time. Where neither mask is set nothing is known, as at
    night or under cloud, and the state stays as it was.
    """
    known = np.flatnonzero(faulty | sound)
    changes = known[np.diff(faulty[known], prepend=False)]
    edges: list[float | None] = [*time[changes].tolist(), None]
    return [(float(time[changes[i]]), edges[i + 1]) for i in range(0, len(changes), 2)]

"""Each plane's value for every past minute: measured, filled in, or missing."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache

import numpy as np
from numpy.typing import NDArray

from plugin.engine.model.plant import HORIZONTAL, Plane, Sensor
from plugin.engine.numerics.arrays import Floats, Mask
from plugin.engine.pipeline import plane_transfer
from plugin.engine.pipeline.correction import Corrected
from plugin.engine.pipeline.plane_choice import Codes, choose, grade
from plugin.engine.pipeline.stray_rows import APART
from plugin.engine.solar.planes import Orientation

Watts = NDArray[np.float32]  # W/m² in every minute, nights included
_DOUBTED_PERCENT = 10.0  # at 95 %, of a sensor under an alarm. A judgement
_OTHER_PLANES = 3  # at most so many other planes are tried for a gap. A judgement


class Source(IntEnum):
    """Where a minute's value came from, the best first. The export writes the names."""

    MEASURED = 0
    PEERS = 1  # sensors of a lesser grade in the plane, or those of the tracker's other rows
    TRANSPOSED = 2
    DOUBTED = 3
    MISSING = 4


@dataclass(frozen=True)
class PlaneSeries:
    """A plane's value in every minute. The last three fields cover only the daylight minutes."""

    sensors: Sequence[Sensor]
    value: Watts
    count: NDArray[np.uint16]  # of its own sound sensors in the value
    source: Codes
    origins: tuple[str, ...]  # the first is empty
    origin: Codes  # an index into `origins`: the plane that filled the minute
    used: Mask  # a row for each sensor
    sensor_percent: NDArray[np.float32]  # at 95 %: the sensors' calibration and field errors
    fill_percent: NDArray[np.float32]  # at 95 %: what filling in, or a doubt, adds to that


class Planes:
    def __init__(
        self, found: Corrected, values: Mapping[str, Watts], planes: Mapping[str, Sequence[str]]
    ) -> None:
        """`values` has each sensor's corrected W/m², and `planes` each plane's sensor ids."""
        self._found, self._values = found, values
        members = {p: [found.plant[n] for n in ids if n in values] for p, ids in planes.items()}
        self._members = {name: sensors for name, sensors in members.items() if sensors}
        # For each geometry, the plane that has all its sensors.
        by_size = sorted(self._members, key=lambda name: len(self._members[name]))
        self._whole = {self._geometry(name): name for name in by_size}
        # A night keeps the state of the evening before it.
        before = np.searchsorted(found.daylight, np.arange(found.data.minutes), side="right") - 1
        self._evening = np.maximum(before, 0)
        self._chosen, self._level = cache(self._choose), cache(self._level_light)
        self._position = cache(lambda name: plane_transfer.position(found, self._members[name]))

    def series(self) -> dict[str, PlaneSeries]:
        """Return each plane's series, with its gaps filled where other sensors allow it."""
        return {name: self._filled(name) for name in self._members}

    def _geometry(self, name: str) -> Plane:
        return self._members[name][0].plane.geometry

    def _choose(self, name: str) -> PlaneSeries:
        """Return the plane's series from its own sensors alone, chosen as the live value is."""
        found, sensors, day = self._found, self._members[name], self._found.daylight
        own = [found.series[sensor.id] for sensor in sensors]
        grades = [
            np.where(each.calibrated, grade(s.type, True), grade(s.type, False))
            for s, each in zip(sensors, own, strict=True)
        ]
        choice = choose(
            np.array([self._values[sensor.id] for sensor in sensors]),
            self._all_day(grades),
            self._all_day([each.flags.state for each in own]),
        )
        source = np.select(
            [choice.lesser, choice.count > 0, np.isfinite(choice.value)],
            [Source.PEERS, Source.MEASURED, Source.DOUBTED],
            Source.MISSING,
        ).astype(np.uint8)
        used = choice.used[:, day]
        # Sensors share a reference and a design, so that more of them are no more accurate.
        percent = np.sum([*map(self._percent, sensors)], axis=0, where=used)
        return PlaneSeries(
            sensors,
            choice.value.astype(np.float32),
            choice.count.astype(np.uint16),
            source,
            ("",),
            np.zeros_like(source),
            used,
            (percent / np.maximum(used.sum(axis=0), 1)).astype(np.float32),
            (_DOUBTED_PERCENT * (source[day] == Source.DOUBTED)).astype(np.float32),
        )

    def _all_day(self, rows: Sequence[NDArray[np.integer]]) -> Codes:
        if not len(self._found.daylight):
            return np.zeros((len(rows), len(self._evening)), np.uint8)
        return np.array(rows, np.uint8)[:, self._evening]

    def _percent(self, sensor: Sensor) -> NDArray[np.float32]:
        assumed = self._found.assumed
        silicon = assumed.unlike_types * (sensor.type != "thermopile")
        field = math.hypot(assumed.direction, assumed.levelling, assumed.ageing_per_year, silicon)
        return np.hypot(self._found.series[sensor.id].uncertainty_percent, np.float32(field))

    def _sound(self, name: str, worst: Source = Source.PEERS) -> Floats:
        own, day = self._chosen(name), self._found.daylight
        return np.where(own.source[day] <= worst, own.value[day], np.nan).astype(np.float64)

    def _filled(self, name: str) -> PlaneSeries:
        own, day, sun = self._chosen(name), self._found.daylight, self._found.sun
        value, source, origin = own.value.copy(), own.source.copy(), own.origin.copy()
        sensor_percent, fill_percent = own.sensor_percent.copy(), own.fill_percent.copy()
        origins, measured = [""], self._sound(name, Source.MEASURED)
        lesser = source[day] == Source.PEERS
        for estimate in self._lesser_grades(name) if lesser.any() else ():
            better, scatter = plane_transfer.scaled(sun.day, measured, estimate, lesser)
            known = np.isfinite(better)
            value[day[known]], fill_percent[known] = better[known], scatter[known]
            lesser &= ~known
            if known.any():
                sensor_percent[known] = np.mean(own.sensor_percent, where=np.isfinite(measured))
        sound = np.where(source[day] <= Source.PEERS, value[day], np.nan)
        gap = source[day] >= Source.DOUBTED
        for other in self._others(name) if np.isfinite(sound).any() else ():
            if not (gap & np.isfinite(self._sound(other))).any():
                continue
            kind, estimate, model = self._by(other, name)
            better, scatter = plane_transfer.scaled(sun.day, sound, estimate, gap)
            known = np.isfinite(better)
            origins.append(other)
            minutes = day[known]
            value[minutes], source[minutes], origin[minutes] = better[known], kind, len(origins) - 1
            sensor_percent[known] = np.mean(own.sensor_percent, where=np.isfinite(sound))
            fill_percent[known] = np.hypot(scatter[known], model)
            gap &= ~known
        used = own.used & (origin[day] == 0)
        return PlaneSeries(
            *(own.sensors, value, own.count, source, tuple(origins), origin),
            *(used, sensor_percent, fill_percent),
        )

    def _lesser_grades(self, name: str) -> Iterator[Floats]:
        """Yield the W/m² of each lesser grade of sensors that ever stood in, the best first."""
        own, day = self._chosen(name), self._found.daylight
        grades: dict[int, list[str]] = {}
        for sensor, used in zip(own.sensors, own.used, strict=True):
            stood_in = used & (own.source[day] == Source.PEERS)
            for calibrated in np.unique(self._found.series[sensor.id].calibrated[stood_in]):
                grades.setdefault(grade(sensor.type, calibrated), []).append(sensor.id)
        for _, names in sorted(grades.items()):
            states = np.array([self._found.series[each].flags.state for each in names])
            values = np.array([self._values[each][day] for each in names], np.float64)
            choice = choose(values, np.zeros_like(states), states)
            yield np.where(choice.count > 0, choice.value, np.nan)

    def _others(self, name: str) -> list[str]:
        """Return the planes that may fill a gap: other rows, the level one, then the largest.

        The largest are those with the most sensors.
        """
        geometry = self._geometry(name)
        rows = [self._whole[geometry]] if self._whole[geometry] != name else []
        if geometry.rear:  # no sky model knows the ground and the shadows behind the modules
            return rows
        fronts = [plane for plane in self._whole if not plane.rear and plane != geometry]
        fronts.sort(
            key=lambda plane: (plane != HORIZONTAL, -len(self._members[self._whole[plane]]))
        )
        return [*rows, *(self._whole[plane] for plane in fronts[:_OTHER_PLANES])]

    def _by(self, other: str, name: str) -> tuple[Source, Floats, float]:
        """Return the source, the plane's W/m² estimated from `other`, and the model's U95 in %."""
        found, facing = self._found, self._facing(name)
        if self._geometry(other) == self._geometry(name):
            # A row that is stowed alone does not see what the others see.
            alike = np.isnan(facing.cosine) == np.isnan((theirs := self._facing(other)).cosine)
            alike &= ~(np.abs(facing.tilt - theirs.tilt) > APART)
            return Source.PEERS, np.where(alike, self._sound(other), np.nan), 0.0
        light = plane_transfer.transposed(
            found.sun, facing, self._level(other), found.plant.site.albedo
        )
        return Source.TRANSPOSED, light, found.assumed.transposition

    def _facing(self, name: str) -> Orientation:
        plane = self._geometry(name)
        own, rows = self._position(name), self._position(self._whole[plane])
        return plane_transfer.facing(plane, self._found.sun, own, rows)

    def _level_light(self, name: str) -> Floats:
        slowest = max(self._members[name], key=lambda sensor: sensor.interval)
        return plane_transfer.level_light(
            self._found, slowest, self._facing(name), self._sound(name)
        )

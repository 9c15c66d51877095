"""What our server shows of the light now: for each sensor, and for each plane."""

import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from opcua_model.values import LiveValue, PlaneValue, Quality
from plugin.control.status.alarm_state import AlarmStates
from plugin.control.status.snapshot import Snapshot
from plugin.engine.model.results import ZeroOffset
from plugin.engine.pipeline import plane_choice
from plugin.engine.pipeline.plane_choice import NO_MEASUREMENT, State
from plugin.service.connection import PlantConnection
from plugin.service.corrected_irradiance import Corrector
from plugin.store.entries import Decision

_STATES = {
    Quality.GOOD: State.SOUND,
    Quality.UNCERTAIN: State.SOUND,
    Quality.INACCURATE: State.DOUBTED,
}


class LiveValues:
    def __init__(
        self,
        link: PlantConnection,
        alarm_states: AlarmStates,
        planes: Mapping[str, Sequence[str]],
        first: Snapshot,
        clock: Callable[[], float],
    ) -> None:
        self._link, self._alarm_states, self._planes, self._clock = (
            link,
            alarm_states,
            planes,
            clock,
        )
        self._offsets: dict[str, ZeroOffset] = {}
        self.follow(first)

    def follow(self, snapshot: Snapshot) -> None:
        self._corrector = Corrector(snapshot.job, snapshot.in_force, self._offsets)
        self._plant = snapshot.job.plant
        self._grades = {name: _grade(snapshot, name) for name in snapshot.in_force}

    def take_offsets(self, offsets: Mapping[str, ZeroOffset]) -> None:
        self._offsets |= {name: each for name, each in offsets.items() if each.source != "none"}

    def of_sensor(self, name: str) -> LiveValue:
        if self._link.live is None:
            return LiveValue(None, None, Quality.NO_COMMUNICATION)
        doubted = self._alarm_states.doubts_corrected(name)
        return self._corrector.reading(name, self._link.live, self._clock(), doubted)

    def of_plane(self, plane: str) -> PlaneValue:
        names = self._planes[plane]
        readings = {n: self.of_sensor(n) for n in names if not self._alarm_states.is_excluded(n)}
        live = self._link.live
        stray = self._corrector.stray_rows(live, self._clock()) if live else set()
        for name in (each for each in readings if stray and self._plant[each].plane in stray):
            if _STATES.get(readings[name].quality) is State.SOUND:
                readings[name] = replace(readings[name], quality=Quality.INACCURATE)
        values = [readings[name].value if name in readings else None for name in names]
        choice = plane_choice.choose(
            np.array(values, np.float64)[:, None],
            np.array([self._grades[name] for name in names], np.uint8)[:, None],
            np.array([self._state(name, readings.get(name)) for name in names], np.uint8)[:, None],
        )
        used = [readings[name] for name in compress(names, choice.used[:, 0])]
        if not used:
            return PlaneValue(_best_of(list(readings.values())), 0)
        best = _best_of(used)
        quality = Quality.UNCERTAIN if choice.lesser[0] else best.quality
        value = LiveValue(float(choice.value[0]), best.time, quality)
        return PlaneValue(value, int(choice.count[0]))

    def _state(self, name: str, reading: LiveValue | None) -> State:
        standing = self._alarm_states.standing
        if reading is None or any((name, kind) in standing for kind in NO_MEASUREMENT):
            return State.UNUSABLE
        return _STATES.get(reading.quality, State.UNUSABLE)


def _grade(snapshot: Snapshot, name: str) -> int:
    sensor, newest = snapshot.job.plant[name], snapshot.trusted.get(name)
    confirmed = newest is not None and newest.entry.decision is Decision.UNCHANGED
    calibrated = sensor.reference or confirmed or snapshot.in_force[name].result is not None
    return plane_choice.grade(sensor.type, calibrated)


def _best_of(readings: Sequence[LiveValue]) -> LiveValue:
    """The median of those with the best status, and that status."""
    for quality in Quality:
        if alike := [each for each in readings if each.quality is quality]:
            values = [each.value for each in alike if each.value is not None]
            time = max((each.time for each in alike if each.time), default=None)
            return LiveValue(statistics.median(values) if values else None, time, quality)
    return LiveValue(None, None, Quality.SENSOR_FAILURE)

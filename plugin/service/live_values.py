"""What our server shows of the light now: for each sensor, and for each plane."""

import statistics
from collections.abc import Callable, Mapping, Sequence

from opcua_model.values import LiveValue, PlaneValue, Quality
from plugin.control.status.alarm_state import AlarmStates
from plugin.control.status.snapshot import Snapshot
from plugin.engine.model.results import ZeroOffset
from plugin.service.connection import PlantConnection
from plugin.service.corrected_irradiance import Corrector

_HEALTHY = (Quality.GOOD, Quality.UNCERTAIN)  # no alarm stands on it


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

    def take_offsets(self, offsets: Mapping[str, ZeroOffset]) -> None:
        self._offsets |= {name: each for name, each in offsets.items() if each.source != "none"}

    def of_sensor(self, name: str) -> LiveValue:
        if self._link.live is None:
            return LiveValue(None, None, Quality.NO_COMMUNICATION)
        doubted = self._alarm_states.doubts_corrected(name)
        return self._corrector.reading(name, self._link.live, self._clock(), doubted)

    def of_plane(self, plane: str) -> PlaneValue:
        in_service = (n for n in self._planes[plane] if not self._alarm_states.is_excluded(n))
        return combined([self.of_sensor(name) for name in in_service])


def combined(readings: Sequence[LiveValue]) -> PlaneValue:
    """The median of the good ones. With none, that of the next best, and with their status."""
    for quality in Quality:
        alike = [each for each in readings if each.quality is quality]
        values = [each.value for each in alike if each.value is not None]
        if alike:
            time = max((each.time for each in alike if each.time), default=None)
            value = LiveValue(statistics.median(values) if values else None, time, quality)
            return PlaneValue(value, len(values) if quality in _HEALTHY else 0)
    return PlaneValue(LiveValue(None, None, Quality.SENSOR_FAILURE), 0)

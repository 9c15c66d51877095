"""A synthetic plant: its tags, the config that fits it, and the way it applies a constant."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from adapters.certificates.folders import Pki
from adapters.opcua.stamps import Clock
from adapters.samples import Samples
from plugin.simulator.instruments import Mount, Radiometer, microvolts
from plugin.simulator.server import PlantServer, PlantTag, tag_id
from plugin.simulator.tour import Tour
from plugin.simulator.weather import Place, Weather

AIR, VISIT = "air", "visit"
_CONSTANT = ".sensitivity"
STATION = (
    Radiometer("dni", "direct", true=8.21, configured=8.21, reference=True),
    Radiometer("ghi", "global", 9.12, 9.40, "W/m2", cosine_error=0.01, temperature_slope=-5e-4),
    Radiometer("dhi", "diffuse", true=10.38, configured=10.20, temperature_slope=3e-4),
    Radiometer("ghi_east", "global", true=7.35, configured=7.90, cosine_error=-0.005),
)


class SyntheticPlant:
    """Means over `step` seconds, stamped at their end, from `start` to `end`."""

    def __init__(
        self,
        start: float,
        end: float,
        sensors: Sequence[Radiometer] = STATION,
        *,
        step: float = 60.0,
        seed: int = 1,
        cloudiness: float = -0.4,
        weather_delay: float = 0.0,
        place: Place | None = None,
        tour: Tour | None = None,
    ) -> None:
        self.sensors, self.step = {sensor.id: sensor for sensor in sensors}, step
        self.stamps = np.arange(start // step + 1, end // step + 1, dtype=np.float64) * step
        middles = self.stamps - step / 2
        self.weather = Weather(place or Place(), middles, seed, cloudiness, weather_delay)
        self.microvolts = {sensor.id: microvolts(sensor, self.weather) for sensor in sensors}
        self.tour = tour
        if tour:
            self.microvolts[tour.reference] = tour.microvolts(self.sensors, self.weather)

    def samples(self, name: str, constant: float | None = None) -> Samples:
        """Return a signal's samples as the plant logs them.

        A signal in W/m² is made with `constant`, or else with the configured constant.
        """
        if name == AIR:
            return Samples(self.stamps, self.weather.air.round(2))
        if name == VISIT and self.tour:
            return Samples(self.stamps, self.tour.station(self.stamps))
        sensor = self.sensors[name]
        divisor = 1000.0 if sensor.unit == "mV" else constant or sensor.configured or sensor.true
        return Samples(self.stamps, self.microvolts[name] / divisor)

    def tags(self) -> list[PlantTag]:
        tags = [PlantTag(AIR, self.samples(AIR), "degC", "Float")]
        if self.tour:
            tags.append(PlantTag(VISIT, self.samples(VISIT), type="Float"))
        for name, sensor in self.sensors.items():
            tags.append(PlantTag(name, self.samples(name), sensor.unit, "Float"))
            if not sensor.reference:
                held = sensor.configured or 0.0
                tags.append(PlantTag(name + _CONSTANT, type="Float", value=held, writable=True))
        return tags

    def server(
        self,
        endpoint: str,
        now: Clock,
        *,
        pki: Pki | None = None,
        history: bool = True,
        kind: type[PlantServer] = PlantServer,
    ) -> PlantServer:
        """Return the plant's server. A constant written to it scales that sensor's later W/m²."""

        def apply(tag: str, value: Any) -> None:
            name = tag.removesuffix(_CONSTANT)
            if name in self.sensors and self.sensors[name].unit == "W/m2" and value > 0:
                server.record(name, self.samples(name, value).between(now() + 1e-3, np.inf))

        server = kind(endpoint, self.tags(), now=now, history=history, pki=pki, on_write=apply)
        return server

    def config(self, endpoint: str) -> dict[str, Any]:
        """Return the tables of a config for this plant, with OPC UA security off."""
        place = self.weather.place
        stations = {_station(s): s.position for s in self.sensors.values() if any(s.position)}
        planes = {_plane(s.mount): s.mount for s in self.sensors.values() if s.mount != Mount()}
        sensors = {name: _sensor_table(sensor) for name, sensor in self.sensors.items()}
        sensors[AIR] = {"role": "air_temperature", "unit": "degC", "tag": tag_id(AIR)}
        if self.tour:
            sensors[self.tour.reference]["travelling"] = True
            sensors[VISIT] = {"role": "maintenance", "event": "visit", "tag": tag_id(VISIT)}
            sensors[VISIT]["sensors"] = list(self.tour.hosts)
        tables = {
            "site": {"name": "Simulated plant", **vars(place)},
            "signals": {"interval": f"{self.step:g}s", "label": "end"},
            "plant": {"endpoint": endpoint, "security": "none"},
            "server": {"security": "none"},
            "stations": {name: {"east": e, "north": n} for name, (e, n) in stations.items()},
            "planes": {name: _plane_table(mount) for name, mount in planes.items()},
            "sensors": sensors,
        }
        return {name: table for name, table in tables.items() if table}


def _station(sensor: Radiometer) -> str:
    return "at_{:.0f}_{:.0f}".format(*sensor.position)


def _plane(mount: Mount) -> str:
    return f"fixed_{mount.tilt:.0f}_{mount.azimuth:.0f}" if mount.kind == "fixed" else mount.kind


def _plane_table(mount: Mount) -> dict[str, Any]:
    if mount.kind == "fixed":
        return {"tilt": mount.tilt, "azimuth": mount.azimuth}
    return {"type": mount.kind, "backtrack": mount.kind == "one_axis"}


def _sensor_table(sensor: Radiometer) -> dict[str, Any]:
    table: dict[str, Any] = {"role": sensor.role, "unit": sensor.unit, "tag": tag_id(sensor.id)}
    if sensor.configured:
        table["sensitivity"] = sensor.configured
    if any(sensor.position):
        table["station"] = _station(sensor)
    if sensor.mount != Mount():
        table["plane"] = _plane(sensor.mount)
    if sensor.band:
        table["shadow_band"] = dict(zip(("width", "radius"), sensor.band, strict=True))
    if sensor.reference:
        table |= {"reference": True, "uncertainty_percent": 1.0}
    elif sensor.configured or sensor.unit == "mV":
        table["write"] = {"sensitivity": tag_id(sensor.id + _CONSTANT)}
    return table

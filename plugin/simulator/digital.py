"""A tracker plant with six like stations of digital pyranometers, and a travelling reference.

Each sensor keeps its constant inside, and reports W/m² with its tilt, humidity and fan speed.
The SCADA multiplies by a factor, so no tag here changes when a factor is written.
"""

import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from adapters.certificates.folders import Pki
from adapters.opcua.stamps import Clock
from adapters.samples import Floats, Samples
from plugin.simulator import instruments
from plugin.simulator.instruments import Mount, Radiometer
from plugin.simulator.server import PlantServer, PlantTag, tag_id
from plugin.simulator.tour import Tour
from plugin.simulator.weather import DAY, Place, Weather

_HOUR, _STEP = 3600.0, 60.0
# For each station: its position in metres east and north, then the percent by which its level
# sensor and its tracking sensor read high.
STATIONS = {
    "ms1": ((0, 0), -1.7, -1.4),
    "ms2": ((900, 150), 1.1, -4.4),
    "ms3": ((200, 1100), -2.8, 1.1),
    "ms4": ((1300, 1000), -1.2, -2.2),
    "ms5": ((-700, 400), -0.9, -1.0),
    "ms6": ((-500, 1300), -1.5, -1.8),
}
REFERENCE, _ITS_TAG = "ref", "Travelling.Ref"
_MOUNTS = {"ghi": Mount(), "poa": Mount("one_axis")}
_COSINE_ERRORS = (0.01, -0.01, 0.0, 0.005, -0.005)
_DIAGNOSTICS = {  # by the end of the tag's name: role and unit
    "Tilt": ("inclination", "deg"),
    "Humidity": ("humidity", "%"),
    "Fan": ("fan_speed", "rpm"),
}
_IDENTITY = {"serial": "Serial", "sensitivity": "Sensitivity", "calibrated": "CalDate"}
_SLOW = 10  # minutes between the values of a signal that hardly moves
_DUST = 0.0003  # the part of the light that is lost with each day since a washing
_STOW_ANGLE, _STOW_HOURS = -30.0, (13, 17)  # degrees to the west, and UTC
_STOW_DAY, _RAIN_DAY = -3, -9  # counted from today
_RAIN_HOURS, _RAIN_RATE = (1, 4), 3.0  # UTC, and mm in an hour
_CLEANING_HOUR, _CLEANING = 6, 600.0  # UTC on Mondays at the first station, and s for each


def _radiometers() -> Iterator[Radiometer]:
    for number, (station, (position, *errors)) in enumerate(STATIONS.items()):
        for side, (kind, mount) in enumerate(_MOUNTS.items()):
            inside = round(9.1 + 0.37 * number + 1.2 * side, 2)
            yield Radiometer(
                f"{station}_{kind}",
                "global",
                inside * (1 + errors[side] / 100),
                inside,
                "W/m2",
                position=position,
                mount=mount,
                cosine_error=_COSINE_ERRORS[(number + 3 * side) % len(_COSINE_ERRORS)],
            )
    yield Radiometer(REFERENCE, "global", 10.0, 10.0, "W/m2", reference=True)


def true_factor(sensor: Radiometer) -> float:
    """Return the correction factor that makes the sensor's W/m² true while it is clean."""
    return (sensor.configured or sensor.true) / sensor.true


def tag_name(sensor: str) -> str:
    """ "ms1_ghi" is "MS1.GHI"."""
    return _ITS_TAG if sensor == REFERENCE else sensor.upper().replace("_", ".")


class DigitalPlant:
    """A plant that logs one-minute means, stamped at their end.

    Its trackers stow once, 3 days before `today`, and it rains in the night 9 days before.
    """

    def __init__(self, start: float, today: float, end: float, tour: Tour, seed: int = 1) -> None:
        self.sensors, self.tour = {sensor.id: sensor for sensor in _radiometers()}, tour
        self.stamps = np.arange(start // _STEP + 1, end // _STEP + 1, dtype=np.float64) * _STEP
        self.weather = Weather(Place(), self.stamps - _STEP / 2, seed)
        self._midnight = today // DAY * DAY
        self._stowed = self._during(_STOW_DAY, _STOW_HOURS)
        self._raining = self._during(_RAIN_DAY, _RAIN_HOURS)
        self._angle = np.where(self._stowed, _STOW_ANGLE, instruments.rotation(self.weather))

    def _during(self, day: int, hours: tuple[int, int]) -> Any:
        hour = (self.weather.time - self._midnight - day * DAY) / _HOUR
        return (hour >= hours[0]) & (hour < hours[1])

    def _cleaning(self, station: str) -> Any:
        """Return a mask of the minutes in which this station is cleaned, once each Monday.

        The stations are cleaned one after another. 5 January 1970, 4 days after time zero, was a
        Monday.
        """
        begins = 4 * DAY + _CLEANING_HOUR * _HOUR + 2 * _CLEANING * list(STATIONS).index(station)
        return (self.weather.time - begins) % (7 * DAY) < _CLEANING

    def _irradiance(self, sensor: Radiometer) -> Floats:
        turned = self._angle if sensor.mount.kind == "one_axis" else None
        return instruments.microvolts(sensor, self.weather, turned) / (sensor.configured or 1.0)

    def _tilt(self, sensor: Radiometer) -> Floats:
        return np.abs(self._angle) * (sensor.mount.kind == "one_axis")

    def tags(self) -> list[PlantTag]:
        tags = [
            PlantTag("Weather.AirTemp", self._slow(self.weather.air), "degC", "Float"),
            PlantTag("Weather.Rain", self._rain(), "mm", "Float"),
            *self._of_the_reference(),
        ]
        for station in STATIONS:
            tags += self._of_station(station)
        return [replace(tag, folder=tag.name.partition(".")[0]) for tag in tags]

    def _of_station(self, station: str) -> Iterator[PlantTag]:
        folder, cleaning, time = station.upper(), self._cleaning(station), self.weather.time
        washed = np.maximum.accumulate(np.where(cleaning | self._raining, time, time[0]))
        clear = 1 - _DUST * (time - washed) / DAY
        for sensor in (self.sensors[f"{station}_{kind}"] for kind in _MOUNTS):
            yield from self._of_sensor(sensor, self._irradiance(sensor) * clear, self._tilt(sensor))
            yield PlantTag(f"{tag_name(sensor.id)}_Factor", type="Float", value=1.0, writable=True)
        angle = Samples(self.stamps, self._angle.round(2))
        yield PlantTag(f"{folder}.Tracker_Angle", angle, "deg", "Float")
        yield PlantTag(f"{folder}.Tracker_Stow", self._state(self._stowed), type="Boolean")
        yield PlantTag(f"{folder}.Cleaning", self._state(cleaning), type="Boolean")

    def _of_the_reference(self) -> Iterator[PlantTag]:
        """Yield the tags of the travelling reference.

        On a visit it is in its host's plane. In its carrying case it reads 0 W/m² and a tilt of
        90°.
        """
        sensor, visit = self.sensors[REFERENCE], self.tour.station(self.stamps)
        watts, tilt = np.zeros_like(visit), np.full_like(visit, 90.0)
        for number, host in enumerate((self.sensors[name] for name in self.tour.hosts), 1):
            placed = replace(sensor, position=host.position, mount=host.mount)
            watts = np.where(visit == number, self._irradiance(placed), watts)
            tilt = np.where(visit == number, self._tilt(placed), tilt)
        yield from self._of_sensor(sensor, watts, tilt)
        yield PlantTag("Travelling.Visit", self._state(visit), type="Int16")

    def _of_sensor(self, sensor: Radiometer, watts: Floats, tilt: Floats) -> Iterator[PlantTag]:
        name, number = tag_name(sensor.id), list(self.sensors).index(sensor.id) + 1
        random = np.random.default_rng(zlib.crc32(name.encode()))
        tilt = np.abs(tilt + random.normal(0.0, 0.03, len(tilt)) + random.uniform(-0.15, 0.15))
        turns = sensor.reference or sensor.mount != Mount()
        signals = {
            "Tilt": Samples(self.stamps, tilt.round(2)) if turns else self._slow(tilt),
            "Humidity": self._slow(random.uniform(14, 22) - 0.2 * self.weather.air),
            "Fan": self._slow(random.normal(8000.0, 40.0, len(tilt))),
        }
        yield PlantTag(name, Samples(self.stamps, watts), "W/m2", "Float")
        for ending, (_, unit) in _DIAGNOSTICS.items():
            yield PlantTag(f"{name}_{ending}", signals[ending], unit, "Float")
        yield PlantTag(f"{name}_Serial", type="String", value=f"SIM-{number:03}")
        yield PlantTag(f"{name}_Sensitivity", type="Float", value=sensor.configured)
        certified = np.datetime64(
            int(self._midnight - (40 if sensor.reference else 400) * DAY), "s"
        )
        date = int(str(certified)[:10].replace("-", ""))
        yield PlantTag(f"{name}_CalDate", type="Int32", value=date)

    def _slow(self, values: Floats) -> Samples:
        return Samples(self.stamps[::_SLOW], values[::_SLOW].round(2))

    def _rain(self) -> Samples:
        """The millimetres of each minute. While it is dry, a value comes only now and then."""
        wet = self._raining | np.roll(self._raining, 1)
        kept = wet | (np.arange(len(wet)) % _SLOW == 0)
        return Samples(self.stamps[kept], self._raining[kept] * _RAIN_RATE * _STEP / _HOUR)

    def _state(self, values: Any) -> Samples:
        """Return the samples of a state that is logged when it changes, and every hour."""
        values = np.asarray(values, np.float64)
        kept = (np.diff(values, prepend=np.nan) != 0) | (self.stamps % _HOUR == 0)
        return Samples(self.stamps[kept] - _STEP, values[kept])

    def server(self, endpoint: str, now: Clock, *, pki: Pki | None = None) -> PlantServer:
        return PlantServer(endpoint, self.tags(), now=now, pki=pki)

    def config(self, endpoint: str) -> dict[str, Any]:
        """Return the tables of a config for this plant, with OPC UA security off."""
        station: dict[str, Any] = {}
        for kind in _MOUNTS:
            tag = f"{{folder}}.{kind.upper()}"
            station |= _sensor_tables(kind, tag)
            station[kind]["write"] = {"correction_factor": tag_id(f"{tag}_Factor")}
        station["poa"]["plane"] = "tracker"
        station |= {
            "angle": _table("tracker_angle", "{folder}.Tracker_Angle", unit="deg"),
            "stow": _table("stow", "{folder}.Tracker_Stow"),
            "cleaning": _table(
                "maintenance", "{folder}.Cleaning", event="cleaning", sensors=list(_MOUNTS)
            ),
        }
        row = {"type": "one_axis", "backtrack": True, "angle": "angle", "stow": "stow"}
        sensors = _sensor_tables(REFERENCE, _ITS_TAG) | {
            "visit": _table(
                "maintenance", "Travelling.Visit", event="visit", sensors=list(self.tour.hosts)
            ),
            "air": _table("air_temperature", "Weather.AirTemp", unit="degC"),
            "rain": _table("rain", "Weather.Rain", unit="mm"),
        }
        sensors[REFERENCE] |= {"reference": True, "travelling": True, "uncertainty_percent": 1.0}
        return {
            "site": {"name": "Simulated plant", **vars(self.weather.place)},
            "signals": {"interval": "1min", "label": "end"},
            "plant": {"endpoint": endpoint, "security": "none"},
            "server": {"security": "none"},
            "calibration": {"plant_use": "multiplies", "temperature": {"fit": "none"}},
            "templates": {"met": {"sensors": station, "planes": {"tracker": row}}},
            "stations": {
                name: {"template": "met", "east": east, "north": north}
                | {"fill": {"folder": name.upper()}}
                for name, ((east, north), *_) in STATIONS.items()
            },
            "sensors": sensors,
        }


def _table(role: str, tag: str, **keys: Any) -> dict[str, Any]:
    return {"role": role, "tag": tag_id(tag), **keys}


def _sensor_tables(name: str, tag: str) -> dict[str, Any]:
    """Return the config tables of a pyranometer and of its diagnostic signals."""
    read = {key: tag_id(f"{tag}_{ending}") for key, ending in _IDENTITY.items()}
    own = _table("global", tag, unit="W/m2", model="Simulated digital pyranometer", read=read)
    return {name: own} | {
        f"{name}_{ending.lower()}": _table(role, f"{tag}_{ending}", unit=unit, sensors=[name])
        for ending, (role, unit) in _DIAGNOSTICS.items()
    }

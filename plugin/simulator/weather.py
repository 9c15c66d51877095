"""Synthetic weather: clouds that drift over the field, and the light and warmth under them.

It shares no code with the engine, so that a mistake there is not repeated here.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pvlib import atmosphere, solarposition

from adapters.samples import Floats

DAY = 86400.0
_WIND = (8.0, 3.0)  # m/s towards the east and the north, at the clouds' height
_CLOUD_SIZES = (2_500.0, 40_000.0)  # m
_WAVES = 16


@dataclass(frozen=True)
class Place:
    latitude: float = 38.57
    longitude: float = -7.91
    altitude: float = 280.0


@dataclass(frozen=True)
class Light:
    """In W/m², at one point of the field."""

    direct: Floats
    diffuse: Floats
    global_: Floats
    net_longwave: Floats


class Weather:
    """The same seed gives the same weather at the same instant, whatever span is asked for.

    `cloudiness` runs from about −3, a desert, through 0, mixed, to 3, always overcast.
    `delay` brings the clouds, haze and warmth that many seconds later. The sun keeps its time.
    """

    def __init__(
        self,
        place: Place,
        time: Floats,
        seed: int = 1,
        cloudiness: float = -0.4,
        delay: float = 0.0,
    ) -> None:
        self.place, self.time, self._seed, self._cloudiness = place, time, seed, cloudiness
        self._air_time = time - delay
        position = solarposition.ephemeris(
            pd.to_datetime(time, unit="s", utc=True),
            place.latitude,
            place.longitude,
            pressure=atmosphere.alt2pres(place.altitude),
        )
        self.zenith: Floats = position["apparent_zenith"].to_numpy()
        self.azimuth: Floats = position["azimuth"].to_numpy()
        self._solar_hour: Floats = position["solar_time"].to_numpy()
        self._light: dict[tuple[float, float], Light] = {}

    def _slow(self, stream: int, shortest: float, longest: float) -> Floats:
        """A smooth random series of unit variance, with periods in this range of days."""
        random = np.random.default_rng([self._seed, stream])
        periods = np.geomspace(shortest, longest, 7) * random.uniform(0.9, 1.1, 7) * DAY
        hours = np.arange(self._air_time[0] // 3600, self._air_time[-1] // 3600 + 2) * 3600
        waves = np.sin(2 * np.pi * (hours[:, None] / periods + random.random(7)))
        return np.asarray(np.interp(self._air_time, hours, waves.sum(axis=1) / np.sqrt(3.5)))

    def _clouds(self, east: float, north: float) -> Floats:
        """From 0 with a clear sun to 1 behind thick cloud."""
        random = np.random.default_rng([self._seed, 0])
        pattern = np.zeros_like(self.time)
        for size in np.geomspace(*_CLOUD_SIZES, _WAVES):
            heading, phase = random.uniform(0, 2 * np.pi, 2)
            along = np.array([np.cos(heading), np.sin(heading)]) * 2 * np.pi / size
            pattern += np.sin(along @ (east, north) - (along @ _WIND) * self._air_time + phase)
        cover = pattern / np.sqrt(_WAVES / 2) + 3.0 * (self._slow(1, 1.4, 7.0) + self._cloudiness)
        return np.asarray(np.clip(cover + 0.5, 0.0, 1.0))

    def light(self, east: float = 0.0, north: float = 0.0) -> Light:
        """Return the light at a point, given in metres east and north of the field's middle."""
        if (east, north) not in self._light:
            height = np.maximum(np.cos(np.radians(self.zenith)), 0.0)
            haze = 0.13 + 0.02 * self._slow(2, 2.0, 9.0)
            clear = 1120.0 * np.exp(-haze / np.maximum(height, 1e-3) ** 0.85)
            glow = np.maximum(np.cos(np.radians(self.zenith)) + 0.03, 0.0)  # begins before sunrise
            cloud = self._clouds(east, north)
            thickness = np.clip(0.33 + 0.08 * self._slow(3, 0.2, 2.0), 0.1, 0.55)
            diffuse = (1 - cloud) * 850 * haze * glow**0.6 + cloud * thickness * 1000 * glow**1.1
            direct = clear * (1 - cloud)
            net = -105.0 + 85.0 * cloud
            self._light[east, north] = Light(direct, diffuse, direct * height + diffuse, net)
        return self._light[east, north]

    @cached_property
    def air(self) -> Floats:
        """Return the air temperature in °C."""
        season = -np.cos(2 * np.pi * (self._air_time / DAY - 20) / 365.2425) * np.sign(
            self.place.latitude
        )
        day = np.cos(2 * np.pi * (self._solar_hour - 15) / 24)
        air: Floats = 15.0 + 10.0 * season + 5.0 * day + 3.5 * self._slow(4, 4.0, 25.0)
        return air

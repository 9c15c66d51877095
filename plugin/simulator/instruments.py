"""Simulated radiometers, with known true constants and the usual imperfections."""

import zlib
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pvlib import irradiance, tracking

from adapters.samples import Floats
from plugin.simulator.weather import Weather

REFERENCE_TEMPERATURE = 20.0  # °C
ALBEDO = 0.2
_TYPICAL_COSINE = 0.7  # of incidence, at which the true sensitivity holds


@dataclass(frozen=True)
class Mount:
    """A one-axis tracker's axis is level and runs north to south, and it backtracks."""

    kind: Literal["fixed", "one_axis", "two_axis"] = "fixed"
    tilt: float = 0.0
    azimuth: float = 180.0


@dataclass(frozen=True)
class Radiometer:
    id: str
    role: Literal["direct", "global", "diffuse"]
    true: float  # µV/(W/m²), at 20 °C
    configured: float | None  # what the plant believes
    unit: Literal["mV", "W/m2"] = "mV"
    reference: bool = False
    position: tuple[float, float] = (0.0, 0.0)  # m east and north
    mount: Mount = Mount()
    band: tuple[float, float] | None = None  # a shadow band's width and radius
    cosine_error: float = 0.0  # change of the beam's response for each unit of cosine
    temperature_slope: float = 0.0  # relative change of the sensitivity for each K
    thermal_offset: float = 0.02  # W/m² for each W/m² of net longwave; a pyrheliometer has none
    # standard deviation as a share of the value; 0.2 W/m² is added in quadrature
    noise: float = 0.001


def microvolts(sensor: Radiometer, weather: Weather, turned: Floats | None = None) -> Floats:
    """Return the sensor's signal in µV at each of the weather's times.

    `turned` is the rotation, in degrees, of a one-axis tracker that does not always follow the sun.
    """
    light = weather.light(*sensor.position)
    if sensor.role == "direct":
        seen, offset = light.direct, np.zeros_like(light.direct)
    else:
        tilt, azimuth = _facing(sensor.mount, weather, turned)
        seen = irradiance.isotropic(tilt, light.diffuse) * (1 - _hidden(sensor, weather))
        seen = seen + irradiance.get_ground_diffuse(tilt, light.global_, ALBEDO)
        if sensor.role == "global":
            cosine = np.maximum(
                irradiance.aoi_projection(tilt, azimuth, weather.zenith, weather.azimuth), 0
            )
            seen = seen + light.direct * cosine * (
                1 + sensor.cosine_error * (cosine - _TYPICAL_COSINE)
            )
        offset = sensor.thermal_offset * light.net_longwave
    gain = 1 + sensor.temperature_slope * (weather.air - REFERENCE_TEMPERATURE)
    random = np.random.default_rng(zlib.crc32(sensor.id.encode()))
    noise = random.standard_normal(len(seen)) * np.hypot(sensor.noise * seen, 0.2)
    return np.asarray(sensor.true * (gain * seen + offset + noise), dtype=np.float64)


def rotation(weather: Weather) -> Floats:
    """Return a one-axis tracker's rotation, in degrees to the west. At night it lies flat."""
    angles = tracking.singleaxis(weather.zenith, weather.azimuth, 0, 180, 60, True, 0.35)
    return np.asarray(np.nan_to_num(angles["tracker_theta"]))


def _facing(
    mount: Mount, weather: Weather, turned: Floats | None
) -> tuple[Floats | float, Floats | float]:
    if mount.kind == "fixed":
        return mount.tilt, mount.azimuth
    if mount.kind == "two_axis":
        return np.where(weather.zenith < 90, weather.zenith, 0.0), weather.azimuth
    angle = rotation(weather) if turned is None else turned
    return np.abs(angle), np.where(angle < 0, 90.0, 270.0)


def _hidden(sensor: Radiometer, weather: Weather) -> Floats | float:
    """Return the share of an isotropic sky that the shadow band hides.

    It is summed along the sun's path of each day.
    """
    if sensor.band is None:
        return 0.0
    width, radius = sensor.band
    latitude = np.radians(weather.place.latitude)
    zenith, azimuth = np.radians(weather.zenith), np.radians(weather.azimuth)
    sine = np.sin(latitude) * np.cos(zenith) + np.cos(latitude) * np.sin(zenith) * np.cos(azimuth)
    declinations = np.radians(np.linspace(-24, 24, 49))[:, None]
    hour_angles = np.linspace(-np.pi, np.pi, 720, endpoint=False)
    height = np.sin(latitude) * np.sin(declinations)
    height = height + np.cos(latitude) * np.cos(declinations) * np.cos(hour_angles)
    # The band is r / cos δ away and is seen at a slant; its path is a circle of radius cos δ.
    strip = width * np.cos(declinations) ** 2 / radius * np.cos(declinations)
    hidden = (strip * np.maximum(height, 0)).mean(axis=1) * 2
    return np.asarray(np.interp(np.arcsin(sine), declinations.ravel(), hidden))

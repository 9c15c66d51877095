"""Where the sun stands, and how much light a clear sky would give."""

from dataclasses import dataclass, fields
from functools import cached_property, lru_cache

import numpy as np

from plugin.engine.model.plant import Site
from plugin.engine.numerics.arrays import DAY, HOUR, Floats, Ints, Mask

SOLAR_CONSTANT = 1361.0  # W/m²
SECONDS_PER_DEGREE = 240.0  # of hour angle or longitude
# The ephemeris is computed at nodes this far apart, and cached in blocks of nodes. Judgements.
_NODE_SPACING, _NODES_AT_ONCE = 6 * HOUR, 128
_DELTA_T = 67.0  # s between terrestrial time and UT1, as pvlib assumes
_AIR_TEMPERATURE = 12.0  # °C, for refraction, as pvlib assumes
_REFRACTION_AT_HORIZON = 0.5667  # degrees, as in the Solar Position Algorithm
_PARALLAX = 8.794 / 3600  # degrees: the sun's parallax at the horizon, from the same algorithm


@dataclass(frozen=True)
class Sun:
    """The sun at a series of instants. Angles are in degrees. The zenith includes refraction."""

    time: Floats  # s since 1970
    zenith: Floats
    azimuth: Floats  # clockwise from north
    hour_angle: Floats  # negative in the morning
    declination: Floats
    extraterrestrial: Floats  # W/m², normal to the beam
    day: Ints  # days since 1970, in local mean solar time

    def __getitem__(self, index: Mask | Ints) -> "Sun":
        return Sun(*(getattr(self, item.name)[index] for item in fields(self)))

    @cached_property
    def cos_zenith(self) -> Floats:
        """Return the cosine of the zenith angle, or 0 with the sun below the horizon."""
        return np.maximum(np.cos(np.radians(self.zenith)), 0.0)

    @cached_property
    def clear_global(self) -> Floats:
        """Return the clear-sky global horizontal irradiance in W/m², after Haurwitz (1945)."""
        cosine = np.maximum(self.cos_zenith, 1e-3)
        return 1098.0 * cosine * np.exp(-0.059 / cosine)

    @cached_property
    def clear_direct(self) -> Floats:
        """Return the clear-sky direct normal irradiance in W/m², after Meinel and Meinel (1976)."""
        air_mass = 1 / (self.cos_zenith + 0.025 * np.exp(-11 * self.cos_zenith))  # Rozenberg
        clear: Floats = self.extraterrestrial * 0.7 ** (air_mass**0.678) * (self.zenith < 90)
        return clear

    @cached_property
    def clear_diffuse(self) -> Floats:
        """Return a typical clear-sky diffuse horizontal irradiance in W/m²."""
        return clear_diffuse(self.cos_zenith)


def clear_diffuse(cos_zenith: Floats) -> Floats:
    """Return a typical clear-sky diffuse irradiance in W/m². Real ones are half to twice this."""
    return 110.0 * np.sqrt(cos_zenith)


def locate(site: Site, time: Floats) -> Sun:
    """Return the sun's position by NREL's Solar Position Algorithm (Reda and Andreas, 2004).

    `time` is in seconds since 1970, and the site's clock offset is subtracted from it. Nearly all
    of the algorithm's work goes into the declination and the equation of time. Both change slowly,
    so they are computed every six hours and interpolated.
    """
    from pvlib import atmosphere, spa

    true_time = time - site.clock_offset
    mean_hour_angle = true_time / SECONDS_PER_DEGREE + site.longitude - 180.0
    equation_of_time, declination, distance = _ephemeris(true_time)
    hour_angle = (mean_hour_angle + equation_of_time + 180.0) % 360.0 - 180.0

    latitude = np.radians(site.latitude)
    delta, omega = np.radians(declination), np.radians(hour_angle)
    meridian = np.cos(delta) * np.cos(omega)
    up = np.sin(latitude) * np.sin(delta) + np.cos(latitude) * meridian
    north = np.cos(latitude) * np.sin(delta) - np.sin(latitude) * meridian
    east = -np.cos(delta) * np.sin(omega)

    elevation = np.degrees(np.arcsin(np.clip(up, -1, 1))) - _PARALLAX * np.hypot(north, east)
    millibar = atmosphere.alt2pres(site.altitude) / 100
    refraction = spa.atmospheric_refraction_correction(
        millibar, _AIR_TEMPERATURE, elevation, _REFRACTION_AT_HORIZON
    )
    return Sun(
        time=time,
        zenith=90.0 - elevation - refraction,
        azimuth=np.degrees(np.arctan2(east, north)) % 360.0,
        hour_angle=hour_angle,
        declination=declination,
        extraterrestrial=SOLAR_CONSTANT / distance**2,
        day=((true_time + site.longitude * SECONDS_PER_DEGREE) // DAY).astype(np.int64),
    )


def day_at(site: Site, time: float) -> int:
    """Return the day's number, as in `Sun.day`, for a time in seconds since 1970."""
    return int((time - site.clock_offset + site.longitude * SECONDS_PER_DEGREE) // DAY)


def midnight(site: Site, day: Ints) -> Floats:
    """Return the local mean solar midnight that begins each day, in seconds since 1970."""
    return day * DAY + site.clock_offset - site.longitude * SECONDS_PER_DEGREE


def _ephemeris(time: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the equation of time and the declination in degrees, and the sun's distance in AU."""
    if not len(time):
        return time, time, time
    first, last = (int(t / _NODE_SPACING // _NODES_AT_ONCE) for t in (time.min(), time.max()))
    nodes, *values = np.hstack([_nodes(block) for block in range(first, last + 2)])
    equation, declination, distance = (np.interp(time, nodes, each) for each in values)
    return equation, declination, distance


@lru_cache(maxsize=128)  # every run asks for the same days again
def _nodes(block: int) -> Floats:
    """Return four rows for a block of nodes: their times, and the three values of `_ephemeris`."""
    from pvlib import spa

    nodes = (block * _NODES_AT_ONCE + np.arange(_NODES_AT_ONCE)) * _NODE_SPACING
    arguments = (nodes, 0, 0, 0, 0, 0, _DELTA_T, 0, 1)
    sidereal_time, right_ascension, declination = spa.solar_position_numpy(*arguments, sst=True)
    (distance,) = spa.solar_position_numpy(*arguments, esd=True)
    equation = (sidereal_time - right_ascension - nodes / SECONDS_PER_DEGREE) % 360.0 - 180.0
    return np.array([nodes, equation, declination, distance])

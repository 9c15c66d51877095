"""What a tilted sensor should read, going by the horizontal ones.

A sky model is good to a few percent. That is enough to show steps and drift, but not to calibrate.
"""

from dataclasses import dataclass

import numpy as np

from plugin.engine.model.plant import HORIZONTAL, SIDE_BY_SIDE, Plant, Sensor
from plugin.engine.numerics.arrays import Floats
from plugin.engine.solar.planes import Orientation
from plugin.engine.solar.position import Sun

_LOWEST_SUN = 0.05  # the least cos(zenith) by which a horizontal beam is divided. A judgement
# The shade is taken to have failed if the global is over the first fraction of a clear sky's, and
# the diffuse is over the second fraction of the global. Judgements.
_BRIGHT, _ALL_DIFFUSE = 0.9, 0.8


@dataclass(frozen=True)
class Sources:
    """The sensors from which the irradiance in another plane is worked out."""

    global_: Sensor
    component: Sensor | None = None  # a pyrheliometer or a diffuse sensor beside it

    @property
    def ids(self) -> tuple[str, ...]:
        return tuple(sensor.id for sensor in (self.global_, self.component) if sensor)


def level_sensors(plant: Plant, sensor: Sensor) -> list[Sensor]:
    """Return the level global sensors to transpose from: thermopiles first, then the nearest.

    The list is empty unless `sensor` is a front-side global sensor that is not level itself.
    """
    if sensor.role != "global" or sensor.plane == HORIZONTAL or sensor.plane.rear:
        return []
    level = plant.near(sensor, "global", plane=HORIZONTAL)
    return sorted(level, key=lambda each: each.type != "thermopile")


def sources(plant: Plant, level: Sensor) -> Sources:
    """Return the level sensor with a pyrheliometer beside it, or else a diffuse one if any."""
    components = (*plant.near(level, "direct"), *plant.near(level, "diffuse", plane=HORIZONTAL))
    beside = (each for each in components if level.distance(each) <= SIDE_BY_SIDE)
    return Sources(level, next(beside, None))


def beam_by_erbs(sun: Sun, global_: Floats) -> Floats:
    """Return the DNI from the global horizontal alone, both in W/m², by Erbs et al. (1982)."""
    from pvlib import irradiance

    day_of_year = (sun.day % 365.2425).astype(np.int64) + 1
    return np.asarray(irradiance.erbs(global_, sun.zenith, day_of_year)["dni"])


def beam_by_diffuse(sun: Sun, global_: Floats, diffuse: Floats) -> Floats:
    """Return DNI = (GHI − DHI) / cos(zenith), all in W/m².

    The result is NaN where the diffuse sensor seems to be unshaded.
    """
    direct = np.maximum(global_ - diffuse, 0.0) / np.maximum(sun.cos_zenith, _LOWEST_SUN)
    unshaded = (global_ > _BRIGHT * sun.clear_global) & (diffuse > _ALL_DIFFUSE * global_)
    return np.where(unshaded, np.nan, direct)


def transpose(
    sun: Sun, plane: Orientation, global_: Floats, direct: Floats, albedo: float
) -> Floats:
    """Return the irradiance in the plane: beam, sky by Perez et al. (1990), and ground.

    The result, the GHI `global_` and the DNI `direct` are in W/m². `albedo` is a fraction.
    """
    from pvlib import atmosphere, irradiance

    diffuse = np.maximum(global_ - direct * sun.cos_zenith, 1e-3)
    air_mass = atmosphere.get_relative_airmass(np.minimum(sun.zenith, 90.0))
    sky = irradiance.perez(
        *(plane.tilt, plane.azimuth, diffuse, direct, sun.extraterrestrial),
        *(sun.zenith, sun.azimuth, air_mass),
    )
    ground = irradiance.get_ground_diffuse(plane.tilt, global_, albedo)
    return np.asarray(direct * plane.cosine + sky + ground, dtype=np.float64)

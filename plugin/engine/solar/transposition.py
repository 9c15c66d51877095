"""What a tilted sensor should read, going by the horizontal ones.

A sky model is good to a few percent. That shows steps and drift, and calibrates nothing.
"""

from dataclasses import dataclass

import numpy as np

from plugin.engine.model.plant import HORIZONTAL, Plant, Sensor
from plugin.engine.numerics.arrays import Floats
from plugin.engine.solar.planes import Orientation
from plugin.engine.solar.position import Sun


@dataclass(frozen=True)
class Sources:
    global_: Sensor
    direct: Sensor | None

    @property
    def ids(self) -> tuple[str, ...]:
        return tuple(sensor.id for sensor in (self.global_, self.direct) if sensor)


def sources(plant: Plant, sensor: Sensor) -> Sources | None:
    if sensor.role != "global" or sensor.plane == HORIZONTAL:
        return None
    horizontal = plant.near(sensor, "global", plane=HORIZONTAL)
    if not horizontal:
        return None
    return Sources(horizontal[0], next(iter(plant.near(horizontal[0], "direct")), None))


def transpose(
    sun: Sun, plane: Orientation, global_: Floats, direct: Floats | None, albedo: float
) -> Floats:
    """Irradiance in the plane by Hay and Davies (1980), in W/m².

    Where no pyrheliometer has a value, Erbs et al. (1982) split the global.
    """
    from pvlib import irradiance

    day_of_year = (sun.day % 365.2425).astype(np.int64) + 1
    modelled = np.asarray(irradiance.erbs(global_, sun.zenith, day_of_year)["dni"])
    direct = modelled if direct is None else np.where(np.isnan(direct), modelled, direct)
    diffuse = np.maximum(global_ - direct * sun.cos_zenith, 0.0)
    sky = irradiance.haydavies(
        plane.tilt, plane.azimuth, diffuse, direct, sun.extraterrestrial, sun.zenith, sun.azimuth
    )
    ground = irradiance.get_ground_diffuse(plane.tilt, global_, albedo)
    return np.asarray(direct * plane.cosine + sky + ground, dtype=np.float64)

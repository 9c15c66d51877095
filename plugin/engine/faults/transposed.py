"""The light that the level sensors saw, turned into other planes."""

from collections.abc import Mapping

import numpy as np

from plugin.engine.faults.survey import Survey
from plugin.engine.model.plant import Plane, Sensor
from plugin.engine.numerics.arrays import Floats, Mask, ratio
from plugin.engine.screening import sky
from plugin.engine.solar import transposition
from plugin.engine.solar.planes import orient
from plugin.engine.solar.transposition import Sources

# Degrees of zenith and of incidence. With a lower sun, errors of the model and the horizon
# dominate. A judgement.
HIGH_SUN = 70.0
# The error of the model and the level sensor at 95 %, as a fraction for each unit of 1/cos z.
LOW_SUN_ERROR = 0.06  # A judgement


class Transposed:
    """A level sensor's irradiance, transposed into other planes by Perez et al. (1990).

    The beam is measured if `sources` has a component, and otherwise follows Erbs et al. (1982).
    `global_` and `direct` hold each block's global and direct normal irradiance, in W/m².
    """

    def __init__(self, survey: Survey, sources: Sources, scales: Mapping[str, float]) -> None:
        """Read each source with its responsivity in `scales`, or else with its rough one."""
        self.survey, self.sources, self._planes = survey, sources, dict[Plane, Floats]()
        sun, level, component = survey.sun, sources.global_, sources.component

        def light(sensor: Sensor) -> Floats:
            rough = survey.field.rough[sensor.id]
            return survey[sensor] * rough / scales.get(sensor.id, rough)

        # Within a long mean, the light is taken to have followed the height of the sun.
        course = ratio(sun.cos_zenith, survey.logged(sun.cos_zenith, level))
        self.global_ = light(level) * course
        self.direct = transposition.beam_by_erbs(sun, self.global_)
        if component is not None:
            measured = light(component)
            if component.role == "diffuse":
                measured = transposition.beam_by_diffuse(sun, self.global_, measured * course)
            self.direct = np.where(np.isnan(measured), self.direct, measured)

    def into(self, plane: Plane, sensor: Sensor) -> Floats:
        """Return what `sensor` should read in each block if it lay in this plane, in W/m²."""
        survey = self.survey
        if plane not in self._planes:
            facing = survey.orientations.get(plane) or orient(plane, survey.sun)
            self._planes[plane] = transposition.transpose(
                survey.sun, facing, self.global_, self.direct, survey.plant.site.albedo
            )
        return survey.logged(self._planes[plane], sensor, self.sources.global_)

    def ratio(self, sensor: Sensor, plane: Plane) -> Floats:
        """Return the natural logarithm of the sensor's rough W/m² over `into(plane, sensor)`."""
        measured = self.survey.logged(self.survey[sensor], sensor, self.sources.global_)
        return np.log(np.maximum(measured, 1e-3) / np.maximum(self.into(plane, sensor), 1e-3))

    def steady_sun(self, sensor: Sensor, lowest: float = HIGH_SUN) -> Mask:
        """Mark the blocks of steady sun, with zenith and incidence under `lowest` degrees.

        The model is best there. In broken cloud it splits the light into beam and diffuse badly.
        """
        survey, level = self.survey, self.sources.global_
        high = np.maximum(survey.sun.zenith, survey.orientations[sensor.plane].incidence) < lowest
        whole: Mask = survey.logged(high.astype(np.float64), sensor, level) == 1
        return whole & sky.looks_sunny(survey.clearness(level)) & survey.calm(level)


def from_sensor(survey: Survey, level: Sensor) -> Transposed:
    """Return a level sensor's transposition in rough W/m². It is cached until the next strike."""
    key = f"transposed {level.id}"
    if not isinstance(found := survey.derived.get(key), Transposed):
        found = survey.derived[key] = Transposed(
            survey, transposition.sources(survey.plant, level), {}
        )
    return found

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

HIGH_SUN = 70.0  # degrees of zenith and of incidence. Lower, the model and the horizon prevail
LOW_SUN_ERROR = 0.06  # of the model and the level sensor, for each unit of 1/cos z, at 95 %


class Transposed:
    def __init__(self, survey: Survey, sources: Sources, scales: Mapping[str, float]) -> None:
        """`scales` are the sources' responsivities. Where there is none, the rough one serves."""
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
        """What `sensor` should read in W/m², if it lay in this plane."""
        survey = self.survey
        if plane not in self._planes:
            facing = survey.orientations.get(plane) or orient(plane, survey.sun)
            self._planes[plane] = transposition.transpose(
                survey.sun, facing, self.global_, self.direct, survey.plant.site.albedo
            )
        return survey.logged(self._planes[plane], sensor, self.sources.global_)

    def ratio(self, sensor: Sensor, plane: Plane) -> Floats:
        """The logarithm, of the sensor's rough W/m² over what it should read in this plane."""
        measured = self.survey.logged(self.survey[sensor], sensor, self.sources.global_)
        return np.log(np.maximum(measured, 1e-3) / np.maximum(self.into(plane, sensor), 1e-3))

    def steady_sun(self, sensor: Sensor, lowest: float = HIGH_SUN) -> Mask:
        """Where the model is at its best: it splits broken cloud badly."""
        survey, level = self.survey, self.sources.global_
        high = np.maximum(survey.sun.zenith, survey.orientations[sensor.plane].incidence) < lowest
        whole: Mask = survey.logged(high.astype(np.float64), sensor, level) == 1
        return whole & sky.looks_sunny(survey.clearness(level)) & survey.calm(level)


def from_sensor(survey: Survey, level: Sensor) -> Transposed:
    """In rough W/m². It holds until the next strike."""
    key = f"transposed {level.id}"
    if not isinstance(found := survey.derived.get(key), Transposed):
        found = survey.derived[key] = Transposed(
            survey, transposition.sources(survey.plant, level), {}
        )
    return found

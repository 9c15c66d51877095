"""Each radiometer beside what the others say it should read."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from plugin.engine.faults import links, transposed
from plugin.engine.faults.survey import NEAR, Survey
from plugin.engine.methods import partners
from plugin.engine.model.observations import Kind, SensorLink
from plugin.engine.model.plant import Sensor
from plugin.engine.numerics.arrays import Floats, Groups, Mask, ratio
from plugin.engine.screening import sky

# These limits are judgements.
_MAX_ANGLE = 78.0  # degrees of zenith and of incidence
# Beam over diffuse, in sun and under cloud. A residual is a fraction of one of the two, so the
# other must be the smaller.
_BEAM_LEADS, _LITTLE_BEAM = 1.5, 0.3
_MIN_BEAM = 80.0  # W/m² in the plane: low enough for a winter's noon to count
_CLOSED_BLOCKS = 7  # overcast blocks in a row that show a closed cloud cover
# Two peers stand under different clouds if their ratio often departs both ways within a day.
_OTHER_CLOUD = 0.2  # the departure from the day's median, as a natural logarithm
_CROSSINGS = 2  # blocks of one day that depart each way
_CROSSED_DAYS = 0.15  # the fraction of the days that show this
_MOST_OF_THE_DATA = 0.8  # the fraction of the fullest pyrheliometer's blocks that one must have


@dataclass(frozen=True)
class Daily:
    """One value for each day that had enough of the right sky."""

    start: Floats  # seconds since 1970, at the start of the day's data
    level: Floats


@dataclass(frozen=True)
class Comparison:
    """One sensor against others, in five-minute blocks and rough W/m²: subject ≈ beam + diffuse.

    In a closure the beam is a pyrheliometer's and the diffuse a shaded pyranometer's. Against a
    peer or a transposition, all that is expected counts as `beam`.
    """

    survey: Survey
    kind: Kind
    subject: Sensor
    other: Sensor  # the source of `beam`
    shaded: Sensor | None = None

    @property
    def members(self) -> tuple[Sensor, ...]:
        """Return the sensors that a disagreement can be blamed on."""
        return tuple(sensor for sensor in (self.subject, self.other, self.shaded) if sensor)

    @cached_property
    def near(self) -> bool:
        """Tell whether the sensors stand within `NEAR` metres, and so under the same clouds.

        The config often gives no positions, so the data of two peers must show it too.
        """
        placed = all(self.subject.distance(s) <= NEAR for s in (self.other, self.shaded) if s)
        return placed and not (self.kind == "peer" and self._see_other_clouds())

    def _see_other_clouds(self) -> bool:
        """Tell whether each sensor is much the brighter at times within one day, on many days.

        Different clouds do that, whereas a fault dims only one of the two.
        """
        lit = self._usable & (np.maximum(self.measured, self.beam) > sky.MIN_HOURLY)
        both = np.maximum([self.measured[lit], self.beam[lit]], 1.0)
        days, level = Groups(self.survey.sun.day[lit]), np.log(both[0] / both[1])
        level = level - days.spread(days.median(level))
        above, below = (days.sum((side * level > _OTHER_CLOUD).astype(float)) for side in (1, -1))
        crossed = np.count_nonzero(np.minimum(above, below) >= _CROSSINGS)
        return bool(crossed > _CROSSED_DAYS * len(days))

    @property
    def measured(self) -> Floats:
        """Return the subject's irradiance, in rough W/m²."""
        return self.survey[self.subject]

    @cached_property
    def beam(self) -> Floats:
        """Return direct × cos θ, or the peer's or the transposed irradiance, in rough W/m²."""
        survey = self.survey
        if self.kind == "peer":
            return survey.beside(self.subject, self.other)
        if self.kind == "closure":
            return survey[self.other] * survey.cosine(self.subject)
        return transposed.from_sensor(survey, self.other).into(self.subject.plane, self.subject)

    @cached_property
    def diffuse(self) -> Floats:
        """Return the shaded sensor's irradiance in rough W/m², or zeros if there is none."""
        if self.shaded is None:
            return np.zeros_like(self.measured)
        return self.survey.beside(self.subject, self.shaded)

    @cached_property
    def residual(self) -> Floats:
        """Return (measured − diffuse) / beam − 1: the fraction by which the subject sees more."""
        return ratio(self.measured - self.diffuse, self.beam) - 1

    @cached_property
    def angle(self) -> Floats:
        """Return the angle of incidence in degrees, or the zenith angle for a tracked sensor."""
        if not self.subject.is_fixed:
            return self.survey.sun.zenith
        return self.survey.orientations[self.subject.plane].incidence

    @cached_property
    def rate(self) -> Floats:
        """Return (d cos θ / dt) / cos θ in 1/s, or zeros for a sensor that follows the sun.

        A lean, or stamps that are late, change the beam in proportion to this.
        """
        cosine = self.survey.cosine(self.subject)
        if not self.subject.is_fixed or len(cosine) < 2:
            return np.zeros_like(cosine)
        change = np.gradient(self.survey.orientations[self.subject.plane].cosine, self.survey.time)
        return np.asarray(change / np.maximum(cosine, 0.1))

    @cached_property
    def _usable(self) -> Mask:
        high = (self.survey.sun.zenith < _MAX_ANGLE) & (self.angle < _MAX_ANGLE)
        return high & np.isfinite(self.measured + self.beam + self.diffuse)

    @cached_property
    def comparable(self) -> Mask:
        """Mark the blocks in which the sun is high enough and the sensors see the same sky.

        Sensors that are not `near` do so only while no cloud passes.
        """
        if self.near:
            return self._usable
        return self._usable & self.survey.calm(self.subject) & self.survey.calm(self.other)

    @cached_property
    def sunny(self) -> Mask:
        """Mark the comparable blocks in which the sun shines and the beam dominates."""
        if self.kind == "transposition":
            steady = transposed.from_sensor(self.survey, self.other).steady_sun(self.subject)
            return self.comparable & steady
        if self.other.role == "direct":
            shining = sky.sunny(self.survey[self.other])
        else:
            shining = sky.looks_sunny(self.survey.clearness(self.other))
        return (
            self.comparable
            & shining
            & (self.beam > np.maximum(_BEAM_LEADS * self.diffuse, _MIN_BEAM))
        )

    @cached_property
    def cloudy(self) -> Mask:
        """Mark the blocks with little beam, where a global and a diffuse sensor must nearly agree.

        The two must stand side by side. For a transposition this marks all the light that is not
        steady sun, which shows only gross faults.
        """
        if self.kind == "transposition":
            return self._usable & ~self.sunny & (self.beam > sky.MIN_LIGHT)
        if self.shaded is None or not self.near:
            return np.zeros_like(self.comparable)
        return (
            self.comparable
            & (self.beam < _LITTLE_BEAM * self.diffuse)
            & (self.diffuse > sky.MIN_LIGHT)
        )

    @cached_property
    def overcast(self) -> Mask:
        """Mark the blocks with no beam, where a global and a diffuse sensor must agree.

        For two global peers that stand side by side, it marks the blocks with a dull sky.
        """
        if self.kind == "peer" and self.subject.role == "global" and self.near:
            dull = sky.overcast(self.survey.clearness(self.other))
            return self.comparable & dull & (self.beam > sky.MIN_HOURLY)
        if self.shaded is None or self.subject.distance(self.shaded) > NEAR:
            return np.zeros_like(self.comparable)
        beamless = self._usable & (self.beam < sky.OVERCAST_SHARE * self.measured)
        beamless &= self.diffuse > sky.MIN_LIGHT
        if self.near:
            return beamless
        # A distant pyrheliometer vouches only for a cloud cover that is closed, and lasts.
        dull = beamless & sky.overcast(self.survey.clearness(self.subject))
        around = np.convolve(dull, np.ones(_CLOSED_BLOCKS))[_CLOSED_BLOCKS // 2 :][: len(dull)]
        return np.asarray(around == _CLOSED_BLOCKS)


def comparisons(survey: Survey, *kinds: Kind) -> list[Comparison]:
    """Return the plant's comparisons of these kinds.

    They are made anew after each strike, so that no check sees what an earlier one took out.
    """
    if "comparisons" not in survey.derived:
        plant = survey.plant
        survey.derived["comparisons"] = [
            Comparison(survey, link.kind, *(plant[name] for name in link.sensors))
            for link in _watched(survey)
        ]
    everything = cast(list[Comparison], survey.derived["comparisons"])
    return [comparison for comparison in everything if comparison.kind in kinds]


def _watched(survey: Survey) -> Iterator[SensorLink]:
    """Yield one closure for each pyranometer, and the pairs of peers that closures do not cover."""
    plant, every = survey.plant, links.all_links(survey.plant, survey.field.settings)
    closures: dict[str, SensorLink] = {}
    for link in (each for each in every if each.shaded):
        for sensor in (plant[link.subject], plant[link.shaded or ""]):
            if sensor.id not in closures and plant[link.other] is _working_pyrheliometer(
                survey, sensor
            ):
                closures[sensor.id] = link
    yield from dict.fromkeys(closures.values())
    closed = {
        name
        for name, link in closures.items()
        if all(plant[link.subject].distance(plant[other]) <= NEAR for other in link.sensors)
    }
    yield from (each for each in every if each.kind == "peer" and not closed >= {*each.sensors})


def _working_pyrheliometer(survey: Survey, sensor: Sensor) -> Sensor | None:
    """Return the nearest pyrheliometer that has most of the data. A visiting one has little."""
    candidates = survey.plant.near(sensor, "direct")[: partners.MAX_STANDARDS]
    if len(candidates) < 2:
        return next(iter(candidates), None)
    counts = [int(np.count_nonzero(np.isfinite(survey[direct]))) for direct in candidates]
    enough = (
        d
        for d, count in zip(candidates, counts, strict=True)
        if count >= _MOST_OF_THE_DATA * max(counts)
    )
    return next(enough, None)

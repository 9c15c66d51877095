"""The sun's angle on fixed and tracking planes: EP 3 839 452 [0085] and [0099]."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from plugin.engine.model.plant import Plane
from plugin.engine.numerics.arrays import Floats, Mask
from plugin.engine.solar.position import Sun

# Tracker rows move in steps of a degree or two, and not at the same moment. 2° changes the light of
# an isotropic sky by about 1 %, and the beam on a row that faces the sun by 0.06 %. Both limits are
# judgements.
_SAME_ANGLE = 2.0  # degrees between two normals
# The fraction by which the beam on two rows may differ. This is the stricter limit while the rows
# backtrack, or rest at their largest angle.
_SAME_BEAM = 0.005


@dataclass(frozen=True)
class Orientation:
    """A plane at a series of instants. NaN where a tracker's angle is not known."""

    tilt: Floats  # degrees
    azimuth: Floats  # degrees, clockwise from north
    cosine: Floats  # of the angle of incidence; 0 with the sun behind the plane

    @cached_property
    def incidence(self) -> Floats:
        """Return the angle of incidence in degrees, or 90 with the sun behind the plane."""
        return np.degrees(np.arccos(np.minimum(self.cosine, 1.0)))

    def differs(self, other: "Orientation") -> Mask:
        """Return a mask of the instants at which two planes get different light from one sky.

        Their normals are then over 2° apart, or their beams differ by over 0.5 %. The mask is False
        where an angle is not known.
        """
        own, theirs = np.radians(self.tilt), np.radians(other.tilt)
        turned = np.cos(np.radians(self.azimuth - other.azimuth))
        between = np.cos(own) * np.cos(theirs) + np.sin(own) * np.sin(theirs) * turned
        beam = np.abs(self.cosine - other.cosine) > _SAME_BEAM * self.cosine
        return np.asarray(beam | (between < np.cos(np.radians(_SAME_ANGLE))))


def orient(plane: Plane, sun: Sun, rotation: Floats | None = None) -> Orientation:
    """Return the plane's tilt, azimuth and cosine of incidence at each of the sun's instants.

    `rotation` is a one-axis tracker's measured angle in degrees, right-handed about its axis.
    Without it, the ideal rotation is taken.
    """
    from pvlib import irradiance, tracking

    if plane.rear:
        front = orient(replace(plane, rear=False), sun, rotation)
        tilt, azimuth = 180 - front.tilt, (front.azimuth + 180) % 360
        cosine = irradiance.aoi_projection(tilt, azimuth, sun.zenith, sun.azimuth)
        return Orientation(tilt, azimuth, np.maximum(cosine, 0.0))
    if plane.kind == "two_axis":
        return Orientation(sun.zenith, sun.azimuth, np.ones_like(sun.zenith))
    if plane.kind == "fixed":
        tilt = np.full_like(sun.zenith, plane.tilt)
        azimuth = np.full_like(sun.zenith, plane.azimuth)
        if plane.tilt == 0:
            return Orientation(tilt, azimuth, sun.cos_zenith)
    else:
        if rotation is None:
            rotation = ideal_rotation(plane, sun)
        surface = tracking.calc_surface_orientation(rotation, plane.tilt, plane.azimuth)
        tilt, azimuth = np.asarray(surface["surface_tilt"]), np.asarray(surface["surface_azimuth"])
    cosine = irradiance.aoi_projection(tilt, azimuth, sun.zenith, sun.azimuth)
    return Orientation(tilt, azimuth, np.maximum(cosine, 0.0))


def ideal_rotation(plane: Plane, sun: Sun) -> Floats:
    """Return a one-axis tracker's ideal angle in degrees, by pvlib's geometry, or NaN at night."""
    from pvlib import tracking

    angles = tracking.singleaxis(
        sun.zenith,
        sun.azimuth,
        axis_tilt=plane.tilt,
        axis_azimuth=plane.azimuth,
        max_angle=plane.max_angle,
        backtrack=plane.backtrack,
        gcr=plane.ground_coverage,
    )
    return np.asarray(angles["tracker_theta"], dtype=np.float64)

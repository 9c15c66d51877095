"""The part of the sky that a shadow band hides: EP 3 839 452 [0064]."""

import numpy as np

from plugin.engine.model.plant import ShadowBand
from plugin.engine.numerics.arrays import Floats


def correction(band: ShadowBand, latitude: float, declination: Floats) -> Floats:
    """Return the factor 1 / (1 − hidden) on a level sensor's signal under a shadow band.

    For an isotropic sky (Drummond, 1956), the hidden fraction is

        2b / (πr) · cos³δ · (ω·sin φ·sin δ + cos φ·cos δ·sin ω)

    where b and r are the band's width and radius, and ω is the hour angle of sunset in radians. The
    latitude φ and the declination δ are given in degrees.
    """
    phi, delta = np.radians(latitude), np.radians(declination)
    sunset = np.arccos(np.clip(-np.tan(phi) * np.tan(delta), -1.0, 1.0))
    path = sunset * np.sin(phi) * np.sin(delta) + np.cos(phi) * np.cos(delta) * np.sin(sunset)
    hidden = 2 * band.width / (np.pi * band.radius) * np.cos(delta) ** 3 * path
    factor: Floats = 1 / (1 - hidden)
    return factor

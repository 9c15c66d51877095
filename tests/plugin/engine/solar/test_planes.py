"""Expected values come from spherical trigonometry worked here, not from pvlib."""

from math import acos, cos, degrees, pi, radians, sin

import numpy as np
import pytest

from plugin.engine.model.plant import Plane, ShadowBand, Site
from plugin.engine.screening import zero_offset
from plugin.engine.solar import shadow_band
from plugin.engine.solar.planes import orient
from plugin.engine.solar.position import Sun, locate


def sun_at(zenith, azimuth):
    one = np.ones(1)
    return Sun(one, zenith * one, azimuth * one, one, one, one, one.astype(int))


@pytest.mark.parametrize(
    ("plane", "zenith", "azimuth", "incidence"),
    [
        (Plane(), 37, 100, 37),
        (Plane(tilt=30), 50, 180, 20),
        (Plane(tilt=30, azimuth=0), 50, 0, 20),
        (Plane(tilt=90, azimuth=90), 60, 90, 30),
        (Plane(tilt=60), 60, 90, degrees(acos(0.25))),
        (Plane(tilt=60), 70, 0, 90),
        (Plane("two_axis"), 70, 250, 0),
        (Plane("one_axis"), 45, 90, 0),
        (Plane("one_axis"), 40, 180, 40),
        (Plane("one_axis"), 60, 135, degrees(acos((1 - 3 / 8) ** 0.5))),
        (Plane("one_axis", max_angle=45), 75, 270, 30),
        (Plane("one_axis", tilt=20), 50, 180, 30),
        # Rows just miss each other's shade when cos(incidence) = cos(zenith) / coverage.
        (
            Plane("one_axis", backtrack=True, ground_coverage=0.4),
            80,
            90,
            degrees(acos(cos(radians(80)) / 0.4)),
        ),
    ],
)
def test_the_angle_of_incidence(plane, zenith, azimuth, incidence):
    assert orient(plane, sun_at(zenith, azimuth)).incidence[0] == pytest.approx(incidence, abs=1e-4)


def test_a_measured_angle_is_positive_towards_the_west():
    tracker = Plane("one_axis", angle="angle")
    assert orient(tracker, sun_at(50, 270), np.array([30.0])).incidence[0] == pytest.approx(20)
    assert orient(tracker, sun_at(50, 270), np.array([-30.0])).incidence[0] == pytest.approx(80)


def test_a_tilted_plane_follows_formula_xii_of_the_patent():
    sun = locate(Site("", 38.57, -7.91), np.array([1_718_000_000.0 + 4 * 3600]))
    lat, tilt, turn = radians(38.57), radians(35), radians(20)  # 20° west of south
    delta, hour = radians(sun.declination[0]), radians(sun.hour_angle[0])
    expected = (
        sin(lat) * sin(delta) * cos(tilt)
        - cos(lat) * sin(delta) * sin(tilt) * cos(turn)
        + cos(lat) * cos(delta) * cos(hour) * cos(tilt)
        + sin(lat) * cos(delta) * cos(hour) * sin(tilt) * cos(turn)
        + cos(delta) * sin(hour) * sin(tilt) * sin(turn)
    )
    assert orient(Plane(tilt=35, azimuth=200), sun).cosine[0] == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize(
    ("latitude", "declination", "hidden"),
    [
        (0, 0, 2 * 0.2 / pi),  # a strip 0.2 rad wide through the zenith
        (60, 0, 0.2 / pi),
        (90, 20, 2 * 0.2 * cos(radians(20)) ** 3 * sin(radians(20))),  # a level ring
        (-90, 20, 0),
    ],
)
def test_the_sky_behind_a_shadow_band(latitude, declination, hidden):
    factor = shadow_band.correction(ShadowBand(6, 30), latitude, np.array([float(declination)]))
    assert factor[0] == pytest.approx(1 / (1 - hidden))


def test_net_longwave_at_zero_degrees():
    assert zero_offset.net_longwave(np.array([250.0]), np.array([0.0]))[0] == pytest.approx(
        250 - 315.66, abs=0.01
    )

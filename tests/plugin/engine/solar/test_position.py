import numpy as np
import pandas as pd
import pytest
from pvlib import solarposition

from plugin.engine.model.plant import Site
from plugin.engine.solar.position import locate


def test_the_worked_example_of_the_solar_position_algorithm():
    """Reda and Andreas (2004), table A5.1."""
    time = pd.Timestamp("2003-10-17 12:30:30-07:00").timestamp()
    sun = locate(Site("Golden", 39.742476, -105.1786, 1830.14), np.array([time]))
    assert (sun.zenith[0], sun.azimuth[0]) == pytest.approx((50.11162, 194.34024), abs=0.001)


@pytest.mark.parametrize(
    "place", [(47.65, -122.31, 70), (-22.69, -45.0, 574), (78.9, 11.9, 0), (0, 180, 4000)]
)
def test_angles_stay_within_a_two_hundredth_of_a_degree_of_pvlibs(place):
    time = np.sort(np.random.default_rng(0).uniform(1.70e9, 1.76e9, 5000)).round()
    expected = solarposition.get_solarposition(pd.to_datetime(time, unit="s", utc=True), *place)
    sun, up = locate(Site("", *place), time), expected["apparent_elevation"].to_numpy() > 0
    across = ((sun.azimuth - expected["azimuth"] + 180) % 360 - 180) * np.sin(
        np.radians(sun.zenith)
    )
    assert np.abs(sun.zenith - expected["apparent_zenith"])[up].max() < 0.005
    assert np.abs(across).max() < 0.005

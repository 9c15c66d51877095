"""ISO 9059 and ISO 9847: an instrument beside a reference of its own kind."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from plugin.engine.methods import series
from plugin.engine.solar.atmosphere import linke_turbidity
from plugin.simulator.instruments import Mount, Radiometer
from tests.cases import DNI, measured, percent_off, simulated
from tests.plugin.engine.methods.setups import TEST, conditions, readings

STANDARD = Radiometer("standard", "global", 9.0, 9.0, reference=True)
FIELD = Radiometer("field", "direct", 7.5, 7.7)


def test_the_two_percent_rule_and_the_mean_factor_by_hand():
    # Factors 0.100, 0.101, 0.104 and 0.099 have the mean 0.101, from which 0.104 is 2.97 % off and
    # 0.099 is 1.98 %. The third series agrees with itself, but is 10 % from the others.
    irradiance = [800, 808, 832, 792, 816, 816, 880, 880]
    taken = readings([0, 0, 0, 0, 1, 1, 2, 2], [8000] * 8, irradiance)
    used, rejected = series.screened(taken, 2.0)
    assert used.tolist() == [True, True, False, True, True, True, False, False]
    assert list(rejected.values()) == [1, 2]
    assert taken.factor[used].mean() == approx(0.1008)


def test_linke_turbidity_by_hand():
    # 11.1 · ln(0.827 · 1361 / 800) / 1.9943 + 1, with Kasten and Young's air mass at 60°.
    assert linke_turbidity(*np.array([[800.0], [60.0], [1361.0]]), 0.0) == approx([2.900], abs=2e-3)


@pytest.mark.parametrize("step", [60, 900])
def test_iso9059_recovers_the_truth(step):
    result = simulated(DNI, FIELD, days=8, step=step).calibrate().results["field"]
    assert result.estimate.method == "iso9059"
    assert percent_off(result, 7.5) == approx(0, abs=0.3)
    assert conditions(result)["Cloud cover under 12.5 %"] is None


def test_iso9059_leaves_strong_wind_out_and_reports_what_wind_and_sun_height_do():
    case = simulated(DNI, FIELD, days=8)
    wind = 4 + 4 * np.sin(case.day * 31)
    windy = case.altered(wind=wind).scaled("field", np.where(wind > 5, 0.985, 1 - 0.0005 * wind))
    windy = windy.configured(sensors={"wind": {"role": "wind_speed", "unit": "m/s"}})
    result = windy.calibrate().results["field"]
    assert percent_off(result, 7.5) == approx(-0.1, abs=0.1)
    assert result.estimate.figures["percent_per_m_s_of_wind"] == approx(-0.05, abs=0.01)
    assert result.estimate.figures["percent_per_degree_of_elevation"] == approx(0, abs=0.003)


def test_iso9059_refuses_a_haze_beyond_linke_6():
    hazy = simulated(DNI, FIELD, days=8).scaled("dni", 0.33).scaled("field", 0.33)
    assert "of steady sun" in hazy.calibrate().results["field"].estimate.reasons[0]


@pytest.mark.parametrize(
    ("sky", "cloudiness", "days"), [("clear", -0.4, 6), ("unstable", -0.4, 10), ("cloudy", 3.0, 12)]
)
def test_iso9847_recovers_the_truth_under_each_sky(sky, cloudiness, days):
    case = simulated(STANDARD, TEST, days=days, cloudiness=cloudiness)
    if sky == "unstable":  # a cloud every quarter of an hour
        cloud = np.where(np.arange(case.minutes) % 15 < 4, 0.4, 1.0)
        case = case.scaled("standard", cloud).scaled("ghi", cloud)
    result = case.calibrate().results["ghi"]
    assert result.estimate.notes == (f"Procedure for {sky} sky",)
    assert percent_off(result, 10.0) == approx(0, abs=0.3)


def test_iso9847_uses_the_whole_day_of_15_minute_means_beside_a_faster_reference():
    tilted = (replace(sensor, mount=Mount(tilt=30)) for sensor in (STANDARD, TEST))
    case = simulated(*tilted, days=6)
    means = np.repeat(case.means["ghi"].reshape(-1, 15).mean(axis=1), 15)
    slow = case.altered(ghi=means).configured(sensors={"ghi": {"interval": "15min"}})
    result = slow.calibrate().results["ghi"]
    assert percent_off(result, 10.0) == approx(0, abs=0.3)
    assert result.estimate.coverage.zenith[1] > 60


def test_iso9847_refuses_one_day_and_says_what_each_sky_would_need():
    (reason,) = (
        simulated(STANDARD, TEST, days=6).part(0, 1).calibrate().results["ghi"].estimate.reasons
    )
    assert all(f"under {sky} sky" in reason for sky in ("clear", "unstable", "cloudy"))


@pytest.mark.data
def test_iso9847_finds_the_ratio_of_two_pyranometers_at_lyngby():
    result = measured("lyngby-2025-array").calibrate("iso9847").results["ghi_4"]
    assert result.estimate.partners == ("ghi_2",)
    assert percent_off(result, 0.946 * result.nominal) == approx(0, abs=0.5)

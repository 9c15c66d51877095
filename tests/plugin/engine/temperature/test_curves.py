from dataclasses import replace

import numpy as np
import pytest

from plugin import job as jobs
from plugin.engine.solar.position import locate
from plugin.engine.temperature.collection import Collector
from tests.cases import DAY, DHI, DNI, GHI, SPRING, percent_off, simulated

WINTER = SPRING - 80 * DAY
AT = np.array([0.0, 10.0, 30.0])
CLASSES = {"calibration": {"temperature": {"fit": "classes"}}}


def half_year(*sensors):
    return simulated(*sensors, days=190, start=WINTER, step=300.0)


@pytest.fixture(scope="module")
def sloped():
    return half_year(
        DNI, replace(GHI, temperature_slope=-0.001), replace(DHI, temperature_slope=0.0005)
    )


def test_each_pyranometer_gets_its_own_curve_and_its_constant_at_the_reference(sloped):
    results = sloped.calibrate().results
    assert results["ghi"].curve.at(AT) == pytest.approx([1.02, 1.01, 0.99], abs=0.001)
    assert results["dhi"].curve.at(AT) == pytest.approx([0.99, 0.995, 1.005], abs=0.0015)
    assert [percent_off(results["ghi"], 10), percent_off(results["dhi"], 12)] == pytest.approx(
        [0, 0], abs=0.15
    )
    curve = results["ghi"].curve
    assert curve.at(curve.range[1] + 30) == curve.at(curve.range[1])
    assert all(each.records >= 20 for each in results["ghi"].temperature.classes)


def test_the_reference_temperature_can_be_set(sloped):
    result = (
        sloped.configured(calibration={"temperature": {"reference": 5}}).calibrate().results["ghi"]
    )
    assert (result.curve.at(5.0), result.sensitivity) == pytest.approx((1, 10.15), rel=0.001)


def test_cosine_error_is_not_taken_for_temperature_as_the_plain_classes_take_it():
    case = half_year(DNI, replace(GHI, cosine_error=0.05), DHI)
    separated, plain = (c.calibrate().results["ghi"] for c in (case, case.configured(**CLASSES)))
    assert separated.curve.at(AT) == pytest.approx([1, 1, 1], abs=0.001)
    assert plain.curve.at(30.0) - plain.curve.at(0.0) > 0.015
    coldest, warmest = separated.temperature.classes[0], separated.temperature.classes[-1]
    assert (
        warmest.plain - coldest.plain > 0.015 > 0.003 > abs(warmest.separated - coldest.separated)
    )


def test_no_curve_where_temperature_only_follows_the_sun(sloped):
    result = (
        sloped.altered(
            air=np.clip(locate(sloped.job().plant.site, sloped.time(sloped.day)).cos_zenith, 0, 1)
            * 35
        )
        .calibrate()
        .results["ghi"]
    )
    assert result.curve is None
    assert "tell the two apart" in result.temperature.reason


def test_a_few_weeks_give_no_curve():
    result = simulated().calibrate().results["ghi"]
    assert (result.estimate.accepted, result.curve) == (True, None)


def test_a_known_curve_takes_the_references_own_response_out():
    case = half_year(replace(DNI, temperature_slope=0.0008), GHI, DHI)
    known = {"dni": {"temperature_curve": {"coefficients": [1, 0.0008]}}}
    assert case.calibrate().results["ghi"].curve.at(0.0) == pytest.approx(1.016, abs=0.002)
    assert case.configured(sensors=known).calibrate().results["ghi"].curve.at(AT) == pytest.approx(
        1, abs=0.001
    )


def test_the_thermometer_is_the_bodys_then_the_pyrgeometers_then_the_airs():
    body = {"role": "body_temperature", "unit": "degC"}
    sky = {"role": "longwave", "unit": "W/m2", "temperature": "case"}
    case = simulated().configured(
        sensors={"own": body, "case": body, "ghi": {"temperature": "own"}}
    )
    plants = case.job().plant, case.configured(sensors={"sky": sky}).job().plant
    found = [[plant.thermometer(plant[name]).id for name in ("ghi", "dhi")] for plant in plants]
    assert found == [["own", "air"], ["own", "case"]]


def test_the_directional_response_by_bins_and_at_45_degrees():
    case = simulated(DNI, replace(GHI, cosine_error=0.04), DHI, cloudiness=-1.0)
    result = case.calibrate().results["ghi"]
    response = result.estimate.directional
    for angle in (35, 45, 71):
        (found,) = (each for each in response.bins if each.angle == angle)
        cosine = np.cos(np.radians(angle))
        expected = 10 * (1 + 0.83 * 0.04 * (cosine - 0.7))  # the beam is about 83 % of the light
        assert [found.morning, found.afternoon] == pytest.approx(
            [expected / result.sensitivity] * 2, abs=0.002
        )
    assert response.at_45 * result.sensitivity == pytest.approx(10, rel=0.002)


@pytest.mark.parametrize("name", ["dni", "ghi"])
def test_a_step_between_two_months_of_the_long_window_is_no_curve(name):
    case = half_year().scaled(name, 0.97, start=100)
    job = case.job()
    job = replace(job, first=job.stop - 30 * 1440)  # as the service has it
    for result in jobs.calibrate(job, case.source).outcome.results.values():
        assert result.estimate.accepted
        assert result.curve is None or result.curve.at(AT) == pytest.approx(1, abs=0.002)


def test_an_exception_in_one_curve_refuses_that_sensor_alone(monkeypatch):
    response = Collector.response
    monkeypatch.setattr(
        Collector, "response", lambda c, s, e: 1 / 0 if s.id == "dhi" else response(c, s, e)
    )
    results = simulated().calibrate().results
    assert [result.estimate.accepted for result in results.values()] == [True, False]

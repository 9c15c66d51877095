"""Which constant made each W/m², and what the maintenance signals say."""

from dataclasses import replace

import numpy as np
import pytest

from tests.cases import DHI, DNI, GHI, percent_off, simulated, standing


@pytest.fixture
def rescaled():
    """The plant made its W/m² with 10.4 until day 10, and with 9.9 since."""
    case = simulated(DNI, replace(GHI, unit="W/m2", configured=9.9), DHI)
    return case.scaled("ghi", 9.9 / 10.4, end=10)


def test_an_unrecorded_change_of_scale_leaves_the_days_that_fit_the_config(rescaled):
    outcome = rescaled.calibrate()
    assert outcome.results["ghi"].sensitivity == pytest.approx(10, rel=0.002)
    assert [(f.type, f.active) for f in outcome.findings] == [("SensorSuspect", False)]
    away = rescaled.scaled("ghi", 1.05).calibrate()
    assert (away.results["ghi"].sensitivity, standing(away)) == (None, {("SensorSuspect", "ghi")})


def test_a_dated_list_undoes_it(rescaled):
    earlier = [{"until": rescaled.stamp(10), "sensitivity": 10.4}]
    result = (
        rescaled.configured(sensors={"ghi": {"earlier_sensitivities": earlier}})
        .calibrate()
        .results["ghi"]
    )
    assert (result.sensitivity, result.correction_factor) == pytest.approx((10, 0.99), rel=0.001)


def test_a_tag_that_reports_the_constant_undoes_it(rescaled):
    sensors = {"ghi": {"sensitivity_from": "k"}, "k": {"role": "sensitivity", "unit": "µV/(W/m²)"}}
    case = rescaled.configured(sensors=sensors).altered(k=np.where(rescaled.day < 10, 10.4, 9.9))
    assert case.calibrate().results["ghi"].sensitivity == pytest.approx(10, rel=0.001)


@pytest.mark.parametrize(("event", "start", "end"), [("swap", 4, 4.01), ("exclude", 0, 4)])
def test_a_maintenance_signal_keeps_other_data_out(event, start, end):
    case = simulated().scaled("ghi", 1.3, end=4)
    marker = {"work": {"role": "maintenance", "event": event, "sensors": ["ghi"]}}
    case = case.configured(sensors=marker).altered(
        work=((case.day > start) & (case.day < end)) * 1.0
    )
    outcome = case.calibrate()
    assert abs(percent_off(outcome.results["ghi"], 10.0)) < 0.15
    assert outcome.findings == ()
    assert outcome.results["ghi"].estimate.coverage.start > case.time(4)

"""The constants of real stations, against their laboratories' and against each other."""

import numpy as np
import pytest

from tests.accuracy import MAY_TO_JULY, MONTHS, PAYERNE, QIQIHAR, SEATTLE, windows
from tests.cases import measured, percent_off
from tests.command import heliocal
from tests.support import DATA

pytestmark = pytest.mark.data


@pytest.mark.parametrize("method", ["simultaneous", "simultaneous-ols"])
@pytest.mark.parametrize("month", MONTHS)
def test_seattle_agrees_with_the_laboratory(month, method):
    results = measured(SEATTLE).part(*MONTHS[month]).calibrate(method).results
    assert results["ghi"].sensitivity == pytest.approx(16.6112, rel=0.005)
    assert results["dhi"].sensitivity == pytest.approx(13.3057, rel=0.005)


def test_payerne_through_the_command_yields_factors_alone():
    answer = heliocal(
        "calibrate", DATA / f"{PAYERNE}.toml", DATA / f"{PAYERNE}.csv.gz", "--json"
    ).json
    assert set(answer["sensors"]) == {"ghi", "dhi"}
    for sensor in answer["sensors"].values():
        assert (sensor["status"], sensor["sensitivity"], sensor["reasons"]) == (
            "accepted",
            None,
            [],
        )
        assert sensor["correction_factor"] == pytest.approx(1, abs=0.005)
        assert 1.0 < sensor["uncertainty_percent"] < 2.0
    assert answer["alarms"] == []


@pytest.mark.parametrize("name", ["lyngby-2025-raw", "lyngby-2025-03"])
def test_lyngby_is_within_its_certificate_despite_bad_records(name):
    assert measured(name).calibrate().results["ghi"].sensitivity == pytest.approx(8.02, rel=0.014)


def test_cachoeira_is_refused_for_its_failed_shade():
    for result in measured("cachoeira-2017-04").calibrate().results.values():
        assert result.sensitivity is result.correction_factor is None
        assert "The sun shone on the diffuse sensor" in result.estimate.reasons[0]


@pytest.mark.parametrize(("ghi", "dhi"), [(1.2, 1.2), (0.8, 1.2), (1.2, 0.8), (0.8, 0.8)])
@pytest.mark.parametrize("month", MONTHS)
def test_wrong_starting_constants_change_nothing(month, ghi, dhi):
    case = measured(SEATTLE).part(*MONTHS[month])
    wrong = {"ghi": {"sensitivity": 16.6112 * ghi}, "dhi": {"sensitivity": 13.3057 * dhi}}
    expected, found = case.calibrate().results, case.configured(sensors=wrong).calibrate().results
    for name in wrong:
        assert found[name].sensitivity == pytest.approx(expected[name].sensitivity, rel=0.0005)


@pytest.mark.slow
def test_no_short_window_at_seattle_gives_a_wrong_constant():
    case = measured(SEATTLE)
    fortnights = windows(case, 14)
    assert fortnights.accepted >= 0.8
    assert np.abs(fortnights.from_station).max() <= 1.5
    assert np.abs(windows(case, 1, 3, 7).from_station).max() <= 1.5


@pytest.mark.parametrize(
    ("name", "part"), [(SEATTLE, (0, 92)), (PAYERNE, (0, 30)), (QIQIHAR, MAY_TO_JULY)]
)
@pytest.mark.slow
def test_repeatability_covers_the_distance_to_the_long_run_value(name, part):
    found = windows(measured(name).part(*part), 7, 14)
    assert found.covered >= 0.9
    assert np.median(found.repeatability) < 1.0


def test_field_instruments_at_lyngby_match_their_ratios_despite_dew():
    results = measured("lyngby-2025-array").calibrate().results
    assert abs(percent_off(results["dni_0"], 1.001)) < 0.3
    assert abs(percent_off(results["dni_2"], 0.991)) < 0.3
    assert abs(percent_off(results["ghi_4"], 0.946)) < 0.5
    assert [results[name].estimate.method for name in ("dni_0", "ghi_4")] == ["iso9059", "iso9847"]


def test_a_slope_planted_in_the_qiqihar_year_comes_back():
    case, at = measured(QIQIHAR), np.array([-20.0, 0.0, 30.0])
    sloped = case.scaled("ghi", 1 - 0.001 * (np.nan_to_num(case.means["air"], nan=20) - 20))
    before, after = case.calibrate().results, sloped.calibrate().results
    assert before["ghi"].curve.at(at) == pytest.approx([1, 1, 1], abs=0.006)
    change = {name: after[name].curve.at(at) / before[name].curve.at(at) for name in before}
    assert change["ghi"] == pytest.approx([1.04, 1.02, 0.99], abs=0.002)
    assert change["dhi"] == pytest.approx([1, 1, 1], abs=0.002)


def test_the_plain_classes_show_qiqihars_cosine_error_as_temperature():
    case = measured(QIQIHAR).configured(calibration={"temperature": {"fit": "classes"}})
    curve = case.calibrate().results["ghi"].curve
    assert curve.at(25.0) - curve.at(-15.0) > 0.012

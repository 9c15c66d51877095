from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pvlib import solarposition

from plugin.engine.methods import catalogue
from plugin.engine.methods.simultaneous import method
from plugin.engine.methods.simultaneous.trio_fit import TrioFit
from tests.cases import DHI, DNI, GHI, percent_off, simulated, standing

TRUTH = {"ghi": 10.0, "dhi": 12.0}
SECOND = replace(GHI, id="ghi2", true=7.0), replace(DHI, id="dhi2", true=15.0)


def errors(outcome):
    return [percent_off(outcome.results[name], truth) for name, truth in TRUTH.items()]


@pytest.mark.parametrize("method", ["simultaneous", "simultaneous-ols"])
def test_it_recovers_the_truth(method):
    outcome = simulated().calibrate(method)
    assert errors(outcome) == pytest.approx([0, 0], abs=0.15)
    assert outcome.findings == ()


def test_plain_least_squares_is_claim_1_of_the_patent():
    """The same records and line, worked with pandas, pvlib and polyfit alone."""
    plain = {name: {"zero_offset": "none"} for name in ("dni", "ghi", "dhi")}
    case = simulated().configured(sensors=plain)
    frame = pd.DataFrame(case.means, pd.to_datetime(case.time(case.day), unit="s", utc=True))
    frame["z"] = solarposition.get_solarposition(frame.index, 38.57, -7.91, 280)["apparent_zenith"]
    frame["beam"] = frame["dni"] * np.cos(np.radians(frame["z"]))
    records = frame.resample("10min").mean()[frame["z"].resample("10min").max() <= 80]
    records = records[records["ghi"] >= 0.4]
    slope, intercept = np.polyfit(
        records["dhi"] / records["ghi"], records["beam"] / records["ghi"], 1
    )
    results = case.calibrate("simultaneous-ols").results
    assert results["ghi"].sensitivity == pytest.approx(8.0 / intercept, rel=1e-5)
    assert results["dhi"].sensitivity == pytest.approx(-8.0 / slope, rel=2e-5)


@settings(derandomize=True, deadline=None, max_examples=8)
@given(st.floats(0.2, 5), st.floats(0.2, 5))
def test_constants_follow_a_rescaled_signal_exactly(ghi, dhi):
    before = simulated().calibrate().results
    after = simulated().scaled("ghi", ghi).scaled("dhi", dhi).calibrate().results
    assert after["ghi"].sensitivity == pytest.approx(before["ghi"].sensitivity * ghi, rel=1e-9)
    assert after["dhi"].sensitivity == pytest.approx(before["dhi"].sensitivity * dhi, rel=1e-9)


@pytest.mark.parametrize("step", [10.0, 300.0, 900.0])
def test_any_logging_rate_works(step):
    assert errors(simulated(days=14, step=step).calibrate()) == pytest.approx([0, 0], abs=0.2)


def test_a_voltage_with_no_constant_gets_its_first():
    result = simulated(DNI, replace(GHI, configured=None), DHI).calibrate().results["ghi"]
    assert (result.sensitivity, result.correction_factor) == (pytest.approx(10, rel=0.002), None)


def test_the_zero_offset_comes_from_the_nights():
    case = simulated()
    shifted = case.altered(dhi=case.means["dhi"] - 0.1)
    assert errors(shifted.calibrate()) == pytest.approx(errors(case.calibrate()), abs=0.01)
    uncorrected = shifted.configured(sensors={"dhi": {"zero_offset": "none"}}).calibrate()
    assert not errors(uncorrected)[1] > -1


def test_two_sunny_days_are_refused_in_an_operators_words():
    result = simulated(days=2, cloudiness=-3).calibrate().results["ghi"]
    assert result.estimate.reasons == ("2 days with sun, 3 needed",)
    assert result.sensitivity is result.correction_factor is None


def test_a_desert_gives_the_global_and_refuses_the_diffuse():
    results = simulated(cloudiness=-4).calibrate().results
    assert abs(percent_off(results["ghi"], 10.0)) < results["ghi"].estimate.repeatability_percent
    assert "lack of cloud" in [term.name for term in results["ghi"].estimate.budget]
    assert results["dhi"].estimate.reasons == ("0 days with cloud, 2 needed",)


def test_swapped_roles_are_refused():
    case = simulated()
    results = case.altered(ghi=case.means["dhi"], dhi=case.means["ghi"]).calibrate().results
    assert not any(result.estimate.accepted for result in results.values())


@pytest.mark.parametrize("value", [np.nan, 0.0, -3.0, 1e9])
@pytest.mark.parametrize("name", ["dni", "ghi", "dhi"])
def test_a_dead_signal_refuses_and_does_not_crash(name, value):
    case = simulated(days=6)
    outcome = case.altered(**{name: np.full(case.minutes, value)}).calibrate()
    assert all(
        r.estimate.reasons and "failed" not in r.estimate.reasons[0]
        for r in outcome.results.values()
    )


def test_each_rule_counts_what_it_removed():
    case = simulated()
    ghi = case.means["ghi"].copy()
    ghi[720:727], ghi[2160:2163] = np.nan, 90.0
    result = case.altered(ghi=ghi).calibrate().results["ghi"]
    assert result.removed == {"missing or bad quality": 7, "physically impossible": 3}
    assert result.estimate.rejected["too few valid samples"] == 2


def test_the_budget_adds_up_and_holds_the_reference():
    estimate = simulated().calibrate().results["ghi"].estimate
    terms = {term.name: term.percent for term in estimate.budget}
    assert terms["reference certificate"] == 1.0
    assert estimate.uncertainty_percent == pytest.approx(
        np.sqrt(np.sum(np.square([*terms.values()])))
    )
    assert 0.5 < estimate.repeatability_percent < estimate.uncertainty_percent


@pytest.mark.parametrize("faulty", ["ghi2", "dhi2"])
@pytest.mark.parametrize("fault", ["noise", "step", "nonlinear", "lost"])
def test_one_faulty_sensor_does_not_spoil_its_partners(faulty, fault):
    case = simulated(DNI, GHI, DHI, *SECOND)
    signal = case.means[faulty]
    factor = {
        "noise": 1
        + 0.15 * np.repeat(np.random.default_rng(2).standard_normal(case.minutes // 30), 30),
        "step": np.where(case.day > 11, 0.9, 1.0),
        "nonlinear": 1 - 0.12 * signal / signal.max(),
        "lost": np.nan,
    }[fault]
    outcome = case.scaled(faulty, factor).calibrate()
    assert errors(outcome) == pytest.approx([0, 0], abs=0.25)
    assert {sensor for _, sensor in standing(outcome)} <= {faulty}


def test_the_result_is_the_mean_over_pairs():
    case = simulated(DNI, GHI, DHI, *SECOND)
    each = [
        case.configured(sensors={name: None}).calibrate().results["ghi"] for name in ("dhi", "dhi2")
    ]
    both = case.calibrate().results["ghi"]
    assert both.sensitivity == pytest.approx(np.mean([r.sensitivity for r in each]), rel=1e-6)
    assert both.estimate.partners == ("dni", "dhi", "dhi2")


def test_an_exception_in_one_sensors_work_refuses_that_sensor_alone(monkeypatch):
    budget = TrioFit.budget
    monkeypatch.setattr(
        TrioFit, "budget", lambda fit, s: 1 / 0 if s.id == "ghi2" else budget(fit, s)
    )
    outcome = simulated(DNI, GHI, DHI, *SECOND).calibrate()
    assert "ZeroDivisionError" in outcome.results["ghi2"].estimate.reasons[0]
    assert errors(outcome) == pytest.approx([0, 0], abs=0.15)


def test_the_choice_of_method_says_what_is_lacking():
    plant = simulated(DNI, GHI).job().plant
    choice = catalogue.choose(plant, plant["ghi"])
    assert (choice.method, choice.possible) == (method.ROBUST, False)
    assert "simultaneous needs a shaded (diffuse) pyranometer in the same plane" in choice.why

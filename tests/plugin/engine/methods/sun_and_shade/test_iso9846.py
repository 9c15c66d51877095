"""The continuous and the alternating sun-and-shade methods."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from plugin.engine.methods import series
from plugin.engine.methods.sun_and_shade import alternating as alternating
from plugin.engine.methods.sun_and_shade.phases import Track
from plugin.simulator.instruments import Mount
from tests.cases import DNI, measured, merged, percent_off, simulated, standing, write_config
from tests.command import heliocal
from tests.plugin.engine.methods.setups import SKY, TEST, Shading, conditions, readings

CONTINUOUS, ALTERNATING = "iso9846-continuous", "iso9846-alternating"


def test_equations_7_and_4_with_the_five_percent_rule_by_hand():
    # Series 0: 25850 / 2500 = 10.34, from which 11.5 is 11 % off and 10.0, 10.1 and 10.0 are not.
    # Series 1: 22000 / 2000 = 11, from which three of four are 9 % off or more.
    sets = readings(
        [0, 0, 0, 0, 1, 1, 1, 1, 2, 2],
        [5000, 5050, 5750, 10050, 5000, 5000, 5500, 6500, 4080, 6120],
        [500, 500, 500, 1000, 500, 500, 500, 500, 400, 600],
    )
    used, rejected = series.screened_by_sums(sets, 5.0)
    assert used.tolist() == [True, True, False, True, False, False, False, False, True, True]
    assert list(rejected.values()) == [4, 1, 0]
    # (20100 / 2000 + 10200 / 1000) / 2, and not the 10.1 of all sets together.
    assert series.mean_of_series(sets.where(used)) == approx(10.125)


@pytest.mark.parametrize("mount", [Mount(), Mount(tilt=30)])
def test_continuous_recovers_the_truth_and_is_the_default_with_a_diffuse_reference(mount):
    case = simulated(DNI, replace(SKY, mount=mount), replace(TEST, mount=mount), days=8)
    result = case.calibrate(compare=True).results["ghi"]
    assert result.estimate.method == CONTINUOUS
    assert percent_off(result, 10.0) == approx(0, abs=0.3)
    assert [link.sensor for link in result.estimate.chain] == ["dni", "dhi"]
    assert [other.method for other in result.others] == ["simultaneous", "simultaneous-ols"]
    restarted = case.configured(sensors={"ghi": {"sensitivity": 25.0}}).calibrate()
    assert restarted.results["ghi"].sensitivity == approx(result.sensitivity, rel=1e-9)


def test_continuous_refuses_two_days_and_names_a_missing_reference():
    short = simulated(DNI, SKY, TEST, days=8).part(0, 2).calibrate().results["ghi"]
    assert "3 needed" in short.estimate.reasons[0]
    (reason,) = simulated(days=4).calibrate(CONTINUOUS).results["ghi"].estimate.reasons
    assert "needs a reference shaded pyranometer" in reason


@pytest.mark.data
def test_seattle_in_may_agrees_with_the_laboratory_and_with_simultaneous():
    spring = measured("seattle-2022-spring")
    may = spring.part(spring.days - 31, 31)
    simultaneous = may.calibrate().results["ghi"]
    assert simultaneous.estimate.method == "simultaneous"
    trusted = may.configured(sensors={"dhi": {"reference": True, "uncertainty_percent": 0.83}})
    result = trusted.calibrate(CONTINUOUS).results["ghi"]
    assert percent_off(result) == approx(0, abs=0.5)
    assert percent_off(result, simultaneous.sensitivity) == approx(0, abs=0.5)
    assert False not in conditions(result).values()


def test_equations_1_to_3_with_the_one_percent_rule_by_hand():
    # Three samples a phase, the first still on its way. The shade reads 1000, 1020, ... 1080.
    shade, sun = [1000, 1020, 1040, 1060, 1080], [8010, 8030, 8260, 8070]
    ends = [value for pair in zip(shade, [*sun, None], strict=True) for value in pair][:-1]
    signal = np.array([[end + (900 if end < 2000 else -900), end, end] for end in ends]).ravel()
    count, beam = len(signal), np.full(len(signal), 700.0)
    time, level = np.arange(count) * 20.0, signal / 8000
    track = Track(20.0, time, np.arange(count), signal * 1.0, beam, beam, level, time >= 0)
    sets = alternating.read_sets(track, alternating.sunny_phases(track), (), None)
    # (8010 − 1010) / 700, (8030 − 1030) / 700, (8260 − 1050) / 700, (8070 − 1070) / 700
    assert 1 / sets.readings.factor == approx([10.0, 10.0, 10.3, 10.0])
    used, _ = series.screened_by_sums(sets.readings, alternating.REJECT_PERCENT)
    assert used.tolist() == [True, True, False, True]  # 2.2 % and 0.74 % from 10.075
    assert series.mean_of_series(sets.readings.where(used)) == approx(10.0)
    assert sets.phase == 60


def test_the_annexes_and_the_slovak_rule_by_hand():
    def one(*values):
        return tuple(np.array([float(value)]) for value in values)

    # k1 = 1000 / 1250 = 0.8 and k2 = 1230 / 1500 = 0.82.
    assert alternating.annex_c(*one(1000, 1230), one(1250, 2000, 1500)) == approx([1620])
    ten = np.array([[1000.0] * 8 + [1002, 1018], [990.0] * 3 + [1000] * 4 + [1010] * 3])
    assert alternating.annex_d(ten) == approx([9002 / 9, np.nan], nan_ok=True)
    direct = np.array([[900.0, 900, 900], [901, 902, 900], [902.9, 903.1, 900]])
    before, after = np.full(3, 100.0), np.array([102.9, 100, 96.9])
    assert alternating.slovak_steady(direct, before, after).tolist() == [True, False, False]


@pytest.fixture(scope="module")
def minutely():
    return Shading(60, 60)


@pytest.mark.parametrize(
    ("method", "keys"),
    [
        (ALTERNATING, {}),
        (None, {"shade": "disc"}),
        (None, {"method": ALTERNATING, "options": ["annex-c"], "sensitivity": None}),
        (ALTERNATING, {"options": ["slovak"], "sensitivity": 30.0}),
    ],
)
def test_alternating_recovers_the_truth_from_phases_of_a_minute(minutely, method, keys):
    outcome = minutely.calibrate(method, **keys)
    result = outcome.results["ghi"]
    assert result.estimate.method == ALTERNATING
    assert percent_off(result, 10.0) == approx(0, abs=0.3), result.estimate.reasons
    assert False not in conditions(result).values()
    assert standing(outcome) == set()
    # It is no partner for the diffuse sensor beside it.
    assert not outcome.results["dhi"].estimate.accepted
    assert "ghi" not in outcome.results["dhi"].estimate.partners


def test_annex_d_needs_fast_samples_and_recovers_the_truth_with_them(minutely):
    refused = minutely.calibrate(ALTERNATING, options=["annex-d"]).results["ghi"]
    assert "ten samples in the last 15 %" in refused.estimate.reasons[0]
    result = Shading(240, 240, step=4).calibrate(ALTERNATING, options=["annex-d"]).results["ghi"]
    assert percent_off(result, 10.0) == approx(0, abs=0.3), result.estimate.reasons


def test_minute_means_serve_for_long_phases_only(minutely):
    result = Shading(180, 180).calibrate(ALTERNATING, fast=False).results["ghi"]
    assert percent_off(result, 10.0) == approx(0, abs=0.3), result.estimate.reasons
    assert not minutely.calibrate(fast=False, shade="disc").results["ghi"].estimate.accepted


@pytest.mark.parametrize(("phase", "time_constant", "fast"), [(60, 12.0, True), (180, 25.0, False)])
def test_a_sensor_too_slow_for_its_phases_is_refused(phase, time_constant, fast):
    campaign = Shading(phase, phase, time_constant=time_constant)
    result = campaign.calibrate(ALTERNATING, fast).results["ghi"]
    assert any("make the phases longer" in reason for reason in result.estimate.reasons)


def test_the_command_finds_the_phases_in_a_file_of_instantaneous_samples(minutely, tmp_path):
    stamps = pd.to_datetime(minutely.samples["ghi"].time, unit="s", utc=True)
    columns = {name: minutely.samples[name].value for name in ("dni", "ghi")}
    pd.DataFrame(columns, pd.Index(stamps, name="time")).to_csv(tmp_path / "data.csv")
    changes = {"signals": None, "sensors": {"dhi": None, "disc": None, "air": None}}
    config = write_config(tmp_path, merged(minutely.tables, changes))
    answer = heliocal("calibrate", config, tmp_path / "data.csv", "--method", ALTERNATING, "--json")
    assert answer.json["sensors"]["ghi"]["sensitivity"] == approx(10.0, rel=0.003)


def test_a_shade_sensor_that_contradicts_the_signal_refuses():
    campaign = Shading(180, 180)
    campaign.case = campaign.case.altered(disc=1 - campaign.case.means["disc"])
    result = campaign.calibrate(fast=False, shade="disc").results["ghi"]
    assert "that disc confirms" in result.estimate.reasons[0]


@pytest.mark.parametrize("method", [ALTERNATING, "similarity", "forgan", "rsi-vigking"])
def test_an_ordinary_station_is_refused_with_what_it_lacks(method):
    for result in simulated(days=8).calibrate(method).results.values():
        assert result.estimate.reasons[0].startswith(f"{method} needs a")

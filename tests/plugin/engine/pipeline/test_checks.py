"""Sensors that get no constant: peers, other planes, types and rear sides. In simulation."""

import re
from dataclasses import replace

import numpy as np
import pytest

from plugin.simulator.instruments import Mount, Radiometer
from tests.cases import DAY, DHI, DNI, SPRING, message, simulated, standing
from tests.pv import named

TILTED, EAST, WEST = Mount(tilt=20), Mount(tilt=20, azimuth=90), Mount(tilt=20, azimuth=270)


def reads(name, percent=0.0, mount=None, **more):
    """A sensor that reads this much high."""
    return Radiometer(
        name, "global", 10 * (1 + percent / 100), 10.0, mount=mount or Mount(), **more
    )


def plant(*percents, **more):
    return simulated(*(reads(f"s{n}", percent, **more) for n, percent in enumerate(percents)))


@pytest.mark.parametrize(
    ("percents", "expected"),
    [
        ((0, 1.5, -0.8), ""),
        ((0, 0.5, -5), "s2"),
        ((0, 6, 0.5), "s1"),
        ((0, -2.5), ""),
        ((0, -5), "s0 s1"),
        ((0, 0, -5, -5), "s0 s1 s2 s3"),
        ((0, 0, 0, -5, -5), "s3 s4"),
        ((-6, 0, 6), "s0 s2"),
    ],
)
def test_who_is_named(percents, expected):
    outcome = plant(*percents).calibrate()
    assert standing(outcome) == {("SensorsDisagree", name) for name in expected.split()}
    assert {result.responsivity for result in outcome.results.values()} == {None}


def test_a_sound_sensor_is_not_measured_against_the_odd_one():
    checks = [result.check for result in plant(0, 0.5, -5).calibrate().results.values()]
    assert [c.deviation_percent for c in checks] == pytest.approx([-0.5, 0.5, -5.24], abs=0.1)
    assert [c.rank for c in checks] == [2, 1, 3]


def test_an_alarm_and_a_check_give_one_figure_against_the_same_peers():
    outcome = plant(0, 0.4, -0.4, -5, 4).calibrate()
    assert outcome.results["s3"].check.summary.startswith("Reads -5.0 ± ")
    assert outcome.results["s3"].check.summary.endswith("against s0, s1 and s2.")
    assert message(outcome, "SensorsDisagree", "s3").startswith("Reads 5.0 % below s0, s1 and s2.")


def test_an_alarm_gives_the_figure_of_the_last_days_of_a_drift():
    case = simulated(reads("a"), reads("b"), reads("c"), days=400, step=300.0)
    outcome = case.scaled("c", 1 - 0.05 * case.day / 400).calibrate()
    assert outcome.results["c"].check.deviation_percent == pytest.approx(-2.5, abs=0.3)
    assert re.match(r"Reads (4\.[89]|5\.0) % below", message(outcome, "SensorsDisagree", "c"))


def test_stations_under_other_clouds_still_compare():
    places = (0, 0), (1500, 300), (200, 2000)
    sensors = (reads(f"s{n}", -4 * (n == 1), position=place) for n, place in enumerate(places))
    case = simulated(*sensors, days=60, cloudiness=0.4)
    unplaced = case.configured(sensors={f"s{n}": {"station": None} for n in range(3)})
    for each in (case, unplaced):
        assert [(f.type, f.sensor) for f in each.calibrate().findings] == [
            ("SensorsDisagree", "s1")
        ]


@pytest.mark.parametrize("odd", ["a", "b"])
@pytest.mark.parametrize("mounts", [(Mount(), TILTED), (TILTED, Mount())], ids=["level", "tilted"])
def test_the_other_plane_tells_which_of_two_is_wrong(odd, mounts):
    pair = (reads(name, -8 * (name == odd), mounts[0]) for name in "ab")
    outcome = simulated(*pair, reads("witness", 0, mounts[1])).calibrate()
    assert standing(outcome) == {("SensorsDisagree", odd)} and len(outcome.findings) == 1
    assert "Against witness" in message(outcome, "SensorsDisagree", odd)


def test_the_level_sensor_is_named_when_every_tilted_one_seems_off():
    outcome = simulated(reads("ghi", -13), reads("a", 0, EAST), reads("b", 0, WEST)).calibrate()
    assert [(f.type, f.sensor) for f in outcome.findings] == [("SensorsDisagree", "ghi")]


def test_one_level_and_one_tilted_sensor_name_each_other():
    case = simulated(reads("ghi", -13), reads("poa", 0, TILTED))
    assert named(case.calibrate()) == {"ghi", "poa"}
    trusted = case.configured(sensors={"ghi": {"reference": True, "uncertainty_percent": 1.5}})
    assert "ghi may be the one at fault" in message(trusted.calibrate(), "CalibrationDrift", "poa")


def test_the_alarm_stands_through_weeks_without_light_and_ends_with_a_repair():
    case = simulated(reads("a"), reads("b"), reads("c", -5), days=44)
    case = case.scaled("c", 1 / 0.95, start=34).configured(
        calibration={"window": "8d", "every": "2d"}
    )
    case = case.configured(
        events=[{"type": "exclude", "time": case.stamp(10), "until": case.stamp(26)}]
    )
    (alarm,) = (a for a in case.replay().alarms if a.type == "SensorsDisagree")
    assert alarm.sensor == "c" and case.time(34) < alarm.end <= case.time(44)


@pytest.mark.parametrize(
    ("true", "start"), [(Mount(), SPRING - 21 * DAY), (WEST, SPRING), (Mount("one_axis"), SPRING)]
)
def test_a_sensor_in_another_plane_gets_no_constant(true, start):
    case = simulated(reads("ref", 0, TILTED, reference=True), reads("s", 0, true), start=start)
    case = case.configured(sensors={"s": {"plane": "fixed_20_180"}})
    outcome = case.calibrate()
    assert outcome.results["s"].responsivity is None and standing(outcome)
    if true == Mount():
        assert "share a plane with ref" in outcome.results["s"].estimate.reasons[0]
    assert case.configured(calibration={"max_change_percent": 50}).replay().changes == {"s": []}


def test_a_wrong_constant_that_looks_like_another_plane_is_cleared_by_overcast():
    sensors = reads("ref", 0, TILTED, reference=True), reads("s", -18, TILTED)
    result = simulated(*sensors, start=SPRING - 21 * DAY).calibrate().results["s"]
    assert result.responsivity == pytest.approx(8.2, rel=0.003)


@pytest.mark.parametrize(("days", "configured", "tilt"), [(20, 35, None), (300, 25, 35)])
def test_the_hours_show_the_azimuth_and_only_the_seasons_the_tilt(days, configured, tilt):
    case = simulated(DNI, reads("ghi"), reads("poa", 3, Mount(tilt=35, azimuth=165)), days=days)
    case = case.configured(planes={"fixed_35_165": {"tilt": configured, "azimuth": 180}})
    check = case.calibrate().results["poa"].check
    assert (check.azimuth, check.tilt) == (pytest.approx(165, abs=4), pytest.approx(tilt, abs=5))


def test_a_tilt_that_is_a_little_wrong_gives_no_wrong_azimuth():
    """sin 23° · sin 52° = sin 20° · sin 64°: both lean as far to the west."""
    case = simulated(reads("ghi"), reads("poa", 0, Mount(tilt=23, azimuth=232)), DNI)
    check = case.configured(planes={"fixed_23_232": {"tilt": 20}}).calibrate().results["poa"].check
    assert check.azimuth is None and "seems to face" not in check.summary


def test_a_plane_that_is_nearly_level_shows_neither():
    check = simulated(reads("ghi"), reads("poa", 0, Mount(tilt=2))).calibrate().results["poa"].check
    assert (check.azimuth, check.tilt) == (None, None)


@pytest.mark.parametrize(("percent", "alarms"), [(-4, set()), (-12, {"cell"})])
def test_unlike_types_are_compared_and_not_calibrated_unless_asked(percent, alarms):
    case = simulated(DNI, DHI, reads("ref", reference=True), reads("cell", percent))
    case = case.configured(sensors={"cell": {"type": "reference_cell"}})
    outcome = case.calibrate()
    cell = outcome.results["cell"]
    assert cell.responsivity is None and "against_unlike" in cell.estimate.reasons[0]
    assert cell.check.deviation_percent == pytest.approx(percent, abs=0.2)
    assert named(outcome) == alarms and outcome.results["dhi"].estimate.partners.count("cell") == 0
    assert case.replay().changes["cell"] == []
    asked = case.configured(sensors={"cell": {"against_unlike": True}}).calibrate().results["cell"]
    assert asked.responsivity == pytest.approx(10 + percent / 10, rel=0.003)
    assert asked.estimate.uncertainty_percent > 4


def test_like_types_calibrate_each_other():
    cells = {name: {"type": "reference_cell"} for name in ("ref", "cell")}
    case = simulated(reads("ref", reference=True), reads("cell", -2.5)).configured(sensors=cells)
    outcome = case.calibrate()
    assert outcome.results["cell"].responsivity == pytest.approx(9.75, rel=0.002)
    assert outcome.findings == ()  # it is within a cell's tolerance


def rear_side(*shares):
    case = simulated(reads("ref", 0, TILTED, reference=True), reads("poa", 0, TILTED))
    table = {
        "role": "global",
        "unit": "mV",
        "sensitivity": 10.0,
        "plane": "fixed_20_180",
        "rear": True,
    }
    signals = {f"r{n}": case.means["poa"] * share for n, share in enumerate(shares)}
    return case.altered(**signals).configured(sensors=dict.fromkeys(signals, table))


def test_rear_sensors_are_set_against_each_other_alone():
    outcome = rear_side(0.10, 0.11, 0.095).calibrate()
    assert outcome.findings == () and outcome.results["poa"].responsivity
    assert outcome.results["r0"].responsivity is None
    assert outcome.results["r0"].check.against == ("r1", "r2")
    assert standing(rear_side(0.10, 0.11, 0.06).calibrate()) == {("SensorsDisagree", "r2")}


@pytest.mark.parametrize(("value", "alarm"), [(0.0, "SignalLost"), (0.6, "SignalStuck")])
def test_a_rear_sensor_is_watched_for_signal_faults(value, alarm):
    case = rear_side(0.1)
    broken = case.altered(r0=np.where(case.day > 15, value, case.means["r0"]))
    assert standing(broken.calibrate()) == {(alarm, "r0")}


def test_a_voltage_without_a_constant_is_no_witness():
    case = simulated(reads("a"), reads("b"), replace(reads("c", -30), configured=None))
    outcome = case.calibrate()
    assert outcome.findings == () and outcome.results["a"].check.against == ("b",)


def test_an_error_in_a_check_costs_no_other_sensor_its_constant(monkeypatch):
    monkeypatch.setattr("plugin.engine.cross_checks.plane_of_array.check", lambda *_: 1 / 0)
    results = simulated(DNI, DHI, reads("ghi"), reads("poa", 0, TILTED)).calibrate().results
    assert results["ghi"].responsivity and "ZeroDivisionError" in results["poa"].estimate.reasons[0]


@pytest.mark.parametrize("factor", [-1, 0.001, 0.1, 0.5, 1.5, 2, 10, 1000])
def test_a_gross_error_is_laid_on_its_own_sensor(factor):
    outcome = plant(0, 0, 0).scaled("s1", factor).calibrate()
    assert {finding.sensor for finding in outcome.findings} == {"s1"} and standing(outcome)

"""Each fault, planted in simulated data, raises its own alarm and no other."""

import re
from dataclasses import replace

import numpy as np
import pytest

from plugin.engine.cross_checks import drift
from plugin.engine.solar.position import locate
from plugin.simulator.instruments import Mount
from tests.cases import DAY, DHI, DNI, GHI, SPRING, message, percent_off, simulated, standing

GHI2, GHI3 = replace(GHI, id="ghi2"), replace(GHI, id="ghi3")
PV_PLANT = replace(GHI, id="ref", configured=10.0, reference=True), GHI, GHI2
MORNING = 3 + 10 / 24  # of a clear day


@pytest.fixture(scope="module")
def case():
    return simulated(days=30)


def sun(case):
    return locate(case.job().plant.site, case.time(case.day))


def leaning(case, name, degrees):
    """The sensor tilted to the east, while the config still says it is level."""
    tilted = simulated(replace(GHI, id=name, mount=Mount(tilt=degrees, azimuth=90)), days=case.days)
    return case.altered(**{name: tilted.means[name]})


def quick_fault(case, kind):
    after = case.day >= MORNING
    if kind == "frozen":
        return case.altered(ghi=np.where(after, case.means["ghi"][after][0], case.means["ghi"]))
    if kind in ("lost", "dead"):
        noise = np.random.default_rng(0).normal(0, 0.002, case.minutes)
        return case.altered(
            ghi=np.where(after, np.nan if kind == "lost" else noise, case.means["ghi"])
        )
    lit = case.altered(dhi=np.where(after, 1.2 * case.means["ghi"], case.means["dhi"]))
    return {
        "unshaded": lit,
        "stopped": lit.scaled("dni", 0, MORNING),
        "blind": case.scaled("dni", 0, MORNING),
    }[kind]


@pytest.mark.parametrize(
    ("kind", "alarm"),
    [
        ("frozen", ("SignalStuck", "ghi")),
        ("lost", ("SignalLost", "ghi")),
        ("dead", ("SignalLost", "ghi")),
        ("unshaded", ("DiffuseUnshaded", "dhi")),
        ("stopped", ("TrackerFault", "dni")),
        ("blind", ("TrackerFault", "dni")),
    ],
)
def test_a_signal_or_tracker_fault_shows_within_the_hour_and_not_at_once(kind, alarm):
    faulty = quick_fault(simulated(days=5, cloudiness=-2.0), kind)
    assert standing(faulty.part(0, MORNING + 15 / 1440).watch()) == set()
    assert standing(faulty.part(0, MORNING + 50 / 1440).watch()) == {alarm}
    assert standing(faulty.part(0, 4).watch()) == {alarm}  # and through the night


def test_a_tracker_alarm_ends_with_the_fault_and_its_days_are_left_out(case):
    outcome = case.scaled("dni", 0, 8, 12).calibrate()
    assert [(f.type, f.active) for f in outcome.findings] == [("TrackerFault", False)]
    assert outcome.results["dhi"].removed["tracker fault"] > 2000
    assert percent_off(outcome.results["ghi"], 10) == pytest.approx(0, abs=0.1)


def test_a_dead_logger_gives_one_alarm(case):
    for name in ("dni", "ghi", "dhi"):
        case = case.scaled(name, np.nan, 29)
    assert standing(case.calibrate()) == {("SignalLost", None)}


def test_whole_watts_under_a_clear_sky_are_not_a_frozen_value():
    watts = [replace(sensor, unit="W/m2", noise=0) for sensor in (DNI, GHI, DHI)]
    case = simulated(*watts, cloudiness=-3.0)
    assert (
        case.altered(**{name: v.round() for name, v in case.means.items()}).calibrate().findings
        == ()
    )


@pytest.mark.parametrize(("minutes", "tolerance"), [(10, 1), (-7, 1), (60, 5), (-480, 5)])
def test_a_clock_offset_is_measured_and_refused(case, minutes, tolerance):
    outcome = case.late(minutes).calibrate()
    (finding,) = outcome.findings
    assert (finding.type, finding.minutes) == ("ClockOffset", pytest.approx(minutes, abs=tolerance))
    assert "site.longitude" in outcome.results["ghi"].estimate.reasons[0]


def test_a_flipped_longitude_is_a_clock_offset_and_a_known_offset_is_cured(case):
    assert case.configured(site={"longitude": 7.91}).calibrate().findings[
        0
    ].minutes == pytest.approx(63, abs=5)
    cured = case.late(10).configured(site={"clock_offset": "10min"}).calibrate()
    assert (cured.findings, percent_off(cured.results["ghi"], 10)) == (
        (),
        pytest.approx(0, abs=0.1),
    )


@pytest.mark.parametrize("sensors", [(DNI, GHI, DHI), (DNI, GHI, GHI2, GHI3, DHI), PV_PLANT])
def test_a_lean_is_told_from_a_clock(sensors):
    outcome = leaning(simulated(*sensors, days=30), "ghi", 2).calibrate()
    assert standing(outcome) == {("SensorSuspect", "ghi")}
    angle = re.search(r"levelling, by about (.*)°", message(outcome, "SensorSuspect", "ghi"))
    assert float(angle[1]) == pytest.approx(2, abs=0.4)
    assert [finding.sensor for finding in outcome.findings if finding.lean] == ["ghi"]
    assert not outcome.results["ghi"].estimate.accepted


@pytest.mark.parametrize("factor", [0.97, 1.03, 0.7])
@pytest.mark.parametrize("name", ["dni", "ghi", "dhi"])
def test_a_step_is_laid_on_the_sensor_that_made_it(case, name, factor):
    outcome = case.scaled(name, factor, start=17).calibrate()
    assert standing(outcome) == {("ReferenceSuspect" if name == "dni" else "SensorSuspect", name)}
    for result in outcome.results.values():
        assert not abs(percent_off(result, {"ghi": 10, "dhi": 12}[result.sensor])) > 0.2
    assert name == "dni" or not outcome.results[name].estimate.accepted


@pytest.mark.parametrize(("name", "kind"), [("ref", "ReferenceSuspect"), ("ghi", "SensorSuspect")])
def test_a_step_among_pyranometers_alone(name, kind):
    assert standing(simulated(*PV_PLANT, days=30).scaled(name, 0.97, start=20).calibrate()) == {
        (kind, name)
    }


def test_pyrheliometers_that_disagree_put_the_reference_in_doubt():
    case = simulated(DNI, replace(DNI, id="dni2"), GHI, DHI, days=30)
    assert standing(case.scaled("dni2", 0.97, start=20).calibrate()) == {
        ("ReferenceSuspect", "dni2")
    }
    throughout = case.scaled("dni2", 0.97).calibrate()
    assert standing(throughout) == {("ReferenceSuspect", "dni2")}


def test_a_reference_that_is_dirty_throughout_moves_all_sensors_together():
    exact = simulated(DNI, replace(GHI, configured=10.0), replace(DHI, configured=12.0))
    outcome = exact.scaled("dni", 0.97).calibrate()
    assert [(f.type, f.sensor, f.effect) for f in outcome.findings] == [
        ("ReferenceSuspect", "dni", "hold")
    ]


def test_a_shadow_is_placed_and_left_out(case):
    behind_a_pole = np.abs(sun(case).azimuth - 240) < 2.5
    outcome = case.altered(
        ghi=np.where(behind_a_pole, case.means["dhi"] / 1.2, case.means["ghi"])
    ).calibrate()
    assert standing(outcome) == {("SensorSuspect", "ghi")}
    assert "azimuth 24" in message(outcome, "SensorSuspect", "ghi")
    assert percent_off(outcome.results["ghi"], 10) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize(("air", "cause"), [(10.0, "dew"), (-5.0, "snow or frost")])
def test_a_covered_dome_is_named_by_the_weather(air, cause):
    case = simulated(days=8, cloudiness=-2.0)
    outcome = case.scaled("ghi", 0.5, 7, 7.45).altered(air=np.full(case.minutes, air)).calibrate()
    assert f"Likeliest cause: {cause}." in message(outcome, "SensorSuspect", "ghi")
    assert standing(outcome) == set()


@pytest.mark.parametrize(("factor", "start"), [(0.1, 0), (0.25, 0), (0.1, 8)])
def test_a_reference_that_reads_a_steady_fraction_is_no_dew(factor, start):
    outcome = simulated(days=14).scaled("dni", factor, start).calibrate()
    assert standing(outcome) == {("ReferenceSuspect", "dni")}
    said = message(outcome, "ReferenceSuspect", "dni")
    assert said.startswith(f"Reads {factor} times") and "sensors.dni.sensitivity" in said


def test_a_reference_under_a_cover_that_changes_is_not_off_scale():
    case = simulated(days=14)
    outcome = case.scaled("dni", 0.15 + 0.3 * (case.day % 1), 0).calibrate()
    assert standing(outcome) and not any("at all hours" in f.message for f in outcome.findings)


def test_dirt_since_a_known_cleaning_asks_for_the_next():
    case = simulated(days=24, cloudiness=-1.0)
    case = case.scaled("ghi", 1 - 0.005 * (case.day % 8))
    cleanings = [
        {"type": "cleaning", "time": case.stamp(day), "sensors": ["ghi"]} for day in (0, 8, 16)
    ]
    (dirt,) = (f for f in case.configured(events=cleanings).calibrate().findings if f.holds)
    assert dirt.sensor == "ghi"
    assert re.search(r"since its cleaning on 2025-04-17, about 0\.[45]\d% a day", dirt.message)


def test_drift_is_judged_by_the_sensors_tolerance():
    case = simulated(DNI, replace(GHI, configured=10.3), DHI)
    assert "2.9 % low" in message(case.calibrate(), "CalibrationDrift", "ghi")
    assert case.configured(sensors={"ghi": {"tolerance_percent": 3}}).calibrate().findings == ()


def test_an_old_certificate_is_due(case):
    dated = {"dni": {"calibrated": "2023-03-01"}, "ghi": {"calibrated": "2024-03-01"}}
    assert standing(case.configured(sensors=dated).calibrate()) == {("CalibrationDue", "dni")}


def test_insufficient_data_waits_for_a_long_spell():
    desert = simulated(days=31, cloudiness=-4)
    assert standing(desert.part(0, 29).calibrate()) == set()
    assert standing(desert.calibrate()) == {("InsufficientData", "dhi")}


def test_the_trend_by_hand():
    """Yearly values 101, 100, 99 with no scatter: the floor of 0.3 % over √2, times t = 12.706."""
    time = SPRING + 365.25 * DAY * np.arange(3)
    trend = drift.trend(time, np.array([10.1, 10.0, 9.9]), 30 * DAY, 0.3)
    assert (trend.percent_per_year, trend.uncertainty_percent_per_year) == pytest.approx(
        (-1, 2.695), abs=1e-3
    )
    assert drift.trend(time[:2], np.array([10.1, 10.0]), 30 * DAY, 0.3) is None


@pytest.mark.parametrize(("name", "kind"), [("dni", "ReferenceSuspect"), ("ghi", "SensorSuspect")])
def test_dirt_that_builds_up_too_evenly_for_a_step_stays_out_of_the_constant(case, name, kind):
    outcome = case.scaled(name, 1 - 0.0012 * case.day).calibrate()
    assert standing(outcome) == {(kind, name)}
    assert name == "dni" or not outcome.results["ghi"].estimate.accepted
    assert not abs(percent_off(outcome.results["ghi"], 10)) > 0.8  # the mean of all is 1.8 % off


def test_a_logger_that_sleeps_at_night_is_lost_only_by_day(case):
    asleep = np.where(sun(case).zenith > 88, np.nan, 1.0)
    sleeping = case.scaled("ghi", asleep)
    assert standing(sleeping.part(0, 4).watch()) == set()
    assert standing(sleeping.scaled("ghi", np.nan, 3.5).part(0, 4).watch()) == {
        ("SignalLost", "ghi")
    }


def test_a_shade_that_leaks_every_morning_is_no_clock_error(case):
    morning = np.clip(-sun(case).hour_angle / 70, 0, 1) ** 2
    leak = 0.3 * morning * case.means["dni"] * 12 / 8 * sun(case).cos_zenith
    outcome = case.altered(dhi=case.means["dhi"] + leak).calibrate()
    assert "ClockOffset" not in {finding.type for finding in outcome.findings}
    assert not abs(percent_off(outcome.results["ghi"], 10)) > 0.5


def test_a_past_outage_of_the_logger_is_one_finding(case):
    for name in ("dni", "ghi", "dhi"):
        case = case.scaled(name, np.nan, 10, 12)
    assert [(f.type, f.sensor, f.active) for f in case.calibrate().findings] == [
        ("SignalLost", None, False)
    ]


def test_a_single_value_is_no_dawn(case):
    assert standing(
        case.part(0, 2).scaled("ghi", np.where(np.arange(2880) == 701, 1, np.nan)).watch()
    ) == {("SignalLost", "ghi")}

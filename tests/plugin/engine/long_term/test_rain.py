"""Rain as a possible washing. In simulation."""

from dataclasses import replace

import numpy as np
import pytest

from plugin import job as jobs
from plugin.engine.faults import shared_moves
from plugin.engine.model.plant import Known, TraceLink
from plugin.engine.model.results import Estimate, Result
from plugin.engine.screening.rain import washings
from plugin.simulator.instruments import Mount, Radiometer
from tests.cases import DHI, DNI, GHI, measured, message, percent_off, simulated, standing

HOUR = 3600
RAIN_DAY = 28


def hourly(*amounts):
    """Three days of minutes, with these mm in the hours from the second day's noon."""
    return np.repeat([*[0.0] * 36, *amounts, *[0.0] * (36 - len(amounts))], 60)


def counter(*amounts):
    return np.cumsum(hourly(*amounts)) / 60


@pytest.mark.parametrize(
    ("signal", "interval", "hours"),
    [
        (hourly(0.4, 0.4, 0.4), HOUR, [39]),
        (hourly(0.4, 0.4, 0.4) / 6, 600, [39]),
        (hourly(0.3, 0.3, 0.3), HOUR, []),
        (hourly(0.6, 0, 0, 0.6), HOUR, [40]),
        (hourly(2, *[0] * 7, 0.6, *[0] * 7, 3), HOUR, [37, 53]),
        (812 + counter(0.4, 0.4, 0.4), 60, [39]),
        (812 + counter(0.4, 0.4, 0.4), 0, [39]),
        (812 + counter(0.3, 0.3, 0.3), 60, []),
        (np.where(np.arange(4320) < 2880, counter(2), 0), 60, [37]),
        (np.where(np.arange(4320) < 2880, counter(0.5), 0), 60, []),
        (np.where(np.arange(4320) // 60 == 36, np.nan, 5 + counter(2)), 60, [37 + 1 / 60]),
        (np.full(4320, np.nan), 60, []),
    ],
    ids=[
        *("hourly", "ten minutes", "drizzle", "two showers", "two rains and a drizzle"),
        *("counter", "counter without an interval", "drizzle on a counter"),
        *("reset at midnight", "drizzle and a reset", "rain in a gap", "no data"),
    ],
)
def test_a_millimetre_may_wash(signal, interval, hours):
    assert washings(signal, 0.0, interval) == pytest.approx([HOUR * each for each in hours])


def rained(case, mm=6.0, day=RAIN_DAY, **table):
    """In the first hour of that day, in the five-minute amounts of these cases."""
    gauge = {"role": "rain", "unit": "mm", **table}
    wet = (case.day > day) & (case.day < day + 1 / 24)
    return case.configured(sensors={"gauge": gauge}).altered(gauge=wet * mm / 12)


def station(*sensors):
    return simulated(*sensors, days=40, cloudiness=-0.3, step=300.0)


def pyranometer(name, configured=10.0, **more):
    return Radiometer(name, "global", 10.0, configured, **more)


def trio(configured=10.0):
    return station(DNI, replace(GHI, configured=configured), replace(DHI, configured=12.0))


REFERENCE = pyranometer("ref", reference=True)


def test_a_gauge_serves_the_sensors_that_it_names_and_records_no_cleaning():
    for named, wet in (({}, {"dni", "ghi", "dhi"}), ({"sensors": ["ghi"]}, {"ghi"})):
        case = rained(trio(), **named)
        sensors = jobs.marked(case.job(), case.source).sensors
        end = (case.time(RAIN_DAY) + HOUR,)
        assert {s.id: s.rains for s in sensors if s.rains} == dict.fromkeys(wet, end)
        assert not any(s.cleanings or s.excluded for s in sensors)


def test_a_rise_after_rain_is_dirt_washed_off():
    """The plant's constant fits the dirty sensor, so the constants cannot show the recovery."""
    case = trio(9.5).scaled("ghi", 0.95, end=RAIN_DAY)
    outcome = rained(case).calibrate()
    assert standing(outcome) == set()
    assert "rain washed it" in message(outcome, "SensorSuspect", "ghi")
    assert abs(percent_off(outcome.results["ghi"], 10.0)) < 0.3
    for dry in (case, rained(case, mm=0.5), rained(case, day=15), rained(case, sensors=["dhi"])):
        assert "a swap" in message(dry.calibrate(), "SensorSuspect", "ghi")


@pytest.mark.data
def test_rain_does_not_explain_a_rise_that_the_sun_had_shown_before_it():
    """The first cloudy day, which shows it too, comes only after the rain."""
    case = measured("qiqihar-2024").part(110, 100).scaled("ghi", 1.05, start=60)
    outcome = rained(case, mm=24.0, day=62).calibrate()
    assert standing(outcome) == {("SensorSuspect", "ghi")}


def test_a_rise_that_no_dirt_explains_is_a_step_in_the_rain_too():
    outcome = rained(trio().scaled("ghi", 1.25, start=RAIN_DAY)).calibrate()
    assert standing(outcome) == {("SensorSuspect", "ghi")}


def test_rain_does_not_excuse_a_reference_that_rises_beyond_its_certificate():
    outcome = rained(trio().scaled("dni", 1.045, start=RAIN_DAY)).calibrate()
    assert outcome.results["ghi"].responsivity is None
    assert "It rained on 2025-04-29" in message(outcome, "ReferenceSuspect", "dni")


def test_sensors_that_rain_washes_together_are_no_fault_of_a_clean_reference():
    case = station(REFERENCE, *map(pyranometer, "abc"))
    for name in "abc":
        case = case.scaled(name, 0.96, end=RAIN_DAY)
    assert standing(case.calibrate()) == {("ReferenceSuspect", "ref")}
    outcome = rained(case).calibrate()
    assert standing(outcome) == set()
    assert [outcome.results[n].responsivity for n in "abc"] == pytest.approx([10] * 3, rel=0.002)


def test_a_sensor_that_had_been_losing_is_washed_whatever_its_constant():
    case = station(REFERENCE, pyranometer("a", 9.7))
    case = case.scaled("a", 0.98 - 0.0008 * case.day, end=RAIN_DAY)
    assert standing(case.calibrate()) == {("ReferenceSuspect", "ref")}
    outcome = rained(case).calibrate()
    assert standing(outcome) == set()
    assert outcome.results["a"].responsivity == pytest.approx(10, rel=0.002)


@pytest.mark.parametrize("others", ["a", "abc"])
def test_rain_that_soils_the_reference_raises_no_constant(others):
    case = station(REFERENCE, *map(pyranometer, others)).scaled("ref", 0.96, start=RAIN_DAY)
    outcome = rained(case).calibrate()
    assert "may have left dirt on it" in message(outcome, "ReferenceSuspect", "ref")
    assert outcome.results["a"].responsivity == pytest.approx(10, rel=0.002)


def test_a_washed_tilted_sensor_is_no_fault_of_the_level_one():
    case = station(pyranometer("ghi"), pyranometer("poa", 9.4, mount=Mount(tilt=20)))
    case = case.scaled("poa", 0.93, end=RAIN_DAY)
    assert standing(case.calibrate()) == {("SensorSuspect", "ghi")}
    assert standing(rained(case).calibrate()) == set()


def test_rain_does_not_show_a_young_record_that_the_pyrheliometer_is_clean():
    case = trio(9.85).part(0, 9).configured(calibration={"every": "4d"})
    washed = case.configured(events=[{"type": "cleaning", "time": case.stamp(1)}])
    followed = [bool(c.replay().changes["ghi"]) for c in (case, rained(case, day=1), washed)]
    assert followed == [False, False, True]


@pytest.mark.parametrize("rains", [(), (150.0,), (50.0,)])
def test_a_rise_since_an_earlier_result_names_the_rain_since_then(rains):
    known = Known(10.0, 100.0)
    plant = trio().job().plant
    plant = plant.changed([replace(plant["ghi"], baseline=known, rains=rains)])
    estimate = Estimate("simultaneous", 10.3, chain=(TraceLink("dni", "certificate", 1.0),))
    results = {"ghi": Result("ghi", estimate, long_term=True)}
    for settled in ({}, {"ghi": Known(10.0 / 8.0, 100.0)}):
        (alarm,) = shared_moves.find(plant, results, [], settled, 200.0)
        assert ("washed" in alarm.message, alarm.effect) == (rains == (150.0,), "hold")


def test_the_service_follows_a_washing_with_no_alarm():
    case = trio(9.7).scaled("ghi", 0.965, end=RAIN_DAY)
    replayed = (
        rained(case).configured(calibration={"every": "4d", "max_change_percent": 5}).replay()
    )
    assert not {alarm.type for alarm in replayed.alarms} & {"SensorSuspect", "ReferenceSuspect"}
    assert replayed.changes["ghi"][-1].responsivity == pytest.approx(10, rel=0.004)

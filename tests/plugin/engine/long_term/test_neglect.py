"""What neglect and slips do to a simulated station, through the replay."""

import re
from dataclasses import replace

import numpy as np
import pytest

from plugin.engine.solar.position import locate
from plugin.simulator.tour import Tour
from tests import years
from tests.cases import DAY, DHI, DNI, GHI, SPRING, percent_off, simulated
from tests.replay import replaying

EXACT = DNI, replace(GHI, configured=10.0), replace(DHI, configured=12.0)
SECOND = replace(GHI, id="ghi_2", configured=10.0)


def station(*sensors, days=70):
    return simulated(*sensors or EXACT, days=days, cloudiness=-0.3, step=300.0)


def cleaned(case, name, *days):
    events = [{"type": "cleaning", "time": case.stamp(day), "sensors": [name]} for day in days]
    return case.configured(events=events)


def suspects(found):
    return [(a.type, a.sensor, a.active) for a in found.alarms if a.type.endswith("Suspect")]


def cloudless(days):
    case = station(days=days)
    sun = locate(case.job().plant.site, case.time(case.day))
    haze = 1 + 0.3 * np.sin(np.floor(case.day))
    beam, sky = sun.clear_direct / haze**0.2, sun.clear_diffuse * haze
    signals = {"dni": 8 * beam, "ghi": 10 * (beam * sun.cos_zenith + sky), "dhi": 12 * sky}
    return case.altered(**{name: each / 1000 for name, each in signals.items()})


@pytest.mark.parametrize("name", ["dni", "ghi"])
def test_a_fall_on_a_day_of_routine_cleaning_is_no_rise_of_the_other_instrument(name):
    marks = [{"type": "cleaning", "time": cloudless(1).stamp(day)} for day in range(0, 55, 5)]
    found = cloudless(55).scaled(name, 0.965, 30).configured(events=marks).replay()
    assert [(sensor, active) for _, sensor, active in suspects(found)] == [(name, True)]
    assert found.changes == {"ghi": [], "dhi": []}


def test_routine_cleanings_of_a_dusty_pyranometer_keep_its_record(tmp_path):
    case = station()
    case = cleaned(case.scaled("ghi", 1 - 0.003 * (case.day % 14)), "ghi", *range(0, 70, 14))
    with replaying(case, tmp_path) as service:
        entry = [service.day(day)["ghi"] for day in range(10, 62)][-1]
        result = service.store.journal.result(entry.id)
        assert not any("Rose" in message for *_, message in service.raised)
    assert result.estimate.coverage.start < case.time(2)
    assert abs(percent_off(result)) < 0.5  # its mean loss is 2.1 %


def test_without_any_cloud_the_global_is_mended_and_the_diffuse_is_left():
    found = cloudless(40).scaled("ghi", 0.98).replay()
    assert [c.sensitivity for c in found.changes["ghi"]] == [pytest.approx(9.8, rel=0.002)]
    assert found.changes["dhi"] == []


@pytest.mark.parametrize("marks", [[45], range(35, 70, 7), range(0, 70, 7)], ids=str)
def test_a_mark_of_a_cleaning_ends_no_alarm_while_the_sensor_reads_low(marks):
    found = cleaned(station().scaled("ghi", 0.93, 30), "ghi", *marks).replay()
    assert suspects(found) == [("SensorSuspect", "ghi", True)]
    assert found.changes == {"ghi": [], "dhi": []}


def test_sensors_that_move_apart_do_not_get_their_shared_partner_blamed():
    case = station(*EXACT, SECOND).scaled("ghi", 1.04, 30).scaled("ghi_2", 0.96, 30)
    assert {sensor for _, sensor, _ in suspects(case.part(0, 45).replay())} == {"ghi", "ghi_2"}


def test_a_dirty_field_pyrheliometer_holds_no_other_sensor(tmp_path):
    field = replace(DNI, id="field", reference=False)
    case = station(DNI, field, replace(GHI, configured=10.2), EXACT[2]).scaled("field", 0.95, 20)
    with replaying(case.part(0, 35), tmp_path) as service:
        assert service.day(35)["ghi"].decision == "applied"
        assert {sensor for _, sensor in service.alarms} == {"field"}


@pytest.mark.parametrize("typed", [8.3, 7.7])
def test_a_mistyped_reference_is_written_into_no_sensor_however_their_constants_scatter(typed):
    sensors = (
        replace(DNI, configured=typed),
        replace(GHI, configured=10.15),
        replace(DHI, configured=11.8),
    )
    found = station(*sensors, days=40).replay()
    assert (found.changes, suspects(found)) == (
        {"ghi": [], "dhi": []},
        [("ReferenceSuspect", "dni", True)],
    )


def test_a_dirty_travelling_reference_is_written_into_no_sensor():
    sensors = [replace(GHI, id=f"s{n}", configured=c) for n, c in enumerate((9.9, 10.0, 10.12))]
    reference = replace(GHI, id="ref", configured=10.0, reference=True)
    tour = Tour(SPRING + 62 * DAY, ("s0",), 6 * DAY)
    case = simulated(reference, *sensors, days=24, start=SPRING + 60 * DAY, tour=tour)
    found = case.scaled("ref", 0.97).replay()
    assert (any(found.changes.values()), suspects(found)) == (
        False,
        [("ReferenceSuspect", "ref", True)],
    )


def test_dust_that_returns_is_one_alarm_with_its_rate_and_ends_when_the_glass_stays_clean():
    case = station(days=190)
    found = case.scaled("dni", 1 - 0.0015 * (case.day % 30), 0, 120).replay()
    first, again = found.alarms
    rate, every = re.search(r"about (.*)% a day. Clean it every (\d+) days", again.message).groups()
    assert (float(rate), int(every)) == (pytest.approx(0.15, abs=0.03), pytest.approx(7, abs=1))
    assert first.end < again.start < case.time(60) and case.time(150) < again.end < case.time(175)
    assert found.changes == {"ghi": [], "dhi": []}


@pytest.mark.parametrize("minutes", [10, 60])
def test_a_steady_clock_error_is_told_and_costs_no_constant(minutes):
    case = simulated(DNI, replace(GHI, configured=10.2), EXACT[2], days=30, cloudiness=-0.3)
    found = case.late(minutes).replay()
    assert [c.sensitivity for c in found.changes["ghi"]] == [pytest.approx(10, rel=0.002)]
    assert [(a.type, a.active) for a in years.faults(found)] == [("ClockOffset", True)]


def test_without_an_estimate_the_last_constant_of_a_person_returns_under_an_alarm(tmp_path):
    """The pyrheliometer is dirty until day 25. Soon after the wash its signal is lost."""
    case = station(days=70).scaled("dni", 0.975, 0, 25).scaled("dni", np.nan, 42)
    with replaying(case.configured(calibration={"window": "10d"}), tmp_path) as service:
        for day in (20, *range(60, 70, 3)):
            service.day(day)
        constant = service.in_force("ghi")
        assert (constant.source, constant.sensitivity) == ("withdrawn", 10.0)
        assert ("CalibrationDue", "ghi") in service.alarms


def test_known_cleanings_throw_no_day_away(tmp_path):
    case = station(days=43)
    case = cleaned(case.scaled("dni", 1 - 0.002 * (case.day % 7)), "dni", *range(0, 43, 7))
    with replaying(case, tmp_path) as service:
        results = [service.store.journal.result(e.id) for e in service.day(43).values()]
    assert [percent_off(result) for result in results] == pytest.approx([0, 0], abs=0.2)
    assert min(result.estimate.coverage.days for result in results) >= 35

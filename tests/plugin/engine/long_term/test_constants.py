"""Constants and episodes from the daily observations, against a simulated truth."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plugin.engine.faults.comparison import Daily
from plugin.engine.faults.steps import departures
from plugin.engine.long_term import ratios
from plugin.engine.solar.position import locate
from plugin.simulator.instruments import Mount
from tests.cases import DAY, DHI, DNI, GHI, SPRING, percent_off, simulated, standing
from tests.replay import replaying

EXACT = DNI, replace(GHI, configured=10.0), replace(DHI, configured=12.0)


def result_at_the_end(case, folder, name="ghi"):
    with replaying(case.configured(calibration={"window": "400d"}), folder) as service:
        return service.store.journal.result(service.day(case.days)[name].id)


def test_the_two_ratios_by_hand():
    """R is 8, 10 and 12. A beam of 600 and a diffuse of 100 W/m² give 4800, 7000 and 1200 µV."""
    x, y = np.array([1200 / 7000]), np.array([4800 / 7000])
    assert ratios.sunny_ratio(x, y, 1.2) == pytest.approx(10 / 8)
    assert ratios.cloudy_ratio(x, y, 10 / 8) == pytest.approx(12 / 10)


def test_the_constant_holds_at_45_degrees_and_the_diffuse_is_free_of_the_cosine_error(tmp_path):
    case = simulated(*EXACT, days=60, step=300.0)
    cosine = locate(case.job().plant.site, case.time(case.day)).cos_zenith
    beam = case.means["dni"] / 8 * cosine * 10
    case = case.altered(ghi=case.means["ghi"] + beam * 0.06 * (cosine - 0.5**0.5))
    for name in ("ghi", "dhi"):
        (tmp_path / name).mkdir()
        assert abs(percent_off(result_at_the_end(case, tmp_path / name, name))) < 0.15


def test_a_partners_temperature_response_stays_out(tmp_path):
    sloped = replace(EXACT[1], temperature_slope=-0.001)
    case = simulated(DNI, sloped, EXACT[2], days=190, start=SPRING - 80 * DAY, step=300.0)
    assert abs(percent_off(result_at_the_end(case, tmp_path, "dhi"))) < 0.2
    assert abs(percent_off(case.calibrate().results["dhi"])) < 0.2


@pytest.mark.parametrize(("configured", "changes"), [(10.15, 0), (10.45, 1)])
def test_a_winter_mends_a_gross_error_and_leaves_a_small_one(configured, changes):
    winter = simulated(
        DNI, replace(GHI, configured=configured), EXACT[2], days=30, start=SPRING - 110 * DAY
    )
    assert len(winter.replay().changes["ghi"]) == changes


@pytest.mark.parametrize(
    "sensors",
    [
        (replace(DNI, id="field", configured=8.15, reference=False), DNI),
        (
            replace(GHI, id="field", configured=10.15),
            replace(GHI, id="ref", configured=10.0, reference=True),
        ),
        (
            replace(GHI, id="field", configured=10.15),
            DNI,
            replace(DHI, configured=12.0, reference=True),
        ),
    ],
    ids=["iso9059", "iso9847", "iso9846-continuous"],
)
def test_each_method_that_runs_continuously_has_a_record(tmp_path, request, sensors):
    result = result_at_the_end(simulated(*sensors), tmp_path, "field")
    assert (result.estimate.method, result.long_term) == (request.node.callspec.id, True)
    assert abs(percent_off(result, sensors[0].true)) < 0.1


def test_two_episodes_of_one_type_are_both_reported_at_their_size():
    case = simulated(*EXACT, days=70, cloudiness=-0.5, step=300.0)
    outcome = case.scaled("dni", 0.97, 20, 30).scaled("dni", 0.94, 48, 58).calibrate()
    assert [(f.type, f.active, f.message[:12]) for f in outcome.findings] == [
        ("ReferenceSuspect", False, "Fell by 3.0%"),
        ("ReferenceSuspect", False, "Fell by 6.0%"),
    ]
    assert abs(percent_off(outcome.results["ghi"])) < 0.1


def test_dirt_that_the_rain_takes_off_is_one_alarm_and_changes_nothing():
    case = simulated(*EXACT, days=75, cloudiness=-0.5, step=300.0)
    found = case.scaled("dni", 1 - 0.0015 * (case.day - 25), 25, 55).replay()
    ((kind, end),) = [(alarm.type, alarm.end) for alarm in found.alarms]
    assert (kind, case.time(55) < end < case.time(62)) == ("ReferenceSuspect", True)
    assert found.changes == {"ghi": [], "dhi": []}
    assert 5 < found.days_held["ghi"] < 25


def test_a_constant_that_rests_on_dirt_gives_way_to_the_estimate_without_it():
    case = simulated(*EXACT, days=45, cloudiness=-0.5, step=300.0).scaled("dni", 0.98, 0, 25)
    found = case.replay()
    assert [(c.source, round(c.sensitivity, 1)) for c in found.changes["ghi"]] == [
        ("automatic", 10.2),
        ("automatic", 10.0),
    ]
    assert found.withdrawals["ghi"] == []


def test_a_small_lean_is_one_alarm_and_blocks_nothing():
    case = simulated(DNI, replace(GHI, configured=10.15), EXACT[2], days=30, cloudiness=-0.5)
    leaning = simulated(replace(GHI, mount=Mount(tilt=0.9, azimuth=90)), days=30, cloudiness=-0.5)
    found = case.altered(ghi=leaning.means["ghi"]).replay()
    assert [(a.type, a.end, "about 0.9°" in a.message) for a in found.alarms] == [
        ("SensorSuspect", None, True)
    ]
    assert found.changes["ghi"][-1].sensitivity == pytest.approx(10, rel=0.002)
    assert found.days_held["ghi"] == 0


@pytest.mark.parametrize(("start", "evenly"), [(0, False), (18, False), (18, True)])
def test_a_leaking_shade_is_not_laid_on_the_pyrheliometer(start, evenly):
    case = simulated(*EXACT, days=30, cloudiness=-0.5)
    cosine = locate(case.job().plant.site, case.time(case.day)).cos_zenith
    share = 0.12 * (1 if evenly else cosine**2) * (case.day > start)
    outcome = case.altered(
        dhi=case.means["dhi"] + share * case.means["dni"] * 1.5 * cosine
    ).calibrate()
    assert standing(outcome) == {("DiffuseUnshaded", "dhi")}
    assert not any(result.estimate.accepted for result in outcome.results.values())


def test_a_reference_that_was_replaced_unannounced_is_no_leaking_shade():
    case = simulated(DNI, replace(GHI, configured=10.3), EXACT[2], days=30, cloudiness=-0.5)
    assert standing(case.scaled("dni", 0.92, 0, 18).calibrate()) == {("ReferenceSuspect", "dni")}


def test_one_cleaning_long_ago_does_not_make_ageing_pass_for_dirt(tmp_path):
    case = simulated(*EXACT, days=190, start=SPRING - 80 * DAY, step=300.0)
    case = case.scaled("ghi", 1 - 0.02 * case.day / 365)
    case = case.configured(
        events=[{"type": "cleaning", "time": case.stamp(60), "sensors": ["ghi"]}]
    )
    assert percent_off(result_at_the_end(case, tmp_path)) == pytest.approx(-1.04, abs=0.4)


def test_a_step_outlasts_the_observations_that_are_read(tmp_path, monkeypatch):
    monkeypatch.setattr("plugin.control.status.snapshot.MEMORY", 40 * DAY)
    case = simulated(*EXACT, days=110, step=300.0).scaled("dni", 0.97, 30)
    with replaying(
        case.configured(calibration={"temperature": {"window": "1d"}}), tmp_path
    ) as service:
        for day in range(20, 111, 10):
            service.day(day)
        assert (service.alarms, service.in_force("ghi").sensitivity) == (
            {("ReferenceSuspect", "dni")},
            10,
        )


@settings(max_examples=300, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(st.sampled_from([0, 0.01, 0.02, -0.025, 0.3]), st.integers(1, 15)), max_size=8
    ),
    st.integers(0, 9),
)
def test_departures_follow_each_other_in_any_course(parts, seed):
    level = np.repeat([size for size, _ in parts], [days for _, days in parts]).astype(float)
    level += np.random.default_rng(seed).normal(0, 0.001 * seed, len(level))
    found = departures(Daily(DAY * np.arange(1.0, len(level) + 1), level))
    times = [
        time for each in found for time in (each.start, each.full, each.last, each.end or np.inf)
    ]
    assert times == sorted(times)

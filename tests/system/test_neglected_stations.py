"""Dust, leaks and neglect on measured data, through the replay."""

import re
from collections import Counter

import numpy as np
import pytest

from plugin.engine.solar.position import locate
from tests import years
from tests.cases import DAY, Case, measured, percent_off
from tests.replay import replaying

pytestmark = pytest.mark.data
slow = pytest.mark.slow
TEMIXCO, ALBUQUERQUE, FORT_HARE = "temixco-2018-2020", "albuquerque-2020", "fort-hare-2017"
SEATTLE, PYRANOMETERS = "seattle-2022-spring", ("ghi", "dhi")
LONG_SETS = (TEMIXCO, years.QIQIHAR, years.BAUCHI, years.KAROO, years.LYNGBY, ALBUQUERQUE)
SUSPECTS = ("ReferenceSuspect", "SensorSuspect")


def final(found, name):
    """Percent from the configured constant."""
    return years.percent(found.changes[name][-1]) if found.changes[name] else 0.0


def results_at_the_end(case, folder):
    with replaying(case, folder) as service:
        return {n: service.store.journal.result(e.id) for n, e in service.day(case.days).items()}


def rounded(case):
    """To 0.1 W/m². Some sets came so, and would not change: all signals first gain 0.05 %."""

    def coarse(name):
        sensor = case.tables["sensors"][name]
        step = 0.1 * (sensor["sensitivity"] / 1000 if sensor["unit"] == "mV" else 1.0)
        return np.round(1.0005 * case.means[name] / step) * step

    return case.altered(**{name: coarse(name) for name in ("dni", *PYRANOMETERS)})


def few_changes_and_few_alarms_about_dirt(found):
    for sensor in PYRANOMETERS:
        in_a_year = Counter(years.year_of(c.since) for c in found.changes[sensor])
        assert max(in_a_year.values(), default=0) <= 4
    suspects = (alarm for alarm in found.alarms if alarm.type in SUSPECTS)
    dirt = [alarm for alarm in suspects if "cause: a shadow" not in alarm.message]
    assert max(Counter(years.year_of(alarm.start) for alarm in dirt).values()) <= 12
    assert any("a day. Clean it every" in alarm.message for alarm in dirt)


def a_dip_of_three_days_is_raised_once_at_its_size(found):
    (dip,) = (a for a in found.alarms if a.type in SUSPECTS and a.start > years.time_of(2020, 6, 1))
    assert (dip.sensor, dip.end - dip.start < 7 * DAY) == ("dni", True)
    assert re.match(r"Fell by [23]\.\d% against the other sensors from 2020-07-1[23]", dip.message)


# A replay of years is too slow to be made twice, so these are asked of the same one.
DEMANDS = {
    TEMIXCO: few_changes_and_few_alarms_about_dirt,
    ALBUQUERQUE: a_dip_of_three_days_is_raised_once_at_its_size,
}


@slow
@pytest.mark.parametrize("name", [*LONG_SETS, FORT_HARE, SEATTLE])
def test_a_long_set_is_steady_and_rounding_it_changes_next_to_nothing(name):
    exact, coarse = measured(name).replay(), rounded(measured(name)).replay()
    for sensor in PYRANOMETERS:
        assert final(coarse, sensor) == pytest.approx(final(exact, sensor), abs=0.3)
        assert abs(len(coarse.changes[sensor]) - len(exact.changes[sensor])) <= 1
    if name in DEMANDS:
        DEMANDS[name](exact)
        DEMANDS[name](coarse)


@slow
def test_an_old_leak_raises_nothing_as_it_leaves_the_memory(tmp_path):
    year = measured(years.QIQIHAR).part(0, 365)
    three = Case(year.tables, year.first, {n: np.tile(v, 3) for n, v in year.means.items()})
    case = three.part(120, 800)
    cosine = locate(case.job().plant.site, case.time(case.day)).cos_zenith
    leak = 0.12 * cosine**3 * case.means["dni"] * ((case.day > 20) & (case.day < 50))
    with replaying(case.altered(dhi=case.means["dhi"] + leak), tmp_path) as service:
        for day in (*range(10, 60, 2), *range(60, 740, 10)):
            service.day(day)
        assert "DiffuseUnshaded" in [kind for day, kind, *_ in service.raised if day < 60]
        before = [service.in_force(name) for name in PYRANOMETERS]
        for day in range(740, 790):
            service.day(day)
        assert {kind for day, kind, *_ in service.raised if day >= 740} <= {"SignalLost"}
        assert [service.in_force(name) for name in PYRANOMETERS] == before


@slow
@pytest.mark.parametrize("name", [years.QIQIHAR, years.BAUCHI, years.KAROO])
def test_a_reference_that_soils_slowly_moves_no_constant_far_and_stands_as_an_alarm(name):
    case = years.set_off(name, 0)
    found = case.scaled("dni", 1 - 0.0002 * case.day).replay()
    assert all(abs(years.percent(c)) <= 1 for own in found.changes.values() for c in own)
    assert ("ReferenceSuspect", "dni") in {(a.type, a.sensor) for a in found.alarms if a.active}


def washed_every(weeks, case, recorded=False):
    """The pyrheliometer loses 0.15 % a day."""
    washes = [
        {"type": "cleaning", "time": case.stamp(day), "sensors": ["dni"]}
        for day in range(0, case.days, 7 * weeks)
    ]
    dusty = case.scaled("dni", 1 - 0.0015 * (case.day % (7 * weeks)))
    return dusty.configured(events=washes) if recorded else dusty


@pytest.mark.parametrize(
    ("weeks", "recorded", "most"),
    [(1, False, 0.5), (2, False, 0.5), (4, False, 1.0), (1, True, 0.3), (4, True, 0.3)],
)
def test_dust_between_washes_stays_out_of_the_estimate(tmp_path, weeks, recorded, most):
    """On average it takes 0.5, 1.1 and 2.1 %. A week's dust hides in the weather unless told."""
    clean = measured(years.QIQIHAR).part(105, 180)
    (tmp_path / "clean").mkdir()
    truth = results_at_the_end(clean, tmp_path / "clean")
    for name, result in results_at_the_end(washed_every(weeks, clean, recorded), tmp_path).items():
        assert abs(percent_off(result, truth[name].responsivity)) < most


@slow
def test_recording_the_cleanings_does_not_slow_mending():
    case = years.set_off(years.QIQIHAR, 2).part(120, 45)
    untold, told = (washed_every(1, case, recorded).replay().changes for recorded in (False, True))
    for sensor in PYRANOMETERS:
        assert told[sensor][0].since <= untold[sensor][0].since
        assert years.percent(told[sensor][-1]) == pytest.approx(-2, abs=0.6)


@pytest.mark.parametrize("by", [1.5, -1.5])
def test_19_summer_days_mend_a_diffuse_sensor_alone(by):
    case = years.set_off(years.QIQIHAR, 0).part(229, 19).scaled("dhi", 1 + by / 100)
    found = case.replay()
    assert (final(found, "ghi"), final(found, "dhi")) == pytest.approx((0, by), abs=0.5)


def test_a_spring_at_seattle_ends_at_the_laboratorys_constants(tmp_path):
    results = results_at_the_end(measured(SEATTLE), tmp_path)
    assert [percent_off(results[name]) for name in PYRANOMETERS] == pytest.approx([0, 0], abs=0.3)


def test_k_is_that_of_the_weeks_in_which_both_pyranometers_saw_the_sun(tmp_path):
    """Fort Hare's tracker stood for seven weeks, which are struck out and so have no say in k."""
    ghi, dhi = results_at_the_end(measured(FORT_HARE), tmp_path).values()
    under_cloud = dhi.estimate.coverage.temperature[1]
    k = np.divide(*(each.responsivity * each.curve.at(under_cloud) for each in (dhi, ghi)))
    assert k == pytest.approx(0.9892, rel=0.003)


def test_overcast_over_snow_is_no_dead_tracker():
    case = measured("south-pole-2021")
    watched = [case.part(day, 4).watch() for day in range(case.days - 3)]
    assert [f for each in watched for f in each.findings if f.type == "TrackerFault"] == []
    stopped = case.part(50, 8).scaled("dni", 0.0, 4).watch()
    assert [f.active for f in stopped.findings if f.type == "TrackerFault"] == [True]

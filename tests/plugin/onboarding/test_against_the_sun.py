"""Mistakes in a config, planted in measured data: each is named once, and none is imagined."""

import numpy as np
import pytest

from plugin.onboarding import against_the_sun
from plugin.simulator.instruments import Mount, Radiometer
from tests.cases import DHI, DNI, GHI, measured, simulated

SEATTLE, PAYERNE, LYNGBY = "seattle-2022-spring", "payerne-2016-06", "lyngby-2025-raw"
CACHOEIRA, MARCH = "cachoeira-2017-04", "lyngby-2025-03"
SETS = (SEATTLE, PAYERNE, LYNGBY, CACHOEIRA, MARCH, "lyngby-2025-array", "qiqihar-2024")


def remarks(case):
    return against_the_sun.against_the_sun(case.config, case.job(), case.source)[0]


def problems(case):
    return [remark for remark in remarks(case) if remark.level == "problem"]


def only_problem(case):
    (problem,) = problems(case)
    return problem.message


def last_week(name):
    case = measured(name)
    return case.part(case.days - 8, 7)


@pytest.mark.data
@pytest.mark.parametrize("name", SETS)
def test_untouched_data_has_no_problem_in_any_stretch(name):
    case = measured(name)
    for days in (1, 4, 14):
        for start in range(0, case.days - days + 1, max(days, case.days // 3)):
            assert problems(case.part(start, days)) == [], (start, days)


@pytest.mark.data
@pytest.mark.parametrize(
    ("name", "start", "days"),
    [
        *((MARCH, *span) for span in ((10, 1), (26, 2), (27, 2), (27, 3), (28, 2))),
        *(("qiqihar-2024", 50, 3), (PAYERNE, 9, 1), (LYNGBY, 9, 1)),
    ],
)
def test_dead_signals_and_broken_days_are_not_blamed_on_the_config(name, start, days):
    assert problems(measured(name).part(start, days)) == []


def test_an_overcast_week_proves_nothing_and_says_so():
    found = remarks(simulated(days=7, cloudiness=5.0))
    assert {(r.topic, r.sensor) for r in found if r.level == "unknown"} == {
        ("units", "dni"),
        ("roles", None),
    }
    assert [remark for remark in found if remark.level == "problem"] == []


@pytest.mark.data
@pytest.mark.parametrize("sensor", ["dni", "ghi", "ghi_star"])
def test_a_wrong_unit_is_named_with_the_right_one(sensor):
    case = last_week(LYNGBY)
    cure = f"sensors.{sensor}.unit = "
    assert cure + '"mV"' in only_problem(case.configured(sensors={sensor: {"unit": "V"}}))
    assert cure + '"V"' in only_problem(case.scaled(sensor, 1e-3))
    assert cure + '"mV"' in only_problem(case.configured(sensors={sensor: {"unit": "W/m2"}}))


@pytest.mark.data
def test_watts_given_as_millivolts_and_kelvin_as_celsius():
    case = last_week(SEATTLE)
    assert 'ghi.unit = "W/m2"' in only_problem(case.scaled("ghi", 1000 / 16.6112))
    assert 'air.unit = "K"' in only_problem(case.altered(air=case.means["air"] + 273.15))


@pytest.mark.data
@pytest.mark.parametrize("name", [SEATTLE, PAYERNE, CACHOEIRA])
@pytest.mark.parametrize("constants", [{}, {"sensitivity": None}], ids=["known", "unknown"])
def test_global_and_diffuse_swapped(name, constants):
    case = last_week(name).configured(sensors={"ghi": constants, "dhi": constants})
    swapped = case.altered(ghi=case.means["dhi"], dhi=case.means["ghi"])
    assert "Exchange the tags or columns of ghi and dhi" in only_problem(swapped)


@pytest.mark.data
@pytest.mark.parametrize("name", [SEATTLE, PAYERNE, LYNGBY, CACHOEIRA])
def test_a_flipped_sign_is_named_with_the_right_value(name):
    case = last_week(name)
    for key in ("latitude", "longitude"):
        true = case.tables["site"][key]
        message = only_problem(case.configured(site={key: -true}))
        assert f"site.{key} = {true:g}" in message
    assert "site.clock_offset" in message  # a clock error looks the same


@pytest.mark.data
def test_latitude_and_longitude_in_each_others_place():
    case = last_week(PAYERNE).configured(site={"latitude": 6.944, "longitude": 46.815})
    assert "site.latitude = 46.815 and site.longitude = 6.944" in only_problem(case)


@pytest.mark.data
@pytest.mark.parametrize("name", [SEATTLE, PAYERNE, LYNGBY])
@pytest.mark.parametrize(("minutes", "word"), [(60, "late"), (-60, "early")])
def test_stamps_an_hour_off_and_the_cure_that_is_named(name, minutes, word):
    case = last_week(name).late(minutes)
    message = only_problem(case)
    assert f"1 hour {word}" in message and f'site.clock_offset = "{minutes}min"' in message
    assert problems(case.configured(site={"clock_offset": f"{minutes}min"})) == []


@pytest.mark.data
def test_the_clock_is_judged_through_daily_gaps():
    case = last_week(SEATTLE).late(60)
    holes = np.arange(case.minutes) % 180 < 10
    gappy = case.altered(**{name: np.where(holes, np.nan, v) for name, v in case.means.items()})
    assert "1 hour late" in only_problem(gappy)


@pytest.mark.data
def test_a_pyrheliometer_mapped_as_global():
    case = last_week(LYNGBY)
    assert 'role = "direct"' in only_problem(case.altered(ghi=case.means["dni"]))


def test_a_tracking_sensor_is_a_problem_only_when_taken_as_horizontal():
    tracked = Radiometer("poa", "global", 9.0, 9.0, mount=Mount("one_axis"))
    case = simulated(DNI, GHI, DHI, tracked, days=7)
    assert problems(case) == []
    assert "sensors.poa.plane" in only_problem(case.configured(sensors={"poa": {"plane": None}}))

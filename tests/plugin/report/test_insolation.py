"""A plane's month, for a performance ratio."""

import csv

import numpy as np
import pandas as pd
import pytest

from plugin.config import translate
from plugin.simulator.instruments import Mount
from tests.cases import MINUTES_A_DAY, simulated
from tests.tracker_plant import TrackerPlant, exported, sky_of, station, watts, without

TILTED = Mount("fixed", 30.0, 180.0)
POA = "fixed_30_180"


def april(*sensors):
    return simulated(*sensors, days=30)


def kwh(values):
    return np.nansum(values.clip(0)) / 60_000


def minutes_of(data, minutes):
    """These rows of the CSV file, as text."""
    heading, *rows = "".join(data.minutes()).splitlines()
    return pd.DataFrame(csv.DictReader([heading, *np.array(rows, dtype=object)[minutes]]))


def flagged_days(case, data, name):
    each = data.sensors[name]
    return case.day[(each.flag > 0) & np.isfinite(each.logged)]


def qiqihar():
    return sky_of("qiqihar-2024", "2024-06-01", 61)


def troubled(sky, **options):
    plant = TrackerPlant(sky, stow=(10, 12.3), stall=(40, 47), **options)
    case = plant.case()
    return plant, without(case, station(case, 2), 18, 20).scaled("poa_3", 0.92, 24, 36)


@pytest.mark.data
@pytest.mark.parametrize("tag_follows", [True, False], ids=["tag stalls too", "tag goes on"])
def test_an_outage_a_stow_a_stalled_row_and_dirt_leave_each_month_within_one_percent(tag_follows):
    plant, case = troubled(qiqihar(), tag_follows=tag_follows)
    data, months = exported(case)
    for month, truth in plant.truth().items():
        for plane in ("all_rows", "row_1", "row_2", "row_3", "row_4"):
            found = months[month, plane]
            assert abs(100 * (found.insolation / truth - 1)) < min(1, found.uncertainty_percent)
            assert found.uncertainty_percent < 4 and found.missing_percent == 0
    assert months["2024-06", "all_rows"].measured_percent == 100
    assert months["2024-06", "row_2"].filled_percent == pytest.approx(100 * 2 / 30, abs=0.3)
    assert months["2024-07", "row_4"].flagged_percent > 10
    assert months["2024-07", "poa_4"].flagged_percent > 10
    stalled = flagged_days(case, data, "poa_4")
    assert np.mean((stalled > 40) & (stalled < 47)) > 0.99
    assert not data.sensors["poa_1"].flag[plant.during(plant.stow)].any()
    assert (data.planes["all_rows"].count[plant.during(plant.stow)] == 4).all()


@pytest.mark.data
def test_of_two_rows_the_one_that_stalled_is_left_out():
    plant = TrackerPlant(qiqihar().part(0, 12), rows=2, stall=(4, 9))
    _, months = exported(plant.case())
    assert months["2024-06", "all_rows"].insolation == pytest.approx(plant.truth().iloc[0], 0.002)


@pytest.mark.data
def test_a_lone_station_is_filled_from_the_level_sensor_and_a_frozen_one_in_a_stow_too():
    plant = TrackerPlant(qiqihar().part(0, 30), rows=1, stow=(10, 14))
    case = plant.case()
    frozen = plant.during((11, 13))
    case = without(case, station(case, 1), 18, 20).scaled("cell_1", np.nan)
    data, months = exported(case.altered(poa_1=np.where(frozen, 444.0, case.means["poa_1"])))
    found = months["2024-06", "row_1"]
    assert found.insolation == pytest.approx(plant.truth().iloc[0], rel=0.01)
    assert found.filled_percent == pytest.approx(100 * 4 / 30, abs=1)
    noon = minutes_of(data, [day * MINUTES_A_DAY + 240 for day in (12, 19)])
    assert list(noon["poa_1.flag"]) == ["frozen value", "missing"]
    assert set(noon["plane.row_1.source"]) == {"transposed from horizontal"}


@pytest.mark.data
def test_an_outage_of_all_stations_is_missing():
    plant = TrackerPlant(qiqihar().part(0, 30), rows=2)
    case = plant.case()
    data, months = exported(without(case, case.means, 18, 21))
    found, lost = months["2024-06", "all_rows"], plant.during((18, 21))
    assert (found.filled_percent, found.missing_percent) == (0, pytest.approx(10, abs=0.2))
    assert found.insolation == pytest.approx(kwh(plant.light(plant.angle)[~lost]), rel=0.002)
    during = minutes_of(data, lost)
    assert set(during["plane.all_rows.source"]) == {"missing"}
    assert set(during["plane.all_rows.corrected"]) == {""}


def test_a_part_of_a_month_and_a_month_without_data_are_not_whole():
    case = simulated(watts("a"), days=70)
    _, months = exported(without(case, ["a"], 30, 61))
    missing = [months[f"2025-0{n}", "horizontal"].missing_percent for n in (4, 5, 6)]
    assert missing == pytest.approx([0, 100, 70], abs=0.5)
    assert months["2025-05", "horizontal"].insolation is None


def test_cells_never_mix_with_a_thermopile_and_are_scaled_to_it_in_its_gap():
    whole = april(watts("pile"), watts("cell_1", 9.6), watts("cell_2", 9.55))
    cells = {name: {"type": "reference_cell"} for name in ("cell_1", "cell_2")}
    data, months = exported(without(whole, ["pile"], 10, 16).configured(sensors=cells))
    found = months["2025-04", "horizontal"]
    assert found.insolation == pytest.approx(kwh(whole.means["pile"]), rel=0.002)
    assert found.measured_percent + found.filled_percent == pytest.approx(100)
    assert found.filled_percent == pytest.approx(20, abs=1)
    noon = minutes_of(data, [day * MINUTES_A_DAY + 720 for day in (5, 12)])
    assert list(noon["plane.horizontal.source"]) == ["measured", "peers"]
    assert list(noon["plane.horizontal.count"]) == ["1", "2"]


@pytest.mark.parametrize(
    ("lost", "plane", "by"), [("poa", POA, "horizontal"), ("ghi", "horizontal", POA)]
)
def test_a_gap_is_filled_from_another_plane_at_its_own_scale(lost, plane, by):
    whole = april(watts("ghi", 10.2), watts("poa", 9.9, mount=TILTED))
    data, months = exported(without(whole, [lost], 10, 16))
    found, sound = months["2025-04", plane], exported(whole)[1]["2025-04", plane]
    assert found.insolation == pytest.approx(kwh(whole.means[lost]), rel=0.005)
    assert found.uncertainty_percent > sound.uncertainty_percent
    sources = minutes_of(data, [12 * MINUTES_A_DAY + 720])[f"plane.{plane}.source"]
    assert sources[0] == f"transposed from {by}"


def test_hourly_means_keep_the_light_of_dawn_and_dusk():
    case = april(watts("ghi"), watts("poa", mount=Mount("two_axis")))
    hourly = {n: np.repeat(v.reshape(-1, 60).mean(axis=1), 60) for n, v in case.means.items()}
    _, months = exported(case.altered(**hourly).configured(signals={"interval": "1h"}))
    found = months["2025-04", "two_axis"]
    assert found.insolation == pytest.approx(kwh(case.means["poa"]), rel=0.002)


def test_weekly_cleanings_do_not_spread_a_flag_beyond_the_days_of_a_fault():
    case = simulated(watts("a", reference=True), watts("b"), days=61)
    days = range(1, 61, 7)
    events = [{"type": "cleaning", "time": case.stamp(day), "sensors": ["b"]} for day in days]
    case = case.scaled("b", 1 - (case.day - 1) % 7 * 0.0015).scaled("b", 0.92, 24, 36)
    flagged = flagged_days(case, exported(case.configured(events=events))[0], "b")
    assert (flagged.min(), flagged.max()) == pytest.approx((24, 36), abs=1.5)


def test_a_lean_that_was_mended_flags_its_own_days_and_not_all_before():
    case = simulated(watts("a", reference=True), watts("b"), watts("c"), days=61)
    lean = 1 + 0.04 * np.tan((case.day % 1 - 0.5) * 5).clip(-3, 3)
    flagged = flagged_days(case, exported(case.scaled("b", lean, 34, 46))[0], "b")
    assert (flagged.min(), flagged.max()) == pytest.approx((34, 46), abs=1.5)


def test_a_device_fault_leaves_its_sensor_out_unless_that_is_the_last():
    case = april(watts("a"), watts("b", 10.1))
    fan = np.where((case.day > 10) & (case.day < 13), 0.0, 3000.0)
    table = {"role": "fan_speed", "unit": "rpm", "sensors": ["b"]}
    case = without(case.altered(fan=fan).configured(sensors={"fan": table}), ["a"], 12, 13)
    data, months = exported(case)
    noon = minutes_of(data, [day * MINUTES_A_DAY + 720 for day in (9, 11, 12, 13)])
    assert list(noon["b.flag"]) == ["", "DeviceFault", "DeviceFault", ""]
    assert list(noon["plane.horizontal.count"]) == ["2", "1", "0", "2"]
    assert list(noon["plane.horizontal.source"]) == ["measured", "measured", "doubted", "measured"]
    found = months["2025-04", "horizontal"]
    assert (found.doubted_percent, found.missing_percent) == (pytest.approx(3.3, abs=0.2), 0)


def test_reflected_and_soiled_signals_are_listed_as_logged_and_enter_no_plane():
    case = simulated(watts("ghi"), days=3)
    shares = {"reflected": 0.2, "soiled": 0.9}
    case = case.altered(**{role: case.means["ghi"] * share for role, share in shares.items()})
    _, months = exported(case.configured(sensors={r: {"role": r, "unit": "W/m2"} for r in shares}))
    level = months["2025-04", "horizontal"].insolation
    assert level == pytest.approx(kwh(case.means["ghi"]), rel=0.002)
    for role, share in shares.items():
        found = months["2025-04", role]
        assert (found.kind, found.corrected) == (role, found.logged)
        assert found.logged == pytest.approx(share * level, rel=0.002)


def test_rows_of_one_geometry_get_one_plane_after_their_own():
    planes = {n: {"tilt": 20, "azimuth": 90 if n < "c" else 270} for n in ("a", "b", "c", "d")}
    planes["all_rows"] = {"tilt": 5, "azimuth": 180}
    sensors = {f"in_{n}": {"role": "global", "unit": "W/m2", "plane": n} for n in planes}
    config = simulated(watts("ghi"), days=3).configured(planes=planes, sensors=sensors).config
    assert list(translate.plane_values(config).items()) == [
        *translate.planes(config).items(),
        ("all_rows_", ["in_a", "in_b"]),
        ("all_rows_2", ["in_c", "in_d"]),
    ]

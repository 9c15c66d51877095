"""`init`, `check` and `export` on what plants export. The names' meanings are model-labelled."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from adapters.channel import Channel
from adapters.minutes import to_minutes
from adapters.samples import Samples
from plugin.onboarding import proposal
from plugin.onboarding.signal import Signal
from tests.cases import DHI, DNI, GHI, merged, simulated, write_config
from tests.command import heliocal
from tests.plugin.onboarding.test_init import SITE, init, save

IN_WATTS = [replace(sensor, unit="W/m2") for sensor in (DNI, GHI, DHI)]


@pytest.fixture(scope="module")
def case():
    return simulated(*IN_WATTS, days=10)


@pytest.fixture(scope="module")
def frame(case):
    stamps = pd.to_datetime((case.first + np.arange(case.minutes)) * 60, unit="s", utc=True)
    return pd.DataFrame(case.means, pd.Index(stamps, name="time"))


def given(folder, case, frame, interval="1min", **sensors):
    frame.to_csv(folder / "data.csv")
    changes = {"signals": {"interval": interval, "label": "start"}, "sensors": sensors}
    return write_config(folder, merged(case.tables, changes)), folder / "data.csv"


def remarks(files, level):
    checks = json.loads(heliocal("check", *files, "--json").out)["checks"]
    return [(each["sensor"], each["message"]) for each in checks if each["level"] == level]


def sensitivity(files):
    return heliocal("calibrate", *files, "--json").json["sensors"]["ghi"]["sensitivity"]


@pytest.mark.parametrize(
    ("unit", "per_watt"), [("Wh/m2", 1 / 6), ("kJ/m²", 0.6), ("MJ/m2", 6e-4), ("J/cm2", 0.06)]
)
def test_energy_for_each_interval_is_named_and_then_read(tmp_path, case, frame, unit, per_watt):
    means = frame.resample("10min").mean()
    means = means.assign(ghi=means.ghi * per_watt).rename(columns={"ghi": f"GHI ({unit})"})
    refused = heliocal("calibrate", *given(tmp_path, case, means, "10min"))
    assert refused.status == 2
    assert f'energy for each interval. Set it to "{unit.replace("²", "2")}"' in refused.err
    files = given(tmp_path, case, means, "10min", ghi={"unit": unit})
    assert sensitivity(files) == pytest.approx(10, rel=0.003)


def test_hourly_watt_hours_still_pass_for_watts_and_energy_needs_its_interval(
    tmp_path, case, frame
):
    hours = frame.resample("1h").mean().rename(columns={"ghi": "GHI [Wh/m2]"})
    assert heliocal("calibrate", *given(tmp_path, case, hours, "1h")).status == 0
    answer = heliocal("calibrate", *given(tmp_path, case, hours, "0s", ghi={"unit": "Wh/m2"}))
    assert "sensors.ghi.interval: is missing" in answer.err


@pytest.mark.parametrize(("name", "times"), [("ghi", 10), ("ghi", 100), ("dhi", 10), ("dni", 100)])
def test_check_offers_the_scale_of_a_register(tmp_path, case, frame, name, times):
    files = given(tmp_path, case, frame.assign(**{name: (frame[name] * times).round()}))
    ((sensor, text),) = remarks(files, "problem")
    assert (sensor, f"Set sensors.{name}.scale = {1 / times:g}" in text) == (name, True)


def test_check_names_a_wrap_and_nothing_else(tmp_path, case, frame):
    files = given(tmp_path, case, frame.assign(ghi=(frame.ghi * 10).round() % 65536 / 10))
    ((sensor, text),) = remarks(files, "warning")
    assert (remarks(files, "problem"), sensor, "wrap around" in text) == ([], "ghi", True)


def test_check_blocks_a_copy_and_warns_of_a_scaled_one(tmp_path, case, frame):
    second = {"role": "global", "unit": "W/m2"}
    for factor, level, words in (
        (1, "problem", "a copy of ghi"),
        (1.02, "warning", "1.02 times ghi"),
    ):
        files = given(tmp_path, case, frame.assign(twin=(frame.ghi * factor).round(1)), twin=second)
        ((sensor, text),) = remarks(files, level)
        assert (sensor, words in text) == ("twin", True)


def test_rows_that_are_absent_at_night_are_not_exported_as_logged(tmp_path, case, frame):
    rows = frame.query("ghi > 1").drop(
        frame["2025-04-05 00:00":"2025-04-05 09:00"].index, errors="ignore"
    )
    files = given(tmp_path, case, rows)
    assert heliocal("export", *files, "-o", tmp_path / "out.csv").status == 0
    exported = pd.read_csv(tmp_path / "out.csv", index_col=0, parse_dates=True)
    for name in ("ghi", "dhi", "dni"):
        assert list(exported[f"{name}.logged"].dropna().index) == list(rows.index)


def test_a_tag_that_stops_at_dusk_is_not_held_through_the_night_unless_it_reached_zero():
    channel, time = Channel(interval=60, dark=(-15, 5)), np.append(60.0 * np.arange(30), 12 * 3600)
    for last, held in ((4.0, False), (0.0, True)):
        samples = Samples(time, np.append(last + 6 * np.arange(30.0)[::-1], 300))
        assert np.isfinite(to_minutes(samples, channel, 60, 700).values).all() == held


def taken(*paths, **keys):
    parts = [path.split("/") for path in paths]
    return proposal.select([Signal(p[-1], tuple(p[:-1]), unit="W/m2", **keys) for p in parts])


@pytest.mark.parametrize(
    ("path", "role"),
    [
        ("Albedometer/Irradiance_Down", "reflected"),
        ("Downward pyranometer", "reflected"),
        ("GHI_facing_down", "reflected"),
        ("Soiling/Dirty Cell/Irradiance", "soiled"),
        ("POA_Soiled", "soiled"),
    ],
)
def test_an_albedometer_and_a_dirty_cell_are_no_peers_and_get_their_own_roles(path, role):
    found = taken("Met1/POA", "Met2/POA", path)
    assert [sensor.role for sensor in found.sensors] == ["global", "global", role]


@pytest.mark.parametrize("path", ["POA_Avg", "Block/GTI Mean", "POA_Median", "POA_Soiled_Max"])
def test_what_is_no_peer_is_left_out(path):
    found = taken("Met1/POA", "Met2/POA", path)
    assert [signal.title for signal in found.left_out] == [path]


def test_means_over_time_and_downward_radiation_are_still_taken():
    names = "POA_1_Avg", "POA_2_Avg", "POA_Avg", "Downward shortwave radiation", "Total POA"
    assert taken(*names).left_out == {}


def test_the_data_shows_an_average_and_a_sensor_that_faces_down(tmp_path, frame):
    second = frame.ghi * np.random.default_rng(0).normal(0.97, 0.01, len(frame))
    columns = {"GHI A": frame.ghi, "GHI B": second, "GHI": (frame.ghi + second) / 2}
    pd.DataFrame(columns | {"Pyranometer down": 0.2 * second}).to_csv(tmp_path / "data.csv")
    assert list(init(tmp_path, tmp_path / "data.csv")["sensors"]) == ["ghi_a", "ghi_b"]


@pytest.mark.parametrize(
    ("path", "first"),
    [
        ("Solar Park Alpha/Block {:02}/Meteorology/Sensor/Irradiance", "block01_irradiance"),
        ("Site/PowerStation_{:02}/Devices/Inputs/Irradiance", "powerstation01"),
    ],
)
def test_tags_of_one_name_get_ids_from_what_tells_them_apart(path, first):
    found = taken(*(path.format(number) for number in range(1, 13)))
    assert [each.id for each in found.sensors] == [
        first.replace("01", f"{n:02}") for n in range(1, 13)
    ]


def test_so_do_tags_that_only_their_node_ids_tell_apart():
    signals = [Signal("Irradiance", tag=f"nsu=urn:x;s=Park.WS{n}.Irradiance") for n in (3, 7)]
    assert [p.id for p in proposal.select(signals).sensors] == ["ws3_irradiance", "ws7_irradiance"]


def test_stow_angle_and_sensitivity_tags_are_taken_with_their_radiometer(tmp_path):
    units = {"GHI": "W/m2", "GHI_Sensitivity": "", "Tracker1.POA": "W/m2", "Tracker1.Stow": ""}
    units |= {"Tracker1.Angle": "deg", "Tracker2.Angle": "deg", "Tracker1.Angle_Setpoint": "deg"}
    rows = [["Node ID", "Unit"], *([f"ns=2;s={name}", unit] for name, unit in units.items())]
    options = "--plane", "one_axis", "--set", "plant.endpoint=opc.tcp://127.0.0.1:1"
    tables = init(tmp_path, save(tmp_path, rows), *SITE, *options)
    roles = {
        each["tag"].removeprefix("ns=2;s="): each["role"] for each in tables["sensors"].values()
    }
    assert roles == {
        **{"GHI": "global", "Tracker1.POA": "global", "GHI_Sensitivity": "sensitivity"},
        **{"Tracker1.Stow": "stow", "Tracker1.Angle": "tracker_angle"},
    }
    plane = tables["planes"]["one_axis"]
    assert [tables["sensors"][plane[key]]["role"] for key in ("stow", "angle")] == [
        "stow",
        "tracker_angle",
    ]


def test_a_constants_history_is_linked_and_its_value_taken():
    history = Samples(np.array([1.7e9, 1.8e9]), np.array([9.9, 10.25]))
    signals = [Signal("GHI", unit="W/m2"), Signal("GHI_Sensitivity", samples=history)]
    ghi, constant = proposal.select(signals).sensors
    assert (ghi.keys["sensitivity"], ghi.companions) == (10.25, {"sensitivity": constant})


def test_daytime_hours_totals_in_a_name_and_an_unrelated_clash_do_not_stop_init(tmp_path, frame):
    hours = frame.resample("1h").mean().query("ghi > 25")
    columns = {
        "Total horizontal irradiance (W/m2)": hours.ghi,
        "dhi": hours.dhi,
        "Yield": hours.dni,
    }
    pd.DataFrame(columns | {"POA Irradiation": hours.ghi / 900}).to_csv(tmp_path / "a.csv")
    pd.DataFrame({"Yield": hours.dni + 1}).to_csv(tmp_path / "b.csv")
    sensors = init(tmp_path, tmp_path / "a.csv", tmp_path / "b.csv", "--plane", "20,180")["sensors"]
    found = [(each["role"], each["unit"]) for each in sensors.values()]
    assert found == [("global", "W/m2"), ("diffuse", "W/m2"), ("global", "kW/m2")]

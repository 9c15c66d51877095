import csv

import numpy as np
import pandas as pd
import pytest

from plugin.control.identity.past_constants import _of_sensor
from plugin.simulator.instruments import Radiometer
from plugin.store.entries import Constant
from tests.cases import DAY, SPRING, simulated
from tests.command import heliocal

REFERENCE = Radiometer("ref", "global", 10.0, 10.0, reference=True, thermal_offset=0)
LOW = Radiometer("low", "global", 9.6, 10.0, "W/m2", thermal_offset=0)
VOLTS = Radiometer("volts", "global", 8.16, 8.0, thermal_offset=0)


def test_corrected_minutes_with_flags_and_each_month(tmp_path):
    whole = simulated(REFERENCE, LOW, VOLTS, start=SPRING + 20 * DAY)
    frozen = (whole.day > 4.4) & (whole.day < 4.6)
    case = whole.altered(low=np.where(frozen, 333.3, whole.means["low"])).scaled(
        "volts", np.nan, 6.5, 6.52
    )
    minutes, months = tmp_path / "minutes.csv", tmp_path / "months.csv"
    answer = heliocal("export", *case.write(tmp_path), "-o", minutes, "--monthly", months, "--json")
    frame = pd.read_csv(
        minutes, index_col="time", keep_default_na=False, na_values={"volts.corrected": ""}
    )
    assert frame.index[0] == "2025-04-21T00:00:00Z" and len(frame) == case.minutes
    assert set(frame["low.flag"][frozen]) == {"frozen value"}
    assert set(frame["volts.flag"][frame["volts.corrected"].isna()]) == {"missing"}
    assert set(frame["plane.horizontal.count"][frozen]) == {2}
    truth = whole.means["ref"] * 100  # mV at 10 µV/(W/m²)
    np.testing.assert_allclose(frame["plane.horizontal.corrected"], truth, atol=6)

    may = {month["id"]: month for month in answer.json["months"] if month["month"] == "2025-05"}
    insolation = truth[whole.day > 10].clip(0).sum() / 60_000
    assert [may[name]["corrected"] for name in may] == pytest.approx([insolation] * 4, rel=0.002)
    assert [may[name]["logged"] / insolation for name in ("low", "volts")] == pytest.approx(
        [0.96, 1.02], abs=0.002
    )
    assert may["low"]["performance_ratio_change_percent"] == pytest.approx(-4, abs=0.1)
    assert [may[name]["constants"] for name in ("ref", "low")] == ["certificate", "this data"]
    with months.open(encoding="utf-8-sig") as file:
        assert [row["id"] for row in csv.DictReader(file)] == [
            m["id"] for m in answer.json["months"]
        ]
    assert heliocal("export", *case.write(tmp_path), "-o", minutes, "--monthly", months).status == 0


def test_peers_flag_a_sensor_and_never_correct_it(tmp_path):
    peers = (Radiometer(name, "global", 10.0, 10.0, "W/m2") for name in "ab")
    answer = heliocal("export", *simulated(*peers, LOW).write(tmp_path), "--json")
    found = {month["id"]: month for month in answer.json["months"]}
    assert (found["low"]["change_percent"], found["low"]["constants"]) == (0, "none")
    assert found["low"]["flagged_percent"] > 90 and found["a"]["flagged_percent"] == 0
    assert found["horizontal"]["corrected"] == pytest.approx(found["a"]["logged"], rel=0.001)


@pytest.mark.parametrize("option", ["--output", "--monthly"])
def test_it_overwrites_no_other_file(tmp_path, option):
    config, data = simulated(REFERENCE, LOW, days=2).write(tmp_path)
    for path in (config, data):
        before = path.read_bytes()
        assert heliocal("export", config, data, option, path).status == 2
        assert path.read_bytes() == before


def test_a_first_calibration_reaches_back_to_the_swap_and_a_withdrawn_one_is_void():
    def constant(since, source, value, result=None):
        return Constant(
            "s", since, source, value, 10.0, None, 10.0, calibrated_at=since, result=result
        )

    history = [
        constant(0, "configured", 10.0),
        constant(10, "automatic", 9.8, 1),
        constant(20, "automatic", 9.0, 2),
        constant(30, "withdrawn", 9.8, 1),
        constant(40, "approved", 9.7, 3),
        constant(50, "swap", 12.0),
        constant(60, "automatic", 12.2, 4),
        constant(70, "swap", 7.0),
    ]
    found = {each.since: each.responsivity for each in _of_sensor(history, False, [50, 70])}
    assert found == {-np.inf: 9.8, 40: 9.7, 50: 12.2, 70: None}


def test_a_withdrawal_ends_every_constant_since_the_one_that_came_back():
    history = [
        Constant("s", since, source, value, 10.0, None, 10.0, result=result)
        for since, source, value, result in (
            (10, "automatic", 9.8, 1),
            (20, "automatic", 9.0, 2),
            (30, "withdrawn", 10.0, None),
        )
    ]
    found = [(s.since, s.responsivity, s.calibrated) for s in _of_sensor(history, False, [])]
    assert found == [(-np.inf, 9.8, True), (30, 10.0, False)]


def test_the_terminal_says_that_a_month_is_not_whole(tmp_path):
    answer = heliocal("export", *simulated(REFERENCE, LOW, days=2).write(tmp_path))
    assert "Missing %" in answer.out and "Months with missing minutes: 2025-04" in answer.out

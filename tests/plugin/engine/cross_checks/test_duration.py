"""The moving average method, and `heliocal duration`."""

import numpy as np
import pytest
from pytest import approx

from plugin import job as jobs
from plugin.engine.cross_checks import duration
from plugin.engine.cross_checks.duration import Ratios
from plugin.simulator.instruments import Radiometer
from tests.cases import DHI, DNI, GHI, simulated
from tests.command import heliocal
from tests.plugin.engine.methods.setups import exchanged, king_rsi

NEW_YEAR = 19_723  # 2024-01-01


def test_the_moving_average_by_hand():
    # Records count, not days. The mean of all is 1.01, and the third and fourth day have none.
    day, value = np.array([0, 0, 1, 4]), np.array([1.00, 1.02, 1.04, 0.98])
    expected = [1.02 / 1.01, 1.04 / 1.01, np.nan, 0.98 / 1.01]
    assert duration.moving(day, value, 2) == approx(expected, nan_ok=True)


def test_drift_is_removed_and_the_seasons_are_kept():
    day = np.arange(731)
    seasons = 0.004 * np.sin(2 * np.pi * day / 365.25)
    ratios = Ratios(NEW_YEAR + day, 1 + seasons + 0.02 * (day - 365) / 365.25)
    removed, kept = (duration.analyse(ratios, 1.0, remove) for remove in (True, False))
    assert removed.drift_percent_per_year == approx(-2.0, abs=0.01)
    assert removed.needs[0].spreads[0].highest == approx(0.4, abs=0.01)
    assert (removed.needs[0].days_needed, kept.needs[0].days_needed) == (1, None)


def test_the_days_needed_follow_the_starting_month():
    # Ten days of each March are 5 % off. They move 30 days by 1.7 %, and 60 days by 0.8 %.
    day = np.arange(731)
    value = np.where((day % 365 >= 70) & (day % 365 < 80), 1.05, 1.0)
    needs = {
        n.month: n.days_needed for n in duration.analyse(Ratios(NEW_YEAR + day, value), 1.0).needs
    }
    assert (needs[2], needs[3], needs[4], needs[9]) == (60, 60, 1, 1)


def test_a_window_without_sun_is_no_calibration():
    day = np.arange(0, 120, 5)
    (every, *_) = duration.analyse(Ratios(NEW_YEAR + day, np.ones(len(day))), 1.0).needs
    assert (every.days_needed, every.spreads[0].empty) == (7, 92)


def test_the_command_finds_a_planted_drift_for_each_kind_of_sensor(tmp_path):
    case = simulated(DNI, GHI, DHI, Radiometer("field", "direct", 7.5, 7.5), days=30)
    paths = case.scaled("field", 1 - 0.03 * case.day / 365.25).write(tmp_path)
    sensors = heliocal("duration", *paths, "--json", "--tolerance", "0.5").json["sensors"]
    assert sensors["field"]["drift_percent_per_year"] == approx(-3, abs=0.2)
    for sensor in sensors.values():
        assert sensor["days_needed"] in (1, 3, 7)
        assert [month["month"] for month in sensor["months"]] == [4]
    shown = heliocal("duration", *paths, "--to", "2025-04-10")
    assert "14 needed" in shown.out
    assert heliocal("duration", *paths, "--tolerance", "0").status == 2


@pytest.mark.parametrize("method", ["rsi-vigking", "forgan"])
def test_shadowband_and_exchanged_sensors_are_analysed_too(method):
    case = king_rsi(1.04, 0.95) if method == "rsi-vigking" else exchanged(7.0, 14.0, length=30)
    analyses = jobs.durations(case.job(method), case.source, {}, 1.0, remove_drift=True)
    for analysis in analyses.values() if method != "forgan" else [analyses["ghi"]]:
        longest = analysis.needs[0].spreads[-1]
        assert max(-longest.lowest, longest.highest) < 0.2

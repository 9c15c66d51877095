"""Replays of measured data. `make accuracy` has ten start dates for each; here is the first."""

import numpy as np
import pytest

from plugin.engine.solar.position import locate
from tests import years
from tests.cases import measured
from tests.replay import replaying

pytestmark = pytest.mark.data


@pytest.mark.parametrize("name", [years.QIQIHAR, years.BAUCHI])
@pytest.mark.slow
def test_a_year_stays_near_hindsight_with_few_changes(name):
    found = years.judged(name, 0)
    assert 0 < found.worst <= 1
    assert found.changes <= 4
    assert name != years.BAUCHI or found.faults <= 2


@pytest.mark.slow
def test_dirt_a_lean_and_a_swap_at_lyngby():
    assert all(years.lyngby(0).values())


@pytest.mark.parametrize("start", [56, 63])
@pytest.mark.slow
def test_data_that_begins_in_a_dry_spell_applies_no_dirt(start):
    changes = measured(years.LYNGBY).part(start, 40).replay().changes
    assert [years.percent(c) for c in changes["ghi"] if years.percent(c) > 1.5] == []
    assert [years.percent(c) for c in changes["dhi"] if years.percent(c) > 2.2] == []


@pytest.mark.slow
def test_a_leaking_shade_at_lyngby():
    assert all(years.leaking(0).values())


@pytest.mark.parametrize("by", [1.5, -1.5])
def test_two_summer_weeks_of_history_mend_a_constant_at_once(tmp_path, by):
    case = years.set_off(years.QIQIHAR, by).part(229, 14)
    with replaying(case, tmp_path) as service:
        assert [entry.decision for entry in service.day(14).values()] == ["applied", "applied"]
        assert years.percent(service.in_force("ghi")) == pytest.approx(-by, abs=0.5)


@pytest.mark.slow
def test_the_budget_covers_hindsight_over_the_months():
    _, off, stated = np.array(list(years.months(years.QIQIHAR))).T
    assert np.mean(np.abs(off) <= stated) >= 0.9
    assert np.median(stated) < 2


def test_a_cosine_error_is_not_told_to_wait_for_weather():
    (reason,) = measured("seattle-2020-08").calibrate().results["ghi"].estimate.reasons
    assert "more days will not mend" in reason


def test_the_longwave_offset_foretells_the_nights_of_an_old_pyranometer():
    """It is fitted on two hours of each night, and judged by all their minutes."""
    case = measured("seattle-2020-08")
    dark = locate(case.job().plant.site, case.time(case.day)).zenith > 108
    for name, result in case.calibrate().results.items():
        signal, offset = 1000 * case.means[name][dark], result.offset
        left = signal - offset.level - offset.slope * case.means["net"][dark]
        assert offset.source == "longwave"
        assert np.sqrt(np.nanmean(left**2)) < 0.8 * np.nanstd(signal)

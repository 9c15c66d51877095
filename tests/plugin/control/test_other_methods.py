"""The sunny days and the size limits judge a result of every method."""

from dataclasses import replace

import numpy as np
import pytest

from plugin.control.decision import sunny_days
from plugin.control.decision.table import SunSays
from plugin.control.identity import day_levels
from plugin.control.identity.plant_constants import Scaling
from plugin.simulator.instruments import Mount
from plugin.simulator.tour import PV_PLANT
from plugin.store.entries import Decision
from tests.cases import DAY, SPRING, simulated
from tests.plugin.engine.methods.setups import Shading, exchanged, king_rsi
from tests.replay import replaying

REF, *LEVEL = (replace(sensor, configured=sensor.true) for sensor in PV_PLANT[:4])
AUTUMN = SPRING + 185 * DAY


def visited(reference=REF, hosts=LEVEL):
    case = simulated(reference, *hosts, days=16, start=AUTUMN, cloudiness=-0.8)
    visit = {"type": "visit", "time": case.stamp(0), "sensors": ["ghi_1"]}
    sensors = {"ref": {"travelling": True, "plane": None}}
    return case.configured(sensors=sensors, planes=None, events=[visit])


def forgan():
    case = exchanged(4)
    event = {"type": "exchange", "time": case.stamp(4), "sensors": ["ghi", "dhi"]}
    return case.configured(events=[event]).calibrate("forgan").results["ghi"]


@pytest.mark.parametrize(
    "make",
    [
        pytest.param(lambda: visited().calibrate().results["ghi_1"], id="visit"),
        pytest.param(lambda: visited().calibrate().results["ghi_3"], id="distant station"),
        pytest.param(lambda: Shading(120, 120).calibrate().results["ghi"], id="sun and shade"),
        pytest.param(forgan, id="Forgan"),
        pytest.param(lambda: king_rsi(1.04, 0.97).calibrate().results["rsi_ghi"], id="RSI"),
    ],
)
def test_each_method_gives_its_newest_day(make):
    result = make()
    right, wrong = (Scaling(result.responsivity * factor) for factor in (1.0, 1.04))
    _, level = day_levels.of(result)
    assert np.exp(level[-1]) == pytest.approx(right.responsivity, rel=0.015)
    assert sunny_days.on(result, wrong, right).sun is SunSays.SUPPORT
    assert sunny_days.on(result, right, wrong).sun is SunSays.CONTRADICT


@pytest.mark.parametrize("name", ["ghi_1", "ghi_3"])
def test_a_result_by_a_visit_is_blocked_when_the_newest_day_says_otherwise(tmp_path, name):
    case = visited().scaled(name, 0.97, end=15)
    with replaying(case, tmp_path) as service:
        entry = service.day(16)[name]
        assert (entry.decision, entry.detail[:17]) == (Decision.BLOCKED, "on the newest day")


def test_a_travelling_reference_that_leans_to_the_south_moves_no_plane_unasked(tmp_path):
    with replaying(visited(replace(REF, mount=Mount(tilt=2))), tmp_path) as service:
        for name, entry in service.day(16).items():
            assert (entry.decision, service.in_force(name).result) == (Decision.OVER_LIMIT, None)
            assert "ref moves its whole plane by -" in entry.detail
            assert ("ApprovalPending", name) in service.alarms

"""Alarms on real stations, replayed day by day through the store and the policy."""

import pytest

from tests.accuracy import (
    EXPECTED,
    PAYERNE,
    QIQIHAR,
    SEATTLE,
    aftermath,
    alarms_in_replay,
    planted,
    sunny_days,
    untouched,
)
from tests.cases import measured, message, standing
from tests.replay import replaying

pytestmark = pytest.mark.data


def test_cachoeira_shows_its_failed_shade():
    assert standing(measured("cachoeira-2017-04").calibrate()) == {("DiffuseUnshaded", "dhi")}


def test_the_lyngby_array_points_at_its_shaded_sensor():
    outcome = measured("lyngby-2025-array").calibrate()
    assert standing(outcome) == {("SensorSuspect", "ghi_3")}
    assert "a shadow" in message(outcome, "SensorSuspect", "ghi_3")


@pytest.mark.parametrize("fault", EXPECTED)
@pytest.mark.parametrize(("name", "first"), [(SEATTLE, 0), (QIQIHAR, 185)])
@pytest.mark.slow
def test_a_planted_fault_raises_its_alarm_and_never_becomes_a_constant(
    tmp_path, name, first, fault
):
    """It begins on day 40, and the replay goes on until it has filled the whole window."""
    case = measured(name).part(first, 90)
    with replaying(planted(case, fault, 40), tmp_path) as service:
        for day in (30, 35, 40):
            service.day(day)
        assert service.raised == []
        for day in (*range(41, 52), *range(52, 90, 3)):
            for sensor, entry in service.day(day).items():
                if entry.decision == "applied":
                    sound = untouched(case.part(0, day), sensor)
                    assert entry.responsivity == pytest.approx(sound, rel=0.01)
        assert EXPECTED[fault] in service.alarms
        assert {(kind, sensor) for _, kind, sensor, _ in service.raised} == {EXPECTED[fault]}
        assert sunny_days(case, 40, service.raised[0][0]) <= 5


@pytest.mark.parametrize(("name", "most"), [(SEATTLE, 0), (PAYERNE, 0), (QIQIHAR, 12)])
@pytest.mark.slow
def test_untouched_data_raises_few_alarms(tmp_path, name, most):
    assert len(alarms_in_replay(measured(name), tmp_path)) <= most


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(("name", "first"), [(SEATTLE, 61), (PAYERNE, 0)])
def test_long_means_raise_no_alarm_of_their_own(name, first, minutes):
    case = measured(name).part(first, 30)
    means = {n: v.reshape(-1, minutes).mean(axis=1).repeat(minutes) for n, v in case.means.items()}
    assert (
        case.altered(**means).configured(signals={"interval": f"{minutes}min"}).calibrate().findings
        == ()
    )


@pytest.mark.parametrize(
    ("fault", "start"),
    [
        ("pyrheliometer falls 3 %", 212),  # real dirt follows, and must not displace the step
        ("pyrheliometer falls 3 %", 264),  # it follows real dirt, and shows only now and then
        ("global falls 3 %", 69),  # real dirt on the pyrheliometer seems to end it
        ("global falls 3 %", 56),  # haze must not hide that it is no wash of the pyrheliometer
        ("diffuse falls 3 %", 56),  # with real dirt, it looks like a rise of the global
        ("diffuse falls 3 %", 43),  # the season rises by as much
        ("diffuse falls 3 %", 69),  # the few cloudy days before it leave the window
    ],
)
@pytest.mark.slow
def test_a_step_that_real_dirt_or_the_season_hides_is_still_not_applied(tmp_path, fault, start):
    _, worst = aftermath(measured(QIQIHAR), fault, start, tmp_path)
    assert worst < 0.7

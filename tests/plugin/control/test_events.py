"""Ordinary events that must never spoil a plant's reading, with the real engine.

The true constant is 10.0, and the plant and the config begin with 10.3.
"""

from functools import partial

import pytest
from pytest import approx

from opcua_model.errors import RefusedError
from opcua_model.values import Health
from plugin.store.entries import TRUSTED
from tests.cases import DAY
from tests.plant import engines
from tests.plant.world import WAYS

RIGHT = 0.15  # percent: the engine's own error on this weather


@pytest.fixture
def plant(plant):
    return partial(plant, engine=engines.real)


def stays_right(world, days, limit=RIGHT):
    for _ in range(days):
        world.days()
        assert world.error() < limit


@pytest.mark.parametrize("way", [way for way, (tags, _) in WAYS.items() if tags])
def test_a_sound_first_calibration_is_written_with_no_person(plant, way):
    world = plant(way).start()
    assert world.scada.writes
    stays_right(world, 3)
    assert world.alarms == {}


@pytest.mark.parametrize("value", [0.0, 10.3])
def test_a_reset_is_mended_by_itself(plant, value):
    world = plant().start()
    world.days(2)
    world.enter(value)
    world.minutes()
    if value:  # it could be the constant of another instrument
        assert "once a sunny day supports it" in world.alarms["ConstantChanged"]
        world.days(2)
    assert world.error() < RIGHT
    stays_right(world, 3)
    assert world.alarms == {}


def test_a_swap_that_is_typed_into_the_plant_before_we_are_told(plant):
    world = plant().start()
    world.mast.true = 11.5
    world.enter(11.5)
    stays_right(world, 6)
    assert world.corrected_error() < RIGHT
    for word in ("11.5", "mark-swap", "mark-correction", "mark-slip"):
        assert word in world.alarms["ConstantChanged"]
    world.mark("swap", "B", None)
    stays_right(world, 6)
    assert (world.alarms, world.in_force.source) == ({}, "swap")


def test_a_backup_from_before_a_swap_is_restored(plant):
    world = plant().start()
    world.back_up()
    world.days()
    world.mast.true = 11.5
    world.mark("swap", "B", 11.5)
    world.days(5)
    world.lose_the_store(restore=True)
    world.start()
    stays_right(world, 5)
    assert "11.5" in world.alarms["ConstantChanged"]
    world.mark("swap", "B", None)
    stays_right(world, 6)
    assert (world.alarms, world.in_force.source) == ({}, "swap")


def test_a_swap_and_later_a_rename(plant):
    world = plant().start()
    world.mast.true = 14.5
    world.mark("swap", "B", 14.5)
    world.days(2)
    world.rename("roof")
    stays_right(world, 6)
    assert (world.alarms, world.in_force.serial, world.in_force.source) == ({}, "B", "swap")
    assert [line.new for line in world.lines("swap")] == [14.5]


def test_a_rename_and_then_the_tags_value_in_the_config(plant):
    world = plant().start()
    world.days(2)
    world.rename("roof")
    world.edit(sensitivity=round(world.mast.tags["sensitivity"], 3))
    stays_right(world, 8)
    assert world.alarms == {}


def test_a_swap_in_the_logger_of_a_plant_that_takes_a_factor(plant):
    world = plant("factor").start()
    assert world.mast.tags == {"correction_factor": approx(1.03, abs=0.001)}
    world.mast.true = world.mast.logger = 11.5
    world.mark("swap", "B", 11.5)
    stays_right(world, 2, limit=3.1)  # the old factor is still in the plant
    world.days(5)
    assert world.mast.tags == {"correction_factor": approx(1.0, abs=0.001)}
    assert (world.in_force.sensitivity, world.alarms) == (approx(11.5, rel=0.001), {})


def test_a_sensitivity_is_added_for_a_plant_that_takes_a_factor(plant):
    world = plant("factor alone").start()
    world.days(2)
    world.edit(sensitivity=10.3)
    for _ in range(6):
        assert world.corrected_error() < RIGHT
        stays_right(world, 1)
    assert (world.in_force.sensitivity, world.alarms) == (approx(10.0, rel=0.001), {})


def test_the_sensor_is_pointed_at_another_sound_instrument(plant):
    world = plant().start()
    world.days(2)
    old, world.mast = world.mast, world.spare
    world.edit(**world.wiring(world.mast))
    stays_right(world, 8)
    assert old.tags == {"sensitivity": approx(10.0, rel=0.001)}


def test_the_config_is_edited_and_a_swap_marked_while_the_service_runs(plant):
    world = plant().start()
    world.mast.true = 11.5
    world.edit(restart=False, sensitivity=11.5, serial="B")
    world.mark("swap", "B", 11.5)
    stays_right(world, 3)
    assert list(world.alarms) == ["RestartNeeded"]
    world.start()
    stays_right(world, 3)
    assert world.alarms == {}


def test_the_reference_is_replaced_in_the_config_alone(plant):
    world = plant().start()
    world.scada.reference = 8.12
    world.edit("dni", sensitivity=8.12, serial="R2", calibrated="2025-04-01")
    stays_right(world, 8)
    assert world.candidate.sensitivity == approx(10.0, rel=0.001)


def test_the_configs_sensitivity_counts_again_after_a_marked_swap(plant):
    world = plant("voltage").start()
    world.mast.true = 11.5
    world.mark("swap", "B", 11.3)
    world.edit(sensitivity=11.45)
    assert (world.in_force.sensitivity, world.in_force.source) == (11.45, "configured")


def test_a_refused_value_is_not_written_when_the_tag_is_zero_for_a_moment(plant):
    world = plant()
    world.mast.true = 11.5
    world.enter(11.5)
    world.scada.advance(15 * 1440)
    world.start()
    assert (world.scada.writes, list(world.alarms)) == ([], ["ConstantChanged"])
    for value in (0.0, 11.5):
        world.enter(value)
        world.minutes()
    stays_right(world, 3)
    assert world.scada.writes == []


@pytest.mark.parametrize("way", ["scales_tag", "scales_tag, unsaid", "scales_tag_with_curve"])
def test_a_scada_that_scales_its_tag_each_week_is_not_corrected_twice(plant, way):
    world = plant(way, engine=engines.ideal if "curve" in way else engines.real).start()
    world.days(7)
    stays_right(world, 24, limit=0.3)


def test_a_sensors_text_counts_its_own_alarms_behind_that_of_a_lost_link(plant):
    world = plant(constant=10.8).start()
    assert set(world.alarms) == {"CalibrationDrift", "ApprovalPending"}
    assert world.alarm_states.state("ghi")[1].endswith("(and 1 more alarm)")
    world.alarm_states.update(world.snapshot, world.clock(), "No answer.", {})
    assert world.alarm_states.state("ghi")[1].endswith("No answer. (and 2 more alarms)")


def test_a_plant_that_has_not_taken_its_constant_is_not_shown_as_sound(plant):
    world = plant("by_hand", constant=10.86).start()
    world.approve()
    world.days()
    assert world.error() == approx(7.9, abs=0.05)
    number = f"{world.in_force.sensitivity:.5g}"
    assert f"enter {number} there" in world.alarms["CalibrationDrift"]
    assert world.alarm_states.state("ghi")[0] is not Health.NORMAL
    world.mast.logger = float(number)
    world.mark("correction")
    stays_right(world, 5)
    assert (world.alarms, world.alarm_states.state("ghi")[0]) == ({}, Health.NORMAL)


@pytest.mark.parametrize("swap", [False, True])
def test_what_was_dated_while_the_clock_ran_ahead_holds_nothing_up(plant, swap):
    world = plant()
    world.ahead = 400 * DAY if swap else 2 * DAY
    world.start()
    if swap:
        world.mark("swap", "B", 10.1)
    world.ahead = 0.0
    world.mast.true = 9.9
    world.days(16)
    assert world.candidate.entry.decision in TRUSTED
    assert (world.error() < (0.3 if swap else 1.1), world.alarms) == (True, {})


def test_a_single_pair_does_not_say_which_of_the_two_is_wrong(plant):
    """The reference reads 4.7 % low, which is within the limit. The other sensor is sound."""
    world = plant("factor alone", constant=10.0)
    world.spare.logger = world.spare.true / 0.953
    world.tables["events"] = [
        {"type": "swap", "time": world.stamp(world.clock()), "sensors": ["other"]}
    ]
    world.scada.advance(15 * 1440)
    trusted = {"role": "global", "unit": "W/m2", "tag": world.spare.tag(), "reference": True}
    world.tables["sensors"] = {"ghi": world.keys, "other": trusted | {"uncertainty_percent": 1.5}}
    world.start()
    assert world.candidate.correction_factor == approx(0.953, abs=0.001)
    assert world.scada.writes == []
    assert "either of the two" in world.alarms["ApprovalPending"]


def test_a_rollback_with_no_earlier_constant_is_refused(plant):
    world = plant(constant=10.8).start()
    with pytest.raises(RefusedError, match="no earlier constant"), world.command() as ledger:
        ledger.roll_back("ana", "ghi")
    assert world.lines("rolled back") == []

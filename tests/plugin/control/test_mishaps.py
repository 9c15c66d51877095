"""Typing errors, odd PLCs and lost stores. The true constant is 10.0, and the plant has 10.3."""

import numpy as np
import pytest
from pytest import approx

from opcua_model.errors import RefusedError
from plugin.control.decision import situation
from plugin.store.entries import OPEN
from tests.cases import DAY
from tests.plant import engines


def held(world):
    return next(iter(world.mast.tags.values()))


def roll_back(world):
    with world.command() as ledger:
        ledger.roll_back("ana", world.name)


def test_a_clock_that_is_set_back_writes_nothing(plant):
    world = plant()
    world.mast.true = 10.3  # swapped, for one that fits the plant's constant
    world.scada.advance(80 * 1440)
    world.ahead = -80 * DAY
    assert world.start().scada.writes == []
    assert "without --now" in world.alarms["WriteBackFailed"]
    world.ahead = 0.0
    world.start().days(3)
    assert (world.scada.writes, "WriteBackFailed" in world.alarms) == ([], False)


@pytest.mark.parametrize("restart", [True, False])
def test_a_candidate_by_a_mistyped_reference_is_void_once_that_is_mended(plant, restart):
    world = plant(constant=10.0, sensors={"dni": {"sensitivity": 8.8}}).start()
    old = world.candidate.entry
    assert old.responsivity == approx(11.0)
    world.edit("dni", restart, sensitivity=8.0)
    with pytest.raises(RefusedError, match=r"dni was|stale"), world.command() as ledger:
        ledger.approve("ana", "ghi", old.id)
    assert world.scada.writes == []


def test_a_candidate_is_void_once_the_plants_past_scale_is_told_otherwise(plant):
    world = plant("by_hand", constant=10.8).start()
    old = world.candidate.entry.id
    world.ledger.field_work.mark_correction("ana", "ghi", 10.8, world.clock() - 5 * DAY)
    with pytest.raises(RefusedError, match="the plant's constant for ghi was changed"):
        world.ledger.approve("ana", "ghi", old)


def test_a_small_typo_in_the_reference_waits_beyond_the_tolerance(plant):
    world = plant(constant=10.0).start()
    world.days(2)
    world.edit("dni", sensitivity=8.24, serial="R2")
    world.days(8)
    assert world.scada.writes == []
    assert "Moved by +3.0 %" in world.alarms["SensorSuspect"]


@pytest.mark.parametrize("answer", ["slip", "correction"])
def test_a_rollback_outlasts_a_typo_and_its_answer(plant, answer):
    world = plant().start()
    roll_back(world)
    world.enter(10.35)
    world.minutes()
    world.mark(answer)
    world.days(6)
    assert held(world) == approx(10.3 if answer == "slip" else 10.35)
    assert "rolled the last change back" in world.alarms["ApprovalPending"]


def test_a_first_coefficient_is_part_of_the_plants_constant(plant):
    world = plant("coefficients", constant=9.8)
    world.enter((1.05, 0.0, 0.0), "coefficients")
    world.mast.slope = 0.0
    assert world.later(20).scada.writes == []
    assert "9.8 with a first coefficient of 1.05" in world.alarms["ConstantChanged"]
    world.mark("correction")
    world.days(5)
    assert (world.scada.writes, world.in_force.sensitivity) == ([], approx(10.29))
    world.approve()
    assert world.tag_error() < 0.01


@pytest.mark.parametrize("number", [105.0, 1.05])
@pytest.mark.parametrize("way", ["sensitivity", "by_hand"])
def test_a_number_ten_times_off_needs_confirming(plant, way, number):
    world = plant(way).start()
    before = world.in_force
    for mark in (("swap", "B", number), ("correction", number)):
        with pytest.raises(RefusedError, match="--confirm"):
            world.mark(*mark)
    assert world.in_force == before
    world.mark("swap", "B", number, None, True)
    assert world.in_force.sensitivity == number


def test_the_old_constant_needs_no_confirming_beside_a_typo_in_the_tag(plant):
    world = plant().start()
    world.enter(105.0)
    world.minutes()
    world.mark("swap", "B", 10.5)
    assert held(world) == 10.5


def bit_pattern(value):
    return float(np.float32(value).view(np.int32))


@pytest.mark.parametrize("mangle", [lambda value: round(value, 1), bit_pattern])
def test_a_write_that_reads_back_otherwise_is_ours_and_stays_a_failure(plant, mangle):
    world = plant()
    world.mast.true, world.scada.mangle = 10.04, mangle
    world.later(20).days(2)
    world.start().days(2)
    assert "heliocal wrote 10.04" in world.alarms["WriteBackFailed"]
    assert "ConstantChanged" not in world.alarms
    assert (len(world.scada.writes), world.in_force.sensitivity) == (1, approx(10.04))
    world.scada.mangle = None
    world.mark("slip")
    assert (held(world), "WriteBackFailed" in world.alarms) == (approx(10.04), False)


@pytest.mark.parametrize(("minutes", "ours"), [(1, True), (20, False)])
def test_a_plc_may_round_at_its_next_scan(plant, minutes, ours):
    world = plant()
    world.mast.true = 10.04
    world.later(20).minutes(minutes)
    world.enter(10.0)
    world.minutes(1)
    assert ("WriteBackFailed" in world.alarms, "ConstantChanged" in world.alarms) == (
        ours,
        not ours,
    )


@pytest.mark.parametrize("restart", [True, False])
def test_a_rename_a_swap_that_is_typed_in_and_the_end_of_write_back(plant, restart):
    world = plant().start()
    world.rename("roof", restart)
    world.mast.true = 10.4
    world.enter(10.4)
    world.days()
    world.edit(write=None)
    for _ in range(8):
        assert world.corrected_error() < 0.01
        world.days()


@pytest.mark.parametrize("true", [10.7, 8.9])
def test_a_result_that_is_blocked_while_the_reading_is_off_has_an_alarm(plant, true):
    world = plant("scales_tag_with_curve", constant=10.8).start()
    world.approve()
    world.mast.true = true
    world.mark("swap", "B", 10.0)
    world.scada.reference = 7.7
    world.edit("dni", sensitivity=7.7, serial="R2")
    seen = []
    for _ in range(16):
        world.days()
        entry = world.candidate.entry
        if entry.detail == situation.MAY_HAVE_TAKEN or entry.decision in OPEN:
            seen.append((world.error() > 6, "CalibrationDrift" in world.alarms))
    assert seen[5:] and set(seen) == {(True, True)}


def test_a_told_gain_and_a_lost_store_give_the_real_engine_nothing_to_approve(plant):
    world = plant(constant=10.0, engine=engines.real).start()
    world.mast.gateway = 0.001
    world.edit(scale=1000.0)
    world.days(2)
    world.lose_the_store()
    for _ in range(6):
        world.later(1)
        assert (world.alarms, world.scada.writes) == ({}, [])
    assert world.candidate.sensitivity == approx(10.0, rel=0.002)


def test_after_a_lost_store_the_history_is_used_only_when_a_person_says_so(plant):
    world = plant(calibration={"apply": "approve"}).start()
    with pytest.raises(RefusedError, match="or is trusted again"):
        world.trust_history(None)
    world.tables["calibration"]["apply"] = "automatic"
    world.lose_the_store()
    assert world.start().candidate.sensitivity is None
    with pytest.raises(RefusedError, match="before the loss"):
        world.trust_history(world.clock())
    world.trust_history(world.clock() - 9 * DAY)
    assert world.snapshot.job.plant["ghi"].installed == world.clock() - 9 * DAY
    assert held(world) == approx(10.0)


def test_after_a_lost_store_the_first_change_waits_since_a_rollback_may_be_lost_too(plant):
    world = plant().start()
    roll_back(world)
    world.lose_the_store()
    world.start().days(6)
    assert (held(world), "store was lost" in world.alarms["ApprovalPending"]) == (
        approx(10.3),
        True,
    )


def test_a_second_heliocal_is_named_and_is_not_fought(plant):
    first = plant().start()
    second = plant(sensors={"dni": {"sensitivity": 8.0987654}})
    second.scada, second.mast = first.scada, first.mast
    second.start().mark("correction")
    for _ in range(12):
        first.days()
        second.synchronise()
        second.calibrate()
        if "ApprovalPending" in second.alarms:
            second.approve()
    assert "a second heliocal" in first.alarms["ConstantChanged"]
    first.mark("slip")
    second.minutes()
    second.mark("slip")
    writes = len(first.scada.writes)
    for _ in range(5):
        first.days()
        second.synchronise()
        second.calibrate()
    assert (len(first.scada.writes), "ConstantChanged" in first.alarms) == (writes, True)


@pytest.mark.parametrize(("typed", "days", "asked"), [(7.76, 0, True), (8.001, 4, False)])
def test_a_new_instrument_is_not_moved_far_by_an_untried_reference(plant, typed, days, asked):
    world = plant(constant=10.0).start()
    world.edit("dni", sensitivity=typed)
    world.days(days)
    world.mast.true = 11.0 if asked else 10.67  # either way it seems to be 10.67
    world.mark("swap", "B", 11.0)
    world.days(5)
    assert world.mast.tags["sensitivity"] == approx(11.0 if asked else 10.67, abs=0.01)
    assert ("since a reference was changed" in world.alarms.get("ApprovalPending", "")) is asked


def test_a_new_reference_is_judged_by_the_last_result_that_was_trusted(plant):
    world = plant(calibration={"apply": "approve"}).start()
    world.mast.true = 10.1
    world.edit(restart=False, write=None)  # until the restart, each result is blocked
    world.days(12)
    assert world.candidate.entry.responsivity == approx(10.1)
    world.edit("dni", sensitivity=8.4)
    assert situation.by_an_earlier_reference(world.ledger.view)["ghi"] == approx(10.0)


def test_no_reference_is_in_doubt_where_none_has_another_constant(plant):
    world = plant().start()
    world.edit("dni", restart=False, reference=False)
    with world.command() as ledger:
        assert situation.by_an_earlier_reference(ledger.view) == {}
    world.edit("dni", restart=False, reference=True)
    with world.command() as ledger:
        assert situation.by_an_earlier_reference(ledger.view) == {}


def test_after_a_reset_no_approval_counts_the_days_before_it(plant):
    world = plant(calibration={"apply": "approve"}).start()
    world.approve()
    world.mast.true = 9.9
    world.days(12)
    assert world.candidate.entry.decision in OPEN
    world.enter(10.3)
    world.minutes()
    with pytest.raises(RefusedError, match="no sunny day supports it yet"):
        world.approve()


def test_a_voltage_may_have_any_constant_that_a_person_approves(plant):
    world = plant("voltage", constant=1000.0).start()
    world.approve()
    assert held(world) == approx(10.0)

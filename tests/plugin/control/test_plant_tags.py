"""What is written to a plant's tags, and what is left. The true constant is 10.0."""

import pytest
from pytest import approx

from opcua_model.errors import RefusedError
from plugin.control.decision.table import TagHolds
from plugin.control.decision.tag_state import TagState
from tests.cases import DAY, MINUTES_A_DAY
from tests.plant.world import finish

CURVE = approx((1.0, -0.001, 0.0), abs=1e-7)


def held(world):
    return next(iter(world.mast.tags.values()))


def then(world, value, part=None):
    """The writes that follow once this is typed into the plant."""
    world.scada.writes.clear()
    world.enter(value, part)
    world.minutes()
    return list(world.scada.writes)


def after_a_day(world, value, part=None):
    """Those that follow only once a sunny day has passed."""
    assert then(world, value, part) == []
    world.days()
    return world.scada.writes


@pytest.mark.parametrize(
    ("way", "writes"),
    [
        ("sensitivity", [("sensitivity", approx(10.0))]),
        ("voltage", [("sensitivity", approx(10.0))]),
        ("displayed", [("sensitivity", approx(10.0))]),
        ("factor", [("correction_factor", approx(1.03))]),
        ("factor alone", [("correction_factor", approx(1.03))]),
        *(
            (way, [("updating", 1.0), (key, approx(new)), ("coefficients", CURVE), ("updating", 0)])
            for way, key, new in [
                ("coefficients", "sensitivity", 10.0),
                ("factor and coefficients", "correction_factor", 1.03),
            ]
        ),
    ],
)
def test_what_was_written_is_taken_out_of_the_data_so_it_is_written_once(plant, way, writes):
    world = plant(way).start()
    assert sorted(world.scada.writes[1:-1]) == sorted(writes[1:-1], key=lambda write: write[0])
    assert (world.scada.writes[0], world.scada.writes[-1]) == (writes[0], writes[-1])
    world.later(10)
    assert (len(world.scada.writes), world.alarms) == (len(writes), {})
    assert world.candidate.entry.decision == "too small a change"
    assert max(world.error(), world.corrected_error()) < 1e-3


def test_a_round_says_whether_anything_has_changed(plant):
    world = plant(sensors={"dhi": {"write": {"sensitivity": "ns=2;s=spare.sensitivity"}}})
    world.spare.tags["sensitivity"] = 12.0
    world.start()
    assert not finish(world.write_back.synchronise(world.scada))
    world.enter(11.0)
    assert finish(world.write_back.synchronise(world.scada))


def test_a_write_is_in_the_journal_with_its_result(plant):
    world = plant().start()
    (line,) = world.lines("written")
    assert (line.who, line.result, line.old, line.new, line.detail) == (
        *("heliocal", world.in_force.result, approx(10.3), approx(10.0)),
        "ns=2;s=met.sensitivity",
    )


@pytest.mark.parametrize(
    ("way", "value", "right"),
    [
        *(("sensitivity", value, 10.0) for value in (0.0, 10.3)),
        *(("factor", value, 1.03) for value in (0.0, 1.0)),
        ("displayed", 10.3, 10.0),
    ],
)
def test_a_reset_is_put_back(plant, way, value, right):
    world = plant(way).start()
    assert [written for _, written in (after_a_day if value else then)(world, value)] == [
        approx(right)
    ]
    (line,) = world.lines("found")
    assert (line.old, line.new, line.detail) == (approx(right), approx(value), "a reset")
    assert world.alarms == {}


@pytest.mark.parametrize("terms", [(0.0, 0.0, 0.0), (1.0, 0.0, 0.0)])
def test_a_curve_that_was_reset_is_put_back(plant, terms):
    world = plant("coefficients").start()
    assert after_a_day(world, terms, "coefficients")[1] == ("coefficients", CURVE)


def test_another_curve_is_a_persons_word(plant):
    world = plant("coefficients").start()
    assert then(world, (1.0, 0.0005, 0.0), "coefficients") == []
    assert "holds other values than were written" in world.alarms["ConstantChanged"]
    world.mark("correction")
    assert (world.scada.writes, world.in_force.curve.coefficients[1]) == ([], approx(0.0005))


def test_a_write_that_was_cut_short_is_finished(plant):
    world = plant("coefficients").start()
    world.enter(1.0, "updating")
    assert then(world, (1.0, 0.0005, 0.0), "coefficients")[1] == ("coefficients", CURVE)
    assert then(world, 1.0, "updating") == [("updating", 0.0)]


def test_an_old_value_that_is_entered_again_and_again_is_meant(plant):
    world = plant().start()
    assert [len(after_a_day(world, 10.3)) for _ in range(3)] == [1, 1, 0]
    assert "holds 10.3, where it held 10." in world.alarms["ConstantChanged"]


def test_resets_that_are_rare_or_to_zero_are_always_put_back(plant):
    world = plant().start()
    assert [len(then(world, 0)) for _ in range(3)] == [1] * 3
    assert [len(after_a_day(world, 10.3)) for _ in range(2)] == [1] * 2
    world.later(31)
    assert [len(after_a_day(world, 10.3)) for _ in range(3)] == [1, 1, 0]


def test_the_constant_of_the_instrument_before_is_no_reset(plant):
    world = plant().start()
    world.minutes()
    world.mast.true = 10.2
    world.mark("swap", "B", 10.2)
    assert then(world, 10.0) == []
    assert "ConstantChanged" in world.alarms


@pytest.mark.parametrize("way", ["sensitivity", "voltage", "factor", "displayed"])
def test_a_slip_is_put_back_once_a_person_says_so(plant, way):
    world = plant(way).start()
    right, before = held(world), world.in_force
    assert then(world, 10 * right) == then(world, 7 * right) == []
    world.days()
    assert (world.scada.writes, world.candidate.entry.decision) == ([], "held back")
    assert world.in_force.responsivity == approx(world.mast.constant(), rel=0.04)
    world.mark("slip")
    assert (held(world), world.in_force.result, world.alarms) == (right, before.result, {})


@pytest.mark.parametrize("constant", [10.3, 10.8])
def test_a_tag_that_is_changed_back_ends_the_question(plant, constant):
    world = plant(constant=constant).start()
    before, value = world.in_force, held(world)
    assert then(world, 11.0) == then(world, value) == []
    assert (world.in_force.result, world.in_force.question) == (before.result, "")


def test_nothing_is_put_back_while_a_question_is_open(plant):
    world = plant().start()
    assert then(world, 11.0) == then(world, 0.0) == then(world, 10.3) == []
    assert (world.in_force.sensitivity, list(world.alarms)) == (approx(10.3), ["ConstantChanged"])
    with pytest.raises(RefusedError, match="Say first"), world.command() as ledger:
        ledger.roll_back("ana", "ghi")


def test_a_correction_stays_until_a_person_approves_another(plant):
    world = plant().start()
    then(world, 10.15)
    with pytest.raises(RefusedError, match="Enter the right constant there first"):
        world.mark("correction", 10.2)
    world.mark("correction", 10.16)
    world.days()
    assert (world.scada.writes, world.in_force.sensitivity) == ([], approx(10.15))
    assert "a person corrected the constant" in world.alarms["ApprovalPending"]
    assert then(world, 0.0) == [("sensitivity", approx(10.15))]
    world.approve()
    assert held(world) == approx(10.0)


def test_a_tag_that_disagrees_at_first_sight_makes_the_past_unknown(plant):
    world = plant()
    world.enter(10.1)
    world.start()
    assert "holds 10.1, but 10.3 was expected" in world.alarms["ConstantChanged"]
    assert (world.scada.writes, world.candidate.entry.decision) == ([], "refused")
    world.edit(sensitivity=10.1)
    world.days(4)
    assert (held(world), world.alarms) == (approx(10.0), {})


def test_a_curve_that_nobody_told_of_is_asked_about(plant):
    world = plant("coefficients")
    world.enter((1.0, 0.001, 0.0), "coefficients")
    assert (world.start().scada.writes, "ConstantChanged" in world.alarms) == ([], True)


def test_a_new_tag_that_holds_zero_takes_the_first_result(plant):
    world = plant()
    world.enter(0.0)
    assert world.start().scada.writes == [("sensitivity", approx(10.0))]


def test_a_tag_at_zero_gets_back_the_constant_that_it_had_before_any_result(plant):
    world = plant(constant=10.8).start()
    assert then(world, 0.0) == [("sensitivity", approx(10.8))]


def test_a_sensor_without_a_sensitivity_takes_the_tags(plant):
    world = plant("voltage", sensors={"ghi": {"sensitivity": None}}, constant=10.8).start()
    assert (world.scada.writes, world.in_force.sensitivity) == ([], approx(10.8))
    assert world.in_force.correction_factor == 1.0
    assert world.candidate.entry.decision == "over the limit, awaiting approval"


def test_an_unreadable_tag_is_an_unknown_scale(plant):
    world = plant().start()
    world.scada.unreadable = True
    world.enter(10.3)
    world.days(2)
    assert "cannot be read" in world.alarms["WriteBackFailed"]
    assert world.candidate.entry.decision == "held back"
    world.scada.advance(9 * MINUTES_A_DAY)
    world.enter(10.0)
    world.scada.unreadable = False
    world.start()
    assert (len(world.scada.writes), world.alarms) == (1, {})
    assert world.candidate.sensitivity == approx(10.0)


def test_nothing_is_in_force_until_the_tag_has_been_read(plant):
    world = plant()
    world.scada.unreadable = True
    assert world.start().in_force.sensitivity == 10.3
    world.scada.unreadable = False
    world.days()
    assert world.scada.writes == [("sensitivity", approx(10.0))]


def test_a_refused_write_is_told_once_and_tried_again(plant):
    world = plant()
    world.scada.read_only = True
    world.start().days()
    assert "read-only" in world.alarms["WriteBackFailed"]
    assert "enter 10.000 there" in world.alarms["CalibrationDrift"]
    assert len(world.lines("write failed")) == 1
    world.scada.read_only = False
    world.minutes()
    assert (held(world), world.alarms) == (approx(10.0), {})


def test_a_write_that_has_waited_is_judged_by_the_newest_day(plant):
    world = plant()
    world.scada.read_only = True
    world.start()
    world.mast.true = 10.3  # swapped, and nobody has said so
    world.days()
    world.scada.read_only = False
    world.minutes()
    assert (world.scada.writes, world.in_force.sensitivity) == ([], approx(10.3))
    assert "10 was not written (on the newest day" in world.alarms["ConstantChanged"]


def test_an_old_value_is_not_put_back_while_a_fault_stands(plant):
    world = plant().start()
    world.days()
    world.mast.true = 9.0
    world.days(4)
    assert then(world, 10.3) == []
    assert "SensorSuspect stands" in world.alarms["ConstantChanged"]


def test_after_a_long_stop_a_reset_awaits_a_calibration(plant):
    world = plant().start()
    world.mast.true = 10.3  # swapped for one whose constant is our old one
    world.enter(10.3)
    world.scada.advance(2 * MINUTES_A_DAY)
    world.minutes()
    assert held(world) == approx(10.3)


def test_a_reset_beyond_the_limit_is_put_back_only_if_a_person_had_approved(plant):
    world = plant(constant=10.8).start()
    world.approve()
    assert after_a_day(world, 10.8) == [("sensitivity", approx(10.0))]
    world.mast.true = 9.9
    world.later(14)
    assert (world.in_force.source, held(world)) == ("automatic", approx(9.9))
    assert then(world, 10.8) == []
    assert "-8.3 % from the constant in the plant's tag" in world.alarms["ConstantChanged"]


def test_a_rolled_back_value_is_not_put_back_over_a_better_one(plant):
    world = plant().start()
    with world.command() as ledger:
        ledger.roll_back("ana", "ghi")
    assert held(world) == approx(10.3)
    world.scada.reference = 9.1
    world.edit("dni", sensitivity=9.1)
    assert world.candidate.entry.decision == "refused"
    assert then(world, 10.0) == []


@pytest.mark.parametrize("restore", [False, True])
def test_after_a_lost_store_nothing_is_written_until_the_plant_and_the_journal_agree(
    plant, restore
):
    world = plant(calibration={"apply": "approve"}).start()
    world.back_up()
    world.approve()
    world.tables["calibration"]["apply"] = "automatic"
    world.lose_the_store(restore)
    world.start().days(4)
    assert (len(world.scada.writes), list(world.alarms)) == (1, ["ConstantChanged"])
    world.mark("correction")
    world.days()
    assert (held(world), world.in_force.source, world.alarms) == (approx(10.0), "correction", {})


def test_after_a_restore_an_old_value_is_no_reset(plant):
    world = plant().start()
    world.back_up()
    world.lose_the_store(restore=True)
    world.enter(10.3)
    world.start().days()
    assert (len(world.scada.writes), "ConstantChanged" in world.alarms) == (1, True)


def test_a_restore_that_agrees_with_the_plant_goes_on(plant):
    world = plant().start()
    world.back_up()
    world.lose_the_store(restore=True)
    assert world.start().alarms == {}
    assert after_a_day(world, 10.3) == [("sensitivity", approx(10.0))]


@pytest.mark.parametrize("changed_meanwhile", [False, True])
def test_a_sight_by_a_clock_that_ran_ahead_does_not_postpone_a_change(plant, changed_meanwhile):
    world = plant().start()
    world.ahead = 400 * DAY
    world.minutes()
    if changed_meanwhile:
        then(world, 10.15)
    world.ahead = 0.0
    then(world, 10.15)
    world.later(10)
    assert world.candidate.sensitivity == approx(10.0)
    assert world.snapshot.job.scales["ghi"][-1].start < world.clock() - 9 * DAY


def test_the_reference_is_never_written_over_and_its_changed_tag_holds_all_results(plant):
    world = plant(sensors={"dni": {"write": {"sensitivity": "ns=2;s=spare.sensitivity"}}})
    world.spare.tags["sensitivity"] = 8.1
    world.start()
    assert (world.scada.writes, world.snapshot.in_force["dni"].sensitivity) == ([], 8.0)
    assert "the constant of the reference dni" in world.candidate.entry.detail
    with pytest.raises(RefusedError, match="give its certificate to mark-certificate"):
        world.ledger.field_work.mark_correction("ana", "dni")


def test_tags_that_join_the_config_are_filled_in(plant):
    world = plant("coefficients", sensors={"ghi": {"write": {"coefficients": None}}}).start()
    assert world.mast.tags["coefficients"] == (1.0, 0.0, 0.0)
    world.edit(**world.wiring(world.mast))
    assert (world.mast.tags["coefficients"], world.alarms) == (CURVE, {})


def test_write_back_ends_and_the_plant_keeps_what_it_was_given(plant):
    world = plant("coefficients").start()
    world.edit(write=None)
    world.later(10)
    assert (world.candidate.entry.decision, world.alarms) == ("too small a change", {})
    world.scada.writes.clear()
    world.enter(10.15)
    world.edit(**world.wiring(world.mast))
    assert (world.scada.writes, "ConstantChanged" in world.alarms) == ([], True)


@pytest.mark.parametrize(
    ("terms", "asks"), [((1.0, -0.001, 0.0), False), ((1.0, 0.0005, 0.0), True)]
)
def test_a_curve_in_tags_that_join_the_config_must_be_ours(plant, terms, asks):
    world = plant("coefficients", sensors={"ghi": {"write": {"coefficients": None}}}).start()
    world.enter(terms, "coefficients")
    world.edit(**world.wiring(world.mast))
    assert ("ConstantChanged" in world.alarms, world.mast.tags["coefficients"]) == (
        asks,
        approx(terms),
    )


def test_any_other_tag_that_joins_the_config_is_overwritten(plant):
    world = plant().start()
    world.mast.tags["shown"] = 7.0
    world.edit(write={"correction_factor": world.mast.tag("shown")})
    assert (world.mast.tags["shown"], world.alarms) == (approx(1.03), {})


def test_an_old_value_is_asked_about_if_we_have_no_constant_to_put_back(plant):
    world = plant().start()
    world.edit(sensitivity=10.6)
    assert then(world, 0.0) == []
    for words in ("holds 0, and 10.6 was not written", "Enter the instrument's constant"):
        assert words in world.alarms["WriteBackFailed"]
    assert then(world, 10.3) == []
    assert "holds 10.3 again" in world.alarms["ConstantChanged"]


def test_a_tag_that_has_always_been_empty_costs_no_data_once_it_can_be_read_again(plant):
    world = plant(calibration={"apply": "approve"})
    world.enter(0.0)
    world.start().scada.unreadable = True
    world.minutes()
    world.scada.unreadable = False
    world.minutes()
    assert (world.scales[-1][1], world.scada.writes) == (10.3, [])


def test_a_value_that_the_gate_refuses_is_not_written_to_an_empty_tag(plant):
    world = plant(calibration={"max_change_percent": 3.5})
    world.scada.read_only = True
    world.start().tables["calibration"]["max_change_percent"] = 2
    world.scada.read_only = False
    world.enter(0.0)
    assert "10 was not written (-2.9 %" in world.start().alarms["WriteBackFailed"]
    assert world.scada.writes == []


@pytest.mark.parametrize("written", [True, False])
def test_the_gate_judges_a_curve_only_if_it_is_written(plant, written):
    world = plant("coefficients", constant=10.0)
    world.mast.slope = -0.003
    world.scada.read_only = True
    world.later(14).tables["calibration"]["max_change_percent"] = 2
    world.scada.read_only = False
    world.enter(0.0)
    world.edit(write={} if written else {"coefficients": None})
    assert bool(world.scada.writes) is not written


def test_a_steep_curve_that_stays_in_the_plant_does_not_stop_a_write(plant):
    world = plant("coefficients", constant=10.0, calibration={"max_change_percent": 2})
    world.mast.slope = -0.003
    world.later(14).approve()
    world.edit(write={"coefficients": None})
    world.mast.true = 9.9
    assert world.later(15).mast.tags["sensitivity"] == approx(9.9)


def test_a_persons_order_is_written_though_a_fault_stands(plant):
    world = plant().start()
    world.mast.true = 9.0
    world.later(4).scada.read_only = True
    world.ledger.roll_back("ana", "ghi")
    world.days()
    world.scada.read_only = False
    world.minutes()
    assert held(world) == approx(10.3)


def test_the_old_instruments_days_do_not_judge_the_new_ones_constant(plant):
    world = plant().start()
    world.minutes()
    world.mast.true = 10.3
    world.mark("swap", "B", 10.1)
    world.enter(10.15)
    world.minutes()
    world.mark("correction")
    assert then(world, 10.1) == []
    assert "10.15 is written once a sunny day supports it" in world.alarms["ConstantChanged"]
    world.days(5)
    assert world.scada.writes == [("sensitivity", approx(10.15))]


def test_a_short_array_gets_all_the_terms_and_single_tags_one_each(plant):
    world = plant("coefficients", calibration={"apply": "approve"})
    world.enter((1.0,), "coefficients")
    world.start().mark("swap", "B", 10.1)
    assert world.mast.tags["coefficients"] == (1.0, 0.0, 0.0)
    world = plant("coefficients")
    world.mast.tags |= {f"c{n}": 0.0 for n in range(3)}
    world.edit(write={"coefficients": [world.mast.tag(f"c{n}") for n in range(3)]})
    assert tuple(world.mast.tags[f"c{n}"] for n in range(3)) == CURVE


def test_a_question_ends_only_when_the_curve_is_back_too(plant):
    world = plant("coefficients").start()
    for terms in ((1.0, 0.0005, 0.0), (1.0, 0.0, 0.0)):
        then(world, terms, "coefficients")
        assert world.in_force.question
    then(world, (1.0, -0.001, 0.0), "coefficients")
    assert not world.in_force.question


@pytest.mark.parametrize(("terms", "back"), [((0.0,) * 3, True), ((1.0, 0.0005, 0.0), False)])
def test_empty_coefficients_are_a_flat_curve(plant, terms, back):
    world = plant("coefficients", constant=10.8).start()
    then(world, 12.0)
    world.enter(terms, "coefficients")
    then(world, 10.8)
    assert bool(world.in_force.question) is not back


def test_a_tag_is_written_as_exactly_as_its_type_allows(plant):
    world = plant().start()
    assert then(world, 10.002) == [("sensitivity", approx(10.0))]
    world = plant("voltage", constant=5100.0)
    world.mast.true, world.mast.tags["sensitivity"] = 5000.4, 5100
    world.later(30).minutes()
    assert world.scada.writes == [("sensitivity", 5000)]


def test_a_value_that_is_typed_just_after_our_write_is_a_persons(plant):
    world = plant()
    world.scada.on_write = lambda _: world.enter(11.5)
    world.start().minutes()
    assert (held(world), len(world.scada.writes)) == (11.5, 1)
    assert "ConstantChanged" in world.alarms


def test_a_write_that_is_refused_half_way_leaves_the_scale_unknown_and_is_finished_later(plant):
    world = plant("coefficients")
    world.scada.on_write = lambda part: setattr(world.scada, "read_only", part == "sensitivity")
    assert world.start().scales[-1][1] is None
    world.scada.on_write, world.scada.read_only = lambda _: None, False
    world.minutes()
    assert (world.mast.tags["coefficients"], world.alarms) == (CURVE, {})


def test_an_array_of_bad_quality_is_unreadable(plant):
    world = plant("coefficients")
    world.scada.bad = {"coefficients"}
    assert (world.start().scada.writes, "WriteBackFailed" in world.alarms) == ([], True)


def test_a_rolled_back_constant_is_not_put_back_against_the_results_before_it(plant):
    world = plant().start()
    world.enter(10.4)
    world.days()
    world.mark("correction")
    world.days()
    world.approve()
    with world.command() as ledger:
        ledger.roll_back("ana", "ghi")
    assert world.mast.tags["sensitivity"] == pytest.approx(10.4)
    world.enter(10.0)
    world.days(4)
    assert world.mast.tags["sensitivity"] == 10.0
    assert "on the newest day" in world.alarms["ConstantChanged"]


def test_a_question_is_in_the_journal_and_a_strange_value_is_foreign(plant):
    world = plant("displayed").start()
    then(world, 11.0)
    (line,) = world.lines("asked")
    assert (line.who, line.detail) == ("heliocal", world.in_force.question)
    assert (world.in_force.since, world.in_force.sensitivity) == (world.clock(), approx(10.0))
    assert TagState(world.ledger.view, "ghi").fact is TagHolds.FOREIGN


def test_a_write_that_is_older_than_the_journal_makes_no_result_void(plant):
    world = plant().start()
    world.mast.true = 9.9
    assert held(world.later(800)) == approx(9.9)

"""What people tell the ledger, and what it then puts in force. The true constant is 10.0."""

from dataclasses import replace

import pytest
from pytest import approx

from opcua_model.errors import Refusal, RefusedError
from plugin.engine.model.plant import TraceLink
from plugin.store.entries import Decision
from tests.cases import DAY, MINUTES_A_DAY
from tests.plant import engines


def refused(action, *arguments):
    with pytest.raises(RefusedError) as refusal:
        action(*arguments)
    return refusal.value


def finding(world, responsivity):
    """From now on every run gives this."""

    def engine(*arguments):
        finished = engines.ideal(*arguments)
        found = finished.outcome.results["ghi"]
        found = replace(found, estimate=replace(found.estimate, responsivity=responsivity))
        return replace(finished, outcome=replace(finished.outcome, results={"ghi": found}))

    world.engine = engine


def test_a_result_is_in_force_with_all_that_it_rests_on(plant):
    world = plant("coefficients").start()
    new, entry = world.in_force, world.candidate.entry
    assert (new.source, new.since, new.calibrated_at) == ("automatic", world.clock(), world.clock())
    assert (new.result, new.method, new.uncertainty_percent) == (entry.id, "simultaneous", 1.0)
    assert (new.nominal, new.anchor, new.factors) == (10.3, 10.3, {})
    (line,) = world.lines("applied")
    assert (line.who, line.result, line.old, line.new) == ("heliocal", entry.id, 10.3, approx(10))


def test_a_candidate_stays_good_while_later_ones_bear_it_out(plant):
    world = plant(constant=10.8).start()
    reviewed = world.candidate.entry
    finding(world, 10.03)
    world.days(3)
    assert world.candidate.entry.responsivity != approx(reviewed.responsivity)
    world.ledger.approve("ana", "ghi", reviewed.id)
    world.refresh()
    assert world.in_force.responsivity == reviewed.responsivity
    assert world.candidate.entry.decision is Decision.APPROVED
    assert "stale" in str(refused(world.ledger.approve, "ana", "ghi", reviewed.id))


def test_rejecting_an_earlier_candidate_closes_those_that_bear_it_out(plant):
    world = plant(constant=10.8).start()
    first = world.candidate.entry.id
    world.days()
    second = world.candidate.entry.id
    world.days()
    world.ledger.reject("ana", "ghi", first)
    for number in (first, second, world.candidate.entry.id):
        assert "rejected" in str(refused(world.ledger.approve, "ana", "ghi", number))


@pytest.mark.parametrize(("true", "why"), [(9.9, "differs by -1.0 %"), (10.8, "is too small")])
def test_a_candidate_is_stale_once_the_evidence_has_moved(plant, true, why):
    world = plant(constant=10.8).start()
    number = world.candidate.entry.id
    finding(world, true)
    world.days()
    error = refused(world.ledger.approve, "ana", "ghi", number)
    assert (why in str(error), error.refusal) == (True, Refusal.NOT_FOUND), error


def test_another_sensors_candidate_is_none_of_this_ones(plant):
    world = plant(constant=10.8, engine=engines.real).start()
    for number in (world.snapshot.candidates["dhi"].entry.id, 0, -1, 2**70):
        assert "is no candidate for ghi" in str(refused(world.ledger.approve, "ana", "ghi", number))


def test_a_candidate_of_over_a_week_ago_cannot_be_approved_and_the_newest_can(plant):
    world = plant(constant=10.8).start()
    older = world.candidate.entry.id
    world.days(8)
    newest = world.candidate.entry.id
    error = refused(world.ledger.approve, "ana", "ghi", older)
    assert (f"The newest is {newest}." in str(error), error.refusal) == (True, Refusal.NOT_FOUND)
    assert world.scada.writes == []
    world.approve()
    assert world.scada.writes == [("sensitivity", approx(10.0))]
    (line,) = world.lines("approved")
    assert (line.who, line.result, line.old, line.new) == ("ana", newest, 10.8, approx(10.0))
    assert (world.in_force.anchor, world.in_force.calibrated_at) == (approx(10.0), world.clock())
    assert "not open" in str(refused(world.approve))
    world.ledger.roll_back("ana", "ghi")
    world.minutes()
    assert world.mast.tags["sensitivity"] == approx(10.8)


def test_a_rejected_candidate_is_never_written(plant):
    world = plant(constant=10.8).start()
    number = world.candidate.entry.id
    world.ledger.reject("ana", "ghi", number)
    assert "it is rejected" in str(refused(world.ledger.approve, "ana", "ghi", number))
    (line,) = world.lines("rejected")
    assert (line.who, line.result, line.old, line.new) == ("ana", number, 10.8, approx(10.0))


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (lambda world: world.ledger.field_work.mark_swap("ana", "ghi", "B", 11.0), "from before"),
        (lambda world: world.edit("dni", restart=False, scale=2.0), "restart the service"),
        (lambda world: setattr(world.scada, "unreadable", True), "cannot be read"),
    ],
)
def test_a_candidate_that_events_have_overtaken_cannot_be_approved(plant, change, why):
    world = plant(constant=10.8).start()
    number = world.candidate.entry.id
    world.calibrate = lambda: None
    change(world)
    world.minutes()
    assert why in str(refused(world.ledger.approve, "ana", "ghi", number))


@pytest.mark.parametrize(("true", "written"), [(9.82, True), (9.78, False)])
def test_the_limit_counts_from_the_value_that_a_person_last_set(plant, true, written):
    world = plant(calibration={"max_change_percent": 2}).start()
    world.approve()
    for world.mast.true in (9.9, true):
        world.later(75)
    assert world.mast.tags["sensitivity"] == approx(true if written else 9.9)


def test_a_rollback_is_written_and_holds_until_an_approval(plant):
    world = plant().start()
    asked = world.snapshot.last_request
    with world.command() as ledger:
        ledger.roll_back("ana", "ghi")
    assert world.snapshot.last_request > asked  # the service runs at once
    world.days()
    assert world.alarm_states.verdict("ghi").error.percent == approx(-2.91, abs=0.05)
    assert [value for _, value in world.scada.writes] == approx([10.0, 10.3])
    assert world.candidate.entry.detail == "a person rolled the last change back"
    world.approve()
    assert world.mast.tags["sensitivity"] == approx(10.0)


def test_no_alarm_asks_to_approve_a_candidate_that_is_closed(plant):
    world = plant(constant=10.9).start()
    assert "Approve the candidate" in world.alarms["CalibrationDrift"]
    with world.command() as ledger:
        ledger.reject("ana", "ghi", world.candidate.entry.id)
    assert world.alarms["CalibrationDrift"].endswith(
        "No candidate is open: look again after a run."
    )


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (
            lambda world: world.ledger.field_work.mark_swap("ana", "dni", "R2", 8.1),
            "dni was swapped or changed during the run",
        ),
        (
            lambda world: world.ledger.field_work.mark_correction(
                "ana", "ghi", 10.1, world.clock() - 3 * DAY
            ),
            "the plant's constant for ghi was changed during the run",
        ),
    ],
)
def test_a_result_is_held_back_if_its_ground_moves_during_the_run(plant, change, why):
    world = plant("by_hand", calibration={"apply": "approve"}).start()
    job = world.snapshot.job
    change(world)
    world.ledger.enter(job, world.engine(job, world.scada, world.store.journal))
    world.refresh()
    assert (world.candidate.entry.decision, world.candidate.entry.detail) == ("held back", why)


def test_our_own_write_during_a_run_holds_nothing_back(plant):
    world = plant(constant=10.8).start()
    job = world.snapshot.job
    world.approve()
    world.ledger.enter(job, world.engine(job, world.scada, world.store.journal))
    assert world.store.journal.newest("ghi").decision == "too small a change"


def test_a_result_is_set_against_the_plants_tag_as_well_as_against_what_is_in_force(plant):
    world = plant().start()
    world.mast.true = 10.3
    world.mark("swap", "B", None)  # so none is in force
    world.scada.advance(5 * MINUTES_A_DAY)
    world.mast.true = 10.0
    assert world.later(1).candidate.entry.detail.startswith("on the newest day")


def test_a_result_that_the_newest_day_contradicts_is_not_in_force(plant):
    world = plant()
    world.mast.true = 10.3
    world.later(1)
    assert (world.scada.writes, world.in_force.sensitivity) == ([], 10.3)
    assert "blocked (on the newest day" in str(refused(world.approve))


def test_after_a_rollback_the_limit_counts_from_the_constant_that_came_back(plant):
    world = plant().start()
    world.mast.true = 9.9
    world.later(15).ledger.roll_back("ana", "ghi")
    (line,) = world.lines("rolled back")
    world.refresh()
    assert (line.old, line.new, world.in_force.anchor) == approx((9.9, 10.0, 10.0))


def test_a_step_ends_when_its_result_is_approved(plant):
    world = plant().start()
    world.days(3)  # on the day of the write, it would cancel the write's own step
    world.mast.true = 9.7
    world.days(11)
    assert (world.candidate.entry.decision, world.in_force.sensitivity) == (
        Decision.HELD,
        approx(10),
    )
    world.approve()
    world.days(2)
    assert (world.alarms, world.mast.tags["sensitivity"]) == ({}, approx(9.7))


def test_a_step_ends_when_it_is_told_to_be_a_change_of_the_constant(plant):
    world = plant("by_hand", constant=10.0).start()
    world.mast.logger, changed = 10.4, world.clock()
    world.days(4)
    assert "SensorSuspect" in world.alarms
    world.mark("correction", 10.4, changed)
    world.days()
    assert list(world.alarms) == ["CalibrationDrift"]


def test_a_calibration_can_be_asked_for(plant):
    world = plant().start()
    with world.command() as ledger:
        ledger.ask_for_calibration("ana")
    assert [entry.id for entry in world.store.journal.entries("ghi")] == [1, 2]


def test_a_step_holds_results_until_a_person_approves_one(plant):
    world = plant().start()
    world.mast.true = 9.6
    world.later(5)
    world.later(12)
    assert world.candidate.entry.detail == "SensorSuspect stands on ghi"
    world.approve()
    world.days()
    assert (world.mast.tags["sensitivity"], world.alarms) == (approx(9.6), {})


def test_a_marked_swap_is_written_at_once_and_ends_the_old_instruments_data(plant):
    world = plant().start()
    world.mast.true, swapped = 14.4, world.clock()
    world.days()
    world.mark("swap", "B", 14.5, swapped)
    new = world.in_force
    assert (world.mast.tags["sensitivity"], new.serial, new.correction_factor) == (14.5, "B", 1.0)
    assert world.snapshot.job.plant["ghi"].installed == swapped
    assert "no earlier constant" in str(refused(world.ledger.roll_back, "ana", "ghi"))
    world.later(3)
    assert world.mast.tags["sensitivity"] == approx(14.4)


@pytest.mark.parametrize("how", ["mark", "event"])
def test_results_from_before_a_late_word_of_a_swap_are_no_measure_for_the_new_one(plant, how):
    world = plant().start()
    world.mast.true, swapped = 10.4, world.clock()
    world.days()
    world.mark("swap", "B", None, swapped) if how == "mark" else world.event("swap", swapped)
    world.later(14)
    assert (world.mast.tags["sensitivity"], world.alarms) == (approx(10.4), {})


@pytest.mark.parametrize(
    ("way", "typed", "expected"), [("sensitivity", 11.5, 11.5), ("factor", 1.0625, None)]
)
def test_a_swap_that_answers_a_question_takes_a_sensitivity_from_the_tag(
    plant, way, typed, expected
):
    world = plant(way).start()
    world.enter(typed)
    world.minutes()
    world.mark("swap", "B", None)
    assert (world.in_force.sensitivity, world.alarms, len(world.scada.writes)) == (expected, {}, 1)


@pytest.mark.parametrize(("way", "constant"), [("factor", 11.5 / 1.03), ("by_hand", 11.5)])
def test_the_plants_constant_changes_at_the_time_of_a_swap(plant, way, constant):
    world = plant(way).start()
    world.minutes(60)
    world.mark("swap", "B", 11.5, swapped := world.clock() - 600)
    *_, gap, last = world.snapshot.job.scales["ghi"]
    assert (gap.start, last.start, last.responsivity) == (
        swapped - 120,
        swapped + 180,
        approx(constant),
    )


@pytest.mark.parametrize(("certificate", "or_else"), [(10.32, None), (10.34, 10.3)])
def test_only_a_constant_that_matters_may_have_been_forgotten(plant, certificate, or_else):
    world = plant("by_hand").start()
    world.mark("swap", "B", certificate)
    assert world.ledger.view.plant_constant("ghi").or_else == or_else


@pytest.mark.parametrize(
    ("constant", "days_ago", "source"),
    [(10.3, 0, "plant"), (10.3, 20, "automatic"), (10.8, 0, "configured")],
)
def test_a_swap_in_the_config_ends_only_a_result_from_before_it(plant, constant, days_ago, source):
    world = plant(constant=constant).start()
    world.event("swap", world.clock() - days_ago * DAY, restart=False)
    assert world.in_force.source == source


@pytest.mark.parametrize("how", ["mark", "event"])
def test_results_count_from_a_swap_that_is_told_of_late(plant, how):
    world = plant(constant=10.8).start()
    swapped = world.clock() + 60
    world.scada.advance(5 * MINUTES_A_DAY)
    world.mark("swap", "B", None, swapped) if how == "mark" else world.event("swap", swapped)
    assert world.in_force.comparable_from == swapped
    world.approve()
    assert world.mast.tags["sensitivity"] == approx(10.0)


@pytest.mark.parametrize(("ahead", "days_ago"), [(0, 0), (DAY, 3)])
def test_a_late_word_of_a_swap_reopens_no_period_unless_its_end_is_still_to_come(
    plant, ahead, days_ago
):
    world = plant().start()
    world.ahead = ahead
    world.edit(scale=1.01)
    world.ahead = 0.0
    world.ledger.field_work.mark_swap("ana", "ghi", "B", 10.0, world.clock() - 3 * DAY)
    assert world.ledger.view.instrument("ghi").data_from == world.clock() - days_ago * DAY


def test_a_swapped_sensor_without_a_sensitivity_starts_from_a_factor_of_one(plant):
    world = plant("by_hand", sensors={"ghi": {"sensitivity": None}}).start()
    world.mark("swap", "B", None)
    assert (world.in_force.responsivity, world.in_force.correction_factor) == (1.0, 1.0)
    assert "give the new" in str(
        refused(world.ledger.field_work.mark_swap, "ana", "dni", "R", None)
    )


@pytest.mark.parametrize("action", ["slip", "rollback", "changed back"])
def test_a_constant_that_comes_back_is_in_force_from_now(plant, action):
    world = plant().start()
    if action != "rollback":
        world.enter(11.0)
    world.minutes()
    world.scada.advance(10)
    if action == "slip":
        world.mark("slip")
    elif action == "rollback":
        world.ledger.roll_back("ana", "ghi")
    else:
        world.enter(10.0)
    world.minutes(0)
    assert (world.in_force.since, world.in_force.question) == (world.clock(), "")


@pytest.mark.parametrize(("value", "source"), [(10.001, "automatic"), (10.15, "correction")])
def test_a_correction_replaces_our_constant_unless_it_is_ours(plant, value, source):
    world = plant("by_hand").start()
    world.ledger.field_work.mark_correction("ana", "ghi", value)
    world.refresh()
    assert (world.in_force.source, world.in_force.anchor) == (source, value)


def test_a_swap_without_its_constant_writes_nothing_and_takes_what_is_typed(plant):
    world = plant().start()
    world.mast.true = 11.5
    world.mark("swap", "B", None)
    assert (len(world.scada.writes), world.in_force.sensitivity) == (1, None)
    world.enter(11.4)
    world.minutes()
    assert (world.in_force.sensitivity, world.alarms) == (approx(11.4), {})
    assert (world.in_force.nominal, world.in_force.comparable_from) == (10.3, world.clock() - 600)
    world.later(13)
    assert world.mast.tags["sensitivity"] == approx(11.5)


def test_a_swap_without_its_constant_is_still_measured_from_the_tag(plant):
    world = plant().start()
    world.mast.true = 11.5
    world.mark("swap", "B", None)
    world.later(4)
    assert world.candidate.entry.detail == "+15.0 % from the constant in the plant's tag"


@pytest.mark.parametrize(("way", "value"), [("factor", 11.5), ("factor alone", None)])
def test_after_a_swap_a_factor_refers_to_the_new_instrument(plant, way, value):
    world = plant(way).start()
    world.minutes()
    world.mast.true, world.mast.logger = 11.4, 11.5
    world.mark("swap", "B", value)
    assert len(world.scada.writes) == 1
    world.later(4)
    assert world.mast.tags["correction_factor"] == approx(11.5 / 11.4)


@pytest.mark.parametrize("typed", [True, False])
def test_a_plant_that_is_not_written_to_may_not_have_followed_a_swap(plant, typed):
    world = plant("by_hand", constant=10.0).start()
    world.minutes()
    world.mast.true, world.mast.logger = 10.3, 10.4 if typed else 10.0
    world.mark("swap", "B", 10.4)
    world.later(4)
    assert world.in_force.sensitivity == approx(10.3 if typed else 10.4)
    assert ("ConstantChanged" in world.alarms) is not typed


def test_a_swap_in_the_configs_events_counts_once_it_has_come(plant):
    world = plant().start()
    world.event("swap", world.clock() + DAY / 2)
    assert world.in_force.source == "automatic"
    world.days()
    assert (world.in_force.source, world.in_force.sensitivity) == ("plant", approx(10.0))
    assert (world.candidate.entry.decision, len(world.lines("swap"))) == ("refused", 1)


def test_a_swap_that_a_maintenance_signal_shows_is_kept(plant):
    world = plant().start()
    world.minutes()
    job, finished = (
        world.snapshot.job,
        world.engine(world.snapshot.job, world.scada, world.store.journal),
    )
    sensors = tuple(replace(s, installed=world.clock()) for s in job.plant.sensors)
    world.ledger.notice(replace(finished, plant=replace(job.plant, sensors=sensors)))
    world.refresh()
    assert world.snapshot.job.plant["ghi"].installed == world.clock()
    assert [world.snapshot.in_force[n].source for n in ("ghi", "dni")] == ["plant", "configured"]


def test_a_cleaning_reaches_the_next_job(plant):
    world = plant().start()
    world.mark("cleaning", world.clock() - DAY)
    assert world.snapshot.job.plant["ghi"].cleanings == (world.clock() - DAY,)
    assert [(line.who, line.detail) for line in world.lines("cleaning")] == [
        ("ana", "2025-04-14 13:00 UTC")
    ]


@pytest.mark.parametrize("dated", [True, False])
def test_a_constant_that_was_typed_in_by_hand_is_taken_out_of_the_data(plant, dated):
    world = plant("by_hand", constant=10.0).start()
    world.mast.logger, typed = 10.15, world.clock()
    world.scada.advance(9 * MINUTES_A_DAY)
    world.mark("correction", 10.15, typed if dated else None)
    assert world.candidate.sensitivity == (approx(10.0) if dated else None)
    assert world.later(4).in_force.sensitivity == approx(10.0)


@pytest.mark.parametrize(
    ("way", "mark", "why"),
    [
        ("sensitivity", ("slip",), "ConstantChanged asks nothing about ghi"),
        ("sensitivity", ("correction", 10.1), "ConstantChanged asks nothing about ghi"),
        ("sensitivity", ("swap", "B", 0.005), "is no sensitivity"),
        ("by_hand", ("correction", 1e6), "is no sensitivity"),
        ("factor alone", ("swap", "B", 10.0), "Mark it without one"),
        ("sensitivity", ("swap", "B", 10.0, 4e9), "has not come yet"),
    ],
)
def test_a_mark_that_makes_no_sense_is_refused(plant, way, mark, why):
    world = plant(way).start()
    before = world.in_force
    assert why in str(refused(world.mark, *mark))
    assert world.in_force == before


@pytest.mark.parametrize("way", ["scales_tag", "scales_tag_with_curve", "by_hand"])
def test_the_data_shows_when_the_plant_has_taken_our_constant(plant, way):
    world = plant(way).start()
    world.days()
    world.scada_reads_our_nodes()
    world.later(4)
    (line,) = world.lines("taken by the plant")
    assert (line.old, line.new) == (10.3, approx(10.0))
    world.later(10)
    assert (world.in_force.sensitivity, world.alarms) == (approx(10.0), {})


def test_unsaid_a_plant_that_takes_our_constant_is_not_corrected_twice(plant):
    world = plant("scales_tag, unsaid").start()
    world.scada_reads_our_nodes()
    world.later(15)
    assert world.in_force.sensitivity == approx(10.0)
    assert "set sensors.ghi.plant_use" in world.alarms["ConstantChanged"]


def test_unsaid_results_wait_once_the_plant_is_seen_to_have_taken_one(plant):
    world = plant("scales_tag, unsaid").start()
    world.scada_reads_our_nodes()
    world.later(4).mast.true = 9.9
    assert world.later(15).in_force.sensitivity == approx(10.0)
    world.edit(plant_use="scales_tag")
    assert world.in_force.sensitivity == approx(9.9)


def test_a_plant_that_reads_our_corrected_value_follows_every_result(plant):
    world = plant("reads_corrected").start()
    world.mast.true = 9.9
    assert (world.later(15).in_force.sensitivity, world.alarms) == (approx(9.9), {})


def test_a_voltage_does_not_change_with_what_the_plant_takes(plant):
    world = plant("voltage", sensors={"ghi": {"write": None}}).start()
    world.mast.true = 9.9
    assert world.later(15).in_force.sensitivity == approx(9.9)


def finish_with(world, **changes):
    """A run whose estimate is changed so."""
    job = world.snapshot.job
    finished = world.engine(job, world.scada, world.store.journal)
    result = finished.outcome.results["ghi"]
    results = {"ghi": replace(result, estimate=replace(result.estimate, **changes))}
    world.ledger.enter(job, replace(finished, outcome=replace(finished.outcome, results=results)))
    world.refresh()
    return world.candidate.entry.decision


@pytest.mark.parametrize(
    ("tolerance", "decision"), [(2, Decision.OVER_LIMIT), (4, Decision.APPLIED)]
)
def test_a_single_pair_is_trusted_within_the_sensors_tolerance(plant, tolerance, decision):
    other = {"role": "global", "unit": "W/m2", "tag": "ns=2;s=spare", "reference": True}
    world = plant("reads_corrected", calibration={"apply": "approve"}).start()
    job = world.snapshot.job
    finished = world.engine(job, world.scada, world.store.journal)
    world.tables["calibration"]["apply"] = "automatic"
    world.tables["sensors"]["other"] = other | {"uncertainty_percent": 1.0}
    world.keys["tolerance_percent"] = tolerance
    world.engine = lambda job, *_: replace(finished, plant=job.plant)
    with world.command() as world.ledger:
        world.refresh()
        chain = (TraceLink("other", "certificate", 1.0),)
        assert finish_with(world, partners=("other",), chain=chain) is decision


def test_a_results_factors_go_into_force_with_it(plant):
    world = plant("reads_corrected").start()
    finish_with(world, factors={"global": 1.04})
    assert world.in_force.factors == {"global": 1.04}


@pytest.mark.parametrize(("written", "decision"), [(True, Decision.OVER_LIMIT), (False, "applied")])
def test_a_curve_that_the_gate_would_refuse_is_not_put_in_force(plant, written, decision):
    world = plant("coefficients", constant=10.0, calibration={"max_change_percent": 2})
    world.mast.slope = -0.003
    world.scada.advance(14 * MINUTES_A_DAY)
    world.edit(write={} if written else {"coefficients": None})
    assert world.candidate.entry.decision == decision


def test_a_first_result_is_the_anchor_where_no_person_has_set_one(plant):
    world = plant("voltage", sensors={"ghi": {"sensitivity": None, "write": None}}).start()
    assert world.in_force.anchor == approx(10.0)


def test_an_approval_ends_the_need_for_more(plant):
    world = plant().start()
    world.enter(10.15)
    world.minutes()
    world.mark("correction")
    world.later(1).approve()
    world.mast.true = 9.9
    assert world.later(15).mast.tags["sensitivity"] == approx(9.9)


@pytest.mark.parametrize("way", ["sensitivity", "scales_tag"])
def test_a_step_is_laid_on_the_plant_only_where_no_tag_would_show_it(plant, way):
    """The reading steps as if the plant had taken our constant. That run is not kept."""
    world = plant(way)
    world.scada.read_only = True
    world.start().days()
    world.mast.gateway = 1.03
    runs = world.store.journal.last_run()[0]
    world.later(4)
    assert len(world.lines("taken by the plant")) == (way == "scales_tag")
    assert world.store.journal.last_run()[0] == runs + 1


def test_a_curve_may_have_been_taken_long_before_the_step_that_shows_its_constant(plant):
    world = plant("scales_tag_with_curve").start()
    world.mast.curve = world.in_force.curve.coefficients
    world.later(10).scada_reads_our_nodes()
    assert world.later(4).in_force.curve.coefficients[1] == approx(-0.001)


def test_the_third_day_of_three_is_no_noise(plant):
    world = plant("reads_corrected", constant=10.0).start()
    world.mast.true = 9.85
    world.mark("swap", "B", 10.0)
    world.scada.advance(2 * MINUTES_A_DAY)
    world.mast.true = 10.1
    assert world.later(1).candidate.entry.detail.startswith("on the newest day")


def test_three_days_that_all_differ_give_the_newest_no_margin(plant):
    world = plant("reads_corrected", constant=10.0).start()
    world.mark("swap", "B", 9.88)
    for true in (9.76, 9.6, 9.88):
        world.mast.true = true * 10.0 / 9.88
        world.days()
    assert world.candidate.entry.decision is Decision.BLOCKED
    assert world.in_force.sensitivity == 9.88


def test_after_a_bare_swap_a_reading_that_is_far_off_needs_a_person(plant):
    world = plant("reads_corrected").start()
    world.mark("swap", "B", None)
    world.mast.gateway = 0.001
    world.days(11)
    assert (world.candidate.entry.decision, world.in_force.result) == (Decision.OVER_LIMIT, None)


def test_a_scale_that_is_left_unknown_is_asked_for(plant):
    world = plant().start()
    world.scada.unreadable = True
    world.days()
    world.edit(write=None)
    assert "Give that constant to mark-correction" in world.alarms["ConstantChanged"]
    world.mark("correction")
    world.days(11)
    assert world.alarms == {}
    assert world.candidate.entry.responsivity == pytest.approx(10.0)


def test_a_second_run_before_the_write_raises_no_drift_alarm(plant):
    world = plant(constant=10.4, calibration={"apply": "approve"}).start()
    world.ledger.approve("ana", "ghi", world.candidate.entry.id)
    world.refresh()
    job = world.snapshot.job
    world.ledger.enter(job, world.engine(job, world.scada, world.store.journal))
    world.refresh()
    world.alarm_states.update(world.snapshot, world.clock(), None, {})
    assert (world.scada.writes, world.alarms) == ([], {})

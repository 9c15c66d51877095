"""A write without its effect is undone. One sensor reads 2.9 % low, and the other 1.5 % high."""

from dataclasses import replace

import pytest
from pytest import approx

from tests.cases import DAY
from tests.plant import engines


def errors(world):
    return world.each(world.tag_error)


def undone(world):
    return world.each(lambda: len(world.lines("undone")))


@pytest.mark.parametrize(
    ("engine", "light"), [(engines.ideal, "ghi"), (engines.real, "ghi"), (engines.real, "dhi")]
)
def test_crossed_tags_are_undone_and_both_sensors_are_named(plant, engine, light):
    world = plant("factor", engine, second=11.82, light=light)
    world.cross_the_tags()
    assert errors(world.start()) == approx([4.4, 4.6], abs=0.15)
    world.days(8)
    assert (errors(world), undone(world)) == (approx([2.91, 1.52], abs=0.01), [1, 1])
    for alarms in world.each(lambda: world.alarms):
        assert "SensorSuspect" not in alarms
        assert f"for {world.other[0]}. Check the tags" in alarms["WriteBackFailed"]
    world.cross_the_tags()
    world.start().days(8)
    assert (max(errors(world)) < 0.15, world.alarm_states.standing) == (True, {})


def test_a_sensor_that_shows_anothers_step_is_written_only_with_approval(plant):
    world = plant("factor and coefficients", constant=9.88, second=12.0)
    world.cross_the_tags()
    world.start().days(3)
    writes = len(world.scada.writes)
    world.days(20)
    world.turn()
    assert len(world.scada.writes) == writes  # or its curve would grow with each write
    assert "ghi_b shows the -1.2 %" in world.alarms["ApprovalPending"]
    (line,) = world.lines("put on hold")
    assert (line.who, line.detail) == ("heliocal", world.in_force.why_held)
    assert (world.in_force.hold, world.in_force.since) == ("approval", line.time)


def test_such_a_sensor_keeps_the_hold_of_a_rollback(plant):
    world = plant("factor and coefficients", second=12.0)
    world.cross_the_tags()
    world.start().turn()
    with world.command() as ledger:
        ledger.roll_back("ana", world.name)
    world.days(3)
    assert (world.in_force.hold, world.each(lambda: world.in_force.hold)[1]) == (
        "rollback",
        "undone",
    )


def test_such_a_sensor_is_not_held_if_nothing_is_written_for_it(plant):
    world = plant("factor", second=12.0)
    world.keys["write"] = world.tables["sensors"]["ghi_b"].pop("write")
    world.start().days(3)
    assert world.each(lambda: world.in_force.hold) == ["undone", ""]


def test_a_step_that_shows_on_a_sound_sensor_is_undone_and_that_one_is_named(plant):
    world = plant("factor", second=12.0)
    world.cross_the_tags()
    world.start().days(3)
    assert errors(world) == approx([2.91, 0.0], abs=0.01)
    assert "ghi_b shows the +3.0 % that heliocal wrote" in world.alarms["WriteBackFailed"]
    assert world.each(lambda: world.scales)[1] == [(0, 12.0), (-3 * DAY - 120, None), (180, 12.0)]
    unknown = next(row for row in world.ledger.view.plant_rows("ghi") if not row.responsivity)
    assert (unknown.until, unknown.sent) == (unknown.since, {})
    writes = len(world.scada.writes)
    world.days(12)
    assert (len(world.scada.writes), world.each(lambda: world.alarms)[1]) == (writes, {})
    assert world.each(lambda: world.candidate.sensitivity) == approx([10.0, 12.0])


@pytest.mark.parametrize(
    ("way", "engine"),
    [("sensitivity", engines.real), ("factor", engines.ideal), ("coefficients", engines.ideal)],
)
def test_a_write_that_the_plant_does_not_scale_with_is_undone_and_is_no_dirt(plant, way, engine):
    world = plant(way, engine)
    world.mast.stale = dict(world.mast.tags)
    assert world.start().mast.tags != world.mast.stale
    for _ in range(12):
        world.days()
        assert "SensorSuspect" not in world.alarms
    assert world.mast.tags == world.mast.stale
    assert "ghi does not show the +3.0 %" in world.alarms["WriteBackFailed"]
    assert "undone" in world.alarms["CalibrationDrift"]
    world.mark("cleaning")
    world.mast.stale = None
    world.approve()
    world.days(6)
    assert (world.error() < 0.15, world.alarms, undone(world)) == (True, {}, [1])


def test_it_takes_three_days_after_the_one_of_the_write(plant):
    world = plant()
    world.mast.stale = dict(world.mast.tags)
    world.start().days(2)
    assert undone(world) == [0]
    world.days()
    assert (undone(world), world.in_force.sensitivity) == ([1], 10.3)


def test_an_undoing_returns_to_the_earlier_result(plant):
    world = plant().start()
    first, world.mast.true = world.in_force, 9.9
    world.mast.stale = dict(world.mast.tags)
    assert world.later(15).mast.tags["sensitivity"] == approx(9.9)
    world.days(3)
    assert (world.in_force.result, world.mast.tags) == (first.result, world.mast.stale)


def test_a_write_that_a_person_ordered_is_checked_too(plant):
    world = plant().start()
    world.days(5)
    world.mast.stale = dict(world.mast.tags)
    with world.command() as ledger:
        ledger.roll_back("ana", "ghi")
    world.days(3)
    assert (undone(world), world.mast.tags) == ([1], world.mast.stale)


@pytest.mark.parametrize(("day", "true"), [(0, 9.5), (0, 9.8), (2, 9.7)])
def test_a_step_of_another_size_or_day_is_the_sensors_own(plant, day, true):
    world = plant().start()
    world.days(day)
    world.mast.true = true
    world.days(6)
    assert (undone(world), "SensorSuspect" in world.alarms) == ([0], True)


def test_a_sensor_that_cancels_the_write_on_its_day_gets_it_again_when_the_undoing_shows(plant):
    world = plant().start()
    world.mast.true = 9.7
    world.days(20)
    assert [value for _, value in world.scada.writes] == approx([10.0, 10.3, 10.0])
    assert (world.in_force.result, "SensorSuspect" in world.alarms) == (1, True)


@pytest.mark.parametrize("way", ["voltage", "displayed"])
def test_a_signal_that_cannot_show_a_write_is_not_asked_to(plant, way):
    world = plant(way).start()
    world.mast.true = 9.7
    world.days(5)
    assert undone(world) == [0]


def test_a_persons_own_change_is_not_undone(plant):
    world = plant(constant=10.0).start()
    world.mast.stale = dict(world.mast.tags)
    world.enter(10.3)
    world.minutes()
    world.mark("correction")
    world.days(5)
    assert (undone(world), world.scada.writes) == ([0], [])


def test_an_undoing_is_in_the_journal_and_the_days_since_the_write_are_not_used(plant):
    world = plant("coefficients")
    world.enter((1.0, 2**-11, 0.0), "coefficients")
    world.start().mark("correction")
    world.days(15)
    world.mast.stale = dict(world.mast.tags)
    world.approve()
    world.days(3)
    (line,) = world.lines("undone")
    assert (line.who, line.detail, line.new) == ("heliocal", world.in_force.why_held, approx(10.3))
    assert (world.in_force.since, world.mast.tags) == (world.clock(), world.mast.stale)
    since_the_write = [each for each in world.scales if each[0] and each[0] >= -3 * DAY - 120]
    assert since_the_write[0] == (-3 * DAY - 120, None)
    assert [each for each in since_the_write if each[1]] == [(180, approx(10.3))]


def test_an_undoing_returns_to_what_the_tags_held_though_it_was_never_in_force(plant):
    world = plant("coefficients").start()
    world.days(5)
    world.mast.stale = dict(world.mast.tags)
    world.edit(sensitivity=10.0)
    with world.command() as ledger:
        ledger.view.journal.put_in_force(replace(world.in_force, responsivity=10.2, source="slip"))
    world.days(3)
    assert (undone(world), world.mast.tags) == ([1], world.mast.stale)


def test_two_writes_without_effect_are_both_undone(plant):
    world = plant("factor", second=12.2)
    world.each(lambda: setattr(world.mast, "stale", dict(world.mast.tags)))
    world.start().days(3)
    assert undone(world) == [1, 1]


def test_a_sound_write_does_not_hide_the_next_sensors(plant):
    world = plant("factor", second=11.82)
    world.other[2].stale = dict(world.other[2].tags)
    world.start().days(3)
    assert undone(world) == [0, 1]
    assert world.each(lambda: world.lines("held back") + world.lines("refused")) == [[], []]


def test_a_sensor_that_is_measured_against_the_written_one_is_no_bystander(plant):
    def chained(*arguments):
        finished = engines.ideal(*arguments)
        results = finished.outcome.results
        estimate = replace(results["ghi_b"].estimate, partners=("ghi", "dni"))
        results["ghi_b"] = replace(results["ghi_b"], estimate=estimate)
        return finished

    world = plant("factor", chained, second=12.0)
    world.cross_the_tags()
    world.start().days(3)
    assert "ghi does not show" in world.alarms["WriteBackFailed"]


def test_the_scale_stays_unknown_until_the_undoing_has_reached_the_tag(plant):
    world = plant()
    world.mast.stale = dict(world.mast.tags)
    world.start()
    for world.scada.unreadable in (True, False):
        world.minutes()
    world.scada.read_only = True
    world.days(3)
    assert (undone(world), world.scales[-1][1]) == ([1], None)
    row = world.store.journal.plant_constants("ghi")[-1]
    assert (row.values, row.sent) == ({"sensitivity": (approx(10.0),)}, {})
    assert row.unknown_from == world.clock() - 3 * DAY - 1200

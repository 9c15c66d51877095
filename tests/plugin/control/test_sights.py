"""When the plant is taken to have changed its constant. The true constant is 10.0.

A change takes 120 s of data before it, and 180 s after it.
"""

import pytest
from pytest import approx

from plugin.control.identity.plant_tags import PlantTags
from plugin.store.entries import PlantConstant
from tests.cases import DAY

OURS = approx(10.0)


def test_a_change_lies_between_the_last_sight_of_the_old_value_and_the_first_of_the_new(plant):
    world = plant().start()
    world.minutes(60)
    world.enter(10.15)
    world.minutes(10)
    assert world.scales[-2:] == [(-720, None), (180, approx(10.15))]
    (line,) = world.lines("found")
    assert (line.old, line.new, line.detail) == (OURS, approx(10.15), "")


@pytest.mark.parametrize(
    ("ahead", "stamp", "expected"),
    [(600, None, (-720, 180)), (-600, None, (-120, 780)), (-600, 9e9, (-120, 180))],
)
def test_a_write_spans_both_clocks(plant, ahead, stamp, expected):
    """Samples bear the plant's time. A stamp that cannot be true says nothing."""
    world = plant()
    world.ahead, world.scada.stamp = ahead, stamp
    start, end = expected
    assert world.start().scales[-1][0] == end
    assert world.scales[-2] == (start, None)


@pytest.mark.parametrize(("then", "known"), [(10.15, 0), (10.25, 180)])
def test_a_change_that_was_dated_ahead_is_unknown_from_the_last_sight_before_it(plant, then, known):
    world = plant().start()
    world.minutes(60)
    world.ahead = 400 * DAY
    world.enter(10.15)
    world.minutes(10)
    world.ahead = 0.0
    world.enter(then)
    world.minutes(10)
    assert [each for each in world.scales if each[1]][-2:] == [(-4620, OURS), (known, approx(then))]
    assert (-1320, None) in world.scales


def test_a_last_sight_by_a_clock_that_ran_ahead_vouches_for_nothing(plant):
    world = plant().start()
    world.ahead = world.scada.ahead = 400 * DAY
    world.minutes(60)
    world.ahead = world.scada.ahead = 0.0
    world.enter(10.15)
    world.minutes(10)
    assert not [start for start, value in world.scales if value == OURS]


def test_a_half_written_set_is_no_scale(plant):
    world = plant("coefficients").start()
    world.scada.read_only = True
    world.enter(1.0, "updating")
    world.minutes()
    assert world.scales[-1][1] is None


def test_an_unreadable_tag_is_nobodys_doing(plant):
    world = plant().start()
    for world.scada.unreadable in (True, False):
        world.minutes(60)
        assert world.scales[-1][1] == (None if world.scada.unreadable else OURS)
    assert (world.lines("found"), world.alarms) == ([], {})


@pytest.mark.parametrize(("value", "asks"), [(10.32, False), (10.34, True)])
def test_at_first_sight_the_tag_may_be_a_little_off_the_config(plant, value, asks):
    world = plant(calibration={"apply": "approve"})
    world.enter(value)
    assert ("ConstantChanged" in world.start().alarms) is asks
    assert world.scales == ([(0, None), (180, approx(value))] if asks else [(0, approx(value))])


@pytest.mark.parametrize("way", ["sensitivity", "coefficients"])
def test_write_back_resumes_where_it_ended(plant, way):
    world = plant(way).start()
    world.edit(write=None)
    world.later(1).edit(plant_use="by_hand")
    world.store.journal.add_plant_constant(
        "ghi", PlantConstant("person", now := world.clock(), now, 10.0, world.in_force.curve)
    )
    before, writes = world.scales, len(world.scada.writes)
    world.edit(**world.wiring(world.mast))
    assert (world.scales[:2], len(world.scada.writes), world.alarms) == (before[:2], writes, {})
    assert world.scales[-1] == (0, OURS)


def test_a_displayed_tag_that_comes_into_use_is_a_change_at_an_unknown_time(plant):
    world = plant("displayed").start()
    world.edit(write={"applied": True})
    assert (world.scales, world.alarms) == ([(0, None), (180, OURS)], {})


def test_a_word_of_the_plants_constant_does_not_make_a_displayed_tag_new(plant):
    world = plant("displayed").start()
    world.mast.logger = 10.0
    world.mark("correction", 10.0)
    world.enter(10.3)
    world.minutes()
    world.days(4)
    assert world.mast.tags["sensitivity"] == OURS


def test_a_plant_keeps_a_curve_that_is_no_longer_written(plant):
    world = plant("coefficients").start()
    world.edit(write={"coefficients": None, "updating": None})
    world.mast.true = 9.9
    world.later(15)
    assert world.snapshot.job.scales["ghi"][-1].curve.coefficients[1] == approx(-0.001)
    assert world.mast.tags["sensitivity"] == approx(9.9)


@pytest.mark.parametrize(("sights", "held"), [(1, None), (2, 10.0)])
def test_only_a_change_vouches_for_a_tag_in_a_format_1_store(plant, sights, held):
    world = plant()
    world.scada.unreadable = True
    world.start()
    for value in (10.3, 10.0)[:sights]:
        row = PlantConstant("tag", None, 1.0, value, values={"sensitivity": (value,)})
        world.store.journal.add_plant_constant("ghi", row)
    found = PlantTags(world.ledger.view, "ghi").in_tags
    assert (found and found.responsivity) == held


@pytest.mark.parametrize(("found", "asks"), [(10.15, False), (10.3, True)])
def test_a_tag_that_was_unwatched_must_hold_what_was_told_meanwhile(plant, found, asks):
    world = plant().start()
    world.edit(write=None)
    world.enter(found)
    world.mark("correction", 10.15)
    world.edit(**world.wiring(world.mast))
    assert ("ConstantChanged" in world.alarms, len(world.scada.writes)) == (asks, 1)


def test_a_reset_that_was_dated_ahead_is_still_a_reset(plant):
    world = plant().start()
    world.scada.read_only = True
    world.enter(10.3)
    for world.ahead in (3000.0, 0.0):
        world.minutes()
    assert [row.cause for row in world.ledger.view.plant_rows("ghi")[-2:]] == ["reset"] * 2


def test_a_first_constant_that_is_typed_into_an_empty_tag_is_taken(plant):
    keys = {"sensors": {"ghi": {"sensitivity": None}}, "calibration": {"apply": "approve"}}
    world = plant("voltage", **keys)
    world.enter(0.0)
    world.start().enter(10.2)
    world.minutes()
    assert (world.in_force.sensitivity, world.scada.writes) == (approx(10.2), [])

"""Whatever people do, no write makes the reading worse, and no wrong reading goes untold."""

import pytest
from hypothesis import seed
from hypothesis.stateful import run_state_machine_as_test

from tests.plant.people import People, PeopleWithTheRealEngine, budget
from tests.plant.world import World


def run(machine, number, sequences):
    seeded = seed(number)(type(machine.__name__, (machine,), {}))
    run_state_machine_as_test(seeded, settings=budget(sequences))


@pytest.mark.parametrize("number", [1, 2])
@pytest.mark.slow
def test_a_few_sequences(number):
    run(People, number, 30)


@pytest.mark.slow
def test_a_few_sequences_with_the_real_engine():
    run(PeopleWithTheRealEngine, 1, 4)


def test_a_new_reference_that_the_store_has_forgotten_is_no_leaking_shade():
    people = People()
    people.commission("scales_tag", 10.8)
    people.replace_the_reference(9.1, restart=False)
    people.references.clear()
    people.lose_the_store(restore=False, copy_the_tag=False)
    people.days_pass(6)
    assert ("dhi", "DiffuseUnshaded") not in people.world.alarm_states.standing
    people.teardown()


@pytest.mark.parametrize("machine", [People, PeopleWithTheRealEngine])
def test_a_young_record_with_a_step_in_its_middle_gives_no_constant(machine):
    people = machine()
    people.commission("scales_tag", 9.88)
    people.change_the_gateway(1.1, told=True)
    people.days_pass(1)
    people.change_the_gateway(1.0, told=False)
    people.days_pass(1)
    assert people.world.in_force.responsivity == 9.88
    people.teardown()


@pytest.mark.parametrize(
    ("way", "constant", "before", "reset_to", "why"),
    [
        pytest.param(
            "sensitivity",
            10.3,
            [("change_the_gateway", 0.001, False), ("roll_back",)],
            "saved",
            "on the newest day",
            id="beside a day that read almost nothing",
        ),
        pytest.param(
            "coefficients",
            10.0,
            [("the_clock_runs_ahead", 3, False), ("roll_back",)],
            "saved",
            "nearer to the newest result",
            id="to the curve that was rolled back",
        ),
        pytest.param(
            "sensitivity",
            10.3,
            [("replace_the_reference", 8.12, False), ("swap", 11.5, 1.0, False)],
            "factory",
            "since a reference was changed",
            id="while a new reference could hide a swap",
        ),
    ],
)
def test_a_reset_that_may_be_for_the_better_is_left_and_asked_about(
    way, constant, before, reset_to, why
):
    people = People()
    people.commission(way, constant)
    for event, *arguments in before:
        getattr(people, event)(*arguments)
    people.plc_reset(reset_to, 1)
    assert people.world.mast.tags == getattr(people, reset_to)
    assert people.saved["sensitivity"] == 10.0
    assert why in people.world.in_force.question
    people.teardown()


def test_a_store_that_is_lost_under_cloud_corrects_twice_until_the_sun_shows_it(tmp_path):
    world = World(tmp_path).start()
    world.edit(restart=False, write=None)
    world.lose_the_store()
    assert not world.scada.had_sun()
    assert world.start().corrected_error() == pytest.approx(3.0, abs=0.1)
    world.days(3)
    assert world.corrected_error() < 0.1 and "ConstantChanged" in world.alarms
    world.stop()


@pytest.mark.parametrize(("told", "error"), [(True, 0.0), (False, 1.6)])
def test_after_a_lost_store_only_the_config_knows_of_a_new_reference(told, error):
    people = PeopleWithTheRealEngine()
    people.commission("sensitivity", 10.0)
    people.days_pass(2)
    people.replace_the_reference(8.12, restart=False)
    if told:
        people.lose_the_store(restore=False, copy_the_tag=False)
    else:  # a known limit: 8.13 / 8.0 is taken for the past too
        people.world.lose_the_store()
        with pytest.raises(AssertionError):
            people.world.start()
    assert people.world.tag_error() == pytest.approx(error, abs=0.1)
    people.world.stop()


@pytest.mark.soak
@pytest.mark.parametrize("number", range(100, 120))
def test_5000_sequences(number):
    run(People, number, 250)


@pytest.mark.soak
@pytest.mark.parametrize("number", range(200, 204))
def test_100_sequences_with_the_real_engine(number):
    run(PeopleWithTheRealEngine, number, 25)

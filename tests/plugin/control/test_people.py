"""Whatever people do, no write makes the reading worse, and no wrong reading goes untold."""

import os
import secrets

import numpy as np
import pytest

from tests.plant import sequences
from tests.plant.people import People, PeopleWithTheRealEngine
from tests.plant.world import World


def run(machine, first, count):
    assert list(sequences.failures(machine, range(first, first + count))) == []


@pytest.fixture
def people():
    """Gives a function that commissions a plant. It is left alone for ten days after the test."""
    made = []

    def commission(*arguments, machine=People):
        made.append(machine())
        made[-1].commission(*arguments)
        return made[-1]

    yield commission
    for each in made:
        each.leave_it_alone()
        each.close()


@pytest.mark.parametrize("first", [0, 20])
@pytest.mark.slow
def test_the_same_few_sequences_each_time(first):
    run(People, first, 20)


@pytest.mark.slow
def test_the_same_few_sequences_with_the_real_engine():
    run(PeopleWithTheRealEngine, 0, 3)


def test_a_sequence_that_fails_is_found_again_and_shortened():
    class Careless(People):
        def restart(self):
            assert not self.has_backup

        restart.when = People.restart.when

    start = "commission", "factor", 10.3
    steps, error = sequences.play(Careless, [start, ("back_up",), ("roll_back",), ("restart",)])
    assert sequences.shortened(Careless, steps, error)[0] == [start, ("back_up",), ("restart",)]


def test_a_new_reference_that_the_store_has_forgotten_is_no_leaking_shade(people):
    plant = people("scales_tag", 10.8)
    plant.replace_the_reference(9.1, restart=False)
    plant.lose_the_store(restore=False, copy_the_tag=False)
    plant.days_pass(6)
    assert ("dhi", "DiffuseUnshaded") not in plant.world.alarm_states.standing


@pytest.mark.parametrize("machine", [People, PeopleWithTheRealEngine])
def test_a_short_history_with_a_step_in_its_middle_gives_no_constant(people, machine):
    plant = people("scales_tag", 9.88, machine=machine)
    plant.change_the_gateway(1.1, told=True)
    plant.days_pass(1)
    plant.change_the_gateway(1.0, told=False)
    plant.days_pass(1)
    assert plant.world.in_force.responsivity == 9.88


@pytest.mark.parametrize(
    ("way", "constant", "before", "reset_to"),
    [
        pytest.param(
            "sensitivity",
            10.3,
            [("change_the_gateway", 0.001, False), ("roll_back",)],
            "saved",
            id="beside a day that read almost nothing",
        ),
        pytest.param(
            "coefficients",
            10.0,
            [("the_clock_runs_ahead", 3, False), ("roll_back",)],
            "saved",
            id="to the curve that was rolled back",
        ),
        pytest.param(
            "sensitivity",
            10.3,
            [("replace_the_reference", 8.12, False), ("swap", 11.5, 1.0, False)],
            "factory",
            id="while a new reference could hide a swap",
        ),
    ],
)
def test_a_reset_that_may_be_for_the_better_is_left_and_told(
    people, way, constant, before, reset_to
):
    plant = people(way, constant)
    for event, *arguments in before:
        getattr(plant, event)(*arguments)
    plant.plc_reset(reset_to, 1)
    plant.days_pass(9)
    assert plant.world.mast.tags == getattr(plant.here, reset_to)
    assert plant.here.saved["sensitivity"] == 10.0
    assert "ConstantChanged" in plant.world.alarms


@pytest.mark.parametrize(
    "steps",
    [
        pytest.param(
            [
                ("commission", "scales_tag, unsaid", 9.88, 11.82),
                ("edit_the_sensitivity", "nodes", False),
                ("change_the_gateway", 0.001, True),
                ("days_pass", 1),
                ("change_the_gateway", 1.0, False),
            ],
            id="a change on the newest day hides that the result is wrong",
        ),
        pytest.param(
            [
                ("commission", "by_hand", 10.0, 12.0),
                ("swap", 9.7, 1.0, False),
                ("go_to_the_other_station",),
                ("swap", 8.9, 0.988, False),
            ],
            id="two sensors that fall together are no rise of the diffuse",
        ),
        pytest.param(
            [
                ("commission", "factor and coefficients", 9.88, 12.4),
                ("swap", 8.9, 0.988, True),
                ("set_c0", 1.0, False),
                ("tell_of_the_swap", "mark dated", True),
            ],
            id="a young result after a swap keeps the plant's curve",
        ),
        pytest.param(
            [
                ("commission", "scales_tag", 10.3, 11.82),
                ("change_the_gateway", 1.1, False),
                ("point_at_the_other_mast", False, True),
            ],
            id="another tag with the old sensitivity, on a plant that follows our nodes",
        ),
        pytest.param(
            [
                ("commission", "by_hand", 10.8, 11.82),
                ("change_the_gateway", 1.1, True),
                ("days_pass", 2),
                ("approve",),
                ("change_the_gateway", 1.0, True),
                ("change_the_gateway", 1.1, False),
            ],
            id="a new scale that is wrong a day later",
        ),
        pytest.param(
            [
                ("commission", "factor and coefficients", 10.8, 12.0),
                ("mistype", 10.0),
                ("end_write_back", True),
                ("swap", 14.5, 0.988, True),
                ("tell_of_the_swap", "mark", False),
            ],
            id="a right number is confirmed against a mistyped one",
        ),
        pytest.param(
            [
                ("commission", "coefficients", 10.0),
                ("swap", 9.7, 1.0, True),
                ("edit_the_sensitivity", "nodes", True),
            ],
            id="a swap that the config follows with its sensitivity alone",
        ),
        pytest.param(
            [
                ("commission", "coefficients", 9.88, 12.4, True),
                ("cross_the_tags_or_mend_them",),
                ("end_write_back", True),
            ],
            id="a blocked curve, without which the reading is off in the cold",
        ),
        pytest.param(
            [
                ("commission", "scales_tag_with_curve", 9.88, 11.82),
                ("go_to_the_other_station",),
                ("change_the_gateway", 1.0, False),
                ("point_at_the_other_mast", False, False),
                ("change_the_gateway", 1.0, True),
                ("days_pass", 16),
            ],
            id="a result that is blocked by little, while the plant's reading is off",
        ),
        pytest.param(
            [
                ("commission", "factor and coefficients", 9.88, 12.0, True),
                ("days_pass", 16),
                ("days_pass", 4),
                ("cross_the_tags_or_mend_them",),
            ],
            id="a curve that was fitted through crossed tags",
        ),
        pytest.param(
            [
                ("commission", "coefficients", 9.88, 11.82),
                ("end_write_back", False),
                ("point_at_the_other_mast", True, True),
                ("mistype_the_reference", 0.97, True),
                ("plc_reset", "factory", 1),
                ("change_the_gateway", 1.1, False),
            ],
            id="a first result by a reference that another sensor doubts",
        ),
        pytest.param(
            [
                ("commission", "coefficients", 10.0, 12.0),
                ("swap", 8.9, 1.0, True),
                ("go_to_the_other_station",),
                ("swap", 8.9, 1.03, False),
                ("mistype_the_reference", 0.97, False),
                ("tell_of_the_swap", "mark dated", True),
                ("change_the_gateway", 1.1, False),
            ],
            id="a first result by a reference that no sensor has tried",
        ),
        pytest.param(
            [
                ("commission", "scales_tag_with_curve", 10.3, 12.0),
                ("days_pass", 4),
                ("go_to_the_other_station",),
                ("swap", 9.7, 1.0, True),
                ("days_pass", 9),
                ("back_up",),
                ("the_clock_runs_ahead", 3, True),
                ("days_pass", 16),
                ("lose_the_store", True, True),
            ],
            id="a backup from before the plant took other constants from our nodes",
        ),
        pytest.param(
            [
                ("commission", "factor and coefficients", 9.88, 12.0),
                ("mistype_the_reference", 10.0, True),
                ("mend_the_reference", True),
                ("go_to_the_other_station",),
                ("roll_back",),
                ("plc_reset", "saved", 1),
            ],
            id="a reset to a curve that no result can judge yet",
        ),
        pytest.param(
            [
                ("commission", "coefficients", 10.8, 12.4, True),
                ("plc_reset", "zero", 1),
                ("lose_the_store", False, False),
                ("set_c0", 1.0, False),
                ("answer",),
            ],
            id="a tag that has always been empty, beside one that changes",
        ),
    ],
)
def test_a_sequence_that_once_failed(steps):
    assert sequences.play(People, steps) == (steps, None)


def test_an_untold_gain_that_comes_with_a_swap_gives_the_data_of_an_ordinary_swap(tmp_path):
    """The manual states this limit. The same write is right in one plant and wrong in the other."""

    def swapped(name, true, gateway):
        (tmp_path / name).mkdir()
        world = World(tmp_path / name, "factor", constant=10.0).start()
        world.mark("swap", "S1", None)
        world.mast.true, world.mast.gateway = true, gateway
        world.days(5)
        world.stop()
        return world

    ordinary, with_a_gain = swapped("a", 10.23, 1.0), swapped("b", 9.3, 1.1)
    for tag, values in ordinary.scada.history.items():
        assert np.allclose(with_a_gain.scada.history[tag], values, rtol=1e-9, equal_nan=True)
    assert ordinary.scada.writes[-1] == ("correction_factor", pytest.approx(10 / 10.23, 1e-3))
    assert with_a_gain.scada.writes == ordinary.scada.writes
    assert ordinary.tag_error() < 0.1
    assert with_a_gain.tag_error() == pytest.approx(100 / 11, abs=0.1)  # from 7 % before


def test_an_untold_gain_gives_the_data_of_a_constant_typed_in_and_a_washed_dome(tmp_path):
    """The manual states this limit too. 10.185 is right in one plant, and wrong in the other."""

    def changed(name, **mast):
        (tmp_path / name).mkdir()
        world = World(tmp_path / name, "by_hand", constant=10.8).start()
        world.approve()
        for key, value in mast.items():
            setattr(world.mast, key, value)
        world.days(32)
        world.stop()
        return world

    washed, with_a_gain = changed("a", logger=10.0, true=11 / 1.08), changed("b", gateway=1.1)
    for tag, values in washed.scada.history.items():
        assert np.allclose(with_a_gain.scada.history[tag], values, rtol=1e-9, equal_nan=True)
    assert [each.in_force.responsivity for each in (washed, with_a_gain)] == pytest.approx(
        [10.185] * 2, rel=0.001
    )


def test_a_store_that_is_lost_under_cloud_does_not_correct_twice(tmp_path):
    world = World(tmp_path).start()
    world.edit(restart=False, write=None)
    world.lose_the_store()
    assert not world.scada.had_sun()
    assert world.start().corrected_error() < 0.1
    world.days(3)
    assert world.corrected_error() < 0.1
    world.stop()


def test_after_a_lost_store_a_new_reference_is_not_taken_for_the_past_too(people):
    plant = people("sensitivity", 10.0, machine=PeopleWithTheRealEngine)
    plant.days_pass(2)
    plant.replace_the_reference(8.12, restart=False)
    plant.lose_the_store(restore=False, copy_the_tag=False)
    assert plant.world.tag_error() < 0.1


def test_a_reference_typed_ten_times_too_large_is_named_with_its_key(people):
    plant = people("scales_tag_with_curve", 10.8, 12.0, machine=PeopleWithTheRealEngine)
    plant.mistype_the_reference(10.0, restart=True)
    plant.days_pass(4)
    assert "sensors.dni.sensitivity" in plant.world.alarm_states.standing["dni", "ReferenceSuspect"]


@pytest.mark.soak
@pytest.mark.parametrize(
    ("machine", "count"), [*[(People, 250)] * 20, *[(PeopleWithTheRealEngine, 25)] * 4]
)
def test_sequences_from_fresh_seeds(machine, count):
    """A failure names its seed. HELIOCAL_SEED begins with that one."""
    run(machine, int(os.environ.get("HELIOCAL_SEED") or secrets.randbelow(10**9)), count)

"""A digital sensor's serial number, constant and date, as its tags give them."""

import pytest

from plugin.control.decision import self_reports
from tests.plant import engines
from tests.plant.world import World

FIRST = {"serial": "SN 1", "sensitivity": "10.3"}


@pytest.fixture
def world(tmp_path):
    made = World(tmp_path, "reads_corrected", engines.ideal).start()
    report(made, FIRST)
    made.days(2)
    yield made
    made.stop()


def report(world, said):
    with world.command() as ledger:
        self_reports.take(ledger.view, {"ghi": said})


def test_what_it_says_at_first_and_again_is_no_swap(world):
    world.start()
    report(world, FIRST)
    report(world, {"serial": "SN 1"})  # the other tag cannot be read
    assert not world.lines("swap") and world.in_force.result
    assert world.snapshot.job.plant["ghi"].serial == "SN 1"  # the config spells it "A"


@pytest.mark.parametrize(
    ("said", "constant"),
    [
        ({"serial": "SN 2", "sensitivity": "11.5"}, 11.5),
        ({"serial": "SN 1", "sensitivity": "10"}, 10.0),  # a laboratory has adjusted it
        ({"serial": "SN 2", "sensitivity": "1150"}, 10.3),
        ({"serial": "SN 2"}, 10.3),
    ],
)
def test_after_a_change_our_old_correction_is_not_applied(world, said, constant):
    assert world.in_force.correction_factor == pytest.approx(1.03, abs=0.001)
    report(world, said)
    assert (world.in_force.responsivity, world.in_force.result) == (constant, None)
    assert world.in_force.correction_factor == 1
    assert world.snapshot.job.plant["ghi"].serial == said["serial"]


def test_a_swap_that_a_person_has_marked_is_not_made_twice(world):
    world.mark("swap", "SN 2", 11.5)
    world.minutes()
    report(world, {"serial": "SN 2", "sensitivity": "11.5"})
    assert [line.who for line in world.lines("swap")] == ["ana"]

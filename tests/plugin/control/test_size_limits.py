"""The size limits, on numbers worked out by hand."""

import pytest

from plugin.control.decision import limits
from plugin.control.identity.plant_constants import Scaling
from plugin.engine.model.plant import Curve, Plane, Plant, Sensor, Site, TraceLink
from plugin.engine.model.results import Estimate, Result


def sloped(per_kelvin):
    return Curve(20.0, (1.0, per_kelvin), (0.0, 40.0))


@pytest.mark.parametrize(
    ("wanted", "why"),
    [
        (Scaling(10.0), None),  # 25 % exactly
        (Scaling(6.0), None),
        (Scaling(10.008), "+25.1 % from the constant in the plant's tag"),
        (Scaling(5.992), "-25.1 % from the constant in the plant's tag"),
        (Scaling(8.0, sloped(0.0125)), None),
        (
            Scaling(8.0, sloped(0.01255)),
            "its temperature curve is 25.1 % from the one in the plant's tags",
        ),
    ],
)
def test_a_change_beyond_the_limit_needs_a_person(wanted, why):
    assert limits.too_large(Scaling(8.0), wanted, 25) == why


def test_a_curve_is_measured_from_the_one_in_the_tags():
    held = Scaling(10.0, sloped(0.004))
    assert limits.too_large(held, Scaling(10.0, sloped(0.005)), 5) is None
    assert "8.7 %" in limits.too_large(held, Scaling(10.0), 5)  # 1 / 0.92


def test_a_tag_that_never_held_a_constant_takes_any():
    assert limits.too_large(None, Scaling(99.0), 5) is None


@pytest.mark.parametrize(
    ("value", "known", "why"),
    [
        (105.0, [10.0], "105 is 10 times the 10 in force"),
        (1.05, [None, 10.0], "1.05 is 0.11 times the 10 in force"),
        (40.1, [10.0, 9.0], "40.1 is 4 times the 10 in force"),
        *((value, [10.0], None) for value in (40.0, 2.5, 14.5)),
        (10.5, [105.0, 10.0], None),
        (105.0, [None], None),
    ],
)
def test_a_number_far_from_every_known_constant_needs_confirming(value, known, why):
    assert limits.mistyped(value, known) == why


def test_a_result_is_of_another_unit_beyond_thirty_times():
    assert [limits.wrong_scale(300.0, each) for each in (10.0, 9000.0, None)] == [None] * 3
    assert "1e+03 times" in limits.wrong_scale(10000.0, 10.0)


def doubts(values, partners=("ref",), anchor=10.0, earlier=None, tolerance=2.0, **more):
    """Each sensor's constant in use is 9. `c` lies in another plane."""
    roles = {"ref": "global", "a": "global", "b": "global", "c": "tilted", "dni": "direct"}
    sensors = [Sensor(name, role, tolerance_percent=tolerance) for name, role in roles.items()]
    sensors[3] = Sensor("c", "tilted", plane=Plane(tilt=30), tolerance_percent=2.0)
    plant = Plant(Site("", 38.0, -8.0), (*sensors, Sensor("van", "global", travelling=True)))
    chain = TraceLink(partners[0], "certificate", 1.0), TraceLink("ref", "certificate", 1.0)
    results = {
        name: Result(
            name, Estimate("m", value, chain=chain, partners=partners), constant=9.0, **more
        )
        for name, value in values.items()
    }
    return limits.single_source_reasons(
        results, plant, dict.fromkeys(values, anchor), earlier or {}
    )


def test_a_single_pair_is_two_of_a_kind_with_no_third():
    why = "+2.1 % against ref alone: either of the two may be wrong"
    assert doubts({"b": None, "a": 10.21}) == {"a": why}
    assert "+13.4 %" in doubts({"a": 10.21}, anchor=None)["a"]
    assert doubts({"a": 9.79}).keys() == {"a"}
    assert doubts({"a": 10.199}) == doubts({"a": 10.21, "b": 10.0}) == {}
    assert doubts({"a": 10.21}, ("ref", "b")) == doubts({"a": 10.21}, ("dni",)) == {}


@pytest.mark.parametrize(
    ("values", "asked"),
    [
        ({"a": 10.24, "b": 10.18}, {"a", "b"}),
        ({"a": 9.76, "b": 9.82}, {"a", "b"}),
        ({"a": 10.24, "b": 10.15}, set()),
        ({"a": 10.5, "b": 9.99}, set()),
        ({"a": 10.5, "b": 10.0}, set()),
        ({"a": 10.5, "b": 10.005}, {"a", "b"}),
        ({"a": 10.0, "b": 10.0, "c": 10.3}, {"c"}),
    ],
)
def test_one_visit_that_moves_a_whole_plane_the_same_way_needs_a_person(values, asked):
    found = doubts(values, ("van",), by_visit=True)
    assert found.keys() == asked
    assert all(why.startswith("van moves its whole plane by") for why in found.values())


@pytest.mark.parametrize(("before", "asked"), [(9.8, True), (9.805, False), (10.21, True)])
def test_a_result_that_has_moved_with_a_new_reference_needs_a_person(before, asked):
    assert bool(doubts({"a": 10.0}, ("dni",), earlier={"a": before})) is asked


def test_a_move_of_exactly_the_tolerance_needs_nobody():
    at_the_limit = {"tolerance": 25.0, "earlier": {"a": 10.0}}
    assert doubts({"a": 12.5}, **at_the_limit) == {}
    assert doubts({"a": 12.5}, ("van",), by_visit=True, **at_the_limit) == {}


def test_each_plane_that_was_visited_is_judged():
    assert doubts({"a": 10.3, "c": 9.7}, ("van",), by_visit=True).keys() == {"a", "c"}

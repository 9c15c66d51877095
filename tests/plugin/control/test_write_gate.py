"""The last gate, on numbers worked out by hand."""

import pytest

from plugin.control.decision.write_gate import NewestDay, Scaling, refusal
from plugin.engine.model.plant import Curve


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
    assert refusal(Scaling(8.0), wanted, 25, False, None) == why
    assert refusal(Scaling(8.0), wanted, 25, True, None) is None


def test_a_curve_is_measured_from_the_one_in_the_tags():
    held = Scaling(10.0, sloped(0.004))
    assert refusal(held, Scaling(10.0, sloped(0.005)), 5, False, None) is None
    assert "8.7 %" in refusal(held, Scaling(10.0), 5, False, None)  # 1 / 0.92


def test_a_tag_that_never_held_a_constant_takes_any():
    assert refusal(None, Scaling(99.0), 5, False, NewestDay(10.0, 0.003)) is None


@pytest.mark.parametrize("approved", [False, True])
@pytest.mark.parametrize(
    ("held", "wanted", "passes"),
    [(10.2, 10.0, True), (10.0, 10.02, True), (10.0, 10.04, False), (10.2, 9.76, False)],
)
def test_no_approval_lets_the_newest_day_get_worse(held, wanted, passes, approved):
    why = refusal(Scaling(held), Scaling(wanted), 5, approved, NewestDay(10.0, 0.003))
    assert (why is None) is passes


@pytest.mark.parametrize(("wanted", "passes"), [(10.3, False), (9.7, True)])
def test_a_day_that_read_almost_nothing_still_has_a_direction(wanted, passes):
    why = refusal(Scaling(10.0), Scaling(wanted), 5, True, NewestDay(0.01, 0.003))
    assert (why is None) is passes


def test_the_refusal_gives_both_errors():
    assert refusal(Scaling(8.0), Scaling(4.0), 60, False, NewestDay(10.0, 0.003)) == (
        "on the newest day the reading was 25.0 % off, and with this constant it would have "
        "been 150.0 %"
    )


@pytest.mark.parametrize(("newest", "passes"), [(9.75, True), (9.65, False)])
def test_a_wide_margin_does_not_excuse_a_day_that_is_far_from_the_result(newest, passes):
    why = refusal(Scaling(9.9), Scaling(10.0), 5, False, NewestDay(newest, 0.2))
    assert (why is None) is passes

"""What the days say of a change, on numbers worked out by hand. The result is 10.0."""

import math

import pytest

from plugin.control.decision import sunny_days
from plugin.control.decision.table import SunSays
from plugin.control.identity.plant_constants import Scaling
from plugin.engine.model.plant import Curve
from plugin.engine.model.results import Estimate, Result, TemperatureResponse
from tests.cases import DAY

SLOPED = Curve(20.0, (1.0, -0.001), (0.0, 40.0))


def on(days, old, new, since=None, curve=None):
    """`days` are each day's responsivity, from day 1 on."""
    levels = tuple((n * DAY, math.log(value / 10)) for n, value in enumerate(days, 1))
    warmth = TemperatureResponse("", curve=curve)
    result = Result("ghi", Estimate("m", 10.0), temperature=warmth, days=levels)
    old, new = (Scaling(each) if isinstance(each, float) else each for each in (old, new))
    return sunny_days.on(result, old, new, since and since * DAY)


@pytest.mark.parametrize(
    ("old", "new", "passes"),
    [(10.2, 10.0, True), (10.0, 10.02, True), (10.0, 10.04, False), (10.2, 9.76, False)],
)
def test_the_newest_day_may_not_get_worse(old, new, passes):
    assert on([9.0, 10.0], old, new).sun is (SunSays.SUPPORT if passes else SunSays.CONTRADICT)


def test_with_no_day_there_is_no_support():
    assert on([], None, 10.0) == on([10.0], 10.3, 10.0, since=1) == sunny_days.NO_DAY


def test_any_constant_is_better_than_none():
    assert on([10.0], None, 99.0).sun is SunSays.SUPPORT


@pytest.mark.parametrize(
    ("newest", "new", "sun"),
    [
        *((newest, 9.9, SunSays.NONE) for newest in (0.01, 9.69)),
        *((newest, 10.1, SunSays.NONE) for newest in (0.01, 10.31, 9000.0)),
        (9.71, 9.9, SunSays.SUPPORT),
        (10.29, 10.1, SunSays.SUPPORT),
    ],
)
def test_a_day_that_is_far_from_the_result_speaks_for_no_constant(newest, new, sun):
    evidence = on([10.0, newest], 10.0, new)
    assert evidence.sun is sun
    assert sun is SunSays.SUPPORT or f"{10 * newest - 100:+.1f} % from" in evidence.why


def test_where_days_scatter_widely_a_day_may_be_further():
    assert on([9.9, 10.1, 10.0, 9.8, 10.2, 9.9, 10.1, 10.0, 10.4], 9.9, 10.2).sun is SunSays.SUPPORT


def test_the_reason_gives_both_errors():
    assert on([10.0], 8.0, 4.0).why == (
        "on the newest day the reading was 25.0 % off, and with this constant it would have "
        "been 150.0 %"
    )


@pytest.mark.parametrize(
    ("before", "newest", "passes"), [(8, 9.75, True), (7, 9.75, False), (8, 9.65, False)]
)
def test_the_scatter_of_enough_days_excuses_one_that_is_near_the_result(before, newest, passes):
    days = [9.9, 10.1, 10.0, 9.95, 10.1, 9.9, 10.05, 10.0][:before]
    assert (on([*days, newest], 9.9, 10.0).sun is SunSays.SUPPORT) is passes


def test_a_step_on_the_newest_day_is_no_scatter():
    assert on([10.0] * 12 + [9.9], 9.9, 10.0).sun is SunSays.CONTRADICT


@pytest.mark.parametrize(
    ("since", "sun"), [(None, SunSays.SUPPORT), (2, SunSays.NONE), (4, SunSays.SUPPORT)]
)
def test_after_a_reset_most_days_since_must_be_for_our_constant(since, sun):
    assert on([10.0, 10.0, 10.3, 10.3, 10.0], 10.3, 10.0, since).sun is sun


def test_the_scatter_is_that_of_all_the_days_before():
    calm = [10.0] * 5 + [10.05, 10.0, 10.05]
    assert on([*calm, 10.0, 9.95], 9.95, 10.0).sun is SunSays.SUPPORT


def test_an_earlier_curve_stays_until_a_result_has_a_curve():
    flat, sloped, days = Scaling(10.0), Scaling(10.0, SLOPED), [10.0, 10.0]
    assert on(days, sloped, flat, since=1).sun is SunSays.NONE
    assert on(days, flat, sloped, since=1).sun is SunSays.NONE
    assert on(days, flat, sloped, since=1, curve=SLOPED).sun is SunSays.SUPPORT
    assert on(days, Scaling(10.3, SLOPED), sloped, since=1).sun is SunSays.SUPPORT


def test_a_curve_is_judged_by_the_result():
    flat, sloped = Scaling(10.0), Scaling(10.0, SLOPED)
    assert on([10.0], sloped, flat, curve=SLOPED).sun is SunSays.CONTRADICT
    assert "nearer to the newest result" in on([10.0], sloped, flat, curve=SLOPED).why
    assert on([10.0], flat, sloped, curve=SLOPED).sun is SunSays.SUPPORT
    assert on([10.0], sloped, sloped, curve=SLOPED).sun is SunSays.SUPPORT
    assert on([10.0], flat, flat, curve=SLOPED).sun is SunSays.SUPPORT
    assert on([10.0], flat, sloped).sun is SunSays.SUPPORT

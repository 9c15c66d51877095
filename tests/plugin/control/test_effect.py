"""What the days say of a write, on levels made by hand. It is made at noon of day 10."""

import math

import numpy as np
import pytest

from plugin.control.decision import effect
from plugin.control.decision.effect import DaysSeen, Write
from plugin.store.entries import PlantConstant
from tests.cases import DAY, SPRING


def write(percent, day=10.5):
    """One that is to move the signal by this much."""
    after = PlantConstant("tag", 0.0, SPRING + day * DAY, 10 / math.exp(percent / 100))
    return Write(PlantConstant("tag", 0.0, 0.0, 10.0), after)


def days(percent, first=0, last=13, peers=(), scatter=0.0, own_day=None):
    """They step by this much from day 11 on. Each is dated 06:00."""
    day = np.arange(first, last + 1)
    level = np.where(day > 10, percent, 0.0) + scatter * np.sin(2.0 * day)
    level[day == 10] = own_day or percent / 2
    return DaysSeen(SPRING + (day + 0.25) * DAY, level / 100, peers)


def mishap(writes, **seen):
    found = effect.mishap("a", writes, seen)
    return found and (found.to_undo, found.bystander)


MISSING = ("a",), None


@pytest.mark.parametrize(
    ("seen", "expected"),
    [
        (days(0.0), None),
        (days(-3.0), MISSING),
        (days(3.0), None),
        *((days(percent), MISSING) for percent in (-2.26, -3.74)),
        *((days(percent), None) for percent in (-2.24, -3.76)),
        (days(-3.0, last=12), None),
        (days(-3.0, first=7), MISSING),
        (days(-3.0, first=8), None),
        (days(-3.0, scatter=0.3), MISSING),
        (days(-3.0, scatter=1.0), None),
        *((days(-3.0, own_day=percent), MISSING) for percent in (-9.0, 9.0)),
    ],
)
def test_a_missing_step_is_clear_on_three_days_before_and_after(seen, expected):
    assert mishap({"a": write(3.0)}, a=seen) == expected


def test_the_message_names_the_step_and_its_day():
    found = effect.mishap("a", {"a": write(100 * math.log(1.2))}, {"a": days(-18.0)})
    assert found.why.startswith("a does not show the +20.0 % that heliocal wrote on 2025-04-11.")


@pytest.mark.parametrize(
    ("percent", "peers", "day", "crossed"),
    [
        (-5.0, (), 10.5, True),
        (-5.0, ("b",), 10.5, True),
        (-10.0, ("b",), 10.5, True),
        (-10.0, (), 10.5, False),
        (-15.0, ("b",), 10.5, False),
        (-5.0, (), 11.4, True),
        (-5.0, (), 11.5, False),
        (-5.0, (), 9.5, False),
    ],
)
def test_crossed_tags_show_the_difference_of_two_writes_of_one_day(percent, peers, day, crossed):
    writes = {"a": write(3.0), "b": write(-2.0, day)}
    expected = (("a", "b"), None) if crossed else None
    assert mishap(writes, a=days(percent, peers=peers), b=days(0.0)) == expected


def test_the_nearer_of_two_causes_is_named():
    writes = {"a": write(3.0), "b": write(-0.5)}
    assert mishap(writes, a=days(-3.1), b=days(0.0)) == MISSING
    assert mishap(writes, a=days(-3.4), b=days(0.0)) == (("a", "b"), None)


def test_a_bystander_is_one_that_was_not_written_and_is_not_measured_against_the_sensor():
    alone, both = {"a": write(3.0)}, {"a": write(3.0), "b": write(9.0)}
    assert mishap(alone, a=days(-3.0), c=days(0.0), b=days(3.0)) == (("a",), "b")
    assert mishap(alone, a=days(-3.0), b=days(3.0, peers=("a",))) == MISSING
    assert mishap(both, a=days(-3.0), b=days(3.0)) == MISSING

"""The responsivity by the newest day."""

import math

import pytest

from plugin.control import uptake
from plugin.engine.model.results import Coverage, Estimate, Result
from tests.cases import DAY


@pytest.mark.parametrize(
    ("levels", "last_used", "expected"),
    [([1, 1, 1, *[0.8] * 5], 2, 8.0), ([1, 1, 1, *[0.8] * 5, 0.98], 8, 9.8)],
)
def test_it_is_measured_from_the_days_that_the_result_rests_on(levels, last_used, expected):
    """The result is 10.0. The days that are 20 % low were left out."""
    days = tuple((day * DAY, math.log(level)) for day, level in enumerate(levels))
    coverage = Coverage(0.3 * DAY, (last_used + 0.7) * DAY, 1, 3, (0, 0), (0, 0))
    result = Result("ghi", Estimate("m", 10.0, coverage=coverage), days=days)
    assert uptake.newest_day(result).responsivity == pytest.approx(expected)

"""The responsivity by the newest day."""

import math

import pytest

from plugin.control import uptake
from plugin.engine.model.results import Coverage, Estimate, Result
from tests.cases import DAY


def test_it_is_measured_from_the_days_that_the_result_rests_on():
    """Three days gave 10.0. The five after them are 20 % lower, and were left out."""
    days = tuple((day * DAY, 0.0 if day < 3 else math.log(0.8)) for day in range(8))
    coverage = Coverage(0.3 * DAY, 2.7 * DAY, 1, 3, (0, 0), (0, 0))
    result = Result("ghi", Estimate("m", 10.0, coverage=coverage), days=days)
    assert uptake.newest_day(result).responsivity == pytest.approx(8.0)

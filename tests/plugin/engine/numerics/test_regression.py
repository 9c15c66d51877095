import numpy as np
import pytest

from plugin.engine.methods import budget
from plugin.engine.numerics import regression
from plugin.engine.numerics.arrays import Groups


def test_least_squares_by_hand():
    fit = regression.least_squares(np.array([0.0, 1, 2, 3]), np.array([1.0, 3, 2, 5]))
    assert (fit.slope, fit.intercept) == pytest.approx((5.5 / 5, 2.75 - 1.1 * 1.5))


def test_points_at_one_x_give_no_line():
    assert np.isnan(regression.least_squares(np.full(5, 0.3), np.arange(5.0)).slope)


def test_the_robust_line_ignores_a_third_of_bad_points_at_its_end():
    random = np.random.default_rng(3)
    x = random.choice([0.15, 1.0], 300) + random.normal(0, 0.02, 300)
    y = 1 - 0.8 * x + random.normal(0, 0.003, 300)
    y[(x < 0.5) & (random.random(300) < 0.33)] += 0.15
    fit = regression.robust(x, y, regression.resistant(x, y, -x), (x < 0.5).astype(int), 0.003)
    assert (fit.slope, fit.intercept) == pytest.approx((-0.8, 1.0), abs=0.002)
    assert regression.least_squares(x, y).intercept > 1.04


def test_leaving_out_a_group_equals_a_fit_without_it():
    x, y, weights = np.random.default_rng(4).random((3, 12))
    day = np.repeat([1, 2, 5], 4)
    slopes, intercepts = regression.without_each(Groups(day), x, y, weights)
    expected = [
        np.polyfit(x[day != d], y[day != d], 1, w=weights[day != d] ** 0.5) for d in (1, 2, 5)
    ]
    np.testing.assert_allclose(np.column_stack([slopes, intercepts]), expected)


def test_the_jackknife_of_a_mean_is_students_interval():
    """Days of 99, 100 and 101: a standard error of 1 / √3, and t = 4.303."""
    left_out = np.array([100.5, 100.0, 99.5])
    assert budget.day_to_day(left_out).percent == pytest.approx(4.303 / 3**0.5, rel=1e-3)

import numpy as np
import pytest

from plugin.engine.numerics.arrays import Groups, median, runs, trailing_count


@pytest.mark.parametrize("count", [1, 2, 3, 1000, 1001])
def test_the_median_is_numpys(count):
    values = np.random.default_rng(count).normal(size=count)
    assert median(values) == np.median(values)


@pytest.mark.parametrize("groups", [2, 50, 900])
def test_the_medians_of_groups_are_numpys(groups):
    random = np.random.default_rng(groups)
    keys, values = np.sort(random.integers(0, groups, 1000)), random.normal(size=1000)
    expected = [np.median(values[keys == key]) for key in np.unique(keys)]
    assert Groups(keys).median(values).tolist() == expected


def test_nothing_has_no_median():
    assert np.isnan(median(np.empty(0)))
    assert Groups(np.empty(0, dtype=int)).median(np.empty(0)).tolist() == []


def test_runs_and_trailing_counts():
    mask = np.array([1, 1, 0, 0, 1], dtype=bool)
    assert runs(mask) == [(0, 2), (4, 5)]
    assert trailing_count(mask, np.array([0.0, 1, 2, 3, 10]), 2).tolist() == [1, 2, 1, 0, 1]

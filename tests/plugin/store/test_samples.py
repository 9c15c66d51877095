import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.channel import Channel
from adapters.minutes import Minutes
from plugin.config import loader
from plugin.service import limits
from plugin.store.journal import open_store
from tests.cases import DAY, merged, write_config
from tests.plugin.store.fixture import copy_of_released
from tests.plugin.store.make_format_1 import rig_in

NAN = float("nan")
FIRST, STOP = 29065680, 29072880  # the five days of the fixture, in minutes
SPAN = st.tuples(st.booleans(), st.integers(0, 40), st.integers(1, 20))


@pytest.fixture(scope="module")
def empty(tmp_path_factory):
    with open_store(tmp_path_factory.mktemp("store")) as store:
        store.database.execute("PRAGMA synchronous = OFF")
        yield store


@settings(derandomize=True, deadline=None)
@given(st.lists(SPAN, max_size=12))
def test_the_gaps_are_exactly_the_minutes_that_are_not_covered(empty, changes):
    series, covered = empty.samples.register("spans", Channel()), np.zeros(60, bool)
    empty.samples.uncover(series, 0, 60)
    for cover, first, length in changes:
        (empty.samples.cover if cover else empty.samples.uncover)(series, first, first + length)
        covered[first : first + length] = cover
    gaps = [minute for gap in empty.samples.gaps(series, 5, 50) for minute in range(*gap)]
    assert gaps == [minute for minute in range(5, 50) if not covered[minute]]


def test_no_value_leaves_a_stored_mean_and_a_bad_one_removes_it(empty):
    series = empty.samples.register("means", Channel())
    empty.samples.write(series, Minutes(58, np.array([1.0, 2, 3, 4, 5])))
    empty.samples.write(series, Minutes(59, np.array([NAN, NAN, 7])), bad=[58, 60, 61, 999])
    np.testing.assert_array_equal(empty.samples.read(series, 57, 63).values, [NAN, 1, 2, NAN, 7, 5])


@pytest.mark.parametrize(
    ("retention", "window", "days_later", "days_kept"),
    [
        ("2d", "1d", 0, 3),
        ("1d", "3d", 0, 4),  # never within a window
        ("30d", "1d", 0, 5),
        ("2d", "1d", 3650, 3),  # a clock that jumps ahead takes no more
        ("30d", "1d", 3650, 5),
        ("2d", "1d", -3650, 5),
    ],
)
def test_retention_prunes_samples_and_nothing_else(
    tmp_path, retention, window, days_later, days_kept
):
    changes = {
        "store": {"retention": retention},
        "calibration": {"window": window, "temperature": {"window": "1d"}},
    }
    config = loader.load(write_config(tmp_path, merged(rig_in(tmp_path).tables, changes)))
    kept = "runs", "results", "constants", "actions", "events", "holdings", "alarms"
    with open_store(copy_of_released(tmp_path).parent) as store:
        before = [store.database.query(f"SELECT * FROM {table}") for table in kept]
        limits.prune(config, store.samples, 60 * STOP + days_later * DAY)
        assert [store.database.query(f"SELECT * FROM {table}") for table in kept] == before
        for series in range(1, 5):
            stored = np.isfinite(store.samples.read(series, FIRST, STOP).values)
            assert stored[-1440 * days_kept :].all() and stored.sum() <= 1440 * days_kept + 60
            assert store.samples.gaps(series, 0, STOP)[0] == (0, STOP - stored.sum())

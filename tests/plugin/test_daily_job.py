"""A day is observed once, and again whenever something that it rests on has changed."""

import numpy as np
import pytest

from adapters.minutes import Minutes
from plugin import daily_job
from plugin.acquisition import feeds, stored
from plugin.control.decision.ledger import Ledger
from plugin.control.status import snapshot
from plugin.engine.model.observations import SensorLink
from plugin.store.database import StoreError
from plugin.store.journal import open_store
from tests.cases import MINUTES_A_DAY, simulated
from tests.plugin.store.fixture import copy_of_released

LINK = SensorLink("closure", "ghi", "dni", "dhi")
CASE = simulated(days=24)
FIRST = CASE.first // MINUTES_A_DAY


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path) as store:
        for feed in feeds.register(store, CASE.job().channels):
            store.samples.write(feed.series, Minutes(CASE.first, CASE.means[feed.sensor]))
        run(store, 20)
        yield store


def run(store, day, case=CASE):
    """The days that it observed anew, counted from the first."""
    ledger = Ledger(case.config, store, lambda: case.time(day))
    ledger.take_in()
    job = stored.pinned(store, snapshot.read(ledger.view, case.time(day)).job)
    finished = daily_job.calibrate(job, stored.stored_means(store, job), stored.kept(store, job))
    ledger.enter(job, finished)
    return (next(iter(finished.observed.values())).days - FIRST).tolist()


def kept(store):
    return store.journal.observations.read(LINK, range(FIRST, FIRST + 24)).rows


def test_only_the_last_days_are_observed_again(store):
    assert run(store, 21) == [18, 19, 20]
    assert 2 < len(kept(store)) / 21 < 12


def test_late_samples_are_observed_with_the_days_around_them(store):
    series = store.samples.find("ghi", CASE.job().channels["ghi"])
    store.samples.write(series, Minutes(CASE.first + 5 * MINUTES_A_DAY + 700, np.ones(5)))
    assert run(store, 21) == [4, 5, 6, 18, 19, 20]


def test_an_exclusion_that_is_told_late_takes_its_days_out(store):
    event = {"type": "exclude", "time": CASE.stamp(5.1), "until": CASE.stamp(7.9)}
    assert run(store, 21, CASE.configured(events=[event])) == [5, 6, 7, 18, 19, 20]
    assert not np.isin(kept(store)["day"] - FIRST, [5, 6, 7]).any()


def test_a_corrected_clock_needs_no_new_data(store):
    assert set(run(store, 21, CASE.configured(site={"clock_offset": "1min"}))) >= set(range(21))


def test_observations_outlast_their_samples_and_their_instrument(store):
    before = kept(store)
    store.samples.prune(CASE.first + 15 * MINUTES_A_DAY)
    run(store, 21)
    assert store.journal.result(store.journal.newest("ghi").id).estimate.coverage.start < CASE.time(
        3
    )
    run(
        store,
        22,
        CASE.configured(events=[{"type": "swap", "time": CASE.stamp(18), "sensors": ["ghi"]}]),
    )
    assert (
        kept(store)[kept(store)["day"] < FIRST + 17].tobytes()
        == before[before["day"] < FIRST + 17].tobytes()
    )


def test_a_damaged_page_is_named(store):
    store.database.execute("UPDATE observations SET body = substr(body, 2)")
    with pytest.raises(StoreError, match="a page of observations"):
        kept(store)


def test_a_store_of_format_1_gets_its_observations_from_its_samples(tmp_path):
    with open_store(copy_of_released(tmp_path, "format_1").parent) as store:
        old, entries = store.journal.run(2).job, store.journal.entries_of_run(2)
        assert any(each.responsivity for each in entries)
        finished = daily_job.calibrate(
            old, stored.stored_means(store, old), stored.kept(store, old)
        )
        assert all(len(observed.rows) > 10 for observed in finished.observed.values())
        for entry in (each for each in entries if each.responsivity):
            assert finished.outcome.results[entry.sensor].responsivity == pytest.approx(
                entry.responsivity, rel=0.005
            )

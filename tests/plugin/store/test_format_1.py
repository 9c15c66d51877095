"""Every later version must read this store. The values were taken from it with plain sqlite3."""

import pytest

from adapters.channel import Channel
from plugin.acquisition import feeds
from plugin.config import loader, translate
from plugin.control.decision.ledger import Ledger
from plugin.control.status import snapshot
from plugin.engine.model.plant import Curve
from plugin.store.entries import Action, Event
from plugin.store.journal import open_store
from tests.plugin.store.fixture import copy_of_released
from tests.plugin.store.make_format_1 import config_in

NOON, NEXT_NOON = 1744286400.0, 1744372800.0  # 10 and 11 April 2025
FIRST, COVERED, STOP = 29065680, 29072850, 29072880  # minutes
GHI, DHI = 10.000636639303385, 12.001090162095625


@pytest.fixture
def store(tmp_path):
    with open_store(copy_of_released(tmp_path).parent, verify=True) as opened:
        yield opened


@pytest.mark.parametrize(
    ("name", "first", "total"),
    [
        ("dni", 7.766739845275879, 17279.245563574397),
        ("ghi", 885.4462280273438, 1659017.8779585767),
        ("dhi", 1.1325842142105103, 4602.75860605667),
        ("air", 21.18000030517578, 105210.20001888275),
    ],
)
def test_samples(store, name, first, total):
    series = store.samples.find(name, Channel(f"nsu=urn:plant;s={name}"))
    means = store.samples.read(series, FIRST, STOP).values
    assert (means[0], means.sum()) == (first, pytest.approx(total, rel=1e-12))
    assert store.samples.gaps(series, 0, STOP) == [(0, FIRST), (COVERED, STOP)]


def test_runs(store):
    runs = [store.journal.run(number) for number in range(1, 6)]
    assert store.journal.last_run() == (5, NEXT_NOON)
    assert [run.job.stop for run in runs] == [STOP - 1440] * 2 + [STOP] * 3
    assert [(f.type, f.sensor) for f in runs[0].findings] == [("CalibrationDrift", "ghi")]
    run, job = runs[2], runs[2].job
    assert run.digest == "cc6d094c95dcc069cdb770a3cc721e5d12b567c1cd2d2a26a5b91b73bb7fbfe5"
    assert (run.version, job.first, job.plant.site.latitude) == ("0.1.0", 29059920, 38.57)
    assert [scale.responsivity for scale in job.scales["ghi"]] == [10.3, None, 10.00063705444336]
    assert (job.channels["dhi"].gain, job.channels["dhi"].dark) == (1000, (-0.1785, 0.0595))
    assert runs[4].job.plant["dhi"].installed == NEXT_NOON


def test_results(store):
    results = [store.journal.result(number) for number in range(1, 11)]
    later = [10.000526250053678, 11.999790653149336]
    expected = [GHI, DHI, 10.000637583868565, 12.001096619643857, *later, *later, None, None]
    assert [result.sensitivity for result in results] == expected
    assert [store.journal.entry(number).responsivity for number in range(1, 11)] == expected
    estimate = results[0].estimate
    assert (estimate.method, estimate.partners) == ("simultaneous", ("dni", "dhi"))
    assert estimate.uncertainty_percent == pytest.approx(1.2142038740412255)
    assert (estimate.coverage.records, len(estimate.points.x), estimate.points.x[0]) == (
        585,
        400,
        0.9375,
    )
    assert (estimate.chain[0].sensor, estimate.chain[0].scale) == ("dni", "WRR")
    assert results[0].offset.level == -17.12794156595599
    assert results[8].estimate.reasons[0] == "0 days with sun, 3 needed"
    decisions = [entry.decision for entry in store.journal.entries("ghi")]
    assert decisions == ["approved", *["too small a change"] * 3, "refused"]


def test_constants(store):
    def brief(name):
        return [
            (c.since, c.source, c.sensitivity, c.result, c.previous, c.serial)
            for c in store.journal.constants(name)
        ]

    assert brief("dni") == [(NOON, "configured", 8.0, None, None, "")]
    assert brief("ghi") == [
        (NOON, "configured", 10.3, None, None, ""),
        (NOON, "approved", GHI, 1, 2, ""),
    ]
    assert brief("dhi") == [
        (NOON, "configured", 11.9, None, None, ""),
        (NOON, "automatic", DHI, 2, 3, ""),
        (NEXT_NOON, "swap", 11.5, None, None, "S-2"),
    ]
    (gone,) = store.journal.constants("gone")
    assert (gone.curve, gone.factors) == (Curve(20, (1, -0.001, 2e-05), (4, 31)), {"global": 1.02})
    assert (gone.nominal, gone.anchor, gone.calibrated_at) == (10.3, GHI, NOON)


def test_the_journal_events_holdings_and_alarms(store):
    journal = store.journal
    assert [action.action for action in journal.actions("dhi")] == [
        *("configured", "applied", "written"),
        *["too small a change"] * 3,
        *("swap", "written", "refused"),
    ]
    assert len(journal.actions()) == 24
    assert journal.actions()[8] == Action(NOON, "operator", "approved", "ghi", 1, 10.3, GHI)
    assert journal.events() == [
        Event("ghi", "cleaning", NOON + 43200),
        Event("dhi", "swap", NEXT_NOON, 11.5),
    ]
    assert [
        (c.values, c.since, c.until, c.responsivity) for c in journal.plant_constants("ghi")
    ] == [
        ({"sensitivity": (10.300000190734863,)}, NOON, NOON, 10.3),
        ({"sensitivity": (10.00063705444336,)}, NOON, NEXT_NOON, 10.00063705444336),
    ]
    assert [holding.responsivity for holding in journal.plant_constants("dhi")] == [
        11.9,
        12.001090049743652,
        11.5,
    ]
    assert {(a.sensor, a.type): a.active for a in journal.alarms()} == {
        ("dni", "CalibrationDue"): True,
        ("ghi", "ApprovalPending"): False,
        ("ghi", "CalibrationDrift"): False,
    }


def test_the_service_takes_it_over_and_changes_nothing(store, tmp_path):
    config = loader.load(config_in(tmp_path))
    ledger = Ledger(config, store, lambda: NEXT_NOON)
    ledger.take_in()
    for feed in feeds.register(store, translate.channels(config)):
        assert store.samples.gaps(feed.series, FIRST, COVERED) == []
    assert snapshot.read(ledger.view, NEXT_NOON).in_force["ghi"].sensitivity == GHI
    assert len(store.journal.actions()) == 24

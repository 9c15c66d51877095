"""Which constant made each of a signal's values."""

from dataclasses import replace

import pytest

from plugin.config.sensor import SensorTable
from plugin.control.identity.plant_constants import curves_differ, in_use, rows_of, scales
from plugin.engine.model.plant import FOREVER, Curve
from plugin.store.entries import Constant, PlantConstant

CURVE = Curve(20.0, (1.0, -0.001), (-20.0, 30.0))
FIRST = PlantConstant("config", 0.0, 0.0, 10.3)


def periods(*rows, **keys):
    table = SensorTable(role="global", unit="W/m2", tag="ns=2;s=ghi", **keys)
    return [(p.start, p.end, p.responsivity, p.curve) for p in scales(table, 60.0, rows)]


def test_with_no_journal_the_config_holds():
    assert periods(sensitivity=9.0) == [(0.0, FOREVER, 9.0, None)]
    assert periods() == [(0.0, FOREVER, 1.0, None)]


def test_the_time_around_a_change_is_unknown():
    """A sample spans 60 s, a mean another 60 s, and the plant has 120 s to take the constant."""
    assert periods(FIRST, PlantConstant("tag", 5000.0, 6000.0, 10.0, CURVE), sensitivity=9.0) == [
        (0.0, 4880.0, 10.3, None),
        (4880.0, 6180.0, None, None),
        (6180.0, FOREVER, 10.0, CURVE),
    ]


def test_a_change_too_small_to_matter_leaves_no_gap():
    curved = replace(FIRST, curve=CURVE)
    small = PlantConstant("tag", 5000.0, 6000.0, 10.32, CURVE)
    assert periods(curved, small) == [(0.0, 6000.0, 10.3, CURVE), (6000.0, FOREVER, 10.32, CURVE)]
    assert periods(FIRST, small)[1] == (4880.0, 6180.0, None, None)
    assert periods(curved, replace(small, curve=None))[1] == (4880.0, 6180.0, None, None)


def test_a_later_row_overrules_the_earlier_ones():
    rows = (
        FIRST,
        PlantConstant("tag", 5000.0, 6000.0, 10.0),
        PlantConstant("tag", 0.0, 9000.0, 10.0),
    )
    assert periods(*rows) == [(0.0, 9180.0, None, None), (9180.0, FOREVER, 10.0, None)]


def test_the_configs_earlier_constants_lie_under_what_was_seen_later():
    earlier = [
        {"sensitivity": 9.0, "until": "2001-09-09T01:46:40Z"},
        {"sensitivity": 9.5, "until": "2001-09-09T02:46:40Z"},
    ]
    seen = PlantConstant("tag", 1e9 + 9000, 1e9 + 9000, 10.0)
    found = periods(FIRST, seen, earlier_sensitivities=earlier)  # the first ends at 1e9 s
    assert [p[0] - 1e9 for p in found] == [-1e9, -60, 60, 3540, 3660, 8880, 9180]
    assert [p[2] for p in found] == [9.0, None, 9.5, None, 10.3, None, 10.0]


def test_curves_differ_by_the_most_at_any_temperature_that_they_cover():
    assert curves_differ(None, CURVE) == pytest.approx(0.04)
    assert curves_differ(None, replace(CURVE, range=(10.0, 70.0))) == pytest.approx(0.05)
    assert curves_differ(None, replace(CURVE, range=(-100.0, 100.0))) == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("use", "voltage", "expected"),
    [
        ("reads_corrected", False, 10.0),
        ("scales_tag", True, 10.0),
        ("scales_tag", False, 10.3),
        ("by_hand", True, 10.3),
        (None, True, 10.3),
    ],
)
def test_our_constant_is_in_use_only_where_the_plant_takes_it_at_once(use, voltage, expected):
    ours = Constant("ghi", 0.0, "automatic", 10.0, 10.3, 10.3, 10.3)
    assert in_use(use, voltage, ours, [FIRST, replace(FIRST, responsivity=None)]) == expected


@pytest.mark.parametrize("applied", [True, False])
def test_a_format_1_stores_sights_follow_each_other(plant, applied):
    world = plant().start()
    journal = world.store.journal
    for since, until, value in ((100.0, 200.0, 10.3), (300.0, 400.0, 10.0)):
        journal.add_plant_constant("old", PlantConstant("tag", None, since, value, until=until))
    journal.add_plant_constant("old", PlantConstant("person", 500.0, 500.0, 9.9))
    table = SensorTable(role="global", unit="W/m2", write={"applied": applied})
    found = [(row.unknown_from, row.since) for row in rows_of(journal, "old", table, None)]
    assert found == [(0.0, 0.0), (200.0, 300.0)] * applied + [(500.0, 500.0)]

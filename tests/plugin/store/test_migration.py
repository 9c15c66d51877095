"""From each released format to the present one."""

import sqlite3
from contextlib import closing

import pytest

from plugin.config import loader
from plugin.control.decision.ledger import Ledger
from plugin.control.status import snapshot
from plugin.service import status_file
from plugin.store.database import StoreError
from plugin.store.formats import FORMAT
from plugin.store.journal import open_store
from tests.cases import write_config
from tests.command import heliocal
from tests.plugin.store.fixture import copy_of_released
from tests.plugin.store.make_format_1 import config_in, rig_in

NEXT_NOON, GHI = 1744372800.0, 10.000636639303385


def content(path):
    """Its format, and each table's rows."""
    with closing(sqlite3.connect(path)) as db:
        names = [n for (n,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        tables = {name: db.execute(f"SELECT * FROM {name}").fetchall() for name in names}
        return db.execute("PRAGMA user_version").fetchone()[0], tables


@pytest.mark.parametrize(
    "name",
    [
        "format_1",
        "format_1_varied",
        "format_2",
        "format_2_observed",
        "format_3",
        "format_4",
        "format_5",
    ],
)
def test_it_is_backed_up_first_and_no_row_changes(tmp_path, name):
    path = copy_of_released(tmp_path, name)
    before = content(path)
    with open_store(path.parent):
        pass
    version, tables = content(path)
    assert (version, {name: tables[name] for name in before[1]}) == (FORMAT, before[1])
    assert content(path.with_name(f"heliocal.sqlite.format{before[0]}")) == before


def test_a_migration_that_fails_half_way_leaves_format_1(tmp_path):
    path = copy_of_released(tmp_path)
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("INSERT INTO constants (sensor, body) VALUES ('ghi', '{}')")
    before = content(path)
    with pytest.raises(StoreError, match="unreadable"), open_store(path.parent):
        pass
    assert content(path) == before


@pytest.mark.parametrize("command", ["status", "history"])
def test_a_reader_leaves_the_old_format_alone(tmp_path, command):
    path = copy_of_released(tmp_path)
    before = path.read_bytes()
    assert "ghi" in heliocal(command, config_in(tmp_path)).out
    assert path.read_bytes() == before


def test_it_is_not_migrated_under_a_service_of_the_version_before(tmp_path):
    path = copy_of_released(tmp_path)
    with status_file.alone(path.parent):
        answer = heliocal("calibrate-now", config_in(tmp_path))
    assert (answer.status, content(path)[0]) == (1, 1)
    assert "An older heliocal is running" in answer.err


def test_a_rename_at_the_upgrade_keeps_constants_and_swaps(tmp_path):
    path, tables = copy_of_released(tmp_path), rig_in(tmp_path).tables
    for old, new in (("ghi", "roof"), ("dhi", "shaded")):
        tables["sensors"][new] = tables["sensors"].pop(old)
    with open_store(path.parent) as store:
        ledger = Ledger(loader.load(write_config(tmp_path, tables)), store, lambda: NEXT_NOON)
        ledger.take_in()
        seen = snapshot.read(ledger.view, NEXT_NOON)
    assert [seen.in_force[name].sensitivity for name in ("roof", "shaded")] == [GHI, 11.5]
    assert seen.job.plant["shaded"].installed == NEXT_NOON
    assert seen.job.scales["roof"][-1].responsivity == pytest.approx(GHI)

import math
import random
import shutil
import sqlite3
from contextlib import closing, suppress

import numpy as np
import pytest

from adapters.channel import Channel
from adapters.minutes import Minutes
from plugin.engine.model.results import Estimate, Result
from plugin.store.database import FILE_NAME, LOG_LIMIT, StoreError
from plugin.store.entries import Action
from plugin.store.formats import FORMAT
from plugin.store.journal import open_store
from tests.command import heliocal
from tests.plugin.store.fixture import copy_of_released
from tests.plugin.store.make_format_1 import config_in

PAGE = 4096


def execute(path, sql):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        connection.executescript(sql)


def overwrite(path, at, content):
    with path.open("r+b") as file:
        file.seek(at)
        file.write(content)


HARM = {
    "newer": (
        lambda path: execute(path, f"PRAGMA user_version = {FORMAT + 1}"),
        "from a newer heliocal",
    ),
    "foreign": (lambda path: execute(path, "PRAGMA application_id = 7"), "not heliocal's"),
    "a table": (lambda path: execute(path, "DROP TABLE spans"), "lacks the table spans"),
    "a column": (
        lambda path: execute(path, "ALTER TABLE actions DROP COLUMN detail"),
        "lacks the column actions.detail",
    ),
    "empty": (lambda path: path.write_bytes(b""), "is damaged"),
    "text": (lambda path: path.write_bytes(b"time,ghi\n" * 999), "is damaged"),
    "cut short": (lambda path: path.write_bytes(path.read_bytes()[: 30 * PAGE]), "is damaged"),
    "a page of samples": (lambda path: overwrite(path, 30 * PAGE, bytes(PAGE)), "is damaged"),
}


@pytest.mark.parametrize("harm", HARM)
def test_the_service_refuses_a_damaged_or_newer_store_and_leaves_it_untouched(tmp_path, harm):
    path, (do, message) = copy_of_released(tmp_path), HARM[harm]
    do(path)
    before, config = path.read_bytes(), config_in(tmp_path)
    with pytest.raises(StoreError, match=message), open_store(path.parent, verify=True):
        pass
    for command in (["run", config], ["backup", config, tmp_path / "copy"], ["check", config]):
        answer = heliocal(*command)
        said = answer.out + answer.err
        assert answer.status == 1 and message in said and "left untouched" in said
    assert path.read_bytes() == before
    assert not (tmp_path / "copy").exists()


def test_damage_anywhere_is_a_store_error_at_worst(tmp_path):
    path, dice, noticed = copy_of_released(tmp_path), random.Random(1), 0
    sound = path.read_bytes()
    for _ in range(150):
        path.write_bytes(sound)
        overwrite(path, dice.randrange(len(sound)), dice.randbytes(dice.choice([1, 16, 600])))
        noticed += 1
        with suppress(StoreError), open_store(path.parent, read_only=True, verify=True) as store:
            for number in range(1, 6):
                store.journal.run(number), store.journal.result(2 * number - 1)
                store.samples.read(number, 29065680, 29072880)
            (
                store.journal.constants("ghi"),
                store.journal.plant_constants("ghi"),
                store.journal.alarms(),
            )
            noticed -= 1
    assert noticed > 20


@pytest.mark.parametrize("table", ["runs", "results", "constants", "actions", "events"])
@pytest.mark.parametrize("change", ["DELETE FROM {}", "UPDATE {} SET rowid = -rowid"])
def test_results_and_the_journal_are_append_only_in_a_new_store(tmp_path, table, change):
    old = copy_of_released(tmp_path)
    with open_store(tmp_path / "new") as store:
        pass
    copy = f"ATTACH '{old}' AS old; INSERT INTO {table} SELECT * FROM old.{table};"
    with pytest.raises(sqlite3.IntegrityError, match="append-only"):
        execute(store.database.path, copy + change.format(table))


def test_the_log_of_a_store_that_was_moved_away_stays_out_of_the_new_one(tmp_path):
    with open_store(tmp_path / "old") as old:
        old.journal.record(Action(0.0, "operator", "cleaning"))
        (tmp_path / "new").mkdir()
        shutil.copy(f"{old.database.path}-wal", tmp_path / "new")
    with open_store(tmp_path / "new", verify=True) as store:
        assert store.journal.actions() == []


def test_the_log_shrinks_again_after_a_long_read(tmp_path):
    log = tmp_path / f"{FILE_NAME}-wal"
    with open_store(tmp_path) as store, open_store(tmp_path, read_only=True) as reader:
        series = store.samples.register("ghi", Channel())
        with reader.database.transaction(write=False):
            reader.samples.earliest()
            for value in range(8):
                store.samples.write(series, Minutes(0, np.full(600_000, float(value))))
            assert log.stat().st_size > LOG_LIMIT
        for value in range(3):
            store.samples.write(series, Minutes(0, np.full(1, float(value))))
        assert log.stat().st_size <= LOG_LIMIT


def test_a_transaction_that_meets_a_full_disk_leaves_nothing(tmp_path):
    with open_store(tmp_path) as store:
        series = store.samples.register("ghi", Channel())
        store.database.query("PRAGMA max_page_count = 1")
        with pytest.raises(StoreError, match="disk is full"), store.database.transaction():
            store.samples.cover(series, 0, 9000)
            store.samples.write(series, Minutes(0, np.ones(9000)))
        assert store.samples.gaps(series, 0, 9000) == [(0, 9000)]


def test_a_result_with_odd_numbers_can_be_read_back(tmp_path):
    """It could never be deleted, and the service reads it at each start."""
    figures = {
        "none": math.nan,
        "endless": -math.inf,
        "count": np.int64(3),
        "small": np.float32(0.5),
    }
    with open_store(copy_of_released(tmp_path).parent) as store:
        number = store.journal.add_result(1, 0.0, Result("ghi", Estimate("any", figures=figures)))
        assert store.journal.result(number).estimate.figures == pytest.approx(figures, nan_ok=True)

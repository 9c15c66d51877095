"""Stored entries against JSON that plain sqlite3 takes from the released stores."""

import json
import math
import sqlite3
import zlib
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import product

import pytest
from pydantic import Field

from plugin.store.database import StoreError
from plugin.store.journal import open_store
from plugin.store.schema.entries import ALARM, CONSTANT, INSTRUMENT, PLANT_CONSTANT, RUN
from plugin.store.schema.results import RESULT
from plugin.store.schema.stored import Schema, Stored
from tests.plugin.store.fixture import copy_of_released

TABLES = {
    "runs": RUN,
    "results": RESULT,
    "constants": CONSTANT,
    "holdings": PLANT_CONSTANT,
    "alarms": ALARM,
    "instruments": INSTRUMENT,
}


def bodies(path, table):
    with closing(sqlite3.connect(path)) as connection:
        rows = connection.execute(f"SELECT body FROM {table}").fetchall()
    return [zlib.decompress(body) if isinstance(body, bytes) else body for (body,) in rows]


def holds(new, old):
    """Every key of `old` is in `new`, with the same value."""
    if isinstance(old, dict):
        if isinstance(old.get("memory"), str):  # of a finding that outlasted its window
            old = old | {"from_record": old["memory"] != "none"}
            del old["memory"]
        if "needs_approval" in old:  # of a constant, which had no other hold
            old = old | {"why_held": old["needs_approval"]}
            del old["needs_approval"]
        if "check" in old:  # of a result, which could have only one
            old = old | {"checks": [old["check"]] if old["check"] else []}
            del old["check"]
        old = {key: value for key, value in old.items() if key != "schema"}
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize(
    ("name", "table"),
    [
        *product(("format_1", "format_1_varied"), [t for t in TABLES if t != "instruments"]),
        *product(("format_2",), [t for t in TABLES if t != "alarms"]),
        *product(("format_2_observed", "format_3"), ("runs", "results", "constants")),
        *product(
            ("format_4", "format_5", "format_6"), ("runs", "results", "constants", "holdings")
        ),
    ],
)
def test_every_released_entry_is_read_whole(tmp_path, name, table):
    stored, schema = bodies(copy_of_released(tmp_path, name), table), TABLES[table]
    assert stored
    for body in stored:
        assert holds(json.loads(schema.dump(schema.load(body))), json.loads(body))


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ("json_set(body, '$.colour', 1)", "a stored holding is unreadable"),
        ("json_remove(body, '$.curve')", "a stored holding is unreadable"),
        ("json_set(body, '$.schema', 'one')", "a stored holding is unreadable"),
        ("'[]'", "a stored holding is unreadable"),
        ("json_set(body, '$.schema', 99)", "a holding from a newer heliocal"),
    ],
)
def test_what_the_schema_does_not_know_is_refused(tmp_path, change, complaint):
    with open_store(copy_of_released(tmp_path).parent) as store:
        store.database.execute(f"UPDATE holdings SET body = {change}")
        with pytest.raises(StoreError, match=complaint):
            store.journal.plant_constants("ghi")


@dataclass(frozen=True)
class Dome:
    diameter: float = 50.0


def test_a_field_cannot_be_renamed_without_its_stored_form():
    with pytest.raises(TypeError, match=r"differ in \['diameter', 'size'\]"):

        class StoredDome(Stored, of=Dome):
            size: float


def test_a_renamed_field_keeps_its_stored_key_and_old_versions_are_upgraded():
    class StoredDome(Stored, of=Dome):
        diameter: float = Field(alias="size")

    schema = Schema("dome", StoredDome, (lambda old: {"size": 2 * old["radius"]},))
    assert schema.load('{"radius": 16}') == Dome(32.0)
    assert json.loads(schema.dump(Dome(32.0))) == {"size": 32.0, "schema": 2}
    assert math.isnan(schema.load(schema.dump(Dome(math.nan))).diameter)


def test_a_lean_in_an_older_run_is_known_by_its_words(tmp_path):
    run = json.loads(bodies(copy_of_released(tmp_path, "format_2"), "runs")[0])
    finding = {"type": "SensorSuspect", "sensor": "ghi", "start": 0.0, "end": None}
    finding |= {"effect": "none", "from_record": True, "minutes": None}
    words = "Mornings differ from afternoons from 2025-04-03.", "Fell by 3.0 %."
    run["findings"] = [finding | {"message": message} for message in words]
    assert [each.lean for each in RUN.load(json.dumps(run)).findings] == [True, False]


def test_a_visit_in_an_older_result_is_known_by_its_words(tmp_path):
    old = json.loads(bodies(copy_of_released(tmp_path, "format_2"), "results")[0])
    choices = "the visit of van", "it has a pyrheliometer"
    results = [RESULT.load(json.dumps(old | {"choice": choice})) for choice in choices]
    assert [each.by_visit for each in results] == [True, False]
    reworded = replace(results[0], choice="van stood beside it")
    assert RESULT.load(RESULT.dump(reworded)).by_visit

"""Results, constants, actions and alarm states in the store."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import astuple, dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError
from pydantic_core import to_json

from opcua_model.values import AlarmState
from plugin.engine.results import Result
from plugin.store.database import Database
from plugin.store.records import Action, Constant, Decision, Entry, Event, Holding, Run
from plugin.store.samples import SampleStore

_Record = TypeVar("_Record")
_DECISIONS = ", ".join(f"'{decision}'" for decision in Decision)
_ENTRIES = f"""
    SELECT r.id, r.run, r.sensor, r.data_end, r.responsivity, r.method, a.action, a.detail
    FROM results AS r JOIN actions AS a ON a.id = (
        SELECT max(id) FROM actions INDEXED BY actions_by_result
        WHERE result = r.id AND action IN ({_DECISIONS}))
"""


@cache
def _adapter(kind: type[Any]) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _dump(record: object) -> bytes:
    """By default NaN would be stored as null, which no float field reads back."""
    plain = _adapter(type(record)).dump_python(record, warnings=False)  # type: ignore[arg-type]
    return to_json(plain, inf_nan_mode="strings", fallback=lambda number: number.item())


class Journal:
    def __init__(self, database: Database) -> None:
        self._db = database

    def _load(self, kind: type[_Record], body: str | bytes) -> _Record:
        try:
            text = zlib.decompress(body) if isinstance(body, bytes) else body
            record: _Record = _adapter(kind).validate_json(text)  # type: ignore[arg-type]
        except (zlib.error, ValidationError) as error:
            raise self._db.damaged(f"a stored {kind.__name__.lower()} is unreadable") from error
        return record

    def add_run(self, time: float, run: Run) -> int:
        body = zlib.compress(_dump(run))
        return self._db.execute("INSERT INTO runs (time, body) VALUES (?, ?)", time, body)

    def run(self, number: int) -> Run:
        return self._load(Run, self._db.value("SELECT body FROM runs WHERE id = ?", number))

    def last_run(self) -> tuple[int, float] | None:
        """Its number and time."""
        return next(
            iter(self._db.query("SELECT id, time FROM runs ORDER BY id DESC LIMIT 1")), None
        )

    def add_result(self, run: int, data_end: float, result: Result) -> int:
        return self._db.execute(
            "INSERT INTO results (run, sensor, data_end, responsivity, method, body) "
            "VALUES (?, ?, ?, ?, ?, ?)",
            *(run, result.sensor, data_end, result.responsivity, result.estimate.method),
            zlib.compress(_dump(result)),
        )

    def result(self, number: int) -> Result:
        return self._load(Result, self._db.value("SELECT body FROM results WHERE id = ?", number))

    def entries(self, sensor: str, after: float = 0.0) -> list[Entry]:
        """A sensor's results from data that ends after this time, in the order they were made."""
        return self._entries("r.sensor = ? AND r.data_end > ? ORDER BY r.id", sensor, after)

    def entries_of_run(self, run: int) -> list[Entry]:
        return self._entries("r.run = ? ORDER BY r.id", run)

    def entry(self, number: int) -> Entry | None:
        return next(iter(self._entries("r.id = ?", number)), None)

    def newest(self, sensor: str) -> Entry | None:
        return next(iter(self._entries("r.sensor = ? ORDER BY r.id DESC LIMIT 1", sensor)), None)

    def _entries(self, condition: str, *values: object) -> list[Entry]:
        rows = self._db.query(f"{_ENTRIES} WHERE {condition}", *values)
        return [Entry(*row[:6], Decision(row[6]), row[7]) for row in rows]  # type: ignore[call-arg]

    def put_in_force(self, constant: Constant) -> None:
        sql = "INSERT INTO constants (sensor, body) VALUES (?, ?)"
        self._db.execute(sql, constant.sensor, _dump(constant).decode())

    def in_force(self, sensor: str) -> tuple[int, Constant] | None:
        """With its row."""
        sql = "SELECT id, body FROM constants WHERE sensor = ? ORDER BY id DESC LIMIT 1"
        return next(
            ((row, self._load(Constant, body)) for row, body in self._db.query(sql, sensor)), None
        )

    def constant(self, row: int) -> Constant:
        return self._load(Constant, self._db.value("SELECT body FROM constants WHERE id = ?", row))

    def constants(self, sensor: str) -> list[Constant]:
        rows = self._db.query("SELECT body FROM constants WHERE sensor = ? ORDER BY id", sensor)
        return [self._load(Constant, body) for (body,) in rows]

    def record(self, action: Action) -> None:
        self._db.execute(
            "INSERT INTO actions VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", *astuple(action)
        )

    def actions(self, sensor: str | None = None, limit: int | None = None) -> list[Action]:
        """The newest, in the order they happened."""
        rows = self._db.query(
            "SELECT time, who, action, sensor, result, old, new, detail FROM actions "
            "WHERE ? IS NULL OR sensor = ? ORDER BY id DESC LIMIT ?",
            *(sensor, sensor, -1 if limit is None else limit),
        )
        return [Action(*row) for row in reversed(rows)]

    def last_action(self, *actions: str) -> int:
        """The line number of the newest action of these kinds, or 0."""
        sql = "SELECT max(id) FROM actions WHERE action = ?"
        return max(self._db.value(sql, action) or 0 for action in actions)

    def add_event(self, event: Event) -> None:
        self._db.execute("INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?)", *astuple(event))

    def events(self) -> list[Event]:
        return [Event(*row) for row in self._db.query("SELECT * FROM events ORDER BY time")]

    def holdings(self, sensor: str) -> list[Holding]:
        rows = self._db.query("SELECT body FROM holdings WHERE sensor = ? ORDER BY id", sensor)
        return [self._load(Holding, body) for (body,) in rows]

    def save_holding(self, sensor: str, holding: Holding, replaces_last: bool) -> None:
        last = self._db.value("SELECT max(id) FROM holdings WHERE sensor = ?", sensor)
        sql = "INSERT OR REPLACE INTO holdings VALUES (?, ?, ?)"
        self._db.execute(sql, last if replaces_last else None, sensor, _dump(holding).decode())

    def save_alarm(self, state: AlarmState) -> bool:
        """Returns whether it was active before."""
        sql = "SELECT body FROM alarms WHERE sensor = ? AND type = ?"
        before = self._db.value(sql, state.sensor or "", state.type)
        sql = "INSERT OR REPLACE INTO alarms VALUES (?, ?, ?)"
        self._db.execute(sql, state.sensor or "", state.type, _dump(state).decode())
        return before is not None and self._load(AlarmState, before).active

    def alarms(self) -> list[AlarmState]:
        return [
            self._load(AlarmState, body) for (body,) in self._db.query("SELECT body FROM alarms")
        ]


@dataclass(frozen=True)
class Store:
    database: Database
    samples: SampleStore
    journal: Journal


@contextmanager
def open_store(folder: Path, *, read_only: bool = False, verify: bool = False) -> Iterator[Store]:
    database = Database(folder, read_only=read_only, verify=verify)
    try:
        yield Store(database, SampleStore(database), Journal(database))
    finally:
        database.close()

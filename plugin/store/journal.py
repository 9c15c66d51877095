"""Results, constants, actions and alarm states in the store."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from opcua_model.values import AlarmState
from plugin.engine.model.results import Result
from plugin.store.database import Database, StoreError
from plugin.store.records import Action, Constant, Decision, Entry, Event, Holding, Run
from plugin.store.samples import SampleStore
from plugin.store.schema.entries import ALARM, CONSTANT, HOLDING, RUN
from plugin.store.schema.results import RESULT
from plugin.store.schema.stored import NewerSchemaError, Schema

_Record = TypeVar("_Record")
_DECISIONS = ", ".join(f"'{decision}'" for decision in Decision)
_ENTRIES = f"""
    SELECT r.id, r.run, r.sensor, r.data_end, r.responsivity, r.method, a.action, a.detail
    FROM results AS r JOIN actions AS a ON a.id = (
        SELECT max(id) FROM actions INDEXED BY actions_by_result
        WHERE result = r.id AND action IN ({_DECISIONS}))
"""


class Journal:
    def __init__(self, database: Database) -> None:
        self._db = database

    def _load(self, schema: Schema[_Record], body: str | bytes) -> _Record:
        try:
            return schema.load(zlib.decompress(body) if isinstance(body, bytes) else body)
        except NewerSchemaError as error:
            raise StoreError(
                f"{self._db.path} holds a {schema.name} from a newer heliocal: {error}. "
                "Install the newer version."
            ) from error
        except (zlib.error, ValueError, TypeError) as error:
            raise self._db.damaged(f"a stored {schema.name} is unreadable") from error

    def add_run(self, time: float, run: Run) -> int:
        body = zlib.compress(RUN.dump(run))
        return self._db.execute("INSERT INTO runs (time, body) VALUES (?, ?)", time, body)

    def run(self, number: int) -> Run:
        return self._load(RUN, self._db.value("SELECT body FROM runs WHERE id = ?", number))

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
            zlib.compress(RESULT.dump(result)),
        )

    def result(self, number: int) -> Result:
        return self._load(RESULT, self._db.value("SELECT body FROM results WHERE id = ?", number))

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
        self._db.execute(sql, constant.sensor, CONSTANT.dump(constant).decode())

    def in_force(self, sensor: str) -> tuple[int, Constant] | None:
        """With its row."""
        sql = "SELECT id, body FROM constants WHERE sensor = ? ORDER BY id DESC LIMIT 1"
        return next(
            ((row, self._load(CONSTANT, body)) for row, body in self._db.query(sql, sensor)), None
        )

    def constant(self, row: int) -> Constant:
        return self._load(CONSTANT, self._db.value("SELECT body FROM constants WHERE id = ?", row))

    def constants(self, sensor: str) -> list[Constant]:
        rows = self._db.query("SELECT body FROM constants WHERE sensor = ? ORDER BY id", sensor)
        return [self._load(CONSTANT, body) for (body,) in rows]

    def record(self, action: Action) -> None:
        self._db.execute(
            "INSERT INTO actions VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)",
            *(action.time, action.who, action.action, action.sensor, action.result),
            *(action.old, action.new, action.detail),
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
        sql = "INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?)"
        self._db.execute(sql, event.sensor, event.kind, event.time, event.sensitivity)

    def events(self) -> list[Event]:
        return [Event(*row) for row in self._db.query("SELECT * FROM events ORDER BY time")]

    def holdings(self, sensor: str) -> list[Holding]:
        rows = self._db.query("SELECT body FROM holdings WHERE sensor = ? ORDER BY id", sensor)
        return [self._load(HOLDING, body) for (body,) in rows]

    def save_holding(self, sensor: str, holding: Holding, replaces_last: bool) -> None:
        last = self._db.value("SELECT max(id) FROM holdings WHERE sensor = ?", sensor)
        sql = "INSERT OR REPLACE INTO holdings VALUES (?, ?, ?)"
        self._db.execute(
            sql, last if replaces_last else None, sensor, HOLDING.dump(holding).decode()
        )

    def save_alarm(self, state: AlarmState) -> bool:
        """Returns whether it was active before."""
        sql = "SELECT body FROM alarms WHERE sensor = ? AND type = ?"
        before = self._db.value(sql, state.sensor or "", state.type)
        sql = "INSERT OR REPLACE INTO alarms VALUES (?, ?, ?)"
        self._db.execute(sql, state.sensor or "", state.type, ALARM.dump(state).decode())
        return before is not None and self._load(ALARM, before).active

    def alarms(self) -> list[AlarmState]:
        return [self._load(ALARM, body) for (body,) in self._db.query("SELECT body FROM alarms")]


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

"""Instruments, results, constants, actions and alarm states in the store."""

import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import TypeVar, cast

from adapters.channel import Channel
from adapters.compression import Thinning
from opcua_model.values import AlarmState
from plugin.engine.model.plant import FOREVER
from plugin.engine.model.results import Result
from plugin.store.commands import CommandStore
from plugin.store.database import Database, StoreError
from plugin.store.days import DayStore
from plugin.store.entries import (
    Action,
    Constant,
    Decision,
    Entry,
    Event,
    Instrument,
    PlantConstant,
    Run,
)
from plugin.store.observations import ObservationStore
from plugin.store.samples import SampleStore, tag_of
from plugin.store.schema.entries import ALARM, CONSTANT, INSTRUMENT, PLANT_CONSTANT, RUN, THINNING
from plugin.store.schema.results import RESULT
from plugin.store.schema.stored import NewerSchemaError, Schema

_Stored = TypeVar("_Stored")
_DECISIONS = ", ".join(f"'{decision}'" for decision in Decision)
_ENTRIES = f"""
    SELECT r.id, r.run, r.sensor, r.data_end, r.responsivity, r.method, a.action, a.detail
    FROM results AS r JOIN actions AS a ON a.id = (
        SELECT max(id) FROM actions INDEXED BY actions_by_result
        WHERE result = r.id AND action IN ({_DECISIONS}))
"""
# `control` reads the same few entries many times, and they are immutable, so they are cached.
_load_text = lru_cache(maxsize=4096)(Schema.load)


@lru_cache(maxsize=4)
def _load_packed(schema: Schema[_Stored], body: bytes) -> _Stored:
    return schema.load(zlib.decompress(body))


class Journal:
    def __init__(self, database: Database) -> None:
        self._db = database
        self._keys: dict[str, str] | None = None
        self._names: dict[str, str] = {}
        self.observations = ObservationStore(database, self._key)
        self.days, self.commands = DayStore(database, self._key), CommandStore(database)

    def bind(self, keys: Mapping[str, str]) -> None:
        """Set which instrument's key each sensor id means.

        An id that is not in `keys` means the last instrument that had it.
        """
        rows = sorted(self.instruments().values(), key=lambda each: (each.in_config, each.since))
        self._keys = {each.name: each.key for each in rows} | dict(keys)
        self._names = {key: name for name, key in (*self._keys.items(), *keys.items())}

    def _key(self, sensor: str) -> str:
        if self._keys is None:
            self.bind({})
        return (self._keys or {}).get(sensor, sensor)

    def _name(self, key: str) -> str:
        """Return an instrument's present id, marked "(former)" if another has taken that id."""
        taken = self._key(key) != key
        return self._names.get(key) or (f"{key} (former)" if taken else key)

    def thinnings(self, channels: Mapping[str, Channel]) -> dict[str, Thinning]:
        """Return how each sensor's history is compressed, for those where that was found."""
        bodies = dict(self._db.query("SELECT tag, body FROM thinnings"))
        found = {name: bodies.get(tag_of(name, channel)) for name, channel in channels.items()}
        return {name: self._load(THINNING, body) for name, body in found.items() if body}

    def save_thinning(self, sensor: str, channel: Channel, thinning: Thinning | None) -> None:
        self._db.execute("DELETE FROM thinnings WHERE tag = ?", tag := tag_of(sensor, channel))
        if thinning:
            body = THINNING.dump(thinning).decode()
            self._db.execute("INSERT INTO thinnings VALUES (?, ?)", tag, body)

    def instruments(self) -> dict[str, Instrument]:
        """Return the newest row of each instrument, by key."""
        sql = "SELECT sensor, body FROM instruments GROUP BY sensor HAVING id = max(id) ORDER BY id"
        return {key: self._load(INSTRUMENT, body) for key, body in self._db.query(sql)}

    def instrument(self, sensor: str) -> Instrument | None:
        sql = "SELECT body FROM instruments WHERE sensor = ? ORDER BY id DESC LIMIT 1"
        body = self._db.value(sql, self._key(sensor))
        return None if body is None else self._load(INSTRUMENT, body)

    def add_instrument(self, instrument: Instrument) -> None:
        sql = "INSERT INTO instruments VALUES (NULL, ?, ?)"
        self._db.execute(sql, instrument.key, INSTRUMENT.dump(instrument).decode())

    def last_config(self) -> dict[str, str] | None:
        keys = self._db.value("SELECT keys FROM configs ORDER BY id DESC LIMIT 1")
        try:
            return None if keys is None else dict(json.loads(keys))
        except (ValueError, TypeError) as error:
            raise self._db.damaged("a stored config is unreadable") from error

    def add_config(self, time: float, keys: Mapping[str, str]) -> None:
        self._db.execute("INSERT INTO configs VALUES (NULL, ?, ?)", time, json.dumps(keys))

    def was_restored(self) -> bool:
        """Tell whether this store is marked as a backup, and remove the mark."""
        restored = bool(self._db.value("SELECT 1 FROM marks WHERE name = 'backup'"))
        if restored:
            self._db.execute("DELETE FROM marks WHERE name = 'backup'")
        return restored

    def _load(self, schema: Schema[_Stored], body: str | bytes) -> _Stored:
        try:
            load = _load_packed if isinstance(body, bytes) else _load_text
            return cast(_Stored, load(schema, body))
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

    def last_run(self, until: float = FOREVER) -> tuple[int, float] | None:
        """Return the number and the time of the last run up to `until`, or None."""
        sql = "SELECT id, time FROM runs WHERE time <= ? ORDER BY id DESC LIMIT 1"
        return next(iter(self._db.query(sql, until)), None)

    def run_times(self) -> list[float]:
        return [time for (time,) in self._db.query("SELECT time FROM runs ORDER BY id")]

    def add_result(self, run: int, data_end: float, result: Result) -> int:
        return self._db.execute(
            "INSERT INTO results (run, sensor, data_end, responsivity, method, body) "
            "VALUES (?, ?, ?, ?, ?, ?)",
            *(run, self._key(result.sensor), data_end, result.responsivity, result.estimate.method),
            zlib.compress(RESULT.dump(result)),
        )

    def result(self, number: int) -> Result:
        return self._load(RESULT, self._db.value("SELECT body FROM results WHERE id = ?", number))

    def entries(self, sensor: str, after: float = 0.0) -> list[Entry]:
        """A sensor's results from data that ends after this time, in the order they were made."""
        return self._entries(
            "r.sensor = ? AND r.data_end > ? ORDER BY r.id", self._key(sensor), after
        )

    def first(self, sensor: str, after: float, *decisions: Decision) -> Entry | None:
        """The result from the earliest data that ends after this time, with any of `decisions`."""
        return self._one(sensor, after, FOREVER, decisions, "r.data_end, r.id")

    def last(self, sensor: str, after: float, until: float, *decisions: Decision) -> Entry | None:
        """Like `first`, but the result from the latest data that ends by `until`."""
        return self._one(sensor, after, until, decisions, "r.data_end DESC, r.id DESC")

    def _one(
        self, sensor: str, after: float, until: float, decisions: Sequence[Decision], order: str
    ) -> Entry | None:
        among = ", ".join(f"'{decision}'" for decision in decisions or Decision)
        period = "r.sensor = ? AND r.data_end > ? AND r.data_end <= ?"
        condition = f"{period} AND a.action IN ({among}) ORDER BY {order} LIMIT 1"
        return next(iter(self._entries(condition, self._key(sensor), after, until)), None)

    def entries_from(self, sensor: str, number: int) -> list[Entry]:
        """Return the sensor's results from this number on, in the order they were made."""
        return self._entries("r.sensor = ? AND r.id >= ? ORDER BY r.id", self._key(sensor), number)

    def entries_of_run(self, run: int) -> list[Entry]:
        return self._entries("r.run = ? ORDER BY r.id", run)

    def entry(self, number: int) -> Entry | None:
        return next(iter(self._entries("r.id = ?", number)), None)

    def newest(self, sensor: str) -> Entry | None:
        return next(
            iter(self._entries("r.sensor = ? ORDER BY r.id DESC LIMIT 1", self._key(sensor))), None
        )

    def _entries(self, condition: str, *values: object) -> list[Entry]:
        rows = self._db.query(f"{_ENTRIES} WHERE {condition}", *values)
        return [
            Entry(number, run, self._name(key), end, value, method, Decision(decision), detail)
            for number, run, key, end, value, method, decision, detail in rows
        ]

    def put_in_force(self, constant: Constant) -> None:
        sql = "INSERT INTO constants (sensor, body) VALUES (?, ?)"
        self._db.execute(sql, self._key(constant.sensor), CONSTANT.dump(constant).decode())

    def in_force(self, sensor: str) -> tuple[int, Constant] | None:
        """Return the row number and the constant in force for a sensor, or None."""
        return next(
            iter(self._constants("sensor = ? ORDER BY id DESC LIMIT 1", self._key(sensor))), None
        )

    def constant(self, row: int) -> Constant:
        return self._constants("id = ?", row)[0][1]

    def constants(self, sensor: str) -> list[Constant]:
        return [found for _, found in self._constants("sensor = ? ORDER BY id", self._key(sensor))]

    def _constants(self, condition: str, value: object) -> list[tuple[int, Constant]]:
        rows = self._db.query(f"SELECT id, sensor, body FROM constants WHERE {condition}", value)
        found = ((row, self._name(key), self._load(CONSTANT, body)) for row, key, body in rows)
        return [(row, c if c.sensor == name else replace(c, sensor=name)) for row, name, c in found]

    def record(self, action: Action) -> None:
        self._db.execute(
            "INSERT INTO actions VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)",
            *(
                action.time,
                action.who,
                action.action,
                action.sensor and self._key(action.sensor),
                action.result,
            ),
            *(action.old, action.new, action.detail),
        )

    def actions(
        self,
        sensor: str | None = None,
        limit: int | None = None,
        kinds: Sequence[str] = (),
        but: str = "",
    ) -> list[Action]:
        """Return the newest `limit` lines of the journal, oldest first.

        `kinds` selects kinds of action, by default all. `but` names one kind to leave out.
        """
        among = f"AND action IN ({', '.join('?' * len(kinds))})" if kinds else ""
        rows = self._db.query(
            "SELECT time, who, action, sensor, result, old, new, detail FROM actions "
            f"WHERE (? IS NULL OR sensor = ?) {among} AND action != ? ORDER BY id DESC LIMIT ?",
            *(sensor, sensor and self._key(sensor), *kinds, but, -1 if limit is None else limit),
        )
        lines = (Action(*row) for row in reversed(rows))
        return [replace(line, sensor=line.sensor and self._name(line.sensor)) for line in lines]

    def last_action(self, *actions: str) -> int:
        """The line number of the newest action of these kinds, or 0."""
        sql = "SELECT max(id) FROM actions WHERE action = ?"
        return max(self._db.value(sql, action) or 0 for action in actions)

    def add_event(self, event: Event) -> None:
        sql = "INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?)"
        self._db.execute(sql, self._key(event.sensor), event.kind, event.time, event.sensitivity)

    def events(self, after: float = -FOREVER, kinds: Sequence[str] = ()) -> list[Event]:
        """Return the events after a time, oldest first. `kinds` selects some, by default all."""
        among = f"AND kind IN ({', '.join('?' * len(kinds))})" if kinds else ""
        sql = f"SELECT * FROM events WHERE time > ? {among} ORDER BY time"
        rows = self._db.query(sql, after, *kinds)
        return [Event(self._name(key), kind, time, value) for key, kind, time, value in rows]

    def last_events(self, kind: str) -> dict[str, float]:
        """The time of the newest of this kind, by sensor."""
        sql = "SELECT sensor, max(time) FROM events WHERE kind = ? GROUP BY sensor"
        return {self._name(key): time for key, time in self._db.query(sql, kind)}

    def plant_constants(self, sensor: str) -> list[PlantConstant]:
        sql = "SELECT body FROM holdings WHERE sensor = ? ORDER BY id"
        return [
            self._load(PLANT_CONSTANT, body) for (body,) in self._db.query(sql, self._key(sensor))
        ]

    def add_plant_constant(self, sensor: str, found: PlantConstant) -> None:
        sql = "INSERT INTO holdings VALUES (NULL, ?, ?)"
        self._db.execute(sql, self._key(sensor), PLANT_CONSTANT.dump(found).decode())

    def renew_plant_constant(self, sensor: str, position: int, found: PlantConstant) -> None:
        """Replace the row at this position in `plant_constants`."""
        row = "SELECT id FROM holdings WHERE sensor = ? ORDER BY id LIMIT 1 OFFSET ?"
        body = PLANT_CONSTANT.dump(found).decode()
        self._db.execute(
            f"UPDATE holdings SET body = ? WHERE id = ({row})", body, self._key(sensor), position
        )

    def save_alarm(self, state: AlarmState) -> bool:
        """Store an alarm's state, and return whether it was active before."""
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

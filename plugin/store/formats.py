"""The store's tables in each format, and the way from one format to the next."""

import sqlite3
import zlib
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from functools import cache
from importlib.resources import files

from plugin.store.entries import Instrument
from plugin.store.schema.entries import CONSTANT, INSTRUMENT, RUN

FORMAT = 6
_APPEND_ONLY = {
    1: ("runs", "results", "constants", "actions", "events"),
    2: ("instruments", "configs"),
    3: (),
    4: (),
    5: (),
    6: (),
}
# The first builds with format 2 did not create these tables.
_LATE_IN_FORMAT_2 = {"days", "commands"}


def upgrade(connection: sqlite3.Connection, found: int, temporary: bool = False) -> None:
    """Upgrade the tables from the format `found`, which is 0 for an empty file.

    The caller must have opened the transaction. With `temporary`, the new tables last as long as
    the connection, and the file is only read.
    """
    statements = _late_tables(connection) if found == 2 else []
    for number in range(found + 1, FORMAT + 1):
        statements += *_statements(number), *_guards(_APPEND_ONLY[number])
    if temporary:
        tables = (each for each in statements if "CREATE TABLE" in each)
        statements = [each.replace("CREATE TABLE", "CREATE TEMP TABLE") for each in tables]
    for statement in statements:
        connection.execute(statement)
    if found == 1:
        rows = [(each.key, INSTRUMENT.dump(each).decode()) for each in _instruments(connection)]
        connection.executemany("INSERT INTO instruments VALUES (NULL, ?, ?)", rows)
    if not temporary:
        connection.execute(f"PRAGMA user_version = {FORMAT}")


def lacking(connection: sqlite3.Connection, found: int) -> str | None:
    """The first table or column of the format `found` that this file does not have."""
    has = _columns(connection)
    for table, columns in _columns_of_format(found).items():
        if table not in has and not (found == 2 and table in _LATE_IN_FORMAT_2):
            return f"the table {table}"
        if missing := sorted(columns - has.get(table, columns)):
            return f"the column {table}.{missing[0]}"
    return None


@cache
def _columns_of_format(number: int) -> dict[str, set[str]]:
    with closing(sqlite3.connect(":memory:")) as model:
        for statement in (each for n in range(1, number + 1) for each in _statements(n)):
            model.execute(statement)
        return _columns(model)


def _columns(connection: sqlite3.Connection) -> dict[str, set[str]]:
    found: dict[str, set[str]] = {}
    for table, column in connection.execute(
        "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c "
        "WHERE t.type = 'table'"
    ):
        found.setdefault(table, set()).add(column)
    return found


def _statements(number: int) -> list[str]:
    return files("plugin.store").joinpath(f"format_{number}.sql").read_text("utf-8").split(";\n")


def _late_tables(connection: sqlite3.Connection) -> list[str]:
    absent = _LATE_IN_FORMAT_2 - _columns(connection).keys()
    return [each for each in _statements(2) if any(f"TABLE {name} (" in each for name in absent)]


def _guards(tables: Iterable[str]) -> list[str]:
    return [
        f"CREATE TRIGGER {table}_no_{change} BEFORE {change} ON {table} "
        f"BEGIN SELECT RAISE(ABORT, '{table} is append-only'); END"
        for table in tables
        for change in ("update", "delete")
    ]


def _instruments(connection: sqlite3.Connection) -> Iterable[Instrument]:
    """Return the instruments for a format 1 store, which knew a sensor only by its id.

    The store's last run says how each signal was read.
    """
    found = {
        name: Instrument(name, name, 0.0, tag or None, in_config=False)
        for name, tag in connection.execute("SELECT sensor, tag FROM series ORDER BY id")
    }
    for (body,) in connection.execute("SELECT body FROM runs ORDER BY id DESC LIMIT 1"):
        job = RUN.load(zlib.decompress(body)).job
        for sensor in job.plant.sensors:
            channel, name = job.channels[sensor.id], sensor.id
            conversion = channel.gain, channel.bias, sensor.voltage
            known = Instrument(name, name, 0.0, channel.tag, sensor.role, conversion)
            found[name] = replace(known, reference=sensor.reference, serial=sensor.serial)
    for name, body in connection.execute(
        "SELECT sensor, body FROM constants GROUP BY sensor HAVING id = max(id)"
    ):
        known = found.get(name, Instrument(name, name, 0.0, None, in_config=False))
        found[name] = replace(known, serial=CONSTANT.load(body).serial or known.serial)
    swaps = "SELECT sensor, max(time) FROM events WHERE kind = 'swap' GROUP BY sensor"
    for name, time in connection.execute(swaps):
        found[name] = replace(found[name], installed=time, data_from=time)
    return found.values()

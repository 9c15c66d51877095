"""Opens the store's file, refuses one that is damaged or too new, migrates it and backs it up."""

import os
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from adapters import drafts
from adapters.errors import InputError, OperationError
from plugin.store import formats
from plugin.store.formats import FORMAT

FILE_NAME = "heliocal.sqlite"
APPLICATION_ID = 0x48434C31  # "HCL1"
BACKUP = "backup"  # labels the draft folder of a backup that is being made
LOG_LIMIT = 16 << 20  # bytes that the write-ahead log shrinks back to, once no reader needs it
_CANNOT_WRITE = sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY
_BUSY_TIMEOUT = 30.0  # s, while another process writes


class StoreError(OperationError):
    """The store cannot be read or written."""


class Database:
    """One connection. It may pass between threads, but serves one at a time."""

    def __init__(self, folder: Path, *, read_only: bool = False, verify: bool = False) -> None:
        """Open the store in `folder`. `verify` checks the whole file before anything is written."""
        self.path = folder / FILE_NAME
        self._depth = 0
        with self._explained():
            if not read_only and not self.path.exists():
                _create(self.path)
            with closing(_connect_to_read(self.path)) as probe:
                found = self._check(probe, verify)
            self._connection = (
                _connect_to_read(self.path) if read_only else _connect(self.path, "rw")
            )
            self._connection.execute("PRAGMA synchronous = FULL")
            self._connection.execute("PRAGMA foreign_keys = ON")
            self._connection.execute(f"PRAGMA journal_size_limit = {LOG_LIMIT}")
        if found < FORMAT:
            try:
                self._migrate(found, read_only)
            except BaseException:
                self.close()
                raise

    def _migrate(self, found: int, read_only: bool) -> None:
        """Bring the store from the format `found` to the present one, after copying the file.

        A read-only connection gets the new tables as temporary ones, and leaves the file as it is.
        """
        if not read_only:
            self._copy(self.path.with_name(f"{FILE_NAME}.format{found}"))
        with self._explained(), self.transaction(write=not read_only):
            try:  # read the format again: another process may have migrated the file first
                formats.upgrade(self._connection, self.value("PRAGMA user_version"), read_only)
            except (zlib.error, ValueError, TypeError, KeyError) as error:
                raise self.damaged("a stored row is unreadable") from error

    def close(self) -> None:
        self._connection.close()

    def query(self, sql: str, *values: object) -> list[Any]:
        try:
            return self._connection.execute(sql, values).fetchall()
        # `_explained` is entered only after an error, because it costs as much as a small query.
        except Exception:
            with self._explained():
                raise

    def value(self, sql: str, *values: object) -> Any:
        """The first column of the first row, or None."""
        rows = self.query(sql, *values)
        return rows[0][0] if rows else None

    def execute(self, sql: str, *values: object) -> int:
        """Returns the id of an inserted row."""
        with self._explained():
            return self._connection.execute(sql, values).lastrowid or 0

    def execute_many(self, sql: str, rows: Sequence[Sequence[object]]) -> None:
        with self._explained():
            self._connection.executemany(sql, rows)

    @contextmanager
    def transaction(self, write: bool = True) -> Iterator[None]:
        """All or nothing, on one view of the data. An inner transaction joins the outer one."""
        outermost = not self._depth
        if outermost:
            self.execute("BEGIN IMMEDIATE" if write else "BEGIN")
        self._depth += 1
        try:
            yield
            if outermost:
                self.execute("COMMIT")
        finally:
            self._depth -= 1
            if outermost and self._connection.in_transaction:
                self.execute("ROLLBACK")

    def changes_by_others(self) -> int:
        """A number that changes whenever another connection commits."""
        return int(self.value("PRAGMA data_version"))

    def back_up(self, target: Path) -> None:
        """Make a consistent copy, even while the service writes, and mark it as a backup."""
        has_marks = self.value("PRAGMA user_version") > 1
        self._copy(target, "INSERT OR IGNORE INTO marks VALUES ('backup')" if has_marks else "")

    def _copy(self, target: Path, then: str = "") -> None:
        with self._explained(target), drafts.workshop(target.parent, "copy") as aside:
            with closing(sqlite3.connect(aside / FILE_NAME)) as copy:
                self._connection.backup(copy)
                copy.executescript(then)
            drafts.put_in_place(aside / FILE_NAME, target)

    def damaged(self, why: object) -> StoreError:
        return StoreError(
            f"{self.path} is damaged: {why}. It was left untouched. Restore a backup, "
            "or move the file away to start anew from the historian."
        )

    def _check(self, probe: sqlite3.Connection, verify: bool) -> int:
        """Return the file's format number. Raises if it is foreign, damaged or too new."""
        application, version = (
            probe.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version")
        )
        if application != APPLICATION_ID:
            raise sqlite3.DatabaseError("it is empty, or not heliocal's")
        if version > FORMAT:
            raise StoreError(
                f"{self.path} has format {version}, from a newer heliocal; this one reads up to "
                f"format {FORMAT}. It was left untouched. Install the newer version."
            )
        if verify and (verdict := probe.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(" ".join(verdict.split()))
        if lacking := formats.lacking(probe, version):
            raise sqlite3.DatabaseError(f"it lacks {lacking}, which format {version} has")
        return int(version)

    @contextmanager
    def _explained(self, path: Path | None = None) -> Iterator[None]:
        try:
            yield
        except (sqlite3.OperationalError, OSError) as error:
            raise StoreError(
                f"Cannot use {path or self.path}: {getattr(error, 'strerror', None) or error}. "
                "Check the free space, store.path, and that this user may write there."
            ) from error
        except sqlite3.DatabaseError as error:
            if type(error) is not sqlite3.DatabaseError:
                raise
            raise self.damaged(error) from error
        except UnicodeDecodeError as error:  # SQLite's complaint quotes the damaged bytes
            raise self.damaged("its list of tables is unreadable") from error


def exists(folder: Path) -> bool:
    return (folder / FILE_NAME).exists()


def is_outdated(folder: Path) -> bool:
    """Tell whether the store has an older format, so that opening it to write would migrate it."""
    with closing(Database(folder, read_only=True)) as database:
        return bool(database.value("PRAGMA user_version") < FORMAT)


def require(folder: Path) -> None:
    if not exists(folder):
        refuse_unfinished_backup(folder)
        raise InputError(
            f"There is no store in {folder}. `heliocal run` makes it in its first seconds; "
            "otherwise check store.path."
        )


def refuse_unfinished_backup(folder: Path) -> None:
    """Raise StoreError if a folder without a database contains an unfinished backup.

    Older versions of heliocal left a `.partial` file in that case, and not a draft folder.
    """
    if drafts.unfinished(folder, BACKUP) or any(folder.glob(f"{FILE_NAME}.[0-9]*.partial")):
        raise StoreError(
            f"{folder} holds a backup that was never finished, and no store. Restore another "
            "backup, or empty the folder to start anew."
        )


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    return sqlite3.connect(
        f"{path.absolute().as_uri()}?mode={mode}",
        uri=True,
        timeout=_BUSY_TIMEOUT,
        isolation_level=None,
        check_same_thread=False,
    )


def _connect_to_read(path: Path) -> sqlite3.Connection:
    """Open the database read-only, even in a folder where we may not write.

    SQLite makes a `-shm` file even to read. Where it cannot, we read without its locks. No writer
    is at work then, or that file would be there.
    """
    connection = _connect(path, "ro")
    try:
        connection.execute("PRAGMA user_version")
        return connection
    except sqlite3.DatabaseError as error:
        connection.close()
        cannot_write = error.sqlite_errorcode & 0xFF in _CANNOT_WRITE
        if not cannot_write or (_beside(path, "shm").exists() and _beside(path, "wal").exists()):
            raise
    if not _beside(path, "wal").exists():
        return _connect(path, "ro&immutable=1")
    connection = _connect(path, f"ro&vfs={'win32' if os.name == 'nt' else 'unix'}-none")
    connection.execute("PRAGMA locking_mode = EXCLUSIVE")  # the log's index is then kept in memory
    return connection


def _beside(path: Path, kind: str) -> Path:
    return path.with_name(f"{path.name}-{kind}")


def _create(path: Path) -> None:
    """Create an empty store. It is built aside and renamed, so the file is whole or absent."""
    refuse_unfinished_backup(path.parent)
    path.parent.mkdir(parents=True, exist_ok=True)
    with drafts.workshop(path.parent, "new") as aside:
        with closing(_connect(aside / FILE_NAME, "rwc")) as connection:
            connection.execute("BEGIN")
            formats.upgrade(connection, 0)
            connection.execute("COMMIT")
            connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            connection.execute("PRAGMA journal_mode = WAL")
        if path.exists():  # another process was first
            return
        # A write-ahead log left by a store that was moved away would be replayed into this one.
        if (log := _beside(path, "wal")).exists():
            drafts.put_in_place(log, _beside(path, "wal.old"))
        drafts.put_in_place(aside / FILE_NAME, path)

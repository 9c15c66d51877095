"""One service for each store, and the file in which it says what it is doing."""

import hashlib
import json
import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from adapters.errors import OperationError
from plugin.config.model import Config
from plugin.engine.model import phrases
from plugin.store import database

_LOCK, _STATUS = "service.lock", "status.json"
_PATIENCE = 2.0  # s: `heliocal status` holds the lock for an instant
# Seconds between two reports, and seconds without a report after which the service counts as
# silent.
EVERY, _SILENT = 30.0, 180.0
_ROOM = 8192  # bytes


@contextmanager
def alone(folder: Path) -> Iterator[None]:
    """Lock the store's folder, so that only one service runs on it.

    The operating system frees the lock however the process ends.
    """
    lock = FileLock(folder / _LOCK, timeout=_PATIENCE)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise OperationError(
            f"Another heliocal is already running on the store {folder}. Stop it, or give this "
            "one its own store.path."
        ) from None
    except OSError as error:
        raise OperationError(
            f"Cannot use the folder {folder}: {error.strerror}. Check store.path, and that this "
            "user may write there."
        ) from None
    try:
        with suppress(OSError):
            (folder / _STATUS).unlink()
        yield
    finally:
        lock.release()


def is_running(folder: Path) -> bool:
    if not (folder / _LOCK).exists():
        return False
    try:
        with FileLock(folder / _LOCK, timeout=0):
            return False
    except Timeout:
        return True
    # This user cannot take the lock, so judge by the time of the service's last report.
    except OSError:
        return bool(time.time() - announced(folder).get("written", 0.0) < _SILENT)


def service_time(config: Config) -> float | None:
    """Return the time on the service's clock, or None if the service is stopped.

    A service that was started with --now has a clock in the past.
    """
    if not is_running(folder := config.store.path):
        return None
    behind: float = announced(folder).get("clock_behind", -config.site.clock_offset)
    return time.time() - behind


def service_clock(config: Config) -> Callable[[], float]:
    """Return a clock that matches the service's, for a command that writes to the journal."""
    now = service_time(config)
    # The store must not be migrated while an older service is using it.
    if now and database.is_outdated(config.store.path):
        raise OperationError(
            "An older heliocal is running on this store. Restart the service first."
        )
    behind = time.time() - now if now else -config.site.clock_offset
    return lambda: time.time() - behind


def digest(config: Config) -> str:
    return hashlib.sha256(json.dumps(config.as_written, sort_keys=True).encode()).hexdigest()


def announce(folder: Path, status: dict[str, Any]) -> None:
    """Write the status file, even on a full disk, which is when it matters most.

    The file is padded to `_ROOM` bytes, so it can be overwritten in place if it cannot be replaced.
    That also works on Windows, which cannot replace a file that a reader has open.
    """
    whole = {"pid": os.getpid(), "written": time.time(), **status}
    draft = folder / f"{_STATUS}.new"
    try:
        draft.write_bytes(json.dumps(whole).encode().ljust(_ROOM))
        draft.replace(folder / _STATUS)
    except OSError:
        shorter: dict[str, Any] = whole | {"problems": []}
        for content in (whole, shorter):  # the problems may need more room than there is
            with suppress(OSError):
                return _overwrite(folder / _STATUS, json.dumps(content).encode())


def _overwrite(path: Path, content: bytes) -> None:
    with path.open("r+b") as file:
        file.write(content.ljust(os.fstat(file.fileno()).st_size))


def trouble(folder: Path, status: dict[str, Any]) -> str | None:
    """Return what keeps a running service from working, or None.

    It does not use the store, since the service may be unable to write the problem there.
    """
    if fault := status.get("fault"):
        return str(fault)
    if shutil.disk_usage(folder).free < _ROOM:
        return f"The disk of {folder} is full, so nothing is stored or written. Free some space."
    if (silence := time.time() - status.get("written", time.time())) > _SILENT:
        return (
            f"The service has not reported for {phrases.span(silence)}, so what is shown may be "
            "out of date. Check the free space and its log."
        )
    return None


def announced(folder: Path) -> dict[str, Any]:
    try:
        status = json.loads((folder / _STATUS).read_bytes())
    except (OSError, ValueError):
        return {}
    return status if isinstance(status, dict) else {}

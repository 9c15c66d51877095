"""One service for each store, and the file in which it says what it is doing."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from adapters.errors import OperationError

_LOCK, _STATUS = "service.lock", "status.json"
_PATIENCE = 2.0  # s: `heliocal status` holds the lock for an instant


@contextmanager
def alone(folder: Path) -> Iterator[None]:
    """The operating system frees the lock however the process ends."""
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
    except OSError as error:
        raise OperationError(
            f"Cannot use {folder / _LOCK}: {error.strerror}. Run this as the service's user."
        ) from None


def announce(folder: Path, status: dict[str, Any]) -> None:
    """A full disk must not stop the service, so a failure here is passed over."""
    draft = folder / f"{_STATUS}.new"
    with suppress(OSError):
        draft.write_text(json.dumps({"pid": os.getpid(), **status}), encoding="utf-8")
        draft.replace(folder / _STATUS)


def announced(folder: Path) -> dict[str, Any]:
    try:
        status = json.loads((folder / _STATUS).read_bytes())
    except (OSError, ValueError):
        return {}
    return status if isinstance(status, dict) else {}

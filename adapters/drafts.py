"""Builds a file or folder under a temporary name, and then moves it into place in one step."""

import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

# On Windows, Python turns 0o700 into an access list that inherits nothing from the folder above.
# The service's account could then not read what an administrator has made (CPython issue 118486).
PRIVATE_FOLDER = 0o777 if os.name == "nt" else 0o700
_PATIENCE_S = 5.0  # a virus scanner, a browser or an editor closes the file within this time


def put_in_place(draft: Path, target: Path) -> None:
    """Rename `draft` to `target`, replacing it.

    Windows refuses while another program has either of them open, so this tries for up to 5 s.
    """
    deadline = time.monotonic() + _PATIENCE_S
    while True:
        try:
            draft.replace(target)
            return
        except PermissionError as error:
            if not hasattr(error, "winerror"):
                raise
            if time.monotonic() > deadline:
                why = "Another program has it open, or this account may not replace it"
                raise PermissionError(error.errno, why, str(target)) from error
        time.sleep(0.05)


@contextmanager
def workshop(parent: Path, label: str) -> Iterator[Path]:
    """A private, empty folder in `parent`, which is gone afterwards.

    It first deletes folders with the same label that a killed process left behind.
    """
    for lock in parent.glob(f".{label}.*.partial.lock"):
        with suppress(OSError):  # includes filelock's Timeout: the folder is still in use
            with FileLock(lock, timeout=0):
                shutil.rmtree(lock.with_suffix(""), ignore_errors=True)
            lock.unlink()
    folder = parent / f".{label}.{secrets.token_hex(4)}.partial"
    lock = folder.with_name(f"{folder.name}.lock")
    try:
        with FileLock(lock):
            try:
                folder.mkdir(PRIVATE_FOLDER)
                yield folder
            finally:
                shutil.rmtree(folder, ignore_errors=True)
    finally:
        with suppress(OSError):
            lock.unlink()


def unfinished(parent: Path, label: str) -> list[Path]:
    """The `workshop` folders and locks with this label in `parent`, in use or left behind."""
    return list(parent.glob(f".{label}.*.partial*"))

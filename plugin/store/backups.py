"""Makes a backup of the store's folder. Even after a crash, it is either complete or absent."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from adapters import drafts
from adapters.errors import InputError, OperationError
from plugin.store.database import BACKUP, FILE_NAME
from plugin.store.journal import open_store


def make(folder: Path, companions: Sequence[Path], target: Path) -> None:
    """Copy the database in `folder`, and those `companions` that exist, into `target`."""
    if target.resolve().is_relative_to(folder.resolve()):
        raise InputError(f"{target} is inside the store. Choose a folder elsewhere.")
    names = [each.name for each in companions]
    try:
        # A folder that is there may be a mount point, so it is filled and not replaced.
        if fill := target.exists():
            _empty(target, names)
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
        with drafts.workshop(target if fill else target.parent, BACKUP) as draft:
            with open_store(folder, read_only=True, verify=True) as store:
                store.database.back_up(draft / FILE_NAME)
            for each in filter(Path.exists, companions):
                _copy(each, draft / each.name)
            if not fill:
                drafts.put_in_place(draft, target)
            # The database comes last, because its presence makes the folder count as a store.
            for name in (*names, FILE_NAME) if fill else ():
                if (draft / name).exists():
                    drafts.put_in_place(draft / name, target / name)
    except OSError as error:
        raise OperationError(f"Cannot write the backup in {target}: {error}.") from None


def _empty(target: Path, names: Sequence[str]) -> None:
    """Remove what an interrupted backup left in `target`.

    Raises InputError if anything else is there, and then removes nothing.
    """
    left = drafts.unfinished(target, BACKUP)
    ours = [target / name for name in names] if left else []
    if not target.is_dir() or set(target.iterdir()) - {*left, *ours}:
        raise InputError(f"{target} exists and is not an empty folder. Choose a new one.")
    for each in ours:
        shutil.rmtree(each) if each.is_dir() else each.unlink(missing_ok=True)


def _copy(source: Path, target: Path) -> None:
    """Copy a file or folder with its permissions, and make the copy writable by its owner.

    The store itself may be read-only by now.
    """
    if source.is_dir():
        target.mkdir()
        for each in source.iterdir():
            _copy(each, target / each.name)
    else:
        with source.open("rb") as original, target.open("wb") as copy:
            shutil.copyfileobj(original, copy)
            copy.flush()
            os.fsync(copy.fileno())
    target.chmod(source.stat().st_mode | 0o200)

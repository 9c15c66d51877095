"""`heliocal backup`."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from adapters.errors import InputError, OperationError
from plugin.cli import console, options
from plugin.config import access, loader
from plugin.store import database
from plugin.store.journal import open_store


def backup(
    path: options.ConfigPath,
    target: Annotated[Path, typer.Argument(metavar="FOLDER", help="New, or empty.")],
) -> None:
    """Copy the store, with its certificates and users. It is safe while the service runs.

    To restore it, stop the service and put the folder in the store's place.

    \b
    heliocal backup plant.toml backups/2024-06-01
    """
    config = loader.load(path)
    database.require(config.store.path)
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"{target} exists and is not an empty folder. Choose a new one.")
    if target.resolve().is_relative_to(config.store.path.resolve()):
        raise InputError(f"{target} is inside the store. Choose a folder elsewhere.")
    certificates, users = access.pki(config).root, access.users_file(config)
    try:
        with open_store(config.store.path, read_only=True, verify=True) as store:
            target.mkdir(mode=0o700, parents=True, exist_ok=True)
            store.database.back_up(target / database.FILE_NAME)
        if certificates.exists():
            shutil.copytree(certificates, target / certificates.name)
        if users.exists():
            shutil.copy2(users, target)
    except OSError as error:
        raise OperationError(f"Cannot write the backup in {target}: {error}.") from None
    console.say(f"The store is copied to {target}. It holds a private key: keep it safe.")

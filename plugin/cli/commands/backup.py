"""`heliocal backup`."""

from pathlib import Path
from typing import Annotated

import typer

from plugin.cli import console, options
from plugin.config import access, loader
from plugin.store import backups, database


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
    backups.make(config.store.path, [access.pki(config).root, access.users_file(config)], target)
    console.say(f"The store is copied to {target}. It holds a private key: keep it safe.")

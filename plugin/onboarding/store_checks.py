"""Whether the service could start on its store. Nothing in the store is changed."""

import os
import shutil

from adapters.errors import OperationError
from opcua_model.errors import ServerError
from opcua_model.users import read_users
from plugin.config import access
from plugin.config.model import Config
from plugin.control.status import present
from plugin.engine.cross_checks.site_and_clock import Remark
from plugin.store import database
from plugin.store.formats import FORMAT
from plugin.store.journal import open_store


def check(config: Config) -> list[Remark]:
    """Read the store and the users as the service does at its start, and return remarks.

    An older format is migrated in memory only.
    """
    folder = config.store.path
    try:
        read_users(access.users_file(config))
        if not database.exists(folder):
            database.refuse_unfinished_backup(folder)
            return _rights(config)
        with open_store(folder, read_only=True, verify=True) as store:
            present.read(config, store, None)
            found = store.database.value("PRAGMA user_version")
    except (OperationError, ServerError) as error:
        return [Remark("problem", "store", str(error))]
    text = f"The store in {folder} opens, and is undamaged."
    if found < FORMAT:
        if shutil.disk_usage(folder).free < (size := (folder / database.FILE_NAME).stat().st_size):
            text = f"The store needs {size / 1e6:.0f} MB free for a copy, before its migration."
            return [Remark("problem", "store", text)]
        text += f" The next start copies it, and migrates it from format {found} to {FORMAT}."
    return [Remark("ok", "store", text), *_rights(config)]


def _rights(config: Config) -> list[Remark]:
    """Warn if this account cannot write to the store.

    It is only a warning, because the service may run under another account.
    """
    folder = config.store.path.absolute()
    nearest = next(each for each in (folder, *folder.parents) if os.access(each, os.F_OK))
    places = [nearest, *folder.glob(f"{database.FILE_NAME}*")]
    if closed := next((each for each in places if not os.access(each, os.W_OK)), None):
        text = f"This account cannot write to {closed}, so the service cannot run under it."
        return [Remark("warning", "store", text)]
    return []

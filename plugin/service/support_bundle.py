"""All that someone needs to help with an installation, as one JSON text with no secrets."""

import json
import platform
import sqlite3
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata

from adapters.errors import InputError
from plugin.config import access
from plugin.config.model import Config
from plugin.service import log_file, status_file

_LINES = 500
_PACKAGES = ("heliocal", "asyncua", "cryptography", "numpy", "scipy", "pandas", "pvlib", "pydantic")
_HIDDEN = "(hidden)"


def text(config: Config, servers: Mapping[str, object], check: Mapping[str, object]) -> str:
    """Return the support bundle as JSON.

    It lists the config's keys and values, and not the file, since a comment there may hold a
    secret.
    """
    folder = config.store.path
    keys = {k: _HIDDEN if ".password" in k else v for k, v in config.as_written.items()}
    versions = {name: metadata.version(name) for name in _PACKAGES} | {
        "python": platform.python_version(),
        "sqlite": sqlite3.sqlite_version,
        "system": platform.platform(),
    }
    bundle = {
        "versions": versions,
        "config": keys,
        "servers": servers,
        "check": check,
        "service": status_file.announced(folder),
        "log": log_file.recent(folder, _LINES),
    }
    return json.dumps(_without(bundle, _passwords(config)), indent=1, default=str) + "\n"


def _passwords(config: Config) -> list[str]:
    """Return the passwords to hide. heliocal logs none, but a server's message may quote one."""
    found = []
    for name, table in (("plant", config.plant), ("historian", config.historian)):
        with suppress(InputError):
            found.append(table and access.password(name, table))
    return [password for password in found if password]


def _without(value: object, secrets: list[str]) -> object:
    if isinstance(value, Mapping):
        return {key: _without(each, secrets) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_without(each, secrets) for each in value]
    for secret in secrets:
        value = value.replace(secret, _HIDDEN) if isinstance(value, str) else value
    return value

"""The users file: who may log in, with which role, and by which password or certificate."""

import hashlib
import json
import os
import re
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path

import argon2
from filelock import FileLock

from opcua_model.errors import ServerError

MIN_PASSWORD_CHARACTERS = 8
NAME = re.compile(r"\w[\w.@\\ -]{0,63}(?<! )")

# The library's default takes 64 MiB and four threads, too much beside a plant's SCADA.
HASHER = argon2.PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)
Replacer = Callable[[Path, Path], object]  # puts a new file in the place of the old one


class AccessRole(IntEnum):
    """Each role includes those below it."""

    READ = 1
    OPERATE = 2
    CALIBRATE = 3


@dataclass(frozen=True)
class User:
    name: str
    role: AccessRole
    password_hash: str | None = field(default=None, repr=False)
    fingerprint: str | None = None  # SHA-256 of the user's certificate


def fingerprint(der: bytes) -> str:
    """The SHA-256 of a certificate in hex, as the users file stores it."""
    return hashlib.sha256(der).hexdigest()


def read_users(path: Path) -> dict[str, User]:
    """The users by name. A missing file holds none."""
    try:
        entries = json.loads(path.read_bytes())
        return {name: _user(name, **entry) for name, entry in entries["users"].items()}
    except FileNotFoundError:
        return {}
    except OSError as error:
        raise ServerError(f"{path}: {error.strerror}. Let this account read it.") from error
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise ServerError(
            f"{path} is not a valid users file. Restore it, or delete it and add the users again."
        ) from None


def add_user(
    path: Path,
    name: str,
    role: AccessRole,
    *,
    password: str | None = None,
    certificate: bytes | None = None,  # DER
    put: Replacer = Path.replace,
) -> User:
    """Add a user, or replace the one of that name. A running server needs no restart."""
    if not NAME.fullmatch(name) or name.lower() == "anonymous":
        raise ServerError(
            f"{name!r} cannot be a user's name. Use up to 64 letters, digits, spaces and . _ - @ \\"
            ", and not 'anonymous'."
        )
    if password is None and certificate is None:
        raise ServerError(f"User {name} could not log in. Give a password or a certificate.")
    if password is not None and len(password) < MIN_PASSWORD_CHARACTERS:
        raise ServerError(
            f"The password is too short. Use {MIN_PASSWORD_CHARACTERS} characters or more."
        )
    user = User(
        name,
        role,
        None if password is None else HASHER.hash(password),
        None if certificate is None else fingerprint(certificate),
    )
    _change(path, name, user, put)
    return user


def remove_user(path: Path, name: str, put: Replacer = Path.replace) -> None:
    """Remove a user, whose open sessions can then call no method."""
    _change(path, name, None, put)


def _user(
    name: str, role: str, password_hash: str | None = None, fingerprint: str | None = None
) -> User:
    if not all(isinstance(text, str | None) for text in (password_hash, fingerprint)):
        raise TypeError
    return User(name, AccessRole[role.upper()], password_hash, fingerprint)


def _change(path: Path, name: str, user: User | None, put: Replacer) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{path}.lock"):
            users = read_users(path)
            if users.pop(name, None) is None and user is None:
                known = ", ".join(users) or "none"
                raise ServerError(f"{path} has no user {name!r}. Its users are: {known}.")
            if user is not None:
                _check_certificate_is_free(user, users)
                users[name] = user
            _write(path, users, put)
    except OSError as error:
        raise ServerError(f"{path}: {error.strerror}. Let this account write it.") from error


def _check_certificate_is_free(user: User, others: dict[str, User]) -> None:
    for other in others.values():
        if user.fingerprint and other.fingerprint == user.fingerprint:
            raise ServerError(f"User {other.name} has this certificate. Give each user their own.")


def _write(path: Path, users: dict[str, User], put: Replacer) -> None:
    """Replace the file in one step, readable by its owner alone."""
    entries = {
        name: {
            "role": user.role.name.lower(),
            "password_hash": user.password_hash,
            "fingerprint": user.fingerprint,
        }
        for name, user in sorted(users.items())
    }
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f"{path.name}.")
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            file.write(json.dumps({"users": entries}, indent=2) + "\n")
            file.flush()
            os.fsync(descriptor)
        put(Path(draft), path)
    finally:
        Path(draft).unlink(missing_ok=True)

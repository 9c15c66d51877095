"""`heliocal unit`: a systemd unit that fits a config."""

import re
import sys
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Annotated

import typer

from adapters.errors import InputError
from plugin.cli import console, options
from plugin.config import loader

_HOMES = ("/home", "/root", "/run/user")
_PRIVATE = ("/tmp", "/var/tmp")  # the service gets empty ones of its own


def unit(
    path: options.ConfigPath,
    user: Annotated[str, typer.Option(metavar="NAME", help="Whom it runs as.")] = "heliocal",
) -> None:
    """Print a systemd unit that runs this config, with no privileges.

    The service can then write to its store and its overview's folder alone.

    \b
    heliocal unit plant.toml > /etc/systemd/system/heliocal.service
    """
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_-]*", user):
        raise InputError(f"--user: {user!r} is no account's name.")
    config, path = loader.load(path), path.resolve()
    writable = [config.store.path.resolve()]
    if config.report.overview:
        writable.append(config.report.overview.resolve().parent)
    used = [path, Path(sys.executable), *writable]
    for place in (p for p in used if any(map(p.is_relative_to, _PRIVATE))):
        console.note(
            f"The service will not see {place}, since the unit hides /tmp and /var/tmp. "
            "Move it, such as below /opt or /var/lib, and make the unit anew."
        )
    secrets, links = "", (config.plant, config.historian)
    if variables := [link.password_env for link in links if link and link.password_env]:
        secrets = f"EnvironmentFile={str(path.with_suffix('.env')).replace('%', '%%')}\n"
        lines = " and ".join(f"{name}=..." for name in dict.fromkeys(variables))
        console.note(f"Put {lines} in {path.with_suffix('.env')}, readable by root alone.")
    command = (sys.executable, "-P", "-m", "plugin", "run", path)
    text = Template(files("plugin.cli.commands").joinpath("heliocal.service").read_text("utf-8"))
    filled = text.substitute(
        user=user,
        command=" ".join(_word(each).replace("$", "$$") for each in command),
        secrets=secrets,
        writable=" ".join(map(_word, writable)),
        home="read-only" if any(p.is_relative_to(h) for p in used for h in _HOMES) else "yes",
    )
    print(filled, end="")


def _word(value: object) -> str:
    """As systemd.syntax has it."""
    if not (text := str(value)).isprintable():
        raise InputError(f"{text!r} cannot stand in a unit file. Use a plainer path.")
    escaped = text.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%")
    return escaped if re.fullmatch(r"[\w./%-]+", escaped) else f'"{escaped}"'

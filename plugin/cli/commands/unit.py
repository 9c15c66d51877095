"""`heliocal unit` and `heliocal task`: what starts the service of a config at boot."""

import html
import re
import subprocess
import sys
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Annotated

import typer

import plugin
from adapters.errors import InputError
from plugin.cli import console, options
from plugin.config import loader

_HOMES = ("/home", "/root", "/run/user")
_PRIVATE = ("/tmp", "/var/tmp")  # systemd gives the service its own, empty ones
_LOCAL_SERVICE = "S-1-5-19"  # its name depends on the language of Windows


@dataclass(frozen=True)
class _Needs:
    config: Path
    writes: list[Path]
    reads: list[Path]
    variables: list[str]  # that hold passwords

    @property
    def command(self) -> list[str]:
        return [sys.executable, "-P", "-m", "plugin", "run", str(self.config)]

    def within(self, *folders: str | Path) -> list[Path]:
        """Return the paths that the service uses and that lie in `folders`, or link into them."""
        places = (form for p in (*self.reads, *self.writes) for form in (p.absolute(), p.resolve()))
        return [p for p in dict.fromkeys(places) if any(map(p.is_relative_to, folders))]


def _needs(path: Path) -> _Needs:
    config = loader.load(path)
    links = [link for link in (config.plant, config.historian) if link]
    writes = [config.store.path.resolve()]
    if config.report.overview:
        writes.append(config.report.overview.resolve().parent)
    program = map(Path, (sys.executable, sys.base_prefix, *plugin.__path__))
    secrets = (p for x in links for p in (x.password_file, x.user_certificate, x.user_key) if p)
    variables = dict.fromkeys(link.password_env for link in links if link.password_env)
    return _Needs(path.resolve(), writes, [path.resolve(), *program, *secrets], list(variables))


def unit(
    path: options.ConfigPath,
    user: Annotated[str, typer.Option(metavar="NAME", help="Whom it runs as.")] = "heliocal",
) -> None:
    """Print a systemd unit that runs this config, with no privileges.

    The service can then write only to its store and to the folder of its overview.

    \b
    heliocal unit plant.toml > /etc/systemd/system/heliocal.service
    """
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_-]*", user):
        raise InputError(f"--user: {user!r} is no account's name.")
    needs = _needs(path)
    for place in needs.within(*_PRIVATE):
        console.note(
            f"The service will not see {place}, since the unit hides /tmp and /var/tmp. "
            "Move it, such as below /opt or /var/lib, and make the unit anew."
        )
    _note_homes(at_home := needs.within(*_HOMES), user)
    secrets, file = "", needs.config.with_suffix(".env")
    if needs.variables:
        secrets = f"EnvironmentFile={str(file).replace('%', '%%')}\n"
        lines = " and ".join(f"{name}=..." for name in needs.variables)
        console.note(f"Put {lines} in {file}, readable by root alone.")
    filled = _template("heliocal.service").substitute(
        user=user,
        command=" ".join(_word(each).replace("$", "$$") for each in needs.command),
        secrets=secrets,
        writable=" ".join(map(_word, needs.writes)),
        home="read-only" if at_home else "yes",
    )
    print(filled, end="")


def task(
    path: options.ConfigPath,
    user: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whom it runs as. By default Local Service.")
    ] = None,
) -> None:
    """Print a Windows task that runs this config from boot, and starts it again if it ends.

    \b
    heliocal task plant.toml > heliocal.xml
    schtasks /create /tn heliocal /xml heliocal.xml
    """
    if user is not None and not re.fullmatch(r"[\w.@$\\ -]+", user):
        raise InputError(f"--user: {user!r} is no account's name.")
    needs, account = _needs(path), user or "Local Service"
    program, *arguments = needs.command
    texts = {
        "user": user or _LOCAL_SERVICE,
        "program": f'"{program}"',
        "arguments": subprocess.list2cmdline(arguments),
        "folder": str(needs.config.parent),
    }
    for text in (each for each in texts.values() if not each.isprintable() or each.count("%") > 1):
        raise InputError(f"{text!r} cannot stand in a task. Use a plainer path.")
    _note_homes(needs.within(Path.home()), account)
    for name in needs.variables:
        console.note(f"The task will not see your variable {name}. Use a password_file instead.")
    console.note(f"Let {account} write to its folders, as an administrator:")
    for folder in needs.writes:
        print(
            f'  icacls "{folder}" /grant "{user or "*" + _LOCAL_SERVICE}:(OI)(CI)M"',
            file=sys.stderr,
        )
    filled = _template("heliocal.xml").substitute(
        {name: html.escape(text, quote=False) for name, text in texts.items()},
        logon="\n      <LogonType>S4U</LogonType>" if user else "",  # needs no stored password
    )
    print(filled.encode("ascii", "xmlcharrefreplace").decode(), end="")  # for any code page


def _note_homes(places: list[Path], account: str) -> None:
    if places:
        console.note(
            f"Other accounts often cannot enter a home folder. Check that {account} can read "
            f"{', '.join(map(str, places))}."
        )


def _template(name: str) -> Template:
    return Template(files("plugin.cli.commands").joinpath(name).read_text("utf-8"))


def _word(value: object) -> str:
    """Quote and escape a value as one word of a unit file, by the rules of systemd.syntax."""
    if not (text := str(value)).isprintable():
        raise InputError(f"{text!r} cannot stand in a unit file. Use a plainer path.")
    escaped = text.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%")
    return escaped if re.fullmatch(r"[\w./%-]+", escaped) else f'"{escaped}"'

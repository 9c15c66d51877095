"""The arguments that several commands take."""

import getpass
import os
import sys
from datetime import UTC
from pathlib import Path
from typing import Annotated

import typer

from adapters.errors import InputError
from plugin.config.fields import method_name, parse_time
from plugin.config.model import Config

ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="The plant's TOML config.")]
ConfigPaths = Annotated[
    list[Path], typer.Argument(metavar="CONFIG", help="The TOML config of each plant.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON for programs.")]
PasswordVariable = Annotated[
    str | None,
    typer.Option(
        "--password-env",
        metavar="VARIABLE",
        help="The environment variable with the password. Otherwise a prompt or standard input.",
    ),
]
StateFolder = Annotated[
    Path | None,
    typer.Option("--state", metavar="FOLDER", help='Holds the certificates. By default "state".'),
]
Files = Annotated[
    list[Path] | None,
    typer.Argument(metavar="FILE", help="Data files. Without any, the historian is read."),
]
From = Annotated[str | None, typer.Option("--from", metavar="TIME", help="Leave out earlier data.")]
To = Annotated[
    str | None, typer.Option("--to", metavar="TIME", help="Leave out data from here on.")
]


def moment(option: str, text: str | None, config: Config | None = None) -> float | None:
    """A time from the command line. Without an offset it is in `signals.timezone`, else UTC."""
    try:
        return None if text is None else parse_time(text, config.zone if config else UTC)
    except ValueError as error:
        raise InputError(f"{option}: {error}.") from None


def password(variable: str | None, prompt: str, confirm: bool = False) -> str:
    """Read a password from an environment variable, a prompt or standard input.

    It is never taken from an argument, which other users of the machine could see.
    """
    if variable:
        if not os.environ.get(variable):  # not quoted: it may be the password, here by mistake
            raise InputError("--password-env: no such environment variable is set. Set it.")
        return os.environ[variable]
    if sys.stdin.isatty():
        return str(typer.prompt(prompt, hide_input=True, confirmation_prompt=confirm, err=True))
    if given := sys.stdin.readline().rstrip("\r\n").removeprefix("\ufeff"):
        return given
    raise InputError("No password was given. Use --password-env, or pipe it to standard input.")


def who() -> str:
    try:
        return f"{getpass.getuser()} (command line)"
    except (KeyError, OSError):
        return "unknown (command line)"


def method(text: str | None) -> str | None:
    try:
        return None if text is None else method_name(text)
    except ValueError as error:
        raise InputError(f"--method: {error}.") from None

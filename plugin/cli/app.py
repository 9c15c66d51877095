"""The command line as a whole, and the exit status."""

import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from adapters.errors import InputError, OperationError
from opcua_model.errors import ListenError, RefusedError, ServerError
from plugin.cli import commands, console

app = typer.Typer(
    name="heliocal",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _found in pkgutil.iter_modules(commands.__path__, f"{commands.__name__}."):
    for _name, _command in import_module(_found.name).COMMANDS.items():
        if isinstance(_command, typer.Typer):
            app.add_typer(_command, name=_name)
        else:
            app.command(_name)(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"heliocal {version('heliocal')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Calibrates a solar plant's pyranometers where they stand, over OPC UA.

    Start with `heliocal demo`. Each command has examples under --help.
    """
    console.set_up_logs()


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits with 0 when the job ran, 2 for bad config or input, and 1 otherwise."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a legacy code page lacks µ and ²
    try:
        app(arguments, prog_name="heliocal")
    except (InputError, OperationError, ServerError, RefusedError) as error:
        console.note(f"heliocal: {error}")
        sys.exit(1 if isinstance(error, OperationError | ListenError) else 2)

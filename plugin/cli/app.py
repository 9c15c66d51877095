"""The command line as a whole, and the exit status."""

import gc
import sys
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from adapters.errors import InputError, OperationError
from opcua_model.errors import ListenError, RefusedError, ServerError
from plugin.cli import commands


class _ByTask(TyperGroup):
    def format_commands(self, _: Any, formatter: Any) -> None:
        widest = max(map(len, commands.COMMANDS))
        for task, own in commands.TASKS.items():
            with formatter.section(task):
                formatter.write_dl([(name.ljust(widest), line) for name, (_, line) in own.items()])


def _application(wanted: str | None) -> typer.Typer:
    """Build the command line. Only `wanted` is imported; the other commands are only listed."""
    app = typer.Typer(
        name="heliocal",
        cls=_ByTask,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name, (place, summary) in commands.COMMANDS.items():
        if name != wanted:
            app.command(name, short_help=summary)(lambda: None)
            continue
        module, _, attribute = place.partition(".")
        command = getattr(_loaded(f"{commands.__name__}.{module}"), attribute)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, short_help=summary)
        else:
            app.command(name, short_help=summary)(command)
    return app


def _loaded(module: str) -> ModuleType:
    """Import a module with the garbage collector off.

    Importing leaves no garbage, and the collector would take a tenth of the import's time.
    """
    gc.disable()
    try:
        return import_module(module)
    finally:
        gc.enable()


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"heliocal {version('heliocal')}")
        raise typer.Exit


def _root(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Calibrates a solar plant's pyranometers where they stand, over OPC UA.

    Start with `heliocal demo`. Each command has examples under --help.
    """
    from plugin.cli import process

    process.set_up_logs()


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits with 0 when the job ran, 2 for bad config or input, and 1 otherwise."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a legacy code page lacks µ and ²
    given = sys.argv[1:] if arguments is None else arguments
    wanted = next((word for word in given if not word.startswith("-")), None)
    try:
        _application(wanted)(arguments, prog_name="heliocal")
    except (InputError, OperationError, ServerError, RefusedError) as error:
        from plugin.cli import console

        console.note(f"heliocal: {error}")
        sys.exit(1 if isinstance(error, OperationError | ListenError) else 2)

"""What all commands share: output, logs, common arguments, and stopping cleanly."""

import asyncio
import getpass
import json
import logging
import math
import os
import re
import signal
import sys
import textwrap
import time
from collections.abc import Callable, Coroutine, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC
from pathlib import Path
from typing import Annotated, Any

import structlog
import typer
from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from adapters.errors import InputError
from adapters.files.options import parse_timezone
from adapters.opcua.results import Reading
from plugin.config.fields import parse_time
from plugin.config.model import Config

ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="The plant's TOML config.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON for programs.")]
PasswordVariable = Annotated[
    str | None,
    typer.Option(
        "--password-env",
        metavar="VARIABLE",
        help="It holds the password. Without it: a prompt, or standard input.",
    ),
]
StateFolder = Annotated[
    Path | None,
    typer.Option("--state", metavar="FOLDER", help='Holds the certificates. By default "state".'),
]
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_PIPE_WIDTH = 200  # columns, where no terminal sets a width


def plain(text: object) -> Text:
    """Users' text stays text: no markup, and no escape sequences for the terminal."""
    return Text(_CONTROL.sub(lambda match: repr(match[0])[1:-1], str(text)))


def _console(stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    return Console(stderr=stderr, highlight=False, width=None if stream.isatty() else _PIPE_WIDTH)


def say(text: object = "") -> None:
    _console().print(plain(text), soft_wrap=True)


def note(text: object) -> None:
    """On standard error, so that it does not mix with a result."""
    _console(stderr=True).print(plain(text), soft_wrap=True)


def paragraph(text: object, lead: str = "") -> None:
    """Wrapped at spaces on a terminal, under what follows `lead`. Ids stay whole."""
    width = _console().width if on_terminal() else sys.maxsize
    for line in str(text).split("\n"):
        parts = textwrap.wrap(
            line, width - len(lead), break_long_words=False, break_on_hyphens=False
        )
        for part in parts or [""]:
            say(lead + part)
            lead = " " * len(lead)


def listing(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """A table whose first column is there to be pasted, and so is never cut or folded."""
    cells = [[plain(cell).plain for cell in row] for row in (headings, *rows)]
    widths = [max(len(row[n].partition("\n")[0]) for row in cells) for n in range(len(headings))]
    room = _console().width - sum(widths[1:]) - 2 * len(widths) if on_terminal() else widths[0]
    first, lines = max(min(widths[0], room), 2), []
    for head, *rest in cells:
        name, end, below = head.partition("\n")
        if len(name) > first:
            name += "\n" + " " * first
        others = (cell.ljust(width) for cell, width in zip(rest, widths[1:], strict=True))
        lines.append("  ".join((name.ljust(first), *others)).rstrip() + end + below)
    print("\n".join(lines))


def reading(present: Reading) -> str:
    if present.problem:
        return "(bad)" if present.quality.startswith("Bad") else "(uncertain)"
    text = f"{present.value:.6g}" if isinstance(present.value, float) else str(present.value)
    return "-" if present.value is None else repr(text[:16])[1:-1] + "…" * (len(text) > 16)


def jsonable(value: object) -> object:
    """JSON has no NaN."""
    if isinstance(value, tuple):
        return [jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def on_terminal() -> bool:
    return sys.stdout.isatty()


def interactive() -> bool:
    return on_terminal() and sys.stdin is not None and sys.stdin.isatty()


def password(variable: str | None, prompt: str, confirm: bool = False) -> str:
    """Never from an argument, which other users of the machine could see."""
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


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def table(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        grid.add_column(plain(heading), overflow="fold")
    for row in rows:
        grid.add_row(*(plain("" if cell is None else cell) for cell in row))
    _console().print(grid)


def number(value: object, form: str = "#.5g") -> str:
    return format(value, form) if isinstance(value, int | float) else "-"


@contextmanager
def progress(description: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal's standard error. Call the result with what is done, and the total."""
    with Progress(
        console=_console(stderr=True), transient=True, disable=not sys.stderr.isatty()
    ) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def moment(option: str, text: str | None, config: Config | None = None) -> float | None:
    """A time from the command line. Without an offset it is in `signals.timezone`, else UTC."""
    zone = config.signals.timezone if config else None
    try:
        return None if text is None else parse_time(text, parse_timezone(zone) if zone else UTC)
    except ValueError as error:
        raise InputError(f"{option}: {error}.") from None


def set_up_logs(level: int = logging.WARNING, as_json: bool = False) -> None:
    """Tracebacks show no local variables, which may hold secrets."""
    render: list[Any] = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    if not as_json:
        plainly = structlog.dev.plain_traceback
        render = [
            structlog.dev.ConsoleRenderer(
                colors=False, repr_native_str=True, exception_formatter=plainly
            )
        ]
    stamp = structlog.processors.TimeStamper("iso")
    structlog.configure(
        processors=[structlog.processors.add_log_level, stamp, *render],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: structlog.PrintLogger(sys.stderr),
    )
    logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)  # we say it ourselves, in words


def until_stopped(work: Coroutine[Any, Any, None]) -> None:
    """Run until it ends, or until SIGTERM or Ctrl+C asks it to. Then it cleans up."""

    async def supervise() -> None:
        loop, task = asyncio.get_running_loop(), asyncio.ensure_future(work)
        asked = [0.0]

        def stop(*_: object) -> None:
            if time.monotonic() - asked[0] > 5:  # a second signal must not cut the clean-up short
                asked[0] = time.monotonic()
                loop.call_soon_threadsafe(task.cancel)

        # Unlike the loop's own handlers, these work on Windows too.
        names = [name for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
        before = {name: signal.signal(getattr(signal, name), stop) for name in names}
        try:
            await asyncio.wait([task])
        finally:
            for name, handler in before.items():
                signal.signal(getattr(signal, name), handler)
        if not task.cancelled():
            task.result()

    asyncio.run(supervise())


def save(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None

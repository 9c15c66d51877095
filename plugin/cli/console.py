"""What commands print and save."""

import json
import math
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

from adapters.errors import InputError
from adapters.opcua.results import Reading
from plugin.cli import layout

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def plain(text: object) -> str:
    """Return the text with its control characters escaped, so that it cannot steer a terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], str(text))


def _width(stream: TextIO) -> int | None:
    """Return the width in columns, from COLUMNS or the terminal. With None, no line is wrapped."""
    if (columns := os.environ.get("COLUMNS", "")).isdecimal():
        return int(columns) or None
    with suppress(OSError, ValueError):
        return os.get_terminal_size(stream.fileno()).columns or None
    return None


def _fitted(stream: TextIO, text: object, lead: str) -> str:
    return "\n".join(layout.wrapped(plain(text), _width(stream), lead))


def for_standard_error(text: object, lead: str = "") -> str:
    return _fitted(sys.stderr, text, lead)


def say(text: object = "", lead: str = "") -> None:
    """Print `lead` and the text. Lines wrap at spaces and are indented, so ids stay whole."""
    print(_fitted(sys.stdout, text, lead), flush=True)


def note(text: object) -> None:
    """Print on standard error, so that the text does not mix with a result."""
    print(for_standard_error(text), file=sys.stderr, flush=True)


def verbatim(text: object) -> None:
    """Print without wrapping, for text that the user will copy, such as a command."""
    print(plain(text), flush=True)


def table(
    headings: Sequence[str], rows: Iterable[Iterable[object]], remarks: Iterable[str] = ()
) -> None:
    """Print a table. Each row may have a remark, which goes below it."""
    cells = [[plain("" if cell is None else cell) for cell in row] for row in rows]
    lines = layout.table(headings, cells, [*map(plain, remarks)], _width(sys.stdout))
    print("\n".join(lines), flush=True)


def reading(present: Reading) -> str:
    if present.problem:
        return "(bad)" if present.quality.startswith("Bad") else "(uncertain)"
    text = f"{present.value:.6g}" if isinstance(present.value, float) else str(present.value)
    return "-" if present.value is None else repr(text[:16])[1:-1] + "…" * (len(text) > 16)


def jsonable(value: object) -> object:
    """Return the value with None for NaN and infinity, which JSON lacks, and lists for tuples."""
    if isinstance(value, tuple):
        return [jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def on_terminal() -> bool:
    return sys.stdout.isatty()


def interactive() -> bool:
    return on_terminal() and sys.stdin is not None and sys.stdin.isatty()


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def number(value: object, form: str = "#.5g") -> str:
    return format(value, form) if isinstance(value, int | float) else "-"


@contextmanager
def progress(description: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal's standard error. Call the result with what is done, and the total."""
    columns = *Progress.get_default_columns()[:3], TimeElapsedColumn()
    hidden = not sys.stderr.isatty()
    with Progress(*columns, console=Console(stderr=True), transient=True, disable=hidden) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def save(path: Path, content: bytes | Iterable[bytes]) -> None:
    try:
        with path.open("wb") as file:
            file.writelines([content] if isinstance(content, bytes) else content)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None

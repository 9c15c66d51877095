"""Writes reports, and keeps a mistyped command from overwriting the user's own files."""

import re
import time
from collections.abc import Iterable
from pathlib import Path

from adapters.errors import InputError
from plugin.cli import console
from plugin.engine.model import phrases
from plugin.report import plants, rendering, spreadsheet
from plugin.report.audit import availability
from plugin.report.audit.gathering import Audit
from plugin.report.document import Document
from plugin.report.overview.cards import Overview
from plugin.report.plants import PlantList
from plugin.version import version

_OUR_HEADER = ",".join(spreadsheet.COLUMNS[:8]).encode(spreadsheet.ENCODING)


def check(page: Path | None, table: Path | None = None) -> None:
    """Raise InputError if the report or the CSV must not be written to these paths.

    Call this before the work begins, since the work can take minutes.
    """
    if page and table and page.resolve() == table.resolve():
        raise InputError(f"{page} cannot hold both the report and the CSV. Give two names.")
    for path in filter(None, (page, table)):
        _check_folder(path)
    if page and page.suffix.lower() not in (".html", ".htm") and _beginning(page):
        raise InputError(f"{page} exists and is no HTML file. Give the report another name.")
    if table:
        check_table("--csv", table, _OUR_HEADER)


def check_table(option: str, path: Path, ours: bytes) -> None:
    """Raise InputError unless `path` is new, empty, or begins with the pattern `ours`."""
    _check_folder(path)
    if not re.match(ours + rb"|\Z", _beginning(path)):
        raise InputError(
            f"{option}: {path} exists and is not an earlier export, so it was left alone. "
            f"{option} names the file to write: give it another name."
        )


def _check_folder(path: Path) -> None:
    if path.is_dir() or not path.absolute().parent.is_dir():
        problem = "it is a folder" if path.is_dir() else "its folder does not exist"
        raise InputError(f"Cannot write {path}: {problem}. Choose another path.")


def _beginning(path: Path) -> bytes:
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(200)
    except OSError as error:
        raise InputError(f"Cannot use {path}: {error.strerror}. Choose another path.") from None


def write_page(path: Path, document: Document, overview: Overview | None) -> None:
    from plugin.report import page  # Matplotlib is slow to load, and few commands need it

    with console.progress("Drawing the report"):
        console.save(path, page.render(document, time.time(), overview))
    console.note(f"The report is in {path}")


def write_overview(path: Path, overview: Overview) -> None:
    console.save(path, rendering.filled("overview_page.html", overview=overview, refresh=None))
    console.note(f"The overview is in {path}")


def write_plants(path: Path, listed: PlantList) -> None:
    ahead, issued = phrases.span(plants.AHEAD), time.time()
    console.save(path, rendering.filled("plants.html", listed=listed, ahead=ahead, issued=issued))
    console.note(f"The overview is in {path}")


def write_audit(path: Path, audit: Audit) -> None:
    made = {"issued": time.time(), "version": version(), "lowest_sun": availability.LOWEST_SUN}
    console.save(path, rendering.filled("audit.html", audit=audit, **made))
    console.note(f"The auditor's page is in {path}")


def write_table(path: Path, documents: Iterable[Document]) -> None:
    console.save(path, spreadsheet.render(documents))
    console.note(f"The results are in {path}")

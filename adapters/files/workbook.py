"""The sheets of an xlsx workbook, as the text that a CSV export of them would hold."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import IO, Any

from adapters.errors import InputError
from adapters.files import limits
from adapters.files.cells import Batch, Grid
from adapters.files.notes import SettingError, listed
from adapters.files.numbers import unmistakable

BATCH_ROWS = 200
DAY_ZERO = datetime.fromisoformat("1899-12-31")  # a time cell of 24:00 arrives as the day after


def read_workbook(path: Path, sheet: str | None) -> Iterator[Grid]:
    """The named sheet, or else every sheet. Read each one before asking for the next."""
    from openpyxl import load_workbook  # slow to import, and most runs meet no workbook

    with path.open("rb") as file:  # given a path, openpyxl would judge it by its extension
        with _parsing(path):
            _check_sizes(path)
            book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
            sheets = {each.title: each for each in book.worksheets}
        wanted = [t for t in sheets if not sheet or t.strip().lower() == sheet.strip().lower()]
        if not wanted:
            raise SettingError(
                f"{path}: there is no sheet {sheet!r}. Set files.sheet to one of {listed(sheets)}."
            )
        for title in wanted:
            source = f"{path}, sheet {title!r}"
            yield Grid(source, _batches(source, sheets[title]))


@contextmanager
def _parsing(source: object) -> Iterator[None]:
    """Turn any exception that openpyxl raises for a damaged workbook into an InputError."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{source}: not an xlsx workbook that can be read ({type(error).__name__}). "
            "Save it again as xlsx or CSV, or unpack it if it is a zip archive."
        ) from error


def _check_sizes(path: Path) -> None:
    """Refuse a workbook that would be too large when unpacked.

    zipfile never unpacks more than a part declares, so the declared sizes can be trusted.
    """
    with zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
        total = sum(part.file_size for part in parts)
        limits.check_limit(path, total, limits.MAX_FILE_BYTES, "bytes unpacked")
        if "[Content_Types].xml" not in archive.namelist():
            raise zipfile.BadZipFile
        whole = [p for p in parts if not p.filename.startswith(("xl/worksheets/", "xl/media/"))]
        size, limit = sum(part.file_size for part in whole), limits.MAX_WORKBOOK_TABLES_BYTES
        limits.check_limit(path, size, limit, "bytes of shared text and styles")
        for part in parts:
            if part.filename.startswith("xl/worksheets/"):
                with archive.open(part) as xml:
                    _check_rows(path, xml)


def _check_rows(path: Path, xml: IO[bytes]) -> None:
    length = rows = 0
    while block := xml.read(limits.MIB):
        rows += block.count(b"</row>")
        length = 0 if b"row>" in block else length + len(block)
        limits.check_limit(path, length, limits.MAX_SHEET_ROW_BYTES, "bytes in a row")
        limits.check_limit(path, rows, limits.MAX_SHEET_ROWS, "rows")


def _batches(source: str, sheet: Any) -> Iterator[Batch]:
    sheet.reset_dimensions()  # some programs declare a wrong size, which would cut the table short
    values = sheet.iter_rows(values_only=True)
    first = 1
    while True:
        with _parsing(source):
            rows = [[_text(value) for value in row] for row in islice(values, BATCH_ROWS)]
        if not rows:
            return
        limits.check_limit(source, first + len(rows) - 1, limits.MAX_SHEET_ROWS, "rows")
        yield range(first, first + len(rows)), rows
        first += len(rows)


def _text(value: object) -> str:
    if isinstance(value, datetime) and value.year <= DAY_ZERO.year + 1:
        value = value - DAY_ZERO
    match value:
        case None:
            return ""
        case float():
            return unmistakable(value)
        case timedelta():
            minutes, seconds = divmod(value.total_seconds(), 60)
            return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
        case _:
            return str(value)

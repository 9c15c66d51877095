"""Loading the wanted columns of a file or sheet, leaving out the rows that are not data."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from adapters.errors import InputError
from adapters.files import limits
from adapters.files.body import Body
from adapters.files.cells import Batch, Cells, Grid, Indexes, Mask, Row, cell, extent
from adapters.files.layout import Layout, find_layout
from adapters.files.names import folded
from adapters.files.notes import NoDataError, NoTimeError, quoted, tally
from adapters.files.numbers import decimal_evidence, decimal_mark, shows_another_mark
from adapters.files.options import FileOptions
from adapters.files.stamps import Stamps, read_stamps

HEAD_ROWS = 500  # filled rows from which the layout is worked out
HEAD_CELLS = 100_000  # a very wide table has fewer
MIN_HEAD_ROWS = 12
MAX_FOOTER_ROWS = 10  # more rows without a stamp are an error if they outnumber those with one


@dataclass(frozen=True)
class FileTable:
    """The rows that have a stamp, in the file's order."""

    source: str
    layout: Layout
    separator: str | None
    lines: Indexes
    cells: dict[int, Cells]
    stamps: Stamps
    decimals: Counter[str]  # what the first rows, in all their columns, show of the decimal mark

    def stamp_text(self, row: int | np.integer) -> str:
        """A row's stamp as written, quoted."""
        return quoted(" ".join(self.cells[column][row] for column in self.layout.time.columns))


class MixedMarksError(Exception):
    """A column has both decimal marks, so the file must be read again row by row, as text."""


def load_table(
    grid: Grid, options: FileOptions, choose: Callable[[Layout], Iterable[int]], notes: list[str]
) -> FileTable:
    """Read the time, tag and quality columns, and those that `choose` picks from the layout."""
    head, head_lines, head_rows = _head(grid)
    layout = find_layout(grid, head_lines, head_rows, options, notes)
    roles = (layout.tag, layout.quality, layout.unit, *layout.stations)
    chosen = {n for n in (*choose(layout), layout.value) if n is not None}
    qualities = {layout.own_quality(column) for column in chosen}
    texts = {*layout.time.columns, *(n for n in (*roles, *qualities) if n is not None)}

    def decimals(first_line: int) -> Counter[str]:
        data = (row for line, row in zip(head_lines, head_rows, strict=True) if line >= first_line)
        time = layout.time.columns
        return decimal_evidence({t for row in data for n, t in enumerate(row) if n not in time})

    mark = options.decimal or decimal_mark(decimals(layout.first_line))
    body = Body(
        grid, layout, texts, chosen - texts, mark or ("." if grid.separator == "," else None)
    )
    lines, cells = body.load(head, options, notes)
    if body.decimal and any(shows_another_mark(each, body.decimal) for each in cells.values()):
        raise MixedMarksError
    stamps = read_stamps(layout.time, cells)
    stamped = stamps.readable()
    if not stamped.all():
        _report_unstamped(grid.source, layout, lines, cells, ~stamped, notes)
        lines, cells = lines[stamped], {n: each.take(stamped) for n, each in cells.items()}
        readings = {order: wall[stamped] for order, wall in stamps.readings.items()}
        stamps = Stamps(readings, stamps.offset[stamped])
    if not len(lines):
        raise NoDataError(f"{grid.source}: there are no whole rows of data.")
    return FileTable(grid.source, layout, grid.separator, lines, cells, stamps, decimals(lines[0]))


def _head(grid: Grid) -> tuple[list[Batch], list[int], list[Row]]:
    """The batches taken from the grid, and the first filled rows in them with their lines."""
    taken: list[Batch] = []
    lines: list[int] = []
    rows: list[Row] = []
    size = 0
    for batch in grid.batches:
        filled = [(line, row) for line, row in zip(*batch, strict=True) if "".join(row).strip()]
        taken.append(([line for line, _ in filled], [row for _, row in filled]))
        for line, row in filled:
            limits.check_limit(grid.source, len(row), limits.MAX_COLUMNS, "columns")
            lines.append(line)
            rows.append([text.strip() for text in row[: extent(row) + 1]])
            size += len(rows[-1]) + len("".join(row)) // 100
            if len(rows) >= HEAD_ROWS or (size > HEAD_CELLS and len(rows) >= MIN_HEAD_ROWS):
                return taken, lines, rows
    if not rows:
        raise NoDataError(f"{grid.source}: it is empty.")
    return taken, lines, rows


def _report_unstamped(
    source: str,
    layout: Layout,
    lines: Indexes,
    cells: dict[int, Cells],
    unstamped: Mask,
    notes: list[str],
) -> None:
    filled = reduce(np.logical_or, (each.filled() for each in cells.values()))
    rows = np.flatnonzero(unstamped & filled)
    if not len(rows):
        return
    headers = _repeated_headers(
        source, layout, lines[rows], {n: c.take(rows) for n, c in cells.items()}
    )
    if headers.any():
        notes.append(f"{source}: skipped {tally(lines[rows[headers]], 'repeated header')}.")
    if not len(rows := rows[~headers]):
        return
    example = quoted(" ".join(cells[column][rows[0]] for column in layout.time.columns))
    problem = f"{tally(lines[rows])} with no date and time that can be read, such as {example}"
    if len(rows) > max(int(np.sum(~unstamped)), MAX_FOOTER_ROWS):
        raise NoTimeError(f"{source}: {problem}. Set files.time_columns and files.time_format.")
    notes.append(f"{source}: skipped {problem}.")


def _repeated_headers(source: str, layout: Layout, lines: Indexes, cells: dict[int, Cells]) -> Mask:
    """Which of these rows repeat the header, as in files that were joined end to end.

    Raises InputError if a header differs from the first, since the columns then mean something
    else.
    """
    names = {folded(name) for name in layout.header} - {""}
    is_header = np.any(
        [each.where(lambda t: folded(t) in names) for each in cells.values()], axis=0
    )
    for row in np.flatnonzero(is_header):
        written = {n: folded(each[row].lstrip("# ")) for n, each in cells.items()}
        if any(text and text != folded(cell(layout.header, n)) for n, text in written.items()):
            raise InputError(
                f"{source}: line {lines[row]} starts a second table with other columns. "
                "Put each table in a file of its own."
            )
    return np.asarray(is_header)

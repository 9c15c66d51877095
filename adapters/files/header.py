"""The rows above the data: titles, groups, names and units."""

from collections import Counter

from adapters.files.cells import Grid, Row, cell, extent
from adapters.files.names import known_unit, split_unit
from adapters.files.notes import SettingError
from adapters.files.numbers import is_number
from adapters.files.options import FileOptions
from adapters.files.spelling import is_date
from adapters.files.stamps import TimeColumns
from adapters.files.time_columns import is_time_name, is_wordy


def header_index(
    source: str,
    lines: list[int],
    above: list[Row],
    data: list[Row],
    time: TimeColumns,
    options: FileOptions,
) -> int | None:
    """The index of the header among the rows above the data, or None if there is none.

    Unless the options or a Campbell file's format say which, the row with the most different names
    is preferred.
    """
    if options.header_row == 0:
        return None
    if options.header_row is not None:
        if options.header_row not in lines:
            raise SettingError(
                f"{source}: line {options.header_row} is empty. Check files.header_row."
            )
        return lines.index(options.header_row)
    for n, row in enumerate(above[:-1]):
        if row[0].upper() in ("TOA5", "TOACI1"):
            return n + 1
    width = max(map(len, data))

    def is_timed(row: Row) -> bool:
        return any(is_time_name(cell(row, column)) for column in time.columns)

    def is_possible(row: Row) -> bool:
        wide = 2 * extent(row) > extent(data[0])
        return extent(row) > 1 and (is_timed(row) or (wide and is_wordy(row)))

    def rank(n: int) -> tuple[float, int]:
        """Score row `n` as a header. The highest score wins.

        A tie goes to the shorter row or the one nearer the data: names are shorter than
        descriptions, and titles stand above them.
        """
        row = above[n]
        words = [t for t in row[:width] if t and not (is_number(t) or is_date(t) or known_unit(t))]
        overhang = max(extent(row) - width - 1, 0)
        set_apart = lines[-1] - lines[n] >= len(above) - n  # by an empty line
        score = len(words) + len(set(words)) + 2.5 * is_timed(row) - 2 * overhang - 3 * set_apart
        return score, -len("".join(row)) if is_timed(row) else n

    return max((n for n, row in enumerate(above) if is_possible(row)), key=rank, default=None)


def aligned(header: Row, data: list[Row], time: TimeColumns, grid: Grid) -> Row:
    """Return the header without a leading "#", and lined up with the columns of the data.

    Where spaces separate the columns, a date and a time may be two cells under one name.
    """
    header = [header[0].lstrip("# "), *header[1:]]
    if grid.separator != " ":
        return header
    header = header if header[0] else header[1:]
    for column in (time.parts.get("clock"), time.parts.get("suffix")):
        has_name = column is None or is_time_name(cell(header, column))
        if not has_name and extent(header) < extent(data[0]):
            header = [*header[:column], "", *header[column:]]
    if extent(header) > max(map(extent, data)):
        raise SettingError(
            f"{grid.source}: spaces separate the columns, and the header has more words than the "
            "rows have cells. Set files.header_row = 0 and give columns by number."
        )
    return header


def _is_unit_row(row: Row, time: TimeColumns) -> bool:
    filled = [text for n, text in enumerate(row) if text and n not in time.columns]
    return row[0] == "TS" or 3 * sum(bool(known_unit(text)) for text in filled) >= len(filled) > 0


def title_lines(lines: list[int], above: list[Row], at: int | None) -> list[int]:
    """The lines above the data that are no part of the header."""
    if at is None:
        return lines
    width = extent(above[at])

    def belongs(n: int, row: Row) -> bool:
        marker = row[0].upper() in ("TOA5", "TOACI1") or row[0].lower().startswith("sep=")
        wide = 2 * extent(row) > width or row[0] == "TS"
        return n == at or marker or (wide and not any(map(is_number, row)))

    return [lines[n] for n, row in enumerate(above) if not belongs(n, row)]


def names_and_units(
    above: list[Row], at: int | None, header: Row, width: int, time: TimeColumns
) -> tuple[list[str], list[str | None]]:
    """A name for each column, and the unit that its name or a row of units states."""
    width = max(width, max(time.columns) + 1)
    names = [" ".join(cell(header, n).split()) or f"column {n + 1}" for n in range(width)]
    if at is None:
        return names, [None] * width
    neighbours = above[at + 1 :] + above[max(at - 1, 0) : at]
    unit_row = next((row for row in neighbours if _is_unit_row(row, time)), [])
    units = [cell(unit_row, n).strip("[]() ") or split_unit(names[n])[1] for n in range(width)]
    for row in reversed(neighbours):
        if row is not unit_row:
            names = _told_apart(names, row)
    return names, units


def _told_apart(names: list[str], group_row: Row) -> list[str]:
    """Put the group's name before each column name that repeats.

    An empty cell in `group_row` belongs to the group on its left, as in merged cells.
    """
    counts, group, longer = Counter(names), "", []
    for n, name in enumerate(names):
        group = cell(group_row, n) or group
        longer.append(f"{group} {name}" if counts[name] > 1 and group else name)
    return longer if len(set(longer)) > len(counts) else names

"""Where a table starts, what its columns are called, and whether it is wide or long."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from adapters.errors import InputError
from adapters.files.cells import Grid, Row, cell, extent
from adapters.files.names import find, keyword, known_unit, split_unit, stated_zone
from adapters.files.notes import NoDataError, listed, quoted, tally
from adapters.files.numbers import is_number
from adapters.files.options import FileOptions
from adapters.files.spelling import is_date
from adapters.files.stamps import TimeColumns
from adapters.files.time_columns import (
    Found,
    NoSuchColumnError,
    find_time_columns,
    is_array_row,
    is_time_name,
)

TAG_NAMES = (
    "tag tagname varname tagpath tagid nodeid variable variablename signal signalname point "
    "pointname datapoint item itemid itemname channel parameter metric field sensor sensorid "
    "name displayname node id"
)
VALUE_NAMES = "value varvalue realvalue tagvalue val reading wert messwert valor valeur valore"
QUALITY_NAMES = (
    "opcquality quality qualitycode validity valid statuscode qual qualität calidad qualité status"
)
UNIT_NAMES = "unit units engunits engineeringunits uom einheit unidad unité"
TITLE_REACH = 10  # rows: a dated line this close above a wider row of words is a title


@dataclass(frozen=True)
class Layout:
    """The shape of a table. Columns count from 0."""

    first_line: int
    names: list[str]
    units: list[str | None]
    header: Row  # as written; empty where the file has none
    width: int  # a row with cells beyond this has slipped
    time: TimeColumns
    zone: str | None  # as the time column's name states it
    array: str | None  # the id of the Campbell array that is read
    tag: int | None
    value: int | None
    quality: int | None
    unit: int | None


def find_layout(
    grid: Grid, lines: list[int], rows: list[Row], options: FileOptions, notes: list[str]
) -> Layout:
    """Work out the layout from a table's first filled rows, and the lines they are on."""
    start_line, array = lines[0], _array(rows, options)
    if array is not None:
        kept = [n for n, row in enumerate(rows) if row[0] == array or not is_number(row[0])]
        lines, rows = [lines[n] for n in kept], [rows[n] for n in kept]
    found = _time_columns(grid, lines, rows, options)
    first = _first_data_row(lines, rows, found, options.header_row)
    if first is None:
        raise NoDataError(f"{grid.source}: no row of data follows files.header_row.")
    data = [
        row for row, stamped in zip(rows[first:], found.stamped[first:], strict=True) if stamped
    ]
    at = _header_index(grid.source, lines[:first], rows[:first], data, found.time, options)
    header = _aligned(rows[at], data, found.time, grid) if at is not None else []
    usual = Counter(map(extent if header else len, data)).most_common(1)[0][0]
    width = max(extent(header), usual if grid.separator else max(map(extent, data)))
    if header and grid.separator in (",", " ") and usual > len(header):
        raise InputError(
            f"{grid.source}: line {lines[first]} and most others have {usual} cells, but the "
            f"header has {len(header)}. If numbers hold the separator, export with semicolons. "
            "Otherwise set files.header_row, to 0 if columns are to go by number."
        )
    names, units = _names_and_units(rows[:first], at, header, width, found.time)
    if titles := _titles(lines[:first], rows[:first], at):
        notes.append(f"{grid.source}: skipped {tally(titles, 'line')} above the table.")
    if found.rivals:
        notes.append(
            f"{grid.source}: the time is taken from {quoted(names[found.time.columns[0]])}, not "
            f"{listed(cell(names, n) for n in found.rivals)}. To change that, set "
            "files.time_columns."
        )
    time_cells = [cell(row, n) for row in rows[at:first] for n in found.time.columns if header]
    zone = next(filter(None, map(stated_zone, time_cells)), None)
    tag, value, quality, unit = _roles(grid.source, names, data, found.time, options)
    first_line = start_line if array and not first else lines[first]
    return Layout(
        first_line, names, units, header, width, found.time, zone, array, tag, value, quality, unit
    )


def _array(rows: list[Row], options: FileOptions) -> str | None:
    """The array to read, if the rows are Campbell arrays under no header."""
    ids = Counter(row[0] for row in rows if is_array_row(row))
    named = any(keyword(text) == "year" for row in rows[:TITLE_REACH] for text in row)
    if options.array_id is not None and any(row[0] == str(options.array_id) for row in rows):
        return str(options.array_id)
    if named or 2 * ids.total() <= len(rows) or len(ids) == ids.total() > 2:
        return None
    return ids.most_common(1)[0][0]


def _time_columns(grid: Grid, lines: list[int], rows: list[Row], options: FileOptions) -> Found:
    filled = any(is_number(text) or is_date(text) for row in rows for text in row)
    if not filled and len(rows) <= TITLE_REACH and not any(row[0][:1].isdigit() for row in rows):
        raise NoDataError(f"{grid.source}: there are no rows of data.")
    failure = InputError if grid.separator else NoDataError  # other sheets may hold the data
    try:
        found = find_time_columns(rows, options)
    except NoSuchColumnError as error:
        raise failure(
            f"{grid.source}: there is no column {error.args[0]!r}. Correct files.time_columns."
        ) from error
    if found is None:
        middle = len(rows) // 2
        raise failure(
            f"{grid.source}: found no date and time in rows such as line {lines[middle]}: "
            f"{listed(rows[middle])}. Set files.time_columns and files.time_format, or "
            "files.separator if those cells are split wrongly."
        )
    return found


def _first_data_row(
    lines: list[int], rows: list[Row], found: Found, header_row: int | None
) -> int | None:
    """The first row with a stamp, leaving out title lines such as "Exported, 2024-05-01"."""
    stamped = [n for n in range(len(rows)) if found.stamped[n] and lines[n] > (header_row or 0)]
    if header_row is not None:
        return stamped[0] if stamped else None

    def words(row: Row) -> int:
        return sum(bool(text) and not is_number(text) and not is_date(text) for text in row)

    for n in stamped:
        above = max(map(words, rows[:n]), default=0)
        below = range(n + 1, min(n + TITLE_REACH, stamped[-1]))
        widest = max((words(rows[k]) for k in below if not found.stamped[k]), default=0)
        has_value = any(is_number(t) for i, t in enumerate(rows[n]) if i not in found.time.columns)
        is_header_below = widest > above if has_value else widest >= above
        if not (is_header_below and widest >= max(2, extent(rows[n]) + has_value)):
            return n
    return stamped[-1]


def _header_index(
    source: str,
    lines: list[int],
    above: list[Row],
    data: list[Row],
    time: TimeColumns,
    options: FileOptions,
) -> int | None:
    """Of the rows above the data, the one with the most different names."""
    if options.header_row == 0:
        return None
    if options.header_row is not None:
        if options.header_row not in lines:
            raise InputError(
                f"{source}: line {options.header_row} is empty. Check files.header_row."
            )
        return lines.index(options.header_row)
    for n, row in enumerate(above[:-1]):
        if row[0].upper() in ("TOA5", "TOACI1"):
            return n + 1
    width = max(map(len, data))

    def score(n: int) -> float:
        row = above[n]
        words = [t for t in row[:width] if t and not (is_number(t) or is_date(t) or known_unit(t))]
        timed = any(is_time_name(cell(row, column)) for column in time.columns)
        return len(words) + len(set(words)) + width * timed - 2 * max(extent(row) - width - 1, 0)

    def is_possible(row: Row) -> bool:
        filled = [text for text in row if text]
        timed = any(is_time_name(cell(row, column)) for column in time.columns)
        wordy = 2 * sum(map(is_number, filled)) < len(filled)
        return extent(row) > 1 and (timed or (wordy and 2 * extent(row) > extent(data[0])))

    return max(
        (n for n in range(len(above))[::-1] if is_possible(above[n])), key=score, default=None
    )


def _aligned(header: Row, data: list[Row], time: TimeColumns, grid: Grid) -> Row:
    """Drop a comment sign, and mend a header that spaces split otherwise than its rows."""
    header = [header[0].lstrip("# "), *header[1:]]
    if grid.separator != " ":
        return header
    header = header if header[0] else header[1:]
    clock = time.parts.get("clock")
    if clock is not None and extent(header) == extent(data[0]) - 1:
        return [*header[:clock], "", *header[clock:]]
    if extent(header) > max(map(extent, data)):
        raise InputError(
            f"{grid.source}: spaces separate the columns, and the header has more words than the "
            "rows have cells. Set files.header_row = 0 and give columns by number."
        )
    return header


def _is_unit_row(row: Row, time: TimeColumns) -> bool:
    filled = [text for n, text in enumerate(row) if text and n not in time.columns]
    return row[0] == "TS" or 3 * sum(bool(known_unit(text)) for text in filled) >= len(filled) > 0


def _titles(lines: list[int], above: list[Row], at: int | None) -> list[int]:
    """The lines above the data that are no part of the header."""
    if at is None:
        return lines
    width = extent(above[at])

    def belongs(n: int, row: Row) -> bool:
        marker = row[0].upper() in ("TOA5", "TOACI1") or row[0].lower().startswith("sep=")
        wide = 2 * extent(row) > width or row[0] == "TS"
        return n == at or marker or (wide and not any(map(is_number, row)))

    return [lines[n] for n, row in enumerate(above) if not belongs(n, row)]


def _names_and_units(
    above: list[Row], at: int | None, header: Row, width: int, time: TimeColumns
) -> tuple[list[str], list[str | None]]:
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
    """Put a group's name before names that repeat. A merged cell reaches to the next one."""
    counts, group, longer = Counter(names), "", []
    for n, name in enumerate(names):
        group = cell(group_row, n) or group
        longer.append(f"{group} {name}" if counts[name] > 1 and group else name)
    return longer if len(set(longer)) > len(counts) else names


def _roles(
    source: str, names: list[str], data: list[Row], time: TimeColumns, options: FileOptions
) -> tuple[int | None, int | None, int | None, int | None]:
    """The columns of tag, value, quality and unit. A wide table has no tag and no value."""
    words = {keyword(names[n]): n for n in range(len(names))[::-1] if n not in time.columns}

    def column(key: str, stated: str | int | None, known: str) -> int | None:
        if stated is None:
            return next((words[word] for word in known.split() if word in words), None)
        found = find(stated, names)
        if stated != 0 and not found:
            raise InputError(
                f"{source}: there is no column {stated!r}. Set files.{key} to one of "
                f"{listed(names)}."
            )
        return found[0] if found else None

    tag = column("tag_column", options.tag_column, TAG_NAMES)
    value = column("value_column", options.value_column, VALUE_NAMES)
    quality = column("quality_column", options.quality_column, QUALITY_NAMES)
    unit = column("", None, UNIT_NAMES)
    rest = [n for n in range(len(names)) if n not in (*time.columns, tag, value, quality, unit)]
    numeric = [n for n in rest if any(is_number(cell(row, n)) for row in data)]
    if options.tag_column or options.value_column or _stamps_repeat(data, time):
        if tag is None and options.tag_column != 0:
            tag = _only(n for n in rest if n not in numeric and cell(data[0], n))
        value = _only(numeric) if value is None else value
    if tag is not None and value is not None:
        return tag, value, quality, unit
    if options.tag_column or options.value_column:
        raise InputError(
            f"{source}: set both files.tag_column and files.value_column, from {listed(names)}."
        )
    return None, None, quality, None


def _stamps_repeat(data: list[Row], time: TimeColumns) -> bool:
    stamps = {tuple(cell(row, n) for n in time.columns) for row in data}
    return 3 * len(stamps) <= 2 * len({tuple(row) for row in data})


def _only(columns: Iterable[int]) -> int | None:
    found = list(columns)
    return found[0] if len(found) == 1 else None

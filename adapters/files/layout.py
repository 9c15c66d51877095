"""Where a table starts, what its columns are called, and whether it is wide or long."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

from adapters.errors import InputError
from adapters.files.cells import Grid, Row, cell, extent
from adapters.files.header import aligned, header_index, names_and_units, title_lines
from adapters.files.names import find, keyword, split_unit, stated_zone
from adapters.files.notes import NoDataError, NoTimeError, SettingError, listed, quoted, tally
from adapters.files.numbers import is_number
from adapters.files.options import FileOptions
from adapters.files.spelling import is_date
from adapters.files.stamps import TimeColumns
from adapters.files.time_columns import (
    Found,
    NoSuchColumnError,
    clock_column,
    day_in_name,
    find_time_columns,
    is_array_row,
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
QUALITY_SUFFIXES = ("quality", "validity", "statuscode", "status")
UNIT_NAMES = "unit units engunits engineeringunits uom einheit unidad unité"
_STATION = re.compile(r"(?:station|site|plant|location|mast|logger|device)(?:id|name|no|number)?")
MAX_STATION_COLUMNS = 3
TITLE_REACH = 10  # rows: a dated line this close above a wider row of words is a title


@dataclass(frozen=True)
class Layout:
    """The shape of a table. Columns count from 0."""

    first_line: int
    names: list[str]
    units: list[str | None]
    header: Row  # as written; empty where the file has none
    width: int  # the number of columns; a row with filled cells beyond it is misaligned
    time: TimeColumns
    zone: str | None  # as the time column's name states it
    array: str | None  # the id of the Campbell array that is read
    tag: int | None
    value: int | None
    quality: int | None
    unit: int | None
    stations: tuple[int, ...] = ()  # in a wide table: columns that may name each row's station

    def own_quality(self, column: int) -> int | None:
        """The quality column of one column in a wide table: "GHI quality" right after "GHI"."""
        if self.tag is None and column + 1 < len(self.names):
            stem = keyword(split_unit(self.names[column])[0]).removesuffix("value")
            if keyword(self.names[column + 1]) in [stem + suffix for suffix in QUALITY_SUFFIXES]:
                return column + 1
        return None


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
    at = header_index(grid.source, lines[:first], rows[:first], data, found.time, options)
    header = aligned(rows[at], data, found.time, grid) if at is not None else []
    usual = Counter(map(extent if header else len, data)).most_common(1)[0][0]
    width = max(extent(header), usual if grid.separator else max(map(extent, data)))
    if header and grid.separator in (",", " ") and usual > len(header):
        raise SettingError(
            f"{grid.source}: line {lines[first]} and most others have {usual} cells, but the "
            f"header has {len(header)}. If numbers hold the separator, export with semicolons. "
            "Otherwise set files.header_row, to 0 if columns are to go by number."
        )
    names, units = names_and_units(rows[:first], at, header, width, found.time)
    if titles := title_lines(lines[:first], rows[:first], at):
        notes.append(f"{grid.source}: skipped {tally(titles, 'line')} above the table.")
    if found.time.day is not None:
        notes.append(f"{grid.source}: the rows have no date, so the file's name gives the day.")
    if found.rivals:
        notes.append(_rival_note(grid.source, names, data, found))
    time_cells = [cell(row, n) for row in rows[at:first] for n in found.time.columns if header]
    zone = next(filter(None, map(stated_zone, time_cells)), None)
    tag, value, quality, unit = _roles(grid.source, names, data, found.time, options)
    first_line = start_line if array and not first else lines[first]
    layout = Layout(
        first_line, names, units, header, width, found.time, zone, array, tag, value, quality, unit
    )
    return replace(layout, stations=_station_columns(layout, data)) if tag is None else layout


def _station_columns(layout: Layout, data: list[Row]) -> tuple[int, ...]:
    """Columns that may name a station: first by their header, then those with text in every row."""
    others = [
        n for n in range(len(layout.names)) if n not in (*layout.time.columns, layout.quality)
    ]
    named = [n for n in others if _STATION.fullmatch(keyword(layout.names[n]))]
    wordy = [n for n in others if all(_is_a_name(cell(row, n)) for row in data)]
    return tuple(dict.fromkeys(named + wordy))[:MAX_STATION_COLUMNS]


def _is_a_name(text: str) -> bool:
    return bool(text) and not (is_number(text) or is_date(text) or text.lower() in ("nan", "#n/a"))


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
        found = find_time_columns(rows, options, day_in_name(grid.source))
    except NoSuchColumnError as error:
        raise failure(
            f"{grid.source}: there is no column {error.args[0]!r}. Correct files.time_columns."
        ) from error
    if found is None and clock_column(rows) is not None and not any(map(is_date, rows[-1])):
        raise failure(
            f"{grid.source}: the rows have a time of day, and no date. Put the day in the file's "
            "name, as in 2024-06-21.csv, or set files.time_columns and files.time_format."
        )
    if found is None:
        middle = len(rows) // 2
        raise (NoTimeError if grid.separator else failure)(
            f"{grid.source}: found no date and time in rows such as line {lines[middle]}: "
            f"{listed(rows[middle])}. Set files.time_columns and files.time_format, or "
            "files.separator if those cells are split wrongly. "
            "SURFRAD, SRML and BSRN files are read only as their network wrote them."
        )
    return found


def _rival_note(source: str, names: list[str], data: list[Row], found: Found) -> str:
    """Return a note that says which of several time columns is used.

    Raises InputError if each value has its own time column, and the times differ.
    """
    used, rivals = found.time.columns[0], found.rivals
    paired = [used, *rivals] == list(range(0, len(names), 2)) and len(names) % 2 == 0
    named_alike = all(re.search("time|date|zeit", cell(names, n), re.I) for n in rivals)
    if paired and named_alike and any(cell(r, n) != r[used] for r in data for n in rivals):
        raise InputError(
            f"{source}: each value has its own time column, and the times differ. Export one "
            "file for each tag, or one row for each tag and time."
        )
    return (
        f"{source}: the time is taken from {quoted(names[used])}, not "
        f"{listed(cell(names, n) for n in rivals)}. To change that, set files.time_columns."
    )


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
        is_title = widest > max(above, extent(rows[n])) if has_value else widest >= max(above, 2)
        if not is_title:
            return n
    return stamped[-1]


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
            raise SettingError(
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
    if options.tag_column or value is not None or _stamps_repeat(data, time):
        if tag is None and options.tag_column != 0 and (options.value_column or len(numeric) < 2):
            tag = _only(n for n in rest if n not in numeric and cell(data[0], n))
        value = _only(numeric) if value is None else value
    if tag is not None and value is not None:
        return tag, value, quality, unit
    if options.tag_column or options.value_column:
        raise SettingError(
            f"{source}: set both files.tag_column and files.value_column, from {listed(names)}."
        )
    return None, None, quality, None


def _stamps_repeat(data: list[Row], time: TimeColumns) -> bool:
    stamps = {tuple(cell(row, n) for n in time.columns) for row in data}
    return 3 * len(stamps) <= 2 * len({tuple(row) for row in data})


def _only(columns: Iterable[int]) -> int | None:
    found = list(columns)
    return found[0] if len(found) == 1 else None

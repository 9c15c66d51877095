"""Finding the columns that hold the stamp, from the first rows of a table."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np

from adapters.files.cells import Cells, Mask, Row, cell
from adapters.files.limits import MAX_COLUMNS
from adapters.files.names import find, keyword, stated_zone
from adapters.files.notes import SettingError
from adapters.files.numbers import is_number, parse_number
from adapters.files.options import FileOptions
from adapters.files.spelling import ZONE_HOURS, day_start, is_clock, is_date, read_dates
from adapters.files.stamps import Stamps, TimeColumns, read_stamps

PART_NAMES = {
    "year": "year yr yyyy jahr año ano année anno yearrtm",
    "month": "month mon mo monat mes mês mois mese",
    "day": "day dd dom dy tag dia día jour giorno dayrtm",
    "doy": "doy dayofyear jday julianday julian jd yday",
    "hour": "hour hr hh stunde hora heure ora",
    "minute": "minute min mn mi minuto",
    "second": "second seconds sec ss sekunde",
    "hhmm": "hhmm hourminute hourminutertm hrmin time lst cst " + " ".join(ZONE_HOURS),
}
UNNAMED_PARTS = {
    3: ("year", "doy", "hhmm"),
    4: ("year", "doy", "hhmm", "second"),
    5: ("year", "month", "day", "hour", "minute"),
    6: ("year", "month", "day", "hour", "minute", "second"),
}
_PARTS = {name: part for part, names in PART_NAMES.items() for name in names.split()}
_TIME_NAME = re.compile(
    r"(?:utc|local|unix|excel|source|sample)?"
    r"(?:date|time|datetime|timestamp|timestring|ts|t|epoch|stamp|measuredon"
    r"|zeit|datum|zeitstempel|fecha|hora|fechahora|data|horodatage)"
    r"(?:utc|local|start|end|s|ms|ns)?"
)
_SUFFIX = re.compile(r"[ap]\.?m\.?|(?:utc|gmt)?[+-]\d\d:\d\d", re.IGNORECASE)
_YEAR = re.compile(r"(?:19[7-9]|20\d)\d")
_DAY_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)(?!\d)")
MAX_STAMP_COLUMNS = 20  # the most columns of a wide table that are tried as the time column


class NoSuchColumnError(Exception):
    """A column named in `files.time_columns` is not in the table."""


@dataclass(frozen=True)
class Found:
    """The stamp's columns, the rows that have a stamp in them, and any other stamp columns."""

    time: TimeColumns
    stamped: Mask
    rivals: list[int]


def is_time_name(name: str) -> bool:
    """Whether a column's name says that it holds a date or time."""
    return bool(_TIME_NAME.fullmatch(keyword(name)))


def is_array_row(row: Row) -> bool:
    """Whether a row starts as a Campbell array does: an id, then the year."""
    return len(row) > 4 and row[0].strip().isdecimal() and bool(_YEAR.fullmatch(row[1].strip()))


def day_in_name(source: str) -> float | None:
    """The start of the day in a file's name, in seconds since 1970, or None.

    Only a date with the year first counts, such as 2024-06-21, since it is not ambiguous.
    """
    found = {*_DAY_IN_NAME.findall(PurePath(source).name)}
    if len(found) != 1:
        return None
    year, _, month, day = found.pop()
    start = float(day_start(*(np.array([float(part)]) for part in (year, month, day)))[0])
    return None if np.isnan(start) else start


def clock_column(rows: list[Row]) -> int | None:
    """The first column in which most rows have a time of day, or None."""
    clocks = Counter(i for row in rows for i, text in enumerate(row) if is_clock(text))
    return min((i for i in clocks if 2 * clocks[i] > len(rows)), default=None)


def find_time_columns(
    rows: list[Row], options: FileOptions, day: float | None = None
) -> Found | None:
    """Find the columns that hold the timestamp, or return None.

    Candidates are tried from the likeliest down. The first is taken that reads over half as many
    rows as the best one. `day` gives the date for rows that have none.
    """
    titles = [row for row in rows if is_wordy(row)]
    if options.time_columns:
        candidates = list(_stated(rows, titles, options))
    elif options.time_format:
        columns = range(min(max(map(len, rows)), MAX_STAMP_COLUMNS))
        candidates = [TimeColumns({"date": column}, options.time_format) for column in columns]
        candidates += [TimeColumns({"date": 0, "clock": 1}, options.time_format)]
    else:
        candidates = list(_detected(rows, titles))
    if day is not None and (clock := clock_column(rows)) is not None:
        candidates.append(TimeColumns({"clock": clock}, day=day))
    candidates = [_with_suffix(time, rows) for time in candidates]
    stamped = [_stamps(time, rows).readable() for time in candidates]
    most = max((int(each.sum()) for each in stamped), default=0)
    good = [(t, s) for t, s in zip(candidates, stamped, strict=True) if 2 * s.sum() > most]
    if not good:
        return None
    time, mask = good[0]
    dates = {other.parts["date"] for other, _ in good if "date" in other.parts}
    return Found(time, mask, sorted(dates - set(time.columns)))


def is_wordy(row: Row) -> bool:
    """Whether a row holds mostly words, and no date."""
    filled = [text for text in row if text]
    return 2 * sum(map(is_number, filled)) < len(filled) and not any(map(is_date, filled))


def _with_suffix(time: TimeColumns, rows: list[Row]) -> TimeColumns:
    """Take in a column of AM and PM, or of offsets, right after the time."""
    last = time.parts.get("clock", time.parts.get("date"))
    if last is None or time.pattern:
        return time
    filled = [text for row in rows if (text := cell(row, last + 1)) and ":" in row[last]]
    if 2 * sum(bool(_SUFFIX.fullmatch(text)) for text in filled) <= len(filled):
        return time
    return replace(time, parts={**time.parts, "suffix": last + 1})


def _column(rows: Sequence[Row], column: int) -> Cells:
    return Cells.of([cell(row, column) for row in rows])


def _stamps(time: TimeColumns, rows: list[Row]) -> Stamps:
    return read_stamps(time, {column: _column(rows, column) for column in time.columns})


def _detected(rows: list[Row], titles: list[Row]) -> Iterator[TimeColumns]:
    dates = Counter(i for row in rows for i, text in enumerate(row) if is_date(text))
    clocks = Counter(i for row in rows for i, text in enumerate(row) if is_clock(text))
    named = max((_named_parts(row) for row in titles), key=len, default={})
    time_named = sorted({i for row in titles for i, text in enumerate(row) if is_time_name(text)})
    clock_columns = sorted(i for i in clocks if 2 * clocks[i] > max(clocks.values()))
    clock = [{"clock": column} for column in clock_columns[:1]] + _numeric_clock(named, rows)

    spelled = sorted(sorted(dates)[:MAX_STAMP_COLUMNS], key=lambda i: _rank(i, rows, titles))
    timeless = []
    for column in spelled + [i for i in time_named[:MAX_STAMP_COLUMNS] if i not in dates]:
        if np.any(read_dates(_column(rows, column))[-2] > 0):
            yield TimeColumns({"date": column})
            continue
        after = [{"clock": column + 1}] if column + 1 in clock_columns else []
        others = [each for each in after + clock if column not in each.values()]
        yield from (TimeColumns({"date": column, **each}) for each in others)
        timeless.append(column)
    if calendar := _calendar(named):
        yield from (TimeColumns(calendar | each) for each in clock)
    for column in time_named[:MAX_STAMP_COLUMNS]:
        yield from (TimeColumns({"number": column, "clock": i}) for i in clock_columns[:1])
        yield TimeColumns({"number": column})
    yield from (TimeColumns({"date": column}) for column in timeless)
    if not named.keys() & {"year", "month"}:
        yield from _unnamed(rows)


def _rank(column: int, rows: list[Row], titles: list[Row]) -> tuple[bool, bool, int]:
    """Prefer stamps that change from row to row, then those that state their zone."""
    cells = _column(rows, column)
    zoned = np.isfinite(read_dates(cells)[-1]).any()
    zoned = zoned or any(stated_zone(cell(row, column)) for row in titles)
    return sum(map(is_date, cells.texts)) < 2, not zoned, column


def _named_parts(row: Row) -> dict[str, int]:
    words = reversed(list(enumerate(map(keyword, row))))
    return {_PARTS[word]: column for column, word in words if word in _PARTS}


def _calendar(named: dict[str, int]) -> dict[str, int]:
    if {"year", "month", "day"} <= named.keys():
        return {part: named[part] for part in ("year", "month", "day")}
    if "year" in named and named.keys() & {"doy", "day"}:
        return {"year": named["year"], "doy": named.get("doy", named.get("day", 0))}
    return {}


def _numeric_clock(named: dict[str, int], rows: list[Row]) -> list[dict[str, int]]:
    """The time of day from numbers: hours and minutes apart, or run together as HHMM."""
    second = {"second": named["second"]} if "second" in named else {}
    if "hour" in named and "minute" in named:
        return [{"hour": named["hour"], "minute": named["minute"], **second}]
    column = named.get("hhmm", named.get("hour"))
    if column is None:
        return []
    values = [parse_number(cell(row, column))[0] for row in rows]
    values = [value for value in values if value >= 0]
    if max(values, default=0) <= 24:
        if "hhmm" not in named:
            return [{"hour": column}]
        # Too many rows to be the HHMM values 0 to 24, a day's first minutes.
        if len(values) > 25 and not second:
            return []
    return [{"hhmm": column, **second}]


def _unnamed(rows: list[Row]) -> Iterator[TimeColumns]:
    """Year, day and HHMM at the start of the row, or after an array's id; or Unix time."""
    for start in (1, 0):
        starts = [tuple(row[: start + 3]) for row in rows if _YEAR.fullmatch(cell(row, start))]
        # If these were year, month and day, they would repeat all day.
        if 3 * len(set(starts)) > len(starts):
            yield TimeColumns(dict(zip(UNNAMED_PARTS[3], range(start, start + 3), strict=True)))
    if not any(is_date(text) for row in rows for text in row):
        yield TimeColumns({"number": 0})


def _stated(rows: list[Row], titles: list[Row], options: FileOptions) -> Iterator[TimeColumns]:
    columns = [_stated_column(wanted, titles) for wanted in options.time_columns]
    if options.time_format:
        yield TimeColumns({str(n): column for n, column in enumerate(columns)}, options.time_format)
        return
    if len(columns) > max(UNNAMED_PARTS):
        raise SettingError("files.time_columns: give at most 6 columns, or set files.time_format.")
    narrow: list[Row] = [[cell(row, column) for column in columns] for row in rows]
    found = list(_detected(narrow, [row for row in narrow if is_wordy(row)]))
    by_position = [UNNAMED_PARTS.get(len(columns), ())]
    by_position += [("date",), ("number",), ("date", "hhmm"), ("date", "hour", "minute")]
    found += [TimeColumns({part: n for n, part in enumerate(each)}) for each in by_position]
    for time in found:
        if sorted(time.columns) == list(range(len(columns))):
            yield TimeColumns({part: columns[n] for part, n in time.parts.items()})


def _stated_column(wanted: str | int, titles: list[Row]) -> int:
    if isinstance(wanted, int) and 0 < wanted <= MAX_COLUMNS:
        return wanted - 1
    for row in titles:
        if found := find(wanted, row):
            return found[0]
    raise NoSuchColumnError(wanted)

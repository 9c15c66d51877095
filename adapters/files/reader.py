"""Samples by sensor, in UTC, from exported data files."""

import tempfile
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import partial
from pathlib import Path
from types import MappingProxyType

import numpy as np

from adapters.errors import InputError
from adapters.files import limits
from adapters.files.cells import Grid, Indexes
from adapters.files.layout import Layout
from adapters.files.names import find, folded, known_unit, near_matches
from adapters.files.networks import read_network
from adapters.files.notes import NoDataError, NoTimeError, condensed, counted, listed, quoted
from adapters.files.numbers import has_a_number
from adapters.files.options import FileOptions, parse_timezone
from adapters.files.signals import FileSignal, FileSignals
from adapters.files.table import FileTable, MixedMarksError, load_table
from adapters.files.text import read_text
from adapters.files.workbook import read_workbook
from adapters.samples import Samples, merge

_LAYOUT_ADVICE = " If those are not the names, set files.header_row or files.tag_column."


@dataclass(frozen=True)
class Column:
    """One numeric column of a wide file, or one tag of a long file, which has no number."""

    name: str
    number: int | None
    unit: str | None
    samples: Samples


@dataclass(frozen=True)
class FileData:
    """Raw samples and stated units by sensor id, and notes for the user on how they were read."""

    samples: dict[str, Samples]
    units: dict[str, str]
    notes: list[str]
    left_out: Collection[str] = ()  # those notes that say why a sensor has no samples


@dataclass(frozen=True)
class _Part:
    """What one table holds of one sensor."""

    source: str
    samples: Samples
    lines: Indexes
    units: list[str]


class _UnusableError(Exception):
    """One sensor cannot be read. The others go on."""


def read_files(
    paths: Sequence[Path],
    columns: Mapping[str, str | int],
    options: FileOptions,
    timezones: Mapping[str, str] = MappingProxyType({}),
    by_hand: Collection[str] = (),
) -> FileData:
    """Read each sensor's column, by name, tag or number from 1, and merge it over the files.

    A sensor that cannot be found is left out with a note. If none is found, that is an error.
    The sensors `by_hand` are flags and settings, whose values may be forced.
    """

    def choose(layout: Layout) -> list[int]:
        found = [n for wanted in columns.values() for n in _find_column(wanted, layout.names)]
        # In a table of several stations, a signal is named "STATION COLUMN".
        ends = (n for w in columns.values() for n in _find_ending(str(w), layout.names))
        return [] if layout.tag is not None else [*found, *(ends if layout.stations else ())]

    default_zone = _zone("signals.timezone", options.timezone)
    zones = {s: _zone(f"sensors.{s}.timezone", text) for s, text in timezones.items()}
    data, problems = FileData({}, {}, []), []
    tables = _read_tables(paths, options, choose, data.notes)
    for sensor, wanted in columns.items():
        try:
            zone, measured = zones.get(sensor) or default_zone, sensor not in by_hand
            parts = _parts(
                sensor, wanted, tables, partial(_part, zone=zone, measured=measured), data.notes
            )
            if unit := _common_unit(parts):
                data.units[sensor] = unit
            data.samples[sensor] = _merged(sensor, parts, data.notes)
        except _UnusableError as problem:
            problems.append(f"Sensor {sensor} is left out: {problem}")
    if not data.samples:
        reasons = "\n".join([*problems, *condensed(data.notes)])
        raise InputError(f"No sensor has data in {', '.join(map(str, paths[:3]))}.\n{reasons}")
    return FileData(data.samples, data.units, problems + condensed(data.notes), problems)


def survey(path: Path, options: FileOptions, with_empty: bool = False) -> list[Column]:
    """Every column or tag of a file that holds a number, leaving out time and quality."""
    zone = _zone("signals.timezone", options.timezone)
    found: defaultdict[tuple[str, int | None], list[_Part]] = defaultdict(list)

    def choose(layout: Layout) -> Iterable[int]:
        return range(len(layout.names) if layout.tag is None else 0)

    for signals in _read_tables([path], options, choose, []):
        for signal, has_numbers in _measured(signals):
            parts = found[signal.name, signal.column + 1 if signal.rows is None else None]
            parts += [_part(signals, signal, zone)] if has_numbers else []
    columns = [
        Column(
            name,
            number,
            next((u for p in parts[:1] for u in p.units), None),
            merge(p.samples for p in parts),
        )
        for (name, number), parts in found.items()
    ]
    return [column for column in columns if with_empty or np.isfinite(column.samples.value).any()]


def _measured(signals: FileSignals) -> list[tuple[FileSignal, bool]]:
    layout, cells = signals.table.layout, signals.table.cells
    if layout.tag is not None:
        return [(signal, True) for signal in signals.all]
    others = {*layout.time.columns, layout.quality, 0 if layout.array else None}
    others |= {layout.own_quality(column) for column in cells}
    apart = {column for column in cells.keys() - others if signals.differs_by_station(column)}
    measured = [s for s in signals.all if (s.rows is not None) == (s.column in apart)]
    return [(s, has_a_number(cells[s.column])) for s in measured if s.column not in others]


def _zone(key: str, text: str | None) -> tzinfo | None:
    try:
        return parse_timezone(text) if text else None
    except ValueError as error:
        raise InputError(f"{key}: {error}.") from error


def _grids(path: Path, options: FileOptions, notes: list[str]) -> Iterator[Grid]:
    """Yield a file's tables. The format is detected from the content, not from the file's name."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is a folder or a pipe. Give the data files themselves.")
        limits.check_limit(path, path.stat().st_size, limits.MAX_FILE_BYTES, "bytes")
        with path.open("rb") as file:
            zipped = file.read(4) == b"PK\x03\x04"
        if zipped:
            yield from read_workbook(path, options.sheet)
        else:
            yield read_text(path, options, notes)
    except OSError as error:
        raise InputError(f"{path}: cannot be opened: {error.strerror}. Check the path.") from error


def _read_tables(
    paths: Sequence[Path],
    options: FileOptions,
    choose: Callable[[Layout], Iterable[int]],
    notes: list[str],
) -> list[FileSignals]:
    tables, empty = [], []
    for path in dict.fromkeys(paths):
        for grid in _grids(path, options, notes):
            try:
                tables.append(_table(path, grid, options, choose, notes))
            except NoDataError as error:
                empty.append(str(error))
            except NoTimeError:
                with tempfile.TemporaryDirectory() as scratch:
                    if not (plain := grid.separator and read_network(path, Path(scratch), notes)):
                        raise
                    tables.append(
                        load_table(replace(plain, blocks=None), FileOptions(), choose, notes)
                    )
    if not tables:
        raise InputError("\n".join(empty) or "No data file was given.")
    notes.extend(f"Skipped {reason}" for reason in empty)
    keys = [tuple(map(folded, table.layout.names)) for table in tables]
    alike: defaultdict[tuple[str, ...], list[FileTable]] = defaultdict(list)
    for key, table in zip(keys, tables, strict=True):
        alike[key].append(table)
    return [FileSignals(t, alike[key], options, notes) for key, t in zip(keys, tables, strict=True)]


def _table(
    path: Path,
    grid: Grid,
    options: FileOptions,
    choose: Callable[[Layout], Iterable[int]],
    notes: list[str],
) -> FileTable:
    try:
        return load_table(grid, options, choose, notes)
    except MixedMarksError:
        by_row = replace(read_text(path, options, notes), blocks=None)
        return load_table(by_row, options, choose, notes)


def _find_column(wanted: str | int, names: Sequence[str]) -> list[int]:
    """Find a column by name or number. The text "5" means the fifth if no column has that name."""
    found = find(wanted, names)
    if not found and isinstance(wanted, str) and wanted.isdecimal():
        return find(int(wanted), names)
    return found


def _find_ending(wanted: str, names: Sequence[str]) -> list[int]:
    words = wanted.split()
    return [n for at in range(1, len(words)) for n in find(" ".join(words[at:]), names)]


def _find_signal(sensor: str, wanted: str | int, signals: FileSignals) -> FileSignal | None:
    layout, source = signals.table.layout, signals.table.source
    names = [signal.name for signal in signals.all]
    found = _find_column(wanted, names) if layout.tag is None else find(str(wanted), names)
    if not found and layout.value in _find_column(wanted, layout.names):
        found = list(range(len(names)))  # naming the value column selects all of its tags
    if len(found) > 1:
        numbers = f" (columns {', '.join(str(n + 1) for n in found)})" if layout.tag is None else ""
        raise _UnusableError(
            f"in {source}, {wanted!r} matches {listed(names[n] for n in found)}{numbers}. "
            f"Set sensors.{sensor}.column to one exact name or number."
        )
    if found and layout.tag is None and found[0] in layout.time.columns:
        raise _UnusableError(
            f"in {source}, column {wanted!r} holds the time. Correct sensors.{sensor}.column."
        )
    if found and signals.all[found[0]].rows is None and signals.differs_by_station(found[0]):
        raise _UnusableError(
            f"{source} has a row for each station and time. Set sensors.{sensor}.column to one of "
            f"{listed(f'{station} {names[found[0]]}' for station in signals.stations)}."
        )
    return signals.all[found[0]] if found else None


def _part(
    signals: FileSignals, signal: FileSignal, zone: tzinfo | None, measured: bool = True
) -> _Part:
    return _Part(
        signals.table.source, *signals.samples(signal, zone, measured), signals.units(signal)
    )


def _parts(
    sensor: str,
    wanted: str | int,
    tables: list[FileSignals],
    read: Callable[[FileSignals, FileSignal], _Part],
    notes: list[str],
) -> list[_Part]:
    found = [(signals, _find_signal(sensor, wanted, signals)) for signals in tables]
    parts = [read(signals, signal) for signals, signal in found if signal]
    if not parts:
        names = list(dict.fromkeys(signal.name for signals in tables for signal in signals.all))
        near = near_matches(str(wanted), names)
        wide = all(signals.table.layout.tag is None for signals in tables)
        raise _UnusableError(
            f"no file has a column or tag {wanted!r}. Set sensors.{sensor}.column. "
            + (f"Near matches: {listed(near)}." if near else f"The files have {listed(names)}.")
            + (_LAYOUT_ADVICE if wide and not near else "")
        )
    if lacking := [signals.table.source for signals, signal in found if not signal]:
        notes.append(
            f"Sensor {sensor}: {wanted!r} is missing from {counted(len(lacking), 'file')}, "
            f"first {lacking[0]}."
        )
    if not any(len(part.samples) for part in parts):
        notes.append(f"Sensor {sensor}: {wanted!r} has no values in {parts[0].source}.")
    return parts


def _common_unit(parts: list[_Part]) -> str | None:
    """The unit stated for a sensor. Values in different units must not be merged."""
    stated = [(unit, part.source) for part in parts for unit in part.units]
    known = {known_unit(unit): (unit, source) for unit, source in stated if known_unit(unit)}
    if len(known) > 1:
        uses = " and ".join(f"{quoted(unit)} in {source}" for unit, source in known.values())
        raise _UnusableError(f"its unit is {uses}. Export it in one unit.")
    return next((unit for unit, _ in [*known.values(), *stated]), None)


def _merged(sensor: str, parts: list[_Part], notes: list[str]) -> Samples:
    """Merge, and report the stamps that became bad because their values disagree."""
    merged = merge(part.samples for part in parts)
    bad = merged.time[np.isnan(merged.value)]
    places, lost = [], []
    for part in parts if len(bad) else []:
        clash = np.isfinite(part.samples.value) & np.isin(part.samples.time, bad)
        if clash.any():
            places.append(f"{part.source} from line {part.lines[clash][0]}")
            lost.append(part.samples.time[clash])
    if places:
        count = len(np.unique(np.concatenate(lost)))
        advice = "" if places[1:] else " If the stamps lack a part, set files.time_columns."
        notes.append(
            f"Sensor {sensor}: values disagree at {counted(count, 'stamp')}, taken as bad: "
            f"{', '.join(places[:4])}{', ...' if places[4:] else ''}.{advice}"
        )
    return merged

"""The signals in a table, and their samples: values, quality and time brought together."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

import numpy as np
import pandas as pd

from adapters.errors import InputError
from adapters.files import zones
from adapters.files.cells import NUL_SIGN, Cells, Indexes, Mask, groups
from adapters.files.date_order import wall_clock
from adapters.files.names import split_unit
from adapters.files.notes import NoZoneError, SettingError, listed, quoted, tally
from adapters.files.numbers import Numbers, decimal_mark, read_numbers
from adapters.files.options import FileOptions, parse_timezone
from adapters.files.quality import good_entries, is_limited, is_lone_code, is_override
from adapters.files.spelling import ORDERS
from adapters.files.table import FileTable
from adapters.samples import Floats, Samples

MAX_SKIPPED_STAMPS = 2  # more stamps in the hour skipped in spring mean that the zone is wrong
MAX_STATIONS = 500
_REPEATED = 0.9  # if a smaller share of the stamps is distinct, the table may hold several stations


@dataclass(frozen=True)
class FileSignal:
    """A column of a wide table, or the rows of one tag in a long table."""

    name: str
    column: int
    rows: Indexes | None = None  # None for all


class FileSignals:
    """Reads the signals of one table.

    Other tables with the same columns help to find the date order, the decimal mark and the meaning
    of quality codes.
    """

    def __init__(
        self, table: FileTable, alike: Sequence[FileTable], options: FileOptions, notes: list[str]
    ) -> None:
        self.table, self._alike, self._options, self._notes = table, alike, options, notes
        self._instants: dict[tzinfo | None, zones.Instants] = {}
        self._good: dict[int, Mask] = {}

    @cached_property
    def all(self) -> list[FileSignal]:
        """Every signal of the table. A long table has one for each tag.

        A wide table has one for each column in order, loaded or not, and then one for each station
        and loaded column.
        """
        layout = self.table.layout
        if layout.tag is None or layout.value is None:
            shares = (
                FileSignal(f"{station} {layout.names[column]}", column, rows)
                for station, rows in self.stations.items()
                for column in sorted(
                    self.table.cells.keys() - {*layout.time.columns, *layout.stations}
                )
            )
            return [
                *(FileSignal(name, column) for column, name in enumerate(layout.names)),
                *shares,
            ]
        signals = [FileSignal(t, layout.value, r) for t, r in self._rows_by(layout.tag).items()]
        for signal in signals:
            if not signal.name:
                self._note(f"skipped {tally(self._lines(signal))} with no tag.")
        return [signal for signal in signals if signal.name]

    def _rows_by(self, column: int) -> dict[str, Indexes]:
        cells = self.table.cells[column]
        codes, names = pd.factorize(np.strings.rstrip(cells.texts, NUL_SIGN).astype(object))
        return dict(zip(names, groups(codes[cells.codes]), strict=True))

    @cached_property
    def stations(self) -> dict[str, Indexes]:
        """The rows of each station, if a wide table has a row for each station and time."""
        table = self.table
        if not table.layout.stations:
            return {}
        wall = self._any_order
        if len(pd.unique(wall)) > _REPEATED * len(wall):
            return {}
        for rows in map(self._rows_by, table.layout.stations):
            apart = sum(len(pd.unique(wall[each])) for each in rows.values())
            if len(rows) <= MAX_STATIONS and "" not in rows and apart > _REPEATED * len(wall):
                return rows
        return {}

    def differs_by_station(self, column: int) -> bool:
        """Whether stations have different values in this column. A table may repeat one for all."""
        if not self.stations:
            return False
        values = pd.Series(read_numbers(self.table.cells[column]).value).groupby(self._any_order)
        return bool(np.mean(values.max() > values.min()) > 1 - _REPEATED)

    @property
    def _any_order(self) -> Floats:
        stamps = self.table.stamps
        return stamps.readings[(stamps.possible_orders() or ORDERS)[0]]

    def units(self, signal: FileSignal) -> list[str]:
        """The units stated for a signal. A long table may state one on every row."""
        layout = self.table.layout
        if layout.unit is not None and (
            found := self._cells(signal, layout.unit).distinct() - {""}
        ):
            return sorted(found)
        unit = split_unit(signal.name)[1] if signal.rows is not None else None
        return [each for each in [unit or layout.units[signal.column]] if each]

    def samples(
        self, signal: FileSignal, zone: tzinfo | None, measured: bool = True
    ) -> tuple[Samples, Indexes]:
        """A signal's samples in the file's order, and the line of each.

        If the signal is not `measured`, such as a flag, its forced values stay good.
        """
        cells, lines = self._cells(signal, signal.column), self._lines(signal)
        numbers = read_numbers(cells)
        value = self._values(signal, cells, numbers)
        bad = self._bad(signal)
        if (text := numbers.filled & np.isnan(value) & ~bad).any():
            self._note(
                f"{quoted(signal.name)} has {tally(lines[text], 'cell')} with no number, taken as "
                f"bad: {listed(sorted(cells.take(text).distinct()))}."
            )
        if measured:
            bad |= self._forced(signal, value, bad)
        value = np.where(bad, np.nan, value) if bad.any() else value
        present = numbers.filled | bad
        time = self._times(signal, zone, value, present)
        present &= np.isfinite(time)
        if present.all():  # the signals of a large file then share their stamps
            return Samples(time, value), lines
        return Samples(time[present], value[present]), lines[present]

    def _note(self, text: str) -> None:
        self._notes.append(f"{self.table.source}: {text}")

    def _cells(self, signal: FileSignal, column: int) -> Cells:
        cells = self.table.cells[column]
        return cells if signal.rows is None else cells.take(signal.rows)

    def _lines(self, signal: FileSignal) -> Indexes:
        return self.table.lines if signal.rows is None else self.table.lines[signal.rows]

    def _values(self, signal: FileSignal, cells: Cells, numbers: Numbers) -> Floats:
        if numbers.evidence["."] and numbers.evidence[","] and self.table.separator:
            self._note(f"{quoted(signal.name)} has both decimal points and decimal commas.")
        doubtful = numbers.doubtful["."] | numbers.doubtful[","]
        if not doubtful.any():
            return numbers.value
        mark = self._options.decimal or decimal_mark(numbers.evidence, self.table.decimals)
        if mark is None and self.table.separator == "," and not numbers.doubtful[","].any():
            mark = "."
        if mark is None and not numbers.evidence.total():
            mark = decimal_mark(self._all_decimals)
        if mark is None:
            row = np.argmax(doubtful)
            raise SettingError(
                f"{self.table.source}: {quoted(cells[row])} on line {self._lines(signal)[row]} "
                'may have a decimal mark or a mark between thousands. Set files.decimal to "." '
                'or ",".'
            )
        if (grouped := doubtful & ~numbers.doubtful[mark]).any():
            self._note(
                f"{quoted(signal.name)} has {tally(self._lines(signal)[grouped], 'number')} such "
                f"as {quoted(cells[np.argmax(grouped)])}, read as thousands. If that is wrong, "
                "set files.decimal."
            )
        return numbers.settled(mark)

    @cached_property
    def _all_decimals(self) -> Counter[str]:
        """What every loaded value, in this table and those like it, shows of the decimal mark."""
        evidence: Counter[str] = Counter()
        for table in self._alike:
            evidence += table.decimals
            for column in table.cells.keys() - {*table.layout.time.columns, table.layout.tag}:
                evidence += read_numbers(table.cells[column]).evidence
        return evidence

    def _quality_column(self, signal: FileSignal) -> int | None:
        column = self.table.layout.quality
        if self.table.layout.tag is None and self._options.quality_column is None:
            column = self.table.layout.own_quality(signal.column) or column
        return None if column == signal.column else column

    def _forced(self, signal: FileSignal, value: Floats, bad: Mask) -> Mask:
        """The rows whose quality says that the value is forced or clamped at a limit.

        A clamped zero is only darkness, and stays good. So does every entry that
        `files.good_quality` lists.
        """
        column = self._quality_column(signal)
        if column is None or self._options.good_quality:
            return np.zeros_like(bad)
        cells = self._cells(signal, column)
        forced: Mask = ~bad & (cells.where(is_override) | (cells.where(is_limited) & (value != 0)))
        if forced.any():
            entries = sorted(cells.take(forced).distinct())
            self._note(
                f"{quoted(signal.name)} has {tally(self._lines(signal)[forced], 'value')} forced "
                f"or clamped at a limit, taken as bad: {listed(entries)}."
            )
        return forced

    def _bad(self, signal: FileSignal) -> Mask:
        lines = self._lines(signal)
        if (column := self._quality_column(signal)) is None:
            return np.zeros(len(lines), dtype=bool)
        if column not in self._good:
            self._good[column] = self._good_rows(column)
        bad = ~(self._good[column] if signal.rows is None else self._good[column][signal.rows])
        if bad.any():
            entries = sorted(self._cells(signal, column).take(bad).distinct())
            self._note(
                f"{quoted(signal.name)} has {tally(lines[bad], 'value')} of bad quality: "
                f"{listed(entries)}. If any of these means good, set files.good_quality."
            )
        return bad

    def _good_rows(self, column: int) -> Mask:
        name, stated = self.table.layout.names[column], self._options.good_quality
        entries = set().union(
            *(t.cells[column].distinct() for t in self._alike if column in t.cells)
        )
        good = good_entries(name, entries, stated)
        found = f"the quality column {quoted(name)} holds {listed(sorted(entries))}"
        if good is None:
            advice = "Set files.good_quality to the entries that mean good"
            if self.table.layout.tag is not None or self._options.quality_column:
                raise SettingError(
                    f"{self.table.source}: {found}. {advice}, or files.quality_column = 0."
                )
            self._note(f"{found}, and is not applied. {advice}.")
            good = entries
        elif not stated and is_lone_code(name, entries):
            self._note(f"{found} throughout, taken as good. If not, set files.good_quality.")
        return self.table.cells[column].where(good.__contains__)

    @cached_property
    def _wall(self) -> Floats:
        return wall_clock(self.table, self._alike, self._options.date_order, self._notes)

    def _localized(self, zone: tzinfo | None) -> zones.Instants:
        naive, stated = np.isnan(self.table.stamps.offset), self.table.layout.zone
        if stated and naive.any():
            if zone not in (None, parse_timezone(stated)):
                self._note(f"the time column says that it is in {stated}, so {zone} is not used.")
            zone = parse_timezone(stated)
        if zone is None and naive.any():
            row = np.argmax(naive)
            raise NoZoneError(
                f"{self.table.source}: the stamp {self.table.stamp_text(row)} on line "
                f"{self.table.lines[row]} has no time zone. Set signals.timezone to the clock's "
                'zone, such as "UTC", "-07:00" or "Europe/Madrid".'
            )
        return zones.by_row_order(zones.localize(self._wall, self.table.stamps.offset, zone))

    def _times(
        self, signal: FileSignal, zone: tzinfo | None, value: Floats, present: Mask
    ) -> Floats:
        if zone not in self._instants:
            self._instants[zone] = self._localized(zone)
        instants, lines = self._instants[zone], self._lines(signal)
        if signal.rows is not None:
            instants = zones.by_row_order(instants.take(signal.rows))
        if np.all(instants.early == instants.late):  # the clock showed each stamp just once
            return instants.early
        if (skipped := np.isnan(instants.early) & present).any():
            problem = f"{tally(lines[skipped])} in the hour that {zone} leaves out in spring"
            advice = "If the clock ignores daylight saving, set signals.timezone to a fixed offset."
            if len(np.unique(instants.wall[skipped & np.isfinite(value)])) > MAX_SKIPPED_STAMPS:
                raise InputError(f"{self.table.source}: there are {problem}. {advice}")
            self._note(f"skipped {problem}. {advice}")
        time = np.full_like(value, np.nan)
        time[present] = zones.by_equal_values(instants.take(present), value[present])
        if (unplaced := np.isnan(time) & present & ~skipped).any():
            self._note(
                f"skipped {tally(lines[unplaced], 'value')} of {quoted(signal.name)} in the hour "
                f"that {zone} repeats in autumn: the order of the rows does not show which pass "
                "they belong to. Export in UTC or in time order; if the clock ignores daylight "
                "saving, set signals.timezone to a fixed offset."
            )
        return time

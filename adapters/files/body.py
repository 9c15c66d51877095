"""The rows of a table, in bulk where they are regular and one by one where they are not."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from operator import itemgetter

import numpy as np

from adapters.files import bulk, limits
from adapters.files.cells import Batch, Block, Cells, Grid, Growing, Indexes, Row, cell
from adapters.files.layout import Layout
from adapters.files.notes import SettingError, counted, tally
from adapters.files.options import FileOptions
from adapters.files.time_columns import is_array_row
from adapters.samples import Floats

BULK_CHARACTERS = 2**21


class Body:
    def __init__(
        self,
        grid: Grid,
        layout: Layout,
        texts: Collection[int],
        numbers: Collection[int],
        decimal: str | None,
    ) -> None:
        """`texts` and `numbers` are the columns to load. All stay text if `decimal` is None."""
        self._grid, self._sieve, self.decimal = grid, _Sieve(grid, layout), decimal
        self._texts, self._numbers = (texts, numbers) if decimal else ({*texts, *numbers}, ())
        self._columns = {column: Growing(grid.line_count) for column in sorted({*texts, *numbers})}
        self._lines, self._count = [np.empty(0, dtype=np.intp)], 0

    def load(
        self, head: Sequence[Batch], options: FileOptions, notes: list[str]
    ) -> tuple[Indexes, dict[int, Cells]]:
        """Return each row's line number, and the columns.

        `head` holds the batches that were already taken from the grid.
        """
        for batch in head:
            self._by_row(batch)
        for blocks in _gathered(self._grid.blocks or iter(())):
            for block in () if self._in_bulk(blocks) else blocks:
                if len(blocks) == 1 or not self._in_bulk([block]):
                    self._by_row(block.split())
        for batch in self._grid.batches:
            self._by_row(batch)
        self._sieve.report(options.array_id, notes)
        return np.concatenate(self._lines), {
            n: self._columns.pop(n).whole() for n in [*self._columns]
        }

    def _by_row(self, batch: Batch) -> None:
        lines, rows = self._sieve.sift(batch)
        self._add(
            np.array(lines, dtype=np.intp),
            {column: Cells.of([*map(itemgetter(column), rows)]) for column in self._columns},
        )

    def _in_bulk(self, blocks: Sequence[Block]) -> bool:
        sieve, separator = self._sieve, self._grid.separator or " "
        decimal = self.decimal or "."
        plain = separator.isascii() and separator not in (" ", decimal) and not sieve.layout.array
        if not (plain and sieve.first_length >= sieve.width > 1):
            return False
        shape = bulk.RowShape(
            separator, sieve.first_length, sieve.width, decimal, self._texts, self._numbers
        )
        if (parts := bulk.parse("".join(block.text for block in blocks), shape)) is None:
            return False
        one = next(iter(parts.values()))
        rows = len(one.codes if isinstance(one, Cells) else one)
        self._add(blocks[0].first_line + np.arange(rows), parts)
        return True

    def _add(self, lines: Indexes, parts: Mapping[int, Cells | Floats]) -> None:
        self._count += len(lines)
        size = max(self._count, self._grid.line_count) * len(self._columns)
        limits.check_limit(
            self._grid.source, size, limits.MAX_CELLS, "cells in the columns to read"
        )
        self._lines.append(lines)
        for column, part in parts.items():
            self._columns[column].add(part)


def _gathered(blocks: Iterator[Block]) -> Iterator[list[Block]]:
    gathered, size = [], 0
    for block in blocks:
        gathered.append(block)
        if (size := size + len(block.text)) >= BULK_CHARACTERS:
            yield gathered
            gathered, size = [], 0
    if gathered:
        yield gathered


class _Sieve:
    """Passes rows that fit the layout, padded to its width, and remembers what did not fit."""

    def __init__(self, grid: Grid, layout: Layout) -> None:
        self.grid, self.layout = grid, layout
        self.width = len(layout.names)
        self.misfits: defaultdict[str, list[int]] = defaultdict(list)
        self.arrays: Counter[str] = Counter()
        self.first_length = 0

    def sift(self, batch: Batch) -> Batch:
        lines, rows = batch
        regular = self.layout.array is None and set(map(len, rows)) == {self.width}
        if regular and lines[0] >= self.layout.first_line:
            self.first_length = self.first_length or self.width
            return batch
        kept = [(line, row) for line, row in zip(lines, rows, strict=True) if self._fits(line, row)]
        padded = [[*row, *[""] * (self.width - len(row))] for _, row in kept]
        return [line for line, _ in kept], padded

    def _fits(self, line: int, row: Row) -> bool:
        if line < self.layout.first_line or not "".join(row).strip():
            return False
        if self.layout.array is not None:
            if is_array_row(row):
                self.arrays[row[0].strip()] += 1
            if row[0].strip() != self.layout.array:
                if not is_array_row(row):
                    self.misfits["skipped {} outside the array"].append(line)
                return False
        return self.grid.separator is None or self._has_its_cells(line, row)

    def _has_its_cells(self, line: int, row: Row) -> bool:
        """Whether a row of a text file can be read. Notes a wrong number of cells.

        In text, unlike in a sheet, a lost or extra separator moves values to other columns.
        """
        if "".join(row[self.width :]).strip():
            self.misfits["skipped {} with more cells than the table has columns"].append(line)
            return False
        if not any(map(str.isdigit, cell(row, self.layout.time.columns[0]))):
            return True  # reported later, as a row with no stamp
        self.first_length = self.first_length or len(row)
        if len(row) > max(self.first_length, self.width):
            self.misfits["read {} with a cell too many, which is empty and ignored"].append(line)
        elif len(row) < self.layout.width:
            if line == self.grid.unended_line or self.grid.separator == " " or self.layout.array:
                self.misfits["skipped {} with cells missing"].append(line)
                return False
            self.misfits["read {} with too few cells; the missing ones count as empty"].append(line)
        return True

    def report(self, array_id: int | None, notes: list[str]) -> None:
        source = self.grid.source
        arrays = ", ".join(f"{n} ({counted(c, 'row')})" for n, c in self.arrays.most_common(10))
        unwanted = self.arrays and array_id is not None and str(array_id) != self.layout.array
        if unwanted or (len(self.arrays) > 1 and array_id is None):
            raise SettingError(f"{source}: set files.array_id to one of its arrays: {arrays}.")
        if len(self.arrays) > 1:
            notes.append(f"{source}: only array {array_id} is read, of {arrays}.")
        notes.extend(f"{source}: {what.format(tally(at))}." for what, at in self.misfits.items())

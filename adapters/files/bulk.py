"""Parses the regular rows of a text file quickly, with pandas' C parser.

It accepts only text that pandas is sure to read as our own rules do. The caller reads the rest row
by row.
"""

import io
import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from adapters.files.cells import Cells, Indexes
from adapters.samples import Floats

_LONGEST_LINE = 60_000  # bytes: its separators can then be counted in 16 bits
_LONG_EXPONENT = re.compile(rb"[eE][+-]?\d{4}")
_QUOTE, _LINE_END = ord('"'), ord("\n")


@dataclass(frozen=True)
class RowShape:
    """The form that every row must have to be parsed in bulk. Columns count from 0."""

    separator: str
    cells: int  # in each row
    width: int  # the cells beyond this are empty
    decimal: str
    texts: Collection[int]
    numbers: Collection[int]


def parse(text: str, shape: RowShape) -> dict[int, Cells | Floats] | None:
    """Parse whole lines into columns. Return None unless every line is one row of `shape`.

    A column of `numbers` comes as text if it holds anything but plain numbers and empty cells.
    """
    data = text.encode(errors="replace")
    lines = _Lines(data, shape)
    if not lines.are_regular() or ((b"e" in data or b"E" in data) and _LONG_EXPONENT.search(data)):
        return None
    frame = _read(data, shape, shape.texts, shape.numbers)
    if len(frame) != len(lines.ends):
        return None
    found: dict[int, Cells | Floats] = {}
    for column, cells in frame.items():
        number = int(str(column))
        if cells.dtype.kind in "iuf":
            values = cells.to_numpy(np.float64)
            finite = np.isfinite(values)
            if finite.all() or not lines.cell_lengths[~finite, number].any():
                found[number] = values
        elif pd.api.types.infer_dtype(cells) in ("string", "empty"):
            found[number] = Cells.of(cells.to_numpy(object, na_value=""))
    # pandas converted words such as "inf" and "True", so read those columns again as text.
    if again := {*shape.texts, *shape.numbers} - found.keys():
        frame = _read(data, shape, again, ())
        found |= {n: Cells.of(frame[n].to_numpy(object, na_value="")) for n in again}
    return found


class _Lines:
    def __init__(self, data: bytes, shape: RowShape) -> None:
        self._bytes, self._shape, self._quoted = np.frombuffer(data, np.uint8), shape, b'"' in data
        self._separators = self._bytes == ord(shape.separator)
        self.ends = np.flatnonzero(self._bytes == _LINE_END)

    def are_regular(self) -> bool:
        """Whether every line has the expected cells, and quotes enclose only whole cells.

        A separator inside quotes makes a line irregular.
        """
        shape, ends = self._shape, self.ends
        if not len(ends) or ends[-1] != len(self._bytes) - 1:
            return False
        starts = np.concatenate(([0], ends[:-1] + 1))
        if (ends - starts).max() > _LONGEST_LINE:
            return False
        counts = np.add.reduceat(self._separators.view(np.uint8), starts, dtype=np.uint16)
        if np.any(counts != shape.cells - 1):
            return False
        if shape.cells > shape.width and self.cell_lengths[:, shape.width :].any():
            return False
        return not self._quoted or self._quotes_enclose_cells()

    def _quotes_enclose_cells(self) -> bool:
        ends, lengths = self._cell_ends, self.cell_lengths.ravel()
        quotes = self._bytes == _QUOTE
        enclosed = (lengths > 1) & quotes[ends - lengths] & quotes[ends - 1]
        return bool(2 * np.count_nonzero(enclosed) == np.count_nonzero(quotes))

    @cached_property
    def _cell_ends(self) -> Indexes:
        return np.flatnonzero(self._separators | (self._bytes == _LINE_END))

    @cached_property
    def cell_lengths(self) -> Indexes:
        """The length of each cell in bytes, with one row for each line."""
        return np.asarray(np.diff(self._cell_ends, prepend=-1) - 1).reshape(len(self.ends), -1)


def _read(
    data: bytes, shape: RowShape, texts: Collection[int], numbers: Collection[int]
) -> pd.DataFrame:
    empty: dict[Any, list[str]] = {column: [""] for column in numbers}
    return pd.read_csv(
        io.BytesIO(data),
        sep=shape.separator,
        header=None,
        usecols=sorted({*texts, *numbers}),
        dtype=dict.fromkeys(texts, object),
        engine="c",
        decimal=shape.decimal,
        skip_blank_lines=False,
        keep_default_na=False,
        na_values=empty,
        low_memory=False,
    )

"""The regular body of a text file, through pandas' C parser.

It takes only what it is sure to read as our own rules do, and hands everything else back.
"""

import io
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from adapters.files.cells import Cells
from adapters.samples import Floats

_LONGEST_CELL = 10_000  # bytes
_LONG_EXPONENT = re.compile(rb"[eE][+-]?\d{4}")
_QUOTE, _LINE_END = ord('"'), ord("\n")


@dataclass(frozen=True)
class RowShape:
    """Columns count from 0."""

    separator: str
    cells: int  # in each row
    width: int  # the cells beyond this are empty
    decimal: str
    texts: Collection[int]
    numbers: Collection[int]


def parse(text: str, shape: RowShape) -> dict[int, Cells | Floats] | None:
    """Whole lines. None unless each is one row of the shape.

    A column of `numbers` comes as text if it holds anything but plain numbers and empty cells.
    """
    data = text.encode(errors="replace")
    lengths = _cell_lengths(np.frombuffer(data, np.uint8), shape, b'"' in data)
    if lengths is None:
        return None
    longest = lengths.max(axis=0)
    if longest[shape.width :].any() or longest.max() > _LONGEST_CELL:
        return None
    if (b"e" in data or b"E" in data) and _LONG_EXPONENT.search(data):
        return None
    frame = _read(data, shape, shape.texts, shape.numbers)
    if len(frame) != len(lengths):
        return None
    found: dict[int, Cells | Floats] = {}
    for column, cells in frame.items():
        number = int(str(column))
        if cells.dtype.kind in "iuf":
            values = cells.to_numpy(np.float64)
            if not lengths[np.flatnonzero(~np.isfinite(values)), number].any():
                found[number] = values
        elif pd.api.types.infer_dtype(cells) in ("string", "empty"):
            found[number] = Cells.of(cells.to_numpy(object, na_value=""))
    # Words such as "inf" and "True" were taken for something that they are not.
    if again := {*shape.texts, *shape.numbers} - found.keys():
        frame = _read(data, shape, again, ())
        found |= {n: Cells.of(frame[n].to_numpy(object, na_value="")) for n in again}
    return found


def _cell_lengths(
    data: NDArray[np.uint8], shape: RowShape, quoted: bool
) -> NDArray[np.int32] | None:
    """A row for each line. Quotes may enclose a whole cell, and no separator."""
    line_ends = data == _LINE_END
    ends = np.flatnonzero(line_ends | (data == ord(shape.separator)))
    rows = np.count_nonzero(line_ends)
    if not rows or len(ends) != rows * shape.cells or ends[-1] != len(data) - 1:
        return None
    if not line_ends[ends[shape.cells - 1 :: shape.cells]].all():
        return None
    lengths = np.empty(len(ends), np.int32)
    lengths[0] = ends[0] + 1
    np.subtract(ends[1:], ends[:-1], out=lengths[1:], casting="unsafe")
    lengths -= 1
    if quoted:
        enclosed = (lengths > 1) & (data[ends - lengths] == _QUOTE) & (data[ends - 1] == _QUOTE)
        if 2 * np.count_nonzero(enclosed) != np.count_nonzero(data == _QUOTE):
            return None
    return lengths.reshape(rows, shape.cells)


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
        skipinitialspace=True,
        skip_blank_lines=False,
        keep_default_na=False,
        na_values=empty,
        low_memory=False,
    )

"""The rows of a file as text, and a compact form for whole columns of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.dtypes import StringDType
from numpy.typing import NDArray

Row = Sequence[str]
Mask = NDArray[np.bool_]
Indexes = NDArray[np.intp]
Batch = tuple[Sequence[int], Sequence[Row]]  # line numbers, and the rows that start on them

NUL_SIGN = "\u2400"  # stands for NUL, which pandas takes for the end of a text
SLICE = 65_536  # texts that are Python objects at one time


@dataclass(frozen=True)
class Grid:
    """A text file or a sheet, split into cells. Its batches can be read once."""

    source: str
    batches: Iterator[Batch]
    separator: str | None = None  # None for a sheet
    line_count: int = 0  # 0 where it is not known in advance
    unended_line: int | None = None  # the last line, if no line end follows it


@dataclass(frozen=True)
class Cells:
    """A column, as texts and the index of each row's text, so that repeats are parsed once."""

    texts: NDArray[Any]  # of StringDType: 16 bytes for a short text
    codes: NDArray[np.int32]

    @classmethod
    def of(cls, column: Sequence[str]) -> "Cells":
        """Pack a column, without the space around each cell."""
        codes, texts = pd.factorize(np.array(column, dtype=object))
        return cls(np.array([*map(str.strip, texts)], dtype=StringDType()), codes.astype(np.int32))

    @classmethod
    def joined(cls, parts: Sequence["Cells"]) -> "Cells":
        """One column from its consecutive parts."""
        starts = np.cumsum([0, *(len(part.texts) for part in parts[:-1])], dtype=np.int32)
        codes = [part.codes + start for part, start in zip(parts, starts, strict=True)]
        return cls(np.concatenate([part.texts for part in parts]), np.concatenate(codes))

    def __getitem__(self, row: int | np.integer) -> str:
        return str(self.texts[self.codes[row]])

    def take(self, rows: Mask | Indexes) -> "Cells":
        """The given rows, and only the texts that they use."""
        codes = self.codes[rows]
        used = np.zeros(len(self.texts), dtype=bool)
        used[codes] = True
        return Cells(self.texts[used], (np.cumsum(used, dtype=np.int32) - 1)[codes])

    def followed_by(self, other: "Cells") -> "Cells":
        """Each row's two texts, with a space between them."""
        texts = np.strings.strip(self.texts[self.codes] + " " + other.texts[other.codes])
        return Cells(texts, np.arange(len(texts), dtype=np.int32))

    def slices(self) -> Iterator[list[str]]:
        """The texts, a bounded number at a time."""
        for start in range(0, max(len(self.texts), 1), SLICE):
            yield self.texts[start : start + SLICE].tolist()

    def where(self, test: Callable[[str], bool]) -> Mask:
        """The rows whose text passes a test."""
        return np.fromiter(map(test, self.texts), dtype=bool, count=len(self.texts))[self.codes]

    def distinct(self) -> set[str]:
        """Each text once."""
        return set(self.texts)


def cell(row: Row, column: int) -> str:
    """A row's cell, which is empty past the row's end."""
    return row[column] if column < len(row) else ""


def extent(row: Row) -> int:
    """The number of cells up to the last one that is filled."""
    end = len(row)
    while end and not row[end - 1].strip():
        end -= 1
    return end


def groups(codes: NDArray[np.integer]) -> list[Indexes]:
    """For each code from 0 up, the positions that hold it, in order."""
    if not len(codes):
        return []
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])

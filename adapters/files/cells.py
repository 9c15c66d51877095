"""The rows of a file as text, and a compact form for whole columns of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.dtypes import StringDType
from numpy.typing import NDArray

from adapters.samples import Floats

Row = Sequence[str]
Mask = NDArray[np.bool_]
Indexes = NDArray[np.intp]
Batch = tuple[Sequence[int], Sequence[Row]]  # line numbers, and the rows that start on them


NUL_SIGN = "\u2400"  # stands for NUL, which pandas takes for the end of a text
SLICE = 65_536  # the most texts that are turned into Python objects at one time


@dataclass(frozen=True)
class Block:
    """Whole lines of a text file, that are not yet split."""

    first_line: int
    text: str
    split: Callable[[], Batch]


@dataclass(frozen=True)
class Grid:
    """A text file or a sheet, split into cells. Its batches can be read once."""

    source: str
    batches: Iterator[Batch]
    separator: str | None = None  # None for a sheet
    line_count: int = 0  # 0 where it is not known in advance
    unended_line: int | None = None  # the last line, if no line end follows it
    blocks: Iterator[Block] | None = None  # text files only: the blocks not yet split into batches


@dataclass(frozen=True)
class Cells:
    """A column, as texts and the index of each row's text, so that repeats are parsed once."""

    texts: NDArray[Any]  # of StringDType: 16 bytes for a short text
    codes: NDArray[np.int32]
    parsed: Floats | None = None  # the number in each row whose code is 0, or NaN if it is empty

    @classmethod
    def of(cls, column: Sequence[str] | NDArray[Any]) -> "Cells":
        """Pack a column, without the space around each cell."""
        codes, texts = pd.factorize(np.array(column, dtype=object))
        return cls(np.array([*map(str.strip, texts)], dtype=StringDType()), codes.astype(np.int32))

    def __getitem__(self, row: int | np.integer) -> str:
        return str(self.texts[self.codes[row]])

    def take(self, rows: Mask | Indexes) -> "Cells":
        """The given rows, and only the texts that they use."""
        codes = self.codes[rows]
        used = np.zeros(len(self.texts), dtype=bool)
        used[codes] = True
        used[:1] |= self.parsed is not None
        parsed = None if self.parsed is None else self.parsed[rows]
        return Cells(self.texts[used], (np.cumsum(used, dtype=np.int32) - 1)[codes], parsed)

    def filled(self) -> Mask:
        """The rows that are not empty."""
        found: Mask = (self.texts != "")[self.codes]
        return found if self.parsed is None else found | np.isfinite(self.parsed)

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
        return set(self.texts if self.parsed is None else self.texts[1:])


class Growing:
    """A column that is put together from its consecutive parts, as texts or as numbers."""

    def __init__(self, most_rows: int) -> None:
        """Numbers can be added only where `most_rows` is known."""
        self._most_rows, self._rows = most_rows, 0
        self._parts: list[tuple[int, Cells]] = []
        self._parsed: Floats | None = None

    def add(self, part: Cells | Floats) -> None:
        if isinstance(part, Cells):
            self._parts.append((self._rows, part))
            self._rows += len(part.codes)
            return
        if self._parsed is None:
            self._parsed = np.empty(self._most_rows)
        if self._rows + len(part) > len(self._parsed):  # a logger is still writing the file
            self._parsed = np.resize(self._parsed, self._rows + len(part))
        self._parsed[self._rows : self._rows + len(part)] = part
        self._rows += len(part)

    def whole(self) -> Cells:
        parsed, codes = self._parsed, np.zeros(self._rows, np.int32)
        if parsed is not None:
            parsed = (
                parsed[: self._rows] if self._rows <= len(parsed) else np.resize(parsed, self._rows)
            )
        texts = [np.array([] if parsed is None else [""], dtype=StringDType())]
        count = len(texts[0])
        for first, part in self._parts:
            rows = slice(first, first + len(part.codes))
            codes[rows] = part.codes + count
            if parsed is not None:
                parsed[rows] = np.nan
            texts.append(part.texts)
            count += len(part.texts)
        return Cells(np.concatenate(texts), codes, parsed)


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

"""Numbers as locales spell them, and which mark is the decimal one in 1.234 or 1,234."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from math import isfinite, nan

import numpy as np
import pandas as pd

from adapters.files.cells import Cells, Mask
from adapters.samples import Floats

DOMINANCE = 10  # one mark must be this many times as common as the other to settle a doubt
PLAIN_FORMS = {0x2212: "-", 0x2013: "-", 0xA0: " ", 0x2009: " ", 0x202F: " ", 0x2019: "'"} | {
    code: chr(code - 0xFEE0)
    for code in range(0xFF01, 0xFF5F)  # full-width forms
}
_EXPONENT = r"(?:[eE][+-]?\d{1,3})?"
_INTEGER = re.compile(rf"[+-]?\d+{_EXPONENT}", re.ASCII)
_DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_DECIMAL = re.compile(rf"[+-]?(?:\d+[.,]\d*|[.,]\d+){_EXPONENT}", re.ASCII)
_GROUPED = re.compile(
    r"([+-]?[1-9]\d{0,2}([ '.,])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d*))?", re.ASCII
)
_OTHER_MARK = {".": ",", ",": "."}


@dataclass(frozen=True)
class Numbers:
    """A column's values. An ambiguous one, such as 1.234, is stored as if its mark were decimal."""

    value: Floats
    filled: Mask
    doubtful: dict[str, Mask]  # by the mark that the cell holds
    evidence: Counter[str]  # how many texts show each mark to be the decimal one

    def settled(self, decimal: str) -> Floats:
        """The values, given the decimal mark."""
        grouped = self.doubtful[_OTHER_MARK[decimal]]
        value = self.value.copy() if grouped.any() else self.value
        value[grouped] = np.round(value[grouped] * 1000)
        return value


def parse_number(text: str) -> tuple[float, str]:
    """Return the value (NaN if there is none) and the decimal mark that the text shows.

    An ambiguous mark has "?" before it: "1,5" gives (1.5, ","), and "1,234" gives (1.234, "?,").
    """
    if not text.isascii():
        text = text.translate(PLAIN_FORMS)
    if _DECIMAL.fullmatch(text):
        mark = "." if "." in text else ","
        value, shown = float(text.replace(",", ".")), "?" * bool(_DOUBTFUL.fullmatch(text)) + mark
    elif _INTEGER.fullmatch(text):
        value, shown = float(text), ""
    elif match := _GROUPED.fullmatch(text):
        value = float(f"{match[1].replace(match[2], '')}.{match[4] or 0}")
        shown = match[3] or _OTHER_MARK.get(match[2], "")
    else:
        return nan, ""
    return (value, shown) if isfinite(value) else (nan, "")


def is_number(text: str) -> bool:
    """Whether a cell holds a finite number in any spelling."""
    return isfinite(parse_number(text)[0])


def has_a_number(cells: Cells) -> bool:
    parsed = cells.parsed is not None and bool(np.isfinite(cells.parsed).any())
    return parsed or any(map(is_number, cells.texts))


def unmistakable(value: float) -> str:
    """Spell a number so that its point cannot be taken for a mark between thousands."""
    text = repr(value).removesuffix(".0")
    return text + "0" if _DOUBTFUL.fullmatch(text) else text


def read_numbers(cells: Cells) -> Numbers:
    """Parse a column. Text that is no number gives NaN."""
    if cells.parsed is not None:
        return _among_parsed(cells, cells.parsed)
    value_parts, mark_parts = [], []
    for texts in cells.slices():
        codes, distinct = pd.factorize(np.array(texts, dtype=object))
        parsed = [*map(parse_number, distinct)]
        value_parts.append(np.array([value for value, _ in parsed], dtype=float)[codes])
        mark_parts.append(np.array([mark for _, mark in parsed], dtype="U2")[codes])
    marks = np.concatenate(mark_parts)
    return Numbers(
        np.concatenate(value_parts)[cells.codes],
        (cells.texts != "")[cells.codes],
        {mark: (marks == "?" + mark)[cells.codes] for mark in _OTHER_MARK},
        Counter({mark: int(np.sum(marks == mark)) for mark in _OTHER_MARK}),
    )


def _among_parsed(cells: Cells, parsed: Floats) -> Numbers:
    """Parse the text cells of a column whose other cells are already numbers.

    The values are written into `parsed` itself, so that a large file is in memory only once.
    """
    rows = np.flatnonzero(cells.codes)
    written = read_numbers(Cells(cells.texts, cells.codes[rows]))
    parsed[rows] = written.value
    filled, doubtful = np.isfinite(parsed), {m: np.zeros(len(parsed), bool) for m in _OTHER_MARK}
    filled[rows] = written.filled
    for mark, where in doubtful.items():
        where[rows] = written.doubtful[mark]
    return Numbers(parsed, filled, doubtful, written.evidence)


def shows_another_mark(cells: Cells, decimal: str) -> bool:
    """Whether a column that was partly parsed with `decimal` has text with the other mark."""
    marks = (parse_number(text)[1] for texts in cells.slices() for text in texts)
    return cells.parsed is not None and any(_OTHER_MARK[decimal] in mark for mark in marks)


def decimal_evidence(texts: Iterable[str]) -> Counter[str]:
    """How many of the texts show each mark to be the decimal one."""
    return Counter(mark for _, mark in map(parse_number, texts) if mark in _OTHER_MARK)


def decimal_mark(*evidence: Counter[str]) -> str | None:
    """The decimal mark, from the first count that is not empty. None if neither mark dominates."""
    counts = next((each for each in evidence if each.total()), Counter())
    for mark, other in _OTHER_MARK.items():
        if counts[mark] and counts[mark] >= DOMINANCE * counts[other]:
            return mark
    return None

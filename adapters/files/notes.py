"""Wording that the readers' notes and errors share."""

import re
from collections.abc import Iterable
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from adapters.errors import InputError

SHOWN_CHARACTERS = 80
SHOWN_ITEMS = 8
_MANY_ALIKE = 3
_PARTICULARS = re.compile(r"'[^']*'(, )?|[\d,]+|first on |s\b")


class NoDataError(InputError):
    """A file or sheet has no rows of data. If others have some, this is only a note."""


class SettingError(InputError):
    """A key of the config's `[files]` table would make the file readable."""


class NoZoneError(InputError):
    """The stamps have no offset, and no zone is configured."""


class NoTimeError(SettingError):
    """No column of a text file holds stamps. It may be in a format that is no table."""


def quoted(text: str) -> str:
    """A file's text, cut short and with control characters made visible."""
    return repr(text if len(text) <= SHOWN_CHARACTERS else text[:SHOWN_CHARACTERS] + "...")


def listed(texts: Iterable[str]) -> str:
    """The first few texts, quoted."""
    first = list(islice(texts, SHOWN_ITEMS + 1))
    more = ", ..." if len(first) > SHOWN_ITEMS else ""
    return ", ".join(map(quoted, first[:SHOWN_ITEMS])) + more


def condensed(notes: Iterable[str]) -> list[str]:
    """Shorten a list of notes: of four or more similar notes, keep the first with a count.

    Notes are similar if they differ only in their file, quoted names or numbers.
    """
    alike: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        alike.setdefault(_PARTICULARS.sub("", note.partition(": ")[2] or note), []).append(note)
    found = []
    for first, *others in alike.values():
        many = len(others) >= _MANY_ALIKE
        found += [f"{first} ({len(others):,} more notes are alike.)"] if many else [first, *others]
    return found


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def tally(lines: NDArray[np.integer] | list[int], noun: str = "row") -> str:
    """How many there are and where they start, such as "3 rows (first on line 12)"."""
    return f"{counted(len(lines), noun)} ({'first on ' if len(lines) > 1 else ''}line {lines[0]})"

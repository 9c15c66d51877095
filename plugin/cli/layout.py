"""Fits lines and tables to a width, and never cuts a word, so that an id can be copied.

Rich's tables are not used, because they split or shorten a cell that is too wide.
"""

import re
import textwrap
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from rich.cells import cell_len

_GAP, _INDENT = "  ", "    "
_LEAST_FOR_TEXT = 24  # columns, for a last column that is wrapped
_COMMAND, _GLUE = re.compile(r"`heliocal [^`]*`"), "\0"


def wrapped(text: str, width: int | None, lead: str = "") -> Iterator[str]:
    """Yield the text wrapped to `width`, with each continuation indented like its line's start.

    A word wider than `width` has a line to itself. A command in backticks counts as one word.
    """
    for line in text.split("\n"):
        body = line.lstrip(" ")
        lead += line[: len(line) - len(body)]
        parts = [body]
        if width:
            room = max(width - len(lead), 1)
            glued = _COMMAND.sub(lambda command: command[0].replace(" ", _GLUE), body)
            parts = textwrap.wrap(glued, room, break_long_words=False, break_on_hyphens=False)
            parts = [part.replace(_GLUE, " ") for part in parts]
        for number, part in enumerate(parts or [""]):
            start = " " * len(lead) if number else lead
            fits = not width or start.strip() or len(start) + len(part) <= width
            yield (start + part if fits else part).rstrip()
        lead = " " * (len(lead) - len(line) + len(body))


def table(
    headings: Sequence[str],
    rows: Sequence[Sequence[str]],
    remarks: Sequence[str],
    width: int | None,
) -> Iterator[str]:
    """Yield the lines of a table that fits `width`.

    The last column may be wrapped. If that is not enough, the first gets a line of its own.
    """
    whole = [headings, *rows]
    widths = [max(cell_len(row[n]) for row in whole) for n in range(len(headings))]
    longest_word = max((cell_len(word) for row in whole for word in row[-1].split()), default=0)
    last = min(widths[-1], max(_LEAST_FOR_TEXT, longest_word))

    def fits(first: int, indent: str = "") -> bool:
        before = len(indent) + sum(each + len(_GAP) for each in widths[first:-1])
        return width is None or before + last <= width

    def columns(row: Sequence[str], first: int, indent: str = "") -> Iterator[str]:
        cells = zip(row[first:-1], widths[first:-1], strict=True)
        lead = indent + "".join(c + " " * (w - cell_len(c)) + _GAP for c, w in cells)
        return wrapped(row[-1], width, lead)

    for number, (row, remark) in enumerate(zip_longest(whole, ["", *remarks], fillvalue="")):
        if fits(0):
            yield from columns(row, 0)
        elif fits(1, _INDENT):
            yield from (row[0], *columns(row, 1, _INDENT))
        elif number:
            pairs = (
                f"{h}: {cell}".strip(": ") for h, cell in zip(headings, row, strict=True) if cell
            )
            first, *rest = pairs
            yield from (*wrapped(first, width), *wrapped("; ".join(rest), width, _INDENT))
        if remark:
            yield from wrapped(remark, width, _INDENT)

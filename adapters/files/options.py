"""What a user may state about data files. Whatever is left out is detected."""

import re
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from difflib import get_close_matches
from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

from tzlocal.windows_tz import win_tz

MAX_OFFSET = timedelta(hours=14)
_OFFSET = re.compile(r"(?:utc|gmt)?\s*([+-])\s*(\d{1,2})(?::?([0-5]\d))?", re.ASCII)


@dataclass(frozen=True)
class FileOptions:
    """The `[files]` table of the config, and `signals.timezone`."""

    encoding: str | None = None
    """Text encoding, such as "cp1251". UTF-8, UTF-16, UTF-32 and Windows-1252 are detected."""

    separator: str | None = None
    """The character between columns. Comma, semicolon, tab, "|" and spaces are detected."""

    decimal: Literal[".", ","] | None = None
    """The decimal mark. The other mark then groups thousands."""

    date_order: Literal["DMY", "MDY", "YMD"] | None = None
    """Order of day, month and year in dates such as 01/02/24."""

    time_format: str | None = None
    """A strptime pattern for stamps that are not recognised, such as "%Y%j %H%M"."""

    time_columns: tuple[str | int, ...] = ()
    """Names or numbers of the columns that make up the stamp, such as ["Date", "Time"]."""

    header_row: int | None = None
    """Number of the line that names the columns, counted from 1. Use 0 if there is none."""

    sheet: str | None = None
    """The sheet to read in an xlsx workbook. Without it, every sheet that holds data is read."""

    array_id: int | None = None
    """The array to read in a Campbell mixed-array file that holds several."""

    tag_column: str | int | None = None
    """In a file with one row for each tag and time: the column that names the tag."""

    value_column: str | int | None = None
    """In a file with one row for each tag and time: the column that holds the value."""

    quality_column: str | int | None = None
    """The column that says whether a row is good. Use 0 to ignore the one that is detected."""

    good_quality: tuple[str | int, ...] = ()
    """The entries of the quality column that mean good, such as [192] or ["OK"]."""

    timezone: str | None = None
    """Zone of stamps that carry no offset: a zone's name, "UTC" or an offset. Never guessed."""


def parse_timezone(text: str) -> tzinfo:
    """Read an IANA or Windows name, "UTC", or a fixed offset east of Greenwich such as "UTC-7"."""
    name = text.strip().replace("−", "-").casefold()
    if name in ("utc", "gmt", "z"):
        return UTC
    if match := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        if offset > MAX_OFFSET:
            raise ValueError(f"the offset {text!r} is more than 14 hours from UTC")
        return timezone(-offset if match[1] == "-" else offset)
    known = {key.casefold(): key for key in available_timezones() - {"localtime"}}
    of_windows = {key.casefold(): zone.casefold() for key, zone in win_tz.items()}
    name = of_windows.get(name, name).replace(" ", "_")
    if name in known:
        return ZoneInfo(known[name])
    near = [key for key in known if key.endswith(f"/{name}")] or get_close_matches(name, known, 1)
    hint = f" Did you mean {known[near[0]]!r}?" if near else ""
    raise ValueError(
        f"{text!r} is not a time zone.{hint} Use a name such as 'Europe/Madrid' for a clock "
        "that follows daylight saving, or 'UTC' or an offset such as '-07:00' for one that does not"
    )

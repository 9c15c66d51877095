"""Dates and times of day as people spell them.

A text's shape is the text with each digit made 0. A file has few shapes, so each is matched
once, and the digits of all texts of that shape are then cut out together.
"""

import re
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pandas as pd

from adapters.files.cells import Cells, groups
from adapters.samples import Floats

ORDERS = ("DMY", "MDY", "YMD")
DAY = 86_400.0
FIRST_YEAR, LAST_YEAR = 1970, 2199
CENTURY_PIVOT = 70  # a two-digit year below this is in the 2000s
MAX_STAMP_CHARACTERS = 64
MAX_OFFSET_HOURS = 14
MONTH_NAMES = (  # English, German, French, Spanish, Italian, Portuguese and Dutch
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
ZONE_HOURS = {  # CST, IST, BST and the like each name several zones, and are not read
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2},
    **{"eet": 2, "eest": 3, "jst": 9, "aest": 10, "aedt": 11},
    **{"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
}

_ZEROS = str.maketrans("123456789\n\xa0\u202f\u2212", "000000000   -")
_WORD = r"[^\W\d_]{3,10}"
_CLOCK = (
    r"(?P<hour>00?)(?:[:.h](?P<minute>00?)|(?=\ ?[ap]\.?\ ?m)|(?<=00)(?P<packed>00)(?P<tail>00)?)"
    r"(?:[:.](?P<second>00?))?(?:[.,:](?P<fraction>0{1,9}))?"
    r"\ *(?:(?P<half>[ap])\.?\ ?m\.?)?"
    rf"\ *(?P<zone>{'|'.join(ZONE_HOURS)})?"
    r"\ *(?:(?P<sign>[+-])(?P<east>00?)(?::?(?P<east_minute>00))?)?(?:\ utc|\ ?\[[\w/+-]+\])?"
)
_DATES = (
    r"(?P<year>0000)\ ?[-/.年]\ ?(?P<month>00?)\ ?[-/.月]\ ?(?P<day>00?)[.日]?",
    r"(?P<a>00?)(?P<mark>[-/.])\ ?(?P<b>00?)(?P=mark)\ ?(?P<c>0000|00)\.?",
    rf"(?P<day>00?)(?:st|nd|rd|th)?[-/. ]*(?P<name>{_WORD})[-/., ]*(?P<year>0000|00)",
    rf"(?P<name>{_WORD})[-/. ]*(?P<day>00?)(?:st|nd|rd|th)?[-/, ]+(?P<year>0000|00)",
    rf"(?P<year>0000)[-/. ](?P<name>{_WORD})[-/. ]+(?P<day>00?)",
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]?\ +)?"
_STAMPS = [
    re.compile(rf"{_WEEKDAY}{date}(?:(?:[t_:-]|,?\ +(?:-\ |at\ )?){_CLOCK})?") for date in _DATES
] + [re.compile(rf"(?P<year>0000)(?P<month>00)(?P<day>00)(?:[t_ -]?{_CLOCK})?")]
_CLOCK_ALONE = re.compile(_CLOCK)

PartReader = Callable[[str], Floats]


def _shape(text: str) -> str:
    if len(text) > MAX_STAMP_CHARACTERS:
        return ""
    return text.translate(_ZEROS)


@lru_cache(maxsize=4096)
def _match_stamp(shape: str) -> re.Match[str] | None:
    lower = shape.lower()
    matches = (pattern.fullmatch(lower) for pattern in _STAMPS if len(lower) == len(shape))
    return next((m for m in matches if m and _month_number(m) != 0), None)


def _match_clock(shape: str) -> re.Match[str] | None:
    lower = shape.lower()
    return _CLOCK_ALONE.fullmatch(lower) if len(lower) == len(shape) else None


def _month_number(match: re.Match[str]) -> int | None:
    """The month that a stamp names, 0 for a word that is no month, and None with no word."""
    word = match.groupdict().get("name")
    if word is None:
        return None
    months = [
        number
        for number, names in enumerate(MONTH_NAMES, start=1)
        if any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(months) == 1 else 0


def is_date(text: str) -> bool:
    """Whether a cell is spelled as a date, with or without a time, and is not just a number."""
    shape = _shape(text)
    return bool(shape.strip("0.,-") or "-0" in shape[1:] or shape.count(".") > 1) and bool(
        _match_stamp(shape)
    )


def is_clock(text: str) -> bool:
    """Whether a cell is spelled as a time of day, and is not just a number."""
    shape = _shape(text)
    return bool(":" in shape or shape[-1:] in "mM" or shape == "00.00.00") and bool(
        _match_clock(shape)
    )


def day_start(year: Floats, month: Floats, day: Floats) -> Floats:
    """Seconds from 1970 to the start of a date, or NaN where there is no such date."""
    year = np.where(year < 100, year + np.where(year < CENTURY_PIVOT, 2000, 1900), year)
    valid = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    valid &= (year % 1 == 0) & (month % 1 == 0) & (day % 1 == 0)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    first, following = (
        (months + step).astype("datetime64[M]").astype("datetime64[D]").astype(float)
        for step in (0, 1)
    )
    return np.where(valid & (day <= following - first), first + day - 1, np.nan) * DAY


def time_of_day(hour: Floats, minute: Floats, second: Floats) -> Floats:
    """Seconds since midnight, up to 24:00, or NaN where there is no such time."""
    valid = (hour >= 0) & (hour <= 24) & (minute >= 0) & (minute < 60)
    valid &= (second >= 0) & (second < 61)
    seconds = np.where(valid, hour, np.nan) * 3600 + np.where(valid, minute, 0) * 60 + second
    return np.where(seconds <= DAY, seconds, np.nan)


def read_dates(cells: Cells) -> Floats:
    """Rows of seconds: the date in each of `ORDERS`, the time of day, and the offset from UTC."""
    return _by_shape(cells, _match_stamp, lambda m, f: [*_dates(m, f), *_clock(m, f)], 5)


def read_clocks(cells: Cells) -> Floats:
    """Rows of seconds: the time of day, and the offset from UTC."""
    return _by_shape(cells, _match_clock, _clock, 2)


def _by_shape(
    cells: Cells,
    matcher: Callable[[str], re.Match[str] | None],
    read: Callable[[re.Match[str], PartReader], list[Floats]],
    height: int,
) -> Floats:
    parts = []
    for texts in cells.slices():
        part = np.full((height, len(texts)), np.nan)
        codes, shapes = pd.factorize(np.array(_shapes(texts), dtype=object))
        for shape, members in zip(shapes, groups(codes), strict=True):
            if match := matcher(_shape(shape)):
                same = np.array(texts if len(shapes) == 1 else [texts[n] for n in members.tolist()])
                part[:, members] = read(match, _fields(match, same))
        parts.append(part)
    return np.concatenate(parts, axis=1)[:, cells.codes]


def _shapes(texts: list[str]) -> list[str]:
    """Shapes for a whole slice in one call, which is several times as fast as one by one."""
    return "\0".join(texts).translate(_ZEROS).split("\0") if texts else []


def _fields(match: re.Match[str], texts: np.ndarray) -> PartReader:
    """A function that gives a group's number in each text, and 0 for a group that is absent."""
    characters = texts.view(np.uint32).reshape(len(texts), -1)

    def field(name: str) -> Floats:
        start, end = match.span(name) if match[name] else (0, 0)
        number = np.zeros(len(texts))
        for position in range(start, end):
            number = number * 10 + (characters[:, position] - ord("0"))
        return number

    return field


def _dates(match: re.Match[str], field: PartReader) -> list[Floats]:
    if "a" not in match.re.groupindex:
        year, named = field("year"), _month_number(match)
        month = np.full_like(year, named) if named else field("month")
        return [day_start(_written_year(match["year"], year), month, field("day"))] * len(ORDERS)
    a, b, c = field("a"), field("b"), field("c")
    year = _written_year(match["c"], c)
    year_first = a if len(match["a"]) == len(match["c"]) else a * np.nan
    return [day_start(year, b, a), day_start(year, a, b), day_start(year_first, b, c)]


def _written_year(shape: str, year: Floats) -> Floats:
    """Return the year, with NaN for four digits before 1970: an unset clock's 0001 is not 2001."""
    return np.where(year < FIRST_YEAR, np.nan, year) if len(shape) == 4 else year


def _clock(match: re.Match[str], field: PartReader) -> list[Floats]:
    hour = field("hour")
    if match["half"]:
        hour = np.where(hour > 12, np.nan, hour % 12 + 12 * (match["half"] == "p"))
    fraction = field("fraction") / 10 ** len(match["fraction"] or "")
    second = field("second") + field("tail") + fraction
    if match["fraction"] and not (match["second"] or match["tail"]):
        second = second * np.nan  # a fraction of a minute, or something else altogether
    seconds = time_of_day(hour, field("minute") + field("packed"), second)
    if match["sign"]:
        east = field("east") + field("east_minute") / 60
        seconds = np.where(east > MAX_OFFSET_HOURS, np.nan, seconds)
        return [seconds, np.round(east * (-3600 if match["sign"] == "-" else 3600))]
    return [seconds, np.full_like(seconds, ZONE_HOURS.get(match["zone"], np.nan) * 3600)]

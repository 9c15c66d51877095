"""The time on the wall clock for each row, from the one or more columns that hold it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from adapters.files.cells import Cells, Mask
from adapters.files.notes import SettingError
from adapters.files.numbers import read_numbers
from adapters.files.spelling import (
    DAY,
    LAST_YEAR,
    ORDERS,
    day_start,
    read_clocks,
    read_dates,
    time_of_day,
)
from adapters.samples import Floats

SERIAL_1970 = 25_569  # a spreadsheet's number for 1970-01-01
SERIAL_RANGE = (32_874, 73_051)  # 1990 to 2100
UNIX_RANGE = (631_152_000, 4_102_444_800)  # the same, in seconds
LAST_SECOND = (LAST_YEAR - 1970) * 365 * DAY
MAX_NIGHT = 20 * 3600.0  # s: a shorter pause across midnight joins two days


@dataclass(frozen=True)
class TimeColumns:
    """Columns from 0, by the part of the stamp that each holds.

    The parts are date (with or without a time), number (Unix or spreadsheet time), year, month,
    day, doy, clock, hhmm, hour, minute, second and suffix (AM, PM or an offset). With a pattern,
    only their order matters.
    """

    parts: Mapping[str, int]
    pattern: str | None = None
    day: float | None = None  # seconds since 1970, where the rows have only a clock

    @property
    def columns(self) -> list[int]:
        """The columns, in the order of their parts."""
        return list(self.parts.values())


@dataclass(frozen=True)
class Stamps:
    """Seconds since 1970 on the file's clock, under each order of day, month and year."""

    readings: dict[str, Floats]
    offset: Floats  # seconds east of UTC, NaN where the stamp does not say

    def readable(self) -> Mask:
        """The rows that have a stamp under some order."""
        found: Mask = np.any([np.isfinite(each) for each in self.readings.values()], axis=0)
        return found

    def possible_orders(self) -> list[str]:
        """The orders under which every stamp is a date."""
        readable = self.readable()
        return [o for o, wall in self.readings.items() if np.isfinite(wall[readable]).all()]

    def agree(self, orders: Sequence[str]) -> bool:
        """Whether the choice among these orders makes no difference."""
        first, *others = (self.readings[order] for order in orders)
        return all(np.array_equal(first, other, equal_nan=True) for other in others)


def read_stamps(time: TimeColumns, cells: Mapping[int, Cells]) -> Stamps:
    """Read each row's stamp. A row without one gets NaN."""
    parts = {part: cells[column] for part, column in time.parts.items()}
    if time.pattern:
        return _by_pattern(list(parts.values()), time.pattern)
    if "suffix" in parts:
        part = "clock" if "clock" in parts else "date"
        parts[part] = parts[part].followed_by(parts["suffix"])
    if "date" in parts:
        *days, seconds, offset = read_dates(parts["date"])
    elif time.day is not None:
        days = [np.full(len(parts["clock"].codes), time.day)] * len(ORDERS)
    else:
        day, offset = _from_number(parts["number"]) if "number" in parts else _from_parts(parts)
        days, seconds = [day] * len(ORDERS), np.zeros_like(day)
    if "clock" in parts:
        seconds, offset = read_clocks(parts["clock"])
    elif "hhmm" in parts or "hour" in parts:
        seconds = _numeric_clock(parts)
    readings = {order: day + seconds for order, day in zip(ORDERS, days, strict=True)}
    stamps = Stamps(readings, offset.copy())
    if stamps.agree(ORDERS):  # as for ISO dates: keep one array
        return Stamps(dict.fromkeys(ORDERS, readings[ORDERS[0]]), stamps.offset)
    return stamps


def unbroken_order(files: Sequence[Stamps], orders: Sequence[str]) -> str | None:
    """The one order under which the days follow each other, if there is just one.

    Under a wrong order, each midnight is a jump of a month or a year.
    """
    joined, unbroken = [], []
    for order in orders:
        wall = np.concatenate([stamps.readings[order] for stamps in files])
        wall = np.unique(wall[np.isfinite(wall)])
        pauses = np.diff(wall)[np.diff(wall // DAY) > 0]
        if np.any(pauses < MAX_NIGHT):
            joined.append(order)
            if np.all(pauses < MAX_NIGHT):
                unbroken.append(order)
    best = unbroken or joined
    return best[0] if best and all(stamps.agree(best) for stamps in files) else None


def _by_pattern(columns: list[Cells], pattern: str) -> Stamps:
    joined = reduce(Cells.followed_by, columns)
    texts = joined.texts[joined.codes].tolist()
    if not re.search("%[Yy]", pattern):
        raise SettingError(f"files.time_format: {pattern!r} has no year. Add %Y or %y.")
    try:
        stamps = pd.to_datetime(texts, format=pattern, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise SettingError(f"files.time_format: {pattern!r} is not a pattern: {error}.") from error
    wall = stamps.tz_localize(None).to_numpy().astype("datetime64[us]").astype(np.int64) / 1e6
    spelled = np.array([text not in ("now", "today") for text in texts], dtype=bool)
    wall = np.where(spelled & (wall >= 0) & (wall < LAST_SECOND), wall, np.nan)
    offset = np.full_like(wall, 0.0 if re.search("%[zZ]", pattern) else np.nan)
    return Stamps(dict.fromkeys(ORDERS, wall), offset)


def _from_number(cells: Cells) -> tuple[Floats, Floats]:
    """Unix time in seconds down to nanoseconds, which is UTC, or a spreadsheet's local days."""
    number = read_numbers(cells).value
    unix = np.full_like(number, np.nan)
    for per_second in (1e0, 1e3, 1e6, 1e9):
        seconds = number / per_second
        unix = np.where((seconds >= UNIX_RANGE[0]) & (seconds < UNIX_RANGE[1]), seconds, unix)
    days = np.where((number >= SERIAL_RANGE[0]) & (number < SERIAL_RANGE[1]), number, np.nan)
    if np.isfinite(unix).sum() >= np.isfinite(days).sum():
        return np.round(unix, 6), np.zeros_like(unix)
    return _serial_seconds(days), np.full_like(days, np.nan)


def _serial_seconds(days: Floats) -> Floats:
    """Convert a spreadsheet's day numbers to seconds since 1970.

    Day numbers are written with few decimals, so the result is rounded to whole minutes or seconds
    where all rows allow that.
    """
    seconds = (days - SERIAL_1970) * DAY
    decimals = next((n for n in range(8) if not np.any(np.abs(days - days.round(n)) > 1e-10)), 8)
    resolution = DAY / 10**decimals
    for step in (60, 1):
        whole = np.round(seconds / step) * step
        if not np.any(np.abs(seconds - whole) > resolution):
            return whole
    return np.round(seconds, 3)


def _from_parts(parts: Mapping[str, Cells]) -> tuple[Floats, Floats]:
    year = _part(parts, "year")
    if "doy" in parts:
        doy, one = _part(parts, "doy"), np.ones_like(year)
        doy = np.where((doy >= 1) & (doy <= 366) & (doy % 1 == 0), doy, np.nan)
        day = day_start(year, one, one) + (doy - 1) * DAY
        day = np.where(day <= day_start(year, 12 * one, 31 * one), day, np.nan)
    else:
        day = day_start(year, _part(parts, "month"), _part(parts, "day"))
    return day, np.full_like(day, np.nan)


def _numeric_clock(parts: Mapping[str, Cells]) -> Floats:
    if "hhmm" in parts:
        hhmm = _part(parts, "hhmm")
        hour, minute = np.divmod(np.where(hhmm % 1 == 0, hhmm, np.nan), 100)
    else:
        hour, minute = _part(parts, "hour"), _part(parts, "minute")
    return np.round(time_of_day(hour, minute, _part(parts, "second")), 3)


def _part(parts: Mapping[str, Cells], name: str) -> Floats:
    """A numeric part of the stamp, which is 0 where the file has no column for it."""
    if name not in parts:
        return np.zeros(len(next(iter(parts.values())).codes))
    value = read_numbers(parts[name]).value
    return np.where(np.abs(value) < 10_000, value, np.nan)

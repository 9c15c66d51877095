"""Numbers, names and times as messages spell them."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo

from plugin.engine.numerics.arrays import DAY, HOUR, MINUTE


def count(number: int, noun: str) -> str:
    """Return a number with its noun, such as "1 day" or "3 days"."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def names(ids: Sequence[str], most: int = 3) -> str:
    """Return a list such as "a, b and c", or "a, b and 7 more" beyond `most` names."""
    shown = [*ids] if len(ids) <= most else [*ids[: most - 1], f"{len(ids) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def quoted(path: object) -> str:
    """Return the path, in quotes if it has a space, for a command to paste into any shell."""
    return f'"{path}"' if " " in str(path) else str(path)


def as_datetime(time: float, zone: tzinfo = UTC) -> datetime:
    """Convert seconds since 1970. On Windows, `datetime.fromtimestamp` fails before 1970."""
    return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=float(time))).astimezone(zone)


def date(time: float, zone: tzinfo = UTC) -> str:
    """Return the date of a time in seconds since 1970, as YYYY-MM-DD."""
    return as_datetime(time, zone).strftime("%Y-%m-%d")


def moment(time: float) -> str:
    """Return the date and the minute in UTC of a time in seconds since 1970."""
    return as_datetime(time).strftime("%Y-%m-%d %H:%M UTC")


def span(seconds: float) -> str:
    """Return a duration in words, rounded to days, hours or minutes."""
    if seconds >= 2 * DAY:
        return count(round(seconds / DAY), "day")
    if seconds >= 2 * HOUR:
        return count(round(seconds / HOUR), "hour")
    return count(round(seconds / MINUTE), "minute")


def shortfall(have: int, need: int, noun: str, qualifier: str = "") -> list[str]:
    """Return a reason such as ["2 days with sun, 3 needed"], or [] when there are enough."""
    if have >= need:
        return []
    return [f"{count(have, noun)} {qualifier}".rstrip() + f", {need} needed"]

"""Numbers, names and times as messages spell them."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo

from plugin.engine.numerics.arrays import DAY, HOUR, MINUTE


def count(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def names(ids: Sequence[str], most: int = 3) -> str:
    """ "a, b and c", or "a, b and 7 more"."""
    shown = [*ids] if len(ids) <= most else [*ids[: most - 1], f"{len(ids) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def quoted(path: object) -> str:
    """For a command to paste, in any shell."""
    return f'"{path}"' if " " in str(path) else str(path)


def as_datetime(time: float, zone: tzinfo = UTC) -> datetime:
    """On Windows, `datetime.fromtimestamp` fails for a time before 1970."""
    return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=float(time))).astimezone(zone)


def date(time: float, zone: tzinfo = UTC) -> str:
    return as_datetime(time, zone).strftime("%Y-%m-%d")


def moment(time: float) -> str:
    return as_datetime(time).strftime("%Y-%m-%d %H:%M UTC")


def span(seconds: float) -> str:
    if seconds >= 2 * DAY:
        return count(round(seconds / DAY), "day")
    if seconds >= 2 * HOUR:
        return count(round(seconds / HOUR), "hour")
    return count(round(seconds / MINUTE), "minute")


def shortfall(have: int, need: int, noun: str, qualifier: str = "") -> list[str]:
    """["2 days with sun, 3 needed"], or nothing when there are enough."""
    if have >= need:
        return []
    return [f"{count(have, noun)} {qualifier}".rstrip() + f", {need} needed"]

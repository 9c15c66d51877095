"""Checks a sensor's cleanings against the duty to clean it every week."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta, tzinfo
from itertools import pairwise

from plugin.control.identity.cleaning_log import ONE_JOB, Cleaning
from plugin.engine.model import phrases
from plugin.engine.numerics.arrays import DAY


@dataclass(frozen=True)
class Duty:
    cleanings: tuple[Cleaning, ...]
    longest_gap_days: float  # the start and the end of the period also bound a gap
    weeks: int  # the number of weeks in which a cleaning was required
    # For each series of consecutive missed weeks: its first Monday, and the number of weeks.
    missed: tuple[tuple[float, int], ...]

    @property
    def weeks_missed(self) -> int:
        return sum(length for _, length in self.missed)


def of_period(
    known: Sequence[Cleaning],
    span: tuple[float, float],
    zone: tzinfo,
    is_owed: Callable[[float, float], bool],
) -> Duty:
    """Return the cleanings within `span`, the longest gap, and the weeks without a cleaning.

    Only whole weeks count, from Monday to Sunday in the plant's time zone.
    """
    inside = [each for each in known if span[0] <= each.time <= span[1]]
    jobs = inside[:1] + [b for a, b in pairwise(inside) if b.time - a.time > ONE_JOB]
    edges = [span[0], *(each.time for each in jobs), span[1]]
    owed = [week for week in pairwise(_mondays(span, zone)) if is_owed(*week)]
    missed: list[tuple[float, int]] = []
    row_ends = None
    for monday, following in owed:
        if not any(monday <= each.time < following for each in inside):
            first, length = missed.pop() if monday == row_ends else (monday, 0)
            missed.append((first, length + 1))
            row_ends = following
    longest = max(later - earlier for earlier, later in pairwise(edges))
    return Duty(tuple(jobs), longest / DAY, len(owed), tuple(missed))


def _mondays(span: tuple[float, float], zone: tzinfo) -> Iterator[float]:
    day = phrases.as_datetime(span[0], zone).replace(hour=0, minute=0, second=0, microsecond=0)
    day -= timedelta(days=day.weekday())
    while (time := day.timestamp()) <= span[1]:
        if time >= span[0]:
            yield time
        day += timedelta(weeks=1)

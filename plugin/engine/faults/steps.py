"""The days on which a level stood apart from the normal days before them."""

from dataclasses import dataclass

import numpy as np

from plugin.engine.faults import dust
from plugin.engine.faults.comparison import Daily
from plugin.engine.model.periods import Period
from plugin.engine.numerics.arrays import YEAR, Floats, Ints, day_to_day_scatter, median

# The smallest step that counts, as a fraction. ISO 9060 class A allows as much, and sound days
# scatter by 1 %.
SMALLEST = 0.02
# These limits are judgements.
DAYS_IN_A_ROW = 3  # days that must show a departure, or its end
FEWEST_DAYS = 4  # days that are needed to say what is normal
RECENT_DAYS = 12  # the last days do not set the normal level: growing dirt has already moved them
_NORMAL_DAYS = 120  # days with the right sky: a season or two, so that slow dust is not normal
_OVER_SCATTER = 2.5  # standard deviations of one day, which is 3.7 of those of a median of three
_ONE_SPELL = 3  # days of like weather: so few normal days are as unsure as the days in question
_NEARER = 0.5  # fraction of the limit: only a day beyond it belongs to a departure
_BEGUN = 0.3  # fraction of the limit, from which a day belongs to the build-up of a departure
AGEING = 0.015  # the fraction by which a sensor may change in a year, as ISO 9060 allows class B


@dataclass(frozen=True)
class Departure(Period):
    """A period in which a level stood apart from normal, from the first day of its build-up.

    Each time is the start of a day, in seconds since 1970.
    """

    last_normal: float
    full: float  # the first of the days in a row that showed it
    noticed: float  # the day that completed the evidence
    last: float  # its last day
    days_before: int  # the number of normal days before it
    days: int


def departures(
    daily: Daily,
    doubt: Floats | None = None,
    blur: Floats | None = None,
    smallest: float = SMALLEST,
    dusty: bool = False,
    since: float = 0.0,
) -> list[Departure]:
    """Return the periods in which the daily level rose or fell beyond its limit.

    Each is measured from the normal days before it. Later days count only in the scatter.
    Levels are natural logarithms, and `doubt`, `blur` and `smallest` are fractions. `doubt` is how
    far a low sun may have moved each day, all the same way, and `blur` how far anything else may
    have. `dusty` levels are measured against a pyrheliometer. The days before `since` (seconds
    since 1970) are known to be normal, but for the last few.
    """
    time, level = daily.start, daily.level
    doubt, blur = (np.zeros_like(level) if each is None else each for each in (doubt, blur))
    scatter = day_to_day_scatter(level)
    least = max(smallest, _OVER_SCATTER * scatter)
    found: list[Departure] = []
    days = np.arange(len(level))  # the normal ones, and those still to come
    judged = max(min(int(np.searchsorted(time, since)), len(days) - RECENT_DAYS), FEWEST_DAYS)
    while len(days) >= judged + DAYS_IN_A_ROW:
        position = np.arange(judged, len(days) - DAYS_IN_A_ROW + 1)
        low, high, middle = _normal(level[days], position, scatter, dusty)
        ahead, then = days[position[:, None] + np.arange(DAYS_IN_A_ROW)], days[middle, None]
        ageing = AGEING * (time[ahead] - time[then]) / YEAR
        doubts = ageing**2 + (doubt[ahead] - doubt[then]) ** 2 + blur[ahead] ** 2
        limit = np.sqrt(least**2 * (1 + _ONE_SPELL / position[:, None]) + doubts)
        rose, fell = (level[ahead] - high[:, None]) / limit, (low[:, None] - level[ahead]) / limit
        beyond = np.sort([rose, fell], axis=2)
        apart = (beyond[..., 0] > _NEARER) & (beyond[..., DAYS_IN_A_ROW // 2] > 1)
        if not apart.any():
            break
        row = int(apart.any(axis=0).argmax())
        first, full = int(position[row]), int(ahead[row, 0])
        size = level - high[row] if apart[0, row] else low[row] - level
        size /= np.hypot(
            least * (1 + _ONE_SPELL / first) ** 0.5, AGEING * (time - time[then[row]]) / YEAR
        )
        while first > FEWEST_DAYS // 2 and days[first - 1] + 1 == days[first]:
            if size[days[first - 1]] < _BEGUN:
                break
            first -= 1
        start, stop = int(days[first]), _back(size, full + DAYS_IN_A_ROW)
        found.append(
            Departure(
                start=float(time[start]),
                end=float(time[stop]) if stop < len(time) else None,
                last_normal=float(time[start - 1]),
                full=float(time[full]),
                noticed=float(time[full + DAYS_IN_A_ROW - 1]),
                last=float(time[stop - 1]),
                days_before=first,
                days=stop - start,
            )
        )
        days, judged = days[(days < start) | (days >= stop)], max(first + 1, FEWEST_DAYS)
    return found


def normal_level(before: Floats, dusty: bool) -> float:
    """Return the level from which a rise after these normal days is measured, as a logarithm.

    It is a median. If `dusty`, it is that of the days that count as clean, which are the lowest.
    """
    position = np.array([len(before)])
    return float(_normal(before, position, day_to_day_scatter(before), dusty)[1][0])


def _normal(
    level: Floats, position: Ints, scatter: float, dusty: bool
) -> tuple[Floats, Floats, Ints]:
    """Return the levels from which a fall and a rise are measured, and their middle day's index."""
    stop = position - np.clip(position - FEWEST_DAYS, 0, np.minimum(position // 3, RECENT_DAYS))
    count = np.minimum(stop, _NORMAL_DAYS)
    padded = np.concatenate([np.full(_NORMAL_DAYS, np.inf), level])
    windows = np.lib.stride_tricks.sliding_window_view(padded, _NORMAL_DAYS)[stop]
    ranked = np.sort(windows, axis=1)
    low = high = _quantile(ranked, count, 0.5)
    if dusty:
        spread = high - _quantile(ranked, count, dust.ONE_SIGMA_LOW)
        high = _quantile(ranked, count, dust.clean_share(spread, scatter) / 2)
        # A fall is measured from the older half, since a sensor that is losing little by little has
        # its lowest days last.
        older = np.arange(_NORMAL_DAYS) < _NORMAL_DAYS - count[:, None] // 2
        ranked = np.sort(np.where(older, windows, np.inf), axis=1)
        low = _quantile(ranked, count - count // 2, dust.ONE_SIGMA_LOW)
    return low, high, stop - count // 2 - 1


def _quantile(ranked: Floats, count: Ints, share: Floats | float) -> Floats:
    """Return a quantile of the first `count` values in each sorted row."""
    rank, rows = share * (count - 1), np.arange(len(count))
    below, above = (ranked[rows, each(rank).astype(int)] for each in (np.floor, np.ceil))
    return np.asarray(below + (above - below) * (rank % 1))


def _back(size: Floats, day: int) -> int:
    """Return the first day from which the level is normal again, or else the number of days."""
    for first in day + np.flatnonzero(size[day : len(size) - DAYS_IN_A_ROW + 1] < _NEARER):
        if median(size[first : first + DAYS_IN_A_ROW]) < _NEARER:
            return int(first)
    return len(size)

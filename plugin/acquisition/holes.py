"""Holes: periods for which the historian had no values.

One empty answer proves little: its archive may be unmounted, or a collector may deliver later. So
each hole is requested again, less and less often.
"""

import math
from dataclasses import dataclass

from plugin.engine.numerics.arrays import DAY, HOUR, MINUTE

SHORTEST = 30  # minutes: a shorter hole is not worth a request
GIVE_UP = 7 * DAY
_LARGE = 6 * 60  # minutes
_FIRST_WAIT, _FIRST_WAIT_IF_SMALL, _LONGEST_WAIT = 20.0, HOUR, DAY
_GROWTH = 2  # the wait until the next request is this many times the age of the hole
Span = tuple[int, int]  # the first minute, and the minute after the last


@dataclass(frozen=True)
class _Hole:
    first: int
    stop: int
    since: float
    due: float


class Holes:
    def __init__(self) -> None:
        self._of: dict[int, list[_Hole]] = {}  # by series

    def next_due(self, now: float) -> float:
        later = (hole.due for holes in self._of.values() for hole in holes if hole.due > now)
        return min(later, default=math.inf)

    def overlap(self, series: int, span: Span) -> bool:
        return any(h.first < span[1] and span[0] < h.stop for h in self._of.get(series, ()))

    def worth_asking(self, series: int, gaps: list[Span], now: float) -> list[Span]:
        """Return the gaps without the holes that are not yet due to be requested again."""
        waiting = [h for h in self._of.get(series, ()) if now < h.due <= now + _LONGEST_WAIT]
        found = []
        for first, stop in gaps:
            for hole in sorted(waiting, key=lambda each: each.first):
                if hole.first < stop and first < hole.stop:
                    found.append((first, hole.first))
                    first = hole.stop
            found.append((first, stop))
        return [(first, stop) for first, stop in found if first < stop]

    def note(self, series: int, asked: Span, empty: list[Span], now: float) -> list[Span]:
        """Note the spans that a read of `asked` left `empty`, and plan when to ask again.

        Returns the parts that are given up, and must not be requested any more.
        """
        known = self._of.get(series, [])
        kept = [h for h in known if not (asked[0] <= h.first and h.stop <= asked[1])]
        given_up = []
        for first, stop in empty:
            since = min((h.since for h in known if h.first < stop and first < h.stop), default=now)
            if (
                now - since >= GIVE_UP
                and (old := min(stop, int((now - GIVE_UP) // MINUTE))) > first
            ):
                given_up.append((first, old))
                first = old
            least = _FIRST_WAIT if stop - first >= _LARGE else _FIRST_WAIT_IF_SMALL
            wait = min(max(least, _GROWTH * (now - since)), _LONGEST_WAIT)
            kept = [h for h in kept if not (h.due <= now and h.first < stop and first < h.stop)]
            kept += [_Hole(first, stop, since, now + wait)] if first < stop else []
        self._of[series] = kept
        return given_up

"""OPC UA time, and which stamps can be believed."""

import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

Clock = Callable[[], float]

EARLIEST = 978_307_200.0  # 2001-01-01: controllers that lose their clock restart at 1970 or 2000
FUTURE_TOLERANCE = 900.0  # s: a 15-minute mean may carry its end time from when it begins
MAX_DELAY = 30 * 86400.0  # s: a change that seems older comes from a wrong clock
CLOCK_STEP = 120.0  # s: a clock that goes back by less is only being adjusted
_HALF_HOUR = 1800.0

TICKS_PER_SECOND = 10_000_000
TICKS_AT_1970 = 116_444_736_000_000_000  # ticks count from 1601, and zero means "no stamp"
UNSPECIFIED = datetime(1601, 1, 1, tzinfo=UTC)


def to_datetime(stamp: float) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=stamp)


def from_datetime(moment: datetime | None) -> float | None:
    return moment.timestamp() if moment and moment > UNSPECIFIED else None


def is_impossible(source: float, server: float, offset: float = 0.0) -> bool:
    """Whether the source timestamp is from a reset clock, or far ahead of the server's."""
    return server >= EARLIEST and (
        source < EARLIEST or source - server - max(offset, 0.0) > FUTURE_TOLERANCE + CLOCK_STEP
    )


def zone_between(source: float, server: float) -> int:
    """The half hours by which the source timestamp is behind the server's, or 0.

    It is 0 unless a time zone could explain the lag: 2 h gives 4, and 2 h 10 min gives 0.
    """
    lag = server - source
    zone = round(lag / _HALF_HOUR) if abs(lag) < 86400.0 else 0
    return zone if zone >= 2 and abs(lag - zone * _HALF_HOUR) < CLOCK_STEP else 0


def is_real_time(stamp: float) -> bool:
    """Whether the stamp is plausible by the machine's clock. The caller's may be years behind."""
    return stamp <= time.time() + FUTURE_TOLERANCE

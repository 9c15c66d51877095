"""OPC UA time, and which stamps can be believed."""

import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

Clock = Callable[[], float]

EARLIEST = 978_307_200.0  # 2001-01-01: controllers that lose their clock restart at 1970 or 2000
FUTURE_TOLERANCE = 900.0  # s: a 15-minute mean may be stamped with its end from the start
MAX_DELAY = 30 * 86400.0  # s: a change that seems older comes from a wrong clock
CLOCK_STEP = 120.0  # s: a clock that goes back by less is only being trimmed

TICKS_PER_SECOND = 10_000_000
TICKS_AT_1970 = 116_444_736_000_000_000  # ticks count from 1601, and zero means "no stamp"
UNSPECIFIED = datetime(1601, 1, 1, tzinfo=UTC)


def to_datetime(stamp: float) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=stamp)


def from_datetime(moment: datetime | None) -> float | None:
    return moment.timestamp() if moment and moment > UNSPECIFIED else None


def is_real_time(stamp: float) -> bool:
    """Whether the machine's clock, which the caller's may trail by years, explains the stamp."""
    return stamp <= time.time() + FUTURE_TOLERANCE

"""Work that repeats for years: when it is due, and what happens when it fails."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

import structlog

from adapters.errors import OperationError
from adapters.opcua.errors import LinkLost
from adapters.opcua.stamps import CLOCK_STEP
from plugin.daily_job import WATCH
from plugin.engine.numerics.arrays import HOUR, MINUTE

log = structlog.get_logger()


@dataclass(frozen=True)
class Pace:
    """How often the service does each of its tasks."""

    # Seconds of real time.
    tick: float = 1.0
    flush: float = MINUTE
    first_retry: float = 1.0
    last_retry: float = 30.0  # between attempts to connect
    first_login_retry: float = 15 * MINUTE  # after a refused password: accounts get locked
    last_login_retry: float = HOUR
    recheck: float = 10 * MINUTE  # of gaps and of the plant's constant tags
    disconnected_after: float = 30.0
    longest_calibration: float = 6 * HOUR
    # Seconds on the service's clock.
    watch: float = 10 * MINUTE
    watch_window: float = WATCH


class Backoff:
    """Seconds to wait: `first`, and twice as long after each failure, up to `longest`."""

    def __init__(self, first: float, longest: float) -> None:
        self._first, self._longest = first, longest
        self.delay = first

    def failed(self) -> None:
        self.delay = min(2 * self.delay, self._longest)

    def reset(self) -> None:
        self.delay = self._first


class Timer:
    """Due at once, and then `every` seconds after each `done`."""

    def __init__(self, every: float, now: float) -> None:
        self._every, self.next = every, now

    def is_due(self, now: float) -> bool:
        """Tell whether the time has come, or the clock was set back.

        After a clock is set back, the planned time could otherwise lie years ahead.
        """
        return not now < self.next <= now + self._every + CLOCK_STEP

    def done(self, began: float) -> None:
        self.next = began + self._every


class Repeater:
    def __init__(self, pace: Pace) -> None:
        self._pace = pace
        self._failures: dict[object, str] = {}

    @property
    def failure(self) -> str | None:
        """Return the error of a task whose last attempt failed, or None."""
        return next(iter(self._failures.values()), None)

    async def repeat(
        self, task: Callable[[], Awaitable[None]], longest_wait: float | None = None
    ) -> None:
        """Run `task` again and again, for ever. After each failure in a row, wait longer."""
        wait = Backoff(self._pace.tick, longest_wait or self._pace.recheck)
        while True:
            try:
                await task()
                self._failures.pop(task, None)
                wait.reset()
            except LinkLost:
                wait.reset()
            except Exception as error:
                expected = isinstance(error, OperationError)
                problem = str(error) if expected else repr(error)
                if self._failures.get(task) != problem:
                    log.error("a task failed", problem=problem, exc_info=not expected)
                self._failures[task] = problem
                wait.failed()
            await asyncio.sleep(wait.delay)

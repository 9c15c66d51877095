"""Work that repeats for years: when it is due, and what happens when it fails."""

import asyncio
from collections.abc import Awaitable, Callable

import structlog

from adapters.errors import OperationError
from adapters.opcua.errors import LinkLost
from plugin.engine.arrays import MINUTE
from plugin.service.pace import Pace

CLOCK_STEP = 2 * MINUTE  # a clock that goes back by less is only being trimmed

log = structlog.get_logger()


class Timer:
    """Due at once, and then `every` seconds after each `done`."""

    def __init__(self, every: float, now: float) -> None:
        self._every, self.next = every, now

    def is_due(self, now: float) -> bool:
        """Also when the clock was set back: the appointment may then lie years ahead."""
        return not now < self.next <= now + self._every + CLOCK_STEP

    def done(self, began: float) -> None:
        self.next = began + self._every


class Chores:
    def __init__(self, pace: Pace) -> None:
        self._pace = pace
        self._failures: dict[object, str] = {}

    @property
    def failure(self) -> str | None:
        """Of a chore that has not worked since."""
        return next(iter(self._failures.values()), None)

    async def repeat(
        self, chore: Callable[[], Awaitable[None]], longest_wait: float | None = None
    ) -> None:
        """For ever. After a failure, wait longer each time."""
        delay = self._pace.tick
        while True:
            try:
                await chore()
                self._failures.pop(chore, None)
                delay = self._pace.tick
            except LinkLost:
                delay = self._pace.tick
            except Exception as error:
                expected = isinstance(error, OperationError)
                problem = str(error) if expected else repr(error)
                if self._failures.get(chore) != problem:
                    log.error("a chore failed", problem=problem, exc_info=not expected)
                self._failures[chore] = problem
                delay = min(2 * delay, longest_wait or self._pace.recheck)
            await asyncio.sleep(delay)

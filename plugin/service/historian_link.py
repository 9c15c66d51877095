"""A server that keeps only the history. It is connected to when needed, and may be down."""

import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from adapters.errors import OperationError
from adapters.opcua import client
from adapters.opcua.errors import PasswordRefused, PlantError
from adapters.opcua.session import Session
from adapters.opcua.settings import LinkSettings
from adapters.opcua.spans import Spans
from plugin.service.schedule import Backoff, Pace


class HistorianDown(OperationError):
    """The historian cannot be read. The connection to the plant stays up all the same."""


class HistorianLink:
    def __init__(self, settings: LinkSettings, clock: Callable[[], float], pace: Pace) -> None:
        self._settings, self._clock, self._spans = settings, clock, Spans()
        self._logins = Backoff(pace.first_login_retry, pace.last_login_retry)
        self._not_before = 0.0  # monotonic
        self.problem: str | None = None

    @asynccontextmanager
    async def session(self) -> AsyncIterator[Session]:
        if time.monotonic() < self._not_before:
            raise HistorianDown(self.problem)
        try:
            async with client.connect(
                self._settings, now=self._clock, spans=self._spans
            ) as session:
                self._logins.reset()
                yield session
        except PlantError as error:
            if isinstance(error, PasswordRefused):
                self._not_before = time.monotonic() + self._logins.delay
                self._logins.failed()
            self.problem = str(error)
            raise HistorianDown(self.problem) from error
        self.problem = None

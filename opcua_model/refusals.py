"""Queues refused logins and commands for the store, with a limit so that no client can fill it."""

import time

from opcua_model import limits
from opcua_model.values import Backend, RefusedAccess

_TOO_MANY = RefusedAccess("", "access", "Further refusals in this hour are only in the log.")


class Refusals:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._recent: dict[RefusedAccess, float] = {}  # with their times, on the monotonic clock
        self._unsaved: list[RefusedAccess] = []

    def note(self, refused: RefusedAccess) -> None:
        """Queue a refusal for the store. One that repeats is stored only once an hour."""
        now = time.monotonic()
        self._recent = {r: t for r, t in self._recent.items() if now - t < limits.REFUSALS_S}
        if refused not in self._recent and len(self._recent) >= limits.REFUSALS:
            refused = _TOO_MANY
        if refused not in self._recent:
            self._recent[refused] = now
            self._unsaved = [*self._unsaved[-limits.REFUSALS :], refused]

    async def save(self) -> None:
        """Store the queued refusals. Those that cannot be stored stay queued for the next call."""
        for refused in list(self._unsaved):
            await self._backend.record_refusal(refused)
            self._unsaved = [each for each in self._unsaved if each is not refused]

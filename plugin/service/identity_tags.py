"""Reads the tags in which digital sensors give their serial number, constant and date."""

import asyncio
import math
import re
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import UTC

from adapters.opcua.errors import RequestRefused
from adapters.opcua.results import Reading
from adapters.opcua.session import Session
from opcua_model.encoding import text
from plugin.config.fields import parse_time
from plugin.control.decision import self_reports
from plugin.control.identity.store_view import StoreView
from plugin.engine.model import phrases
from plugin.service.schedule import Pace
from plugin.store.database import StoreError
from plugin.store.store_thread import StoreThread

_LONGEST = 64  # characters
# What a gateway serves for a sensor that is unplugged: zeros, or a register with every bit set.
_NOTHING = re.compile(r"0*|-1|32767|65535|2147483647|4294967295")
# Seconds from 1970 to 2000. A larger number is a Unix time, not a date such as 20240501.
_SINCE_2000 = 946_684_800


class IdentityTags:
    def __init__(
        self,
        view: StoreView,
        store_thread: StoreThread,
        pace: Pace,
        changed: Callable[[], Awaitable[None]],
    ) -> None:
        self._view, self._store_thread, self._pace = view, store_thread, pace
        tables = ((name, dict(table.read)) for name, table in view.radiometers.items())
        self._tags = {(n, key): tag for n, table in tables for key, tag in table.items() if tag}
        self._changed, self._round = changed, asyncio.Lock()
        self._taken: dict[str, dict[str, str]] = {}
        self.problems: list[str] = []

    async def follow(self, session: Session) -> None:
        """Read the identity tags at intervals, for as long as the session lasts."""
        while self._tags:
            with suppress(StoreError):
                await self.look(session)
            await asyncio.sleep(self._pace.flush)

    async def look(self, session: Session) -> None:
        """Read the identity tags, and store what has changed.

        A sensor's values count only if two readings agree, since a gateway fills its registers one
        by one.
        """
        async with self._round:
            if not self._tags or (first := await self._read(session)) == self._taken:
                return
            await asyncio.sleep(self._pace.tick * 3)
            second = await self._read(session)
            steady = {name: said for name, said in first.items() if said == second.get(name)}
            await self._store_thread.do(lambda _: self_reports.take(self._view, steady))
            self._taken = steady
        await self._changed()

    async def _read(self, session: Session) -> dict[str, dict[str, str]]:
        try:
            present = await session.read(set(self._tags.values()))
        except RequestRefused as refusal:
            self.problems = [f"The tags under `read` cannot be read: {refusal}"]
            return {}
        found: dict[str, dict[str, str]] = {}
        self.problems = []
        for (name, key), tag in self._tags.items():
            if words := spelled(key, present[tag]):
                found.setdefault(name, {})[key] = words
            else:
                why = present[tag].problem or f"it holds no {key}"
                self.problems.append(f"sensors.{name}.read.{key}: {why}")
        return found


def spelled(key: str, reading: Reading) -> str:
    """Return the tag's value as text, in one form for any data type. Empty if it is unusable."""
    value = reading.value
    if reading.problem or value is None or isinstance(value, bool | tuple):
        return ""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    words = " ".join(text(str(value)).replace("\0", " ").split())[:_LONGEST]
    if _NOTHING.fullmatch(words):
        return ""
    with suppress(ValueError, OverflowError):
        if key == "sensitivity":
            return f"{number:.5g}" if 0 < (number := float(words)) < math.inf else ""
        if key == "calibrated":
            is_a_time = not isinstance(value, str) and value > _SINCE_2000
            return phrases.date(float(value) if is_a_time else parse_time(words, UTC))
        return words
    return ""

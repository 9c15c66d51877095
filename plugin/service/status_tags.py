"""Health, status text and alarm flags, written to the plant's tags when they change."""

from collections.abc import Mapping

import structlog

from adapters.opcua.errors import RequestRefused, WriteRefused
from adapters.opcua.results import Value
from adapters.opcua.session import Session
from plugin.config.model import Config
from plugin.config.sensor import StatusTags
from plugin.control.status.alarm_state import AlarmStates

log = structlog.get_logger()


class StatusWriter:
    """Writes the status tags of each owner: a sensor's id, or None for the plant as a whole."""

    def __init__(self, config: Config) -> None:
        tables: dict[str | None, StatusTags] = {n: s.write for n, s in config.sensors.items()}
        if config.plant:
            tables[None] = config.plant.write
        self._tables = {o: t for o, t in tables.items() if t.health or t.status_text or t.alarms}
        self._written: dict[str, Value] = {}
        self.problems: dict[str | None, str] = {}

    def forget(self) -> None:
        """Have every tag written again, since a plant that restarted may have lost the values."""
        self._written.clear()

    async def synchronise(self, session: Session, alarm_states: AlarmStates, retry: bool) -> None:
        """Write the tags whose values changed. An owner whose write failed waits for `retry`."""
        for owner, table in self._tables.items():
            if retry or owner not in self.problems:
                await self._write(session, owner, _wanted(owner, table, alarm_states))

    async def _write(
        self, session: Session, owner: str | None, wanted: Mapping[str, Value]
    ) -> None:
        refusals = []
        for tag, value in wanted.items():
            try:
                if self._written.get(tag) != value:
                    await session.write(tag, value)
                    self._written[tag] = value
            except (WriteRefused, RequestRefused) as refusal:
                refusals.append(str(refusal))
        if not refusals:
            self.problems.pop(owner, None)
        elif self.problems.setdefault(owner, refusals[0]) is refusals[0]:
            log.warning("status not written", sensor=owner, problem=refusals[0])


def _wanted(owner: str | None, table: StatusTags, alarm_states: AlarmStates) -> dict[str, Value]:
    health, text = alarm_states.state(owner)
    wanted: dict[str | None, Value] = {table.health: int(health), table.status_text: text}
    wanted |= {tag: (owner, name) in alarm_states.standing for name, tag in table.alarms.items()}
    return {tag: value for tag, value in wanted.items() if tag is not None}

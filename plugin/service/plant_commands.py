"""Commands that the plant gives by its own tags, for a SCADA that cannot be a client."""

import asyncio
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import structlog

from adapters.opcua.errors import RequestRefused, WriteRefused
from adapters.opcua.results import Reading
from adapters.opcua.session import Session
from opcua_model import operations
from opcua_model.encoding import text
from opcua_model.operations import ARGUMENTS, RULES
from opcua_model.server import ModelServer
from opcua_model.values import NumberedCommand
from plugin.config import translate
from plugin.config.commands import AlarmCommands
from plugin.config.model import Config
from plugin.engine.numerics.arrays import HOUR
from plugin.service.schedule import Backoff, Pace
from plugin.store.database import StoreError
from plugin.store.journal import Store
from plugin.store.store_thread import StoreThread

_STILL_MEANT = HOUR
_TOO_OLD = "It was set while heliocal was not reading the tag, and may be old. Give it again."
_LONGEST_NAME = 64

log = structlog.get_logger()


@dataclass(frozen=True, eq=False)
class _Trigger:
    key: str  # in the config
    tag: str
    table: AlarmCommands
    idle: NumberedCommand  # with the number 0, which is no command


class CommandReader:
    """Carries out the commands that the plant writes to its command tags.

    Whoever may write these tags may give the command: the plant's own access rights decide.
    """

    def __init__(
        self,
        config: Config,
        server: ModelServer,
        store_thread: StoreThread,
        clock: Callable[[], float],
        pace: Pace,
    ) -> None:
        self._pace = pace
        self._server, self._store_thread, self._clock = server, store_thread, clock
        self._triggers = [
            _Trigger(
                key := f"{translate.commands_key(sensor)}.{name}",
                tag,
                table,
                NumberedCommand(f"{key} = {tag}", 0, operation, sensor, "the plant"),
            )
            for sensor, table in translate.command_tables(config).items()
            for name, operation, tag in table.given()
        ]
        self._answered: dict[str, int] = {}  # by key, in case the store has failed to keep it
        self._outcomes: dict[_Trigger, str] = {}  # still to be written
        # Why an outcome could not be written, by sensor, or under None for the plant.
        self.unwritten: dict[str | None, str] = {}
        self.problems: list[str] = []  # why command tags cannot be read or served

    async def follow(self, session: Session) -> None:
        """Poll the command tags and write the outcomes, for as long as the session lasts."""
        seen: dict[str, int] = {}  # by config key: the last number, while the tag stays readable
        wait, due = Backoff(self._pace.first_retry, self._pace.recheck), 0.0
        while self._triggers:
            outcomes = dict(self._outcomes)
            try:
                problems = await self._look(session, seen)
            except (RequestRefused, StoreError) as error:
                problems = [f"The command tags cannot be used: {error}"]
            if problems and problems != self.problems:
                log.warning("commands not taken", problems=problems)
            self.problems = problems
            if self._outcomes != outcomes or (outcomes and time.monotonic() >= due):
                await self._write_outcomes(session)
                (wait.failed if self._outcomes else wait.reset)()
                due = time.monotonic() + wait.delay
            await asyncio.sleep(self._pace.tick)

    async def _look(self, session: Session, seen: dict[str, int]) -> list[str]:
        present, problems = await session.read({each.tag for each in self._triggers}), []
        for trigger in self._triggers:
            reading, last = present[trigger.tag], seen.pop(trigger.key, None)
            if (number := _number(reading)) is None:
                problems.append(f"{trigger.key}: {reading.problem or 'it holds no whole number'}")
                continue
            if number != last:
                await self._serve(session, trigger, reading, just_found=last is None)
            seen[trigger.key] = number
        return problems

    async def _write_outcomes(self, session: Session) -> None:
        refusals = {}
        for trigger, outcome in list(self._outcomes.items()):
            try:
                await session.write(trigger.table.outcome or "", outcome)
                del self._outcomes[trigger]
            except (WriteRefused, RequestRefused) as refusal:
                refusals[trigger.idle.sensor] = str(refusal)
        self.unwritten = refusals

    async def _serve(
        self, session: Session, trigger: _Trigger, reading: Reading, just_found: bool
    ) -> None:
        """Carry out the command with this number, unless it was answered before.

        `just_found` means that the tag was not being read before, so the number may be of any age.
        The command is then refused if its timestamp is older than `_STILL_MEANT`.
        """
        given = replace(trigger.idle, number=int(reading.number))
        if just_found and (
            self._answered.get(trigger.key) == given.number
            or await self._store_thread.do(lambda store: _is_known(store, given))
        ):
            return
        if given.number:
            arguments, operator, objection = await _arguments(session, trigger)
            if just_found and self._clock() - (reading.stamp or 0.0) > _STILL_MEANT:
                objection = _TOO_OLD
            user = f"{operator} at the plant" if operator else given.user
            done = await self._server.run_once(replace(given, user=user), arguments, objection)
            self._answered[trigger.key] = given.number
            self._outcomes.pop(trigger, None)  # so that the newest is written last
            self._outcomes[trigger] = done.outcome
            log.info("command from the plant", key=trigger.key, outcome=done.outcome)


def _number(reading: Reading) -> int | None:
    """Return the command number in the reading, or None if it has none.

    A Boolean is not accepted, since it cannot tell a second press of a button from the first.
    """
    whole = operations.is_command_number(reading.number) and not isinstance(reading.value, bool)
    return int(reading.number) if whole else None


def _is_known(store: Store, given: NumberedCommand) -> bool:
    """Tell whether the journal already has this command number.

    The number that a tag holds when it is first configured was never meant as a command, so it is
    saved as known.
    """
    commands = store.journal.commands
    if not commands.has(given.tag, 0):
        with store.database.transaction():
            for number in {0, given.number}:
                commands.save(
                    replace(
                        given,
                        number=number,
                        words="Not run: the tag had this number from the start.",
                    )
                )
    return commands.has(given.tag, given.number)


async def _arguments(session: Session, trigger: _Trigger) -> tuple[dict[str, Any], str, str | None]:
    """The arguments, the operator's name, and what is wrong with either."""
    names = (*RULES[trigger.idle.action].arguments, "Operator")
    tags = {name: tag for name in names if (tag := trigger.table.argument(name))}
    present: Mapping[str, Reading] = await session.read(set(tags.values())) if tags else {}
    found: dict[str, Any] = {}
    for name, reading in ((name, present[tag]) for name, tag in tags.items()):
        if reading.problem:
            return {}, "", f"Its {name.lower()} cannot be read: {reading.problem}."
        is_number = name in ARGUMENTS and ARGUMENTS[name].kind == "number"
        found[name] = reading.number if is_number else text(reading.value or "")
    return found, " ".join(found.pop("Operator", "").split())[:_LONGEST_NAME], None

"""Carries out what operators ask. A command that comes by a tag has a number, and runs once."""

import asyncio
from collections.abc import Coroutine, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import structlog

from opcua_model import operations
from opcua_model.alarm_list import AlarmList
from opcua_model.errors import Refusal, RefusedError
from opcua_model.operations import CANDIDATE, RULES
from opcua_model.refusals import Refusals
from opcua_model.users import AccessRole, User
from opcua_model.values import Backend, Command, NumberedCommand, RefusedAccess

_Answer = TypeVar("_Answer")
_CUT_SHORT = "The service stopped during this command. Check whether it took effect."

log = structlog.get_logger()


class Commands:
    def __init__(self, alarms: AlarmList, backend: Backend, refusals: Refusals) -> None:
        self._alarms, self._backend, self._refusals = alarms, backend, refusals
        self._running: set[asyncio.Task[Any]] = set()

    def allowed(self, user: User | None, role: AccessRole, what: str, path: str) -> str:
        """The name of a user who has the role. Any other is refused, and the journal says so."""
        if user and user.role >= role:
            return user.name
        who = (
            f"{user.name} has the role {user.role.name.lower()}" if user else "Nobody is logged in"
        )
        reason = f"{who}, and this needs the role {role.name.lower()}."
        sensor = path.split(".")[1] if path.startswith("Sensors.") else None
        self._refusals.note(RefusedAccess(user.name if user else "anonymous", what, reason, sensor))
        raise RefusedError(reason, Refusal.DENIED)

    async def uninterrupted(self, work: Coroutine[Any, Any, _Answer]) -> _Answer:
        """Run `work` to its end even if the caller is cancelled, as when its client disconnects."""
        task = asyncio.create_task(work)
        self._running.add(task)
        task.add_done_callback(self._running.discard)
        return await asyncio.shield(task)

    async def finish(self) -> None:
        """Wait for the commands that have begun. To cancel the wait does not cancel them."""
        await asyncio.shield(asyncio.gather(*self._running, return_exceptions=True))

    async def carry_out(self, command: Command) -> str:
        """Returns what was done, or raises `RefusedError`."""
        if RULES[command.action].is_on_alarms:
            return await self._alarms.carry_out(command)
        return await self._backend.command(command)

    async def once(
        self, given: NumberedCommand, arguments: Mapping[str, Any], objection: str | None = None
    ) -> NumberedCommand:
        """Run a numbered command at most once, and return it with its outcome.

        An `objection` refuses the command, and still uses up its number.

        The number is stored before anything is done, so a crash can lose a command and never
        doubles one.
        """
        try:
            begun = replace(given, words=_CUT_SHORT, refusal=Refusal.FAULT)
            if not await self._backend.use_number(begun):
                new = "the newest candidate" if _names_a_candidate(given) else "a new number"
                raise RefusedError(f"This number was already used. Give {new}.", Refusal.REPEATED)
        except RefusedError as error:
            return refused(given, error)
        try:
            if objection:
                raise RefusedError(objection)
            named = {**arguments, CANDIDATE: given.number}
            command = operations.command(given.action, given.user, given.sensor, named)
            done = replace(given, words=await self.carry_out(command))
        except RefusedError as error:
            done = refused(given, error)
        except Exception:  # a fault in the backend fails this command alone
            log.exception("command failed", tag=given.tag)
            problem = "An internal error occurred. See the log, and check whether it took effect."
            done = replace(given, words=problem, refusal=Refusal.FAULT)
        try:
            await self._backend.record_outcome(done)
        except RefusedError as error:
            log.error("outcome not stored", tag=given.tag, outcome=done.outcome, reason=str(error))
        return done


def refused(given: NumberedCommand, why: RefusedError) -> NumberedCommand:
    log.warning("command refused", tag=given.tag, number=given.number, reason=str(why))
    return replace(given, words=str(why), refusal=why.refusal)


def _names_a_candidate(given: NumberedCommand) -> bool:
    return CANDIDATE in RULES[given.action].arguments

"""heliocal's OPC UA server, as the application sees it."""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable, Iterable, Mapping
from typing import Any, Self

import structlog

from opcua_model.access import Gate
from opcua_model.alarm_list import AlarmList
from opcua_model.command_tags import CommandTags
from opcua_model.commands import Commands
from opcua_model.errors import RefusedError
from opcua_model.history import HistoryReader
from opcua_model.internals.stack import listening
from opcua_model.refusals import Refusals
from opcua_model.space import Space
from opcua_model.tree import Tree
from opcua_model.values import (
    AlarmState,
    Backend,
    CandidateValues,
    ConstantValues,
    NumberedCommand,
    PlantLayout,
    SensorStatus,
    ServerSettings,
    ServiceStatus,
)
from opcua_model.variables import Variables

TICK_S = 1.0

log = structlog.get_logger()


class ModelServer:
    """Publishes one plant. Use it with `async with`, or call `start` and `stop`.

    Values and alarms may be set before `start`, so that the first client finds them. Setting
    what is already set costs little and tells no client. Every setter yields to the event loop.
    An unknown sensor or alarm type raises KeyError.

    `saved_alarms` holds the last state that `backend.record_alarm` got for each alarm; those
    that the plant no longer has are left out. `clock` stamps values and ends timed shelving.
    """

    def __init__(
        self,
        settings: ServerSettings,
        plant: PlantLayout,
        backend: Backend,
        saved_alarms: Iterable[AlarmState] = (),
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._settings = settings
        self._version = plant.version
        self._space = Space(Tree(plant))
        self._variables = Variables(self._space, plant, backend, clock)
        self._conditions = AlarmList(self._space, plant, backend, saved_alarms, clock)
        self._refusals = Refusals(backend)
        self._commands = Commands(self._conditions, backend, self._refusals)
        self._command_tags = CommandTags(self._space, plant, self._commands, clock)
        self._history = HistoryReader(self._space.tree, self._conditions, backend)
        self._running = contextlib.AsyncExitStack()

    async def start(self) -> None:
        """Listen on the endpoint. Raises `ServerError`, or its subclass `ListenError`."""
        parts = self._space, self._conditions, self._commands, self._command_tags, self._history
        self._running.push_async_callback(self._save_last_refusals)
        self._running.push_async_callback(self._commands.finish)
        stack = listening(Gate(self._settings, self._refusals), self._version, *parts)
        ticker = asyncio.create_task(self._tick(await self._running.enter_async_context(stack)))
        self._running.push_async_callback(asyncio.wait, [ticker])
        self._running.callback(ticker.cancel)
        log.info("serving", endpoint=self._settings.endpoint, secure=self._settings.secure)

    async def stop(self) -> None:
        """Drop the clients, and wait for commands that have begun."""
        await self._running.aclose()

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stop()

    async def set_constants(self, sensor: str, constants: ConstantValues) -> None:
        """Publish the constants in force in one step, with `Updating` true during the change."""
        self._variables.set_constants(sensor, constants)
        await asyncio.sleep(0)

    async def set_candidate(self, sensor: str, candidate: CandidateValues | None) -> None:
        self._variables.set_candidate(sensor, candidate)
        await asyncio.sleep(0)

    async def set_sensor_status(self, sensor: str, status: SensorStatus) -> None:
        self._variables.set_sensor_status(sensor, status)
        await asyncio.sleep(0)

    async def set_service_status(self, status: ServiceStatus) -> None:
        self._variables.set_service_status(status)
        await asyncio.sleep(0)

    async def set_alarm(
        self,
        sensor: str | None,
        alarm_type: str,
        active: bool,
        message: str = "",
        time: float | None = None,
    ) -> None:
        """Raise or clear an alarm of a sensor, or of the service when `sensor` is None.

        A new message on a standing alarm is published and keeps its acknowledgement. Clearing
        with no message keeps the last one. `time` is now by default.
        """
        await self._conditions.set(sensor, alarm_type, bool(active), message, time)
        await asyncio.sleep(0)

    def alarms(self) -> list[AlarmState]:
        """The alarms that are active, unacknowledged or shelved."""
        return self._conditions.standing()

    def restore_commands(self, earlier: Iterable[NumberedCommand]) -> None:
        """Show the last number and outcome of each command tag, given oldest first."""
        self._command_tags.restore(earlier)

    async def run_once(
        self, given: NumberedCommand, arguments: Mapping[str, Any], objection: str | None = None
    ) -> NumberedCommand:
        """Carry out a command that came by a tag in the plant, unless there is an `objection`."""
        return await self._commands.uninterrupted(self._commands.once(given, arguments, objection))

    async def _save_last_refusals(self) -> None:
        with contextlib.suppress(RefusedError):  # the refusals are in the log anyway
            await self._refusals.save()

    async def _tick(self, tick_the_stack: Callable[[], Awaitable[None]]) -> None:
        duties = tick_the_stack, self._variables.tick, self._conditions.tick, self._refusals.save
        failing: set[object] = set()
        while True:
            await asyncio.sleep(TICK_S)
            for duty in duties:
                try:
                    await duty()
                    failing.discard(duty)
                except Exception:  # a failed duty must not stop the others, or its own next turn
                    if duty not in failing:
                        log.exception("a duty of the server failed")
                    failing.add(duty)

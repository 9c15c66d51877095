"""The plant's conditions: each change is stored, shown on the nodes and sent as an event."""

import asyncio
import functools
from collections.abc import AsyncIterator, Callable, Iterable
from dataclasses import replace

import structlog
from asyncua import ua
from asyncua.ua.uaerrors import UaStatusCodeError

from opcua_model.condition import FIELDS, Condition, after, condition_path, reported, unshelved
from opcua_model.encoding import fault, text, variant
from opcua_model.errors import Refusal, RefusedError, ServerError
from opcua_model.events import ServerEvent, marker, new_event_id
from opcua_model.parts import Ids
from opcua_model.space import Space, Value
from opcua_model.values import AlarmAction, AlarmState, Backend, Command, Operation, PlantLayout

SEVERITIES = range(1, 1001)
# What the journal calls each operation, and what its user is told.
_WORDS = {
    Operation.ACKNOWLEDGE: ("acknowledge", "acknowledged"),
    Operation.ADD_COMMENT: ("comment", "commented on"),
    Operation.SHELVE: ("shelve", "shelved"),
    Operation.UNSHELVE: ("unshelve", "no longer shelved"),
    Operation.DISABLE: ("disable", "disabled"),
    Operation.ENABLE: ("enable", "enabled"),
}

log = structlog.get_logger()


class AlarmList:
    def __init__(
        self,
        space: Space,
        plant: PlantLayout,
        backend: Backend,
        saved: Iterable[AlarmState],
        clock: Callable[[], float],
    ) -> None:
        self._space = space
        self._backend = backend
        self._clock = clock
        self._changing = asyncio.Lock()  # so that states are stored in the order they were shown
        self._unsaved: set[str] = set()
        self._all = {found.path: found for found in _restore(plant, saved, clock())}
        for path, condition in self._all.items():
            space.sources[path] = functools.partial(self._field, condition)
        self._active = sum(condition.state.active for condition in self._all.values())
        self._shelved = {path for path, found in self._all.items() if found.state.shelved_until}
        space.put("Service", {"ActiveAlarms": self._active}, clock())

    def __contains__(self, path: str) -> bool:
        return path in self._all

    def standing(self) -> list[AlarmState]:
        states = (condition.state for condition in self._all.values())
        return [s for s in states if s.active or not s.acknowledged or s.shelved_until]

    def past_event(self, state: AlarmState, event_id: bytes) -> ServerEvent | None:
        """Build the event for a past alarm state. None if the plant no longer has that alarm."""
        if (known := self._all.get(condition_path(state.sensor, state.type))) is None:
            return None
        time = state.time or known.created
        return Condition(known.kind, state, time, event_id).event(time)

    async def set(
        self, sensor: str | None, alarm_type: str, active: bool, message: str, time: float | None
    ) -> None:
        condition = self._all[condition_path(sensor, alarm_type)]
        time = float(self._clock() if time is None else time)
        async with self._changing:
            state = reported(condition.state, active, text(message), time)
            if state != condition.state:
                await self._change(condition, replace(state, time=time))

    async def act(self, path: str, command: Command, event_id: bytes | None = None) -> None:
        """Apply an operator's command to an alarm. It takes effect only once it is stored."""
        condition = self._all[path]
        action = AlarmAction(command.user, _WORDS[command.action][0], command.comment)
        async with self._changing:
            if event_id is not None and event_id != condition.event_id:
                raise fault("BadEventIdUnknown")
            now = self._clock()
            state = replace(after(condition.state, command, now), user=command.user, time=now)
            if not await self._save(path, state, action):
                raise fault("BadResourceUnavailable")
            self._show(condition, state)

    async def carry_out(self, command: Command) -> str:
        """Carry out a command that names its alarm by type, and return what was done.

        Raises `RefusedError` if it cannot be done.
        """
        own = {c.state.type: c for c in self._all.values() if c.state.sensor == command.sensor}
        if command.alarm in own:
            chosen = [command.alarm]
        elif command.alarm or command.action is not Operation.ACKNOWLEDGE:
            raise RefusedError(f"Alarm must be one of {', '.join(own)}.", Refusal.BAD_ARGUMENT)
        else:
            chosen = [name for name, c in own.items() if c.retained and not c.state.acknowledged]
        if not chosen:
            raise RefusedError("No alarm awaits acknowledgement.")
        for name in chosen:
            try:
                await self.act(own[name].path, command)
            except UaStatusCodeError as error:
                raise RefusedError(f"{name}: {ua.StatusCode(error.code).doc}") from None
        return (
            f"{', '.join(chosen)} on {command.sensor or 'the plant'}: {_WORDS[command.action][1]}."
        )

    async def refresh(self, cleared_too: bool = False) -> AsyncIterator[ServerEvent]:
        """The events that answer ConditionRefresh, with a turn of the event loop after each.

        Some clients drop an alarm only when they are told that it is over: hence `cleared_too`.
        """
        yield marker(Ids.RefreshStartEventType, "Condition refresh", self._clock())
        for condition in self._all.values():
            if condition.retained or (cleared_too and condition.state.since is not None):
                yield condition.event(self._clock())
                await asyncio.sleep(0)
        yield marker(Ids.RefreshEndEventType, "Condition refresh", self._clock())

    async def tick(self) -> None:
        """End shelvings that have run out, and store what could not be stored before."""
        async with self._changing:
            now = self._clock()
            for path in list(self._shelved):
                condition = self._all[path]
                if (condition.state.shelved_until or now) <= now:
                    await self._change(condition, replace(unshelved(condition.state), time=now))
                self._space.notify([f"{path}.ShelvingState.UnshelveTime"])
            for path in list(self._unsaved):
                if not await self._save(path, self._all[path].state):
                    break

    async def _change(self, condition: Condition, state: AlarmState) -> None:
        """Store and publish a new state. Operators see it even if it cannot be stored."""
        if not await self._save(condition.path, state):
            self._unsaved.add(condition.path)
        self._show(condition, state)

    async def _save(self, path: str, state: AlarmState, action: AlarmAction | None = None) -> bool:
        try:
            await self._backend.record_alarm(state, action)
        except Exception:  # whatever is wrong with the store, alarms must go on
            if action or path not in self._unsaved:
                log.exception("alarm state not stored", alarm=path)
            return False
        self._unsaved.discard(path)
        return True

    def _show(self, condition: Condition, state: AlarmState) -> None:
        path, now = condition.path, self._clock()
        self._active += state.active - condition.state.active
        is_heard = state.enabled or condition.state.enabled
        condition.state, condition.event_id = state, new_event_id()
        if state.shelved_until is None:
            self._shelved.discard(path)
        else:
            self._shelved.add(path)
        changed = self._space.put("Service", {"ActiveAlarms": self._active}, now)
        self._space.notify(changed + [f"{path}.{name}" for name in FIELDS])
        if is_heard:
            self._space.emit(condition.event(now))

    def _field(self, condition: Condition, name: str) -> Value:
        state = condition.state
        value = variant(condition.values(self._clock())[name], FIELDS[name].data_type)
        time = state.since if name.startswith("Active") else state.time
        return Value(value, time or condition.created)


def _restore(plant: PlantLayout, saved: Iterable[AlarmState], now: float) -> Iterable[Condition]:
    states = {(state.sensor, state.type): state for state in saved}
    owners = [(None, plant.service_alarms), *((s.id, s.alarms) for s in plant.sensors)]
    for sensor, kinds in owners:
        for kind in kinds:
            if kind.severity not in SEVERITIES:
                raise ServerError(f"Alarm {kind.name} has severity {kind.severity}. Use 1 to 1000.")
            state = states.get((sensor, kind.name)) or AlarmState(sensor=sensor, type=kind.name)
            yield Condition(kind, state, now)

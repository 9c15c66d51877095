"""What our server asks of the application: live values, history, and operators' actions."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from opcua_model import values
from opcua_model.errors import Refusal, RefusedError
from opcua_model.values import AlarmAction, AlarmState, Command, NumberedCommand, Operation
from plugin.control.decision.ledger import Ledger
from plugin.control.identity.store_view import COMMAND, DENIED
from plugin.control.status import alarm_log
from plugin.control.status.snapshot import Snapshot
from plugin.service import node_values
from plugin.service.live_values import LiveValues
from plugin.store.database import StoreError
from plugin.store.entries import SERVICE
from plugin.store.journal import Store
from plugin.store.store_thread import StoreThread

_Answer = TypeVar("_Answer")


class ServerBackend:
    def __init__(
        self,
        store_thread: StoreThread,
        ledger: Ledger,
        live: LiveValues,
        snapshot: Callable[[], Snapshot],
        changed: Callable[[], Awaitable[None]],
    ) -> None:
        """`changed` publishes the store anew, so that a caller finds its action on the nodes."""
        self._in_store, self._ledger, self._clock = store_thread.do, ledger, ledger.view.clock
        self._live, self._snapshot, self._changed = live, snapshot, changed
        # Seconds to subtract from stored times, since our server publishes true time.
        self._late = ledger.view.config.site.clock_offset

    def live(self, sensor: str) -> values.LiveValue:
        return self._live.of_sensor(sensor)

    def plane(self, plane: str) -> values.PlaneValue:
        return self._live.of_plane(plane)

    async def history(self, sensor: str) -> Sequence[values.ConstantValues]:
        rows = await self._in_store(lambda store: store.journal.constants(sensor))
        return [node_values.constants(row) for row in sorted(rows, key=lambda row: row.since)]

    async def candidates(self, sensor: str) -> Sequence[values.CandidateValues]:
        return await self._in_store(
            lambda store: node_values.past_candidates(
                store.journal.entries(sensor), store.journal.constants(sensor)
            )
        )

    async def observations(self, sensor: str) -> Sequence[values.Observation]:
        return await self._in_store(
            lambda store: node_values.observations(store.journal.days.read(sensor))
        )

    async def healths(self, sensor: str | None) -> Sequence[tuple[float, values.Health]]:
        snapshot = self._snapshot()
        excluded = snapshot.job.plant[sensor].excluded if sensor else ()

        def read(store: Store) -> list[tuple[float, values.Health]]:
            names = [sensor] if sensor else snapshot.in_force
            began = min(store.journal.constants(name)[0].since for name in names)
            span = began, self._clock()
            return alarm_log.healths(alarm_log.past(store.journal), sensor, span, excluded)

        return [(time - self._late, health) for time, health in await self._in_store(read)]

    async def past_alarms(self, sensor: str | None) -> Sequence[AlarmState]:
        def on_time(state: AlarmState) -> AlarmState:
            times = {n: getattr(state, n) for n in ("time", "since", "raised", "comment_time")}
            return replace(state, **{n: time and time - self._late for n, time in times.items()})

        return await self._in_store(lambda s: list(map(on_time, alarm_log.past(s.journal, sensor))))

    async def use_number(self, begun: NumberedCommand) -> bool:
        def use(store: Store) -> bool:
            with store.database.transaction():
                if is_new := not store.journal.commands.has(begun.tag, begun.number):
                    store.journal.commands.save(begun)
            return is_new

        return await self._change(use)

    async def record_outcome(self, done: NumberedCommand) -> None:
        def save(store: Store) -> None:
            with store.database.transaction():
                store.journal.commands.save(done)
                self._ledger.view.line(done.user, COMMAND, done.sensor, detail=done.outcome)

        await self._change(save)

    async def record_refusal(self, refused: values.RefusedAccess) -> None:
        def save(store: Store) -> None:
            detail = f"{refused.what}: {refused.reason}"
            with store.database.transaction():
                self._ledger.view.line(
                    refused.who or SERVICE, DENIED, refused.sensor, detail=detail
                )

        await self._change(save)

    async def command(self, command: Command) -> str:
        answer = await self._change(lambda _: self._carry_out(command))
        await self._changed()
        return answer

    async def _change(self, work: Callable[[Store], _Answer]) -> _Answer:
        try:
            return await self._in_store(work)
        except StoreError as error:
            raise RefusedError(str(error), Refusal.UNAVAILABLE) from error

    def _carry_out(self, command: Command) -> str:
        ledger, field_work = self._ledger, self._ledger.field_work
        who, name = command.user, command.sensor or ""
        match command.action:
            case Operation.CALIBRATE_NOW:
                return ledger.ask_for_calibration(who)
            case Operation.APPROVE:
                return ledger.approve(who, name, command.candidate or 0)
            case Operation.REJECT:
                return ledger.reject(who, name, command.candidate or 0)
            case Operation.ROLL_BACK:
                return ledger.roll_back(who, name)
            case Operation.MARK_CLEANING:
                return field_work.mark_cleaning(who, name)
            case Operation.MARK_SWAP:
                return field_work.mark_swap(who, name, command.serial or "", command.sensitivity)
            case Operation.MARK_CORRECTION:
                return field_work.mark_correction(who, name, command.sensitivity)
            case Operation.MARK_SLIP:
                return field_work.mark_slip(who, name)
            case Operation.MARK_VISIT:
                return field_work.mark_visit(who, command.beside, name)
        raise ValueError(f"The server itself acts on alarms: {command.action}")

    async def record_alarm(self, state: AlarmState, action: AlarmAction | None) -> None:
        def save(store: Store) -> None:
            with store.database.transaction():
                alarm_log.save(store.journal, state, action, self._clock())

        await self._in_store(save)

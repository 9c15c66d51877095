"""What our server asks of the application: live values, history, and operators' actions."""

from collections.abc import Awaitable, Callable, Sequence

from opcua_model import values
from opcua_model.errors import Refusal, RefusedError
from opcua_model.values import Action, AlarmAction, AlarmState, Command, Reading
from plugin.ledger import Ledger
from plugin.service import nodes
from plugin.service.keeper import Keeper
from plugin.store import records
from plugin.store.database import StoreError
from plugin.store.journal import Store


class Desk:
    def __init__(
        self,
        keeper: Keeper,
        ledger: Ledger,
        clock: Callable[[], float],
        live: Callable[[str], Reading],
        changed: Callable[[], Awaitable[None]],
    ) -> None:
        """`changed` publishes the store anew, so that a caller finds its action on the nodes."""
        self._keeper, self._ledger, self._clock = keeper, ledger, clock
        self._live, self._changed = live, changed

    def live(self, sensor: str) -> Reading:
        return self._live(sensor)

    async def history(self, sensor: str) -> Sequence[values.Constants]:
        rows = await self._keeper.do(lambda store: store.journal.constants(sensor))
        return [nodes.constants(row) for row in sorted(rows, key=lambda row: row.since)]

    async def command(self, command: Command) -> str:
        try:
            answer = await self._keeper.do(lambda _: self._carry_out(command))
        except StoreError as error:
            raise RefusedError(str(error), Refusal.UNAVAILABLE) from error
        await self._changed()
        return answer

    def _carry_out(self, command: Command) -> str:
        ledger, who, name = self._ledger, command.user, command.sensor or ""
        match command.action:
            case Action.CALIBRATE_NOW:
                return ledger.ask_for_calibration(who)
            case Action.APPROVE:
                return ledger.approve(who, name, command.candidate or 0)
            case Action.REJECT:
                return ledger.reject(who, name, command.candidate or 0)
            case Action.ROLL_BACK:
                return ledger.roll_back(who, name)
            case Action.MARK_CLEANING:
                return ledger.mark_cleaning(who, name)
            case Action.MARK_SWAP:
                return ledger.mark_swap(who, name, command.serial or "", command.sensitivity)

    async def record_alarm(self, state: AlarmState, action: AlarmAction | None) -> None:
        def save(store: Store) -> None:
            with store.database.transaction():
                was_active = store.journal.save_alarm(state)
                if action is not None:
                    who, what, text = action.user, action.action, action.comment
                elif state.active != was_active:
                    who, what = records.SERVICE, "alarm raised" if state.active else "alarm cleared"
                    text = state.message if state.active else ""
                else:
                    return
                detail = f"{state.type}: {text}" if text else state.type
                line = records.Action(self._clock(), who, what, state.sensor, detail=detail)
                store.journal.record(line)

        await self._keeper.do(save)

"""The Call service: which method is meant, whether the caller may, and with what arguments."""

from typing import Any

import structlog
from asyncua import ua
from asyncua.ua.object_ids import ObjectIdNames
from asyncua.ua.uaerrors import UaStatusCodeError

from opcua_model import limits, operations, permissions
from opcua_model.alarm_list import AlarmList
from opcua_model.commands import Commands
from opcua_model.encoding import fault, node_id, path_of, plain, status, variant
from opcua_model.errors import RefusedError
from opcua_model.operations import ARGUMENTS, RULES
from opcua_model.parts import Ids
from opcua_model.services.sessions import ClientSession
from opcua_model.services.subscriptions import Subscriptions
from opcua_model.tree import Tree
from opcua_model.values import Command, Operation

# The kinds of the arguments of the standard's methods. Ours follow from their rules.
STANDARD = {
    "Acknowledge": ("bytes", "text"),
    "AddComment": ("bytes", "text"),
    "TimedShelve": ("number",),
    "OneShotShelve": (),
    "Unshelve": (),
    "Disable": (),
    "Enable": (),
    "ConditionRefresh": ("integer",),
    "ConditionRefresh2": ("integer", "integer"),
    "GetMonitoredItems": ("integer",),
    "ResendData": ("integer",),
}

log = structlog.get_logger()


class Methods:
    def __init__(
        self, tree: Tree, alarms: AlarmList, commands: Commands, subscriptions: Subscriptions
    ) -> None:
        self._tree, self._alarms = tree, alarms
        self._commands, self._subscriptions = commands, subscriptions

    async def call(self, session: ClientSession, wanted: ua.CallParameters) -> Any:
        late = session.lateness.refusal
        return await limits.in_turns(
            wanted.MethodsToCall,
            lambda request: self._commands.uninterrupted(self._answer(request, session, late)),
        )

    async def _answer(
        self, request: ua.CallMethodRequest, session: ClientSession, late: RefusedError | None
    ) -> ua.CallMethodResult:
        result = ua.CallMethodResult()
        bound = log.bind(object=request.ObjectId.to_string(), method=request.MethodId.to_string())
        try:
            name, path = self._resolve(request.ObjectId, request.MethodId)
            bound = bound.bind(method=name)
            operation, user = permissions.operation_of(name), ""
            if operation:
                role = RULES[operation].role
                user = self._commands.allowed(session.current_user(), role, name, path)
                bound = bound.bind(user=user)
                if late:
                    raise late
            arguments = _arguments(request.InputArguments or [], _kinds(name), result)
            if operation is None:
                result.OutputArguments = await self._on_subscription(session, name, *arguments)
            elif path in self._alarms:
                await self._on_alarm(operation, path, user, arguments)
            else:
                named = dict(zip(RULES[operation].arguments, arguments, strict=True))
                command = operations.command(operation, user, path.partition(".")[2] or None, named)
                result.OutputArguments = [
                    variant(await self._commands.carry_out(command), "String")
                ]
        except RefusedError as error:
            result.StatusCode = status(error.refusal.value)
            bound.warning("method refused", reason=str(error))
        except UaStatusCodeError as error:
            result.StatusCode = ua.StatusCode(error.code)
            bound.warning("method refused", reason=result.StatusCode.name)
        except Exception:  # noqa: BLE001 - a fault in the backend fails this call alone
            result.StatusCode = status("BadInternalError")
            bound.exception("method failed")
        return result

    def _resolve(self, object_id: ua.NodeId, method_id: ua.NodeId) -> tuple[str, str]:
        """The method's name, and the path of what it acts on."""
        path = path_of(object_id)
        part = self._tree.find(path)
        if part is None and object_id.NamespaceIndex != 0:
            raise fault("BadNodeIdUnknown")
        if method_id.NamespaceIndex == 0:
            return self._resolve_standard(object_id, method_id)
        owner, _, name = path_of(method_id).rpartition(".")
        if part and part.node_class == ua.NodeClass.Object and owner in (path, part.definition):
            method = part.children.get(name)
            if method and method.declaration:
                return self._resolve_standard(object_id, node_id(method.declaration))
            if method and method.node_class == ua.NodeClass.Method:
                return name, path
        raise fault("BadMethodInvalid")

    def _resolve_standard(self, object_id: ua.NodeId, method_id: ua.NodeId) -> tuple[str, str]:
        names: dict[Any, str] = ObjectIdNames
        owner, _, name = names.get(method_id.Identifier, "").rpartition("_")
        path = path_of(object_id)
        if name.endswith(("Shelve", "Unshelve")):
            path = path.removesuffix(".ShelvingState")
        if name in permissions.FOR_ANYONE:
            if not path and object_id.Identifier in (Ids.ConditionType, Ids.Server):
                return name, path
        elif owner in permissions.CONDITION_TYPES and path in self._alarms:
            if name in STANDARD:
                return name, path
            raise fault("BadNotSupported")  # our alarms need no Confirm, and list none
        raise fault("BadMethodInvalid")

    async def _on_subscription(
        self, session: ClientSession, name: str, number: int, item: int | None = None
    ) -> list[ua.Variant]:
        subscription = session.subscription(number)
        if name == "GetMonitoredItems":
            handles = [each.handle for each in subscription.items.values()]
            return [variant(each, "UInt32", array=True) for each in (subscription.items, handles)]
        if name == "ResendData":
            self._subscriptions.resend(session, subscription)
            return []
        send = self._subscriptions.event_sink(session, number, item)
        async for event in self._alarms.refresh():
            send(event)
        return []

    async def _on_alarm(
        self, operation: Operation, path: str, user: str, arguments: list[Any]
    ) -> None:
        if operation in (Operation.ACKNOWLEDGE, Operation.ADD_COMMENT):
            event_id, comment = arguments
            await self._alarms.act(path, Command(operation, user, comment=comment), event_id or b"")
        else:
            seconds = arguments[0] / 1000 if arguments else None
            await self._alarms.act(path, Command(operation, user, seconds=seconds))


def _kinds(method: str) -> tuple[str, ...]:
    if method in STANDARD:
        return STANDARD[method]
    return tuple(ARGUMENTS[name].kind for name in RULES[Operation(method)].arguments)


def _arguments(
    given: list[ua.Variant], kinds: tuple[str, ...], result: ua.CallMethodResult
) -> list[Any]:
    """The plain values. If any is unusable, `result` is told which."""
    if len(given) != len(kinds):
        raise fault("BadArgumentsMissing" if len(given) < len(kinds) else "BadTooManyArguments")
    values, verdicts = [], []
    for argument, kind in zip(given, kinds, strict=True):
        try:
            values.append(value := plain(argument, kind))
            too_long = kind == "text" and len(value) > operations.TEXT_CHARACTERS
            verdicts.append("BadOutOfRange" if too_long else "Good")
        except TypeError:
            verdicts.append("BadTypeMismatch")
    if set(verdicts) - {"Good"}:
        result.InputArgumentResults = [status(verdict) for verdict in verdicts]
        raise fault("BadInvalidArgument")
    return values

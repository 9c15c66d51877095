"""The Call service: which method is meant, whether the caller may, and with what arguments."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, Protocol

import structlog
from asyncua import ua
from asyncua.ua.object_ids import ObjectIdNames
from asyncua.ua.uaerrors import UaStatusCodeError

from opcua_model import condition, limits
from opcua_model.alarm_list import AlarmList
from opcua_model.encoding import fault, node_id, path_of, status, variant
from opcua_model.errors import RefusedError
from opcua_model.events import ServerEvent
from opcua_model.parts import Ids
from opcua_model.tree import Tree
from opcua_model.users import AccessRole, User
from opcua_model.values import AlarmAction, Backend, Command, Operation

log = structlog.get_logger()


class Caller(Protocol):
    def current_user(self) -> User | None:
        """None for an anonymous client, and for a user who has since been removed."""

    def event_sink(
        self, subscription: int, item: int | None
    ) -> Callable[[ServerEvent], Awaitable[None]]:
        """What sends events to one of the caller's own subscriptions, or to one item in it."""


@dataclass(frozen=True)
class Signature:
    role: AccessRole | None  # None lets any session call
    arguments: tuple[str, ...] = ()  # keys of ACCEPTED


SIGNATURES: dict[str, Signature] = {
    Operation.CALIBRATE_NOW: Signature(AccessRole.OPERATE),
    Operation.MARK_CLEANING: Signature(AccessRole.OPERATE),
    Operation.APPROVE: Signature(AccessRole.CALIBRATE, ("integer",)),
    Operation.REJECT: Signature(AccessRole.CALIBRATE, ("integer",)),
    Operation.ROLL_BACK: Signature(AccessRole.CALIBRATE),
    Operation.MARK_SWAP: Signature(AccessRole.CALIBRATE, ("text", "number")),
    Operation.MARK_CORRECTION: Signature(AccessRole.CALIBRATE, ("number",)),
    Operation.MARK_SLIP: Signature(AccessRole.CALIBRATE),
    "Acknowledge": Signature(AccessRole.OPERATE, ("bytes", "text")),
    "AddComment": Signature(AccessRole.OPERATE, ("bytes", "text")),
    "TimedShelve": Signature(AccessRole.OPERATE, ("number",)),
    "OneShotShelve": Signature(AccessRole.OPERATE),
    "Unshelve": Signature(AccessRole.OPERATE),
    "ConditionRefresh": Signature(None, ("integer",)),
    "ConditionRefresh2": Signature(None, ("integer", "integer")),
}

# HMIs seldom let an integrator choose an argument's exact type, so any of its kind will do.
INTEGERS = ("SByte", "Byte", "Int16", "UInt16", "Int32", "UInt32", "Int64", "UInt64")
ACCEPTED = {
    "integer": INTEGERS,
    "number": (*INTEGERS, "Float", "Double"),
    "text": ("String", "LocalizedText", "Null"),
    "bytes": ("ByteString",),
}

# The standard types whose methods may be called on a condition.
CONDITION_TYPES = (
    "ConditionType",
    "AcknowledgeableConditionType",
    "AlarmConditionType_ShelvingState",
    "ShelvedStateMachineType",
)


class Methods:
    def __init__(self, tree: Tree, conditions: AlarmList, backend: Backend) -> None:
        self._tree = tree
        self._conditions = conditions
        self._backend = backend
        self._running: set[asyncio.Task[ua.CallMethodResult]] = set()

    async def call(self, request: ua.CallMethodRequest, caller: Caller) -> ua.CallMethodResult:
        """Runs to its end even if this coroutine is cancelled, as it is when the client leaves."""
        task = asyncio.create_task(self._answer(request, caller))
        self._running.add(task)
        task.add_done_callback(self._running.discard)
        return await asyncio.shield(task)

    async def finish(self) -> None:
        await asyncio.gather(*self._running)

    async def _answer(self, request: ua.CallMethodRequest, caller: Caller) -> ua.CallMethodResult:
        result = ua.CallMethodResult()
        bound = log.bind(object=request.ObjectId.to_string(), method=request.MethodId.to_string())
        try:
            name, path = self._resolve(request.ObjectId, request.MethodId)
            user = _permitted(caller, SIGNATURES[name].role)
            bound = bound.bind(method=name, user=user)
            arguments = _arguments(request.InputArguments or [], SIGNATURES[name], result)
            if name.startswith("ConditionRefresh"):
                await self._refresh(caller, *arguments)
            elif path in self._conditions:
                await self._act(name, path, user, arguments)
            else:
                message = await self._backend.command(
                    _command(Operation(name), path, user, arguments)
                )
                result.OutputArguments = [variant(message, "String")]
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
        if name.startswith("ConditionRefresh"):
            if not path and object_id.Identifier in (Ids.ConditionType, Ids.Server):
                return name, path
        elif owner in CONDITION_TYPES and path in self._conditions:
            if name in SIGNATURES:
                return name, path
            raise fault("BadNotSupported")  # alarms are never disabled, and need no Confirm
        raise fault("BadMethodInvalid")

    async def _refresh(self, caller: Caller, subscription: int, item: int | None = None) -> None:
        send = caller.event_sink(subscription, item)
        async for event in self._conditions.refresh():
            await send(event)

    async def _act(self, name: str, path: str, user: str, arguments: list[Any]) -> None:
        act = self._conditions.act
        if name == "Unshelve":
            await act(path, AlarmAction(user, "unshelve"), lambda s, _: condition.unshelved(s))
        elif name.endswith("Shelve"):
            seconds = arguments[0] / 1000 if arguments else None
            action = AlarmAction(user, "shelve")
            await act(path, action, lambda state, now: condition.shelved(state, seconds, now))
        else:
            event_id, comment = arguments
            acknowledging = name == "Acknowledge"
            change = condition.acknowledged if acknowledging else condition.commented
            action = AlarmAction(user, "acknowledge" if acknowledging else "comment", comment)
            await act(path, action, lambda s, now: change(s, comment, now), event_id or b"")


def _permitted(caller: Caller, role: AccessRole | None) -> str:
    """The caller's name."""
    if role is None:
        return ""
    user = caller.current_user()
    if user is None or user.role < role:
        who = user.name if user else "an anonymous client"
        log.warning("role too low", user=who, needs=role.name.lower())
        raise fault("BadUserAccessDenied")
    return user.name


def _arguments(
    given: list[ua.Variant], signature: Signature, result: ua.CallMethodResult
) -> list[Any]:
    """The plain values. If any is unusable, `result` is told which."""
    kinds = signature.arguments
    if len(given) != len(kinds):
        raise fault("BadArgumentsMissing" if len(given) < len(kinds) else "BadTooManyArguments")
    values, verdicts = [], []
    for argument, kind in zip(given, kinds, strict=True):
        value = getattr(argument.Value, "Text", argument.Value)
        if argument.is_array or argument.VariantType.name not in ACCEPTED[kind]:
            verdicts.append("BadTypeMismatch")
        elif kind == "text" and len(value or "") > limits.TEXT_CHARACTERS:
            verdicts.append("BadOutOfRange")
        else:
            verdicts.append("Good")
            values.append(variant(value or "", "String").Value if kind == "text" else value)
    if len(values) < len(kinds):
        result.InputArgumentResults = [status(verdict) for verdict in verdicts]
        raise fault("BadInvalidArgument")
    return values


def _command(action: Operation, path: str, user: str, arguments: list[Any]) -> Command:
    sensor = path.partition(".")[2] or None
    if action in (Operation.MARK_SWAP, Operation.MARK_CORRECTION):
        serial, sensitivity = arguments[0] if arguments[1:] else None, arguments[-1]
        if not 0 <= sensitivity < math.inf:
            raise fault("BadOutOfRange")
        return Command(action, user, sensor, serial=serial, sensitivity=float(sensitivity) or None)
    return Command(action, user, sensor, *arguments)

"""Who may call which method, and write which tag."""

from typing import Any

from asyncua import ua
from asyncua.ua.object_ids import ObjectIdNames

from opcua_model.encoding import path_of
from opcua_model.operations import RULES
from opcua_model.users import AccessRole, User
from opcua_model.values import Operation

# These methods need no role, since they act only on the caller's own subscriptions.
FOR_ANYONE = ("ConditionRefresh", "ConditionRefresh2", "GetMonitoredItems", "ResendData")
# The standard types whose methods may be called on a condition.
CONDITION_TYPES = (
    "ConditionType",
    "AcknowledgeableConditionType",
    "AlarmConditionType_ShelvingState",
    "ShelvedStateMachineType",
)
_BY_METHOD = {str(operation): operation for operation in Operation} | {
    "TimedShelve": Operation.SHELVE,
    "OneShotShelve": Operation.SHELVE,
}


def operation_of(method: str) -> Operation | None:
    return _BY_METHOD.get(method)


def may_call(user: User | None, method: ua.NodeId) -> bool:
    names: dict[Any, str] = ObjectIdNames
    owner, _, name = names.get(method.Identifier, "").rpartition("_")
    if path := path_of(method):
        name = path.rpartition(".")[2]
    elif name in FOR_ANYONE:
        return True
    operation = operation_of(name) if path or owner in CONDITION_TYPES else None
    return bool(user and operation and user.role >= RULES[operation].role)


def role_to_write(path: str) -> AccessRole:
    """The role needed to write a command tag. For an argument, the lowest role that uses it."""
    name = path.rpartition(".")[2]
    return min(rule.role for key, rule in RULES.items() if name == key or name in rule.arguments)


def may_write(user: User | None, path: str) -> bool:
    return bool(user and user.role >= role_to_write(path))

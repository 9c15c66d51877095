"""Events, and the filters by which clients choose among them (OPC 10000-4, ContentFilter)."""

import fnmatch
import operator
import secrets
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.uaprotocol_auto import DataChangeFilter  # as decoded; `ua` has a subclass

from opcua_model import limits
from opcua_model.encoding import NULL, node_id, variant
from opcua_model.parts import Ids

Operator = ua.FilterOperator
WILDCARDS = str.maketrans({"%": "*", "_": "?", "*": "[*]", "?": "[?]"})  # from Like to fnmatch


@dataclass(frozen=True)
class ServerEvent:
    fields: Mapping[str, ua.Variant]  # by dotted browse path; "" is the ConditionId
    types: tuple[ua.NodeId, ...] = ()  # its own, and every supertype
    notifiers: tuple[ua.NodeId, ...] = ()
    unfiltered: bool = False  # for every monitored item, whatever its notifier and filter

    def wanted(self, notifier: ua.NodeId | None, where: ua.ContentFilter) -> bool:
        if self.unfiltered:
            return True
        return notifier in self.notifiers and (not where.Elements or self._passes(where))

    def select(self, clauses: list[ua.SimpleAttributeOperand]) -> list[ua.Variant]:
        return [self._field(clause) for clause in clauses]

    def _field(self, operand: ua.SimpleAttributeOperand) -> ua.Variant:
        return self.fields.get(".".join(str(step.Name) for step in operand.BrowsePath or ()), NULL)

    def _passes(self, where: ua.ContentFilter) -> bool:
        """Whether the event passes the where clause.

        An element refers only to later ones, so each is evaluated once, from the end.
        """
        results: dict[int, bool] = {}
        for index, element in reversed(list(enumerate(where.Elements))):
            operands = [self._operand(operand, results) for operand in element.FilterOperands]
            try:
                if element.FilterOperator == Operator.OfType:
                    results[index] = operands[0] in self.types
                else:
                    results[index] = bool(OPERATORS[element.FilterOperator](*operands))
            except TypeError:  # values that cannot be compared
                results[index] = False
        return results[0]

    def _operand(self, operand: Any, results: dict[int, bool]) -> Any:
        if isinstance(operand, ua.ElementOperand):
            return results[operand.Index]
        literal = isinstance(operand, ua.LiteralOperand)
        value = (operand.Value if literal else self._field(operand)).Value
        return value.Text if isinstance(value, ua.LocalizedText) else value


def _like(value: object, pattern: object) -> bool:
    if not (isinstance(value, str) and isinstance(pattern, str)):
        return False
    return fnmatch.fnmatchcase(value, pattern.translate(WILDCARDS).replace("[^", "[!"))


OPERATORS: dict[ua.FilterOperator, Callable[..., object]] = {
    Operator.Equals: operator.eq,
    Operator.IsNull: lambda value: value is None,
    Operator.GreaterThan: operator.gt,
    Operator.LessThan: operator.lt,
    Operator.GreaterThanOrEqual: operator.ge,
    Operator.LessThanOrEqual: operator.le,
    Operator.Like: _like,
    Operator.Not: operator.not_,
    Operator.Between: lambda value, low, high: low <= value <= high,
    Operator.InList: lambda value, *choices: value in choices,
    Operator.And: lambda left, right: left and right,
    Operator.Or: lambda left, right: left or right,
}


def filter_fault(item: ua.ReadValueId, wanted: object) -> str | None:
    """The status that refuses a monitored item with this filter, if any does."""
    if item.AttributeId != AttributeIds.EventNotifier:
        usable = not wanted or isinstance(wanted, DataChangeFilter)
        return None if usable else "BadMonitoredItemFilterUnsupported"
    return event_filter_fault(wanted)


def event_filter_fault(wanted: object) -> str | None:
    if not isinstance(wanted, ua.EventFilter) or not wanted.SelectClauses:
        return "BadEventFilterInvalid"
    elements = wanted.WhereClause.Elements or []
    operands = sum(len(element.FilterOperands or ()) for element in elements)
    if max(len(wanted.SelectClauses), operands) > limits.EVENT_FILTER_CLAUSES:
        return "BadEventFilterInvalid"
    for index, element in enumerate(elements):
        if element.FilterOperator not in (*OPERATORS, Operator.OfType):
            return "BadMonitoredItemFilterUnsupported"
        later = range(index + 1, len(elements))
        if not all(_usable(operand, later) for operand in element.FilterOperands or [None]):
            return "BadEventFilterInvalid"
    return None


def _usable(operand: object, later: range) -> bool:
    if isinstance(operand, ua.ElementOperand):
        return operand.Index in later
    return isinstance(operand, ua.LiteralOperand | ua.SimpleAttributeOperand)


def is_news(reported: ua.DataValue | None, new: ua.DataValue, wanted: Any) -> bool:
    """Whether a new value must be reported under the DataChangeFilter `wanted`.

    It is compared with the last value reported, so that a slow ramp shows. A percent deadband is
    ignored.
    """
    if reported is None or reported.StatusCode != new.StatusCode:
        return True
    trigger = wanted.Trigger if wanted else ua.DataChangeTrigger.StatusValue
    if trigger == ua.DataChangeTrigger.Status:
        return False
    old, value = (reported.Value or NULL).Value, (new.Value or NULL).Value
    if wanted and wanted.DeadbandType == ua.DeadbandType.Absolute and type(value) in (float, int):
        return bool(abs(value - old) > wanted.DeadbandValue)
    by_time = trigger == ua.DataChangeTrigger.StatusValueTimestamp
    return bool(old != value or (by_time and reported.SourceTimestamp != new.SourceTimestamp))


def new_event_id() -> bytes:
    return secrets.token_bytes(16)


def marker(event_type: int, message: str, now: float | None = None) -> ServerEvent:
    """Build an event such as RefreshStart or EventQueueOverflow, which passes every filter."""
    now = time.time() if now is None else now
    fields = {
        "EventId": variant(new_event_id(), "ByteString"),
        "EventType": ua.Variant(node_id(event_type)),
        "SourceNode": ua.Variant(node_id(Ids.Server)),
        "SourceName": variant("Server", "String"),
        "Time": variant(now, "UtcTime"),
        "ReceiveTime": variant(now, "UtcTime"),
        "Message": variant(message, "LocalizedText"),
        "Severity": variant(1, "UInt16"),
    }
    return ServerEvent(fields, unfiltered=True)

"""The nodes of an alarm: what OPC 10000-9 demands of a condition, and shelving."""

from dataclasses import replace

from opcua_model import limits
from opcua_model.parts import (
    LIVE_MS,
    Ids,
    Part,
    by_name,
    group,
    instance,
    object_type,
    standard_method,
    standard_property,
    variable,
)

ALARM_TYPE = replace(
    object_type(
        "AlarmType",
        "An alarm of heliocal. ConditionName says which",
        variable("Active", "Boolean", "ActiveState as a plain tag", historizing=True),
        variable("Acknowledged", "Boolean", "AckedState as a plain tag"),
        variable("ActiveSince", "DateTime", "When it last became active"),
    ),
    definition=Ids.AlarmConditionType,
)


def _state(name: str, definition: int, data_type: str, *details: Part) -> Part:
    children = by_name(*details)
    return variable(name, data_type, definition=definition, standard_name=True, children=children)


def _two_state(name: str, *more: Part) -> Part:
    detail = standard_property("Id", "Boolean")
    return _state(name, Ids.TwoStateVariableType, "LocalizedText", detail, *more)


def _stamped(name: str, data_type: str) -> Part:
    detail = standard_property("SourceTimestamp", "UtcTime")
    return _state(name, Ids.ConditionVariableType, data_type, detail)


SHELVING_TIME = ("ShelvingTime", "Duration", "In milliseconds")
RESPONSE = (
    ("EventId", "ByteString", "The EventId of this alarm's newest event"),
    ("Comment", "LocalizedText", "Kept with the alarm"),
)

SHELVING_STATE = replace(
    group(
        "ShelvingState",
        "Whether an operator has set the alarm aside",
        _state(
            "CurrentState",
            Ids.FiniteStateVariableType,
            "LocalizedText",
            standard_property("Id", "NodeId"),
        ),
        standard_property("UnshelveTime", "Duration", sampling_ms=LIVE_MS),
        standard_method("ShelvedStateMachineType", "TimedShelve", SHELVING_TIME),
        standard_method("ShelvedStateMachineType", "OneShotShelve"),
        standard_method("ShelvedStateMachineType", "Unshelve"),
    ),
    definition=Ids.ShelvedStateMachineType,
    standard_name=True,
)

CONDITION = instance(
    "Alarm",
    ALARM_TYPE,
    standard_property("EventId", "ByteString"),
    standard_property("EventType", "NodeId"),
    standard_property("SourceNode", "NodeId"),
    standard_property("SourceName", "String"),
    standard_property("Time", "UtcTime"),
    standard_property("ReceiveTime", "UtcTime"),
    standard_property("Message", "LocalizedText"),
    standard_property("Severity", "UInt16"),
    standard_property("ConditionClassId", "NodeId", fixed=Ids.MaintenanceConditionClassType),
    standard_property("ConditionClassName", "LocalizedText", fixed="Maintenance"),
    standard_property("ConditionName", "String"),
    standard_property("BranchId", "NodeId", fixed=Ids.Null),
    standard_property("Retain", "Boolean"),
    standard_property("ClientUserId", "String"),
    standard_property("InputNode", "NodeId", fixed=Ids.Null),
    standard_property("SuppressedOrShelved", "Boolean"),
    standard_property("MaxTimeShelved", "Duration", fixed=limits.SHELVING_S * 1000),
    _two_state("EnabledState"),
    _two_state("AckedState"),
    _two_state("ActiveState", standard_property("TransitionTime", "UtcTime")),
    _stamped("Quality", "StatusCode"),
    _stamped("LastSeverity", "UInt16"),
    _stamped("Comment", "LocalizedText"),
    SHELVING_STATE,
    standard_method("ConditionType", "Enable"),
    standard_method("ConditionType", "Disable"),
    standard_method("ConditionType", "AddComment", *RESPONSE),
    standard_method("AcknowledgeableConditionType", "Acknowledge", *RESPONSE),
)

"""One alarm as an OPC UA condition (OPC 10000-9): its fields and the changes that it allows."""

from dataclasses import dataclass, field, replace

from opcua_model import limits
from opcua_model.alarm_model import ALARM_TYPE, CONDITION
from opcua_model.encoding import fault, node_id, variant
from opcua_model.events import ServerEvent, new_event_id
from opcua_model.parts import Ids
from opcua_model.tree import walk
from opcua_model.values import AlarmState, AlarmType, Command, Operation

FIELDS = {name: part for name, part in walk(CONDITION) if part.data_type}
EVENT_TYPES = (
    node_id(ALARM_TYPE.name),
    node_id(Ids.AlarmConditionType),
    node_id(Ids.AcknowledgeableConditionType),
    node_id(Ids.ConditionType),
    node_id(Ids.BaseEventType),
)


def source_path(sensor: str | None) -> str:
    return "Service" if sensor is None else f"Sensors.{sensor}"


def condition_path(sensor: str | None, alarm_type: str) -> str:
    return f"{source_path(sensor)}.Alarms.{alarm_type}"


@dataclass(slots=True)
class Condition:
    kind: AlarmType
    state: AlarmState
    created: float  # used in place of any time that the state does not have yet
    event_id: bytes = field(default_factory=new_event_id)

    @property
    def path(self) -> str:
        return condition_path(self.state.sensor, self.state.type)

    @property
    def retained(self) -> bool:
        return self.state.enabled and (self.state.active or not self.state.acknowledged)

    def values(self, now: float) -> dict[str, object]:
        """The plain value of each field that the model does not fix."""
        state = self.state
        shelving = "Unshelved"
        if state.shelved_until is not None:
            shelving = "OneShotShelved" if state.one_shot else "TimedShelved"
        return {
            "EventId": self.event_id,
            "EventType": ALARM_TYPE.name,
            "SourceNode": source_path(state.sensor),
            "SourceName": state.sensor or "Service",
            "Time": state.time or self.created,
            "ReceiveTime": state.time or self.created,
            "Message": state.message or self.kind.description,
            "Severity": self.kind.severity,
            "ConditionName": state.type,
            "Retain": self.retained,
            "ClientUserId": state.user,
            "EnabledState": "Enabled" if state.enabled else "Disabled",
            "EnabledState.Id": state.enabled,
            "AckedState": "Acknowledged" if state.acknowledged else "Unacknowledged",
            "AckedState.Id": state.acknowledged,
            "Active": state.active,
            "Acknowledged": state.acknowledged,
            "ActiveSince": state.raised,
            "ActiveState": "Active" if state.active else "Inactive",
            "ActiveState.Id": state.active,
            "ActiveState.TransitionTime": state.since or self.created,
            "Quality": "Good",
            "Quality.SourceTimestamp": self.created,
            "LastSeverity": self.kind.severity,
            "LastSeverity.SourceTimestamp": self.created,
            "Comment": state.comment,
            "Comment.SourceTimestamp": state.comment_time or self.created,
            "SuppressedOrShelved": state.shelved_until is not None,
            "ShelvingState.CurrentState": shelving,
            "ShelvingState.CurrentState.Id": getattr(Ids, f"ShelvedStateMachineType_{shelving}"),
            "ShelvingState.UnshelveTime": max((state.shelved_until or now) - now, 0.0) * 1000,
        }

    def event(self, now: float) -> ServerEvent:
        values = self.values(now)
        fields = {
            name: variant(values.get(name, part.fixed), part.data_type)
            for name, part in FIELDS.items()
        }
        source = source_path(self.state.sensor)
        notifiers = (node_id(Ids.Server), node_id(source), node_id(source.partition(".")[0]))
        return ServerEvent(fields | {"": variant(self.path, "NodeId")}, EVENT_TYPES, notifiers)


def reported(state: AlarmState, active: bool, message: str, time: float) -> AlarmState:
    """The state after the application has reported the alarm as active or not."""
    if active == state.active:
        return replace(state, message=message) if active and message else state
    state = replace(state, active=active, since=time)
    if active:  # the acknowledgement and comment of the last occurrence do not apply to this one
        return replace(
            state,
            message=message,
            raised=time,
            acknowledged=False,
            comment="",
            comment_time=None,
            user="",
        )
    state = replace(state, message=message or state.message)
    return unshelved(state) if state.one_shot else state


def after(state: AlarmState, command: Command, now: float) -> AlarmState:
    """The state after an operator's command. Raises the standard's status if it is not allowed."""
    if command.action in (Operation.ENABLE, Operation.DISABLE):
        if state.enabled == (enabled := command.action is Operation.ENABLE):
            raise fault("BadConditionAlreadyEnabled" if enabled else "BadConditionAlreadyDisabled")
        return replace(state, enabled=enabled)
    if not state.enabled:
        raise fault("BadConditionDisabled")
    if command.action is Operation.SHELVE:
        return shelved(state, command.seconds, now)
    if command.action is Operation.UNSHELVE:
        return unshelved(state)
    change = acknowledged if command.action is Operation.ACKNOWLEDGE else commented
    return change(state, command.comment, now)


def commented(state: AlarmState, comment: str, now: float) -> AlarmState:
    return replace(state, comment=comment, comment_time=now) if comment else state


def acknowledged(state: AlarmState, comment: str, now: float) -> AlarmState:
    if state.acknowledged:
        raise fault("BadConditionBranchAlreadyAcked")
    return replace(commented(state, comment, now), acknowledged=True)


def shelved(state: AlarmState, seconds: float | None, now: float) -> AlarmState:
    """The state after shelving for `seconds` or, with None, until the alarm clears."""
    one_shot = seconds is None
    if state.shelved_until is not None and state.one_shot == one_shot:
        raise fault("BadConditionAlreadyShelved")
    if seconds is not None and not 0 < seconds <= limits.SHELVING_S:
        raise fault("BadShelvingTimeOutOfRange")
    return replace(state, shelved_until=now + (seconds or limits.SHELVING_S), one_shot=one_shot)


def unshelved(state: AlarmState) -> AlarmState:
    if state.shelved_until is None:
        raise fault("BadConditionNotShelved")
    return replace(state, shelved_until=None, one_shot=False)

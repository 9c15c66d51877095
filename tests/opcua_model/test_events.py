import pytest
from asyncua import ua

from opcua_model.condition import Condition
from opcua_model.events import filter_fault
from opcua_model.values import AlarmState
from tests.opcua_model.rig import ALARMS, NOON, element, field, node

Ids = ua.ObjectIds
STATE = AlarmState(sensor="ghi_1", type="SignalLost", active=True, message="No values")
EVENT = Condition(ALARMS[0], STATE, NOON).event(NOON)


@pytest.mark.parametrize(
    ("clause", "expected"),
    [
        (("OfType", node(Ids.BaseEventType)), True),
        (("OfType", node(Ids.AcknowledgeableConditionType)), True),
        (("OfType", node(Ids.LimitAlarmType)), False),
        (("GreaterThanOrEqual", field("Severity"), 700), True),
        (("GreaterThan", field("Severity"), 700), False),
        (("Between", field("Severity"), 600, 800), True),
        (("Equals", field("ActiveState/Id"), True), True),
        (("Equals", field("AckedState/Id"), False), False),
        (("InList", field("SourceName"), "dni", "ghi_1"), True),
        (("Like", field("Message"), "N_ val%"), True),
        (("Like", field("Message"), "No*"), False),
        (("IsNull", field("NoSuchField")), True),
        (("LessThan", field("SourceName"), 3), False),
    ],
)
def test_where_clauses(clause, expected):
    assert EVENT.wanted(node(Ids.Server), ua.ContentFilter([element(*clause)])) is expected


@pytest.mark.parametrize(("operator", "expected"), [("And", False), ("Or", True)])
def test_elements_combine(operator, expected):
    elements = [
        element(operator, ua.ElementOperand(1), ua.ElementOperand(2)),
        element("Not", ua.ElementOperand(2)),
        element("Equals", field("Retain"), True),
    ]
    assert EVENT.wanted(node(Ids.Server), ua.ContentFilter(elements)) is expected


@pytest.mark.parametrize(
    ("elements", "expected"),
    [
        ([element("IsNull", field("Comment"))], None),
        ([element("Not", ua.ElementOperand(0))], "BadEventFilterInvalid"),
        ([element("OfType")], "BadEventFilterInvalid"),
        ([element("InList", *range(1001))], "BadEventFilterInvalid"),
        ([element("RelatedTo", 1)], "BadMonitoredItemFilterUnsupported"),
    ],
)
def test_filters_that_cannot_be_applied_are_refused_at_once(elements, expected):
    wanted = ua.EventFilter([field("Message")], ua.ContentFilter(elements))
    item = ua.ReadValueId(node(Ids.Server), ua.AttributeIds.EventNotifier)
    assert filter_fault(item, wanted) == expected

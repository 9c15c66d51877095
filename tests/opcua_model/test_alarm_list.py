import json
from dataclasses import asdict

import pytest
from asyncua import ua

from opcua_model.values import AlarmAction, AlarmState
from tests.opcua_model.rig import NOON, Collector, Rig, call, node, read, value, watch
from tests.support import eventually

pytestmark = pytest.mark.asyncio(loop_scope="session")

Ids = ua.ObjectIds
ACKNOWLEDGE = Ids.AcknowledgeableConditionType_Acknowledge
COMMENT = Ids.ConditionType_AddComment
SHELVE = Ids.ShelvedStateMachineType_TimedShelve
SHELVE_ONCE = Ids.ShelvedStateMachineType_OneShotShelve
UNSHELVE = Ids.ShelvedStateMachineType_Unshelve
REFRESH = Ids.ConditionType_ConditionRefresh


async def raised(rig):
    sensor = rig.spare()
    await rig.server.set_alarm(sensor, "SignalLost", True, "No values", NOON - 60)
    return sensor, f"Sensors.{sensor}.Alarms.SignalLost"


async def respond(client, path, method, comment="seen"):
    event_id = await value(client, f"{path}.EventId")
    return await call(client, path, method, event_id, ua.LocalizedText(comment))


async def listen(client, notifier=Ids.Server):
    seen = Collector()
    subscription = await client.create_subscription(50, seen)
    await subscription.subscribe_alarms_and_conditions(node(notifier), Ids.AlarmConditionType)
    return seen, ua.Variant(subscription.subscription_id, ua.VariantType.UInt32)


async def test_an_alarm_is_retained_until_both_cleared_and_acknowledged(rig):
    async def state():
        names = ("Active", "AckedState.Id", "Retain", "Comment", "ClientUserId")
        found = [await value(client, f"{path}.{name}") for name in names]
        return [getattr(one, "Text", one) or False for one in found]

    async with rig.connect("olga") as client:
        others = await value(client, "Service.ActiveAlarms")
        sensor, path = await raised(rig)
        seen = await watch(client, f"{path}.Active", "Service.ActiveAlarms")
        assert await read(client, f"{path}.Active") == (True, "Good", NOON - 60)
        await rig.server.set_alarm(sensor, "SignalLost", False)
        assert await state() == [False, False, True, False, False]
        assert await respond(client, path, ACKNOWLEDGE) == "Good"
        assert await state() == [False, True, False, "seen", "olga"]
        assert await respond(client, path, ACKNOWLEDGE) == "BadConditionBranchAlreadyAcked"
        assert sensor not in [alarm.sensor for alarm in rig.server.alarms()]

        await rig.server.set_alarm(sensor, "SignalLost", True)
        assert await state() == [True, False, True, False, False]
        await eventually(lambda: seen.values(f"{path}.Active") == [True, False, True])
        assert seen.values("Service.ActiveAlarms") == [others + 1, others, others + 1]


async def test_a_repeat_is_no_event_and_a_new_message_keeps_the_acknowledgement(rig):
    sensor, path = await raised(rig)
    async with rig.connect("olga") as client:
        await respond(client, path, ACKNOWLEDGE)
        event_id = await value(client, f"{path}.EventId")
        await rig.server.set_alarm(sensor, "SignalLost", True, "No values")
        assert await value(client, f"{path}.EventId") == event_id
        await rig.server.set_alarm(sensor, "SignalLost", True, "Still none")
        assert await call(client, path, COMMENT, event_id, "late") == "BadEventIdUnknown"
        assert await call(client, path, COMMENT, b"", "none") == "BadEventIdUnknown"
        assert await respond(client, path, COMMENT, "cable cut") == "Good"
    state = rig.backend.states[sensor, "SignalLost"]
    assert (state.message, state.acknowledged, state.since) == ("Still none", True, NOON - 60)
    assert rig.backend.actions[-1] == AlarmAction("olga", "comment", "cable cut")


async def test_events_reach_the_server_the_folder_and_their_own_source_only(rig):
    sensor = rig.spare()
    async with rig.connect() as client:
        notifiers = (Ids.Server, "Sensors", f"Sensors.{sensor}", "Service")
        seen = [(await listen(client, notifier))[0] for notifier in notifiers]
        await rig.server.set_alarm(sensor, "SensorSuspect", True)
        await rig.server.set_alarm(None, "PlantDisconnected", True)
        await rig.server.set_alarm(sensor, "SensorSuspect", False)
        await eventually(lambda: [len(one.events) for one in seen] == [3, 2, 2, 1])
    (event,) = seen[3].events
    assert event.NodeId == node("Service.Alarms.PlantDisconnected")
    assert (event.Severity, event.Message.Text) == (800, "The plant does not answer")


async def test_refresh_brackets_the_retained_alarms_for_the_callers_subscription_only(rig):
    sensor, _ = await raised(rig)
    async with rig.connect() as client, rig.connect() as stranger:
        seen, subscription = await listen(client, f"Sensors.{sensor}")
        assert await call(stranger, Ids.ConditionType, REFRESH, subscription) == (
            "BadSubscriptionIdInvalid"
        )
        second = (Ids.ConditionType, Ids.ConditionType_ConditionRefresh2, subscription, 5)
        assert await call(client, *second) == "BadMonitoredItemIdInvalid"
        assert await call(client, Ids.ConditionType, REFRESH, subscription) == "Good"
        await eventually(lambda: len(seen.events) == 3)
    kinds = [event.EventType.Identifier for event in seen.events]
    assert kinds == [Ids.RefreshStartEventType, "AlarmType", Ids.RefreshEndEventType]


async def test_timed_shelving_ends_by_itself(rig):
    sensor, path = await raised(rig)
    shelving = f"{path}.ShelvingState"
    async with rig.connect("olga") as client:
        assert await call(client, shelving, UNSHELVE) == "BadConditionNotShelved"
        for milliseconds in (0.0, -1.0, float("nan"), 31 * 86_400_000.0):
            assert await call(client, shelving, SHELVE, milliseconds) == "BadShelvingTimeOutOfRange"
        assert await call(client, shelving, SHELVE, 60_000.0) == "Good"
        assert await call(client, path, SHELVE, 60_000.0) == "BadConditionAlreadyShelved"
        rig.now += 45
        assert await value(client, f"{shelving}.UnshelveTime") == 15_000
        assert (await value(client, f"{shelving}.CurrentState")).Text == "TimedShelved"
        assert await value(client, f"{path}.Active") is True
        rig.now += 15
        await eventually(lambda: rig.backend.states[sensor, "SignalLost"].shelved_until is None)
        assert await value(client, f"{path}.SuppressedOrShelved") is False


async def test_shelving_ends_on_request_and_a_one_shot_when_the_alarm_clears(rig):
    sensor, path = await raised(rig)
    async with rig.connect("olga") as client:
        for method in (SHELVE_ONCE, UNSHELVE, SHELVE_ONCE):
            assert await call(client, path, method) == "Good"
            assert await value(client, f"{path}.SuppressedOrShelved") is (method == SHELVE_ONCE)
        await rig.server.set_alarm(sensor, "SignalLost", False)
        assert await value(client, f"{path}.SuppressedOrShelved") is False
    assert [done.action for done in rig.backend.actions[-3:]] == ["shelve", "unshelve", "shelve"]


async def test_with_a_full_disk_alarms_go_on_and_actions_are_refused(rig):
    rig.backend.failure = OSError("disk full")
    sensor, path = await raised(rig)
    async with rig.connect("olga") as client:
        assert await value(client, f"{path}.Active") is True
        assert await respond(client, path, ACKNOWLEDGE) == "BadResourceUnavailable"
        assert await value(client, f"{path}.AckedState.Id") is False
    rig.backend.failure = None
    stored = await eventually(lambda: rig.backend.states.get((sensor, "SignalLost")))
    assert (stored.active, stored.acknowledged) == (True, False)


async def test_state_survives_a_restart(rig, tmp_path):
    sensor, path = await raised(rig)
    async with rig.connect("olga") as client:
        await respond(client, path, ACKNOWLEDGE, "ordered a cable")
        await call(client, path, SHELVE, 3_600_000.0)
        old_event_id = await value(client, f"{path}.EventId")
    saved = AlarmState(**json.loads(json.dumps(asdict(rig.backend.states[sensor, "SignalLost"]))))
    removed = AlarmState(sensor="gone", type="SignalLost", active=True)

    again = Rig(tmp_path, [saved, removed], secure=False)
    async with again.server, again.connect("olga") as client:
        await again.server.set_alarm(sensor, "SignalLost", True, "No values")
        seen, subscription = await listen(client)
        await call(client, Ids.ConditionType, REFRESH, subscription)
        await eventually(lambda: len(seen.events) == 3)
        assert await call(client, path, COMMENT, old_event_id, "x") == "BadEventIdUnknown"
        assert await value(client, "Service.ActiveAlarms") == 1
        assert again.server.alarms() == [saved]
    event = seen.events[1]
    assert (event.Comment.Text, event.ClientUserId) == ("ordered a cable", "olga")
    assert (getattr(event, "AckedState/Id"), event.SuppressedOrShelved) == (True, True)


async def test_the_time_at_which_it_became_active_outlasts_other_changes(rig):
    sensor, path = await raised(rig)
    async with rig.connect("olga") as client:

        async def times():
            names = "ActiveState.TransitionTime", "ActiveSince"
            return [(await value(client, f"{path}.{name}")).timestamp() for name in names]

        await respond(client, path, ACKNOWLEDGE)
        await rig.server.set_alarm(sensor, "SignalLost", True, "Still none")
        assert await times() == [NOON - 60, NOON - 60]
        await rig.server.set_alarm(sensor, "SignalLost", False, time=NOON - 5)
        assert await times() == [NOON - 5, NOON - 60]


async def test_a_disabled_alarm_leaves_the_list_and_its_tag_stays_true(rig):
    sensor, path = await raised(rig)
    async with rig.connect("carl") as client, rig.connect("olga") as operator:
        seen, _ = await listen(client, f"Sensors.{sensor}")
        assert await call(operator, path, "Disable") == "BadUserAccessDenied"
        assert await call(client, path, "Disable") == "Good"
        assert await respond(client, path, ACKNOWLEDGE) == "BadConditionDisabled"
        await rig.server.set_alarm(sensor, "SignalLost", True, "Unheard")
        assert await value(client, f"{path}.Active") is True
        assert await call(client, path, "Enable") == "Good"
        await eventually(lambda: len(seen.events) == 2)
    told = [(event.Retain, event.Message.Text) for event in seen.events]
    assert told == [(False, "No values"), (True, "Unheard")]
    assert [action.action for action in rig.backend.actions[-2:]] == ["disable", "enable"]

"""Subscriptions by single requests, against OPC 10000-4, 5.13 and 5.14."""

import asyncio
from itertools import pairwise

import pytest
from asyncua import ua

from opcua_model import limits
from opcua_model.values import Health, SensorStatus
from tests.opcua_model.rig import ask, field, node, published, subscribe, value, values_in

pytestmark = pytest.mark.asyncio(loop_scope="session")

Ids = ua.ObjectIds
SUBSCRIPTIONS = Ids.Server_ServerDiagnostics_ServerDiagnosticsSummary_CurrentSubscriptionCount


async def texts(rig, *words):
    """Gives the path of a fresh text, and a function that sets it to each of some words."""
    sensor = rig.spare()

    async def say(*words):
        for word in words:
            await rig.server.set_sensor_status(sensor, SensorStatus(Health.NORMAL, word))

    await say(*words)
    return f"Sensors.{sensor}.StatusText", say


async def test_a_message_can_be_had_again_until_it_is_acknowledged(rig):
    path, say = await texts(rig, "a")
    async with rig.connect() as client:
        number, _ = await subscribe(client, path)
        await published(client)
        for _ in range(2):
            again = await ask(
                client, "Republish", SubscriptionId=number, RetransmitSequenceNumber=1
            )
            assert values_in(again.NotificationMessage) == ["a"]
        await say("b")
        second = await published(client, (number, 1), (number, 77), (number + 999, 1))
        with pytest.raises(ua.uaerrors.BadMessageNotAvailable):
            await ask(client, "Republish", SubscriptionId=number, RetransmitSequenceNumber=1)
        keep_alive = await ask(client, "Publish")
    verdicts = [verdict.name for verdict in second.Results]
    assert verdicts == ["Good", "BadSequenceNumberUnknown", "BadSubscriptionIdInvalid"]
    assert (second.AvailableSequenceNumbers, keep_alive.NotificationMessage.SequenceNumber) == (
        [2],
        3,
    )


@pytest.mark.parametrize(
    ("oldest_first", "kept", "marked"), [(True, ["c", "d", "e"], 0), (False, ["a", "b", "e"], 2)]
)
async def test_a_full_queue_drops_as_asked_and_says_so(rig, oldest_first, kept, marked):
    path, say = await texts(rig, "a")
    async with rig.connect() as client:
        await subscribe(client, path, QueueSize=3, DiscardOldest=oldest_first)
        await say(*"bcde")
        message = (await published(client)).NotificationMessage
    codes = [one.Value.StatusCode.value for one in message.NotificationData[0].MonitoredItems]
    assert (values_in(message), codes) == (kept, [0x480 * (n == marked) for n in range(3)])


async def test_running_values_come_no_oftener_than_the_sampling_interval(rig):
    async with rig.connect() as client:
        _, (slow,) = await subscribe(client, "Service.Heartbeat", SamplingInterval=2500.0)
        beats = []
        while len(beats) < 4:
            beats += values_in((await published(client)).NotificationMessage)
        _, (fast, state) = await subscribe(client, "Service.Heartbeat", "Site.Name")
        _, (default,) = await subscribe(client, "Site.Name", interval=700.0, SamplingInterval=-1.0)
    revised = [result.RevisedSamplingInterval for result in (slow, fast, state, default)]
    assert revised == [2500, 1000, 0, 700]
    assert max(later - earlier for earlier, later in pairwise(beats)) > 1


async def test_a_brief_state_between_two_samples_is_not_lost(rig):
    path, say = await texts(rig, "calm")
    async with rig.connect() as client:
        await subscribe(client, path, SamplingInterval=300.0)
        await published(client)
        await say("alarm", "calm")
        seen = []
        while len(seen) < 2:
            seen += values_in((await published(client)).NotificationMessage)
    assert seen == ["alarm", "calm"]


async def test_an_item_with_an_index_range_hears_of_that_part_alone(rig):
    path, say = await texts(rig, "abc")
    async with rig.connect() as client:
        await subscribe(client, path, index_range="0:1")
        _, (refused,) = await subscribe(client, path, index_range="1:0")
        await say("abX", "aYX")
        assert values_in((await published(client)).NotificationMessage) == ["ab", "aY"]
    assert refused.StatusCode.name == "BadIndexRangeInvalid"


async def test_modes_message_size_and_resending(rig):
    path, say = await texts(rig, "a")
    async with rig.connect() as client:
        number, (item,) = await subscribe(client, path)
        own = {"SubscriptionId": number, "MonitoredItemIds": [item.MonitoredItemId]}
        await ask(client, "SetMonitoringMode", MonitoringMode=ua.MonitoringMode.Disabled, **own)
        await say("unheard", "b")
        await ask(client, "SetMonitoringMode", MonitoringMode=ua.MonitoringMode.Reporting, **own)
        await ask(client, "SetPublishingMode", PublishingEnabled=False, SubscriptionIds=[number])
        await say("c", "d")
        assert not (await ask(client, "Publish")).NotificationMessage.NotificationData
        small = {"RequestedPublishingInterval": 60.0, "MaxNotificationsPerPublish": 2}
        revised = await ask(client, "ModifySubscription", SubscriptionId=number, **small)
        await ask(client, "SetPublishingMode", PublishingEnabled=True, SubscriptionIds=[number])
        pages = [await published(client) for _ in range(2)]
        server, own_number = client.nodes.server, ua.Variant(number, ua.VariantType.UInt32)
        listed = await server.call_method("0:GetMonitoredItems", own_number)
        await server.call_method("0:ResendData", own_number)
        assert values_in((await published(client)).NotificationMessage) == ["d"]
        await ask(client, "DeleteSubscriptions", SubscriptionIds=[number])
        with pytest.raises(ua.uaerrors.BadNoSubscription):
            await ask(client, "Publish")
    found = [(values_in(page.NotificationMessage), page.MoreNotifications) for page in pages]
    assert found == [(["b", "c"], True), (["d"], False)]
    assert (revised.RevisedPublishingInterval, listed) == (60, [[item.MonitoredItemId], [0]])


async def test_a_subscription_lasts_as_long_as_its_session_and_then_says_that_it_ended(
    rig, monkeypatch
):
    await rig.server.stop()
    await rig.server.start()
    monkeypatch.setattr(limits, "SESSION_TIMEOUT_S", (4.0, 4.0))
    async with rig.connect() as client, asyncio.timeout(90):
        asked = {"RequestedLifetimeCount": 6, "RequestedMaxKeepAliveCount": 2}
        made = await ask(client, "CreateSubscription", RequestedPublishingInterval=100.0, **asked)
        for count in (1, 0):  # reading keeps the session alive, and not the subscription
            while await value(client, SUBSCRIPTIONS) != count:
                await asyncio.sleep(0.05)
        (farewell,) = (await published(client)).NotificationMessage.NotificationData
    assert (made.RevisedLifetimeCount, farewell.Status.name) == (40, "BadTimeout")


async def test_lost_events_are_owned_up_to(rig, monkeypatch):
    monkeypatch.setattr(limits, "QUEUED_EVENTS", 2)
    sensor = rig.spare()
    wanted = ua.MonitoredItemCreateRequest(
        ua.ReadValueId(node(f"Sensors.{sensor}"), ua.AttributeIds.EventNotifier),
        ua.MonitoringMode.Reporting,
        ua.MonitoringParameters(Filter=ua.EventFilter([field("Message"), field("EventType")])),
    )
    async with rig.connect() as client:
        number, _ = await subscribe(client)
        await ask(client, "CreateMonitoredItems", SubscriptionId=number, ItemsToCreate=[wanted])
        for word in "abc":
            await rig.server.set_alarm(sensor, "SignalLost", True, word)
        events = (await published(client)).NotificationMessage.NotificationData[0].Events
    assert events[0].EventFields[1].Value == node(Ids.EventQueueOverflowEventType)
    assert [event.EventFields[0].Value.Text for event in events[1:]] == ["b", "c"]


async def test_a_change_does_not_wait_out_an_interval_that_was_given_up(rig):
    path, say = await texts(rig, "a")
    async with rig.connect() as client:
        number, (item,) = await subscribe(client, path, SamplingInterval=3_600_000.0)
        await published(client)
        await say("b")
        quick = ua.MonitoredItemModifyRequest(item.MonitoredItemId, ua.MonitoringParameters())
        await ask(client, "ModifyMonitoredItems", SubscriptionId=number, ItemsToModify=[quick])
        async with asyncio.timeout(90):
            assert values_in((await published(client)).NotificationMessage) == ["b"]

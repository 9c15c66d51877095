import asyncio
import struct

import pytest
from asyncua import ua
from asyncua.ua.ua_binary import struct_from_binary

from opcua_model import limits
from opcua_model.values import Health, SensorStatus
from tests.opcua_model.rig import PASSWORD, Collector, ask, call, node, value, watch
from tests.support import eventually

pytestmark = pytest.mark.asyncio(loop_scope="session")


@pytest.mark.parametrize(
    "service", ["Read", "Write", "Browse", "Call", "HistoryRead", "DeleteSubscriptions"]
)
async def test_an_empty_request_has_nothing_to_do(rig, service):
    async with rig.connect() as client:
        with pytest.raises(ua.uaerrors.BadNothingToDo):
            await ask(client, service)


async def parting_words(reader):
    """The status in the error message with which the server hangs up."""
    data = await asyncio.wait_for(reader.read(), 90)
    assert data[:4] == b"ERRF"
    return ua.StatusCode(int.from_bytes(data[8:12], "little")).name


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"GET / HTTP/1.1\r\n\r\n", "BadTcpMessageTypeInvalid"),
        (b"MSGF" + struct.pack("<II", 2**31, 1), "BadTcpMessageTooLarge"),
        (b"OPNF" + struct.pack("<II", 20, 0) + b"\x7f" * 8, "BadSecurityChecksFailed"),
    ],
)
async def test_bad_input_ends_its_connection_at_once(rig, data, expected):
    async with rig.socket() as (reader, writer):
        writer.write(data)
        assert await parting_words(reader) == expected


async def test_a_connection_with_no_session_is_closed(rig, monkeypatch):
    monkeypatch.setattr(limits, "LOGIN_S", 0.1)
    async with rig.socket() as (reader, _):
        assert await parting_words(reader) == "BadTimeout"


async def test_connections_and_sessions_past_the_limit_are_refused(rig, monkeypatch):
    async with rig.connect() as client:
        monkeypatch.setattr(limits, "SESSIONS", 1)
        with pytest.raises(ua.uaerrors.BadTooManySessions):
            await (await rig.client()).connect()
        monkeypatch.setattr(limits, "CONNECTIONS", 1)
        async with rig.socket() as (reader, _):
            assert await parting_words(reader) == "BadTcpServerTooBusy"
        assert await value(client, "Service.Version") == "1.2.3"


async def test_sessions_on_one_connection_keep_their_own_users(rig):
    async with rig.connect() as client:
        protocol = client.uaclient.protocol
        anonymous = protocol.authentication_token
        request = ua.CreateSessionRequest()
        answer = struct_from_binary(
            ua.CreateSessionResponse, await protocol.send_request(request, 90)
        )
        protocol.authentication_token = answer.Parameters.AuthenticationToken
        client._server_nonce = answer.Parameters.ServerNonce
        await client.activate_session("carl", PASSWORD)
        assert await call(client, "Sensors.ghi", "RollBack") == "Good"
        protocol.authentication_token = anonymous
        assert await call(client, "Sensors.ghi", "RollBack") == "BadUserAccessDenied"


async def test_a_subscription_is_out_of_other_clients_reach(rig):
    async with rig.connect() as owner, rig.connect() as other:
        seen = Collector()
        subscription = await owner.create_subscription(50, seen)
        await subscription.subscribe_data_change(owner.get_node(node("Sensors.rsi-1.StatusText")))
        (verdict,) = await other.uaclient.delete_subscriptions([subscription.subscription_id])
        assert verdict.name == "BadSubscriptionIdInvalid"
        await rig.server.set_sensor_status("rsi-1", SensorStatus(Health.NORMAL, "still here"))
        await eventually(lambda: "still here" in seen.values("Sensors.rsi-1.StatusText"))


async def test_subscriptions_and_items_past_the_limit_are_refused(rig, monkeypatch):
    async with rig.connect() as client:
        monkeypatch.setattr(limits, "MONITORED_ITEMS", 2)
        first = await client.create_subscription(50, Collector())
        await watch(client, "Site.Name", "Site.Latitude")
        with pytest.raises(ua.uaerrors.BadTooManyMonitoredItems):
            await first.subscribe_data_change(client.get_node(node("Site.Altitude")))
        for _ in range(98):
            await client.create_subscription(60_000, Collector())
        with pytest.raises(ua.uaerrors.BadTooManySubscriptions):
            await client.create_subscription(60_000, Collector())


@pytest.mark.parametrize("interval", [0.0, 0.001, float("nan")])
async def test_no_subscription_publishes_without_pause(rig, interval):
    async with rig.connect() as client:
        wanted = ua.CreateSubscriptionParameters(interval, 100, 10, 0, True)
        granted = await client.uaclient.create_subscription(wanted, lambda _: None)
    assert granted.RevisedPublishingInterval == 50


async def test_requests_past_the_stated_limits_are_refused(rig):
    async with rig.connect() as client:
        stated = ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead
        nodes = [client.get_node(node("Site.Name"))] * (await value(client, stated) + 1)
        with pytest.raises(ua.uaerrors.BadTooManyOperations):
            await client.read_values(nodes)
        with pytest.raises((ua.uaerrors.BadRequestTooLarge, ConnectionError)):
            await value(client, "x" * (limits.MESSAGE_BYTES + 1))


async def test_a_client_that_leaves_its_answers_unread_is_dropped(rig, monkeypatch):
    async with rig.connect() as client:
        with monkeypatch.context() as patch:
            patch.setattr(limits, "UNSENT_BYTES", -1)
            with pytest.raises(ConnectionError):
                await value(client, "Site.Name")

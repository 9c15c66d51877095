"""Why `opcua_model.internals` and `opcua_model.services` do not leave each job to asyncua.

Each test shows a fault of its server as it comes. When one fails, a new version has mended that
fault, and the part of ours that its name or comment gives may be able to go.
"""

import asyncio
import struct
from contextlib import closing
from unittest.mock import AsyncMock, Mock

import pytest
import pytest_asyncio
from asyncua import Client, Server, ua
from asyncua.server.binary_server_asyncio import BinaryServer
from asyncua.server.uaprocessor import UaProcessor

from opcua_model import limits
from tests.opcua_model.rig import (
    Collector,
    ask,
    call,
    element,
    field,
    node,
    published,
    subscribe,
    value,
)
from tests.peer.scada import make_identity
from tests.support import eventually, free_endpoint

pytestmark = pytest.mark.asyncio(loop_scope="session")

Ids = ua.ObjectIds
NAMESPACES = Ids.Server_NamespaceArray


@pytest_asyncio.fixture(scope="module", loop_scope="session")
async def stock():
    server = Server()
    await server.init()
    server.set_endpoint(free_endpoint())
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    async with server:
        yield server


def connect(stock):
    return Client(stock.endpoint.geturl(), timeout=90, watchdog_intervall=90)


async def socket_of(stock):
    """Both ends of a new connection."""
    reader, writer = await asyncio.open_connection("127.0.0.1", stock.endpoint.port)

    def theirs():
        mine = writer.get_extra_info("sockname")
        return next((one for one in stock.bserver.clients if one.peer_name == mine), None)

    return reader, closing(writer), theirs


@pytest.mark.parametrize("data", [b"GET / HTTP/1.1\r\n", b"MSGF" + struct.pack("<II", 2**31, 1)])
async def test_connections_keep_input_that_can_never_be_a_message(stock, data):
    _, opened, theirs = await socket_of(stock)
    with opened as writer:
        writer.write(data)
        await eventually(lambda: theirs() and theirs()._buffer == data)
        assert not theirs().transport.is_closing()


async def test_connections_stay_open_after_a_message_that_fails(stock):
    _, opened, theirs = await socket_of(stock)
    with opened as writer:
        await eventually(theirs)
        failing = theirs().processor.process = AsyncMock(side_effect=ValueError)
        writer.write(b"OPNF" + struct.pack("<II", 20, 0) + b"\x7f" * 8)
        await eventually(lambda: failing.called)
        assert not theirs().transport.is_closing()


async def test_connections_past_the_limit_get_no_reason(stock, monkeypatch):
    monkeypatch.setattr(stock.iserver, "max_connections", 0)
    reader, opened, _ = await socket_of(stock)
    with opened:
        assert await reader.read() == b""


async def test_connections_are_watched_only_until_their_first_session(stock, monkeypatch):
    monkeypatch.setattr(stock.iserver, "max_pending_activation_seconds", 3.0)
    async with connect(stock):
        theirs = stock.bserver.clients[-1]
        await eventually(theirs._activation_watchdog_task.done)
        assert not theirs.transport.is_closing()


async def test_connections_are_asked_to_close_which_waits_for_unread_answers():
    transport = Mock()
    await BinaryServer(
        Mock(asyncio_transports=[transport]), "127.0.0.1", 0, limits.TRANSPORT
    ).stop()
    assert (transport.close.called, transport.abort.called) == (True, False)


async def test_requests_are_answered_into_a_buffer_without_end(stock):
    transport = Mock(**{"get_write_buffer_size.return_value": 2**40})
    processor = UaProcessor(stock.iserver, transport, limits.TRANSPORT)
    processor.send_response(1, Mock(RequestId=1), ua.ServiceFault())
    assert transport.write.called


async def test_requests_are_believed_about_the_clients_certificate(stock, tmp_path, monkeypatch):
    borrowed, judged = make_identity(tmp_path, "trusted"), []

    async def validator(certificate, _):
        judged.append(certificate)

    monkeypatch.setattr(stock.iserver, "certificate_validator", validator)
    client = connect(stock)
    await client.connect_sessionless()
    await ask(client, "CreateSession", ClientCertificate=borrowed.certificate.read_bytes())
    await client.disconnect_sessionless()
    assert len(judged) == 1


async def test_sessions_go_to_whoever_guesses_the_next_token(stock):
    async with connect(stock) as first, connect(stock) as second:
        tokens = [one.uaclient.protocol.authentication_token for one in (first, second)]
        thief = connect(stock)
        await thief.connect_sessionless()
        thief.uaclient.protocol.authentication_token = tokens[0]
        await ask(
            thief,
            "ActivateSession",
            UserIdentityToken=ua.UserNameIdentityToken("username", "x", b"y"),
        )
        await thief.disconnect_sessionless()
    assert tokens[1].Identifier == tokens[0].Identifier + 1


async def test_subscriptions_are_open_to_every_client(stock):
    async with connect(stock) as owner, connect(stock) as other:
        number, _ = await subscribe(owner, NAMESPACES)
        (moved,) = await ask(other, "TransferSubscriptions", SubscriptionIds=[number])
        (deleted,) = await ask(other, "DeleteSubscriptions", SubscriptionIds=[number])
    assert (moved.StatusCode.name, deleted.name) == ("Good", "Good")


async def test_publishing_gives_a_message_again_only_once_and_then_an_empty_one(stock):
    async with connect(stock) as client:
        number, _ = await subscribe(client, Ids.Server_ServerStatus_CurrentTime)  # it keeps coming
        sent = (await published(client)).NotificationMessage.SequenceNumber
        asked = {"SubscriptionId": number, "RetransmitSequenceNumber": sent}
        answers = [await ask(client, "Republish", **asked) for _ in range(2)]
    assert [bool(one.NotificationMessage.NotificationData) for one in answers] == [True, False]


async def test_monitoring_ignores_the_sampling_interval(stock):
    async with connect(stock) as client:
        _, (item,) = await subscribe(client, NAMESPACES, SamplingInterval=60_000.0)
    assert item.RevisedSamplingInterval < 60_000


async def test_events_of_a_subtype_do_not_pass_of_type(stock):
    async with connect(stock) as client:
        seen = Collector()
        subscription = await client.create_subscription(50, seen)
        wanted = ua.EventFilter(
            [field("Message")], ua.ContentFilter([element("OfType", node(Ids.BaseEventType))])
        )
        await subscription.subscribe_events(evfilter=wanted, queuesize=9)
        for kind in (Ids.SystemEventType, Ids.BaseEventType):
            await (await stock.get_event_generator(kind)).trigger(message=str(kind))
        await eventually(lambda: seen.events)
    assert seen.events[0].Message.Text == str(Ids.BaseEventType)


async def test_attributes_ignore_an_index_range_and_the_user(stock):
    part = ua.ReadValueId(node(NAMESPACES), ua.AttributeIds.Value, "1")
    right = ua.ReadValueId(
        node(Ids.Server_RequestServerStateChange), ua.AttributeIds.UserExecutable
    )
    async with connect(stock) as client:
        whole, allowed = await ask(client, "Read", NodesToRead=[part, right])
    assert (len(whole.Value.Value), allowed.Value.Value) == (2, True)


async def test_browsing_has_no_pages_and_nodes_misname_what_they_lack(stock):
    wanted = [ua.BrowseDescription(node(one)) for one in (Ids.Server, "nothing")]
    async with connect(stock) as client:
        found, unknown = await ask(
            client, "Browse", RequestedMaxReferencesPerNode=2, NodesToBrowse=wanted
        )
        with pytest.raises(ua.uaerrors.BadInternalError):
            await ask(
                client,
                "TranslateBrowsePathsToNodeIds",
                BrowsePaths=[ua.BrowsePath(node(Ids.Server))],
            )
    assert (len(found.References) > 2, unknown.StatusCode.name) == (True, "BadNodeIdInvalid")


async def test_the_server_object_is_null_where_it_must_not_be_and_has_dead_methods(stock):
    async with connect(stock) as client:
        assert (
            await value(client, Ids.Server_ServerCapabilities_MaxBrowseContinuationPoints) is None
        )
        assert await call(client, Ids.Server, Ids.Server_GetMonitoredItems, 1) == "BadNothingToDo"

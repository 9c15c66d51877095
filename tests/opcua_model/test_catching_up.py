"""Whatever a client does after a cut, it ends with the true values and the true alarm list.

The clients here send single requests, and do what open62541 and the .NET stack are known to do.
"""

import asyncio
import contextlib
import gc

import pytest
import pytest_asyncio
from asyncua import Client, ua

from opcua_model import limits
from opcua_model.values import ConstantValues
from tests.opcua_model.rig import NOON, PASSWORD, Rig, ask, field, node, subscribe, value
from tests.proxy import BlackHole, Proxy
from tests.support import eventually

pytestmark = pytest.mark.asyncio(loop_scope="session")

CONSTANT, ALARM = "Sensors.ghi.Sensitivity", "Sensors.ghi.Alarms.SignalLost.Active"
BEFORE = {CONSTANT: 10.0, ALARM: True}, {"SignalLost"}
AFTER = {CONSTANT: 10.2, ALARM: False}, {"SensorSuspect"}
EVENTS = ua.MonitoredItemCreateRequest(
    ua.ReadValueId(node(ua.ObjectIds.Server), ua.AttributeIds.EventNotifier),
    ua.MonitoringMode.Reporting,
    ua.MonitoringParameters(
        Filter=ua.EventFilter([field("ConditionName"), field("ActiveState/Id")])
    ),
)


class Hmi:
    """It shows the last that it was told, and never asks for a refresh."""

    def __init__(self, endpoint, user):
        self.endpoint, self.user = endpoint, user
        self.values, self.alarms, self.events = {}, set(), 0
        self.client = self._reading = None
        self.acknowledges, self.drops, self.dropped = True, False, 0
        self.last = 0  # the number of its newest message

    @property
    def shows(self):
        return self.values, self.alarms

    async def connect(self, resume=False):
        lost, self.client = self.client, Client(self.endpoint, timeout=90, watchdog_intervall=90)
        await self.client.connect_sessionless()
        if resume:
            self.client.uaclient.protocol.authentication_token = self._token
            self.client._server_nonce, self.client._policy_ids = (
                lost._server_nonce,
                lost._policy_ids,
            )
            self.client.security_policy.peer_certificate = lost.security_policy.peer_certificate
        else:
            await self.client.create_session()
        await self.client.activate_session(self.user, self.user and PASSWORD)
        self._token = self.client.uaclient.protocol.authentication_token

    async def subscribe(self):
        self.number, _ = await subscribe(self.client, CONSTANT, ALARM, lifetime=100_000)
        own = {"SubscriptionId": self.number, "ItemsToCreate": [EVENTS]}
        await ask(self.client, "CreateMonitoredItems", **own)
        self.listen()

    def listen(self):
        async def read():
            owed = []
            while True:
                result = await ask(self.client, "Publish", SubscriptionAcknowledgements=owed)
                message, owed = result.NotificationMessage, []
                self.dropped += bool(message.NotificationData and self.drops)
                if message.NotificationData and not self.drops:
                    self.take(message)
                    self.last = message.SequenceNumber
                    if self.acknowledges:
                        owed = [ua.SubscriptionAcknowledgement(self.number, self.last)]

        self._reading = asyncio.create_task(read())

    def take(self, message):
        for part in message.NotificationData:
            for one in getattr(part, "MonitoredItems", ()):
                self.values[(CONSTANT, ALARM)[one.ClientHandle]] = one.Value.Value.Value
            for event in getattr(part, "Events", ()):
                name, active = (each.Value for each in event.EventFields)
                self.events += 1
                (self.alarms.add if active else self.alarms.discard)(name)

    async def ask_again(self, number):
        own = {"SubscriptionId": self.number, "RetransmitSequenceNumber": number}
        self.take((await ask(self.client, "Republish", **own)).NotificationMessage)

    async def hang_up(self):
        self._reading.cancel()
        await asyncio.gather(self._reading, return_exceptions=True)
        self.client.disconnect_socket()
        with contextlib.suppress(Exception):  # its tasks end, and nothing reaches the server
            await asyncio.wait_for(self.client.disconnect(), 0.5)


def constant(sensitivity):
    return ConstantValues(since=NOON, sensitivity=sensitivity)


@pytest_asyncio.fixture(loop_scope="session")
async def plant(tmp_path):
    rig = Rig(tmp_path, secure=False)
    await rig.server.set_constants("ghi", constant(10.0))
    async with rig.server:
        yield rig


@contextlib.asynccontextmanager
async def watching(rig, kind=BlackHole, user="olga"):
    async with kind(rig.endpoint) as proxy:
        await (hmi := Hmi(proxy.endpoint, user)).connect()
        await hmi.subscribe()
        await rig.server.set_alarm("ghi", "SignalLost", True)
        await eventually(lambda: hmi.shows == BEFORE)
        try:
            yield proxy, hmi
        finally:
            await hmi.hang_up()


async def change(rig):
    await rig.server.set_alarm("ghi", "SignalLost", False)
    await rig.server.set_alarm("ghi", "SensorSuspect", True)
    await rig.server.set_constants("ghi", constant(10.2))


async def cut_and_change(rig, proxy, hmi):
    """The news goes into the cut: the server has a request in hand, and answers it."""
    for _ in range(3):  # they outlast the keep-alives that fall due before the change
        hmi.client.uaclient.protocol._send_request(ua.PublishRequest(), 90)
    await ask(hmi.client, "Read", NodesToRead=[ua.ReadValueId(node(ALARM), 13)])
    proxy.cut()
    await change(rig)
    await asyncio.sleep(0.5)
    assert hmi.shows == BEFORE
    await hmi.hang_up()


@pytest.mark.parametrize("user", ["olga", None])
async def test_a_client_that_never_asks_for_republish(plant, user, monkeypatch):
    monkeypatch.setattr(limits, "ACKNOWLEDGEMENT_S", (600.0, 600.0))
    async with watching(plant, user=user) as (proxy, hmi):
        await cut_and_change(plant, proxy, hmi)
        proxy.restore()
        await hmi.connect(resume=True)
        hmi.listen()
        await eventually(lambda: hmi.shows == AFTER)


@pytest.mark.parametrize("kind", [BlackHole, Proxy], ids=["unnoticed", "noticed"])
@pytest.mark.parametrize("user", ["olga", None])
async def test_a_client_that_makes_a_new_session(plant, kind, user):
    async with watching(plant, kind, user) as (proxy, hmi):
        await cut_and_change(plant, proxy, hmi)
        proxy.restore()
        await hmi.connect()
        await hmi.subscribe()
        await eventually(lambda: hmi.shows == AFTER)


async def test_a_new_session_while_the_server_takes_the_old_one_for_connected(plant):
    async with watching(plant) as (proxy, hmi):
        proxy.cut()
        await change(plant)
        await hmi.hang_up()
        hmi.endpoint = plant.endpoint
        await hmi.connect()
        await hmi.subscribe()
        await eventually(lambda: hmi.shows == AFTER)


async def test_a_new_session_after_the_old_one_was_refused_by_a_restarted_server(plant):
    async with watching(plant, Proxy) as (_, hmi):
        await plant.server.stop()
        await hmi.hang_up()
        await change(plant)
        await plant.server.start()
        with pytest.raises(ua.uaerrors.BadSessionIdInvalid):
            await hmi.connect(resume=True)
        await hmi.client.disconnect_sessionless()
        await hmi.connect()
        await hmi.subscribe()
        await eventually(lambda: hmi.shows == AFTER)


async def test_a_late_republish_does_not_have_the_last_word(plant, monkeypatch):
    monkeypatch.setattr(limits, "ACKNOWLEDGEMENT_S", (600.0, 600.0))
    async with watching(plant) as (_, hmi):
        hmi.acknowledges = False
        await plant.server.set_constants("ghi", constant(10.1))
        await eventually(lambda: hmi.values[CONSTANT] == 10.1)
        old = hmi.last
        await change(plant)
        await eventually(lambda: hmi.shows == AFTER)
        await hmi.ask_again(old)
        assert hmi.values[CONSTANT] == 10.1
        await eventually(lambda: hmi.shows == AFTER)


async def test_a_message_that_is_dropped_on_a_link_that_stays_up(plant, monkeypatch):
    """As by a client whose request had timed out when the answer came."""
    monkeypatch.setattr(limits, "ACKNOWLEDGEMENT_S", (0.5, 600.0))
    async with watching(plant) as (_, hmi):
        hmi.drops = True
        await change(plant)
        await eventually(lambda: hmi.dropped > 2)  # the present state too, more than once
        assert hmi.shows == BEFORE
        hmi.drops = False
        await eventually(lambda: hmi.shows == AFTER)


async def test_a_client_that_misses_nothing_is_told_nothing_twice(plant, monkeypatch):
    monkeypatch.setattr(limits, "ACKNOWLEDGEMENT_S", (2.0, 600.0))
    async with watching(plant) as (_, hmi):
        await (other := Hmi(plant.endpoint, "carl")).connect()
        await other.subscribe()
        await change(plant)
        await eventually(lambda: hmi.shows == AFTER)
        await asyncio.sleep(2.5)
        await other.hang_up()
    assert (hmi.events, other.events) == (3, 2)


async def test_the_server_listens_again_when_its_socket_was_closed(plant):
    """asyncio does this on Windows, after an error in an accept."""
    loop, port = asyncio.get_running_loop(), int(plant.endpoint.rpartition(":")[2])
    async with plant.connect() as connected:
        (listening,) = (
            each
            for server in gc.get_objects()
            if isinstance(server, asyncio.Server)
            for each in server._sockets or ()
            if each.fileno() != -1 and each.getsockname()[1] == port
        )
        loop._stop_serving(listening)

        async def answers():
            with contextlib.suppress(OSError):
                async with plant.connect() as client:
                    return await value(client, CONSTANT)

        assert await eventually(answers) == await value(connected, CONSTANT) == 10.0

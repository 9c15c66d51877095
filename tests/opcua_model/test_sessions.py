"""Who gets a session or a subscription back after a cut, and who does not."""

import contextlib
import shutil

import pytest
from asyncua import ua

from opcua_model import limits
from opcua_model.values import Health, SensorStatus
from tests.opcua_model.rig import PASSWORD, ask, call, published, subscribe, value, values_in
from tests.peer.scada import make_identity
from tests.support import eventually

pytestmark = pytest.mark.asyncio(loop_scope="session")


@pytest.fixture
def neighbour(secure_rig, tmp_path):
    """Another trusted client."""
    identity = make_identity(tmp_path, "neighbour")
    shutil.copy(identity.pem, secure_rig.trusted)
    return identity


async def cut_off(rig, user, *paths, timeout_ms=60_000, **more):
    """A client that has subscribed, and whose connection has then gone. Also gives the number."""
    client = await rig.client(user, **more)
    client.session_timeout = timeout_ms
    await client.connect_sessionless()
    await client.create_session()
    await client.activate_session(user, user and PASSWORD)
    number, _ = await subscribe(client, *paths, lifetime=100_000)
    client.token = client.uaclient.protocol.authentication_token
    client.disconnect_socket()
    with contextlib.suppress(Exception):
        await client.disconnect()
    return client, number


@contextlib.asynccontextmanager
async def resumed(rig, lost, user, **more):
    """A new connection with all that the lost one knew: its token and its last nonce."""
    client = await rig.client(user, **more)
    await client.connect_sessionless()
    client.uaclient.protocol.authentication_token = lost.token
    client._server_nonce, client._policy_ids = lost._server_nonce, lost._policy_ids
    client.security_policy.peer_certificate = rig.settings.certificate
    try:
        await client.activate_session(user, user and PASSWORD)
        yield client
        await client.close_session()
    finally:
        await client.disconnect_sessionless()


async def transfer(client, number, initial=False):
    (result,) = await ask(
        client, "TransferSubscriptions", SubscriptionIds=[number], SendInitialValues=initial
    )
    return result.StatusCode.name


async def test_only_the_same_client_and_user_get_a_session_back(secure_rig, neighbour):
    path = f"Sensors.{(sensor := secure_rig.spare())}.StatusText"
    lost, _ = await cut_off(secure_rig, "carl", path)
    await secure_rig.server.set_sensor_status(sensor, SensorStatus(Health.NORMAL, "meanwhile"))
    for user, identity in [("olga", None), (None, None), ("carl", neighbour)]:
        with pytest.raises(ua.uaerrors.BadSessionIdInvalid):
            async with resumed(secure_rig, lost, user, identity=identity):
                pass
    async with resumed(secure_rig, lost, "carl") as client:
        assert values_in((await published(client)).NotificationMessage) == [None, "meanwhile"]
        assert await call(client, "Sensors.ghi", "RollBack") == "Good"


async def test_a_client_that_is_no_longer_trusted_does_not_get_it_back(secure_rig, neighbour):
    lost, _ = await cut_off(secure_rig, "carl", identity=neighbour)
    (secure_rig.trusted / neighbour.pem.name).unlink()
    with pytest.raises(ua.uaerrors.BadCertificateUntrusted):
        async with resumed(secure_rig, lost, "carl", identity=neighbour):
            pass


async def test_a_token_alone_serves_on_no_other_connection(rig):
    async with rig.connect("carl") as owner, rig.connect() as other:
        own, token = (each.uaclient.protocol.authentication_token for each in (other, owner))
        other.uaclient.protocol.authentication_token = token
        with pytest.raises(ua.uaerrors.BadSessionIdInvalid):
            await call(other, "Sensors.ghi", "RollBack")
        with pytest.raises(ua.uaerrors.BadSessionIdInvalid):
            await other.uaclient.activate_session(ua.ActivateSessionParameters())
        other.uaclient.protocol.authentication_token = own
        assert await call(owner, "Sensors.ghi", "RollBack") == "Good"
    assert len(token.Identifier) == 32


async def test_a_subscription_moves_to_its_own_client_and_user_alone(secure_rig, neighbour):
    async with secure_rig.connect("olga") as owner:
        number, _ = await subscribe(owner, "Site.Name")
        first = await published(owner)
        for user, identity in [("carl", None), (None, None), ("olga", neighbour)]:
            async with secure_rig.connect(user, identity=identity) as other:
                assert await transfer(other, number) == "BadUserAccessDenied"
                with pytest.raises(ua.uaerrors.BadSubscriptionIdInvalid):
                    await ask(other, "Republish", SubscriptionId=number, RetransmitSequenceNumber=1)
        async with secure_rig.connect("olga") as heir:
            assert await transfer(heir, number + 1000) == "BadSubscriptionIdInvalid"
            assert await transfer(heir, number, initial=True) == "Good"
            again = await published(heir)
        (farewell,) = (await published(owner)).NotificationMessage.NotificationData
    assert farewell.Status.name == "GoodSubscriptionTransferred"
    assert again.AvailableSequenceNumbers == [1, 2]
    assert values_in(again.NotificationMessage) == values_in(first.NotificationMessage)


async def test_anonymous_clients_move_a_subscription_only_when_encrypted(rig, secure_rig):
    for each, expected in ((rig, "BadUserAccessDenied"), (secure_rig, "Good")):
        async with each.connect() as owner, each.connect() as heir:
            number, _ = await subscribe(owner, "Site.Name")
            assert await transfer(heir, number) == expected


async def test_a_session_ends_at_its_timeout_and_its_subscription_waits_on(rig, monkeypatch):
    timeouts = ua.ObjectIds.Server_ServerDiagnostics_ServerDiagnosticsSummary_SessionTimeoutCount
    async with rig.connect("olga") as heir:
        before = await value(heir, timeouts)
        monkeypatch.setattr(limits, "SESSION_TIMEOUT_S", (2.0, 2.0))
        lost, number = await cut_off(rig, "olga", "Site.Name")

        async def has_timed_out():
            return await value(heir, timeouts) > before

        await eventually(has_timed_out)
        with pytest.raises(ua.uaerrors.BadSessionIdInvalid):
            async with resumed(rig, lost, "olga"):
                pass
        assert await transfer(heir, number) == "Good"


async def test_what_was_left_behind_gives_way_but_a_users_never_to_anonymous(rig, monkeypatch):
    await rig.server.stop()
    await rig.server.start()
    lost, _ = await cut_off(rig, "olga", "Site.Name", "Site.Latitude")
    monkeypatch.setattr(limits, "MONITORED_ITEMS", 2)
    async with rig.connect() as anyone:
        _, (result,) = await subscribe(anyone, "Site.Name")
        assert result.StatusCode.name == "BadTooManyMonitoredItems"
    monkeypatch.setattr(limits, "SESSIONS", 1)
    with pytest.raises(ua.uaerrors.BadTooManySessions):
        await (await rig.client()).connect()
    async with rig.connect("olga") as restarted:
        _, results = await subscribe(restarted, "Site.Name", "Site.Latitude")
        assert [result.StatusCode.name for result in results] == ["Good", "Good"]
        with pytest.raises(ua.uaerrors.BadSessionIdInvalid):
            async with resumed(rig, lost, "olga"):
                pass

import asyncio
import shutil
from dataclasses import replace

import psutil
import pytest
from asyncua import Client, ua
from asyncua.crypto import uacrypto
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from structlog.testing import capture_logs

from opcua_model import access, limits
from opcua_model.access import Gate
from opcua_model.errors import ListenError, RefusedError, ServerError
from opcua_model.refusals import Refusals
from opcua_model.server import ModelServer
from opcua_model.users import AccessRole, add_user, remove_user
from opcua_model.values import RefusedAccess
from tests.opcua_model.rig import (
    PASSWORD,
    PLANT,
    Backend,
    Rig,
    call,
    make_settings,
    node,
    value,
    write,
)
from tests.peer.scada import make_identity
from tests.support import eventually

pytestmark = pytest.mark.asyncio(loop_scope="session")


async def refusal(client):
    """The name of the status with which the server turns this client away."""
    with pytest.raises(ua.UaStatusCodeError) as caught:
        async with client:
            pass
    return ua.StatusCode(caught.value.code).name


@pytest.mark.linux  # Wine does not list a process's sockets
async def test_by_default_only_encrypted_endpoints_are_offered_and_on_loopback(secure_rig):
    endpoints = await Client(secure_rig.endpoint, timeout=90).connect_and_get_server_endpoints()
    assert [one.SecurityMode.name for one in endpoints] == ["SignAndEncrypt"] * 3
    port = int(secure_rig.endpoint.rpartition(":")[2])
    listening = [one.laddr for one in psutil.Process().net_connections() if one.status == "LISTEN"]
    assert [address.ip for address in listening if address.port == port] == ["127.0.0.1"]


async def test_the_channel_for_discovery_gives_no_session(secure_rig):
    assert await refusal(Client(secure_rig.endpoint, timeout=90)) == "BadSecurityPolicyRejected"


async def test_signing_alone_is_refused(secure_rig):
    client, ours = await secure_rig.client(), secure_rig.identity
    await client.set_security(
        *(SecurityPolicyBasic256Sha256, ours.certificate, ours.key),
        server_certificate=secure_rig.settings.certificate,
        mode=ua.MessageSecurityMode.Sign,
    )
    assert await refusal(client) == "BadSecurityChecksFailed"


async def test_a_stranger_is_kept_for_review_and_trusted_with_no_restart(secure_rig, tmp_path):
    stranger = make_identity(tmp_path, "stranger")
    (secure_rig.trusted / "notes.txt").write_text("not a certificate")
    client = await secure_rig.client("carl", identity=stranger)
    assert await refusal(client) == "BadCertificateUntrusted"
    (kept,) = secure_rig.rejected.iterdir()
    assert kept.read_bytes() == stranger.certificate.read_bytes()

    trusted = kept.rename(secure_rig.trusted / kept.name)
    async with secure_rig.connect(identity=stranger) as client:
        assert await value(client, "Service.Version") == "1.2.3"
    trusted.unlink()
    assert await refusal(await secure_rig.client(identity=stranger)) == "BadCertificateUntrusted"


async def test_each_certificate_of_a_bundle_is_let_in(secure_rig, tmp_path):
    first, second = (make_identity(tmp_path, name) for name in ("first", "second"))
    bundle = first.pem.read_bytes() + second.pem.read_bytes()
    (secure_rig.trusted / "bundle.pem").write_bytes(bundle)
    async with secure_rig.connect(identity=second) as client:
        assert await value(client, "Service.Version") == "1.2.3"


async def test_expired_certificates_are_refused(secure_rig, tmp_path):
    old = make_identity(tmp_path, "old", days=-1)
    shutil.copy(old.pem, secure_rig.trusted)
    assert await refusal(await secure_rig.client(identity=old)) == "BadCertificateTimeInvalid"
    add_user(
        secure_rig.settings.users, "old", AccessRole.READ, certificate=old.certificate.read_bytes()
    )
    client = await secure_rig.client()
    await client.load_client_certificate(old.certificate)
    await client.load_private_key(old.key)
    assert await refusal(client) == "BadUserAccessDenied"


async def test_there_is_no_built_in_account_and_no_password_in_the_log(rig):
    with capture_logs() as logs:
        for user, password in [("admin", "hunter2!"), ("olga", "hunter2!"), ("olga", "")]:
            assert await refusal(await rig.client(user, password)) == "BadUserAccessDenied"
    assert "wrong password for olga" in str(logs)
    assert "hunter2" not in str(logs)


async def test_a_password_in_the_clear_or_from_a_recording_is_refused(rig):
    gate, nonce = Gate(rig.settings, Refusals(Backend())), b"n" * 32
    secret = ua.ua_binary.Primitives.Bytes.pack(PASSWORD.encode() + nonce)
    sealed = uacrypto.encrypt_rsa_oaep(gate.endpoint.certificate.public_key(), secret)

    async def log_in(password, algorithm, session_nonce):
        token = ua.UserNameIdentityToken("username", "olga", password, algorithm)
        request = ua.ActivateSessionParameters(UserIdentityToken=token)
        return await gate.log_in(request, session_nonce, "127.0.0.1")

    oaep = "http://www.w3.org/2001/04/xmlenc#rsa-oaep"
    assert (await log_in(sealed, oaep, nonce)).name == "olga"
    with pytest.raises(ua.uaerrors.BadIdentityTokenInvalid):
        await log_in(sealed, oaep, b"m" * 32)
    with pytest.raises(ua.uaerrors.BadIdentityTokenRejected):
        await log_in(PASSWORD.encode(), None, nonce)


async def test_a_wrong_password_holds_up_its_own_address_only(secure_rig, monkeypatch):
    monkeypatch.setattr(access, "FAILURE_PAUSE_S", 3600.0)
    gate = Gate(secure_rig.settings, Refusals(Backend()))

    def log_in(password, host):
        token = ua.UserNameIdentityToken("username", "olga", password.encode())
        return gate.log_in(ua.ActivateSessionParameters(UserIdentityToken=token), b"n", host)

    with pytest.raises(ua.uaerrors.BadUserAccessDenied):
        await log_in("a guess", "first")
    held = asyncio.create_task(log_in(PASSWORD, "first"))
    for _ in range(3):
        assert (await log_in(PASSWORD, "second")).name == "olga"
    assert held.cancel()


async def test_a_users_certificate_is_no_use_without_its_key(rig, tmp_path):
    badge = make_identity(tmp_path, "bea")
    add_user(
        rig.settings.users, "bea", AccessRole.OPERATE, certificate=badge.certificate.read_bytes()
    )
    client = await rig.client()
    await client.load_client_certificate(badge.certificate)
    await client.load_private_key(rig.identity.key)
    assert await refusal(client) == "BadIdentityTokenInvalid"


async def test_changes_to_a_user_reach_an_open_session(rig):
    users = rig.settings.users
    add_user(users, "temp", AccessRole.OPERATE, password=PASSWORD)
    async with rig.connect("temp") as client:
        assert await call(client, "Service", "CalibrateNow") == "Good"
        remove_user(users, "temp")
        assert await call(client, "Service", "CalibrateNow") == "BadUserAccessDenied"
        add_user(users, "temp", AccessRole.OPERATE, password="another person's")
        assert await call(client, "Service", "CalibrateNow") == "BadUserAccessDenied"


async def test_anonymous_reading_can_be_turned_off(rig):
    gate = Gate(replace(rig.settings, anonymous_read=False), Refusals(Backend()))
    (endpoint,) = gate.endpoint.descriptions()
    assert [one.TokenType.name for one in endpoint.UserIdentityTokens] == [
        "UserName",
        "Certificate",
    ]
    for token in (ua.AnonymousIdentityToken(), ua.ExtensionObject()):
        with pytest.raises(ua.uaerrors.BadIdentityTokenRejected):
            await gate.log_in(ua.ActivateSessionParameters(UserIdentityToken=token), b"n", "host")


async def test_nobody_changes_the_address_space(rig):
    async with rig.connect("carl") as client:
        for target in ("Sensors.ghi.Sensitivity", ua.ObjectIds.Server_ServiceLevel):
            with pytest.raises(ua.uaerrors.BadNotWritable):
                await client.get_node(node(target)).write_value(1.0)
        with pytest.raises(ua.uaerrors.BadUserAccessDenied):
            await client.nodes.objects.add_object(2, "Mine")
        with pytest.raises(ua.uaerrors.BadUserAccessDenied):
            await client.nodes.objects.add_reference(client.nodes.server, ua.ObjectIds.HasComponent)
        _, verdicts = await client.delete_nodes([client.nodes.server])
        assert [verdict.name for verdict in verdicts] == ["BadUserAccessDenied"]
        with pytest.raises(ua.uaerrors.BadServiceUnsupported):
            await client.uaclient.register_server(ua.RegisteredServer())


async def test_unusable_settings_are_named(rig, tmp_path):
    settings = make_settings(tmp_path)
    (tmp_path / "junk").write_text("junk")
    wrong = [
        ("endpoint", "http://127.0.0.1:4841", "Write it as opc.tcp"),
        ("endpoint", "opc.tcp://:4841", "Write it as opc.tcp"),
        ("endpoint", "opc.tcp://127.0.0.1:99999", "Write it as opc.tcp"),
        ("application_uri", "urn:heliocal", "one of its own"),
        ("private_key", tmp_path / "junk", "RSA key in PEM"),
        ("private_key", rig.identity.key, "matching pair"),
        ("users", tmp_path / "junk", "not a valid users file"),
    ]
    for key, bad, words in wrong:
        with pytest.raises(ServerError, match=words):
            await ModelServer(replace(settings, **{key: bad}), PLANT, Backend()).start()
    with pytest.raises(ListenError, match="Choose a free port"):
        await ModelServer(rig.settings, PLANT, Backend()).start()


async def test_refused_logins_and_roles_are_stored_once_and_outlast_a_failing_store(tmp_path):
    rig = Rig(tmp_path, secure=False)
    rig.backend.failure = RefusedError("The disk is full.")
    async with rig.server, rig.connect("olga") as olga, rig.connect() as anyone:
        for _ in range(2):
            assert await refusal(await rig.client("carl", "guess")) == "BadUserAccessDenied"
            assert await call(olga, "Sensors.ghi", "RollBack") == "BadUserAccessDenied"
            assert await write(anyone, "Service.Commands.CalibrateNow", 1) == "BadUserAccessDenied"
        await asyncio.sleep(1.5)
        rig.backend.failure = None
        await eventually(lambda: rig.backend.refusals)
    assert [(each.who, each.what, each.sensor) for each in rig.backend.refusals] == [
        ("127.0.0.1", "login", None),
        ("olga", "RollBack", "ghi"),
        ("anonymous", "CalibrateNow", None),
    ]
    assert rig.backend.refusals[0].reason == "wrong password for carl"


async def test_no_flood_of_refusals_fills_the_store(monkeypatch):
    refusals = Refusals(backend := Backend())
    for number in range(1000):
        refusals.note(RefusedAccess(f"192.0.2.{number}", "login", "unknown user"))
        await refusals.save()
    assert len(backend.refusals) == 31 and "in the log" in backend.refusals[-1].reason
    monkeypatch.setattr(limits, "REFUSALS_S", 0.0)
    refusals.note(backend.refusals[0])
    await refusals.save()
    assert backend.refusals[31:] == backend.refusals[:1]

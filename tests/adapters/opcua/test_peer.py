"""The client against node-opcua, which shares no code with it."""

import logging
import time
from contextlib import aclosing
from dataclasses import replace

import numpy as np
import pytest

from adapters.certificates.folders import Pki
from adapters.certificates.x509_files import read_certificate
from adapters.opcua.client import connect, fetch_certificate
from adapters.opcua.errors import (
    CertificateProblem,
    LinkLost,
    LoginRefused,
    NoMatchingSecurity,
    WriteRefused,
)
from adapters.opcua.results import PageOutcome
from plugin.simulator.server import tag_id
from tests.adapters.opcua.common import START, Listener, assert_same, quick, ramp, read_history
from tests.peer.historian import Historian, Tag, filler
from tests.proxy import Proxy

pytestmark = pytest.mark.node

GAPPY = ramp(3000, 0.5)
GAPPY.value[1500:1510] = np.nan
SIGNALS = [
    Tag("dni", ramp(5000), unit="mV", description="Pyrheliometer"),
    Tag("ghi", GAPPY, unit="W/m²", type="Float"),
    Tag("dhi", ramp(1000, step=300), type="Int32"),
]
SETTINGS = [
    Tag("live", value=0),
    Tag("constant", type="Float", value=8, writable=True, range=(1, 100)),
    Tag("scaled", type="UInt16", writable=True),
    Tag("curve", type="Float", value=[1, 0, 0], writable=True),
    Tag("locked", type="Float", value=8),
]
IDS = [tag_id(tag.name) for tag in SIGNALS]
LIVE, PASSWORD = tag_id("live"), "correct-horse-stäple"


@pytest.fixture(scope="module")
def clear(tmp_path_factory, node_host):
    tags = (
        SIGNALS
        + SETTINGS
        + filler(100)
        + [Tag(f"wide{n}", value=n, folder=("Wide",)) for n in range(1100)]
    )
    folder = tmp_path_factory.mktemp("clear")
    with Historian(folder, tags, host=node_host, advertised_host="localhost") as plant:
        yield plant


@pytest.fixture(scope="module")
def secure(tmp_path_factory, node_host):
    folder, users = tmp_path_factory.mktemp("secure"), {"cal": PASSWORD}
    with Historian(
        folder, SIGNALS + SETTINGS, host=node_host, encrypted=True, users=users
    ) as plant:
        yield plant


def encrypted(plant, folder, trusted=True, **changes):
    pki = Pki(folder)
    identity = pki.identity()
    if trusted:
        pki.plant.trust(plant.certificate)
        plant.trust(identity.certificate)
    given = {
        "security": "encrypted",
        "certificate": identity.certificate,
        "key": identity.key,
        "trusted": pki.plant.trusted,
        "rejected": pki.plant.rejected,
        "username": "cal",
        "password": PASSWORD,
    }
    return quick(plant.endpoint, **given | changes)


async def test_history_is_whole_despite_a_reused_token_and_low_limits(clear):
    async with connect(quick(clear.endpoint)) as session:
        samples, last, counts = await read_history(session, [*IDS, LIVE], START, START + 300_000)
        async with aclosing(session.history(IDS, START, START + 300_000)) as pages:
            await anext(pages)
            assert clear.counts()["cursors"] == 2
        before = await session.last_before([*IDS, LIVE], START + 400)
        assert await session.oldest([*IDS, LIVE]) == dict.fromkeys(IDS, START)
        assert clear.counts()["cursors"] == 0
    for tag in SIGNALS:
        assert_same(samples[tag_id(tag.name)], tag.history)
    assert [last[tag].outcome for tag in IDS] == [PageOutcome.COMPLETE] * 3
    assert last[LIVE].outcome is PageOutcome.NO_HISTORY
    assert counts[tag_id("ghi")].bad_quality == 10
    assert [each.value.tolist() for each in before.values()] == [[6], [6.5], [1]]


async def test_browsing_lists_every_tag_and_nothing_else(clear):
    async with connect(quick(clear.endpoint)) as session:
        listing = await session.browse()
        few = await session.browse(limit=30)
        assert await session.server_time() == pytest.approx(time.time(), abs=60)
    found = {info.tag: info for info in listing.tags}
    assert (len(found), listing.problems) == (1208, [])
    dni, power = found[IDS[0]], found[tag_id("Block00.INV001.AC_Power")]
    assert (dni.path, dni.type, dni.unit, dni.has_history) == (
        ("Plant", "dni"),
        "Double",
        "mV",
        True,
    )
    assert (dni.reading.value, dni.description) == (4999, "Pyrheliometer")
    assert (power.path[1:], power.unit) == (("Block00", "INV001", "AC_Power"), "kW")
    assert not power.has_history
    assert len(few.tags) < 30
    assert "stops at 30 nodes" in few.problems[0]


async def test_writes_carry_the_tags_own_type_and_no_stamp(clear):
    constant, scaled, curve, locked = tags = [tag_id(tag.name) for tag in SETTINGS[1:]]
    async with connect(quick(clear.endpoint), writable=tags) as session:
        assert await session.write(constant, 16.651) == float(np.float32(16.651))
        assert await session.write(scaled, 16651.2) == 16651
        assert await session.write(curve, np.array([1, -0.25, 0])) == (1, -0.25, 0)
        with pytest.raises(WriteRefused, match="EURange is 1 to 100"):
            await session.write(constant, 16651.0)
        with pytest.raises(WriteRefused, match="read-only"):
            await session.write(locked, 9.0)
        described = await session.describe([constant, locked])
    assert [info.writable for info in described.values()] == [True, False]
    assert [(each["name"], each["type"], each["stamped"]) for each in clear.writes()] == [
        ("constant", "Float", False),
        ("scaled", "UInt16", False),
        ("curve", "Float", False),
        ("locked", "Float", False),
    ]
    assert (clear.value("scaled"), clear.value("locked")) == (16651, 8)


async def test_many_tags_are_subscribed_within_the_limits(clear):
    tags = [tag_id(f"wide{n}") for n in range(50)]
    async with connect(quick(clear.endpoint)) as session:
        listener = Listener(await session.subscribe([*tags, tag_id("typo")]))
        update = await listener.until(lambda update: len(update.steady_until) == 50)
    assert [listener.samples(tag).value.tolist() for tag in tags] == [[n] for n in range(50)]
    assert list(update.problems) == [tag_id("typo")]


async def test_encryption_is_never_given_up_unasked(clear, secure, tmp_path):
    with pytest.raises(NoMatchingSecurity, match=r"it offers None\. Enable"):
        async with connect(encrypted(clear, tmp_path, trusted=False)):
            pass
    with pytest.raises(NoMatchingSecurity, match=r"offers no connection without security"):
        async with connect(quick(secure.endpoint)):
            pass


async def test_trust_is_needed_in_both_directions(secure, tmp_path):
    settings, pki = encrypted(secure, tmp_path, trusted=False), Pki(tmp_path)
    theirs = read_certificate(secure.certificate)
    assert await fetch_certificate(settings) == theirs
    assert pki.plant.waiting() == pki.plant.accepted() == []
    with pytest.raises(CertificateProblem, match=f"not trusted.*{theirs.sha1}.*heliocal trust"):
        async with connect(settings):
            pass
    pki.plant.trust(*pki.plant.waiting())
    with pytest.raises(CertificateProblem, match=r"does not accept our.*heliocal trust CONFIG"):
        async with connect(settings):
            pass
    secure.trust(settings.certificate)
    async with connect(settings) as session:
        assert (session.security, session.certificate) == ("Aes256_Sha256_RsaPss", theirs)
        samples, _, _ = await read_history(session, IDS[:1], START, START + 300_000)
    assert_same(samples[IDS[0]], SIGNALS[0].history)


async def test_logins_and_the_password_in_no_log(secure, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.DEBUG, "asyncua")
    settings, user = encrypted(secure, tmp_path), Pki(tmp_path / "user").identity()
    nobody = replace(settings, username=None, password=None)
    by_certificate = replace(nobody, user_certificate=user.certificate, user_key=user.key)
    for refused, words in [
        (replace(settings, password=PASSWORD + "x"), "Check the user name and password"),
        (nobody, "does not offer anonymous login"),
        (by_certificate, "refused the user certificate"),
    ]:
        with pytest.raises(LoginRefused, match=words):
            async with connect(refused):
                pass
    secure.trust(user.certificate, user=True)
    for accepted in (settings, by_certificate):
        async with connect(accepted) as session:
            assert (await session.read([IDS[0]]))[IDS[0]].number == 4999
    assert secure.counts()["sessions"] == 0
    assert "asyncua" in caplog.text
    assert "correct-horse" not in caplog.text + repr(settings)


async def test_a_subscription_outlives_changes_of_the_channels_keys(secure, tmp_path):
    async with connect(encrypted(secure, tmp_path, channel_lifetime=4)) as session:
        listener = Listener(await session.subscribe([LIVE]))
        keys = session._link._channel._protocol._connection
        first, sent = keys.security_token.TokenId, 100
        while keys.security_token.TokenId == first:
            secure.push("live", sent := sent + 1)
            await listener.until_value(LIVE, sent)
        secure.push("live", 1000)
        await listener.until_value(LIVE, 1000)
    assert listener.samples(LIVE).value.tolist()[100 - sent - 1 :] == [*range(101, sent + 1), 1000]


async def test_a_session_left_by_a_cut_is_closed_at_the_next_connect(secure, tmp_path):
    async with Proxy(secure.endpoint) as proxy:
        settings = replace(encrypted(secure, tmp_path), endpoint=proxy.endpoint)
        async with connect(settings) as session:
            listener = Listener(await session.subscribe([LIVE]))
            proxy.cut()
            with pytest.raises(LinkLost):
                await listener.until(lambda _: False)
        proxy.restore()
        assert secure.counts()["subscriptions"] == 1
        async with connect(settings):
            assert (secure.counts()["sessions"], secure.counts()["subscriptions"]) == (1, 0)


async def test_without_security_a_password_is_encrypted_for_a_trusted_plant_only(
    tmp_path, node_host
):
    with Historian(tmp_path, SETTINGS, host=node_host, users={"cal": PASSWORD}) as plant:
        async with Proxy(plant.endpoint, record=True) as proxy:
            settings = encrypted(plant, tmp_path, trusted=False, security="none")
            settings = replace(settings, endpoint=proxy.endpoint)
            with pytest.raises(CertificateProblem, match="is not trusted"):
                await connect(settings).__aenter__()
            Pki(tmp_path).plant.trust(plant.certificate)
            async with connect(settings) as session:
                assert (await session.read([LIVE]))[LIVE].number == 0
    assert b"\3\0\0\0cal" in proxy.sent
    assert b"correct-horse" not in proxy.sent

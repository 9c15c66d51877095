"""What servers are reported to do with connections, live values and writes."""

import asyncio
import json
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from plugin.config import access
from plugin.simulator.server import tag_id
from tests.cases import merged
from tests.command import heliocal, started
from tests.peer.historian import Tag
from tests.proxy import DiscoveryApart
from tests.support import eventually
from tests.system.real_servers import Site
from tests.system.rig import QUICK

pytestmark = [pytest.mark.node, pytest.mark.slow]
ENCRYPTED = {"security": None}
GHI = tag_id("ghi")


@pytest.fixture
def site(tmp_path, node_host):
    return Site(tmp_path, node_host)


async def trust_each_other(site, plant):
    plant.trust(access.identity(site.config).certificate)
    assert (await site.command("trust", "--plant", plant.certificate)).status == 0


async def heard(service, plant, value, stamp=None):
    """The stamp under which the service takes a new value."""
    await eventually(lambda: service.link.live and GHI in service.link.live.latest)
    plant.push("ghi", value, stamp)
    await eventually(lambda: service.link.live.latest[GHI][1] == value)
    return service.link.live.latest[GHI][0]


@pytest.mark.parametrize("path", ["", "/ignition", "/discovery"])
async def test_endpoints_are_listed_at_a_path_of_their_own(site, path):
    with site.server(encrypted=True, server={"resourcePath": "/ignition"}) as plant:
        async with DiscoveryApart(plant.endpoint, "/ignition") as proxy:
            await trust_each_other(site.configure(proxy.endpoint + path, plant=ENCRYPTED), plant)
            assert (await site.check())[0] == 0


async def test_a_server_that_gives_no_subscription_is_polled(site):
    with site.server(noSubscription=True) as plant:
        status, said = await site.configure(plant.endpoint).check()
        async with site.service() as service:
            await site.has_all_the_history(service)
            assert await heard(service, plant, 1.25, site.now + 1) == site.now + 1
    assert status == 0
    assert "(BadServiceUnsupported). Tags are polled" in said["warning"]


async def test_each_publish_has_a_fresh_header(site):
    with site.server(oldestHeader=5) as plant:
        async with site.configure(plant.endpoint).service() as service:
            await eventually(lambda: service.runs)
            await asyncio.sleep(5)
            before = plant.counts()["publishes"]
            await eventually(lambda: plant.counts()["publishes"] > before + 1)
        assert plant.counts()["oldHeaders"] < 2  # a busy machine may hold one up


@pytest.mark.parametrize("clock", ["two hours ahead", "five hours behind", "year 2000", "frozen"])
async def test_wrong_source_stamps_give_way_to_the_servers(site, clock):
    def stamp():
        moved = {"two hours ahead": 7200, "five hours behind": -18000}
        fixed = {"year 2000": 946_684_800 + time.monotonic() % 1e4, "frozen": site.now - 3000}
        return fixed.get(clock) or time.time() + moved[clock]

    with site.server() as plant:
        async with site.configure(plant.endpoint).service() as service:
            await heard(service, plant, 1.0, stamp())
            before = time.time()
            assert await heard(service, plant, 2.0, stamp()) >= before - 0.01
            assert service.link.is_live("ghi")
        status, said = await site.check()
    assert status == 0
    assert clock == "frozen" or "the source's stamps are" in said["warning"]


async def test_the_stamp_can_be_chosen(site):
    with site.server() as plant:
        async with site.configure(
            plant.endpoint, plant={"timestamps": "server"}
        ).service() as service:
            before = time.time()
            assert await heard(service, plant, 1.0, before - 1000) >= before - 0.01


@pytest.mark.parametrize("hours", [2, -5])
async def test_the_clock_offset_comes_before_any_refusal(tmp_path, node_host, hours):
    site, log = Site(tmp_path, node_host, late=3600 * hours), tmp_path / "out.log"
    with site.server() as plant:
        site.configure(
            plant.endpoint,
            site={"clock_offset": f"{hours}h"},
            calibration={"min_change_percent": 0},
        )
        status, said = await site.check()
        with started(log, "run", site.path):
            await eventually(lambda: len(plant.writes()) == 2)
            assert (await site.command("status", "--json")).json["alarms"] == []
        assert plant.value("ghi.sensitivity") == pytest.approx(10.0, rel=0.005)
    assert (status, said["warning"]) == (0, "")
    assert "live samples" not in log.read_text()


async def test_sampling_fits_a_queue_of_two(site):
    with site.server(queue=2, publishing=2) as plant:
        _, said = await site.configure(plant.endpoint).check()
        async with site.service() as service:
            await eventually(lambda: service.link.connected)
            assert plant.counts()["sampling"] == 1.5
    assert "sampled every 1.5 s" in said["warning"]


def flawed_certificate(folder, flaw):
    key, now = rsa.generate_private_key(65537, 2048), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=plant")
    names = [x509.UniformResourceIdentifier("urn:plant:old"), x509.DNSName("localhost")]
    # DER forbids spelling a default out, as this does with "CA: false".
    constraints = x509.UnrecognizedExtension(x509.OID_BASIC_CONSTRAINTS, b"\x30\x03\x01\x01\x00")
    made = (
        x509.CertificateBuilder(name, name, key.public_key(), 1)
        .not_valid_before(now - timedelta(days=900))
        .not_valid_after(now + timedelta(days=-9 if flaw == "expired" else 900))
        .add_extension(x509.SubjectAlternativeName(names), False)
        .add_extension(
            constraints if flaw == "malformed" else x509.BasicConstraints(False, None), True
        )
        .sign(key, hashes.SHA256())
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    (folder / "plant.pem").write_bytes(made.public_bytes(pem))
    (folder / "key.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    )
    files = {
        "certificateFile": str(folder / "plant.pem"),
        "privateKeyFile": str(folder / "key.pem"),
    }
    return {"server": files | {"serverInfo": {"applicationUri": "urn:plant:old"}}}


@pytest.mark.parametrize(
    ("flaw", "key", "told"),
    [
        ("expired", "allow_expired_certificate", "expired on"),
        ("basic256", "allow_basic256", "rests on SHA-1"),
        ("malformed", None, "malformed extension"),
    ],
)
async def test_each_weakness_needs_its_own_consent_and_a_pin(site, flaw, key, told):
    quirks = {"basic256": True} if flaw == "basic256" else flawed_certificate(site.folder, flaw)
    with site.server(encrypted=True, **quirks) as plant:
        site.configure(plant.endpoint, plant=ENCRYPTED | ({key: True} if key else {}))
        status, said = await site.check()
        assert (status, "not trusted" in said["problem"]) == (1, True)
        await trust_each_other(site, plant)
        status, said = await site.check()
        assert (status, told in said["warning"]) == (0, True)
        if key:
            site.tables = merged(site.tables, {"plant": {key: None}})
            status, said = await site.check()
            assert (status, f"{key} = true" in said["problem"]) == (1, True)
            browse = "browse", plant.endpoint, "--state", site.config.store.path
            option = (
                (await asyncio.to_thread(heliocal, *browse)).err.partition("--allow")[2].split()[0]
            )
            assert "ghi" in (await asyncio.to_thread(heliocal, *browse, "--allow", option)).out


async def test_a_wrong_password_is_not_tried_again_for_minutes(site, monkeypatch):
    monkeypatch.setenv("PLANT_PASSWORD", "wrong")
    login = ENCRYPTED | {"username": "ops", "password_env": "PLANT_PASSWORD"}
    with site.server(encrypted=True, users={"ops": "right"}) as plant:
        await trust_each_other(site.configure(plant.endpoint, plant=login), plant)
        async with site.service() as service:
            await eventually(lambda: "refused user" in service.link.state)
            await asyncio.sleep(15 * QUICK.last_retry)
        assert plant.counts()["logins"] == 1
    assert QUICK.first_login_retry >= 300


async def test_a_text_that_is_cut_and_a_range_left_at_its_default(site):
    extra = [
        Tag("text", type="String", value="", writable=True),
        Tag("k", value=0.0, writable=True, range=(0, 100)),
    ]
    tags = site.tags(lambda name, s: replace(s, value=s.value * (12 if name == "ghi" else 1)))
    ghi = {
        "sensitivity": 121.0,
        "write": {"sensitivity": tag_id("k"), "status_text": tag_id("text")},
    }
    with site.server(tags + extra, longestText=8) as plant:
        site.configure(plant.endpoint, sensors={"ghi": ghi}, calibration={"min_change_percent": 0})
        async with site.service() as service:
            await eventually(lambda: plant.value("k") > 100)
            await eventually(
                lambda: any(len(w["value"]) > 8 for w in plant.writes() if w["name"] == "text")
            )
            await asyncio.sleep(2 * 0.2)
            await service.publish()
            assert not service.alarm_states.standing
        assert len(plant.value("text")) == 8


async def test_a_redundant_pair(site):
    with site.server(name="a", serviceLevel=100) as a, site.server(name="b") as b:
        status, said = await site.configure(a.endpoint, plant={"failover": [b.endpoint]}).check()

        def is_with(server):
            return service.link.connected and service.link.session.endpoint == server.endpoint

        async with site.service() as service:
            await eventually(lambda: is_with(b))
            a.behave(serviceLevel=255)
            b.behave(serviceLevel=1)
            await eventually(lambda: is_with(a))
            a.__exit__()
            await eventually(lambda: is_with(b))
            await site.has_all_the_history(service)
    assert status == 0
    assert f"{a.endpoint} stands by, with ServiceLevel 100" in said["ok"]


async def test_the_support_bundle_has_no_secrets(site, monkeypatch):
    monkeypatch.setenv("PLANT_PASSWORD", "correct horse")
    login, bundle = (
        ENCRYPTED | {"username": "ops", "password_env": "PLANT_PASSWORD"},
        site.folder / "support.json",
    )
    with site.server(encrypted=True, users={"ops": "correct horse"}) as plant:
        await trust_each_other(
            site.configure(plant.endpoint, plant=login, site={"name": "correct horse"}), plant
        )
        log = site.folder / "out.log"
        with started(log, "run", site.path):
            await eventually(lambda: "connected" in log.read_text())
        assert (await site.command("support", "-o", bundle)).status == 0
    found = json.loads(text := bundle.read_text())
    assert found["servers"][plant.endpoint]["MaxNodesPerRead"] == 100
    assert found["config"]["plant.username"].strip('"') == "ops"
    assert "connected" in [line["event"] for line in found["log"]]
    assert (found["check"]["ok"], "asyncua" in found["versions"]) == (True, True)
    assert [word for word in ("correct horse", "PLANT_PASSWORD", "PRIVATE") if word in text] == []

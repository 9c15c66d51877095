"""Connecting, reading, browsing and writing."""

import asyncio
import errno
import math
import time
from unittest.mock import Mock

import pytest
from asyncua import ua

from adapters.opcua import client
from adapters.opcua.client import connect
from adapters.opcua.errors import LinkLost, NoMatchingSecurity, Unreachable, WriteRefused
from adapters.opcua.settings import LinkSettings
from plugin.simulator.server import PlantTag, tag_id
from tests.adapters.opcua.common import START, quick, ramp
from tests.proxy import Proxy
from tests.support import eventually, free_endpoint

pytestmark = pytest.mark.asyncio(loop_scope="module")

SETTINGS = {"Double": 0, "Float": 0, "Int16": 0, "Byte": 0, "Boolean": 0, "String": ""}
TAGS = [
    PlantTag("ghi", ramp(3), unit="mV", type="Float"),
    PlantTag("doubtful", value=1.0),
    PlantTag("curve", type="Float", value=[0.0], writable=True),
    *(PlantTag(kind, type=kind, value=value, writable=True) for kind, value in SETTINGS.items()),
]
GHI, DOUBLE = tag_id("ghi"), tag_id("Double")
EVERY = [tag_id(tag.name) for tag in TAGS]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"endpoint": "http://127.0.0.1"}, "opc.tcp://HOST:PORT"),
        ({"endpoint": "opc.tcp://127.0.0.1:port"}, "opc.tcp://HOST:PORT"),
        ({"endpoint": "opc.tcp://me:secret@127.0.0.1"}, "must not hold a user name"),
        ({"security": "sign"}, "encrypted"),
        ({"password": "secret"}, "needs a user name"),
        ({"timeout": 0}, "above zero"),
    ],
)
async def test_wrong_settings_are_refused(changes, words):
    with pytest.raises(ValueError, match=words) as refusal:
        LinkSettings(**{"endpoint": "opc.tcp://127.0.0.1"} | changes)
    assert "secret" not in str(refusal.value)


async def test_a_plant_that_is_down_or_mute_is_told_in_words(plant):
    with pytest.raises(Unreachable, match=r"was refused\. Check the address"):
        await connect(quick(free_endpoint())).__aenter__()
    async with Proxy(plant.endpoint) as proxy:
        proxy.stall()
        with pytest.raises(Unreachable, match=r"timed out after 0\.3 s"):
            await connect(quick(proxy.endpoint, timeout=0.3)).__aenter__()
        proxy.cut()
        with pytest.raises(Unreachable, match="closed during the handshake"):
            await connect(quick(proxy.endpoint)).__aenter__()


@pytest.mark.linux
@pytest.mark.parametrize(
    ("error", "words"),
    [
        (OSError(errno.EHOSTUNREACH, "Connect call failed"), "no route to host"),
        (OSError("Multiple exceptions: Connect call failed"), "each address of that name"),
    ],
)
async def test_a_plant_out_of_reach_is_not_said_to_refuse(monkeypatch, error, words):
    """The errors are in asyncio's forms. Loopback cannot give them."""
    monkeypatch.setattr(asyncio.get_running_loop(), "create_connection", Mock(side_effect=error))
    with pytest.raises(Unreachable, match=words):
        await connect(quick(free_endpoint())).__aenter__()


async def test_another_kind_of_server_is_told_in_words():
    def answer(_, writer):
        writer.write(b"HTTP/1.1 400 Bad Request\r\n\r\n")
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        endpoint = f"opc.tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        with pytest.raises(Unreachable, match="Check the address and port"):
            await connect(quick(endpoint)).__aenter__()


async def test_an_advertised_address_does_not_redirect_us(plant, monkeypatch):
    elsewhere = free_endpoint()
    monkeypatch.setattr(plant._server.iserver, "_mangle_endpoint_url", lambda *_, **__: elsewhere)
    async with connect(quick(plant.endpoint)) as session:
        assert (await session.read([GHI]))[GHI].number == 2


async def test_a_password_goes_in_the_clear_only_when_allowed(plant, monkeypatch):
    inner = plant._server.iserver
    by_name = ua.UserTokenPolicy("name", ua.UserTokenType.UserName)
    monkeypatch.setattr(inner.endpoints[0], "UserIdentityTokens", [by_name])
    monkeypatch.setattr(inner, "supported_tokens", (ua.UserNameIdentityToken,))
    async with Proxy(plant.endpoint, record=True) as proxy:
        login = {"username": "cal", "password": "sesame"}
        with pytest.raises(NoMatchingSecurity, match="password in the clear"):
            await connect(quick(proxy.endpoint, **login)).__aenter__()
        assert b"sesame" not in proxy.sent
        async with connect(quick(proxy.endpoint, allow_clear_password=True, **login)):
            assert b"sesame" in proxy.sent


async def test_cancelling_at_any_step_leaves_nothing_behind(plant):
    subscribed = asyncio.Event()

    async def work():
        async with connect(quick(plant.endpoint)) as session:
            await session.subscribe([GHI])
            subscribed.set()
            await asyncio.Event().wait()

    await eventually(lambda: plant.sockets == 0)
    steps = 0
    while not subscribed.is_set():
        task = asyncio.create_task(work())
        for _ in range(steps := steps + 1 + steps // 15):
            await asyncio.sleep(0)
        task.cancel()
        await asyncio.wait([task], timeout=30)
        assert task.cancelled()
    await eventually(lambda: plant.sessions == plant.subscriptions == plant.sockets == 0)
    running = [task.get_coro().__qualname__ for task in asyncio.all_tasks()]
    assert not [name for name in running if name.startswith(("Link.", "Subscription."))]


async def test_a_stalled_link_is_noticed_with_no_subscription(plant):
    async with Proxy(plant.endpoint) as proxy, connect(quick(proxy.endpoint, timeout=4)) as session:
        proxy.stall()
        with pytest.raises(LinkLost, match="no answer for 4 s"):
            await session.read([GHI])


async def test_an_old_token_is_not_used_after_the_server_restarts(plant):
    """Tokens restart with some servers, so ours may now be another client's."""
    async with connect(quick(plant.endpoint)) as other:
        client._abandoned[plant.endpoint] = [(other._link._channel.ticket, START)]
        async with connect(quick(plant.endpoint)):
            assert (await other.read([GHI]))[GHI].number == 2


async def test_each_tag_is_described_whatever_the_others_are(plant):
    await plant.push_raw("doubtful", 3.5, START, "UncertainLastUsableValue")
    doubtful, folder = tag_id("doubtful"), "nsu=urn:plant;i=1"
    tags = [GHI, "ns=4;s=ghi", doubtful, tag_id("curve"), tag_id("typo"), folder, "nsu=urn:x;s=ghi"]
    async with connect(quick(plant.endpoint)) as session:
        ghi, by_index, unsure, curve, *unusable = (await session.describe(tags)).values()
        readings = await session.read(tags)
    assert (ghi.type, ghi.unit, ghi.has_history, ghi.writable) == ("Float", "mV", True, False)
    assert (ghi.reading.number, ghi.reading.stamp, ghi.reading.quality) == (2, START + 120, "Good")
    assert by_index.reading == readings[GHI] == ghi.reading
    assert (unsure.exists, readings[doubtful].value) == (True, 3.5)
    assert math.isnan(readings[doubtful].number)
    assert (curve.type, curve.writable, curve.has_history) == ("Float[]", True, False)
    for info, words in zip(unusable, ["no such tag", "a folder", "no namespace"], strict=True):
        assert not info.exists
        assert words in info.problem
        assert words in readings[info.tag].problem


async def test_a_hidden_limit_is_found_once(plant):
    plant.hidden_limit = 3
    async with connect(quick(plant.endpoint)) as session:
        assert all(info.exists for info in (await session.describe(EVERY)).values())
        plant.requests.clear()
        await session.read(EVERY)
    assert plant.requests["read"] == 3


async def test_requests_are_paced(plant):
    async with connect(quick(plant.endpoint, requests_per_second=40)) as session:
        started = time.monotonic()
        await asyncio.gather(*(session.read([GHI]) for _ in range(25)))
        assert time.monotonic() - started >= 19 / 40  # all but a burst of five; load only adds


async def test_browsing_survives_a_cycle(plant):
    await plant.node("ghi").add_reference(
        plant._folder, ua.ObjectIds.HasComponent, bidirectional=False
    )
    async with connect(quick(plant.endpoint)) as session:
        listing = await session.browse()
    assert sorted(info.tag for info in listing.tags) == sorted(EVERY)
    assert listing.problems == []


@pytest.mark.parametrize(
    ("name", "value", "held"),
    [
        ("Double", 3, 3.0),
        ("Float", 0.1, 0.10000000149011612),
        ("Int16", 1000.49, 1000),
        ("Int16", -32768, -32768),
        ("Byte", True, 1),
        ("Boolean", 1, True),
        ("String", "Dew on the dome", "Dew on the dome"),
        ("curve", (1, 0.5), [1.0, 0.5]),
    ],
)
async def test_a_value_is_written_alone_in_the_tags_type(plant, name, value, held):
    async with connect(quick(plant.endpoint), writable=EVERY) as session:
        back = await session.write(tag_id(name), value)
    assert (plant.value(name), type(plant.value(name))) == (held, type(held))
    assert back == (tuple(held) if name == "curve" else held)
    assert [(each.SourceTimestamp, each.ServerTimestamp) for each in plant.written] == [
        (None, None)
    ]


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("Int16", 16.65, "rounding to 17"),
        ("Int16", 900.49, "rounding to 900"),
        ("Int16", 32768, "outside the range"),
        ("Byte", -1, "outside the range"),
        ("Float", 1e39, "outside the range"),
        ("Double", math.nan, "not a finite number"),
        ("Double", "16.65", "type is Double"),
        ("Double", [1.0], "a single value"),
        ("curve", 1.0, "an array"),
        ("curve", [1.0, math.inf], "not a finite number"),
        ("Boolean", 2, "only 0 or 1"),
        ("String", 1.0, "type is String"),
        ("typo", 1.0, "no such tag"),
    ],
)
async def test_a_value_that_does_not_fit_is_never_sent(plant, name, value, words):
    async with connect(quick(plant.endpoint), writable=[tag_id(name)]) as session:
        with pytest.raises(WriteRefused, match=words):
            await session.write(tag_id(name), value)
    assert plant.writes == []


async def test_nothing_is_writable_by_default(plant):
    async with connect(quick(plant.endpoint)) as session:
        with pytest.raises(WriteRefused, match="not among the tags"):
            await session.write(DOUBLE, 1.0)
    assert plant.writes == []


async def test_a_refused_or_ignored_write_is_a_failure(plant):
    async with connect(quick(plant.endpoint), writable=[DOUBLE]) as session:
        await session.write(DOUBLE, 8.0)
        plant.ignore_writes = True
        with pytest.raises(WriteRefused, match=r"reading back gave 8\.0"):
            await session.write(DOUBLE, 8.001)
        plant.write_status = "BadUserAccessDenied"
        with pytest.raises(WriteRefused, match="lacks the right"):
            await session.write(DOUBLE, 9.0)
    assert len(plant.writes) == 3


async def test_a_tag_that_spoils_a_whole_read_is_singled_out(plant, monkeypatch):
    def fail(*_):
        raise ua.uaerrors.BadInternalError

    stored = plant._server.iserver.aspace[plant._node("doubtful")].attributes[ua.AttributeIds.Value]
    monkeypatch.setattr(stored, "value_callback", fail)
    async with connect(quick(plant.endpoint)) as session:
        readings = await session.read(EVERY)
    assert [tag for tag in EVERY if readings[tag].problem] == [tag_id("doubtful")]


async def test_a_small_message_limit_splits_requests_and_spares_replies(plant, monkeypatch):
    monkeypatch.setattr(plant._server.limits, "max_message_size", 2000)
    absent = [tag_id(f"absent{n}") for n in range(200)]
    await plant.push("String", "x" * 5000)
    async with connect(quick(plant.endpoint)) as session:
        readings = await session.read([*absent, tag_id("String")])
    assert readings[tag_id("String")].value == "x" * 5000
    assert {readings[tag].quality for tag in absent} == {"BadNodeIdUnknown"}

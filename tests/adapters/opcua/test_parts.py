"""Numbers inside arrays, structures and texts, and forced values: read, in history and live."""

import math
import time

import numpy as np
import pytest
from asyncua import Server, ua
from asyncua.common.structures104 import new_struct, new_struct_field

from adapters.opcua import client
from adapters.opcua.parts import in_text
from adapters.opcua.tag_syntax import TagProblem, check_signal_tag, check_tag
from plugin.simulator.server import tag_id
from tests.adapters.opcua.common import START, Listener, quick, ramp, read_history
from tests.peer.historian import Historian, Tag
from tests.support import free_endpoint

HISTORY = ramp(6, 100.5)
TIMES = {
    f"part=1;{tag_id('array')}": 1,
    f"part=[2];{tag_id('array')}": 2,
    f"part=EURange.High;{tag_id('structure')}": 1,
    f"part=AxisSteps[1];{tag_id('structure')}": 2,
    tag_id("text"): 1,
}
STATUSES = [
    ("GoodLocalOverride", ""),
    ("GoodClamped", ""),
    ("Good", "InfoTypeDataValue | LimitHigh"),
    ("Good", "InfoTypeDataValue | LimitLow"),
]


@pytest.fixture(scope="module")
def peer(tmp_path_factory, node_host):
    spans = [(START + 60 * n, START + 60 * n + 1, each) for n, each in enumerate(STATUSES, 1)]
    forced = (*spans, (time.time() + 5, math.ldexp(1, 40), STATUSES[0]))
    tags = [Tag(name, HISTORY, wrapped=name) for name in ("array", "structure", "text")]
    tags += [Tag(name, HISTORY, statuses=forced) for name in ("ghi", "flag")]
    tags += [Tag("dark", ramp(6, -4), statuses=forced)]
    with Historian(tmp_path_factory.mktemp("peer"), tags, host=node_host) as plant:
        yield plant


def connect(peer, *measurements):
    return client.connect(quick(peer.endpoint, measurements=frozenset(measurements)))


@pytest.mark.node
async def test_a_part_is_the_same_number_when_read_in_history_and_live(peer):
    async with connect(peer, *TIMES) as session:
        present = await session.describe(TIMES)
        history, _, _ = await read_history(session, list(TIMES), START, START + 3600)
        listener = Listener(await session.subscribe(TIMES))
        for name in ("array", "structure", "text"):
            peer.push(name, 812.25)
        for tag, times in TIMES.items():
            assert (present[tag].type, present[tag].reading.number) == ("Double", 105.5 * times)
            np.testing.assert_array_equal(history[tag].value, HISTORY.value * times)
            await listener.until_value(tag, 812.25 * times)


@pytest.mark.node
@pytest.mark.parametrize(
    ("tag", "why"),
    [
        (f"part=3;{tag_id('array')}", "no number at that `part`"),
        (f"part=0;{tag_id('ghi')}", "no number at that `part`"),
        (f"part=EURange;{tag_id('structure')}", "no number at that `part`"),
        (
            f"part=Range;{tag_id('structure')}",
            "no field 'Range', only 'EngineeringUnits', 'EURange'",
        ),
        (f"part=Value;{tag_id('array')}", "no structure in it"),
    ],
)
async def test_a_part_that_is_not_there_is_named(peer, tag, why):
    async with connect(peer) as session:
        found = (await session.read([tag]))[tag]
    assert math.isnan(found.number)
    assert why in found.problem


@pytest.mark.node
async def test_a_forced_or_limited_measurement_is_bad_and_a_flag_may_be_forced(peer):
    ghi, flag, dark = tags = [tag_id(name) for name in ("ghi", "flag", "dark")]
    async with connect(peer, ghi, dark) as session:
        history, _, counts = await read_history(session, tags, START, START + 3600)
        listener = Listener(await session.subscribe(tags))
        await listener.until(lambda _: len(listener.samples(ghi)))
        for name in ("ghi", "flag"):
            peer.push(name, 500, time.time() + 10)
        await listener.until_value(flag, 500)
        await listener.until(lambda _: listener.counts(ghi).forced)
        present = await session.read(tags)
    np.testing.assert_array_equal(history[ghi].value, [100.5, *[np.nan] * 4, 105.5])
    np.testing.assert_array_equal(history[flag].value, HISTORY.value)
    np.testing.assert_array_equal(history[dark].value, [-4, *[np.nan] * 3, 0, 1])
    assert (counts[ghi].forced, counts[ghi].bad_quality) == (4, 0)
    assert 500 not in listener.samples(ghi).value
    assert "forced" in present[ghi].problem
    assert present[flag].number == 500


async def test_a_plants_own_structure_with_optional_fields_and_an_array_of_structures():
    server, endpoint = Server(), free_endpoint()
    await server.init()
    server.set_endpoint(endpoint)
    index, kinds = await server.register_namespace("urn:plant"), ua.VariantType
    fields = [new_struct_field("Label", kinds.String), new_struct_field("Value", kinds.Float)]
    channel, _ = await new_struct(server, index, "PartsChannel", fields)
    fields = [
        new_struct_field("Absent", kinds.Double, optional=True),
        new_struct_field("Note", kinds.String, optional=True),
        new_struct_field("Scan", ua.NodeId(ua.ObjectIds.Duration)),
        new_struct_field("Channels", channel, array=True),
    ]
    station, _ = await new_struct(server, index, "PartsStation", fields)
    await server.load_data_type_definitions()
    channels = [ua.PartsChannel("air", 21.5), ua.PartsChannel("ghi", 640.5)]
    held = ua.Variant(ua.PartsStation(Note="roof", Scan=1000.0, Channels=channels))
    node = ua.NodeId("met", index)
    await server.nodes.objects.add_variable(node, "met", held, datatype=station.nodeid)
    tags = [f"part={part};{tag_id('met')}" for part in ("Channels.1.Value", "Scan", "Absent")]
    async with server, client.connect(quick(endpoint)) as session:
        found = await session.read(tags)
    np.testing.assert_array_equal([found[tag].number for tag in tags], [640.5, 1000, np.nan])


@pytest.mark.parametrize(
    ("text", "number"),
    [(" 812.5\0", 812.5), ("-0,25", -0.25), ("1e3", 1000), ("812,345", 812.345)]
    + [(text, math.nan) for text in ("", "NaN", "inf", "1,234", "1_0", "12 W", "١٢", "1.2.3")],
)
def test_a_number_held_as_text(text, number):
    assert in_text(text) == pytest.approx(number, nan_ok=True)


def test_only_a_tag_that_is_read_may_be_a_part():
    check_signal_tag("part=A.0;ns=2;s=Met")
    for check, text in ((check_tag, "part=0;ns=2;s=K"), (check_signal_tag, "part=A..B;ns=2;s=Met")):
        with pytest.raises(TagProblem):
            check(text)

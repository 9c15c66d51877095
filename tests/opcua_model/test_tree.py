import re
from dataclasses import replace

import pytest
from asyncua import ua

from opcua_model import model
from opcua_model.errors import ServerError
from opcua_model.tree import NodeReference, Tree, walk
from opcua_model.values import SensorLayout
from tests.opcua_model.rig import PLANT, ask, node, read
from tests.support import ROOT

Ids = ua.ObjectIds
on_server = pytest.mark.asyncio(loop_scope="session")


@on_server
async def test_objects_are_typed_and_found_by_browsing(rig):
    async with rig.connect() as client:
        assert await client.get_namespace_index("urn:heliocal") == 2
        for path, kind in [("Site",) * 2, ("Service",) * 2, ("Sensors.ghi", "Sensor")]:
            found = await client.nodes.objects.get_child([f"2:{step}" for step in path.split(".")])
            assert found.nodeid == node(path)
            assert await found.read_type_definition() == node(f"{kind}Type")
            assert await client.nodes.base_object_type.get_child(f"2:{kind}Type")
        notifiers = await client.nodes.server.get_referenced_nodes(Ids.HasNotifier)
        assert {found.nodeid.Identifier for found in notifiers} == {"Service", "Sensors"}


@on_server
async def test_a_condition_has_every_child_that_the_standard_demands(rig):
    async def mandatory(parent):
        for child in await parent.get_children(Ids.Aggregates):
            rules = await child.get_referenced_nodes(Ids.HasModellingRule)
            if rules and rules[0].nodeid == node(Ids.ModellingRule_Mandatory):
                name = await child.read_browse_name()
                yield [name]
                async for below in mandatory(child):
                    yield [name, *below]

    kinds = ("BaseEvent", "Condition", "AcknowledgeableCondition", "AlarmCondition")
    async with rig.connect() as client:
        condition = client.get_node(node("Sensors.ghi.Alarms.SignalLost"))
        types = [client.get_node(getattr(Ids, f"{kind}Type")) for kind in kinds]
        paths = [path for kind in types async for path in mandatory(kind)]
        assert len(paths) > 30
        for path in paths:
            found = await condition.get_child(path)
            if await found.read_node_class() == ua.NodeClass.Variable:
                assert (await read(client, found.nodeid.Identifier))[1] == "Good"


@on_server
async def test_every_attribute_of_every_kind_of_node_can_be_read(rig):
    tree = Tree(replace(PLANT, sensors=PLANT.sensors[1:2]))
    wanted = [(path, which) for path, _ in walk(tree.top) for which in ua.AttributeIds]
    asked, found = [ua.ReadValueId(node(path), which) for path, which in wanted], []
    async with rig.connect() as client:
        for first in range(0, len(asked), 5000):
            found += await ask(client, "Read", NodesToRead=asked[first : first + 5000])
    answers = dict(zip(wanted, found, strict=True))
    verdicts = {answer.StatusCode.name for answer in answers.values()}
    assert verdicts <= {"Good", "BadAttributeIdInvalid", "BadWaitingForInitialData", "BadNoData"}
    assert answers["Sensors.rsi-1.Sensitivity", ua.AttributeIds.AccessLevel].Value.Value == 0b101
    assert answers["Sensors.rsi-1.Method", ua.AttributeIds.AccessLevel].Value.Value == 0b001


@on_server
@pytest.mark.parametrize("path", ["", ".", "Sensors.", "Sensors.nobody.Sensitivity", "Site.Name.x"])
async def test_unknown_ids_are_unknown(rig, path):
    async with rig.connect() as client:
        assert (await read(client, path))[1] == "BadNodeIdUnknown"


def test_references_between_our_nodes_hold_in_both_directions():
    tree = Tree(replace(PLANT, sensors=PLANT.sensors[:2]))
    for path, _ in walk(tree.top):
        for link in tree.links(path):
            if isinstance(link.target, str) and link.kind != Ids.HasTypeDefinition:
                assert NodeReference(link.kind, path, not link.forward) in tree.links(link.target)


@pytest.mark.parametrize("ids", [["a.b"], [""], ["ghi", "ghi"], ["ghi\n"]])
def test_sensor_ids_that_would_confuse_node_ids_are_refused(ids):
    with pytest.raises(ServerError, match="sensor id"):
        Tree(replace(PLANT, sensors=tuple(map(SensorLayout, ids))))


def test_the_manual_names_every_node():
    pages = (ROOT / "docs" / "reference" / name for name in ("nodes.md", "hmi.md"))
    words = set(re.findall(r"\w+", "".join(page.read_text(encoding="utf-8") for page in pages)))
    names = {part.name for kind in model.TYPES for _, part in walk(kind) if not part.standard_name}
    assert names - words == set()

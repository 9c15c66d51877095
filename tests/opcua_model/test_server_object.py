"""The standard's part of the address space, and browsing."""

from unittest.mock import Mock
from xml.etree import ElementTree

import pytest
from asyncua import ua

from opcua_model import limits
from opcua_model.server_object import ServerObject
from tests.opcua_model.rig import PLANT, ask, call, node, read, value
from tests.support import PEER, eventually

pytestmark = pytest.mark.asyncio(loop_scope="session")

Ids = ua.ObjectIds
NODESET = PEER / "node_modules/node-opcua-nodesets/nodesets/Opc.Ua.NodeSet2.xml"
MANDATORY, ENUMERATION, STRUCTURE = "i=78", "i=29", "i=22"


class Standard:
    """The NodeSet that node-opcua ships, read with no help from asyncua."""

    def __init__(self):
        root = ElementTree.parse(NODESET).getroot()
        self.aliases = {each.get("Alias"): each.text for each in root.find("{*}Aliases")}
        self.nodes = {each.get("NodeId"): each for each in root if each.get("NodeId")}
        self.links = {}
        for own, element in self.nodes.items():
            for link in element.iterfind("{*}References/{*}Reference"):
                ends = (link.text, own) if link.get("IsForward") == "false" else (own, link.text)
                self.links.setdefault((ends[0], link.get("ReferenceType")), set()).add(ends[1])
        self.supertype = {
            sub: own
            for (own, kind), subs in self.links.items()
            if kind == "HasSubtype"
            for sub in subs
        }

    def children(self, own):
        found = (
            each
            for kind in ("HasComponent", "HasProperty")
            for each in self.links.get((own, kind), ())
        )
        return {self.nodes[each].get("BrowseName"): each for each in found}

    def mandatory(self, own):
        """The variables that the type of this node demands, at any depth."""
        (kind,), declared = self.links.get((own, "HasTypeDefinition"), [None]), {}
        while kind:
            declared, kind = self.children(kind) | declared, self.supertype.get(kind)
        for name, child in self.children(own).items():
            if MANDATORY in self.links.get((declared.get(name), "HasModellingRule"), ()):
                if self.nodes[child].tag.endswith("UAVariable"):
                    yield child
                yield from self.mandatory(child)

    def encoding(self, variable):
        """The name of its built-in type, and whether it is an array."""
        element = self.nodes[variable]
        kind = self.aliases.get(element.get("DataType"), element.get("DataType"))
        while kind != ENUMERATION and int(kind[2:]) > 22:
            kind = self.supertype[kind]
        names = {ENUMERATION: "Int32", STRUCTURE: "ExtensionObject"}
        return names.get(kind) or self.nodes[kind].get("BrowseName"), element.get(
            "ValueRank"
        ) == "1"


async def below(parent):
    for child in await parent.get_children():
        if child.nodeid.NamespaceIndex == 0:
            yield parent, child
            async for pair in below(child):
                yield pair


@pytest.mark.node
async def test_every_mandatory_node_of_the_server_object_has_a_value_of_its_type(scada, rig):
    standard = Standard()
    wanted = [one for top in ("i=2253", "i=11192", "i=15957") for one in standard.mandatory(top)]
    assert len(wanted) > 60
    async with scada.connect(rig.endpoint) as hmi:
        readings = await hmi.read(*wanted)
    found = {
        own: (one.status, one.type, isinstance(one.value, list))
        for own, one in zip(wanted, readings, strict=True)
    }
    assert found == {own: ("Good", *standard.encoding(own)) for own in wanted}


async def test_all_that_can_be_browsed_has_a_value_or_can_be_called(rig):
    async with rig.connect("carl") as client:
        methods = {}
        async for parent, child in below(client.nodes.objects):
            kind, name = await child.read_node_class(), (await child.read_browse_name()).Name
            if kind == ua.NodeClass.Variable:
                found, status, _ = await read(client, child.nodeid.Identifier)
                assert (name, status, found is None) == (name, "Good", False)
            elif kind == ua.NodeClass.Method:
                methods[name] = await call(
                    client, parent.nodeid.Identifier, child.nodeid.Identifier, 1
                )
    assert methods == dict.fromkeys(("GetMonitoredItems", "ResendData"), "BadSubscriptionIdInvalid")


async def test_what_it_states_is_so(rig):
    async with rig.connect() as client:
        uri = ua.QualifiedName("urn:heliocal", 2)
        ours = await client.get_node(Ids.Server_Namespaces).get_child([uri, "0:NamespaceUri"])
        assert await ours.read_value() == (await client.get_namespace_array())[2] == uri.Name
        assert await value(client, Ids.Server_ServerCapabilities_MaxSessions) == limits.SESSIONS
        status = await value(client, Ids.Server_ServerStatus)
        assert (status.State, status.BuildInfo.SoftwareVersion) == (ua.ServerState.Running, "1.2.3")
        (found,) = await client.find_servers()
        assert found.ApplicationUri == rig.settings.application_uri


@pytest.mark.node
@pytest.mark.parametrize("page", [0, 7])
async def test_a_tag_browser_lists_each_sensor_once(scada, rig, page):
    async with scada.connect(rig.endpoint) as hmi:
        assert await hmi.children("Sensors", page) == [sensor.id for sensor in PLANT.sensors]


async def test_the_notifiers_are_there_for_a_client_that_asks_for_them(rig):
    async with rig.connect() as client:
        found = await client.get_node(node("Sensors")).get_referenced_nodes(
            Ids.HasNotifier, ua.BrowseDirection.Forward
        )
    assert len(found) == len(PLANT.sensors)


async def test_continuation_points_serve_once_and_their_own_session_alone(rig, monkeypatch):
    monkeypatch.setattr(limits, "BROWSE_CONTINUATIONS", 2)

    async def browse(count):
        wanted = [ua.BrowseDescription(node("Sensors"))] * count
        return await ask(client, "Browse", RequestedMaxReferencesPerNode=5, NodesToBrowse=wanted)

    async def go_on(who, result, release=False):
        points = [result.ContinuationPoint]
        (found,) = await ask(
            who, "BrowseNext", ReleaseContinuationPoints=release, ContinuationPoints=points
        )
        return len(found.References) if found.StatusCode.is_good() else found.StatusCode.name

    async with rig.connect() as client, rig.connect() as other:
        oldest, second, third = await browse(3)
        assert (len(oldest.References), third.StatusCode.name) == (5, "BadNoContinuationPoints")
        (newest,) = await browse(1)
        invalid = "BadContinuationPointInvalid"
        assert [await go_on(client, oldest), await go_on(other, second)] == [invalid, invalid]
        assert [await go_on(client, second), await go_on(client, second)] == [5, invalid]
        assert [await go_on(client, newest, True), await go_on(client, newest)] == [0, invalid]


async def test_a_refused_login_is_counted(secure_rig):
    counter = Ids.Server_ServerDiagnostics_ServerDiagnosticsSummary_SecurityRejectedSessionCount
    async with secure_rig.connect() as client:
        before = await value(client, counter)
        with pytest.raises(ua.UaStatusCodeError):
            async with secure_rig.connect("nobody"):
                pass

        async def counted():
            return await value(client, counter) > before

        await eventually(counted)


async def test_the_heartbeat_outlives_a_duty_that_fails(rig, monkeypatch):
    monkeypatch.setattr(ServerObject, "changing", Mock(side_effect=TypeError))
    async with rig.connect() as client:
        before = await value(client, "Service.Heartbeat")

        async def beats():
            return await value(client, "Service.Heartbeat") > before + 1

        await eventually(beats)
    assert ServerObject.changing.call_count > 1

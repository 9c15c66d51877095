"""asyncua's standard nodes, with ours on top of them as they are asked for."""
# mypy: allow-untyped-calls

import functools
from collections.abc import Collection, Mapping
from datetime import UTC, datetime
from typing import Any

from asyncua import ua
from asyncua.server.address_space import AddressSpace, NodeData, ViewService
from asyncua.ua.attribute_ids import AttributeIds

from opcua_model.encoding import NULL, node_id, path_of, status, variant
from opcua_model.parts import Ids
from opcua_model.space import Space
from opcua_model.tree import EVENTS_AND_THEIR_HISTORY, NodeReference

_TO_CHILDREN = {node_id(kind) for kind in (Ids.Organizes, Ids.HasComponent, Ids.HasProperty)}


class Nodes(AddressSpace):
    def __init__(self, standard: AddressSpace, space: Space) -> None:
        super().__init__()
        self._nodes, self._space = standard._nodes, space
        for root in space.tree.top.children:
            for link in space.tree.links_upward(root):
                self[node_id(link.target)].references.append(
                    self._describe(NodeReference(link.kind, root))
                )
        notifier = self[node_id(Ids.Server)].attributes[AttributeIds.EventNotifier]
        notifier.value = ua.DataValue(variant(EVENTS_AND_THEIR_HISTORY, "Byte"))
        view: Any = ViewService(self)
        view._suitable_reftype = functools.lru_cache(1024)(view._suitable_reftype)  # for speed
        self._view = view

    def __contains__(self, nodeid: ua.NodeId) -> bool:
        return nodeid in self._nodes or self._space.tree.find(path_of(nodeid)) is not None

    def __getitem__(self, nodeid: ua.NodeId) -> NodeData:
        if not (path := path_of(nodeid)):
            return self._nodes[nodeid]
        node = NodeData(nodeid)
        node.references = [self._describe(link) for link in self._space.tree.links(path)]
        return node

    def _describe(self, link: NodeReference) -> ua.ReferenceDescription:
        return self._space.tree.describe(link, self.read_attribute_value)

    def read_attribute_value(self, nodeid: ua.NodeId, attr: AttributeIds) -> ua.DataValue:
        path = path_of(nodeid)
        return self._space.read(path, attr) if path else super().read_attribute_value(nodeid, attr)

    def references(self, wanted: ua.BrowseDescription) -> ua.BrowseResult:
        known = wanted.NodeId in self
        return self._view._browse(wanted) if known else ua.BrowseResult(status("BadNodeIdUnknown"))

    def follow(self, path: ua.BrowsePath) -> ua.BrowsePathResult:
        if not path.RelativePath.Elements:
            return ua.BrowsePathResult(status("BadNothingToDo"))
        found: ua.BrowsePathResult = self._view._translate_browsepath_to_nodeid(path)
        return found

    def state(self, values: Mapping[str, ua.Variant]) -> None:
        """Set standard variables, by their symbolic names."""
        now: Any = datetime.now(UTC)
        for name, value in values.items():
            node = node_id(getattr(Ids, name))
            data = ua.DataValue(value, SourceTimestamp=now, ServerTimestamp=now)
            self._nodes[node].attributes[AttributeIds.Value].value = data
            self._space.tell(node, data)

    def prune(self, stated: Collection[str], listed: Collection[int]) -> None:
        """Remove the standard nodes below the Objects folder that this server does not use.

        A node stays if it is `stated` or `listed`, leads to such a node, or is a property with a
        value.
        """
        wanted = {*map(node_id, listed), *(node_id(getattr(Ids, name)) for name in stated)}

        def leads_somewhere(node: ua.NodeId) -> bool:
            return bool(path_of(node)) or node in wanted or any(map(leads_somewhere, below(node)))

        def below(node: ua.NodeId) -> list[ua.NodeId]:
            links = self._nodes[node].references
            return [r.NodeId for r in links if r.IsForward and r.ReferenceTypeId in _TO_CHILDREN]

        def has_value(node: ua.NodeId) -> bool:
            return (self.read_attribute_value(node, AttributeIds.Value).Value or NULL) != NULL

        gone: set[ua.NodeId] = set()

        def visit(parent: ua.NodeId, keep: bool) -> None:
            for node in (each for each in below(parent) if not path_of(each)):
                stays = keep and (leads_somewhere(node) or has_value(node))
                if not stays:
                    gone.add(node)
                if not stays or node.Identifier not in listed:
                    visit(node, stays)

        visit(node_id(Ids.ObjectsFolder), True)
        for node in gone:
            for link in self._nodes.pop(node).references:
                if other := self._nodes.get(link.NodeId):
                    other.references = [each for each in other.references if each.NodeId != node]

"""A bounded walk over the server's tags, one level at a time."""

from dataclasses import dataclass, field, replace

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds

from adapters.opcua.describing import UNIT, describe_nodes, plain
from adapters.opcua.errors import PlantError, explain, is_bad
from adapters.opcua.link import Link
from adapters.opcua.references import references, target
from adapters.opcua.results import Listing, TagInfo
from adapters.opcua.tags import spell

MAX_NODES = 100_000
MAX_DEPTH = 32
MAX_PROBLEMS = 20
STEP = 2000  # nodes handled at a time, which bounds memory and the time between awaits
# The server's own diagnostics, and the settings that hang below each tag with history.
_NOT_THE_PLANT = {"Server", "Aliases", "Locations", "HA Configuration"}
_HAS_PROPERTY = ua.NodeId(ua.Int32(ObjectIds.HasProperty))


@dataclass
class _Walk:
    link: Link
    limit: int
    paths: dict[ua.NodeId, tuple[str, ...]]
    variables: set[ua.NodeId] = field(default_factory=set)
    units: dict[ua.NodeId, ua.NodeId] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    full: bool = False

    async def descend(self, parents: list[ua.NodeId]) -> list[ua.NodeId]:
        """The children that have not been seen before."""
        children = []
        for at in range(0, len(parents), STEP):
            some = parents[at : at + STEP]
            for parent, result in zip(some, await references(self.link, some), strict=True):
                if is_bad(result.StatusCode.value):
                    where = "/".join(self.paths[parent]) or spell(parent, self.link.namespaces)
                    why = explain(result.StatusCode.value)
                    self.problems.append(f"Not all of {where!r} could be listed: {why}.")
                children += [
                    node for each in result.References if (node := self._add(parent, each))
                ]
        return children

    def _add(self, parent: ua.NodeId, found: ua.ReferenceDescription) -> ua.NodeId | None:
        name, node = found.BrowseName.Name, target(self.link, found)
        standard = found.BrowseName.NamespaceIndex == 0
        if name == UNIT and parent in self.variables:
            self.units[parent] = node
            return None
        if (
            node in self.paths
            or found.NodeClass not in (ua.NodeClass.Object, ua.NodeClass.Variable)
            or getattr(found.NodeId, "ServerIndex", None)
            or (standard and name in _NOT_THE_PLANT and self._is_standard(parent, node))
            or (found.ReferenceTypeId == _HAS_PROPERTY and parent in self.variables)
        ):
            return None
        if len(self.paths) > self.limit:
            self.full = True
            return None
        self.paths[node] = (*self.paths[parent], str(plain(name or "")))
        if found.NodeClass == ua.NodeClass.Variable:
            self.variables.add(node)
        return node

    def _is_standard(self, parent: ua.NodeId, node: ua.NodeId) -> bool:
        return node.NamespaceIndex == 0 or parent in self.variables

    async def describe(self) -> list[TagInfo]:
        ordered = sorted(
            (node for node in self.paths if node in self.variables), key=self.paths.__getitem__
        )
        tags = []
        for at in range(0, len(ordered), STEP):
            nodes = {spell(node, self.link.namespaces): node for node in ordered[at : at + STEP]}
            units = {tag: self.units[node] for tag, node in nodes.items() if node in self.units}
            found = await describe_nodes(self.link, nodes, units)
            tags += [replace(found[tag], path=self.paths[node]) for tag, node in nodes.items()]
        return tags


async def browse(link: Link, root: str, limit: int) -> Listing:
    nodes, problems = await link.resolve([root])
    if problems:
        raise PlantError(f"Cannot browse from {root}: {problems[root]}.")
    level = [nodes[root]]
    walk = _Walk(link, limit, {nodes[root]: ()})
    for _ in range(MAX_DEPTH):
        level = await walk.descend(level)
    notes = walk.problems[:MAX_PROBLEMS]
    if len(walk.problems) > MAX_PROBLEMS:
        notes.append(f"{len(walk.problems) - MAX_PROBLEMS} more nodes could not be listed.")
    if walk.full or level:
        bound = f"{limit} nodes" if walk.full else f"{MAX_DEPTH} levels"
        notes.append(f"The list stops at {bound}. Browse from a folder to see the rest.")
    return Listing(await walk.describe(), notes)

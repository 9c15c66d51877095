"""The attributes and references of each node, worked out from its path when asked for.

500 sensors with their conditions are some 250,000 nodes. asyncua would hold each as several
kilobytes of objects, so none is ever stored.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds

from opcua_model import model
from opcua_model.alarm_model import ALARM_TYPE
from opcua_model.encoding import NAMESPACE, NULL, node_id, text
from opcua_model.parts import Ids, Part, by_name
from opcua_model.values import PlantLayout

Attribute = AttributeIds
Class = ua.NodeClass
Type = ua.VariantType
EVENTS_AND_THEIR_HISTORY = 0b101  # as an EventNotifier


@dataclass(frozen=True)
class NodeReference:
    """A reference. The target is one of our paths, or a standard node's number."""

    kind: int
    target: str | int
    forward: bool = True


def access_level(part: Part) -> int:
    history = ua.AccessLevel.HistoryRead.mask if part.historizing else 0
    write = ua.AccessLevel.CurrentWrite.mask if part.writable else 0
    return int(ua.AccessLevel.CurrentRead.mask | history | write)


def event_notifier(part: Part) -> int:
    return EVENTS_AND_THEIR_HISTORY if part.notifier else 0


def value_rank(part: Part) -> int:
    return int(ua.ValueRank.OneDimension if part.array else ua.ValueRank.Scalar)


def _browse_name(part: Part) -> ua.QualifiedName:
    return ua.QualifiedName(part.browse_name or part.name, 0 if part.standard_name else NAMESPACE)


Attributes = dict[AttributeIds, tuple[ua.VariantType, Callable[[Part], object]]]

COMMON: Attributes = {
    Attribute.NodeClass: (Type.Int32, lambda part: part.node_class),
    Attribute.BrowseName: (Type.QualifiedName, _browse_name),
    Attribute.DisplayName: (Type.LocalizedText, lambda p: ua.LocalizedText(_browse_name(p).Name)),
    Attribute.Description: (Type.LocalizedText, lambda p: ua.LocalizedText(text(p.description))),
    Attribute.WriteMask: (Type.UInt32, lambda _: 0),
    Attribute.UserWriteMask: (Type.UInt32, lambda _: 0),
}
BY_CLASS: dict[ua.NodeClass, Attributes] = {
    Class.Object: {Attribute.EventNotifier: (Type.Byte, event_notifier)},
    Class.ObjectType: {Attribute.IsAbstract: (Type.Boolean, lambda _: False)},
    Class.Method: {
        Attribute.Executable: (Type.Boolean, lambda _: True),
        Attribute.UserExecutable: (Type.Boolean, lambda _: True),
    },
    Class.Variable: {
        Attribute.DataType: (Type.NodeId, lambda part: node_id(getattr(Ids, part.data_type))),
        Attribute.ValueRank: (Type.Int32, value_rank),
        Attribute.ArrayDimensions: (Type.UInt32, lambda part: [0] if part.array else []),
        Attribute.AccessLevel: (Type.Byte, access_level),
        Attribute.UserAccessLevel: (Type.Byte, access_level),
        Attribute.MinimumSamplingInterval: (Type.Double, lambda part: part.sampling_ms),
        Attribute.Historizing: (Type.Boolean, lambda part: part.historizing),
    },
}


def attribute(path: str, part: Part, which: AttributeIds) -> ua.Variant | None:
    """Any attribute but Value. None if the node's class does not have it."""
    if which == Attribute.NodeId:
        return ua.Variant(node_id(path), Type.NodeId)
    entry = COMMON.get(which) or BY_CLASS[part.node_class].get(which)
    return entry and ua.Variant(entry[1](part), entry[0])


def walk(part: Part, prefix: str = "") -> Iterator[tuple[str, Part]]:
    """Everything below a part with its path, parents first."""
    for name, child in part.children.items():
        yield prefix + name, child
        yield from walk(child, f"{prefix}{name}.")


class Tree:
    """Our nodes, by the dotted path that is their string id: the types, and a plant's if given."""

    def __init__(self, plant: PlantLayout | None = None) -> None:
        roots = by_name(*model.TYPES, model.METADATA, *(model.objects(plant) if plant else ()))
        self.top = Part("", Class.Unspecified, None, children=roots)

    def find(self, path: str) -> Part | None:
        part: Part | None = self.top
        for name in path.split("."):
            if part is None:
                break
            part = part.children.get(name)
        return part

    def __getitem__(self, path: str) -> Part:
        if part := self.find(path):
            return part
        raise KeyError(path)

    def is_declaration(self, path: str) -> bool:
        """Whether the node is an instance declaration, which only describes a part of a type."""
        return "." in path and self[path.partition(".")[0]].node_class == Class.ObjectType

    def is_writable(self, path: str) -> bool:
        return bool((part := self.find(path)) and part.writable and not self.is_declaration(path))

    def links(self, path: str) -> Iterator[NodeReference]:
        """Every reference of a node, in both directions."""
        part = self[path]
        yield from self.links_upward(path)
        if part.definition and part.node_class != Class.ObjectType:
            yield NodeReference(Ids.HasTypeDefinition, part.definition)
        if self.is_declaration(path):
            rule = Ids.ModellingRule_Optional if part.optional else Ids.ModellingRule_Mandatory
            yield NodeReference(Ids.HasModellingRule, rule)
        for name, child in part.children.items():
            yield NodeReference(child.reference, f"{path}.{name}")
            if child.notifier:
                yield NodeReference(Ids.HasNotifier, f"{path}.{name}")
        if part.definition in (model.SENSOR_TYPE.name, model.SERVICE_TYPE.name):
            for name in part.children["Alarms"].children:
                yield NodeReference(Ids.HasCondition, f"{path}.Alarms.{name}")

    def links_upward(self, path: str) -> Iterator[NodeReference]:
        """The inverse references. Those of the top nodes tie the model to the standard nodes."""
        part = self[path]
        parent = path.rpartition(".")[0]
        if parent:
            yield NodeReference(part.reference, parent, forward=False)
        elif part.node_class == Class.ObjectType and part.definition:
            yield NodeReference(Ids.HasSubtype, part.definition, forward=False)
        else:
            kind = Ids.Organizes if part.parent == Ids.ObjectsFolder else Ids.HasComponent
            yield NodeReference(kind, part.parent, forward=False)
        if part.notifier:
            yield NodeReference(Ids.HasNotifier, parent or Ids.Server, forward=False)
        if part.definition == ALARM_TYPE.name:
            yield NodeReference(Ids.HasCondition, parent.rpartition(".")[0], forward=False)

    def describe(
        self, link: NodeReference, read: Callable[[ua.NodeId, AttributeIds], ua.DataValue]
    ) -> ua.ReferenceDescription:
        """A reference as Browse returns it. `read` gives the attributes of standard nodes."""
        target = node_id(link.target)
        described = ua.ReferenceDescription(node_id(link.kind), link.forward, target)
        if isinstance(link.target, int):
            for which in (Attribute.BrowseName, Attribute.DisplayName, Attribute.NodeClass):
                setattr(described, which.name, (read(target, which).Value or NULL).Value)
            return described
        part = self[link.target]
        described.BrowseName, described.NodeClass = _browse_name(part), part.node_class
        described.DisplayName = ua.LocalizedText(described.BrowseName.Name)
        if part.definition and part.node_class != Class.ObjectType:
            described.TypeDefinition = node_id(part.definition)
        return described

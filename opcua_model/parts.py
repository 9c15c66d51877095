"""The building blocks in which the information model is declared."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds

Ids = ObjectIds
LIVE_MS = 1000.0
UNECE = "http://www.opcfoundation.org/UA/units/un/cefact"


@dataclass(frozen=True, eq=False)
class Part:
    """A node and all below it. It holds no id and no state, so every sensor can share it."""

    name: str
    node_class: ua.NodeClass
    definition: str | int | None  # its type or, for a type, its supertype: a path or a number
    description: str = ""
    children: Mapping[str, "Part"] = field(default_factory=dict)
    reference: int = Ids.HasComponent  # from its parent
    data_type: str = ""  # the name of a standard data type
    array: bool = False
    fixed: Any = None  # a value that never changes
    standard_name: bool = False  # its browse name is in namespace 0
    browse_name: str = ""  # for a browse name that cannot be part of its NodeId
    historizing: bool = False
    writable: bool = False
    # How often a live value is computed; 0 for a state, which is reported on change.
    sampling_ms: float = 0.0
    parent: int = Ids.ObjectsFolder  # of a top node
    notifier: bool = False
    optional: bool = False
    declaration: int | None = None  # for a standard method, the one on its type


def by_name(*parts: Part) -> dict[str, Part]:
    return {part.name: part for part in parts}


def group(name: str, description: str, *children: Part) -> Part:
    return Part(name, ua.NodeClass.Object, Ids.BaseObjectType, description, by_name(*children))


def object_type(name: str, description: str, *children: Part) -> Part:
    return replace(group(name, description, *children), node_class=ua.NodeClass.ObjectType)


def instance(name: str, of: Part, *children: Part) -> Part:
    """An object with its type's mandatory children, and those given in addition or instead."""
    mandatory = (child for child in of.children.values() if not child.optional)
    return replace(group(name, of.description, *mandatory, *children), definition=of.name)


def variable(name: str, data_type: str, description: str = "", **details: Any) -> Part:
    part = Part(name, ua.NodeClass.Variable, Ids.BaseDataVariableType, description)
    return replace(part, data_type=data_type, **details)


def standard_property(name: str, data_type: str, **details: Any) -> Part:
    part = variable(name, data_type, definition=Ids.PropertyType, reference=Ids.HasProperty)
    return replace(part, standard_name=True, **details)


def unit(symbol: str, description: str, code: str = "") -> Part:
    """An EngineeringUnits property. Its UnitId is the UNECE code read as bytes, or -1."""
    information = ua.EUInformation(
        NamespaceUri=ua.String(UNECE),
        UnitId=ua.Int32(int.from_bytes(code.encode()) if code else -1),
        DisplayName=ua.LocalizedText(symbol, "en"),
        Description=ua.LocalizedText(description, "en"),
    )
    return standard_property("EngineeringUnits", "EUInformation", fixed=information)


def analog(name: str, units: Part, description: str, **details: Any) -> Part:
    part = variable(name, "Double", description, definition=Ids.AnalogUnitType)
    return replace(part, **{"children": by_name(units), **details})


def method(name: str, description: str, *inputs: tuple[str, str, str]) -> Part:
    """A method that returns one line of text. Each input is (name, data type, description)."""
    properties = [_arguments("InputArguments", *inputs)] if inputs else []
    properties.append(_arguments("OutputArguments", ("Message", "String", "What was done")))
    return Part(name, ua.NodeClass.Method, None, description, by_name(*properties))


def standard_method(owner: str, name: str, *inputs: tuple[str, str, str]) -> Part:
    """An instance of the method that the standard type `owner` declares."""
    children = by_name(_arguments("InputArguments", *inputs)) if inputs else {}
    part = Part(name, ua.NodeClass.Method, None, children=children, standard_name=True)
    return replace(part, declaration=getattr(Ids, f"{owner}_{name}"))


def _arguments(name: str, *arguments: tuple[str, str, str]) -> Part:
    declared = [
        ua.Argument(
            Name=ua.String(argument),
            DataType=ua.NodeId(getattr(Ids, data_type)),
            ValueRank=ua.Int32(ua.ValueRank.Scalar),
            Description=ua.LocalizedText(description, "en"),
        )
        for argument, data_type, description in arguments
    ]
    return standard_property(name, "Argument", array=True, fixed=declared)

"""The information model as a NodeSet2 file (OPC 10000-6, annex F).

It is written from the tree that the server browses. asyncua's exporter leaves out values and
<Models>, and gives structures their binary type ids, which other stacks drop.
"""

import dataclasses
import re
from datetime import datetime
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from asyncua import ua

from opcua_model.encoding import NAMESPACE_URI, NULL, node_id, text, variant
from opcua_model.model import PUBLISHED, VERSION
from opcua_model.parts import Ids, Part
from opcua_model.tree import NodeReference, Tree, access_level, event_notifier, value_rank, walk
from opcua_model.values import PlantLayout

FILE_NAMESPACE = 1  # the index of ours within the file
MODEL = f'Version="{VERSION}" PublicationDate="{PUBLISHED:%Y-%m-%dT%H:%M:%SZ}"'
HEAD = f"""\
<?xml version="1.0" encoding="utf-8"?>
<UANodeSet xmlns="http://opcfoundation.org/UA/2011/03/UANodeSet.xsd"
           xmlns:uax="http://opcfoundation.org/UA/2008/02/Types.xsd">
<NamespaceUris>
  <Uri>{NAMESPACE_URI}</Uri>
</NamespaceUris>
<Models>
  <Model ModelUri="{NAMESPACE_URI}" {MODEL}>
    <RequiredModel ModelUri="http://opcfoundation.org/UA/" Version="1.04.4"
                   PublicationDate="2019-09-09T00:00:00Z"/>
  </Model>
</Models>
<Aliases/>"""
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def nodeset(plant: PlantLayout | None = None) -> str:
    """The types and, if a plant is given, its objects. Save it as UTF-8."""
    tree = Tree(plant)
    nodes = (_node(tree, path, part) for path, part in walk(tree.top))
    return "\n".join([HEAD, *nodes, "</UANodeSet>\n"])


def _id(name: str | int) -> str:
    return node_id(name, FILE_NAMESPACE).to_string()


def _node(tree: Tree, path: str, part: Part) -> str:
    shown = part.browse_name or part.name
    name = shown if part.standard_name else f"{FILE_NAMESPACE}:{shown}"
    node = Element(f"UA{part.node_class.name}", NodeId=_id(path), BrowseName=name)
    node.attrib |= _attributes(tree, path, part)
    SubElement(node, "DisplayName").text = shown
    if part.description:
        SubElement(node, "Description").text = text(part.description)
    SubElement(node, "References").extend(map(_reference, tree.links(path)))
    if (
        part.fixed is not None
        and (value := variant(part.fixed, part.data_type, part.array)) != NULL
    ):
        SubElement(node, "Value").append(_value(value))
    indent(node)
    return NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", tostring(node, encoding="unicode"))


def _attributes(tree: Tree, path: str, part: Part) -> dict[str, str]:
    parent = path.rpartition(".")[0]
    found = {"ParentNodeId": _id(parent)} if parent else {}
    if part.notifier:
        found["EventNotifier"] = str(event_notifier(part))
    if part.declaration:
        found["MethodDeclarationId"] = _id(part.declaration)
    elif part.node_class == ua.NodeClass.Method and isinstance(
        kind := tree[parent].definition, str
    ):
        found["MethodDeclarationId"] = _id(f"{kind}.{part.name}")
    if part.data_type:
        found["DataType"] = _id(getattr(Ids, part.data_type))
    if part.array:
        found |= {"ValueRank": str(value_rank(part)), "ArrayDimensions": "0"}
    if part.historizing or part.writable:
        found |= dict.fromkeys(("AccessLevel", "UserAccessLevel"), str(access_level(part)))
    if part.historizing:
        found["Historizing"] = "true"
    if part.sampling_ms:
        found["MinimumSamplingInterval"] = f"{part.sampling_ms:g}"
    return found


def _reference(link: NodeReference) -> Element:
    element = Element("Reference", ReferenceType=_id(link.kind))
    if not link.forward:
        element.set("IsForward", "false")
    element.text = _id(link.target)
    return element


def _value(value: ua.Variant) -> Element:
    kind = value.VariantType.name
    if not value.is_array:
        return _typed(kind, value.Value)
    element = Element(f"uax:ListOf{kind}")
    element.extend(_typed(kind, one) for one in value.Value)
    return element


def _typed(tag: str, value: object) -> Element:
    """A value in the XML encoding of OPC UA."""
    element = Element(f"uax:{tag}")
    if tag == "ExtensionObject":
        name = type(value).__name__
        element.append(_typed("TypeId", node_id(getattr(Ids, f"{name}_Encoding_DefaultXml"))))
        SubElement(element, "uax:Body").append(_typed(name, value))
    elif isinstance(value, ua.NodeId):
        SubElement(element, "uax:Identifier").text = value.to_string()
    elif dataclasses.is_dataclass(value):
        for member in dataclasses.fields(value):
            content = getattr(value, member.name)
            if member.init and content is not None and content != []:
                element.append(_typed(member.name, content))
    elif isinstance(value, datetime):
        element.text = f"{value:%Y-%m-%dT%H:%M:%SZ}"
    else:
        element.text = str(value).lower() if isinstance(value, bool) else str(value)
    return element

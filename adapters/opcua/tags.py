"""Tags as text, and their node ids on one connection.

asyncua parses `nsu=` but then reads from namespace 0, so tags are resolved here.
"""

from collections.abc import Sequence
from urllib.parse import unquote

from asyncua import ua

from adapters.opcua.tag_syntax import TagProblem, parse_tag


def resolve(text: str, namespaces: Sequence[str]) -> ua.NodeId:
    namespace, identifier = parse_tag(text)
    if isinstance(namespace, str):
        known = [uri for uri in (namespace, unquote(namespace)) if uri in namespaces]
        if not known:
            raise TagProblem(
                f"the server has no namespace {namespace!r}, only "
                f"{', '.join(map(repr, namespaces[1:21]))}; find the id with `heliocal browse`"
            )
        namespace = namespaces.index(known[0])
    return ua.NodeId(identifier, namespace)  # type: ignore[arg-type]


def spell(node: ua.NodeId, namespaces: Sequence[str]) -> str:
    """Write a NodeId as text, with its namespace URI if known, since indexes may change."""
    index, bare = node.NamespaceIndex, ua.NodeId(node.Identifier).to_string()
    if index == 0:
        return bare
    if index >= len(namespaces) or not namespaces[index]:
        return f"ns={index};{bare}"
    return f"nsu={namespaces[index].replace('%', '%25').replace(';', '%3B')};{bare}"

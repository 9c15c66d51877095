"""Tags as text, and their node ids on one connection.

asyncua parses `nsu=` but then reads from namespace 0, so tags are resolved here.
"""

import base64
import re
import uuid
from collections.abc import Sequence
from urllib.parse import unquote

from asyncua import ua

_SYNTAX = re.compile(r"(?:nsu=(?P<uri>[^;]+);|ns=(?P<index>[0-9]{1,5});)?([isgb])=(.+)", re.DOTALL)
_MAX_LENGTH = 4096


class TagProblem(ValueError):
    """The text names no node on this server."""


def check_tag(text: str) -> None:
    """Raise ValueError unless `text` is spelt as a tag."""
    _parse(text)


def resolve(text: str, namespaces: Sequence[str]) -> ua.NodeId:
    namespace, identifier = _parse(text)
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
    """The spelling that survives a change of namespace indexes."""
    index, bare = node.NamespaceIndex, ua.NodeId(node.Identifier).to_string()
    if index == 0:
        return bare
    if index >= len(namespaces) or not namespaces[index]:
        return f"ns={index};{bare}"
    return f"nsu={namespaces[index].replace('%', '%25').replace(';', '%3B')};{bare}"


def _parse(text: str) -> tuple[str | int, int | str | bytes | uuid.UUID]:
    match = _SYNTAX.fullmatch(text) if len(text) <= _MAX_LENGTH else None
    try:
        if match and int(match["index"] or 0) < 1 << 16:
            return match["uri"] or int(match["index"] or 0), _identifier(match[3], match[4])
    except ValueError:
        pass
    raise TagProblem(
        f"{text[:200]!r} is not a tag id; write it as nsu=URI;s=NAME or ns=2;i=1234, "
        "as `heliocal browse` prints it"
    )


def _identifier(kind: str, text: str) -> int | str | bytes | uuid.UUID:
    if kind == "s":
        return text
    if kind == "g":
        return uuid.UUID(text)
    if kind == "b":
        return base64.b64decode(text, validate=True)
    if not text.isdecimal() or int(text) >= 1 << 32:
        raise ValueError(text)
    return int(text)

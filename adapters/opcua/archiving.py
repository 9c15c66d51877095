"""What a server says of how it archives each tag: OPC 10000-11, 5.2.2."""

import math
from collections.abc import Sequence
from typing import Any

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from adapters.compression import Archiving
from adapters.opcua.link import Link, content
from adapters.opcua.references import properties, references, target

_NAME = "HA Configuration"
_KEYS = ("Stepped", "MaxTimeInterval", "ExceptionDeviation", "ExceptionDeviationFormat")
_SHORTEST, _LONGEST = 60.0, 86400.0  # s: node-opcua states 10 ms, and others a huge number


async def archiving(link: Link, tags: Sequence[str]) -> dict[str, Archiving]:
    """Read the HA Configuration of each tag that has its own."""
    nodes, _ = await link.resolve(tags)
    owned = {}
    for tag, result in zip(nodes, await references(link, list(nodes.values())), strict=True):
        for each in result.References or []:
            kind = each.ReferenceTypeId.Identifier
            if kind == ObjectIds.HasHistoricalConfiguration or each.BrowseName.Name == _NAME:
                owned[tag] = target(link, each)
    found = zip(owned, await properties(link, list(owned.values())), strict=True)
    wanted = [(tag, key, has[key]) for tag, has in found for key in _KEYS if key in has]
    values = await link.read([(node, AttributeIds.Value) for _, _, node in wanted])
    said: dict[str, dict[str, Any]] = {}
    for (tag, key, _), value in zip(wanted, values, strict=True):
        said.setdefault(tag, {})[key] = content(value)
    return {tag: _archiving(*map(keys.get, _KEYS)) for tag, keys in said.items()}


def _archiving(stepped: Any, longest: Any, deviation: Any, unit: Any) -> Archiving:
    """Build an `Archiving` from the server's properties.

    A deviation in percent is ignored, since the range that it refers to is seldom set. It is then
    estimated from the data.
    """
    absolute = unit in (None, ua.ExceptionDeviationFormat.AbsoluteValue)
    seconds = _size(longest) / 1000
    return Archiving(
        stepped if isinstance(stepped, bool) else None,
        min(seconds, _LONGEST) if seconds >= _SHORTEST else 0.0,
        _size(deviation) if absolute else 0.0,
    )


def _size(value: Any) -> float:
    return float(value) if isinstance(value, int | float) and 0 < value < math.inf else 0.0

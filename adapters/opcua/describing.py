"""Present values of tags, and what each tag is."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIdNames

from adapters.opcua.decoding import DecodedValue
from adapters.opcua.errors import explain, is_bad, is_good, status_name
from adapters.opcua.link import Link, content, status_of
from adapters.opcua.references import properties
from adapters.opcua.results import Reading, TagInfo, Value
from adapters.opcua.stamps import from_datetime

_ATTRIBUTES = (
    AttributeIds.Value,
    AttributeIds.DataType,
    AttributeIds.AccessLevel,
    AttributeIds.UserAccessLevel,
    AttributeIds.Description,
)
_READ = 1 << ua.AccessLevel.CurrentRead
_WRITE, _HISTORY_READ = 1 << ua.AccessLevel.CurrentWrite, 1 << ua.AccessLevel.HistoryRead
MISSING = ("BadNodeIdUnknown", "BadNodeIdInvalid", "BadAttributeIdInvalid")
UNIT = "EngineeringUnits"


async def read(link: Link, tags: Sequence[str]) -> dict[str, Reading]:
    nodes, problems = await link.resolve(tags)
    values = await link.read([(node, AttributeIds.Value) for node in nodes.values()])
    found = dict(zip(nodes, map(reading, values), strict=True))
    found |= {tag: Reading(quality=MISSING[0], problem=why) for tag, why in problems.items()}
    return {tag: found[tag] for tag in tags}


async def describe(link: Link, tags: Sequence[str]) -> dict[str, TagInfo]:
    nodes, problems = await link.resolve(tags)
    owned = zip(nodes, await properties(link, list(nodes.values())), strict=True)
    found = await describe_nodes(link, nodes, {tag: has[UNIT] for tag, has in owned if UNIT in has})
    return {tag: found.get(tag) or TagInfo(tag, problem=problems[tag]) for tag in tags}


async def describe_nodes(
    link: Link, nodes: Mapping[str, ua.NodeId], units: Mapping[str, ua.NodeId]
) -> dict[str, TagInfo]:
    """`units` gives the EngineeringUnits property of the tags that have one."""
    named = await link.read([(node, AttributeIds.Value) for node in units.values()])
    unit = {tag: _text(content(value)) for tag, value in zip(units, named, strict=True)}
    values = await link.read([(node, each) for node in nodes.values() for each in _ATTRIBUTES])
    width = len(_ATTRIBUTES)
    return {
        tag: _info(tag, unit.get(tag, ""), *values[row * width : (row + 1) * width])
        for row, tag in enumerate(nodes)
    }


async def stamps_of(link: Link, nodes: Mapping[str, ua.NodeId]) -> dict[str, tuple[float, float]]:
    """The source's and the server's stamp on each present value."""
    rows = map(as_row, await link.read([(node, AttributeIds.Value) for node in nodes.values()]))
    return {tag: (row[0], row[3]) for tag, row in zip(nodes, rows, strict=True)}


def as_row(value: ua.DataValue) -> DecodedValue:
    held = content(value)
    source, server = (
        from_datetime(t) or math.nan for t in (value.SourceTimestamp, value.ServerTimestamp)
    )
    return (
        source,
        float(held) if isinstance(held, int | float) else math.nan,
        status_of(value),
        server,
    )


async def history_only(link: Link, nodes: Mapping[str, ua.NodeId]) -> set[str]:
    """The tags that say they have a history, and no present value."""
    levels = await link.read([(node, AttributeIds.AccessLevel) for node in nodes.values()])
    bits = (_bits(level, 0) & (_READ | _HISTORY_READ) for level in levels)
    return {tag for tag, each in zip(nodes, bits, strict=True) if each == _HISTORY_READ}


async def claims_history(link: Link, node: ua.NodeId) -> bool:
    (access,) = await link.read([(node, AttributeIds.AccessLevel)])
    return bool(_bits(access, 0) & _HISTORY_READ)


def reading(value: ua.DataValue) -> Reading:
    status, held = status_of(value), plain(content(value))
    number = float(held) if is_good(status) and isinstance(held, int | float) else math.nan
    return Reading(
        value=held,
        number=number if math.isfinite(number) else math.nan,
        quality=status_name(status),
        stamp=from_datetime(value.SourceTimestamp) or from_datetime(value.ServerTimestamp),
        problem=None if is_good(status) else explain(status),
    )


def plain(held: Any) -> Value | None:
    if isinstance(held, int | float):
        return held
    if isinstance(held, str | ua.LocalizedText):
        return _text(held)
    if isinstance(held, datetime):
        return held.isoformat()
    if isinstance(held, list) and all(isinstance(each, int | float) for each in held):
        return tuple(map(float, held))
    return None


def _text(held: Any) -> str:
    """A string, a localised text or a unit, with any bytes that are not UTF-8 replaced."""
    held = getattr(held, "DisplayName", held)
    held = getattr(held, "Text", held)
    if not isinstance(held, str):
        return ""
    return held.encode(errors="surrogateescape").decode(errors="replace")


def _bits(value: ua.DataValue, default: int) -> int:
    bits = content(value)
    return bits if isinstance(bits, int) else default


def _info(
    tag: str,
    unit: str,
    value: ua.DataValue,
    data_type: ua.DataValue,
    access: ua.DataValue,
    user_access: ua.DataValue,
    description: ua.DataValue,
) -> TagInfo:
    present = reading(value)
    if present.quality in MISSING or (is_bad(status_of(data_type)) and is_bad(status_of(value))):
        return TagInfo(tag, problem=present.problem, reading=present)
    unreadable = present.quality in ("BadUserAccessDenied", "BadNotReadable")
    return TagInfo(
        tag,
        exists=True,
        problem=present.problem if unreadable else None,
        type=_type_name(content(data_type), value.Value),
        unit=unit,
        description=_text(content(description)),
        reading=present,
        writable=bool(_bits(access, 0) & _bits(user_access, _WRITE) & _WRITE),
        has_history=bool(_bits(access, 0) & _HISTORY_READ),
    )


def _type_name(declared: Any, held: ua.Variant | None) -> str:
    if held is not None and held.Value is not None:
        return held.VariantType.name + ("[]" if isinstance(held.Value, list) else "")
    standard = declared is not None and getattr(declared, "NamespaceIndex", None) == 0
    return ObjectIdNames.get(declared.Identifier, "") if standard else ""

"""Writing one value to one of the plant's tags, and proving that it arrived."""

import asyncio
import math
import struct
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from adapters.opcua.describing import plain, reading
from adapters.opcua.errors import ReadBackDiffers, RequestRefused, WriteRefused, explain, is_bad
from adapters.opcua.link import Link, content, status_of
from adapters.opcua.parts import NUMBER_FORMATS
from adapters.opcua.references import properties, references, target
from adapters.opcua.results import Value

MAX_ROUNDING = 0.0005  # of the value, when a float goes into an integer tag
READ_BACK_TOLERANCE = 2e-7  # relative: behind a Double tag there is often a 32-bit register
READ_BACK_TRIES = 10
MAX_TYPE_DEPTH = 8
_UNSET_RANGE = (0, 100)  # what many servers give a tag by default
_SHORTEST_TEXT = 8  # characters: a controller cuts a text to the length of its tag

Type = ua.VariantType
# Abstract types, and the one that carries each best.
_CARRIERS = {
    ObjectIds.BaseDataType: Type.Double,
    ObjectIds.Number: Type.Double,
    ObjectIds.Integer: Type.Int32,
    ObjectIds.UInteger: Type.UInt32,
    ObjectIds.Enumeration: Type.Int32,
}


class _Unfit(Exception):
    """The reason why a write cannot go on, worded as a clause for the error message."""

    refusal = WriteRefused


class _Misread(_Unfit):
    refusal = ReadBackDiffers


async def write(
    link: Link, tag: str, value: Value | Sequence[float], allowed: frozenset[str]
) -> Value:
    given = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    try:
        if tag not in allowed:
            raise _Unfit("it is not among the tags that the config lets heliocal write")
        nodes, problems = await link.resolve([tag])
        if problems:
            raise _Unfit(problems[tag])
        variant = await _prepare(link, nodes[tag], given)
        await _send(link, nodes[tag], variant)
        return await _read_back(link, nodes[tag], plain(variant.Value))
    except _Unfit as unfit:
        raise unfit.refusal(f"Writing {given!r} to {tag} failed: {unfit}.") from None
    except RequestRefused as refusal:
        why = explain(refusal.status)
        raise WriteRefused(f"Writing {given!r} to {tag} failed: {why}.") from None


def convert(value: Any, kind: ua.VariantType) -> float | int | bool | str:
    """One value exactly as a tag of this type will hold it."""
    value = value.item() if isinstance(value, np.generic) else value
    if kind in (Type.String, Type.LocalizedText) and isinstance(value, str):
        return value
    letter = NUMBER_FORMATS.get(kind.value)
    if not letter or not isinstance(value, int | float):
        raise _Unfit(f"the tag's type is {kind.name}; pick a tag of a type that fits")
    if isinstance(value, float) and not math.isfinite(value):
        raise _Unfit("it is not a finite number")
    if kind is Type.Boolean and value not in (0, 1):
        raise _Unfit("a Boolean tag holds only 0 or 1; pick a numeric tag")
    fitted = value if kind in (Type.Float, Type.Double) else round(value)
    if fitted != value and abs(fitted - value) > MAX_ROUNDING * abs(value):
        raise _Unfit(
            f"the tag's type is {kind.name}, and rounding to {fitted} would change the value by "
            f"{100 * abs(fitted / value - 1):.2g} %; use a Float tag, or a larger scale"
        )
    try:
        held: float | int | bool = struct.unpack("<" + letter, struct.pack("<" + letter, fitted))[0]
    except (struct.error, OverflowError):
        raise _Unfit(f"it is outside the range of {kind.name}; use a wider type") from None
    return held


async def _prepare(link: Link, node: ua.NodeId, value: Any) -> ua.Variant:
    attributes = (AttributeIds.DataType, AttributeIds.ValueRank, AttributeIds.Value)
    declared, rank, present = await link.read([(node, each) for each in attributes])
    if is_bad(status_of(declared)):
        raise _Unfit(explain(status_of(declared)))
    held = content(present)
    if held is not None and present.Value is not None:
        kind, wants_array = present.Value.VariantType, isinstance(held, list)
    else:
        kind, wants_array = await _built_in(link, content(declared)), (content(rank) or 0) > 0
    is_array = isinstance(value, list | tuple)
    if is_array != wants_array and (held is not None or content(rank) in (-1, 1)):
        raise _Unfit(f"the tag holds {'an array' if wants_array else 'a single value'}")
    values = [convert(each, kind) for each in (value if is_array else [value])]
    await _check_range(link, node, values)
    if kind is Type.LocalizedText:
        return ua.Variant(ua.LocalizedText(value), kind)
    return ua.Variant(values if is_array else values[0], kind)


async def _built_in(link: Link, declared: Any) -> ua.VariantType:
    """The built-in type of a declared DataType, for a tag that has no value to show its type."""
    for _ in range(MAX_TYPE_DEPTH):
        if not isinstance(declared, ua.NodeId):
            break
        number = declared.Identifier if declared.NamespaceIndex == 0 else None
        if isinstance(number, int) and (number in _CARRIERS or 0 < number <= Type.LocalizedText):
            return _CARRIERS.get(number) or Type(number)
        (above,) = await references(
            link, [declared], ObjectIds.HasSubtype, ua.BrowseDirection.Inverse
        )
        declared = target(link, above.References[0]) if above.References else None
    raise _Unfit("the server does not say what type the tag has; give it a first value")


async def _check_range(link: Link, node: ua.NodeId, values: list[Any]) -> None:
    (owned,) = await properties(link, [node])
    names = [name for name in ("EURange", "InstrumentRange") if name in owned]
    ranges = await link.read([(owned[name], AttributeIds.Value) for name in names])
    numbers = [value for value in values if not isinstance(value, str)]
    for name, span in zip(names, map(content, ranges), strict=True):
        is_set = isinstance(span, ua.Range) and span.Low < span.High
        is_set = is_set and (span.Low, span.High) != _UNSET_RANGE
        if is_set and not all(span.Low <= number <= span.High for number in numbers):
            raise _Unfit(
                f"the tag's {name} is {span.Low:g} to {span.High:g}; "
                "check the unit and scale, or widen the range in the plant"
            )


async def _send(link: Link, node: ua.NodeId, variant: ua.Variant) -> None:
    """Write the value alone: many servers refuse a write that carries a status or a timestamp."""
    request: Any = ua.WriteRequest()
    bare = ua.DataValue(variant, StatusCode=None)
    request.Parameters.NodesToWrite = [ua.WriteValue(node, AttributeIds.Value, Value=bare)]
    for status in (await link.call(request)).Results or []:
        if is_bad(status.value):
            raise _Unfit(explain(status.value))


async def _read_back(link: Link, node: ua.NodeId, written: Value | None) -> Value:
    timeout = link.settings.read_back_timeout
    deadline = time.monotonic() + timeout
    while True:
        (value,) = await link.read([(node, AttributeIds.Value)])
        back = reading(value)
        if back.value is not None and not back.problem and _same(back.value, written):
            return back.value
        if time.monotonic() >= deadline:
            raise _Misread(
                f"the server took it, but reading back gave {back.problem or repr(back.value)}; "
                "check whether something in the plant overwrites or limits the tag"
            )
        await asyncio.sleep(timeout / READ_BACK_TRIES)


def _same(back: object, written: object) -> bool:
    if isinstance(back, tuple) and isinstance(written, tuple):
        return len(back) == len(written) and all(map(_same, back, written))
    if isinstance(back, float) and isinstance(written, float):
        return math.isclose(back, written, rel_tol=READ_BACK_TOLERANCE)
    if isinstance(back, str) and isinstance(written, str) and len(back) >= _SHORTEST_TEXT:
        return written.startswith(back.rstrip("\N{REPLACEMENT CHARACTER}"))
    return back == written

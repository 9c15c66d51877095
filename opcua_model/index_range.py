"""A part of an array or a text, as a client names it: "2", "0:3", or "0:1,0:9" for both."""

import re
from dataclasses import replace
from typing import Any

from asyncua import ua

from opcua_model.encoding import NULL, status

_DIMENSION = re.compile(r"([0-9]{1,10})(?::([0-9]{1,10}))?")


def is_valid(text: str | None) -> bool:
    return not text or _slices(text) is not None


def part_of(whole: ua.DataValue, text: str | None) -> ua.DataValue:
    if not text or (whole.StatusCode and whole.StatusCode.is_bad()):
        return whole
    if (slices := _slices(text)) is None:
        return ua.DataValue(StatusCode=status("BadIndexRangeInvalid"))
    held = whole.Value or NULL
    if not (part := _cut(held.Value, slices)):
        return ua.DataValue(StatusCode=status("BadIndexRangeNoData"))
    return replace(whole, Value=ua.Variant(part, held.VariantType, is_array=held.is_array))


def _slices(text: str) -> list[slice] | None:
    slices = []
    for dimension in text.split(","):
        match = _DIMENSION.fullmatch(dimension)
        if match is None or (match[2] and int(match[2]) <= int(match[1])):
            return None
        slices.append(slice(int(match[1]), int(match[2] or match[1]) + 1))
    return slices


def _cut(value: Any, slices: list[slice]) -> Any:
    """The part of a value that the slices select. None, or empty, if it has no such part."""
    first, *deeper = slices
    if isinstance(value, list) and deeper:
        parts = [_cut(element, deeper) for element in value[first]]
        return parts if any(parts) and None not in parts else None
    return value[first] if isinstance(value, list | str | bytes) and not deeper else None

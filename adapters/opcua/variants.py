"""Steps over a Variant that holds no number: OPC 10000-6, 5.2.2.16.

asyncua would decode it into objects, which a damaged length can make gigabytes large. Here each
step uses up bytes of the message, so the work is bounded.
"""

import struct
from collections.abc import Callable

_INT32 = struct.Struct("<i")
ARRAY, _DIMENSIONS, TYPE = 0x80, 0x40, 0x3F
_BINARY = 1  # the encoding of an ExtensionObject
_MAX_DEPTH = 16
# Bytes, by built-in type number: Null to Double, DateTime, Guid and StatusCode.
_FIXED = dict(enumerate((0, 1, 1, 1, 2, 2, 4, 4, 8, 8, 4, 8))) | {13: 8, 14: 16, 19: 4}
_NUMERIC_IDS = {0: 1, 1: 3, 2: 6, 4: 18}  # bytes after the encoding; 4 is a Guid
_DATA_VALUE, _VARIANT = 23, 24
_AFTER_A_VALUE = {0x02: 4, 0x04: 8, 0x08: 8, 0x10: 2, 0x20: 2}  # bytes, by the bit of its mask


def length(content: bytes, at: int) -> int:
    stated = int(_INT32.unpack_from(content, at)[0])
    if stated > len(content) - at - 4:
        raise ValueError("a length runs past the end")
    return max(stated, 0)


def _text(content: bytes, at: int) -> int:
    return at + 4 + length(content, at)


def _node_id(content: bytes, at: int) -> int:
    encoding = content[at]
    kind = encoding & TYPE
    at = _text(content, at + 3) if kind in (3, 5) else at + 1 + _NUMERIC_IDS[kind]
    at = _text(content, at) if encoding & 0x80 else at
    return at + 4 * bool(encoding & 0x40)


def _localized_text(content: bytes, at: int) -> int:
    mask, at = content[at], at + 1
    for _ in range((mask & 0b11).bit_count()):
        at = _text(content, at)
    return at


def _extension_object(content: bytes, at: int) -> int:
    at = _node_id(content, at)
    return _text(content, at + 1) if content[at] else at + 1


_PAST: dict[int, Callable[[bytes, int], int]] = {
    **dict.fromkeys((12, 15, 16), _text),
    **dict.fromkeys((17, 18), _node_id),
    20: lambda content, at: _text(content, at + 2),
    21: _localized_text,
    22: _extension_object,
}


def past_variant(content: bytes, at: int, depth: int = 0) -> int:
    """The offset after the Variant at `at`. Raises ValueError, LookupError or struct.error."""
    if depth > _MAX_DEPTH:
        raise ValueError("values are nested too deeply")
    encoding, count, at = content[at], 1, at + 1
    if encoding & ARRAY:
        count, at = length(content, at), at + 4
    at = past_values(encoding & TYPE, count, content, at, depth)
    return at + 4 + 4 * length(content, at) if encoding & _DIMENSIONS else at


def past_values(kind: int, count: int, content: bytes, at: int, depth: int = 0) -> int:
    """The offset after `count` values of the built-in type `kind`."""
    if kind in _FIXED:
        return at + count * _FIXED[kind]
    for _ in range(count):
        at = _past_one(kind, content, at, depth)
    return at


def body_of_a_structure(content: bytes, at: int) -> int:
    """Where the fields of this ExtensionObject start."""
    at = _node_id(content, at)
    if content[at] != _BINARY:
        raise ValueError("it is empty, or XML")
    return at + 5


def _past_one(kind: int, content: bytes, at: int, depth: int) -> int:
    if kind == _VARIANT:
        return past_variant(content, at, depth + 1)
    if kind != _DATA_VALUE:
        return _PAST[kind](content, at)
    mask = content[at]
    at = past_variant(content, at + 1, depth + 1) if mask & 0x01 else at + 1
    return at + sum(size for bit, size in _AFTER_A_VALUE.items() if mask & bit)

"""Quick decoding of the two replies that carry nearly all the data: history and notifications.

Plain numbers are read straight from the bytes (OPC 10000-6, 5.2.2.17). Any other value is
stepped over, unless a part of it is wanted. A reply's header goes through asyncua's decoder.
"""

import functools
import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

import numpy as np
from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.ua_binary import nodeid_from_binary, struct_from_binary
from asyncua.ua.uaerrors import UaError
from numpy.typing import NDArray

from adapters.opcua.parts import NUMBER_FORMATS, ValuePart
from adapters.opcua.stamps import TICKS_AT_1970, TICKS_PER_SECOND
from adapters.opcua.variants import past_variant
from adapters.samples import Floats

_HAS_VALUE, _HAS_STATUS, _HAS_SOURCE, _HAS_SERVER = 0x01, 0x02, 0x04, 0x08
_AFTER_VALUE = (  # in wire order, which is not the order of the mask's bits
    (_HAS_STATUS, "status", "I"),
    (_HAS_SOURCE, "source", "q"),
    (0x10, "source_picoseconds", "H"),
    (_HAS_SERVER, "server", "q"),
    (0x20, "server_picoseconds", "H"),
)
_INT32, _UINT32 = struct.Struct("<i"), struct.Struct("<I")

UNDECODABLE = (
    *(UaError, ValueError, TypeError, LookupError, AttributeError),
    *(struct.error, ArithmeticError, RecursionError),
)

# The source's stamp, the value, the status and the server's stamp. NaN where there is no number.
DecodedValue = tuple[float, float, int, float]


@dataclass(frozen=True)
class Columns:
    """Rows as arrays."""

    time: Floats = field(default_factory=lambda: np.empty(0))  # the source's, else the server's
    value: Floats = field(default_factory=lambda: np.empty(0))
    status: NDArray[np.uint32] = field(default_factory=lambda: np.empty(0, np.uint32))
    server: Floats = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True)
class HistoryResult:
    status: int
    point: bytes | None = None
    values: Columns = field(default_factory=Columns)


@dataclass(frozen=True)
class Published:
    sequence: int
    more: bool
    keep_alive: bool
    changes: list[tuple[int, DecodedValue]]  # by client handle
    ended: int | None  # the status with which the server ended the subscription


def history_results(body: Buffer, parts: Sequence[ValuePart | None] = ()) -> list[HistoryResult]:
    """Decode a HistoryReadResponse after its header.

    `parts` says for each result which array element or field to take.
    """
    results = []
    for number in range(_length(body)):
        part = parts[number] if number < len(parts) else None
        status = _UINT32.unpack(body.read(4))[0]
        point = body.read(_length(body)) or None
        kind, content = _extension_object(body)
        if content and kind != ObjectIds.HistoryData_Encoding_DefaultBinary:
            raise ValueError("not history data")
        values = data_values(content, part) if content else Columns()
        results.append(HistoryResult(status, point, values))
    return results


def published(
    body: Buffer, parts: Mapping[int, ValuePart | None] = MappingProxyType({})
) -> Published:
    """Decode a PublishResponse after its header.

    `parts` says for each client handle which array element or field to take.
    """
    body.skip(4)  # the subscription's id: a session has only one
    body.skip(4 * _length(body))  # sequence numbers that could be sent again
    more, sequence, _publish_time = struct.unpack("<?Iq", body.read(13))
    changes: list[tuple[int, DecodedValue]] = []
    ended = None
    count = _length(body)
    for _ in range(count):
        kind, content = _extension_object(body)
        if kind == ObjectIds.DataChangeNotification_Encoding_DefaultBinary:
            at = 4
            for _ in range(_INT32.unpack_from(content)[0]):
                handle = _UINT32.unpack_from(content, at)[0]
                row, at = _data_value(content, at + 4, parts.get(handle))
                changes.append((handle, row))
        elif kind == ObjectIds.StatusChangeNotification_Encoding_DefaultBinary:
            ended = _UINT32.unpack_from(content)[0]
    return Published(sequence, more, count == 0, changes, ended)


def data_values(content: bytes, part: ValuePart | None = None) -> Columns:
    """An array of DataValue."""
    count = _INT32.unpack_from(content)[0]
    if count <= 0:
        return Columns()
    if not (part and part.path) and (alike := _all_alike(content, count)) is not None:
        return alike
    rows, at = [], 4
    for _ in range(count):
        row, at = _data_value(content, at, part)
        rows.append(row)
    source, value, status, server = np.array(rows, dtype=np.float64).T
    return Columns(
        np.where(np.isnan(source), server, source), value, status.astype(np.uint32), server
    )


def response_status(body: Buffer) -> int:
    """Read the type and header that start every response, and return its ServiceResult."""
    nodeid_from_binary(body)
    return int(struct_from_binary(ua.ResponseHeader, body).ServiceResult.value)


def _length(body: Buffer) -> int:
    return max(0, int(_INT32.unpack(body.read(4))[0]))  # a null array has length -1


def _extension_object(body: Buffer) -> tuple[Any, bytes]:
    kind = nodeid_from_binary(body).Identifier
    return kind, body.read(_length(body)) if body.read(1) != b"\0" else b""


def _seconds(ticks: Any) -> Any:
    """Convert OPC UA ticks to seconds since 1970.

    Whole seconds and the fraction are converted separately, so that a whole second stays exact.
    """
    whole, rest = divmod(ticks - TICKS_AT_1970, TICKS_PER_SECOND)
    return whole + rest / TICKS_PER_SECOND


def _all_alike(content: bytes, count: int) -> Columns | None:
    """View the array as a table, if every value is a number laid out like the first."""
    mask = content[4]
    if not mask & _HAS_VALUE or content[5] not in NUMBER_FORMATS:
        return None
    layout = np.dtype(
        [("head", "<u2"), ("value", "<" + NUMBER_FORMATS[content[5]])]
        + [(name, "<" + letter) for bit, name, letter in _AFTER_VALUE if mask & bit]
    )
    if len(content) != 4 + count * layout.itemsize:
        return None
    table = np.frombuffer(content, layout, count, 4)
    if np.any(table["head"] != table["head"][0]):
        return None
    source, server = (
        np.where(table[name] > 0, _seconds(table[name]), np.nan)
        if mask & bit
        else np.full(count, np.nan)
        for bit, name in ((_HAS_SOURCE, "source"), (_HAS_SERVER, "server"))
    )
    status = table["status"].copy() if mask & _HAS_STATUS else np.zeros(count, np.uint32)
    with np.errstate(invalid="ignore"):  # a signalling NaN in a Float
        value = table["value"].astype(np.float64)
    return Columns(np.where(np.isnan(source), server, source), value, status, server)


@functools.cache
def _layout(mask: int, letter: str) -> struct.Struct:
    """Unpacks the value, if `letter` names one, then status and stamps as far as present."""
    parts = ("2x" if code == "H" else code for bit, _, code in _AFTER_VALUE if mask & bit)
    return struct.Struct("<" + letter + "".join(parts))


def _data_value(content: bytes, at: int, part: ValuePart | None) -> tuple[DecodedValue, int]:
    """Decode the DataValue at offset `at`, and return it with the offset after it."""
    mask, letter, value = content[at], "", math.nan
    at += 1
    if mask & _HAS_VALUE:
        letter = "" if part and part.path else NUMBER_FORMATS.get(content[at], "")
        if letter:
            at += 1
        else:
            value = part.number(content, at) if part else math.nan
            at = past_variant(content, at)
    layout = _layout(mask, letter)
    fields = iter(layout.unpack_from(content, at))
    value = float(next(fields)) if letter else value
    status = next(fields) if mask & _HAS_STATUS else 0
    source = next(fields) if mask & _HAS_SOURCE else 0
    server = next(fields, 0)
    return (
        (source - TICKS_AT_1970) / TICKS_PER_SECOND if source > 0 else math.nan,
        value,
        status,
        (server - TICKS_AT_1970) / TICKS_PER_SECOND if server > 0 else math.nan,
    ), at + layout.size

"""A tag's NodeId with the rules for taking its values, shared by reads, history and live data."""

import math
from dataclasses import replace

import numpy as np
from asyncua import ua
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.ua_binary import variant_to_binary
from numpy.typing import NDArray

from adapters.opcua.errors import AT_A_LIMIT, FORCED, is_bad
from adapters.opcua.parts import ValuePart
from adapters.samples import Floats

_CODE, _INFO_BITS = 0xFFFF0000, 0x0000FFFF
_LIMIT, _LOW = 0x0300, 0x0100  # OPC 10000-4, 7.39.1
_HAS_INFO = 0x0400


class SignalNode(ua.NodeId):
    """A NodeId, with the part of its value to take and whether it is a measurement.

    A flag or a constant is not `measured`, since it may well be set by hand.
    """

    def __init__(self, node: ua.NodeId, part: ValuePart, measured: bool) -> None:
        super().__init__(node.Identifier, node.NamespaceIndex)
        self.part, self.measured = part, measured


def part_of(node: ua.NodeId | None) -> ValuePart | None:
    return node.part if isinstance(node, SignalNode) else None


def status(node: ua.NodeId | None, code: int, value: float) -> int:
    """Return the status code, made Uncertain if a measurement is forced or at a limit.

    Zero at the low limit is only darkness, and stays good.
    """
    if not code or code >> 30 or not (isinstance(node, SignalNode) and node.measured):
        return code
    if code & _CODE == StatusCodes.GoodLocalOverride:
        return FORCED | code & _INFO_BITS
    limit = code & _LIMIT if code & _HAS_INFO else 0
    if code & _CODE == StatusCodes.GoodClamped:
        limit = limit or _LOW
    return AT_A_LIMIT | code & _INFO_BITS if limit and (limit, value) != (_LOW, 0) else code


def statuses(node: ua.NodeId, codes: NDArray[np.uint32], values: Floats) -> NDArray[np.uint32]:
    odd, found = np.flatnonzero(codes), codes.copy()
    found[odd] = [status(node, int(codes[row]), values[row]) for row in odd]
    return found


def taken(node: ua.NodeId, value: ua.DataValue) -> ua.DataValue:
    """Apply a SignalNode's rules to a value that was read: take its part, and adjust its status.

    A number in a text becomes a Double. A bad or null value, or one of a plain node, stays as it
    is.
    """
    code = value.StatusCode.value if value.StatusCode else 0
    part, held = part_of(node), value.Value
    if part is None or held is None or held.Value is None or is_bad(code):
        return value
    number = held.Value
    if part.path or isinstance(held.Value, str):
        number = part.number(variant_to_binary(held), 0)
        if not math.isnan(number):
            held = ua.Variant(number, ua.VariantType.Double)
        elif part.path:
            held, code = ua.Variant(), StatusCodes.BadIndexRangeNoData
    code = status(node, code, number)
    return replace(value, Value=held, StatusCode=ua.StatusCode(ua.UInt32(code)))

"""The one place where plain values become OPC UA values.

asyncua encodes late, so a value that does not fit its variant would end a client's whole
subscription. Here it is converted, or raises in the code that handed it over.
"""

import math
import operator
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any

from asyncua import ua
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors import UaStatusCodeError

NAMESPACE_URI = "urn:heliocal"
NAMESPACE = 2  # after the standard's own and the application's

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
NULL = ua.Variant()


def node_id(name: str | int, namespace: int = NAMESPACE) -> ua.NodeId:
    """One of our nodes by its path, or a standard node by its number."""
    if isinstance(name, str):
        return ua.NodeId(ua.String(name), ua.Int16(namespace))
    return ua.NodeId(ua.Int32(name))


def path_of(node: ua.NodeId) -> str:
    """The path in an id of our namespace, and "" for any other id."""
    ours = node.NamespaceIndex == NAMESPACE and isinstance(node.Identifier, str)
    return str(node.Identifier) if ours else ""


def status(name: str) -> ua.StatusCode:
    return ua.StatusCode(getattr(StatusCodes, name))


def fault(name: str) -> UaStatusCodeError:
    """The exception that answers a request with this status."""
    return UaStatusCodeError(getattr(StatusCodes, name))


def service_fault(name: str) -> ua.ServiceFault:
    return ua.ServiceFault(ResponseHeader=ua.ResponseHeader(ServiceResult=status(name)))


def moment(seconds: float | None) -> datetime | None:
    """Convert seconds since 1970 to a datetime. None if there is no such date."""
    try:
        return None if seconds is None else EPOCH + timedelta(seconds=float(seconds))
    except (ValueError, OverflowError):
        return None


def text(value: object) -> str:
    """Convert to a string, with "?" for lone surrogates, which UTF-8 cannot encode."""
    return str(value).encode(errors="replace").decode()


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _whole(low: int, high: int) -> Callable[[int], int]:
    def convert(value: int) -> int:
        number = int(operator.index(value))
        if not low <= number <= high:
            raise ValueError(f"{number} is outside {low} to {high}")
        return number

    return convert


def _same(value: object) -> object:
    return value


Type = ua.VariantType

# By the name of the standard data type. A converter gives None for an unknown value.
CONVERTERS: dict[str, tuple[ua.VariantType, Callable[[Any], Any]]] = {
    "Boolean": (Type.Boolean, bool),
    "Byte": (Type.Byte, _whole(0, 2**8 - 1)),
    "UInt16": (Type.UInt16, _whole(0, 2**16 - 1)),
    "Int32": (Type.Int32, _whole(-(2**31), 2**31 - 1)),
    "UInt32": (Type.UInt32, _whole(0, 2**32 - 1)),
    "Double": (Type.Double, _finite),
    "Duration": (Type.Double, _finite),
    "String": (Type.String, text),
    "LocalizedText": (Type.LocalizedText, lambda value: ua.LocalizedText(text(value), "en")),
    "DateTime": (Type.DateTime, moment),
    "UtcTime": (Type.DateTime, moment),
    "ByteString": (Type.ByteString, bytes),
    "NodeId": (Type.NodeId, node_id),
    "StatusCode": (Type.StatusCode, status),
    "IdType": (Type.Int32, int),
    "NumericRange": (Type.String, text),
    "EnumValueType": (Type.ExtensionObject, _same),
    "Argument": (Type.ExtensionObject, _same),
    "EUInformation": (Type.ExtensionObject, _same),
    "Range": (Type.ExtensionObject, _same),
}


def variant(value: Any, data_type: str, array: bool = False) -> ua.Variant:
    """The value as that data type, or `NULL` if it, or any of its elements, is unknown."""
    if value is None:
        return NULL
    kind, convert = CONVERTERS[data_type]
    elements = [convert(element) for element in (value if array else [value])]
    if any(element is None for element in elements):
        return NULL
    return ua.Variant(elements if array else elements[0], kind, is_array=array)


# HMIs seldom let an integrator choose a value's exact type, so any of its kind will do.
_INTEGERS = ("SByte", "Byte", "Int16", "UInt16", "Int32", "UInt32", "Int64", "UInt64")
_KINDS = {
    "integer": _INTEGERS,
    "number": (*_INTEGERS, "Float", "Double"),
    "text": ("String", "LocalizedText", "Null"),
    "bytes": ("ByteString",),
}


def plain(given: ua.Variant, kind: str) -> Any:
    """What a client has sent, if it is one value of that kind. Otherwise raises TypeError."""
    if given.is_array or given.VariantType.name not in _KINDS[kind]:
        raise TypeError(f"not one {kind}")
    return text(getattr(given.Value, "Text", given.Value) or "") if kind == "text" else given.Value

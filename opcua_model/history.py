"""HistoryRead of raw values on the constants (OPC 10000-11)."""

import bisect
from collections.abc import Sequence
from datetime import datetime

import structlog
from asyncua import ua

from opcua_model import limits
from opcua_model.encoding import EPOCH, moment, path_of, status, variant
from opcua_model.space import Value
from opcua_model.tree import Tree
from opcua_model.values import Backend
from opcua_model.variables import trended

NO_TIME_YEAR = 1601  # how a request leaves a time out

log = structlog.get_logger()


class HistoryReader:
    """A continuation point is the position of the next record, so the server keeps nothing."""

    def __init__(self, tree: Tree, backend: Backend) -> None:
        self._tree = tree
        self._backend = backend

    async def read(
        self, request: ua.HistoryReadParameters, wanted: ua.HistoryReadValueId
    ) -> ua.HistoryReadResult:
        details = request.HistoryReadDetails
        path = path_of(wanted.NodeId)
        part = self._tree.find(path)
        if part is None and wanted.NodeId.NamespaceIndex != 0:
            return _empty("BadNodeIdUnknown")
        raw = isinstance(details, ua.ReadRawModifiedDetails) and not details.IsReadModified
        if not (raw and part and part.historizing and path.startswith("Sensors.")):
            return _empty("BadHistoryOperationUnsupported")
        if request.ReleaseContinuationPoints:
            return _empty("Good")
        _, sensor, name = path.split(".")
        try:
            records = await self._backend.history(sensor)
        except Exception:  # a fault in the store fails this node alone
            log.exception("history not read", sensor=sensor)
            return _empty("BadResourceUnavailable")
        values = [Value(variant(trended(one)[name], "Double"), one.since) for one in records]
        return _page(values, details, wanted.ContinuationPoint)


def _empty(verdict: str) -> ua.HistoryReadResult:
    return ua.HistoryReadResult(StatusCode=status(verdict), HistoryData=ua.HistoryData())


def _page(
    values: Sequence[Value], details: ua.ReadRawModifiedDetails, point: bytes | None
) -> ua.HistoryReadResult:
    start, end = (
        None if t.year <= NO_TIME_YEAR else t for t in (details.StartTime, details.EndTime)
    )
    times = [moment(value.time) or EPOCH for value in values]
    positions = _span(times, start, end, details.ReturnBounds)
    if point:
        position = int.from_bytes(point)
        if position not in positions:
            return _empty("BadContinuationPointInvalid")
        positions = positions[positions.index(position) :]
    size = min(details.NumValuesPerNode or limits.HISTORY_PAGE, limits.HISTORY_PAGE)
    result = _empty("Good" if positions else "GoodNoData")
    result.HistoryData.DataValues = [values[at].encoded() for at in positions[:size]]
    # With one time left out, NumValuesPerNode is the end of the span and not a page size.
    complete = not (start and end) and size == details.NumValuesPerNode
    if len(positions) > size and not complete:
        result.ContinuationPoint = ua.ByteString(positions[size].to_bytes(4))
    return result


def _span(
    times: list[datetime], start: datetime | None, end: datetime | None, bounds: bool
) -> range:
    """The records from `start` up to but not including `end`, in that direction.

    With an end alone they run backward from it. With `bounds`, the span grows to the record on
    or beyond each of its ends, where there is one.
    """
    backward = end is not None and (start is None or start > end)
    low, high = (end, start) if backward and start else (start, end)
    before, through = bisect.bisect_left, bisect.bisect_right
    if bounds:
        first = max(through(times, low) - 1, 0) if low else 0
        stop = min(before(times, high) + 1, len(times)) if high else len(times)
        if low and high:  # records that share a time with a bound are all inside
            first, stop = min(first, before(times, low)), max(stop, through(times, high))
    else:
        first = (through if backward else before)(times, low) if low else 0
        stop = (through if backward or low == high else before)(times, high) if high else len(times)
    return range(first, stop)[:: -1 if backward else 1]

"""HistoryRead of raw values, and of past alarms as events (OPC 10000-11)."""

import asyncio
import bisect
import hashlib
from collections.abc import Sequence
from datetime import datetime
from itertools import groupby
from typing import Any

import structlog
from asyncua import ua
from asyncua.ua.uaerrors import UaStatusCodeError

from opcua_model import limits
from opcua_model.alarm_list import AlarmList
from opcua_model.encoding import EPOCH, fault, moment, node_id, path_of, status, variant
from opcua_model.events import event_filter_fault
from opcua_model.parts import Ids, Part
from opcua_model.space import Value
from opcua_model.tree import Tree
from opcua_model.values import Backend
from opcua_model.variables import of_candidate, of_observation, trended

NO_TIME_YEAR = 1601  # how a request leaves a time out
_EVENTS_PER_TURN = 50  # events handled before other tasks get a turn of the event loop
# A past value has its source time alone (OPC 10000-11, 4.3). Many clients ask for both by default.
_WITHOUT_SOURCE_TIME = {
    ua.TimestampsToReturn.Server: "BadTimestampNotSupported",
    ua.TimestampsToReturn.Neither: "BadTimestampsToReturnInvalid",
}

log = structlog.get_logger()


class HistoryReader:
    """Answers HistoryRead. A continuation point is the next value's position, so needs no state."""

    def __init__(self, tree: Tree, alarms: AlarmList, backend: Backend) -> None:
        self._tree, self._alarms, self._backend = tree, alarms, backend

    async def read(self, request: ua.HistoryReadParameters) -> list[ua.HistoryReadResult]:
        return await limits.in_turns(request.NodesToRead, lambda one: self._read(request, one))

    async def _read(
        self, request: ua.HistoryReadParameters, wanted: ua.HistoryReadValueId
    ) -> ua.HistoryReadResult:
        details: Any = request.HistoryReadDetails
        part = self._tree.find(path := path_of(wanted.NodeId))
        if part is None and wanted.NodeId.NamespaceIndex != 0:
            return _empty("BadNodeIdUnknown")
        raw = isinstance(details, ua.ReadRawModifiedDetails) and not details.IsReadModified
        of_values = raw and part and part.historizing and not self._tree.is_declaration(path)
        notifier = part.notifier if part else wanted.NodeId == node_id(Ids.Server)
        if not (of_values or (notifier and isinstance(details, ua.ReadEventDetails))):
            return _empty("BadHistoryOperationUnsupported")
        if request.ReleaseContinuationPoints:
            return _empty("Good")
        try:
            if part and of_values:
                if verdict := _WITHOUT_SOURCE_TIME.get(request.TimestampsToReturn):
                    raise fault(verdict)
                return await self._values(path, part, details, wanted)
            return await self._events(path, details, wanted)
        except UaStatusCodeError as refusal:
            return _empty(ua.StatusCode(refusal.code).name)
        except Exception:  # a fault in the store fails this node alone
            log.exception("history not read", node=path)
            return _empty("BadResourceUnavailable")

    async def _values(
        self, path: str, part: Part, details: Any, wanted: ua.HistoryReadValueId
    ) -> ua.HistoryReadResult:
        if wanted.IndexRange:
            raise fault("BadIndexRangeNoData")
        trend = await self._trend(*_owner_and_name(path))
        positions = _left([time for time, _ in trend], details, wanted, details.ReturnBounds)
        values = [
            Value(variant(trend[at][1], part.data_type), trend[at][0]).encoded(is_present=False)
            for at in positions[: _page_size(details)]
        ]
        return _page(ua.HistoryData(values), len(values), positions[len(values) :], details)

    async def _trend(self, sensor: str | None, name: str) -> Sequence[tuple[float, object]]:
        backend, (group, _, leaf) = self._backend, name.rpartition(".")
        if name == "Health":
            return await backend.healths(sensor)
        if group.startswith("Alarms."):
            key = sensor, group.removeprefix("Alarms.")
            own = (s for s in await backend.past_alarms(sensor) if (s.sensor, s.type) == key)
            return [(next(same).time or 0.0, on) for on, same in groupby(own, lambda s: s.active)]
        sensor = sensor or ""
        if group == "Candidate":
            return [
                (c.calibrated_at, of_candidate(c)[leaf]) for c in await backend.candidates(sensor)
            ]
        if group == "Observation":
            return [(d.time, of_observation(d)[leaf]) for d in await backend.observations(sensor)]
        return [(one.since, trended(one)[leaf]) for one in await backend.history(sensor)]

    async def _events(
        self, path: str, details: Any, wanted: ua.HistoryReadValueId
    ) -> ua.HistoryReadResult:
        if verdict := event_filter_fault(details.Filter):
            raise fault(verdict)
        states = await self._backend.past_alarms(_owner_and_name(path)[0])
        positions = _left([state.time or 0.0 for state in states], details, wanted, bounds=False)
        found: list[ua.HistoryEventFieldList] = []
        while positions and len(found) < _page_size(details):
            state, positions = states[positions[0]], positions[1:]
            event_id = hashlib.sha256(repr(state).encode()).digest()[:16]
            event = self._alarms.past_event(state, event_id)
            if event and event.wanted(wanted.NodeId, details.Filter.WhereClause):
                found.append(ua.HistoryEventFieldList(event.select(details.Filter.SelectClauses)))
            if len(positions) % _EVENTS_PER_TURN == 0:
                await asyncio.sleep(0)
        return _page(ua.HistoryEvent(found), len(found), positions, details)


def _owner_and_name(path: str) -> tuple[str | None, str]:
    """The sensor, or None above the sensors, and the path below it."""
    top, _, rest = path.partition(".")
    sensor, _, below = rest.partition(".")
    return (sensor or None, below) if top == "Sensors" else (None, rest)


def _empty(verdict: str) -> ua.HistoryReadResult:
    return ua.HistoryReadResult(StatusCode=status(verdict), HistoryData=ua.HistoryData())


def _ends(details: Any) -> list[datetime | None]:
    return [None if t.year <= NO_TIME_YEAR else t for t in (details.StartTime, details.EndTime)]


def _page_size(details: Any) -> int:
    return int(min(details.NumValuesPerNode or limits.HISTORY_PAGE, limits.HISTORY_PAGE))


def _left(times: list[float], details: Any, wanted: ua.HistoryReadValueId, bounds: bool) -> range:
    """The positions of the values or events that the client has not had yet."""
    start, end = _ends(details)
    positions = _span([moment(time) or EPOCH for time in times], start, end, bounds)
    if not wanted.ContinuationPoint:
        return positions
    if (position := int.from_bytes(wanted.ContinuationPoint)) not in positions:
        raise fault("BadContinuationPointInvalid")
    return positions[positions.index(position) :]


def _page(data: Any, count: int, rest: range, details: Any) -> ua.HistoryReadResult:
    result = ua.HistoryReadResult(status("Good" if count else "GoodNoData"), HistoryData=data)
    # With one time left out, NumValuesPerNode is the end of the span and not a page size.
    complete = not all(_ends(details)) and count == details.NumValuesPerNode
    if rest and not complete:
        result.ContinuationPoint = ua.ByteString(rest[0].to_bytes(4))
    return result


def _span(
    times: list[datetime], start: datetime | None, end: datetime | None, bounds: bool
) -> range:
    """The positions of the times from `start` up to but not including `end`, in that direction.

    With an end alone they run backward from it. With `bounds`, the span grows to the value on
    or beyond each of its ends, where there is one.
    """
    backward = end is not None and (start is None or start > end)
    low, high = (end, start) if backward and start else (start, end)
    before, through = bisect.bisect_left, bisect.bisect_right
    if bounds:
        first = max(through(times, low) - 1, 0) if low else 0
        stop = min(before(times, high) + 1, len(times)) if high else len(times)
        if low and high:  # values that share a time with a bound are all inside
            first, stop = min(first, before(times, low)), max(stop, through(times, high))
    else:
        first = (through if backward else before)(times, low) if low else 0
        stop = (through if backward or low == high else before)(times, high) if high else len(times)
    return range(first, stop)[:: -1 if backward else 1]

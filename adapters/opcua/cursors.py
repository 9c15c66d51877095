"""The HistoryRead service."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from asyncua import ua
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from adapters.opcua import signal_nodes
from adapters.opcua.decoding import Columns, HistoryResult, history_results
from adapters.opcua.errors import PlantError, RequestRefused, is_bad
from adapters.opcua.link import Link
from adapters.opcua.stamps import UNSPECIFIED, to_datetime
from adapters.samples import Samples

RELEASE_TIMEOUT = 3.0  # s: continuation points are also released at shutdown, which must be quick
_AVERAGED = 3600.0  # s

Cursor = tuple[ua.NodeId, bytes | None]  # a node, and its continuation point


@dataclass(frozen=True)
class Query:
    """One raw HistoryRead. It reads backwards if `start` is None or later than `end`."""

    start: float | None
    end: float
    values_per_page: int
    bounds: bool = False
    # Every historian has source stamps, and many refuse a request for both kinds.
    stamps: ua.TimestampsToReturn = ua.TimestampsToReturn.Source


async def read_raw(link: Link, query: Query, cursors: Sequence[Cursor]) -> list[HistoryResult]:
    with link.searching() as timeout:
        decode = partial(history_results, parts=[signal_nodes.part_of(n) for n, _ in cursors])
        results: list[HistoryResult] = await link.call(_request(query, cursors), decode, timeout)
    if len(results) != len(cursors):
        raise RequestRefused(StatusCodes.BadUnknownResponse)
    return [_taken(node, result) for (node, _), result in zip(cursors, results, strict=True)]


def _taken(node: ua.NodeId, result: HistoryResult) -> HistoryResult:
    status = signal_nodes.statuses(node, result.values.status, result.values.value)
    return replace(result, values=replace(result.values, status=status))


async def serves_averages(link: Link, node: ua.NodeId, end: float) -> bool:
    """Whether the server gives an Average of the hour before `end`.

    Some historians answer only requests for processed values.
    """
    request: Any = _request(Query(None, end, 0), [(node, None)])
    request.Parameters.HistoryReadDetails = ua.ReadProcessedDetails(
        to_datetime(end - _AVERAGED),
        to_datetime(end),
        1000 * _AVERAGED,
        [ua.NodeId(ua.Int32(ObjectIds.AggregateFunction_Average))],
        ua.AggregateConfiguration(UseServerCapabilitiesDefaults=True),
    )
    try:
        with link.searching() as timeout:
            results: list[HistoryResult] = await link.call(request, history_results, timeout)
    except RequestRefused:
        return False
    return any(not is_bad(each.status) and len(each.values.time) for each in results)


async def release(link: Link, query: Query, cursors: Sequence[Cursor]) -> None:
    """Free the server's continuation points. Those that cannot be freed end with the session."""
    held = [cursor for cursor in cursors if cursor[1]]
    if held:
        request = _request(query, held)
        request.Parameters.ReleaseContinuationPoints = True
        with suppress(PlantError, TimeoutError):
            async with asyncio.timeout(RELEASE_TIMEOUT):
                await link.call(request, history_results)


def as_samples(values: Columns) -> Samples:
    """Convert to samples, with NaN for whatever is not a finite number of good quality."""
    usable = (values.status >> 30 == 0) & np.isfinite(values.value)
    return Samples(values.time, np.where(usable, values.value, np.nan))


def _request(query: Query, cursors: Sequence[Cursor]) -> ua.HistoryReadRequest:
    details = ua.ReadRawModifiedDetails(
        IsReadModified=False,
        StartTime=UNSPECIFIED if query.start is None else to_datetime(query.start),
        EndTime=to_datetime(query.end),
        NumValuesPerNode=query.values_per_page,
        ReturnBounds=query.bounds,
    )
    return ua.HistoryReadRequest(
        Parameters=ua.HistoryReadParameters(
            HistoryReadDetails=details,
            TimestampsToReturn=query.stamps,
            ReleaseContinuationPoints=False,
            NodesToRead=[
                ua.HistoryReadValueId(node, ContinuationPoint=point) for node, point in cursors
            ],
        )
    )

"""The edges of a history: its oldest value, and the last one before a moment."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from asyncua import ua
from asyncua.ua.status_codes import StatusCodes

from adapters.opcua.cursors import Query, as_samples, read_raw, release
from adapters.opcua.decoding import HistoryResult
from adapters.opcua.errors import RequestRefused, is_bad
from adapters.opcua.link import Link
from adapters.opcua.stamps import EARLIEST, FUTURE_TOLERANCE
from adapters.samples import Samples

MAX_EMPTY_PAGES = 5
_FINE = 1800.0  # s: the last part of a span, which is not searched for the start of an archive
_NO_BOUND = (StatusCodes.BadBoundNotFound, StatusCodes.BadBoundNotSupported)


async def oldest(link: Link, tags: Sequence[str], now: float) -> dict[str, float]:
    nodes, _ = await link.resolve(tags)
    found = await _first_values(link, nodes, Query(EARLIEST, now + FUTURE_TOLERANCE, 1))
    return {tag: float(samples.time.min()) for tag, samples in found.items()}


async def first_answered(
    link: Link, nodes: Mapping[str, ua.NodeId], empty: Query
) -> dict[str, float]:
    """Find by bisection the earliest start time for which the server returns each tag's values.

    `empty` is a query that returned nothing, perhaps because it began before the archive. Tags for
    which no start time returns values are left out.
    """
    found, one = {}, replace(empty, values_per_page=1)
    too_early, left = empty.start or EARLIEST, dict(nodes)
    while left and empty.end - too_early > _FINE:
        start = (too_early + empty.end) / 2
        for tag in await _first_values(link, left, replace(one, start=start)):
            low, high, node = too_early, start, {tag: left.pop(tag)}
            while high - low > _FINE / 30:
                middle = (low + high) / 2
                if await _first_values(link, node, replace(one, start=middle)):
                    high = middle
                else:
                    low = middle
            found[tag] = high
        too_early = start
    return found


async def last_before(
    link: Link, tags: Sequence[str], moment: float, reach: float | None = None
) -> dict[str, Samples]:
    """Return each tag's last sample at or before `moment`.

    Several kinds of request are tried, since servers support different ones, and some return other
    values without an error. `reach`, in seconds, spares the server a search through all its
    archive.
    """
    nodes, _ = await link.resolve(tags)
    found: dict[str, Samples] = {}

    async def ask(query: Query, wanted: Sequence[str]) -> None:
        some = {tag: nodes[tag] for tag in wanted if tag not in found}
        for tag, samples in (await _first_values(link, some, query)).items():
            in_order = query.bounds or samples.time[0] >= samples.time[-1]
            if in_order and (earlier := np.flatnonzero(samples.time <= moment)).size:
                last = [earlier[samples.time[earlier].argmax()]]
                found[tag] = Samples(samples.time[last], samples.value[last])

    await ask(Query(moment, moment + 1, 2, bounds=True), list(nodes))
    if reach is None:
        await ask(Query(None, moment, 2), list(nodes))
    # One tag for each request: node-opcua reverses the span for all but the first tag.
    for end in (EARLIEST, moment - link.spans.length) if reach is None else (moment - reach,):
        for tag in nodes:
            await ask(Query(moment, end, 2), [tag])
    return found


async def _first_values(
    link: Link, nodes: Mapping[str, ua.NodeId], query: Query
) -> dict[str, Samples]:
    """The first page of each tag that has one."""

    async def send(batch: list[ua.NodeId]) -> list[HistoryResult]:
        results = await read_raw(link, query, [(node, None) for node in batch])
        try:
            for index, node in enumerate(batch):
                results[index] = await _past_empty_pages(link, query, node, results[index])
        finally:
            await release(link, query, [(n, r.point) for n, r in zip(batch, results, strict=True)])
        return results

    results = await link.batched(
        "history", list(nodes.values()), send, lambda code: HistoryResult(code.value)
    )
    found = {}
    for tag, result in zip(nodes, results, strict=True):
        samples = as_samples(result.values)
        real = (samples.time >= EARLIEST) & ~np.isin(result.values.status & 0xFFFF0000, _NO_BOUND)
        if real.any() and not is_bad(result.status):
            found[tag] = Samples(samples.time[real], samples.value[real])
    return found


async def _past_empty_pages(
    link: Link, query: Query, node: ua.NodeId, result: HistoryResult
) -> HistoryResult:
    for _ in range(MAX_EMPTY_PAGES):
        if len(result.values.time) or not result.point:
            break
        try:
            (result,) = await read_raw(link, query, [(node, result.point)])
        except RequestRefused as refusal:
            return replace(result, status=refusal.status)
    return result

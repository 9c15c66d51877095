"""Raw history over any period, a span at a time.

A span is shortened after any refusal that its length could explain, and after a slow answer. After
an empty answer, later start times are tried. If the timestamps are unusable, another kind is
requested: source, server or both.
"""

import asyncio
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing
from dataclasses import replace

import numpy as np
from asyncua import ua

from adapters.opcua import edges, paging
from adapters.opcua.cursors import Query, serves_averages
from adapters.opcua.describing import claims_history, stamps_of
from adapters.opcua.errors import LinkLost, explain, is_bad, status_name
from adapters.opcua.link import TOO_LARGE, WHOLESALE, Link
from adapters.opcua.paging import NO_DATA, NO_HISTORY, SERVER, SOURCE, SpanReader, Tag
from adapters.opcua.results import Page, PageOutcome
from adapters.opcua.spans import SHORTEST
from adapters.opcua.stamps import EARLIEST, Clock, is_impossible
from adapters.samples import NO_SAMPLES

VALUES_PER_PAGE, MIN_VALUES_PER_PAGE = 5000, 50
_PERHAPS_NO_HISTORY = {"BadNotReadable", "BadHistoryOperationInvalid"}
_ONLY_PROCESSED = (
    "the server serves only Processed history, such as averages, and heliocal reads Raw history; "
    "turn raw reads on, or export the averages to files"
)
_WORTH_ASKING_AGAIN = 6 * 3600.0  # s: a shorter empty span is not tried again from later starts


async def pages(
    link: Link, tags: Sequence[str], start: float, end: float, now: Clock
) -> AsyncGenerator[Page, None]:
    nodes, problems = await link.resolve(tags)
    for tag, problem in problems.items():
        yield Page(tag, NO_SAMPLES, PageOutcome.FAILED, problem=problem)
    # Stop at the present time: a tag may log faster than its server answers.
    start, end = max(start, EARLIEST), min(end, now() + paging.STEP)
    if start >= end:  # the server would take that as a read backwards
        for tag in nodes:
            yield Page(tag, NO_SAMPLES, PageOutcome.COMPLETE)
        return
    walk, kinds = _Walk(link, start, end, now), await _kinds_of_stamp(link, nodes)
    walk.pending = [Tag(name, node, start, kinds[name]) for name, node in nodes.items()]
    while walk.pending:
        async with aclosing(walk.next_span()) as some:
            async for page in some:
                yield page


async def _kinds_of_stamp(
    link: Link, nodes: dict[str, ua.NodeId]
) -> dict[str, list[ua.TimestampsToReturn]]:
    """For each tag, the values of TimestampsToReturn to try, in order.

    Every historian has source or server timestamps, and many refuse a request for both.
    """
    choice, offset = link.settings.timestamps, link.settings.clock_offset
    wrong = set(nodes) if choice == "server" else set()
    if choice == "auto":
        present = await stamps_of(link, nodes)
        wrong = {tag for tag, stamps in present.items() if is_impossible(*stamps, offset)}
    both = ua.TimestampsToReturn.Both
    return {t: [SERVER, SOURCE, both] if t in wrong else [SOURCE, SERVER, both] for t in nodes}


class _Walk:
    def __init__(self, link: Link, start: float, end: float, now: Clock) -> None:
        self._link, self._start, self._end, self._now = link, start, end, now
        self._page_size = VALUES_PER_PAGE
        self._spans_before = replace(link.spans)  # as of the last span that was served
        self.pending: list[Tag] = []

    async def next_span(self) -> AsyncGenerator[Page, None]:
        link, spans, head = self._link, self._link.spans, self.pending[0]
        alike = [t for t in self.pending if (t.at, t.stamps[0]) == (head.at, head.stamps[0])]
        group, start = alike[: link.batch["history"]], head.at
        stop = min(start + spans.length, self._end)
        query = Query(start, stop, self._page_size, stamps=head.stamps[0])
        reader = SpanReader(link, query, (self._start, self._end), self._now)
        try:
            async with aclosing(reader.pages(group)) as some:
                async for page in some:
                    yield page
        except LinkLost:
            spans.shrink(stop - start, "the link was lost")
            raise
        refused = [tag for tag in group if _span_may_be_why(tag)]
        if refused and round(stop - start) > SHORTEST:
            await self._ask_for_less(refused[0].status, stop - start)
            group = [tag for tag in group if tag not in refused or await self._keeps_none(tag)]
            for tag in refused:
                tag.at = max(tag.at, tag.last + paging.STEP)
        elif refused:  # even the shortest span was refused, so its length was not the cause
            vars(spans).update(vars(self._spans_before))
            if status_name(refused[0].status) in WHOLESALE:
                group = list(self.pending)
                for tag in group:
                    tag.status = refused[0].status
        elif reader.slowest > link.settings.timeout / 2:
            spans.shrink(2 * (stop - start), f"an answer took {reader.slowest:.0f} s")
        else:
            spans.grow(stop - start)
        if not refused:
            self._spans_before = replace(spans)
        later = await self._later_starts(query, group)
        for tag in group:
            if tag.name in later:
                tag.at = later[tag.name]
            elif last := await self._went_on(tag, stop):
                self.pending.remove(tag)
                yield last

    async def _ask_for_less(self, status: int, asked: float) -> None:
        self._link.spans.shrink(asked, status_name(status))
        if status_name(status) in TOO_LARGE:
            self._page_size = max(self._page_size // 4, MIN_VALUES_PER_PAGE)
        await asyncio.sleep(self._link.settings.publishing_interval / 4)  # it may be overloaded

    async def _later_starts(self, query: Query, group: list[Tag]) -> dict[str, float]:
        """Find a later start time for each tag that has returned no values so far.

        Some servers return nothing for a span that begins before their archive.
        """
        link, start = self._link, query.start or 0.0
        nodes = {t.name: t.node for t in group if t.last == -np.inf and not _has_failed(t)}
        if not nodes or query.end - start < _WORTH_ASKING_AGAIN or link.spans.from_before:
            return {}
        if start == self._start and await edges.oldest(link, list(nodes), self._now()):
            link.spans.from_before = True
            return {}
        return await edges.first_answered(link, nodes, query)

    async def _went_on(self, tag: Tag, stop: float) -> Page | None:
        """Move the tag to its next span, or give its last page."""
        name = status_name(tag.status)
        if (tag.unstamped or name in paging.WRONG_STAMPS) and len(tag.stamps) > 1:
            del tag.stamps[0]
            return None
        if stop < self._end and not _has_failed(tag):
            tag.at = stop
            return None
        if await self._keeps_none(tag):
            averages = _has_failed(tag) and await serves_averages(self._link, tag.node, self._end)
            problem = _ONLY_PROCESSED if averages else "the server keeps no history of this tag"
            return Page(tag.name, NO_SAMPLES, PageOutcome.NO_HISTORY, problem=problem)
        if not _has_failed(tag):
            return Page(tag.name, NO_SAMPLES, PageOutcome.COMPLETE)
        problem = explain(tag.status)
        if tag.unstamped:
            problem = "its history has no timestamps that can be believed"
        elif tag.endless:
            problem = f"the server sent {paging.MAX_IDLE_PAGES} pages in a row with nothing new"
        return Page(tag.name, NO_SAMPLES, PageOutcome.FAILED, problem=problem)

    async def _keeps_none(self, tag: Tag) -> bool:
        """Whether the server keeps no history of this tag.

        Many servers answer alike for a tag without history and for a span without values.
        """
        name, failed = status_name(tag.status), _has_failed(tag)
        if tag.last > -np.inf or (failed and name not in _PERHAPS_NO_HISTORY | NO_HISTORY):
            return False
        if name in NO_HISTORY:
            return True
        if await claims_history(self._link, tag.node):
            return False
        return failed or not await edges.oldest(self._link, [tag.name], self._now())


def _has_failed(tag: Tag) -> bool:
    refused = is_bad(tag.status) and status_name(tag.status) not in NO_DATA
    return refused or tag.endless or tag.unstamped


def _span_may_be_why(tag: Tag) -> bool:
    other_causes = NO_DATA | NO_HISTORY | paging.OF_THE_TAG | paging.WRONG_STAMPS
    return is_bad(tag.status) and status_name(tag.status) not in other_causes

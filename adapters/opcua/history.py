"""Paging through raw history without trusting the server's paging.

Progress is judged by stamps alone, since a continuation point may repeat, lead nowhere, or be
missing from a page that was cut short. A tag is complete only when a fresh read from its last
stamp brings nothing new.
"""

from collections import deque
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing
from dataclasses import dataclass, replace

import numpy as np
from asyncua import ua

from adapters.opcua.cursors import Query, as_samples, read_raw, release
from adapters.opcua.decoding import Columns, HistoryResult
from adapters.opcua.describing import claims_history
from adapters.opcua.edges import oldest
from adapters.opcua.errors import RequestRefused, explain, is_bad, status_name
from adapters.opcua.link import TOO_LARGE, WHOLESALE, Link
from adapters.opcua.results import Counts, Page, PageOutcome
from adapters.opcua.stamps import EARLIEST, FUTURE_TOLERANCE, Clock
from adapters.samples import NO_SAMPLES, Samples, merge

VALUES_PER_PAGE = 5000
MIN_VALUES_PER_PAGE = 50
MAX_IDLE_PAGES = 20  # in a row; a historian may send a few while it searches its archive
STEP = 1e-5  # s past the last stamp, where a fresh read starts
_NO_HISTORY = {
    "BadHistoryOperationUnsupported",
    "BadServiceUnsupported",
    "BadNotImplemented",
    "BadNotSupported",
}
_PERHAPS_NO_HISTORY = {"BadNotReadable", "BadHistoryOperationInvalid"}
_NO_DATA = {"BadNoData", "BadNoDataAvailable"}
_WRONG_STAMPS = {"BadTimestampNotSupported", "BadTimestampsToReturnInvalid"}


@dataclass
class _Tag:
    name: str
    node: ua.NodeId
    last: float = -np.inf  # the newest stamp handed over
    point: bytes | None = None
    idle_pages: int = 0


async def pages(
    link: Link, tags: Sequence[str], start: float, end: float, now: Clock
) -> AsyncGenerator[Page, None]:
    nodes, problems = await link.resolve(tags)
    for tag, problem in problems.items():
        yield Page(tag, NO_SAMPLES, PageOutcome.FAILED, problem=problem)
    end = min(end, now() + FUTURE_TOLERANCE)
    reader = _Reader(link, max(start, EARLIEST), end, now)
    if reader.start >= end:  # the server would take that as a read backwards
        for tag in nodes:
            yield Page(tag, NO_SAMPLES, PageOutcome.COMPLETE)
        return
    whole = Query(reader.start, end, VALUES_PER_PAGE)
    reader.jobs.append((whole, [_Tag(tag, node) for tag, node in nodes.items()]))
    while reader.jobs:
        query, group = reader.jobs.popleft()
        size = link.batch["history"]
        if len(group) > size:
            reader.jobs.appendleft((query, group[size:]))
        async with aclosing(reader.read(query, group[:size])) as some:
            async for page in some:
                yield page


class _Reader:
    def __init__(self, link: Link, start: float, end: float, now: Clock) -> None:
        self.link, self.start, self.end, self.now = link, start, end, now
        self.jobs: deque[tuple[Query, list[_Tag]]] = deque()

    async def read(self, query: Query, group: list[_Tag]) -> AsyncGenerator[Page, None]:
        """Follow one query to its end for a few tags, and queue whatever must be asked again."""
        active = group
        again: dict[Query, list[_Tag]] = {}
        try:
            while active:
                results, query_next = await self._ask(query, active)
                for tag, result in zip(active, results, strict=True):
                    tag.point = result.point or (tag.point if is_bad(result.status) else None)
                asked, active = active, []
                for tag, result in zip(asked, results, strict=True):
                    page = self._accept(tag, query, result.values)
                    tag.idle_pages = 0 if len(page.samples) else tag.idle_pages + 1
                    if tag.point and not is_bad(result.status) and tag.idle_pages < MAX_IDLE_PAGES:
                        active.append(tag)
                    elif retry := query_next or self._retry(tag, query, result):
                        again.setdefault(self._resumed(retry, tag), []).append(tag)
                    elif is_bad(result.status) and self._others_to_blame(result, len(group)):
                        self.jobs.appendleft((query, [tag]))
                    else:
                        page = await self._conclude(tag, result, page)
                    if (
                        page.samples
                        or page.late
                        or page.counts
                        or page.outcome is not PageOutcome.MORE
                    ):
                        yield page
        finally:
            await release(self.link, query, [(tag.node, tag.point) for tag in group])
        for tag in group:
            tag.point, tag.idle_pages = None, 0
        self.jobs.extendleft(again.items())

    async def _ask(
        self, query: Query, tags: list[_Tag]
    ) -> tuple[list[HistoryResult], Query | None]:
        """A result for each tag. If the request was too large, also the query to try next."""
        try:
            return await read_raw(self.link, query, [(tag.node, tag.point) for tag in tags]), None
        except RequestRefused as refusal:
            name, smaller = status_name(refusal.status), None
            if name == "BadTooManyOperations" and len(tags) > 1:
                self.link.batch["history"], smaller = len(tags) // 2, query
            elif name in TOO_LARGE and query.values_per_page > MIN_VALUES_PER_PAGE:
                smaller = replace(query, values_per_page=query.values_per_page // 2)
            return [HistoryResult(refusal.status)] * len(tags), smaller

    def _retry(self, tag: _Tag, query: Query, result: HistoryResult) -> Query | None:
        """The query to go on with, as long as each attempt gains or changes something."""
        name = status_name(result.status)
        if query.start is not None and query.start <= tag.last < self.end - STEP:
            return query
        if name in TOO_LARGE and query.values_per_page > MIN_VALUES_PER_PAGE:
            return replace(query, values_per_page=query.values_per_page // 2)
        unstamped = len(result.values.time) and np.isnan(result.values.time).all()
        if (unstamped or name in _WRONG_STAMPS) and query.stamps == ua.TimestampsToReturn.Source:
            return replace(query, stamps=ua.TimestampsToReturn.Server)
        return None

    def _resumed(self, query: Query, tag: _Tag) -> Query:
        return replace(query, start=max(self.start, tag.last + STEP))

    @staticmethod
    def _others_to_blame(result: HistoryResult, asked_together: int) -> bool:
        settled = WHOLESALE | _NO_HISTORY | _NO_DATA | {"BadNodeIdUnknown", "BadNotReadable"}
        return asked_together > 1 and status_name(result.status) not in settled

    def _accept(self, tag: _Tag, query: Query, values: Columns) -> Page:
        """Keep what is new, plausible and inside the span, and count the rest."""
        time = values.time
        if not len(time):
            return Page(tag.name, NO_SAMPLES)
        too_old = ~(time >= EARLIEST)
        ahead = time > self.now() + FUTURE_TOLERANCE
        inside = (time >= self.start) & (time < self.end)
        keep = inside & (time > tag.last)
        repeated = (time == tag.last) | (time == self.end) | (abs(time - (query.start or 0)) < 1)
        samples = as_samples(values)
        bad = int(np.count_nonzero(values.status[keep] >> 30))
        kept = Samples(time[keep], samples.value[keep])
        counts = Counts(
            bad_quality=bad,
            not_a_number=int(np.isnan(kept.value).sum()) - bad,
            too_old=int(too_old.sum()),
            in_future=int(ahead.sum()),
            out_of_order=int(np.count_nonzero(~(keep | too_old | ahead | repeated))),
        )
        late = merge([samples.between(self.start, tag.last)])
        if len(kept):
            tag.last = float(kept.time.max())
        return Page(tag.name, merge([kept]), counts=counts, late=late)

    async def _conclude(self, tag: _Tag, result: HistoryResult, page: Page) -> Page:
        name, empty = status_name(result.status), tag.last == -np.inf
        failed = is_bad(result.status) and name not in _NO_DATA
        if empty and (name in _NO_HISTORY or await self._keeps_none(tag, name, failed)):
            problem = "the server keeps no history of this tag"
            return replace(page, outcome=PageOutcome.NO_HISTORY, problem=problem)
        if failed:
            return replace(page, outcome=PageOutcome.FAILED, problem=explain(result.status))
        if tag.point:
            problem = f"the server sent {MAX_IDLE_PAGES} pages in a row with nothing new in them"
            return replace(page, outcome=PageOutcome.FAILED, problem=problem)
        if len(result.values.time) and np.isnan(result.values.time).all():
            return replace(
                page, outcome=PageOutcome.FAILED, problem="its history has no timestamps"
            )
        return replace(page, outcome=PageOutcome.COMPLETE)

    async def _keeps_none(self, tag: _Tag, status: str, failed: bool) -> bool:
        """Tell a tag without history from a span without values, which many servers do not."""
        if (failed and status not in _PERHAPS_NO_HISTORY) or tag.point:
            return False
        if await claims_history(self.link, tag.node):
            return False
        return failed or not await oldest(self.link, [tag.name], self.now())

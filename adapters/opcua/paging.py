"""Paging through one span of raw history without trusting the server's paging.

Progress is judged by stamps alone, since a continuation point may repeat, lead nowhere, or be
missing from a page that was cut short. A tag is complete only when a fresh read from its last
stamp brings nothing new.
"""

import time
from collections import deque
from collections.abc import AsyncGenerator
from contextlib import aclosing
from dataclasses import dataclass, replace

import numpy as np
from asyncua import ua

from adapters.opcua.cursors import Query, as_samples, read_raw, release
from adapters.opcua.decoding import Columns, HistoryResult
from adapters.opcua.errors import RequestRefused, is_bad, is_forced, status_name
from adapters.opcua.link import TOO_LARGE, WHOLESALE, Link
from adapters.opcua.results import Counts, Page
from adapters.opcua.stamps import EARLIEST, FUTURE_TOLERANCE, Clock
from adapters.samples import NO_SAMPLES, Floats, Samples, merge

MAX_IDLE_PAGES = 20  # in a row; a historian may send a few while it searches its archive
STEP = 1e-5  # s past the last stamp, where a fresh read starts
NO_HISTORY = {
    "BadHistoryOperationUnsupported",
    "BadServiceUnsupported",
    "BadNotImplemented",
    "BadNotSupported",
}
NO_DATA = {"BadNoData", "BadNoDataAvailable", "BadNoValue"}
OF_THE_TAG = {"BadNodeIdUnknown", "BadNodeIdInvalid", "BadNotReadable", "BadUserAccessDenied"}
WRONG_STAMPS = {"BadTimestampNotSupported", "BadTimestampsToReturnInvalid"}
SOURCE, SERVER = ua.TimestampsToReturn.Source, ua.TimestampsToReturn.Server
_FROZEN = 3  # this many values on a page, all with one timestamp, show a frozen clock


@dataclass(eq=False)
class Tag:
    name: str
    node: ua.NodeId
    at: float  # its history is read up to here
    stamps: list[ua.TimestampsToReturn]  # the kind to ask for, and those to try after it
    last: float = -np.inf  # the newest stamp handed over
    point: bytes | None = None
    idle_pages: int = 0
    # How its last span ended.
    status: int = 0
    endless: bool = False
    unstamped: bool = False


class SpanReader:
    def __init__(self, link: Link, query: Query, whole: tuple[float, float], now: Clock) -> None:
        """`whole` is the start and end of the whole read, of which `query` covers one span."""
        self._link, self._query, self._whole, self._now = link, query, whole, now
        self._start, self._end = query.start or 0.0, query.end
        self._jobs: deque[tuple[Query, list[Tag]]] = deque()
        self.slowest = 0.0  # s: the longest time that an answer took

    async def pages(self, tags: list[Tag]) -> AsyncGenerator[Page, None]:
        """Yield the span's pages. Afterwards each tag's fields say how its read ended."""
        self._jobs.append((self._query, tags))
        while self._jobs:
            query, group = self._jobs.popleft()
            size = self._link.batch["history"]
            if len(group) > size:
                self._jobs.appendleft((query, group[size:]))
            async with aclosing(self._follow(query, group[:size])) as some:
                async for page in some:
                    yield page

    async def _follow(self, query: Query, group: list[Tag]) -> AsyncGenerator[Page, None]:
        """Read all pages of one query for a few tags, and queue whatever must be asked again."""
        active = group
        again: dict[Query, list[Tag]] = {}
        try:
            while active:
                results, too_many = await self._ask(query, active)
                for tag, result in zip(active, results, strict=True):
                    tag.point = result.point or (tag.point if is_bad(result.status) else None)
                asked, active = active, []
                for tag, result in zip(asked, results, strict=True):
                    page, bad = self._accept(tag, query, result.values), is_bad(result.status)
                    tag.idle_pages = 0 if len(page.samples) else tag.idle_pages + 1
                    tag.status, tag.endless = result.status, bool(tag.point) and not bad
                    if tag.endless and tag.idle_pages < MAX_IDLE_PAGES and not tag.unstamped:
                        active.append(tag)
                    elif too_many or (query.start or 0.0) <= tag.last < self._end - STEP:
                        start = max(self._start, tag.last + STEP)
                        again.setdefault(replace(query, start=start), []).append(tag)
                    elif bad and len(group) > 1 and _others_may_be_to_blame(result):
                        self._jobs.appendleft((query, [tag]))
                    if page.samples or page.late or page.counts:
                        yield page
        finally:
            await release(self._link, query, [(tag.node, tag.point) for tag in group])
        for tag in group:
            tag.point, tag.idle_pages = None, 0
        self._jobs.extendleft(again.items())

    async def _ask(self, query: Query, tags: list[Tag]) -> tuple[list[HistoryResult], bool]:
        """A result for each tag, and whether they were too many for one request."""
        began = time.monotonic()
        try:
            return await read_raw(self._link, query, [(tag.node, tag.point) for tag in tags]), False
        except RequestRefused as refusal:
            too_many = status_name(refusal.status) == "BadTooManyOperations" and len(tags) > 1
            if too_many:
                self._link.batch["history"] = len(tags) // 2
            return [HistoryResult(refusal.status)] * len(tags), too_many
        finally:
            self.slowest = max(self.slowest, time.monotonic() - began)

    def _accept(self, tag: Tag, query: Query, values: Columns) -> Page:
        """Keep what is new, plausible and inside the span, and count the rest."""
        stamp = values.time
        if query.stamps == SERVER:
            stamp = np.where(np.isnan(values.server), stamp, values.server)
        tag.unstamped = tag.last == -np.inf and _tell_nothing(stamp)
        if not len(stamp) or (tag.unstamped and len(tag.stamps) > 1):
            return Page(tag.name, NO_SAMPLES)
        too_old = ~(stamp >= EARLIEST)
        ahead = stamp > self._now() + FUTURE_TOLERANCE
        keep = (stamp >= self._start) & (stamp < self._end) & (stamp > tag.last)
        repeated = (stamp == tag.last) | (abs(stamp - (query.start or 0)) < 1)
        to_come = (stamp >= self._end) & (stamp <= self._whole[1])
        samples = Samples(stamp, as_samples(values).value)
        codes = values.status[keep & (values.status >> 30 > 0)].tolist()
        bad, forced = len(codes), sum(map(is_forced, codes))
        kept = Samples(stamp[keep], samples.value[keep])
        counts = Counts(
            bad_quality=bad - forced,
            forced=forced,
            not_a_number=int(np.isnan(kept.value).sum()) - bad,
            too_old=int(too_old.sum()),
            in_future=int(ahead.sum()),
            out_of_order=int(np.count_nonzero(~(keep | too_old | ahead | repeated | to_come))),
        )
        late = merge([samples.between(self._whole[0], tag.last)])
        if len(kept):
            tag.last = float(kept.time.max())
        return Page(tag.name, merge([kept]), counts=counts, late=late)


def _tell_nothing(stamps: Floats) -> bool:
    """Whether the timestamps are unusable: missing, from a clock that was reset, or frozen."""
    frozen = len(stamps) >= _FROZEN and np.ptp(stamps) == 0
    return bool(frozen or (len(stamps) and not np.any(stamps >= EARLIEST)))


def _others_may_be_to_blame(result: HistoryResult) -> bool:
    settled = WHOLESALE | TOO_LARGE | NO_HISTORY | NO_DATA | WRONG_STAMPS | OF_THE_TAG
    return status_name(result.status) not in settled

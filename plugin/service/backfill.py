"""Fills the store's gaps from the historian."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import aclosing
from dataclasses import dataclass, field

import numpy as np
import structlog

from adapters.channel import Channel
from adapters.minutes import MINUTE, Minutes, Stream, to_minutes
from adapters.opcua.results import Counts, Outcome, Page
from adapters.opcua.session import Session
from adapters.samples import Samples, merge
from plugin.service.keeper import Keeper
from plugin.store.journal import Store

# Recent history is asked for again: for this long in any case, since live values may still
# overwrite it, and for this long where the historian has nothing yet, since it may lag.
_FRESH, _LAGGING = 30 * MINUTE, 120 * MINUTE
_BATCH, _ALL_BATCHES = 50_000, 1_000_000  # samples held for one tag, and for all

log = structlog.get_logger()


@dataclass(frozen=True)
class Feed:
    """A sensor's way from its tag into the store."""

    sensor: str
    tag: str
    channel: Channel
    series: int


def register(store: Store, channels: Mapping[str, Channel]) -> list[Feed]:
    with store.database.transaction():
        return [
            Feed(name, channel.tag, channel, store.samples.register(name, channel))
            for name, channel in channels.items()
            if channel.tag is not None
        ]


def late_minutes(samples: Samples, channel: Channel) -> Minutes:
    """The means of samples that came out of turn, taken by themselves."""
    first = math.floor((samples.time[0] - channel.lead) / MINUTE)
    stop = math.ceil((samples.time[-1] - channel.lead + channel.interval) / MINUTE) + 1
    return to_minutes(samples, channel, first, stop)


@dataclass
class _Gap:
    feed: Feed
    first: int
    stop: int
    stream: Stream
    counts: Counts = field(default_factory=Counts)


class Backfill:
    """Serves one session: a tag without history is not asked again until the next."""

    def __init__(
        self,
        session: Session,
        keeper: Keeper,
        clock: Callable[[], float],
        progress: Callable[[int], object] = lambda _: None,
    ) -> None:
        """`progress` is told each number of minutes that is dealt with."""
        self._session, self._keeper, self._clock, self._progress = session, keeper, clock, progress
        self.without_history: set[str] = set()
        self.problems: dict[str, str] = {}

    async def fill(self, feeds: list[Feed], first: int, stop: int) -> int:
        """Read what is missing of these minutes. Returns how many means it found."""
        wanted = [feed for feed in feeds if feed.sensor not in self.without_history]
        missing = await self._keeper.do(
            lambda store: [
                (f, span) for f in wanted for span in store.samples.gaps(f.series, first, stop)
            ]
        )
        reads: dict[tuple[float, float], dict[str, _Gap]] = defaultdict(dict)
        for feed, (low, high) in missing:
            channel = feed.channel
            reach = (
                1.1 * channel.hold + 2 * channel.interval + MINUTE
            )  # of a sample on its neighbours
            span = low * MINUTE - reach, high * MINUTE + reach
            reads[span][feed.tag] = _Gap(feed, low, high, Stream(channel, low))
        return sum([await self._read(gaps, *span) for span, gaps in sorted(reads.items())])

    async def _read(self, gaps: dict[str, _Gap], start: float, end: float) -> int:
        lasting = [
            tag for tag, gap in gaps.items() if gap.feed.channel.dark or gap.feed.channel.state
        ]
        for tag, before in (await self._session.last_before(lasting, start)).items():
            gaps[tag].stream.add(before)
        found = held = 0
        async with aclosing(self._session.history(gaps, start, end)) as pages:
            async for page in pages:
                gap = gaps[page.tag]
                gap.counts += page.counts
                gap.stream.add(merge([page.samples, page.late]))
                held += len(page.samples)
                await self._keep_late(gap, page.late)
                if page.outcome is not Outcome.MORE:
                    found += await self._finish(gap, page, end)
                elif gap.stream.buffered > _BATCH:
                    found += await self._store_settled(gap)
                elif held > _ALL_BATCHES:
                    found, held = (
                        found + sum([await self._store_settled(g) for g in gaps.values()]),
                        0,
                    )
        return found

    async def _keep_late(self, gap: _Gap, late: Samples) -> None:
        """An unsorted history may bring samples for minutes that are already stored."""
        stored = late.between(
            gap.first * MINUTE, gap.stream.open_from * MINUTE + gap.feed.channel.lead
        )
        if len(stored):
            means = late_minutes(stored, gap.feed.channel)
            await self._keeper.do(lambda store: store.samples.write(gap.feed.series, means))

    async def _store_settled(self, gap: _Gap) -> int:
        samples = gap.stream.samples
        if not len(samples):
            return 0
        stop = min(gap.stream.settled(float(samples.time[-1])), gap.stop)
        return await self._store(gap, gap.stream.means(stop), min(stop, self._minutes_ago(_FRESH)))

    async def _finish(self, gap: _Gap, page: Page, end: float) -> int:
        sensor, stream = gap.feed.sensor, gap.stream
        if gap.counts.too_old or gap.counts.in_future or gap.counts.out_of_order:
            log.warning("history with odd stamps", sensor=sensor, samples=str(gap.counts))
        if page.outcome is Outcome.NO_HISTORY:
            self.without_history.add(sensor)
            log.info("no history; live values will serve", sensor=sensor)
        elif page.outcome is Outcome.FAILED:
            if self.problems.get(sensor) != page.problem:
                log.warning("history not read", sensor=sensor, problem=page.problem)
            self.problems[sensor] = page.problem or "the history was not read"
        if page.outcome is not Outcome.COMPLETE:
            found = await self._store_settled(gap)
            self._progress(gap.stop - stream.open_from)
            return found

        self.problems.pop(sensor, None)
        now = self._clock()
        steady = min(end, now) if end < now or stream.resting else None
        last = int(stream.samples.time.max(initial=0.0) // MINUTE)
        sure = max(min(last, self._minutes_ago(_FRESH)), self._minutes_ago(_LAGGING))
        return await self._store(gap, stream.means(gap.stop, steady), min(gap.stop, sure))

    async def _store(self, gap: _Gap, means: Minutes, covered_to: int) -> int:
        def write(store: Store) -> None:
            with store.database.transaction():
                store.samples.write(gap.feed.series, means)
                store.samples.cover(gap.feed.series, gap.first, covered_to)

        await self._keeper.do(write)
        gap.stream.forget(means.stop)
        self._progress(len(means.values))
        return int(np.count_nonzero(np.isfinite(means.values)))

    def _minutes_ago(self, seconds: float) -> int:
        return int((self._clock() - seconds) // MINUTE)

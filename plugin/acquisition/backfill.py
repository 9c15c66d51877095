"""Fills the store's gaps from the historian."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import aclosing
from dataclasses import dataclass, field, replace

import numpy as np
import structlog

from adapters.channel import Channel
from adapters.minutes import MINUTE, Minutes, Stream, to_minutes
from adapters.opcua.results import Counts, Page, PageOutcome
from adapters.opcua.session import Session
from adapters.opcua.stamps import CLOCK_STEP, EARLIEST
from adapters.samples import Samples, merge
from plugin.engine.numerics.arrays import DAY, HOUR
from plugin.store.journal import Store
from plugin.store.store_thread import StoreThread

# Recent history is asked for again: for this long in any case, since live values may still
# overwrite it, and for this long where the historian has nothing yet, since its collector
# may be buffering.
_FRESH, _LAGGING = 30 * MINUTE, 7 * DAY
_ASK_AGAIN = 6 * HOUR  # for the history of a tag that had none: a historian may start late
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


def store_late(store: Store, feed: Feed, samples: Samples) -> tuple[int, int]:
    """Samples that came out of turn. Returns the span of minutes that they touch.

    Others may have come between them in their time, so their silences replace no stored mean.
    """
    channel = feed.channel
    first = math.floor((samples.time[0] - channel.lead) / MINUTE)
    stop = math.ceil((samples.time[-1] - channel.lead + channel.interval) / MINUTE) + 1
    hold = 0.0 if channel.interval else min(channel.hold, MINUTE)
    own = to_minutes(samples, replace(channel, hold=hold, dark=None), first, stop).values
    bridged = to_minutes(samples, channel, first, stop).values
    empty = np.isnan(store.samples.read(feed.series, first, stop).values)
    store.samples.write(feed.series, Minutes(first, np.where(empty, bridged, own)))
    return first, stop


async def plant_time(session: Session, now: float) -> float:
    """A moment that has passed on the plant's clock as well as on ours."""
    theirs = await session.server_time()
    return min(now, theirs) if theirs and theirs >= EARLIEST else now


@dataclass
class _Gap:
    feed: Feed
    first: int
    stop: int
    stream: Stream
    counts: Counts = field(default_factory=Counts)
    problem: str | None = None


class Backfill:
    """Serves one session."""

    def __init__(
        self,
        session: Session,
        store_thread: StoreThread,
        clock: Callable[[], float],
        progress: Callable[[int], object] = lambda _: None,
    ) -> None:
        """`progress` is told each number of minutes that is dealt with."""
        self._session, self._store_thread, self._clock, self._progress = (
            session,
            store_thread,
            clock,
            progress,
        )
        self.without_history: dict[str, float] = {}  # when each sensor was last asked
        self.problems: dict[str, str] = {}

    async def fill(self, feeds: list[Feed], first: int, stop: int) -> int:
        """Read what is missing of these minutes. Returns how many means it found."""
        now = self._clock()
        wanted = [
            feed
            for feed in feeds
            if abs(now - self.without_history.get(feed.sensor, -math.inf)) > _ASK_AGAIN
        ]
        missing = await self._store_thread.do(
            lambda store: _missing(store, wanted, first, stop, now)
        )
        reads: dict[tuple[float, float], dict[str, _Gap]] = defaultdict(dict)
        for feed, (low, high) in missing:
            channel = feed.channel
            # How far a sample bears on its neighbours.
            reach = 1.1 * channel.hold + 2 * channel.interval + MINUTE
            span = low * MINUTE - reach, high * MINUTE + reach
            reads[span][feed.tag] = _Gap(feed, low, high, Stream(channel, low))
        found, failed = 0, dict[str, str]()
        for span in sorted(reads):
            gaps = reads.pop(span)
            found += await self._read(gaps, *span)
            failed |= {gap.feed.sensor: gap.problem for gap in gaps.values() if gap.problem}
        for sensor, problem in failed.items() - self.problems.items():
            log.warning("history not read", sensor=sensor, problem=problem)
        self.problems = failed
        return found

    async def _read(self, gaps: dict[str, _Gap], start: float, end: float) -> int:
        now = await plant_time(self._session, self._clock())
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
                if page.outcome is not PageOutcome.MORE:
                    found += await self._finish(gap, page, end, now)
                elif gap.stream.buffered > _BATCH:
                    found += await self._store_settled(gap)
                elif held > _ALL_BATCHES:
                    found += sum([await self._store_settled(g) for g in gaps.values()])
                    held = 0
        return found

    async def _keep_late(self, gap: _Gap, late: Samples) -> None:
        """An unsorted history may bring samples for minutes that are already stored."""
        if not len(late):
            return
        stored = late.between(
            gap.first * MINUTE, gap.stream.open_from * MINUTE + gap.feed.channel.lead
        )
        if len(stored):
            await self._store_thread.do(lambda store: store_late(store, gap.feed, stored))

    async def _store_settled(self, gap: _Gap, and_the_rest: bool = False) -> int:
        """The rest is stored as it stands, and asked for again."""
        samples = gap.stream.samples
        if not len(samples):
            return 0
        stop = min(gap.stream.settled(float(samples.time[-1])), gap.stop)
        sure = int((self._clock() - _FRESH) // MINUTE)
        last = int((samples.time[-1] + gap.feed.channel.interval) // MINUTE) + 1
        means = gap.stream.means(min(last, gap.stop) if and_the_rest else stop)
        return await self._store(gap, means, min(stop, sure))

    async def _finish(self, gap: _Gap, page: Page, end: float, now: float) -> int:
        sensor, stream = gap.feed.sensor, gap.stream
        if gap.counts.too_old or gap.counts.in_future or gap.counts.out_of_order:
            log.warning("history with odd stamps", sensor=sensor, samples=str(gap.counts))
        if page.outcome is PageOutcome.NO_HISTORY:
            if sensor not in self.without_history:
                log.info("no history; live values will serve", sensor=sensor)
            self.without_history[sensor] = self._clock()
        elif page.outcome is PageOutcome.FAILED:
            gap.problem = page.problem or "the history was not read"
        if page.outcome is not PageOutcome.COMPLETE:
            found = await self._store_settled(gap, and_the_rest=True)
            self._progress(gap.stop - stream.open_from)
            return found

        self.without_history.pop(sensor, None)
        steady = min(end, now) if end < now or stream.resting else None
        last = float(stream.samples.time.max(initial=0.0))
        sure = int(max(min(last, now - _FRESH), now - _LAGGING) // MINUTE)
        return await self._store(gap, stream.means(gap.stop, steady), min(gap.stop, sure))

    async def _store(self, gap: _Gap, means: Minutes, covered_to: int) -> int:
        bad = gap.stream.bad_minutes()

        def write(store: Store) -> None:
            with store.database.transaction():
                store.samples.write(gap.feed.series, means, bad)
                store.samples.cover(gap.feed.series, gap.first, covered_to)

        await self._store_thread.do(write)
        gap.stream.forget(means.stop)
        self._progress(len(means.values))
        return int(np.count_nonzero(np.isfinite(means.values)))


def _missing(
    store: Store, feeds: list[Feed], first: int, stop: int, now: float
) -> list[tuple[Feed, tuple[int, int]]]:
    """Only a clock that ran ahead can have called the future complete."""
    if ahead := store.samples.covered_past(int((now + CLOCK_STEP) // MINUTE)):
        with store.database.transaction():
            for series, end in ahead:
                store.samples.uncover(series, int((now - _FRESH) // MINUTE), end)
    return [(feed, gap) for feed in feeds for gap in store.samples.gaps(feed.series, first, stop)]

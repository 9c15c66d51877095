"""Fills the store's gaps from the historian."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import aclosing
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import structlog

from adapters.minutes import MINUTE, Minutes, Stream
from adapters.opcua.results import Counts, Page, PageOutcome
from adapters.opcua.session import Session
from adapters.opcua.stamps import CLOCK_STEP
from adapters.samples import Samples, merge
from plugin.acquisition import holes
from plugin.acquisition.feeds import Feed, store_late
from plugin.acquisition.holes import Holes, Span
from plugin.acquisition.joins import Joins
from plugin.engine.numerics.arrays import DAY, HOUR, runs
from plugin.store.journal import Store
from plugin.store.store_thread import StoreThread

# Recent history is requested again. The last _FRESH always is, since live values may still
# overwrite it. The last _LAGGING is where the historian has nothing yet, since its collector may be
# buffering.
_FRESH, _LAGGING = 30 * MINUTE, holes.GIVE_UP
# A tag without history is asked again after this time, since a historian may start late.
_ASK_AGAIN = 6 * HOUR
_BATCH, _ALL_BATCHES = 50_000, 1_000_000  # samples buffered for one tag, and for all tags

log = structlog.get_logger()


@dataclass
class _Gap:
    feed: Feed
    first: int
    stop: int
    stream: Stream
    empty: list[Span] = field(default_factory=list)
    counts: Counts = field(default_factory=Counts)
    problem: str | None = None


class Backfill:
    def __init__(
        self,
        store_thread: StoreThread,
        clock: Callable[[], float],
        progress: Callable[[int], object] = lambda _: None,
    ) -> None:
        """`progress` is called with the number of further minutes that have been processed."""
        self._store_thread, self._clock, self._progress = store_thread, clock, progress
        self.joins, self.holes = Joins(store_thread), Holes()
        self.without_history: dict[str, float] = {}  # by sensor: when it was last asked
        self.why_none: dict[str, str] = {}
        self.problems: dict[str, str] = {}
        self.refused: dict[str, Counts] = {}
        self.found: Counter[str] = Counter()  # means found, by sensor; absent if none
        self.recovered = 0  # count of means that arrived later for a hole in the history

    def troubles(self) -> Iterator[tuple[str, str]]:
        """Yield each problem with the history: the sensor, and a clause that ends a sentence."""
        yield from ((name, f"its history was not read: {p}.") for name, p in self.problems.items())
        yield from (
            (n, f"its tag has no history: {self.why_none[n]}.")
            for n in sorted(self.without_history)
        )
        yield from (
            (name, f"its history has some values that were refused: {c}.")
            for name, c in self.refused.items()
        )

    async def fill(self, session: Session, feeds: list[Feed], first: int, stop: int) -> int:
        """Read what is missing of these minutes. Returns how many means it found."""
        now = self._clock()
        wanted = [
            feed
            for feed in feeds
            if abs(now - self.without_history.get(feed.sensor, -math.inf)) > _ASK_AGAIN
        ]
        await self.joins.ask(session, wanted)
        missing = await self._store_thread.do(lambda s: _missing(s, wanted, first, stop, now))
        reads: dict[tuple[float, float], dict[str, _Gap]] = defaultdict(dict)
        for feed, gaps in missing:
            for low, high in self.holes.worth_asking(feed.series, gaps, now):
                before, after = self.joins.reach(feed, (high - low) * MINUTE)
                span = low * MINUTE - before, high * MINUTE + after
                reads[span][feed.history_tag] = _Gap(feed, low, high, Stream(feed.channel, low))
        found, failed = 0, dict[str, str]()
        for span in sorted(reads):
            alike = reads.pop(span)
            found += await self._read(session, alike, *span)
            failed |= {gap.feed.sensor: gap.problem for gap in alike.values() if gap.problem}
        for sensor, problem in failed.items() - self.problems.items():
            log.warning("history not read", sensor=sensor, problem=problem)
        self.problems = failed
        return found

    async def _read(self, session: Session, gaps: dict[str, _Gap], start: float, end: float) -> int:
        now = await session.passed(self._clock())
        states = [tag for tag, gap in gaps.items() if gap.feed.channel.state]
        lasting = [tag for tag, gap in gaps.items() if self.joins.may_last(gap.feed)]
        earlier = await session.last_before(states, start)
        for tag, before in (earlier | await session.last_before(lasting, start, DAY)).items():
            gaps[tag].stream.add(before)
        found = held = 0
        async with aclosing(session.history(gaps, start, end)) as pages:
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

    async def _assess(self, gap: _Gap) -> None:
        if len(gap.stream.samples):
            gap.stream.channel = await self.joins.channel(gap.feed, gap.stream.samples)

    async def _keep_late(self, gap: _Gap, late: Samples) -> None:
        """Store samples whose minutes are already stored, as an unsorted history may bring."""
        if not len(late):
            return
        stored = late.between(
            gap.first * MINUTE, gap.stream.open_from * MINUTE + gap.feed.channel.lead
        )
        if len(stored):
            await self._store_thread.do(lambda store: store_late(store, gap.feed, stored))

    async def _store_settled(self, gap: _Gap, and_the_rest: bool = False) -> int:
        """Store the means that later samples cannot change. Return how many were found.

        With `and_the_rest`, store the newer means too. They are not marked complete, so they are
        requested again.
        """
        samples = gap.stream.samples
        if not len(samples):
            return 0
        await self._assess(gap)
        stop = min(gap.stream.settled(float(samples.time[-1])), gap.stop)
        sure = int((self._clock() - _FRESH) // MINUTE)
        last = int((samples.time[-1] + gap.feed.channel.interval) // MINUTE) + 1
        means = gap.stream.means(min(last, gap.stop) if and_the_rest else stop)
        return await self._store(gap, means, min(stop, sure))

    async def _finish(self, gap: _Gap, page: Page, end: float, now: float) -> int:
        sensor, stream = gap.feed.sensor, gap.stream
        if refused := replace(gap.counts, bad_quality=0, not_a_number=0):
            self.refused[sensor] = refused
            event = "history with odd stamps" if replace(refused, forced=0) else "forced values"
            log.warning(event, sensor=sensor, samples=str(gap.counts))
        if page.outcome is PageOutcome.NO_HISTORY:
            if sensor not in self.without_history:
                log.info("no history; live values will serve", sensor=sensor, why=page.problem)
            self.why_none[sensor] = page.problem or ""
            self.without_history[sensor] = self._clock()
        elif page.outcome is PageOutcome.FAILED:
            gap.problem = page.problem or "the history was not read"
        if page.outcome is not PageOutcome.COMPLETE:
            found = await self._store_settled(gap, and_the_rest=True)
            self._progress(gap.stop - stream.open_from)
            return found

        self.without_history.pop(sensor, None)
        await self._assess(gap)
        steady = min(end, now) if end < now or stream.resting else None
        last = float(stream.samples.time.max(initial=0.0))
        sure = int(max(min(last, now - _FRESH), now - _LAGGING) // MINUTE)
        means, lead = stream.means(gap.stop, steady), gap.feed.channel.lead
        inside = stream.samples.between(gap.first * MINUTE + lead, gap.stop * MINUTE + lead)
        # Do not fill a known hole from the samples around it. The read that found the hole knew
        # more about the sampling rate before it, and did not bridge it.
        if not len(inside) and self.holes.overlap(gap.feed.series, (gap.first, gap.stop)):
            means = Minutes(means.first, np.full_like(means.values, np.nan))
        found = await self._store(gap, means, min(gap.stop, sure))
        await self._note_holes(gap)
        return found

    async def _note_holes(self, gap: _Gap) -> None:
        """Note the periods that this read left empty, so that they are requested less often.

        Today and yesterday (UTC) are left out: their gaps are requested every time.
        """
        now, series = self._clock(), gap.feed.series
        empty = [
            (first, min(stop, int((now // DAY - 1) * DAY // MINUTE))) for first, stop in gap.empty
        ]
        empty = [(first, stop) for first, stop in empty if first < stop]
        for first, stop in self.holes.note(series, (gap.first, gap.stop), empty, now):
            await self._store_thread.do(partial(_cover, series=series, spans=[(first, stop)]))

    async def _store(self, gap: _Gap, means: Minutes, covered_to: int) -> int:
        """Store the means, mark them complete up to `covered_to`, and return how many there are.

        A stretch of `holes.SHORTEST` minutes or more with no sample, good or bad, is not marked
        complete, so it is requested again.
        """
        bad, series = gap.stream.bad_minutes(), gap.feed.series
        known = np.isfinite(means.values)
        found = int(np.count_nonzero(known))
        known[bad[(bad >= means.first) & (bad < means.stop)] - means.first] = True
        for first, stop in runs(~known):
            known[first:stop] = stop - first < holes.SHORTEST
        gap.empty += [(means.first + first, means.first + stop) for first, stop in runs(~known)]
        whole = [(means.first + a, min(means.first + b, covered_to)) for a, b in runs(known)]

        def write(store: Store) -> None:
            with store.database.transaction():
                store.samples.write(series, means, bad)
                _cover(store, series, whole)

        await self._store_thread.do(write)
        if found:
            self.found[gap.feed.sensor] += found
            self.recovered += sum(
                b - a for a, b in whole if a < b and self.holes.overlap(series, (a, b))
            )
        gap.stream.forget(means.stop)
        self._progress(len(means.values))
        return found


def _cover(store: Store, series: int, spans: list[Span]) -> None:
    with store.database.transaction():
        for first, stop in spans:
            store.samples.cover(series, first, stop)


def _missing(
    store: Store, feeds: list[Feed], first: int, stop: int, now: float
) -> list[tuple[Feed, list[Span]]]:
    """Return each feed with the spans of minutes that are not marked complete.

    A mark that reaches into the future is removed first. Only a clock that ran ahead can have set
    it.
    """
    if ahead := store.samples.covered_past(int((now + CLOCK_STEP) // MINUTE)):
        with store.database.transaction():
            for series, end in ahead:
                store.samples.uncover(series, int((now - _FRESH) // MINUTE), end)
    return [(feed, store.samples.gaps(feed.series, first, stop)) for feed in feeds]

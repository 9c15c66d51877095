"""Stores live values as one-minute means, and marks the spans in which no sample was missed."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import structlog

from adapters.minutes import DARK_HOLD, MINUTE, Minutes, Stream
from adapters.opcua.results import Counts, Update
from adapters.opcua.stamps import MAX_DELAY
from adapters.samples import Samples, merge
from plugin.acquisition.feeds import Feed, store_late
from plugin.engine.numerics.arrays import DAY, runs
from plugin.store.journal import Store
from plugin.store.store_thread import StoreThread

_MEMORY = 5 * MINUTE  # a sample that is up to this late still enters its minute's mean
_MAX_BUFFERED = 10_000  # samples of one tag, while the store cannot be written
_MAX_OPEN = 7 * DAY  # the longest span that waits to be stored, however far the clock jumps
_DENSE = 5.0  # s between samples
_STREAMS_A_TURN = 20

log = structlog.get_logger()


@dataclass
class _Track:
    feed: Feed
    stream: Stream
    whole_from: int = 0  # from this minute on, no live sample has been missed
    steady_until: float | None = None
    newest: float = -math.inf
    delivered: bool = False
    late: list[Samples] = field(default_factory=list)
    counts: Counts = field(default_factory=Counts)
    reported: frozenset[str] = frozenset()


@dataclass(frozen=True)
class _Write:
    track: _Track
    means: Minutes
    whole_from: int
    settled: int
    late: Samples


class LiveRecorder:
    """Stores the values of one OPC UA subscription."""

    def __init__(
        self, feeds: list[Feed], store_thread: StoreThread, clock: Callable[[], float]
    ) -> None:
        self._store_thread, self._clock = store_thread, clock
        self._began = now = clock()
        self._tracks = {
            feed.tag: _Track(
                feed, Stream(replace(feed.channel, longest=0.0), int(now // MINUTE), _MEMORY)
            )
            for feed in feeds
        }
        for track in self._tracks.values():
            _interrupt(track, now)
        self._flushing = asyncio.Lock()
        self.latest: dict[str, tuple[float, float]] = {}  # stamp and raw value, by tag
        self.problems: dict[str, str] = {}
        self.forced: set[str] = set()  # tags whose newest value is forced, or is at a limit

    def take(self, update: Update) -> None:
        now, tracks = self._clock(), self._tracks
        self.latest.update(update.latest)
        self.forced -= update.latest.keys()
        self.forced |= {
            tag
            for tag, counts in update.counts.items()
            if counts.forced and math.isnan(self.latest[tag][1])
        }
        broken = set(update.restored)
        for tag, counts in update.counts.items():
            lost = counts.overflows and not _is_dense(tracks[tag], update.samples.get(tag))
            if lost:
                _end_last_value(tracks[tag])
            if lost or replace(counts, overflows=0, restamped=0):
                broken.add(tag)
        for tag, samples in update.samples.items():
            track = tracks[tag]
            closed = track.stream.open_from * MINUTE + track.feed.channel.lead
            in_turn = max(closed, min(track.newest, now) - _MEMORY)
            if samples.time[0] < in_turn and track.newest > -math.inf:
                track.late.append(samples.between(now - MAX_DELAY, in_turn))
            track.stream.add(samples)
            if not track.delivered:
                track.delivered = samples.time[-1] > self._began and math.isfinite(
                    samples.value[-1]
                )
            track.newest = max(track.newest, samples.time[-1])
        for tag, counts in update.counts.items():
            tracks[tag].counts += counts
        for tag in broken:
            _interrupt(tracks[tag], now)
        for tag, track in tracks.items():
            track.steady_until = update.steady_until.get(tag)
            if track.steady_until is None:
                _interrupt(track, now)
        for tag in update.problems.keys() - self.problems.keys():
            log.warning(
                "tag not delivered", sensor=tracks[tag].feed.sensor, problem=update.problems[tag]
            )
        self.problems = update.problems

    def has_delivered(self, tag: str) -> bool:
        """A good value has come since this subscription began."""
        return self._tracks[tag].delivered

    def holds_until(self, tag: str) -> float | None:
        """Return the time up to which the tag's last value is known to be valid, or None.

        The time is limited, since a value that stays unchanged too long is a sign of a dead tag.
        """
        track = self._tracks[tag]
        stream, steady = track.stream, track.steady_until
        if steady is None or not len(stream.samples):
            return None
        patience = DARK_HOLD if stream.resting else track.feed.channel.hold
        return min(steady, float(stream.samples.time[-1]) + patience)

    async def flush(self) -> None:
        """Write the means to the store. If that fails, the samples stay for the next call."""
        async with self._flushing:
            now, writes = self._clock(), []
            for number, track in enumerate(self._tracks.values(), 1):
                writes.append(_prepare(track, now))
                if number % _STREAMS_A_TURN == 0:
                    await asyncio.sleep(0)
            try:
                await self._store_thread.do(lambda store: _store(store, writes))
            except BaseException:
                for write in writes:
                    _hold_back(write, now)
                raise
            for write in writes:
                write.track.stream.forget(write.settled)


def _interrupt(track: _Track, now: float) -> None:
    """Note that samples may have been missed, so the historian is asked for the time up to now."""
    track.whole_from = int((now + 2 * track.feed.channel.interval) // MINUTE) + 2


def _is_dense(track: _Track, samples: Samples | None) -> bool:
    """Tell whether the samples are at most `_DENSE` seconds apart.

    Then enough are left for a minute's mean, even if the server's queue overflowed.
    """
    return samples is not None and np.diff(samples.time, prepend=track.newest).max() <= _DENSE


def _end_last_value(track: _Track) -> None:
    """Add a NaN just after the newest sample, so that its value is not carried forward.

    Samples were lost after it, so the silence that follows does not mean "unchanged".
    """
    if math.isfinite(track.newest):
        stamp = track.newest + max(track.feed.channel.interval, 0.001)
        track.stream.add(Samples(np.array([stamp]), np.array([np.nan])))


def _prepare(track: _Track, now: float) -> _Write:
    stream = track.stream
    _report(track)
    if not len(stream.samples):
        _give_up(track, now - _MEMORY, now)
    elif stream.open_from * MINUTE < now - _MAX_OPEN:
        _give_up(track, now - _MAX_OPEN, now)
    _repeat_if_steady(track)
    stop = int(max(now, track.newest) // MINUTE) + 1
    late, track.late = merge(track.late), []
    return _Write(
        track,
        stream.means(stop, track.steady_until if stream.resting else None),
        track.whole_from,
        stream.settled(now),
        late,
    )


def _hold_back(write: _Write, now: float) -> None:
    """Keep what could not be stored, within bounds."""
    track, late = write.track, write.late
    track.late.append(Samples(late.time[-_MAX_BUFFERED:], late.value[-_MAX_BUFFERED:]))
    if track.stream.buffered > _MAX_BUFFERED:
        _give_up(track, now - _MEMORY, now)


def _give_up(track: _Track, before: float, now: float) -> None:
    track.stream.forget(int(before // MINUTE))
    _interrupt(track, now)


def _repeat_if_steady(track: _Track) -> None:
    """Repeat the last sample of a silent tag, if reads show that it is alive and unchanged.

    Otherwise a silence longer than the channel's `hold` would become a gap.
    """
    stream, channel = track.stream, track.feed.channel
    if track.steady_until is None or not len(stream.samples) or stream.resting:
        return
    last, step = float(stream.samples.time[-1]), max(channel.interval, MINUTE)
    silence = track.steady_until - last - channel.interval
    if 0.75 * channel.hold < silence < channel.hold and silence >= step:
        stamp = last + step * (silence // step)
        stream.add(Samples(np.array([stamp]), stream.samples.value[-1:]))


def _report(track: _Track) -> None:
    """Each kind of trouble is logged when it begins, not every minute."""
    counts, track.counts = replace(track.counts, real_time=0), Counts()
    kinds = frozenset(name for name, number in vars(counts).items() if number)
    if kinds - track.reported:
        log.warning("trouble with live samples", sensor=track.feed.sensor, samples=str(counts))
    track.reported = kinds


def _store(store: Store, writes: list[_Write]) -> None:
    with store.database.transaction():
        for write in writes:
            series = write.track.feed.series
            store.samples.write(series, _not_the_historians(store, write))
            # Where live values left a gap, the historian may know better.
            whole = write.means.between(max(write.whole_from, write.means.first), write.settled)
            for first, stop in runs(np.isfinite(whole.values)):
                store.samples.cover(series, whole.first + first, whole.first + stop)
            if len(write.late):
                _store_late(store, write)


def _store_late(store: Store, write: _Write) -> None:
    """Store the late samples, and mark the minutes around them to be read from the historian.

    The silence around a late sample did not mean "unchanged".
    """
    feed = write.track.feed
    first, stop = store_late(store, feed, write.late)
    reach = math.ceil(feed.channel.hold / MINUTE) + 1
    stop = max(stop, write.means.first) if feed.channel.state else stop + reach
    store.samples.uncover(feed.series, first - reach, stop)


def _not_the_historians(store: Store, write: _Write) -> Minutes:
    """Return the live means, with NaN where the historian's means must stay.

    Live means that bridge an interruption must not replace what the historian gave for that time.
    """
    means = write.means
    doubtful = min(write.whole_from, means.stop)
    if doubtful <= means.first:
        return means
    wanted = np.arange(means.first, means.stop) >= doubtful
    for first, stop in store.samples.gaps(write.track.feed.series, means.first, doubtful):
        wanted[first - means.first : stop - means.first] = True
    return Minutes(means.first, np.where(wanted, means.values, np.nan))

"""Reads the historian for one job: one-minute means, and samples at their own rate."""

import tempfile
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from contextlib import aclosing, asynccontextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from adapters.errors import OperationError
from adapters.minutes import MINUTE
from adapters.opcua.session import Session
from adapters.opcua.stamps import EARLIEST
from adapters.samples import Floats, Samples, merge
from plugin.acquisition.backfill import Backfill
from plugin.acquisition.feeds import register
from plugin.acquisition.means import Means, check_span
from plugin.config import translate
from plugin.config.model import Config
from plugin.engine.model import phrases
from plugin.engine.numerics.arrays import DAY
from plugin.job import Job, fast_signals
from plugin.store.store_thread import open_in_thread

Progress = Callable[[int, int], object]  # how much is done, and of how much
# Samples at their own rate are read only for this last part of the window, since each calibration
# reads them anew.
FAST_SPAN = 14 * DAY


async def fast_samples(session: Session, job: Job) -> dict[str, Samples]:
    """Read samples at their own rate, by sensor, for methods that need more than one-minute means.

    A tag without history is left out.
    """
    tags = translate.history_tags(job.channels)
    names = {tags[name]: name for name in fast_signals(job)}
    end = job.stop * MINUTE
    parts: dict[str, list[Samples]] = {tag: [] for tag in names}
    async with aclosing(
        session.history(names, max(job.first * MINUTE, end - FAST_SPAN), end)
    ) as pages:
        async for page in pages:
            parts[page.tag] += [page.samples, page.late]
    return {names[tag]: samples for tag in names if len(samples := merge(parts[tag]))}


async def newest(session: Session, tags: Sequence[str], now: float) -> float:
    """Return the timestamp of the newest value of these tags, or `now` if there is none.

    If the history cannot be read backwards, the timestamps of the present values are used.
    """
    stamps = [float(part.time[-1]) for part in (await session.last_before(tags, now)).values()]
    if not stamps:
        present = (await session.read(tags)).values()
        stamps = [r.stamp for r in present if r.stamp and EARLIEST < r.stamp <= now]
    return max(stamps, default=now)


def counting(progress: Progress, total: int) -> Callable[[int], None]:
    """Return a function that adds an amount to the work done, and reports the sum to `progress`."""
    done = 0

    def advance(amount: int) -> None:
        nonlocal done
        done += amount
        progress(done, total)

    return advance


@asynccontextmanager
async def fetched(
    config: Config, session: Session, now: float, start: float, end: float, progress: Progress
) -> AsyncIterator[tuple[Means, Backfill]]:
    """Read the history into a temporary store, in the same way as the service does.

    Yields the means, and the `Backfill`, which lists what went wrong.
    """
    check_span(config, start, end)
    channels = translate.channels(config)
    first, stop = int(start // MINUTE), int(end // MINUTE)
    advance = counting(progress, len(channels) * (stop - first))
    with tempfile.TemporaryDirectory() as folder:
        async with open_in_thread(Path(folder)) as store_thread:
            feeds = await store_thread.do(lambda store: register(store, channels))
            history = Backfill(store_thread, lambda: now, advance)
            await history.fill(session, feeds, first, stop)
            series = {feed.sensor: feed.series for feed in feeds}

            def source(name: str, first: int, stop: int) -> Floats:
                return store_thread.store.samples.read(series[name], first, stop).values

            notes = [f"Sensor {name}: {trouble}" for name, trouble in history.troubles()]
            yield Means(start, end, source, notes, thinnings=history.joins.thinnings), history


@asynccontextmanager
async def from_historian(
    config: Config,
    session: Session,
    now: float,
    start: float | None,
    end: float | None,
    progress: Progress = lambda done, total: None,
    length: float | None = None,
) -> AsyncIterator[Means]:
    """Yield the historian's one-minute means from `start` to `end`.

    By default `end` is the time of the newest value, and `start` is `length`, or one calibration
    window, before it. If the history begins after `start`, the means begin there.
    """
    if end is None:
        tags = translate.history_tags(translate.channels(config))
        end = await newest(session, [tags[name] for name in translate.radiometers(config)], now)
    start = end - (length or config.calibration.window) if start is None else start
    async with fetched(config, session, now, start, end, progress) as (means, history):
        if not history.found:
            raise OperationError(
                f"The historian has no values from {phrases.moment(start)} to "
                f"{phrases.moment(end)}. Choose --from and --to, or give files. "
                + " ".join(means.notes[:3])
            )
        begun = _first_value(means, history.found.keys() & translate.radiometers(config).keys())
        notes = [*means.notes, *await _unit_conflicts(config, session)]
        yield replace(means, start=begun, notes=notes)


def _first_value(means: Means, names: Iterable[str]) -> float:
    """Return the time of these sensors' first value. The time before it is not an outage."""
    first, stop = int(means.start // MINUTE), int(means.end // MINUTE)
    known = (np.isfinite(means.source(name, first, stop)) for name in names)
    return max(means.start, (first + min((int(k.argmax()) for k in known), default=0)) * MINUTE)


async def _unit_conflicts(config: Config, session: Session) -> list[str]:
    tags = translate.history_tags(translate.channels(config))
    found = await session.describe(tags.values())
    said = (translate.unit_conflict(config, n, found[t].unit, "server") for n, t in tags.items())
    return [conflict for conflict in said if conflict]

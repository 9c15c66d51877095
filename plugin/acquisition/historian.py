"""Reads the historian for one job: one-minute means, and samples at their own rate."""

import tempfile
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import aclosing, asynccontextmanager
from pathlib import Path

from adapters.errors import OperationError
from adapters.minutes import MINUTE
from adapters.opcua.session import Session
from adapters.opcua.stamps import EARLIEST
from adapters.samples import Samples, merge
from plugin.acquisition import backfill
from plugin.acquisition.means import Means, check_span
from plugin.config import translate
from plugin.config.model import Config
from plugin.engine.model import phrases
from plugin.engine.numerics.arrays import DAY
from plugin.job import Job, fast_signals
from plugin.store.store_thread import open_in_thread

FAST_SPAN = 14 * DAY  # at the end of the window, since they are read anew for each calibration


async def fast_samples(session: Session, job: Job) -> dict[str, Samples]:
    """For methods that need more than minutes, by sensor. A tag without history is left out."""
    names = {job.channels[name].tag or "": name for name in fast_signals(job)}
    end = job.stop * MINUTE
    parts: dict[str, list[Samples]] = {tag: [] for tag in names}
    async with aclosing(
        session.history(names, max(job.first * MINUTE, end - FAST_SPAN), end)
    ) as pages:
        async for page in pages:
            parts[page.tag] += [page.samples, page.late]
    return {names[tag]: samples for tag in names if len(samples := merge(parts[tag]))}


async def newest(session: Session, tags: Sequence[str], now: float) -> float:
    """The stamp of the last value. Where history cannot be read backwards, the present one's."""
    stamps = [float(part.time[-1]) for part in (await session.last_before(tags, now)).values()]
    if not stamps:
        present = (await session.read(tags)).values()
        stamps = [r.stamp for r in present if r.stamp and EARLIEST < r.stamp <= now]
    return max(stamps, default=now)


@asynccontextmanager
async def from_historian(
    config: Config,
    session: Session,
    now: float,
    start: float | None,
    end: float | None,
    progress: Callable[[int, int], object] = lambda done, total: None,
    length: float | None = None,
) -> AsyncIterator[Means]:
    """By default `length` or one window, up to the newest value, through a scratch store."""
    channels = translate.channels(config)
    if end is None:
        tags = [table.tag or "" for table in translate.radiometers(config).values()]
        end = await newest(session, tags, now)
    start = end - (length or config.calibration.window) if start is None else start
    check_span(config, start, end)
    first, stop, done = int(start // MINUTE), int(end // MINUTE), 0

    def advance(minutes: int) -> None:
        nonlocal done
        done += minutes
        progress(done, len(channels) * (stop - first))

    with tempfile.TemporaryDirectory() as folder:
        async with open_in_thread(Path(folder)) as store_thread:
            feeds = await store_thread.do(lambda store: backfill.register(store, channels))
            history = backfill.Backfill(session, store_thread, lambda: now, advance)
            found = await history.fill(feeds, first, stop)
            notes = [f"Sensor {name}: {problem}." for name, problem in history.problems.items()]
            notes += [
                f"Sensor {name}: its tag has no history."
                for name in sorted(history.without_history)
            ]
            if not found:
                raise OperationError(
                    f"The historian has no values from {phrases.moment(start)} to "
                    f"{phrases.moment(end)}. Choose --from and --to, or give files. "
                    + " ".join(notes[:3])
                )
            series = {feed.sensor: feed.series for feed in feeds}
            samples = store_thread.store.samples
            yield Means(
                start, end, lambda name, a, b: samples.read(series[name], a, b).values, notes
            )

"""Samples at their own rate, for methods that need more than the store's one-minute means."""

from contextlib import aclosing

from adapters.minutes import MINUTE
from adapters.opcua.session import Session
from adapters.samples import Samples, merge
from plugin.engine.arrays import DAY
from plugin.job import Job, fast_signals

SPAN = 14 * DAY  # at the end of the window, since they are read anew for each calibration


async def read(session: Session, job: Job) -> dict[str, Samples]:
    """From the historian, by sensor. A tag without history is left out."""
    names = {job.channels[name].tag or "": name for name in fast_signals(job)}
    end = job.stop * MINUTE
    parts: dict[str, list[Samples]] = {tag: [] for tag in names}
    async with aclosing(session.history(names, max(job.first * MINUTE, end - SPAN), end)) as pages:
        async for page in pages:
            parts[page.tag] += [page.samples, page.late]
    return {names[tag]: samples for tag in names if len(samples := merge(parts[tag]))}

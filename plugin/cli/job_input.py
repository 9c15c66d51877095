"""The job and the data of a command that works once: from files, or else from the historian."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from plugin.acquisition import data_files
from plugin.acquisition.means import Means
from plugin.cli import console
from plugin.config import access
from plugin.config.model import Config
from plugin.control import one_off
from plugin.job import Job

_Answer = TypeVar("_Answer")


def work_on(
    config: Config,
    files: Sequence[Path],
    span: tuple[float | None, float | None],
    method: str | None,
    work: Callable[[Job, Means], _Answer],
    length: float | None = None,
) -> _Answer:
    """Read the files, or else the historian, plan the job, and return what `work` returns.

    If `span` has no start, the historian is read over `length` seconds, by default one window.
    """
    now = access.now(config)

    def planned(means: Means) -> Job:
        for line in means.notes:
            console.note(line)
        return one_off.plan(config, means, now, method)

    async def from_historian() -> _Answer:
        # asyncua is slow to load, and files do not need it.
        from adapters.opcua import client
        from plugin.acquisition import historian

        access.require_tags(config)
        async with AsyncExitStack() as scratch:
            async with client.connect(access.history_link(config), now=lambda: now) as session:
                with console.progress("Reading the history") as advance:
                    reading = historian.from_historian(config, session, now, *span, advance, length)
                    means = await scratch.enter_async_context(reading)
                    job = planned(means)
                    means = replace(means, samples=await historian.fast_samples(session, job))
            return work(job, means)  # with the plant's session closed

    if not files:
        return asyncio.run(from_historian())
    with console.progress("Reading the files"):
        means = data_files.from_files(config, files, *span)
    return work(planned(means), means)

"""The store's one-minute means as a job's source."""

from dataclasses import replace

import numpy as np

from plugin.daily_job import Kept
from plugin.engine.numerics.arrays import Floats
from plugin.job import Job, Source
from plugin.store.journal import Store

_DAY = 24 * 60  # minutes


def stored_means(store: Store, job: Job) -> Source:
    series = {name: store.samples.find(name, channel) for name, channel in job.channels.items()}

    def source(name: str, first: int, stop: int) -> Floats:
        end = max(first, min(stop, job.ends.get(name, stop)))
        return store.samples.read(series[name], first, end).between(first, stop).values

    return source


def pinned(store: Store, job: Job) -> Job:
    """Return the job limited to the means that are stored now, so that it can be repeated."""
    source, tail, ends = stored_means(store, job), max(job.first, job.stop - _DAY), {}
    for name in job.channels:
        if len(known := np.flatnonzero(np.isfinite(source(name, tail, job.stop)))):
            ends[name] = tail + int(known[-1]) + 1
    # Older history may be fetched later. It lies before `began`, and so stays out of this job.
    began = max(job.observations_from, store.samples.earliest_ever() or job.first)
    return replace(
        job, ends=ends, observations_from=began if began < job.first - _DAY else job.first
    )


def kept(store: Store, job: Job) -> Kept:
    earliest = store.samples.earliest()
    return Kept(
        store.journal.observations.read,
        store.samples.revisions,
        job.stop if earliest is None else earliest,
    )

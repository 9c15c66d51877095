"""A calibration outside the service, for the command line and the library. It changes nothing."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from plugin import job as jobs
from plugin.acquisition.means import Means
from plugin.config.alarm_types import DOUBTING
from plugin.config.model import Config
from plugin.control.identity import instruments, past_constants, planning
from plugin.control.status import alarm_log
from plugin.engine.pipeline import correction
from plugin.engine.pipeline.correction import Corrected, Past
from plugin.job import Finished, Job
from plugin.store import database
from plugin.store.journal import Journal, open_store


@contextmanager
def service_journal(config: Config) -> Iterator[Journal | None]:
    """Open the service's journal read-only, or give None if there is no store.

    The journal is needed because it knows what was written to the plant.
    """
    if not database.exists(config.store.path):
        yield None
        return
    with open_store(config.store.path, read_only=True) as store:
        instruments.bind(store.journal, config)
        yield store.journal


def plan(
    config: Config, means: Means, now: float, method: str | None = None, with_store: bool = True
) -> Job:
    """The job for all of `means`."""
    with service_journal(config) if with_store else nullcontext() as journal:
        return planning.plan(
            config,
            means.start,
            means.end,
            now=now,
            journal=journal,
            method=method,
            thinnings=means.thinnings,
        )


def corrected(config: Config, job: Job, means: Means, journal: Journal | None) -> Corrected:
    past = Past({}, ())
    if journal:
        standing = {(a.sensor, a.type): a.message for a in journal.alarms() if a.active}
        alarms = tuple(alarm_log.periods(journal, standing, means.end))
        past = Past(past_constants.settled(journal, config, job), alarms)
    data = jobs.dataset(job, means.source, job.first, job.stop)
    plant = jobs.with_reported_constants(job, jobs.marked(job, means.source), data)
    return correction.corrected(plant, data, job.settings, past, DOUBTING)


def calibrate(job: Job, means: Means, compare: bool = False) -> Finished:
    """Run the job once. With `compare`, also use every other method that the instruments allow."""
    wanted = jobs.fast_signals(job)
    fast = {name: samples for name, samples in means.samples.items() if name in wanted}
    return jobs.calibrate(job, means.source, fast, compare)

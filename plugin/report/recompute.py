"""Runs a stored calibration again, and says whether it comes out the same."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass

from adapters.samples import Samples
from plugin import daily_job
from plugin import job as jobs
from plugin.acquisition import stored
from plugin.engine.methods.catalogue import METHODS
from plugin.engine.model import phrases
from plugin.engine.model.results import Result
from plugin.engine.numerics.arrays import MINUTE
from plugin.job import Job
from plugin.report.document import Document
from plugin.store.journal import Store
from plugin.version import version

# Tolerances for rounding: another processor, or another number of threads, adds in another order.
_RELATIVE, _ABSOLUTE = 1e-9, 1e-10


@dataclass(frozen=True)
class Difference:
    name: str  # such as estimate.budget.2.percent
    stored: object
    recomputed: object


@dataclass(frozen=True)
class Recomputed:
    stored: Result
    recomputed: Result | None
    values: int  # the number of values that were compared
    differences: tuple[Difference, ...]


@dataclass(frozen=True)
class Verified:
    same_input: bool
    comparisons: tuple[Recomputed, ...]
    causes: tuple[str, ...]  # sentences that explain the differences

    @property
    def same(self) -> bool:
        return self.same_input and not any(each.differences for each in self.comparisons)


def unknown_methods(job: Job) -> list[str]:
    """Return the methods that the job asks for and this version of heliocal lacks."""
    asked = {job.settings.method, *(sensor.method for sensor in job.plant.sensors)}
    return sorted(name for name in asked if name is not None and name not in METHODS)


def verify(store: Store, job: Job, document: Document, fast: Mapping[str, Samples]) -> Verified:
    """`document` holds the stored results of `job` that are to be compared."""
    results = document.outcome.results
    source = stored.stored_means(store, job)
    if job.watch_from is None:  # a run of store format 1, which has no daily observations
        again = jobs.calibrate(job, source, fast, any(r.others for r in results.values()))
    else:
        again = daily_job.calibrate(job, source, stored.kept(store, job), fast, certify=True)
    earliest = store.samples.earliest()
    same_input = again.digest == document.digest
    comparisons = tuple(_compare(r, again.outcome.results.get(n)) for n, r in results.items())
    causes = [] if same_input else [_other_input(job, document, earliest, fast)]
    if any(each.differences for each in comparisons) or not same_input:
        if document.version != (ours := version()):
            causes.append(
                f"The run was made by heliocal {document.version}, and this is {ours}. "
                "Verify it with the version that made it."
            )
        elif same_input:
            causes.append(
                "The samples and heliocal's version are the same. Either a library such as numpy "
                "or pvlib has changed, or the stored result was altered."
            )
    return Verified(same_input, comparisons, tuple(causes))


def _other_input(
    job: Job, document: Document, earliest: int | None, fast: Mapping[str, Samples]
) -> str:
    # A window may begin before the first sample ever stored, so its start does not prove pruning.
    # The times in `had` are known to have had samples.
    covered = (result.estimate.coverage for result in document.outcome.results.values())
    had = [max(coverage.start, job.first * MINUTE) for coverage in covered if coverage]
    if earliest is None or (had and earliest * MINUTE > min(had)):
        left = f"those before {phrases.moment(earliest * MINUTE)}" if earliest else "any"
        return (
            f"Samples have been pruned: the store no longer holds {left}. "
            "Verify against a backup from that time, and consider a longer store.retention."
        )
    if lost := sorted(jobs.fast_signals(job) - set(fast)):
        return f"The historian now has no samples of {', '.join(lost)} for that time."
    where = "the store or the historian" if fast else "the store"
    return (
        f"Samples in {where} have changed since the run: values arrived late, a gap was filled, "
        "or history was read again after a change to the config."
    )


def _compare(stored: Result, recomputed: Result | None) -> Recomputed:
    old = dict(_leaves(stored, ""))
    new = dict(_leaves(recomputed, "")) if recomputed else {}
    names = old | new
    differences = tuple(
        Difference(name, old.get(name), new.get(name))
        for name in names
        if not _same(old.get(name), new.get(name))
    )
    return Recomputed(stored, recomputed, len(names), differences)


def _leaves(value: object, name: str) -> Iterator[tuple[str, object]]:
    if is_dataclass(value):
        value = {each.name: getattr(value, each.name) for each in fields(value) if each.compare}
    if isinstance(value, dict | tuple | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(item, f"{name}.{key}" if name else str(key))
    else:
        yield name, value


def _same(old: object, new: object) -> bool:
    if isinstance(old, int | float) and isinstance(new, int | float):
        return math.isclose(old, new, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE)
    return old == new

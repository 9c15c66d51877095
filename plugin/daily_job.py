"""The service's calibration: it makes the new daily observations, and judges all days together.

A day is observed again whenever anything that it rests on has changed: its samples, the plant's
constant, an exclusion, or the geometry. So observations never need correcting by hand.
"""

import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from adapters.samples import Samples
from plugin import job as jobs
from plugin.engine.methods import catalogue
from plugin.engine.model.observations import (
    NO_OBSERVATIONS,
    LinkObservations,
    Observations,
    Observed,
    SensorLink,
)
from plugin.engine.model.plant import Dataset, Plant
from plugin.engine.model.results import Memory
from plugin.engine.numerics.arrays import DAY, MINUTE, YEAR, Ints, Mask
from plugin.engine.pipeline import daily, screening
from plugin.engine.solar.position import day_at, midnight
from plugin.job import Finished, Job, Source

MEMORY = 2 * YEAR  # older days are kept, but as a rule not used: an instrument has drifted since
WATCH = 4 * DAY  # the shortest period that a run looks at minute by minute
# The newest days are observed again in each run, because their nights and neighbouring days are not
# complete yet.
_OPEN_DAYS = 3
_SLICE = 30  # days, observed at a time
# Add a number here when a change to `long_term.observing` alters its rows. Days are then observed
# again. Days whose samples were deleted keep their rows, so old rows must keep their meaning.
_WAYS_OF_OBSERVING = 2, 3, 4
Basis = NDArray[np.uint32]


@dataclass(frozen=True)
class Kept:
    """The daily observations so far."""

    read: Callable[
        [SensorLink, range], Observed
    ]  # the basis is zero for a day that was never observed
    revisions: Callable[[range], Ints]  # for each day of UTC: it changes with any of its samples
    earliest: int  # the first minute that can still be observed


def calibrate(
    job: Job,
    source: Source,
    kept: Kept,
    fast: Mapping[str, Samples] | None = None,
    certify: bool = False,
) -> Finished:
    """Run the service's calibration, on the recent samples and the stored observations.

    With `certify`, each result also gets the plots and the other methods' estimates for its window.
    """
    digested = jobs.Digested(source)
    plant = jobs.marked(job, digested)
    recall = Recall(job, plant, source, kept, digested.add)
    recent = jobs.dataset(job, digested, recall.recent_from, job.stop)
    plant = jobs.with_reported_constants(job, plant, recent)

    def window() -> Dataset:
        data = (
            recent
            if recall.recent_from == job.first
            else jobs.dataset(job, digested, job.first, job.stop)
        )
        return jobs.with_fast(job, data, fast or {}, digested)

    def period(names: Sequence[str], start: float, end: float) -> Dataset:
        few = jobs.narrowed(job, names)
        return jobs.dataset(few, digested, int(start // MINUTE), int(end // MINUTE))

    outcome = daily.assess(
        plant, recent, job.settings, recall, (job.first * MINUTE, window), period, certify
    )
    return Finished(plant, outcome, digested.digest, recall.observed, recall.memory)


class Recall:
    """Joins the observations of the recent days to those that are kept."""

    def __init__(
        self, job: Job, plant: Plant, source: Source, kept: Kept, digest: Callable[[bytes], None]
    ) -> None:
        self._job, self._plant, self._source, self._kept, self._digest = (
            job,
            plant,
            source,
            kept,
            digest,
        )
        site, wanted = (
            plant.site,
            (catalogue.wanted(s, job.settings.method) for s in plant.under_test),
        )
        # Only a whole window shows that sensors are shaded at times, or have changed places.
        arranged = any(m and m.continuous is None for m in wanted) or any(
            s.exchanges for s in plant.sensors
        )
        self.recent_from = job.first if arranged else job.watch_from or job.first
        self.days = range(
            day_at(site, job.observations_from * MINUTE), day_at(site, job.stop * MINUTE - 1) + 1
        )
        self._day = np.array(self.days)
        # The revisions are read before any sample. So if a sample arrives during this run, the next
        # run observes its day again.
        around = kept.revisions(range(self.days.start - 1, self.days.stop + 1))
        self._revisions = (around[:-2] + around[1:-1] + around[2:]).astype(np.uint32)
        self._basis_of = cache(self._basis)
        self.observed: dict[SensorLink, Observed] = {}
        self.memory = job.memory

    def __call__(self, plant: Plant, recent: LinkObservations) -> tuple[LinkObservations, Memory]:
        """Return the observations of all days for each link, and the memory that is still valid.

        Days that are new or have changed are observed first. `plant` includes the constants that
        were transferred to sensors, which decide which sensors are compared.
        """
        site, day = self._plant.site, self._day
        kept = {link: self._kept.read(link, self.days) for link in recent}
        basis, wanted, valid = {}, {}, {}
        for link, old in kept.items():
            basis[link] = self.basis(link)
            installed = max(self._plant[name].installed or 0.0 for name in link.sensors)
            present = day >= day_at(site, installed)
            has_samples = day >= day_at(site, self._kept.earliest * MINUTE)
            same = old.basis == basis[link]
            for way in _WAYS_OF_OBSERVING[:-1] if np.any(old.basis[~same]) else ():
                same |= ~has_samples & (old.basis == self.basis(link, way))
            closed = present & (day < self.days.stop - _OPEN_DAYS)
            valid[link], wanted[link] = closed & same, present & ~(closed & same) & has_samples
            self._judge_again(day[closed & ~same & (old.basis > 0)])
        # A day needs the night before it, unless the samples begin there.
        start = self.recent_from * MINUTE
        covered = day_at(site, start) + (
            self.recent_from > max(self._kept.earliest, self._job.observations_from)
        )
        older = np.any([*wanted.values(), np.zeros(len(day), np.bool_)], axis=0) & (day < covered)
        parts: dict[SensorLink, list[Observations]] = {link: [] for link in recent}
        for days, observed in self._slices(plant, older):
            inside = (day >= days.start) & (day < days.stop)
            for link, rows in parts.items():
                rows.append(self._on(observed.get(link, NO_OBSERVATIONS), wanted[link] & inside))
        whole = {}
        for link, rows in parts.items():
            new = np.concatenate([*rows, self._on(recent[link], wanted[link] & (day >= covered))])
            self._judge_again(new["day"].astype(np.int64))
            self.observed[link] = Observed(day[wanted[link]], basis[link][wanted[link]], new)
            # The recent days count as they are seen now, so that the run can be repeated.
            before = self._on(kept.pop(link).rows, valid[link] & (day < covered))
            fresh = self._on(recent[link], (wanted[link] | valid[link]) & (day >= covered))
            joined = np.concatenate([before, *rows, fresh])
            whole[link] = joined[np.argsort(joined["day"], kind="stable")]
            self._digest(whole[link].tobytes())
        return whole, self.memory

    def _judge_again(self, days: Ints) -> None:
        """Drop the memory from the first of these days on, because they changed or came late."""
        if len(days):
            self.memory = self.memory.before(float(midnight(self._plant.site, days).min()))

    def basis(self, link: SensorLink, way: int = _WAYS_OF_OBSERVING[-1]) -> Basis:
        """Return a checksum for each of `days`, of all that the link's observations rest on.

        It is never zero, because zero marks a day that was never observed.
        """
        own = [
            self._basis_of(name, way) * np.uint32(2 * n + 1) for n, name in enumerate(link.sensors)
        ]
        total: Basis = np.sum(own, axis=0, dtype=np.uint32) + self._revisions
        return np.maximum(total, np.uint32(1))

    def _on(self, rows: Observations, days: Mask) -> Observations:
        position = rows["day"] - self.days.start
        inside = (position >= 0) & (position < len(days))
        return np.extract(inside & days[np.where(inside, position, 0)], rows)

    def _slices(self, plant: Plant, days: Mask) -> Iterator[tuple[range, LinkObservations]]:
        """Observe the selected days, 30 at a time, and yield each range with its observations.

        A year of one-minute means for a large plant does not fit in memory.
        """
        job, day = self._job, self.days.start
        while (left := np.flatnonzero(days & (self._day >= day))).size:
            chosen = self._day[left[left < left[0] + _SLICE]]
            day = int(chosen[-1]) + 1
            edges = midnight(self._plant.site, np.array([chosen[0] - 1, day + 1])) // MINUTE
            first, stop = max(int(edges[0]), job.observations_from), min(int(edges[1]), job.stop)
            data = jobs.dataset(job, self._source, first, stop)
            if any(np.isfinite(signal).any() for signal in data.signals.values()):
                survey, _ = screening.surveyed(plant, data, job.settings)
                yield range(int(chosen[0]), day), screening.observations(survey)

    def _basis(self, name: str, way: int) -> Basis:
        job, plant, sensor = self._job, self._plant, self._plant[name]
        thermometer = plant.thermometer(sensor)
        signals = name, thermometer and thermometer.id, job.reported.get(name), sensor.plane.angle
        tilts = [each for each in plant.having("inclination") if name in each.monitors]
        lasting = (
            (way, job.settings.zenith_limit, replace(plant.site, name="")),
            (sensor.role, sensor.plane, sensor.position, sensor.shadow_band, sensor.zero_offset),
            (sensor.reference and sensor.curve, thermometer and thermometer.installed),
            [replace(job.channels[each], dark=None) for each in signals if each]
            + [(job.channels[each.id], each.limit) for each in tilts],
        )
        basis = np.full(len(self.days), _checksum(lasting), np.uint32)
        periods: list[tuple[float, float, object]]
        periods = [(p.start, p.end, (p.responsivity, p.curve)) for p in job.scales.get(name, ())]
        periods += [(start, end, "excluded") for start, end in sensor.excluded]
        periods += [(time, time, "installed") for time in filter(None, [sensor.installed])]
        for start, end, what in periods:
            first, last = (day_at(plant.site, time) - self.days.start for time in (start, end))
            basis[max(first, 0) : max(last + 1, 0)] += _checksum(what)
            for edge, time in ((first, start), (last, end)):
                basis[max(edge, 0) : max(edge + 1, 0)] += _checksum((time, what))
        return basis


def _checksum(value: object) -> np.uint32:
    return np.uint32(zlib.crc32(repr(value).encode()))

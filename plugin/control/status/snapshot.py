"""What the store says of the plant now, read in one go."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from plugin.config import translate
from plugin.config.model import Config
from plugin.control.identity import planning
from plugin.control.identity.instruments import Use
from plugin.control.identity.store_view import CALLS_FOR_A_RUN, SIGNALLED_CLEANING, StoreView
from plugin.control.status import notices
from plugin.control.status.notices import AlarmKey
from plugin.daily_job import MEMORY, WATCH
from plugin.engine.model.plant import Known
from plugin.engine.model.results import Check, Finding, Result, Trend, VisitState
from plugin.engine.numerics.arrays import DAY, MINUTE
from plugin.job import Job
from plugin.store.days import Days
from plugin.store.entries import PUT_IN_FORCE, TRUSTED, Constant, Decision, Entry
from plugin.store.journal import Journal

# The present data shows these faults, so a run need not look back to their start.
_SHOW_AT_ONCE = ("SignalLost", "SignalStuck", "DeviceFault")


@dataclass(frozen=True)
class Candidate:
    entry: Entry
    reasons: tuple[str, ...]
    sensitivity: float | None
    correction_factor: float | None
    uncertainty_percent: float | None
    repeatability_percent: float | None
    in_use: float | None  # the plant's constant, as the run found it
    trend: Trend | None
    partners: tuple[str, ...]
    check: Check | None = None
    visit: VisitState | None = None
    tried: bool = True
    rests_on: frozenset[str] = frozenset()
    references: tuple[str, ...] = ()
    doubts: tuple[Finding, ...] = ()


@dataclass(frozen=True)
class Snapshot:
    job: Job  # for a calibration at the time of reading
    in_force: dict[str, Constant]
    candidates: dict[str, Candidate]  # the newest result of each sensor
    trusted: dict[str, Candidate]  # the newest that no fault and no person has put in doubt
    notices: dict[AlarmKey, str]  # the alarms that the journal itself gives rise to
    uses: dict[str, Use]
    findings: tuple[Finding, ...]  # of the last calibration
    last_run: float | None
    last_request: int  # the newest line of the journal that calls for a calibration
    newest_days: dict[str, Days]  # one row for each sensor, or none
    signalled_cleanings: dict[str, float]  # the last of each

    def in_use(self, name: str) -> float | None:
        """The responsivity that makes the plant's reading."""
        candidate = self.candidates.get(name)
        reported = candidate and name in self.job.reported
        return candidate.in_use if candidate and reported else self.job.plant[name].constant

    def transfer_of(self, name: str) -> Known | None:
        """Return the calibration from a visit that has ended, unless a method was tried since."""
        newest = self.candidates.get(name)
        return self.job.plant[name].transfer if newest and not newest.tried else None

    def shown(self, name: str) -> Candidate | None:
        """Return the result to show, which is usually the newest.

        After a visit it is the visit's result, so that the sensor does not show as refused each day
        only because the reference has left.
        """
        earlier = self.trusted.get(name) if self.transfer_of(name) else None
        return earlier or self.candidates.get(name)

    @cached_property
    def findings_of(self) -> dict[str | None, list[Finding]]:
        found = defaultdict(list)
        for finding in self.findings:
            found[finding.sensor].append(finding)
        return dict(found)

    def last_cleaning(self, name: str, now: float) -> float | None:
        times = *self.job.plant[name].cleanings, self.signalled_cleanings.get(name)
        return max((time for time in times if time and time <= now), default=None)


def doubts_of(
    result: Result, findings: Iterable[Finding], decision: Decision | None = None
) -> tuple[Finding, ...]:
    """Return the faults that put a result's constant in doubt.

    There are none once it is in force, because whoever put it in force has weighed them.
    """
    open_to_doubt = result.estimate.accepted and decision not in PUT_IN_FORCE
    return tuple(result.holding(findings)) if open_to_doubt else ()


def next_job(view: StoreView, now: float) -> Job:
    """Return the job for a calibration at the time `now`."""
    config, journal = view.config, view.journal
    with view.transaction(write=False):
        findings, last_run = view.last_findings(), journal.last_run()
        job = planning.plan(
            config,
            now - config.calibration.window,
            now,
            now=now,
            journal=journal,
            observations_from=_observations_from(view, findings, now),
            as_recorded=True,
        )
        watch_from = _watch_from(findings, last_run[1] if last_run else 0.0, now)
        first = max(int(watch_from // MINUTE), job.first)
        return replace(job, memory=view.memory(now), watch_from=first)


def read(view: StoreView, now: float) -> Snapshot:
    config, journal = view.config, view.journal
    with view.transaction(write=False):
        last_run = journal.last_run()
        names = translate.radiometers(config)
        in_force = {name: found[1] for name in names if (found := journal.in_force(name))}
        entries = {name: entry for name in names if (entry := journal.newest(name))}
        job, findings = next_job(view, now), view.last_findings()
        faults = [finding for finding in findings if finding.holds]
        candidates = {n: _candidate(e, journal.result(e.id), faults) for n, e in entries.items()}
        return Snapshot(
            job=job,
            in_force=in_force,
            candidates=candidates,
            trusted=dict(_trusted(journal, job, in_force, candidates)),
            notices=notices.of_store(view, in_force, entries, now),
            uses={name: view.use(name) for name in in_force},
            findings=findings,
            last_run=last_run[1] if last_run else None,
            last_request=journal.last_action(*CALLS_FOR_A_RUN),
            newest_days={name: journal.days.newest(name) for name in in_force},
            signalled_cleanings=journal.last_events(SIGNALLED_CLEANING),
        )


def _trusted(
    journal: Journal, job: Job, in_force: Mapping[str, Constant], newest: Mapping[str, Candidate]
) -> Iterator[tuple[str, Candidate]]:
    """Yield the newest trusted result of each sensor that has a baseline in the job.

    If a constant was withdrawn, the results from before the withdrawal are left out.
    """
    for name, candidate in newest.items():
        withdrawn = in_force[name].since if in_force[name].source == "withdrawn" else 0.0
        if job.plant[name].baseline is None:
            continue
        if candidate.entry.decision in TRUSTED:
            yield name, candidate
        elif entry := journal.last(name, withdrawn, (job.stop + 1) * MINUTE, *TRUSTED):
            yield name, _candidate(entry, journal.result(entry.id), ())


def _observations_from(view: StoreView, findings: tuple[Finding, ...], now: float) -> float:
    """Return the time from which daily observations are used: usually two years back.

    While a long-term fault stands, the year before it is used too. Otherwise the faulty state would
    in time look normal.
    """
    limits = view.config.calibration
    standing = (f.start for f in findings if f.holds and f.long_term)
    memory = max(MEMORY, limits.window, limits.temperature.window)
    return min(now - memory, min(standing, default=now) - MEMORY / 2)


def _watch_from(findings: tuple[Finding, ...], last_run: float, now: float) -> float:
    """Return the time from which a run looks at one-minute means: at least four days back.

    It also reaches two days before the last run, and before the start of each standing fault whose
    end only those means can show.
    """
    standing = (f for f in findings if f.active and not f.long_term)
    began = (f.start for f in standing if f.type not in _SHOW_AT_ONCE)
    return min(now - WATCH, min([last_run, *began]) - 2 * DAY)


def wants_the_year(config: Config) -> bool:
    """Tell whether the service needs a year of history.

    It does for temperature curves, and for visits that were made before the service began.
    """
    warm = any(s.role in ("air_temperature", "body_temperature") for s in config.sensors.values())
    curves = warm and config.calibration.temperature.fit != "none"
    return curves or any(sensor.travelling for sensor in config.sensors.values())


def _candidate(entry: Entry, result: Result, faults: Iterable[Finding]) -> Candidate:
    estimate = result.estimate
    return Candidate(
        entry,
        estimate.reasons,
        result.sensitivity,
        result.correction_factor,
        estimate.uncertainty_percent if estimate.accepted else None,
        estimate.repeatability_percent if estimate.accepted else None,
        result.constant,
        result.trend,
        estimate.partners,
        result.check,
        result.visit,
        result.tried,
        frozenset(estimate.rests_on),
        estimate.references,
        doubts_of(result, faults, entry.decision),
    )

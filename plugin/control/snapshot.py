"""What the store says of the plant now, read in one go."""

from dataclasses import dataclass

import numpy as np

from plugin.config import translate
from plugin.config.model import Config
from plugin.control import notices, planning
from plugin.control.instruments import Use
from plugin.control.notices import AlarmKey
from plugin.control.record import CALLS_FOR_A_RUN, Record
from plugin.engine.analysis import drift
from plugin.engine.model.results import Finding, Result
from plugin.engine.model.uncertainties import WINDOW_FLOOR_PERCENT
from plugin.engine.numerics.arrays import YEAR
from plugin.job import Job
from plugin.store.journal import Journal
from plugin.store.records import Constant, Decision, Entry

_TREND_SPAN = 3 * YEAR


@dataclass(frozen=True)
class Candidate:
    entry: Entry
    reasons: tuple[str, ...]
    sensitivity: float | None
    correction_factor: float | None
    uncertainty_percent: float | None
    repeatability_percent: float | None
    in_use: float | None  # the plant's constant, as the run found it


@dataclass(frozen=True)
class Snapshot:
    job: Job  # for a calibration at the time of reading
    in_force: dict[str, Constant]
    candidates: dict[str, Candidate]
    notices: dict[AlarmKey, str]  # the alarms that the record itself gives rise to
    uses: dict[str, Use]
    trends: dict[str, drift.Trend]
    findings: tuple[Finding, ...]  # of the last calibration
    last_run: float | None
    last_request: int  # the newest line of the record that calls for a calibration


def read(record: Record, now: float) -> Snapshot:
    config, journal, limits = record.config, record.journal, record.config.calibration
    with record.transaction(write=False):
        curves_from = now - limits.temperature.window if wants_curves(config) else None
        job = planning.plan(
            config,
            now - limits.window,
            now,
            now=now,
            journal=journal,
            curves_from=curves_from,
            as_recorded=True,
        )
        names = translate.radiometers(config)
        in_force = {name: found[1] for name in names if (found := journal.in_force(name))}
        entries = {name: entry for name in names if (entry := journal.newest(name))}
        trends = {name: _trend(journal, in_force[name], now, limits.window) for name in entries}
        last_run = journal.last_run()
        candidates = {n: _candidate(e, journal.result(e.id)) for n, e in entries.items()}
        findings = record.last_findings()
        return Snapshot(
            job=job,
            in_force=in_force,
            candidates=candidates,
            notices=notices.of_record(record, in_force, entries, now),
            uses={name: record.use(name) for name in in_force},
            trends={name: trend for name, trend in trends.items() if trend},
            findings=findings,
            last_run=last_run[1] if last_run else None,
            last_request=journal.last_action(*CALLS_FOR_A_RUN),
        )


def wants_curves(config: Config) -> bool:
    warm = any(s.role in ("air_temperature", "body_temperature") for s in config.sensors.values())
    return warm and config.calibration.temperature.fit != "none"


def _candidate(entry: Entry, result: Result) -> Candidate:
    estimate = result.estimate
    return Candidate(
        entry,
        estimate.reasons,
        result.sensitivity,
        result.correction_factor,
        estimate.uncertainty_percent if estimate.accepted else None,
        estimate.repeatability_percent if estimate.accepted else None,
        result.constant,
    )


def _trend(journal: Journal, constant: Constant, now: float, window: float) -> drift.Trend | None:
    entries = journal.entries(constant.sensor, max(constant.comparable_from, now - _TREND_SPAN))
    doubted = (Decision.HELD, Decision.BLOCKED, Decision.REJECTED)
    points = sorted(
        (e.data_end, e.responsivity)
        for e in entries
        if e.responsivity and e.decision not in doubted
    )
    if not points:
        return None
    time, values = np.array(points).T
    return drift.trend(time, values, window, WINDOW_FLOOR_PERCENT)

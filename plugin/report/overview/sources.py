"""Gathers an overview: from a store, or from one calibration."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from plugin.acquisition.stored import stored_means
from plugin.config.alarm_types import FAULTS
from plugin.config.model import Config
from plugin.control.identity import instruments
from plugin.control.identity.record import SWAP, Record
from plugin.control.status import alarm_log, fault_dates, sensor_status, snapshot
from plugin.control.status.sensor_status import ReadingError
from plugin.engine.diagnosis.result_alarms import due_date
from plugin.engine.model.plant import RADIOMETERS
from plugin.engine.model.results import Finding, Result
from plugin.job import Finished, Job, Source
from plugin.report import formatting
from plugin.report.overview import cards, life
from plugin.report.overview.cards import Overview, SensorState
from plugin.store import days
from plugin.store.journal import Store


def of_service(config: Config, store: Store, now: float | None = None) -> Overview:
    """By default as of the newest line of the record, since the service may have stopped."""
    journal = store.journal
    instruments.bind(journal, config)
    time = now or max(line.time for line in journal.actions(None, 20))
    record = Record(config, store, lambda: time)
    seen = snapshot.read(record, time)
    return of_record(record, seen, stored_means(store, seen.job), list(alarm_log.periods(journal)))


def of_record(
    record: Record,
    seen: snapshot.Snapshot,
    source: Source,
    raised: Sequence[Finding],
    preface: str = "",
) -> Overview:
    journal, now = record.journal, record.clock()
    findings = fault_dates.dated(record, raised, seen.findings)
    swaps = [event for event in journal.events() if event.kind == SWAP]
    sensors = {}
    for name in seen.in_force:
        newest, remark = seen.candidates.get(name), sensor_status.remark(seen, name)
        lived = life.of_days(
            seen.job.plant[name],
            journal.days.read(name),
            journal.constants(name),
            [swap.time for swap in swaps if swap.sensor == name],
            _faults(findings, name),
        )
        error, due = sensor_status.reading_error(seen, name), sensor_status.due(seen, name)
        trend, waits = newest.trend if newest else None, sensor_status.awaits_a_constant(seen, name)
        sensors[name] = SensorState(lived, error, trend, due, remark, waits)
    partners = {name: newest.partners for name, newest in seen.candidates.items()}
    return cards.overview(
        seen.job, source, _with_references(sensors, partners), findings, now, preface
    )


def of_calibration(job: Job, finished: Finished, source: Source) -> Overview:
    outcome, sensors = finished.outcome, {}
    for sensor in finished.plant.having(*RADIOMETERS):
        result = outcome.results.get(sensor.id)
        swaps, faults = filter(None, [sensor.installed]), _faults(outcome.findings, sensor.id)
        lived = life.of_days(sensor, days.of_result(result), (), list(swaps), faults)
        remark = sensor_status.of_result(result) if result else ""
        error = _error(result) if result else None
        sensors[sensor.id] = SensorState(lived, error, None, due_date(sensor), remark)
    preface = "From one calibration, with nothing applied."
    job = replace(job, plant=finished.plant)
    return cards.overview(job, source, sensors, outcome.findings, outcome.end, preface)


def _error(result: Result) -> ReadingError | None:
    if (percent := formatting.percent_from(result.responsivity, result.constant)) is not None:
        return ReadingError(percent, result.estimate.uncertainty_percent)
    return sensor_status.by_check(result.check)


def _faults(findings: Iterable[Finding], name: str) -> list[Finding]:
    return [f for f in findings if f.sensor == name and f.type in FAULTS]


def _with_references(
    sensors: Mapping[str, SensorState], partners: Mapping[str, Sequence[str]]
) -> dict[str, SensorState]:
    whole = dict(sensors)
    for name, standing in sensors.items():
        if standing.life.sensor.reference and not standing.life.sensor.travelling:
            others = [s.life for n, s in sensors.items() if name in partners.get(n, ())]
            # A diffuse sensor's constant hardly shows what the beam's instrument does.
            others = [each for each in others if each.sensor.role != "diffuse"] or others
            whole[name] = replace(standing, life=life.seen_by(standing.life, others))
    return whole

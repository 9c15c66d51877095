"""Gathers an overview: from a store, or from one calibration."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from plugin.acquisition.stored import stored_means
from plugin.config.alarm_types import FAULTS
from plugin.control.identity import cleaning_log
from plugin.control.identity.store_view import SWAP
from plugin.control.status import alarm_log, fault_dates, verdict
from plugin.control.status.present import Present
from plugin.engine.model import phrases
from plugin.engine.model.results import Finding
from plugin.job import Finished, Job, Source, with_cleanings
from plugin.report.overview import cards, life
from plugin.report.overview.cards import Overview, SensorState
from plugin.store import days
from plugin.store.journal import Store


def of_service(present: Present, store: Store) -> Overview:
    """Return the overview of the service's store.

    If the service is stopped, the overview is dated at its last run. Nothing was measured since,
    even if people have added to the journal.
    """
    seen, standing = present.snapshot, present.alarms.standing
    raised = list(alarm_log.periods(store.journal, standing, present.now))
    found = of_store(present, stored_means(store, seen.job), raised)
    if present.running:
        return found
    last = f"its last run, on {phrases.moment(seen.last_run)}" if seen.last_run else "it stopped"
    preface = f"The service is not running. Nothing has been measured or written since {last}."
    return replace(found, time=seen.last_run or found.time, preface=preface, stale=True)


def of_store(
    present: Present, source: Source, raised: Sequence[Finding], preface: str = ""
) -> Overview:
    view, seen = present.view, present.snapshot
    journal = view.journal
    findings = fault_dates.dated(view, raised, seen.findings)
    swaps = [event for event in journal.events() if event.kind == SWAP]
    cleanings, sensors = cleaning_log.read(view.config, journal, present.now), {}
    for name in seen.in_force:
        lived = life.of_days(
            with_cleanings(seen.job.plant[name], (each.time for each in cleanings.get(name, ()))),
            journal.days.read(name),
            journal.constants(name),
            [swap.time for swap in swaps if swap.sensor == name],
            _faults(findings, name),
        )
        newest = seen.candidates.get(name)
        trend = newest.trend if newest else None
        sensors[name] = SensorState(lived, present.alarms.verdict(name), trend)
    partners = {name: newest.partners for name, newest in seen.candidates.items()}
    return cards.overview(
        seen.job, source, _with_references(sensors, partners), findings, present.now, preface
    )


def of_calibration(job: Job, finished: Finished, source: Source) -> Overview:
    outcome, sensors = finished.outcome, {}
    for name, judged in verdict.of_outcome(finished.plant, outcome).items():
        sensor, found = finished.plant[name], days.of_result(outcome.results.get(name))
        swaps, faults = filter(None, [sensor.installed]), _faults(outcome.findings, name)
        sensors[name] = SensorState(life.of_days(sensor, found, (), list(swaps), faults), judged)
    preface = "From one calibration, with nothing applied."
    job = replace(job, plant=finished.plant)
    return cards.overview(job, source, sensors, outcome.findings, outcome.end, preface)


def _faults(findings: Iterable[Finding], name: str) -> list[Finding]:
    return [f for f in findings if f.sensor == name and f.type in FAULTS]


def _with_references(
    sensors: Mapping[str, SensorState], partners: Mapping[str, Sequence[str]]
) -> dict[str, SensorState]:
    whole = dict(sensors)
    for name, standing in sensors.items():
        if standing.life.sensor.reference and not standing.life.sensor.travelling:
            others = [s.life for n, s in sensors.items() if name in partners.get(n, ())]
            # A diffuse sensor's constant hardly changes with an error of the pyrheliometer.
            others = [each for each in others if each.sensor.role != "diffuse"] or others
            whole[name] = replace(standing, life=life.seen_by(standing.life, others))
    return whole

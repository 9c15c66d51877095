"""The service's calibration: each instrument is judged by all its daily observations."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace

from plugin.engine.faults import fault_checks, result_alarms, shared_moves
from plugin.engine.long_term import episodes
from plugin.engine.long_term.episodes import CHANGED, Episodes
from plugin.engine.methods import catalogue
from plugin.engine.model import phrases
from plugin.engine.model.observations import LinkObservations
from plugin.engine.model.plant import Dataset, Known, Plant, Sensor
from plugin.engine.model.results import Finding, Memory, Outcome, Result
from plugin.engine.model.settings import Settings
from plugin.engine.numerics.arrays import DAY
from plugin.engine.pipeline import (
    calibration,
    checks,
    estimation,
    long_term_results,
    screening,
    visits,
)
from plugin.engine.pipeline.visits import DataOf

Recall = Callable[[Plant, LinkObservations], tuple[LinkObservations, Memory]]


def assess(
    plant: Plant,
    recent: Dataset,
    settings: Settings,
    recall: Recall,
    window: tuple[float, Callable[[], Dataset]],
    period: DataOf,
    certify: bool,
) -> Outcome:
    """Return the outcome of one run of the service. Times are seconds since 1970.

    `recall` joins the observations of the `recent` days to the stored ones, and returns them with
    the last run's memory. `window` is the start of the calibration window, and a function that
    reads its data. That data is read only for the methods that do not run continuously, for checks,
    or to `certify`: then each result also shows the window. `period` gives the data of a visit,
    however long ago.
    """
    start, now = window[0], recent.end
    plant, visited = visits.calibrate(plant, settings, period, now)
    remembered, found, judged = _by_the_observations(plant, recent, settings, recall, start)
    results, findings = dict(remembered.results), list(remembered.findings)
    served = {name for name, result in results.items() if result.long_term}
    by_window = certify or any(
        _needs_a_window(plant, s, settings) for s in plant.under_test if s.id not in served
    )
    if by_window or any(checks.are_needed(judged, result) for result in results.values()):
        # The window is too short to fit curves, so it uses those from the daily observations.
        curved = plant.changed(replace(plant[n], curve=results[n].curve) for n in served)
        whole = screening.completed(*screening.surveyed(curved, window[1](), settings), found)
        if by_window:
            shown, with_a_method = calibration.results(whole, certify)
            kept = served & {sensor.id for sensor in whole.survey.plant.sensors}
            results = {n: _beside(results[n], r) if n in kept else r for n, r in shown.items()}
            served |= with_a_method
        results, compared = checks.checked(whole.survey, visits.joined(judged, results, visited))
        findings += compared
    else:
        results = visits.joined(judged, results, visited)

    alarms, memory = judge(
        judged, results, findings, found, served, remembered.memory, (start, now)
    )
    current = (f for f in (*findings, *alarms) if f.period.stop > start)
    return Outcome(start, now, results, fault_checks.distinct(current), remembered.offsets, memory)


def judge(
    plant: Plant,
    results: Mapping[str, Result],
    findings: list[Finding],
    found: Episodes,
    served: Collection[str],
    memory: Memory,
    window: tuple[float, float],
) -> tuple[list[Finding], Memory]:
    """Return the alarms that the results give rise to, and what the next run is to remember."""
    start, now = window
    settled = {
        name: known
        for name, known in memory.settled.items()
        if name in results and _still_serves(plant, results[name], known, found)
    }
    plant = plant.changed(_without_old_baselines(plant, results, found, now - start))
    alarms = result_alarms.judge(plant, results, findings, served, start, now, settled)
    settled = shared_moves.settled(plant, results, [*findings, *alarms], settled, now)
    return alarms, replace(memory, settled=settled)


def _still_serves(plant: Plant, result: Result, settled: Known, found: Episodes) -> bool:
    """Tell whether a first settled result still holds.

    It does if the sensor has a baseline, and none of the result's instruments has since been
    swapped, begun another level, or been vouched for.
    """
    members = [plant[name] for name in (result.sensor, *result.estimate.partners)]
    changes = [time for each in members for time in (each.installed or 0.0, *each.vouched)]
    last = max(found.began(each.id for each in members), *changes)
    return plant[result.sensor].baseline is not None and last < settled.time


def _by_the_observations(
    plant: Plant,
    recent: Dataset,
    settings: Settings,
    recall: Recall,
    start: float,
) -> tuple[Outcome, Episodes, Plant]:
    """Return the outcome from the daily observations, their episodes, and the screened plant.

    The minutes and the observations are freed, because the window needs that space in memory.
    """
    survey, quick = screening.surveyed(plant, recent, settings)
    observed, memory = recall(plant, screening.observations(survey))
    found = screening.episodes_in(observed, survey, memory)
    memory = replace(found.to_remember(recent.end), settled=memory.settled)
    del observed
    screened, field = screening.completed(survey, quick, found), survey.field
    results = long_term_results.results(screened, recent.end - start)
    found.courses.clear()
    found.observed.clear()
    for sensor in (s for s in field.plant.under_test if s.id not in results):
        choice = catalogue.choose(field.plant, sensor, settings.method)
        refused = Result(sensor.id, catalogue.refusal(field.plant, sensor, settings.method, choice))
        results[sensor.id] = estimation.described(refused, field, choice)
    findings, offsets = tuple(screened.findings), field.offset_summaries
    return Outcome(start, recent.end, results, findings, offsets, memory), found, field.plant


def _without_old_baselines(
    plant: Plant, results: Mapping[str, Result], found: Episodes, window: float
) -> Iterator[Sensor]:
    """Yield the sensors whose baseline is void, without it.

    A baseline is void if it dates from a fault, or from before a window had passed at a new level.
    """
    for name, result in results.items():
        members, known = (name, *result.estimate.partners), plant[name].baseline
        if known is None:
            continue
        periods = filter(None, (episodes.spoiled(plant, fault) for fault in found.of(members)))
        spoiled = any(p.end and p.start < known.time <= p.end + DAY for p in periods)
        if spoiled or known.time < found.began(members, CHANGED) + window:
            yield replace(plant[name], baseline=None)


def _needs_a_window(plant: Plant, sensor: Sensor, settings: Settings) -> bool:
    choice = catalogue.choose(plant, sensor, settings.method)
    return choice.possible or not choice.method.continuous


def _beside(result: Result, window: Result) -> Result:
    """Return the long-term result, with the window's plots and its estimates to compare."""
    shown = window.estimate
    period = (
        shown.coverage
        and f"{phrases.date(shown.coverage.start)} to {phrases.date(shown.coverage.end)}"
    )
    note = f"The constant rests on up to two years of days. Plots and counts show {period}."
    estimate = replace(
        result.estimate,
        rejected=shown.rejected,
        conditions=shown.conditions,
        points=shown.points,
        directional=shown.directional,
        notes=(*[note] * bool(period), *shown.notes),
    )
    others = replace(shown, points=None, directional=None), *window.others
    return replace(result, estimate=estimate, removed=window.removed, others=others)

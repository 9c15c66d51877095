"""The service's calibration: each instrument is judged by its whole record."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from plugin.engine.diagnosis import fault_checks, result_alarms
from plugin.engine.history.episodes import Episodes
from plugin.engine.methods import catalogue
from plugin.engine.model import phrases
from plugin.engine.model.plant import Dataset, Plant, Sensor
from plugin.engine.model.results import Outcome, Result
from plugin.engine.model.settings import Settings
from plugin.engine.numerics.arrays import DAY
from plugin.engine.pipeline import by_record, calibration, checks, estimation, screening, visits
from plugin.engine.pipeline.screening import Record
from plugin.engine.pipeline.visits import Period


def assess(
    plant: Plant,
    recent: Dataset,
    settings: Settings,
    recall: Callable[[Plant, Record], Record],
    window: tuple[float, Callable[[], Dataset]],
    period: Period,
    certify: bool,
) -> Outcome:
    """`recall` joins the observations of the `recent` days to the record.

    `window` is the start of the calibration window, and gives its data. That is read only for the
    methods that do not run continuously, for checks, or to `certify`: then each result also shows
    the window. `period` gives the data of a visit, however long ago.
    """
    start, now = window[0], recent.end
    plant, visited = visits.calibrate(plant, settings, period, now)
    remembered, found, judged = _by_the_record(plant, recent, settings, recall, start)
    results, findings = dict(remembered.results), list(remembered.findings)
    served = {name for name, result in results.items() if result.from_record}
    by_window = certify or any(
        _needs_a_window(plant, s, settings) for s in plant.under_test if s.id not in served
    )
    if by_window or any(checks.are_needed(judged, result) for result in results.values()):
        # It divides by the record's curves, and is too short to fit any.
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

    judged = judged.changed(without_old_baselines(judged, results, found, now - start))
    findings += result_alarms.judge(judged, results, findings, served, start, now)
    current = (f for f in findings if f.end is None or f.end > start)
    return Outcome(start, now, results, fault_checks.distinct(current), remembered.offsets)


def _by_the_record(
    plant: Plant,
    recent: Dataset,
    settings: Settings,
    recall: Callable[[Plant, Record], Record],
    start: float,
) -> tuple[Outcome, Episodes, Plant]:
    """It keeps neither minutes nor observations: the window needs their memory."""
    survey, quick = screening.surveyed(plant, recent, settings)
    found = screening.episodes_in(recall(plant, screening.observations(survey)), survey)
    screened, field = screening.completed(survey, quick, found), survey.field
    results = by_record.results(screened, recent.end - start)
    found.courses.clear()
    for sensor in (s for s in field.plant.under_test if s.id not in results):
        choice = catalogue.choose(field.plant, sensor, settings.method)
        refused = Result(sensor.id, catalogue.refusal(field.plant, sensor, settings.method, choice))
        results[sensor.id] = estimation.described(refused, field, choice)
    findings = tuple(screened.findings)
    return Outcome(start, recent.end, results, findings, field.offset_summaries), found, field.plant


def without_old_baselines(
    plant: Plant, results: Mapping[str, Result], found: Episodes, window: float
) -> Iterator[Sensor]:
    """What was trusted during a fault, or until a recovery or a remounting showed, is void."""
    for name, result in results.items():
        members, known = (name, *result.estimate.partners), plant[name].baseline
        if known is None:
            continue
        renewed = max(found.renewed.get(each, -math.inf) for each in members)
        periods = (period for each in members for period in found.spoiled.get(each, ()))
        spoiled = any(p.end and p.start < known.time <= p.end + DAY for p in periods)
        if spoiled or known.time < renewed + window:
            yield replace(plant[name], baseline=None)


def _needs_a_window(plant: Plant, sensor: Sensor, settings: Settings) -> bool:
    choice = catalogue.choose(plant, sensor, settings.method)
    return choice.possible or not choice.method.continuous


def _beside(result: Result, window: Result) -> Result:
    """The record's result, with the window's plots, and its estimates to compare."""
    shown = window.estimate
    period = (
        shown.coverage
        and f"{phrases.date(shown.coverage.start)} to {phrases.date(shown.coverage.end)}"
    )
    note = f"The constant rests on the instrument's whole record. Plots and counts show {period}."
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

"""One calibration of a whole plant over a window: screen, diagnose, estimate, and judge."""

import sys
from collections.abc import Mapping
from dataclasses import replace

from plugin.engine.cross_checks import duration, reference_ratios
from plugin.engine.faults import fault_checks, hindsight, result_alarms
from plugin.engine.methods import catalogue
from plugin.engine.model.plant import Dataset, Plant, Sensor
from plugin.engine.model.results import Estimate, Outcome, Result, TemperatureResponse
from plugin.engine.model.settings import Settings
from plugin.engine.pipeline import checks, estimation, long_term_results, screening, visits
from plugin.engine.pipeline.estimation import Estimation, Unfit
from plugin.engine.pipeline.screening import Screened
from plugin.engine.screening.field import Field
from plugin.engine.temperature import collection


def watch(plant: Plant, data: Dataset, settings: Settings) -> Outcome:
    """Return only the faults that an hour of data can show, and the zero offsets."""
    survey, findings = screening.surveyed(plant, data, settings, quick=True)
    quick = fault_checks.distinct(f for f in findings if f.type in fault_checks.QUICK_TYPES)
    return Outcome(data.start, data.end, {}, quick, survey.field.offset_summaries)


def calibrate(plant: Plant, data: Dataset, settings: Settings, compare: bool = False) -> Outcome:
    """Calibrate every radiometer that is not a reference, from `data` alone.

    With `compare`, each result also carries the estimates of the other methods that the
    instruments allow, and what each day alone says.
    """
    plant, visited = visits.calibrate(plant, settings, data.part, data.end)
    return judged(screening.screened(plant, data, settings), visited, compare)


def judged(screened: Screened, visited: Mapping[str, Result], compare: bool) -> Outcome:
    """Return the outcome of a screened window: results, checks and alarms.

    `visited` has the results of a travelling reference's visits. `compare` is as in `calibrate`.
    """
    field = screened.survey.field
    found, served = results(screened, compare)
    found, findings = checks.checked(screened.survey, visits.joined(field.plant, found, visited))
    findings, data = [*screened.findings, *findings], field.data
    findings += result_alarms.judge(field.plant, found, findings, served, data.start, data.end)
    findings = hindsight.completed(screened.survey, found, findings)
    if compare:
        for name, own in long_term_results.results(screened, data.end - data.start).items():
            found[name] = replace(found[name], daily=own.daily or found[name].daily)
    return Outcome(
        data.start, data.end, found, fault_checks.distinct(findings), field.offset_summaries
    )


def results(screened: Screened, compare: bool) -> tuple[dict[str, Result], set[str]]:
    """Return each sensor's result over the window, and the ids of those that have a method."""
    field, unfit = screened.survey.field, screened.unfit
    found = estimation.estimate(field, unfit)
    responses, failures = _responses(field, found.estimates)
    estimates = _at_reference(field, found, responses, unfit) | failures
    done = {}
    for sensor in field.plant.under_test:
        name, choice = sensor.id, found.choices[sensor.id]
        result = Result(name, estimation.explained(estimates[name], name, screened.findings))
        result = estimation.described(
            replace(result, temperature=responses.get(name)), field, choice
        )
        try:
            others = _others(field, sensor, choice, unfit) if compare else ()
            done[name] = replace(result, others=others)
        except Exception as error:  # noqa: BLE001
            done[name] = replace(result, estimate=estimation.failed(result.estimate.method, error))
    return done, {name for name, choice in found.choices.items() if choice.possible}


def _responses(
    field: Field, estimates: dict[str, Estimate]
) -> tuple[dict[str, TemperatureResponse], dict[str, Estimate]]:
    """Return the temperature responses of the accepted sensors, and the estimates that failed.

    An error refuses that sensor and no other.
    """
    collector, responses, failures = collection.Collector(field, estimates), {}, {}
    for name, estimate in estimates.items():
        try:
            if estimate.accepted and field.settings.temperature.fit != "none":
                responses[name] = collector.response(field.plant[name], estimate)
        except Exception as error:  # noqa: BLE001
            failures[name] = estimation.failed(estimate.method, error)
    return responses, failures


def _at_reference(
    field: Field, found: Estimation, responses: dict[str, TemperatureResponse], unfit: Unfit
) -> dict[str, Estimate]:
    """Run each method again, with every signal divided by its curve.

    That states a constant at the curve's reference, and keeps a partner's curve out of it.
    """
    curves = {name: response.curve for name, response in responses.items() if response.curve}
    if not curves:
        return found.estimates
    with collection.flattened(field, curves):
        again = estimation.estimate(field, unfit).estimates
    return {
        name: collection.with_curve(estimate, curves[name]) if name in curves else estimate
        for name, estimate in again.items()
    }


def _others(
    field: Field, sensor: Sensor, choice: catalogue.Choice, unfit: Unfit
) -> tuple[Estimate, ...]:
    methods = [m for m in catalogue.possible(field.plant, sensor) if m is not choice.method]
    estimates = (estimation.run(field, method, [sensor], unfit)[sensor.id] for method in methods)
    return tuple(replace(estimate, points=None, directional=None) for estimate in estimates)


def durations(
    plant: Plant, data: Dataset, settings: Settings, tolerance_percent: float, remove_drift: bool
) -> dict[str, duration.Analysis]:
    """Return how many days of data each sensor needs to stay within `tolerance_percent`.

    Each sensor is first calibrated over all the data.
    """
    screened = screening.screened(plant, data, settings)
    field, analyses = screened.survey.field, {}
    field.max_points = sys.maxsize  # a sensor that is shaded at times is judged by its readings
    estimates = estimation.estimate(field, screened.unfit).estimates
    for sensor in field.plant.under_test:
        estimate = estimates[sensor.id]
        if estimate.accepted:
            seen = reference_ratios.of_sensor(field, sensor, estimates)
            analyses[sensor.id] = duration.analyse(seen, tolerance_percent, remove_drift)
        else:
            why = f"the calibration over all the data is refused: {'; '.join(estimate.reasons)}"
            analyses[sensor.id] = duration.Analysis((why,))
    return analyses

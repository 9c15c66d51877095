"""One calibration of a whole plant: screen, diagnose, estimate, and judge."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from plugin.engine.analysis import duration, plane_of_array, reference_ratios
from plugin.engine.diagnosis import fault_checks, result_alarms
from plugin.engine.diagnosis.survey import Survey
from plugin.engine.methods import catalogue
from plugin.engine.methods.arrangement import arranged
from plugin.engine.model.plant import Dataset, Plant, Sensor
from plugin.engine.model.results import Estimate, Finding, Outcome, Result
from plugin.engine.model.settings import Settings
from plugin.engine.numerics.arrays import Floats
from plugin.engine.pipeline import estimation
from plugin.engine.screening import sky
from plugin.engine.screening.field import Field
from plugin.engine.temperature import collection


def watch(plant: Plant, data: Dataset, settings: Settings) -> Outcome:
    """Only the faults that an hour of data can show, and the zero offsets."""
    field = Field(arranged(plant, data, settings), data, settings)
    findings = fault_checks.distinct(fault_checks.run(Survey(field), fault_checks.QUICK))
    quick = tuple(finding for finding in findings if finding.type in fault_checks.QUICK_TYPES)
    offsets = {name: offset.summary for name, offset in field.offsets.items()}
    return Outcome(data.start, data.end, {}, quick, offsets)


def calibrate(
    plant: Plant,
    data: Dataset,
    settings: Settings,
    earlier: Iterable[Dataset] = (),
    compare: bool = False,
) -> Outcome:
    """Calibrate every radiometer that is not a reference.

    `earlier` lengthens the window of the temperature curves alone. With `compare`, each result
    also carries the estimates of the other methods that the instruments allow.
    """
    configured, found = plant, estimation.estimate(plant, data, settings)
    plant, field = found.plant, found.survey.field
    estimates, choices, findings = found.estimates, found.choices, found.findings

    curves = collection.Collector(estimates)
    if settings.temperature.fit != "none":
        curves.add(field)
        for dataset in earlier:
            older = estimation.screened(configured, dataset, settings)
            older.standards = field.standards
            estimation.limit_history(older, found.transfers)
            curves.add(older)

    results = {}
    for sensor in plant.under_test:
        estimate = _explained(estimates[sensor.id], sensor, findings)
        result = _result(field, sensor, estimate, choices[sensor.id])
        result = replace(result, days=found.days.get(sensor.id, ()))
        try:
            results[sensor.id] = _completed(result, found, curves, compare)
        except Exception as error:  # noqa: BLE001
            results[sensor.id] = replace(result, estimate=estimation.failed(estimate.method, error))

    served = {name for name, choice in choices.items() if choice.possible}
    findings += result_alarms.judge(plant, results, findings, served, data.start, data.end)
    offsets = {name: offset.summary for name, offset in field.offsets.items()}
    return Outcome(data.start, data.end, results, fault_checks.distinct(findings), offsets)


def durations(
    plant: Plant, data: Dataset, settings: Settings, tolerance_percent: float, remove_drift: bool
) -> dict[str, duration.Analysis]:
    """How many days each sensor needs. It is first calibrated over all the data."""
    found = estimation.estimate(plant, data, settings)
    field, analyses = found.survey.field, {}
    for sensor in field.plant.under_test:
        estimate = found.estimates[sensor.id]
        if estimate.accepted:
            seen = reference_ratios.of_sensor(field, sensor, found.estimates)
            analyses[sensor.id] = duration.analyse(seen, tolerance_percent, remove_drift)
        else:
            why = f"the calibration over all the data is refused: {'; '.join(estimate.reasons)}"
            analyses[sensor.id] = duration.Analysis((why,))
    return analyses


def _completed(
    result: Result, found: estimation.Estimation, curves: collection.Collector, compare: bool
) -> Result:
    """With its check, its temperature curve and the other methods' estimates."""
    field, sensor, choice = (
        found.survey.field,
        found.plant[result.sensor],
        found.choices[result.sensor],
    )
    if not choice.possible:
        result = replace(
            result,
            check=plane_of_array.against_transposition(found.survey, sensor, found.estimates),
        )
    if result.estimate.accepted and field.settings.temperature.fit != "none":
        response = curves.response(field, sensor)
        if response.curve is None and sensor.curve is not None:
            why = f"the curve in force is kept: {response.reason}"
            response = replace(response, curve=sensor.curve, reason=why)
        temperatures = _temperatures(field, sensor, result.estimate)
        estimate, response = collection.at_reference(result.estimate, response, temperatures)
        result = replace(result, estimate=estimate, temperature=response)
    return (
        replace(result, others=_others(field, sensor, choice, found.unfit)) if compare else result
    )


def _explained(estimate: Estimate, sensor: Sensor, findings: list[Finding]) -> Estimate:
    """When data is missing because of a fault, the fault is what the operator needs to hear."""
    if estimate.accepted:
        return estimate
    concerned = {None, sensor.id, *estimate.partners}
    faults = [f for f in findings if f.active and f.sensor in concerned]
    # Gaps come last: a plant without history begins with one, and only needs to wait.
    first = (
        estimation.as_reason(f) for f in faults if f.type != "SignalLost" and estimate.partners
    )
    reasons = (*first, *estimate.reasons, *map(estimation.as_reason, faults))
    return replace(estimate, reasons=tuple(dict.fromkeys(reasons)))


def _result(field: Field, sensor: Sensor, estimate: Estimate, choice: catalogue.Choice) -> Result:
    return Result(
        sensor.id,
        estimate,
        choice=choice.why,
        constant=sensor.constant,
        nominal=sensor.nominal,
        relative=sensor.relative,
        removed=dict(field.removed[sensor.id]),
        offset=field.offsets[sensor.id].summary,
    )


def _temperatures(field: Field, sensor: Sensor, estimate: Estimate) -> Floats:
    """The temperatures of the records that fixed the constant: sunny ones, but for a diffuse."""
    if estimate.points is None:
        return np.empty(0)
    points = estimate.points
    minute = np.searchsorted(field.sun.time, np.array(points.time)[np.array(points.used)])
    if sensor.role == "global":
        clearness = field.signals[sensor.id][minute] / field.sun.clear_global[minute]
        sunny = sky.looks_sunny(clearness / field.rough[sensor.id])
        minute = minute[sunny] if sunny.any() else minute
    temperatures: Floats = field.temperature(sensor)[minute]
    return temperatures


def _others(
    field: Field, sensor: Sensor, choice: catalogue.Choice, unfit: Mapping[str | None, Finding]
) -> tuple[Estimate, ...]:
    methods = [m for m in catalogue.possible(field.plant, sensor) if m is not choice.method]
    estimates = (estimation.run(field, method, [sensor], unfit)[sensor.id] for method in methods)
    return tuple(replace(estimate, points=None, directional=None) for estimate in estimates)

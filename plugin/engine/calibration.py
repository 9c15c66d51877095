"""One calibration of a whole plant: screen, diagnose, estimate, and judge."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from plugin.engine import budget, check, thermal
from plugin.engine.arrays import DAY, Floats
from plugin.engine.diagnosis import checks, constants
from plugin.engine.diagnosis.survey import Survey
from plugin.engine.field import Field
from plugin.engine.methods import table
from plugin.engine.methods.base import Method
from plugin.engine.plant import RADIOMETERS, Dataset, Known, Plant, Sensor
from plugin.engine.results import Estimate, Finding, Outcome, Result
from plugin.engine.settings import Settings

TRANSFER_REACHES_BACK = 60 * DAY  # EP 3 839 452 [0092]


def watch(plant: Plant, data: Dataset, settings: Settings) -> Outcome:
    """Only the faults that an hour of data can show, and the zero offsets."""
    field = Field(plant, data, settings)
    findings = checks.distinct(checks.run(Survey(field), checks.QUICK))
    quick = tuple(finding for finding in findings if finding.type in checks.QUICK_TYPES)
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
    survey, findings = _screened(plant, data, settings)
    field = survey.field
    unfit = {f.sensor: f for f in findings if f.active and f.effect == "refuse"}
    field.standards = {s.id: budget.certified(s) for s in plant.having(*RADIOMETERS) if s.reference}

    pyrheliometers = [sensor for sensor in plant.under_test if sensor.role == "direct"]
    estimates, choices = _estimate(field, pyrheliometers, unfit)
    transfers = _transfer(field, estimates)
    pyranometers = [sensor for sensor in plant.under_test if sensor.role != "direct"]
    more = _estimate(field, pyranometers, unfit)
    estimates, choices = estimates | more[0], choices | more[1]

    curves = thermal.Collector(estimates)
    if settings.temperature.fit != "none":
        curves.add(field)
        for dataset in earlier:
            older = _screened(plant, dataset, settings)[0].field
            older.standards = field.standards
            _limit_history(older, transfers)
            curves.add(older)

    results = {}
    for sensor in plant.under_test:
        choice = choices[sensor.id]
        result = _result(field, sensor, _explained(estimates[sensor.id], sensor, findings), choice)
        if not choice.possible:
            result = replace(result, check=check.against_transposition(survey, sensor, estimates))
        if result.estimate.accepted and settings.temperature.fit != "none":
            response = curves.response(field, sensor)
            temperatures = _temperatures(field, sensor, result.estimate)
            estimate, response = thermal.at_reference(result.estimate, response, temperatures)
            result = replace(result, estimate=estimate, temperature=response)
        if compare:
            result = replace(result, others=_others(field, sensor, choice, unfit))
        results[sensor.id] = result

    findings += _judged(plant, data, results, choices, findings)
    offsets = {name: offset.summary for name, offset in field.offsets.items()}
    return Outcome(data.start, data.end, results, checks.distinct(findings), offsets)


def _screened(plant: Plant, data: Dataset, settings: Settings) -> tuple[Survey, list[Finding]]:
    survey = Survey(Field(plant, data, settings))
    return survey, checks.run(survey, (*checks.QUICK, *checks.SLOW))


def _estimate(
    field: Field, sensors: Sequence[Sensor], unfit: Mapping[str | None, Finding]
) -> tuple[dict[str, Estimate], dict[str, table.Choice]]:
    choices = {s.id: table.choose(field.plant, s, field.settings.method) for s in sensors}
    estimates = {
        name: Estimate(choice.method.name, reasons=(choice.why,))
        for name, choice in choices.items()
        if not choice.possible
    }
    for method in table.METHODS.values():
        chosen = [s for s in sensors if choices[s.id].method is method and choices[s.id].possible]
        if chosen:
            estimates |= _run(field, method, chosen, unfit)
    return estimates, choices


def _run(
    field: Field, method: Method, sensors: Sequence[Sensor], unfit: Mapping[str | None, Finding]
) -> dict[str, Estimate]:
    """A method's estimates. An error in one sensor's work refuses that sensor and no other."""
    try:
        estimates = method.calibrate(field, sensors)
    except Exception as error:  # noqa: BLE001
        if len(sensors) > 1:
            return {s.id: _run(field, method, [s], unfit)[s.id] for s in sensors}
        reason = f"the calculation failed ({type(error).__name__}: {error}); please report this"
        return {sensors[0].id: Estimate(method.name, reasons=(reason,))}
    for name, estimate in estimates.items():
        references = [link.sensor for link in estimate.chain if link.source == "certificate"]
        faults = [unfit[member] for member in (name, *references) if member in unfit]
        # A shade that fails daily also leaks unseen, into the partner's constant.
        shades = [unfit.get(p) for p in estimate.partners if field.plant[p].role == "diffuse"]
        if shades and all(shade and shade.type == "DiffuseUnshaded" for shade in shades):
            faults += filter(None, shades)
        reasons = tuple(_as_reason(fault) for fault in faults)
        estimates[name] = replace(estimate, reasons=reasons + estimate.reasons)
    return estimates


def _as_reason(finding: Finding) -> str:
    return f"{finding.sensor or 'all sensors'}: {finding.message}"


def _transfer(field: Field, estimates: Mapping[str, Estimate]) -> dict[str, Known]:
    """Let the field pyrheliometers serve as references: [0090] and [0091]."""
    transfers = {}
    for name, estimate in estimates.items():
        sensor = field.plant[name]
        known = budget.as_known(name, estimate) or sensor.transfer
        if known is not None:
            transfers[name] = known
            field.standards[name] = budget.transferred(sensor, known, field.data.end)
    sensors = (replace(s, transfer=transfers.get(s.id)) for s in field.plant.sensors)
    if transfers:
        field.plant = Plant(field.plant.site, tuple(sensors))
    _limit_history(field, transfers)
    return transfers


def _limit_history(field: Field, transfers: Mapping[str, Known]) -> None:
    for name, known in transfers.items():
        too_old = field.sun.time < known.time - TRANSFER_REACHES_BACK
        field.remove(name, too_old, "over 60 days before its calibration")


def _explained(estimate: Estimate, sensor: Sensor, findings: list[Finding]) -> Estimate:
    """When data is missing because of a fault, the fault is what the operator needs to hear."""
    if estimate.accepted:
        return estimate
    concerned = {None, sensor.id, *estimate.partners}
    causes = [_as_reason(f) for f in findings if f.active and f.sensor in concerned]
    return replace(estimate, reasons=tuple(dict.fromkeys([*estimate.reasons, *causes])))


def _result(field: Field, sensor: Sensor, estimate: Estimate, choice: table.Choice) -> Result:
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
        sunny = clearness > 0.7 * field.scales[sensor.id]
        minute = minute[sunny] if sunny.any() else minute
    temperatures: Floats = field.temperature(sensor)[minute]
    return temperatures


def _others(
    field: Field, sensor: Sensor, choice: table.Choice, unfit: Mapping[str | None, Finding]
) -> tuple[Estimate, ...]:
    methods = [m for m in table.possible(field.plant, sensor) if m is not choice.method]
    estimates = (_run(field, method, [sensor], unfit)[sensor.id] for method in methods)
    return tuple(replace(estimate, points=None, directional=None) for estimate in estimates)


def _judged(
    plant: Plant,
    data: Dataset,
    results: Mapping[str, Result],
    choices: Mapping[str, table.Choice],
    findings: list[Finding],
) -> list[Finding]:
    found = constants.moves(plant, results, data.end)
    standing = [finding for finding in (*findings, *found) if finding.active]
    doubted = any(finding.type == "ReferenceSuspect" for finding in standing)
    faulty = {finding.sensor for finding in standing if finding.effect != "none"}
    for name, result in results.items():
        sensor = plant[name]
        if not doubted and name not in faulty:
            found += filter(None, [constants.drift(sensor, result, data.end)])
        concerned = {None, name, *result.estimate.partners}
        served = choices[name].possible and sensor.transfer is None
        if served and not any(finding.sensor in concerned for finding in standing):
            since = sensor.last_accepted or data.start
            found += filter(None, [constants.starved(result, since, data.end)])
    return found + constants.due(plant, data.end)

"""Each sensor's estimate by its method: pyrheliometers first, so that they can serve the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from plugin.engine.analysis import daily_levels
from plugin.engine.diagnosis import fault_checks
from plugin.engine.diagnosis.survey import Survey
from plugin.engine.methods import budget, catalogue
from plugin.engine.methods.arrangement import arranged
from plugin.engine.methods.interface import Method
from plugin.engine.model.plant import RADIOMETERS, Dataset, Known, Plant, Sensor
from plugin.engine.model.results import Estimate, Finding, Levels
from plugin.engine.model.settings import Settings
from plugin.engine.numerics.arrays import DAY
from plugin.engine.screening.field import Field

TRANSFER_REACHES_BACK = 60 * DAY  # EP 3 839 452 [0092]


@dataclass(frozen=True)
class Estimation:
    plant: Plant  # as the data shows it to be arranged
    survey: Survey
    findings: list[Finding]
    unfit: dict[str | None, Finding]  # the faults that refuse a sensor
    estimates: dict[str, Estimate]
    choices: dict[str, catalogue.Choice]
    transfers: dict[str, Known]
    days: dict[str, Levels]


def estimate(plant: Plant, data: Dataset, settings: Settings) -> Estimation:
    survey = _surveyed(plant, data, settings)
    findings = fault_checks.run(survey, fault_checks.QUICK)
    every_day = daily_levels.of_all(survey)
    findings += fault_checks.run(survey, fault_checks.SLOW)
    sound = daily_levels.of_all(survey)
    days = {n: daily_levels.from_the_sound(each, sound.get(n)) for n, each in every_day.items()}
    field, plant = survey.field, survey.field.plant
    unfit = {f.sensor: f for f in findings if f.active and f.effect == "refuse"}
    field.standards = {s.id: budget.certified(s) for s in plant.having(*RADIOMETERS) if s.reference}

    pyrheliometers = [s for s in plant.under_test if s.role == "direct" and s.comparable]
    estimates, choices = _estimate(field, pyrheliometers, unfit)
    transfers = _transfer(field, estimates)
    more = _estimate(field, [s for s in plant.under_test if s.id not in estimates], unfit)
    return Estimation(
        plant, survey, findings, unfit, estimates | more[0], choices | more[1], transfers, days
    )


def screened(plant: Plant, data: Dataset, settings: Settings) -> Field:
    """With every fault struck out."""
    survey = _surveyed(plant, data, settings)
    fault_checks.run(survey, (*fault_checks.QUICK, *fault_checks.SLOW))
    return survey.field


def _surveyed(plant: Plant, data: Dataset, settings: Settings) -> Survey:
    return Survey(Field(arranged(plant, data, settings), data, settings))


def _estimate(
    field: Field, sensors: Sequence[Sensor], unfit: Mapping[str | None, Finding]
) -> tuple[dict[str, Estimate], dict[str, catalogue.Choice]]:
    choices = {s.id: catalogue.choose(field.plant, s, field.settings.method) for s in sensors}
    estimates = {
        name: Estimate(choice.method.name, reasons=(choice.why,))
        for name, choice in choices.items()
        if not choice.possible
    }
    for method in catalogue.METHODS.values():
        chosen = [s for s in sensors if choices[s.id].method is method and choices[s.id].possible]
        if chosen:
            estimates |= run(field, method, chosen, unfit)
    return estimates, choices


def run(
    field: Field, method: Method, sensors: Sequence[Sensor], unfit: Mapping[str | None, Finding]
) -> dict[str, Estimate]:
    """A method's estimates. An error in one sensor's work refuses that sensor and no other."""
    try:
        estimates = method.calibrate(field, sensors)
    except Exception as error:  # noqa: BLE001
        if len(sensors) > 1:
            return {s.id: run(field, method, [s], unfit)[s.id] for s in sensors}
        return {sensors[0].id: failed(method.name, error)}
    for name, estimate in estimates.items():
        references = [link.sensor for link in estimate.chain if link.source == "certificate"]
        faults = [unfit[member] for member in (name, *references) if member in unfit]
        # A shade that fails daily also leaks unseen, into the partner's constant.
        shades = [unfit.get(p) for p in estimate.partners if field.plant[p].role == "diffuse"]
        if shades and all(shade and shade.type == "DiffuseUnshaded" for shade in shades):
            faults += filter(None, shades)
        reasons = tuple(as_reason(fault) for fault in faults)
        estimates[name] = replace(estimate, reasons=reasons + estimate.reasons)
    return estimates


def failed(method: str, error: Exception) -> Estimate:
    reason = f"the calculation failed ({type(error).__name__}: {error}); please report this"
    return Estimate(method, reasons=(reason,))


def as_reason(finding: Finding) -> str:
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
    field.plant = field.plant.changed(
        replace(field.plant[name], transfer=known) for name, known in transfers.items()
    )
    limit_history(field, transfers)
    return transfers


def limit_history(field: Field, transfers: Mapping[str, Known]) -> None:
    for name, known in transfers.items():
        too_old = field.sun.time < known.time - TRANSFER_REACHES_BACK
        field.remove(name, too_old, "over 60 days before its calibration")

"""Each sensor's result by its method: pyrheliometers first, so that they can serve the rest."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from plugin.engine.faults import off_scale
from plugin.engine.methods import budget, catalogue, installation
from plugin.engine.methods.interface import Method
from plugin.engine.model.plant import RADIOMETERS, Known, Plant, Sensor
from plugin.engine.model.results import Estimate, Finding, Result
from plugin.engine.numerics.arrays import DAY
from plugin.engine.screening.field import TOO_OLD, Field, Standard

# A field pyrheliometer serves as a reference from this long before its own calibration: EP 3 839
# 452 [0092].
TRANSFER_REACHES_BACK = 60 * DAY
Unfit = Mapping[str | None, Finding]  # the fault that refuses each sensor
Work = Callable[[Field, Method, Sequence[Sensor]], dict[str, Estimate]]


@dataclass(frozen=True)
class Estimation:
    estimates: dict[str, Estimate]
    choices: dict[str, catalogue.Choice]


def over_the_window(field: Field, method: Method, sensors: Sequence[Sensor]) -> dict[str, Estimate]:
    """Return the method's estimates for these sensors, from the minutes of the window."""
    return method.calibrate(field, sensors)


def estimate(field: Field, unfit: Unfit, work: Work = over_the_window) -> Estimation:
    """Return an estimate for each sensor under test, and the choice of its method.

    This also sets `field.standards`, and gives the pyrheliometers of `field.plant` their transfers.
    """
    plant = field.plant
    field.standards = {s.id: budget.certified(s) for s in plant.having(*RADIOMETERS) if s.reference}
    pyrheliometers = [s for s in plant.under_test if s.role == "direct" and s.comparable]
    first = _estimate(field, pyrheliometers, unfit, work)
    _transfer(field, first.estimates)
    for sensor in plant.having("global"):
        if sensor.transfer:
            field.standards[sensor.id] = _transferred(field, sensor, sensor.transfer)
    rest = _estimate(
        field, [s for s in plant.under_test if s.id not in first.estimates], unfit, work
    )
    return Estimation(first.estimates | rest.estimates, first.choices | rest.choices)


def _estimate(field: Field, sensors: Sequence[Sensor], unfit: Unfit, work: Work) -> Estimation:
    choices = {s.id: catalogue.choose(field.plant, s, field.settings.method) for s in sensors}
    estimates = {
        name: catalogue.refusal(field.plant, field.plant[name], field.settings.method, choice)
        for name, choice in choices.items()
        if not choice.possible
    }
    for method in catalogue.METHODS.values():
        chosen = [s for s in sensors if choices[s.id].method is method and choices[s.id].possible]
        if chosen:
            estimates |= run(field, method, chosen, unfit, work)
    return Estimation(estimates, choices)


def run(
    field: Field,
    method: Method,
    sensors: Sequence[Sensor],
    unfit: Unfit,
    work: Work = over_the_window,
) -> dict[str, Estimate]:
    """Return a method's estimates. An error in one sensor's work refuses that sensor alone."""
    try:
        estimates = work(field, method, sensors)
    except Exception as error:  # noqa: BLE001
        if len(sensors) > 1:
            return {s.id: run(field, method, [s], unfit, work)[s.id] for s in sensors}
        return {sensors[0].id: failed(method.name, error)}
    plant = field.plant
    for name, found in estimates.items():
        reasons = tuple(map(as_reason, _faults(plant, name, found, unfit)))
        reasons += _unknown_joins(plant[n] for n in (name, *found.partners)) + found.reasons
        found = installation.with_its_lines(plant, plant[name], found, field.settings.assumed)
        estimates[name] = replace(found, reasons=reasons)
    return off_scale.refused(plant, estimates)


def _faults(plant: Plant, name: str, estimate: Estimate, unfit: Unfit) -> list[Finding]:
    references = [link.sensor for link in estimate.chain if link.source == "certificate"]
    faults = [unfit[member] for member in (name, *references) if member in unfit]
    # A shade that fails daily also leaks unseen, into the partner's constant.
    shades = [unfit.get(p) for p in estimate.partners if plant[p].role == "diffuse"]
    if shades and all(shade and shade.type == "DiffuseUnshaded" for shade in shades):
        faults += filter(None, shades)
    return faults


def _unknown_joins(sensors: Iterable[Sensor]) -> tuple[str, ...]:
    names = [s.id for s in sensors if s.compression and not s.compression.known]
    why = (
        f"the history of {', '.join(names[:5])} is compressed, and nothing says how its points are "
        'to be joined; set signals.interpolation: "linear" for a swinging door, or "stepped"'
    )
    return (why,) if names else ()


def failed(method: str, error: Exception) -> Estimate:
    """Return a refused estimate that names an unexpected error."""
    reason = f"the calculation failed ({type(error).__name__}: {error}); please report this"
    return Estimate(method, reasons=(reason,))


def as_reason(finding: Finding) -> str:
    """Return a finding as a reason to refuse. Reasons are joined, so it has no full stop."""
    return f"{finding.sensor or 'all sensors'}: {finding.message.removesuffix('.')}"


def explained(estimate: Estimate, sensor: str, findings: Sequence[Finding]) -> Estimate:
    """Add the standing faults of the sensor and its partners to a refused estimate's reasons.

    When data is missing because of a fault, the fault is what the operator needs to hear.
    """
    if estimate.accepted:
        return estimate
    concerned = {None, sensor, *estimate.partners}
    faults = [f for f in findings if f.active and f.sensor in concerned]
    # Gaps come last: a plant without history begins with one, and only needs to wait.
    first = (as_reason(f) for f in faults if f.type != "SignalLost" and estimate.partners)
    reasons = (*first, *estimate.reasons, *map(as_reason, faults))
    return replace(estimate, reasons=tuple(dict.fromkeys(reasons)))


def described(result: Result, field: Field, choice: catalogue.Choice) -> Result:
    """Add to a result why its method was chosen, its constants, removed minutes and zero offset."""
    sensor = field.plant[result.sensor]
    return replace(
        result,
        choice=choice.why,
        constant=sensor.constant,
        nominal=sensor.nominal,
        relative=sensor.relative,
        removed=dict(field.removed[sensor.id]),
        offset=field.offsets[sensor.id].summary,
    )


def in_another_plane(estimate: Estimate, peer: str, why: str) -> Estimate:
    """Return the estimate, refused because the sensor does not seem to lie in its peer's plane."""
    reason = f"it does not seem to share a plane with {peer}: {why}; check the planes of both"
    return replace(estimate, reasons=(reason, *estimate.reasons))


def _transferred(field: Field, sensor: Sensor, known: Known) -> Standard:
    return budget.transferred(sensor, known, field.data.end, field.settings.assumed)


def _transfer(field: Field, estimates: Mapping[str, Estimate]) -> None:
    """Let the field pyrheliometers serve as references: EP 3 839 452 [0090] and [0091]."""
    transfers: dict[str, Known] = {}
    for name, estimate in estimates.items():
        sensor = field.plant[name]
        if known := budget.as_known(name, estimate) or sensor.transfer:
            transfers[name] = known
            field.standards[name] = _transferred(field, sensor, known)
            too_old = field.sun.time < known.time - TRANSFER_REACHES_BACK
            field.remove(name, too_old, TOO_OLD)
    field.plant = field.plant.changed(
        replace(field.plant[name], transfer=known) for name, known in transfers.items()
    )

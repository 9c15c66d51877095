"""The simultaneous method's entry point: each sensor's trios, joined into one estimate."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from plugin.engine.methods import budget, partners, record_summary
from plugin.engine.methods.interface import Method, lacks_pyrheliometer
from plugin.engine.methods.simultaneous import equations, records
from plugin.engine.methods.simultaneous.records import RecordMaker, Trio
from plugin.engine.methods.simultaneous.trio_fit import MIN_RECORDS, TrioFit
from plugin.engine.model import phrases
from plugin.engine.model.plant import Plant, Sensor
from plugin.engine.model.results import Estimate, Requirement
from plugin.engine.screening.field import Field

# A pair is left out of the mean if its scatter is over 1.5 times the best pair's plus 0.2 %, or if
# its constant is over 0.75 % from the median of the pairs. All three are judgements.
_NOISE_RATIO, _NOISE_MARGIN_PERCENT = 1.5, 0.2
_MAX_DEPARTURE_PERCENT = 0.75

Pairs = list[tuple[TrioFit, Estimate]]


def lacks(plant: Plant, sensor: Sensor) -> str | None:
    """Return the words for a missing pyrheliometer or partner, or None if the plant has both."""
    missing = [lacks_pyrheliometer(plant, sensor)]
    if not partners.partners(plant, sensor):
        kind = "a shaded (diffuse)" if sensor.role == "global" else "an unshaded (global)"
        missing.append(f"{kind} pyranometer in the same plane")
    return " and ".join(filter(None, missing)) or None


def calibrate(
    name: str, robust: bool, field: Field, sensors: Sequence[Sensor]
) -> dict[str, Estimate]:
    """Return each sensor's estimate by its id, in µV/(W/m²). EP 3 839 452 B1, claim 1.

    `robust` selects Tukey's biweight in place of least squares. Each trio is fitted once, and
    serves both of its pyranometers.
    """
    maker = RecordMaker(field)
    fits: dict[tuple[str, ...], TrioFit] = {}

    def fit(trio: Trio) -> TrioFit:
        key = tuple(member.id for member in trio.sensors)
        if key not in fits:
            fits[key] = TrioFit(field, trio, maker.records(trio), robust)
        return fits[key]

    estimates = {}
    for sensor in sensors:
        own = [fit(trio) for trio in records.trios(field, sensor)]
        estimates[sensor.id] = _combine(field, sensor, [(f, _alone(name, f, sensor)) for f in own])
    return estimates


def _alone(name: str, fit: TrioFit, sensor: Sensor) -> Estimate:
    """Return the estimate that a single trio gives for one of its pyranometers."""
    if reasons := fit.reasons(sensor):
        return Estimate(name, reasons=tuple(reasons))
    estimate = Estimate(name, fit.responsivity(sensor), budget=fit.budget(sensor))
    return budget.judge(fit.field.settings, estimate)


def _combine(field: Field, sensor: Sensor, pairs: Pairs) -> Estimate:
    """Return the mean over the sound pairs, or a refusal if no pair was accepted."""
    sound = _sound(sensor, [pair for pair in pairs if pair[1].accepted])
    if not sound:
        fit, refusal = max(pairs, key=lambda pair: (bool(pair[1].budget), len(pair[0].x)))
        return _documented(field, sensor, refusal, fit, [fit])
    fits = [fit for fit, _ in sound]
    values = np.array([fit.responsivity(sensor) for fit in fits])
    by_standard: dict[str, list[float]] = {}
    for fit, value in zip(fits, values, strict=True):
        by_standard.setdefault(fit.trio.standard.sensor.id, []).append(value)
    mean = equations.mean_over_pairs(by_standard.values())

    lines = budget.of_mean([estimate for _, estimate in sound], mean)
    best, first = min(sound, key=lambda pair: pair[1].repeatability_percent)
    notes = tuple(
        f"left out the fit with {' and '.join(_others(fit, sensor))}: "
        + (
            estimate.reasons[0]
            if estimate.reasons
            else "it is noisier than the others or disagrees"
        )
        for fit, estimate in pairs
        if not any(fit is kept for kept in fits)
    )
    combined = Estimate(first.method, mean, budget=lines, notes=notes)
    return _documented(field, sensor, budget.judge(field.settings, combined), best, fits)


def _sound(sensor: Sensor, pairs: Pairs) -> Pairs:
    """Return the pairs without those that a faulty or distant partner has made noisy or biased.

    The least-squares method keeps every pair.
    """
    if not pairs or not pairs[0][0].robust:
        return pairs
    quietest = min(fit.scatter_percent for fit, _ in pairs)
    limit = _NOISE_RATIO * quietest + _NOISE_MARGIN_PERCENT
    pairs = [pair for pair in pairs if pair[0].scatter_percent <= limit]
    values = np.array([fit.responsivity(sensor) for fit, _ in pairs])
    agree = 100 * np.abs(values / np.median(values) - 1) <= _MAX_DEPARTURE_PERCENT
    if 2 * agree.sum() <= len(pairs):  # no majority: keep all, and let the budget show it
        return pairs
    return [pair for pair, agrees in zip(pairs, agree, strict=True) if agrees]


def _others(fit: TrioFit, sensor: Sensor) -> list[str]:
    return [member.id for member in fit.trio.sensors if member.id != sensor.id]


def _documented(
    field: Field, sensor: Sensor, estimate: Estimate, best: TrioFit, fits: list[TrioFit]
) -> Estimate:
    """Add what a certificate needs. Plots and counts are those of the best pair."""
    shown, value = best.compared(sensor), best.responsivity(sensor)
    line = best.line.slope, best.line.intercept
    axes = ("X = diffuse signal / global signal", best.x), ("Y = beam / global signal", best.y)
    figures = {"pairs": len(fits), "scatter_percent": best.scatter_percent}
    figures |= {"sunny_days": best.sunny_days, "cloudy_days": best.cloudy_days}
    return replace(
        estimate,
        chain=tuple(dict.fromkeys(link for fit in fits for link in fit.trio.standard.chain)),
        partners=tuple(dict.fromkeys(other for fit in fits for other in _others(fit, sensor))),
        coverage=record_summary.coverage(field, sensor, shown),
        rejected=best.records.rejected | {"off the line": int(np.count_nonzero(~best.used))},
        conditions=_conditions(field, best),
        figures={name: float(figure) for name, figure in figures.items() if np.isfinite(figure)},
        points=record_summary.points(field, shown, value, axes, line),
        directional=record_summary.directional(field, sensor, shown, value)
        if estimate.accepted
        else None,
    )


def _conditions(field: Field, fit: TrioFit) -> tuple[Requirement, ...]:
    records, sunny_days = len(fit.x), fit.sunny_days
    limit = field.settings.zenith_limit
    return (
        Requirement(f"At least {MIN_RECORDS} records [0071]", records >= MIN_RECORDS, str(records)),
        Requirement(
            "A day with direct sun [0071]", sunny_days > 0, phrases.count(sunny_days, "day")
        ),
        Requirement("Zenith limit of 80° to 90° [0077]", 80 <= limit <= 90, f"{limit:g}°"),
        Requirement("Sampling every 1 to 10 s [0069]", None, "only means are kept"),
        Requirement("Reference of at least the pyranometers' ISO 9060 class [0062]", None),
    )


def _method(name: str, fit: str, robust: bool) -> Method:
    title = f"Simultaneous calibration after EP 3 839 452 B1, {fit}"
    entry = partial(calibrate, name, robust)
    return Method(
        name, title, ("global", "diffuse"), lacks, entry, automatic=robust, continuous="both"
    )


ROBUST = _method("simultaneous", "fitted with Tukey's biweight", robust=True)
LEAST_SQUARES = _method("simultaneous-ols", "fitted by least squares", robust=False)

"""The estimate for one channel of an RSI, with its budget and its plots, made from a fit."""

import math
from dataclasses import replace

import numpy as np

from plugin.engine.methods import budget, record_summary, series
from plugin.engine.methods.rsi import campaign, corrections
from plugin.engine.methods.rsi.procedures import Fit
from plugin.engine.model import phrases
from plugin.engine.model.plant import Plant, Rsi, Sensor
from plugin.engine.model.results import Estimate, Requirement, Term
from plugin.engine.numerics.arrays import Groups, Mask
from plugin.engine.screening.field import Field, Standard

MAX_DISTANCE = 10.0  # m between the RSI and the pyrheliometer: section 5.1


def of_channel(
    field: Field,
    sensor: Sensor,
    rsi: Rsi,
    fit: Fit,
    references: tuple[Standard, Standard],
    candidates: Mask,
) -> Estimate:
    """Return the estimate for one channel: its responsivity, factors, budget and plots.

    `references` are the pyrheliometer and the diffuse reference. `candidates` marks the records
    that meet every limit except the one on the RSI's deviation from the reference.
    """
    (pyrheliometer, sky), role, records = references, sensor.role, fit.campaign
    estimate = Estimate(
        fit.correction.method,
        chain=(*pyrheliometer.chain, *sky.chain),
        partners=(
            pyrheliometer.sensor.id,
            sky.sensor.id,
            *(n for n in rsi.channels if n != sensor.id),
        ),
        conditions=_conditions(field.plant, sensor, rsi, fit, pyrheliometer),
    )
    values, reference = fit.values[role], records.reference[role]
    used = candidates & (corrections.deviation(values, reference) <= campaign.MAX_DEVIATION)
    if len(fit.values) == 1:
        used = fit.used[role]
    determined = all(0 < factor < math.inf for factor in fit.correction.factors.values())
    if not (determined and used.any()):
        reason = (
            "no records within the calibration limits: it needs sun, and raw values within "
            "25 % of the references"
        )
        return replace(estimate, reasons=(reason,))

    responsivity = _responsivity(field.plant, rsi, fit, role, used)
    shown = record_summary.ComparedRecords(
        records.minute[candidates],
        values[candidates] * responsivity,
        reference[candidates],
        used[candidates],
        records.candidates("direct")[candidates],
    )
    miss = 100 * (values - reference)[used] / reference[used].mean()
    axes = (
        ("Reference irradiance, W/m²", shown.irradiance),
        ("Corrected and calibrated, W/m²", values[candidates]),
    )
    return replace(
        estimate,
        responsivity=responsivity,
        reasons=tuple(series.mostly_rejected(used[candidates])),
        budget=_budget(field, sensor, rsi, fit, references, used),
        coverage=record_summary.coverage(field, sensor, shown),
        rejected={
            "outside the limits for sun and references": int((~candidates).sum()),
            "too far from the reference": int((candidates & ~used).sum()),
        },
        figures={
            "bias_percent": float(miss.mean()),
            "deviation_percent": float(miss.std()),
            "rmsd_percent": float(np.sqrt(np.mean(miss**2))),
            "soiling_correction_percent": records.soiling_percent,
        },
        factors=_factors(field.plant, rsi, fit),
        notes=_notes(field.plant, rsi, fit, role),
        points=record_summary.points(field, shown, responsivity, axes, (1.0, 0.0)),
        directional=record_summary.directional(field, sensor, shown, responsivity),
        correction=fit.correction,
    )


def _constant(plant: Plant, rsi: Rsi, fit: Fit, role: str) -> float:
    """Return the constant by which this component's signal is divided to give raw W/m²."""
    if role == "direct":
        return (plant[rsi.direct].nominal if rsi.direct else None) or 1.0
    return fit.correction.constants[role == "diffuse"]


def _responsivity(plant: Plant, rsi: Rsi, fit: Fit, role: str, used: Mask) -> float:
    """Return the channel's responsivity: its constant divided by its calibration factor.

    If the method has no factor for the component, Σ calibrated / Σ raw takes its place.
    """
    raw = fit.campaign.raw
    factor = fit.correction.factors.get(role)
    if factor is None:
        uncorrected = raw.direct if role == "direct" else raw.global_
        factor = float(fit.values[role][used].sum() / uncorrected[used].sum())
    return _constant(plant, rsi, fit, role) / factor


def _factors(plant: Plant, rsi: Rsi, fit: Fit) -> dict[str, float]:
    """Return the calibration factors for raw values made with the configured constants."""
    factors = dict(fit.correction.factors)
    for role, name in (("global", rsi.global_), ("diffuse", rsi.diffuse)):
        if name and role in factors and (nominal := plant[name].nominal):
            factors[role] *= nominal / _constant(plant, rsi, fit, role)
    return {role: factors[role] for role in ("global", "diffuse", "direct") if role in factors}


def _budget(
    field: Field,
    sensor: Sensor,
    rsi: Rsi,
    fit: Fit,
    references: tuple[Standard, Standard],
    used: Mask,
) -> tuple[Term, ...]:
    (pyrheliometer, sky), role, records = references, sensor.role, fit.campaign
    values, reference = fit.values[role][used], records.reference[role][used]
    days = Groups(field.sun.day[records.minute[used]])
    products, squares = days.sum(values * reference), days.sum(values * values)
    left_out = (products.sum() - products) / np.maximum(squares.sum() - squares, 1e-9)
    typical = float(reference.mean())
    share = float(records.reference["diffuse"][used].mean()) / typical
    terms: list[Term] = []
    assumed = field.settings.assumed
    if role != "diffuse":
        terms += pyrheliometer.budget
    if role != "direct":
        terms += budget.reference_sky(field, sky, share, typical)
    terms += [
        budget.day_to_day(left_out),
        budget.lasting_weather(len(days), assumed.rsi_day, assumed.rsi_lasting),
        budget.limit("spectrum of other seasons", getattr(assumed, f"rsi_seasons_{role}")),
    ]
    if role != "diffuse" and records.soiling_percent > 0:
        terms.append(Term("soiling correction", records.soiling_percent / 2))
    if corrections.thermometer(field.plant, rsi)[0] is None:
        terms.append(budget.limit("temperature, which is not measured", assumed.rsi_no_thermometer))
    return tuple(terms)


def _conditions(
    plant: Plant, sensor: Sensor, rsi: Rsi, fit: Fit, pyrheliometer: Standard
) -> tuple[Requirement, ...]:
    apart, (source, inside) = (
        sensor.distance(pyrheliometer.sensor),
        corrections.thermometer(plant, rsi),
    )
    how = "" if source is None else f"{'measured by' if inside else 'estimated from'} {source.id}"
    cleanings = fit.campaign.cleanings
    return (
        Requirement("Instruments under 10 m apart", apart < MAX_DISTANCE, f"{apart:.0f} m"),
        Requirement("Sensor temperature measured or estimated", source is not None, how),
        Requirement(
            "Reference corrected for soiling between cleanings",
            cleanings > 0 or None,
            f"{phrases.count(cleanings, 'cleaning')} measured",
        ),
        Requirement("Level within 0.1°, band towards the pole, free horizon", None),
    )


def _notes(plant: Plant, rsi: Rsi, fit: Fit, role: str) -> tuple[str, ...]:
    notes = ["The factors apply after the method's correction functions. Live values include both"]
    notes += [f"Function {name}: {origin}" for name, origin in fit.origins.items()]
    if fit.correction.method == corrections.DLR2008:
        notes.append("With no beam, the diffuse is CFD times the calibrated global (equation 5.3)")
    if role not in fit.correction.factors:
        notes.append(
            f"The method has no factor for the {role}: this is the mean of all corrections"
        )
    if corrections.thermometer(plant, rsi)[0] is None:
        notes.append("No temperature is mapped, so none is corrected for")
    return tuple(notes)

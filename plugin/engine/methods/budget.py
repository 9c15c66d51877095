"""The lines of an uncertainty budget that all methods share. Percent, at 95 %."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from plugin.engine.model.plant import Known, Sensor, TraceLink
from plugin.engine.model.results import Estimate, Term
from plugin.engine.model.settings import Settings
from plugin.engine.model.uncertainties import Assumed
from plugin.engine.numerics.arrays import YEAR, Floats
from plugin.engine.screening.field import Field, Standard

UNDETERMINED = 100.0  # percent: marks a line that the data cannot determine


# What would shrink each line that weather or season can make the largest.
_ADVICE = {
    "day-to-day scatter": "the days disagree, so clean the instruments and wait for more of them",
    "weather that lasts": "more sunny days are needed",
    "height of the sun": "the response changes with the sun's height, which more days will not "
    "mend: level the pyranometer, or use one with a smaller directional error",
    "directional response": "sun at about 45° is needed",
    "broken cloud": "days with a steady sky, clear or overcast, are needed",
    "kind of cloud": "more overcast days are needed",
    "beam under overcast": "more overcast days are needed",
    "lack of cloud": "overcast days are needed",
    "difference between partners": "inspect the partners, which disagree",
    "change between the days": "the level is still moving, so clean the instruments and wait",
    "soiling since the cleanings": "more days just after a recorded cleaning are needed",
    "drift": "newer days with sun are needed",
    "response to the beam, unseen under cloud": "sunny days are needed",
}


def limit(name: str, percent: float, weather: bool = False) -> Term:
    """Return a Type B line with a rectangular distribution, for an effect known only by a bound.

    `percent` is twice the standard uncertainty. `weather` makes the line part of the repeatability.
    """
    return Term(name, percent, weather, "B", "rectangular")


def observed(name: str, percent: float) -> Term:
    """Return a Type A line in percent. It comes from the data, so other weather would change it."""
    return Term(name, percent, True, "A")


def certified(sensor: Sensor) -> Standard:
    """Return a reference as a standard, with its configured constant and certified uncertainty."""
    if sensor.constant is None or sensor.uncertainty_percent is None:
        raise ValueError(f"reference {sensor.id} lacks a constant or its uncertainty")
    percent = sensor.uncertainty_percent
    link = TraceLink(sensor.id, "certificate", percent, sensor.calibrated_at, sensor.scale)
    return Standard(sensor, sensor.constant, (link,), (Term("reference certificate", percent),))


def transferred(sensor: Sensor, known: Known, now: float, assumed: Assumed) -> Standard:
    """Return a field instrument as a standard, with the constant that a reference gave it.

    Its budget holds the certificate, the transfer, and the ageing from the transfer until `now`,
    which is in seconds since 1970.
    """
    kind = "pyrheliometer" if sensor.role == "direct" else "pyranometer"
    certificate, total = known.chain[0].uncertainty_percent, known.chain[-1].uncertainty_percent
    age = max(now - known.time, 0.0) / YEAR
    terms = (
        Term("reference certificate", certificate),
        Term(f"transfer to the field {kind}", math.sqrt(max(total**2 - certificate**2, 0))),
        limit("age of the transfer", assumed.ageing_per_year * age),
    )
    return Standard(sensor, known.responsivity, known.chain, terms)


def as_known(sensor_id: str, estimate: Estimate) -> Known | None:
    """Return an estimate as a known responsivity, or None unless it was accepted.

    The estimate becomes the last link of the chain of traceability.
    """
    if not estimate.accepted or estimate.responsivity is None or estimate.coverage is None:
        return None
    time = estimate.coverage.end
    scale = estimate.chain[0].scale if estimate.chain else "WRR"
    link = TraceLink(sensor_id, estimate.method, estimate.uncertainty_percent, time, scale)
    return Known(estimate.responsivity, time, (*estimate.chain, link))


def reference_sky(field: Field, sky: Standard, share: float, irradiance: float) -> tuple[Term, ...]:
    """Return the lines that a diffuse reference adds: certificate, zero offset and shadow band.

    `irradiance` is the typical irradiance in W/m², and `share` is the diffuse fraction of it.
    """
    remaining = field.offsets[sky.sensor.id].summary.uncertainty
    return (
        Term("diffuse reference certificate", share * sky.chain[-1].uncertainty_percent),
        Term("zero offset of the diffuse reference", 100 * remaining / max(irradiance, 1.0)),
        *band(field.settings.assumed, sky.sensor, share),
    )


def student(count: int) -> float:
    """Return Student's t for 95 % coverage, with `count` − 1 degrees of freedom (at least 1)."""
    from scipy.special import stdtrit  # slow to load, and most commands never get here

    return float(stdtrit(max(count - 1, 1), 0.975))


def day_to_day(left_out: Floats) -> Term:
    """Return the line for day-to-day scatter, by the jackknife with Student's t.

    `left_out` holds the estimate, in any unit, with each day left out in turn. Errors last for
    hours and days, so the scatter of single records would give far too small an uncertainty.
    """
    days = len(left_out)
    if days < 2 or not np.all(np.isfinite(left_out)) or not left_out.mean() > 0:
        return observed("day-to-day scatter", UNDETERMINED)
    relative = math.sqrt((days - 1) * left_out.var()) / left_out.mean()
    percent = min(100 * student(days) * float(relative), UNDETERMINED)
    return Term("day-to-day scatter", percent, True, "A", "t", student(days))


def lasting_weather(days: int, one_day: float, lasting: float) -> Term:
    """Return the line for the weather that a window's days share, which their scatter cannot show.

    The line is √(lasting² + one_day² / days). Both sizes are in percent.
    """
    return Term("weather that lasts", math.hypot(lasting, one_day / math.sqrt(max(days, 1))), True)


def pyranometer_weather(field: Field, days: int) -> Term:
    """Return `lasting_weather` with the sizes assumed for sun-and-shade methods and ISO 9847."""
    assumed = field.settings.assumed
    return lasting_weather(days, assumed.pyranometer_day, assumed.pyranometer_lasting)


def zero_offset(field: Field, sensor: Sensor, irradiance: float) -> Term:
    """Return the line for the zero offset left by day, relative to `irradiance` in W/m²."""
    remaining = field.offsets[sensor.id].summary.uncertainty
    return Term("zero offset", 100 * remaining / max(irradiance, 1.0))


def other_air(assumed: Assumed) -> Term:
    """Return the line for a reference that is too far away to see the same sky."""
    return limit("distance from the reference", assumed.other_air)


def beam_unseen(assumed: Assumed) -> Term:
    """Return the line for the response to the beam, which a comparison under cloud cannot test."""
    return limit("response to the beam, unseen under cloud", assumed.beam_unseen, weather=True)


def band(assumed: Assumed, diffuse: Sensor, share: float) -> tuple[Term, ...]:
    """Return the line for the diffuse sensor's shadow band, or no line if it has no band.

    `share` is the fraction of the result that rests on this sensor's band correction.
    """
    if diffuse.shadow_band is None:
        return ()
    return (limit("shadow band", share * assumed.shadow_band),)


def of_mean(estimates: Sequence[Estimate], mean: float) -> tuple[Term, ...]:
    """Return the budget of the `mean` responsivity of several estimates.

    Each line is averaged, and does not shrink, because the estimates share their weather and their
    reference. With two or more, a further line gives the largest deviation from the mean.
    """
    lines: dict[str, Term] = {}
    for term in (term for estimate in estimates for term in estimate.budget):
        before = lines[term.name].percent if term.name in lines else 0.0
        lines[term.name] = replace(term, percent=before + term.percent / len(estimates))
    if len(estimates) == 1:
        return tuple(lines.values())
    farthest = max(abs((estimate.responsivity or mean) / mean - 1) for estimate in estimates)
    return (*lines.values(), observed("difference between partners", 100 * farthest))


def judge(settings: Settings, estimate: Estimate) -> Estimate:
    """Return the estimate, with a reason for refusal if the data does not determine it.

    The responsivity must be positive and finite, and the repeatability within
    `max_repeatability_percent`. An estimate that is already refused is returned unchanged.
    """
    if estimate.reasons:
        return estimate
    if estimate.responsivity is None or not 0 < estimate.responsivity < math.inf:
        reason = "the signals do not follow the sun as they should: check roles, units and wiring"
        return replace(estimate, responsivity=None, reasons=(reason,))
    found, most = estimate.repeatability_percent, settings.max_repeatability_percent
    if found <= most:
        return estimate
    largest = max((term for term in estimate.budget if term.weather), key=lambda t: t.percent)
    reason = (
        f"other weather could change the constant by {found:.1f} %, {most:g} % allowed "
        f"(mostly {largest.name}): {_ADVICE.get(largest.name, 'more days are needed')}"
    )
    return replace(estimate, reasons=(reason,))

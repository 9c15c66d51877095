"""The lines of an uncertainty budget that all methods share. Percent, at 95 %."""

import math
from dataclasses import replace

import numpy as np

from plugin.engine.model import uncertainties
from plugin.engine.model.plant import Known, Sensor, TraceLink
from plugin.engine.model.results import Estimate, Term
from plugin.engine.numerics.arrays import YEAR, Floats
from plugin.engine.screening.field import Field, Standard

UNDETERMINED = 100.0  # percent


def certified(sensor: Sensor) -> Standard:
    """A reference, trusted at its configured constant."""
    if sensor.constant is None or sensor.uncertainty_percent is None:
        raise ValueError(f"reference {sensor.id} lacks a constant or its uncertainty")
    percent = sensor.uncertainty_percent
    link = TraceLink(sensor.id, "certificate", percent, sensor.calibrated_at, sensor.scale)
    return Standard(sensor, sensor.constant, (link,), (Term("reference certificate", percent),))


def transferred(sensor: Sensor, known: Known, now: float) -> Standard:
    """A field pyrheliometer, trusted at the constant that a reference gave it."""
    certificate, total = known.chain[0].uncertainty_percent, known.chain[-1].uncertainty_percent
    age = max(now - known.time, 0.0) / YEAR
    terms = (
        Term("reference certificate", certificate),
        Term("transfer to the field pyrheliometer", math.sqrt(max(total**2 - certificate**2, 0))),
        Term("age of the transfer", uncertainties.AGEING_PERCENT_PER_YEAR * age),
    )
    return Standard(sensor, known.responsivity, known.chain, terms)


def as_known(sensor_id: str, estimate: Estimate) -> Known | None:
    """An accepted estimate, with itself as the last link of its chain."""
    if not estimate.accepted or estimate.responsivity is None or estimate.coverage is None:
        return None
    time = estimate.coverage.end
    scale = estimate.chain[0].scale if estimate.chain else "WRR"
    link = TraceLink(sensor_id, estimate.method, estimate.uncertainty_percent, time, scale)
    return Known(estimate.responsivity, time, (*estimate.chain, link))


def reference_sky(field: Field, sky: Standard, share: float, irradiance: float) -> tuple[Term, ...]:
    """What a shaded reference adds, which measures `share` of the typical `irradiance`."""
    remaining = field.offsets[sky.sensor.id].summary.uncertainty
    return (
        Term("diffuse reference certificate", share * sky.chain[-1].uncertainty_percent),
        Term("zero offset of the diffuse reference", 100 * remaining / max(irradiance, 1.0)),
        *band(sky.sensor, share),
    )


def student(count: int) -> float:
    """The coverage factor for 95 % with this many independent values."""
    from scipy.special import stdtrit  # slow to load, and most commands never get here

    return float(stdtrit(max(count - 1, 1), 0.975))


def day_to_day(left_out: Floats) -> Term:
    """The jackknife, from the estimate with each day left out in turn.

    Errors last for hours and days, so the scatter of single records says far too little.
    """
    days = len(left_out)
    if days < 2 or not np.all(np.isfinite(left_out)) or not left_out.mean() > 0:
        return Term("day-to-day scatter", UNDETERMINED, weather=True)
    relative = math.sqrt((days - 1) * left_out.var()) / left_out.mean()
    return Term(
        "day-to-day scatter", min(100 * student(days) * float(relative), UNDETERMINED), True
    )


def lasting_weather(days: int, weather: uncertainties.CorrelatedWeather) -> Term:
    """What the days of a window have in common, and so no scatter between them can show."""
    percent = math.hypot(weather.floor_percent, weather.one_day_percent / math.sqrt(max(days, 1)))
    return Term("weather that lasts", percent, weather=True)


def zero_offset(field: Field, sensor: Sensor, irradiance: float) -> Term:
    """The offset that is left by day, against the typical irradiance of the records."""
    remaining = field.offsets[sensor.id].summary.uncertainty
    return Term("zero offset", 100 * remaining / max(irradiance, 1.0))


def band(diffuse: Sensor, share: float) -> tuple[Term, ...]:
    """`share` is the part of the result that rests on this sensor's band correction."""
    if diffuse.shadow_band is None:
        return ()
    return (Term("shadow band", share * uncertainties.SHADOW_BAND_PERCENT),)


def judge(field: Field, estimate: Estimate) -> Estimate:
    """Refuse an estimate that has its minimum of data, yet is not determined by it."""
    if estimate.reasons:
        return estimate
    if estimate.responsivity is None or not 0 < estimate.responsivity < math.inf:
        reason = "the signals do not follow the sun as they should: check roles, units and wiring"
        return replace(estimate, responsivity=None, reasons=(reason,))
    found, limit = estimate.repeatability_percent, field.settings.max_repeatability_percent
    if found <= limit:
        return estimate
    largest = max((term for term in estimate.budget if term.weather), key=lambda t: t.percent)
    reason = (
        f"other weather could change the constant by {found:.1f} %, {limit:g} % allowed "
        f"(mostly {largest.name}): more days with both sun and cloud are needed"
    )
    return replace(estimate, reasons=(reason,))

"""The temperature curve that an instrument's daily observations support, if any."""

from collections.abc import Sequence

import numpy as np

from plugin.engine.long_term import response
from plugin.engine.long_term.level_fit import LevelFit
from plugin.engine.model import phrases
from plugin.engine.model.plant import Curve
from plugin.engine.model.results import RECORD_MINUTES, TemperatureClass, TemperatureResponse
from plugin.engine.model.settings import Settings
from plugin.engine.numerics.arrays import Groups
from plugin.engine.temperature import curve_fit

_DAILY_SPAN = 10.0  # K between the days: a day's own warming does not show the curve. A judgement
_BEYOND_THE_DAYS = 3.0  # K by which the reference temperature may lie outside them. A judgement
_MIN_CLASS_DAYS = 3  # days that a band of temperature needs. A judgement


def of(fits: Sequence[LevelFit], settings: Settings, thermometer: str) -> TemperatureResponse:
    """Return the curve R(T) / R(reference), with T in °C, or the reason why there is none.

    The instrument's log response is the sum of `fits`. The first fit says which days count.
    """
    fit, wanted = fits[0], settings.temperature
    seen, days = fit.shape.seen, fit.shape.days.groups
    known = np.isfinite(seen.temperature) & days.spread(fit.kept)
    if not known.any():
        return TemperatureResponse(wanted.fit, thermometer, reason="no day has a temperature")
    span = float(seen.temperature[known].min()), float(seen.temperature[known].max())
    daily = Groups(seen.day[known]).mean(seen.temperature[known])
    cold, warm = np.quantile(daily, [0.05, 0.95]).tolist()
    weeks = len(np.unique(seen.day[known] // 7))
    reasons = phrases.shortfall(weeks, curve_fit.MIN_WEEKS, "calendar week", "with data")
    if span[1] - span[0] < curve_fit.MIN_SPAN:
        reasons.append(
            f"temperatures span {span[1] - span[0]:.0f} K, {curve_fit.MIN_SPAN:g} needed"
        )
    if warm - cold < _DAILY_SPAN:
        reasons.append(f"the days' temperatures span {warm - cold:.0f} K, {_DAILY_SPAN:g} needed")
    if not cold - _BEYOND_THE_DAYS <= wanted.reference <= warm + _BEYOND_THE_DAYS:
        reasons.append(f"no days near the reference temperature of {wanted.reference:g} °C")
    if reasons:
        return TemperatureResponse(wanted.fit, thermometer, reason=reasons[0])

    grid = np.linspace(*span, 21)
    error = np.sqrt(sum(each.warmth(np.array([cold, warm]))[1] ** 2 for each in fits))
    uncertainty = float(np.hypot(200 * error.max(), settings.assumed.temperature_curve))
    classes = _classes(fits, settings)
    relative, weights = np.exp(sum(each.warmth(grid)[0] for each in fits)), np.ones_like(grid)
    if wanted.fit == "classes":
        grid, relative, weights = (
            np.array([(c.temperature, c.plain, c.records**0.5) for c in classes], dtype=float)
            .reshape(-1, 3)
            .T
        )
    if too_few := phrases.shortfall(
        len(classes), curve_fit.MIN_CLASSES, "temperature band", "with enough data"
    ):
        return TemperatureResponse(wanted.fit, thermometer, reason=too_few[0])
    if uncertainty > (most := curve_fit.MAX_UNCERTAINTY_PERCENT):
        reason = f"the curve is uncertain by {uncertainty:.1f} %, {most} % allowed"
        return TemperatureResponse(wanted.fit, thermometer, reason=reason, classes=classes)
    coefficients = curve_fit.polynomial(grid, relative, weights, wanted)
    curve = Curve(
        wanted.reference, tuple((coefficients / coefficients[0]).tolist()), span, uncertainty
    )
    return TemperatureResponse(wanted.fit, thermometer, curve, classes=classes)


def _classes(fits: Sequence[LevelFit], settings: Settings) -> tuple[TemperatureClass, ...]:
    """Return the mean response in each band: as it is, and with the sun's height taken out."""
    fit, wanted = fits[0], settings.temperature
    shape = fit.shape
    seen, days = shape.seen, shape.days.groups
    kept = np.isfinite(seen.temperature) & days.spread(fit.kept)
    others = ~shape.terms.named(response.TEMPERATURE)
    plain = seen.value - fit.level(wanted.reference)
    plain += sum(each.warmth(np.nan_to_num(seen.temperature))[0] for each in fits[1:])
    separated = plain - shape.terms.columns[:, others] @ fit.coefficients[: len(others)][others]
    order = np.flatnonzero(kept)
    number = (seen.temperature[order] // wanted.class_width).astype(np.int64)
    order = order[np.argsort(number, kind="stable")]
    bands, weights = Groups(np.sort(number)), shape.days.weights[order]
    warmth, plain, separated = (
        bands.sum(weights * values[order]) / bands.sum(weights)
        for values in (seen.temperature, plain, separated)
    )
    records = np.rint(bands.sum(seen.minutes[order]) / RECORD_MINUTES).astype(int)
    new_day = np.diff(seen.day[order], prepend=0) != 0
    new_day[bands.first] = True
    full = bands.sum(new_day * 1.0) >= _MIN_CLASS_DAYS
    columns = (each[full].tolist() for each in (warmth, records, np.exp(plain), np.exp(separated)))
    return tuple(map(TemperatureClass, *columns))

"""Tests whether a result differs from the constant in force by more than weather could explain."""

import math

import numpy as np

from plugin.control.identity.plant_constants import curve_values
from plugin.engine.model.plant import Curve
from plugin.engine.model.results import SETTLED_PERCENT, Result
from plugin.engine.numerics.arrays import YEAR
from plugin.store.entries import Constant

_LEAST_PERCENT = 0.6  # weather alone moves a result by up to this much, even at Seattle
# A doubt is two standard deviations. The test is repeated every day, so it needs nearly three, or
# chance alone would pass it.
_TIMES_THE_DOUBT = 1.4  # chosen on the scoreboard of docs/reference/figures.md
# In percent for each K from the curve's reference temperature: warm days have other skies than cold
# ones. A judgement.
_WEATHER_FOR_EACH_K = 0.02


def change_percent(result: Result, in_force: Constant, discount: float = 0.0) -> float:
    """Return the most that the result would change a reading, in percent.

    All temperatures that either curve covers count, and so do the result's other `factors`.
    `discount` is the uncertainty of the new curve at its far end, in percent. It is subtracted from
    the largest change over the curves, but not from the change at the usual temperature.
    """
    if not (result.responsivity and in_force.responsivity):
        return math.inf
    new_curve, old_curve = curve_values(result.curve, in_force.curve)
    coverage = result.estimate.coverage
    usual = coverage.temperature[1] if coverage and coverage.temperature else None
    new, old = (
        c.at(usual) if c and usual is not None else 1.0 for c in (result.curve, in_force.curve)
    )
    level = 100 * abs(result.responsivity * new / (in_force.responsivity * old) - 1)
    ratios = result.responsivity * new_curve / (in_force.responsivity * old_curve)
    factors = (
        new / in_force.factors.get(name, 1.0) for name, new in result.estimate.factors.items()
    )
    warmth = 100 * float(np.abs(ratios - 1).max()) - discount
    return max(level, warmth, *(100 * abs(factor - 1) for factor in factors))


def _doubt_at_the_ends(curve: Curve | None) -> float:
    if curve is None:
        return 0.0
    return math.hypot(curve.uncertainty_percent, _WEATHER_FOR_EACH_K * curve.reach)


def is_warranted(
    result: Result, in_force: Constant, least_percent: float, ageing: float, now: float
) -> bool:
    """Tell whether the result differs enough from the constant in force to replace it.

    The change must be at least `least_percent`. As a rule it must also exceed 0.6 %, and 1.4 times
    the result's doubt. `ageing` is in percent a year. It widens the uncertainty of a laboratory's
    certificate as that gets older.
    """
    estimate = result.estimate
    # An RSI's correction has more in it than the factors compared below, so its first one is always
    # warranted.
    if estimate.correction and in_force.result is None:
        return True
    change = change_percent(result, in_force, _TIMES_THE_DOUBT * _doubt_at_the_ends(result.curve))
    doubt = result.doubt_percent(than=in_force.responsivity)
    bar = max(_LEAST_PERCENT, _TIMES_THE_DOUBT * doubt)
    if in_force.source == "plant" and estimate.margin_percent <= SETTLED_PERCENT:
        bar = 0.0  # the constant was only found in the plant, so any settled result is better
    if in_force.source == "configured" and in_force.uncertainty_percent:
        age = max(now - (in_force.calibrated_at or now), 0.0) / YEAR
        if estimate.uncertainty_percent > math.hypot(in_force.uncertainty_percent, ageing * age):
            bar = max(bar, estimate.uncertainty_percent)  # the certificate is the better of the two
    return change > bar and change >= least_percent

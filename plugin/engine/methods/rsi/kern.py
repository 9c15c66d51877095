"""Kern's procedure, for the global alone, under a clear sky at air mass 1.5: section 5.3."""

import numpy as np

from plugin.engine.methods.rsi.procedures import Fit
from plugin.engine.model.plant import Site
from plugin.engine.numerics.arrays import MINUTE, Floats, Groups, Mask
from plugin.engine.solar.atmosphere import bird_direct
from plugin.engine.solar.position import Sun

AIR_MASS, AIR_MASS_WITHIN = 1.5, 0.05
GLOBAL_RANGE = (10.0, 1500.0)  # W/m²
MAX_CHANGE = 10.0  # W/m² in a minute
REJECT_PERCENT = 5.0
_CLEAR = 0.8  # of Bird's beam


def selected(fit: Fit, sun: Sun, site: Site) -> Mask:
    """Step 8. The change of the global is the larger of those to the two neighbouring records."""
    raw, reference = fit.campaign.raw, fit.campaign.reference
    global_ = reference["global"]
    rate = np.abs(np.diff(global_)) / (np.diff(sun.time) / MINUTE)
    change = np.maximum(np.append(np.inf, rate), np.append(rate, np.inf))[: len(global_)]
    bird = bird_direct(raw.zenith, sun.extraterrestrial, site.altitude)
    chosen: Mask = np.abs(raw.air_mass - AIR_MASS) <= AIR_MASS_WITHIN
    chosen &= (global_ > GLOBAL_RANGE[0]) & (global_ < GLOBAL_RANGE[1]) & (raw.global_ > 0)
    chosen &= (change < MAX_CHANGE) & (reference["direct"] > _CLEAR * bird)
    return chosen


def mean_of_series(preliminary: Floats) -> tuple[float, Mask]:
    """Steps 10 and 11: the mean of the series within 5 % of the mean, and which those are."""
    near = np.abs(preliminary / preliminary.mean() - 1) <= REJECT_PERCENT / 100
    return float(preliminary[near].mean()) if near.any() else np.nan, near


def calibrate(fit: Fit, sun: Sun, chosen: Mask) -> int:
    """Each morning's and each afternoon's pass is a series. Returns how many remain."""
    used = fit.used["global"] = chosen.copy()
    if not chosen.any():
        return 0
    passes = Groups((2 * sun.day + (sun.hour_angle > 0))[chosen])
    ratios = fit.values["global"][chosen] / fit.campaign.reference["global"][chosen]
    mean, near = mean_of_series(passes.mean(ratios))
    used[chosen] = passes.spread(near)
    fit.scale("global", 1 / mean)
    return int(near.sum())

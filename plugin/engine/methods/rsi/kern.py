"""Kern's procedure, for the global alone, under a clear sky at air mass 1.5: section 5.3."""

import numpy as np

from plugin.engine.methods.rsi.procedures import Fit
from plugin.engine.model.plant import Site
from plugin.engine.numerics.arrays import MINUTE, Floats, Groups, Mask
from plugin.engine.solar.atmosphere import bird_direct
from plugin.engine.solar.position import Sun

AIR_MASS = 1.5  # step 8
AIR_MASS_WITHIN = 0.05  # on each side of that air mass. A judgement
GLOBAL_RANGE = (10.0, 1500.0)  # W/m²: step 8
MAX_CHANGE = 10.0  # W/m² in a minute: step 8
REJECT_PERCENT = 5.0  # of a series from the mean of all: step 10
_CLEAR = 0.8  # least DNI for a clear sky, as a fraction of Bird's model. A judgement


def selected(fit: Fit, sun: Sun, site: Site) -> Mask:
    """Return a mask of the records with a steady, clear sky near air mass 1.5. Step 8.

    The global's rate of change is the larger of the rates to the two neighbouring records.
    """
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
    """Return the mean of the series' ratios that are within 5 % of the mean, and a mask of them.

    `preliminary` is each series' corrected global over the reference. Steps 10 and 11.
    """
    near = np.abs(preliminary / preliminary.mean() - 1) <= REJECT_PERCENT / 100
    return float(preliminary[near].mean()) if near.any() else np.nan, near


def calibrate(fit: Fit, sun: Sun, chosen: Mask) -> int:
    """Set the global factor in `fit`, and return the number of series that it rests on.

    The chosen records of each morning, and those of each afternoon, form one series.
    """
    used = fit.used["global"] = chosen.copy()
    if not chosen.any():
        return 0
    passes = Groups((2 * sun.day + (sun.hour_angle > 0))[chosen])
    ratios = fit.values["global"][chosen] / fit.campaign.reference["global"][chosen]
    mean, near = mean_of_series(passes.mean(ratios))
    used[chosen] = passes.spread(near)
    fit.scale("global", 1 / mean)
    return int(near.sum())

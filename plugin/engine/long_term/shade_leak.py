"""A shade that lets part of the beam through. That lowers g, and leaves k alone.

A pyrheliometer that reads high would do the same, but alike at all hours. A shade that is out of
line leaks most under a high sun, and the diffuse signal must hold what has gone missing.
"""

from dataclasses import replace

import numpy as np

from plugin.engine.faults.survey import spells
from plugin.engine.long_term import ratios
from plugin.engine.model import phrases
from plugin.engine.model.observations import OVERCAST, SUNNY, Observations, SensorLink
from plugin.engine.model.periods import Period
from plugin.engine.model.plant import Plant, Sensor
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import DAY, Floats, Groups, Mask, median
from plugin.engine.solar.position import clear_diffuse, midnight

RULE = "leaking shade"
# Shares of the beam, judged from Lyngby's spring of 2024, when up to 18 % leaked.
_LEAKS = 0.035  # a shade leaks if more than this is lost at noon
_TIGHT = 0.02  # a shade is tight if less than this is lost at noon
_UNEVEN = 0.025  # the loss at noon must exceed the day's least loss by this
# The constants are believed if g and k are within this fraction of them. A judgement.
_AS_TRUSTED = 0.025
_LOWEST_SUN = 0.35  # cos θ. Below it, a directional error is as large as a leak. A judgement
_AROUND_NOON = 0.05  # noon is where cos θ is within this of the day's highest. A judgement
# No real sky gives less than this fraction of a typical clear sky's diffuse light. A judgement.
_CLEAREST = 0.4
_DAYS = 2  # days with a leak that begin an episode. Two tight days in a row end it. A judgement


def trusted(sensor: Sensor) -> float | None:
    """Return the responsivity of the last sound result, or else the constant in use.

    It is in µV/(W/m²), or a pure number for a relative sensor. A reference keeps its constant.
    """
    known = sensor.transfer or sensor.baseline
    return known.responsivity if known and not sensor.reference else sensor.constant


def could_hold(rows: Observations, k: float, loss: Floats | float) -> Mask:
    """Tell for each row whether the diffuse signal could contain the fraction `loss` of the beam.

    It could if what is left without that beam is still the light of a possible sky.
    """
    share = rows["x"] / k
    left = (share - loss * (1 - share)) * rows["irradiance"]
    return np.asarray(left > _CLEAREST * clear_diffuse(rows["cosine"].astype(float)))


def finding(sensor: str, loss: float, start: float, end: float | None) -> Finding:
    """Return the finding of a shade that leaks the fraction `loss` of the beam."""
    message = (
        f"Its shade let about {loss:.0%} of the beam through from {phrases.date(start + DAY / 2)}. "
        "Realign the shade ball or band."
    )
    return Finding("DiffuseUnshaded", sensor, message, start, end, "refuse", True, rule=RULE)


def _expected(plant: Plant, link: SensorLink, rows: Observations) -> tuple[float, float] | None:
    """Return g by constants that overcast days confirm, and k of those days. Otherwise None.

    The constants in use are tried first, because our last results may include the leak.
    """
    if link.shaded is None:
        return None
    pair, direct = (plant[link.subject], plant[link.shaded]), trusted(plant[link.other])
    k = median(rows["x"][rows["sky"] == OVERCAST].astype(float))
    for global_, diffuse in ([each.constant for each in pair], list(map(trusted, pair))):
        if direct and global_ and diffuse and abs(k * global_ / diffuse - 1) < _AS_TRUSTED:
            return global_ / direct, k
    return None


def find(plant: Plant, link: SensorLink, rows: Observations) -> list[Finding]:
    """Return the spells in which the shade of this link's diffuse sensor leaked."""
    sunny, expected = rows[rows["sky"] == SUNNY], _expected(plant, link, rows)
    if link.shaded is None or expected is None or not len(sunny):
        return []
    (g, k), overcast = expected, rows[rows["sky"] == OVERCAST]
    loss = 1 - ratios.sunny_ratio(sunny["x"].astype(float), sunny["y"].astype(float), k) / g
    days, cosine = Groups(sunny["day"].astype(np.int64)), sunny["cosine"].astype(float)
    height, least = days.max(cosine), -days.max(-loss)
    high = (cosine > days.spread(height) - _AROUND_NOON) & (cosine > _LOWEST_SUN)
    held = days.sum((high & ~could_hold(sunny, k, loss)) * 1.0) == 0
    at_noon = -days.max(np.where(high, -loss, -np.inf))  # the least, so that no lean or dew counts
    leaks = np.isfinite(at_noon) & held & (at_noon > _LEAKS)
    uneven = leaks & (at_noon - least > _UNEVEN) & (least > -_AS_TRUSTED)
    if not uneven.any():
        return []
    # A day says that the shade is tight only if its sun was as high as where it leaked.
    tight = (at_noon < _TIGHT) & (height > height[leaks].min() - _AROUND_NOON)
    start, found = midnight(plant.site, days.keys), []
    judged, confirmed = np.flatnonzero(tight | leaks), np.zeros_like(tight)
    confirmed[judged[:-1]] = tight[judged[:-1]] & tight[judged[1:]]
    for first, end in spells(start, leaks, confirmed):
        inside = leaks & Period(first, end).covers(start)
        then = (overcast["day"] >= days.keys[inside][0]) & (
            overcast["day"] <= days.keys[inside][-1]
        )
        moved = abs(median(overcast["x"][then].astype(float)) / k - 1) > _AS_TRUSTED
        if inside.sum() >= _DAYS and uneven[inside].any() and not moved:
            last_tight = start[tight & (start < first)].max(initial=-np.inf)
            event = finding(link.shaded, median(at_noon[inside]), first, end)
            found.append(replace(event, unsound_from=float(last_tight) + DAY))
    return found

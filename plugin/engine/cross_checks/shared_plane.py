"""Whether two pyranometers lie in the one plane that the config gives them.

Near an equinox a level and a tilted sensor keep one ratio through every sunny hour, which looks
like a wrong constant. A constant is wrong under every sky, and a plane only in the sun.
"""

import math

import numpy as np

from plugin.engine.cross_checks.agreement import MIN_BLOCKS, MIN_DAYS, Agreement
from plugin.engine.faults.transposed import Transposed
from plugin.engine.model.plant import HORIZONTAL
from plugin.engine.numerics.arrays import Floats, Groups, Ints, Mask, median, robust_deviation
from plugin.engine.screening import sky
from plugin.engine.solar.transposition import Sources

# These limits are judgements.
_APART = 0.05  # fraction: sound sensors in one plane differ by less
_DULL = 0.45  # the fraction of a clear sky's light below which a block is overcast
_DULL_DAYS = 3  # overcast days that must show a difference: fewer may be snow or dew
_NEARBY = 5  # the most days between an overcast day and the sunny one that it is compared with
_WANDERS = 0.08  # fraction: the most that the ratio moves between the quartiles of a sunny day
_MODEL = 0.04  # fraction: the error of a transposition over a few days


def objection(pair: Agreement) -> str | None:
    """Return the evidence that two global sensors lie in different planes, or None without any.

    It is worded as a clause about the first sensor. The ratio may move through a sunny day, differ
    between sun and overcast, or be just what it would be if one sensor lay level.
    """
    if pair.sensor.role != "global" or pair.sensor.plane.rear:
        return None
    survey, other = pair.survey, pair.other.id
    calm = survey.calm(pair.sensor) & survey.calm(pair.other)
    sunny = pair.usable & calm & sky.looks_sunny(pair.clearness)
    day, level, spread = _daily(pair, sunny, MIN_BLOCKS)
    if not len(day):
        return None
    limit = _APART + 2 * pair.allowance
    if len(day) >= MIN_DAYS and median(spread) > _WANDERS + pair.allowance:
        return f"in steady sun its ratio to {other} moves by {median(spread):.0%} through the day"
    dull_day, dull, _ = _daily(pair, pair.usable & (pair.clearness < _DULL), 2 * MIN_BLOCKS)
    nearest = np.abs(dull_day[:, None] - day).argmin(axis=1)
    close = np.abs(day[nearest] - dull_day) <= _NEARBY
    if close.any():
        differences, under_cloud = (dull - level[nearest])[close], median(dull[close])
        difference = median(differences)
        noise = 2.5 * robust_deviation(differences - difference) / math.sqrt(len(differences))
        if abs(difference) < limit / 2:
            return None
        telling = len(differences) >= _DULL_DAYS or abs(under_cloud) < abs(median(level)) / 2
        if abs(difference) > limit + noise and telling:
            sun, cloud = _worded(median(level)), _worded(under_cloud)
            return f"it reads {sun} {other} in sun, and {cloud} it under overcast"
    if abs(median(level)) > limit and (name := _seems_level(pair, sunny)):
        return f"the two differ just as if {name} lay level"
    return None


def _worded(ratio: float) -> str:
    return f"{abs(math.expm1(ratio)):.0%} {'above' if ratio > 0 else 'below'}"


def _daily(pair: Agreement, chosen: Mask, least: int) -> tuple[Ints, Floats, Floats]:
    """Return the days, their median log ratios, and twice the median distance from those."""
    days, ratio = Groups(pair.survey.sun.day[chosen]), pair.ratio[chosen]
    level, full = days.median(ratio), days.size >= least
    spread = 2 * days.median(np.abs(ratio - days.spread(level)))
    return days.keys[full], level[full], spread[full]


def _seems_level(pair: Agreement, sunny: Mask) -> str | None:
    """Name the sensor that, taken as level and transposed, gives the other's reading."""
    if pair.sensor.plane == HORIZONTAL:
        return None
    both, plain = (pair.sensor, pair.other), _range(pair.ratio[sunny])
    for position, level in enumerate(both):
        sky_model = Transposed(pair.survey, Sources(level), {level.id: pair.scales[position]})
        expected = sky_model.into(level.plane, both[1 - position])[sunny]
        misfit = np.log(pair.reading(1 - position)[sunny] / np.maximum(expected, 1.0))
        misfit = misfit[np.isfinite(misfit)]
        if len(misfit) and abs(median(misfit)) < _MODEL and _range(misfit) < 2 * plain + _MODEL / 4:
            return level.id
    return None


def _range(values: Floats) -> float:
    return float(np.ptp(np.quantile(values, [0.1, 0.9])))

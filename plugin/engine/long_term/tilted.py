"""Dips and steps of a tilted sensor against the level one, transposed.

The model scatters from day to day and follows the season, so a step's limit follows the data.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from plugin.engine.faults import steps
from plugin.engine.faults.comparison import Daily
from plugin.engine.long_term import soiling
from plugin.engine.methods import partners
from plugin.engine.model import phrases
from plugin.engine.model.observations import SUNNY, LinkObservations, Observations, SensorLink
from plugin.engine.model.periods import Period
from plugin.engine.model.plant import Plant, Sensor
from plugin.engine.model.results import Finding
from plugin.engine.numerics import regression
from plugin.engine.numerics.arrays import DAY, Floats, Groups, Ints, median, running_median
from plugin.engine.solar.position import locate, midnight

# These were judged from the years of Golden's tracker and of Heggelbach.
_ALL_SKY_MINUTES, _SUNNY_MINUTES = 120, 60  # that a day needs, in the search for dips and steps
_DIP = -math.log(0.85)  # a dip is 15 % or more on two days in a row, as a logarithm
_DEEP = -math.log(0.7)  # and 30 % or more on one of them
_USUAL_DAYS = 30  # the last usual days, from whose median a dip is measured
_LEAST_STEP = 0.035  # as a fraction
_OVER_SCATTER = 2.5  # a step's limit, over the scatter that four days in five stay within
_SEASON = 0.08  # the fraction that the season may move a level, for each unit of 1/cos z at noon
# The prior spreads of the two terms within a day: the asymmetry in s, and the fraction for each
# unit of cos θ.
_SPREADS = 1800.0, 0.1
_ERROR = 0.015  # the standard deviation of one observation, as a fraction
RULE = "dip or step against the level sensor"


@dataclass(frozen=True)
class _Change(Period):
    link: SensorLink
    size: float  # the logarithm, of the tilted sensor over the level one
    gross: bool = False
    mends: bool = False  # the two are now nearer to their constants, or rain has washed it
    rain: str = ""  # a sentence, if it came with rain


def find(plant: Plant, observed: LinkObservations) -> Iterator[Finding]:
    """Yield the dips and steps that these links of transposition show.

    A fall is blamed on the tilted sensor. A rise is blamed on the level one if most of its links
    show the rise, and nothing else can check that sensor.
    """
    changes = [each for link, rows in observed.items() for each in _changes(plant, link, rows)]
    for change in changes:
        tilted, level = plant[change.link.subject], plant[change.link.other]
        if change.size < 0:
            yield _episode(tilted, level, change)
        elif not (change.mends or _has_witness(plant, level)):
            # Faults lower a signal. The level sensor's would show in every plane.
            links = [link for link in observed if link.other == level.id]
            alike = {c.link for c in changes if c.link in links and _is_alike(c, change)}
            if 2 * len(alike) > len(links):
                yield _episode(level, tilted, replace(change, size=-change.size))


def _is_alike(one: _Change, other: _Change) -> bool:
    return one.overlaps(other) and one.size * other.size > 0


def _has_witness(plant: Plant, sensor: Sensor) -> bool:
    closure = partners.partners(plant, sensor) and plant.near(sensor, "direct")
    return bool(closure or partners.peers(plant, sensor))


def _changes(plant: Plant, link: SensorLink, rows: Observations) -> Iterator[_Change]:
    """Yield the link's dips and steps, apart for each period between the times it was vouched for.

    Whatever stood when the tilted sensor was last calibrated is part of its constant.
    """
    tilted, level = plant[link.subject], plant[link.other]
    known = tilted.constant and level.constant
    expected = math.log((tilted.constant or 1.0) / (level.constant or 1.0)) if known else math.nan
    noon = midnight(plant.site, rows["day"].astype(np.int64)) + DAY / 2
    edges = [-math.inf, *sorted(tilted.vouched), math.inf]
    for start, end in pairwise(edges):
        part = rows[(noon >= start) & (noon < end)]
        dips = list(_dips(plant, link, part, expected))
        for dip in dips:
            day = midnight(plant.site, part["day"].astype(np.int64))
            part = part[~dip.covers(day)]
        for change in (*dips, *_steps(plant, link, part[part["sky"] == SUNNY], expected)):
            yield change if change.end or end == math.inf else replace(change, end=end)


def _dips(plant: Plant, link: SensorLink, rows: Observations, expected: float) -> Iterator[_Change]:
    """Yield the dips in each day's total under any sky, because snow falls under cloud."""
    days = Groups(rows["day"].astype(np.int64))
    light = rows["irradiance"] * rows["minutes"].astype(float)
    full = days.sum(rows["minutes"].astype(float)) >= _ALL_SKY_MINUTES
    level = np.log(days.sum(light) / days.sum(light * rows["y"]))[full]
    time, usual, day = midnight(plant.site, days.keys[full]).tolist(), list[float](), 0
    while day < len(level):
        base = median(np.array(usual[-_USUAL_DAYS:])) if len(usual) >= steps.FEWEST_DAYS else None
        off = level[day:] - (median(level[:_USUAL_DAYS]) if base is None else base)
        length = int(np.argmin(np.append(off * np.sign(off[0]) > _DIP, False)))
        if length >= 2 and np.abs(off[:length]).max() > _DEEP:
            size, stop = float(off[:length].mean()), day + length
            mends = abs(level[day:stop].mean() - expected) < abs(size) / 2
            end = time[stop] if stop < len(time) else None
            yield _Change(time[day], end, link, size, True, bool(mends))
            day = stop
        else:
            usual.append(level[day])
            day += 1


def _sunny_levels(rows: Observations) -> tuple[Ints, Floats]:
    """Return the sunny days, and each one's log ratio of the tilted sensor to the model.

    A wrong azimuth or tilt shifts a day that had sun for only a part of it. That is taken out.
    """
    days, weights = Groups(rows["day"].astype(np.int64)), rows["minutes"].astype(float)
    table = np.column_stack([-np.log(rows["y"]), rows["rate"], rows["cosine"]]) * (1, *_SPREADS)
    means = days.sum(table * weights[:, None]) / days.sum(weights)[:, None]
    within = (table - np.repeat(means, days.size, axis=0)) / _ERROR
    value, terms = within[:, 0], within[:, 1:]
    coefficients = regression.solve(np.eye(2) + terms.T @ terms, terms.T @ value)
    level = means[:, 0] - (means[:, 1:] - np.median(means[:, 1:], axis=0)) @ coefficients
    full = days.sum(weights) >= _SUNNY_MINUTES
    return days.keys[full], level[full]


def _steps(
    plant: Plant, link: SensorLink, rows: Observations, expected: float
) -> Iterator[_Change]:
    day, level = _sunny_levels(rows) if len(rows) else (np.empty(0, np.int64), np.empty(0))
    if len(day) <= steps.FEWEST_DAYS:
        return
    start = midnight(plant.site, day)
    scatter = float(np.quantile(np.abs(level - running_median(level, 3)), 0.8))
    least = max(_LEAST_STEP, _OVER_SCATTER * scatter)
    season = _SEASON / np.maximum(locate(plant.site, start + DAY / 2).cos_zenith, 0.1)
    for found in steps.departures(Daily(start, level), season, smallest=least):
        before = median(level[start <= found.last_normal][-steps.RECENT_DAYS :])
        after = median(level[(start >= found.full) & (start <= found.last)][: steps.RECENT_DAYS])
        mends = abs(after - expected) < abs(before - expected)
        size, tilted = after - before, plant[link.subject]
        mends |= soiling.may_be_washed(tilted, found, math.expm1(size))
        low = tilted if size < 0 else plant[link.other]
        rain = soiling.of_rain(low, found, math.expm1(-abs(size)))
        yield _Change(found.start, found.end, link, size, mends=mends, rain=rain)


def _episode(sensor: Sensor, other: Sensor, change: _Change) -> Finding:
    is_tilted, loss = sensor.id == change.link.subject, -math.expm1(change.size)
    if change.gross:
        cause = "snow, frost or an object on it"
    else:
        cause = "dirt on it, or a changed constant"
    if is_tilted:
        cause += (
            "; or its mount has moved" if sensor.is_fixed else "; or the tracker has stood still"
        )
    else:
        cause += f". If it is sound, {other.id} has risen"
    message = (
        f"Read {loss:.0%} low against {other.id}, by transposition, from "
        f"{phrases.date(change.start + DAY / 2)}. Likeliest cause: {cause}.{change.rain} "
        "Inspect it."
    )
    found = Finding("SensorSuspect", sensor.id, message, change.start, change.end, "none", True)
    # A model is too weak a witness to take a level sensor out of the calibration.
    return (
        replace(found, effect="hold", unsound_from=change.start, rule=RULE) if is_tilted else found
    )

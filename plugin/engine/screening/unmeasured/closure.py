"""A component that the plant works out from the other two: global = direct · cos z + diffuse."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from plugin.engine.model.plant import HORIZONTAL, Plant
from plugin.engine.numerics.arrays import Floats, Groups, Mask
from plugin.engine.screening import sky
from plugin.engine.screening.unmeasured import exactness
from plugin.engine.screening.unmeasured.logged import LIT, Flaw, Logged
from plugin.engine.screening.zero_offset import TWILIGHT_ZENITH
from plugin.engine.solar.position import Sun

# These limits are judgements.
_PYRHELIOMETERS = 8  # this many of the nearest ones are tried
_GLANCE = 80  # values that are sampled, to choose the likeliest partners
_FAR_FROM_CLOSING = 5.0  # W/m²: the limit on the lower quartile of those values' misfits
_ARITHMETIC = 2e-4  # fraction of the global: a product of means is not quite the mean of products
_RESTLESS = 0.5  # W/m² of misfit that a quickly changing beam may cause in a value that is used
# The fraction of a clear sky's beam by which the two halves of a mean may differ on average.
_UNSEEN_CLOUD = 0.02
_SHORT_MEAN = 5  # minutes. Longer means are fitted over several days together
_SAME_OFFSET = 0.5  # W/m² within which two night values agree: the plant may round each sample
_REFITS = 3  # rounds of the robust fit
# The plant's own position of the sun may differ from ours by this much, in time and in height.
_CLOCK_MINUTES = 3.0
_HEIGHT = np.radians(0.3)
_REFRACTION = np.radians(0.02)  # times tan z: many loggers leave refraction out


def find(plant: Plant, signals: Mapping[str, Logged], sun: Sun) -> Iterator[Flaw]:
    """Yield a flaw for each level diffuse sensor that obeys the closure equation exactly.

    The flaw names whichever of the three signals is the likeliest to be computed.
    """
    unshaded = [signals[s.id] for s in plant.having("global", plane=HORIZONTAL) if s.id in signals]
    for sensor in (s for s in plant.having("diffuse", plane=HORIZONTAL) if s.id in signals):
        direct = [signals[s.id] for s in plant.near(sensor, "direct") if s.id in signals]
        for trio in _likeliest(unshaded, direct[:_PYRHELIOMETERS], signals[sensor.id], sun):
            if spell := exactness.spell(_misfits(*trio, sun), trio[2].pace, sun.day):
                name, *others = _suspects(*trio, sun, spell.minutes)
                sources = tuple(each.sensor.id for each in trio if each.sensor.id != name)
                yield Flaw("closure", name, spell.minutes, 0.0, spell.over, sources, tuple(others))
                break


def _likeliest(
    unshaded: list[Logged], direct: list[Logged], diffuse: Logged, sun: Sun
) -> list[tuple[Logged, Logged, Logged]]:
    """Return up to two trios that close best with this diffuse signal.

    A trio of three voltages is left out, since a voltage is never computed.
    """
    if diffuse.sensor.voltage and all(each.sensor.voltage for each in (*unshaded, *direct)):
        return []
    rows = np.flatnonzero((diffuse.by_minute > LIT) & (sun.zenith < sky.HIGH_SUN))
    rows = rows[:: len(rows) // _GLANCE + 1]
    if not (unshaded and direct and len(rows)):
        return []
    total = np.array([each.by_minute[rows] for each in unshaded]) - diffuse.by_minute[rows]
    beam = np.array([each.by_minute[rows] for each in direct]) * sun.cos_zenith[rows]
    off = np.nan_to_num(np.abs(total[:, None] - beam), nan=np.inf)
    off = np.partition(off, len(rows) // 4)[..., len(rows) // 4]
    best = zip(*np.unravel_index(np.argsort(off, axis=None)[:2], off.shape), strict=True)
    # 1 W/m² more for each minute of the mean, because a long mean hides where the sun stood.
    limit = _FAR_FROM_CLOSING + diffuse.pace
    trios = [(unshaded[g], direct[b], diffuse) for g, b in best if off[g, b] < limit]
    return [trio for trio in trios if not all(each.sensor.voltage for each in trio)]


def _misfits(global_: Logged, direct: Logged, diffuse: Logged, sun: Sun) -> exactness.Misfits:
    """Return global − direct · cos z − diffuse, in standard deviations of the rounding.

    What a slightly different position of the sun could explain is fitted and taken off.
    """
    pace, at = diffuse.pace, diffuse.middles
    total, normal, shaded = (each.by_minute[at] for each in (global_, direct, diffuse))
    cosine = diffuse.mean(sun.cos_zenith)
    rise = np.gradient(cosine)  # the change of cos z within one logged value
    noise = np.sqrt(
        exactness.rounding(global_) ** 2
        + exactness.rounding(diffuse) ** 2
        + (exactness.rounding(direct) * cosine) ** 2
        + (_ARITHMETIC * total) ** 2
        + (pace >= exactness.LONG_MEAN) / 12 / pace  # each minute may have been in whole W/m²
    )
    off = (total - normal * cosine - shaded) / noise
    # If the plant computes each sample, a long mean of a quickly changing beam does not close.
    restless = np.abs(rise * np.diff(normal, 2, prepend=np.nan, append=np.nan)) / 12
    used = np.isfinite(off) & (sun.zenith[at] < sky.HIGH_SUN) & (total > LIT)
    used &= (shaded > 0) & ((normal > 0) | (total >= shaded))  # the plant cuts negatives off
    used &= restless < np.maximum(noise, _RESTLESS)
    sine = np.sqrt(1 - np.minimum(cosine, 1.0) ** 2)
    leeway = np.array(
        [
            normal * rise * (0.5 + _CLOCK_MINUTES / pace),  # its sun may be at the stamp
            normal * np.gradient(rise) / 8,
            normal * sine * _HEIGHT,
            normal * sine**2 / np.maximum(cosine, 0.1) * _REFRACTION,
            np.gradient(normal) * rise / 12,  # the beam's trend within a mean
        ]
    )
    day, noise = sun.day[at][used], noise[used]
    # A day of long means has too few values for a fit of its own.
    together = Groups((day - sun.day[-1] - 1) // math.ceil(pace / _SHORT_MEAN))
    size = _less_the_best_fit(off[used], leeway[:, used] / noise, together)
    sunny = sky.sunny(normal) & (normal * cosine > sky.MIN_BEAM)
    unseen = (_UNSEEN_CLOUD * np.abs(rise) * sun.clear_direct[at])[used] / noise
    change = np.diff(total, prepend=np.nan)[used]
    return exactness.Misfits(Groups(day), size, sunny[used], change, unseen)


def _less_the_best_fit(values: Floats, terms: Floats, groups: Groups) -> Floats:
    """Return the residuals of a robust fit of the terms to the values.

    Each group has its own factor for each term, from −1 to 1. Outliers count less.
    """
    left, weights = values, np.ones_like(values)
    for _ in range(_REFITS if len(values) else 0):
        normal = np.add.reduceat(terms[:, None] * (terms * weights), groups.first, axis=2).T
        right = np.add.reduceat(terms * weights * values, groups.first, axis=1).T
        factors = np.linalg.solve(normal + np.eye(len(terms)), right[..., None])[..., 0]
        left = values - np.sum(
            np.repeat(factors.clip(-1, 1), groups.size, axis=0).T * terms, axis=0
        )
        weights = 1 / (1 + (left / exactness.WITHIN) ** 2)
    return left


def _suspects(
    global_: Logged, direct: Logged, diffuse: Logged, sun: Sun, during: Mask
) -> list[str]:
    """Return the ids of the signals that may be the computed one, the likeliest first.

    The nights help: in the dark, a computed pyranometer has the other one's zero offset.
    """
    dark = during & (sun.zenith > TWILIGHT_ZENITH)
    total, shaded = global_.by_minute[dark], diffuse.by_minute[dark]
    step = max(global_.resolution, diffuse.resolution, _SAME_OFFSET)
    both, differ = (np.abs(total) > 0) & (np.abs(shaded) > 0), np.abs(total - shaded) > step
    order = [diffuse, global_, direct]
    if 2 * np.count_nonzero(both & differ) > len(total) and not direct.sensor.voltage:
        order = [direct]
    elif 2 * np.count_nonzero(both & ~differ & (np.abs(total) > 2 * step)) > len(total):
        order = [diffuse, global_]
    possible = [each.sensor for each in order if not each.sensor.voltage] or [direct.sensor]
    return [sensor.id for sensor in sorted(possible, key=lambda each: each.reference)]

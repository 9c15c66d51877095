"""What one plane received, going by another: for the minutes in which it was not measured."""

from collections.abc import Iterator, Sequence

import numpy as np

from plugin.engine.diagnosis.survey import BLOCK
from plugin.engine.model.plant import HORIZONTAL, Sensor
from plugin.engine.numerics.arrays import Floats, Groups, Ints, Mask, ratio
from plugin.engine.pipeline.correction import Corrected
from plugin.engine.pipeline.fault_flags import OFF_TRACK
from plugin.engine.solar import transposition
from plugin.engine.solar.planes import Orientation, orient
from plugin.engine.solar.position import Sun

# These limits are judgements.
_NEAREST_DAYS = 14  # that scale a day's gap: enough for the weather, and few for the season
_WHOLE_DAY = 0.5  # of the best day's shared minutes. A shorter day has another mean sun height
_FEWEST_DAYS = 3  # whose scatter says how well the scale is known
_UNKNOWN_PERCENT = 10.0  # at 95 %, with fewer days
_BRIGHTEST = 1.3  # times the light above the air, which the edges of clouds can give
_HALVINGS = 12  # of that range, which leaves under 0.5 W/m²


def facing(found: Corrected, rows: Sequence[Sensor], own: Sequence[Sensor]) -> Orientation:
    """Of the plane of the sensors `own`, which are among `rows` of one geometry.

    A tracker stands as its own angle tags say, else as the other rows', else as it should.
    That is not known, and NaN, in a stow without an angle, or if several rows have all stalled.
    """
    plane, sun = own[0].plane, found.sun
    ideal = orient(plane, sun)
    if plane.kind == "fixed":
        return ideal
    stalled = {s.id: found.series[s.id].flags.named(OFF_TRACK) for s in rows}

    def told(sensors: Sequence[Sensor]) -> Iterator[Floats]:
        for tags in ({s.plane.angle: s.id for s in sensors}, {s.plane.stow: s.id for s in sensors}):
            signals = [
                np.where(stalled[name], np.nan, found.data[tag][found.daylight])
                for tag, name in tags.items()
                if tag
            ]
            yield _median(signals) if signals else np.full(len(sun.time), np.nan)

    (angle, stow), (their_angle, their_stow) = told(own), told(rows)
    angle = np.where(np.isnan(angle) & ~(stow > 0), their_angle, angle)
    stow = np.where(np.isnan(stow), their_stow, stow)
    unknown = (stow > 0) | (np.all([*stalled.values()], axis=0) & (len(rows) > 1))
    turned = orient(plane, sun, angle) if plane.kind == "one_axis" else ideal
    return Orientation(
        *(
            np.where(np.isfinite(angle), measured, np.where(unknown, np.nan, assumed))
            for measured, assumed in zip(_parts(turned), _parts(ideal), strict=True)
        )
    )


def _median(signals: Sequence[Floats]) -> Floats:
    """The lower one of an even number, so that it is a position in which some row stands."""
    ordered = np.sort(signals, axis=0)
    middle = np.maximum(np.isfinite(ordered).sum(axis=0) - 1, 0) // 2
    return np.asarray(ordered[middle, np.arange(len(middle))])


def _parts(plane: Orientation) -> tuple[Floats, Floats, Floats]:
    return plane.tilt, plane.azimuth, plane.cosine


def level_light(found: Corrected, sensor: Sensor, plane: Orientation, light: Floats) -> Floats:
    """The global horizontal irradiance that gives this light in the plane of `sensor`."""
    sun = found.sun
    if sensor.interval > BLOCK:  # within a long mean, the light followed that of a clear sky
        clear = sun.clear_direct * plane.cosine + sun.clear_diffuse
        means = Groups((sun.time // sensor.interval).astype(np.int64))
        light = light * ratio(clear, means.spread(means.mean(clear)))
    if sensor.plane == HORIZONTAL:
        return np.maximum(light, 0.0)
    low, high = np.zeros_like(light), _BRIGHTEST * sun.extraterrestrial * sun.cos_zenith
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        too_dark = transposed(sun, plane, middle, found.plant.site.albedo) < light
        low, high = np.where(too_dark, middle, low), np.where(too_dark, high, middle)
    return np.where(np.isnan(light + plane.cosine), np.nan, (low + high) / 2)


def transposed(sun: Sun, plane: Orientation, global_: Floats, albedo: float) -> Floats:
    """By Erbs et al. (1982) and Perez et al. (1990). NaN where an input is."""
    direct = transposition.beam_by_erbs(sun, global_)
    light = transposition.transpose(sun, plane, global_, direct, albedo)
    return np.where(np.isnan(global_ + plane.cosine), np.nan, light)


def scaled(day: Ints, measured: Floats, estimate: Floats, gap: Mask) -> tuple[Floats, Floats]:
    """The estimate in the gap, scaled to the measurement over the nearest days that have both.

    With it, twice the scatter of those days' ratios in percent. Both are NaN without such a day.
    """
    value, percent = np.full((2, len(day)), np.nan)
    days, both = Groups(day), np.isfinite(measured + estimate)
    ours, theirs = (days.sum(np.where(both, each, 0.0)) for each in (measured, estimate))
    shared = days.count(both) / days.size
    known = np.flatnonzero((shared >= _WHOLE_DAY * shared.max()) & (ours > 0) & (theirs > 0))
    for index in np.flatnonzero(days.count(gap & np.isfinite(estimate))) if len(known) else ():
        near = known[np.argsort(np.abs(days.keys[known] - days.keys[index]))[:_NEAREST_DAYS]]
        scale = ours[near].sum() / theirs[near].sum()
        off = ours[near] / theirs[near] / scale - 1
        scatter = 200 * float(np.average(off**2, weights=ours[near])) ** 0.5
        minutes = slice(days.first[index], days.first[index] + days.size[index])
        value[minutes] = estimate[minutes] * scale
        percent[minutes] = scatter if len(near) >= _FEWEST_DAYS else max(scatter, _UNKNOWN_PERCENT)
    return np.where(gap, value, np.nan), percent

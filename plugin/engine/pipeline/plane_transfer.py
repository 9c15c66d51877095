"""Estimates one plane's irradiance from another's, for the minutes that it did not measure."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plugin.engine.faults.survey import BLOCK
from plugin.engine.model.plant import HORIZONTAL, Plane, Sensor
from plugin.engine.numerics.arrays import Floats, Groups, Ints, Mask, ratio
from plugin.engine.pipeline.correction import Corrected
from plugin.engine.pipeline.fault_flags import OFF_TRACK
from plugin.engine.solar import transposition
from plugin.engine.solar.planes import Orientation, orient
from plugin.engine.solar.position import Sun

# These limits are judgements.
_NEAREST_DAYS = 14  # days that scale a gap: enough to average the weather, within one season
_WHOLE_DAY = 0.4  # share of a day's minutes that both must have. Fewer shift the mean sun height
_FEWEST_DAYS = 3  # days that are needed for their scatter to give the scale's uncertainty
_UNKNOWN_PERCENT = 10.0  # at 95 %, with fewer days
_BRIGHTEST = 1.3  # times the light above the air, which the edges of clouds can give
_HALVINGS = 12  # steps of bisection over that range, which leave under 0.5 W/m²


@dataclass(frozen=True)
class Position:
    """The angle in degrees and the stow signal of some rows. NaN where no sound row has a tag."""

    angle: Floats
    stow: Floats
    all_stalled: Mask  # all of several rows stand still, so the plant may be stowed without a tag


def position(found: Corrected, sensors: Sequence[Sensor]) -> Position:
    """Return the median position of these sensors' rows by day, without rows that are off track."""
    stalled = [found.series[sensor.id].flags.named(OFF_TRACK) for sensor in sensors]

    def told(tags: Sequence[str | None]) -> Floats:
        signals = [
            np.where(stands, np.nan, found.data[tag][found.daylight])
            for tag, stands in dict(zip(tags, stalled, strict=True)).items()
            if tag
        ]
        return _median(signals) if signals else np.full(len(found.daylight), np.nan)

    angle, stow = told([s.plane.angle for s in sensors]), told([s.plane.stow for s in sensors])
    return Position(angle, stow, np.all(stalled, axis=0) & (len(sensors) > 1))


def facing(plane: Plane, sun: Sun, own: Position, rows: Position) -> Orientation:
    """Return a plane's orientation: by its own tags, else by all rows' tags, else the ideal one.

    It is unknown, and NaN, in a stow without an angle, or if all rows have stalled.
    """
    ideal = orient(plane, sun)
    if plane.kind == "fixed":
        return ideal
    angle = np.where(np.isnan(own.angle) & ~(own.stow > 0), rows.angle, own.angle)
    unknown = (np.where(np.isnan(own.stow), rows.stow, own.stow) > 0) | rows.all_stalled
    turned = orient(plane, sun, angle)
    return Orientation(
        *(
            np.where(np.isfinite(angle), measured, np.where(unknown, np.nan, assumed))
            for measured, assumed in zip(_parts(turned), _parts(ideal), strict=True)
        )
    )


def _median(signals: Sequence[Floats]) -> Floats:
    """Return the median. Of an even number it is the lower, so that some row does stand there."""
    ordered = np.sort(signals, axis=0)
    middle = np.maximum(np.isfinite(ordered).sum(axis=0) - 1, 0) // 2
    return np.asarray(ordered[middle, np.arange(len(middle))])


def _parts(plane: Orientation) -> tuple[Floats, Floats, Floats]:
    return plane.tilt, plane.azimuth, plane.cosine


def level_light(found: Corrected, sensor: Sensor, plane: Orientation, light: Floats) -> Floats:
    """Return the global horizontal irradiance that gives `light` in the sensor's plane, in W/m².

    For a plane that is not level, it inverts `transposed` by bisection.
    """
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
    """Return the irradiance in the plane from the global horizontal irradiance, both in W/m².

    It follows Erbs et al. (1982) and Perez et al. (1990). It is NaN where an input is NaN.
    """
    direct = transposition.beam_by_erbs(sun, global_)
    light = transposition.transpose(sun, plane, global_, direct, albedo)
    return np.where(np.isnan(global_ + plane.cosine), np.nan, light)


def scaled(day: Ints, measured: Floats, estimate: Floats, gap: Mask) -> tuple[Floats, Floats]:
    """Return `estimate` in the gap, scaled to `measured` over the nearest days that have both.

    Both are in W/m². The second array is twice the scatter of those days' ratios, in percent. Both
    arrays are NaN without such a day.
    """
    value, percent = np.full((2, len(day)), np.nan)
    days, both = Groups(day), np.isfinite(measured + estimate)
    ours, theirs = (days.sum(np.where(both, each, 0.0)) for each in (measured, estimate))
    known = np.flatnonzero((days.count(both) >= _WHOLE_DAY * days.size) & (ours > 0) & (theirs > 0))
    for index in np.flatnonzero(days.count(gap & np.isfinite(estimate))) if len(known) else ():
        near = known[np.argsort(np.abs(days.keys[known] - days.keys[index]))[:_NEAREST_DAYS]]
        scale = ours[near].sum() / theirs[near].sum()
        off = ours[near] / theirs[near] / scale - 1
        scatter = 200 * float(np.average(off**2, weights=ours[near])) ** 0.5
        minutes = slice(days.first[index], days.first[index] + days.size[index])
        value[minutes] = estimate[minutes] * scale
        percent[minutes] = scatter if len(near) >= _FEWEST_DAYS else max(scatter, _UNKNOWN_PERCENT)
    return np.where(gap, value, np.nan), percent

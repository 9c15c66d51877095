"""Shadows at fixed positions of the sun, and dew, frost or snow on one sensor."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from plugin.engine.faults import off_scale
from plugin.engine.faults.comparison import Comparison, comparisons
from plugin.engine.faults.survey import Survey, spells
from plugin.engine.model import phrases
from plugin.engine.model.plant import HORIZONTAL, Sensor
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import (
    HOUR,
    MINUTE,
    Floats,
    Groups,
    Mask,
    median,
    ratio,
    trailing_count,
)
from plugin.engine.screening import sky

Spells = list[tuple[float, float | None]]  # the start and the end of each, oldest first

SHADOW, COVERED = "shadow", "dew, snow or dirt"  # the rules of the two findings
# These limits are judgements.
_DIMMED = 0.8  # a sensor is dim below this fraction of what it should read
_AGREE = 0.1  # the fraction within which two peers agree by their constants
_AZIMUTH_BIN = 3.0  # degrees of the sun's azimuth that count as one position
_SHADOWED_DAYS = 3  # sunny days in a row with a shadow at one position
_COVERED_BLOCKS = 24  # dim blocks within three hours that show a covered sensor: two hours
_SOUND_BLOCKS = 9  # sound blocks within an hour that end the fault
_BEAM_COUNTS = 0.4  # the beam's least share, for two pyranometers to vouch for a pyrheliometer
_SPIKE = 1.35  # times a clear sky's light, above which a value is a spike
_LOW_SUN = 70.0  # degrees of zenith, beyond which the clear-sky model cannot show a spike
_HORIZON = 87.0  # degrees of zenith, up to which two level pyranometers are compared
_FROST = 2.0  # °C, below which the likeliest cause is snow or frost
_EARLY_MORNING = -30.0  # degrees of hour angle, before which the likeliest cause is dew


@dataclass(frozen=True)
class _View:
    """The blocks in which others can vouch for a sensor, and those in which it reads far low."""

    sensor: Sensor
    seen: Mask
    dim: Mask
    sunlit: Mask
    share: Floats  # what it reads, as a fraction of what the others imply


def _views(comparison: Comparison) -> Iterator[_View]:
    """Yield a view of each sensor of the comparison.

    Whichever side reads low has the fault, since nothing on a dome makes a sensor read high.
    """
    survey, subject, other = comparison.survey, comparison.subject, comparison.other
    level = 1 + np.nan_to_num(median(comparison.residual[comparison.sunny]))
    measured, beam, diffuse = comparison.measured, level * comparison.beam, comparison.diffuse
    usable = comparison.comparable
    if comparison.kind == "peer" and subject.role == "global" and subject.plane == HORIZONTAL:
        usable = survey.sun.zenith < _HORIZON  # two pyranometers can be compared to the horizon
    expected = beam + diffuse
    seen = usable & (expected > sky.MIN_LIGHT) & np.isfinite(measured)
    sunlit = _sunlit(survey, other, sky.not_overcast)
    # Two peers that agree by their constants under cloud, and not in sun, lie in different planes.
    agree = np.zeros_like(seen)
    if comparison.kind == "peer" and subject.constant and other.constant:
        rough = survey.field.rough
        by_constants = rough[other.id] / other.constant / (rough[subject.id] / subject.constant)
        agree = np.abs(measured - by_constants * comparison.beam) < _AGREE * measured
    dim = seen & ~agree & (measured < _DIMMED * expected)
    yield _View(subject, seen, dim, sunlit, ratio(measured, expected))

    implied = measured - diffuse
    seen = (
        usable & (implied > np.maximum(_BEAM_COUNTS * measured, sky.MIN_LIGHT)) & np.isfinite(beam)
    )
    sunlit = _sunlit(survey, subject, sky.looks_sunny)
    if comparison.shaded is not None:
        seen &= sunlit
    dim = seen & ~agree & (beam < _DIMMED * implied)
    yield _View(other, seen, dim, sunlit, ratio(beam, implied))

    if comparison.shaded is not None:
        seen = usable & (measured > sky.MIN_LIGHT) & sky.beamless(beam)
        seen &= sky.overcast(survey.clearness(subject))
        dim = seen & (diffuse < _DIMMED * measured)
        yield _View(comparison.shaded, seen, dim, ~usable, ratio(diffuse, measured))


def _sunlit(survey: Survey, sensor: Sensor, bright: Callable[[Floats], Mask]) -> Mask:
    """Mark the blocks that are `bright`, but not so far above a clear sky as to be a spike.

    Near the horizon the clear-sky model fails, so there is no upper limit there.
    """
    clearness = survey.clearness(sensor)
    return bright(clearness) & ((clearness < _SPIKE) | (survey.sun.zenith > _LOW_SUN))


def check(survey: Survey) -> list[Finding]:
    """Return `SensorSuspect` for each covered or shadowed sensor, and strike those blocks out.

    A block is dim if the sensor reads over 20 % low in most of the comparisons that can judge it.
    """
    by_sensor: dict[str, list[_View]] = {}
    for comparison in comparisons(survey, "closure", "peer"):
        for view in _views(comparison) if comparison.near else ():
            by_sensor.setdefault(view.sensor.id, []).append(view)
    findings = []
    for views in by_sensor.values():
        seen, dim = np.sum([v.seen for v in views], axis=0), np.sum([v.dim for v in views], axis=0)
        sunlit = np.any([view.sunlit for view in views], axis=0)
        share = ratio(np.sum([np.where(v.seen, v.share, 0.0) for v in views], axis=0), seen * 1.0)
        view = _View(views[0].sensor, seen > 0, 2 * dim > seen, sunlit, share)
        if view.dim.any():
            found = _dim_spells(survey.time, view)
            findings += (
                _off_scale(survey, view, found)
                or _covered(survey, view, found)
                or _shadow(survey, view)
            )
    return findings


def _dim_spells(time: Floats, view: _View) -> Spells:
    faulty = view.dim & (trailing_count(view.dim, time, 3 * HOUR) >= _COVERED_BLOCKS)
    clear = view.seen & ~view.dim
    return spells(time, faulty, clear & (trailing_count(clear, time, HOUR) >= _SOUND_BLOCKS))


def _strike(survey: Survey, sensor: Sensor, found: Spells) -> None:
    for start, end in found:
        survey.strike([sensor], survey.between(start - 3 * HOUR, end), COVERED)


def _off_scale(survey: Survey, view: _View, found: Spells) -> list[Finding]:
    """Return `ReferenceSuspect` for a reference that reads several times low, and alike for days.

    Only a reference's constant is taken on trust, so only there does a wrong one look like a cover.
    Dew and shadows change with the hour, and a wrong scale does not.
    """
    if not (found and view.sensor.reference):
        return []
    (start, end), name = found[-1], view.sensor.id
    during = view.seen & survey.between(start, end)
    shares = view.share[during]
    if len(np.unique(survey.sun.day[during])) < 2 or not off_scale.is_steady(shares):
        return []
    if median(shares) * off_scale.SEVERAL_TIMES > 1:
        return []
    _strike(survey, view.sensor, found)
    message = (
        f"Reads {median(shares):.2g} times what the other sensors imply, at all hours. Check "
        f"sensors.{name}.sensitivity, unit and scale, and then the sensor."
    )
    return [Finding("ReferenceSuspect", name, message, start, end, "hold", rule=COVERED)]


def _covered(survey: Survey, view: _View, found: Spells) -> list[Finding]:
    if not found or _shadow_positions(survey, view).any():
        return []
    _strike(survey, view.sensor, found)
    start, end = found[-1]
    first = survey.middle[np.searchsorted(survey.time, start)]
    if survey.field.temperature(view.sensor)[first] < _FROST:
        cause = "snow or frost"
    else:
        cause = (
            "dew"
            if survey.field.sun.hour_angle[first] < _EARLY_MORNING
            else "dirt or an object on it"
        )
    message = (
        f"Read over {1 - _DIMMED:.0%} low for hours at {phrases.moment(start)}. "
        f"Likeliest cause: {cause}. Clean the sensor and check its ventilation."
    )
    return [Finding("SensorSuspect", view.sensor.id, message, start, end, "hold", rule=COVERED)]


def _shadow_positions(survey: Survey, view: _View) -> Mask:
    """Mark the blocks at azimuths where the sensor was dim on several sunny days in a row."""
    index = np.flatnonzero(view.seen & view.sunlit)
    place = (survey.sun.azimuth[index] // _AZIMUTH_BIN).astype(np.int64)
    key = place * 10**6 + survey.sun.day[index]
    order = np.argsort(key, kind="stable")
    visits = Groups(key[order])
    dim = visits.sum(view.dim[index][order].astype(np.float64)) > 0
    # Here a visit is one day's pass of the sun through one azimuth bin. Count the dim ones in a row
    # at each bin.
    breaks = (np.diff(visits.keys // 10**6, prepend=-1) != 0) | np.diff(dim, prepend=False)
    rows = Groups(np.cumsum(breaks))
    recurring = dim & rows.spread(rows.size >= _SHADOWED_DAYS)
    shadowed = np.zeros_like(view.dim)
    shadowed[index[order]] = visits.spread(recurring)
    # Snow that lies for days is dim at every position.
    return shadowed if shadowed.sum() < 0.5 * len(index) else np.zeros_like(shadowed)


def _shadow(survey: Survey, view: _View) -> list[Finding]:
    shadowed = _shadow_positions(survey, view)
    if not shadowed.any():
        return []
    survey.strike([view.sensor], shadowed, SHADOW)
    sun, last = survey.sun, np.flatnonzero(shadowed & view.dim)[-1]
    same_place = np.abs(sun.azimuth - sun.azimuth[last]) < _AZIMUTH_BIN / 2
    later = view.seen & view.sunlit & same_place & (sun.day > sun.day[last])
    gone = len(np.unique(sun.day[later])) >= 2
    message = (
        f"Reads low whenever the sun is near azimuth {sun.azimuth[last]:.0f}°, "
        f"{90 - sun.zenith[last]:.0f}° high. Likeliest cause: a shadow. Look for an object there."
    )
    end = float(sun.time[last]) + 5 * MINUTE if gone else None
    start = float(sun.time[shadowed][0])
    return [Finding("SensorSuspect", view.sensor.id, message, start, end, rule=SHADOW)]

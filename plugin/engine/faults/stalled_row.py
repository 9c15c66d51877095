"""Finds a tracker row that has stopped. Dirt lowers a whole day, but a stall changes its shape."""

import numpy as np

from plugin.engine.faults.survey import BLOCK, Survey, spells
from plugin.engine.faults.transposed import HIGH_SUN
from plugin.engine.model import phrases
from plugin.engine.model.plant import HORIZONTAL, Plane, Sensor
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import HOUR, Floats, Groups, Mask
from plugin.engine.screening import sky
from plugin.engine.solar.planes import orient
from plugin.engine.solar.position import SECONDS_PER_DEGREE

RULE = "tracker row stalled"
# These limits are judgements.
_ANGLES = np.arange(-60.0, 61.0, 5.0)  # degrees of rotation that are tried
_PEERS = 3  # sensors on other rows that may show the sky
_SUNNY_TIME = 2 * HOUR  # of sun that a day needs, for its shape to show
_SPREAD_OVER = 4 * HOUR  # from the first to the last of that sun
_MODEL_ERROR = 0.07  # the mean fraction by which a tracking day may depart from the model's shape
_COVERED = 0.35  # natural logarithm: a level further from the model means snow, whatever the shape
_FITS_BETTER = 2.5  # times by which a fixed angle must fit better than tracking


def check(survey: Survey) -> list[Finding]:
    """Return `TrackerFault` for each spell in which a one-axis row's days fit a fixed angle.

    The sensor's blocks in those spells are struck out.
    """
    on_rows = (s for s in survey.plant.having("global") if s.plane.kind == "one_axis")
    found = [(s, _stalls(survey, s)) for s in on_rows if not s.plane.rear]
    findings = []
    for sensor, stalls in found:
        for start, end, angle in stalls:
            survey.strike([sensor], survey.between(start, end), RULE)
            stands = "flat" if abs(angle) <= _ANGLES[1] - _ANGLES[0] else f"at about {angle:+.0f}°"
            message = (
                f"Its tracker row has stalled, and stands {stands} from "
                f"{phrases.date(_noon(survey, start))}. Check the row's drive. If it was stowed, "
                "map the stow tag. If it is on no tracker, correct its plane."
            )
            findings.append(Finding("TrackerFault", sensor.id, message, start, end))
    return findings


def _noon(survey: Survey, dawn: float) -> float:
    """Return the solar noon after `dawn`, in seconds since 1970. Its UTC date is the local date."""
    block = np.searchsorted(survey.time, dawn)
    return float(dawn - survey.sun.hour_angle[block] * SECONDS_PER_DEGREE)


def _clearness(survey: Survey, sensor: Sensor) -> Floats:
    """Return the sky's clearness by a level sensor, or else by the brightest of the other rows.

    The brightest row is taken to be one that tracks.
    """
    plant = survey.plant
    level = plant.near(sensor, "global", plane=HORIZONTAL)[:1]
    clearness = np.full(len(survey.time), np.nan)
    for witnesses in (level, plant.near(sensor, "global", plane=sensor.plane)[:_PEERS]):
        seen = (survey[each] / _clear_sky(survey, survey.cosine(each), each) for each in witnesses)
        brightest = np.fmax.reduce([clearness * np.nan, *seen])
        clearness = np.where(np.isnan(clearness), brightest, clearness)
    return clearness


def _clear_sky(survey: Survey, cosine: Floats, sensor: Sensor) -> Floats:
    sun = survey.sun
    return survey.logged(sun.clear_direct * cosine + sun.clear_diffuse, sensor)


def _stalls(survey: Survey, sensor: Sensor) -> list[tuple[float, float | None, float]]:
    """Return each stall's start (its first dawn), its end, and its last day's angle in degrees."""
    clearness, own = _clearness(survey, sensor), survey[sensor]
    high = survey.logged((survey.sun.zenith < HIGH_SUN).astype(np.float64), sensor) == 1
    sunny = high & (clearness > sky.BRIGHT_CLEARNESS) & (own > sky.MIN_LIGHT)
    days = Groups(survey.sun.day[sunny])
    judged = (days.size * BLOCK >= _SUNNY_TIME) & (days.range(survey.time[sunny]) >= _SPREAD_OVER)

    def misfit(cosine: Floats) -> tuple[Floats, Floats]:
        """Return each day's misfit in shape and in level, as natural logarithms."""
        off = np.log(own[sunny] / (clearness * _clear_sky(survey, cosine, sensor))[sunny])
        level = days.median(off)
        return days.mean(np.abs(off - days.spread(level))), np.abs(level)

    if not judged.any() or not np.any(
        (tracking := misfit(survey.cosine(sensor))[0]) > _MODEL_ERROR
    ):
        return []
    shape, level = np.array([misfit(c) for c in _at_each_angle(survey, sensor.plane)]).swapaxes(
        0, 1
    )
    fixed = np.where(level < _COVERED, shape, np.inf)
    best, angle = fixed.min(axis=0), _ANGLES[fixed.argmin(axis=0)]
    stalled: Mask = judged & (tracking > _MODEL_ERROR) & (tracking > _FITS_BETTER * best)
    whole_days = Groups(survey.sun.day)
    dawn = survey.time[whole_days.first][np.searchsorted(whole_days.keys, days.keys)]
    return [
        (start, end, float(angle[stalled & (dawn < (end or np.inf))][-1]))
        for start, end in spells(dawn, stalled, judged & (tracking < shape.min(axis=0)))
    ]


def _at_each_angle(survey: Survey, plane: Plane) -> list[Floats]:
    key, sun = f"stalled {plane.geometry}", survey.sun
    if not isinstance(found := survey.derived.get(key), list):
        turned = (orient(plane, sun, np.full(len(sun.time), angle)) for angle in _ANGLES)
        found = survey.derived[key] = [each.cosine for each in turned]
    return found

"""A tilted sensor against the level ones, transposed: its deviation, and the way it faces."""

import math
from dataclasses import replace

import numpy as np

from plugin.engine.analysis import drift
from plugin.engine.analysis.agreement import MIN_BLOCKS, MIN_DAYS
from plugin.engine.diagnosis.transposed import HIGH_SUN, Transposed
from plugin.engine.methods import budget
from plugin.engine.model.observations import DailyValues
from plugin.engine.model.plant import Plane, Sensor
from plugin.engine.model.results import Check
from plugin.engine.numerics import regression
from plugin.engine.numerics.arrays import DAY, Floats, Groups, Ints, median, robust_deviation
from plugin.engine.screening import sky

_ERROR_LASTS, _WEEK_FLOOR = 7 * DAY, 0.7  # and the least scatter of such periods, in percent
_WITH_A_COMPONENT = 2 / 3  # of the model's uncertainty
# At 95 %: of the light that tilting adds, and for each unit of 1/cos z beyond 45°.
_OF_THE_GAIN, _OF_A_LOW_SUN = 0.08, 0.06
_DULL, _DULL_LIGHT = 0.45, 80.0  # of a clear sky, and W/m²
_CLOUD_MODEL = 0.02  # by which the model may differ between sun and overcast
_SHAPE_ERROR = 0.008  # of the model through a day, which a wrong angle could imitate
_SEASON_ERROR = 0.015  # the same through a year
_COSINE_ERROR = 0.1  # for each unit of 1/cos, at 95 %: flat glass loses that much
_DETERMINED = 5.0  # degrees, at 95 %
_GRID = 2.0  # degrees between the planes that are worked out
_STEPS, _LONGEST_STEP = 6, 20.0
_WRONG_PLANE = 0.03  # a scatter in steady sun that sends the search all round the compass


def check(model: Transposed, sensor: Sensor) -> Check:
    survey, against = model.survey, model.sources.ids
    index = _steady(model, sensor)
    days = Groups(survey.sun.day[index])
    if len(days) < MIN_DAYS:
        remark = f"That needs {MIN_DAYS} days with an hour of steady sun."
        return Check("transposition", against, len(days), remark=remark)
    ratio = _ratio(model, sensor, sensor.plane)
    level = days.median(ratio[index])
    uncertainty = _uncertainty(model, sensor, index, level, ratio)
    azimuth, tilt = _facing(model, sensor, index) if sensor.is_fixed else (None, None)
    remarks = [] if sensor.constant else ["It has no constant to be judged by."]
    if (
        azimuth is not None
        and abs((azimuth - sensor.plane.azimuth + 180) % 360 - 180) > _DETERMINED
    ):
        remarks.append(f"It seems to face {azimuth:.0f}°, not {sensor.plane.azimuth:g}°.")
        turned = _ratio(model, sensor, replace(sensor.plane, azimuth=round(azimuth)))
        uncertainty = math.hypot(uncertainty, median(days.median(turned[index])) - median(level))
    if tilt is not None and abs(tilt - sensor.plane.tilt) > _DETERMINED:
        remarks.append(f"Its tilt seems to be {tilt:.0f}°, not {sensor.plane.tilt:g}°.")
    scale = survey.field.rough[sensor.id] / (sensor.constant or math.nan)
    deviation = 100 * (math.exp(median(level)) * scale - 1) if sensor.constant else None
    found = Check("transposition", against, len(days), deviation, 100 * uncertainty)
    time = survey.time[index][days.first]
    daily = DailyValues(time, survey.field.rough[sensor.id] * np.exp(level), checked=True)
    found = replace(found, azimuth=azimuth, tilt=tilt, remark=" ".join(remarks), daily=daily)
    return drift.of_check(found, time, level, _ERROR_LASTS, _WEEK_FLOOR)


def _ratio(model: Transposed, sensor: Sensor, plane: Plane) -> Floats:
    """The logarithm, of the sensor's rough W/m² over what it should read in this plane."""
    measured = model.survey.logged(model.survey[sensor], sensor, model.sources.global_)
    return np.log(np.maximum(measured, 1e-3) / np.maximum(model.into(plane, sensor), 1e-3))


def _on_full_days(model: Transposed, index: Ints, least: int) -> Ints:
    days = Groups(model.survey.sun.day[index])
    return index[days.spread(days.size >= least)]


def _steady(model: Transposed, sensor: Sensor) -> Ints:
    """The blocks of steady sun. A winter has only a low one."""
    known = np.isfinite(_ratio(model, sensor, sensor.plane))
    for lowest in (HIGH_SUN, sky.HIGH_SUN):
        chosen = np.flatnonzero(known & model.steady_sun(sensor, lowest))
        index = _on_full_days(model, chosen, MIN_BLOCKS)
        if len(np.unique(model.survey.sun.day[index])) >= MIN_DAYS:
            break
    return index


def _uncertainty(
    model: Transposed, sensor: Sensor, index: Ints, level: Floats, ratio: Floats
) -> float:
    """At 95 %, as a fraction."""
    survey, sources = model.survey, model.sources
    assumed = survey.field.settings.assumed
    measured = _WITH_A_COMPONENT if sources.component else 1.0
    gain = median(np.abs(model.into(sensor.plane, sensor)[index] / model.global_[index] - 1))
    low_sun = max(1 / median(survey.sun.cos_zenith[index]) - math.sqrt(2), 0.0)
    scatter = robust_deviation(level - median(level))
    return math.hypot(
        measured * math.hypot(assumed.transposition / 100, _OF_THE_GAIN * gain),
        _OF_A_LOW_SUN * low_sun,
        min(budget.student(len(level)), 3.0) * 1.25 * scatter / math.sqrt(len(level)),
        assumed.unlike_types / 100 if sensor.type != sources.global_.type else 0.0,
        _between_skies(model, ratio, median(level)),
    )


def _between_skies(model: Transposed, ratio: Floats, in_sun: float) -> float:
    """A sensor's own error is the same under every sky. So what overcast does not bear out is the
    model's, the geometry's, or the level sensor's response to the beam."""
    survey, level = model.survey, model.sources.global_
    dull = (survey.clearness(level) < _DULL) & (survey[level] > _DULL_LIGHT) & np.isfinite(ratio)
    index = _on_full_days(model, np.flatnonzero(dull), 2 * MIN_BLOCKS)
    daily = Groups(survey.sun.day[index]).median(ratio[index])
    return max(abs(median(daily) - in_sun) - _CLOUD_MODEL, 0.0) if len(daily) >= MIN_DAYS else 0.0


def _facing(model: Transposed, sensor: Sensor, index: Ints) -> tuple[float | None, float | None]:
    """The azimuth and the tilt that make the ratio the same at every hour, whatever it is."""

    def ratio(angles: Floats) -> Floats:
        plane = replace(sensor.plane, azimuth=float(angles[0] % 360), tilt=float(angles[1]))
        return _ratio(model, sensor, plane)[index]

    def scatter(angles: Floats) -> float:
        return robust_deviation((values := ratio(angles)) - median(values))

    days = Groups(model.survey.sun.day[index])
    slant = 1 / np.maximum(model.survey.cosine(sensor)[index], 0.2)

    def refined(start: Floats, free: int) -> Floats | None:
        """By Gauss and Newton, in the first `free` angles. None if the data leaves them open."""
        trial = start.copy()
        for _ in range(_STEPS):
            at = given + _GRID * np.round((trial - given) / _GRID)  # so that sensors share planes
            here = ratio(at)
            slopes = [(here - ratio(at + _GRID * np.eye(2)[n])) / _GRID for n in range(free)]
            step, error = _fit(here, slopes, slant, days, by_season=free == 2)
            trial[:free] = at[:free] + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
            if error[-1] > 4 * _DETERMINED or not 0 < trial[1] <= 90:
                return None
            if np.abs(step).max() < _GRID:
                return trial if error[-1] <= _DETERMINED else None
        return None

    start = given = np.array([sensor.plane.azimuth, sensor.plane.tilt], dtype=np.float64)
    if scatter(given) > _WRONG_PLANE:
        start = min((given + np.array([turn, 0]) for turn in range(0, 360, 30)), key=scatter)
    turned = refined(start, 1)
    both = None if turned is None else refined(turned, 2)
    if both is not None:  # the azimuth makes up for a wrong tilt
        turned = refined(both, 1)
    return (None if turned is None else float(turned[0] % 360)), None if both is None else float(
        both[1]
    )


def _fit(
    ratio: Floats, slopes: list[Floats], slant: Floats, days: Groups, by_season: bool
) -> tuple[Floats, Floats]:
    """The change of the angles, and its uncertainty.

    The hours show the azimuth, so each day has a level of its own. Only the seasons show the tilt.
    The sensor's cosine error is fitted too: it would pass for either.
    """
    table = np.column_stack([ratio, *slopes, slant])
    within = table - np.repeat(days.sum(table) / days.size[:, None], days.size, axis=0)
    within = table - table.mean(axis=0) if by_season else within
    error = _SEASON_ERROR if by_season else _SHAPE_ERROR
    value, terms, weights = within[:, 0], within[:, 1:], slant**-2  # errors grow with the slant
    prior = np.diag([*[1e-12] * len(slopes), (error / _COSINE_ERROR) ** 2])
    for _ in range(4):
        normal = terms.T @ (terms * weights[:, None]) / weights.sum() + prior
        step = regression.solve(normal, terms.T @ (weights * value) / weights.sum())
        residual = (value - terms @ step) / slant
        scatter = max(robust_deviation(residual), 1e-3)
        weights = regression.biweight(residual / scatter) / slant**2
    # The model errs in the same way on every day, so the number of blocks says little.
    shape = math.hypot(error, 2 * scatter / math.sqrt(len(days)))
    return step[:-1], shape * np.sqrt(np.diag(np.linalg.inv(normal)))[:-1]

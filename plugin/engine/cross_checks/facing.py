"""The way that a fixed sensor faces, fitted against the level one, transposed.

The hours of a day show only how far a plane leans to the east or west: sin(tilt) · sin(azimuth).
So for a plane of 20° that faces south-west, one degree of tilt passes for 2.5° of azimuth, and
the level sensor's own errors do likewise. No fit can tell them apart, so they count as uncertain.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from plugin.engine.faults.transposed import LOW_SUN_ERROR, Transposed
from plugin.engine.model.plant import Plane, Sensor
from plugin.engine.numerics import regression
from plugin.engine.numerics.arrays import Floats, Groups, Ints, median, robust_deviation
from plugin.engine.solar.planes import orient

# These allowances and limits are judgements.
_DETERMINED = 5.0  # degrees at 95 %: the largest uncertainty of an angle that counts as known
_SHAPE_ERROR = 0.008  # fraction: the model's error through a day, which a wrong angle could imitate
_SEASON_ERROR = 0.015  # fraction: the same through a year
_COSINE_ERROR = 0.1  # fraction for each unit of 1/cos, at 95 %: flat glass loses that much
_TILT_ERROR = 3.0  # degrees at 95 %, between a drawing and a mount on real ground
_LEVEL_ERROR = 0.5  # degrees at 95 %, by which the level sensor leans. Lyngby's leaned by 0.6°
_GRID = 2.0  # degrees between the planes that are worked out
_STEPS = 6  # the most iterations of a fit
_LONGEST_STEP = 20.0  # degrees in one iteration
_WRONG_PLANE = 0.03  # fraction: with more scatter in steady sun, all azimuths are tried as a start
_LEAST_COSINE = 0.2  # a smaller cosine is raised to this before it divides


@dataclass(frozen=True)
class Facing:
    """The fitted azimuth and tilt in degrees. The tilt is None if the data cannot show it."""

    azimuth: float
    uncertainty: float  # of the azimuth, in degrees at 95 %
    tilt: float | None

    @property
    def is_determined(self) -> bool:
        return self.uncertainty <= _DETERMINED

    def is_turned_from(self, plane: Plane) -> bool:
        """Tell whether the fitted azimuth is over 5° from the plane's.

        An azimuth that is not determined still shows a gross mistake: its uncertainty is added to
        the limit.
        """
        turn = abs((self.azimuth - plane.azimuth + 180) % 360 - 180)
        return turn > _DETERMINED + (0.0 if self.is_determined else self.uncertainty)

    def remarks(self, plane: Plane) -> Iterator[str]:
        """Yield a sentence for each fitted angle that contradicts the configured plane."""
        if self.is_turned_from(plane):
            margin = "" if self.is_determined else f" ± {math.ceil(self.uncertainty)}"
            yield f"It seems to face {self.azimuth:.0f}{margin}°, not {plane.azimuth:g}°."
        if self.tilt is not None and abs(self.tilt - plane.tilt) > _DETERMINED:
            yield f"Its tilt seems to be {self.tilt:.0f}°, not {plane.tilt:g}°."


@dataclass(frozen=True)
class _Refined:
    angles: Floats  # the azimuth and the tilt, in degrees
    error: float  # degrees: the uncertainty of the last fitted angle, if all else were known
    uncertainty: float  # degrees: that of the azimuth, with the errors that cannot be fitted


def fit(model: Transposed, sensor: Sensor, index: Ints) -> Facing | None:
    """Fit the angles that make measured over transposed irradiance the same in all these blocks.

    The value of that ratio does not matter, so neither does the sensor's constant. `index` numbers
    the survey's blocks. The result is None if the data does not show the azimuth.
    """

    def plane(angles: Floats) -> Plane:
        return replace(sensor.plane, azimuth=float(angles[0] % 360), tilt=float(angles[1]))

    def ratio(angles: Floats) -> Floats:
        return model.ratio(sensor, plane(angles))[index]

    def scatter(angles: Floats) -> float:
        return robust_deviation((values := ratio(angles)) - median(values))

    first = given = np.array([sensor.plane.azimuth, sensor.plane.tilt], dtype=np.float64)
    if scatter(given) > _WRONG_PLANE:
        first = min((given + np.array([turn, 0]) for turn in range(0, 360, 30)), key=scatter)
    survey, days = model.survey, Groups(model.survey.sun.day[index])
    of_the_level = [each[index] for each in _errors_of_the_level_sensor(model, sensor)]

    def refined(start: Floats, free: int) -> _Refined | None:
        """Fit the first `free` angles by Gauss-Newton. Return None if they do not converge."""
        trial = start.copy()
        for _ in range(_STEPS):
            at = given + _GRID * np.round((trial - given) / _GRID)  # so that sensors share planes
            here, cosine = ratio(at), survey.logged(orient(plane(at), survey.sun).cosine, sensor)
            slant = 1 / np.maximum(cosine[index], _LEAST_COSINE)
            slopes = [(here - ratio(at + turn)) / _GRID for turn in _GRID * np.eye(2)]
            unfitted = [*of_the_level, *(_TILT_ERROR * slope for slope in slopes[free:])]
            step, error, whole = _step(here, slopes[:free], unfitted, slant, days)
            trial[:free] = at[:free] + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
            if error[-1] > 4 * _DETERMINED or not 0 < trial[1] <= 90:
                return None
            if np.abs(step).max() < _GRID:
                return _Refined(trial, float(error[-1]), float(whole[0]))
        return None

    if (turned := refined(first, 1)) is None:
        return None
    if (both := refined(turned.angles, 2)) and both.error <= _DETERMINED:
        # The first azimuth had made up for a wrong tilt, so it is fitted again.
        turned = refined(both.angles, 1) or both
        return Facing(float(turned.angles[0] % 360), turned.uncertainty, float(both.angles[1]))
    if turned.error > _DETERMINED:  # a plane that faces the other way may then fit as well
        return None
    return Facing(float(turned.angles[0] % 360), turned.uncertainty, None)


def _errors_of_the_level_sensor(model: Transposed, sensor: Sensor) -> tuple[Floats, Floats]:
    """Return what the level sensor's cosine error and eastward lean could do to the ratio.

    Both are fractions at 95 %, for each block.
    """
    survey, sun = model.survey, model.survey.sun
    eastward = np.sin(np.radians(sun.zenith)) * np.sin(np.radians(sun.azimuth))
    height, eastward = (
        survey.logged(each, sensor, model.sources.global_) for each in (sun.cos_zenith, eastward)
    )
    slant = 1 / np.maximum(height, _LEAST_COSINE)
    return LOW_SUN_ERROR * slant, math.radians(_LEVEL_ERROR) * eastward * slant


def _step(
    ratio: Floats, slopes: list[Floats], unfitted: list[Floats], slant: Floats, days: Groups
) -> tuple[Floats, Floats, Floats]:
    """Return the change of the angles, its own uncertainty, and that with the `unfitted` errors.

    All are in degrees. The hours of a day show the azimuth, so each day then has a level of its
    own. Only the seasons show the tilt, so a fit of both angles has one level for all days. The
    sensor's cosine error is fitted too, since it could be mistaken for either angle.
    """
    by_season = len(slopes) == 2
    table = np.column_stack([ratio, *slopes, slant, *unfitted])
    within = table - np.repeat(days.sum(table) / days.size[:, None], days.size, axis=0)
    within = table - table.mean(axis=0) if by_season else within
    error = _SEASON_ERROR if by_season else _SHAPE_ERROR
    value, terms, others = within[:, 0], *np.hsplit(within[:, 1:], [len(slopes) + 1])
    weights = slant**-2  # errors grow with the slant
    prior = np.diag([*[1e-12] * len(slopes), (error / _COSINE_ERROR) ** 2])
    for _ in range(4):
        weighted = terms.T * weights / weights.sum()
        normal = weighted @ terms + prior
        step = regression.solve(normal, weighted @ value)
        residual = (value - terms @ step) / slant
        scatter = max(robust_deviation(residual), 1e-3)
        weights = regression.biweight(residual / scatter) / slant**2
    # The model errs in the same way on every day, so the number of blocks says little.
    shape, inverse = math.hypot(error, 2 * scatter / math.sqrt(len(days))), np.linalg.inv(normal)
    own = shape * np.sqrt(np.diag(inverse))
    taken_for_angles = np.linalg.norm(inverse @ weighted @ others, axis=1)
    return step[:-1], own[:-1], np.hypot(own, taken_for_angles)[:-1]

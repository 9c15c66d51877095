"""How each sensor read against the others, day by day.

A window's constant is a mean, and hides what happened in its last days. These levels show it.
"""

import numpy as np

from plugin.engine.diagnosis.comparison import Comparison, Daily, comparisons
from plugin.engine.diagnosis.survey import Survey
from plugin.engine.model.results import Levels
from plugin.engine.numerics.arrays import Floats, median, robust_deviation

_LEAST_SCATTER = 0.001


def of_all(survey: Survey) -> dict[str, Daily]:
    """From each sensor's first comparison. A sensor that has none is left out."""
    found: dict[str, Daily] = {}
    for comparison in comparisons(survey, "closure", "peer"):
        if len(comparison.sunny_days.level):
            found.setdefault(comparison.subject.id, _unshaded(comparison))
            if comparison.shaded:
                found.setdefault(comparison.shaded.id, _shaded(comparison))
    return found


def from_the_sound(every: Daily, sound: Daily | None) -> Levels:
    """Every day, measured from the days that a result can rest on. A fault's may be the most."""
    kept = np.isin(every.start, sound.start) if sound else False
    level = every.level - median(every.level[kept] if np.any(kept) else every.level)
    return tuple(zip(every.start.tolist(), level.round(5).tolist(), strict=True))


def _unshaded(comparison: Comparison) -> Daily:
    """The comparison's residual is a share of the beam, and a level is one of all the light."""
    sunny = comparison.sunny_days
    return Daily(sunny.start, sunny.level * comparison.beam_share)


def _shaded(comparison: Comparison) -> Daily:
    """Under cloud it is seen against the global sensor, whose own level is put back."""
    cloudy, unshaded = comparison.cloudy_days, _unshaded(comparison)
    return Daily(
        cloudy.start, np.interp(cloudy.start, unshaded.start, unshaded.level) - cloudy.level
    )


def scatter(level: Floats) -> float:
    """The standard deviation of one day, from neighbouring days, so that a step adds nothing."""
    if len(level) < 2:
        return _LEAST_SCATTER
    return max(robust_deviation(np.diff(level)) / 2**0.5, _LEAST_SCATTER)

"""What the sunny days say of a change of constant: would it make the reading worse?"""

import math
from dataclasses import dataclass

from plugin.control.decision.table import SunSays
from plugin.control.identity import day_levels
from plugin.control.identity.plant_constants import NEGLIGIBLE_DIFFERENCE, Scaling, curves_differ
from plugin.engine.model.results import Result
from plugin.engine.numerics.arrays import median

ANY_WEATHER = 0.03  # sound stations scatter by up to 1 % from day to day
_DAYS_FOR_A_SCATTER = 8


@dataclass(frozen=True)
class Evidence:
    sun: SunSays
    why: str = ""


NO_DAY = Evidence(SunSays.NONE, "no sunny day supports it yet")


def on(result: Result, old: Scaling | None, new: Scaling, since: float | None = None) -> Evidence:
    """Return whether the days of `result` support a change from `old` to `new`.

    The newest day must not read worse with `new`, and must be near the result. With `since`, there
    must be days after that time, and their median must not read worse either.

    One day says nothing of a temperature curve, so curves are compared with the result's curve.
    """
    time, level = day_levels.of(result)
    counted = level[time > (since or 0.0)]
    if not len(counted):
        return NO_DAY
    if old is None:
        return Evidence(SunSays.SUPPORT)
    # The margin for weather comes from the days before the newest. It needs enough of them, or a
    # step would be mistaken for scatter.
    weather = day_levels.noise(level[:-1]) if len(level) > _DAYS_FOR_A_SCATTER else 0.0
    seen = math.exp(level[-1])
    if why := _worsens(
        old.responsivity, new.responsivity, seen, max(weather, NEGLIGIBLE_DIFFERENCE)
    ):
        return Evidence(SunSays.CONTRADICT, why)
    if abs(off := seen / (result.estimate.responsivity or seen) - 1) > max(weather, ANY_WEATHER):
        # Something changed on the newest day, and that change may hide an error in the result.
        why = f"on the newest day the sensor was {100 * off:+.1f} % from this result"
        return Evidence(SunSays.NONE, why)
    before, after = (curves_differ(result.curve, each.curve) for each in (old, new))
    if result.curve and after - before > NEGLIGIBLE_DIFFERENCE:
        why = "the temperature curve in the plant's tags is nearer to the newest result"
        return Evidence(SunSays.CONTRADICT, why)
    if since and _worsens(
        old.responsivity, new.responsivity, math.exp(median(counted)), NEGLIGIBLE_DIFFERENCE
    ):
        return NO_DAY
    if since and not result.curve and curves_differ(old.curve, new.curve) > NEGLIGIBLE_DIFFERENCE:
        return Evidence(SunSays.NONE, "no result has a temperature curve to judge it by")
    return Evidence(SunSays.SUPPORT)


def _worsens(old: float, new: float, seen: float, margin: float) -> str | None:
    """Return why `new` would read worse than `old` on a day, or None if it would not.

    `seen` is the responsivity that the day shows. `margin` is the fraction that weather can
    explain, such as 0.01 for 1 %.
    """
    before, after = (abs(seen / constant - 1) for constant in (old, new))
    # A recent step inflates the margin, so from 3 % of error on allow only 0.3 %.
    if after - before > (margin if after < ANY_WEATHER else NEGLIGIBLE_DIFFERENCE):
        return (
            f"on the newest day the reading was {100 * before:.1f} % off, and with this constant "
            f"it would have been {100 * after:.1f} %"
        )
    return None

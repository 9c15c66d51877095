"""The last gate before every write of a constant. It knows nothing of the policy or the store."""

import math
from dataclasses import dataclass

from plugin.control.identity.plant_constants import ALIKE, curves_differ
from plugin.engine.model.plant import Curve

ANY_WEATHER = 0.03  # sound stations scatter by up to 1 % from day to day


@dataclass(frozen=True)
class Scaling:
    """What a plant makes its reading with."""

    responsivity: float
    curve: Curve | None = None


@dataclass(frozen=True)
class NewestDay:
    """The responsivity by the last day that could be judged."""

    responsivity: float
    margin: float  # the share of it that one day's weather can explain


def too_large(held: Scaling | None, wanted: Scaling, limit_percent: float) -> str | None:
    """Why a person must approve this very value. `held` is None if the tag never held any."""
    if held is None:
        return None
    percent = 100 * (wanted.responsivity / held.responsivity - 1)
    if abs(percent) > limit_percent:
        return f"{percent:+.1f} % from the constant in the plant's tag"
    percent = 100 * curves_differ(held.curve, wanted.curve)
    if percent > limit_percent:
        return f"its temperature curve is {percent:.1f} % from the one in the plant's tags"
    return None


def worsens(held: float | None, wanted: float, newest: NewestDay | None) -> str | None:
    """Why the change would make the reading worse. No approval lifts this."""
    if held is None or newest is None:
        return None
    before, after = (abs(newest.responsivity / constant - 1) for constant in (held, wanted))
    # As ratios too, or beside a day that read almost nothing every constant would be as good.
    old, new = (abs(math.log(newest.responsivity / constant)) for constant in (held, wanted))
    # A few days with a step among them make a margin that no weather would.
    if max(after - before, new - old) > (newest.margin if after < ANY_WEATHER else ALIKE):
        return (
            f"on the newest day the reading was {100 * before:.1f} % off, and with this constant "
            f"it would have been {100 * after:.1f} %"
        )
    return None


def undoes_a_curve(held: Scaling | None, wanted: Scaling, found: Curve | None) -> str | None:
    """Why not to put a curve back. One day says nothing of it, so the newest result judges."""
    if held is None or found is None:
        return None
    before, after = (curves_differ(found, each.curve) for each in (held, wanted))
    if after - before > ALIKE:
        return "the temperature curve in the plant's tags is nearer to the newest result"
    return None


def refusal(
    held: Scaling | None,
    wanted: Scaling,
    limit_percent: float,
    approved: bool,
    newest: NewestDay | None,
) -> str | None:
    """None lets the write through. `approved`: a person set this value for this instrument."""
    size = None if approved else too_large(held, wanted, limit_percent)
    return size or worsens(held.responsivity if held else None, wanted.responsivity, newest)

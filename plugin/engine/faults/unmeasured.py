"""The alarm for a signal that is no measurement."""

import numpy as np

from plugin.engine.model import phrases
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import DAY, HOUR, MINUTE, runs
from plugin.engine.screening.field import Field
from plugin.engine.screening.sky import HIGH_SUN
from plugin.engine.screening.unmeasured.logged import ALARM, Flaw

# These limits are judgements.
_COSTLY_TIME = 3 * HOUR  # the least time lost with the sun 10° high, for an alarm
_COSTLY_SHARE = 0.02  # the least fraction of all such time that is lost
_FILLED_LATELY = 7 * DAY  # the alarm for filled gaps ends after this long without one

_MAP_IT = "Map the instrument's own tag, or take this sensor out of the config."
_LEFT_OUT = "Those values are left out."
_AS_BAD = "Let the historian mark gaps as bad, or export raw values."


def findings(field: Field) -> list[Finding]:
    """Return `SignalInvalid` for each flaw that costs enough data."""
    return [finding(field, flaw) for flaw in field.flaws if is_costly(field, flaw)]


def is_costly(field: Field, flaw: Flaw) -> bool:
    """Tell whether a flaw costs enough of the time with a high sun to raise an alarm.

    Two kinds always do: a wrap costs the zero offset, and a computed signal costs everything.
    """
    if flaw.sources or flaw.cause == "wrap":
        return True
    high = field.sun_all_day.zenith < HIGH_SUN
    lost = np.count_nonzero(flaw.minutes & high)
    return bool(lost * MINUTE >= _COSTLY_TIME and lost >= _COSTLY_SHARE * high.sum())


def finding(field: Field, flaw: Flaw) -> Finding:
    """Return the alarm for a flaw. That of a computed signal refuses the sensor's result."""
    start, last = field.data.time[flaw.minutes][[0, -1]].tolist()
    filled = flaw.cause in ("line", "hold")
    over = flaw.over or (filled and field.data.end - last > _FILLED_LATELY)
    return Finding(
        ALARM,
        flaw.sensor,
        message(flaw),
        start,
        last if over else None,
        "refuse" if flaw.sources else "none",
    )


def message(flaw: Flaw) -> str:
    """Return the alarm's text: what is wrong with the signal, and what to do."""
    sources, level = phrases.names(flaw.sources), f"{flaw.level:.0f} W/m²"
    count, minutes = len(runs(flaw.minutes)), int(flaw.minutes.sum())
    gaps = f"{phrases.count(count, 'gap')}, of {phrases.span(minutes * MINUTE)} in all"
    doubt = f" Or {' or '.join(flaw.suspects)} is the one that is computed." * bool(flaw.suspects)
    return {
        "ceiling": f"It is clipped at a ceiling of {level}. {_LEFT_OUT} Widen the logger's range.",
        "floor": f"It never reads below a floor of {level}. {_LEFT_OUT} Check the logger's range.",
        "wrap": f"Its negative values wrap around to about {level}, as in an unsigned register. "
        f"{_LEFT_OUT} Its zero offset is not known. Read the register as signed.",
        "line": f"Straight lines are interpolated across {gaps}. {_LEFT_OUT} {_AS_BAD}",
        "hold": f"The last value is repeated across {gaps}. {_LEFT_OUT} {_AS_BAD}",
        "closure": f"It is computed from {sources}: global = direct × cos z + diffuse holds to the "
        f"last digit, so the three signals cannot check each other.{doubt} {_MAP_IT}",
        "copy": f"It is a copy of {sources}, to the last digit.{doubt} {_MAP_IT}",
    }.get(flaw.cause, f"It is computed as the {flaw.cause} of {sources}. {_MAP_IT}")


def refusals(field: Field) -> dict[str | None, Finding]:
    """Return, for each sensor that may be the computed one, the alarm that stands on another."""
    standing = (flaw for flaw in field.flaws if not flaw.over)
    return {name: finding(field, flaw) for flaw in standing for name in flaw.suspects}

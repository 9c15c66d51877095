"""Dirt that builds up between washes: what known cleanings say of it, and how often to clean."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from plugin.engine.faults.steps import DAYS_IN_A_ROW, SMALLEST, Departure
from plugin.engine.faults.suspects import alarm_for
from plugin.engine.long_term.course import Course
from plugin.engine.model import phrases
from plugin.engine.model.periods import Period
from plugin.engine.model.plant import Sensor
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import DAY, Floats, median

RULE, FALL = "dust", "after a step"  # a loss that built up, and one that came at once
AGAIN = "dirt again"
_SEASON = 120 * DAY  # within which a second spell counts as a return. A judgement
UNCLEAN = "dirt since the last cleaning"
# A window keeps the data after a cleaning until this fraction is lost to dirt. So it has half of
# that loss on average. A judgement.
_CLEAN_ENOUGH = 0.004
# The standard deviation of the rate of soiling among sites: 0.1 % a day. A judgement. Temixco's dry
# season has twice this.
_RATE = 0.001 / DAY
# A cleaning says nothing of the dirt after this long: dirt saturates, and rain takes it off. A
# judgement.
REACH = 45 * DAY
_FRESH = 3 * DAY  # after a cleaning, in which an instrument counts as clean. A judgement
TOLERABLE = SMALLEST / 2  # fraction: the advised cleanings keep the loss within this. A judgement
_LAST_DAYS = 60  # the last days with a level, which give the present rate. A judgement
# The largest rise that rain can explain, as a fraction. A judgement: Temixco's dust reaches 5 %.
_WASHED_OFF = 0.15


def _since_cleaning(sensor: Sensor, time: Floats) -> Floats:
    """Return the seconds since the last recorded cleaning, or infinity before the first."""
    cleanings = np.array([-np.inf, *sensor.cleanings])
    return np.asarray(time - cleanings[np.searchsorted(cleanings, time, side="right") - 1])


def _rain_before(sensor: Sensor, departure: Departure) -> float | None:
    """Return the time of the last rain between the last normal day and the first at full size."""
    between = (time for time in sensor.rains if departure.last_normal < time < departure.full + DAY)
    return max(between, default=None)


def may_be_washed(sensor: Sensor, departure: Departure, change: float) -> bool:
    """Tell whether the sensor rose after rain, by a fraction `change` that dirt can explain."""
    return 0 < change <= _WASHED_OFF and _rain_before(sensor, departure) is not None


def of_rain(sensor: Sensor, departure: Departure, change: float) -> str:
    """Return a sentence on the rain that came with a step of the fraction `change`, or "".

    It is for a step that no washing has been shown to explain.
    """
    rain = _rain_before(sensor, departure)
    if rain is None or abs(change) > _WASHED_OFF:
        return ""
    fall = "That may have left dirt on it, or washed the others."
    rise = "That may have washed it, but nothing shows that it was dirty."
    return f" It rained on {phrases.date(rain)}. {rise if change > 0 else fall}"


def columns(sensors: Sequence[Sensor], time: Floats) -> Floats:
    """Return a column for each instrument with known cleanings: its time since the last, scaled.

    A coefficient of 1 is 0.1 % a day. `time` is in s since 1970. A day with no cleaning within
    `REACH` is taken to be as dirty as the others are on average. So it stays in the fit, and says
    nothing of the rate.
    """
    found = [np.empty((len(time), 0))]
    for age in (_since_cleaning(sensor, time) for sensor in sensors if sensor.cleanings):
        known = age < REACH
        found.append(_RATE * np.where(known, age, age[known].mean() if known.any() else 0.0))
    return np.column_stack(found)


def rate(time: Floats, level: Floats) -> float:
    """Return the change of `level` per day, with `time` in seconds.

    It is the median slope between points that lie half the series apart.
    """
    apart = max(len(time) // 2, 1)
    return DAY * median(
        (level[apart:] - level[:-apart]) / np.maximum(time[apart:] - time[:-apart], DAY)
    )


def message(loss: float, per_day: float, since: str, ended: bool = False) -> str:
    """Return the text of a dust alarm. `loss` and `per_day` are fractions."""
    every = phrases.count(max(round(TOLERABLE / per_day), 1), "day")
    return (
        f"{'Lost up to' if ended else 'Has lost'} {loss:.1%} to dust since {since}, about "
        f"{per_day:.2%} a day. Clean it every {every}, and record each cleaning."
    )


def _cleaned(course: Course) -> Iterator[tuple[Sensor, Floats, Floats, Floats]]:
    """Yield each member with known cleanings, its last noons, the s since a cleaning, its loss.

    The loss is a logarithm with an arbitrary zero, so only its differences count.
    """
    skies, signs = (course.sunny, course.sunny, course.cloudy), (-course.beam_share, 1.0, -1.0)
    for name, levels, sign in zip(course.link.sensors, skies, signs, strict=False):
        sensor, noon = course.plant[name], levels.noon[-_LAST_DAYS:]
        if sensor.cleanings and len(noon) >= DAYS_IN_A_ROW:
            yield sensor, noon, _since_cleaning(sensor, noon), sign * levels.level[-_LAST_DAYS:]


def unclean(course: Course) -> Iterator[tuple[str, list[Period]]]:
    """Yield each cleaned sensor's id, and the periods in which it was too dirty for a window.

    A window's method has no model of dirt, and assumes clean glass.
    """
    for sensor, _, age, lost in _cleaned(course):
        order = np.argsort(age)[: np.count_nonzero(age < REACH)]
        if len(np.unique(age[order] // DAY)) > 1 and (
            per_day := abs(rate(age[order], lost[order]))
        ):
            keeps = max(_CLEAN_ENOUGH / per_day, 1.0) * DAY
            ends = (min(t + REACH, then) for t, then in pairwise([*sensor.cleanings, np.inf]))
            periods = [
                Period(t + keeps, end) for t, end in zip(sensor.cleanings, ends, strict=True)
            ]
            if periods := [period for period in periods if period.start < period.stop]:
                yield (
                    sensor.id,
                    [Period(sensor.cleanings[0] - REACH, sensor.cleanings[0]), *periods],
                )


def since_a_cleaning(course: Course) -> Iterator[Finding]:
    """Yield a finding for each member that has lost over `SMALLEST` since its last cleaning.

    The days just after known cleanings show the clean level, however dirty the other days are.
    """
    for sensor, noon, age, lost in _cleaned(course):
        loss = median(lost[-DAYS_IN_A_ROW:]) - median(lost[age < _FRESH])
        days = median(age[-DAYS_IN_A_ROW:])
        if loss > SMALLEST and _FRESH < days < REACH:
            days -= median(age[age < _FRESH])
            cleaned = float(noon[-2] - age[-2])
            text = message(loss, loss / days * DAY, f"its cleaning on {phrases.date(cleaned)}")
            yield Finding(alarm_for(sensor), sensor.id, text, cleaned, long_term=True, rule=RULE)


def recurring(findings: Sequence[Finding], last: Sequence[Finding], now: float) -> list[Finding]:
    """Return each instrument's latest spell of dirt. `last` is what the run before gave.

    Dirt that comes back after a wash has one cause, which is too few washes. Such a spell is
    marked `AGAIN`, and its alarm stands until the instrument has stayed clean for `REACH`.
    """
    spells = {f.sensor: replace(f, end=f.end or now) for f in last if now - f.period.stop < _SEASON}
    stood = {f.sensor for f in last if f.active and f.rule != AGAIN}
    for dirt in (f for f in findings if f.active and f.rule in (RULE, FALL)):
        again = dirt.sensor in spells and dirt.sensor not in stood
        spells[dirt.sensor] = replace(dirt, rule=AGAIN if again else dirt.rule)
    return list(spells.values())


def still_standing(spells: Sequence[Finding], now: float) -> Iterator[Finding]:
    """Yield a finding for each recurring spell of dirt that ended less than `REACH` ago."""
    for spell in (
        each for each in spells if each.rule == AGAIN and 0 <= now - each.period.stop < REACH
    ):
        text = (
            "Is clean for now, but dirt has come back after each wash. The last time, until "
            f"{phrases.date(spell.period.stop)}: {spell.message}"
        )
        yield Finding(spell.type, spell.sensor, text, spell.start, long_term=True)

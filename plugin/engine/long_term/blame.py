"""Finds the instrument that caused a departure: a spell in which a link left its normal level.

    a change of                 moves log g by      and log k by
    the subject                 1 / share           −1
    the other (pyrheliometer)   −1                  the beam that is left, over the diffuse
    the shaded sensor           1 − 1 / share       1

`share` is the beam's part of the light in sun. The instrument that fits both numbers is blamed.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from plugin.engine.faults import steps
from plugin.engine.faults.comparison import Daily
from plugin.engine.faults.steps import DAYS_IN_A_ROW, RECENT_DAYS, SMALLEST, Departure
from plugin.engine.long_term import shade_leak, soiling
from plugin.engine.long_term.course import Course, Levels
from plugin.engine.model.observations import SUNNY, Observations
from plugin.engine.model.periods import outside
from plugin.engine.model.plant import Sensor
from plugin.engine.numerics.arrays import (
    DAY,
    Floats,
    Mask,
    day_to_day_scatter,
    median,
    running_median,
)

# The least standard deviation of a day's level, as a fraction, and the share of that variance which
# no number of days averages out. Both are as at Lyngby and Qiqihar.
_DAY_ERROR = 0.007
_LASTING_SHARE = 0.2
_RISE_PENALTY = 4.0  # in χ²: dirt, ageing and misalignment all make a signal fall. A judgement
# The share of that penalty for a rise that can be explained. It is enough that a fall is blamed
# when no cloudy day decides. A judgement.
_POSSIBLE = 0.25
_LEAST_CHANGE = 0.75 * SMALLEST  # fraction: it moves a global's g by SMALLEST. A judgement
_JUST_BEFORE = 2 * DAYS_IN_A_ROW  # days before a step, whose dust it adds to. A judgement
# A change of this fraction costs one unit of χ², so the smaller change wins a tie. A judgement.
_LARGE_STEP = 0.05
_ONLY_A_SHADE = 0.05  # fraction: only a dirty pyrheliometer can rise by more. A judgement
# Constants are tested where cos θ is at least 0.5, or within 0.15 of its highest. Judgements.
_HIGH_SUN, _AROUND_NOON = 0.5, 0.15

# A "recovery" is a rise to where the instrument belongs: the days before it were the odd ones.
# So is a "washing", which rain explains.
Cause = Literal["step", "dust", "recovery", "washing", "leak"]


@dataclass(frozen=True)
class Blame:
    sensor: str
    cause: Cause
    change: float  # of its signal, as a fraction: now, or at its largest if it has ended
    rate: float  # the change of its signal per day, as a fraction
    departure: Departure
    witnesses: tuple[str, ...]  # the members of the link that showed it
    since: float  # the first day of that link that is being judged
    disputed: bool  # a closure's other instruments would explain it nearly as well


@dataclass(frozen=True)
class SkyLevels:
    """The levels of one kind of sky, on the days that are still to be judged."""

    levels: Levels
    dusty: bool
    effects: Floats  # how each member of the link moves these levels: see the table above
    judged: float  # the days before this are not judged again

    @cached_property
    def departures(self) -> list[Departure]:
        """Return the spells in which the level stood apart from the normal days before them."""
        levels = self.levels
        daily = Daily(levels.start, levels.level)
        return steps.departures(
            daily, levels.doubt, levels.blur, dusty=self.dusty, since=self.judged
        )

    def before(self, departure: Departure) -> Mask:
        """Select the normal days before the departure."""
        start = self.levels.start
        return (start <= departure.last_normal) & outside(start, self.departures)

    def during(self, departure: Departure) -> Mask:
        """Select the departure's first days at full size. Later days may bring other changes."""
        inside = (self.levels.start >= departure.full) & (self.levels.start <= departure.last)
        return inside & (np.cumsum(inside) <= RECENT_DAYS)

    def off(self, departure: Departure, days: Mask) -> Floats:
        """Return these days' log levels less the normal level before. Empty if there is none."""
        before = self.levels.level[self.before(departure)]
        if not len(before):
            return before
        return self.levels.level[days] - steps.normal_level(before, self.dusty)

    def change(self, departure: Departure) -> tuple[float, float]:
        """Return the change of the log level at the departure, and its standard deviation."""
        before = self.levels.level[self.before(departure)][-_JUST_BEFORE:]
        if not len(before) or not len(
            off := self.levels.level[self.during(departure)] - median(before)
        ):
            return 0.0, math.inf
        error = max(_DAY_ERROR, day_to_day_scatter(self.levels.level))
        error *= math.sqrt(1 / len(before) + 1 / len(off) + _LASTING_SHARE)
        error *= max(DAYS_IN_A_ROW / len(off), 1.0)  # one day in ten is far out
        blur = median(self.levels.blur[self.during(departure)]) / 2
        return median(off), math.hypot(error, blur)

    def built_up(self, departure: Departure) -> bool:
        """Tell whether the departure began gradually: a line fits better than any one step."""
        start, level = self.levels.start, self.levels.level
        days = np.flatnonzero((start < departure.full) | self.during(departure))
        days = days[max(int(np.searchsorted(start, departure.start)) - DAYS_IN_A_ROW, 0) :]
        x, y = (each - each.mean() for each in (np.arange(len(days)), level[days]))
        left = np.arange(1, len(y))
        by_a_step = np.cumsum(y)[:-1] ** 2 * len(y) / (left * (len(y) - left))
        return bool((x @ y) ** 2 / (x @ x) > by_a_step.max())


class Watched:
    """One link's levels in sun (log g) and under cloud (log k)."""

    def __init__(self, course: Course, sunny: Levels, cloudy: Levels, judged: float) -> None:
        self.course, self.members, share = course, course.link.sensors, course.beam_share
        self.sunny = SkyLevels(
            sunny, bool(course.link.shaded), np.array([1 / share, -1, 1 - 1 / share]), judged
        )
        self.cloudy = SkyLevels(
            cloudy, False, np.array([-1.0, course.beam_under_cloud, 1.0]), judged
        )
        self.since = float(min(each.start.min(initial=math.inf) for each in (sunny, cloudy)))

    def evidence(self, departure: Departure) -> tuple[Floats, Floats, Floats]:
        """Return the changes of log g and log k, their 1/σ², and each member's effects on them."""
        change, error = np.array([s.change(departure) for s in (self.sunny, self.cloudy)]).T
        effects = np.column_stack([self.sunny.effects, self.cloudy.effects])
        return change, error**-2.0, effects[: len(self.members)]

    def vote(self, departure: Departure, name: str, size: float) -> int:
        """Return 1 if the link shows a member's log signal moved by `size`, −1 if not, else 0."""
        change, weights, effects = self.evidence(departure)
        expected = size * effects[self.members.index(name)]
        gain = weights @ change**2 - weights @ (change - expected) ** 2
        return int(np.sign(gain)) * bool(abs(gain) > _RISE_PENALTY)

    def rows(self, series: SkyLevels, days: Mask) -> Observations:
        """Return the observations of these days, under the sky of `series`."""
        rows = self.course.rows
        of_its_sky = (rows["sky"] == SUNNY) == (series is self.sunny)
        return np.extract(of_its_sky & np.isin(rows["day"], series.levels.day[days]), rows)


def blamed(watched: Sequence[Watched]) -> list[Blame]:
    """Return one blame for each departure, however many links show it. The earliest is first."""
    by_member: dict[str, list[Watched]] = {}
    for each in watched:
        for name in each.members:
            by_member.setdefault(name, []).append(each)
    found: dict[str, list[Blame]] = {}
    for each in watched:
        for series in (each.cloudy, each.sunny):  # k is free of the pyrheliometer's dust
            known = [blame for name in each.members for blame in found.get(name, ())]
            for departure in series.departures:
                causes = [blame for blame in known if _explains(blame, each, departure)]
                if any(blame.witnesses != each.members for blame in causes):
                    continue
                # Both skies may show one fault, and both are needed to date its end.
                blame = _blame(each, series, departure, by_member)
                if blame and all(cause.sensor == blame.sensor for cause in causes):
                    found.setdefault(blame.sensor, []).append(blame)
    return sorted((b for own in found.values() for b in own), key=lambda b: b.departure.start)


def _explains(blame: Blame, watched: Watched, departure: Departure) -> bool:
    size = math.log1p(max(blame.change, -0.99))
    return departure.overlaps(blame.departure) and (
        blame.cause == "leak" or watched.vote(departure, blame.sensor, size) > 0
    )


def _explanations(watched: Watched, departure: Departure) -> Iterator[tuple[float, str, float]]:
    """Yield each member's misfit in χ², its id, and the best-fitting change of its log signal."""
    change, weights, effects = watched.evidence(departure)
    scale = max(float(np.abs(change).max()) / _LARGE_STEP, 1.0)  # large steps are less exact
    for name, effect in zip(watched.members, effects, strict=True):
        if (information := weights @ effect**2) > 0:
            size = float(weights @ (effect * change) / information)
            misfit = float(weights @ (change - size * effect) ** 2) + (size / _LARGE_STEP) ** 2
            yield misfit / scale**2, name, size


def _word(other: Watched, departure: Departure, name: str, size: float) -> int:
    """Return another link's vote. It cannot be 1 if another member fits that link much better."""
    misfits = {member: misfit for misfit, member, _ in _explanations(other, departure)}
    beaten = misfits.get(name, 0.0) - min(misfits.values(), default=0.0) > 2 * _RISE_PENALTY
    vote = other.vote(departure, name, size)
    return min(vote, 0) if beaten else vote


def _blame(
    watched: Watched, series: SkyLevels, departure: Departure, links: Mapping[str, list[Watched]]
) -> Blame | None:
    """Blame one instrument: first by the votes of its other links, then by the fit in this link.

    Return None if the best fit is too small a change to be a fault: no one instrument explains it.
    """
    link, gradual = watched.course.link, series.built_up(departure)

    def rise(name: str) -> float:
        """Return the factor on the penalty for a rise of this member: −1 if a rise is expected."""
        marked = _marks(watched.course.plant[name], departure)
        if gradual:
            return 2  # no instrument gains little by little
        if (
            link.shaded
            and name == link.other
            and (marked == "first" or _gathered(series, departure))
        ):
            return -1
        if marked or _now_agree(watched, series, departure):
            return _POSSIBLE if link.shaded else -1
        return 1

    def rank(explanation: tuple[float, str, float]) -> tuple[int, float]:
        misfit, name, size = explanation
        # Rain washes its other peers too, so their votes do not count.
        if not (link.shaded or gradual) and _shows_a_washing(watched, departure, name, size):
            return -2, misfit
        votes = sum(_word(w, departure, name, size) for w in links[name] if w is not watched)
        prior = _RISE_PENALTY * rise(name) if size > 0 else 0.0
        prior += _RISE_PENALTY * (name == link.shaded and series is watched.sunny)
        return -int(np.sign(votes)), misfit + prior

    (misfit, name, size), *others = sorted(_explanations(watched, departure), key=rank)
    disputed = bool(link.shaded) and any(each[0] - misfit < 2 * _RISE_PENALTY for each in others)
    recovered, member = size > 0 and rise(name) < 1, watched.members.index(name)
    if recovered and _marks(watched.course.plant[name], departure) == "routine":
        if departure.days < RECENT_DAYS:
            return None  # it is clean again, as after each cleaning
        recovered = False
    _, weights, effects = watched.evidence(departure)
    series = (watched.sunny, watched.cloudy)[int(np.argmax(weights * effects[member] ** 2))]
    moved = median(series.off(departure, series.during(departure))) / series.effects[member]
    moved *= np.sign(size)
    # Haze moves k too, but then leaves g alone.
    slight = moved < SMALLEST if name == link.shaded else max(abs(size), moved) < _LEAST_CHANGE
    if slight:
        return None
    days = departure.covers(series.levels.start)
    change, rate = math.expm1(size), 0.0
    cause: Cause = "step"
    if len(off := series.off(departure, days)):
        # The equations of `ratios`, solved for this member's signal.
        effect = float(series.effects[member])
        signal = np.expm1(off * np.sign(effect)) / abs(effect)
        lasting = np.sign(size) * running_median(signal, DAYS_IN_A_ROW // 2)
        largest = max(lasting[-1], median(lasting)) if departure.end is None else lasting.max()
        change = math.copysign(largest, size) if 0 < largest < 1 else change
        rate = soiling.rate(series.levels.start[days], signal)
    if recovered:
        cause = "recovery"
    elif gradual and size < 0 and -soiling.TOLERABLE < rate < 0:
        cause = "dust"
    elif link.shaded and name == link.other and _is_a_leak(watched, departure, change):
        name, change, cause = link.shaded, change / (1 + change), "leak"
    rose_at_once = cause in ("step", "recovery") and not gradual
    if rose_at_once and _may_be_washed(watched, departure, name, size):
        # A reference's rise passes into every constant, so rain alone does not explain it.
        plain = not (disputed or watched.course.plant[name].trusted)
        if plain or recovered or _had_lost(watched, series, departure, name, size):
            cause = "washing"
    return Blame(name, cause, change, rate, departure, watched.members, watched.since, disputed)


def _is_a_leak(watched: Watched, departure: Departure, rise: float) -> bool:
    """Tell whether a leaking shade explains what looks like a rise of the pyrheliometer.

    The diffuse signal must be large enough to hold that much beam. A pyrheliometer that has come
    nearer to its constant was replaced. The global's constant may be wrong as well, so the test is
    also made with the diffuse's constant alone.
    """
    course, sunny = watched.course, watched.sunny
    if not rise > _ONLY_A_SHADE:
        return False
    known = [shade_leak.trusted(course.plant[name]) or math.nan for name in watched.members]
    before, after = (watched.rows(sunny, days(departure)) for days in (sunny.before, sunny.during))
    by_the_diffuse = _mismatch(after, [known[2] / course.k, *known[1:]]) < SMALLEST
    if by_the_diffuse or _mismatch(after, known) < _mismatch(before, known):
        return False
    return bool(shade_leak.could_hold(after, course.k, rise / (1 + rise)).all())


def _marks(sensor: Sensor, departure: Departure) -> Literal["", "first", "routine"]:
    """Tell whether a first or a routine cleaning was recorded as the departure began, or none.

    Only a first cleaning can show a new clean level.
    """
    until_then = [time for time in sensor.cleanings if time < departure.full + DAY]
    before = [time for time in until_then if time <= departure.last_normal]
    if before == until_then:
        return ""
    return "routine" if before and departure.start - before[-1] < soiling.REACH else "first"


def _may_be_washed(watched: Watched, departure: Departure, name: str, size: float) -> bool:
    """Tell whether rain may explain a rise.

    It does not if the other sky showed the rise before it rained, or if a cleaning was recorded.
    """
    sensor, both = watched.course.plant[name], watched.sunny.departures + watched.cloudy.departures
    sooner = (each for each in both if departure.last_normal < each.full < departure.full)
    by_rain = all(soiling.may_be_washed(sensor, d, math.expm1(size)) for d in (departure, *sooner))
    return by_rain and not _marks(sensor, departure)


def _shows_a_washing(watched: Watched, departure: Departure, name: str, size: float) -> bool:
    """Tell whether rain washed this one of two peers. It falls on both, and may also soil.

    So this peer must have been low: it had been losing, or it now fits the constants in force.
    """
    plant, series = watched.course.plant, watched.sunny
    if not _may_be_washed(watched, departure, name, size):
        return False
    in_force = [shade_leak.trusted(plant[each]) for each in watched.members]
    return _had_lost(watched, series, departure, name, size) or (
        not plant[name].trusted and _agree_by(in_force, watched, series, departure)
    )


def _had_lost(
    watched: Watched, series: SkyLevels, departure: Departure, name: str, size: float
) -> bool:
    """Tell whether, over the normal days before, this member lost over half of its new gain."""
    if (before := series.before(departure)).sum() < 2:
        return False
    start, level = series.levels.start[before], series.levels.level[before]
    effect = series.effects[watched.members.index(name)]
    trend = soiling.rate(start, level) * np.ptp(start) / DAY
    return bool(-trend * np.sign(effect) > size * abs(effect) / 2)


def _gathered(series: SkyLevels, departure: Departure) -> bool:
    """Tell whether the pyrheliometer was gathering dust until the departure."""
    if not series.dusty or (before := series.before(departure)).sum() < 2:
        return False
    start, level = series.levels.start[before], series.levels.level[before]
    return bool(soiling.rate(start, level) * np.ptp(start) / DAY > SMALLEST / 2)


def _now_agree(watched: Watched, series: SkyLevels, departure: Departure) -> bool:
    """Tell whether the signals now fit constants that we trust, as they did not before.

    The daily observations may have begun while a sensor was dirty.
    """
    plant = watched.course.plant
    sensors = [plant[each] for each in watched.members]
    configured = [s.constant if s.reference else s.nominal for s in sensors]
    sets = [shade_leak.trusted(s) for s in sensors], configured
    return any(_agree_by(constants, watched, series, departure) for constants in sets)


def _agree_by(
    constants: Sequence[float | None], watched: Watched, series: SkyLevels, departure: Departure
) -> bool:
    if not all(constants):
        return False
    known = [each or 0.0 for each in constants]
    was = _mismatch(watched.rows(series, series.before(departure)), known)
    now = _mismatch(watched.rows(series, series.during(departure)), known)
    both = (watched.rows(s, s.during(departure)) for s in (watched.sunny, watched.cloudy))
    return now < was / 2 and not any(_mismatch(rows, known) > SMALLEST for rows in both)


def _mismatch(rows: Observations, constants: list[float]) -> float:
    """Return |log(others' irradiance / subject's)| by these constants, under the highest sun."""
    rows = rows[rows["cosine"] >= min(rows["cosine"].max(initial=0.0) - _AROUND_NOON, _HIGH_SUN)]
    expected = rows["y"] / constants[1] + rows["x"] / constants[-1]
    return abs(median(np.log(np.maximum(constants[0] * expected.astype(float), 1e-9))))

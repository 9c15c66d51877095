"""Which instrument a link's departure belongs to.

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

_DAY_ERROR = 0.007  # the least standard deviation of a day's level, as at Lyngby and Qiqihar
_LASTING_SHARE = 0.2  # of its variance, that any number of days has in common. Likewise
_RISE_PENALTY = 4.0  # in χ²: dirt, ageing and misalignment all make a signal fall. A judgement
_POSSIBLE = 0.25  # of that: enough that, with no cloud to decide, a fall is blamed
_LEAST_CHANGE = 0.75 * SMALLEST  # of a global sensor, that moves g by the smallest step
_JUST_BEFORE = 2 * DAYS_IN_A_ROW  # days, whose dust a step adds to
_LARGE_STEP = 0.05  # costs one unit of χ², so that the smaller explanation wins a tie
_ONLY_A_SHADE = 0.05  # a pyrheliometer does not rise by so much, unless it was dirty. A judgement
_HIGH_SUN, _AROUND_NOON = 0.5, 0.15  # cosines, at which the constants are set against the signals

# A "recovery" is a rise to where the instrument belongs: the days before it were the odd ones.
# So is a "washing", which rain explains.
Cause = Literal["step", "dust", "recovery", "washing", "leak"]


@dataclass(frozen=True)
class Blame:
    sensor: str
    cause: Cause
    change: float  # of its signal, as a fraction: now, or at its largest if it has ended
    rate: float  # of that, in a day
    departure: Departure
    witnesses: tuple[str, ...]  # the members of the link that showed it
    since: float  # the first day of that link that is being judged
    disputed: bool  # a closure's other instruments would explain it nearly as well


@dataclass(frozen=True)
class SkyLevels:
    """The levels of one kind of sky, on the days that are still to be judged."""

    levels: Levels
    dusty: bool
    effects: Floats  # of each member of the link, as in the table above
    judged: float  # the days before this are not judged again

    @cached_property
    def departures(self) -> list[Departure]:
        levels = self.levels
        daily = Daily(levels.start, levels.level)
        return steps.departures(
            daily, levels.doubt, levels.blur, dusty=self.dusty, since=self.judged
        )

    def before(self, departure: Departure) -> Mask:
        start = self.levels.start
        return (start <= departure.last_normal) & outside(start, self.departures)

    def during(self, departure: Departure) -> Mask:
        """Its first days at full size: later ones may bring other changes."""
        inside = (self.levels.start >= departure.full) & (self.levels.start <= departure.last)
        return inside & (np.cumsum(inside) <= RECENT_DAYS)

    def off(self, departure: Departure, days: Mask) -> Floats:
        """Of these days, from the normal level before the departure. Empty without one."""
        before = self.levels.level[self.before(departure)]
        if not len(before):
            return before
        return self.levels.level[days] - steps.normal_level(before, self.dusty)

    def change(self, departure: Departure) -> tuple[float, float]:
        """The level during a departure less the level just before it, and the error of that."""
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
        """A line fits its beginning better than any one step does."""
        start, level = self.levels.start, self.levels.level
        days = np.flatnonzero((start < departure.full) | self.during(departure))
        days = days[max(int(np.searchsorted(start, departure.start)) - DAYS_IN_A_ROW, 0) :]
        x, y = (each - each.mean() for each in (np.arange(len(days)), level[days]))
        left = np.arange(1, len(y))
        by_a_step = np.cumsum(y)[:-1] ** 2 * len(y) / (left * (len(y) - left))
        return bool((x @ y) ** 2 / (x @ x) > by_a_step.max())


class Watched:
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
        """The changes of log g and log k, their weights, and each member's effects on them."""
        change, error = np.array([s.change(departure) for s in (self.sunny, self.cloudy)]).T
        effects = np.column_stack([self.sunny.effects, self.cloudy.effects])
        return change, error**-2.0, effects[: len(self.members)]

    def vote(self, departure: Departure, name: str, size: float) -> int:
        """1 if it shows this change of a member's logarithm, −1 if none, 0 if it cannot tell."""
        change, weights, effects = self.evidence(departure)
        expected = size * effects[self.members.index(name)]
        gain = weights @ change**2 - weights @ (change - expected) ** 2
        return int(np.sign(gain)) * bool(abs(gain) > _RISE_PENALTY)

    def rows(self, series: SkyLevels, days: Mask) -> Observations:
        rows = self.course.rows
        of_its_sky = (rows["sky"] == SUNNY) == (series is self.sunny)
        return np.extract(of_its_sky & np.isin(rows["day"], series.levels.day[days]), rows)


def blamed(watched: Sequence[Watched]) -> list[Blame]:
    """One for each departure of an instrument, however many links show it. Earliest first."""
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
                # Both skies may show one fault, and each has its word on when it ends.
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
    """Each member's misfit in χ², and the change of its logarithm that fits best."""
    change, weights, effects = watched.evidence(departure)
    scale = max(float(np.abs(change).max()) / _LARGE_STEP, 1.0)  # large steps are less exact
    for name, effect in zip(watched.members, effects, strict=True):
        if (information := weights @ effect**2) > 0:
            size = float(weights @ (effect * change) / information)
            misfit = float(weights @ (change - size * effect) ** 2) + (size / _LARGE_STEP) ** 2
            yield misfit / scale**2, name, size


def _word(other: Watched, departure: Departure, name: str, size: float) -> int:
    """Its vote. A change that another of its members explains much better is no witness."""
    misfits = {member: misfit for misfit, member, _ in _explanations(other, departure)}
    beaten = misfits.get(name, 0.0) - min(misfits.values(), default=0.0) > 2 * _RISE_PENALTY
    vote = other.vote(departure, name, size)
    return min(vote, 0) if beaten else vote


def _blame(
    watched: Watched, series: SkyLevels, departure: Departure, links: Mapping[str, list[Watched]]
) -> Blame | None:
    """An instrument's other links have the first word, and then the fit in this one.

    None if the best fit is too small a change to be a fault: no one instrument explains it.
    """
    link, gradual = watched.course.link, series.built_up(departure)

    def rise(name: str) -> float:
        """How unlikely a rise of it is, from −1 for one that is to be expected."""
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
        # Rain washes its other peers too, so their word counts for nothing.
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
    """The pyrheliometer seems to have risen, and the diffuse signal could hold that much beam.

    One that has come nearer to its constant was replaced. The global's constant may be wrong as
    well, so the diffuse's alone is tried too.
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
    """The cleaning that was recorded as it began. Only a first one can show a new clean level."""
    until_then = [time for time in sensor.cleanings if time < departure.full + DAY]
    before = [time for time in until_then if time <= departure.last_normal]
    if before == until_then:
        return ""
    return "routine" if before and departure.start - before[-1] < soiling.REACH else "first"


def _may_be_washed(watched: Watched, departure: Departure, name: str, size: float) -> bool:
    """Not if the other sky showed the rise before it rained, or a cleaning was recorded."""
    sensor, both = watched.course.plant[name], watched.sunny.departures + watched.cloudy.departures
    sooner = (each for each in both if departure.last_normal < each.full < departure.full)
    by_rain = all(soiling.may_be_washed(sensor, d, math.expm1(size)) for d in (departure, *sooner))
    return by_rain and not _marks(sensor, departure)


def _shows_a_washing(watched: Watched, departure: Departure, name: str, size: float) -> bool:
    """Rain falls on both of two peers, and may soil as well as wash. So it shows which one has
    changed only if that was low: it had been losing, or it now fits the constants in force."""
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
    """Over the normal days before, this member lost at least half of what it has now gained."""
    if (before := series.before(departure)).sum() < 2:
        return False
    start, level = series.levels.start[before], series.levels.level[before]
    effect = series.effects[watched.members.index(name)]
    trend = soiling.rate(start, level) * np.ptp(start) / DAY
    return bool(-trend * np.sign(effect) > size * abs(effect) / 2)


def _gathered(series: SkyLevels, departure: Departure) -> bool:
    """The pyrheliometer was gathering dust until then."""
    if not series.dusty or (before := series.before(departure)).sum() < 2:
        return False
    start, level = series.levels.start[before], series.levels.level[before]
    return bool(soiling.rate(start, level) * np.ptp(start) / DAY > SMALLEST / 2)


def _now_agree(watched: Watched, series: SkyLevels, departure: Departure) -> bool:
    """By constants that we trust, as they did not before. A record may open on a dirty sensor."""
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
    """Of the subject against the others, with the sun as high as those days had it."""
    rows = rows[rows["cosine"] >= min(rows["cosine"].max(initial=0.0) - _AROUND_NOON, _HIGH_SUN)]
    expected = rows["y"] / constants[1] + rows["x"] / constants[-1]
    return abs(median(np.log(np.maximum(constants[0] * expected.astype(float), 1e-9))))

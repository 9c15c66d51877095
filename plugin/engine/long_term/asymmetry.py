"""Mornings that differ from afternoons: stamps that are late or early, or a sensor that leans.

Both causes give exactly the same asymmetry. A clock error affects every sensor, and moves dawn and
dusk. A lean belongs to one sensor, and lasts. The model allows for a small lean, so its days stay.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from plugin.engine.faults import clock
from plugin.engine.faults.clock import Skew
from plugin.engine.faults.comparison import Daily
from plugin.engine.long_term import response
from plugin.engine.long_term.course import Course
from plugin.engine.model import phrases
from plugin.engine.model.periods import Period, outside
from plugin.engine.model.plant import Plant
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import DAY, MINUTE, median, robust_deviation
from plugin.engine.solar.position import SECONDS_PER_DEGREE

LEVELLED = "before it was levelled"
# A lean is given as the lateness of stamps that would look the same. Lyngby's 0.6° is 4 minutes.
_LARGE = 6 * MINUTE  # s: about 1° of lean, or 0.7 % on a window's constant. A judgement
_SMALL = 3 * MINUTE  # s. A larger lean is reported: IEC 61724-1 class A allows about as much
_LEVEL = 0.6 * _SMALL  # s. A lean has ended below this. A judgement
_LEAN_DAYS = 7  # sunny days that must show a small lean. A judgement
_LEVEL_DAYS = 5  # sunny days that must show its end. A judgement
# After so many sunny days with one clock offset, the estimate allows for it. A judgement.
_STEADY_DAYS = 7
# A day counts only if (d cos / dt) / cos spans this much, in 1/s. That takes about four hours of
# sun. A judgement.
_LEVERAGE = 0.003 / MINUTE
# A day's scatter about its line, and its cosine error, must each stay below a fixed fraction plus
# a share of the asymmetry. Judgements.
_BEND, _BEND_SHARE = 0.005, 0.1
_COSINE_ERROR, _COSINE_ERROR_SHARE = 0.03, 0.2
_BEAM_SHARE = 0.8  # the beam's share of the light on two peers in sun. A judgement
# Seconds of offset that are allowed for each W/m² of a compressed history's deviation: 1 W/m² is
# 0.4 % of a low sun, or a minute. A judgement.
_COMPRESSION = 20.0
# Dawn and dusk can rule out a clock error if they show less than this share of it. A judgement.
_ON_TIME = 0.35


def daily(course: Course) -> Daily:
    """Return, for each sunny day, the lateness of stamps in s that would explain its observations.

    With stamps late by δ, log g is off by −δ · (d cos / dt) / cos. A day counts only if it lies on
    such a line. A day with dew does not, because dew lowers the morning alone.
    """
    if (shape := course.in_sun) is None:
        return Daily(np.empty(0), np.empty(0))
    seen, days = shape.seen, shape.days.groups
    weights = seen.error**-2 / response.low_sun_factor(response.remoteness(seen.cosine))
    total = days.sum(weights)
    residual = seen.value - shape.terms.columns @ shape.coefficients + shape.effect(response.LEAN)
    x, y = (v - days.spread(days.sum(weights * v) / total) for v in (seen.rate, residual))
    offset = -days.sum(weights * x * y) / np.maximum(days.sum(weights * x * x), 1e-30)
    leverage = days.range(seen.rate)
    effect = np.abs(offset) * leverage
    bend = np.sqrt(days.sum(weights * (y + days.spread(offset) * x) ** 2) / total)
    judged = (days.size >= 3) & (leverage > _LEVERAGE) & (bend < _BEND + _BEND_SHARE * effect)
    # A loss on every morning would pass for a clock error on top of a large cosine error.
    shared = days.range(shape.effect(response.DIRECTION))
    judged &= (shared < _COSINE_ERROR + _COSINE_ERROR_SHARE * effect) | (np.abs(offset) < _LARGE)
    return Daily(course.start(shape.day)[judged], offset[judged])


@dataclass(frozen=True)
class _Verdict:
    """The spells of large and of small asymmetry in one link, and each day's offset in s."""

    large: list[Skew]
    small: list[Skew]
    offsets: Daily

    def levelled(self, skew: Skew) -> bool:
        """Tell whether the days after this spell show no lean, and not only a smaller one."""
        after = self.offsets.level[self.offsets.start >= skew.stop][: 2 * _LEVEL_DAYS]
        return len(after) == 2 * _LEVEL_DAYS and median(after * np.sign(skew.offset)) < _LEVEL

    def knocked(self, skew: Skew) -> bool:
        """Tell whether this lean is new, and not an earlier one that has grown a little."""
        before = self.offsets.level[self.offsets.start < skew.start]
        return not len(before) or abs(skew.offset - median(before)) > _SMALL


def _verdict(course: Course) -> _Verdict | None:
    offsets = daily(course)
    if len(offsets.level) < 2:
        return None
    # Long means blur the time of day: nothing says when in them the sun was out.
    blur = max(course.plant[name].interval for name in course.link.sensors) / 10
    compressed = _COMPRESSION * course.compression
    limit, blur = _SMALL + blur / 3 + compressed, blur + compressed
    # A few days on which a small lean looks larger are no new fault.
    lasting = [lean for lean in _leans(offsets, limit) if abs(lean.offset) < _LARGE + blur]
    large = [s for s in clock.skews(offsets, _LARGE + blur, days=3) if not _is_part_of(s, lasting)]
    rest = outside(offsets.start, (Period(skew.since, skew.end) for skew in large))
    if large:
        lasting = list(_leans(Daily(offsets.start[rest], offsets.level[rest]), limit))
    return _Verdict(large, lasting, offsets)


def _is_part_of(skew: Skew, leans: list[Skew]) -> bool:
    return any(lean.overlaps(skew) and abs(skew.offset - lean.offset) < _LARGE for lean in leans)


def _leans(offsets: Daily, limit: float) -> Iterator[Skew]:
    time, level, day = offsets.start.tolist(), offsets.level.tolist(), 0
    while day + _LEAN_DAYS <= len(level):
        lean = sorted(level[day : day + _LEAN_DAYS])[_LEAN_DAYS // 2]
        if abs(lean) <= limit or level[day] / lean < 0.5:
            day += 1
            continue
        first, day = day, day + _LEAN_DAYS
        while day < len(level) and not _is_level(
            [each / lean * abs(lean) for each in level[day : day + _LEVEL_DAYS]]
        ):
            day += 1
        end = time[day] if day < len(level) else None
        yield Skew(time[first], end, time[first], median(offsets.level[first:day]))


def _is_level(ahead: list[float]) -> bool:
    """Tell whether the first of these offsets (s), and all but one of them, show no lean."""
    return len(ahead) == _LEVEL_DAYS and max(ahead[0], sorted(ahead)[-2]) < _LEVEL


def find(plant: Plant, courses: Iterable[Course], dawn: Callable[[], Daily]) -> list[Finding]:
    """Return the clock errors and the leans that the links of fixed sensors show.

    `dawn` gives the offsets of dawn and dusk, in s, on the days whose samples are at hand.
    """
    by_closure, by_peers = {}, dict[str, list[_Verdict]]()
    for course in courses:
        link, subject = course.link, plant[course.link.subject]
        if link.kind == "closure" and subject.is_fixed and subject.id not in by_closure:
            if verdict := _verdict(course):
                by_closure[subject.id] = verdict
        elif link.kind == "peer" and subject.is_fixed and (verdict := _verdict(course)):
            for name in link.sensors:
                by_peers.setdefault(name, []).append(verdict)
    found = list(_against_the_beam(plant, by_closure, dawn))
    # Between two pyranometers the clock cancels, and only a lean is left.
    for name, verdicts in by_peers.items():
        if name not in by_closure and (len(verdicts) > 1 or not plant[name].reference):
            for skew in (*verdicts[0].large, *verdicts[0].small):
                if all(any(map(skew.overlaps, (*v.large, *v.small))) for v in verdicts):
                    found.append(_lean(plant, name, skew, verdicts[0], share=_BEAM_SHARE))
    return found


def _against_the_beam(
    plant: Plant, verdicts: dict[str, _Verdict], dawn: Callable[[], Daily]
) -> Iterator[Finding]:
    clocks: list[Skew] = []
    for name, verdict in verdicts.items():
        for skew in (*verdict.large, *verdict.small):
            if any(skew.overlaps(known) and skew.is_like(known) for known in clocks):
                continue
            large = skew in verdict.large
            alike = sum(
                any(skew.overlaps(s) and skew.is_like(s) for s in (*other.large, *other.small))
                for other in verdicts.values()
            )
            if len(verdicts) > 1:
                is_clock = 2 * alike > len(verdicts)
            else:
                is_clock = large and not _dawn_is_on_time(dawn(), skew)
            if not is_clock:
                yield _lean(plant, name, skew, verdict, alone=len(verdicts) == 1)
                continue
            clocks.append(skew)
            doubt = f" If they are right, level {name}." if len(verdicts) == 1 else ""
            known = skew.steady_days >= _STEADY_DAYS and abs(skew.offset) < clock.GROSS_OFFSET
            yield replace(
                clock.finding(skew, doubt, long_term=True),
                unsound_from=skew.since if large else None,
                rule=clock.STEADY if known or not large else clock.RULE,
            )


def _dawn_is_on_time(dawn: Daily, skew: Skew) -> bool:
    """Tell whether dawn and dusk rule out a clock error.

    They must do so clearly, because an uneven horizon shifts them too.
    """
    offsets = dawn.level[(dawn.start + DAY > skew.start) & (dawn.start < skew.stop)]
    if len(offsets) < 4:
        return False
    centre = median(offsets)
    error = 1.25 * robust_deviation(offsets - centre) / np.sqrt(len(offsets))
    return bool(
        centre / skew.offset < _ON_TIME and abs(centre - skew.offset) > 3 * error + 2 * MINUTE
    )


def _lean(
    plant: Plant, name: str, skew: Skew, verdict: _Verdict, share: float = 1.0, alone: bool = False
) -> Finding:
    """Return the finding of a lean. `share` is the beam's fraction of the compared light."""
    large, seconds = skew in verdict.large, abs(skew.offset) / share
    degrees = seconds / SECONDS_PER_DEGREE * math.cos(math.radians(plant.site.latitude))
    message = (
        f"Mornings differ from afternoons from {phrases.date(skew.start + DAY / 2)}. Likeliest "
        f"cause: bad levelling, by about {degrees:.1f}° east-west. Level the sensor."
    )
    if not large:
        minutes = f"{seconds / MINUTE:.0f} minutes {'late' if skew.offset > 0 else 'early'}"
        message += " Calibration allows for it." + f" Stamps {minutes} would look the same." * alone
    effect: Literal["refuse", "none"] = "refuse" if large else "none"
    lean = Finding("SensorSuspect", name, message, skew.start, skew.end, effect, True, lean=True)
    if verdict.levelled(skew):  # it was remounted, and has another level since
        return replace(lean, unsound_from=-math.inf, rule=LEVELLED)
    knocked = large and verdict.knocked(skew)
    return replace(lean, unsound_from=skew.since, rule="out of level") if knocked else lean

"""Each instrument's constant from its daily observations: the mean over its method's links."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from plugin.engine.faults.survey import NEAR
from plugin.engine.long_term import link_result
from plugin.engine.long_term.blame import Blame
from plugin.engine.long_term.course import Course
from plugin.engine.long_term.episodes import Episodes
from plugin.engine.long_term.link_fit import LinkFit
from plugin.engine.methods import budget
from plugin.engine.methods.interface import Method
from plugin.engine.model.plant import SIDE_BY_SIDE, Sensor
from plugin.engine.model.results import Estimate, Result, ZeroOffset
from plugin.engine.model.settings import Settings
from plugin.engine.screening.field import Standard

_DAYS_FOR_A_CANDIDATE = 10  # days of a step before its result is offered. A judgement
_FITS_KEPT = 16  # fits in the cache, as the partner's result needs the same fit. A judgement
_WORSE_LINK = 1.5  # times the best link's margin, up to which a link counts. A judgement


class Constants:
    def __init__(self, found: Episodes, settings: Settings, now: float, window: float) -> None:
        """A result needs a sound day within `window` seconds before `now` (s since 1970)."""
        self._found, self._settings, self._fresh_from = found, settings, now - window
        self._fits: dict[tuple[object, ...], LinkFit] = {}
        self._courses: dict[str, list[Course]] = {}
        for course in sorted(found.courses, key=lambda each: -len(each.rows)):
            for name in course.link.sensors:
                self._courses.setdefault(name, []).append(course)
        # These instruments may have changed for good. Each gets a result from the days since its
        # change, which a person can approve.
        self.offered = {name for name, blame in found.standing.items() if self._may_last(blame)}

    def _may_last(self, blame: Blame) -> bool:
        trusted = self._found.plant[blame.sensor].trusted
        if blame.cause == "leak" or (trusted and blame.cause == "dust"):
            return False
        days = blame.departure.days >= _DAYS_FOR_A_CANDIDATE
        return blame.departure.start < self._fresh_from or (days and not trusted)

    def serves(self, sensor: Sensor, method: Method) -> bool:
        """Tell whether the daily observations can give this sensor's constant by this method.

        Pyranometers that stand far apart see different clouds. Only the long means of a window
        average that out.
        """
        if method.continuous != "both":
            return method.continuous is not None
        pairs = ((c.plant, c.link) for c in self._courses.get(sensor.id, ()))
        return any(
            link.shaded and plant[link.subject].distance(plant[link.shaded]) <= NEAR
            for plant, link in pairs
        )

    def result(
        self, sensor: Sensor, method: Method, standards: Mapping[str, Standard], offset: ZeroOffset
    ) -> Result:
        """Return the sensor's result: the mean over its links to the trusted `standards`."""
        results = []
        for course in self._courses.get(sensor.id, ()):
            if trusted := _standards(course, sensor, method, standards):
                fit, rows = self._fit(course, sensor, trusted), self._found.observed[course.link]
                results.append(
                    link_result.result(
                        fit, rows, sensor, method.name, trusted, offset, self._fresh_from
                    )
                )
        if not results:
            return Result(
                sensor.id,
                Estimate(method.name, reasons=("no calibrated sensor can be compared with it",)),
            )
        return self._mean(results)

    def _fit(self, course: Course, sensor: Sensor, trusted: Sequence[Standard]) -> LinkFit:
        link = course.link
        as_now = frozenset(self.offered & {sensor.id, *(each.sensor.id for each in trusted)})
        key = link, as_now, len(trusted)
        if key not in self._fits:
            if len(self._fits) >= _FITS_KEPT:
                del self._fits[next(iter(self._fits))]
            diffuse = trusted[1].responsivity / trusted[0].responsivity if trusted[1:] else None
            rows = self._found.sound_rows(link, course.rows, as_now)
            self._fits[key] = LinkFit(course.on(rows), diffuse)
        return self._fits[key]

    def _mean(self, results: list[Result]) -> Result:
        """Average the results whose margin is near the best. The best gives the curve and days."""
        accepted = [each for each in results if each.estimate.accepted]
        if not accepted:
            return max(results, key=lambda each: bool(each.estimate.budget))
        # A link whose partner has a standing fault has only old days, so other links come first.
        going = [r for r in accepted if not self._found.standing.keys() & r.estimate.partners]
        accepted = going or accepted
        best = min(accepted, key=lambda each: each.estimate.margin_percent)
        limit = _WORSE_LINK * best.estimate.margin_percent
        estimates = [
            each.estimate
            for each in accepted
            if each.estimate.margin_percent <= limit
            and (each.curve is None) == (best.curve is None)
        ]
        mean = float(np.mean([estimate.responsivity or 0.0 for estimate in estimates]))
        joined = replace(
            best.estimate,
            responsivity=mean,
            budget=budget.of_mean(estimates, mean),
            chain=tuple(dict.fromkeys(link for estimate in estimates for link in estimate.chain)),
            partners=tuple(
                dict.fromkeys(name for estimate in estimates for name in estimate.partners)
            ),
        )
        return replace(best, estimate=budget.judge(self._settings, joined))


def _standards(
    course: Course, sensor: Sensor, method: Method, standards: Mapping[str, Standard]
) -> list[Standard]:
    """Return the trusted instruments through which this link serves the method, if any."""
    link, other = course.link, standards.get(course.link.other)
    if other is None or link.other == sensor.id:
        return []
    if method.continuous == "peer":
        serves = other.sensor.reference or (sensor.role == "global" and not sensor.transfer)
        return (
            [other] if link.kind == "peer" and serves and sensor.accepts(other.sensor.type) else []
        )
    if link.shaded is None or method.continuous == "both":
        return [other] if link.shaded else []
    both = [other, *filter(None, [standards.get(link.shaded)])]
    beside = all(sensor.distance(each.sensor) <= SIDE_BY_SIDE for each in both)
    return both if len(both) == 2 and beside else []

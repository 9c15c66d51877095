"""A steady loss within the window, far faster than any sensor ages: dirt that builds up."""

from collections import Counter

import numpy as np

from plugin.engine import words
from plugin.engine.arrays import DAY
from plugin.engine.diagnosis.comparison import Comparison, comparisons
from plugin.engine.diagnosis.survey import Survey
from plugin.engine.plant import Sensor
from plugin.engine.results import Finding

_MIN_DAYS = 6
_LOSS = 0.025  # over the days at hand
_SURE_RATE = 0.015 / (30 * DAY)  # that the lower end of its 95 % interval must exceed


def check(survey: Survey) -> list[Finding]:
    """The mean of such a window is no sensor's constant, so the result is refused."""
    compared = comparisons(survey, "closure", "peer")
    memberships = Counter(member.id for comparison in compared for member in comparison.members)
    losses: dict[str, list[tuple[Sensor, float, float]]] = {}
    for found in filter(None, map(_loss, compared)):
        losses.setdefault(found[0].id, []).append(found)
    findings = []
    for name, seen in losses.items():
        sensor, loss, span = seen[0]
        if 2 * len(seen) > memberships[name]:
            message = (
                f"Lost {loss:.1%} against the other sensors, steadily over {words.span(span)}. "
                "Likeliest cause: dirt. Clean it, and record the cleaning."
            )
            kind = "ReferenceSuspect" if sensor.reference else "SensorSuspect"
            now = survey.field.data.end
            findings.append(Finding(kind, name, message, now, None, "refuse", "brief"))
    return findings


def _loss(comparison: Comparison) -> tuple[Sensor, float, float] | None:
    """The side that falls, by how much, and in how many seconds."""
    daily = comparison.sunny_days
    if len(daily.level) < _MIN_DAYS or np.ptp(daily.level) < _LOSS:
        return None
    from scipy.stats import theilslopes  # 19 MB, which the service's own process never needs

    trend, span = theilslopes(daily.level, daily.start), float(np.ptp(daily.start))
    change = float(trend.slope) * span
    if abs(change) < _LOSS or max(trend.low_slope, -trend.high_slope) < _SURE_RATE:
        return None
    if change > 0:
        return comparison.other, change, span
    return comparison.subject, -change * comparison.beam_share, span

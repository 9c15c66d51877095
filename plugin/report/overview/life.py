"""A sensor's days, in percent from its configured constant, with what happened to it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from plugin.engine.faults import obstruction
from plugin.engine.model.periods import outside
from plugin.engine.model.plant import Sensor
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import DAY, Floats, Mask
from plugin.report import constant_changes, formatting
from plugin.report.overview.chart import Chart, Span
from plugin.store.days import Days
from plugin.store.entries import Constant

_WIDEST = 30.0  # % from the median: a day further off would flatten the rest of the plot
_AROUND = 30 * DAY  # the time that is shown on each side of an alarm
# This many days before an alarm are drawn, however old they are, to show the normal level.
_FEW_DAYS = 5


@dataclass(frozen=True)
class Life:
    sensor: Sensor
    time: Floats
    percent: Floats
    in_force: tuple[tuple[float, float], ...]  # from when, and in percent. Empty if none applies
    cleanings: tuple[float, ...]
    swaps: tuple[float, ...]
    faults: tuple[Finding, ...]
    label: str = "one day's measurement"
    changes: tuple[Constant, ...] = ()
    level_label: str = "constant in force"

    def whole(self, now: float) -> Chart | None:
        first = min([now, *self.time[:1].tolist(), *(change.since for change in self.changes)])
        span = first - DAY, now + DAY
        if not len(days := self.percent[self._within(span)]):
            return None
        days = np.clip(days, np.median(days) - _WIDEST, np.median(days) + _WIDEST)
        chart = self._frame("Its whole life, day by day", span, np.percentile(days, (1, 99)))
        chart.periods("fault", [(f.start, f.end or span[1]) for f in self.faults], "fault")
        return self._filled(chart)

    def saw(self, alarm: Finding, now: float) -> bool:
        """Tell whether a daily value lies within the alarm. For a drift, earlier days count."""
        start = -np.inf if alarm.type == "CalibrationDrift" else alarm.start
        return bool(self._within((start, alarm.end or now)).any())

    def around(self, alarm: Finding, now: float) -> Chart | None:
        """Plot the days around an alarm, on a scale that fits this alarm.

        Days of other faults do not widen the scale. Those beyond it are drawn at its edge.
        """
        period, known = (alarm.start, alarm.end or now), self.time[np.isfinite(self.percent)]
        if not len(known):
            return None
        start = min([alarm.start - _AROUND, *known[known < alarm.start][-_FEW_DAYS:]])
        end = min(period[1] + _AROUND, max(known[-1], period[1]) + DAY)
        span = max(start, min(known[0], alarm.start) - DAY), end
        if not (seen := self._within(span)).any():
            return None
        others = [f for f in self.faults if f != alarm and not _is_slight(f)]
        sound, during = outside(self.time, (f.period for f in others)), self._within(period)
        own = during & sound if (during & sound).any() else during
        normal = (seen & sound if (seen & sound).sum() >= _FEW_DAYS else seen) & ~during
        reach = [*_ends(self.percent[own]), *_ends(self.percent[normal])]
        chart = self._frame(f"{self.sensor.id} around this alarm, day by day", span, reach)
        chart.periods("other", [(f.start, f.end or span[1]) for f in others], "another alarm")
        chart.periods("fault", [period], "this alarm")
        return self._filled(chart)

    def against_the_plant(self) -> "Life":
        """Return a copy whose tolerance band lies around the plant's constant.

        That may differ from the constant in force.
        """
        percent = formatting.percent_from(self.sensor.constant, self.sensor.nominal)
        if percent is None:
            return self
        return replace(self, in_force=((0.0, percent),), level_label="the plant's constant")

    def _within(self, span: Span) -> Mask:
        return (self.time >= span[0]) & (self.time <= span[1]) & np.isfinite(self.percent)

    def _steps(self, span: Span) -> list[tuple[float, float, float]]:
        """The start, the end and the level of each constant within the span."""
        levels = self.in_force or ((0.0, 0.0),)
        starts = [span[0], *(since for since, _ in levels[1:])]
        steps = zip(starts, [*starts[1:], span[1]], (level for _, level in levels), strict=True)
        return [(a, b, level) for a, b, level in steps if b > span[0] and a <= span[1]]

    def _frame(self, title: str, span: Span, reach: Iterable[float]) -> Chart:
        """Return a chart with the tolerance band, on a scale that fits the band and `reach`."""
        tolerance = self.sensor.tolerance_percent
        bands = [((a, b), (y - tolerance, y + tolerance)) for a, b, y in self._steps(span)]
        values = [*reach, *(edge for _, band in bands for edge in band)]
        pad = 0.1 * float(np.ptp(values)) or 1.0
        chart = Chart(title, span, (min(values) - pad, max(values) + pad), "%")
        chart.boxes("band", bands, f"tolerance, ±{tolerance:g} %")
        return chart

    def _filled(self, chart: Chart) -> Chart:
        changes = [each for each in self.changes if chart.span[0] <= each.since <= chart.span[1]]
        chart.marks("cleaning", self.cleanings, "cleaning")
        chart.marks("swap", self.swaps, "swap")
        chart.marks("change", [each.since for each in changes], "change of constant")
        chart.dots("day", self.time, self.percent, self.label)
        if self.in_force:
            line = np.array([(time, y) for *edges, y in self._steps(chart.span) for time in edges])
            chart.line("level", line[:, 0], line[:, 1], self.level_label)
        chart.note = constant_changes.listed(changes)
        return chart


def _is_slight(fault: Finding) -> bool:
    """Tell whether the fault is a lean or a shadow.

    Such a fault may last for months, but hardly moves a whole day's value.
    """
    return fault.lean or fault.rule == obstruction.SHADOW


def _ends(values: Floats) -> list[float]:
    """The lowest and the highest, without the wildest tenth at each end."""
    return [*np.percentile(values, (10, 90))] if len(values) else []


def of_days(
    sensor: Sensor,
    days: Days,
    constants: Sequence[Constant],
    swaps: Sequence[float],
    faults: Sequence[Finding],
) -> Life:
    """Build a sensor's `Life` from its stored days and constants.

    If no constant is configured, the percentages are from the median of the days.
    """
    found = np.where(days["responsivity"] > 0, days["responsivity"], np.nan).astype(np.float64)
    usual = float(np.nanmedian(found)) if np.isfinite(found).any() else 1.0
    percent = 100 * (found / np.where(days["nominal"] > 0, days["nominal"], usual) - 1)
    in_force = tuple(
        (c.since, 100 * (c.responsivity / (c.nominal or usual) - 1) if c.responsivity else 0.0)
        for c in constants
    )
    return Life(
        sensor,
        days["time"],
        percent,
        in_force or ((0.0, 0.0),),
        sensor.cleanings,
        tuple(swaps),
        tuple(faults),
        changes=constant_changes.among(constants),
    )


def seen_by(reference: Life, others: Sequence[Life]) -> Life:
    """Return a reference's `Life`, with daily values inferred from the sensors that rest on it.

    Nothing measures a reference. But if it reads 1 % low, all those sensors seem to rise by 1 %. So
    its value for a day is the median of their changes, with the sign reversed.
    """
    moves: dict[float, list[float]] = {}
    for other in others:
        if (known := np.isfinite(other.percent)).any():
            # A fault that only the results show began before these days, so none of them is normal.
            # The constant in force is then the normal level.
            older = other.in_force and any(f.holds and not f.unsound for f in reference.faults)
            normal = other.in_force[-1][1] if older else np.median(other.percent[known])
            moved = other.percent[known] - normal
            for time, move in zip(other.time[known].tolist(), moved.tolist(), strict=True):
                moves.setdefault(time, []).append(move)
    times = sorted(moves)
    return replace(
        reference,
        time=np.array(times, np.float64),
        percent=np.array([-np.median(moves[time]) for time in times], np.float64),
        in_force=((0.0, 0.0),),
        label="one day, as the other sensors see it",
    )

"""A sensor's days, in percent from its configured constant, with what happened to it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from plugin.engine.model.plant import Sensor
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import DAY, Floats
from plugin.report.overview.chart import Chart, Span
from plugin.store.days import Days
from plugin.store.records import Constant

_WIDEST = 30.0  # %: a day beyond it would flatten the rest


@dataclass(frozen=True)
class Life:
    sensor: Sensor
    time: Floats
    percent: Floats
    in_force: tuple[tuple[float, float], ...]  # from when, and in percent
    cleanings: tuple[float, ...]
    swaps: tuple[float, ...]
    faults: tuple[Finding, ...]
    label: str = "one day's measurement"

    def chart(self, title: str, span: Span) -> Chart | None:
        seen = (self.time >= span[0]) & (self.time <= span[1]) & np.isfinite(self.percent)
        if not seen.any():
            return None
        starts = [span[0], *(since for since, _ in self.in_force[1:])]
        ends = [*starts[1:], span[1]]
        steps = [
            (start, end, level)
            for start, end, (_, level) in zip(starts, ends, self.in_force, strict=True)
            if end > span[0] and start <= span[1]
        ]
        tolerance = self.sensor.tolerance_percent
        bands = [((a, b), (level - tolerance, level + tolerance)) for a, b, level in steps]
        middle = np.median(self.percent[seen])
        days = np.clip(self.percent[seen], middle - _WIDEST, middle + _WIDEST)
        reach = [*np.percentile(days, (1, 99)), *(edge for _, band in bands for edge in band)]
        pad = 0.1 * float(np.ptp(reach)) or 1.0
        chart = Chart(title, span, (min(reach) - pad, max(reach) + pad), "%")
        chart.boxes("band", bands, f"tolerance, ±{tolerance:g} %")
        chart.periods("fault", [(f.start, f.end or span[1]) for f in self.faults], "fault")
        chart.marks("cleaning", self.cleanings, "cleaning")
        chart.marks("swap", self.swaps, "swap")
        chart.dots("day", self.time, self.percent, self.label)
        line = np.array([(time, level) for *edges, level in steps for time in edges])
        chart.line("level", line[:, 0], line[:, 1], "constant in force")
        return chart

    def whole(self, now: float) -> Chart | None:
        first = min(self.time[:1].tolist(), default=now)
        return self.chart("Its whole life, day by day", (first - DAY, now + DAY))


def of_days(
    sensor: Sensor,
    days: Days,
    constants: Sequence[Constant],
    swaps: Sequence[float],
    faults: Sequence[Finding],
) -> Life:
    """Without a configured constant, the middle day's stands in for it."""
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
    )


def seen_by(reference: Life, others: Sequence[Life]) -> Life:
    """Nothing measures a reference. But when it reads low, all that rest on it seem to rise."""
    moves: dict[float, list[float]] = {}
    for other in others:
        if (known := np.isfinite(other.percent)).any():
            moved = other.percent[known] - np.median(other.percent[known])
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

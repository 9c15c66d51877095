"""A plot over time, laid out in percent of its box, so that it fits any screen."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from plugin.engine.model import phrases
from plugin.engine.numerics.arrays import DAY, HOUR, Floats

_MOST_TICKS = 5
_MONTH = 30.5 * DAY
Span = tuple[float, float]


@dataclass(frozen=True)
class ChartShape:
    kind: str  # its class in the style sheet
    path: str  # in SVG's notation, within 1000 by 1000
    label: str


class Chart:
    def __init__(
        self, title: str, span: Span, limits: Span, unit: str, period: Span | None = None
    ) -> None:
        """`period` is the time that the data comes from, where `span` folds many days into one."""
        self.title, self.unit = title, unit
        self.span, self.limits, self.period = span, limits, period or span
        self.shapes: list[ChartShape] = []
        self.note = ""
        self.detail: Chart | None = None  # a closer look at a part of it

    def _x(self, time: Floats | float) -> Floats:
        return np.asarray(np.interp(time, self.span, (0, 1000)), np.float64)

    def _y(self, value: Floats | float) -> Floats:
        """Map values to 1000 (bottom) to 0 (top). A value off the scale is drawn at its edge."""
        return np.asarray(np.interp(value, self.limits, (1000, 0)), np.float64)

    def _points(self, time: Floats, value: Floats) -> list[str]:
        return [f"{x:.0f} {y:.0f}" for x, y in zip(self._x(time), self._y(value), strict=True)]

    def _add(self, kind: str, path: str, label: str) -> None:
        if path:
            self.shapes.append(ChartShape(kind, path, label))

    def dots(self, kind: str, time: Floats, value: Floats, label: str) -> None:
        shown = np.isfinite(value) & (time >= self.span[0]) & (time <= self.span[1])
        points = dict.fromkeys(self._points(time[shown], value[shown]))
        self._add(kind, "".join(f"M{point}h0" for point in points), label)

    def line(self, kind: str, time: Floats, value: Floats, label: str) -> None:
        """Draw a line, with a break wherever a value is missing."""
        known = np.isfinite(value)
        begins = (known & ~np.r_[False, known[:-1]])[known]
        points = zip(begins, self._points(time[known], value[known]), strict=True)
        self._add(kind, "".join(f"M{p}h0" if new else f"L{p}" for new, p in points), label)

    def boxes(self, kind: str, boxes: Sequence[tuple[Span, Span]], label: str) -> None:
        path = ""
        for (start, end), (low, high) in boxes:
            if end >= self.span[0] and start <= self.span[1]:
                left, right = min(float(self._x(start)), 997), float(self._x(end))
                top, bottom = self._y(high), self._y(low)
                path += f"M{left:.0f} {top:.0f}H{max(right, left + 3):.0f}V{bottom:.0f}H{left:.0f}Z"
        self._add(kind, path, label)

    def periods(self, kind: str, spans: Sequence[Span], label: str) -> None:
        self.boxes(kind, [(span, self.limits) for span in spans], label)

    def marks(self, kind: str, times: Sequence[float], label: str) -> None:
        inside = (time for time in times if self.span[0] <= time <= self.span[1])
        places = dict.fromkeys(f"{self._x(time):.0f}" for time in inside)
        self._add(kind, "".join(f"M{place} 0V1000" for place in places), label)

    def value_ticks(self) -> Iterator[tuple[float, str]]:
        """Yield each tick's distance from the top in percent, and its text."""
        low, high = self.limits
        least = (high - low) / _MOST_TICKS
        decade = 10 ** math.floor(math.log10(least))
        step = next(decade * each for each in (1, 2, 5, 10) if decade * each >= least)
        for number in range(math.ceil(low / step), math.floor(high / step) + 1):
            form = "+g" if self.unit == "%" and number else "g"
            yield round(float(self._y(number * step)) / 10, 1), format(number * step, form)

    def time_ticks(self) -> Iterator[tuple[float, str]]:
        """Yield each tick's distance from the left in percent, and its text, in UTC."""
        start, end = self.span
        least = (end - start) / _MOST_TICKS
        if least > _MONTH / 2:
            every = next((n for n in (1, 2, 3, 6) if n * _MONTH >= least), 0)
            every = every or 12 * math.ceil(least / (12 * _MONTH))
            first, last = (np.datetime64(int(edge), "s").astype("M8[M]") for edge in self.span)
            months = np.arange(first, last + 1)
            times = months[months.astype(int) % every == 0].astype("M8[s]").astype(float)
            form = "%b %Y"
        else:
            steps = (*(n * HOUR for n in (1, 2, 3, 6, 12)), *(n * DAY for n in (1, 2, 7, 16)))
            step = next(each for each in steps if each >= least)
            times = np.arange(start // step, end // step + 1) * step
            form = "%H:%M" if step < DAY else "%d %b"
        for time in times.tolist():
            if 30 < (place := float(self._x(time))) < 970:
                dated = self.period == self.span and form == "%H:%M" and not time % DAY
                text = phrases.as_datetime(time).strftime("%d %b" if dated else form)
                yield round(place / 10, 1), text


class AzimuthChart(Chart):
    """A plot over the sun's azimuth. Its span is in degrees east of north, and may be negative."""

    def time_ticks(self) -> Iterator[tuple[float, str]]:
        start, end = self.span
        step = next(each for each in (10, 30, 45, 90) if each * (_MOST_TICKS + 1) >= end - start)
        for degrees in range(math.ceil(start / step) * step, math.ceil(end), step):
            yield round(float(self._x(degrees)) / 10, 1), f"{degrees % 360}°"

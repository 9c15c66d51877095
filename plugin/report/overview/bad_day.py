"""Plots a fault from one-minute means: what a sensor read, beside what it should have read."""

import math
from dataclasses import dataclass

import numpy as np

from plugin import job as jobs
from plugin.engine.model import phrases
from plugin.engine.model.plant import Sensor
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import DAY, MINUTE, Floats, Mask, median, ratio, runs
from plugin.engine.screening import sky
from plugin.engine.solar.position import day_at, locate, midnight
from plugin.job import Job, Source
from plugin.report.overview.chart import AzimuthChart, Chart, Span
from plugin.report.overview.expected import ExpectedLight, Witnesses

# These are judgements of what makes a plot readable, and a page small.
_FEW_DAYS = 3  # the most days that fit on one plot of minutes
_MOST_DAYS = 90  # the most days of a fault that are read; they are spread evenly over it
_AROUND = 10, 20  # days at least and at most that are read on each side of a fault
_MINUTES = int(DAY / MINUTE)
_BLOCK, _SLOT = 5, 30  # minutes
_BRIGHT, _BRIGHTEST = 200.0, 1400.0  # W/m²
_HIGH_SUN, _TWILIGHT = 75.0, 96.0  # degrees of zenith
_SHADOW_SCALE = -105.0, 50.0  # %


@dataclass(frozen=True)
class FaultMinutes:
    """The one-minute means of a fault's days and of the days around it.

    Each array has one row for each day. Irradiances are in W/m².
    """

    sensor: str
    period: Span
    lost: bool  # the signal was lost, so a minute without a value is part of the fault
    time: Floats
    zenith: Floats
    azimuth: Floats
    own: Floats
    expected: Floats
    witnesses: str  # the legend's text for where `expected` comes from
    measured: bool  # True if `expected` comes from other sensors, False if it is a clear sky
    during: Mask

    @property
    def is_empty(self) -> bool:
        """Tell whether the fault has no minute to show, as after its samples were pruned."""
        return not (self.during & (self.lost | np.isfinite(self.own))).any()

    def whole(self) -> Chart:
        """Plot the whole fault.

        Up to `_FEW_DAYS` days are drawn from their minutes. A longer fault is drawn as daily means,
        with the worst day below it.
        """
        lit = self.during & (self.zenith < _TWILIGHT)
        days = np.flatnonzero((lit if lit.any() else self.during).any(axis=1))
        if len(days) <= _FEW_DAYS:
            return self._by_minutes(slice(days[0], days[-1] + 1), self.period)
        up = self.zenith < 90
        logged = up & np.isfinite(self.own)
        enough = 2 * logged.sum(axis=1) > up.sum(axis=1)
        shown = np.where(enough[:, None], logged, up)
        own, expected = _mean(self.own, shown), _mean(self.expected, shown)
        own[~enough] = np.nan
        edges = [*self.time[enough, 0], *self.time[enough, -1], *self.period]
        noon = self.time[:, _MINUTES // 2]
        expected[(noon < min(edges)) | (noon > max(edges))] = np.nan
        title = f"{self.sensor} around this alarm, each day's mean in daylight"
        drawn = self._pair(title, (min(edges), max(edges)), noon, own, expected)
        if not self.lost or enough[self._worst]:  # a day without values needs no closer look
            drawn.detail = self.worst_day()
        return drawn

    def worst_day(self) -> Chart:
        return self._by_minutes(slice(self._worst, self._worst + 1))

    @property
    def _worst(self) -> int:
        """The day on which the sensor was furthest from what it should have read."""
        own = np.nan_to_num(self.own) if self.lost else self.own
        gap = np.nansum(np.where(self.during, np.abs(own - self.expected), 0.0), axis=1)
        return int(np.argmax(np.where(self.during.any(axis=1), gap, -1.0)))

    def _by_minutes(self, days: slice, period: Span | tuple[()] = ()) -> Chart:
        """Plot these days from the first dawn to the last dusk, and over all of `period`."""
        count = days.stop - days.start
        time, zenith, own, expected = (
            _mean(each[days].reshape(-1, 1 if count == 1 else _BLOCK))
            for each in (self.time, self.zenith, self.own, self.expected)
        )
        edges = [*time[zenith < _TWILIGHT], *period]
        span = (min(edges), max(edges)) if len(set(edges)) > 1 else (time[0], time[-1])
        noons = self.time[days, _MINUTES // 2]
        first, last = phrases.date(noons[0]), phrases.date(noons[-1])
        when = f"on {first}" if count == 1 else f"from {first} to {last}"
        what = ", minute by minute" if np.isfinite(own).any() else ": no value is stored"
        inside = (time >= span[0]) & (time <= span[1])
        title = f"{self.sensor} {when}{what} (UTC)"
        drawn = self._pair(title, span, time[inside], own[inside], expected[inside])
        if self.lost:  # the alarm may have outlasted the gap
            gaps = [(time[first], time[stop - 1]) for first, stop in runs(np.isnan(own))]
            drawn.periods("other", gaps, "no value")
        return drawn

    def _pair(self, title: str, span: Span, time: Floats, own: Floats, expected: Floats) -> Chart:
        """Plot what the sensor read beside what it should have read.

        An impossible value outside this fault belongs to another fault, and does not affect the
        scale.
        """
        during = (time >= self.period[0]) & (time <= self.period[1])
        possible = own[(own > 0) & (own < _BRIGHTEST)]
        drawn = Chart(title, span, _watt_scale(expected, own[during], possible), "W/m²")
        drawn.periods("fault", [self.period], "this alarm")
        drawn.line("expected", time, expected, self.witnesses)
        drawn.line("own", time, own, "what it read")
        return drawn

    def daily_percent(self) -> tuple[Floats, Floats]:
        """Return each day's noon, and by how many percent the sensor differed from its witnesses.

        It compares the sums over that day's bright minutes.
        """
        known = np.isfinite(self.own)
        bright = known & (self.expected > _BRIGHT) & (self.zenith < _HIGH_SUN)
        if (bright & self.during).sum() < _SLOT:
            bright = known & (self.expected > sky.MIN_LIGHT)
        percent = 100 * (ratio(_mean(self.own, bright), _mean(self.expected, bright)) - 1)
        counts = self.measured & (bright.sum(axis=1) >= _SLOT)
        return self.time[:, _MINUTES // 2], np.where(counts, percent, np.nan)

    def by_time_of_day(self) -> Chart | None:
        """Plot the deviation in percent against the time of day. None if the data is lacking.

        A lean is too small to see in W/m². Here it shows as a slope from morning to evening.
        """
        bright = self.during & (self.expected > _BRIGHT) & np.isfinite(self.own)
        percent = 100 * (self.own / np.where(bright, self.expected, np.nan) - 1)
        slots = percent.T.reshape(_MINUTES // _SLOT, -1)
        if not self.measured or (filled := np.isfinite(slots).sum(axis=1) >= _SLOT).sum() < 2:
            return None
        time = self.time[0, _SLOT // 2 :: _SLOT][filled]
        middle = np.nanmedian(slots[filled], axis=1)
        limits = middle.min() - 1, middle.max() + 1
        title = self._folded("time of day (UTC)")
        drawn = Chart(title, (time[0], time[-1]), limits, "%", self.period)
        drawn.line("own", time, middle, f"from {self.witnesses}")
        return drawn

    def mean_day(self) -> Chart:
        """Plot the fault's average day in W/m². A wrong clock shifts the whole curve."""
        known = self.during & np.isfinite(self.own)
        own, expected = (
            _mean(each.T.reshape(_MINUTES // _BLOCK, -1), known.T.reshape(_MINUTES // _BLOCK, -1))
            for each in (self.own, self.expected)
        )
        time, title = self.time[0, _BLOCK // 2 :: _BLOCK], self._folded("time of day (UTC)")
        drawn = Chart(title, (time[0], time[-1]), _watt_scale(expected, own), "W/m²", self.period)
        drawn.line("expected", time, expected, self.witnesses)
        drawn.line("own", time, own, "what it read, on average")
        return drawn

    def by_azimuth(self, southern: bool) -> Chart | None:
        """Plot the deviation in percent against the sun's azimuth. A shadow shows as a dip.

        `southern` puts north in the middle.
        """
        lit = self.during & (self.expected > sky.MIN_LIGHT) & np.isfinite(self.own)
        own, expected = (
            _mean(each.reshape(-1, _BLOCK), lit.reshape(-1, _BLOCK))
            for each in (self.own, self.expected)
        )
        if not (known := np.isfinite(own)).any():
            return None
        azimuth = self.azimuth.ravel()[_BLOCK // 2 :: _BLOCK][known].round()
        azimuth -= 360 * (southern & (azimuth > 180))
        percent = 2 * (50 * (own[known] / expected[known] - 1)).round()  # fewer dots to draw
        span, title = (azimuth.min() - 5, azimuth.max() + 5), self._folded("the sun's azimuth")
        drawn = AzimuthChart(title, span, _SHADOW_SCALE, "%", self.period)
        drawn.dots("day", azimuth, percent, f"five minutes, from {self.witnesses}")
        return drawn

    def _folded(self, by: str) -> str:
        first, last = map(phrases.date, self.period)
        return f"{self.sensor} by {by}, {first} to {last}"


def _mean(rows: Floats, chosen: Mask | bool = True) -> Floats:
    """Return the mean of each row's chosen values, or NaN for a row that has none."""
    counted = np.isfinite(rows) & chosen
    return ratio(np.where(counted, rows, 0.0).sum(axis=1), counted.sum(axis=1).astype(np.float64))


def _watt_scale(*curves: Floats) -> Span:
    known = [each[np.isfinite(each)] for each in curves]
    ends = [end for each in known if len(each) for end in np.percentile(each, (0.5, 99.5))]
    top = max([sky.MIN_LIGHT, *(1.1 * end for end in ends)])
    return min([-0.03 * top, *(1.1 * end for end in ends)]), top


def minutes(
    job: Job, source: Source, sensor: Sensor, fault: Finding, now: float, by_days: bool = False
) -> FaultMinutes:
    """Read the minutes of a fault, and work out what the sensor should have read.

    For a short fault, the days around it are read only if `by_days` is set.
    """
    site, witnesses = job.plant.site, Witnesses(job.plant, sensor)
    period = fault.start, max(fault.end or now, fault.start)
    thermometers = (s.id for s in job.plant.sensors if s.role.endswith("temperature"))
    few = jobs.narrowed(job, {sensor.id, *witnesses.ids, *thermometers})
    starts = midnight(site, np.array(_days(job, period, now, by_days))) // MINUTE
    days = [jobs.dataset(few, source, int(start), int(start) + _MINUTES) for start in starts]
    time = np.concatenate([day.time for day in days])
    signals = {n: np.concatenate([day[n] for day in days]) for n in (sensor.id, *witnesses.ids)}
    sun = locate(site, time)
    light, during = (
        ExpectedLight(witnesses, sun, signals),
        (time >= period[0]) & (time <= period[1]),
    )
    expected, own = light.expected(fault, during), light.watts(sensor)
    if not (sensor.constant or sensor.nominal):  # its usual level stands in for a constant
        usual = ratio(signals[sensor.id], expected.watts)[expected.watts > _BRIGHT]
        own = signals[sensor.id] / (median(usual[usual > 0]) if (usual > 0).any() else 1.0)
    time, zenith, azimuth, own, watts = (
        each.reshape(-1, _MINUTES) for each in (time, sun.zenith, sun.azimuth, own, expected.watts)
    )
    return FaultMinutes(
        *(sensor.id, period, fault.type == "SignalLost", time, zenith, azimuth, own, watts),
        *(expected.label, expected.measured, during.reshape(-1, _MINUTES)),
    )


def _days(job: Job, period: Span, now: float, by_days: bool) -> list[int]:
    first, last, today = (day_at(job.plant.site, time) for time in (*period, now))
    if last - first < _FEW_DAYS and not by_days:
        return [*range(first, last + 1)]
    around = min(max((last - first) // 2, _AROUND[0]), _AROUND[1])
    step = math.ceil((last - first + 1) / _MOST_DAYS)
    before, after = range(first - around, first), range(last + 1, min(last + around, today) + 1)
    return [*before[::step], *range(first, last, step), last, *after[::step]]

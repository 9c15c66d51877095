"""A fault as the minutes show it: a sensor beside what the others say."""

from dataclasses import dataclass

import numpy as np

from plugin import job as jobs
from plugin.engine.model import phrases
from plugin.engine.model.plant import HORIZONTAL, RADIOMETERS, Dataset, Plant, Sensor
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import DAY, MINUTE, Floats, Mask
from plugin.engine.solar.position import Sun, day_at, locate, midnight
from plugin.job import Job, Source
from plugin.report.overview.chart import Chart

_SEARCHED = 14  # days, from the fault's start
_MINUTES = int(DAY / MINUTE)
_SLOT = 30  # minutes
_BRIGHT = 200.0  # W/m²
_LOW_SUN = 0.1  # the cosine under which a beam cannot be had from two pyranometers


@dataclass(frozen=True)
class FaultMinutes:
    """Of a fault's first days, with a row for each day. Irradiances are in W/m²."""

    sensor: str
    time: Floats
    zenith: Floats
    own: Floats
    expected: Floats
    witnesses: str  # what `expected` is
    during: Mask

    def worst_day(self) -> Chart | None:
        """None once the samples have been pruned."""
        gap = np.where(self.during, np.abs(np.nan_to_num(self.own) - self.expected), 0.0)
        day = int(np.argmax(np.nansum(gap, axis=1)))
        time, own, expected = (
            each[day][self.zenith[day] < 96] for each in (self.time, self.own, self.expected)
        )
        if len(time) < 2 or not np.isfinite(values := np.r_[own, expected]).any():
            return None
        top = max(1.1 * float(np.nanpercentile(values, 99.5)), 50.0)
        what = ", minute by minute" if np.isfinite(own).any() else ": it gave no value"
        title = f"{self.sensor} on {phrases.date(float(np.median(time)))}{what} (UTC)"
        drawn = Chart(title, (time[0], time[-1]), (-0.03 * top, top), "W/m²")
        drawn.line("expected", time, expected, self.witnesses)
        drawn.line("own", time, own, "what it read")
        return drawn

    def by_time_of_day(self) -> Chart | None:
        """A lean is too small to see in W/m². It is a slope from morning to evening."""
        bright = self.during & (self.expected > _BRIGHT) & np.isfinite(self.own)
        percent = 100 * (self.own / np.where(bright, self.expected, np.nan) - 1)
        slots = percent.T.reshape(_MINUTES // _SLOT, -1)
        if (filled := np.isfinite(slots).sum(axis=1) >= _SLOT).sum() < 2:
            return None
        time, middle = (
            self.time[0, _SLOT // 2 :: _SLOT][filled],
            np.nanmedian(slots[filled], axis=1),
        )
        title = f"{self.sensor} by time of day (UTC), in the alarm's first days"
        drawn = Chart(title, (time[0], time[-1]), (middle.min() - 1, middle.max() + 1), "%")
        drawn.line("own", time, middle, f"from {self.witnesses}")
        return drawn


def minutes(job: Job, source: Source, sensor: Sensor, fault: Finding, now: float) -> FaultMinutes:
    site, witnesses = job.plant.site, _witnesses(job.plant, sensor)
    first = day_at(site, fault.start)
    days = min(max(day_at(site, fault.end or now) - first + 1, 1), _SEARCHED)
    start = int(midnight(site, np.array([first]))[0] // MINUTE)
    thermometers = (s.id for s in job.plant.sensors if s.role.endswith("temperature"))
    few = jobs.narrowed(job, {sensor.id, *(s.id for s in witnesses), *thermometers})
    data = jobs.dataset(few, source, start, start + days * _MINUTES)
    sun = locate(site, data.time)
    expected, label = _expected(sensor, witnesses, data, sun)
    time, zenith, own, expected = (
        each.reshape(days, _MINUTES)
        for each in (data.time, sun.zenith, _watts(sensor, data), expected)
    )
    during = (zenith < 90) & (time >= fault.start) & (time <= (fault.end or now))
    return FaultMinutes(sensor.id, time, zenith, own, expected, label, during)


def _witnesses(plant: Plant, sensor: Sensor) -> list[Sensor]:
    """The other two of global = direct × cos(zenith) + diffuse, or else the nearest peer."""
    others = [
        next((s for s in plant.near(sensor, role) if _is_level(s) and s.constant), None)
        for role in RADIOMETERS
        if role != sensor.role
    ]
    if _is_level(sensor) and all(others):
        return [other for other in others if other]
    return [s for s in plant.near(sensor, sensor.role, plane=sensor.plane) if s.constant][:1]


def _is_level(sensor: Sensor) -> bool:
    return sensor.role == "direct" or sensor.plane == HORIZONTAL


def _watts(sensor: Sensor, data: Dataset) -> Floats:
    return data[sensor.id] / (sensor.constant or sensor.nominal or np.nan)


def _expected(
    sensor: Sensor, witnesses: list[Sensor], data: Dataset, sun: Sun
) -> tuple[Floats, str]:
    light = {other.role: _watts(other, data) for other in witnesses}
    if len(light) < 2:
        peer = light.get(sensor.role, np.full(data.minutes, np.nan))
        return peer, " ".join(other.id for other in witnesses) + ", in the same plane"
    cosine = np.maximum(np.cos(np.radians(sun.zenith)), 0.0)
    if sensor.role == "global":
        value = light["direct"] * cosine + light["diffuse"]
    elif sensor.role == "diffuse":
        value = light["global"] - light["direct"] * cosine
    else:
        value = (light["global"] - light["diffuse"]) / np.where(cosine > _LOW_SUN, cosine, np.nan)
    return value, f"what {phrases.names([other.id for other in witnesses])} say"

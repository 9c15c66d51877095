"""A radiometer's signal in the dark, carried into the day: EP 3 839 452 [0075]."""

from dataclasses import dataclass

import numpy as np

from plugin.engine.model.plant import Dataset, Plant, Sensor
from plugin.engine.model.results import ZeroOffset
from plugin.engine.model.uncertainties import Assumed
from plugin.engine.numerics.arrays import Floats, Groups, Ints, median, robust_deviation, runs
from plugin.engine.solar.position import Sun

NIGHT_ZENITH = 108.0  # degrees: EP 3 839 452 [0075]
# Degrees. Beyond this the sky gives under 0.1 W/m², so it serves where summer nights stay bright.
TWILIGHT_ZENITH = 95.0  # A judgement
STEFAN_BOLTZMANN = 5.670374e-8  # W/(m² K⁴)

_HOUR = 60  # minutes
# These limits are judgements.
_MIN_MINUTES = 20  # with a value, for a dark hour to count
# W/m². A dark hour shows a fault, and not an offset, if its mean, its range or its distance from
# the median of the dark hours reaches these limits.
_MAX_LEVEL, _MAX_RANGE, _MAX_DEPARTURE = 40.0, 10.0, 12.0
_MIN_LONGWAVE_RANGE = 25.0  # W/m² between the nights, to give a slope
_MIN_LONGWAVE_HOURS = 6  # dark hours, to give a slope
USUAL = 2.0  # W/m²: the usual size of a zero offset
_STRAIGHT = 0.02  # W/m²: a second difference up to this is only rounding
_NET_LONGWAVE = (-250.0, 50.0)  # W/m²: the range that a sky can give


@dataclass(frozen=True)
class DarkHours:
    """The minutes of the hour after each dusk and of the hour before each dawn."""

    index: Ints
    hour: Ints


@dataclass(frozen=True)
class Offset:
    """The offset through time, in the signal's unit."""

    summary: ZeroOffset
    time: Floats
    level: Floats

    def at(self, time: Floats) -> Floats:
        """Return the offset in the signal's unit, interpolated at times in seconds since 1970."""
        return np.interp(time, self.time, self.level)


def none(assumed: Assumed) -> Offset:
    """Return an offset of zero, with the uncertainty that is assumed when none is removed."""
    return Offset(ZeroOffset(uncertainty=assumed.zero_offset_none), np.zeros(1), np.zeros(1))


def dark_hours(sun: Sun) -> DarkHours:
    """Return the first and last hour of each night beyond 108° of zenith: EP 3 839 452 [0075].

    If that is under two hours, the darkest two hours beyond `TWILIGHT_ZENITH` serve, or all that
    there is of them.
    """
    hours = []
    for start, stop in runs(sun.zenith > TWILIGHT_ZENITH):
        zenith = sun.zenith[start:stop]
        dark = start + np.flatnonzero(zenith > NIGHT_ZENITH)
        if len(dark) < 2 * _HOUR:
            dark = start + np.sort(np.argsort(-zenith, kind="stable")[: 2 * _HOUR])
        length = min(_HOUR, len(dark) // 2)
        hours += [dark[:length], dark[len(dark) - length :]]
    if not hours:
        return DarkHours(np.empty(0, np.int64), np.empty(0, np.int64))
    numbers = np.repeat(np.arange(len(hours)), [len(hour) for hour in hours])
    return DarkHours(np.concatenate(hours), numbers)


def longwave_sources(plant: Plant, sensor: Sensor) -> tuple[Sensor, Sensor | None] | None:
    """Return the nearest usable pyrgeometer in the sensor's plane, and its thermometer.

    The thermometer is None if the pyrgeometer logs net longwave. One that logs downwelling longwave
    is usable only with a thermometer.
    """
    for pyrgeometer in plant.near(sensor, "net_longwave", "longwave", plane=sensor.plane):
        if pyrgeometer.role == "net_longwave":
            return pyrgeometer, None
        if thermometer := plant.thermometer(pyrgeometer):
            return pyrgeometer, thermometer
    return None


def net_longwave(downwelling: Floats, temperature: Floats) -> Floats:
    """Return the net longwave irradiance in W/m²: downwelling − σ·T⁴ (Stefan-Boltzmann law).

    `downwelling` is in W/m², and `temperature` in °C.
    """
    return downwelling - STEFAN_BOLTZMANN * (temperature + 273.15) ** 4


def net_longwave_at(plant: Plant, data: Dataset, sensor: Sensor) -> Floats | None:
    """Return the net longwave in the sensor's plane in W/m², for each minute of day and night.

    Implausible values are NaN. Without a usable pyrgeometer the result is None.
    """
    sources = longwave_sources(plant, sensor)
    if sources is None:
        return None
    pyrgeometer, thermometer = sources
    signal = data[pyrgeometer.id]
    net = signal if thermometer is None else net_longwave(signal, data[thermometer.id])
    return np.where((net > _NET_LONGWAVE[0]) & (net < _NET_LONGWAVE[1]), net, np.nan)


def unjoined(signal: Floats, scale: float) -> Floats:
    """Return the signal with NaN in the minutes that lie on a straight line.

    A compressed history draws such a line from dusk to dawn. `scale` is the signal for 1 W/m².
    """
    bend = np.diff(signal, 2, prepend=np.nan, append=np.nan)
    return np.where(np.abs(bend) > _STRAIGHT * scale, signal, np.nan)


def estimate(
    signal: Floats,
    time: Floats,
    dark: DarkHours,
    scale: float,
    net: Floats | None,
    assumed: Assumed,
) -> Offset:
    """Return the zero offset through time, in the signal's unit: EP 3 839 452 [0075].

    It is interpolated between the dark hours, or follows the net longwave `net` (W/m²) if that is
    given and varies enough. `time` is in seconds since 1970. `scale` is the signal for about 1
    W/m². It tells offsets from faults, and turns the nights' scatter into W/m².
    """
    present = np.isfinite(signal[dark.index])
    index, hours = dark.index[present], Groups(dark.hour[present])
    level = hours.mean(signal[index])
    usable = (
        (hours.size >= _MIN_MINUTES)
        & (np.abs(level) < _MAX_LEVEL * scale)
        & (hours.range(signal[index]) < _MAX_RANGE * scale)
    )
    usable &= np.abs(level - median(level[usable])) < _MAX_DEPARTURE * scale
    if not np.any(level[usable]):  # no usable night, or a logger that clamps at zero
        return none(assumed)
    knots, level = hours.mean(time[index])[usable], level[usable]
    # A sensor whose offset differs much from night to night also departs from it by day.
    unsteadiness = robust_deviation(level - median(level)) / scale
    uncertainty = float(np.hypot(assumed.zero_offset_night, unsteadiness))
    nights = Offset(ZeroOffset("night", median(level[-4:]), 0.0, uncertainty), knots, level)
    if net is None:
        return nights
    return _follow_longwave(nights, hours.mean(net[index])[usable], time, net, assumed)


def _follow_longwave(
    nights: Offset, net_at_night: Floats, time: Floats, net: Floats, assumed: Assumed
) -> Offset:
    """Fit offset = level + slope × net longwave on the nights, which also fill gaps in `net`."""
    known = np.isfinite(net_at_night)
    if known.sum() < _MIN_LONGWAVE_HOURS or np.ptp(net_at_night[known]) < _MIN_LONGWAVE_RANGE:
        return nights
    slope, level = np.polyfit(net_at_night[known], nights.level[known], 1)
    summary = ZeroOffset("longwave", float(level), float(slope), assumed.zero_offset_longwave)
    return Offset(summary, time, np.where(np.isfinite(net), level + slope * net, nights.at(time)))

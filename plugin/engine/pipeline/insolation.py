"""A plane's insolation over a period: how much of it was measured, and how well it is known."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from plugin.engine.model.periods import Period
from plugin.engine.model.plant import Sensor, logged_minutes
from plugin.engine.numerics.arrays import MINUTE, Floats, Ints
from plugin.engine.pipeline.correction import Corrected
from plugin.engine.pipeline.plane_series import PlaneSeries, Source, Watts
from plugin.engine.screening.sky import clear_sky
from plugin.engine.solar.planes import orient
from plugin.engine.solar.position import Sun, locate

KWH = 1 / 60_000  # kWh/m² from one minute at 1 W/m²
_STRIDE = 10  # minutes between the clear-sky values for the time outside the data. A judgement


@dataclass(frozen=True)
class Insolation:
    """A plane's sum over a period. The shares are of a clear sky's energy over all that period."""

    total: float | None  # kWh/m², without the missing minutes. None if all are missing
    uncertainty_percent: float | None  # of that total, at 95 %
    measured_percent: float
    filled_percent: float
    missing_percent: float
    doubted_percent: float  # a part of the measured


def of_plane(
    found: Corrected, plane: PlaneSeries, values: Mapping[str, Watts], period: Period
) -> Insolation:
    """Return the plane's insolation over the period, in kWh/m², with its uncertainty.

    `values` are the sensors' corrected W/m². Any part of the period outside the data is missing.
    """
    inside, sensor = np.flatnonzero(period.covers(found.sun.time)), plane.sensors[0]
    minutes = found.daylight[inside]
    clear = _clear_sky(sensor, found.sun[inside])
    share = np.bincount(plane.source[minutes], clear, len(Source)).astype(np.float64)
    share[Source.MISSING] += _clear_outside(found, sensor, period)
    share *= 100 / max(share.sum(), 1.0)
    light = np.nan_to_num(plane.value[minutes]).clip(0).astype(np.float64)
    total = light.sum() + _twilight(found, plane, period)
    percent = _uncertainty(found, plane, values, inside, light) if light.any() else None
    return Insolation(
        KWH * total if np.isfinite(plane.value[minutes]).any() else None,
        percent,
        share[Source.MEASURED] + share[Source.DOUBTED],
        share[Source.PEERS] + share[Source.TRANSPOSED],
        share[Source.MISSING],
        share[Source.DOUBTED],
    )


def _clear_sky(sensor: Sensor, sun: Sun) -> Floats:
    if not len(sun.time):
        return sun.time
    return np.nan_to_num(clear_sky(sensor, sun, orient(sensor.plane, sun)))


def _clear_outside(found: Corrected, sensor: Sensor, period: Period) -> float:
    time = np.arange(period.start, period.stop, _STRIDE * MINUTE) + _STRIDE * MINUTE / 2
    time = time[~Period(found.data.start, found.data.end).covers(time)]
    if not len(time):
        return 0.0
    sun = locate(found.plant.site, time)
    return _STRIDE * float(_clear_sky(sensor, sun[sun.zenith < 90]).sum())


def _twilight(found: Corrected, plane: PlaneSeries, period: Period) -> float:
    """Return the sum of W/m² over the minutes just before sunrise and just after sunset.

    A long mean spreads some daylight over those minutes.
    """
    reach, lit = logged_minutes(*plane.sensors) - 1, np.zeros(found.data.minutes, np.bool_)
    if not reach:
        return 0.0
    lit[found.daylight] = True
    near = np.convolve(lit, np.ones(2 * reach + 1))[reach:-reach] > 0
    return float(np.nansum(plane.value[near & ~lit & period.covers(found.data.time)].clip(0)))


def _uncertainty(
    found: Corrected, plane: PlaneSeries, values: Mapping[str, Watts], inside: Ints, light: Floats
) -> float:
    """Return the sum's uncertainty in percent at 95 %: four independent parts, added in squares.

    Within each part, the errors of all minutes add linearly.
    """
    minutes, total = found.daylight[inside], light.sum()
    sensors = light @ plane.sensor_percent[inside] / total
    filling = light @ plane.fill_percent[inside] / total
    offset = 100 * found.assumed.zero_offset_none * np.count_nonzero(light) / total
    # How far each sensor's sum is from the plane's, in the minutes in which it was one of several.
    used = plane.used[:, inside] & (plane.source[minutes] == Source.MEASURED)
    used &= used.sum(axis=0) > 1
    apart = [
        100 * float(np.sum(values[sensor.id][minutes] - plane.value[minutes], where=its)) / total
        for sensor, its in zip(plane.sensors, used, strict=True)
        if its.any()
    ]
    spread = 2 * float(np.std(apart, ddof=1)) / math.sqrt(len(apart)) if apart else 0.0
    return math.hypot(sensors, filling, offset, spread)

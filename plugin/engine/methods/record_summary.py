"""What a certificate shows of the records behind an estimate, whatever the method."""

from dataclasses import dataclass

import numpy as np

from plugin.engine.model.plant import Sensor
from plugin.engine.model.results import AngleBin, Coverage, Directional, Points
from plugin.engine.numerics.arrays import Floats, Groups, Ints, Mask, median, ratio
from plugin.engine.screening.field import Field

BIN_WIDTH = 2.0  # degrees of incidence in one bin of the directional response. A judgement


@dataclass(frozen=True)
class ComparedRecords:
    """A sensor's records or readings beside the irradiance that the references imply."""

    minute: Ints  # index into the field's arrays, at the middle of each record
    signal: Floats  # µV
    irradiance: Floats  # W/m²
    used: Mask
    sunny: Mask  # the beam dominates, so the record says something about its direction


def coverage(field: Field, sensor: Sensor, evidence: ComparedRecords) -> Coverage | None:
    """Return the ranges of time, irradiance, zenith and temperature of the used records.

    They are in seconds since 1970, W/m², degrees and °C. The mean temperature is weighted by
    irradiance. The result is None if no record was used, or if one has no finite irradiance.
    """
    minute, irradiance = evidence.minute[evidence.used], evidence.irradiance[evidence.used]
    if not len(minute) or not np.all(np.isfinite(irradiance)):
        return None
    time, zenith = field.sun.time[minute], field.sun.zenith[minute]
    temperature = field.temperature(sensor)[minute]
    known = np.isfinite(temperature) & (irradiance > 0)
    temperatures = None
    if known.any():
        mean = np.average(temperature[known], weights=irradiance[known])
        temperatures = float(temperature[known].min()), float(mean), float(temperature[known].max())
    return Coverage(
        start=float(time.min()),
        end=float(time.max()),
        records=len(minute),
        days=len(np.unique(field.sun.day[minute])),
        irradiance=(float(irradiance.min()), float(irradiance.max())),
        zenith=(float(zenith.min()), float(zenith.max())),
        temperature=temperatures,
        incidence=_incidence(field, sensor, evidence.minute[evidence.used & evidence.sunny]),
    )


def _incidence(field: Field, sensor: Sensor, minute: Ints) -> float | None:
    if not (sensor.is_fixed and len(minute)):
        return None
    return median(field.orientation(sensor).incidence[minute])


def points(
    field: Field,
    evidence: ComparedRecords,
    responsivity: float,
    axes: tuple[tuple[str, Floats], tuple[str, Floats]] | None = None,
    line: tuple[float, float] | None = None,
) -> Points | None:
    """Return up to `field.max_points` records for a plot, or None if there is nothing to plot.

    By default the plot shows the signal (µV) against the irradiance (W/m²), with the responsivity
    as the slope. `axes` gives other labels and values, and `line` another slope and intercept.
    Residuals are always the signal's deviation from irradiance × responsivity, in percent.
    """
    default = ("Reference irradiance, W/m²", evidence.irradiance), ("Signal", evidence.signal)
    (x_label, x), (y_label, y) = axes or default
    slope, intercept = line or (responsivity, 0.0)
    residual = 100 * (ratio(evidence.signal, evidence.irradiance * responsivity) - 1)
    shown = np.flatnonzero(np.isfinite(residual + x + y))
    if not len(shown) or not np.isfinite(slope + intercept):
        return None
    if len(shown) > field.max_points:
        shown = shown[np.linspace(0, len(shown) - 1, field.max_points).astype(np.int64)]
    return Points(
        x_label,
        y_label,
        slope,
        intercept,
        time=tuple(field.sun.time[evidence.minute[shown]].tolist()),
        x=tuple(x[shown].round(4).tolist()),
        y=tuple(y[shown].round(4).tolist()),
        residual_percent=tuple(residual[shown].round(2).tolist()),
        used=tuple(evidence.used[shown].tolist()),
    )


def directional(
    field: Field, sensor: Sensor, evidence: ComparedRecords, responsivity: float
) -> Directional | None:
    """Return a global sensor's response in bins of incidence, morning and afternoon apart.

    Each value is a fraction of `responsivity`, and is the median of three or more sunny records,
    which keeps faults out. Records that the fit rejected count too, because at a low sun a poor
    cosine response is what gets them rejected. The result is None for other roles, or if no bin has
    a value.
    """
    relative = ratio(evidence.signal, evidence.irradiance * responsivity)
    chosen = evidence.sunny & np.isfinite(relative)
    if sensor.role != "global" or not chosen.any():
        return None
    minute, relative = evidence.minute[chosen], relative[chosen]
    number = (field.orientation(sensor).incidence[minute] // BIN_WIDTH).astype(np.int64)
    key = 2 * number + (field.sun.hour_angle[minute] > 0)
    order = np.argsort(key, kind="stable")
    halves = Groups(key[order])
    filled = halves.size >= 3
    medians = halves.median(relative[order])
    values = dict(zip(halves.keys[filled].tolist(), medians[filled].tolist(), strict=True))
    bins = tuple(
        AngleBin((number + 0.5) * BIN_WIDTH, values.get(2 * number), values.get(2 * number + 1))
        for number in sorted({key // 2 for key in values})
    )
    at_45 = [v for b in bins if b.angle == 45 for v in (b.morning, b.afternoon) if v is not None]
    return Directional(bins, float(np.mean(at_45)) if at_45 else None) if bins else None

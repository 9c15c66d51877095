"""Series of readings against a reference, as the ISO methods take them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from plugin.engine.methods import budget, record_summary
from plugin.engine.model.plant import Sensor, logged_minutes, whole_intervals
from plugin.engine.model.results import Estimate
from plugin.engine.numerics import regression
from plugin.engine.numerics.arrays import MINUTE, Floats, Groups, Ints, Mask, median, ratio
from plugin.engine.screening import sky
from plugin.engine.screening.field import Field, Standard

STRAY_SERIES_PERCENT = 2.0  # of a series from the median of all series. A judgement


def calibration_factors(irradiance: Floats, signal: Floats) -> Floats:
    """Return F(i) = E_ref(i) / V(i), in (W/m²)/µV. SFERA II D11.5, equations 4.1 and 4.8."""
    return ratio(irradiance, signal)


def responsivity_from_factors(factors: Floats) -> float:
    """Return R = 1 / mean(F), in µV/(W/m²). SFERA II D11.5, equations 4.2 and 4.9."""
    return 1 / float(factors.mean())


def ratio_of_sums(signal: Floats, irradiance: Floats, series: Groups) -> Floats:
    """Return R_S = Σ V / Σ E of each series, in µV/(W/m²). ISO 9846:1993, equations 2, 3 and 7."""
    return series.sum(signal) / series.sum(irradiance)


@dataclass(frozen=True)
class Readings:
    """A sensor's signal beside the reference irradiance, in time order."""

    minute: Ints  # index into the field's arrays
    series: Ints  # equal within a series
    signal: Floats  # µV
    irradiance: Floats  # W/m²

    @cached_property
    def factor(self) -> Floats:
        """Return each reading's calibration factor, in (W/m²)/µV."""
        return calibration_factors(self.irradiance, self.signal)

    @cached_property
    def groups(self) -> Groups:
        return Groups(self.series)

    def where(self, keep: Mask) -> "Readings":
        return Readings(
            self.minute[keep], self.series[keep], self.signal[keep], self.irradiance[keep]
        )

    def days(self, field: Field) -> int:
        """Return the number of days that have a reading."""
        return len(np.unique(field.sun.day[self.minute]))


def length(wanted: int, *sensors: Sensor) -> int:
    """Return a series' minutes: `wanted`, rounded up to two or more whole logger intervals."""
    return max(whole_intervals(wanted, *sensors), 2 * logged_minutes(*sensors))


def as_logged(field: Field, values: Floats, *sensors: Sensor) -> Floats:
    """Return each minute's value replaced by the mean over the slowest logger's interval.

    Without this, a value that follows the sun minute by minute would seem to disagree with a
    15-minute mean.
    """
    minutes = logged_minutes(*sensors)
    if minutes == 1:
        return values
    intervals = Groups((field.sun.time // (minutes * MINUTE)).astype(np.int64))
    return intervals.spread(intervals.mean(values))


def take(field: Field, signal: Floats, irradiance: Floats, good: Mask, minutes: int) -> Readings:
    """Return the good minutes as readings, cut by the clock into series of `minutes`.

    The signal (µV) and the irradiance (W/m²) must be positive. A series with less than
    `min_valid_fraction` of its minutes is dropped.
    """
    minute = np.flatnonzero(good & (signal > 0) & (irradiance > 0))
    series = (field.sun.time[minute] // (minutes * MINUTE)).astype(np.int64)
    readings = Readings(minute, series, signal[minute], irradiance[minute])
    full = readings.groups.size >= field.settings.min_valid_fraction * minutes
    return readings.where(readings.groups.spread(full))


def steady(readings: Readings, clear_sky: Floats, tolerance: float) -> Readings:
    """Return the series in which both instruments follow the shape of `clear_sky` (W/m²).

    Within a series, the range of reading / clear sky may be at most `tolerance` times its mean.
    """
    groups, calm = readings.groups, np.ones(len(readings.groups), dtype=np.bool_)
    for values in (readings.irradiance, readings.signal):
        index = values / clear_sky[readings.minute]
        calm &= groups.range(index) <= tolerance * groups.mean(index)
    return readings.where(groups.spread(calm))


def near_series_mean(readings: Readings, percent: float) -> Mask:
    """Return a mask of the readings whose factor is within `percent` of their series' mean."""
    mean = readings.groups.spread(readings.groups.mean(readings.factor))
    return np.abs(readings.factor / mean - 1) <= percent / 100


def in_typical_series(readings: Readings) -> Mask:
    """Return a mask of the readings whose series is within 2 % of the median of all series.

    In the standards, an operator's log book removes the periods with dew, dirt or shadows. This
    rule does that without an operator. Such a series is wrong as a whole, so the rules that work
    within a series do not reject it.
    """
    means = readings.groups.mean(readings.factor)
    return readings.groups.spread(np.abs(means / median(means) - 1) <= STRAY_SERIES_PERCENT / 100)


def screened(readings: Readings, percent: float) -> tuple[Mask, dict[str, int]]:
    """Return a mask of the readings to use, and the number that each rule rejected.

    The rules are `near_series_mean` and then `in_typical_series`.
    """
    near = near_series_mean(readings, percent)
    keep = near.copy()
    keep[near] = in_typical_series(readings.where(near))
    return keep, {
        f"over {percent:g} % from the mean of its series": int(np.count_nonzero(~near)),
        f"series over {STRAY_SERIES_PERCENT:g} % from the others": int(near.sum() - keep.sum()),
    }


def sums_of_series(readings: Readings) -> Floats:
    """Return each series' responsivity R_S = Σ V / Σ E, in µV/(W/m²)."""
    return ratio_of_sums(readings.signal, readings.irradiance, readings.groups)


def screened_by_sums(readings: Readings, percent: float) -> tuple[Mask, dict[str, int]]:
    """Return a mask of the readings to use, and the number that each rule rejected.

    A reading over `percent` from its series' R_S is rejected, and so is a series that loses over
    half of its readings (ISO 9846, 5.7.1 and 6.7.1). Then `in_typical_series` is applied.
    """
    groups = readings.groups
    relative = readings.signal / readings.irradiance / groups.spread(sums_of_series(readings))
    near = np.abs(relative - 1) <= percent / 100
    whole = near & groups.spread(groups.mean(near.astype(np.float64)) >= 0.5)
    keep = whole.copy()
    keep[whole] = in_typical_series(readings.where(whole))
    return keep, {
        f"over {percent:g} % from the mean of its series": int(np.count_nonzero(~near)),
        "in a series that lost over half": int(near.sum() - whole.sum()),
        f"series over {STRAY_SERIES_PERCENT:g} % from the others": int(whole.sum() - keep.sum()),
    }


def mostly_rejected(used: Mask) -> list[str]:
    """Return a reason for refusal if over half of the readings were rejected, or else none.

    Rejection rules can separate faulty readings from sound ones only while most are sound.
    """
    if 2 * used.sum() >= len(used):
        return []
    return [
        f"the rules rejected {int((~used).sum())} of {len(used)} readings: check the clock, "
        "the levelling, the shade and the domes"
    ]


def trend(readings: Readings, against: Floats) -> float | None:
    """Return the least-squares slope of the responsivity, in percent for each unit of `against`.

    `against` has a value for each minute of the field. The result is None if it is undetermined.
    """
    x = against[readings.minute]
    known = np.isfinite(x)
    relative = 100 * (readings.factor.mean() / readings.factor[known] - 1)
    slope = regression.least_squares(x[known], relative).slope
    return slope if math.isfinite(slope) else None


def mean_factor(
    field: Field,
    sensor: Sensor,
    standard: Standard,
    readings: Readings,
    used: Mask,
    estimate: Estimate,
) -> Estimate:
    """Return `estimate` completed with R = 1 / mean(F) of the used readings, in µV/(W/m²).

    The line for the zero offset is added, and then all that `completed` adds.
    """
    if used.any():
        irradiance = 1 / float(np.mean(1 / readings.irradiance[used]))
        terms = (*estimate.budget, budget.zero_offset(field, sensor, irradiance))
        responsivity = responsivity_from_factors(readings.factor[used])
        estimate = replace(estimate, responsivity=responsivity, budget=terms)
    return completed(field, sensor, standard, readings, used, estimate)


def mean_of_series(readings: Readings) -> float | None:
    """Return the mean of the series' responsivities in µV/(W/m²), or None without readings.

    Each series counts once, whatever its length. ISO 9846, equation 4.
    """
    return float(sums_of_series(readings).mean()) if len(readings.minute) else None


def without_each_day(field: Field, minute: Ints, values: Floats) -> Floats:
    """Return the mean of the values with each day left out in turn, for the jackknife."""
    days = Groups(field.sun.day[minute])
    left_out: Floats = (values.sum() - days.sum(values)) / np.maximum(len(minute) - days.size, 1)
    return left_out


def completed(
    field: Field,
    sensor: Sensor,
    standard: Standard,
    readings: Readings,
    used: Mask,
    estimate: Estimate,
    left_out: Floats | None = None,
) -> Estimate:
    """Return `estimate` with its traceability, the shared budget lines and its plots, and judged.

    `left_out` is the input of `budget.day_to_day`. By default it is the mean factor with each day
    left out in turn.
    """
    estimate = replace(
        estimate,
        chain=(*standard.chain, *estimate.chain),
        partners=(standard.sensor.id, *estimate.partners),
    )
    kept, responsivity = readings.where(used), estimate.responsivity
    if responsivity is None or not len(kept.minute):
        return budget.judge(field.settings, replace(estimate, responsivity=None))
    if left_out is None:
        left_out = without_each_day(field, kept.minute, kept.factor)
    height = trend(kept, field.sun.cos_zenith) or 0.0
    terms = (
        *standard.budget,
        budget.day_to_day(left_out),
        *estimate.budget,
        budget.observed("height of the sun", abs(height) * field.settings.assumed.other_sun_height),
    )
    means = kept.groups.mean(kept.factor) * responsivity
    within = kept.factor * responsivity - kept.groups.spread(means)
    figures = {
        "series": float(len(means)),
        "deviation_between_series_percent": 100 * float(means.std()),
        "deviation_within_series_percent": 100 * float(within.std()),
    }
    sunny = sky.not_overcast(ratio(readings.irradiance, field.sun.clear_global[readings.minute]))
    shown = record_summary.ComparedRecords(
        readings.minute, readings.signal, readings.irradiance, used, sunny
    )
    estimate = replace(
        estimate,
        budget=terms,
        figures=figures | estimate.figures,
        coverage=record_summary.coverage(field, sensor, shown),
        points=record_summary.points(field, shown, responsivity),
        directional=record_summary.directional(field, sensor, shown, responsivity),
    )
    return budget.judge(field.settings, estimate)


def best(estimates: list[Estimate]) -> Estimate:
    """Return the accepted estimate with the least uncertainty, or the first if all are refused.

    Callers put the estimate against the nearest reference first.
    """
    accepted = [estimate for estimate in estimates if estimate.accepted]
    return min(accepted, key=lambda e: e.uncertainty_percent) if accepted else estimates[0]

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

STRAY_SERIES_PERCENT = 2.0


def calibration_factors(irradiance: Floats, signal: Floats) -> Floats:
    """F(i) = E_ref(i) / V(i), in (W/m²)/µV. SFERA II D11.5, equations 4.1 and 4.8."""
    return ratio(irradiance, signal)


def responsivity_from_factors(factors: Floats) -> float:
    """R = 1 / mean(F), in µV/(W/m²). SFERA II D11.5, equations 4.2 and 4.9."""
    return 1 / float(factors.mean())


def ratio_of_sums(signal: Floats, irradiance: Floats, series: Groups) -> Floats:
    """R_S = Σ V / Σ E for each series, in µV/(W/m²). ISO 9846:1993, equations 2, 3 and 7."""
    return series.sum(signal) / series.sum(irradiance)


@dataclass(frozen=True)
class Readings:
    """A sensor's signal beside the reference irradiance, in time order."""

    minute: Ints  # index into the field's arrays
    series: Ints  # equal within a series
    signal: Floats
    irradiance: Floats  # W/m²

    @cached_property
    def factor(self) -> Floats:
        return calibration_factors(self.irradiance, self.signal)

    @cached_property
    def groups(self) -> Groups:
        return Groups(self.series)

    def where(self, keep: Mask) -> "Readings":
        return Readings(
            self.minute[keep], self.series[keep], self.signal[keep], self.irradiance[keep]
        )

    def days(self, field: Field) -> int:
        return len(np.unique(field.sun.day[self.minute]))


def length(wanted: int, *sensors: Sensor) -> int:
    """The minutes in a series: whole logger intervals, and at least two of them."""
    return max(whole_intervals(wanted, *sensors), 2 * logged_minutes(*sensors))


def as_logged(field: Field, values: Floats, *sensors: Sensor) -> Floats:
    """Each minute's value becomes the mean over the interval of the slowest logger.

    Beside a 15-minute mean, anything that follows the sun by the minute looks like an error.
    """
    minutes = logged_minutes(*sensors)
    if minutes == 1:
        return values
    intervals = Groups((field.sun.time // (minutes * MINUTE)).astype(np.int64))
    return intervals.spread(intervals.mean(values))


def take(field: Field, signal: Floats, irradiance: Floats, good: Mask, minutes: int) -> Readings:
    """Cut the good minutes into series on the clock, and keep the series that are full enough."""
    minute = np.flatnonzero(good & (signal > 0) & (irradiance > 0))
    series = (field.sun.time[minute] // (minutes * MINUTE)).astype(np.int64)
    readings = Readings(minute, series, signal[minute], irradiance[minute])
    full = readings.groups.size >= field.settings.min_valid_fraction * minutes
    return readings.where(readings.groups.spread(full))


def steady(readings: Readings, clear_sky: Floats, tolerance: float) -> Readings:
    """Keep the series in which both instruments follow the clear sky within `tolerance`."""
    groups, calm = readings.groups, np.ones(len(readings.groups), dtype=np.bool_)
    for values in (readings.irradiance, readings.signal):
        index = values / clear_sky[readings.minute]
        calm &= groups.range(index) <= tolerance * groups.mean(index)
    return readings.where(groups.spread(calm))


def near_series_mean(readings: Readings, percent: float) -> Mask:
    """The readings whose factor is within `percent` of the mean of their series."""
    mean = readings.groups.spread(readings.groups.mean(readings.factor))
    return np.abs(readings.factor / mean - 1) <= percent / 100


def in_typical_series(readings: Readings) -> Mask:
    """The readings of series near the median of all series.

    The standards have an operator's log book strike out dew, dirt and shadows. Unattended,
    this rule stands in for it: such a series is wrong as a whole, and so passes the others.
    """
    means = readings.groups.mean(readings.factor)
    return readings.groups.spread(np.abs(means / median(means) - 1) <= STRAY_SERIES_PERCENT / 100)


def screened(readings: Readings, percent: float) -> tuple[Mask, dict[str, int]]:
    """Both rejection rules: which readings remain, and how many each rule took."""
    near = near_series_mean(readings, percent)
    keep = near.copy()
    keep[near] = in_typical_series(readings.where(near))
    return keep, {
        f"over {percent:g} % from the mean of its series": int(np.count_nonzero(~near)),
        f"series over {STRAY_SERIES_PERCENT:g} % from the others": int(near.sum() - keep.sum()),
    }


def sums_of_series(readings: Readings) -> Floats:
    """Each series' responsivity."""
    return ratio_of_sums(readings.signal, readings.irradiance, readings.groups)


def screened_by_sums(readings: Readings, percent: float) -> tuple[Mask, dict[str, int]]:
    """ISO 9846 5.7.1 and 6.7.1, and then the rule for stray series."""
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
    """Rejection rules tell faults from the truth only while the truth has the majority."""
    if 2 * used.sum() >= len(used):
        return []
    return [
        f"the rules rejected {int((~used).sum())} of {len(used)} readings: check the clock, "
        "the levelling, the shade and the domes"
    ]


def trend(readings: Readings, against: Floats) -> float | None:
    """The change of responsivity, in percent for each unit of `against` (one value a minute)."""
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
    """Complete `estimate` with the mean factor of the used readings, its budget and its plots."""
    if used.any():
        irradiance = 1 / float(np.mean(1 / readings.irradiance[used]))
        terms = (*estimate.budget, budget.zero_offset(field, sensor, irradiance))
        responsivity = responsivity_from_factors(readings.factor[used])
        estimate = replace(estimate, responsivity=responsivity, budget=terms)
    return completed(field, sensor, standard, readings, used, estimate)


def mean_of_series(readings: Readings) -> float | None:
    """ISO 9846 equation 4: each series counts once, whatever its length."""
    return float(sums_of_series(readings).mean()) if len(readings.minute) else None


def without_each_day(field: Field, minute: Ints, values: Floats) -> Floats:
    """The mean of the values, with each day left out in turn."""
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
    """Add the common lines of the budget and the plots to `estimate`, and judge it."""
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
    """Of the estimates against several references: the least uncertain, else the nearest's."""
    accepted = [estimate for estimate in estimates if estimate.accepted]
    return min(accepted, key=lambda e: e.uncertainty_percent) if accepted else estimates[0]

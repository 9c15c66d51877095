"""How many days a calibration needs: the moving average method of SFERA II D11.5, chapter 7.

    R(t) = reference / calibrated sensor                              (7.1 to 7.3)
    Π(T, t_d) = the mean of R over T days / its mean over all days    (7.4 to 7.9)

Π − 1 stands for the error of a calibration that had only those T days.
"""

from dataclasses import dataclass

import numpy as np

from plugin.engine.model import phrases
from plugin.engine.numerics.arrays import DAY, YEAR, Floats, Ints, Mask

# These are judgements.
DURATIONS = (1, 3, 7, 14, 30, 60, 90, 120, 180)  # days: the lengths of window that are tried
MIN_SPAN = 14  # days of data that the analysis needs
MIN_WINDOWS = 7  # windows of one length, to say anything of a month
CONFIDENCE = 0.95  # the fraction of a month's windows that must be within the tolerance
SEASONS_KNOWN = 360  # days of data, from which the seasons can be told from drift


@dataclass(frozen=True)
class Ratios:
    """R for each record that a calibration would use, in time order."""

    day: Ints  # since 1970, at the site
    value: Floats


@dataclass(frozen=True)
class Spread:
    """Π − 1 in percent, over the windows of one length. None where no window had a record."""

    days: int
    windows: int
    empty: int  # windows without a record: no calibration at all
    share_within: float
    lowest: float | None
    lower_quartile: float | None
    median: float | None
    upper_quartile: float | None
    highest: float | None


@dataclass(frozen=True)
class Need:
    month: int | None  # in which the windows start. None for all together.
    days_needed: int | None  # None if no length that the data can try is enough
    spreads: tuple[Spread, ...]


@dataclass(frozen=True)
class Analysis:
    reasons: tuple[str, ...] = ()  # why the data allows no analysis
    days: int = 0
    records: int = 0
    drift_percent_per_year: float | None = None  # of the sensor's responsivity
    needs: tuple[Need, ...] = ()
    notes: tuple[str, ...] = ()


def drift_line(day: Ints, relative: Floats) -> tuple[Floats, float]:
    """Return the straight line through R, and its slope as a fraction a year: SFERA II, 7.2.2.

    `day` is in days since 1970, and `relative` is R over its mean. The line is 1 on the mean day.
    From a year of data on, a yearly wave is fitted too, but is not part of the line returned: a
    line alone would take a part of the seasons for drift.
    """
    years = (day - day.mean()) * DAY / YEAR
    columns = [np.ones_like(years), years]
    if np.ptp(day) >= SEASONS_KNOWN:
        columns += [np.sin(2 * np.pi * years), np.cos(2 * np.pi * years)]
    slope = float(np.linalg.lstsq(np.array(columns).T, relative, rcond=None)[0][1])
    return 1 + slope * years, slope


def moving(day: Ints, value: Floats, days: int) -> Floats:
    """Return Π for the window of `days` days that starts on each day: SFERA II, 7.4 to 7.9.

    `day` is in days since 1970, and `value` is R. Π is a pure number, or NaN without a record.
    """
    counts, sums = (
        np.cumsum(np.append(0.0, np.bincount(day - day[0], weights))) for weights in (None, value)
    )
    count = counts[days:] - counts[:-days]
    means: Floats = (sums[days:] - sums[:-days]) / np.where(count > 0, count, np.nan)
    return means / float(value.mean())


def _spread(days: int, percent: Floats, tolerance: float) -> Spread:
    known = percent[np.isfinite(percent)]
    five = np.quantile(known, (0, 0.25, 0.5, 0.75, 1)).tolist() if len(known) else [None] * 5
    within = float(np.count_nonzero(np.abs(known) <= tolerance)) / len(percent)
    return Spread(days, len(percent), len(percent) - len(known), within, *five)


def _need(month: int | None, spreads: list[Spread]) -> Need:
    """Find the shortest window length that is enough, and beyond which all are enough too.

    A longer window is not always a better one.
    """
    needed = None
    for spread in reversed(spreads):
        if spread.share_within < CONFIDENCE:
            break
        needed = spread.days
    return Need(month, needed, tuple(spreads))


def analyse(ratios: Ratios, tolerance_percent: float, remove_drift: bool = True) -> Analysis:
    """Return the days that a calibration needs, in all and by starting month: SFERA II, chapter 7.

    A length is enough if 95 % of its windows have Π − 1 within `tolerance_percent`.
    """
    day = ratios.day
    span = int(day[-1] - day[0]) + 1 if len(day) else 0
    if reasons := phrases.shortfall(
        span, MIN_SPAN, "day", "from the first usable record to the last"
    ):
        return Analysis(tuple(reasons), span, len(day))
    line, slope = drift_line(day, ratios.value / ratios.value.mean())
    value = ratios.value / line if remove_drift else ratios.value
    # A window of over half the data is left out: its mean is bound to be near the overall mean.
    percents = {
        days: 100 * (moving(day, value, days) - 1) for days in DURATIONS if 2 * days <= span
    }
    dates = (day[0] + np.arange(span)).astype("datetime64[D]")
    months = dates.astype("datetime64[M]").astype(np.int64) % 12 + 1

    def spreads(starts: Mask) -> list[Spread]:
        chosen = ((days, percent[starts[: len(percent)]]) for days, percent in percents.items())
        return [_spread(d, p, tolerance_percent) for d, p in chosen if len(p) >= MIN_WINDOWS]

    needs = [_need(None, spreads(months > 0))]
    needs += [_need(month, found) for month in range(1, 13) if (found := spreads(months == month))]
    notes = []
    if span < SEASONS_KNOWN:
        notes.append(
            f"{span} days cannot show the seasons, nor tell them from drift: the long-term mean "
            "may itself be off, and the days needed too few"
        )
    return Analysis((), span, len(day), -100 * slope, tuple(needs), tuple(notes))

"""Stamps that do not match the sun. Dawn and dusk show a gross error under any sky."""

from dataclasses import dataclass

import numpy as np

from plugin.engine.faults.comparison import Daily
from plugin.engine.faults.survey import BLOCK, Survey, spells
from plugin.engine.model import phrases
from plugin.engine.model.periods import Period, outside
from plugin.engine.model.plant import RADIOMETERS, Dataset, Plant
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import (
    DAY,
    HOUR,
    MINUTE,
    Groups,
    median,
)
from plugin.engine.solar.position import SECONDS_PER_DEGREE

# The limits in this module are judgements.
MAX_OFFSET = 4 * MINUTE  # such an offset moves a global constant by up to 0.5 %
GROSS_OFFSET = 30 * MINUTE  # dawn and dusk alone show such an offset, under any sky
# The names of two rules. The service's estimate allows for a steady offset, and keeps its days.
RULE, STEADY = "clock offset", "steady clock offset"
# Daylight begins at this fraction of the way from the night's level to the peak.
_LIT = {"global": 0.01, "diffuse": 0.015}
_WHOLE_DAY = 0.99  # the fraction of a day's minutes that must have a value
_SHORTEST_DAY, _LONGEST_DAY = 240, 1260  # minutes with the sun up, for a day to be used
_ODD_DAY = 100  # minutes by which the light may last longer or shorter than the sun is up
_DAWN_FOR_EACH_WATT = 4 * MINUTE  # added to the limit for each W/m² of compression
_CLEARS = 0.7  # the fraction of the limit below which a spell ends
_WELL_OVER = 1.6  # times the limit, above which one day fewer is enough
_ZONE = 30 * MINUTE  # time zones and summer time differ by multiples of this
_NEAR_A_ZONE = 10 * MINUTE  # an offset this close to such a multiple is a wrong time zone


def dawn_and_dusk(survey: Survey) -> Daily:
    """Return for each whole day the seconds by which the middle of the light follows solar noon."""
    field = survey.field
    sun = field.sun_all_day
    days = Groups(sun.day)
    candidates = field.plant.front("global", "diffuse")[:3]
    cosine, sine = np.cos(np.radians(sun.hour_angle)), np.sin(np.radians(sun.hour_angle))
    sun_up = days.sum((sun.zenith < 90).astype(np.float64))
    offsets = np.full(len(days), np.nan)
    for sensor in candidates:
        signal = field.measured[sensor.id]
        for flaw in field.flaws:  # a clipped minute is still known to be dark, or bright
            if flaw.sensor == sensor.id and flaw.cause in ("floor", "ceiling"):
                signal = np.where(flaw.minutes, field.data[sensor.id], signal)
        if not np.isfinite(signal[::7]).any():
            continue
        night, peak = np.nanquantile(signal[::7], [0.1, 0.99])
        lit = (signal > night + _LIT[sensor.role] * (peak - night)) * 1.0
        complete = days.sum(np.isfinite(signal) * 1.0) > _WHOLE_DAY * DAY / MINUTE
        # A day much shorter or longer than the sun's has snow or a frozen value in it.
        plausible = (np.abs(days.sum(lit) - sun_up) < _ODD_DAY) & (sun_up > _SHORTEST_DAY)
        plausible &= sun_up < _LONGEST_DAY
        phase = np.degrees(np.arctan2(days.sum(lit * sine), days.sum(lit * cosine)))
        offsets = np.where(np.isnan(offsets) & complete & plausible, phase, offsets)
    known = np.isfinite(offsets)
    return Daily(sun.time[days.first][known], offsets[known] * SECONDS_PER_DEGREE)


@dataclass(frozen=True)
class Skew(Period):
    """A spell of days with an offset, in seconds."""

    since: float  # the end of the last good day before it
    offset: float
    steady_days: int = 0  # the days on which the offset was within half of `offset`

    def is_like(self, other: "Skew") -> bool:
        """Tell whether the other spell's offset is within 50 % of this one's."""
        return abs(other.offset / self.offset - 1) < 0.5


def skews(daily: Daily, limit: float, days: int) -> list[Skew]:
    """Return the spells in which the clock is over `limit` seconds off on at least `days` days.

    Those days must have about the same offset. Well over the limit, one day fewer is enough.
    """
    size, found = np.abs(daily.level), []
    for start, end in spells(daily.start, size > limit, size < _CLEARS * limit):
        inside = Period(start, end).covers(daily.start)
        offset = median(daily.level[inside])
        alike = np.count_nonzero(np.abs(daily.level[inside] - offset) < abs(offset) / 2)
        if abs(offset) > limit and alike >= days - (abs(offset) > _WELL_OVER * limit):
            since = daily.start[daily.start < start].max(initial=-np.inf) + DAY
            found.append(Skew(start, end, float(since), offset, int(alike)))
    return found


def gross_limit(plant: Plant) -> float:
    """Return the offset of dawn and dusk, in seconds, beyond which the clock counts as wrong.

    Compression widens it, since its history draws one line from the night into a dull morning. So
    do long means, since a mean shows light from the beginning of its interval.
    """
    sensors = plant.front("global", "diffuse")
    deviation = max((s.compression.deviation for s in sensors if s.compression), default=0.0)
    interval = max((s.interval for s in sensors[:3] if s.interval > BLOCK), default=0.0)
    return GROSS_OFFSET + _DAWN_FOR_EACH_WATT * deviation + interval / 4


def gross(survey: Survey) -> list[Finding]:
    """Return `ClockOffset` for each spell that dawn and dusk show, and strike its blocks out.

    The spells are also noted in `survey.mistimed` and `survey.skews`.
    """
    daily = dawn_and_dusk(survey)
    near_midnight = np.abs(daily.level) > 11 * HOUR  # +12 h and −12 h are the same offset
    daily = Daily(daily.start, np.where(near_midnight, daily.level % DAY, daily.level))
    found = skews(daily, gross_limit(survey.field.plant), days=min(3, max(len(daily.level), 2)))
    for skew in found:
        blocks = survey.between(skew.since, skew.end)
        survey.strike(survey.field.plant.having(*RADIOMETERS), blocks, RULE)
        survey.mistimed |= blocks
        alike = skew.covers(daily.start) & (np.abs(daily.level / skew.offset - 1) < 0.5)
        zone = _ZONE * round(skew.offset / _ZONE)
        known = daily.start[alike].tolist() if abs(skew.offset - zone) < _NEAR_A_ZONE else []
        survey.skews.append((Period(skew.since, skew.end), known, zone))
    return [finding(skew) for skew in found]


def in_its_zone(survey: Survey) -> Dataset | None:
    """Return the data with the days of a wrong time zone moved to their true time.

    The other days of a mistimed spell become NaN. The result is None if no day showed a wrong zone.
    """
    if not any(days for _, days, _ in survey.skews):
        return None
    data, taken = survey.field.data, np.arange(survey.field.data.minutes)
    for spell, days, zone in survey.skews:
        taken[spell.covers(data.time)] = -1
        shown = np.flatnonzero(~outside(data.time, (Period(day, day + DAY) for day in days)))
        taken[shown] = shown + round(zone / MINUTE)
    inside = (taken >= 0) & (taken < data.minutes)
    signals = {n: np.where(inside, v[taken * inside], np.nan) for n, v in data.signals.items()}
    return Dataset(data.start, data.minutes, signals)


def finding(skew: Skew, doubt: str = "", long_term: bool = False) -> Finding:
    """Return the `ClockOffset` alarm for a spell. `doubt` is text to append to its message."""
    minutes = skew.offset / MINUTE
    message = (
        f"The stamps are about {abs(minutes):.0f} minutes {'late' if minutes > 0 else 'early'} "
        f"against the sun from {phrases.date(skew.start + DAY / 2)}. Check the logger's clock, the "
        f"time zone, signals.label and site.longitude.{doubt}"
    )
    return Finding("ClockOffset", None, message, skew.start, skew.end, "none", long_term, minutes)

"""Whether the days in the data come when, and last as long as, the site says they should.

Dawn and dusk need no unit, constant or clear sky, so these are judged before all else.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from plugin.engine.faults import clock
from plugin.engine.faults.survey import Survey
from plugin.engine.model import phrases
from plugin.engine.model.plant import Dataset, Plant, Site
from plugin.engine.model.settings import Settings
from plugin.engine.numerics.arrays import DAY, HOUR, MINUTE, Floats, Mask, median, runs
from plugin.engine.screening.field import Field
from plugin.engine.solar.position import SECONDS_PER_DEGREE, locate

Level = Literal["ok", "unknown", "warning", "problem"]

# These limits are judgements.
_LIT = 0.01  # daylight begins at this fraction of the way from the night's level to the peak
_LULL = 40 * MINUTE  # darkness this short is a storm, not a night
_EDGE_GAP = 20 * MINUTE  # a longer gap in the data hides a dawn or a dusk
_SHORTEST, _LONGEST = 4 * HOUR, 21 * HOUR  # of a spell of light that counts as a day
_EDGE_HEIGHT = 1.0  # degrees: the sun's usual height when a pyranometer first sees light
_FITS, _MISFITS, _FAR_OFF = 2.5, 4.0, 8.0  # degrees from that height
_AS_MANY = 0.7  # a sensor is used if it saw this fraction of the days that the best one saw
_FEW_DAYS = 3  # days that are needed to outvote a bad one
_RECENT_DAYS = 7  # the clock is judged by this many of the last days
_SAME_OFFSET = 20 * MINUTE  # two clock offsets within this agree


@dataclass(frozen=True)
class Remark:
    """One verdict on a setup. A problem blocks the work; a warning does not."""

    level: Level
    topic: str
    message: str
    sensor: str | None = None


@dataclass(frozen=True)
class Days:
    """The spells of light whose two ends were seen."""

    middle: Floats  # seconds since 1970
    length: Floats  # s


def days_of_light(time: Floats, signal: Floats) -> Days:
    """Return the middle and the length of each spell of daylight whose two ends were seen.

    `time` is in seconds since 1970. The signal may have any unit.
    """
    valid = np.isfinite(signal)
    time, signal = time[valid], signal[valid]
    spells: list[tuple[int, int]] = []
    if len(signal):
        night, peak = np.quantile(signal, [0.1, 0.99])
        for first, stop in runs(signal > night + _LIT * (peak - night)):
            if spells and time[first] - time[spells[-1][1]] < _LULL:
                first = spells.pop()[0]
            spells.append((first, stop))
    step = median(np.diff(time))
    seen = [
        (time[first] - step / 2, time[stop] - step / 2)
        for first, stop in spells
        if first > 0
        and stop < len(time)
        and max(time[first] - time[first - 1], time[stop] - time[stop - 1]) <= max(_EDGE_GAP, step)
        and _SHORTEST < time[stop] - time[first] < _LONGEST
    ]
    dawn, dusk = np.array(seen).reshape(-1, 2).T
    return Days((dawn + dusk) / 2, dusk - dawn)


def judge(plant: Plant, data: Dataset, settings: Settings) -> tuple[list[Remark], Site]:
    """Check the site's location and the clock against the dawns and dusks in the data.

    Return the remarks, and the site with the errors corrected, for the checks that follow.
    """
    witnesses = plant.front("global", "diffuse")[:6]
    found = [(days_of_light(data.time, data[s.id]), s.interval) for s in witnesses]
    found = [(days, interval) for days, interval in found if len(days.length)]
    if not found:
        text = "No pyranometer saw a whole day, so location and clock are not checked."
        return [Remark("unknown", "location", text)], plant.site
    # A sensor that is dead, covered or noisy at night sees fewer days.
    most = max(len(days.length) for days, _ in found)
    found = [pair for pair in found if len(pair[0].length) >= _AS_MANY * most]
    # Take the sensor with the shortest days. A shaded one has a low peak under a clear sky, so its
    # days include the twilight.
    days, interval = min(found, key=lambda pair: median(pair[0].length))
    days = Days(days.middle, days.length - max(interval - 10 * MINUTE, 0.0))
    site = plant.site
    if abs(site.longitude) <= 90:
        swapped = replace(site, latitude=site.longitude, longitude=site.latitude)
        if not _fits(site, days) and _fits(swapped, days) and not _sign_or_hour(site, days):
            text = (
                "The days fit the sun if latitude and longitude change places. Set site.latitude "
                f"= {swapped.latitude:g} and site.longitude = {swapped.longitude:g}."
            )
            return [Remark("problem", "location", text)], swapped
    on_latitude, site = _latitude(site, days)
    daily = clock.dawn_and_dusk(Survey(Field(replace(plant, site=site), data, settings)))
    # `dawn_and_dusk` needs days without a gap, and several of them to outvote a bad one.
    enough = len(daily.level) >= max(_FEW_DAYS, len(days.length) / 2)
    offsets = daily.level if enough else _lateness(site, days)[_sound(site, days)]
    on_clock, site = _clock(site, offsets[-_RECENT_DAYS:], clock.gross_limit(plant))
    return [on_latitude, on_clock], site


def _wrapped(seconds: Floats) -> Floats:
    return (seconds + DAY / 2) % DAY - DAY / 2


def _typical(offsets: Floats) -> float:
    """Return the median of offsets in seconds, where +12 h and −12 h are the same."""
    centre = np.angle(np.exp(2j * np.pi * offsets / DAY).sum()) * DAY / (2 * np.pi)
    return float(_wrapped(centre + median(_wrapped(offsets - centre))))


def _lateness(site: Site, days: Days) -> Floats:
    """Return the seconds by which the middle of each day's light comes after solar noon."""
    return locate(site, days.middle).hour_angle * SECONDS_PER_DEGREE


def _edge_error(site: Site, days: Days) -> Floats:
    """Return the sun's height at the ends of days this long, less its usual height, in degrees."""
    phi, delta = np.radians(site.latitude), np.radians(locate(site, days.middle).declination)
    half_day = np.pi * days.length / DAY
    sine = np.sin(phi) * np.sin(delta) + np.cos(phi) * np.cos(delta) * np.cos(half_day)
    return np.asarray(np.degrees(np.arcsin(sine)) - _EDGE_HEIGHT)


def _sound(site: Site, days: Days) -> Mask:
    """Mark the days that have the usual length.

    Snow, a storm or a dead signal cuts one end off a day, and so moves its middle.
    """
    error = _edge_error(site, days)
    usual = median(error) if len(error) > _FEW_DAYS else 0.0  # the latitude may be wrong
    return np.abs(error - usual) < _MISFITS


def _fits(site: Site, days: Days) -> bool:
    on_time = abs(_typical(_lateness(site, days))) < _SAME_OFFSET
    return on_time and median(np.abs(_edge_error(site, days))) < _MISFITS


def _sign_or_hour(site: Site, days: Days) -> bool:
    """Tell whether a wrong sign of a coordinate, or a clock one hour off, explains the days.

    These mistakes are likelier than a latitude and a longitude that have changed places.
    """
    others = [replace(site, longitude=-site.longitude), replace(site, latitude=-site.latitude)]
    others += [replace(site, clock_offset=site.clock_offset + shift) for shift in (HOUR, -HOUR)]
    return any(_fits(other, days) for other in others)


def _latitude(site: Site, days: Days) -> tuple[Remark, Site]:
    mirrored = replace(site, latitude=-site.latitude)
    here, there = _edge_error(site, days), _edge_error(mirrored, days)
    telling = np.abs(here - there) > _FITS + _MISFITS
    seen = f"Daylight lasts {median(days.length) / HOUR:.1f} hours"
    if median(np.abs(here[telling])) > _MISFITS > median(np.abs(there[telling])):
        text = (
            f"{seen}, as in the other hemisphere: the latitude's sign is wrong. Set site.latitude "
            f"= {mirrored.latitude:g} (north is positive), or check the dates."
        )
        # Light while the sun is down proves it. One short day may only have been a dark one.
        sure = np.count_nonzero(telling) > 1 or abs(median(here[telling])) > 2 * _FAR_OFF
        return Remark(
            "problem" if sure else "warning", "location", text
        ), mirrored if sure else site
    if median(np.abs(here)) > _FAR_OFF:
        text = f"{seen}, which does not fit site.latitude = {site.latitude:g}. Check it."
        return Remark("warning", "location", text), site
    if not telling.any():
        text = (
            f"{seen}, which fits both hemispheres at this place and season. Check the sign of "
            "site.latitude yourself: north is positive."
        )
        return Remark("unknown", "location", text), site
    return Remark("ok", "location", f"{seen}, which fits the latitude."), site


def _clock(site: Site, offsets: Floats, limit: float) -> tuple[Remark, Site]:
    offset = _typical(offsets) if len(offsets) else 0.0
    agreeing = np.count_nonzero(np.abs(_wrapped(offsets - offset)) < _SAME_OFFSET)
    if 2 * agreeing <= len(offsets):
        text = "Dawn and dusk are too irregular to check the clock and longitude by."
        return Remark("unknown", "clock", text), site
    if abs(offset) <= limit:
        text = f"Dawn and dusk are {phrases.span(abs(offset))} from their due times, as is normal."
        return Remark("ok", "clock", text), site
    shifted = replace(site, clock_offset=site.clock_offset + offset)
    return Remark("problem", "clock", mistimed(site, offset, _SAME_OFFSET)), shifted


def mistimed(site: Site, offset: float, tolerance: float) -> str:
    """Return a message with each cause and cure of light that comes `offset` seconds late.

    A wrong sign of the longitude is named if it explains the offset within `tolerance` seconds.
    """
    flip = 2 * site.longitude * SECONDS_PER_DEGREE
    hours = round(offset / HOUR)
    whole = hours != 0 and abs(offset - hours * HOUR) < _SAME_OFFSET
    late = "late" if offset > 0 else "early"
    total = round(((hours * HOUR if whole else offset) + site.clock_offset) / MINUTE)
    stamps = (
        f"the stamps are {phrases.count(abs(hours), 'hour') if whole else 'that much'} {late}: "
        "correct the logger's clock or time zone (daylight saving?), signals.timezone or "
        f'signals.label, or set site.clock_offset = "{total}min"'
    )
    seen = f"The light comes {abs(offset) / MINUTE:.0f} minutes {late} against the sun."
    if abs(float(_wrapped(np.asarray(offset - flip)))) < tolerance:
        return (
            f"{seen} Either the longitude's sign is wrong: set site.longitude = "
            f"{-site.longitude:g} (east is positive). Or {stamps}."
        )
    return f"{seen} If site.longitude is right, {stamps}."

"""A sun tracker that has lost the sun, and a shade that has left its sensor."""

import numpy as np

from plugin.engine.faults.comparison import Comparison, comparisons
from plugin.engine.faults.survey import BLOCK, NEAR, Survey, spells
from plugin.engine.methods import partners
from plugin.engine.model import phrases
from plugin.engine.model.plant import HORIZONTAL, Sensor
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import (
    DAY,
    HOUR,
    MINUTE,
    Floats,
    Groups,
    Mask,
    median,
    ratio,
    trailing_count,
)
from plugin.engine.screening import sky
from plugin.engine.solar.position import SOLAR_CONSTANT

# These limits are judgements, except where a source is named.
_EVIDENCE_BLOCKS = 6  # blocks of missed sun within an hour that show a fault
_SOUND_BLOCKS = 5  # blocks of sun within an hour that end it
_SEES_SUN, _BLIND = 100.0, 20.0  # W/m² of direct irradiance
_HIGH_SUN = 75.0  # degrees of zenith
_GAIN_BY_HEIGHT = 5.9e-5  # of a clear sky's global, for each metre: Ineichen and Perez (2002)
_SHADE_WORKS = 0.6  # in sun, a shaded sensor reads less than this fraction of the global
_LIT_DIFFUSE = 0.5  # a diffuse sensor without its shade reads over this fraction of the global
_HIDDEN_BEAM = 0.6  # a failed shade hides less than this fraction of the beam
# The least (beam + diffuse) / global of a failed shade. In haze the diffuse is high too, but the
# sum still closes.
_NO_HAZE = 1.15
_LIT_BLOCKS = 5  # blocks within 45 minutes that show a failed shade
_SUNNY_DAY_BLOCKS = 24  # sunny blocks with a working shade that make a good day
_UNRELIABLE_DAYS = 3  # bad days from which constants are refused, and good days that end this
_UNRELIABLE_SHARE = 1 / 3  # the least fraction of the sunny days that those bad days must be


def lost_sun(survey: Survey) -> list[Finding]:
    """Return `TrackerFault` for each pyrheliometer's newest spell of missing the sun.

    All such spells are struck out, for the diffuse sensors nearby too. Each is struck from when the
    sun was last seen, but at most a day before its start.
    """
    findings = []
    for sensor in survey.plant.having("direct"):
        direct = survey[sensor]
        faulty = _missed_sun(survey, sensor)
        if not faulty.any():
            continue
        # A stopped tracker still sees the sun cross its view for a few minutes a day.
        sound = trailing_count(direct > _SEES_SUN, survey.time, HOUR) >= _SOUND_BLOCKS
        found = spells(survey.time, faulty, sound & (direct > _SEES_SUN))
        shaded = [s for s in survey.plant.near(sensor, "diffuse") if sensor.distance(s) <= NEAR]
        outages = []
        for start, end in found:
            last_sun = survey.time[(survey.time < start) & sound & (direct > _SEES_SUN)].max(
                initial=0.0
            )
            period = survey.between(max(last_sun, start - DAY), end)
            survey.strike([sensor, *shaded], period, "tracker fault")
            message = (
                f"The sun was out at {phrases.moment(start)}, but the pyrheliometer did not see "
                "it. Check the tracker, then the window and the cable."
            )
            outages.append(Finding("TrackerFault", sensor.id, message, start, end))
        findings += survey.newest(outages)
    return findings


def _missed_sun(survey: Survey, sensor: Sensor) -> Mask:
    """Mark the blocks that complete half an hour of sun which others saw, and this one did not."""
    plant, direct = survey.plant, survey[sensor]
    high, blind = survey.sun.zenith < _HIGH_SUN, direct < _BLIND
    proven, likely = np.zeros_like(high), np.zeros_like(high)
    for peer in plant.near(sensor, "direct")[:2]:
        if sensor.distance(peer) <= NEAR:
            proven |= sky.sunny(survey[peer])
    for unshaded in plant.near(sensor, "global", plane=HORIZONTAL)[:1]:
        if sensor.distance(unshaded) > NEAR:
            continue
        clearness = ratio(survey[unshaded], survey.sun.clear_global)
        likely = clearness > sky.BRIGHT_CLEARNESS * _clear_sky(survey, clearness, direct)
        for shaded in partners.partners(plant, unshaded)[:1]:
            if sensor.distance(shaded) <= NEAR:
                # The shade still works, and the two pyranometers show a beam between them.
                proven |= sky.not_overcast(clearness) & (
                    survey[shaded] < _SHADE_WORKS * survey[unshaded]
                )
    missed = high & blind & proven
    found = missed & (trailing_count(missed, survey.time, HOUR) >= _EVIDENCE_BLOCKS)
    # Brightness alone counts only when it is unbroken, with no trace of a beam.
    bright = high & likely & sky.beamless(direct)
    return found | (
        trailing_count(bright, survey.time, _EVIDENCE_BLOCKS * BLOCK) >= _EVIDENCE_BLOCKS
    )


def _clear_sky(survey: Survey, clearness: Floats, direct: Floats) -> float:
    """Return the clearness that a clear sky has at this site, as a fraction of the model's.

    Cloud over snow can be as bright as sun in the lowlands, so one fixed value would not serve.
    """
    in_sun = clearness[sky.sunny(direct) & np.isfinite(clearness)]
    thin_air = 1 + _GAIN_BY_HEIGHT * max(survey.plant.site.altitude, 0.0)
    by_the_site = thin_air * float(survey.sun.extraterrestrial.max(initial=0.0)) / SOLAR_CONSTANT
    return max(by_the_site, median(in_sun)) if len(in_sun) else by_the_site


def unshaded(survey: Survey) -> list[Finding]:
    """Return `DiffuseUnshaded` for each diffuse sensor's last spell in the sun.

    Each day with such a spell is struck out. Constants are refused if the shade failed on three or
    more days and a third of the sunny ones, until three good days have followed.
    """
    closures: dict[str, tuple[Sensor, Comparison]] = {}
    for closure in comparisons(survey, "closure"):
        if closure.shaded and closure.near:
            closures.setdefault(closure.shaded.id, (closure.shaded, closure))
    findings = (_unshaded(survey, *pair) for pair in closures.values())
    return [finding for finding in findings if finding]


def _unshaded(survey: Survey, sensor: Sensor, closure: Comparison) -> Finding | None:
    global_, beam, diffuse = closure.measured, closure.beam, closure.diffuse
    shining = closure.comparable & sky.sunny(survey[closure.other]) & (beam > sky.MIN_BEAM)
    # A covered global sensor also upsets the sum, but leaves the diffuse as low as it was.
    lit = (
        (global_ > beam)
        & (diffuse > _LIT_DIFFUSE * global_)
        & (diffuse > global_ - _HIDDEN_BEAM * beam)
        & (beam + diffuse > _NO_HAZE * global_)
    )
    lit &= shining
    faulty = lit & (trailing_count(lit, survey.time, 45 * MINUTE) >= _LIT_BLOCKS)
    if not faulty.any():
        return None

    # A shade that slips does so at the same hours daily, and leaks a little around them.
    days = Groups(survey.sun.day)
    bad_day = days.sum(faulty.astype(np.float64)) > 0
    good_day = ~bad_day & (days.sum((shining & ~lit).astype(np.float64)) >= _SUNNY_DAY_BLOCKS)
    survey.strike([sensor], days.spread(bad_day), "sun on the diffuse sensor")
    start, end = spells(survey.time, faulty, days.spread(good_day) & shining)[-1]
    bad, total = int(bad_day.sum()), int((bad_day | good_day).sum())
    unreliable = bad >= _UNRELIABLE_DAYS and bad >= _UNRELIABLE_SHARE * total
    message = (
        f"The sun shone on the diffuse sensor on {bad} of {phrases.count(total, 'sunny day')}, "
        f"last at {phrases.moment(survey.time[faulty][-1])}. Realign its shade ball or band."
    )
    if unreliable and np.count_nonzero(good_day[np.flatnonzero(bad_day)[-1] :]) < _UNRELIABLE_DAYS:
        # Date the fault from the first bad day after the last interruption. An interruption needs
        # as many good days as would end the fault.
        bad_days = np.flatnonzero(bad_day)
        mended = np.diff(np.cumsum(good_day)[bad_days]) >= _UNRELIABLE_DAYS
        first = bad_days[np.r_[True, mended]][-1]
        fault = Finding("DiffuseUnshaded", sensor.id, message, start, None, "refuse")
        survey.onsets[fault] = float(survey.time[faulty & (survey.sun.day >= days.keys[first])][0])
        return fault
    return Finding("DiffuseUnshaded", sensor.id, message, start, end)

"""A pyranometer that is shaded now and then, beside a similar one that is always shaded.

    R(i) = (V_G(i) − V_D(i)) / (DNI(i) · cos η(i))
    V_D(i) = c · V*(i)            Hungarian form: c from the control phase before
    V_D(i) = c · V*(i) + d        Czech form: c and d from the control phases on both sides

V* is the other pyranometer's signal, and needs no constant. After Nagy, Pribullová and Pokorný,
"Reference pyranometer calibration procedures in national radiation centra in Central Europe".
"""

import numpy as np

from plugin.engine.methods import budget, partners, series
from plugin.engine.methods.interface import Method, all_of, each, lacks_beside
from plugin.engine.methods.series import Readings
from plugin.engine.methods.sun_and_shade import iso9846, phases
from plugin.engine.methods.sun_and_shade.phases import Track
from plugin.engine.model.plant import Plant, Sensor
from plugin.engine.model.results import Estimate, Requirement
from plugin.engine.numerics import regression
from plugin.engine.numerics.arrays import HOUR, MINUTE, Floats, Groups, Ints, Mask
from plugin.engine.screening.field import Field, Standard

_UNLIKE = "the two pyranometers are not quite alike"
NAME = "similarity"
# The following values are judgements.
MIN_SERIES = 5
REJECT_PERCENT = 1.0  # of a minute from the median of its series
REACH = 2 * HOUR  # for which readings are taken after a control phase
_SETTLING = 2  # minutes left out at the start of a phase
_MIN_CONTROL = 2  # usable minutes in a control phase
_MIN_READINGS = 5  # minutes in a series
_STEADY = 0.01  # largest change of the DNI from one minute to the next, as a fraction
_MIN_SPREAD = 0.03  # least range of V* in the control phases to fit d, as a fraction of its mean


def lacks(plant: Plant, sensor: Sensor) -> str | None:
    """Return the words for what the plant lacks to use this method on the sensor, or None."""
    alone = phases.companion(plant, sensor) is None
    return all_of(
        lacks_beside(plant, sensor, "direct"),
        "an always shaded pyranometer beside it" if alone else None,
        "values at least once a minute" if sensor.interval > MINUTE else None,
    )


def transfer(other: Floats, own: Floats, czech: bool) -> tuple[float, float]:
    """Return c (a pure number) and d (µV) of V_D = c · V* + d, from the control phases' signals.

    The Czech form fits both by least squares. In the Hungarian form, or if V* hardly varied, c = Σ
    V_D / Σ V* and d = 0.
    """
    if czech and np.ptp(other) > _MIN_SPREAD * other.mean():
        fitted = regression.least_squares(other, own)
        return fitted.slope, fitted.intercept
    return float(own.sum() / other.sum()), 0.0


def screened(readings: Readings) -> tuple[Mask, dict[str, int]]:
    """Return a mask of the readings to use, and the number that each rule rejected.

    The sources reject points by eye. Here a reading over 1 % from the median of its series is
    rejected, and then `series.in_typical_series` is applied.
    """
    typical = readings.groups.spread(readings.groups.median(readings.factor))
    near = np.abs(typical / readings.factor - 1) <= REJECT_PERCENT / 100
    used = near.copy()
    used[near] = series.in_typical_series(readings.where(near))
    return used, {
        f"over {REJECT_PERCENT:g} % from the median of its series": int((~near).sum()),
        "in a stray series": int(near.sum() - used.sum()),
    }


def calibrate(field: Field, sensor: Sensor) -> Estimate:
    """Return the sensor's best estimate against the pyrheliometers beside it, in µV/(W/m²)."""
    other = phases.companion(field.plant, sensor)
    return series.best(
        [
            iso9846.highest_sun(_against, field, sensor, pyrheliometer, other)
            for pyrheliometer in partners.beside(field, sensor, "direct")
            if other is not None
        ]
    )


def _settled(track: Track) -> Mask:
    """Return a mask of the minutes with a steady beam, away from both ends of their phase."""
    place = np.arange(len(track.time)) - track.phases.spread(track.phases.first)
    inside = (place >= _SETTLING) & (place < track.phases.spread(track.phases.size) - 1)
    steady = np.abs(np.diff(track.direct, prepend=np.nan)) < _STEADY * track.direct
    return inside & steady & track.confirmed


def _controls(track: Track, usable: Mask) -> list[Ints]:
    """Return the indices of the usable minutes of each control phase, which is a shaded phase."""
    shaded = np.flatnonzero(usable & track.shaded)
    starts = Groups(track.phases.spread(track.phases.first)[shaded]).first
    return [part for part in np.split(shaded, starts[1:]) if len(part) >= _MIN_CONTROL]


def _readings(track: Track, other: Floats, facing: Mask, czech: bool) -> Readings:
    """Return V_G − V_D beside the beam, with one series for the sun after each control phase."""
    usable = _settled(track) & (other > 0)
    controls = _controls(track, usable)
    diffuse, number = np.full_like(other, np.nan), np.zeros(len(other), dtype=np.int64)
    for count, (control, following) in enumerate(
        zip(controls, [*controls[1:], None], strict=False)
    ):
        start = control[-1]
        stop = int(np.searchsorted(track.time, track.time[start] + REACH))
        if following is not None and following[0] < stop:
            stop = following[0]
            control = np.concatenate((control, following)) if czech else control
        elif czech:
            continue
        c, d = transfer(other[control], track.signal[control], czech)
        diffuse[start:stop], number[start:stop] = c * other[start:stop] + d, count
    signal = track.signal - diffuse
    readings = Readings(track.minute, number, signal, track.beam)
    readings = readings.where(usable & ~track.shaded & (signal > 0) & facing[track.minute])
    return readings.where(readings.groups.spread(readings.groups.size >= _MIN_READINGS))


def _against(
    limit: float, field: Field, sensor: Sensor, pyrheliometer: Standard, other: Sensor
) -> Estimate:
    czech, track = "czech" in sensor.options, phases.by_minute(field, sensor, pyrheliometer)
    facing, theirs = iso9846.facing(field, sensor, limit), field.beside(sensor, other)
    readings = _readings(track, theirs[track.minute], facing, czech)
    used, rejected = screened(readings)
    kept = readings.where(used)
    c = phases.shaded_ratio(track, theirs)
    where = "between two control phases" if czech else "after a control phase"
    reasons = iso9846.reasons(field, kept, used, f"of sun {where} in the shade", MIN_SERIES)
    alike = (sensor.model == other.model) if sensor.model and other.model else None
    estimate = Estimate(
        NAME,
        float(np.mean(kept.signal / kept.irradiance)) if used.any() else None,
        reasons + phases.leak(field, sensor, pyrheliometer),
        (
            *iso9846.terms(field, kept),
            budget.limit(_UNLIKE, field.settings.assumed.unlike_pyranometers),
        ),
        partners=(other.id,),
        rejected=rejected,
        conditions=(
            Requirement(
                f"Sun within two hours {where}", bool(used.any()), f"{len(kept.groups)} series"
            ),
            Requirement("Both pyranometers of the same model", alike),
            Requirement("Both pyranometers ventilated", None),
        ),
        figures={"similarity_constant": c} if used.any() else {},
        notes=("Czech form: slope and intercept" if czech else "Hungarian form: a ratio",),
    )
    return series.completed(field, sensor, pyrheliometer, readings, used, estimate)


METHOD = Method(
    NAME,
    "Similarity method of the Hungarian and Czech radiation centres",
    ("global", "diffuse"),
    lacks,
    each(calibrate),
    arrangement="shaded",
)

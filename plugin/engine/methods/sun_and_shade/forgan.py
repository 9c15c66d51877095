"""Two pyranometers that exchange places, after Forgan (1996) as EP 3 839 452 [0031] outlines it.

    V_a / R_a − V_b / R_b = DNI · cos η        with a in the sun and b in the shade
    V_b / R_b − V_a / R_a = DNI · cos η        after the exchange

The pair of equations is solved for each band of the sun's angle.
"""

from dataclasses import dataclass

import numpy as np

from plugin.engine.methods import budget, partners, series
from plugin.engine.methods.interface import Method, each, lacks_beside
from plugin.engine.methods.series import Readings
from plugin.engine.methods.sun_and_shade import iso9846, phases
from plugin.engine.model import phrases
from plugin.engine.model.plant import Plant, Sensor
from plugin.engine.model.results import Estimate, Requirement
from plugin.engine.numerics.arrays import MINUTE, Floats, Groups, Ints, Mask, median
from plugin.engine.screening.field import Field, Standard

NAME = "forgan"
# The following values are judgements: the patent's outline gives no limits.
BAND = 2.0  # degrees of incidence
MIN_MINUTES = 60  # in each position
REJECT_PERCENT = 2.0  # between the beam from the two pyranometers and the pyrheliometer's
HANDLING = 10 * MINUTE  # left out on each side of an exchange
_MIN_IN_BAND = 5  # minutes in each position
_SERIES_MINUTES = 10
_STEADY = 0.05  # largest range of the beam's clear-sky index in a series, as a fraction of its mean
# As a fraction of its level in the sun, a sensor is lit above the first and shaded below the other.
_LIT, _SHADED = 0.8, 0.5


@dataclass(frozen=True)
class Pair:
    """The minutes of steady sun in which one of the two is shaded and the other is not."""

    minute: Ints  # index into the field's arrays
    own: Floats  # the sensor's signal, µV
    other: Floats  # the other pyranometer's signal, µV
    beam: Floats  # DNI · cos η, W/m²
    lit: Mask  # the sensor itself is the one in the sun


def lacks(plant: Plant, sensor: Sensor) -> str | None:
    """Return the words for a missing pyrheliometer beside the sensor, or None if there is one."""
    return lacks_beside(plant, sensor, "direct")


def solve(lit: Floats, shaded: Floats) -> tuple[float, float]:
    """Return the sensor's and the other's responsivity in µV/(W/m²), from the two equations.

    `lit` and `shaded` each hold the sensor's signal (µV), the other's signal (µV) and the beam
    (W/m²), with the sensor in the sun and in the shade.
    """
    (own_1, other_1, beam_1), (own_2, other_2, beam_2) = lit, shaded
    determinant = own_1 * other_2 - own_2 * other_1
    return (
        float(determinant / (beam_1 * other_2 + beam_2 * other_1)),
        float(determinant / (beam_2 * own_1 + beam_1 * own_2)),
    )


def positions(field: Field, sensor: Sensor, other: Sensor, pyrheliometer: Standard) -> Pair:
    """Return the minutes of steady sun in which exactly one of the two pyranometers is shaded.

    Their signals show which one it is. Minutes near a logged exchange are left out.
    """
    trio, levels = (sensor, other, pyrheliometer.sensor), np.full((2, len(field.sun.time)), np.nan)
    for row, member in zip(levels, trio, strict=False):
        track = phases.by_minute(field, member, pyrheliometer)
        row[track.minute] = track.level
    lit = (levels[0] > _LIT) & (levels[1] < _SHADED)
    good = lit | (levels[1] > _LIT) & (levels[0] < _SHADED)
    for time, _ in sensor.exchanges:
        good &= np.abs(field.sun.time - time) > HANDLING + sensor.interval
    normal = field.irradiance(pyrheliometer)
    own, theirs, beam, direct, clear = (
        series.as_logged(field, values, *trio)
        for values in (
            field.signals[sensor.id],
            field.signals[other.id],
            normal * field.orientation(sensor).cosine,
            normal,
            field.sun.clear_direct,
        )
    )
    good &= np.isfinite(own + theirs)
    taken = series.take(field, direct, direct, good, series.length(_SERIES_MINUTES, *trio))
    minute = series.steady(taken, clear, _STEADY).minute
    return Pair(minute, own[minute], theirs[minute], beam[minute], lit[minute])


def exchanged(pair: Pair) -> bool:
    """Return whether the sensor spent at least `MIN_MINUTES` in each of the two positions."""
    return min(int(pair.lit.sum()), int((~pair.lit).sum())) >= MIN_MINUTES


def calibrate(field: Field, sensor: Sensor) -> Estimate:
    """Return the sensor's best estimate against the pyrheliometers beside it, in µV/(W/m²)."""
    other = field.plant[sensor.exchanged_with or ""]
    return series.best(
        [
            iso9846.highest_sun(_against, field, sensor, other, pyrheliometer)
            for pyrheliometer in partners.beside(field, sensor, "direct")
        ]
    )


def _by_band(pair: Pair, band: Ints, usable: Mask) -> Floats:
    """Return both responsivities for each minute: those of its band, or NaN if it is unsolved."""
    values, solved = np.array([pair.own, pair.other, pair.beam]), np.full((2, len(band)), np.nan)
    for number in np.unique(band):
        inside = band == number
        lit, shaded = inside & usable & pair.lit, inside & usable & ~pair.lit
        if min(lit.sum(), shaded.sum()) >= _MIN_IN_BAND:
            both = solve(values[:, lit].mean(axis=1), values[:, shaded].mean(axis=1))
            solved[:, inside] = np.array(both)[:, None]
    return solved


def _closure(pair: Pair, own: Floats | float, other: Floats | float) -> Floats:
    """Return |V_a / R_a − V_b / R_b| / (DNI · cos η), which is 1 with the true responsivities."""
    closure: Floats = np.abs(pair.own / own - pair.other / other) / pair.beam
    return closure


def weighted(role: str, angle: Floats, responsivity: Floats, beam: Floats) -> float:
    """Return the weighted mean of the bands' responsivities, in µV/(W/m²).

    Each band is weighted by the light that comes from its `angle` η, in degrees. For a diffuse
    sensor that is sin η · cos η, as under an isotropic sky. For a global one it is the `beam`.
    """
    weights = np.sin(np.radians(2 * angle)) if role == "diffuse" else beam
    return float(np.average(responsivity, weights=weights))


def _against(
    limit: float, field: Field, sensor: Sensor, other: Sensor, pyrheliometer: Standard
) -> Estimate:
    pair = positions(field, sensor, other, pyrheliometer)
    # A plane that follows the sun has one angle of incidence, and so one band.
    band = (field.orientation(sensor).incidence[pair.minute] // BAND).astype(np.int64)
    rough = _by_band(pair, band, iso9846.facing(field, sensor, limit)[pair.minute])
    solvable = np.isfinite(rough[0]) & iso9846.facing(field, sensor, limit)[pair.minute]
    typical = _closure(pair, median(rough[0][solvable]), median(rough[1][solvable]))
    near = solvable & (np.abs(typical - 1) <= REJECT_PERCENT / 100)
    own, theirs = _by_band(pair, band, near)
    used = near & np.isfinite(own)

    fewest = min(int((used & pair.lit).sum()), int((used & ~pair.lit).sum()))
    days = len(np.unique(field.sun.day[pair.minute[used]]))
    where = f"of steady sun at the same angles before and after an exchange with {other.id}"
    reasons = (
        series.mostly_rejected(used[solvable])
        or phrases.shortfall(fewest, MIN_MINUTES, "minute", where)
        or phrases.shortfall(days, field.settings.min_sunny_days, "day", where)
    )
    order = np.flatnonzero(used)[np.argsort(band[used], kind="stable")]
    bands = Groups(band[order])
    angle, values = (bands.keys + 0.5) * BAND, bands.mean(own[order])
    responsivity = (
        weighted(sensor.role, angle, values, bands.sum(pair.beam[order])) if fewest else None
    )

    shown = solvable & pair.lit
    irradiance = pair.beam + pair.other / np.where(used, theirs, median(theirs[used]))
    number = (field.sun.time[pair.minute] // (_SERIES_MINUTES * MINUTE)).astype(np.int64)
    readings = Readings(pair.minute, number, pair.own, irradiance).where(shown)
    terms = (
        budget.pyranometer_weather(field, days),
        iso9846.shade_geometry(field),
    )
    estimate = Estimate(
        NAME,
        responsivity,
        tuple(reasons),
        (*terms, budget.zero_offset(field, sensor, median(irradiance[used]) if fewest else 1.0)),
        partners=(other.id,),
        rejected={
            f"beam over {REJECT_PERCENT:g} % from the pyrheliometer's": int(
                (solvable & ~near).sum()
            )
        },
        conditions=(
            Requirement(
                "An hour of clear sky in each position", fewest >= MIN_MINUTES, f"{fewest} minutes"
            ),
            Requirement("Both levelled anew after each exchange", None),
        ),
        figures={"angles_solved": float(len(bands))},
    )
    closure = _closure(pair, own, theirs)[used]
    left_out = series.without_each_day(field, pair.minute[used], closure)
    return series.completed(field, sensor, pyrheliometer, readings, used[shown], estimate, left_out)


METHOD = Method(
    NAME,
    "Exchange of a global and a diffuse pyranometer, after Forgan (1996)",
    ("global", "diffuse"),
    lacks,
    each(calibrate),
    arrangement="exchanged",
)

"""A field pyrheliometer against a reference pyrheliometer, following ISO 9059:1990.

    F(i) = E_ref(i) / V(i)

Readings more than 2 % from the mean of their series are rejected, and the factor is the mean
of the rest (SFERA II D11.5, equations 4.1 and 4.2).
"""

from dataclasses import replace

import numpy as np

from plugin.engine.methods import budget, partners, series
from plugin.engine.methods.interface import Method, each
from plugin.engine.model import phrases
from plugin.engine.model.plant import SIDE_BY_SIDE, Plant, Role, Sensor
from plugin.engine.model.results import Estimate, Requirement
from plugin.engine.numerics.arrays import Floats, Mask
from plugin.engine.screening.field import Field, Standard
from plugin.engine.solar.atmosphere import linke_turbidity

NAME = "iso9059"
SERIES_MINUTES = 15  # the middle of the standard's 10 to 20 minutes
# The limits of ISO 9059, as SFERA II D11.5, section 4.1, and Ferrera Cobos et al. (2018) give them.
MIN_SERIES, PREFERRED_SERIES = 10, 20
MIN_DIRECT, PREFERRED_DIRECT = 300.0, 700.0  # W/m²
MAX_TURBIDITY = 6.0  # Linke turbidity factor
MAX_CLOUD_PERCENT = 12.5  # of the sky
MAX_WIND = 5.0  # m/s. A judgement: the standard only says "low"
MAX_DISTANCE = 20.0  # m
REJECT_PERCENT = 2.0  # from the mean of a series
# The largest range of the clear-sky index within a series, as a fraction of its mean. It stands in
# for "no cloud near the sun". A judgement.
_STEADY = 0.04


def lacks(plant: Plant, sensor: Sensor) -> str | None:
    """Return the words for a missing reference pyrheliometer, or None if the plant has one."""
    present = any(other.reference for other in plant.near(sensor, "direct"))
    return None if present else "a reference pyrheliometer"


def calibrate(field: Field, sensor: Sensor) -> Estimate:
    """Return the pyrheliometer's best estimate against any reference, in µV/(W/m²)."""
    references = [s for s in partners.standards(field, sensor, "direct") if s.sensor.reference]
    return series.best([_against(field, sensor, reference) for reference in references])


def _weather(field: Field, sensor: Sensor, role: Role) -> Floats | None:
    mapped = field.plant.near(sensor, role)
    return field.auxiliary(mapped[0].id) if mapped else None


def _against(field: Field, sensor: Sensor, reference: Standard) -> Estimate:
    sun, direct = field.sun, field.irradiance(reference)
    altitude = field.plant.site.altitude
    turbidity = linke_turbidity(direct, sun.zenith, sun.extraterrestrial, altitude)
    wind, cloud = _weather(field, sensor, "wind_speed"), _weather(field, sensor, "cloud_cover")
    good: Mask = (sun.zenith < field.settings.zenith_limit) & (turbidity < MAX_TURBIDITY)
    for weather, limit in ((wind, MAX_WIND), (cloud, MAX_CLOUD_PERCENT)):
        if weather is not None:
            good &= ~(weather > limit)

    minutes = series.length(SERIES_MINUTES, sensor, reference.sensor)
    days_needed = field.settings.min_sunny_days
    signal, direct, clear = (
        series.as_logged(field, values, sensor, reference.sensor)
        for values in (field.signals[sensor.id], direct, sun.clear_direct)
    )
    for least in (PREFERRED_DIRECT, MIN_DIRECT):
        taken = series.take(field, signal, direct, good & (direct >= least), minutes)
        readings = series.steady(taken, clear, _STEADY)
        used, rejected = series.screened(readings, REJECT_PERCENT)
        kept = readings.where(used)
        if len(kept.groups) >= PREFERRED_SERIES and kept.days(field) >= days_needed:
            break

    count, days = len(kept.groups), kept.days(field)
    distance = sensor.distance(reference.sensor)
    beside = f"of steady sun beside {reference.sensor.id}"
    assumed = field.settings.assumed
    terms = [budget.lasting_weather(days, assumed.pyrheliometer_day, assumed.pyrheliometer_lasting)]
    if distance > SIDE_BY_SIDE:
        terms.append(budget.other_air(field.settings.assumed))
    estimate = Estimate(
        NAME,
        reasons=tuple(
            phrases.shortfall(days, days_needed, "day", beside)
            or phrases.shortfall(count, MIN_SERIES, f"{minutes}-minute period", beside)
        ),
        budget=tuple(terms),
        rejected={"unsteady sun": len(taken.minute) - len(readings.minute)} | rejected,
        conditions=_conditions(count, days, least, distance, minutes, cloud, wind),
    )
    if count:
        estimate = replace(estimate, figures=_dependence(field, kept, turbidity, wind))
    return series.mean_factor(field, sensor, reference, readings, used, estimate)


def _dependence(
    field: Field, kept: series.Readings, turbidity: Floats, wind: Floats | None
) -> dict[str, float]:
    """Return the mean Linke turbidity, and the responsivity's trends with elevation and wind.

    The choice of these influences follows Ferrera Cobos et al. (2018).
    """
    figures = {
        "linke_turbidity": float(turbidity[kept.minute].mean()),
        "percent_per_degree_of_elevation": series.trend(kept, 90 - field.sun.zenith),
        "percent_per_m_s_of_wind": None if wind is None else series.trend(kept, wind),
    }
    return {name: value for name, value in figures.items() if value is not None}


def _conditions(
    count: int,
    days: int,
    least: float,
    distance: float,
    minutes: int,
    cloud: Floats | None,
    wind: Floats | None,
) -> tuple[Requirement, ...]:
    def screened(weather: Floats | None) -> bool | None:
        return True if weather is not None and np.isfinite(weather).any() else None

    return (
        Requirement(f"At least {MIN_SERIES} series", count >= MIN_SERIES, str(count)),
        Requirement(f"{PREFERRED_SERIES} series, as recommended", count >= PREFERRED_SERIES),
        Requirement("Series of 10 to 20 minutes", minutes <= 20, f"{minutes} minutes"),
        Requirement("At least three days", days >= 3, str(days)),
        Requirement("Direct irradiance of 300 W/m² or more", count > 0, f"from {least:g} W/m²"),
        Requirement("Linke turbidity under 6", count > 0, "worked out from the reference"),
        Requirement("Cloud cover under 12.5 %", screened(cloud)),
        Requirement("No cloud within 15° of the sun", None, "a steady beam stands in for it"),
        Requirement(f"Low wind (taken as up to {MAX_WIND:g} m/s)", screened(wind)),
        Requirement("Instruments under 20 m apart", distance < MAX_DISTANCE, f"{distance:.0f} m"),
        Requirement("Windows cleaned and alignment checked before each series", None),
    )


METHOD = Method(
    NAME,
    "Comparison with a reference pyrheliometer, following ISO 9059:1990",
    ("direct",),
    lacks,
    each(calibrate),
    continuous="peer",
)

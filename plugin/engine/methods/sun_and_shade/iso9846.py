"""What the sun-and-shade methods share: the minimum of data, and ISO 9846's conditions."""

from collections.abc import Callable
from typing import Concatenate, ParamSpec

import numpy as np

from plugin.engine.methods import budget, series
from plugin.engine.methods.series import Readings
from plugin.engine.model import phrases
from plugin.engine.model.plant import Sensor
from plugin.engine.model.results import Estimate, Requirement, Term
from plugin.engine.numerics.arrays import Mask
from plugin.engine.screening.field import Field, Standard
from plugin.engine.solar.atmosphere import linke_turbidity

MIN_SERIES = 10  # 5.6.3
MIN_DAYS = 3  # 5.6.3
MAX_DISTANCE = 30.0  # m from the pyrheliometer: 5.4
INCIDENCE_LIMITS = (60.0, 75.0)  # degrees. The first is note 7's, the second a judgement for winter
_Arguments = ParamSpec("_Arguments")


def highest_sun(
    within: Callable[Concatenate[float, _Arguments], Estimate],
    *arguments: _Arguments.args,
    **keywords: _Arguments.kwargs,
) -> Estimate:
    """Return the first accepted estimate as the limit of incidence widens, or the last refusal.

    `within` takes the limit in degrees, and then the other arguments.
    """
    for limit in INCIDENCE_LIMITS:
        estimate = within(limit, *arguments, **keywords)
        if estimate.accepted:
            break
    return estimate


def facing(field: Field, sensor: Sensor, limit: float) -> Mask:
    """Return a mask of the minutes with an angle of incidence under `limit`, in degrees.

    The zenith angle and the incidence must also be under the configured `zenith_limit`.
    """
    angle = field.settings.zenith_limit
    return (field.sun.zenith < angle) & (field.orientation(sensor).incidence < min(limit, angle))


def reasons(
    field: Field, kept: Readings, used: Mask, of: str, min_series: int = MIN_SERIES
) -> tuple[str, ...]:
    """Return the first reason to refuse, if any: most readings rejected, too few days or series.

    `of` describes the data in the message, as in "of steady sun".
    """
    count = len(kept.groups)
    return tuple(
        series.mostly_rejected(used)
        or phrases.shortfall(kept.days(field), field.settings.min_sunny_days, "day", of)
        or ([] if count >= min_series else [f"{count} series {of}, {min_series} needed"])
    )


def terms(field: Field, kept: Readings) -> tuple[Term, ...]:
    """Return the budget lines for lasting weather and for the geometry of the shade."""
    return budget.pyranometer_weather(field, kept.days(field)), shade_geometry(field)


def shade_geometry(field: Field) -> Term:
    """Return the budget line for a shade that does not match the pyrheliometer's field of view."""
    name = "shade and pyrheliometer hide different skies"
    return budget.limit(name, field.settings.assumed.shade_geometry)


def conditions(
    field: Field, sensor: Sensor, pyrheliometer: Standard, kept: Readings, limit: float
) -> tuple[Requirement, ...]:
    """Return ISO 9846's general conditions, each as met, not met or unknown.

    `limit` is the limit of incidence that was used, in degrees.
    """
    count, days, apart = len(kept.groups), kept.days(field), sensor.distance(pyrheliometer.sensor)
    return (
        Requirement(f"At least {MIN_SERIES} series (5.6.3)", count >= MIN_SERIES, str(count)),
        Requirement("At least three days (5.6.3)", days >= MIN_DAYS, str(days)),
        Requirement("Incidence under 60° (note 7)", limit <= 60, f"up to {limit:g}°"),
        Requirement("Pyrheliometer under 30 m away (5.4)", apart < MAX_DISTANCE, f"{apart:.0f} m"),
        Requirement("The shade hides the pyrheliometer's field of view (5.2.4)", None),
        Requirement("Windows cleaned and instruments adjusted (5.6.1)", None),
    )


def turbidity(field: Field, pyrheliometer: Standard, kept: Readings) -> dict[str, float]:
    """Return the lowest and highest Linke turbidity, which clause 7 asks a certificate to state."""
    sun, direct = field.sun[kept.minute], field.irradiance(pyrheliometer)[kept.minute]
    linke = linke_turbidity(direct, sun.zenith, sun.extraterrestrial, field.plant.site.altitude)
    linke = linke[np.isfinite(linke)]
    if not len(linke):
        return {}
    return {
        "linke_turbidity_lowest": float(linke.min()),
        "linke_turbidity_highest": float(linke.max()),
    }

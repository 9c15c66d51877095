"""A pyranometer against the sum of two references, following ISO 9846:1993 clause 6.

R_S = Σ V_G / Σ (DNI · cos η + DHI)        (7), over the valid sets of a series
R = the mean of all R_S                    (4)
"""

from plugin.engine.methods import budget, partners, series
from plugin.engine.methods.interface import Method, each, lacks_beside
from plugin.engine.methods.sun_and_shade import iso9846
from plugin.engine.model import phrases
from plugin.engine.model.plant import Plant, Sensor, logged_minutes
from plugin.engine.model.results import Estimate, Requirement
from plugin.engine.screening.field import Field, Standard
from plugin.engine.screening.sky import clear_sky, sunny

NAME = "iso9846-continuous"
SERIES_MINUTES = 20  # the middle of the 10 to 30 minutes of 6.6.2
REJECT_PERCENT = 5.0  # of a set from its series: 6.7.1
MAX_INTEGRATION = 6  # minutes, under a clear sky: note 5
# The largest range of the clear-sky index within a series, as a fraction of its mean. It stands in
# for "no cloud near the sun". A judgement.
_STEADY = 0.05


def lacks(plant: Plant, sensor: Sensor) -> str | None:
    """Return the words for a missing direct or diffuse reference, or None if both are there."""
    return lacks_beside(plant, sensor, "direct", "diffuse")


def calibrate(field: Field, sensor: Sensor) -> Estimate:
    """Return the sensor's best estimate against any pair of references beside it, in µV/(W/m²)."""
    return series.best(
        [
            iso9846.highest_sun(_against, field, sensor, pyrheliometer, sky)
            for pyrheliometer in partners.beside(field, sensor, "direct")
            for sky in partners.beside(field, sensor, "diffuse")
        ]
    )


def _against(
    limit: float, field: Field, sensor: Sensor, pyrheliometer: Standard, sky: Standard
) -> Estimate:
    trio, orientation = (sensor, pyrheliometer.sensor, sky.sensor), field.orientation(sensor)
    normal = field.irradiance(pyrheliometer)
    signal, direct, beam, diffuse, clear = (
        series.as_logged(field, values, *trio)
        for values in (
            field.signals[sensor.id],
            normal,
            normal * orientation.cosine,
            field.irradiance(sky),
            clear_sky(sensor, field.sun, orientation),
        )
    )
    good = iso9846.facing(field, sensor, limit) & sunny(direct) & ~field.apart(sensor, sky.sensor)
    minutes = series.length(SERIES_MINUTES, *trio)
    taken = series.take(field, signal, beam + diffuse, good, minutes)
    # Only the references decide whether the sky is steady. The 5 % rule finds the sensor's faults.
    index, groups = taken.irradiance / clear[taken.minute], taken.groups
    readings = taken.where(groups.spread(groups.range(index) <= _STEADY * groups.mean(index)))
    used, rejected = series.screened_by_sums(readings, REJECT_PERCENT)
    kept = readings.where(used)

    terms = iso9846.terms(field, kept)
    if used.any():
        typical = float(kept.irradiance.mean())
        share = float(diffuse[kept.minute].mean()) / typical
        terms += (
            budget.zero_offset(field, sensor, typical),
            *budget.reference_sky(field, sky, share, typical),
        )
    logged = logged_minutes(*trio)
    estimate = Estimate(
        NAME,
        series.mean_of_series(kept),
        iso9846.reasons(field, kept, used, "of steady sun"),
        terms,
        sky.chain,
        (sky.sensor.id,),
        rejected={"unsteady sky": len(taken.minute) - len(readings.minute)} | rejected,
        conditions=(
            *iso9846.conditions(field, sensor, pyrheliometer, kept, limit),
            Requirement("Series of 10 to 30 minutes (6.6.2)", minutes <= 30, f"{minutes} minutes"),
            Requirement("10 to 20 sets in a series (6.6.2)", 10 <= minutes // logged <= 20),
            Requirement(
                f"Means over at most {MAX_INTEGRATION} minutes (note 5)",
                logged <= MAX_INTEGRATION,
                phrases.count(logged, "minute"),
            ),
            Requirement(
                "No cloud within 15° of the sun (6.3)", None, "a steady sky stands in for it"
            ),
            Requirement("Diffuse changes under 1 % in 10 s (6.3)", None, "only means are kept"),
        ),
        figures=iso9846.turbidity(field, pyrheliometer, kept),
    )
    return series.completed(field, sensor, pyrheliometer, readings, used, estimate)


METHOD = Method(
    NAME,
    "Continuous sun-and-shade method, following ISO 9846:1993 clause 6",
    ("global",),
    lacks,
    each(calibrate),
    continuous="sum",
)

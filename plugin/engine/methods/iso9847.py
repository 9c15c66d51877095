"""A pyranometer against a reference pyranometer in its plane, following ISO 9847:1992.

    F(i) = E_ref(i) / V(i)

Readings more than 2 % from the mean of their series are rejected, and the factor is the mean
of the rest (SFERA II D11.5, equations 4.8 and 4.9). The clearest sky with enough data is used.
"""

from dataclasses import dataclass, replace

import numpy as np

from plugin.engine.methods import budget, partners, series
from plugin.engine.methods.interface import Method, each
from plugin.engine.methods.series import Readings
from plugin.engine.model import phrases
from plugin.engine.model.plant import SIDE_BY_SIDE, Plant, Sensor
from plugin.engine.model.results import Estimate, Requirement
from plugin.engine.numerics.arrays import Floats, Mask
from plugin.engine.screening.field import Field, Standard
from plugin.engine.screening.sky import MIN_HOURLY, clear_sky

NAME = "iso9847"
# The limits of ISO 9847, as SFERA II D11.5, section 4.2.3, gives them.
MAX_ZENITH = 70.0  # degrees: the sun is more than 20° high. Also applied to the incidence
REJECT_PERCENT = 2.0  # from the mean of a series
MIN_BEAM_SHARE = 0.8  # fraction of the global irradiance
MAX_DEVIATION_PERCENT = 0.5  # standard deviation between series
# The least irradiance, as a fraction of a clear sky's. The standard lets a threshold stand in for
# the clouds' distance from the sun. The value is a judgement.
_CLEAR_OF_CLOUD = 0.75
_NOON = 15.0  # degrees of hour angle that count as near solar noon. A judgement


@dataclass(frozen=True)
class Sky:
    """The standard's procedure for one kind of sky."""

    name: str
    minutes: int  # of a series, or of a reading under cloud
    min_series: int
    min_days: int
    steadiness: float | None  # largest relative range within a series; None under cloud


# Lengths and counts are from SFERA II D11.5, section 4.2.3. The steadiness is a judgement.
SKIES = (
    Sky("clear", minutes=20, min_series=15, min_days=2, steadiness=0.03),
    Sky("unstable", minutes=5, min_series=15, min_days=5, steadiness=0.03),
    Sky("cloudy", minutes=60, min_series=50, min_days=10, steadiness=None),
)


def lacks(plant: Plant, sensor: Sensor) -> str | None:
    """Return the words for a missing reference pyranometer, or None if the plane has one.

    A sensor that a travelling reference has calibrated can be the reference for others. It can
    itself be calibrated only against a reference with a certificate.
    """
    peers = (each for each in partners.peers(plant, sensor) if sensor.accepts(each.type))
    if any(peer.reference if sensor.transfer else peer.trusted for peer in peers):
        return None
    return "a reference pyranometer in the same plane"


def calibrate(field: Field, sensor: Sensor) -> Estimate:
    """Return the pyranometer's best estimate against its nearest references, in µV/(W/m²)."""
    references = partners.standards(field, sensor, "global")[: partners.MAX_STANDARDS]
    return series.best([_against(field, sensor, reference) for reference in references])


def _against(field: Field, sensor: Sensor, reference: Standard) -> Estimate:
    refusals = []
    for sky in SKIES:
        estimate = _under(field, sensor, reference, sky)
        if estimate.accepted:
            return estimate
        refusals.append(estimate)
    return replace(refusals[0], reasons=("; or ".join(r.reasons[0] for r in refusals),))


def _under(field: Field, sensor: Sensor, reference: Standard, sky: Sky) -> Estimate:
    readings, beam_known = _readings(field, sensor, reference, sky)
    used, rejected = series.screened(readings, REJECT_PERCENT)
    kept = readings.where(used)
    cloudy = sky.steadiness is None
    count, days = len(kept.minute if cloudy else kept.groups), kept.days(field)
    noon = bool(np.any(np.abs(field.sun.hour_angle[kept.minute]) < _NOON))
    under = f"under {sky.name} sky"
    reasons = (
        phrases.shortfall(days, sky.min_days, "day", under)
        or phrases.shortfall(count, sky.min_series, "hour" if cloudy else "steady period", under)
        or ([] if noon else [f"no data near solar noon {under}"])
        or series.mostly_rejected(used)
    )
    apart = sensor.distance(reference.sensor) > SIDE_BY_SIDE
    terms = [budget.pyranometer_weather(field, days)]
    if cloudy:
        terms.append(budget.beam_unseen(field.settings.assumed))
    if apart:
        terms.append(budget.other_air(field.settings.assumed))
    estimate = Estimate(
        NAME,
        reasons=tuple(reasons),
        budget=tuple(terms),
        rejected=rejected,
        notes=(f"Procedure for {sky.name} sky",),
    )
    estimate = series.mean_factor(field, sensor, reference, readings, used, estimate)
    deviation = estimate.figures.get("deviation_between_series_percent")
    conditions = (
        Requirement(
            f"At least {sky.min_series} {'hours' if cloudy else 'series'} {under}",
            count >= sky.min_series,
            str(count),
        ),
        Requirement(f"At least {sky.min_days} days", days >= sky.min_days, str(days)),
        Requirement("Solar noon included", noon),
        Requirement("21 readings in each series", None, "only one-minute means are kept"),
        Requirement("Beam at least 80 % of the global", False if cloudy else beam_known or None),
        Requirement(
            "Series agree within 0.5 % (standard deviation)",
            None if deviation is None else deviation < MAX_DEVIATION_PERCENT,
            "" if deviation is None else f"{deviation:.2f} %",
        ),
        Requirement("Side by side with the reference", not apart),
        Requirement("Horizon under 5°, domes clean, tilt checked", None),
    )
    return replace(estimate, conditions=conditions)


def _readings(field: Field, sensor: Sensor, reference: Standard, sky: Sky) -> tuple[Readings, bool]:
    """Return the readings under this sky, and whether a pyrheliometer confirms 80 % of beam."""

    def logged(values: Floats) -> Floats:
        return series.as_logged(field, values, sensor, reference.sensor)

    signal, irradiance = logged(field.signals[sensor.id]), logged(field.irradiance(reference))
    orientation = field.orientation(sensor)
    good: Mask = (field.sun.zenith < MAX_ZENITH) & (orientation.incidence < MAX_ZENITH)
    good &= ~field.apart(sensor, reference.sensor)
    if sky.steadiness is None:
        return _hourly(field, series.take(field, signal, irradiance, good, sky.minutes)), False
    clear = logged(clear_sky(sensor, field.sun, orientation))
    sunny = irradiance > _CLEAR_OF_CLOUD * clear
    minutes = series.length(sky.minutes, sensor, reference.sensor)

    def steady(where: Mask, tolerance: float) -> Readings:
        """Return the steady series in which `where` holds in every minute."""
        taken = series.steady(
            series.take(field, signal, irradiance, good, minutes), clear, tolerance
        )
        return taken.where(
            taken.groups.spread(taken.groups.mean(where[taken.minute].astype(np.float64)) == 1)
        )

    for pyrheliometer in partners.standards(field, sensor, "direct")[:1]:
        beam = logged(field.irradiance(pyrheliometer) * orientation.cosine)
        strong = steady(sunny & (beam >= MIN_BEAM_SHARE * irradiance), sky.steadiness)
        if len(strong.groups) >= sky.min_series and strong.days(field) >= max(sky.min_days, 3):
            return strong, True
    return steady(sunny, sky.steadiness), False


def _hourly(field: Field, minutes: Readings) -> Readings:
    """Return the hourly means over 100 W/m² as readings, with each day as one series."""
    hours = minutes.groups
    middle = minutes.minute[hours.first + hours.size // 2]
    means = hours.mean(minutes.signal), hours.mean(minutes.irradiance)
    return Readings(middle, field.sun.day[middle], *means).where(means[1] > MIN_HOURLY)


METHOD = Method(
    NAME,
    "Comparison with a reference pyranometer, following ISO 9847:1992",
    ("global",),
    lacks,
    each(calibrate),
    continuous="peer",
)

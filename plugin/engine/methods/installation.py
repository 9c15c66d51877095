"""The lines of a budget that come from how the instruments stand, whatever the method."""

import math
import statistics
from collections.abc import Iterator
from dataclasses import replace

from plugin.engine.methods.budget import limit
from plugin.engine.model.plant import Plant, Sensor
from plugin.engine.model.results import COMPRESSION, DISTANCE, Coverage, Estimate, Term
from plugin.engine.model.uncertainties import Assumed
from plugin.engine.numerics.arrays import YEAR

STATED_AT = 45.0  # degrees of incidence, as outdoor laboratories state a constant
# Compression's effect on a global or direct constant, as a fraction of its effect on a diffuse
# one. Measured on Seattle's data.
_COMPRESSION_IN_SUN = 0.6
_CERTIFIED_AT = 20.0  # °C at which a certificate is taken to hold. A judgement
_UNKNOWN_DEPARTURE = 15.0  # K from that temperature, if there is no thermometer. A judgement


def with_its_lines(plant: Plant, sensor: Sensor, estimate: Estimate, assumed: Assumed) -> Estimate:
    """Return the estimate with the budget lines of its installation added.

    They cover the reference's drift and temperature, levelling, the angle of incidence, the signal
    chain, unlike sensor types and a compressed history. An estimate with no budget or no coverage
    is returned unchanged.
    """
    if not estimate.budget or estimate.coverage is None:
        return estimate
    partners = [plant[name] for name in estimate.partners]
    terms = [
        *_of_reference(partners, estimate.coverage, assumed),
        *_of_direction(estimate.coverage.incidence, assumed),
        limit("signal chain", assumed.signal_chain),
    ]
    if any(each.trusted and each.type != sensor.type for each in partners) and not sensor.rsi:
        terms.append(limit("another type of sensor", assumed.unlike_types))
    if deviations := [s.compression.deviation for s in (sensor, *partners) if s.compression]:
        share = 1.0 if sensor.role == "diffuse" else _COMPRESSION_IN_SUN
        terms.append(limit(COMPRESSION, assumed.compression * share * statistics.mean(deviations)))
    return replace(estimate, budget=(*estimate.budget, *terms))


def _of_reference(partners: list[Sensor], coverage: Coverage, assumed: Assumed) -> Iterator[Term]:
    """Yield the lines for the drift and the temperature response of the trusted partners.

    A partner that was calibrated by transfer adds no drift here. The transfer's own line already
    holds the drift of the reference that gave it.
    """
    trusted = [partner for partner in partners if partner.trusted]
    ages = [
        assumed.reference_age
        if reference.calibrated_at is None
        else abs(coverage.end - reference.calibrated_at) / YEAR
        for reference in trusted
        if reference.reference
    ]
    if ages:
        yield limit("drift of the reference", assumed.ageing_per_year * max(ages))
    if not all(partner.reference and partner.curve for partner in trusted):
        warmth = coverage.temperature
        kelvin = abs(warmth[1] - _CERTIFIED_AT) if warmth else _UNKNOWN_DEPARTURE
        yield limit("temperature response of the reference", assumed.reference_temperature * kelvin)


def _of_direction(incidence: float | None, assumed: Assumed) -> Iterator[Term]:
    """Yield the lines for levelling and for the distance of `incidence` (degrees) from 45°.

    ISO 9060 bounds the directional error as a share of the normal beam, so the relative error grows
    as 1 / cos(incidence).
    """
    if incidence is not None:
        angle, stated = math.radians(incidence), math.radians(STATED_AT)
        yield limit("levelling", assumed.levelling * math.tan(angle))
        yield limit(DISTANCE, assumed.direction * abs(1 / math.cos(angle) - 1 / math.cos(stated)))

"""Gathers the records for temperature curves, and restates constants at the reference."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from plugin.engine.methods import partners
from plugin.engine.methods.simultaneous.records import MIN_GLOBAL, RecordMaker, Trio
from plugin.engine.methods.simultaneous.records import trios as trios_of
from plugin.engine.model.plant import Sensor
from plugin.engine.model.results import Estimate, TemperatureResponse, Term
from plugin.engine.numerics.arrays import MINUTE, Floats, Groups, Ints
from plugin.engine.screening.field import Field
from plugin.engine.temperature import curve_fit
from plugin.engine.temperature.curve_fit import Observations

_PEER_RECORD = 10 * MINUTE


class Collector:
    """Keeps the records of each sensor with its closest partners, from one field after another.

    A year of minutes for a large plant does not fit in memory. A year of records does.
    """

    def __init__(self, estimates: Mapping[str, Estimate]) -> None:
        self._estimates = estimates
        self._parts: dict[str, list[Observations]] = {}
        self._responsivities: dict[str, float] = {}

    def add(self, field: Field) -> None:
        """The first field must be the newest: its responsivities serve for all."""
        if not self._responsivities:
            accepted = {n: e.responsivity for n, e in self._estimates.items() if e.accepted}
            self._responsivities = {n: accepted.get(n) or scale for n, scale in field.rough.items()}
        maker = RecordMaker(field)
        for name, estimate in self._estimates.items():
            sensor = field.plant[name]
            if estimate.accepted and not estimate.factors and field.plant.thermometer(sensor):
                seen = self._observe(field, maker, sensor, estimate)
                self._parts.setdefault(name, []).extend(seen)

    def response(self, field: Field, sensor: Sensor) -> TemperatureResponse:
        settings, thermometer = field.settings.temperature, field.plant.thermometer(sensor)
        if thermometer is None:
            return TemperatureResponse(settings.fit, reason="no temperature is mapped")
        if not self._parts.get(sensor.id):
            return TemperatureResponse(
                settings.fit, thermometer.id, reason="no records for a curve"
            )
        side: Literal["global", "diffuse"] = "diffuse" if sensor.role == "diffuse" else "global"
        seen = curve_fit.joined(self._parts[sensor.id])
        return replace(curve_fit.response(seen, side, settings), source=thermometer.id)

    def _observe(
        self, field: Field, maker: RecordMaker, sensor: Sensor, estimate: Estimate
    ) -> list[Observations]:
        trios = [] if sensor.role == "direct" else trios_of(field, sensor)
        used = {sensor.id, *estimate.partners}
        trios = [trio for trio in trios if all(member.id in used for member in trio.sensors)]
        if trios:
            # One pair, but the pyrheliometer that has most to say: a reference may have left.
            pair = [t for t in trios if t.sensors[1:] == trios[0].sensors[1:]]
            options = [self._of_trio(field, maker, sensor, trio) for trio in pair]
            return [max(options, key=lambda seen: len(seen.time))]
        peers = [s for s in partners.standards(field, sensor, sensor.role) if s.sensor.id in used]
        if sensor.role == "diffuse" or not peers:
            return []
        return [self._of_peer(field, sensor, field.irradiance(peers[0]))]

    def _of_trio(
        self, field: Field, maker: RecordMaker, sensor: Sensor, trio: Trio
    ) -> Observations:
        records = maker.records(trio)
        measured = records.global_ / self._responsivities[trio.global_.id]
        diffuse = records.diffuse / self._responsivities[trio.diffuse.id]
        return _observations(field, sensor, records.minute, measured, records.beam, diffuse)

    def _of_peer(self, field: Field, sensor: Sensor, reference: Floats) -> Observations:
        signal = field.signals[sensor.id] / self._responsivities[sensor.id]
        bright = (reference > 5 * MIN_GLOBAL) & (field.sun.zenith < field.settings.zenith_limit)
        minute = np.flatnonzero(bright & (signal > 0))
        records = Groups((field.sun.time[minute] // _PEER_RECORD).astype(np.int64))
        full = records.size >= field.settings.min_valid_fraction * _PEER_RECORD / MINUTE
        middle = minute[records.first + records.size // 2][full]
        measured, beam = records.mean(signal[minute])[full], records.mean(reference[minute])[full]
        return _observations(field, sensor, middle, measured, beam, np.zeros_like(beam))


def _observations(
    field: Field, sensor: Sensor, minute: Ints, measured: Floats, beam: Floats, diffuse: Floats
) -> Observations:
    sun = field.sun
    east = np.sin(np.radians(sun.zenith[minute])) * np.sin(np.radians(sun.azimuth[minute]))
    fixed = sensor.role != "direct" and sensor.plane.kind == "fixed"
    cosine = field.orientation(sensor).cosine if fixed else sun.cos_zenith
    warmth = field.temperature(sensor)[minute]
    return Observations(sun.time[minute], warmth, measured, beam, diffuse, cosine[minute], east)


def at_reference(
    estimate: Estimate, response: TemperatureResponse, temperatures: Floats
) -> tuple[Estimate, TemperatureResponse]:
    """Restate a constant that is a mean over the window's temperatures at the curve's reference."""
    curve, known = response.curve, temperatures[np.isfinite(temperatures)]
    if curve is None or estimate.responsivity is None:
        return estimate, response
    if 2 * len(known) <= len(temperatures):
        return estimate, replace(response, curve=None, reason="the window has too few temperatures")
    distance = abs(float(known.mean()) - curve.reference)
    reach = max(abs(end - curve.reference) for end in curve.range)
    term = Term("temperature curve", curve.uncertainty_percent * min(distance / reach, 1.0))
    responsivity = estimate.responsivity / float(curve.at(known).mean())
    return replace(estimate, responsivity=responsivity, budget=(*estimate.budget, term)), response

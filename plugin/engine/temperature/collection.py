"""Gathers a window's records for its temperature curves, and takes curves out of signals."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal

import numpy as np

from plugin.engine.methods import partners
from plugin.engine.methods.simultaneous.records import MIN_GLOBAL, RecordMaker, Trio
from plugin.engine.methods.simultaneous.records import trios as trios_of
from plugin.engine.model.plant import Curve, Sensor
from plugin.engine.model.results import Estimate, TemperatureResponse, Term
from plugin.engine.numerics.arrays import MINUTE, Floats, Groups, Ints
from plugin.engine.screening.field import Field
from plugin.engine.temperature import curve_fit
from plugin.engine.temperature.curve_fit import WarmRecords

_PEER_RECORD = 10 * MINUTE  # the length of a record against a peer, as in the simultaneous method


class Collector:
    """Gathers each sensor's records from a field, and fits its temperature response."""

    def __init__(self, field: Field, estimates: Mapping[str, Estimate]) -> None:
        self._field, self._maker = field, RecordMaker(field)
        accepted = {n: e.responsivity for n, e in estimates.items() if e.accepted}
        self._responsivities = {n: accepted.get(n) or scale for n, scale in field.rough.items()}

    def response(self, sensor: Sensor, estimate: Estimate) -> TemperatureResponse:
        """Return the sensor's temperature response, with a reason if no new curve was found.

        If the window gives no curve, the curve in force is kept. No curve is returned unless over
        half of the sensor's valid minutes have a temperature.
        """
        field = self._field
        settings, thermometer = field.settings.temperature, field.plant.thermometer(sensor)
        if thermometer is None:
            return TemperatureResponse(settings.fit, reason="no temperature is mapped")
        found = TemperatureResponse(settings.fit, reason="no records for a curve")
        if not estimate.factors and (parts := self._observe(field, self._maker, sensor, estimate)):
            side: Literal["global", "diffuse"] = "diffuse" if sensor.role == "diffuse" else "global"
            floor = field.settings.assumed.temperature_curve
            found = curve_fit.response(curve_fit.joined(parts), side, settings, floor)
        if found.curve is None and sensor.curve is not None:
            found = replace(
                found, curve=sensor.curve, reason=f"the curve in force is kept: {found.reason}"
            )
        measured = np.isfinite(field.temperature(sensor)[np.isfinite(field.signals[sensor.id])])
        if found.curve and measured.mean() <= 0.5:
            found = replace(found, curve=None, reason="the window has too few temperatures")
        return replace(found, source=thermometer.id)

    def _observe(
        self, field: Field, maker: RecordMaker, sensor: Sensor, estimate: Estimate
    ) -> list[WarmRecords]:
        trios = [] if sensor.role == "direct" else trios_of(field, sensor)
        used = {sensor.id, *estimate.partners}
        trios = [trio for trio in trios if all(member.id in used for member in trio.sensors)]
        if trios:
            # Use the first pair of pyranometers, with the pyrheliometer that gives the most
            # records. The reference may have been there for only part of the window.
            pair = [t for t in trios if t.sensors[1:] == trios[0].sensors[1:]]
            options = [self._of_trio(field, maker, sensor, trio) for trio in pair]
            return [max(options, key=lambda seen: len(seen.time))]
        peers = [s for s in partners.standards(field, sensor, sensor.role) if s.sensor.id in used]
        if sensor.role == "diffuse" or not peers:
            return []
        reference = field.beside(sensor, peers[0].sensor) / peers[0].responsivity
        return [self._of_peer(field, sensor, reference)]

    def _of_trio(self, field: Field, maker: RecordMaker, sensor: Sensor, trio: Trio) -> WarmRecords:
        records = maker.records(trio)
        measured = records.global_ / self._responsivities[trio.global_.id]
        diffuse = records.diffuse / self._responsivities[trio.diffuse.id]
        return _observations(field, sensor, records.minute, measured, records.beam, diffuse)

    def _of_peer(self, field: Field, sensor: Sensor, reference: Floats) -> WarmRecords:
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
) -> WarmRecords:
    sun = field.sun
    east = np.sin(np.radians(sun.zenith[minute])) * np.sin(np.radians(sun.azimuth[minute]))
    fixed = sensor.role != "direct" and sensor.plane.kind == "fixed"
    cosine = field.orientation(sensor).cosine if fixed else sun.cos_zenith
    warmth = field.temperature(sensor)[minute]
    return WarmRecords(sun.time[minute], warmth, measured, beam, diffuse, cosine[minute], east)


@contextmanager
def flattened(field: Field, curves: Mapping[str, Curve]) -> Iterator[None]:
    """Divide the field's signals by their temperature curves, until the `with` block ends.

    The signals are then as they would be at each curve's reference temperature. Gaps in the
    temperature are interpolated.
    """
    measured = dict(field.signals)
    for name, curve in curves.items():
        temperature = field.temperature(field.plant[name])
        known = np.isfinite(temperature)
        filled = np.interp(field.sun.time, field.sun.time[known], temperature[known])
        field.signals[name] = measured[name] / curve.at(filled)
    try:
        yield
    finally:
        field.signals = measured


def with_curve(estimate: Estimate, curve: Curve) -> Estimate:
    """Return the estimate with a budget line for its reduction to the reference temperature.

    The line grows in proportion to the distance of the window's mean temperature from the
    reference, up to the curve's whole uncertainty. Without temperatures no line is added.
    """
    if not (estimate.coverage and estimate.coverage.temperature):
        return estimate
    distance = abs(estimate.coverage.temperature[1] - curve.reference)
    term = Term(
        "temperature curve", curve.uncertainty_percent * min(distance / curve.reach, 1.0), type="A"
    )
    return replace(estimate, budget=(*estimate.budget, term))

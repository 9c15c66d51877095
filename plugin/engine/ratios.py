"""Reference over calibrated sensor, record by record, for the analysis of duration."""

from collections.abc import Mapping

import numpy as np

from plugin.engine import duration, estimation, series
from plugin.engine.arrays import Floats, Mask, median
from plugin.engine.duration import Analysis, Ratios
from plugin.engine.field import Field
from plugin.engine.methods import rsi as rsi_methods
from plugin.engine.plant import Dataset, Plant, Rsi, RsiCorrection, Sensor
from plugin.engine.results import Estimate
from plugin.engine.rsi import apply, campaign
from plugin.engine.scale import BEAMLESS_DIRECT, SUNNY_DIRECT, clear_sky
from plugin.engine.settings import Settings

RECORD_MINUTES = 10
_MIN_CLOUDY = 50.0  # W/m²
_SUNNY = 0.6  # of the clear sky, where no pyrheliometer tells


def durations(
    plant: Plant, data: Dataset, settings: Settings, tolerance_percent: float, remove_drift: bool
) -> dict[str, Analysis]:
    """Each sensor is first calibrated over all the data, with the usual screening."""
    found = estimation.estimate(plant, data, settings)
    field, analyses = found.survey.field, {}
    for sensor in field.plant.under_test:
        estimate = found.estimates[sensor.id]
        if estimate.accepted:
            seen = _of(field, sensor, found.estimates)
            analyses[sensor.id] = duration.analyse(seen, tolerance_percent, remove_drift)
        else:
            why = "; ".join(estimate.reasons)
            analyses[sensor.id] = Analysis(
                (f"the calibration over all the data is refused: {why}",)
            )
    return analyses


def _of(field: Field, sensor: Sensor, estimates: Mapping[str, Estimate]) -> Ratios:
    estimate = estimates[sensor.id]
    if sensor.rsi and estimate.correction:
        return _of_rsi(field, sensor, sensor.rsi, estimate.correction)
    expected = _expected(field, sensor, estimates) if sensor.comparable else None
    if expected is None:
        return _of_points(field, estimate)
    reference, good = expected
    members = sensor, *(field.plant[name] for name in estimate.partners)
    logged = series.logged_minutes(*members)
    good &= field.sun.zenith < field.settings.zenith_limit
    minutes = logged * -(-RECORD_MINUTES // logged)
    readings = series.take(field, field.signals[sensor.id], reference, good, minutes)
    value = 1 / series.sums_of_series(readings)
    near = np.abs(value / median(value) - 1) <= campaign.MAX_DEVIATION
    return Ratios(field.sun.day[readings.minute[readings.groups.first]][near], value[near])


def _expected(
    field: Field, sensor: Sensor, estimates: Mapping[str, Estimate]
) -> tuple[Floats, Mask] | None:
    """What the instruments of its calibration say that it should read, and when that counts."""
    known: dict[str, Floats] = {}
    for name in estimates[sensor.id].partners:
        standard, estimate = field.standards.get(name), estimates.get(name)
        if constant := standard.responsivity if standard else estimate and estimate.responsivity:
            known.setdefault(field.plant[name].role, field.signals[name] / constant)
    orientation = field.orientation(sensor)
    facing = orientation.incidence < field.settings.zenith_limit
    if sensor.role == "direct":
        return known["direct"], known["direct"] > SUNNY_DIRECT
    if sensor.role == "global" and "global" in known:
        clear = clear_sky(sensor, field.sun, orientation)
        return known["global"], facing & (known["global"] > _SUNNY * clear)
    if len(known) < 2:
        return None
    direct, beam = known["direct"], known["direct"] * orientation.cosine
    if sensor.role == "global":
        return beam + known["diffuse"], facing & (direct > SUNNY_DIRECT)
    # Under sun the diffuse is a small difference of large numbers. Its constant comes from cloud.
    return known["global"] - beam, (direct < 10 * BEAMLESS_DIRECT) & (known["global"] > _MIN_CLOUDY)


def _of_rsi(field: Field, sensor: Sensor, rsi: Rsi, correction: RsiCorrection) -> Ratios:
    records = campaign.gather(field, rsi, *rsi_methods.references(field, rsi))
    values = apply.calibrated(records.raw, correction)
    used = records.within_limits(sensor.role, values)
    value = records.reference[sensor.role][used] / values[sensor.role][used]
    return Ratios(field.sun.day[records.minute[used]], value)


def _of_points(field: Field, estimate: Estimate) -> Ratios:
    """A sensor that is shaded at times has no steady reference: its method's readings serve."""
    if estimate.points is None:
        return Ratios(np.empty(0, np.int64), np.empty(0))
    used = np.array(estimate.points.used)
    minute = np.searchsorted(field.sun.time, np.array(estimate.points.time)[used])
    return Ratios(
        field.sun.day[minute], 100 / (100 + np.array(estimate.points.residual_percent)[used])
    )

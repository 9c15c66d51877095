"""Reference over calibrated sensor, record by record, for the analysis of duration."""

from collections.abc import Mapping

import numpy as np

from plugin.engine.cross_checks.duration import Ratios
from plugin.engine.methods import series
from plugin.engine.methods.rsi import campaign, corrections
from plugin.engine.methods.rsi import method as rsi_methods
from plugin.engine.model.plant import Rsi, RsiCorrection, Sensor, whole_intervals
from plugin.engine.model.results import Estimate
from plugin.engine.numerics.arrays import Floats, Mask, median, ratio
from plugin.engine.screening import sky
from plugin.engine.screening.field import Field

# These are judgements.
RECORD_MINUTES = 10  # rounded up to whole intervals of the slowest logger
_FAINT_DIRECT = 100.0  # W/m²: wider than `sky.beamless`, which would leave most days empty


def of_sensor(field: Field, sensor: Sensor, estimates: Mapping[str, Estimate]) -> Ratios:
    """Return R = reference / sensor for each usable record: SFERA II D11.5, 7.1 to 7.3.

    R may include a constant factor, such as 1 / responsivity. That cancels in the analysis.
    """
    estimate = estimates[sensor.id]
    if sensor.rsi and estimate.correction:
        return _of_rsi(field, sensor, sensor.rsi, estimate.correction)
    expected = _expected(field, sensor, estimates) if sensor.comparable else None
    if expected is None:
        return _of_points(field, estimate)
    reference, good = expected
    members = sensor, *(field.plant[name] for name in estimate.partners)
    good &= field.sun.zenith < field.settings.zenith_limit
    minutes = whole_intervals(RECORD_MINUTES, *members)
    readings = series.take(field, field.signals[sensor.id], reference, good, minutes)
    value = 1 / series.sums_of_series(readings)
    near = np.abs(value / median(value) - 1) <= campaign.MAX_DEVIATION
    return Ratios(field.sun.day[readings.minute[readings.groups.first]][near], value[near])


def _expected(
    field: Field, sensor: Sensor, estimates: Mapping[str, Estimate]
) -> tuple[Floats, Mask] | None:
    """Return the W/m² that the sensor should read by its partners, and the minutes that count.

    The result is None if the partners with a known constant are not enough for that.
    """
    known: dict[str, Floats] = {}
    for name in estimates[sensor.id].partners:
        standard, estimate = field.standards.get(name), estimates.get(name)
        if constant := standard.responsivity if standard else estimate and estimate.responsivity:
            partner = field.plant[name]
            known.setdefault(partner.role, field.beside(sensor, partner) / constant)
    orientation = field.orientation(sensor)
    facing = orientation.incidence < field.settings.zenith_limit
    if sensor.role == "direct":
        return known["direct"], sky.sunny(known["direct"])
    if sensor.role == "global" and "global" in known:
        clear = sky.clear_sky(sensor, field.sun, orientation)
        return known["global"], facing & sky.not_overcast(ratio(known["global"], clear))
    if len(known) < 2:
        return None
    direct, beam = known["direct"], known["direct"] * orientation.cosine
    if sensor.role == "global":
        return beam + known["diffuse"], facing & sky.sunny(direct)
    # Under sun the diffuse is a small difference of large numbers. Its constant comes from cloud.
    return known["global"] - beam, (direct < _FAINT_DIRECT) & (known["global"] > sky.MIN_LIGHT)


def _of_rsi(field: Field, sensor: Sensor, rsi: Rsi, correction: RsiCorrection) -> Ratios:
    records = campaign.gather(field, rsi, *rsi_methods.references(field, rsi))
    values = corrections.calibrated(records.raw, correction)
    used = records.within_limits(sensor.role, values)
    value = records.reference[sensor.role][used] / values[sensor.role][used]
    return Ratios(field.sun.day[records.minute[used]], value)


def _of_points(field: Field, estimate: Estimate) -> Ratios:
    """Return R from the residuals of the method's own points.

    This serves where there is no steady reference, as for a sensor that is shaded at times.
    """
    if estimate.points is None:
        return Ratios(np.empty(0, np.int64), np.empty(0))
    used = np.array(estimate.points.used)
    minute = np.searchsorted(field.sun.time, np.array(estimate.points.time)[used])
    return Ratios(
        field.sun.day[minute], 100 / (100 + np.array(estimate.points.residual_percent)[used])
    )

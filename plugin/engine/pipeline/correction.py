"""Past data as it should have read, with the reason beside each minute that cannot be trusted."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from plugin.engine.cross_checks import peers
from plugin.engine.faults.shared_moves import CLEARS
from plugin.engine.model.plant import (
    RADIOMETERS,
    TOLERANCE_PERCENT,
    Curve,
    Dataset,
    Plant,
    Sensor,
)
from plugin.engine.model.results import Finding, Outcome, Result
from plugin.engine.model.settings import Settings
from plugin.engine.model.uncertainties import Assumed
from plugin.engine.numerics.arrays import Floats, Ints, Mask
from plugin.engine.pipeline import calibration, fault_flags, screening, stray_rows, visits
from plugin.engine.pipeline.fault_flags import Flags
from plugin.engine.pipeline.plane_choice import NO_MEASUREMENT
from plugin.engine.screening.field import Field
from plugin.engine.screening.unmeasured import logged
from plugin.engine.solar.position import Sun

_DRIFT = "CalibrationDrift"


@dataclass(frozen=True)
class Settled:
    """A constant that the service put in force for the instrument that was there from `since`."""

    since: float
    responsivity: float | None  # µV/(W/m²), or a pure number. None where it has calibrated none
    curve: Curve | None = None
    uncertainty_percent: float | None = None
    calibrated: bool = True  # False for a constant that only came back in place of a void one


@dataclass(frozen=True)
class Past:
    """The constants and alarms that the service has stored. It is empty without a store."""

    # The constants of each sensor whose results the service has judged. No others may serve it.
    settled: Mapping[str, Sequence[Settled]]
    alarms: Sequence[Finding]


@dataclass(frozen=True)
class Mending:
    """One sensor's correction, for each minute with the sun up."""

    factor: Floats  # that turns the signal into W/m²; NaN where there is no better constant
    offset: Floats  # the zero offset, in the unit of the signal
    calibrated: Mask
    uncertainty_percent: NDArray[np.float32]  # of its constant, or else its type's tolerance
    flags: Flags
    basis: str  # where its constants come from


@dataclass(frozen=True)
class Corrected:
    """A plant's data, with the correction of each radiometer."""

    plant: Plant
    assumed: Assumed
    data: Dataset
    daylight: Ints  # indices into it
    sun: Sun  # in those minutes
    series: dict[str, Mending]


def corrected(
    plant: Plant, data: Dataset, settings: Settings, past: Past, doubting: Collection[str]
) -> Corrected:
    """Return each radiometer's correction and fault flags, for each minute with the sun up.

    The service's constants are used. A sensor that has none gets the constant that this data gives,
    if no fault holds it. `doubting` are the types of alarm that put a sensor's value in doubt.
    """
    plant, visited = visits.calibrate(plant, settings, data.part, data.end)
    screened = screening.screened(plant, data, settings)
    outcome, field = calibration.judged(screened, visited, False), screened.survey.field
    in_stow, series = fault_flags.screened_in_stow(field), {}
    trackers = stray_rows.trackers(field.plant)
    stray = dict(chain(*(stray_rows.astray(rows, field.sun, field.auxiliary) for rows in trackers)))
    found, recorded = _by_sensor(outcome.findings, doubting), _by_sensor(past.alarms, doubting)
    for sensor in (each for each in field.plant.having(*RADIOMETERS) if each.comparable):
        name = sensor.id
        constants, basis = _constants(sensor, outcome, past.settled.get(name))
        alarms = _alarms(sensor, constants, outcome.results.get(name), found[name], recorded[name])
        flags = fault_flags.flags(field, in_stow, sensor, found[name], alarms)
        if sensor.plane in stray:
            flags.add(fault_flags.ASTRAY, stray[sensor.plane])
        series[name] = _mending(field, sensor, constants, flags, basis)
    return Corrected(field.plant, settings.assumed, data, field.daylight, field.sun, series)


def _by_sensor(
    findings: Sequence[Finding], types: Collection[str]
) -> defaultdict[str | None, list[Finding]]:
    found = defaultdict(list)
    for finding in (each for each in findings if each.type in types):
        found[finding.sensor].append(finding)
    return found


def _constants(
    sensor: Sensor, outcome: Outcome, settled: Sequence[Settled] | None
) -> tuple[Sequence[Settled], str]:
    since = sensor.installed or -math.inf
    if sensor.reference:
        return [Settled(since, sensor.constant, None, sensor.uncertainty_percent)], "certificate"
    if settled is not None:
        calibrated = any(each.responsivity and each.calibrated for each in settled)
        return settled, "service" if calibrated else "none"
    result = outcome.results[sensor.id]
    if result.responsivity and not result.held_by(outcome.findings):
        percent = result.estimate.uncertainty_percent
        return [Settled(since, result.responsivity, result.curve, percent)], "this data"
    return [], "none"


def _mending(
    field: Field, sensor: Sensor, constants: Sequence[Settled], flags: Flags, basis: str
) -> Mending:
    time, temperature = field.sun.time, field.temperature(sensor)
    responsivity, calibrated = np.full_like(time, np.nan), np.zeros(len(time), np.bool_)
    percent = np.full(len(time), TOLERANCE_PERCENT[sensor.type], np.float32)
    for each in constants:
        later = time >= each.since
        warmth = np.nan_to_num(each.curve.at(temperature[later]), nan=1.0) if each.curve else 1.0
        responsivity[later] = (each.responsivity or np.nan) * warmth
        calibrated[later] = each.calibrated and each.responsivity is not None
        percent[later] = each.uncertainty_percent or TOLERANCE_PERCENT[sensor.type]
    offset = np.where(calibrated, field.offsets[sensor.id].at(time), 0.0)
    return Mending(field.gain(sensor) / responsivity, offset, calibrated, percent, flags, basis)


def _alarms(
    sensor: Sensor,
    constants: Sequence[Settled],
    result: Result | None,
    found: Sequence[Finding],
    recorded: Sequence[Finding],
) -> Iterator[Finding]:
    """Yield the alarms that concern the corrected value: from this data, and from the service."""
    last = constants[-1] if constants else Settled(-math.inf, None)
    mended = last.calibrated and last.responsivity is not None
    used, right = last.responsivity or sensor.constant, result and result.responsivity
    is_right = mended
    if used and right:
        is_right = 100 * abs(right / used - 1) <= CLEARS * sensor.tolerance_percent
    # The data itself shows each minute that is lost, frozen, clipped or filled in.
    shown = (*NO_MEASUREMENT, logged.ALARM)
    own = [fault for fault in found if fault.long_term or fault.type != logged.ALARM]
    # A calibration reaches back, and so mends a disagreement that came before it.
    theirs = [f for f in recorded if f.type not in shown and not (mended and f.type == peers.ALARM)]
    for alarm in (*own, *theirs):
        if alarm.type != _DRIFT:
            yield alarm
        elif not is_right:
            # A drift that a result shows is as old as the data behind that result.
            coverage = result.estimate.coverage if result and right and alarm in own else None
            start = max(coverage.start if coverage else alarm.start, last.since)
            if start < alarm.period.stop:
                yield replace(alarm, start=start)

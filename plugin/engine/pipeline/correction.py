"""Past data as it should have read, with the reason beside each minute that cannot be trusted."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plugin.engine.analysis.peers import ALARM
from plugin.engine.model.plant import RADIOMETERS, Curve, Dataset, Plant, Sensor
from plugin.engine.model.results import Outcome
from plugin.engine.model.settings import Settings
from plugin.engine.numerics.arrays import Floats
from plugin.engine.pipeline import calibration, screening, visits
from plugin.engine.screening.field import Field

_NO_FAULT = ("before the swap", "over 60 days before its calibration")


@dataclass(frozen=True)
class Settled:
    """A constant that the service put in force for the instrument that was there from `since`."""

    since: float
    responsivity: float | None  # None where it has calibrated none
    curve: Curve | None = None


@dataclass(frozen=True)
class Mending:
    """Of the minutes with the sun up."""

    factor: Floats  # that turns the signal into W/m²; NaN where there is no better constant
    offset: Floats  # of the signal
    flag: NDArray[np.uint8]  # an index into `flags`
    flags: tuple[str, ...]  # the first is empty
    basis: str  # where its constants come from


@dataclass(frozen=True)
class Corrected:
    data: Dataset
    daylight: NDArray[np.int64]  # indices into it
    series: dict[str, Mending]


def corrected(
    plant: Plant, data: Dataset, settings: Settings, settled: Mapping[str, Sequence[Settled]]
) -> Corrected:
    """The service's constants serve. Without any, those do that this data gives beyond doubt."""
    plant, visited = visits.calibrate(plant, settings, data.part, data.end)
    screened = screening.screened(plant, data, settings)
    outcome, field = calibration.judged(screened, visited, False), screened.survey.field
    series = {}
    for sensor in field.plant.having(*RADIOMETERS):
        if sensor.comparable:
            constants, basis = _constants(sensor, outcome, settled.get(sensor.id, ()))
            offset = field.offsets[sensor.id].at(field.sun.time) + np.zeros_like(field.sun.time)
            factor = _factor(field, sensor, constants)
            series[sensor.id] = Mending(factor, offset, *_flags(field, sensor, outcome), basis)
    return Corrected(data, field.daylight, series)


def _constants(
    sensor: Sensor, outcome: Outcome, settled: Sequence[Settled]
) -> tuple[Sequence[Settled], str]:
    since = sensor.installed or -math.inf
    if sensor.reference:
        return [Settled(since, sensor.constant)], "certificate"
    if any(each.responsivity for each in settled):
        return settled, "service"
    result = outcome.results[sensor.id]
    if result.responsivity and not result.held_by(outcome.findings):
        return [Settled(since, result.responsivity, result.curve)], "this data"
    return [], "none"


def _factor(field: Field, sensor: Sensor, constants: Sequence[Settled]) -> Floats:
    time, temperature = field.sun.time, field.temperature(sensor)
    responsivity = np.full_like(time, np.nan)
    for each in constants:
        later = time >= each.since
        warmth = np.nan_to_num(each.curve.at(temperature[later]), nan=1.0) if each.curve else 1.0
        responsivity[later] = (each.responsivity or np.nan) * warmth
    return np.asarray(field.gain(sensor) / responsivity)


def _flags(
    field: Field, sensor: Sensor, outcome: Outcome
) -> tuple[NDArray[np.uint8], tuple[str, ...]]:
    """The rules that struck minutes out, and the alarms on a sensor that nothing corrects."""
    rules = ("" if rule in _NO_FAULT else rule for rule in field.removed[sensor.id])
    flags, flag = ["", *rules], field.struck[sensor.id].copy()
    flag[np.array([not text for text in flags])[flag]] = 0
    for finding in (f for f in outcome.findings if (f.type, f.sensor) == (ALARM, sensor.id)):
        flags += [] if ALARM in flags else [ALARM]
        during = finding.period.covers(field.sun.time)
        flag[during & (flag == 0)] = flags.index(ALARM)
    return flag, tuple(flags)

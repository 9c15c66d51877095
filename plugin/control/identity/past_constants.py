"""For past data: the constants that the plant used, and the best that are known now."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from plugin.config import translate
from plugin.config.model import Config
from plugin.control.identity import plant_constants
from plugin.control.identity.certificates import Certificates
from plugin.control.identity.store_view import SWAP
from plugin.engine.model.plant import FOREVER, Sensor
from plugin.engine.numerics.arrays import MINUTE, Floats
from plugin.engine.pipeline.correction import Settled
from plugin.job import Job, Source
from plugin.store.entries import ACCEPTED, Constant, Decision
from plugin.store.journal import Journal


def settled(journal: Journal, config: Config, job: Job) -> dict[str, list[Settled]]:
    """Return, by sensor, the best constant that is known now for each period of the past.

    An instrument's first calibration applies back to its start, and each later one from its own day
    on. One that was withdrawn or rolled back never applies.

    A sensor is listed once the service has decided on a result, even if it applied none.
    """
    swaps, found = [event for event in journal.events() if event.kind == SWAP], {}
    certificates = Certificates(journal, config)
    for sensor in job.plant.under_test:
        constants = [_revised(journal, certificates, c) for c in journal.constants(sensor.id)]
        if journal.first(sensor.id, 0.0, *ACCEPTED) or any(c.result for c in constants):
            own = [swap.time for swap in swaps if swap.sensor == sensor.id]
            stages = _of_sensor(constants, sensor.relative, own)
            found[sensor.id] = _with_confirmed(journal, sensor, constants, stages)
    return found


def _revised(journal: Journal, certificates: Certificates, constant: Constant) -> Constant:
    """Return the constant, corrected by any later certificate of its reference."""
    entry = journal.entry(constant.result) if certificates and constant.result else None
    if not (entry and constant.responsivity and (change := certificates.change(entry))):
        return constant
    return replace(constant, responsivity=constant.responsivity * change[0])


def _of_sensor(constants: list[Constant], relative: bool, swaps: list[float]) -> list[Settled]:
    found = []
    for start, end in pairwise([-math.inf, *swaps, math.inf]):
        ours: list[Constant] = []
        for constant in (each for each in constants if each.relative == relative):
            if constant.source in ("withdrawn", "rollback") and start <= constant.since < end:
                if ours and ours[-1].result != constant.result:
                    ours.pop()
                if not ours or ours[-1].result != constant.result:
                    ours.append(constant)
            elif constant.source in ("automatic", "approved") and (
                start <= (constant.calibrated_at or constant.since) < end
            ):
                ours.append(constant)
        # If an uncalibrated constant came back in place of a void one, the next calibration applies
        # to its period too.
        ours = ours[1:] if ours[1:] and ours[0].result is None else ours
        found.append(_stage(start, ours[0]) if ours else Settled(start, None))
        found += [_stage(each.since, each) for each in ours[1:]]
    return found


def _stage(since: float, constant: Constant) -> Settled:
    known = constant.responsivity, constant.curve, constant.uncertainty_percent
    return Settled(since, *known, calibrated=constant.result is not None)


def _with_confirmed(
    journal: Journal, sensor: Sensor, constants: list[Constant], stages: list[Settled]
) -> list[Settled]:
    """Fill each period that has no calibration, if a result in it confirmed the constant in force.

    Such a result is a calibration too, and gives the constant its uncertainty.
    """
    found = []
    for stage, end in zip(stages, [*(each.since for each in stages[1:]), FOREVER], strict=True):
        entry = journal.last(sensor.id, max(stage.since, 0.0), end, Decision.UNCHANGED)
        if entry is None or (stage.responsivity and stage.calibrated):
            found.append(stage)
            continue
        then = [c for c in constants if c.since <= entry.data_end] or constants[:1]
        percent = journal.result(entry.id).estimate.uncertainty_percent
        same_kind = then[-1].relative == sensor.relative
        found.append(
            Settled(stage.since, then[-1].responsivity, None, percent) if same_kind else stage
        )
    return found


def as_logged(
    config: Config, journal: Journal | None, job: Job, source: Source, name: str
) -> Floats:
    """Return a signal in W/m² as the plant had it. A voltage is divided by the plant's constant."""
    table = config.sensors[name]
    signal = job.channels[name].signal(source(name, job.first, job.stop))
    if not translate.is_voltage(table):
        return signal
    constant = np.full_like(signal, table.sensitivity or np.nan)
    if journal and (instrument := journal.instrument(name)):
        time = MINUTE * np.arange(job.first, job.stop)
        for row in plant_constants.rows_of(journal, name, table, instrument.use):
            constant[time >= (row.since if row.unknown_from else 0.0)] = row.responsivity or np.nan
    return signal / constant

"""For past data: the constants that the plant used, and the best that are known now."""

import math
from itertools import pairwise

import numpy as np

from plugin.config import translate
from plugin.config.model import Config
from plugin.control.identity import plant_constants
from plugin.control.identity.record import SWAP
from plugin.engine.numerics.arrays import MINUTE, Floats
from plugin.engine.pipeline.correction import Settled
from plugin.job import Job, Source
from plugin.store.journal import Journal
from plugin.store.records import Constant


def settled(journal: Journal, job: Job) -> dict[str, list[Settled]]:
    """An instrument's first calibration reaches back to its start, and each later one holds
    from its own day. One that was withdrawn or rolled back never does."""
    swaps, found = [event for event in journal.events() if event.kind == SWAP], {}
    for sensor in job.plant.under_test:
        own = [swap.time for swap in swaps if swap.sensor == sensor.id]
        found[sensor.id] = _of_sensor(journal.constants(sensor.id), sensor.relative, own)
    return found


def _of_sensor(constants: list[Constant], relative: bool, swaps: list[float]) -> list[Settled]:
    ours: list[Constant] = []
    for constant in constants:
        undoes = constant.source in ("withdrawn", "rollback")
        if undoes and ours and ours[-1].result != constant.result:
            ours.pop()
        elif constant.source in ("automatic", "approved") and constant.relative == relative:
            ours.append(constant)
    found = []
    for start, end in pairwise([-math.inf, *swaps, math.inf]):
        own = [each for each in ours if start <= (each.calibrated_at or each.since) < end]
        found.append(
            Settled(start, own[0].responsivity, own[0].curve) if own else Settled(start, None)
        )
        found += [Settled(each.since, each.responsivity, each.curve) for each in own[1:]]
    return found


def as_logged(
    config: Config, journal: Journal | None, job: Job, source: Source, name: str
) -> Floats:
    """The plant's own W/m². A voltage is divided by the constant that the plant then had."""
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

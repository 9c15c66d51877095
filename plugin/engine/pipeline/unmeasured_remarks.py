"""What `check` says of signals that are no measurement."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from plugin.engine.cross_checks.site_and_clock import Level, Remark
from plugin.engine.faults import unmeasured
from plugin.engine.model.plant import RADIOMETERS, Dataset, Plant
from plugin.engine.screening.field import Field
from plugin.engine.screening.unmeasured import copies, range_ends
from plugin.engine.screening.unmeasured.logged import ALARM, Logged
from plugin.engine.solar.position import locate


def without_wraps(plant: Plant, data: Dataset) -> tuple[list[Remark], Dataset]:
    """Return a warning for each signal that wraps around its range, and the data with 0 there.

    A wrapped night is brighter than any day, and would mislead the checks of unit and clock.
    """
    sun = locate(plant.site, data.time)
    logged = (Logged(sensor, data) for sensor in plant.having(*RADIOMETERS))
    wraps = [flaw for signal in logged for flaw in range_ends.wraps(signal, sun)]
    signals = {flaw.sensor: np.where(flaw.minutes, 0.0, data[flaw.sensor]) for flaw in wraps}
    remarks = [Remark("warning", ALARM, unmeasured.message(flaw), flaw.sensor) for flaw in wraps]
    return remarks, replace(data, signals={**data.signals, **signals})


def of_field(field: Field) -> Iterator[Remark]:
    """Yield remarks on signals that are not measurements, or are multiples of another signal."""
    for flaw in field.flaws:  # an end of the range is worth a word even where it costs little
        found = unmeasured.finding(field, flaw)
        if found.active and (unmeasured.is_costly(field, flaw) or flaw.level):
            level: Level = "problem" if flaw.sources else "warning"
            yield Remark(level, ALARM, found.message, flaw.sensor)
    signals = [Logged(s, field.measured) for s in field.plant.having(*RADIOMETERS) if s.comparable]
    for name, other, factor in copies.multiples(signals, field.sun_all_day):
        text = (
            f"It is {factor:.4g} times {other}, to the last digit, so the two are one instrument. "
            "Take one out of the config: as peers they would outvote a sound sensor."
        )
        yield Remark("warning", ALARM, text, name)

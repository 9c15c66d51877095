"""The one step that takes out what is no measurement, before any check compares two signals."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from plugin.engine.model.plant import RADIOMETERS, Dataset, Plant, Sensor
from plugin.engine.numerics.arrays import Floats
from plugin.engine.screening.unmeasured import closure, copies, fills, range_ends
from plugin.engine.screening.unmeasured.logged import Flaw, Logged
from plugin.engine.solar.position import Sun

_FEWEST_VALUES = 10  # logged values, for a signal to be examined. A judgement


def flaws(
    plant: Plant, data: Dataset, sun: Sun, clear: Callable[[Sensor], Floats], compare: bool
) -> list[Flaw]:
    """Return the wraps, floors, ceilings, filled gaps and computed signals of all radiometers.

    `clear` gives a clear sky's irradiance on a sensor in each minute, in W/m². Computed signals are
    looked for only with `compare`, since that is too costly to do every ten minutes.
    """
    found, plain = [], {}
    for signal in (Logged(sensor, data) for sensor in plant.having(*RADIOMETERS)):
        if len(signal.values) < _FEWEST_VALUES:
            continue
        clear_sky = cache(partial(clear, signal.sensor))
        found += _taken_out(signal, range_ends.wraps(signal, sun))
        found += _taken_out(signal, range_ends.floors(signal, sun))
        found += _taken_out(signal, range_ends.ceilings(signal, sun, clear_sky))
        found += _taken_out(signal, fills.find(signal, clear_sky))
        if compare and signal.sensor.comparable:
            plain[signal.sensor.id] = signal
    computed = {flaw.sensor: flaw for flaw in closure.find(plant, plain, sun)}
    found += computed.values()
    # A diffuse sensor that equals a global one has lost its shade, which has an alarm of its own.
    for role in RADIOMETERS:
        alike = [s for name, s in plain.items() if s.sensor.role == role and name not in computed]
        found += copies.find(alike, sun) if len(alike) > 1 else ()
    return found


def _taken_out(signal: Logged, found: Iterable[Flaw]) -> list[Flaw]:
    found = list(found)
    for flaw in found:
        signal.by_minute[flaw.minutes] = np.nan
    return found


def without(data: Dataset, found: Iterable[Flaw]) -> Dataset:
    """Return a copy of the data with NaN in the minutes that these flaws spoil."""
    signals = dict(data.signals)
    for flaw in found:
        for name in flaw.spoiled:
            signals[name] = np.where(flaw.minutes, np.nan, signals[name])
    return replace(data, signals=signals)

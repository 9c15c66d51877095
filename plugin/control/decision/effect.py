"""Checks whether a write to the plant has had its effect on the signal.

A write predicts a step in one signal: 10.0 in place of 10.3 raises it by 3 %. Calibrations take
that step out of the data. So if all went well, the daily responsivities show no step. Otherwise
they step on the day of the write, by an amount that our own writes explain.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from plugin.control.identity import day_levels
from plugin.engine.model import phrases
from plugin.engine.numerics.arrays import DAY, Floats
from plugin.store.entries import PlantConstant

_MATCHES = 0.25  # the observed step may differ from the expected one by this share of it


@dataclass(frozen=True)
class Write:
    before: PlantConstant
    after: PlantConstant

    @property
    def step(self) -> float:
        """The step that the write should cause in the signal, as a natural logarithm."""
        return math.log((self.before.responsivity or 1.0) / (self.after.responsivity or 1.0))

    def __str__(self) -> str:
        percent = 100 * math.expm1(self.step)
        return f"the {percent:+.1f} % that heliocal wrote on {phrases.date(self.after.since)}"


@dataclass(frozen=True)
class DaysSeen:
    time: Floats
    level: Floats
    peers: tuple[str, ...]  # the sensors of the same role against which the levels are measured

    def misfit(self, write: Write, step: float) -> float | None:
        """Return by what share of `step` the days' step at the write differs from `step`.

        Returns None unless the days clearly show a step of about that size. The day of the write is
        left out.
        """
        before, after = self.time + 0.75 * DAY < write.after.since, self.time > write.after.since
        level = np.concatenate([self.level[before], self.level[after]])
        if min(before.sum(), after.sum()) < day_levels.DAYS_AFTER:
            return None
        clear = abs(step) > day_levels.noise(level)
        off = day_levels.misfit(level, int(before.sum()), step) if clear else None
        return off if off is not None and off < _MATCHES else None


@dataclass(frozen=True)
class Mishap:
    why: str
    to_undo: tuple[str, ...]
    bystander: str | None = None  # a sensor that was not written, and shows the step


def mishap(name: str, writes: Mapping[str, Write], days: Mapping[str, DaysSeen]) -> Mishap | None:
    """Return what went wrong with this sensor's write, or None if the days show nothing wrong.

    The step may be missing, may be that of another sensor's write, or may show on another sensor.
    `writes` has the last write of each sensor.
    """
    write, own = writes[name], days[name]
    batch = {n: w for n, w in writes.items() if abs(w.after.since - write.after.since) < DAY}
    steps = [("", -write.step)]
    for other, theirs in batch.items():
        # If two sensors are measured against each other, crossed tags move both, so the step
        # between them doubles.
        times = (1, 2) if other in own.peers else (1,)
        steps += [(other, each * (theirs.step - write.step)) for each in times]
    fits = [(off, n) for n, step in steps if (off := own.misfit(write, step)) is not None]
    if not fits:
        return None
    cure = "Check the tags under `write`."
    if crossed := min(fits)[1]:
        why = f"{name} shows, in place of its own step, {batch[crossed]} for {crossed}. {cure}"
        return Mishap(why, (name, crossed))
    for other, seen in days.items():
        apart = other not in batch and name not in seen.peers
        if apart and seen.misfit(write, write.step) is not None:
            return Mishap(f"{other} shows {write} for {name}. {cure}", (name,), other)
    cure = "Check that the plant scales with that tag, on both servers of a pair."
    return Mishap(f"{name} does not show {write}. {cure}", (name,))

"""Dirt on the reference pyrheliometer between its cleanings, after Geuder and Quaschning (2006).

An RSI's diffuser hardly minds dirt. So the step of the pyrheliometer against the RSI at a
cleaning is the dirt that was wiped off, and it is taken to have gathered at an even rate.
"""

from collections.abc import Sequence

import numpy as np

from plugin.engine.numerics.arrays import DAY, HOUR, MINUTE, Floats, median

MAX_LOSS = 0.2
_WIPING = 10 * MINUTE  # on both sides of the logged time
_MIN_RECORDS = 3
# A smaller step is weather: within the hour, and from one day to the next.
_LEAST_AT_ONCE, _LEAST_OVERNIGHT = 0.003, 0.01


def loss_at(cleaning: float, time: Floats, relative: Floats) -> float | None:
    """The part of the beam that dirt took just before. None if the sun was not out to show it.

    `relative` is the pyrheliometer's irradiance over the RSI's, in sunny records.
    """
    since = time - cleaning
    before, after = (relative[(s > _WIPING) & (s < HOUR)] for s in (-since, since))
    if min(len(before), len(after)) >= _MIN_RECORDS:
        loss, least = 1 - median(before) / median(after), _LEAST_AT_ONCE
    else:  # the same times of day, so that the sun's height cancels
        day = (since < -_WIPING) & (since > _WIPING - DAY)
        _, early, late = np.intersect1d(
            np.round(time[day] / MINUTE), np.round((time - DAY) / MINUTE), return_indices=True
        )
        if len(early) < 2 * _MIN_RECORDS:
            return None
        loss, least = 1 - median(relative[day][early] / relative[late]), _LEAST_OVERNIGHT
    return loss if least < loss < MAX_LOSS else 0.0


def cleanliness(
    cleanings: Sequence[float], seen: Floats, relative: Floats, time: Floats
) -> tuple[Floats, int]:
    """The window's transmission at each time, and how many cleanings were measured.

    `relative` belongs to the times `seen`. A period whose cleaning was not measured, as the
    one that is still open, gathers dirt at the mean rate, up to the largest loss measured.
    """
    if not len(time):
        return time, 0
    start = max((c for c in cleanings if c <= time[0]), default=float(time[0]))
    edges = np.array([start, *sorted(c for c in cleanings if time[0] < c <= time[-1])])
    found = np.array([loss_at(c, seen, relative) for c in edges[1:]], dtype=np.float64)
    known, lengths = np.isfinite(found), np.diff(edges)
    if not known.any():
        return np.ones_like(time), 0
    usual = found[known].sum() / lengths[known].sum()
    rates = np.append(np.where(known, found / lengths, usual), usual)
    period = np.searchsorted(edges, time, side="right") - 1
    loss = np.minimum(rates[period] * (time - edges[period]), found[known].max())
    return 1 - loss, int(known.sum())

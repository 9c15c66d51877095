"""Dirt on the reference pyrheliometer between its cleanings, after Geuder and Quaschning (2006).

Dirt hardly affects an RSI's diffuser. So the step of the pyrheliometer against the RSI at a
cleaning measures the dirt that was wiped off. That dirt is taken to have gathered at an even rate.
"""

from collections.abc import Sequence

import numpy as np

from plugin.engine.numerics.arrays import DAY, HOUR, MINUTE, Floats, median

# The following values are judgements.
MAX_LOSS = 0.2  # fraction of the beam. A larger step is not taken for dirt
_WIPING = 10 * MINUTE  # left out on each side of the logged time of a cleaning
_MIN_RECORDS = 3  # on each side of a cleaning, and twice as many when two days are compared
# Weather alone can cause steps up to these fractions: within the hour, and between two days.
_LEAST_AT_ONCE, _LEAST_OVERNIGHT = 0.003, 0.01


def loss_at(cleaning: float, time: Floats, relative: Floats) -> float | None:
    """Return the fraction of the beam lost to dirt just before a cleaning.

    `relative` is the pyrheliometer's irradiance over the RSI's, in sunny records. Times are seconds
    since 1970. The result is 0 if the step is too small or too large to be dirt, and None if there
    are too few sunny records to measure it.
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
    """Return the pyrheliometer window's transmission at each time, and the cleanings measured.

    The transmission is a fraction, 1 when clean, and the second value is a count. `relative` is as
    in `loss_at`, at the times `seen`. Times are seconds since 1970. A period that does not end in a
    measured cleaning, such as the last one, gathers dirt at the mean rate, up to the largest loss
    measured.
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

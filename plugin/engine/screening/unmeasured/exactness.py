"""The days on which signals obey an equation to their last digit, as no instruments do."""

from dataclasses import dataclass

import numpy as np

from plugin.engine.numerics.arrays import Floats, Groups, Ints, Mask, runs
from plugin.engine.screening.unmeasured.logged import Logged

# These limits are judgements, checked on every measured set, and on Qiqihar with other constants.
# Under a clear sky, the best station closes within whole W/m² for 95 % of two days. So a proof
# needs nearly every value, or passing clouds as well, which no two instruments see alike.
WITHIN = 2.0  # standard deviations of the rounding
_EXACT_SHARE = 0.9  # fraction of a day's telling values that must be exact
# Less is asked of long means: some of them hold a cloud, and measured ones close far worse.
_EXACT_SHARE_OF_LONG_MEANS = 0.75
LONG_MEAN = 10  # minutes
_NEARLY_ALL = 0.985  # fraction of exact values that is a proof even without passing clouds
_PASSING_CLOUD = 20.0  # W/m² of change from one value to the next
_VALUES_IN_CLOUD = 30  # such changes that a proof by passing clouds needs
_MEASURED_SHARE = 0.5  # a day with a smaller fraction of values within the rounding is measured
_MINUTES_A_DAY, _VALUES_A_DAY = 120, 4  # the least data by which a day is judged
_DAYS_IN_A_ROW, _VALUES_IN_A_ROW = 2, 14  # the least data for a proof


@dataclass(frozen=True)
class Misfits:
    """By how many standard deviations of its rounding each value misses the equation."""

    days: Groups
    size: Floats
    telling: Mask  # the values at which real instruments would miss the equation by far more
    change: Floats  # W/m² by which the light has changed since the value before
    doubt: Floats | float = 0.0  # a further misfit that a computed value may have, in the same unit


@dataclass(frozen=True)
class ExactDays:
    """The minutes in which a signal is computed. `over` means that the latest ones are measured."""

    minutes: Mask
    over: bool


def rounding(signal: Logged) -> float:
    """Return the standard deviation of rounding in W/m²: resolution / √12."""
    return float(signal.resolution / np.sqrt(12))


def spell(misfits: Misfits, pace: int, day: Ints) -> ExactDays | None:
    """Return the minutes in which the equation is proven to hold exactly, or None without proof.

    `pace` is the logging interval in minutes, and `day` the day of each minute. A day without
    evidence counts with the exact days beside it. Two measured days in a row end the spell.
    """
    days, exact = misfits.days, np.abs(misfits.size) <= WITHIN
    enough, telling = max(_VALUES_A_DAY, _MINUTES_A_DAY / pace), days.count(misfits.telling)
    judged = telling >= enough
    share = _EXACT_SHARE if pace < LONG_MEAN else _EXACT_SHARE_OF_LONG_MEANS
    is_exact = judged & (days.count(exact & misfits.telling) >= share * telling)
    in_cloud = np.abs(misfits.change) > _PASSING_CLOUD
    counts = np.array(
        [days.count(each & also) for each in (misfits.telling, in_cloud) for also in (each, exact)]
    )[:, judged]

    def is_proof(first: int, stop: int) -> bool:
        values, hits, clouded, clouded_hits = counts[:, first:stop].sum(axis=1).tolist()
        in_clouds_too = clouded >= _VALUES_IN_CLOUD and clouded_hits >= _EXACT_SHARE * clouded
        beyond_chance = pace >= LONG_MEAN or hits >= _NEARLY_ALL * values or in_clouds_too
        return bool(stop - first >= _DAYS_IN_A_ROW and values >= _VALUES_IN_A_ROW and beyond_chance)

    proofs = [days.keys[judged][run[0]] for run in runs(is_exact[judged]) if is_proof(*run)]
    if not proofs:
        return None
    possible = np.abs(misfits.size) <= WITHIN * np.hypot(1.0, misfits.doubt)
    seen = days.size >= enough
    missed = ~is_exact & (days.count(possible) < _MEASURED_SHARE * days.size)
    measured = [days.keys[seen][a:b] for a, b in runs(missed[seen]) if b - a >= _DAYS_IN_A_ROW]
    minutes = ~np.isin(day, np.concatenate([day[:0], *measured]))
    for first, stop in runs(minutes):
        minutes[first:stop] = any(day[first] <= proof <= day[stop - 1] for proof in proofs)
    return ExactDays(minutes, not minutes[-1])

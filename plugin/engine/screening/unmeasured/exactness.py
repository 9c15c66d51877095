"""The days on which signals obey an equation to their last digit, as no instruments do."""

from dataclasses import dataclass

import numpy as np

from plugin.engine.numerics.arrays import Floats, Groups, Ints, Mask, runs
from plugin.engine.screening.unmeasured.logged import Logged

# These limits are judgements, checked on every measured set, and on Qiqihar with other constants.
# Under a clear sky, the best station closes within whole W/m² for 95 % of two days. So a proof
# needs nearly every value, or passing clouds as well, which no two instruments see alike.
WITHIN = 2.0  # standard deviations of the rounding
_EXACT_SHARE = 0.9  # of the telling values of a day
_EXACT_SHARE_OF_LONG_MEANS = 0.75  # some of these hold a cloud, and real ones close far worse
LONG_MEAN = 10  # minutes
_NEARLY_ALL = 0.985
_PASSING_CLOUD, _VALUES_IN_CLOUD = 20.0, 30  # W/m² from one value to the next, and how many such
_MEASURED_SHARE = 0.5  # of all its values: with fewer within the rounding, they are measured
_MINUTES_A_DAY, _VALUES_A_DAY = 120, 4  # to judge a day by
_DAYS_IN_A_ROW, _VALUES_IN_A_ROW = 2, 14


@dataclass(frozen=True)
class Misfits:
    """By how many standard deviations of its rounding each value misses the equation."""

    days: Groups
    size: Floats
    telling: Mask  # where real instruments would miss it by far more
    change: Floats  # of the light since the value before, in W/m²
    doubt: Floats | float = 0.0  # by how much more a computed value may miss it at times


@dataclass(frozen=True)
class ExactDays:
    minutes: Mask
    over: bool


def rounding(signal: Logged) -> float:
    """The standard deviation of a rounded value, in W/m²."""
    return float(signal.resolution / np.sqrt(12))


def spell(misfits: Misfits, pace: int, day: Ints) -> ExactDays | None:
    """`day` is that of each minute. One that shows nothing goes with the exact days beside it."""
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

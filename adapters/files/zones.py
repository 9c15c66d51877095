"""From the wall clock to UTC, across both changes of daylight saving."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from adapters.files.cells import Indexes, Mask
from adapters.files.spelling import DAY
from adapters.samples import Floats

CONTEXT = 3 * 3600.0  # s on each side of a repeated hour in which the rows must be in order
MIN_CONTEXT_ROWS = 2  # to resolve a repeated hour, this many rows must lie outside it,
MIN_ORDERED_ROWS = 12  # or there must be this many in all: fewer could be in order by chance
STEP_TOLERANCE = 1.5  # the longest step over the shortest, in a sequence with no gap


@dataclass(frozen=True)
class Instants:
    """The first and last instant at which the clock showed each stamp: NaN if it never did."""

    wall: Floats
    early: Floats
    late: Floats

    def take(self, rows: Indexes | Mask) -> "Instants":
        """The given rows."""
        return Instants(self.wall[rows], self.early[rows], self.late[rows])

    @property
    def repeated(self) -> Mask:
        """The rows that may be either of two instants."""
        return self.early < self.late


def localize(wall: Floats, offset: Floats, zone: tzinfo | None) -> Instants:
    """Apply each stamp's own offset, and the zone to those that have none."""
    early = wall - offset
    naive = np.isnan(offset)
    if zone is None or not naive.any():
        return Instants(wall, early, early)
    local = wall[naive]
    first, second = (local - _offsets(local, zone, summer) for summer in (True, False))
    # A mean that ends at the change in spring is stamped 02:00, which the clock never showed.
    skipped = np.isnan(first)
    first[skipped] = local[skipped] - _offsets(local[skipped] - 1, zone, True)
    late = early.copy()
    early[naive], late[naive] = np.fmin(first, second), np.fmax(first, second)
    return Instants(wall, early, late)


def _offsets(wall: Floats, zone: tzinfo, summer: bool) -> Floats:
    whole = np.floor(wall).astype(np.int64).astype("datetime64[s]")
    choice = np.full(len(wall), summer)
    aware = pd.DatetimeIndex(whole).tz_localize(zone, ambiguous=choice, nonexistent="NaT")
    offsets: Floats = (whole - aware.tz_convert(None).to_numpy()) / np.timedelta64(1, "s")
    return offsets


def by_row_order(instants: Instants) -> Instants:
    """Resolve the hour that repeats in autumn, where its rows are in time order or reversed."""
    repeated = instants.repeated
    if not repeated.any():
        return instants
    wall, early, late = instants.wall, instants.early.copy(), instants.late.copy()
    stamps = np.unique(wall[repeated])
    for hour in np.split(stamps, np.flatnonzero(np.diff(stamps) > DAY) + 1):
        near = np.flatnonzero((wall >= hour[0] - CONTEXT) & (wall <= hour[-1] + CONTEXT))
        for run in np.split(near, np.flatnonzero(np.diff(near) > 1) + 1):
            outside = np.sum(~repeated[run])
            if outside == len(run) or (outside < MIN_CONTEXT_ROWS and len(run) < MIN_ORDERED_ROWS):
                continue
            if len(run) < min(len(near), MIN_ORDERED_ROWS):
                continue
            for rows in (run, run[::-1]):
                if (time := _in_sequence(instants.take(rows))) is not None:
                    early[rows] = late[rows] = time
                    break
    return Instants(wall, early, late)


def _in_sequence(run: Instants) -> Floats | None:
    """The instants of rows, if they are in order with the clock set back once among them."""
    repeated, steps = run.repeated, np.diff(run.wall)
    hour = run.wall[repeated]
    summer, winter = (run.wall - run.early)[repeated][0], (run.wall - run.late)[repeated][0]
    shift = summer - winter
    back = np.flatnonzero(steps < 0)
    if not len(back) and np.ptp(hour) == 0 and len(hour) == 2:  # hourly rows: one stamp twice
        back = np.flatnonzero(repeated)[:1]
    if len(back) == 1:
        turn = int(back[0]) + 1
        if run.wall[turn - 1] > hour.min() + shift or run.wall[turn] < hour.max() - shift:
            return None
    elif len(back) or steps.max() > STEP_TOLERANCE * steps.min() or repeated[0] == repeated[-1]:
        return None
    else:  # the rows end in the first pass, or start in the second
        turn = len(run.wall) if repeated[-1] else 0
    time: Floats = run.wall - np.where(np.arange(len(run.wall)) < turn, summer, winter)
    return time if np.all(np.diff(time) >= 0) else None


def by_equal_values(instants: Instants, value: Floats) -> Floats:
    """Return each row's time in UTC, or NaN where a stamp of the repeated hour stays ambiguous.

    If two rows have the same stamp and value, their order does not matter: one is put in each pass
    of the hour.
    """
    repeated = instants.repeated
    time = np.where(repeated, np.nan, instants.early)
    if not repeated.any() or len(np.unique(instants.wall[~repeated])) < np.sum(~repeated) / 1.5:
        return time  # where rows are doubled anyway, a pair may be one pass written twice
    rows = np.flatnonzero(repeated)
    rows = rows[np.argsort(instants.wall[rows], kind="stable")]
    _, starts, counts = np.unique(instants.wall[rows], return_index=True, return_counts=True)
    one, other = rows[starts[counts == 2]], rows[starts[counts == 2] + 1]
    same = (value[one] == value[other]) | (np.isnan(value[one]) & np.isnan(value[other]))
    time[one[same]], time[other[same]] = instants.early[one[same]], instants.late[other[same]]
    return time

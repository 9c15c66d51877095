"""A signal that is a copy of another, or is made from several: as their average or median."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from plugin.engine.numerics.arrays import DAY, MINUTE, Floats, Groups, Ints, Mask
from plugin.engine.screening import sky
from plugin.engine.screening.unmeasured import exactness
from plugin.engine.screening.unmeasured.logged import LIT, Cause, Flaw, Logged
from plugin.engine.solar.position import Sun

_PICKS: dict[Cause, float] = {"median": 0.5, "highest": 1.0, "lowest": 0.0}  # as quantiles
# These limits are judgements.
_ARITHMETIC = 1e-4  # the error of the plant's arithmetic, as a fraction of the value
_TELLING = 1.5e-3  # fraction of a value: real instruments differ by more than such a rounding
_WEEK = round(7 * DAY / MINUTE)  # minutes searched at a time: a copy may last for a part only
_GLANCE = 200  # minutes that are sampled for a first search
_ROWS_FOR_EACH = 3  # sampled minutes for each signal, if that gives more
_LIT_SHARE = 0.25  # fraction of the sampled minutes that must have light, for a signal to be tried
_PROMISING = 0.7  # fraction of one day's sampled minutes that must be exact, for a full test


@dataclass(frozen=True)
class Relation:
    """A hypothesis that `signal` is computed from `sources`, in the way that `cause` names."""

    cause: Cause
    signal: Logged
    sources: tuple[Logged, ...]
    gain: float = 1.0

    def misfits(self, rows: Ints) -> tuple[Floats, Mask]:
        """Return the misfits at these minutes, in standard deviations of the rounding.

        The mask marks the values whose rounding is fine enough to tell real instruments apart.
        """
        own, table = (
            self.signal.by_minute[rows],
            np.array([s.by_minute[rows] for s in self.sources]),
        )
        present = np.isfinite(table).sum(axis=0)
        if self.cause in _PICKS:
            place = _PICKS[self.cause] * (present - 1)
            ranked, row = np.sort(table, axis=0), np.arange(len(rows))
            made = (
                sum(ranked[near(place).astype(np.int64), row] for near in (np.floor, np.ceil)) / 2
            )
        else:
            made = self.gain * np.nansum(table, axis=0) / np.where(present, present, np.nan)
        noise = np.hypot(self._rounding, _ARITHMETIC * own)
        return (own - made) / noise, noise < _TELLING * own

    @property
    def _rounding(self) -> float:
        theirs = max(map(exactness.rounding, self.sources)) * self.gain
        averaged = len(self.sources) if self.cause == "average" else 1
        return float(np.hypot(exactness.rounding(self.signal), theirs / averaged**0.5))


def find(signals: Sequence[Logged], sun: Sun) -> Iterator[Flaw]:
    """Yield a flaw for each copy, average, median, highest or lowest of the other signals.

    Of two equal signals, the less trusted one is named, or else the later one.
    """
    left = sorted(signals, key=lambda each: (not each.sensor.reference, not each.sensor.voltage))
    high = np.flatnonzero(sun.zenith < sky.HIGH_SUN)
    for week in np.unique((high - len(sun.zenith)) // _WEEK)[::-1]:
        rows = high[(high - len(sun.zenith)) // _WEEK == week]
        while flaws := _in_a_week(left, rows, sun):
            yield from flaws
            left = [each for each in left if each.sensor.id not in {f.sensor for f in flaws}]


def multiples(signals: Sequence[Logged], sun: Sun) -> Iterator[tuple[str, str, float]]:
    """Yield (id, source id, factor) for each signal that is an earlier one times a factor.

    Such a signal can still be calibrated, so it is only worth a warning. But it is not an
    independent measurement.
    """
    rows = np.flatnonzero(sun.zenith < sky.HIGH_SUN)
    rows = rows[:: len(rows) // _GLANCE + 1]
    table = np.log([np.where(s.by_minute[rows] > LIT, s.by_minute[rows], np.nan) for s in signals])
    for number, signal in enumerate(signals if len(rows) > 1 else ()):
        unsteady = np.sort(np.abs(np.diff(table[number] - table[:number])))[:, len(rows) // 4]
        if np.isfinite(unsteady).any():
            nearest = int(np.nanargmin(unsteady))
            factor = float(np.exp(np.nanmedian(table[number] - table[nearest])))
            if _flaw(Relation("copy", signal, (signals[nearest],), factor), sun):
                yield signal.sensor.id, signals[nearest].sensor.id, factor


def _in_a_week(signals: Sequence[Logged], rows: Ints, sun: Sun) -> list[Flaw]:
    """Return the flaws that one week's minutes suggest. No two of them share a signal."""
    found, taken = [], set[Logged]()
    for relation in _candidates(signals, rows, sun):
        members = {relation.signal, *relation.sources}
        if not members & taken and (flaw := _flaw(relation, sun)):
            found.append(flaw)
            taken |= members
    return found


def _candidates(signals: Sequence[Logged], rows: Ints, sun: Sun) -> Iterator[Relation]:
    """Yield the relations that are worth a full test.

    Each signal is fitted by all the others, and the weights suggest what it is made of.
    """
    rows = rows[:: max(len(rows) // max(_GLANCE, _ROWS_FOR_EACH * len(signals)), 1)]
    signals = [s for s in signals if np.mean(s.by_minute[rows] > LIT) > _LIT_SHARE]
    if len(signals) < 2:
        return
    table = np.array([each.by_minute[rows] for each in signals])
    known = np.isfinite(table)
    whole = known.all(axis=0)
    if whole.sum() >= _ROWS_FOR_EACH * len(signals):
        table, rows = table[:, whole], rows[whole]
    else:  # too few minutes are complete, so the mean of the other signals fills each gap
        table = np.where(known, table, np.nansum(table, axis=0) / np.maximum(known.sum(axis=0), 1))
    gram = table @ table.T
    inverse = np.linalg.inv(gram + np.diag(np.diag(gram)) * _ARITHMETIC**2 / 100)
    weights = -inverse / np.diag(inverse)[:, None]
    np.fill_diagonal(weights, 0.0)
    days = Groups(sun.day[rows])
    for relation in (
        *_copies(signals, weights),
        *_averages(signals, weights, table, days),
        *_picks(signals, table, days),
    ):
        if _is_promising(np.abs(relation.misfits(rows)[0]) <= exactness.WITHIN, days):
            yield relation


def _is_promising(exact: Mask, days: Groups) -> Mask:
    """Tell for each row of `exact` whether most values of some day are exact.

    A short day is judged as if it had the mean size, so that a day just begun shows nothing.
    """
    counts = np.add.reduceat(exact, days.first, axis=-1, dtype=np.int64)
    return np.asarray(
        np.any(counts > _PROMISING * np.maximum(days.size, days.size.mean()), axis=-1)
    )


def _copies(signals: Sequence[Logged], weights: Floats) -> Iterator[Relation]:
    for number in reversed(range(1, len(signals))):
        signal, source = signals[number], signals[int(weights[number, :number].argmax())]
        yield Relation("copy", signal, (source,))
        # equal voltages, whatever the constants
        if signal.sensor.voltage and source.sensor.voltage:
            yield Relation("copy", signal, (source,), source.scale / signal.scale)


def _averages(
    signals: Sequence[Logged], weights: Floats, table: Floats, days: Groups
) -> Iterator[Relation]:
    members = weights > weights.max(axis=1, keepdims=True) / 2
    count = members.sum(axis=1)
    off = np.abs(table - members @ table / np.maximum(count, 1)[:, None])
    for number in _near_enough(signals, off, table, days):
        if count[number] > 1:
            sources = tuple(signals[each] for each in np.flatnonzero(members[number]).tolist())
            yield Relation("average", signals[number], sources)


def _picks(signals: Sequence[Logged], table: Floats, days: Groups) -> Iterator[Relation]:
    """Yield the signals that seem to be the median, highest or lowest of their role and plane.

    Such a signal is also the median, highest or lowest of all, itself included.
    """
    kinds: dict[object, list[int]] = {}
    for number, each in enumerate(signals):
        kinds.setdefault((each.sensor.role, each.sensor.plane.geometry), []).append(number)
    for numbers in (each for each in kinds.values() if len(each) > 2):
        alike, part = [signals[number] for number in numbers], table[numbers]
        for cause, picked in zip(
            _PICKS, np.quantile(part, [*_PICKS.values()], axis=0), strict=True
        ):
            for number in _near_enough(alike, np.abs(part - picked), part, days):
                yield Relation(cause, alike[number], (*alike[:number], *alike[number + 1 :]))


def _near_enough(signals: Sequence[Logged], off: Floats, table: Floats, days: Groups) -> list[int]:
    step = max(each.resolution for each in signals)
    near = off <= step + exactness.WITHIN * _ARITHMETIC * table
    return [int(number) for number in np.flatnonzero(_is_promising(near, days))[::-1]]


def _misfits(relation: Relation, sun: Sun) -> exactness.Misfits:
    signal = relation.signal
    rows = np.arange(len(sun.zenith))[signal.middles]
    rows = rows[(sun.zenith[rows] < sky.HIGH_SUN) & (signal.values > LIT)]
    size, telling = relation.misfits(rows)
    known = np.isfinite(size)
    rows = rows[known]
    change = signal.by_minute[rows] - signal.by_minute[rows - signal.pace]
    return exactness.Misfits(Groups(sun.day[rows]), size[known], telling[known], change)


def _flaw(relation: Relation, sun: Sun) -> Flaw | None:
    signal, sources = relation.signal, [each.sensor for each in relation.sources]
    spell = exactness.spell(_misfits(relation, sun), signal.pace, sun.day)
    if spell is None:
        return None
    # Nothing shows which of two equal signals has the instrument, unless one is its voltage.
    twins = [
        s.id
        for s in sources
        if relation.cause == "copy" and not s.reference and s.voltage == signal.sensor.voltage
    ]
    names = tuple(s.id for s in sources)
    return Flaw(relation.cause, signal.sensor.id, spell.minutes, 0.0, spell.over, names, (*twins,))

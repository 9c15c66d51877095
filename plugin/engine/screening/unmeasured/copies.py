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
_ARITHMETIC = 1e-4  # of a value
_TELLING = 1.5e-3  # of a value: real instruments differ by more than a rounding of this size
_WEEK = round(7 * DAY / MINUTE)  # a signal may be a copy for a part of the data only
_GLANCE, _ROWS_FOR_EACH = 200, 3  # minutes of a week that are tried first: and for each signal
_LIT_SHARE = 0.25  # of those, for a signal to be tried
_PROMISING = 0.7  # of those on some day, that must be exact


@dataclass(frozen=True)
class Relation:
    cause: Cause
    signal: Logged
    sources: tuple[Logged, ...]
    gain: float = 1.0

    def misfits(self, rows: Ints) -> tuple[Floats, Mask]:
        """Over the rounding, at these minutes; and which of them are telling."""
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
    """Of two that are equal, the less trusted or the later one is named."""
    left = sorted(signals, key=lambda each: (not each.sensor.reference, not each.sensor.voltage))
    high = np.flatnonzero(sun.zenith < sky.HIGH_SUN)
    for week in np.unique((high - len(sun.zenith)) // _WEEK)[::-1]:
        rows = high[(high - len(sun.zenith)) // _WEEK == week]
        while flaws := _in_a_week(left, rows, sun):
            yield from flaws
            left = [each for each in left if each.sensor.id not in {f.sensor for f in flaws}]


def multiples(signals: Sequence[Logged], sun: Sun) -> Iterator[tuple[str, str, float]]:
    """Each signal that is an earlier one times a factor, with that one and the factor.

    Its own factor can still be found, so it is only worth a warning: it is no second opinion.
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
    """None of those found has a signal in common with another."""
    found, taken = [], set[Logged]()
    for relation in _candidates(signals, rows, sun):
        members = {relation.signal, *relation.sources}
        if not members & taken and (flaw := _flaw(relation, sun)):
            found.append(flaw)
            taken |= members
    return found


def _candidates(signals: Sequence[Logged], rows: Ints, sun: Sun) -> Iterator[Relation]:
    """Each signal is fitted by all the others, and the weights suggest what it is made of."""
    rows = rows[:: max(len(rows) // max(_GLANCE, _ROWS_FOR_EACH * len(signals)), 1)]
    signals = [s for s in signals if np.mean(s.by_minute[rows] > LIT) > _LIT_SHARE]
    if len(signals) < 2:
        return
    table = np.array([each.by_minute[rows] for each in signals])
    known = np.isfinite(table)
    whole = known.all(axis=0)
    if whole.sum() >= _ROWS_FOR_EACH * len(signals):
        table, rows = table[:, whole], rows[whole]
    else:  # too many have gaps, which the mean of the others then fills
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
    """For each row of `exact`. A day that is only begun shows nothing."""
    counts = np.add.reduceat(exact, days.first, axis=-1, dtype=np.int64)
    return np.asarray(
        np.any(counts > _PROMISING * np.maximum(days.size, days.size.mean()), axis=-1)
    )


def _copies(signals: Sequence[Logged], weights: Floats) -> Iterator[Relation]:
    for number in reversed(range(1, len(signals))):
        signal, source = signals[number], signals[int(weights[number, :number].argmax())]
        yield Relation("copy", signal, (source,))
        if signal.sensor.voltage and source.sensor.voltage:  # whatever their constants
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
    """The median, highest or lowest of the others is also that of all."""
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

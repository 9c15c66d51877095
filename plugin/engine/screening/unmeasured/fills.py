"""Gaps that a historian or an export has filled: with a straight line, or with the last value.

Calm light also runs straight, or repeats a value, within a logger's last digit. So a stretch counts
as filled only if the values on both sides are far rougher, or the sun alone would have bent it, or
it lasts for hours.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from plugin.engine.model.plant import Sensor
from plugin.engine.numerics.arrays import MINUTE, Floats, Mask, median, runs
from plugin.engine.screening.unmeasured.logged import FLOAT_DIGITS, LIT, Flaw, Logged

STUCK_AFTER = 30 * MINUTE  # of one value, from which a signal is frozen. A judgement
_STUCK_MEANS = 4  # equal means in a row that a live signal may have. A judgement
# These limits are judgements, checked on every measured set.
_FEWEST_HELD, _FEWEST_ON_A_LINE = 3, 4  # values in a filled gap
_BESIDE = 5  # values on each side, which show how rough the light was
_CHANCE = 1e-9  # the highest probability that real light stays within the last digit for so long
_MANY_STEPS = 40  # steps of the resolution: a real sky departs less from the clear-sky course
_LONGEST_RISE = 150 * MINUTE  # real light changes by that many steps on a line for no longer
_SELDOM = 0.25  # fraction of the lit values. A tag that repeats more is read faster than renewed
_EXPORTED = (0.001, 0.01)  # W/m²: a line between whole numbers is often written with more digits


def stuck_after(sensor: Sensor) -> float:
    """Return the seconds of one value from which a signal counts as frozen, and not as filled."""
    means = _STUCK_MEANS * sensor.interval + MINUTE
    return max(STUCK_AFTER, means, sensor.hold + 5 * MINUTE)


def find(signal: Logged, clear_sky: Callable[[], Floats]) -> Iterator[Flaw]:
    """Yield the gaps that were filled with the last value, and those filled with a line.

    `clear_sky` gives a clear sky's irradiance on this sensor in each minute, in W/m².
    """
    # The lines and steps of a compressed history are expected, and the budget allows for them.
    if signal.sensor.compression:
        return
    if (held := _held(signal)).any():
        yield Flaw("hold", signal.sensor.id, signal.minutes(held))
    if (lines := _on_lines(signal, clear_sky)).any():
        yield Flaw("line", signal.sensor.id, signal.minutes(lines))


def _is_no_chance(changes: Floats, span: tuple[int, int], step: float, least: float = 0.0) -> bool:
    """Tell whether real light is too unlikely to keep all changes in `span` within `step`.

    The usual change is taken from the calmer side of the span, and is at least `least`.
    """
    before, after = max(span[0] - 1, 0), span[1] + 1
    sides = changes[max(before - _BESIDE, 0) : before], changes[after : after + _BESIDE]
    known = [side[np.isfinite(side)] for side in sides]
    usual = max(min(median(side) if len(side) else 0.0 for side in known), least)
    return usual > step and (span[1] - span[0]) * math.log(step / usual) < math.log(_CHANCE)


def _held(signal: Logged) -> Mask:
    values, sensor, seconds = signal.values, signal.sensor, signal.pace * MINUTE
    changes, lit = np.abs(np.diff(values)), values[1:] > LIT
    same, found = lit & (changes == 0), np.zeros(len(values), np.bool_)
    # Within its `hold`, a sample that is not sent again means an unchanged value.
    means = sensor.interval and same.sum() < _SELDOM * lit.sum()
    least = max(_FEWEST_HELD, 0 if means else sensor.hold / seconds + 2)
    for first, last in _at_least(same, least - 1):
        frozen = (last + 1 - first) * seconds >= stuck_after(sensor)
        if not frozen and _is_no_chance(changes, (first, last), signal.resolution):
            found[first + 1 : last + 1] = True
    return found


def _on_lines(signal: Logged, clear_sky: Callable[[], Floats]) -> Mask:
    values, found = signal.values, np.zeros(len(signal.values), np.bool_)
    # heliocal itself joins samples with a line, across gaps as long as the sensor's `hold`.
    least = max(_FEWEST_ON_A_LINE, 1.1 * signal.sensor.hold / (signal.pace * MINUTE) + 3)
    bends = np.abs(np.diff(values, 2)) - 4 * FLOAT_DIGITS * np.abs(values[1:-1])
    lit = values[1:-1] > LIT
    for step in {signal.resolution, *(each for each in _EXPORTED if each < signal.resolution)}:
        # Rounding moves each value by half a step at most.
        spans = [(a, b + 2) for a, b in _at_least(lit & (bends <= 1.5 * step), least - 2)]
        while spans:
            first, stop = spans.pop()
            part = values[first:stop]
            if len(part) < least or (step < signal.resolution and _is_whole(part, signal)):
                continue
            sky, many = clear_sky()[signal.middles][first:stop], _MANY_STEPS * signal.resolution
            by_the_sun = _off_the_chord(sky).max() * part.min() / max(sky.max(), LIT) > many
            too_long = len(part) * signal.pace * MINUTE > _LONGEST_RISE and np.ptp(part) > many
            rough = _is_no_chance(bends, (first, stop - 2), 3 * step, signal.resolution)
            if not (by_the_sun or too_long or rough):
                continue
            off = _off_the_chord(part) - 2 * FLOAT_DIGITS * np.abs(part)
            if off.max() > step:
                corner = first + int(off.argmax())
                spans += [(first, corner + 1), (corner, stop)]
            elif abs(part[-1] - part[0]) > 1.5 * step:  # within one step, it is held or frozen
                found[first + 1 : stop - 1] = True
    return found


def _is_whole(line: Floats, signal: Logged) -> bool:
    """Tell whether all values lie on whole steps of the logger's resolution.

    Such values lie on a line to the last decimal whenever they rise evenly, which proves nothing.
    """
    steps = (line - line[0]) / signal.resolution
    return bool(np.abs(steps - steps.round()).max() * signal.resolution < 2 * _EXPORTED[0])


def _off_the_chord(values: Floats) -> Floats:
    chord = values[0] + (values[-1] - values[0]) * np.arange(len(values)) / (len(values) - 1)
    return np.asarray(np.abs(values - chord))


def _at_least(mask: Mask, length: float) -> list[tuple[int, int]]:
    return [(first, stop) for first, stop in runs(mask) if stop - first >= length]

"""When a pyranometer was in the sun and when in the shade.

The state is always read from the signal, since sun and shade are far apart under a strong beam.
A shade-state sensor, where one is mapped, must agree with the signal.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from plugin.engine.model.plant import SIDE_BY_SIDE, Plant, Sensor
from plugin.engine.numerics.arrays import MINUTE, Floats, Groups, Ints, Mask, median
from plugin.engine.screening import sky
from plugin.engine.screening.field import Field, Standard

# The following values are judgements. A level is a fraction of the sensor's reading in the sun.
MAX_PHASE = 15 * MINUTE  # the longest phase across which the diffuse may be interpolated
SHADED_BELOW = 0.6  # the level under which the sensor counts as shaded
_MIN_BEAM = 150.0  # W/m² in the sensor's plane
_PATIENCE = 15.0  # s by which a sample may be late without breaking its phase
_LEAVING = 0.002  # a larger change of level towards the next phase means that the shade is moving
_MAX_LEAK = 0.1  # fraction of the diffuse, which is about 1.5 % of a high sun's beam
_MIN_CLOUDY = 30  # minutes without beam that the test for a leak needs
_MIN_CHANGES = 6  # changes between sun and shade, for a signal to show shading
_SHARP = 0.4  # least step of the level in such a change
_SAME_BEAM = 0.03  # largest change of the DNI meanwhile, as a fraction


@dataclass(frozen=True)
class Track:
    """A pyranometer's samples under a strong beam, in time order."""

    step: float  # s between samples, as a rule
    time: Floats  # s since 1970
    minute: Ints  # index into the field's arrays
    signal: Floats  # µV
    direct: Floats  # W/m², normal to the beam
    beam: Floats  # W/m² in the sensor's plane
    level: Floats  # about 1 in the sun, whatever the sensor's constant
    confirmed: Mask  # no shade-state sensor contradicts the level
    means: bool = True  # each sample is a mean over the step

    @cached_property
    def shaded(self) -> Mask:
        return self.level < SHADED_BELOW

    @cached_property
    def unbroken(self) -> Mask:
        """Return a mask of the samples that follow the previous one without a gap."""
        return np.diff(self.time, prepend=-np.inf) <= self.step + max(self.step / 2, _PATIENCE)

    @cached_property
    def phases(self) -> Groups:
        """Return the samples grouped into phases. A change of shading or a gap starts a new one."""
        changed = np.diff(self.shaded, prepend=self.shaded[:1])
        return Groups(np.cumsum(changed | ~self.unbroken))

    @cached_property
    def ends(self) -> Ints:
        """Return the index of each phase's last sample before the shade began to move.

        A phase without such a sample gives its first sample.
        """
        if not len(self.phases):
            return self.phases.first
        towards_next = np.diff(self.level, prepend=np.nan) * np.where(self.shaded, 1, -1)
        resting = self.confirmed & ~(towards_next > _LEAVING)
        numbers = np.where(resting, np.arange(len(resting)), 0)
        return np.maximum(np.maximum.reduceat(numbers, self.phases.first), self.phases.first)

    def unsettled(self, numbers: Ints, read_at: Ints) -> float:
        """Return the typical distance of these phases' readings from their final value.

        It is a fraction of the step between sun and shade. `numbers` selects the phases, and
        `read_at` is the sample at which each phase of the track is read. The signal settles
        exponentially, so three equally spaced samples give its final value.
        """
        first, read = self.phases.first[numbers], read_at[numbers]
        apart = np.maximum((read - first) // 3, 1)
        step = self.level[read] - self.level[read_at[numbers - 1]]
        early, late = (
            median((self.level[read - n * apart] - self.level[read - (n + 1) * apart]) / step)
            for n in (1, 0)
        )
        if not late > 0:
            return 0.0
        two = np.median(read - first) < 2 and np.median(first - self.ends[numbers - 1]) == 1
        if two and self.means and self.step >= MINUTE:
            # There are only two means. The first falls short by about time constant / interval,
            # which is `late`, and that gap decays exponentially over one more interval.
            return late * math.exp(-1 / late)
        return late * late / max(early - late, late / 4)

    @property
    def shows_shading(self) -> bool:
        """Return whether the signal often jumped between sun and shade under a constant beam."""
        first, size = self.phases.first, self.phases.size
        middle = first + size // 2
        sharp = np.abs(np.diff(self.level[middle])) > _SHARP
        same = np.abs(np.diff(self.direct[middle])) < _SAME_BEAM * self.direct[middle][1:]
        return int((sharp & same & self.unbroken[first][1:]).sum()) >= _MIN_CHANGES


def companion(plant: Plant, sensor: Sensor) -> Sensor | None:
    """Return an always shaded pyranometer beside the sensor and in its plane, or None."""
    shaded = plant.near(sensor, "diffuse", plane=sensor.plane)
    return next((other for other in shaded if sensor.distance(other) <= SIDE_BY_SIDE), None)


def shaded_ratio(track: Track, other: Floats) -> float:
    """Return the median ratio of the signal to another sensor's, at the ends of shaded phases.

    `other` is that sensor's signal, with a value for each minute of the field.
    """
    ends = track.ends[track.shaded[track.ends] & (track.ends > track.phases.first)]
    ends = ends[other[track.minute[ends]] > 0]
    return median(track.signal[ends] / other[track.minute[ends]])


def leak(field: Field, sensor: Sensor, pyrheliometer: Standard) -> tuple[str, ...]:
    """Return a reason for refusal if sun gets past the shade, or else none.

    A leak lowers the constant, and no scatter shows it. With no beam the shade makes no difference,
    so cloud gives the true ratio to an always shaded pyranometer. The ratio in the shaded phases
    may be up to 10 % higher. Without such a pyranometer or enough cloud, no test is made.
    """
    other = companion(field.plant, sensor)
    if other is None:
        return ()
    own, theirs = field.signals[sensor.id], field.beside(sensor, other)
    cloudy = sky.beamless(field.irradiance(pyrheliometer)) & (theirs > 0)
    cloudy &= own > sky.MIN_LIGHT * field.rough[sensor.id]
    track = at_own_rate(field, sensor, pyrheliometer) or by_minute(field, sensor, pyrheliometer)
    excess = shaded_ratio(track, theirs) / median(own[cloudy] / theirs[cloudy]) - 1
    if cloudy.sum() < _MIN_CLOUDY or not excess > _MAX_LEAK:
        return ()
    return (
        f"its ratio to {other.id} is {100 * excess:.0f} % higher when it is shaded from the sun "
        "than under cloud, so the shade does not cover it",
    )


def by_minute(field: Field, sensor: Sensor, pyrheliometer: Standard) -> Track:
    """Return the sensor's track from its one-minute means."""
    state = np.abs(field.auxiliary(sensor.shade)) if sensor.shade else None
    signal, direct = field.signals[sensor.id], field.irradiance(pyrheliometer)
    return _track(field, sensor, MINUTE, field.sun.time, signal, direct, state)


def at_own_rate(field: Field, sensor: Sensor, pyrheliometer: Standard) -> Track | None:
    """Return the sensor's track from the source's own samples.

    The result is None unless the source gave such samples, at least one a minute.
    """
    time, _ = field.data.fast.get(sensor.id, (np.empty(0), None))
    step = median(np.diff(time))
    if not step <= MINUTE or not len(field.sun.time):
        return None
    state = None
    if sensor.shade in field.data.fast and sensor.shade:
        changes, states = field.data.fast[sensor.shade]
        state = np.append(np.nan, np.abs(states))[np.searchsorted(changes, time, side="right")]
    direct = values_at(field, pyrheliometer.sensor, time) / pyrheliometer.responsivity
    track = _track(field, sensor, step, time, values_at(field, sensor, time), direct, state)
    return replace(track, means=sensor.interval > 0)


def values_at(field: Field, sensor: Sensor, time: Floats) -> Floats:
    """Return a radiometer's signal in µV at any times, screened and corrected as its minutes are.

    Times are seconds since 1970. Without samples at the source's rate, the minutes are
    interpolated.
    """
    minute, screened = _minutes(field, time), field.signals[sensor.id]
    stamps, values = field.data.fast.get(sensor.id, (np.empty(0), np.empty(0)))
    if not len(stamps):
        return np.interp(time, field.sun.time, screened)
    signal = np.interp(time, stamps, values, left=np.nan, right=np.nan)
    signal = (signal - field.offsets[sensor.id].at(time)) * field.gain(sensor)[minute]
    valid = np.isfinite(screened[minute]) & (np.abs(field.sun.time[minute] - time) <= MINUTE)
    return np.where(valid, signal, np.nan)


def _minutes(field: Field, time: Floats) -> Ints:
    return np.minimum(np.searchsorted(field.sun.time, time - MINUTE / 2), len(field.sun.time) - 1)


def _track(
    field: Field,
    sensor: Sensor,
    step: float,
    time: Floats,
    signal: Floats,
    direct: Floats,
    state: Floats | None,
) -> Track:
    cosine = field.orientation(sensor).cosine
    beam = direct * (np.interp(time, field.sun.time, cosine) if len(cosine) else np.nan)
    kept = np.flatnonzero(sky.sunny(direct) & (beam > _MIN_BEAM) & (signal > 0))
    minute = _minutes(field, time[kept])
    level = signal[kept] / (beam[kept] + field.sun.clear_diffuse[minute])
    if len(kept):
        level /= median(level[level > np.quantile(level, 0.995) / 2])
    confirmed = np.ones(len(kept), dtype=np.bool_)
    if state is not None:
        confirmed = np.where(level < SHADED_BELOW, state[kept] > 0, state[kept] == 0)
    return Track(step, time[kept], minute, signal[kept], direct[kept], beam[kept], level, confirmed)

"""When a pyranometer was in the sun and when in the shade.

The signal always has its say: under a strong beam the two states are far apart. A shade-state
sensor, where one is mapped, must agree with it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plugin.engine.arrays import MINUTE, Floats, Groups, Ints, Mask, median
from plugin.engine.field import Field, Standard
from plugin.engine.plant import SIDE_BY_SIDE, Plant, Sensor
from plugin.engine.scale import SUNNY_DIRECT

MAX_PHASE = 15 * MINUTE  # across which the diffuse may be interpolated
SHADED_BELOW = 0.6  # of the level in the sun
_MIN_BEAM = 150.0  # W/m² in the sensor's plane
_PATIENCE = 15.0  # s of silence that do not break a phase
_LEAVING = 0.002  # of the level in the sun: a step this large starts the change to the next phase
_MIN_CHANGES, _SHARP, _SAME_BEAM = 6, 0.4, 0.03


@dataclass(frozen=True)
class Track:
    """A pyranometer's samples under a strong beam, in time order."""

    step: float  # s between samples, as a rule
    time: Floats
    minute: Ints  # index into the field's arrays
    signal: Floats
    direct: Floats  # W/m², normal to the beam
    beam: Floats  # W/m² in the sensor's plane
    level: Floats  # about 1 in the sun, whatever the sensor's constant
    confirmed: Mask  # no shade-state sensor contradicts the level

    @cached_property
    def shaded(self) -> Mask:
        return self.level < SHADED_BELOW

    @cached_property
    def unbroken(self) -> Mask:
        """The sample follows the one before it without a gap."""
        return np.diff(self.time, prepend=-np.inf) <= self.step + max(self.step / 2, _PATIENCE)

    @cached_property
    def phases(self) -> Groups:
        changed = np.diff(self.shaded, prepend=self.shaded[:1])
        return Groups(np.cumsum(changed | ~self.unbroken))

    @cached_property
    def ends(self) -> Ints:
        """Each phase's last sample before the shade began to move, or else its first sample."""
        if not len(self.phases):
            return self.phases.first
        towards_next = np.diff(self.level, prepend=np.nan) * np.where(self.shaded, 1, -1)
        resting = self.confirmed & ~(towards_next > _LEAVING)
        numbers = np.where(resting, np.arange(len(resting)), 0)
        return np.maximum(np.maximum.reduceat(numbers, self.phases.first), self.phases.first)

    @property
    def shows_shading(self) -> bool:
        """The signal jumped between sun and shade again and again while the beam stayed."""
        first, size = self.phases.first, self.phases.size
        middle = first + size // 2
        sharp = np.abs(np.diff(self.level[middle])) > _SHARP
        same = np.abs(np.diff(self.direct[middle])) < _SAME_BEAM * self.direct[middle][1:]
        return int((sharp & same & self.unbroken[first][1:]).sum()) >= _MIN_CHANGES


def companion(plant: Plant, sensor: Sensor) -> Sensor | None:
    """A pyranometer that is always shaded, beside this one and in its plane."""
    shaded = plant.near(sensor, "diffuse", plane=sensor.plane)
    return next((other for other in shaded if sensor.distance(other) <= SIDE_BY_SIDE), None)


def by_minute(field: Field, sensor: Sensor, pyrheliometer: Standard) -> Track:
    state = np.abs(field.auxiliary(sensor.shade)) if sensor.shade else None
    signal, direct = field.signals[sensor.id], field.irradiance(pyrheliometer)
    return _track(field, sensor, MINUTE, field.sun.time, signal, direct, state)


def at_own_rate(field: Field, sensor: Sensor, pyrheliometer: Standard) -> Track | None:
    """None unless the source gave the sensor's samples, at least one a minute."""
    time, _ = field.data.fast.get(sensor.id, (np.empty(0), None))
    step = median(np.diff(time))
    if not step <= MINUTE or not len(field.sun.time):
        return None
    state = None
    if sensor.shade in field.data.fast and sensor.shade:
        changes, states = field.data.fast[sensor.shade]
        state = np.append(np.nan, np.abs(states))[np.searchsorted(changes, time, side="right")]
    direct = values_at(field, pyrheliometer.sensor, time) / pyrheliometer.responsivity
    return _track(field, sensor, step, time, values_at(field, sensor, time), direct, state)


def values_at(field: Field, sensor: Sensor, time: Floats) -> Floats:
    """A radiometer's signal at any times: screened and corrected as its minutes are."""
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
    kept = np.flatnonzero((direct > SUNNY_DIRECT) & (beam > _MIN_BEAM) & (signal > 0))
    minute = _minutes(field, time[kept])
    level = signal[kept] / (beam[kept] + field.sun.clear_diffuse[minute])
    if len(kept):
        level /= median(level[level > np.quantile(level, 0.995) / 2])
    confirmed = np.ones(len(kept), dtype=np.bool_)
    if state is not None:
        confirmed = np.where(level < SHADED_BELOW, state[kept] > 0, state[kept] == 0)
    return Track(step, time[kept], minute, signal[kept], direct[kept], beam[kept], level, confirmed)

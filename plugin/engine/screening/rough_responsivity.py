"""A first idea of each radiometer's responsivity, for thresholds that are set in W/m².

It comes from the data wherever the data allows. Screening by the configured constants would
reject a sensor for being miscalibrated, and make the answer depend on the starting value.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from plugin.engine.model.plant import RADIOMETERS, Plane, Plant, Sensor
from plugin.engine.numerics.arrays import Floats, Mask, median, ratio
from plugin.engine.screening import sky
from plugin.engine.solar.planes import Orientation
from plugin.engine.solar.position import Sun

# These limits are judgements.
_MIN_SAMPLES = 10  # behind a median or a quantile
_PLAUSIBLE_REFINEMENT = (0.6, 1.3)  # the range of a refined responsivity over the first guess
_CLOSES = 0.1  # the fraction within which the component sum confirms the constant in use
_USUAL_DIFFUSE = 1.3  # the diffuse light while the sun is out, over that of a clear sky
_SHADE_WORKS = 0.6  # in sun, a shaded sensor reads less than this fraction of the global
_DIMMEST = 30.0  # W/m²: the least light that counts as overcast
_FROZEN_SHARE = 0.1  # a value that makes up more than this fraction of the data is frozen


def _unfrozen(signal: Floats) -> Floats:
    """Return the signal with NaN for a frozen value: one above zero that fills much of the data."""
    typical = median(signal[np.flatnonzero(signal[1:] == signal[:-1])])
    frozen = signal == typical
    return (
        np.where(frozen, np.nan, signal)
        if typical > 0 and frozen.mean() > _FROZEN_SHARE
        else signal
    )


class RoughResponsivities:
    """Finds rough responsivities in order of trust: references, pyrheliometers, global, diffuse.

    `of` holds them by sensor id, in the signal's unit for each W/m²: usually µV/(W/m²).
    """

    def __init__(
        self,
        plant: Plant,
        signals: Mapping[str, Floats],
        sun: Sun,
        orientations: Mapping[Plane, Orientation],
    ) -> None:
        self._plant, self._sun = plant, sun
        self._orientations = orientations
        self._signals = {name: _unfrozen(signal) for name, signal in signals.items()}
        self._high_sun = sun.zenith < sky.HIGH_SUN
        self.of: dict[str, float] = {}
        radiometers = plant.having(*RADIOMETERS)
        for sensor in sorted(
            radiometers, key=lambda s: (not s.reference, RADIOMETERS.index(s.role))
        ):
            self.of[sensor.id] = self._find(sensor)

    def _find(self, sensor: Sensor) -> float:
        if sensor.reference and sensor.constant:
            return sensor.constant
        if sensor.plane.rear:
            return sensor.constant or (self._by_clear_sky(sensor, 0.95) or 1.0)
        # Such a sensor is shaded at times, so only its brightest moments show its responsivity.
        if sensor.arrangement in ("shaded", "exchanged"):
            return self._by_clear_sky(replace(sensor, role="global"), 0.99) or 1.0
        by_role = {"global": self._by_beam, "diffuse": self._by_overcast}.get(sensor.role)
        return (
            self._by_reference(sensor)
            or (by_role and by_role(sensor))
            or (sensor.transfer and sensor.transfer.responsivity)
            or sensor.constant
            or self._by_clear_sky(sensor, 0.5 if sensor.role == "diffuse" else 0.95)
            or 1.0
        )

    def _irradiance(self, sensor: Sensor) -> Floats:
        return self._signals[sensor.id] / self.of[sensor.id]

    def _typical(self, signal: Floats, expected: Floats, where: Mask) -> float | None:
        where = where & self._high_sun & np.isfinite(signal) & (expected > 0)
        value = median(signal[where] / expected[where])
        return value if where.sum() >= _MIN_SAMPLES and value > 0 else None

    def _direct(self, sensor: Sensor) -> Floats:
        """Return the DNI in W/m², from the nearest pyrheliometer that has a value."""
        direct = np.full_like(self._sun.zenith, np.nan)
        for pyrheliometer in self._plant.near(sensor, "direct")[:3]:
            if pyrheliometer.id in self.of:
                direct = np.where(np.isnan(direct), self._irradiance(pyrheliometer), direct)
        return direct

    def _by_reference(self, sensor: Sensor) -> float | None:
        for other in self._plant.near(sensor, sensor.role, plane=sensor.plane):
            if other.reference:
                expected = self._irradiance(other)
                bright = expected > (
                    sky.MIN_LIGHT if sensor.role == "diffuse" else sky.SUNNY_DIRECT
                )
                own, theirs = (self._orientations[each.plane] for each in (sensor, other))
                if own is not theirs:
                    bright &= ~own.differs(theirs)
                return self._typical(self._signals[sensor.id], expected, bright)
        return None

    def _by_beam(self, sensor: Sensor) -> float | None:
        signal, direct = self._signals[sensor.id], self._direct(sensor)
        beam = direct * self._orientations[sensor.plane].cosine
        sunny = sky.sunny(direct) & (beam > sky.MIN_BEAM)
        rough = self._typical(signal, beam + _USUAL_DIFFUSE * self._sun.clear_diffuse, sunny)
        partners = self._plant.near(sensor, "diffuse", plane=sensor.plane)
        if rough is None or not partners:
            return rough
        # With no beam both pyranometers see the same light, which puts them on one scale.
        diffuse = self._signals[partners[0].id]
        overcast = self._overcast(sensor, rough)
        refined = by_sum = self._typical(
            signal, beam + diffuse / (partners[0].constant or np.nan), sunny
        )
        if common := self._typical(signal, diffuse, overcast):
            diffuse = diffuse * common
            refined = self._typical(
                signal - diffuse, beam, sunny & (diffuse < _SHADE_WORKS * signal)
            )
        low, high = _PLAUSIBLE_REFINEMENT
        if refined and low < refined / rough < high:
            return refined
        # Haze defeats the guess of the diffuse, but the sum then closes by the constants in use.
        closes = by_sum and sensor.constant and abs(by_sum / sensor.constant - 1) < _CLOSES
        return by_sum if closes else rough

    def _by_overcast(self, sensor: Sensor) -> float | None:
        for partner in self._plant.near(sensor, "global", plane=sensor.plane)[:3]:
            overcast = self._overcast(partner, self.of[partner.id])
            if found := self._typical(
                self._signals[sensor.id], self._irradiance(partner), overcast
            ):
                return found
        return None

    def _overcast(self, unshaded: Sensor, scale: float) -> Mask:
        """Mark the samples with no beam and a dull sky.

        Both are needed, since a pyrheliometer that has lost the sun sees no beam either.
        """
        irradiance = self._signals[unshaded.id] / scale
        clear = sky.clear_sky(unshaded, self._sun, self._orientations[unshaded.plane])
        dull = (irradiance > _DIMMEST) & sky.overcast(ratio(irradiance, clear))
        return dull & sky.beamless(self._direct(unshaded))

    def _by_clear_sky(self, sensor: Sensor, quantile: float) -> float | None:
        signal = self._signals[sensor.id]
        clear = sky.clear_sky(sensor, self._sun, self._orientations[sensor.plane])
        where = self._high_sun & np.isfinite(signal) & (clear > 0)
        if where.sum() < _MIN_SAMPLES:
            return None
        return max(float(np.quantile(signal[where] / clear[where], quantile)), 0.0)

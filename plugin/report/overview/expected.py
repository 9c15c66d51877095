"""What a sensor should have read, by the other instruments or by the sun alone. In W/m²."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from plugin.engine.model import phrases
from plugin.engine.model.plant import HORIZONTAL, RADIOMETERS, Plant, Sensor
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import MINUTE, Floats, Groups, Mask, ratio
from plugin.engine.screening import sky
from plugin.engine.solar import planes, transposition
from plugin.engine.solar.position import Sun

# Below this cosine of the zenith angle, direct light cannot be derived from global and diffuse.
_LOW_SUN = 0.1
_PEERS = 3  # so that their median outvotes an odd one
# W/m². If witnesses imply less for a pyranometer under a high sun, they have failed too.
_ALIVE = 20.0
_ENOUGH = 0.5  # of the fault's minutes, which a witness must have seen. A judgement


@dataclass(frozen=True)
class Expected:
    watts: Floats
    label: str
    measured: bool = True  # False for a clear sky, which knows nothing of the clouds


class Witnesses:
    """The other instruments from which a sensor's expected reading can be worked out."""

    def __init__(self, plant: Plant, sensor: Sensor) -> None:
        self.sensor, self.albedo = sensor, plant.site.albedo
        level = sensor.role == "direct" or sensor.plane == HORIZONTAL

        def scaled(role: str, same_plane: bool) -> list[Sensor]:
            near = (s for s in plant.near(sensor, *RADIOMETERS) if s.role == role and s.constant)
            plane = sensor.plane if same_plane else HORIZONTAL
            return [s for s in near if role == "direct" or s.plane == plane]

        self.peers = scaled(sensor.role, True)[:_PEERS]
        others = (scaled(role, False)[:1] for role in RADIOMETERS if role != sensor.role)
        self.components = {s.role: s for found in others for s in found if level}
        self.level = [s for s in transposition.level_sensors(plant, sensor) if s.constant][:1]
        tilted = (s for s in plant.near(sensor, "global") if s.constant and s.is_fixed)
        self.tilted = [s for s in tilted if sensor in transposition.level_sensors(plant, s)][:1]

    @property
    def ids(self) -> set[str]:
        every = (*self.peers, *self.components.values(), *self.level, *self.tilted)
        return {each.id for each in every}


@dataclass(frozen=True)
class ExpectedLight:
    """The signals of a sensor and its witnesses, over some minutes."""

    witnesses: Witnesses
    sun: Sun
    signals: dict[str, Floats]

    def watts(self, sensor: Sensor) -> Floats:
        return self.signals[sensor.id] / (sensor.constant or sensor.nominal or np.nan)

    def expected(self, fault: Finding, during: Mask) -> Expected:
        """Return what the sensor should have read, by the best witnesses that worked in the fault.

        Witnesses may have failed together with the sensor. If none worked, a clear sky is used.
        """
        sensor = self.witnesses.sensor
        wanted = during & (self.sun.zenith < sky.HIGH_SUN)
        if fault.type != "SignalLost":
            wanted &= np.isfinite(self.signals[sensor.id])
        least = -np.inf if sensor.role == "direct" else _ALIVE
        for each in self._by_others(fault):
            if np.count_nonzero(each.watts[wanted] > least) >= _ENOUGH * wanted.sum():
                return Expected(np.maximum(self._as_logged(each.watts), 0.0), each.label)
        clear = sky.clear_sky(sensor, self.sun, planes.orient(sensor.plane, self.sun))
        return Expected(np.where(self.sun.zenith < 90, clear, 0.0), "a clear sky", measured=False)

    def _by_others(self, fault: Finding) -> Iterator[Expected]:
        if fault.type == "ClockOffset" and not fault.long_term:
            return  # All sensors share the clock, so only the sun's position shows a large offset.
        if fault.type in ("SensorsDisagree", "TrackerFault"):
            yield from self._by_peers()
        # A stopped tracker also unshades the diffuse sensor, so the closure equation is of no use.
        if fault.type != "TrackerFault":
            yield from self._by_closure()
        if fault.type == "SensorSuspect" and fault.long_term:
            yield from self._by_level()
        yield from self._by_peers()
        yield from self._by_level()
        yield from self._by_global()
        yield from self._by_tilted()

    def _by_peers(self) -> Iterator[Expected]:
        if peers := self.witnesses.peers:
            # numpy warns of a minute in which no peer has a value.
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                middle = np.nanmedian([self.watts(peer) for peer in peers], axis=0)
            names = phrases.names([peer.id for peer in peers])
            yield Expected(middle, f"{names}, in the same plane")

    def _by_closure(self) -> Iterator[Expected]:
        """By global = direct × cos(zenith) + diffuse."""
        others, cosine = self.witnesses.components, self.sun.cos_zenith
        if len(others) < 2:
            return
        light = {role: self.watts(other) for role, other in others.items()}
        if "global" not in light:
            value = light["direct"] * cosine + light["diffuse"]
        elif "diffuse" not in light:
            value = light["global"] - light["direct"] * cosine
        else:
            value = (light["global"] - light["diffuse"]) / np.where(
                cosine > _LOW_SUN, cosine, np.nan
            )
        yield Expected(value, f"calculated from {phrases.names([s.id for s in others.values()])}")

    def _by_global(self) -> Iterator[Expected]:
        if unshaded := self.witnesses.components.get("global"):
            watts = self.watts(unshaded)
            beam = np.where(np.isnan(watts), np.nan, transposition.beam_by_erbs(self.sun, watts))
            direct = self.witnesses.sensor.role == "direct"
            value = beam if direct else watts - beam * self.sun.cos_zenith
            yield Expected(value, f"estimated from {unshaded.id}")

    def _by_level(self) -> Iterator[Expected]:
        for level in self.witnesses.level:
            value = self._transposed(level, self.witnesses.sensor)
            yield Expected(value, f"{level.id}, transposed")

    def _by_tilted(self) -> Iterator[Expected]:
        """Yield what a level sensor should have read, judged by a tilted one.

        If its reading, transposed to the tilted plane, is 3 % too low, it is taken to read 3 % too
        low itself.
        """
        sensor = self.witnesses.sensor
        for tilted in self.witnesses.tilted:
            times = ratio(self.watts(tilted), self._transposed(sensor, tilted))
            yield Expected(times * self.watts(sensor), f"{tilted.id}, transposed")

    def _transposed(self, level: Sensor, tilted: Sensor) -> Floats:
        watts, plane = self.watts(level), planes.orient(tilted.plane, self.sun)
        beam = transposition.beam_by_erbs(self.sun, watts)
        value = transposition.transpose(self.sun, plane, watts, beam, self.witnesses.albedo)
        return np.where(self.sun.zenith < 90, value, 0 * watts)

    def _as_logged(self, watts: Floats) -> Floats:
        """Average the expected values over the sensor's logging interval.

        A sensor that logs hourly means is then compared with hourly means, although the sun moves
        within the hour.
        """
        interval = max(self.witnesses.sensor.interval, MINUTE)
        intervals = Groups((self.sun.time // interval).astype(np.int64))
        return intervals.spread(intervals.mean(watts))

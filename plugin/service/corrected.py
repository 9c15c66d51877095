"""The live irradiance, with offset, constant and temperature curve applied."""

import math
from collections.abc import Mapping

import numpy as np

from adapters.samples import Samples
from opcua_model.values import Quality, Reading
from plugin.engine import offset, shadow_band
from plugin.engine.arrays import HOUR, MINUTE, Floats
from plugin.engine.plant import Sensor
from plugin.engine.results import ZeroOffset
from plugin.engine.sun import Sun, locate
from plugin.job import Job, made_with
from plugin.service.recorder import Recorder
from plugin.store.records import Constant

_STALE = 5 * MINUTE  # since a value was last known to hold, besides its interval


class Corrector:
    """Worked out on demand, so that it costs nothing while no client looks."""

    def __init__(
        self, job: Job, in_force: Mapping[str, Constant], offsets: Mapping[str, ZeroOffset]
    ) -> None:
        self._job, self._in_force, self._offsets = job, in_force, offsets
        self._sun: Sun | None = None

    def reading(self, name: str, live: Recorder, now: float, doubted: bool) -> Reading:
        sensor, channel, constant = (
            self._job.plant[name],
            self._job.channels[name],
            self._in_force[name],
        )
        tag = channel.tag or ""
        if tag not in live.latest:
            return Reading(
                None, None, Quality.SENSOR_FAILURE if tag in live.problems else Quality.WAITING
            )
        stamp, signal = live.latest[tag][0], self._value(name, live)
        if math.isnan(signal):
            return Reading(None, stamp, Quality.SENSOR_FAILURE)
        if constant.responsivity is None:
            return Reading(None, stamp, Quality.NO_CONSTANT)

        thermometer = self._job.plant.thermometer(sensor)
        temperature = self._value(thermometer.id, live) if thermometer else math.nan
        scale = self._scale(name, stamp, live) if name in self._job.scales else 1.0
        zero = self._zero(sensor, live)
        relative = float(constant.curve.at(temperature)) if constant.curve else 1.0
        incomplete = math.isnan(scale + zero + relative)
        signal = signal * _or(scale, constant.responsivity) - _or(zero, 0.0)
        value = signal * self._band(sensor, now) / (constant.responsivity * _or(relative, 1.0))

        quality = Quality.UNCERTAIN if incomplete else Quality.GOOD
        if now - max(stamp, live.holds_until(tag) or stamp) > _STALE + channel.interval:
            quality = Quality.STALE
        return Reading(value, stamp, Quality.INACCURATE if doubted else quality)

    def _value(self, name: str, live: Recorder) -> float:
        channel = self._job.channels[name]
        if channel.tag not in live.latest or channel.tag in live.problems:
            return math.nan
        stamp, raw = live.latest[channel.tag]
        checked = channel.checked(Samples(np.array([stamp]), np.array([raw])))
        return float(channel.signal(checked.value)[0])

    def _scale(self, name: str, stamp: float, live: Recorder) -> float:
        thermometer = self._job.plant.thermometer(self._job.plant[name])
        inputs = filter(
            None, [thermometer.id if thermometer else None, self._job.reported.get(name)]
        )
        signals: dict[str, Floats] = {
            other: np.array([self._value(other, live)]) for other in inputs
        }
        return float(made_with(self._job, name, np.array([stamp]), signals)[0])

    def _zero(self, sensor: Sensor, live: Recorder) -> float:
        zero = self._offsets.get(sensor.id, ZeroOffset())
        sources = offset.longwave_sources(self._job.plant, sensor) if zero.slope else None
        if sources is None:
            return zero.level
        net = np.array([self._value(sources[0].id, live)])
        if sources[1] is not None:
            net = offset.net_longwave(net, np.array([self._value(sources[1].id, live)]))
        return zero.level + zero.slope * float(net[0])

    def _band(self, sensor: Sensor, now: float) -> float:
        if sensor.shadow_band is None:
            return 1.0
        site = self._job.plant.site
        if self._sun is None or abs(now - self._sun.time[0]) > HOUR:
            self._sun = locate(site, np.array([now]))
        return float(
            shadow_band.correction(sensor.shadow_band, site.latitude, self._sun.declination)[0]
        )


def _or(value: float, otherwise: float) -> float:
    return otherwise if math.isnan(value) else value

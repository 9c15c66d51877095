"""The live irradiance, with offset, constant and temperature curve applied.

A rotating shadowband irradiometer gets its correction functions and factors instead.
"""

import math
from collections.abc import Mapping

import numpy as np

from adapters.samples import Samples
from opcua_model.values import LiveValue, Quality
from plugin.acquisition.live import LiveRecorder
from plugin.engine.methods.rsi import corrections, king
from plugin.engine.model.plant import Plane, Rsi, RsiCorrection, Sensor
from plugin.engine.model.results import ZeroOffset
from plugin.engine.numerics.arrays import HOUR, MINUTE, Floats
from plugin.engine.pipeline import stray_rows
from plugin.engine.screening import zero_offset
from plugin.engine.solar import shadow_band
from plugin.engine.solar.position import Sun, locate
from plugin.job import Job, made_with
from plugin.store.entries import Constant

# A value is stale once this time plus its logging interval has passed since it was last known
# valid.
_STALE = 5 * MINUTE
# Seconds for which `stray_rows` reuses its answer. A tracker turns a few degrees at most in that
# time.
_ROWS_HOLD = 10.0


class Corrector:
    """Computes corrected live values on demand, so it costs nothing while no client reads them."""

    def __init__(
        self, job: Job, in_force: Mapping[str, Constant], offsets: Mapping[str, ZeroOffset]
    ) -> None:
        self._job, self._in_force, self._offsets = job, in_force, offsets
        self._sun: Sun | None = None
        self._trackers = stray_rows.trackers(job.plant)
        self._stray: tuple[float, set[Plane]] = (-math.inf, set())

    def stray_rows(self, live: LiveRecorder, now: float) -> set[Plane]:
        """Return the planes of the tracker rows whose angle differs from the other rows'.

        One check serves all planes for `_ROWS_HOLD` seconds.
        """
        if self._trackers and abs(now - self._stray[0]) > _ROWS_HOLD:
            sun, found = locate(self._job.plant.site, np.array([now])), set()
            for rows in self._trackers:
                judged = stray_rows.astray(rows, sun, lambda n: np.array([self._value(n, live)]))
                found |= {row for row, stray in judged if stray[0]}
            self._stray = now, found
        return self._stray[1]

    def reading(self, name: str, live: LiveRecorder, now: float, doubted: bool) -> LiveValue:
        sensor = self._job.plant[name]
        if sensor.rsi is not None:
            return self._of_rsi(sensor, sensor.rsi, live, now, doubted)
        if (lacking := self._lacking(name, live)) is not None:
            return lacking
        constant, thermometer = self._in_force[name], self._job.plant.thermometer(sensor)
        temperature = self._value(thermometer.id, live) if thermometer else math.nan
        relative = float(constant.curve.at(temperature)) if constant.curve else 1.0
        signal, complete = self._signal(sensor, live)
        value = signal * self._band(sensor, now) / (self._constant(name) * _or(relative, 1.0))
        return self._judged(
            value, [name], complete and not math.isnan(relative), live, now, doubted
        )

    def _of_rsi(
        self, sensor: Sensor, rsi: Rsi, live: LiveRecorder, now: float, doubted: bool
    ) -> LiveValue:
        """Return the corrected value of a rotating shadowband irradiometer.

        Until its first calibration, the published functions apply with factors of 1.
        """
        plant = self._job.plant
        alone = rsi.diffuse is None or (
            sensor.role == "global"
            and (sensor.correction is None or sensor.correction.method != corrections.VIGNOLA)
        )
        names = [rsi.global_, rsi.global_ if alone else rsi.diffuse or ""]
        for name in names:
            if (lacking := self._lacking(name, live, sensor.correction is None)) is not None:
                return lacking
        constants = self._constant(names[0]), self._constant(names[1])
        correction = sensor.correction or RsiCorrection(corrections.VIGKING, constants)
        signals, complete = zip(*(self._signal(plant[name], live) for name in names), strict=True)
        thermometer, _ = corrections.thermometer(plant, rsi)
        warmth = self._value(thermometer.id, live) if thermometer else king.REFERENCE_TEMPERATURE
        channel = self._job.channels[rsi.global_]
        middle = self._stamp(rsi.global_, live) - channel.lead + channel.interval / 2
        global_, diffuse = np.divide(signals, correction.constants)[:, None]
        warm = np.array([_or(warmth, king.REFERENCE_TEMPERATURE)])
        raw = corrections.raw(
            plant, rsi, locate(plant.site, np.array([middle])), global_, diffuse, warm
        )
        value = float(corrections.calibrated(raw, correction)[sensor.role][0])
        return self._judged(
            value, names, all(complete) and not math.isnan(warmth), live, now, doubted
        )

    def _lacking(
        self, name: str, live: LiveRecorder, needs_constant: bool = True
    ) -> LiveValue | None:
        """If the sensor has no value, return a reading whose quality says why. Otherwise None."""
        tag = self._job.channels[name].tag or ""
        if tag not in live.latest:
            return LiveValue(
                None, None, Quality.SENSOR_FAILURE if tag in live.problems else Quality.WAITING
            )
        if math.isnan(self._value(name, live)):
            return LiveValue(None, self._stamp(name, live), Quality.SENSOR_FAILURE)
        if needs_constant and self._in_force[name].responsivity is None:
            return LiveValue(None, self._stamp(name, live), Quality.NO_CONSTANT)
        return None

    def _stamp(self, name: str, live: LiveRecorder) -> float:
        return live.latest[self._job.channels[name].tag or ""][0]

    def _constant(self, name: str) -> float:
        return self._in_force[name].responsivity or math.nan

    def _signal(self, sensor: Sensor, live: LiveRecorder) -> tuple[float, bool]:
        """Return the instrument's own signal less its zero offset, and whether it is complete.

        It is incomplete if the zero offset, or the constant that the plant applied, was not known.
        """
        name = sensor.id
        scale = (
            self._scale(name, self._stamp(name, live), live) if name in self._job.scales else 1.0
        )
        zero = self._zero(sensor, live)
        signal = self._value(name, live) * _or(scale, self._constant(name)) - _or(zero, 0.0)
        return signal, not math.isnan(scale + zero)

    def _judged(
        self,
        value: float,
        names: list[str],
        complete: bool,
        live: LiveRecorder,
        now: float,
        doubted: bool,
    ) -> LiveValue:
        """Return `value` with its timestamp and quality. `names` are the radiometers behind it."""
        quality = Quality.GOOD if complete else Quality.UNCERTAIN
        for name in names:
            channel, stamp = self._job.channels[name], self._stamp(name, live)
            holds = live.holds_until(channel.tag or "") or stamp
            if now - max(stamp, holds) > _STALE + channel.interval:
                quality = Quality.STALE
        return LiveValue(
            value, self._stamp(names[0], live), Quality.INACCURATE if doubted else quality
        )

    def _value(self, name: str, live: LiveRecorder) -> float:
        channel = self._job.channels[name]
        if channel.tag not in live.latest or channel.tag in live.problems:
            return math.nan
        stamp, raw = live.latest[channel.tag]
        checked = channel.checked(Samples(np.array([stamp]), np.array([raw])))
        return float(channel.signal(checked.value)[0])

    def _scale(self, name: str, stamp: float, live: LiveRecorder) -> float:
        thermometer = self._job.plant.thermometer(self._job.plant[name])
        inputs = filter(
            None, [thermometer.id if thermometer else None, self._job.reported.get(name)]
        )
        signals: dict[str, Floats] = {
            other: np.array([self._value(other, live)]) for other in inputs
        }
        return float(made_with(self._job, name, np.array([stamp]), signals)[0])

    def _zero(self, sensor: Sensor, live: LiveRecorder) -> float:
        zero = self._offsets.get(sensor.id, ZeroOffset())
        sources = zero_offset.longwave_sources(self._job.plant, sensor) if zero.slope else None
        if sources is None:
            return zero.level
        net = np.array([self._value(sources[0].id, live)])
        if sources[1] is not None:
            net = zero_offset.net_longwave(net, np.array([self._value(sources[1].id, live)]))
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

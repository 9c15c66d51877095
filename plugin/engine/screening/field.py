"""The plant's daylight minutes after screening: what methods and diagnoses work on."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from plugin.engine.model.plant import (
    RADIOMETERS,
    SUN_FACING,
    Dataset,
    Plane,
    Plant,
    Sensor,
    TraceLink,
    logged_minutes,
)
from plugin.engine.model.results import Term, ZeroOffset
from plugin.engine.model.settings import Settings
from plugin.engine.numerics.arrays import MINUTE, Floats, Groups, Mask
from plugin.engine.screening import sky, zero_offset
from plugin.engine.screening.rough_responsivity import RoughResponsivities
from plugin.engine.screening.unmeasured import search
from plugin.engine.screening.unmeasured.logged import RULES
from plugin.engine.solar import shadow_band
from plugin.engine.solar.planes import Orientation, orient
from plugin.engine.solar.position import locate

# The rules under which minutes are left out. Results and exports show these names.
BEFORE_SWAP = "before the swap"
EXCLUDED = "excluded period"
STOWED = "tracker stowed"
ANGLE_UNKNOWN = "tracker angle unknown"
NO_TEMPERATURE = "no temperature for the known curve"
TOO_OLD = "over 60 days before its calibration"
FROZEN = "frozen value"
NO_SIGNAL = "no signal"
IMPOSSIBLE = "physically impossible"
MAX_POINTS = 400  # the most points that a plot is given. A judgement
_LOWEST = -30.0  # W/m². BSRN says −4, but real thermal offsets go below that. A judgement
_HEADROOM = 1.2  # times BSRN's upper limits, since the responsivity is only rough. A judgement
_TEMPERATURES = (-70.0, 90.0)  # °C: the range of a plausible reading. A judgement
_ROUGH_STRIDE = 5  # minutes between the samples that set the rough responsivities. A judgement


@dataclass(frozen=True)
class Standard:
    """An instrument whose responsivity is trusted, by its certificate or by transfer.

    The responsivity is in µV/(W/m²), or is a pure number if the signal is in W/m².
    """

    sensor: Sensor
    responsivity: float
    chain: tuple[TraceLink, ...]
    budget: tuple[Term, ...]


class Field:
    """The signals with their zero offset removed, and NaN wherever a rule struck a minute out.

    Every array covers the minutes with the sun up, and matches `sun`. `data` and `sun_all_day` keep
    the nights too, and so does `measured`, which is `data` without its `flaws`. Signals are in µV,
    or in W/m² for a relative sensor. `rough` holds each radiometer's rough responsivity, so that
    signal / rough is in W/m².
    """

    def __init__(
        self, plant: Plant, data: Dataset, settings: Settings, quick: bool = False
    ) -> None:
        """Screen the data. With `quick`, skip the costly search for computed signals."""
        self.plant, self.data, self.settings = plant, data, settings
        self.sun_all_day = locate(plant.site, data.time)
        self.daylight = np.flatnonzero(self.sun_all_day.zenith < 90)
        self.sun = self.sun_all_day[self.daylight]
        self.max_points = MAX_POINTS
        self.standards: dict[str, Standard] = {}
        radiometers = plant.having(*RADIOMETERS)
        self.orientations = {p: self._orient(p) for p in {s.plane for s in radiometers}}
        self.signals = {sensor.id: self.auxiliary(sensor.id) for sensor in radiometers}
        self.removed: dict[str, Counter[str]] = {sensor.id: Counter() for sensor in radiometers}
        # For each minute, the position in `removed` of the rule that struck it, from 1.
        self.struck = {s.id: np.zeros(len(self.daylight), np.uint8) for s in radiometers}
        for sensor in radiometers:
            self._remove_known_periods(sensor)
        self.flaws = search.flaws(plant, data, self.sun_all_day, self._clear_sky, not quick)
        self.measured = search.without(data, self.flaws)
        for flaw in self.flaws:
            for name in flaw.spoiled:
                self.remove(name, flaw.minutes[self.daylight], RULES[flaw.cause])
        self.rough = self._rough_responsivities()
        dark = zero_offset.dark_hours(self.sun_all_day)
        self.offsets = {sensor.id: self._offset(sensor, dark) for sensor in radiometers}
        for sensor in radiometers:
            self._remove_impossible(sensor)
            self._correct(sensor)

    @property
    def offset_summaries(self) -> dict[str, ZeroOffset]:
        return {name: offset.summary for name, offset in self.offsets.items()}

    def auxiliary(self, sensor_id: str) -> Floats:
        """Return the daylight minutes of any signal, unscreened and in its own unit."""
        return self.data[sensor_id][self.daylight]

    def orientation(self, sensor: Sensor) -> Orientation:
        return self.orientations[sensor.plane]

    def temperature(self, sensor: Sensor) -> Floats:
        """Return the sensor's temperature in °C for each daylight minute, or NaN if unknown."""
        thermometer = self.plant.thermometer(sensor)
        if thermometer is None:
            return np.full_like(self.sun.time, np.nan)
        return self.reading_of(thermometer)

    def reading_of(self, thermometer: Sensor) -> Floats:
        """Return a thermometer's daylight minutes in °C, with NaN for implausible values."""
        values = self.auxiliary(thermometer.id)
        return np.where((values > _TEMPERATURES[0]) & (values < _TEMPERATURES[1]), values, np.nan)

    def irradiance(self, standard: Standard) -> Floats:
        """Return a standard's irradiance in W/m²: its screened signal over its responsivity."""
        return self.signals[standard.sensor.id] / standard.responsivity

    def apart(self, sensor: Sensor, other: Sensor) -> Mask:
        """Mark the minutes in which the tracker rows of two sensors stand at different angles.

        One such minute spoils the whole mean of a slow logger, so its whole interval is marked.
        Nothing is marked unless the two have one plane and different angle tags.
        """
        own, theirs = sensor.plane, other.plane
        if own.angle == theirs.angle or own.geometry != theirs.geometry:
            return np.zeros(len(self.daylight), np.bool_)
        differs = self.orientation(sensor).differs(self.orientation(other))
        interval = logged_minutes(sensor, other) * MINUTE
        means = Groups((self.sun.time // interval).astype(np.int64))
        return np.asarray(means.spread(means.count(differs) > 0))

    def beside(self, sensor: Sensor, other: Sensor) -> Floats:
        """Return the signal of `other`, with NaN while its row and that of `sensor` are `apart`."""
        apart, signal = self.apart(sensor, other), self.signals[other.id]
        return np.where(apart, np.nan, signal) if apart.any() else signal

    def gain(self, sensor: Sensor) -> Floats:
        """Return the factor on the signal for a shadow band and a reference's temperature curve.

        It is 1 where neither applies, and NaN where the curve lacks a temperature.
        """
        gain = np.ones_like(self.sun.time)
        if sensor.shadow_band is not None:
            latitude = self.plant.site.latitude
            gain *= shadow_band.correction(sensor.shadow_band, latitude, self.sun.declination)
        if sensor.reference and sensor.curve is not None:
            gain /= sensor.curve.at(self.temperature(sensor))
        return gain

    def remove(self, sensor_id: str, minutes: Mask, rule: str) -> None:
        """Strike minutes out, and count those that no earlier rule had taken."""
        signal = self.signals[sensor_id]
        if minutes.any() and (struck := int(np.count_nonzero(np.isfinite(signal[minutes])))):
            self.removed[sensor_id][rule] += struck
            number = [*self.removed[sensor_id]].index(rule) + 1
            self.struck[sensor_id][minutes & np.isfinite(signal)] = number
            signal[minutes] = np.nan

    def struck_by(self, sensor_id: str, rule: str) -> Mask:
        """Mark the daylight minutes of a sensor that this rule struck out."""
        rules = [*self.removed[sensor_id]]
        return np.asarray(
            self.struck[sensor_id] == (rules.index(rule) + 1 if rule in rules else -1)
        )

    def _orient(self, plane: Plane) -> Orientation:
        return orient(plane, self.sun, self.auxiliary(plane.angle) if plane.angle else None)

    def _clear_sky(self, sensor: Sensor) -> Floats:
        by_minute = np.zeros(self.data.minutes)
        by_minute[self.daylight] = sky.clear_sky(sensor, self.sun, self.orientation(sensor))
        return by_minute

    def _remove_known_periods(self, sensor: Sensor) -> None:
        time = self.sun.time
        if missing := int(np.count_nonzero(~np.isfinite(self.signals[sensor.id]))):
            self.removed[sensor.id]["missing or bad quality"] = missing
        if sensor.installed is not None:
            self.remove(sensor.id, time < sensor.installed + sensor.interval, BEFORE_SWAP)
        for start, end in sensor.excluded:
            self.remove(sensor.id, (time >= start) & (time < end), EXCLUDED)
        if sensor.plane.stow is not None:
            self.remove(sensor.id, self.auxiliary(sensor.plane.stow) != 0, STOWED)
        if sensor.plane.kind == "one_axis":
            unknown = np.isnan(self.orientation(sensor).cosine)
            self.remove(sensor.id, unknown, ANGLE_UNKNOWN)

    def _rough_responsivities(self) -> dict[str, float]:
        every = np.arange(0, len(self.daylight), _ROUGH_STRIDE)
        orientations = {
            plane: Orientation(full.tilt[every], full.azimuth[every], full.cosine[every])
            for plane, full in self.orientations.items()
        }
        signals = {name: signal[every] for name, signal in self.signals.items()}
        return RoughResponsivities(self.plant, signals, self.sun[every], orientations).of

    def _offset(self, sensor: Sensor, dark: zero_offset.DarkHours) -> zero_offset.Offset:
        # If negative values wrap, only the night's highest values remain. They give no offset.
        wraps = any((flaw.sensor, flaw.cause) == (sensor.id, "wrap") for flaw in self.flaws)
        if sensor.zero_offset == "none" or wraps:
            return zero_offset.none(self.settings.assumed)
        net = None
        if sensor.zero_offset == "longwave":
            net = zero_offset.net_longwave_at(self.plant, self.data, sensor)
        signal, time = self.measured[sensor.id], self.data.time
        if sensor.installed is not None:
            signal = np.where(time < sensor.installed, np.nan, signal)
        if sensor.compression and sensor.compression.deviation > zero_offset.USUAL:
            signal = zero_offset.unjoined(signal, self.rough[sensor.id])
        return zero_offset.estimate(
            signal, time, dark, self.rough[sensor.id], net, self.settings.assumed
        )

    def _remove_impossible(self, sensor: Sensor) -> None:
        """Strike out values beyond BSRN's physically possible limits (Long and Dutton, 2002).

        A diffuse sensor gets the global limit, because sun on it is a fault with its own alarm.
        """
        highest = self.sun.extraterrestrial
        if sensor.role != "direct" and sensor.plane != SUN_FACING:
            facing = np.maximum(self.orientation(sensor).cosine, self.sun.cos_zenith)
            highest = 1.5 * highest * facing**1.2 + 100
        irradiance = self.signals[sensor.id] / self.rough[sensor.id]
        impossible = (irradiance < _LOWEST) | (irradiance > _HEADROOM * highest)
        self.remove(sensor.id, impossible, IMPOSSIBLE)

    def _correct(self, sensor: Sensor) -> None:
        signal = self.signals[sensor.id]
        signal -= self.offsets[sensor.id].at(self.sun.time)
        if sensor.shadow_band is not None or (sensor.reference and sensor.curve is not None):
            gain = self.gain(sensor)
            self.remove(sensor.id, np.isnan(gain), NO_TEMPERATURE)
            signal *= gain

"""What one link's sound days say of its instruments: a level now, and a temperature curve."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from plugin.engine.history import level_fit, ratios, response
from plugin.engine.history.course import Course, on_full_days
from plugin.engine.history.level_fit import LevelFit
from plugin.engine.model.observations import OVERCAST, SUNNY, Observations
from plugin.engine.numerics.arrays import Floats, Mask, running_median

SUNNY_MINUTES, CLOUDY_MINUTES = 40, 20  # for a day to count
MIN_CLOUDY_DAYS = 2
_ENOUGH_OVERCAST = 5  # days, to do without those that had a little beam
_K_REACH = 10  # days on each side, over which k is smoothed


@dataclass(frozen=True)
class LinkFit:
    """Levels are logarithms of a responsivity over that of the link's `other`."""

    course: Course
    sound: Mask  # of the course's rows
    known_diffuse: float | None = None  # R_dif / R_dir, if the shaded sensor is a reference

    @cached_property
    def rows(self) -> Observations:
        return self.course.rows[self.sound]

    @cached_property
    def _usual(self) -> tuple[float, float]:
        return (self.course.g, self.course.k) if self.sound.all() else ratios.usual(self.rows)

    @cached_property
    def _overcast(self) -> ratios.Series:
        rows = self.rows[self.rows["sky"] == OVERCAST]
        return on_full_days(ratios.under_cloud(rows, *self._usual), CLOUDY_MINUTES)

    @property
    def overcast_days(self) -> int:
        return len(np.unique(self._overcast.day))

    @cached_property
    def cloudy(self) -> ratios.Series:
        """log k. Haze errs more than cloud does, so overcast alone serves once there is enough."""
        if self.overcast_days >= _ENOUGH_OVERCAST:
            return self._overcast
        return on_full_days(ratios.under_cloud(self.rows, *self._usual), CLOUDY_MINUTES)

    @cached_property
    def subject(self) -> LevelFit | None:
        """Of the global sensor, or of a peer."""
        g, rows = self._usual[0], self.rows[self.rows["sky"] == SUNNY]
        if not g > 0:
            return None
        if self.known_diffuse:
            whole = rows["y"].astype(float) + rows["x"] / self.known_diffuse
            seen = ratios.series(rows, -np.log(whole), "temperature", rows["y"] / whole)
        else:
            seen = ratios.in_sun(rows, g, self._k_at(rows) if self.course.link.shaded else np.inf)
        return self._fit(on_full_days(seen, SUNNY_MINUTES), beam=True)

    def _k_at(self, rows: Observations) -> Floats:
        """Each pyranometer ages in its own way, and has its own temperature response."""
        settings, shape = (
            self.course.settings.temperature,
            self.course.shape(self.cloudy, beam=False),
        )
        if shape is None:
            return np.full(len(rows), self._usual[1])
        usual = float(np.mean(response.temperatures(self.cloudy, settings)))
        temperature = np.nan_to_num(rows["shaded_temperature"].astype(float), nan=usual)
        curve = (
            response.warmth(temperature, settings)
            @ shape.coefficients[shape.terms.named(response.TEMPERATURE)]
        )
        level = np.interp(rows["day"], shape.day, running_median(shape.level, _K_REACH))
        return np.asarray(np.exp(level + curve))

    @cached_property
    def shaded(self) -> LevelFit | None:
        """k times the global's response at 45°, on that day and at its temperature then.

        So the global's directional error and temperature response stay out of it.
        """
        subject, seen = self.subject, self.cloudy
        if subject is None or not len(seen.day):
            return None
        settings = self.course.settings.temperature
        partner = response.temperatures(
            replace(seen, temperature=seen.partner_temperature), settings
        )
        level = subject.level(settings.reference, settings) + subject.warmth(partner, settings)[0]
        level += subject.change_since(seen.day.astype(float), self.today)
        return self._fit(replace(seen, value=seen.value + level), beam=False)

    @cached_property
    def under_cloud_alone(self) -> LevelFit | None:
        """Of a peer that has seen too little sun."""
        rows = self.rows[self.rows["sky"] == OVERCAST]
        value = -np.log(rows["y"].astype(float))
        seen = ratios.series(rows, value, "temperature", np.zeros(len(rows)))
        return self._fit(on_full_days(seen, 60), beam=False)

    @cached_property
    def today(self) -> float:
        return float(self.rows["day"].max(initial=0))

    def _fit(self, seen: ratios.Series, beam: bool) -> LevelFit | None:
        shape = self.course.shape(seen, beam)
        if shape is None:
            return None
        assumed, link = self.course.settings.assumed, self.course.link
        if link.shaded:
            percent = assumed.simultaneous_lasting if beam else assumed.overcast_lasting
        elif self.course.plant[link.subject].role == "direct":
            percent = assumed.pyrheliometer_lasting
        else:
            percent = assumed.pyranometer_lasting
        return level_fit.fit(shape, self.today, percent / 200, soils=beam and bool(link.shaded))


def typical_temperature(fit: LevelFit, reference: float) -> float:
    """Of its observations, each counting as it does in the fit."""
    seen = fit.shape.seen
    known = np.isfinite(seen.temperature)
    weights = (
        fit.shape.days.weights / response.low_sun_factor(response.remoteness(seen.cosine)) ** 2
    )
    if not known.any():
        return reference
    return float(np.average(seen.temperature[known], weights=weights[known]))

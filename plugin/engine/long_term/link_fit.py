"""What one link's sound days say of its instruments: the levels of g and of k now."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plugin.engine.long_term import level_fit, ratios, response, soiling
from plugin.engine.long_term.course import SUNNY_MINUTES, Course
from plugin.engine.long_term.level_fit import LevelFit
from plugin.engine.long_term.response import Shape
from plugin.engine.model.observations import OVERCAST, SUNNY
from plugin.engine.numerics.arrays import Floats, Ints

MIN_CLOUDY_DAYS = 2  # days with cloud that a fit of k needs. A judgement
_OVERCAST_MINUTES = 60  # that a day needs in a comparison of peers: ISO 9847's hourly sums


@dataclass(frozen=True)
class LinkFit:
    """The fits of log g and log k for one link. The shaded sensor's level is their sum."""

    course: Course  # of the sound days alone
    known_diffuse: float | None = None  # R_dif / R_dir, if the shaded sensor is a reference

    @cached_property
    def today(self) -> float:
        """Return the last day that has sound observations, in days since 1970."""
        return float(self.course.rows["day"].max(initial=0))

    @property
    def cloudy_days(self) -> int:
        return len(self.course.under_cloud.day) if self.course.under_cloud else 0

    @cached_property
    def k(self) -> LevelFit | None:
        """Return the fit of log(R_dif / R_gbl). None with too little cloud, or a known R_dif."""
        shape, assumed = self.course.under_cloud, self.course.settings.assumed
        if shape is None or self.cloudy_days < MIN_CLOUDY_DAYS or self.known_diffuse:
            return None
        return self._fit(shape, assumed.overcast_lasting, self._k_soiling(shape.day))

    @cached_property
    def g(self) -> LevelFit | None:
        """Return the fit of log(R_gbl / R_dir), or of a sensor over its peer. None without sun."""
        course, link, assumed = self.course, self.course.link, self.course.settings.assumed
        shape, drift = course.in_sun, 0.0
        if shape and self.k:
            shape = shape.shifted(self._by_the_k_of_its_day(shape, self.k))
            drift = -max(self.k.drift, 0.0)  # the diffuse sensor has not gained, so this one lost
        elif shape and (diffuse := self.assumed_diffuse):
            rows = np.extract(course.rows["sky"] == SUNNY, course.rows)
            whole = rows["y"].astype(float) + rows["x"] / diffuse
            seen = ratios.series(rows, -np.log(whole), "temperature", rows["y"] / whole)
            shape = course.shape(seen.on_days_with(SUNNY_MINUTES), beam=True)
        if shape is None:
            return None
        if link.shaded:
            percent = assumed.simultaneous_lasting
        elif course.plant[link.subject].role == "direct":
            percent = assumed.pyrheliometer_lasting
        else:
            percent = assumed.pyranometer_lasting
        columns = self._soiling(shape.day, link.subject, link.other)
        return self._fit(shape, percent, columns, bool(link.shaded), drift)

    @property
    def assumed_diffuse(self) -> float | None:
        """Return R_dif / R_dir by the known constants. It serves until cloud has shown k."""
        plant, link = self.course.plant, self.course.link
        if self.known_diffuse or link.shaded is None:
            return self.known_diffuse
        direct = plant[link.other]
        known = direct.transfer.responsivity if direct.transfer else direct.constant
        diffuse = plant[link.shaded].constant
        return diffuse / known if diffuse and known else None

    def _by_the_k_of_its_day(self, shape: Shape, k: LevelFit) -> Floats:
        """Return what to add to each log g, because k has its own drift, curve and soiling."""
        seen = shape.seen
        then = k.level(k.settings.reference) - k.drift * level_fit.years_before(
            self.today, seen.day
        )
        then += k.warmth(response.temperatures(seen, k.settings))[0]
        then += k.soiling(self._k_soiling(seen.day))
        diffuse = 1 - np.minimum(seen.share, 1.0)  # its share of the light, by the course's k
        by_its_k = np.minimum(diffuse * self.course.k / np.exp(then), 0.9)
        return np.asarray(np.log((1 - by_its_k) / (1 - diffuse)))

    @cached_property
    def under_cloud_alone(self) -> LevelFit | None:
        """Return the fit of a sensor over its peer under overcast, for when sun is too scarce."""
        course, link = self.course, self.course.link
        rows = np.extract(course.rows["sky"] == OVERCAST, course.rows)
        value = -np.log(rows["y"].astype(float))
        seen = ratios.series(rows, value, "temperature", np.zeros(len(rows)))
        if (shape := course.shape(seen.on_days_with(_OVERCAST_MINUTES), beam=False)) is None:
            return None
        columns = self._soiling(shape.day, link.subject, link.other)
        return self._fit(shape, course.settings.assumed.pyranometer_lasting, columns)

    def _k_soiling(self, day: Ints) -> Floats:
        return self._soiling(day, self.course.link.subject, self.course.link.shaded)

    def _soiling(self, day: Ints, *names: str | None) -> Floats:
        sensors = [self.course.plant[name] for name in names if name]
        return soiling.columns(sensors, self.course.noon(day))

    def _fit(
        self, shape: Shape, percent: float, soiled: Floats, dusty: bool = False, drift: float = 0.0
    ) -> LevelFit:
        """`percent` is the weather of a month, at 95 %."""
        settings = self.course.settings.temperature
        return level_fit.fit(shape, settings, self.today, percent / 200, soiled, dusty, drift)

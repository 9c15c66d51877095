"""The line through one trio's records, and how well it fixes each of its two constants."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plugin.engine.methods import budget
from plugin.engine.methods.record_summary import ComparedRecords
from plugin.engine.methods.simultaneous import equations
from plugin.engine.methods.simultaneous.records import Records, Trio
from plugin.engine.model import phrases
from plugin.engine.model.plant import Sensor
from plugin.engine.model.results import Term
from plugin.engine.numerics import regression
from plugin.engine.numerics.arrays import Floats, Groups, Mask, ratio, robust_deviation
from plugin.engine.numerics.regression import Line
from plugin.engine.screening import sky
from plugin.engine.screening.field import Field

MIN_RECORDS = 20  # EP 3 839 452 [0071]
# The following limits are judgements.
MIN_CLOUDY_DAYS = 2  # for the diffuse constant
SUNNY_MINUTES, CLOUDY_MINUTES = 60, 30  # for a day to count as having sun, or cloud
MAX_SCATTER_PERCENT = 4.0  # of the steady sunny records about the line
MAX_OFF_LINE = 0.3  # fraction of the sunny records, or of the cloudy ones, that the fit may reject
_MIN_FOR_MEDIANS = 3  # records that the robust fit needs
_MIN_STEADY = 6  # steady sunny records that are needed to take the scatter from them alone

_UNSTEADY = 2  # the third kind of record, after steady without sun (0) and steady with sun (1)
_R_DIRECT = 1.0  # the records hold V_dir already in W/m²


@dataclass(frozen=True)
class TrioFit:
    """The line Y = M·X + B through one trio's records, with its constants and their budgets."""

    field: Field
    trio: Trio
    records: Records
    robust: bool

    @cached_property
    def _coordinates(self) -> tuple[Floats, Floats]:
        return equations.coordinates(self.records.beam, self.records.diffuse, self.records.global_)

    @property
    def x(self) -> Floats:
        """Return X = mean(V_dif) / mean(V_gbl) of each record, a pure number."""
        return self._coordinates[0]

    @property
    def y(self) -> Floats:
        """Return Y = mean(DNI · cos) / mean(V_gbl) of each record, in (W/m²)/µV."""
        return self._coordinates[1]

    @cached_property
    def share(self) -> Floats:
        """Return the beam's fraction of the light in each record, by the rough diffuse constant."""
        diffuse = self.records.diffuse / self.field.rough[self.trio.diffuse.id]
        return equations.beam_share(self.records.beam, diffuse)

    @cached_property
    def sunny(self) -> Mask:
        """Return a mask of the records in which the beam is over half of the light."""
        return sky.mostly_beam(self.share)

    @cached_property
    def cloudy(self) -> Mask:
        """Return a mask of the records in which the beam is under a fifth of the light."""
        return sky.mostly_diffuse(self.share)

    @cached_property
    def line(self) -> Line:
        """Return the fitted line: by Tukey's biweight if `robust`, or else by least squares."""
        if not self.robust or len(self.x) < _MIN_FOR_MEDIANS:
            return regression.least_squares(self.x, self.y)
        kinds = np.where(self.records.steady, self.sunny.astype(np.int64), _UNSTEADY)
        return equations.robust_line(self.x, self.y, self.share, kinds)

    @cached_property
    def used(self) -> Mask:
        """Return a mask of the records that have weight in the fit."""
        return self.line.weights > 0

    @cached_property
    def days(self) -> Groups:
        return Groups(self.field.sun.day[self.records.minute])

    @cached_property
    def scatter_percent(self) -> float:
        """Return the robust standard deviation about the line, in percent of the intercept.

        It is taken from the steady sunny records, which distance and clock errors do not disturb.
        If they are too few, all sunny records are used.
        """
        chosen = self.sunny & self.records.steady
        residuals = self.line.residuals(self.x, self.y)[
            chosen if chosen.sum() >= _MIN_STEADY else self.sunny
        ]
        return 100 * robust_deviation(residuals) / max(abs(self.line.intercept), 1e-300)

    def responsivity(self, sensor: Sensor) -> float:
        """Return R_gbl or R_dif, by the sensor's role, in µV/(W/m²). It is NaN if not positive."""
        r_diffuse, r_global = equations.responsivities(
            self.line.slope, self.line.intercept, _R_DIRECT
        )
        return r_global if sensor.role == "global" else r_diffuse

    @cached_property
    def sunny_days(self) -> int:
        """Return the number of days with at least `SUNNY_MINUTES` in sunny records."""
        return self._days_with(self.sunny, SUNNY_MINUTES)

    @cached_property
    def cloudy_days(self) -> int:
        """Return the number of days with at least `CLOUDY_MINUTES` in cloudy records."""
        return self._days_with(self.cloudy, CLOUDY_MINUTES)

    def _days_with(self, kind: Mask, least: int) -> int:
        minutes = self.days.sum((self.records.length * kind).astype(np.float64))
        return int(np.count_nonzero(minutes >= least))

    def reasons(self, sensor: Sensor) -> list[str]:
        """Return the reasons to refuse this sensor's constant: too little data, or a poor fit."""
        needed = self.field.settings.min_sunny_days
        reasons = phrases.shortfall(self.sunny_days, needed, "day", "with sun")
        if sensor.role == "diffuse":
            reasons += phrases.shortfall(self.cloudy_days, MIN_CLOUDY_DAYS, "day", "with cloud")
        reasons += phrases.shortfall(len(self.x), MIN_RECORDS, "valid record")
        return reasons or self._misfit(sensor)

    def _misfit(self, sensor: Sensor) -> list[str]:
        direct, diffuse, global_ = (member.id for member in self.trio.sensors)
        mismatch = f"{global_} does not match {direct} plus {diffuse}"
        if not (self.line.slope < 0 < self.line.intercept):
            return [f"{mismatch} at all: check that the roles are not swapped"]
        if self.scatter_percent > MAX_SCATTER_PERCENT:
            return [
                f"{mismatch}: records scatter by {self.scatter_percent:.1f} %, "
                f"{MAX_SCATTER_PERCENT:g} % allowed; check levelling, shading and the clock"
            ]
        for name, kind in (("sunny", self.sunny), ("cloudy", self.cloudy)):
            needs_them = name == "sunny" or sensor.role == "diffuse"
            if needs_them and (off := 1 - self.used[kind].mean()) > MAX_OFF_LINE:
                return [f"{mismatch} in {off:.0%} of the {name} records: inspect all three"]
        return []

    def budget(self, sensor: Sensor) -> tuple[Term, ...]:
        """Return the uncertainty budget of this sensor's constant, in percent at 95 %."""
        slopes, intercepts = self._without_each_day
        is_global = sensor.role == "global"
        sunny_days = self._days_with(self.sunny & self.used, SUNNY_MINUTES)
        cloudy_days = self._days_with(self.cloudy & self.used, CLOUDY_MINUTES)
        diffuse_share = float(1 - self.share[self.sunny].mean())
        assumed = self.field.settings.assumed
        terms = [
            *self.trio.standard.budget,
            budget.day_to_day(intercepts if is_global else -slopes),
            budget.lasting_weather(
                sunny_days, assumed.simultaneous_day, assumed.simultaneous_lasting
            ),
            self._sun_height(sensor),
            self._broken_cloud(sensor),
            budget.zero_offset(self.field, sensor, self._typical_irradiance(sensor)),
            *budget.band(assumed, self.trio.diffuse, diffuse_share if is_global else 1.0),
        ]
        if not is_global:
            percent = assumed.kind_of_cloud / max(cloudy_days, 1) ** 0.5
            terms.append(Term("kind of cloud", percent, weather=True))
        elif cloudy_days < MIN_CLOUDY_DAYS:
            percent = diffuse_share * assumed.slope_without_cloud
            terms.append(budget.limit("lack of cloud", percent, weather=True))
        return tuple(terms)

    def compared(self, sensor: Sensor) -> ComparedRecords:
        """Return the sensor's signal (µV) beside the irradiance (W/m²) from the other two.

        That is beam + V_dif / R_dif for the global, and V_gbl / R_gbl − beam for the diffuse.
        """
        records = self.records
        if sensor.role == "global":
            signal, irradiance = records.global_, records.beam - self.line.slope * records.diffuse
        else:
            signal, irradiance = (
                records.diffuse,
                self.line.intercept * records.global_ - records.beam,
            )
        return ComparedRecords(records.minute, signal, irradiance, self.used, self.sunny)

    @cached_property
    def _without_each_day(self) -> tuple[Floats, Floats]:
        slopes, intercepts = regression.without_each(self.days, self.x, self.y, self.line.weights)
        counts = self.days.sum(self.line.weights) > 0
        return slopes[counts], intercepts[counts]

    def _typical_irradiance(self, sensor: Sensor) -> float:
        """Return the harmonic mean of the global, in W/m², in the records that fix this constant.

        The mean is harmonic because the relative error from a zero offset goes as 1 / irradiance.
        """
        kind = self.sunny if sensor.role == "global" else self.cloudy
        return 1 / float(
            np.mean(ratio(np.ones(1), self.line.intercept * self.records.global_[kind]))
        )

    @cached_property
    def _ends_only(self) -> Line:
        return regression.least_squares(
            self.x, self.y, self.line.weights * (self.sunny | self.cloudy)
        )

    def _broken_cloud(self, sensor: Sensor) -> Term:
        """Return the budget line for the change when only sunny and cloudy records are fitted.

        Thin cloud scatters light into the gap between the pyrheliometer's field of view and the
        shade. That bends the middle of the line, and a fit to its two ends shows the effect.
        """
        ends, whole = self._ends_only, self.line
        moved = (
            ends.intercept / whole.intercept
            if sensor.role == "global"
            else ends.slope / whole.slope
        )
        return budget.observed("broken cloud", 100 * abs(moved - 1))

    @cached_property
    def _with_sun_height(self) -> tuple[float, float, float]:
        cosine = self.field.orientation(self.trio.global_).cosine[self.records.minute]
        return equations.line_with_sun_height(self.x, self.y, self.share, cosine, self.line.weights)

    def _sun_height(self, sensor: Sensor) -> Term:
        """Return the budget line for the dependence of the constant on the sun's height.

        The constant is a mean over the sun's heights in the window, so it differs in another
        season. A low sun also means more diffuse light, so the fit takes part of a cosine error for
        slope. A fit with a term for the cosine gives the size of both effects.
        """
        slope, intercept, gain = self._with_sun_height
        if sensor.role == "global":
            confusion = intercept / self.line.intercept - 1
        else:
            confusion = slope / self.line.slope - 1
        season = gain / self.line.intercept * self.field.settings.assumed.other_sun_height
        return budget.observed("height of the sun", 100 * float(np.hypot(confusion, season)))

"""The line through one trio's records, and how well it fixes each of its two constants.

EP 3 839 452, claim 1:

    X = mean(V_dif) / mean(V_gbl)        Y = mean(V_dir × cos) / mean(V_gbl)
    Y = M·X + B        R_dif = −R_dir / M        R_gbl = R_dir / B

Here Y is already divided by R_dir, so R_dif = −1 / M and R_gbl = 1 / B.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plugin.engine import budget, line, words
from plugin.engine.arrays import Floats, Groups, Mask, ratio, robust_deviation
from plugin.engine.evidence import Evidence
from plugin.engine.field import Field
from plugin.engine.line import Line
from plugin.engine.plant import Sensor
from plugin.engine.records import Records, Trio
from plugin.engine.results import Term

MIN_RECORDS = 20  # [0071]
MIN_CLOUDY_DAYS = 2
SUNNY_SHARE, CLOUDY_SHARE = 0.5, 0.2  # of the beam in the global irradiance
SUNNY_MINUTES, CLOUDY_MINUTES = 60, 30  # for a day to count as having sun, or cloud
MAX_SCATTER_PERCENT = 4.0  # of the steady records about the line
MAX_OFF_LINE = 0.3  # of the sunny records, or of the cloudy ones
_SCATTER_FLOOR = 0.007  # sound instruments differ by this much from record to record
# What the jackknife cannot see, in percent: for a single day, and for any number of days.
_LASTING = (0.9, 0.55)
_LASTING_UNDER_CLOUD = 0.4  # for a single day, on the diffuse alone
_DIFFUSE_WITHOUT_CLOUD_PERCENT = 6.0  # how far a slope from clear records alone can be off


@dataclass(frozen=True)
class PairFit:
    field: Field
    trio: Trio
    records: Records
    robust: bool

    @cached_property
    def x(self) -> Floats:
        return self.records.diffuse / self.records.global_

    @cached_property
    def y(self) -> Floats:
        return self.records.beam / self.records.global_

    @cached_property
    def share(self) -> Floats:
        """Roughly, the beam's share of the light. A faulty global sensor does not alter it."""
        beam = np.maximum(self.records.beam, 0.0)
        diffuse = np.maximum(self.records.diffuse, 0.0) / self.field.scales[self.trio.diffuse.id]
        return beam / np.maximum(beam + diffuse, 1.0)

    @cached_property
    def sunny(self) -> Mask:
        return self.share > SUNNY_SHARE

    @cached_property
    def cloudy(self) -> Mask:
        return self.share < CLOUDY_SHARE

    @cached_property
    def line(self) -> Line:
        if not self.robust or len(self.x) < 3:
            return line.least_squares(self.x, self.y)
        start = line.resistant(self.x, self.y, self.share)
        if not start.intercept > 0:
            return start
        classes = np.where(self.records.steady, self.sunny.astype(np.int64), 2)
        return line.robust(self.x, self.y, start, classes, _SCATTER_FLOOR * start.intercept)

    @cached_property
    def used(self) -> Mask:
        return self.line.weights > 0

    @cached_property
    def days(self) -> Groups:
        return Groups(self.field.sun.day[self.records.minute])

    @cached_property
    def scatter_percent(self) -> float:
        """Of the steady sunny records, which distance and timing leave alone."""
        chosen = self.sunny & self.records.steady
        residuals = self.line.residuals(self.x, self.y)[chosen if chosen.sum() > 5 else self.sunny]
        return 100 * robust_deviation(residuals) / max(abs(self.line.intercept), 1e-300)

    def responsivity(self, sensor: Sensor) -> float:
        inverse = self.line.intercept if sensor.role == "global" else -self.line.slope
        return 1 / inverse if inverse > 0 else float("nan")

    @cached_property
    def sunny_days(self) -> int:
        return self._days_with(self.sunny, SUNNY_MINUTES)

    @cached_property
    def cloudy_days(self) -> int:
        return self._days_with(self.cloudy, CLOUDY_MINUTES)

    def _days_with(self, kind: Mask, least: int) -> int:
        minutes = self.days.sum((self.records.length * kind).astype(np.float64))
        return int(np.count_nonzero(minutes >= least))

    def reasons(self, sensor: Sensor) -> list[str]:
        """What the records lack for this sensor's constant."""
        needed = self.field.settings.min_sunny_days
        reasons = words.shortfall(self.sunny_days, needed, "day", "with sun")
        if sensor.role == "diffuse":
            reasons += words.shortfall(self.cloudy_days, MIN_CLOUDY_DAYS, "day", "with cloud")
        reasons += words.shortfall(len(self.x), MIN_RECORDS, "valid record")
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
        slopes, intercepts = self._without_each_day
        is_global = sensor.role == "global"
        sunny_days = self._days_with(self.sunny & self.used, SUNNY_MINUTES)
        cloudy_days = self._days_with(self.cloudy & self.used, CLOUDY_MINUTES)
        diffuse_share = float(1 - self.share[self.sunny].mean())
        terms = [
            *self.trio.standard.budget,
            budget.day_to_day(intercepts if is_global else -slopes),
            budget.lasting_weather(sunny_days, *_LASTING),
            self._sun_height(sensor),
            self._broken_cloud(sensor),
            budget.zero_offset(self.field, sensor, self._typical_irradiance(sensor)),
            *budget.band(self.trio.diffuse, diffuse_share if is_global else 1.0),
            budget.LOGGER,
        ]
        if not is_global:
            percent = _LASTING_UNDER_CLOUD / max(cloudy_days, 1) ** 0.5
            terms.append(Term("kind of cloud", percent, weather=True))
        elif cloudy_days < MIN_CLOUDY_DAYS:
            percent = diffuse_share * _DIFFUSE_WITHOUT_CLOUD_PERCENT
            terms.append(Term("lack of cloud", percent, weather=True))
        return tuple(terms)

    def evidence(self, sensor: Sensor) -> Evidence:
        records = self.records
        if sensor.role == "global":
            signal, irradiance = records.global_, records.beam - self.line.slope * records.diffuse
        else:
            signal, irradiance = (
                records.diffuse,
                self.line.intercept * records.global_ - records.beam,
            )
        return Evidence(records.minute, signal, irradiance, self.used, self.sunny)

    @cached_property
    def _without_each_day(self) -> tuple[Floats, Floats]:
        slopes, intercepts = line.without_each(self.days, self.x, self.y, self.line.weights)
        counts = self.days.sum(self.line.weights) > 0
        return slopes[counts], intercepts[counts]

    def _typical_irradiance(self, sensor: Sensor) -> float:
        """The harmonic mean over the records that fix this constant: an offset acts as 1 / E."""
        kind = self.sunny if sensor.role == "global" else self.cloudy
        return 1 / float(
            np.mean(ratio(np.ones(1), self.line.intercept * self.records.global_[kind]))
        )

    @cached_property
    def _ends_only(self) -> Line:
        return line.least_squares(self.x, self.y, self.line.weights * (self.sunny | self.cloudy))

    def _broken_cloud(self, sensor: Sensor) -> Term:
        """Thin cloud scatters light into the gap between the pyrheliometer's view and the shade.

        That bends the middle of the line. A fit to its ends alone shows what it does.
        """
        ends, whole = self._ends_only, self.line
        moved = (
            ends.intercept / whole.intercept
            if sensor.role == "global"
            else ends.slope / whole.slope
        )
        return Term("broken cloud", 100 * abs(moved - 1), weather=True)

    @cached_property
    def _with_sun_height(self) -> Floats:
        """Intercept, slope and the gain in beam response for each unit of cosine."""
        cosine = self.field.orientation(self.trio.global_).cosine[self.records.minute]
        weights = self.line.weights
        centred = cosine - np.average(cosine, weights=weights * self.share**2 + 1e-12)
        design = np.array([np.ones_like(self.x), self.x, -self.share * centred])
        normal = (design * weights) @ design.T
        return np.linalg.lstsq(normal, (design * weights) @ self.y, rcond=1e-12)[0].astype(float)

    def _sun_height(self, sensor: Sensor) -> Term:
        """The constant is a mean over the sun's heights in the window, and moves with them.

        A low sun also means more diffuse light, so some of a cosine error passes for slope.
        A fit that allows for the cosine shows by how much.
        """
        intercept, slope, gain = self._with_sun_height
        if sensor.role == "global":
            confusion = intercept / self.line.intercept - 1
        else:
            confusion = slope / self.line.slope - 1
        season = gain / self.line.intercept * budget.OTHER_SUN_HEIGHT
        return Term("height of the sun", 100 * float(np.hypot(confusion, season)), weather=True)

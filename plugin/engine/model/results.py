"""What the engine hands back. Times are seconds since 1970 UTC, and angles are degrees."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from plugin.engine.model import phrases
from plugin.engine.model.observations import APART, DailyValues
from plugin.engine.model.periods import Period
from plugin.engine.model.plant import Curve, Known, RsiCorrection, TraceLink, Visit
from plugin.engine.numerics.arrays import DAY

# For each day that could be judged: its start, and the logarithm of the signal over what the
# other sensors imply. Zero is the result.
Levels = tuple[tuple[float, float], ...]


# Lines of the budget.
DISTANCE, LOW_SUN = "distance from 45°", "seasons of a low sun"
COMPRESSION = "compression of the history"
BAND = "shadow band in other skies"  # its error changes with the season and the haze
DUST = "dust on the pyrheliometer"  # it can only have made a result too high
RECORD_MINUTES = 10  # a result from daily observations counts its data in records this long
_FEW_DAYS = 4 * DAY  # a run's last days are observed again, and hardly move a result. A judgement
SETTLED_PERCENT = 0.9  # with a wider margin, a result still moves as days come in. A judgement


class Responsive:
    """The two ways to state a responsivity, for whatever has one."""

    if TYPE_CHECKING:

        @property
        def responsivity(self) -> float | None: ...
        @property
        def nominal(self) -> float | None: ...
        @property
        def relative(self) -> bool: ...

    @property
    def sensitivity(self) -> float | None:
        """Return the responsivity in µV/(W/m²), or None for a relative sensor."""
        return None if self.relative else self.responsivity

    @property
    def correction_factor(self) -> float | None:
        """Return nominal / new constant: the factor for readings made with the nominal one."""
        return self.nominal / self.responsivity if self.nominal and self.responsivity else None


@dataclass(frozen=True)
class Term:
    """One line of an uncertainty budget, as the GUM (JCGM 100:2008) has it."""

    name: str
    percent: float  # expanded, to 95 %
    weather: bool = False  # another window of weather would change this part
    type: Literal["A", "B"] = "B"  # from the scatter of the data, or from anything else
    distribution: Literal["normal", "rectangular", "t"] = "normal"
    coverage_factor: float = 2.0

    @property
    def standard_percent(self) -> float:
        """Return the standard uncertainty, in percent."""
        return self.percent / self.coverage_factor


@dataclass(frozen=True)
class Requirement:
    """A requirement of a method's source. `met` is None where the data cannot tell."""

    requirement: str
    met: bool | None
    observed: str = ""


@dataclass(frozen=True)
class Points:
    """An even sample of the records behind an estimate, for plots."""

    x_label: str
    y_label: str
    slope: float
    intercept: float
    time: tuple[float, ...]
    x: tuple[float, ...]
    y: tuple[float, ...]
    residual_percent: tuple[float, ...]  # of the sensor's signal against what the fit expects
    used: tuple[bool, ...]


@dataclass(frozen=True)
class AngleBin:
    angle: float  # of incidence, at the middle of the bin
    morning: float | None  # responsivity relative to the constant
    afternoon: float | None


@dataclass(frozen=True)
class Directional:
    bins: tuple[AngleBin, ...]
    at_45: float | None  # relative to the constant


@dataclass(frozen=True)
class Coverage:
    """The data that an estimate rests on."""

    start: float
    end: float
    records: int
    days: int
    irradiance: tuple[float, float]  # W/m², lowest and highest
    zenith: tuple[float, float]
    temperature: tuple[float, float, float] | None = None  # °C: lowest, weighted mean, highest
    incidence: float | None = None  # of the beam on a fixed plane, where it fixed the constant


@dataclass(frozen=True)
class Estimate:
    """One method's answer for one sensor. It is accepted when it has no reasons against it."""

    method: str
    responsivity: float | None = None
    reasons: tuple[str, ...] = ()
    budget: tuple[Term, ...] = ()
    chain: tuple[TraceLink, ...] = ()  # up to, but without, this sensor
    partners: tuple[str, ...] = ()
    coverage: Coverage | None = None
    rejected: dict[str, int] = field(default_factory=dict)  # records or readings, by rule
    conditions: tuple[Requirement, ...] = ()
    figures: dict[str, float] = field(default_factory=dict)  # what else the method reports
    factors: dict[str, float] = field(default_factory=dict)  # of a shadowband irradiometer
    notes: tuple[str, ...] = ()
    points: Points | None = None
    directional: Directional | None = None
    correction: RsiCorrection | None = None  # of a shadowband irradiometer

    @property
    def peers(self) -> tuple[str, ...]:
        """Return the partners that are fitted along with the sensor, and are not references."""
        trusted = self.references
        return tuple(partner for partner in self.partners if partner not in trusted)

    @property
    def accepted(self) -> bool:
        return self.responsivity is not None and not self.reasons

    @property
    def uncertainty_percent(self) -> float:
        """Return the root sum of squares of the whole budget, at 95 %."""
        return math.hypot(*(term.percent for term in self.budget))

    @property
    def repeatability_percent(self) -> float:
        """Return the root sum of squares of the lines that other weather would change, at 95 %."""
        return math.hypot(*(term.percent for term in self.budget if term.weather))

    @property
    def rests_on(self) -> set[str]:
        """Return every other instrument whose error would reach this estimate."""
        return {*self.partners, *self.references}

    @property
    def references(self) -> tuple[str, ...]:
        """Return the reference, and each sensor through which its scale came."""
        return tuple(dict.fromkeys(link.sensor for link in self.chain))

    def percent_of(self, *lines: str) -> float:
        """Return the root sum of squares of these lines of the budget, in percent at 95 %."""
        return math.hypot(*(term.percent for term in self.budget if term.name in lines))

    @property
    def season_percent(self) -> float:
        """Return how far another season could move the result, at 95 %."""
        return self.percent_of(DISTANCE, LOW_SUN)

    @property
    def margin_percent(self) -> float:
        """Return how far other weather or another season could move the result, at 95 %."""
        return math.hypot(self.repeatability_percent, self.season_percent)


@dataclass(frozen=True)
class TemperatureClass:
    temperature: float  # °C, the mean of its records
    records: int
    plain: float | None  # relative responsivity from this class alone, as in the patent
    separated: float | None  # the same with the sun's height taken out


@dataclass(frozen=True)
class TemperatureResponse:
    fit: str
    source: str | None = None  # the thermometer
    curve: Curve | None = None
    reason: str = ""  # why there is no curve
    classes: tuple[TemperatureClass, ...] = ()


@dataclass(frozen=True)
class Check:
    """A comparison with peers, or with transposed irradiance. It is never a calibration."""

    kind: Literal["peers", "transposition"]
    against: tuple[str, ...]
    days: int
    deviation_percent: float | None = None  # with the constant in use; None without one
    uncertainty_percent: float | None = None  # of the comparison, at 95 %
    drift_percent_per_year: float | None = None
    drift_uncertainty_percent_per_year: float | None = None
    rank: int | None = None  # among itself and its peers, from the one that reads highest
    azimuth: float | None = None  # as fitted, where the data determines it
    tilt: float | None = None
    remark: str = ""
    daily: DailyValues | None = field(default=None, compare=False, metadata=APART)

    @property
    def others(self) -> str:
        return phrases.names(self.against) + ", transposed" * (self.kind == "transposition")

    @property
    def summary(self) -> str:
        others = self.others
        if self.deviation_percent is None:
            return f"Not compared with {others}. {self.remark}".strip()
        margin = f" ± {self.uncertainty_percent:.1f}" if self.uncertainty_percent else ""
        reads = f"Reads {self.deviation_percent:+z.1f}{margin} %"
        return f"{reads} against {others}. {self.remark}".strip()


@dataclass(frozen=True)
class VisitState:
    """The newest visit of a travelling reference to a sensor."""

    visit: Visit
    lacks: str = ""  # what it still needs to give a constant


@dataclass(frozen=True)
class ZeroOffset:
    """The signal in the dark, as of the end of the data: level + slope × net longwave."""

    source: Literal["night", "longwave", "none"] = "none"
    level: float = 0.0
    slope: float = 0.0
    uncertainty: float = 0.0  # W/m² at 95 %, of the offset in daylight


@dataclass(frozen=True)
class Trend:
    percent_per_year: float
    uncertainty_percent_per_year: float  # at 95 %


@dataclass(frozen=True)
class Result(Responsive):
    """Everything found for one sensor under test."""

    sensor: str
    estimate: Estimate  # with a curve, its responsivity holds at the curve's reference
    choice: str = ""  # why this method
    constant: float | None = None  # in use when the result was made
    nominal: float | None = None
    relative: bool = False
    removed: dict[str, int] = field(default_factory=dict)  # daylight minutes, by rule
    offset: ZeroOffset = field(default_factory=ZeroOffset)
    temperature: TemperatureResponse | None = None
    checks: tuple[Check, ...] = ()  # the best first. Only a sensor that gets no constant has any
    visit: VisitState | None = None
    by_visit: bool = False  # the estimate is that of a travelling reference's visit
    others: tuple[Estimate, ...] = ()  # of the window, by the methods that the instruments allow
    # These describe a result from the instrument's daily observations.
    long_term: bool = False
    days: Levels = ()  # those of the last window, the days of a fault included
    trend: Trend | None = None
    daily: DailyValues | None = field(default=None, compare=False, metadata=APART)  # all of them

    @property
    def responsivity(self) -> float | None:
        """Return R in µV/(W/m²), or as a pure number if `relative`. None if it was refused."""
        return self.estimate.responsivity if self.estimate.accepted else None

    @property
    def check(self) -> Check | None:
        return next(iter(self.checks), None)

    @property
    def tried(self) -> bool:
        """Tell whether a method or a visit could be tried, whether or not it gave a constant."""
        return self.estimate.accepted or bool(self.estimate.partners or self.visit)

    @property
    def only_checked(self) -> bool:
        return self.check is not None and not self.tried

    @property
    def curve(self) -> Curve | None:
        return self.temperature.curve if self.temperature and self.estimate.accepted else None

    def doubt_percent(self, than: float | None) -> float:
        """Return how much of its difference from `than` could be its own error, at 95 %.

        Dust on the pyrheliometer counts only if the result is above the responsivity `than`.
        """
        higher = (self.responsivity or 0.0) > (than or math.inf)
        others = self.estimate.percent_of(COMPRESSION, BAND, *[DUST] * higher)
        return math.hypot(self.estimate.margin_percent, others)

    def holding(self, findings: "Iterable[Finding]") -> "list[Finding]":
        """Return the standing faults that keep this result from being applied without approval.

        A partner's fault counts only if no partner is sound. Then an error in the date of that
        fault would reach this result too.
        """
        holding, peers = [f for f in findings if f.holds], set(self.estimate.peers)
        spared = set() if peers <= {f.sensor for f in holding} else peers
        concerned = {None, self.sensor, *self.estimate.rests_on} - spared
        return [f for f in holding if f.sensor in concerned]

    def held_by(self, findings: "Iterable[Finding]") -> "Finding | None":
        """Return the first of the faults that `holding` gives, or None."""
        return next(iter(self.holding(findings)), None)


@dataclass(frozen=True)
class Finding:
    """A condition found in the data. Without a sensor it concerns the whole plant."""

    type: str
    sensor: str | None
    message: str
    start: float
    end: float | None = None  # None while it stands
    # What it does while it stands: keep this sensor's result from being applied, or refuse it.
    effect: Literal["none", "hold", "refuse"] = "none"
    long_term: bool = False  # daily observations or results show it, and not the minutes at hand
    minutes: float | None = None  # of a clock offset: positive when the stamps are late
    lean: bool = False  # the sensor is out of level
    # For a fault in the daily observations: its days enter no constant from `unsound_from` until
    # its end, and are counted under the name `rule`.
    unsound_from: float | None = None
    rule: str = ""

    @property
    def active(self) -> bool:
        return self.end is None

    @property
    def holds(self) -> bool:
        """Tell whether it is a standing fault that bars the results that it touches."""
        return self.active and self.effect != "none"

    @property
    def period(self) -> Period:
        return Period(self.start, self.end)

    @property
    def unsound(self) -> Period | None:
        """Return the period whose days enter no constant, or None."""
        return None if self.unsound_from is None else Period(self.unsound_from, self.end)


@dataclass(frozen=True)
class Memory:
    """All that one run of the service hands to the next, besides the observations."""

    closed: tuple[Finding, ...] = ()  # the faults that are over, and are not judged again
    # Each sensor's first settled result, over the constant of its reference.
    settled: dict[str, Known] = field(default_factory=dict)
    judged: float = 0.0  # the days before this time have no steps but the closed ones
    dirt: tuple[Finding, ...] = ()  # each instrument's last spell, so that its return is known

    def before(self, time: float) -> "Memory":
        """Return the part of the memory that does not rest on the days from this time on."""
        return Memory(
            tuple(finding for finding in self.closed if finding.period.stop <= time),
            {name: known for name, known in self.settled.items() if known.time <= time + _FEW_DAYS},
            min(self.judged, time, *(f.start for f in self.closed if f.period.stop > time)),
            tuple(spell for spell in self.dirt if spell.start <= time),
        )


@dataclass(frozen=True)
class Outcome:
    start: float
    end: float
    results: dict[str, Result]
    findings: tuple[Finding, ...] = ()
    offsets: dict[str, ZeroOffset] = field(default_factory=dict)  # references included
    memory: Memory = field(default_factory=Memory)

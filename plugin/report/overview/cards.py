"""What the overview says of the plant and of each sensor, the worst first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from opcua_model.values import Health
from plugin.config.alarm_types import ALARMS, FAULTS, gravity, health_of
from plugin.control.status.sensor_status import ReadingError
from plugin.engine.model.plant import Sensor
from plugin.engine.model.results import Finding, Trend
from plugin.job import Job, Source
from plugin.report import formatting
from plugin.report.overview import evidence
from plugin.report.overview.chart import Chart
from plugin.report.overview.life import Life

_WAIT = "It has no new constant to give to the plant. Look again after the next run."
_MOST_PAST = 6  # alarms that are over, for each sensor


@dataclass(frozen=True)
class PassOrFail:
    text: str
    tone: str  # bad, doubt, good or quiet


def verdict(error: ReadingError | None, tolerance: float) -> PassOrFail:
    """It is sure only where the whole uncertainty lies on one side of the tolerance."""
    if error is None:
        return PassOrFail("Not known yet", "quiet")
    size, margin = abs(error.percent), error.uncertainty_percent or 0.0
    if size > tolerance:
        sure = size - margin > tolerance
        return PassOrFail("Fails", "bad") if sure else PassOrFail("Probably fails", "doubt")
    return PassOrFail("Passes" if size + margin <= tolerance else "Probably passes", "good")


@dataclass(frozen=True)
class Episode:
    finding: Finding
    chart: Chart | None

    @property
    def cure(self) -> str:
        return ALARMS[self.finding.type].cure


@dataclass(frozen=True)
class SensorState:
    """What is known of a sensor now."""

    life: Life
    error: ReadingError | None
    trend: Trend | None
    due: float | None
    remark: str = ""
    awaits_a_constant: bool = False


@dataclass(frozen=True)
class Card:
    sensor: Sensor
    tag: str
    standing: SensorState
    health: Health
    verdict: PassOrFail
    chart: Chart | None
    alarms: tuple[Episode, ...]  # that stand, the gravest first
    past: tuple[Episode, ...]  # the newest first
    older: int  # alarms that are over, and are not shown

    @property
    def drift(self) -> tuple[str, float | None]:
        """In words, with its uncertainty. None is seen only if none could have hidden in that."""
        if (trend := self.standing.trend) is None:
            return "–", None
        margin = trend.uncertainty_percent_per_year
        if abs(trend.percent_per_year) > margin:
            return formatting.number(trend.percent_per_year, "+z.1f", "%"), margin
        if margin > self.sensor.tolerance_percent:
            return "too early", None
        return "none seen", margin

    @property
    def needs(self) -> list[str]:
        kinds = dict.fromkeys(alarm.finding.type for alarm in self.alarms)
        if "ApprovalPending" in kinds:  # the answer to it mends a drift too
            kinds.pop("CalibrationDrift", None)
        if not kinds and self.verdict.tone in ("bad", "doubt"):
            error = self.standing.error
            kinds = {"CalibrationDrift" if error and error.calibrated else "SensorsDisagree": None}
        waits = self.standing.awaits_a_constant
        return [_WAIT if waits and k == "CalibrationDrift" else ALARMS[k].cure for k in kinds]


@dataclass(frozen=True)
class Overview:
    site: str
    time: float
    preface: str
    cards: tuple[Card, ...]
    alarms: tuple[Episode, ...]  # that stand on the whole plant


def overview(
    job: Job,
    source: Source,
    sensors: Mapping[str, SensorState],
    findings: Sequence[Finding],
    now: float,
    preface: str = "",
) -> Overview:
    known = (f for f in findings if f.type in ALARMS)
    gravest = sorted(known, key=lambda f: (-ALARMS[f.type].severity, f.start))
    active = [(f.sensor, f.type) for f in gravest if f.active]

    lives = {name: standing.life for name, standing in sensors.items()}

    def episode(finding: Finding) -> Episode:
        return Episode(finding, evidence.chart(job, source, lives, finding, now))

    def card(name: str, standing: SensorState) -> Card:
        life, own = standing.life, [f for f in gravest if f.sensor == name]
        over = sorted((f for f in own if not f.active and f.type in FAULTS), key=lambda f: -f.start)
        judged = verdict(standing.error, life.sensor.tolerance_percent)
        if any(f.active and f.type in FAULTS and _spoils(f) for f in own):
            judged, standing = PassOrFail("Not reliable now", "bad"), replace(standing, error=None)
        elif life.sensor.reference:
            judged = PassOrFail("The reference", "quiet")
        return Card(
            life.sensor,
            job.channels[name].tag or "",
            standing,
            health_of(name, active, life.sensor.is_excluded(now)),
            judged,
            life.whole(now),
            tuple(episode(f) for f in own if f.active),
            tuple(episode(f) for f in over[:_MOST_PAST]),
            len(over[_MOST_PAST:]),
        )

    cards = sorted((card(*each) for each in sensors.items()), key=_urgency, reverse=True)
    plant_wide = (f for f in gravest if f.active and f.sensor is None)
    alarms = tuple(episode(f) for f in plant_wide)
    return Overview(job.plant.site.name, now, preface, tuple(cards), alarms)


def _spoils(fault: Finding) -> bool:
    """A small lean does not. A sensor that disagrees has a figure that says by how much."""
    return fault.type != "SensorsDisagree" and not (fault.lean and fault.effect == "none")


def _urgency(card: Card) -> tuple[bool, int, float]:
    error = card.standing.error
    share = round(abs(error.percent), 1) / card.sensor.tolerance_percent if error else -1.0
    return bool(card.needs), gravity(card.health), share

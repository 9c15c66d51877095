"""What the overview says of the plant and of each sensor, the worst first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from plugin.config.alarm_types import ALARMS, FAULTS, gravity
from plugin.control.status.verdict import Verdict
from plugin.engine.model.plant import Sensor
from plugin.engine.model.results import Finding, Trend
from plugin.job import Job, Source
from plugin.report import formatting
from plugin.report.overview import evidence
from plugin.report.overview.chart import Chart
from plugin.report.overview.life import Life

# How many past alarms get a plot, and how many are listed, for each sensor and for the plant.
_MOST_DRAWN, _MOST_LISTED = 6, 30


@dataclass(frozen=True)
class Episode:
    finding: Finding
    chart: Chart | None

    @property
    def cure(self) -> str:
        return ALARMS[self.finding.type].cure


@dataclass(frozen=True)
class ShownAlarms:
    standing: tuple[Episode, ...]  # the gravest first
    past: tuple[Episode, ...]  # the newest first
    older: int  # the number of past alarms that are not listed


@dataclass(frozen=True)
class SensorState:
    """What is known of a sensor now."""

    life: Life
    verdict: Verdict
    trend: Trend | None = None


@dataclass(frozen=True)
class Card:
    sensor: Sensor
    tag: str
    verdict: Verdict
    life: Life
    trend: Trend | None
    chart: Chart | None
    alarms: ShownAlarms

    @property
    def drift(self) -> tuple[str, float | None]:
        """Return the drift as text, with its uncertainty in percent a year.

        A drift within its uncertainty reads "none seen". If that uncertainty exceeds the tolerance,
        it reads "too early", since a drift that matters could still be hidden.
        """
        if (trend := self.trend) is None:
            return "–", None
        margin = trend.uncertainty_percent_per_year
        if abs(trend.percent_per_year) > margin:
            return formatting.number(trend.percent_per_year, "+z.1f", "%"), margin
        if margin > self.sensor.tolerance_percent:
            return "too early", None
        return "none seen", margin


@dataclass(frozen=True)
class Overview:
    site: str
    time: float
    preface: str
    # Those that need attention come first, then those that could not be judged, then the rest.
    cards: tuple[Card, ...]
    alarms: ShownAlarms  # of the whole plant
    stale: bool = False  # the service has stopped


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
    lives = {name: state.life for name, state in sensors.items()}

    def episode(finding: Finding, drawn: bool = True) -> Episode:
        return Episode(finding, evidence.chart(job, source, lives, finding, now) if drawn else None)

    def episodes(owner: str | None) -> ShownAlarms:
        own = [f for f in gravest if f.sensor == owner]
        over = sorted((f for f in own if not f.active and f.type in FAULTS), key=lambda f: -f.start)
        return ShownAlarms(
            tuple(episode(f) for f in own if f.active),
            tuple(episode(f, n < _MOST_DRAWN) for n, f in enumerate(over[:_MOST_LISTED])),
            len(over[_MOST_LISTED:]),
        )

    def card(name: str, state: SensorState) -> Card:
        life, tag = state.life, job.channels[name].tag or ""
        return Card(
            life.sensor, tag, state.verdict, life, state.trend, life.whole(now), episodes(name)
        )

    cards = sorted((card(*each) for each in sensors.items()), key=_urgency, reverse=True)
    return Overview(job.plant.site.name, now, preface, tuple(cards), episodes(None))


def _urgency(card: Card) -> tuple[bool, int, bool, float]:
    verdict, error = card.verdict, card.verdict.error
    share = round(abs(error.percent), 1) / card.sensor.tolerance_percent if error else -1.0
    attention = verdict.needs_attention
    return attention, gravity(verdict.health) * attention, verdict.is_open, share

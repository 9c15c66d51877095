"""The plot that shows an alarm's fault, over all of its period."""

from collections.abc import Mapping
from dataclasses import replace

from plugin.config.alarm_types import FAULTS
from plugin.engine.faults import obstruction
from plugin.engine.long_term import tilted
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import DAY
from plugin.job import Job, Source
from plugin.report.overview import bad_day
from plugin.report.overview.bad_day import FaultMinutes
from plugin.report.overview.chart import Chart
from plugin.report.overview.expected import Witnesses
from plugin.report.overview.life import Life, seen_by

_OF_THE_LEVEL = ("SensorSuspect", "SensorsDisagree", "ReferenceSuspect", "CalibrationDrift")


def chart(
    job: Job, source: Source, lives: Mapping[str, Life], alarm: Finding, now: float
) -> Chart | None:
    """Return the plot that best shows this alarm's fault.

    Returns None if the alarm is not about the data, or if its samples and daily values are all
    gone.
    """
    life = lives.get(alarm.sensor) if alarm.sensor else _for_the_plant(lives)
    if life is None or alarm.type not in (*FAULTS, *_OF_THE_LEVEL):
        return None
    if alarm.type == "CalibrationDrift" and alarm.active:
        life = life.against_the_plant()
    life = _among_its_witnesses(job, life, lives)
    of_the_level = _is_of_the_level(alarm, now)
    # A sensor's days are measured against its partners, and not against its peers or a model.
    by_others = alarm.type == "SensorsDisagree" or alarm.rule == tilted.RULE
    if of_the_level and not by_others and life.saw(alarm, now):
        return life.around(alarm, now)
    minutes = bad_day.minutes(job, source, life.sensor, alarm, now, by_days=of_the_level)
    if minutes.is_empty:
        return life.around(alarm, now)
    if of_the_level:
        return _by_days(life, minutes, alarm, now) or minutes.whole()
    return _by_the_sun(job, minutes, alarm) or minutes.whole()


def _for_the_plant(lives: Mapping[str, Life]) -> Life | None:
    """Choose the sensor whose plot illustrates an alarm of the whole plant.

    A level pyranometer is preferred, since its daily curve has the simplest shape.
    """

    def rank(life: Life) -> tuple[bool, bool, bool, float]:
        sensor = life.sensor
        return sensor.travelling, sensor.role != "global", sensor.plane.rear, sensor.plane.tilt

    return min(lives.values(), key=rank, default=None)


def _among_its_witnesses(job: Job, life: Life, lives: Mapping[str, Life]) -> Life:
    """Return `life` with its witnesses' faults added, since those also move its daily values.

    A reference has no daily values of its own, so it gets them from its witnesses.
    """
    others = [lives[name] for name in sorted(Witnesses(job.plant, life.sensor).ids & {*lives})]
    if life.sensor.reference and not len(life.time):
        life = seen_by(life, [each for each in others if each.sensor.role != "diffuse"])
    return replace(life, faults=(*life.faults, *(f for each in others for f in each.faults)))


def _is_of_the_level(alarm: Finding, now: float) -> bool:
    """Tell whether the fault shifts whole days by a few percent, which a plot in W/m² hides."""
    if alarm.lean or alarm.rule in (obstruction.SHADOW, obstruction.COVERED):
        return False
    brief = (alarm.end or now) - alarm.start < DAY and not alarm.long_term
    return alarm.type in _OF_THE_LEVEL and not (brief and alarm.type == "SensorSuspect")


def _by_days(life: Life, minutes: FaultMinutes, alarm: Finding, now: float) -> Chart | None:
    time, percent = minutes.daily_percent()
    label = f"one day, from {minutes.witnesses}"
    days = replace(life, time=time, percent=percent, label=label, in_force=(), changes=())
    shown = next((each for each in (days, life) if each.saw(alarm, now)), None)
    drawn = shown.around(alarm, now) if shown else None
    # A sensor that faces another way has a daily curve of another shape.
    if drawn and alarm.type == "SensorsDisagree":
        drawn.detail = minutes.worst_day()
    return drawn


def _by_the_sun(job: Job, minutes: FaultMinutes, alarm: Finding) -> Chart | None:
    """Plot a fault that recurs each day with the sun's position. Return None for any other."""
    if alarm.rule == obstruction.SHADOW:
        return minutes.by_azimuth(southern=job.plant.site.latitude < 0)
    if alarm.type == "ClockOffset":
        return minutes.by_time_of_day() or minutes.mean_day()
    return minutes.by_time_of_day() if alarm.lean else None

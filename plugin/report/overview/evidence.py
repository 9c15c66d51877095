"""The plot that shows an alarm's fault."""

from collections.abc import Mapping

from plugin.config.alarm_types import FAULTS
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import DAY
from plugin.job import Job, Source
from plugin.report.overview import bad_day
from plugin.report.overview.chart import Chart
from plugin.report.overview.life import Life

_BY_DAYS = ("SensorSuspect", "SensorsDisagree", "ReferenceSuspect", "CalibrationDrift")
_AROUND = 30 * DAY


def chart(
    job: Job, source: Source, lives: Mapping[str, Life], alarm: Finding, now: float
) -> Chart | None:
    """What takes days to show is drawn by days, and the rest by the minutes of its worst day."""
    witness = next((each for each in lives.values() if each.sensor.role == "global"), None)
    if (life := lives.get(alarm.sensor) if alarm.sensor else witness) is None:
        return None
    brief = (alarm.end or now) - alarm.start < DAY and not alarm.from_record
    by_days = alarm.type in _BY_DAYS and not (brief or alarm.lean)
    if alarm.type in FAULTS and not by_days:
        minutes = bad_day.minutes(job, source, life.sensor, alarm, now)
        if drawn := minutes.by_time_of_day() if alarm.lean else minutes.worst_day():
            return drawn
    elif alarm.type not in _BY_DAYS:
        return None
    first = min(life.time[:1].tolist(), default=now)
    span = max(alarm.start - _AROUND, first - DAY), min((alarm.end or now) + _AROUND, now + DAY)
    return life.chart(f"{life.sensor.id} around this alarm, day by day", span)

"""When each alarm's fault began and ended. An alarm comes days after either, and a run knows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from plugin.control.identity.record import Record
from plugin.engine.diagnosis.fault_checks import QUICK_TYPES
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import DAY

_NOTICED_WITHIN = 3 * DAY
_MOST_RUNS = 200  # that are read for it. Still older alarms keep their own dates


def dated(record: Record, alarms: Sequence[Finding], found: Sequence[Finding]) -> list[Finding]:
    """`found` is of the last run. An older alarm is dated by the run that cleared it.

    A fault that only hindsight showed, and that is over, is among them too.
    """
    alike = defaultdict(list)
    for alarm in alarms:
        alike[alarm.sensor, alarm.type].append(alarm)
    faults, left = [], set(alarms)

    def take(fault: Finding, raised: Sequence[Finding]) -> None:
        faults.append(replace(fault, start=min(each.start for each in (fault, *raised))))
        left.difference_update(raised)

    def raised_by(fault: Finding) -> Iterator[Finding]:
        return (alarm for alarm in alike[fault.sensor, fault.type] if _is_of(alarm, fault))

    for fault in found:
        if (raised := [*raised_by(fault)]) or not fault.active:
            take(fault, raised)
    slow = [alarm for alarm in alarms if alarm in left and alarm.type not in QUICK_TYPES]
    for time in sorted({alarm.end for alarm in slow if alarm.end}, reverse=True)[:_MOST_RUNS]:
        for fault in (each for each in record.last_findings(time) if not each.active):
            if raised := [alarm for alarm in raised_by(fault) if alarm in left]:
                take(fault, raised)
    return [*(alarm for alarm in alarms if alarm in left), *faults]


def _is_of(alarm: Finding, fault: Finding) -> bool:
    if alarm.end is None or fault.end is None:
        return alarm.active and fault.active
    return fault.start <= alarm.start <= fault.end + _NOTICED_WITHIN

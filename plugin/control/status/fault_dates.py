"""Dates each alarm by when its fault began and ended.

An alarm may be raised or cleared days after the fault begins or ends. The runs' findings have the
true dates.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from plugin.config.alarm_types import FAULTS
from plugin.control.identity.store_view import StoreView
from plugin.engine.faults.fault_checks import QUICK_TYPES
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import DAY, HOUR, MINUTE

_NOTICED_WITHIN = 3 * DAY  # the alarm of a slow fault may be raised this long after the fault's end
_WATCHED_WITHIN = HOUR  # the same, for a fault that is looked for every ten minutes
_MOST_RUNS = 200  # at most this many runs are read. Older alarms keep their own dates


class _Runs:
    """The findings of past runs, as long as no more than `_MOST_RUNS` have been read."""

    def __init__(self, view: StoreView) -> None:
        self._view = view
        self._read: dict[float, Sequence[Finding]] = {}

    def like(self, alarm: Finding, time: float) -> list[Finding]:
        """Return the findings of the alarm's sensor and type, in the last run up to `time`."""
        if time not in self._read and len(self._read) < _MOST_RUNS:
            self._read[time] = self._view.last_findings(time)
        return [f for f in self._read.get(time, ()) if _key(f) == _key(alarm)]

    def on_the_day(self, alarm: Finding, time: float) -> list[Finding]:
        """Return the findings of the alarm's sensor and type, in the last run up to a day later.

        The watch raises and clears alarms between runs, and the next run sees the same fault.
        """
        return self.like(alarm, time + DAY - MINUTE)


def dated(view: StoreView, alarms: Sequence[Finding], found: Sequence[Finding]) -> list[Finding]:
    """Return the alarms with the dates of their faults.

    `found` has the findings of the last run. An older alarm is dated by the runs that raised and
    cleared it. A fault that was found only after it was over, and so had no alarm, is included.
    """
    alike, runs = defaultdict(list), _Runs(view)
    for alarm in alarms:
        alike[_key(alarm)].append(alarm)
    faults, left = [], set(alarms)

    def take(fault: Finding, raised: Sequence[Finding]) -> None:
        # A run has one-minute means for its last days only, so it misses a long fault's start.
        seen = [alarm if fault.long_term else begun(alarm) for alarm in raised]
        faults.append(replace(fault, start=min(each.start for each in (fault, *seen))))
        left.difference_update(raised)

    def raised_by(fault: Finding) -> list[Finding]:
        return [alarm for alarm in alike[_key(fault)] if _is_of(alarm, fault)]

    def begun(alarm: Finding) -> Finding:
        before = (each.end or 0.0 for each in alike[_key(alarm)] if each.start < alarm.start)
        return _as_raised(runs, alarm, max(before, default=0.0))

    for fault in found:
        if (raised := raised_by(fault)) or not fault.active:
            take(fault, raised)
    own_dates = {}
    for alarm in sorted(alarms, key=lambda each: each.period.stop, reverse=True):
        if alarm.end and alarm in left and alarm.type in FAULTS:
            for fault in (each for each in runs.like(alarm, alarm.end) if not each.active):
                if raised := [each for each in raised_by(fault) if each in left]:
                    take(fault, raised)
        if alarm in left and alarm.type in FAULTS:
            own_dates[alarm] = replace(begun(alarm), end=_end(runs, alarm))
    return [*(own_dates.get(alarm, alarm) for alarm in alarms if alarm in left), *faults]


def _as_raised(runs: _Runs, alarm: Finding, last_cleared: float) -> Finding:
    """Return the alarm with the start and the kind of the fault that raised it, if a run saw it."""
    for fault in runs.on_the_day(alarm, alarm.start):
        if fault.start <= alarm.start <= fault.period.stop + _WATCHED_WITHIN:
            start = max(fault.start, last_cleared) if _is_quick(fault) else fault.start
            return replace(fault, message=alarm.message, start=start, end=alarm.end)
    return alarm


def _end(runs: _Runs, alarm: Finding) -> float | None:
    """Return when an alarm's fault ended. Only for a quick fault can that differ from the alarm.

    Only the ends are compared, because the run that saw the end may no longer have seen the start.
    """
    if alarm.end is None or alarm.type not in QUICK_TYPES:
        return alarm.end
    ends = (fault.period.stop for fault in runs.on_the_day(alarm, alarm.end))
    return max((end for end in ends if alarm.start < end <= alarm.end), default=alarm.end)


def _key(finding: Finding) -> tuple[str | None, str]:
    return finding.sensor, finding.type


def _is_quick(fault: Finding) -> bool:
    return fault.type in QUICK_TYPES and not fault.long_term


def _is_of(alarm: Finding, fault: Finding) -> bool:
    if alarm.end is None or fault.end is None:
        return alarm.active and fault.active
    late = _WATCHED_WITHIN if _is_quick(fault) else _NOTICED_WITHIN
    return fault.start <= alarm.start <= fault.end + late

"""Lists each fault of a period with its kind. One alarm may cover several, such as tilt and fan."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from plugin.config.alarm_types import FAULTS
from plugin.control.status import alarm_log
from plugin.control.status.present import Present
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import DAY

_TYPES = FAULTS | {"DeviceFault", "PlantDisconnected", "ServiceFault"}
_SAME_VIEW = DAY / 2  # a run sees two days back, so runs closer than this add nothing
# Runs up to this long after a period may still find a fault in it. A judgement.
_HINDSIGHT = 90 * DAY


def within(present: Present, start: float, end: float) -> list[Finding]:
    """Return the faults that overlap the period from `start` to `end`, oldest first.

    An alarm that no run has seen is included with its own dates, and has no `rule`.
    """
    journal, standing = present.view.journal, present.alarms.standing
    alarms = [a for a in alarm_log.periods(journal, standing, present.now) if a.type in _TYPES]
    spells = list(_of_runs(present, start, end + _HINDSIGHT))
    unseen = [alarm for alarm in alarms if not any(_meet(alarm, spell) for spell in spells)]
    for position, spell in enumerate(spells):
        if spell.active and (spell.sensor, spell.type) not in standing:  # over since the last run
            cleared = (alarm.period.stop for alarm in alarms if _meet(alarm, spell))
            spells[position] = replace(spell, end=max(cleared, default=present.now))
    inside = (f for f in (*spells, *unseen) if f.start < end and f.period.stop > start)
    return sorted(inside, key=lambda fault: fault.start)


def _of_runs(present: Present, start: float, end: float) -> Iterator[Finding]:
    """Yield the faults that the runs from `start` to `end`, and the newest run, have found.

    Where several runs saw one fault, its end comes from the last of them. Its start is the earliest
    that any saw, because a later run may miss the beginning of a long fault.
    """
    times = present.view.journal.run_times()
    kinds: defaultdict[tuple[object, ...], list[Finding]] = defaultdict(list)
    read = 0.0
    for time in times:
        last = time == times[-1]
        if not (last or (start <= time <= end and time - read >= _SAME_VIEW)):
            continue
        read = time
        for fault in (f for f in present.view.last_findings(time) if f.type in _TYPES):
            seen = replace(fault, end=time) if fault.active and not last else fault
            # The rule of a long-term fault changes as its cause becomes clear.
            kind = fault.sensor, fault.type, fault.lean, fault.long_term or fault.rule
            same = [earlier for earlier in kinds[kind] if _meet(earlier, seen)]
            others = [earlier for earlier in kinds[kind] if earlier not in same]
            kinds[kind] = [*others, replace(seen, start=min(f.start for f in (seen, *same)))]
    for spells in kinds.values():
        yield from spells


def _meet(one: Finding, other: Finding) -> bool:
    alike = (one.sensor, one.type) == (other.sensor, other.type)
    return alike and one.start <= other.period.stop and other.start <= one.period.stop

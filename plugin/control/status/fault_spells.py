"""Each fault of a period with its kind. One alarm may stand for several, such as tilt and fan."""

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
_HINDSIGHT = 90 * DAY  # after a period, in which runs may still date a fault into it. A judgement


def within(present: Present, start: float, end: float) -> list[Finding]:
    """Oldest first. An alarm that no run has seen has no `rule`, and keeps its own dates."""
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
    """A run may have missed the beginning of a long fault, but has the last word on its end."""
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

"""Takes back a constant of ours when it turns out to rest on a fault, or on an absent reference."""

import math
from collections.abc import Sequence
from dataclasses import replace

from plugin.control import obstacles, write_gate
from plugin.control.plant_tags import PlantTags
from plugin.control.record import WITHDRAWN, Record
from plugin.engine.methods import iso9847
from plugin.engine.model import phrases
from plugin.engine.model.plant import Plant
from plugin.engine.model.results import Estimate, Finding, Result
from plugin.engine.pipeline import visits
from plugin.store.records import SERVICE, Constant

_MOST = 0.5  # of the constant's period
_UNATTENDED = ("automatic", "withdrawn")  # what a person has decided stands


def review(
    record: Record, plant: Plant, name: str, result: Result, findings: Sequence[Finding]
) -> None:
    """Puts the constant before it back in force, if that is no worse by all that we know."""
    journal, (_, old) = record.journal, record.in_force(name)
    if old.source not in _UNATTENDED or old.result is None or old.previous is None:
        return
    faults = [
        f
        for f in findings
        if f.from_record
        and (f.effect != "none" or f.type == "ClockOffset")
        and f.start < (old.calibrated_at or 0.0)
    ]
    fault = _under(journal.result(old.result).estimate, name, faults) if faults else None
    if fault:
        until = f" to {phrases.date(fault.end)}" if fault.end else ""
        why = (
            f"it rested on days with {fault.type} on {fault.sensor or 'the plant'}, "
            f"from {phrases.date(fault.start)}{until}"
        )
    elif result.responsivity or not (why := without_its_reference(record, plant, old)):
        return  # where there is a result, the policy puts it in that one's place
    earlier = journal.constant(old.previous)
    if not (old.responsivity and earlier.responsivity) or obstacles.of_sensor(record, name):
        return
    held = PlantTags(record, name).held if record.configured[name].constant_tags else None
    limit = record.config.calibration.max_change_percent
    if write_gate.too_large(held, write_gate.Scaling(earlier.responsivity, earlier.curve), limit):
        return
    if new := result.responsivity:
        nearer = abs(new - earlier.responsivity) < abs(new - old.responsivity)
        if not nearer or obstacles.of_change(record, name, result, earlier.responsivity):
            return
    elif held or (fault and fault.sensor == name) or obstacles.scale_is_unseen(record, name):
        return  # only a sound day could show that the plant's reading would gain by it
    back = replace(earlier, since=max(record.clock(), old.since), source="withdrawn")
    record.change(old, back, SERVICE, WITHDRAWN, why)


def without_its_reference(record: Record, plant: Plant, constant: Constant) -> str:
    """Empty, unless it goes back to a visit that has since been recorded as shorter."""
    by_comparison = constant.source in _UNATTENDED and constant.method == iso9847.NAME
    if not by_comparison or constant.result is None or not any(s.visits for s in plant.sensors):
        return ""
    estimate = record.journal.result(constant.result).estimate
    if (found := visits.cut_short(plant, constant.sensor, estimate)) is None:
        return ""
    host, visit = found
    return (
        f"it rested on data from after {visit.reference} left {host} on {phrases.date(visit.end)}"
    )


def _under(estimate: Estimate, name: str, faults: Sequence[Finding]) -> Finding | None:
    """The fault that covers most of an estimate's period."""
    if (period := estimate.coverage) is None:
        return None
    for fault in (f for f in faults if f.sensor in (None, name, *estimate.partners)):
        # A partner that had its fault at its own calibration had it allowed for.
        links = (link.time for link in estimate.chain[1:] if link.sensor == fault.sensor)
        if any(time and fault.start <= time < (fault.end or math.inf) for time in links):
            continue
        covered = min(period.end, fault.end or period.end) - max(period.start, fault.start)
        if covered >= _MOST * (period.end - period.start):
            return fault
    return None

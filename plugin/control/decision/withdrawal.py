"""Withdraws a constant that turns out to rest on a fault, or on a void visit.

Usually the policy replaces it with the estimate that leaves those days out. Only if there is no
such estimate does the last constant that a person set come back. An alarm then stands.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from plugin.control.decision import in_force, limits, warrant
from plugin.control.decision.policy import CONFIRMS_PERCENT, Situation
from plugin.control.identity import uptake
from plugin.control.identity.plant_constants import Scaling
from plugin.control.identity.store_view import WITHDRAWN, StoreView
from plugin.engine.long_term import episodes
from plugin.engine.methods import iso9847
from plugin.engine.model import phrases
from plugin.engine.model.plant import Plant
from plugin.engine.model.results import Estimate, Finding, Result
from plugin.engine.numerics.arrays import DAY
from plugin.engine.pipeline import visits
from plugin.store.entries import SERVICE, Constant

_PATIENCE = 15 * DAY  # under most skies, this many days after a fault give a new estimate
# A fault must cover this share of a constant's period to make it void. A median survives a smaller
# share.
_MIN_COVERED_SHARE = 0.5


@dataclass(frozen=True)
class Void:
    why: str
    fault: Finding | None = None  # None for a visit

    def yields_to(self, result: Result, constant: Constant) -> bool:
        """Tell whether `result` should replace the void constant.

        After a void visit it always should. After a fault, the constant stays if the result from
        the days without the fault confirms it.
        """
        doubt = max(result.doubt_percent(than=constant.responsivity), CONFIRMS_PERCENT)
        return not self.fault or warrant.change_percent(result, constant) > doubt


def void(
    view: StoreView, plant: Plant, constant: Constant, findings: Sequence[Finding]
) -> Void | None:
    """Return why the constant in force has lost its evidence, or None.

    A fault that is found later makes only an automatic constant void, because a person's approval
    stands against our findings. A void visit also makes an approved one void, because that comes
    from what a person reported later.
    """
    if constant.result is None or constant.source not in ("automatic", "approved"):
        return None
    faults = [
        fault
        for fault in (findings if constant.source == "automatic" else ())
        if (days := episodes.spoiled(plant, fault)) and days.start < (constant.calibrated_at or 0.0)
    ]
    visited = constant.method == iso9847.NAME and any(s.visits for s in plant.sensors)
    if not (faults or visited):
        return None
    estimate = view.journal.result(constant.result).estimate
    fault = _under(estimate, constant.sensor, faults)
    if fault and not _was_left_out(view, constant.result, fault):
        until = f" to {phrases.date(fault.end)}" if fault.end else ""
        where = f"{fault.sensor or 'the plant'}, from {phrases.date(fault.start)}{until}"
        return Void(f"it rested on days with {fault.type} on {where}", fault)
    if visited and (why := visits.voided(plant, constant.sensor, estimate)):
        return Void(why)
    return None


def go_back(view: StoreView, found: Situation, lost: Void, last_estimate: float) -> None:
    """Put the last constant that a person set back in force, for a sensor with no estimate.

    After a fault, the constant stays while a new estimate may still come, if a later estimate has
    confirmed it, or if the fault may be a true change. It also stays if the result is void, a
    question is open, the tags are unusable, or the step from them exceeds `max_change_percent`.
    """
    old, name = found.in_force, found.in_force.sensor
    if fault := lost.fault:
        too_soon = view.clock() - last_estimate < _PATIENCE
        # An estimate that was made this long after the fault has left its days out.
        borne_out = last_estimate > fault.period.stop + _PATIENCE
        # The fault may be a true change of the sensor, or the plant's taking of our constant.
        if too_soon or borne_out or fault.sensor == name or uptake.is_unseen(view, name):
            return
    earlier = _set_by_a_person(view, old)
    if not (earlier and earlier.responsivity) or found.void or found.question or found.tag_problem:
        return
    limit = view.config.calibration.max_change_percent
    if not limits.too_large(found.in_tags, Scaling(earlier.responsivity, earlier.curve), limit):
        back = replace(earlier, since=max(view.clock(), old.since), source="withdrawn")
        in_force.put(view, back, in_force.ordered(old), SERVICE, WITHDRAWN, lost.why)


def _set_by_a_person(view: StoreView, constant: Constant) -> Constant | None:
    """Return the last constant before this one that a person set, or None."""
    while constant.previous is not None:
        constant = view.journal.constant(constant.previous)
        if constant.source != "automatic" and constant.responsivity == constant.anchor:
            return constant
    return None


def _was_left_out(view: StoreView, result: int, fault: Finding) -> bool:
    """Tell whether the run that gave this result already knew of the fault."""
    entry = view.journal.entry(result)
    run = view.journal.run(entry.run) if entry else None
    known = (*run.findings, *run.memory.closed) if run else ()
    return any(
        f.type == fault.type and f.rule == fault.rule and f.period.overlaps(fault.period)
        for f in known
    )


def _under(estimate: Estimate, name: str, faults: Sequence[Finding]) -> Finding | None:
    """Return the first fault that covers at least half of the estimate's period, or None."""
    if (period := estimate.coverage) is None:
        return None
    for fault in (f for f in faults if f.sensor in (None, name, *estimate.partners)):
        days = fault.unsound or fault.period
        # If a partner had the fault while it was itself calibrated, its constant allows for it.
        links = (link.time for link in estimate.chain[1:] if link.sensor == fault.sensor)
        if any(time and days.start <= time < days.stop for time in links):
            continue
        covered = min(period.end, days.stop) - max(period.start, days.start)
        if covered >= _MIN_COVERED_SHARE * (period.end - period.start):
            return fault
    return None

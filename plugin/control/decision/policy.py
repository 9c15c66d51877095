"""Whether a result is applied."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from plugin.config.model import CalibrationTable
from plugin.control.decision import warrant
from plugin.control.decision.write_gate import Scaling, too_large
from plugin.control.identity.plant_constants import near
from plugin.engine.diagnosis.fault_checks import QUICK_TYPES
from plugin.engine.model.plant import Plant, Sensor
from plugin.engine.model.results import SETTLED_PERCENT, Finding, Result
from plugin.engine.model.uncertainties import Assumed
from plugin.engine.numerics.arrays import DAY
from plugin.store.records import Constant, Decision

_STALE = 3 * DAY
CONFIRMS_PERCENT = 0.5  # a result this near to a constant bears it out
_CUTS_DATA = {*QUICK_TYPES, "ClockOffset"}


@dataclass(frozen=True)
class Situation:
    findings: Sequence[Finding]
    data_end: float
    in_force: Constant
    held: Scaling | None = None  # by the plant's tags
    tag_is_empty: bool = False  # it awaits its first constant
    takes_curve: bool = False  # those include coefficients
    voltage: bool = False
    obstacle: str | None = None
    objection: str | None = None  # to a change
    tolerance_percent: float = Sensor.tolerance_percent
    paired_with: str | None = None  # see `single_pairs`
    void: bool = False  # the constant in force has lost its evidence, so any result beats it


def single_pairs(results: Mapping[str, Result], plant: Plant) -> dict[str, str]:
    """Each sensor that is compared with one of its own kind alone, which serves no other.

    The two show that they differ, and not which of them is wrong. A travelling reference comes
    fresh from the laboratory, and is believed.
    """
    served, alone = Counter[str](), {}
    for name, result in results.items():  # one at a time: the service holds them packed
        if (estimate := result.estimate).accepted:
            served.update(link.sensor for link in estimate.chain[:1])
            if len(estimate.partners) == 1 and not result.by_visit:
                alone[name] = estimate.partners[0]
    return {
        name: partner
        for name, partner in alone.items()
        if served[partner] == 1 and plant[partner].role == plant[name].role
    }


def decide(result: Result, situation: Situation, limits: CalibrationTable) -> tuple[Decision, str]:
    """The decision, and its reason."""
    findings, data_end, in_force = situation.findings, situation.data_end, situation.in_force
    new = result.responsivity
    if new is None:
        return Decision.REFUSED, "; ".join(result.estimate.reasons)
    unchanged = not (situation.void or _is_warranted(result, situation, limits))
    if obstacle := situation.obstacle or (None if unchanged else situation.objection):
        return Decision.BLOCKED, obstacle
    active = [finding for finding in findings if finding.active]
    if fault := result.held_by(
        f for f in findings if not (situation.void and _is_without(result, f))
    ):
        return Decision.HELD, f"{fault.type} stands on {fault.sensor or 'the plant'}"
    if in_force.result is not None and data_end < (in_force.calibrated_at or 0.0) - DAY:
        return Decision.HELD, "its data is older than that of the constant in force"
    if unchanged:
        return Decision.UNCHANGED, ""
    if in_force.result is not None and (fault := _cut_short(result, active, data_end)):
        return Decision.HELD, f"{fault.type} has left it only older data"
    if why := _over_limit(result, new, situation, limits.max_change_percent):
        return Decision.OVER_LIMIT, why
    if in_force.source == "rollback":
        return Decision.HELD, "a person rolled the last change back"
    if in_force.needs_approval and warrant.change_percent(result, in_force) > CONFIRMS_PERCENT:
        return Decision.PENDING, in_force.needs_approval
    return (Decision.PENDING if limits.apply == "approve" else Decision.APPLIED), ""


def _is_without(result: Result, fault: Finding) -> bool:
    """It rests on the days before the fault, and not on the instrument as it is now."""
    coverage = result.estimate.coverage
    return bool(coverage and fault.unsound and coverage.start < fault.unsound.start)


def _is_warranted(result: Result, situation: Situation, limits: CalibrationTable) -> bool:
    """Against what is in force, and against the plant's tag where that has not been given it."""
    in_force, held, rivals = situation.in_force, situation.held, [situation.in_force]
    first = in_force.result is None
    asked_for = limits.min_change_percent == 0 or (first and situation.tag_is_empty)
    if asked_for and result.estimate.season_percent < SETTLED_PERCENT:
        return True
    if first and held and not near(held.responsivity, in_force.responsivity):
        rivals.append(replace(in_force, source="plant", responsivity=held.responsivity))
    ageing, least = Assumed(**dict(limits.uncertainty)).ageing_per_year, limits.min_change_percent
    return any(
        warrant.is_warranted(result, each, least, ageing, situation.data_end) for each in rivals
    )


def _over_limit(result: Result, new: float, situation: Situation, limit: float) -> str | None:
    in_force, partner = situation.in_force, situation.paired_with
    base = in_force.anchor or result.constant
    if partner and base and abs(percent := 100 * (new / base - 1)) > situation.tolerance_percent:
        return f"{percent:+.1f} % by {partner} alone, and either of the two may be the wrong one"
    # After a swap without a constant, only a voltage may turn out to have any at all.
    known = in_force.responsivity or situation.held
    configured = None if known or situation.voltage else in_force.nominal
    for name, old in (
        ("in force", in_force.responsivity),
        ("that a person set", in_force.anchor),
        ("that is configured", configured),
    ):
        if old and abs(percent := 100 * (new / old - 1)) > limit:
            return f"{percent:+.1f} % from the constant {name}"
    if (held := situation.held) is None:
        return None
    return too_large(
        held, Scaling(new, result.curve if situation.takes_curve else held.curve), limit
    )


def _cut_short(result: Result, active: list[Finding], data_end: float) -> Finding | None:
    """While a fault lasts, each window holds less of the same old data, and knows less."""
    coverage, involved = result.estimate.coverage, (None, result.sensor, *result.estimate.partners)
    if coverage is None or data_end - coverage.end < _STALE:
        return None
    return next((f for f in active if f.sensor in involved and f.type in _CUTS_DATA), None)

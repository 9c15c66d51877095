"""Decides what becomes of a result, by the decision table and the limits on a change's size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from plugin.config.model import CalibrationTable
from plugin.control.decision import limits, table, warrant
from plugin.control.decision.sunny_days import NO_DAY, Evidence
from plugin.control.decision.table import Facts, Hold, SunSays, TagHolds, Who
from plugin.control.identity.plant_constants import Scaling, near
from plugin.engine.faults.fault_checks import QUICK_TYPES
from plugin.engine.model.results import SETTLED_PERCENT, Finding, Result
from plugin.engine.model.uncertainties import Assumed
from plugin.engine.numerics.arrays import DAY
from plugin.store.entries import Constant, Decision

_STALE = 3 * DAY
CONFIRMS_PERCENT = 0.5  # a result within this of a constant confirms that constant
_CUTS_DATA = {*QUICK_TYPES, "ClockOffset"}


@dataclass(frozen=True)
class Situation:
    findings: Sequence[Finding]
    data_end: float
    in_force: Constant
    evidence: Evidence = NO_DAY
    tag: TagHolds = TagHolds.NO_TAG
    tag_problem: str = ""
    in_tags: Scaling | None = None  # what the plant's tags contain
    takes_curve: bool = False  # the plant's tags include the coefficients of a temperature curve
    voltage: bool = False
    question: str = ""  # an open `ConstantChanged` question, on the sensor or on a reference
    void: str | None = None  # why the result no longer describes the plant
    # Why one other instrument may have caused the change. See `limits.single_source_reasons`.
    single_source: str | None = None
    # The constant in force has lost its evidence, so even a small change is warranted.
    unfounded: bool = False
    # The reference has a new certificate, so even a small change is warranted.
    outdated: bool = False


@dataclass(frozen=True)
class Ruling:
    decision: Decision
    why: str
    facts: Facts


def decide(result: Result, situation: Situation, settings: CalibrationTable) -> Ruling:
    """Return the decision on a new result, with its reason. The first check that applies counts.

    A result waits for approval only if an approval would put it in force. Otherwise it is blocked.
    """
    if (new := result.responsivity) is None:
        return Ruling(Decision.REFUSED, "; ".join(result.estimate.reasons), Facts(Who.ESTIMATE))
    changes = situation.unfounded or situation.outdated
    changes = changes or _is_warranted(result, situation, settings)
    hold, why_held = _hold(result, situation, changes)
    # Sunny days are consulted only about a change. Keeping the constant counts as supported.
    facts = Facts(
        Who.ESTIMATE, situation.tag, situation.evidence.sun if changes else SunSays.SUPPORT
    )
    facts = replace(facts, hold=hold)
    if why := _objection(new, result, situation, facts):
        return Ruling(Decision.BLOCKED, why, facts)
    if hold is Hold.FAULT:
        return Ruling(Decision.HELD, why_held, facts)
    if not changes:
        return Ruling(Decision.UNCHANGED, "", facts)
    if why := situation.single_source or _over_limit(result, new, situation, settings):
        return Ruling(Decision.OVER_LIMIT, why, facts)
    if table.permits(facts) and settings.apply != "approve":
        return Ruling(Decision.APPLIED, "", facts)
    rolled_back = situation.in_force.hold == "rollback"
    return Ruling(Decision.HELD if rolled_back else Decision.PENDING, why_held, facts)


def approve(result: Result, situation: Situation) -> Ruling:
    """Return the decision on a result that a person approves: approved, or still blocked.

    An approval lifts a fault, a rollback and the size limits, but nothing that `_objection` finds.
    """
    hold = Hold.QUESTION if situation.question else Hold.NOTHING
    facts = Facts(Who.ESTIMATE, situation.tag, situation.evidence.sun, hold)
    why = _objection(result.responsivity or 0.0, result, situation, facts)
    return Ruling(Decision.BLOCKED if why else Decision.APPROVED, why or "", facts)


def _objection(new: float, result: Result, situation: Situation, facts: Facts) -> str | None:
    """Return why the result is blocked even with an approval, or None."""
    if situation.void:
        return situation.void
    if not table.permits(facts.approved()):
        reasons = situation.question, situation.tag_problem, situation.evidence.why
        return next(filter(None, reasons), f"the plant's tag holds {facts.tag}")
    return None if situation.voltage else limits.wrong_scale(new, result.constant)


def _hold(result: Result, situation: Situation, changes: bool) -> tuple[Hold, str]:
    in_force, findings = situation.in_force, situation.findings
    if situation.question:
        return Hold.QUESTION, situation.question
    if fault := result.held_by(
        f for f in findings if not (situation.unfounded and _is_without(result, f))
    ):
        return Hold.FAULT, f"{fault.type} stands on {fault.sensor or 'the plant'}"
    if in_force.result is not None:
        if situation.data_end < (in_force.calibrated_at or 0.0) - DAY:
            return Hold.FAULT, "its data is older than that of the constant in force"
        if changes and (fault := _cut_short(result, findings, situation.data_end)):
            return Hold.FAULT, f"{fault.type} has left it without recent data"
    confirms = warrant.change_percent(result, in_force) <= CONFIRMS_PERCENT
    if in_force.hold and not (confirms and in_force.hold == "approval"):
        return Hold.ROLLBACK, in_force.why_held
    return Hold.NOTHING, ""


def _is_without(result: Result, fault: Finding) -> bool:
    """Tell whether the result's data begins before the days that this fault spoiled.

    The result then rests on the days before the fault, and not on the instrument as it is now.
    """
    coverage = result.estimate.coverage
    return bool(coverage and fault.unsound and coverage.start < fault.unsound.start)


def _cut_short(result: Result, findings: Sequence[Finding], data_end: float) -> Finding | None:
    """Return the standing fault that has left the result without data for three days, or None.

    While such a fault lasts, each new window has less of the same old data, so each result is less
    certain than the one before.
    """
    coverage, involved = result.estimate.coverage, (None, result.sensor, *result.estimate.partners)
    if coverage is None or data_end - coverage.end < _STALE:
        return None
    return next(
        (f for f in findings if f.active and f.sensor in involved and f.type in _CUTS_DATA), None
    )


def _is_warranted(result: Result, situation: Situation, settings: CalibrationTable) -> bool:
    """Tell whether the result differs enough from the present constant to replace it.

    It is compared with the constant in force. Until a result has been applied, it is also compared
    with the plant's tag, if that holds another value.
    """
    in_force, in_tags, rivals = situation.in_force, situation.in_tags, [situation.in_force]
    first, least = in_force.result is None, settings.min_change_percent
    asked_for = least == 0 or (first and situation.tag is TagHolds.ZERO)
    if asked_for and result.estimate.season_percent < SETTLED_PERCENT:
        return True
    if first and in_tags and not near(in_tags.responsivity, in_force.responsivity):
        rivals.append(replace(in_force, source="plant", responsivity=in_tags.responsivity))
    ageing = Assumed(**dict(settings.uncertainty)).ageing_per_year
    return any(
        warrant.is_warranted(result, each, least, ageing, situation.data_end) for each in rivals
    )


def _over_limit(
    result: Result, new: float, situation: Situation, settings: CalibrationTable
) -> str | None:
    in_force, in_tags, limit = situation.in_force, situation.in_tags, settings.max_change_percent
    # After a swap without a constant, the limit counts from the configured one. Only a voltage is
    # exempt: its new instrument may have any constant.
    configured = None if in_force.responsivity or in_tags or situation.voltage else in_force.nominal
    for name, old in (
        ("in force", in_force.responsivity),
        ("that a person set", in_force.anchor),
        ("that is configured", configured),
    ):
        if old and abs(percent := 100 * (new / old - 1)) > limit:
            return f"{percent:+.1f} % from the constant {name}"
    curve = result.curve if situation.takes_curve or in_tags is None else in_tags.curve
    return limits.too_large(in_tags, Scaling(new, curve), limit)

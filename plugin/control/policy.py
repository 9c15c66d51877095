"""Whether a result is applied."""

from collections.abc import Iterable

import numpy as np

from plugin.config.model import CalibrationTable
from plugin.engine.diagnosis.fault_checks import QUICK_TYPES
from plugin.engine.model.plant import Curve
from plugin.engine.model.results import Finding, Result
from plugin.engine.numerics.arrays import DAY, Floats
from plugin.store.records import Constant, Decision

_STALE = 3 * DAY
_CUTS_DATA = {*QUICK_TYPES, "ClockOffset"}


def decide(
    result: Result,
    findings: Iterable[Finding],
    data_end: float,
    in_force: Constant,
    limits: CalibrationTable,
) -> tuple[Decision, str]:
    """The decision, and its reason."""
    new = result.responsivity
    if new is None:
        return Decision.REFUSED, "; ".join(result.estimate.reasons)
    active = [finding for finding in findings if finding.active]
    standing = [finding for finding in active if finding.effect != "none"]
    # One sound partner is enough. With none, an error in dating a fault reaches this constant too.
    peers = set(result.estimate.peers)
    doubted = peers if peers <= {finding.sensor for finding in standing} else set()
    for finding in standing:
        if finding.type == "ReferenceSuspect" or finding.sensor in (result.sensor, *doubted):
            return Decision.HELD, f"{finding.type} stands on {finding.sensor or 'the plant'}"
    if in_force.result is not None and data_end < (in_force.calibrated_at or 0.0) - DAY:
        return Decision.HELD, "its data is older than that of the constant in force"

    # The first result always counts as a change: it replaces a constant with no budget or date.
    if (
        in_force.result is not None
        and _change_percent(result, in_force) < limits.min_change_percent
    ):
        return Decision.UNCHANGED, ""
    if in_force.result is not None and (fault := _cut_short(result, active, data_end)):
        return Decision.HELD, f"{fault.type} has left it only older data"
    for name, old in (("in force", in_force.responsivity), ("that a person set", in_force.anchor)):
        if old and abs(percent := 100 * (new / old - 1)) > limits.max_change_percent:
            return Decision.OVER_LIMIT, f"{percent:+.1f} % from the constant {name}"
    if in_force.source == "rollback":
        return Decision.HELD, "a person rolled the last change back"
    return (Decision.PENDING if limits.apply == "approve" else Decision.APPLIED), ""


def _cut_short(result: Result, active: list[Finding], data_end: float) -> Finding | None:
    """While a fault lasts, each window holds less of the same old data, and knows less."""
    coverage, involved = result.estimate.coverage, (None, result.sensor, *result.estimate.partners)
    if coverage is None or data_end - coverage.end < _STALE:
        return None
    return next((f for f in active if f.sensor in involved and f.type in _CUTS_DATA), None)


def _change_percent(result: Result, in_force: Constant) -> float:
    """The most that a reading would change, at any temperature that either curve covers."""
    if not (result.responsivity and in_force.responsivity):
        return np.inf
    ends = [end for curve in (result.curve, in_force.curve) if curve for end in curve.range]
    temperature = np.linspace(min(ends, default=0.0), max(ends, default=0.0), 11)

    def at(curve: Curve | None) -> Floats:
        return curve.at(temperature) if curve else np.ones_like(temperature)

    ratios = result.responsivity * at(result.curve) / (in_force.responsivity * at(in_force.curve))
    factors = [
        new / in_force.factors.get(name, 1.0) for name, new in result.estimate.factors.items()
    ]
    return 100 * float(np.abs(np.append(ratios, factors) - 1).max())

"""A calibration as the JSON that `calibrate --json` prints. Its keys are a stable interface."""

import json
from typing import Any, Literal, TypedDict, cast

from plugin.engine.model import phrases
from plugin.engine.model.plant import FOREVER, TraceLink
from plugin.engine.model.results import (
    Check,
    Directional,
    Finding,
    Outcome,
    Result,
    Term,
    VisitState,
)


class TemperatureJson(TypedDict):
    reference: float
    coefficients: list[float]
    range: list[float]
    uncertainty_percent: float
    source: str | None


class SensorJson(TypedDict):
    status: Literal["accepted", "refused"]
    method: str
    sensitivity: float | None
    correction_factor: float | None
    uncertainty_percent: float | None
    repeatability_percent: float | None
    reasons: list[str]
    temperature: TemperatureJson | None
    temperature_reason: str | None
    temperature_classes: list[dict[str, Any]]
    method_reason: str
    factors: dict[str, float] | None
    budget: list[dict[str, Any]]
    traceability: list[dict[str, Any]]
    partners: list[str]
    records: int
    days: int
    removed_minutes: dict[str, int]
    rejected_records: dict[str, int]
    figures: dict[str, float]
    notes: list[str]
    directional: dict[str, Any] | None
    check: dict[str, Any] | None
    checks: list[dict[str, Any]]
    visit: dict[str, Any] | None


CalibrationJson = TypedDict(
    "CalibrationJson",
    {
        "from": str | None,
        "to": str | None,
        "input_digest": str,
        "notes": list[str],
        "sensors": dict[str, SensorJson],
        "alarms": list[dict[str, Any]],
    },
)


def iso(time: float | None) -> str | None:
    if time is None:
        return None
    return phrases.as_datetime(time).isoformat(timespec="seconds").replace("+00:00", "Z")


def of_outcome(outcome: Outcome, digest: str, notes: list[str]) -> CalibrationJson:
    """Return the outcome in JSON's own types only, so that it equals what a program parses."""
    document: CalibrationJson = {
        "from": iso(outcome.start),
        "to": iso(outcome.end),
        "input_digest": digest,
        "notes": notes,
        "sensors": {name: _sensor(result) for name, result in outcome.results.items()},
        "alarms": [_alarm(finding) for finding in outcome.findings],
    }
    return cast(CalibrationJson, json.loads(json.dumps(document)))


def _sensor(result: Result) -> SensorJson:
    estimate, warmth = result.estimate, result.temperature
    accepted = estimate.accepted
    return {
        "status": "accepted" if accepted else "refused",
        "method": estimate.method,
        "sensitivity": result.sensitivity,
        "correction_factor": result.correction_factor,
        "uncertainty_percent": estimate.uncertainty_percent if accepted else None,
        "repeatability_percent": estimate.repeatability_percent if accepted else None,
        "reasons": list(estimate.reasons),
        "temperature": _temperature(result),
        "temperature_reason": (warmth.reason or None) if warmth else None,
        "temperature_classes": [
            {
                "temperature": c.temperature,
                "records": c.records,
                "plain": c.plain,
                "separated": c.separated,
            }
            for c in (warmth.classes if warmth else ())
        ],
        "method_reason": result.choice,
        "factors": (estimate.factors or None) if accepted else None,
        "budget": [_term(term) for term in estimate.budget],
        "traceability": [_link(link) for link in estimate.chain],
        "partners": list(estimate.partners),
        "records": estimate.coverage.records if estimate.coverage else 0,
        "days": estimate.coverage.days if estimate.coverage else 0,
        "removed_minutes": result.removed,
        "rejected_records": estimate.rejected,
        "figures": estimate.figures,
        "notes": list(estimate.notes),
        "directional": _directional(estimate.directional if accepted else None),
        "check": _check(result.check) if result.check else None,
        "checks": [_check(check) for check in result.checks],
        "visit": _visit(result.visit) if result.visit else None,
    }


def _temperature(result: Result) -> TemperatureJson | None:
    if (curve := result.curve) is None:
        return None
    return {
        "reference": curve.reference,
        "coefficients": list(curve.coefficients),
        "range": list(curve.range),
        "uncertainty_percent": curve.uncertainty_percent,
        "source": result.temperature.source if result.temperature else None,
    }


def _term(term: Term) -> dict[str, Any]:
    return {
        "name": term.name,
        "percent": term.percent,
        "repeatability": term.weather,
        "type": term.type,
        "distribution": term.distribution,
        "coverage_factor": term.coverage_factor,
        "standard_percent": term.standard_percent,
    }


def _link(link: TraceLink) -> dict[str, Any]:
    return {
        "sensor": link.sensor,
        "source": link.source,
        "uncertainty_percent": link.uncertainty_percent,
        "time": iso(link.time),
        "scale": link.scale,
    }


def _directional(response: Directional | None) -> dict[str, Any] | None:
    if response is None:
        return None
    bins = [
        {"angle": b.angle, "morning": b.morning, "afternoon": b.afternoon} for b in response.bins
    ]
    return {"bins": bins, "at_45": response.at_45}


def _check(check: Check) -> dict[str, Any]:
    return {
        "kind": check.kind,
        "against": list(check.against),
        "days": check.days,
        "deviation_percent": check.deviation_percent,
        "uncertainty_percent": check.uncertainty_percent,
        "drift_percent_per_year": check.drift_percent_per_year,
        "drift_uncertainty_percent_per_year": check.drift_uncertainty_percent_per_year,
        "rank": check.rank,
        "azimuth": check.azimuth,
        "tilt": check.tilt,
        "summary": check.summary,
    }


def _visit(state: VisitState) -> dict[str, Any]:
    visit = state.visit
    return {
        "reference": visit.reference,
        "from": iso(visit.start),
        "to": iso(visit.end) if visit.end < FOREVER else None,
        "enough": not state.lacks,
        "lacks": state.lacks or None,
    }


def _alarm(finding: Finding) -> dict[str, Any]:
    alarm = {
        "type": finding.type,
        "sensor": finding.sensor,
        "message": finding.message,
        "active": finding.active,
        "from": iso(finding.start),
        "to": iso(finding.end),
    }
    return alarm if finding.minutes is None else alarm | {"minutes": finding.minutes}

"""A calibration as the JSON that `calibrate --json` prints. Its keys are kept for good."""

from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

from plugin.engine.results import Estimate, Finding, Outcome, Result


def iso(time: float | None) -> str | None:
    if time is None:
        return None
    return datetime.fromtimestamp(time, UTC).isoformat(timespec="seconds").replace("+00:00", "Z")


def of_outcome(outcome: Outcome, digest: str, notes: list[str]) -> dict[str, Any]:
    return {
        "from": iso(outcome.start),
        "to": iso(outcome.end),
        "input_digest": digest,
        "notes": notes,
        "sensors": {name: of_result(result) for name, result in outcome.results.items()},
        "alarms": [_alarm(finding) for finding in outcome.findings],
    }


def of_result(result: Result) -> dict[str, Any]:
    estimate, curve, warmth = result.estimate, result.curve, result.temperature
    accepted = estimate.accepted
    temperature = None
    if curve is not None:
        temperature = asdict(curve) | {"source": warmth.source if warmth else None}
    return _figures(result, estimate) | {
        "temperature": temperature,
        "temperature_reason": (warmth.reason or None) if warmth else None,
        "temperature_classes": [asdict(each) for each in warmth.classes] if warmth else [],
        "method_reason": result.choice,
        "factors": (estimate.factors or None) if accepted else None,
        "budget": [
            {"name": term.name, "percent": term.percent, "repeatability": term.weather}
            for term in estimate.budget
        ],
        "traceability": [asdict(link) | {"time": iso(link.time)} for link in estimate.chain],
        "partners": estimate.partners,
        "records": estimate.coverage.records if estimate.coverage else 0,
        "days": estimate.coverage.days if estimate.coverage else 0,
        "removed_minutes": result.removed,
        "rejected_records": estimate.rejected,
        "figures": estimate.figures,
        "notes": estimate.notes,
        "directional": asdict(estimate.directional) if estimate.directional and accepted else None,
        "check": asdict(result.check) if result.check else None,
    }


def _figures(result: Result, estimate: Estimate) -> dict[str, Any]:
    accepted = estimate.accepted
    return {
        "status": "accepted" if accepted else "refused",
        "method": estimate.method,
        "sensitivity": result.sensitivity,
        "correction_factor": result.correction_factor,
        "uncertainty_percent": estimate.uncertainty_percent if accepted else None,
        "repeatability_percent": estimate.repeatability_percent if accepted else None,
        "reasons": estimate.reasons,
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

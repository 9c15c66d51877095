"""A replay as the JSON that `replay --json` prints. Its keys are a stable interface."""

from typing import Any, TypedDict

from plugin.control.replay import Replayed
from plugin.report.json_output import iso
from plugin.store.entries import Constant


class ReplayedSensorJson(TypedDict):
    changes: list[dict[str, Any]]
    days_held: int
    withdrawals: list[dict[str, Any]]


ReplayJson = TypedDict(
    "ReplayJson",
    {
        "from": str | None,
        "to": str | None,
        "days": int,
        "notes": list[str],
        "sensors": dict[str, ReplayedSensorJson],
        "alarms": list[dict[str, Any]],
    },
)


def of_replay(found: Replayed, notes: list[str]) -> ReplayJson:
    return {
        "from": iso(found.start),
        "to": iso(found.end),
        "days": found.days,
        "notes": list(notes),
        "sensors": {
            name: {
                "changes": [_change(constant) for constant in changes],
                "days_held": found.days_held[name],
                "withdrawals": [
                    {"time": iso(line.time), "reason": line.detail}
                    for line in found.withdrawals[name]
                ],
            }
            for name, changes in found.changes.items()
        },
        "alarms": [
            {
                "type": a.type,
                "sensor": a.sensor,
                "start": iso(a.start),
                "end": iso(a.end),
                "message": a.message,
            }
            for a in sorted(found.alarms, key=lambda alarm: alarm.start)
        ],
    }


def _change(constant: Constant) -> dict[str, Any]:
    curve = constant.curve
    return {
        "time": iso(constant.since),
        "sensitivity": constant.sensitivity,
        "correction_factor": constant.correction_factor,
        "uncertainty_percent": constant.uncertainty_percent,
        "temperature": curve
        and {
            "reference": curve.reference,
            "coefficients": list(curve.coefficients),
            "range": list(curve.range),
        },
    }

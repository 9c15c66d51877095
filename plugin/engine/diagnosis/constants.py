"""What the results say when set beside the constants in use and the earlier results."""

from collections.abc import Mapping

import numpy as np

from plugin.engine import words
from plugin.engine.arrays import DAY, YEAR
from plugin.engine.plant import RADIOMETERS, Plant, Sensor
from plugin.engine.results import Finding, Result

LONG_SPELL = 30 * DAY  # without an accepted result
# Percent. More than weather explains: from our own last result, and from a configured constant.
_FROM_BASELINE, _FROM_CONFIGURED = 1.8, 2.5
_AGEING_PER_YEAR = 1.5  # percent, as ISO 9060 allows class B
_TOGETHER = 0.75  # percent, or this share of the move, within which the sensors moved alike
_TOGETHER_SHARE = 0.15
CHECK_TOLERANCE_PERCENT = 5.0  # what a transposition can vouch for


def _move(sensor: Sensor, responsivity: float, now: float) -> tuple[float, float] | None:
    """Percent from the last trusted value, and how much of that needs no explanation."""
    if sensor.baseline is not None:
        age = max(now - sensor.baseline.time, 0.0) / YEAR
        allowed = _FROM_BASELINE + _AGEING_PER_YEAR * age
        return 100 * (responsivity / sensor.baseline.responsivity - 1), allowed
    if sensor.constant:
        return 100 * (responsivity / sensor.constant - 1), _FROM_CONFIGURED
    return None


def moves(plant: Plant, results: Mapping[str, Result], now: float) -> list[Finding]:
    """A step that has left the window no longer shows in it. It still shows here."""
    by_reference: dict[str, dict[str, tuple[float, float]]] = {}
    for name, result in results.items():
        move = result.responsivity and _move(plant[name], result.responsivity, now)
        if move and result.estimate.chain:
            by_reference.setdefault(result.estimate.chain[0].sensor, {})[name] = move
    findings = []
    for reference, moved in by_reference.items():
        common = _common_move(list(moved.values()))
        if common is not None:
            known = any(sensor.id == reference for sensor in plant.sensors)
            message = (
                f"All {len(moved)} sensors calibrated against {reference} moved together by "
                f"{common:+.1f} %. Clean it, and check its alignment, its constant and the "
                "shade. If all is sound, approve the candidates."
            )
            suspect = reference if known else None
            findings.append(Finding("ReferenceSuspect", suspect, message, now, None, "hold"))
            continue
        for name, (percent, allowed) in moved.items():
            baseline = plant[name].baseline
            if baseline is not None and abs(percent) > allowed:
                cause = "dirt" if percent < 0 else f"dirt on {reference}, or a swap"
                message = (
                    f"Moved by {percent:+.1f} % since {words.date(baseline.time)}, faster than a "
                    f"sensor ages. Likeliest cause: {cause}. If all is sound, "
                    "approve the candidate."
                )
                # A field pyrheliometer is a reference to others, and one of the two is wrong.
                kind = "ReferenceSuspect" if plant[name].role == "direct" else "SensorSuspect"
                findings.append(Finding(kind, name, message, now, None, "hold"))
    return findings


def _common_move(moved: list[tuple[float, float]]) -> float | None:
    percent, allowed = np.array(moved).T
    common = float(np.median(percent))
    alike = np.abs(percent - common) <= max(_TOGETHER, _TOGETHER_SHARE * abs(common))
    together = len(moved) > 1 and np.mean(alike & (np.abs(percent) > allowed)) >= 0.8
    return common if together else None


def drift(sensor: Sensor, result: Result, now: float) -> Finding | None:
    """The sensor is outside its tolerance against the constant in use."""
    if result.responsivity and sensor.constant:
        percent = 100 * (result.responsivity / sensor.constant - 1)
        tolerance, basis = sensor.tolerance_percent, "with the constant in use"
    elif result.check and result.check.deviation_percent is not None:
        percent = result.check.deviation_percent
        tolerance = max(sensor.tolerance_percent, CHECK_TOLERANCE_PERCENT)
        basis = "against transposed irradiance, which is a check and no calibration"
    else:
        return None
    if abs(percent) <= tolerance:
        return None
    message = (
        f"Reads {abs(percent):.1f} % {'high' if percent > 0 else 'low'} {basis}. "
        "That is outside its tolerance."
    )
    return Finding("CalibrationDrift", sensor.id, message, now)


def due(plant: Plant, now: float) -> list[Finding]:
    findings = []
    for sensor in plant.having(*RADIOMETERS):
        times = [known.time for known in (sensor.baseline, sensor.transfer) if known]
        last = max(filter(None, [sensor.calibrated_at, *times]), default=None)
        away = any(start <= now < end for start, end in sensor.excluded)
        if last is not None and now > last + sensor.calibration_interval and not away:
            action = "Send it to the laboratory" if sensor.reference else "Calibrate it"
            message = (
                f"Last calibrated on {words.date(last)}, over "
                f"{words.span(sensor.calibration_interval)} ago. {action}."
            )
            start = last + sensor.calibration_interval
            findings.append(Finding("CalibrationDue", sensor.id, message, start))
    return findings


def starved(result: Result, since: float, now: float) -> Finding | None:
    """`since` is the time of the last accepted result, or the start of the data."""
    if result.estimate.accepted or now - since < LONG_SPELL:
        return None
    message = f"No accepted result for {words.span(now - since)}: {result.estimate.reasons[0]}"
    return Finding("InsufficientData", result.sensor, message, since + LONG_SPELL)

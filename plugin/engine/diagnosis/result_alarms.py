"""What the results say when set beside the constants in use and the earlier results."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from plugin.engine.diagnosis.suspects import alarm_for
from plugin.engine.model import phrases
from plugin.engine.model.plant import RADIOMETERS, Plant, Sensor
from plugin.engine.model.results import Finding, Result
from plugin.engine.numerics.arrays import DAY, YEAR

DRIFT_CLEARS = 0.8  # of the tolerance
LONG_SPELL = 30 * DAY  # without an accepted result
# Percent. More than weather explains: from our own last result, and from a configured constant.
_FROM_BASELINE, _FROM_CONFIGURED = 1.8, 2.6
_AGEING_PER_YEAR = 1.5  # percent, as ISO 9060 allows class B
_TOGETHER = 0.75  # percent, or this share of the move, within which the sensors moved alike
_TOGETHER_SHARE = 0.15
_NEARLY_ALL = 0.8  # of the sensors


def judge(
    plant: Plant,
    results: Mapping[str, Result],
    findings: list[Finding],
    served: Collection[str],
    start: float,
    end: float,
) -> list[Finding]:
    """The alarms that `findings` do not explain. `served` are the sensors that have a method."""
    # An RSI's channels share one photodiode, so their moving together says nothing of a reference.
    echoes = [s.id for s in plant.under_test if s.rsi and s.role != "global"]
    found = moves(plant, {n: r for n, r in results.items() if n not in echoes}, end)
    for name in echoes:
        found += moves(plant, {name: results[name]}, end)
    standing = [finding for finding in (*findings, *found) if finding.active]
    doubted = any(finding.type == "ReferenceSuspect" for finding in standing)
    faulty = {finding.sensor for finding in standing if finding.effect != "none"}
    for name, result in results.items():
        sensor = plant[name]
        if not doubted and name not in faulty:
            found += filter(None, [drift(sensor, result, end)])
        concerned = {None, name, *result.estimate.partners}
        expected = name in served and sensor.transfer is None
        if expected and not any(finding.sensor in concerned for finding in standing):
            ended = (
                f.end for f in findings if f.end and f.effect != "none" and f.sensor in concerned
            )
            since = max([sensor.last_accepted or start, *ended])
            found += filter(None, [starved(result, since, end)])
    return [replace(finding, from_record=True) for finding in found + due(plant, end)]


def _move(sensor: Sensor, result: Result, now: float) -> tuple[float, float] | None:
    """Percent from the last trusted value, and how much of that needs no explanation."""
    if (responsivity := result.responsivity) is None:
        return None
    season = result.estimate.season_percent
    coverage = result.estimate.coverage
    if (
        sensor.baseline
        and result.from_record
        and coverage
        and coverage.start < sensor.baseline.time
    ):
        return 0.0, math.inf  # both are of one record, whose episodes have the say
    if sensor.baseline is not None:
        age = max(now - sensor.baseline.time, 0.0) / YEAR
        allowed = math.hypot(_FROM_BASELINE, season) + _AGEING_PER_YEAR * age
        return 100 * (responsivity / sensor.baseline.responsivity - 1), allowed
    if sensor.constant:
        return 100 * (responsivity / sensor.constant - 1), math.hypot(_FROM_CONFIGURED, season)
    return None


def moves(plant: Plant, results: Mapping[str, Result], now: float) -> list[Finding]:
    """A change between two records, as when the reference is replaced, shows in neither."""
    by_reference: dict[str, dict[str, tuple[float, float]]] = {}
    for name, result in results.items():
        move = _move(plant[name], result, now)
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
        alone = {n: percent for n, (percent, allowed) in moved.items() if abs(percent) > allowed}
        alone = {name: percent for name, percent in alone.items() if plant[name].baseline}
        findings += [_moved(plant[name], alone[name], reference, now) for name in sorted(alone)]
    return findings


def _moved(sensor: Sensor, percent: float, reference: str, now: float) -> Finding:
    cause = "dirt" if percent < 0 else f"dirt on {reference}, or a swap"
    since = phrases.date(sensor.baseline.time if sensor.baseline else now)
    message = (
        f"Moved by {percent:+.1f} % since {since}, faster than a sensor ages. "
        f"Likeliest cause: {cause}. If all is sound, approve the candidate."
    )
    return Finding(alarm_for(sensor), sensor.id, message, now, None, "hold")


def _common_move(moved: list[tuple[float, float]]) -> float | None:
    percent, allowed = np.array(moved).T
    common = float(np.median(percent))
    alike = np.abs(percent - common) <= max(_TOGETHER, _TOGETHER_SHARE * abs(common))
    together = len(moved) > 1 and np.mean(alike & (np.abs(percent) > allowed)) >= _NEARLY_ALL
    return common if together else None


def drift(sensor: Sensor, result: Result, now: float) -> Finding | None:
    """The sensor is outside its tolerance against the constant in use."""
    if not (result.responsivity and sensor.constant):
        return None
    percent = 100 * (result.responsivity / sensor.constant - 1)
    tolerance = sensor.tolerance_percent * (
        DRIFT_CLEARS if "CalibrationDrift" in sensor.alarms else 1
    )
    if abs(percent) <= max(tolerance, result.from_record * result.bar_percent):
        return None
    message = (
        f"Reads {abs(percent):.1f} % {'high' if percent > 0 else 'low'} with the plant's constant. "
        "That is outside its tolerance."
    )
    return Finding("CalibrationDrift", sensor.id, message, now)


def due_date(sensor: Sensor) -> float | None:
    """Each result that bears its constant out puts it off."""
    times = [known.time for known in (sensor.baseline, sensor.transfer) if known]
    last = max(filter(None, [sensor.calibrated_at, *times]), default=None)
    return None if last is None else last + sensor.calibration_interval


def due(plant: Plant, now: float) -> list[Finding]:
    findings = []
    for sensor in plant.having(*RADIOMETERS):
        if (date := due_date(sensor)) is not None and now > date and not sensor.is_excluded(now):
            action = "Send it to the laboratory" if sensor.reference else "Calibrate it"
            action = "Bring the travelling reference to it" if sensor.visits else action
            message = (
                f"Last calibrated on {phrases.date(date - sensor.calibration_interval)}, over "
                f"{phrases.span(sensor.calibration_interval)} ago. {action}."
            )
            findings.append(Finding("CalibrationDue", sensor.id, message, date))
    return findings


def starved(result: Result, since: float, now: float) -> Finding | None:
    """`since` is the time of the last accepted result, or the start of the data."""
    if result.estimate.accepted or now - since < LONG_SPELL:
        return None
    message = f"No accepted result for {phrases.span(now - since)}: {result.estimate.reasons[0]}"
    return Finding("InsufficientData", result.sensor, message, since + LONG_SPELL)

"""What the results say when set beside the constants in use and the earlier results."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from plugin.engine.faults import off_scale, shared_moves
from plugin.engine.faults.shared_moves import CLEARS
from plugin.engine.model import phrases
from plugin.engine.model.plant import RADIOMETERS, Known, Plant, Sensor
from plugin.engine.model.results import Finding, Result
from plugin.engine.numerics.arrays import DAY

LONG_SPELL = 30 * DAY  # allowed without an accepted result: the default calibration window


def judge(
    plant: Plant,
    results: Mapping[str, Result],
    findings: list[Finding],
    served: Collection[str],
    start: float,
    end: float,
    settled: Mapping[str, Known] | None = None,
) -> list[Finding]:
    """Return the alarms that the results and due dates raise, and `findings` do not explain.

    `served` are the sensors that have a method, and `settled` holds each one's first settled
    result. `start` and `end` of the data are in seconds since 1970.
    """
    # An RSI's channels share one photodiode, so their moving together says nothing of a reference.
    echoes = [s.id for s in plant.under_test if s.rsi and s.role != "global"]
    others = {name: result for name, result in results.items() if name not in echoes}
    found = list(off_scale.findings(plant, results, end))
    found += shared_moves.find(plant, others, findings, settled or {}, end)
    for name in echoes:
        found += shared_moves.find(plant, {name: results[name]}, findings, {}, end)
    standing = [finding for finding in (*findings, *found) if finding.active]
    for name, result in results.items():
        sensor, trusted = plant[name], result.estimate.rests_on - {*result.estimate.peers}
        if not any(f.holds and f.sensor in (None, name, *trusted) for f in standing):
            found += filter(None, [drift(sensor, result, end)])
        concerned = {None, name, *result.estimate.partners}
        expected = name in served and sensor.transfer is None
        if expected and not any(finding.sensor in concerned for finding in standing):
            ended = (
                f.end for f in findings if f.end and f.effect != "none" and f.sensor in concerned
            )
            # Nobody expects a result while an instrument is at the laboratory.
            members = (plant[each] for each in (name, *result.estimate.partners))
            back = (min(until, end) for s in members for left, until in s.excluded if left < end)
            since = max([sensor.last_accepted or start, *ended, *back])
            found += filter(None, [starved(result, since, end)])
    return [replace(finding, long_term=True) for finding in found + due(plant, end)]


def drift(sensor: Sensor, result: Result, now: float) -> Finding | None:
    """Return `CalibrationDrift` if the plant's reading is off by more than the tolerance.

    The error is 100 × (responsivity / the plant's constant − 1), in percent. A long-term result
    must also be off by more than its doubt. An alarm that stands ends at 80 % of the tolerance.
    """
    if not (result.responsivity and sensor.constant):
        return None
    percent = 100 * (result.responsivity / sensor.constant - 1)
    tolerance = sensor.tolerance_percent * (CLEARS if "CalibrationDrift" in sensor.alarms else 1)
    if abs(percent) <= max(tolerance, result.long_term * result.doubt_percent(sensor.constant)):
        return None
    message = (
        f"Reads {abs(percent):.1f} % {'high' if percent > 0 else 'low'} with the plant's constant. "
        "That is outside its tolerance."
    )
    return Finding("CalibrationDrift", sensor.id, message, now)


def due_date(sensor: Sensor) -> float | None:
    """Return when the next calibration is due in seconds since 1970, or None if none is known.

    The interval counts from the last calibration, transfer, or result that confirmed the constant.
    """
    times = [known.time for known in (sensor.baseline, sensor.transfer) if known]
    last = max(filter(None, [sensor.calibrated_at, *times]), default=None)
    return None if last is None else last + sensor.calibration_interval


def due(plant: Plant, now: float) -> list[Finding]:
    """Return `CalibrationDue` for each overdue radiometer that is not excluded at `now`."""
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
    """Return `InsufficientData` if no result has been accepted for `LONG_SPELL`.

    `since` is when the wait began, such as the last accepted result or the start of the data. Both
    times are in seconds since 1970.
    """
    if result.estimate.accepted or now - since < LONG_SPELL:
        return None
    message = f"No accepted result for {phrases.span(now - since)}: {result.estimate.reasons[0]}"
    return Finding("InsufficientData", result.sensor, message, since + LONG_SPELL)

"""What an operator looks for in one sensor: how far the plant's reading is off, and its dates."""

from dataclasses import dataclass

from plugin.control.decision import candidates
from plugin.control.status.snapshot import Snapshot
from plugin.engine.diagnosis.result_alarms import due_date
from plugin.engine.model.results import Check, Result
from plugin.store.records import TRUSTED, Decision, Entry


@dataclass(frozen=True)
class ReadingError:
    """From the constant alone. Dirt and other faults come on top, and have alarms."""

    percent: float  # by which the plant's reading is too high
    uncertainty_percent: float | None
    calibrated: bool = True  # or only compared with peers, or with another plane


def reading_error(snapshot: Snapshot, name: str) -> ReadingError | None:
    """By the newest result that no fault puts in doubt, or else by the calibration in force."""
    in_force, newest = snapshot.in_force[name], snapshot.candidates.get(name)
    if newest and newest.entry.data_end <= in_force.comparable_from:
        newest = None
    if not (in_use := snapshot.in_use(name)):
        return None
    if newest and _is_sound(snapshot, newest.entry):
        found = newest.entry.responsivity or in_use
        return ReadingError(100 * (found / in_use - 1), newest.uncertainty_percent)
    if in_force.result is not None and in_force.responsivity:
        return ReadingError(
            100 * (in_force.responsivity / in_use - 1), in_force.uncertainty_percent
        )
    return by_check(newest.check if newest else None)


def _is_sound(snapshot: Snapshot, entry: Entry) -> bool:
    if entry.decision not in (Decision.HELD, Decision.REJECTED):
        return entry.decision in (*TRUSTED, Decision.OVER_LIMIT)
    # An alarm quotes its figure, and none does while a fault stands on it or the reference.
    return any((f.sensor, f.type) == (entry.sensor, "CalibrationDrift") for f in snapshot.findings)


def awaits_a_constant(snapshot: Snapshot, name: str) -> bool:
    """Its newest result was stopped or undone, so what is in force would not mend a drift."""
    newest, in_force = snapshot.candidates.get(name), snapshot.in_force[name]
    undone = in_force.hold == "rollback" and (snapshot.last_run or 0.0) <= in_force.since
    stopped = newest and newest.entry.decision in (Decision.REJECTED, Decision.BLOCKED)
    return bool(stopped) or undone


def by_check(check: Check | None) -> ReadingError | None:
    if check is None or check.deviation_percent is None:
        return None
    return ReadingError(check.deviation_percent, check.uncertainty_percent, calibrated=False)


def remark(snapshot: Snapshot, name: str) -> str:
    """Why its newest result is not in force, and what a check says meanwhile."""
    if (newest := snapshot.candidates.get(name)) is None:
        return ""
    why, value = (
        candidates.why_waiting(newest.entry),
        newest.sensitivity or newest.correction_factor,
    )
    if why and value:
        return f"Candidate {newest.entry.id} is {value:#.5g}. {why}"
    calibrated = snapshot.in_force[name].result is not None
    return _with_check(why, newest.check, newest.only_checked and not calibrated)


def of_result(result: Result) -> str:
    """The remark on a result that is in no record."""
    why = "" if result.estimate.accepted else candidates.no_constant(result.estimate.reasons[0])
    return _with_check(why, result.check, result.only_checked)


def _with_check(why: str, check: Check | None, only_checked: bool) -> str:
    if check is None:
        return why
    return f"{'Checked, not calibrated.' if only_checked else why} {check.summary}"


def due(snapshot: Snapshot, name: str) -> float | None:
    return due_date(snapshot.job.plant[name])


def last_cleaning(snapshot: Snapshot, name: str, now: float) -> float | None:
    times = *snapshot.job.plant[name].cleanings, snapshot.signalled_cleanings.get(name)
    return max((time for time in times if time and time <= now), default=None)

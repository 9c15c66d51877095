"""What a verdict rests on: from the service's store, or from one calibration alone."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from plugin.control.decision import candidates
from plugin.control.status import visit_status
from plugin.control.status.snapshot import Candidate, Snapshot, doubts_of
from plugin.engine.faults.result_alarms import due_date
from plugin.engine.model import phrases
from plugin.engine.model.plant import Known, Sensor
from plugin.engine.model.results import Check, Finding, Result
from plugin.store.entries import OPEN, TRUSTED, Decision

_ONLY_CHECKED = "Checked, not calibrated."


@dataclass(frozen=True)
class ReadingError:
    """The error from the constant alone. Dirt and other faults add to it, and have alarms."""

    percent: float  # by which the plant's reading is too high
    uncertainty_percent: float | None
    against: str = ""
    calibrated: bool = True  # False if it was only compared with peers, or with another plane

    @property
    def sentence(self) -> str:
        margin = f" ± {self.uncertainty_percent:.1f}" if self.uncertainty_percent else ""
        return f"It reads {self.percent:+z.1f}{margin} % against {self.against}."


@dataclass(frozen=True)
class Grounds:
    sensor: Sensor
    error: ReadingError | None = None  # from a calibration, or else the same as `comparison`
    comparison: ReadingError | None = None
    remark: str = ""
    check: Check | None = None  # its summary is shown after the remark
    doubts: tuple[Finding, ...] = ()  # the faults that keep its newest result from being used
    has_a_constant: bool = False  # a constant is ready that would correct the error
    # The alarm types of faults so small that the error is still shown.
    slight: frozenset[str] = frozenset()
    disputed: bool = False  # a newer result, though not trusted, is outside the tolerance

    @property
    def due(self) -> float | None:
        return due_date(self.sensor)


def of_result(sensor: Sensor, result: Result | None, findings: Sequence[Finding]) -> Grounds:
    """Return the grounds for a verdict from one calibration, without the store."""
    slight = _slight(sensor.id, findings)
    if result is None:
        return Grounds(sensor, slight=slight)
    estimate, doubts = result.estimate, doubts_of(result, findings)
    error = comparison = _by_check(result.check)
    why = ""
    if not estimate.accepted:
        why = candidates.no_constant(estimate.reasons[0])
    elif doubts:
        why = f"Its result is in doubt: {_faults(doubts)}."
    elif result.responsivity and result.constant:
        percent = 100 * (result.responsivity / result.constant - 1)
        error = ReadingError(percent, estimate.uncertainty_percent, _names(estimate.references))
    remark = _ONLY_CHECKED if result.only_checked else why
    if sensor.transfer and not result.tried:
        remark = by_transfer(sensor.transfer)
        error = _by_visit(sensor.transfer, sensor.constant) or error
    return Grounds(sensor, error, comparison, remark, result.check, doubts, True, slight)


def of_store(snapshot: Snapshot, name: str, now: float) -> Grounds:
    sensor, in_force = snapshot.job.plant[name], snapshot.in_force[name]
    newest, findings = snapshot.candidates.get(name), snapshot.findings_of.get(name, ())
    if newest and newest.entry.data_end <= in_force.comparable_from:
        newest = None
    found = newest if newest and _is_sound(newest, findings) else snapshot.trusted.get(name)
    error = comparison = _by_check(newest.check if newest else None)
    in_use, has_a_constant = snapshot.in_use(name), True
    if in_use and found and (true := found.entry.responsivity):
        if sensor.baseline and found is snapshot.trusted.get(name):
            # This is corrected by the reference's newest certificate.
            true = sensor.baseline.responsivity
        percent = 100 * (true / in_use - 1)
        error = ReadingError(percent, found.uncertainty_percent, _names(found.references))
        off = 100 * abs(true / (in_force.responsivity or in_use) - 1)
        has_a_constant = found.entry.decision in OPEN or off <= sensor.tolerance_percent
    elif in_use and in_force.result is not None and in_force.responsivity:
        percent = 100 * (in_force.responsivity / in_use - 1)
        error = ReadingError(percent, in_force.uncertainty_percent, "its calibration in force")
    remark, check = _remark(snapshot, name)
    if sensor.travelling:
        remark, check = visit_status.of_reference(snapshot, name, now).text, None
    doubts, slight = newest.doubts if newest else (), _slight(name, findings)
    latest = newest.entry.responsivity if newest and newest is not found else None
    disputed = bool(latest and in_use and abs(latest / in_use - 1) > sensor.tolerance_percent / 100)
    return Grounds(
        sensor, error, comparison, remark, check, doubts, has_a_constant, slight, disputed
    )


def _is_sound(newest: Candidate, findings: Iterable[Finding]) -> bool:
    """Tell whether the verdict may use the newest result.

    It also may if `CalibrationDrift` was found. That alarm quotes the result's figure, and a result
    that a fault has spoiled never raises it.
    """
    quoted = any(finding.type == "CalibrationDrift" for finding in findings)
    return newest.entry.decision in (*TRUSTED, Decision.OVER_LIMIT) or (
        quoted and newest.entry.responsivity is not None
    )


def _slight(name: str, findings: Iterable[Finding]) -> frozenset[str]:
    """Return the alarm types whose only cause is a lean too small to keep a result from use."""
    own = [finding for finding in findings if finding.sensor == name and finding.active]
    grave = {finding.type for finding in own if finding.holds or not finding.lean}
    return frozenset({finding.type for finding in own} - grave)


def _by_visit(transfer: Known, in_use: float | None) -> ReadingError | None:
    if not (in_use and transfer.chain):
        return None
    *references, own = transfer.chain
    percent, names = 100 * (transfer.responsivity / in_use - 1), [r.sensor for r in references]
    return ReadingError(percent, own.uncertainty_percent, _names(names))


def _by_check(check: Check | None) -> ReadingError | None:
    if check is None or check.deviation_percent is None:
        return None
    return ReadingError(check.deviation_percent, check.uncertainty_percent, check.others, False)


def _names(references: Sequence[str]) -> str:
    return phrases.names(references) or "its partners"


def _faults(doubts: Iterable[Finding]) -> str:
    return ", ".join(dict.fromkeys(f"{f.type} stands on {f.sensor or 'the plant'}" for f in doubts))


def _remark(snapshot: Snapshot, name: str) -> tuple[str, Check | None]:
    """Return why a sensor's newest result is not in force, and the check to show in its place."""
    if (newest := snapshot.candidates.get(name)) is None:
        return "", None
    why = candidates.why_waiting(newest.entry)
    if why and (value := newest.sensitivity or newest.correction_factor):
        return f"Candidate {newest.entry.id} is {value:#.5g}. {why}", None
    if transfer := snapshot.transfer_of(name):
        return by_transfer(transfer), newest.check
    calibrated = snapshot.in_force[name].result is not None
    only_checked = newest.check and not (newest.tried or calibrated)
    return _ONLY_CHECKED if only_checked else why, newest.check


def by_transfer(transfer: Known) -> str:
    return f"Calibrated by a visit on {phrases.date(transfer.time)}."

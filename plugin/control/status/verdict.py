"""The one verdict on a sensor. Every command, node and page shows it, and adds no advice."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from enum import Enum
from typing import Literal

from opcua_model.values import Health
from plugin.config.alarm_types import ALARMS, FAIL_EVERY_SENSOR, FAULTS, health_of
from plugin.control.status.grounds import Grounds, ReadingError, of_result
from plugin.control.status.notices import AlarmKey
from plugin.engine.model import phrases
from plugin.engine.model.plant import RADIOMETERS, Plant
from plugin.engine.model.results import Finding, Outcome

Tone = Literal["good", "doubt", "bad", "quiet"]

_DRIFT, _PENDING, _DISAGREES = "CalibrationDrift", "ApprovalPending", "SensorsDisagree"
# Whoever answers one of these alarms also corrects a drift, so the drift needs no advice.
_MEND_A_DRIFT = {_PENDING, "ConstantChanged", "WriteBackFailed"}
# With these alarms the reading may be wrong even if the constant is right.
_CAST_DOUBT = {"ConstantChanged", "DeviceFault"}
_WAIT = "It has no new constant to give to the plant. Look again after the next run."


class Grade(Enum):
    PASSES = "Passes", "good"
    PROBABLY_PASSES = "Probably passes", "good"
    PROBABLY_FAILS = "Probably fails", "doubt"
    FAILS = "Fails", "bad"
    UNRELIABLE = "Not reliable now", "bad"
    NO_DATA = "No data now", "bad"
    DIFFERS = "Differs from the others", "doubt"
    IN_DOUBT = "In doubt", "doubt"
    COMPARED = "Compared only", "quiet"
    UNKNOWN = "Not known yet", "quiet"
    REFERENCE = "The reference", "quiet"
    OUT_OF_SERVICE = "Out of service", "quiet"

    def __init__(self, text: str, tone: Tone) -> None:
        self.text, self.tone = text, tone


_OUTSIDE = (Grade.PROBABLY_FAILS, Grade.FAILS)
_WITHOUT_A_FIGURE = (Grade.UNRELIABLE, Grade.NO_DATA, Grade.REFERENCE, Grade.OUT_OF_SERVICE)


@dataclass(frozen=True)
class Verdict:
    health: Health
    grade: Grade
    error: ReadingError | None
    needs_attention: bool
    advice: str  # empty if there is nothing to do
    remark: str  # why its newest result is not in force
    due: float | None
    addition: str  # the remark, without a comparison that the summary gives

    @property
    def compared_with(self) -> str:
        return self.error.against if self.error else ""

    @property
    def is_outside(self) -> bool:
        return self.grade in _OUTSIDE

    @property
    def is_open(self) -> bool:
        """Whether it is unknown if the sensor reads rightly, even though it may have no alarm."""
        return self.grade in (Grade.IN_DOUBT, Grade.UNKNOWN)

    @property
    def summary(self) -> str:
        """Such as: Passes. It reads -0.4 ± 1.2 % against dni."""
        return f"{self.grade.text}. {self.error.sentence}" if self.error else f"{self.grade.text}."


def against_tolerance(error: ReadingError, tolerance: float) -> Grade:
    """Grade an error against the tolerance, both in percent.

    The grade is sure only if the whole uncertainty lies on one side of the tolerance. Against 2 %,
    0.5 ± 1.2 % passes, and 1.5 ± 1.2 % probably passes.
    """
    size, margin = abs(error.percent), error.uncertainty_percent or 0.0
    if size > tolerance:
        return Grade.FAILS if size - margin > tolerance else Grade.PROBABLY_FAILS
    return Grade.PASSES if size + margin <= tolerance else Grade.PROBABLY_PASSES


def of_outcome(plant: Plant, outcome: Outcome) -> dict[str, Verdict]:
    """Return each radiometer's verdict from one calibration, with no result applied."""
    standing = [finding for finding in outcome.findings if finding.active]
    keys = [(finding.sensor, finding.type) for finding in standing]
    return {
        s.id: judge(of_result(s, outcome.results.get(s.id), standing), keys, outcome.end)
        for s in plant.having(*RADIOMETERS)
    }


def judge(grounds: Grounds, standing: Collection[AlarmKey], now: float) -> Verdict:
    sensor = grounds.sensor
    ours = (key for key in standing if key[0] in (None, sensor.id))
    gravest = sorted(ours, key=lambda key: -ALARMS[key[1]].severity)
    own = [kind for owner, kind in gravest if owner == sensor.id]
    shared = [kind for owner, kind in gravest if owner is None and kind in FAIL_EVERY_SENSOR]
    away = sensor.is_excluded(now)
    error = grounds.comparison if _DISAGREES in own else grounds.error
    grade = Grade.NO_DATA if shared else _grade(grounds, own, error, away)
    shown = None if grade in _WITHOUT_A_FIGURE else error
    remark = addition = grounds.remark
    if check := grounds.check:
        remark = addition = f"{grounds.remark} {check.summary}"
        if shown and shown is grounds.comparison:
            addition = f"{grounds.remark} {check.remark}".strip()
    return Verdict(
        health_of(sensor.id, gravest, away),
        grade,
        shown,
        bool(shared or own) or grade in _OUTSIDE,
        " ".join(dict.fromkeys(_advice(grounds, [*shared, *own], grade))),
        remark,
        grounds.due,
        addition,
    )


def _grade(grounds: Grounds, own: list[str], error: ReadingError | None, away: bool) -> Grade:
    if FAULTS.intersection(own) - {_DISAGREES, *grounds.slight}:
        return Grade.UNRELIABLE
    if away or grounds.sensor.reference:
        return Grade.OUT_OF_SERVICE if away else Grade.REFERENCE
    if _DISAGREES in own or (_DRIFT in own and not (error and error.calibrated)):
        return Grade.DIFFERS
    if not _CAST_DOUBT.isdisjoint(own) or (grounds.doubts and error is None):
        return Grade.IN_DOUBT
    if error is None or not error.calibrated:
        return Grade.COMPARED if error else Grade.UNKNOWN
    grade = against_tolerance(error, grounds.sensor.tolerance_percent)
    if grade in _OUTSIDE:
        return grade
    if _DRIFT in own:  # that alarm clears only well inside the tolerance
        return Grade.PROBABLY_FAILS
    return Grade.IN_DOUBT if grounds.disputed else grade


def _advice(grounds: Grounds, kinds: list[str], grade: Grade) -> Iterator[str]:
    """Yield what to do about each alarm, the gravest first.

    It never advises applying a constant that is in doubt.
    """
    if grade in _OUTSIDE or (grade is Grade.IN_DOUBT and grounds.doubts):
        kinds = [*kinds, _DRIFT]
    for kind in kinds:
        if kind == _DRIFT and grade is Grade.DIFFERS:
            yield ALARMS[_DISAGREES].cure
        elif kind in (_DRIFT, _PENDING) and grounds.doubts:
            yield _look_first(grounds.doubts)
        elif kind != _DRIFT:
            yield ALARMS[kind].cure
        elif grade in _OUTSIDE and _MEND_A_DRIFT.isdisjoint(kinds):
            yield ALARMS[kind].cure if grounds.has_a_constant else _WAIT


def _look_first(doubts: Iterable[Finding]) -> str:
    owners = phrases.names([*dict.fromkeys(fault.sensor or "the plant" for fault in doubts)])
    return f"Do not apply its new constant until you have looked into the alarm on {owners}."

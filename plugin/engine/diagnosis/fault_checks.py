"""The order in which faults are looked for.

Each check strikes its periods out before the next one looks, so one cause gives one alarm.
"""

from collections.abc import Callable, Iterable

from plugin.engine.diagnosis import clock, obstruction, signals, soiling, steps, suspects, tracker
from plugin.engine.diagnosis.survey import Survey
from plugin.engine.model.results import Finding

FaultCheck = Callable[[Survey], list[Finding]]

# These need an hour of evidence, and run between calibrations too.
QUICK: tuple[FaultCheck, ...] = (
    clock.gross,
    signals.lost,
    signals.stuck,
    signals.dark,
    tracker.lost_sun,
    tracker.unshaded,
)
QUICK_TYPES = frozenset({"SignalLost", "SignalStuck", "TrackerFault", "DiffuseUnshaded"})
SLOW: tuple[FaultCheck, ...] = (
    clock.fine,
    clock.levelling,
    soiling.between_cleanings,
    steps.between_instruments,
    soiling.steady_loss,
    suspects.disagreeing_references,
    obstruction.check,
    steps.against_transposition,
)
_WEIGHT = {"none": 0, "hold": 1, "refuse": 2}


def run(survey: Survey, checks: Iterable[FaultCheck]) -> list[Finding]:
    return [finding for check in checks for finding in check(survey)]


def distinct(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """One finding for each type and sensor: the gravest that stands, else the last that did."""

    def rank(finding: Finding) -> tuple[float, ...]:
        return (1, _WEIGHT[finding.effect]) if finding.end is None else (0, finding.end)

    kept: dict[tuple[str, str | None], Finding] = {}
    for finding in findings:
        key = finding.type, finding.sensor
        if key not in kept or rank(finding) > rank(kept[key]):
            kept[key] = finding
    return tuple(kept.values())

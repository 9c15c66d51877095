"""The order in which faults are looked for.

Each check strikes its periods out before the next one looks, so one cause gives one alarm.
"""

from collections.abc import Callable, Iterable

from plugin.engine.faults import (
    clock,
    device,
    obstruction,
    signals,
    stalled_row,
    suspects,
    tracker,
)
from plugin.engine.faults.survey import Survey
from plugin.engine.model.results import Finding

FaultCheck = Callable[[Survey], list[Finding]]

# These need an hour of evidence, and run between calibrations too.
QUICK: tuple[FaultCheck, ...] = (
    clock.gross,
    signals.lost,
    signals.stuck,
    signals.impossible,
    signals.dark,
    device.check,
    tracker.lost_sun,
    tracker.unshaded,
    stalled_row.check,
)
QUICK_TYPES = frozenset(
    {"SignalLost", "SignalStuck", "TrackerFault", "DiffuseUnshaded", device.ALARM}
)
# These need a few days, and run after the episodes of the daily observations are known.
SLOW: tuple[FaultCheck, ...] = (suspects.disagreeing_references, obstruction.check)
_WEIGHT = {"none": 0, "hold": 1, "refuse": 2}


def run(survey: Survey, checks: Iterable[FaultCheck]) -> list[Finding]:
    """Run the checks in order, and return all their findings."""
    return [finding for check in checks for finding in check(survey)]


def distinct(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Return the findings without repeats, with the gravest of those that stand last.

    A repeat has the same type, sensor, start and end.
    """
    kept = {(f.type, f.sensor, f.start, f.end): f for f in findings}.values()
    return tuple(sorted(kept, key=lambda finding: _WEIGHT[finding.effect] * finding.active))

"""A fault that was never seen to end goes on standing after its start has left the window."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from plugin.engine.plant import Plant
from plugin.engine.results import Finding, Outcome

_LATCHING = ("SensorSuspect", "ReferenceSuspect")


def carried(
    before: Iterable[Finding], outcome: Outcome, plant: Plant, approved: Callable[[Finding], bool]
) -> Outcome:
    """The outcome, with the earlier findings that its window is too short to repeat.

    Once all of a window follows a step, it looks sound, and would turn the step into a constant.
    The fault ends when the data shows that, with a recorded cleaning or swap, or when a person
    has `approved` a result in spite of it.
    """
    middle, kept = (outcome.start + outcome.end) / 2, []
    sensors = {sensor.id: sensor for sensor in plant.sensors}
    for old in before:
        sensor = sensors.get(old.sensor or "")
        if not (sensor and old.active and old.effect != "none" and old.type in _LATCHING):
            continue
        since = [f for f in outcome.findings if (f.type, f.sensor) == (old.type, old.sensor)]
        # A finding that the window does repeat, or shows to have ended, speaks for itself.
        superseded = any(
            f.effect == "refuse" if f.end is None else f.end > old.start for f in since
        )
        attended = max((*sensor.cleanings, sensor.installed or 0.0)) > old.start
        if old.start < middle and not (superseded or attended or approved(old)):
            kept.append(replace(old, effect="hold"))
    if not kept:
        return outcome
    keys = {(finding.type, finding.sensor) for finding in kept}
    doubted = any(finding.type == "ReferenceSuspect" for finding in kept)

    def explained(finding: Finding) -> bool:
        """The carried fault accounts for it, and one cause gives one alarm."""
        moved = finding.type == "CalibrationDrift" or finding.start >= outcome.end
        own = any(finding.sensor == fault.sensor for fault in kept)
        return (finding.type, finding.sensor) in keys or (moved and (doubted or own))

    fresh = (finding for finding in outcome.findings if not explained(finding))
    return replace(outcome, findings=(*fresh, *kept))

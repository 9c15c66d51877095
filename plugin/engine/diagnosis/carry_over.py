"""Faults that go on standing when a later window no longer shows them."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from plugin.engine.model.plant import Plant
from plugin.engine.model.results import Finding, Outcome
from plugin.engine.numerics.arrays import DAY

BRIEF = 10 * DAY


def carried(
    before: Iterable[Finding], outcome: Outcome, plant: Plant, approved: Callable[[Finding], bool]
) -> Outcome:
    """The outcome, with the earlier findings that are still remembered.

    Once all of a window follows a step, it looks sound, and would turn the step into a constant.
    So a step stands until the data shows its end, a cleaning or swap is recorded, or a person
    has `approved` a result in spite of it. A finding near its threshold comes and goes, and
    stands for a while after it was last seen.
    """
    sensors, kept = {sensor.id: sensor for sensor in plant.sensors}, {}
    fresh = {(finding.type, finding.sensor): finding for finding in outcome.findings}
    for old in before:
        sensor, key = sensors.get(old.sensor or ""), (old.type, old.sensor)
        if sensor is None or not old.active or old.memory == "none":
            continue
        attended = max((*sensor.cleanings, sensor.installed or 0.0)) > old.start
        if not (attended or _is_over(old, fresh.get(key), outcome.end) or approved(old)):
            kept[key] = _standing(old, fresh.get(key))
    doubted = any(kind == "ReferenceSuspect" for kind, _ in kept)
    faulty = {name for _, name in kept}

    def explained(finding: Finding) -> bool:
        """A remembered fault accounts for it, and one cause gives one alarm."""
        moved = finding.type == "CalibrationDrift" or finding.memory == "brief"
        return moved and finding.effect != "refuse" and (doubted or finding.sensor in faulty)

    own = {key: finding for key, finding in fresh.items() if not explained(finding)}
    return replace(outcome, findings=tuple((own | kept).values()))


def _is_over(old: Finding, new: Finding | None, now: float) -> bool:
    if old.memory == "brief":
        return now - old.start > BRIEF or (new is not None and new.active and new.effect != "none")
    return new is not None and new.end is not None and new.end > old.start


def _standing(old: Finding, new: Finding | None) -> Finding:
    """As it was first found, when the window held most of what came before."""
    refuses = new is not None and new.active and new.effect == "refuse"
    return replace(old, effect="refuse" if refuses else "hold")

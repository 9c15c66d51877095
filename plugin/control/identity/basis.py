"""What a result rests on: its instruments, its references' constants, and the plant's constants.

The job of its run names them all, and is stored with it. When one has changed, the result is void.
"""

from collections.abc import Iterable, Mapping

from plugin.control.identity import planning
from plugin.control.identity.store_view import StoreView
from plugin.engine.model.plant import Plant
from plugin.engine.model.results import Result
from plugin.engine.numerics.arrays import HOUR, MINUTE
from plugin.job import Job, PlantScale
from plugin.store.entries import Entry


def changed(view: StoreView, job: Job, plant: Plant, names: Mapping[str, str]) -> dict[str, str]:
    """Return, by a sensor's id in `job`, what has changed since `job` was run on `plant`.

    `names` maps each id in the job to that sensor's id in the present config.
    """
    found = {old: _change(view, job, plant, old, name) for old, name in names.items()}
    return {old: why for old, why in found.items() if why}


def members(result: Result) -> list[str]:
    return [result.sensor, *sorted(result.estimate.rests_on)]


def first(changes: Mapping[str, str], names: Iterable[str]) -> str | None:
    return next(filter(None, map(changes.get, names)), None)


def why_void(view: StoreView, entry: Entry, result: Result) -> str | None:
    """Return what has changed since a stored result was made, or None if it is still valid."""
    job = view.journal.run(entry.run).job
    present = view.present_names(job)
    names = {old: present[old] for old in members(result) if old in present}
    return first(changed(view, job, job.plant, names), names)


def _change(view: StoreView, job: Job, plant: Plant, old: str, name: str) -> str | None:
    sensor, table = plant[old], view.radiometers.get(name)
    if name not in view.configured:
        return f"{old} has left the config"
    if view.instrument(name).data_from > (sensor.installed or 0.0):
        return f"{name} was swapped or changed"
    if table is None:
        return None
    constant = view.in_force(name)[1]
    if sensor.reference and constant.responsivity not in (None, sensor.constant):
        return f"the constant of the reference {name} was changed"
    if old not in job.scales:
        return None
    # The last hour is not compared: a write of ours since the run changes only later data.
    until = job.stop * MINUTE - HOUR

    def past(scales: tuple[PlantScale, ...]) -> list[tuple[float, float | None]]:
        return [(each.start, each.responsivity) for each in scales if each.start < until]

    start = min(job.first, job.observations_from) * MINUTE
    now = planning.scales_from(start, table, job.channels[old].interval, view.plant_rows(name))
    if past(now) != past(job.scales[old]):
        return f"the plant's constant for {name} was changed"
    return None

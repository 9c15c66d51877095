"""What keeps a result out of force whatever a person approves. Each is a reason, or None."""

from plugin.control.decision import write_gate
from plugin.control.identity import planning, uptake
from plugin.control.identity.instruments import Use
from plugin.control.identity.plant_tags import PlantTags
from plugin.control.identity.record import Record
from plugin.engine.model.results import Result
from plugin.engine.numerics.arrays import HOUR, MINUTE
from plugin.job import Finished, Job, PlantScale

MAY_HAVE_TAKEN = "the plant may have taken our constant, and this result would undo it"


def of_plant(record: Record) -> str | None:
    if any(map(record.is_stale, record.configured)):
        return "the config has changed: restart the service"
    for name, table in record.radiometers.items():
        if table.reference and record.in_force(name)[1].question:
            return f"the constant of the reference {name} was changed in the plant"
    return None


def during_the_run(record: Record, job: Job, finished: Finished) -> str | None:
    """The data has since been put on another scale, or found to be another instrument's."""
    until = job.stop * MINUTE - HOUR  # our own write, meanwhile, changes only the time after it

    def past(scales: tuple[PlantScale, ...]) -> list[tuple[float, float | None]]:
        return [(each.start, each.responsivity) for each in scales if each.start < until]

    for sensor in finished.plant.sensors:
        name = sensor.id
        if record.instrument(name).data_from > (sensor.installed or 0.0):
            return f"{name} was swapped or changed during the run"
        if name in job.scales:
            start = min(job.first, job.record_from) * MINUTE
            table, interval = record.radiometers[name], job.channels[name].interval
            now = planning.scales_from(start, table, interval, record.plant_rows(name))
            if past(now) != past(job.scales[name]):
                return f"the plant's constant for {name} was changed during the run"
    return None


def scale_is_unseen(record: Record, name: str) -> bool:
    """The plant may rescale this sensor's W/m² with our constant, and no tag would show it."""
    table, instrument = record.radiometers[name], record.instrument(name)
    voltage = instrument.conversion is not None and instrument.conversion[2]
    return not (voltage or table.sensitivity_from or instrument.use in (Use.WRITTEN, Use.CORRECTED))


def awaits_plant_use(record: Record, name: str) -> bool:
    """The reading has stepped as if the plant took our constant, and the config is silent."""
    rows = record.plant_rows(name)
    return record.instrument(name).use == Use.UNSAID and bool(rows) and rows[-1].witness == "data"


def of_sensor(record: Record, name: str) -> str | None:
    if question := record.in_force(name)[1].question:
        return question
    return PlantTags(record, name).unreadable() if record.configured[name].constant_tags else None


def of_change(record: Record, name: str, result: Result) -> str | None:
    """What speaks against a change to the result."""
    _, constant = record.in_force(name)
    if result.responsivity is None:
        return None
    replaced = [constant.responsivity]
    if record.configured[name].constant_tags and (held := PlantTags(record, name).held):
        replaced.append(held.responsivity)
    if scale_is_unseen(record, name):
        plant = record.plant_constant(name)
        if awaits_plant_use(record, name) or (plant and uptake.may_undo(result, constant, plant)):
            return MAY_HAVE_TAKEN
    newest = uptake.newest_day(result)
    reasons = (write_gate.worsens(old, result.responsivity, newest) for old in replaced)
    return next(filter(None, reasons), None)

"""Undoes a write that has not had its `effect`.

A sensor may happen to change by that very amount on that day, so the undoing is checked in turn.
"""

from collections.abc import Mapping
from dataclasses import replace

from plugin.control.decision import effect, in_force
from plugin.control.decision.effect import DaysSeen, Write
from plugin.control.identity import day_levels
from plugin.control.identity.instruments import Use
from plugin.control.identity.plant_constants import last_known, near
from plugin.control.identity.record import UNDONE, Record
from plugin.engine.model.results import Result
from plugin.store.records import SERVICE, Constant, PlantConstant


def check(record: Record, results: Mapping[str, Result]) -> bool:
    """Returns whether a write was undone. The results then rest on a wrong scale."""
    writes = {name: write for name in results if (write := _last_write(record, name))}
    if not writes:
        return False
    days = {}
    for name, result in results.items():  # one at a time: the service holds them packed
        role, tables = record.radiometers[name].role, record.radiometers
        peers = tuple(each for each in result.estimate.partners if tables[each].role == role)
        days[name] = DaysSeen(*day_levels.of(result), peers)
    undoings = {n: writes.pop(n) for n in list(writes) if record.in_force(n)[1].hold == "undone"}
    undone = {n for n, write in undoings.items() if days[n].misfit(write, write.step) is not None}
    for name in sorted(undone):
        _write_again(record, name)
    for name, write in writes.items():
        if name in undone or (found := effect.mishap(name, writes, days)) is None:
            continue
        for each in sorted({*found.to_undo} - undone):
            _undo(record, each, writes[each], found.why)
        if found.bystander:
            _forget_the_scale(record, found.bystander, write, ends=True)
            _hold(record, found.bystander, found.why)
        undone.update(found.to_undo)
    return bool(undone)


def _last_write(record: Record, name: str) -> Write | None:
    """The one that made the plant's scale, if the signal can show it."""
    instrument, (_, constant) = record.instrument(name), record.in_force(name)
    voltage = instrument.conversion and instrument.conversion[2]
    if instrument.use != Use.WRITTEN or voltage or constant.question:
        return None
    rows = record.plant_rows(name)
    for position in reversed(range(len(rows))):
        row, before = rows[position], last_known(rows[:position])
        if row.responsivity and before and not near(row.responsivity, before.responsivity):
            return Write(before, row) if row.sent and row.since > instrument.data_from else None
    return None


def _undo(record: Record, name: str, write: Write, why: str) -> None:
    _, constant = record.in_force(name)
    _forget_the_scale(record, name, write, ends=False)
    back = replace(_as_before(record, constant, write.before), hold="undone", why_held=why)
    _return_to(record, back, why)


def _hold(record: Record, name: str, why: str) -> None:
    """Another sensor's tags scale this one, so its own may lead anywhere."""
    if record.use(name) is Use.WRITTEN:
        _, constant = record.in_force(name)
        in_force.hold_for_approval(record, replace(constant, since=record.clock()), why)


def _write_again(record: Record, name: str) -> None:
    """The step has outlasted the undoing, so the write was not its cause."""
    constants = record.journal.constants(name)
    written = next(each for each in reversed(constants) if each.hold != "undone")
    why = "the sensor itself had changed on the day of the write, which is made again"
    _return_to(record, written, why)


def _return_to(record: Record, earlier: Constant, why: str) -> None:
    new = replace(earlier, since=record.clock(), source="rollback")
    in_force.put(record, new, in_force.ordered(), SERVICE, UNDONE, why)


def _as_before(record: Record, constant: Constant, before: PlantConstant) -> Constant:
    earlier = None if constant.previous is None else record.journal.constant(constant.previous)
    if earlier and near(earlier.responsivity, before.responsivity):
        return earlier
    return replace(record.uncalibrated(constant, "plant", before.responsivity), curve=before.curve)


def _forget_the_scale(record: Record, name: str, write: Write, ends: bool) -> None:
    """From the write on. Unless it `ends` now, it is known again once the tags have changed."""
    last, now = record.plant_rows(name)[-1], record.clock()
    last = replace(last, unknown_from=write.after.unknown_from, since=now, until=now, sent={})
    record.journal.add_plant_constant(name, replace(last, responsivity=None))
    if ends:
        record.journal.add_plant_constant(name, last)

"""Undoes a write that has not had its effect on the signal, as `effect` judges it.

The sensor itself may have changed on the day of the write, by just the amount that hides the
effect. So the undoing is checked in turn, and the write is made again if it was not the cause.
"""

from collections.abc import Mapping
from dataclasses import replace

from plugin.control.decision import effect, in_force
from plugin.control.decision.effect import DaysSeen, Write
from plugin.control.identity import day_levels
from plugin.control.identity.instruments import Use
from plugin.control.identity.plant_constants import last_known, near
from plugin.control.identity.store_view import UNDONE, StoreView
from plugin.engine.model.results import Result
from plugin.store.entries import SERVICE, Constant, PlantConstant


def undo_failed_writes(view: StoreView, results: Mapping[str, Result]) -> bool:
    """Undo each write that the results show to have failed, and repeat any undone by mistake.

    Returns whether it did either. The results were then made with a wrong plant's constant.
    """
    writes = {name: write for name in results if (write := _last_write(view, name))}
    if not writes:
        return False
    days = {}
    # One at a time, because the service keeps the results packed.
    for name, result in results.items():
        role, tables = view.radiometers[name].role, view.radiometers
        peers = tuple(each for each in result.estimate.partners if tables[each].role == role)
        days[name] = DaysSeen(*day_levels.of(result), peers)
    undoings = {n: writes.pop(n) for n in list(writes) if view.in_force(n)[1].hold == "undone"}
    undone = {n for n, write in undoings.items() if days[n].misfit(write, write.step) is not None}
    for name in sorted(undone):
        _write_again(view, name)
    for name, write in writes.items():
        if name in undone or (found := effect.mishap(name, writes, days)) is None:
            continue
        for each in sorted({*found.to_undo} - undone):
            _undo(view, each, writes[each], found.why)
        if found.bystander:
            _forget_the_scale(view, found.bystander, write, ends=True)
            _hold(view, found.bystander, found.why)
        undone.update(found.to_undo)
    return bool(undone)


def _last_write(view: StoreView, name: str) -> Write | None:
    """Return our write that gave the plant its present constant, if the signal can show it."""
    instrument, (_, constant) = view.instrument(name), view.in_force(name)
    if instrument.use != Use.WRITTEN or instrument.is_voltage or constant.question:
        return None
    rows = view.plant_rows(name)
    for position in reversed(range(len(rows))):
        row, before = rows[position], last_known(rows[:position])
        if row.responsivity and before and not near(row.responsivity, before.responsivity):
            return Write(before, row) if row.sent and row.since > instrument.data_from else None
    return None


def _undo(view: StoreView, name: str, write: Write, why: str) -> None:
    _, constant = view.in_force(name)
    _forget_the_scale(view, name, write, ends=False)
    back = replace(_as_before(view, constant, write.before), hold="undone", why_held=why)
    _return_to(view, back, why)


def _hold(view: StoreView, name: str, why: str) -> None:
    """Make this sensor's next change need approval, because another sensor's write moved it.

    Its own tags under `write` may then scale any other signal.
    """
    if view.use(name) is Use.WRITTEN:
        _, constant = view.in_force(name)
        in_force.hold_for_approval(view, replace(constant, since=view.clock()), why)


def _write_again(view: StoreView, name: str) -> None:
    """Put the undone constant back in force.

    The step remained after the write was undone, so the write was not its cause.
    """
    constants = view.journal.constants(name)
    written = next(each for each in reversed(constants) if each.hold != "undone")
    why = "the sensor itself had changed on the day of the write, which is made again"
    _return_to(view, written, why)


def _return_to(view: StoreView, earlier: Constant, why: str) -> None:
    new = replace(earlier, since=view.clock(), source="rollback")
    in_force.put(view, new, in_force.ordered(), SERVICE, UNDONE, why)


def _as_before(view: StoreView, constant: Constant, before: PlantConstant) -> Constant:
    earlier = None if constant.previous is None else view.journal.constant(constant.previous)
    if earlier and near(earlier.responsivity, before.responsivity):
        return earlier
    return replace(view.uncalibrated(constant, "plant", before.responsivity), curve=before.curve)


def _forget_the_scale(view: StoreView, name: str, write: Write, ends: bool) -> None:
    """Store that the plant's constant for this sensor is unknown from `write` on.

    With `ends`, it is known again from now. Otherwise it is known again once the tags change.
    """
    last, now = view.plant_rows(name)[-1], view.clock()
    last = replace(last, unknown_from=write.after.unknown_from, since=now, until=now, sent={})
    view.journal.add_plant_constant(name, replace(last, responsivity=None))
    if ends:
        view.journal.add_plant_constant(name, last)

"""Handles the loss of the store, and the restoring of a backup.

With a lost store, every swap, new reference, rollback and change of scale is forgotten. So the
plant's history from before the loss is not used until a person allows it. Marker files in and
beside the store's folder tell a lost store from a first start. A restored backup lacks only what
happened after it was made.
"""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from opcua_model.errors import RefusedError
from plugin.control.decision import in_force
from plugin.control.identity import uptake
from plugin.control.identity.store_view import HISTORY_TRUSTED, STORE_LOST, StoreView
from plugin.engine.model import phrases
from plugin.store.entries import SERVICE, PlantConstant

WHY_HELD = "the store was lost"  # stored, and recognised later: the words must not change
_TEXT = "heliocal has kept a store here. If that is gone, it will not use the history unasked.\n"


def _marks(folder: Path) -> tuple[Path, Path]:
    return folder / "started", folder.with_name(f".{folder.name}.started")


def is_lost(view: StoreView) -> bool:
    """Tell whether the store is empty, though a marker file shows that one was here before.

    Call it before the config is taken in, because that fills the store.
    """
    return not view.journal.instruments() and any(
        mark.exists() for mark in _marks(view.config.store.path)
    )


def leave_marks(folder: Path) -> None:
    for mark in _marks(folder):
        with suppress(OSError):  # the service may not be allowed to write beside its folder
            if not mark.exists():
                mark.write_text(_TEXT, "utf-8")


def begin_anew(view: StoreView) -> None:
    now = view.clock()
    view.line(SERVICE, STORE_LOST, detail="earlier data is not used")
    for name, table in view.radiometers.items():
        view.journal.add_instrument(replace(view.instrument(name), since=now, data_from=now))
        if not table.reference:
            waiting = replace(view.in_force(name)[1], hold="approval", why_held=WHY_HELD)
            in_force.put(view, waiting, in_force.AS_IT_IS, SERVICE, STORE_LOST)


def doubt_the_plant(view: StoreView, name: str) -> None:
    """After a restore, store that the plant's constant for this sensor may have changed.

    A backup does not know which constants the plant took after it was made. Where tags show the
    constant, it counts as unknown from their last reading on. Where the plant may take our constant
    unseen, the next change needs approval.
    """
    seen = [row for row in view.journal.plant_constants(name) if row.values]
    if seen and view.configured[name].constant_tags:
        last = seen[-1]
        time = last.until
        hole = PlantConstant(
            last.witness, time, time, None, until=time, tag=last.tag, cause="restored"
        )
        view.journal.add_plant_constant(name, hole)
    table = view.radiometers.get(name)
    if table and not table.reference and uptake.is_unseen(view, name):
        in_force.hold_for_approval(view, view.in_force(name)[1], "a backup was restored")


def trust_history(view: StoreView, who: str, start: float | None) -> str:
    """Use the history from before the loss of the store again, from `start` on or all of it.

    An instrument that has been changed since the loss still uses only its newer data.
    """
    with view.transaction():
        lost = view.journal.last_action(STORE_LOST)
        if lost <= view.journal.last_action(HISTORY_TRUSTED):
            raise RefusedError(
                "No history is set aside: the store was not lost, or is trusted again."
            )
        (line,) = view.journal.actions(limit=1, kinds=[STORE_LOST])
        if start is not None and start >= line.time:
            raise RefusedError(f"Give a time before the loss, {phrases.moment(line.time)}.")
        since = "all" if start is None else f"from {phrases.moment(start)}"
        view.line(who, HISTORY_TRUSTED, detail=since)
        for name in view.radiometers:
            instrument, (_, constant) = view.instrument(name), view.in_force(name)
            if instrument.data_from <= line.time:
                data_from = max(start or 0.0, instrument.installed)
                trusted = replace(instrument, since=view.clock(), data_from=data_from)
                view.journal.add_instrument(trusted)
            if constant.why_held == WHY_HELD:
                free = replace(constant, hold="", why_held="")
                in_force.put(view, free, in_force.AS_IT_IS, who, HISTORY_TRUSTED)
    return f"The plant's history is used again: {since}."

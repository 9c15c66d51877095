"""Follows what a digital sensor reports of itself: serial number, constant and calibration date.

A change is taken as a swap, though no person has reported one. If a reference keeps its serial
number, heliocal asks for its certificate instead.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from opcua_model.errors import RefusedError
from plugin.config.fields import parse_time
from plugin.config.sensor import ReadTags
from plugin.control.decision import in_force
from plugin.control.decision.field_work import FieldWork
from plugin.control.identity.store_view import StoreView
from plugin.store.entries import SERVICE, Action

_LINES = {key: f"reports {key}" for key in ReadTags.model_fields}


def take(view: StoreView, reports: Mapping[str, Mapping[str, str]]) -> None:
    """Store each report that has changed, and act on it.

    `reports` is by sensor, and then by key under `read`. A tag's first value describes the
    instrument that is already in place, and is no swap.
    """
    with view.transaction():
        lines = view.journal.actions(kinds=[*_LINES.values()])
        last = {(line.sensor, line.action): line for line in lines}
        for name, said in reports.items():
            before = {key: last.get((name, _LINES[key])) for key in said}
            news = {k: line for k, line in before.items() if not line or line.detail != said[k]}
            if news and not view.is_stale(name):
                for key in news:
                    view.line(SERVICE, _LINES[key], name, detail=said[key])
                _follow(view, name, said, {key: line for key, line in news.items() if line})


def _follow(
    view: StoreView, name: str, said: Mapping[str, str], changed: Mapping[str, Action]
) -> None:
    """Bring the stored instrument and its constant into line with what the sensor reports.

    `changed` has, for each key whose value has changed, the journal's line with the old value.
    """
    instrument = view.instrument(name)
    serial = said.get("serial", instrument.serial)
    # A person has already marked this swap, and knew more about it than the sensor reports.
    told = "serial" in changed and instrument.serial == serial
    if changed and not told:
        if "serial" in changed or not instrument.reference:
            _swap(view, name, serial, said.get("sensitivity"))
        else:
            _ask_for_a_certificate(view, name, said, changed)
    if (instrument := view.instrument(name)).serial != serial:
        view.journal.add_instrument(replace(instrument, since=view.clock(), serial=serial))
    _, constant = view.in_force(name)
    if "calibrated" in said and constant.result is None and not instrument.reference:
        dated = replace(constant, calibrated_at=parse_time(said["calibrated"], None))
        if dated != constant:
            in_force.put(view, dated, in_force.AS_IT_IS, SERVICE, "dated", said["calibrated"])


def _swap(view: StoreView, name: str, serial: str, sensitivity: str | None) -> None:
    work, relative = FieldWork(view), view.in_force(name)[1].relative
    if relative or sensitivity:
        # If the reported number is refused as a sensitivity, the plant's constant is kept.
        with suppress(RefusedError):
            work.mark_swap(SERVICE, name, serial, None if relative else float(sensitivity or 0))
            return
    work.notice_swap(SERVICE, name, view.clock())


def _ask_for_a_certificate(
    view: StoreView, name: str, said: Mapping[str, str], changed: Mapping[str, Action]
) -> None:
    """Raise `ConstantChanged` on a reference that reports a new constant or calibration date.

    The laboratory has adjusted it, and only the certificate says how it read before. Nothing is
    asked if that certificate has been entered already.
    """
    row, constant = view.in_force(name)
    last_seen = max(line.time for line in changed.values())
    if not (constant.question or (constant.source == "certificate" and constant.since > last_seen)):
        question = f"It now reports {' and '.join(f'{key} {said[key]}' for key in changed)}."
        asked = replace(constant, since=view.clock(), question=question, previous=row)
        in_force.put(view, asked, in_force.AS_IT_IS, SERVICE, "in question", question)

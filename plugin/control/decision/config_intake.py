"""Takes a config into the store: new sensors, renames, edited constants and other wiring.

Only a config that has just been read from its file comes here. So a service that has run for a
while never undoes what a command took in.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from plugin.config import loader, translate
from plugin.control.decision import in_force, lost_store, sensitivity_edit
from plugin.control.decision.sensitivity_edit import as_configured, is_unexplained, same_tags
from plugin.control.identity import instruments
from plugin.control.identity.store_view import CONFIG_CHANGED, CONFIGURED, SWAP, StoreView
from plugin.engine.model.plant import Sensor
from plugin.store.entries import Constant, Event, Instrument, PlantConstant

WHO = "config"
_REWIRED = "its signal was mapped anew: check that its `scale`, `sensitivity` and `write` fit it"


def take_in(view: StoreView) -> None:
    """Store what this config changes. The journal then knows each sensor by its id here."""
    journal, now = view.journal, view.clock()
    with view.transaction():
        known = journal.instruments()
        keys = instruments.match(view.configured, known)
        journal.bind(keys)
        for key in sorted(known.keys() - keys.values()):
            if known[key].in_config:
                journal.add_instrument(replace(known[key], since=now, in_config=False))
        _note_changes(view, {known[k].name: n for n, k in keys.items() if k in known})
        restored = journal.was_restored()
        for sensor in translate.plant(view.config).sensors:
            key = keys[sensor.id]
            _take_sensor(view, sensor, known.get(key), key)
            if restored:
                lost_store.doubt_the_plant(view, sensor.id)


def _note_changes(view: StoreView, renamed: Mapping[str, str]) -> None:
    """Write a journal line for each sensor that changed, and one for the rest of the config."""
    before, after = view.journal.last_config(), view.config.as_written
    if before != after:
        view.journal.add_config(view.clock(), after)
    changes: defaultdict[str | None, list[str]] = defaultdict(list)
    for old, new in renamed.items():
        if old != new:
            changes[new].append(f"renamed from {old}")
    if before is None:
        before = after
    else:  # an earlier release may have stored a value that is masked now
        before = {_renamed(k, renamed): loader.masked(k, v) for k, v in before.items()}
    for key in {**before, **after}:
        if before.get(key) != after.get(key):
            owner = key.split(".")[1] if key.startswith("sensors.") else None
            changes[owner].append(
                f"{key}: {before.get(key, 'not set')} → {after.get(key, 'not set')}"
            )
    for owner, lines in changes.items():
        view.line(WHO, CONFIG_CHANGED, owner, detail="; ".join(lines))


def _renamed(key: str, renamed: Mapping[str, str]) -> str:
    table, *rest = key.split(".")
    if table == "sensors":
        rest[0] = renamed.get(rest[0], rest[0])
    return ".".join([table, *rest])


def _take_sensor(view: StoreView, sensor: Sensor, old: Instrument | None, key: str) -> None:
    name, now = sensor.id, view.clock()
    configured = view.configured[name]
    new = instruments.renewed(old, configured) if old else replace(configured, key=key)
    rewired = old is not None and not instruments.same_signal(old, new)
    swapped = False
    if old and new.configured_serial not in ("", old.configured_serial):
        # Naming an instrument that had no serial, or the one of a marked swap, changes nothing.
        swapped = old.configured_serial is not None and old.serial not in ("", sensor.serial)
        first_sight = old.configured_serial is None and old.serial
        new = new if first_sight else replace(new, serial=sensor.serial)
    if swapped:
        view.journal.add_event(Event(name, SWAP, now))
    if old and (swapped or new.tag != (old.tag or new.tag)):
        new = replace(new, installed=now)
    ends_period = rewired or swapped
    if name in view.radiometers:
        ends_period |= _take_constant(view, sensor, old or new, new, rewired, swapped)
    if ends_period:
        new = replace(new, data_from=now)
    if new != old:
        view.journal.add_instrument(replace(new, since=now))


def _take_constant(
    view: StoreView, sensor: Sensor, old: Instrument, new: Instrument, rewired: bool, swapped: bool
) -> bool:
    """Put in force what the config says. Return whether older data may no longer be used."""
    name, found = sensor.id, view.journal.in_force(sensor.id)
    if found is None or not view.plant_rows(name):
        _first_plant_constant(view, sensor)
    if found is None:
        first = Constant(name, view.clock(), "configured", None, None, None, None)
        first = as_configured(view, first, sensor, 0.0)
        in_force.put(view, first, in_force.AS_IT_IS, WHO, CONFIGURED)
        return False
    was = constant = found[1]
    ends_period = False
    if (was.configured, was.relative) != (sensor.constant, sensor.relative):
        edit = sensitivity_edit.Edit(view, sensor, was, old, new, replaced=rewired or swapped)
        constant, ends_period = sensitivity_edit.take_in(edit)
    elif sensor.reference and not old.reference:
        constant = as_configured(view, was, sensor, view.clock())
    elif (swapped or rewired) and not sensor.reference:
        constant = view.as_the_plant_has_it(was)
    if sensor.reference and constant.source == "configured":
        certificate = as_configured(view, constant, sensor, constant.comparable_from)
        constant = replace(
            certificate,
            since=constant.since,
            question=constant.question,
            previous=constant.previous,
            overrules=constant.overrules,
        )
    if swapped or (constant.hold == "undone" and not same_tags(old, new)):
        constant = replace(constant, hold="", why_held="")
    same_source = same_tags(old, new) if old.constant_tags else was.configured == sensor.constant
    if rewired and same_source and not sensor.reference:
        constant = replace(constant, hold="approval", why_held=_REWIRED)
    if old.constant_tags and not new.constant_tags and is_unexplained(view, name, constant):
        # Nobody can answer for a tag that has left the config, and it may have been a swap.
        if not sensor.reference:
            constant, ends_period = view.as_the_plant_has_it(constant), True
        constant = replace(constant, question="")
    if swapped:
        constant = replace(constant, serial=new.serial)
    if constant != was:
        constant = replace(constant, since=max(view.clock(), was.since))
        in_force.put(view, constant, in_force.AS_IT_IS, WHO, SWAP if swapped else CONFIGURED)
    return ends_period


def _first_plant_constant(view: StoreView, sensor: Sensor) -> None:
    """Store that the plant has always used the configured constant.

    A store of format 1 may know of a swap since then, whose constant is stored too.
    """
    said = [c for c in view.journal.constants(sensor.id) if c.source in ("configured", "swap")]
    first = said[-1].configured if said else sensor.constant
    view.journal.add_plant_constant(sensor.id, PlantConstant("config", 0.0, 0.0, first))
    if said and said[-1].source == "swap" and said[-1].responsivity:
        time = said[-1].comparable_from
        row = PlantConstant("person", time, time, said[-1].responsivity)
        view.journal.add_plant_constant(sensor.id, row)

"""Takes a config into the store: new sensors, renames, edited constants and other wiring.

Only a config that has just been read from its file comes here. So a service that has run for a
while never undoes what a command took in.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from plugin.config import translate
from plugin.control.decision import in_force, lost_store
from plugin.control.identity import instruments
from plugin.control.identity.instruments import Use, takes_a_factor
from plugin.control.identity.plant_constants import NEGLIGIBLE_DIFFERENCE, near
from plugin.control.identity.store_view import CONFIG_CHANGED, CONFIGURED, SWAP, StoreView
from plugin.engine.model.plant import Sensor
from plugin.store.entries import Constant, Event, Instrument, PlantConstant

WHO = "config"
_REWIRED = "its signal was mapped anew: check that its `scale`, `sensitivity` and `write` fit it"


def take_in(view: StoreView) -> None:
    """Afterwards the journal goes by this config's ids."""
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
    """One line for each sensor that changed, and one for the rest of the config."""
    before, after = view.journal.last_config(), view.config.as_written
    if before != after:
        view.journal.add_config(view.clock(), after)
    changes: defaultdict[str | None, list[str]] = defaultdict(list)
    for old, new in renamed.items():
        if old != new:
            changes[new].append(f"renamed from {old}")
    before = after if before is None else {_renamed(key, renamed): v for key, v in before.items()}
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
    """Returns whether older data may no longer be used."""
    name, found = sensor.id, view.journal.in_force(sensor.id)
    if found is None or not view.plant_rows(name):
        _first_plant_constant(view, sensor)
    if found is None:
        first = Constant(name, view.clock(), "configured", None, None, None, None)
        first = _as_configured(view, first, sensor, 0.0)
        in_force.put(view, first, in_force.AS_IT_IS, WHO, CONFIGURED)
        return False
    was = constant = found[1]
    ends_period = False
    if (was.configured, was.relative) != (sensor.constant, sensor.relative):
        constant, ends_period = _edited(view, sensor, was, old, new, rewired or swapped)
    elif sensor.reference and not old.reference:
        constant = _as_configured(view, was, sensor, view.clock())
    elif (swapped or rewired) and not sensor.reference:
        constant = view.as_the_plant_has_it(was)
    if sensor.reference and constant.source == "configured":
        certificate = _as_configured(view, constant, sensor, constant.comparable_from)
        constant = replace(
            certificate,
            since=constant.since,
            question=constant.question,
            previous=constant.previous,
            overrules=constant.overrules,
        )
    if swapped or (constant.hold == "undone" and not _same_tags(old, new)):
        constant = replace(constant, hold="", why_held="")
    same_source = _same_tags(old, new) if old.constant_tags else was.configured == sensor.constant
    if rewired and same_source and not sensor.reference:
        constant = replace(constant, hold="approval", why_held=_REWIRED)
    if old.constant_tags and not new.constant_tags and _is_unexplained(view, name, constant):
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


def _is_unexplained(view: StoreView, name: str, constant: Constant) -> bool:
    """The last change of its tags was neither ours nor answered for."""
    rows = view.journal.plant_constants(name)
    return bool(constant.question) or (rows[-1].cause == "reset" and len(rows) > constant.overrules)


def _same_tags(old: Instrument, new: Instrument) -> bool:
    return old.constant_tags in (None, new.constant_tags)


def _as_configured(
    view: StoreView, old: Constant, sensor: Sensor, comparable_from: float
) -> Constant:
    return replace(
        view.uncalibrated(old, "configured", sensor.constant),
        nominal=sensor.constant,
        configured=sensor.constant,
        relative=sensor.relative,
        uncertainty_percent=sensor.uncertainty_percent,
        calibrated_at=sensor.calibrated_at,
        curve=sensor.curve,
        comparable_from=comparable_from,
    )


def _first_plant_constant(view: StoreView, sensor: Sensor) -> None:
    """The config's word holds for all the past. A format 1 store may know of a later swap."""
    said = [c for c in view.journal.constants(sensor.id) if c.source in ("configured", "swap")]
    first = said[-1].configured if said else sensor.constant
    view.journal.add_plant_constant(sensor.id, PlantConstant("config", 0.0, 0.0, first))
    if said and said[-1].source == "swap" and said[-1].responsivity:
        time = said[-1].comparable_from
        row = PlantConstant("person", time, time, said[-1].responsivity)
        view.journal.add_plant_constant(sensor.id, row)


def _edited(
    view: StoreView, sensor: Sensor, was: Constant, old: Instrument, new: Instrument, other: bool
) -> tuple[Constant, bool]:
    """What an edited `sensitivity` puts in force, and whether it ends the period of data.

    `other` says that the same edit has brought another instrument or another signal.
    """
    name, now, value = sensor.id, view.clock(), sensor.constant
    rows, plant = view.plant_rows(name), view.plant_constant(name)
    watched = new.use == Use.WRITTEN and _same_tags(old, new) and rows[-1].witness == "tag"
    renamed_unit = was.relative != sensor.relative
    fresh = _as_configured(view, was, sensor, now)
    if sensor.reference and not renamed_unit and value == was.responsivity:
        return fresh, False  # the config catches up with a marked swap
    if watched and takes_a_factor(new) and value and was.nominal and plant:
        copied = not (other or renamed_unit) and near(
            value, plant.responsivity, NEGLIGIBLE_DIFFERENCE
        )
        if not copied and not near(value, was.nominal):
            return _rebased(view, fresh, was, rows[-1], value / was.nominal, other), True
        kept = view.as_the_plant_has_it(was) if other else was
        # If the logger was given the copied value too, the reading has stepped.
        return replace(kept, configured=value), copied
    if renamed_unit and not other and value and was.nominal:
        return _rebased(view, fresh, was, rows[-1], value / was.nominal, other), True

    keeps_factor = new.use is not None and Use(new.use).follows_nodes
    kept = replace(
        was, configured=value, nominal=was.nominal if keeps_factor else value, previous=None
    )
    if not (other or sensor.reference):
        if plant and near(value, plant.responsivity, NEGLIGIBLE_DIFFERENCE):
            # It catches up with the plant, and does not say whether that change was a swap.
            return replace(kept, anchor=value, question=""), _is_unexplained(view, name, was)
        if watched and near(value, was.nominal):
            return replace(was, configured=value), False  # it catches up with a marked swap
    # A sensitivity says nothing of a curve, and the next result would write a flat one.
    curve = plant.curve if plant and (watched or not other) else None
    if not sensor.reference:
        fresh = replace(fresh, curve=curve if other else was.curve)
    dated = new.earlier_until > old.earlier_until
    ours = not (other or sensor.reference) and near(value, was.responsivity)
    if not watched:
        since = new.earlier_until if dated else now
        doubted = since if dated else (plant.since if plant and ours else 0.0)
        row = PlantConstant("config", doubted, since, value, curve)
        view.journal.add_plant_constant(name, row)
    return (replace(kept, anchor=value), False) if ours else (fresh, not dated)


def _rebased(
    view: StoreView, fresh: Constant, was: Constant, row: PlantConstant, ratio: float, other: bool
) -> Constant:
    """The constant that factors refer to has changed, and no factor has: none is rewritten."""
    moved = row.responsivity and row.responsivity * ratio
    rebased = replace(row, responsivity=moved, unknown_from=0.0, since=view.clock())
    view.journal.add_plant_constant(fresh.sensor, rebased)
    if other or not was.responsivity:
        return replace(fresh, curve=fresh.curve or row.curve)
    return replace(
        was,
        responsivity=was.responsivity * ratio,
        anchor=was.responsivity * ratio,
        nominal=fresh.nominal,
        configured=fresh.configured,
        relative=fresh.relative,
        comparable_from=fresh.comparable_from,
        previous=None,
        question="",
    )

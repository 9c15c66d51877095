"""What it means when somebody edits a sensor's `sensitivity` in the config.

The key describes the plant, and gives it no orders. So an edit either repeats a value that
heliocal knows already, or tells of a new one. `classify_edit` says which, and each kind of edit
has one handler.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

from plugin.control.identity.instruments import Use, takes_a_factor
from plugin.control.identity.plant_constants import NEGLIGIBLE_DIFFERENCE, near
from plugin.control.identity.store_view import StoreView
from plugin.engine.model.plant import Curve, Sensor
from plugin.store.entries import Constant, Instrument, PlantConstant


class EditKind(Enum):
    """What the new value is."""

    REFERENCE_IN_FORCE = auto()  # a reference's constant in force, as after `mark-swap`
    NOMINAL = auto()  # what the correction factor refers to already, as after `mark-swap`
    NEW_NOMINAL = auto()  # another constant for the correction factor to refer to
    WITH_THE_FACTOR = auto()  # the plant's constant, with the factor that heliocal wrote in it
    THE_PLANTS = auto()  # the constant that the plant is known to use
    OURS = auto()  # the constant in force, which the plant was not known to use
    NEW = auto()


@dataclass(frozen=True)
class Edit:
    view: StoreView
    sensor: Sensor  # as the edited config has it
    was: Constant  # in force before the edit
    old: Instrument
    new: Instrument
    replaced: bool  # the same edit has brought another instrument or another signal

    @cached_property
    def plant(self) -> PlantConstant | None:
        """The constant that the plant used before the edit, if that is known."""
        return self.view.plant_constant(self.sensor.id)

    @cached_property
    def last_row(self) -> PlantConstant:
        return self.view.plant_rows(self.sensor.id)[-1]

    @cached_property
    def tag_shows_it(self) -> bool:
        """Whether a `write` tag tells heliocal the plant's constant, so the config need not."""
        written = self.new.use == Use.WRITTEN and same_tags(self.old, self.new)
        return written and self.last_row.witness == "tag"


class Effect(NamedTuple):
    constant: Constant  # to put in force
    ends_period: bool  # the data from before the edit may no longer be used


def take_in(edit: Edit) -> Effect:
    """Return the edit's effect, and store what it says of the plant's constant."""
    return _HANDLERS[classify_edit(edit)](edit)


def classify_edit(edit: Edit) -> EditKind:
    sensor, was, plant, value = edit.sensor, edit.was, edit.plant, edit.sensor.constant
    key_added_or_removed = was.relative != sensor.relative
    is_the_plants = bool(plant and near(value, plant.responsivity, NEGLIGIBLE_DIFFERENCE))

    if sensor.reference and not key_added_or_removed and value == was.responsivity:
        return EditKind.REFERENCE_IN_FORCE
    if edit.tag_shows_it and takes_a_factor(edit.new) and value and was.nominal and plant:
        if is_the_plants and not (edit.replaced or key_added_or_removed):
            return EditKind.WITH_THE_FACTOR
        return EditKind.NOMINAL if near(value, was.nominal) else EditKind.NEW_NOMINAL
    if key_added_or_removed and not edit.replaced and value and was.nominal:
        return EditKind.NEW_NOMINAL
    if edit.replaced or sensor.reference:
        return EditKind.NEW
    if is_the_plants:
        return EditKind.THE_PLANTS
    if edit.tag_shows_it and near(value, was.nominal):
        return EditKind.NOMINAL
    return EditKind.OURS if near(value, was.responsivity) else EditKind.NEW


def _reference_in_force(edit: Edit) -> Effect:
    return Effect(_as_edited(edit), ends_period=False)


def _nominal(edit: Edit) -> Effect:
    kept = edit.view.as_the_plant_has_it(edit.was) if edit.replaced else edit.was
    return Effect(replace(kept, configured=edit.sensor.constant), ends_period=False)


def _new_nominal(edit: Edit) -> Effect:
    """Scale the constants so that each correction factor stays, and no tag is written again.

    If the nominal constant goes from 10 to 11, a constant in force of 9.8 becomes 10.78.
    """
    view, was, row, edited = edit.view, edit.was, edit.last_row, _as_edited(edit)
    assert edited.nominal
    assert was.nominal
    ratio = edited.nominal / was.nominal
    scaled = row.responsivity and row.responsivity * ratio
    view.journal.add_plant_constant(
        was.sensor, replace(row, responsivity=scaled, unknown_from=0.0, since=view.clock())
    )
    if edit.replaced or not was.responsivity:
        return Effect(replace(edited, curve=edited.curve or row.curve), ends_period=True)
    constant = replace(
        was,
        responsivity=was.responsivity * ratio,
        anchor=was.responsivity * ratio,
        nominal=edited.nominal,
        configured=edited.configured,
        relative=edited.relative,
        comparable_from=edited.comparable_from,
        previous=None,
        question="",
    )
    return Effect(constant, ends_period=True)


def _with_the_factor(edit: Edit) -> Effect:
    """The period ends: if the logger was given this value too, the reading has made a step."""
    return Effect(replace(edit.was, configured=edit.sensor.constant), ends_period=True)


def _the_plants(edit: Edit) -> Effect:
    """The edit closes an open question, but does not say whether the sensor was swapped."""
    unexplained = is_unexplained(edit.view, edit.sensor.id, edit.was)
    return Effect(replace(_confirmed(edit), question=""), ends_period=unexplained)


def _ours(edit: Edit) -> Effect:
    """The plant took our constant, at some time since it got the one before."""
    _note_the_plants_constant(edit, not_before=edit.plant.since if edit.plant else 0.0)
    return Effect(_confirmed(edit), ends_period=False)


def _new(edit: Edit) -> Effect:
    """The period ends, unless `earlier_sensitivities` says when the plant's constant changed."""
    constant = _as_edited(edit)
    if not edit.sensor.reference:
        # The edit says nothing of a curve. If that were dropped, a flat one would be written next.
        constant = replace(constant, curve=_plants_curve(edit) if edit.replaced else edit.was.curve)
    _note_the_plants_constant(edit, not_before=0.0)
    return Effect(constant, ends_period=not _is_dated(edit))


_HANDLERS: dict[EditKind, Callable[[Edit], Effect]] = {
    EditKind.REFERENCE_IN_FORCE: _reference_in_force,
    EditKind.NOMINAL: _nominal,
    EditKind.NEW_NOMINAL: _new_nominal,
    EditKind.WITH_THE_FACTOR: _with_the_factor,
    EditKind.THE_PLANTS: _the_plants,
    EditKind.OURS: _ours,
    EditKind.NEW: _new,
}


def _as_edited(edit: Edit) -> Constant:
    return as_configured(edit.view, edit.was, edit.sensor, edit.view.clock())


def _confirmed(edit: Edit) -> Constant:
    """Return the constant in force, with the new value as the last one that a person set."""
    value, use = edit.sensor.constant, edit.new.use
    keeps_its_factor = use is not None and Use(use).follows_nodes
    nominal = edit.was.nominal if keeps_its_factor else value
    return replace(edit.was, configured=value, anchor=value, nominal=nominal, previous=None)


def _is_dated(edit: Edit) -> bool:
    return edit.new.earlier_until > edit.old.earlier_until


def _plants_curve(edit: Edit) -> Curve | None:
    stays = edit.tag_shows_it or not edit.replaced
    return edit.plant.curve if edit.plant and stays else None


def _note_the_plants_constant(edit: Edit, not_before: float) -> None:
    """Store that the plant uses the new value, unless a tag shows what it uses.

    Without a date in the config, the change lies between `not_before` and now.
    """
    if edit.tag_shows_it:
        return
    earliest, latest = not_before, edit.view.clock()
    if _is_dated(edit):
        earliest = latest = edit.new.earlier_until
    row = PlantConstant("config", earliest, latest, edit.sensor.constant, _plants_curve(edit))
    edit.view.journal.add_plant_constant(edit.sensor.id, row)


def as_configured(
    view: StoreView, old: Constant, sensor: Sensor, comparable_from: float
) -> Constant:
    """Return the config's constant, with its certificate and curve, to put in force after `old`."""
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


def is_unexplained(view: StoreView, name: str, constant: Constant) -> bool:
    """Tell whether the sensor's tags last changed without our write, and nobody has said why."""
    rows = view.journal.plant_constants(name)
    return bool(constant.question) or (rows[-1].cause == "reset" and len(rows) > constant.overrules)


def same_tags(old: Instrument, new: Instrument) -> bool:
    return old.constant_tags in (None, new.constant_tags)

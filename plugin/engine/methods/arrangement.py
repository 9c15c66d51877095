"""Which sensors are shaded on and off, exchanged, or channels of a shadowband irradiometer.

The config can state the arrangement. If it only names a method that implies one, the arrangement is
found from the sensors' ids and signals. This runs before the fault checks, which would take such a
sensor for a broken one.
"""

import re
from dataclasses import replace

import numpy as np

from plugin.engine.methods import catalogue, partners
from plugin.engine.methods.sun_and_shade import forgan, phases
from plugin.engine.model.plant import (
    FOREVER,
    HORIZONTAL,
    MOUNTING,
    SIDE_BY_SIDE,
    Arrangement,
    Dataset,
    Plant,
    Role,
    Rsi,
    Sensor,
)
from plugin.engine.model.settings import Settings
from plugin.engine.numerics.arrays import MINUTE, median, runs
from plugin.engine.screening.field import Field, Standard

_COMPONENT = re.compile(r"global|diffuse|direct|ghi|dhi|dni")


def _wanting(plant: Plant, asked: str | None, arrangement: Arrangement) -> list[Sensor]:
    """Return the plain sensors under test whose requested method needs this arrangement."""
    wanted = ((s, catalogue.wanted(s, asked)) for s in plant.under_test if s.comparable)
    return [sensor for sensor, method in wanted if method and method.arrangement == arrangement]


def shadowbands(plant: Plant, asked: str | None = None) -> Plant:
    """Return the plant with the level sensors that ask for an RSI method grouped into RSIs.

    An RSI is a rotating shadowband irradiometer. `asked` names the method requested for all
    sensors.
    """
    free = [s for s in _wanting(plant, asked, "rsi") if s.plane == HORIZONTAL]
    changed: list[Sensor] = []
    for head in (sensor for sensor in free if sensor.role == "global"):
        here = [sensor for sensor in free if head.distance(sensor) <= SIDE_BY_SIDE]
        only = sum(sensor.role == "global" for sensor in here) == 1
        # A lone pyrheliometer beside an RSI is seldom its channel, unless it is named like one.
        direct = _channel(head, [s for s in here if not s.voltage], "direct", only=False)
        diffuse = _channel(head, here, "diffuse", only)
        rsi = Rsi(head.id, diffuse, direct if diffuse else None)
        changed += [replace(plant[name], rsi=rsi) for name in rsi.channels]
    return plant.changed(changed)


def _channel(head: Sensor, here: list[Sensor], role: Role, only: bool) -> str | None:
    """Return the id of the RSI's channel in this role, or None if there is no single match.

    The id must differ from the global's in the component alone, as `x_dhi` does from `x_ghi`.
    Failing that, a lone sensor of the role is taken if `only` is true.
    """
    candidates = [sensor.id for sensor in here if sensor.role == role]
    stem = _COMPONENT.sub("*", head.id.lower())
    alike = [name for name in candidates if _COMPONENT.sub("*", name.lower()) == stem]
    found = alike or (candidates if only else [])
    return found[0] if len(found) == 1 else None


def arranged(plant: Plant, data: Dataset, settings: Settings) -> Plant:
    """Return the plant with each sensor's arrangement filled in from the config and the data."""
    plant = shadowbands(plant, settings.method)
    plant = plant.changed(_in_its_case(plant, s) for s in plant.sensors if s.travelling)
    plant = plant.changed(
        replace(sensor, exchanged_with=max(sensor.exchanges)[1])
        for sensor in plant.under_test
        if sensor.exchanges and max(sensor.exchanges)[0] > data.start
    )
    plant = plant.changed(
        replace(sensor, slow_shade=_slow(data, sensor.shade))
        for sensor in plant.under_test
        if sensor.shade
    )
    if shaded := _wanting(plant, settings.method, "shaded"):
        field = _trial(plant, shaded, data, settings)
        seen = (sensor for sensor in shaded if _shows_shading(field, field.plant[sensor.id]))
        plant = plant.changed(replace(sensor, shaded_at_times=True) for sensor in seen)
    if moved := _wanting(plant, settings.method, "exchanged"):
        plant = plant.changed(_exchanged(_trial(plant, moved, data, settings), moved))
    return plant


def _in_its_case(plant: Plant, reference: Sensor) -> Sensor:
    """Return the travelling reference with the times between its visits excluded.

    It measures nothing then, and so must show no faults. The time for mounting at each end of a
    visit is excluded too.
    """
    visits = (v for sensor in plant.sensors for v in sensor.visits if v.reference == reference.id)
    away, left = list[tuple[float, float]](), 0.0
    for visit in sorted(visits, key=lambda each: each.start):
        away, left = (
            [*away, (left, visit.start + MOUNTING)],
            visit.end - MOUNTING * (visit.end < FOREVER),
        )
    return replace(reference, excluded=(*reference.excluded, *away, (left, FOREVER)))


def _slow(data: Dataset, state: str) -> bool:
    """Return whether the median gap between shade phases is too long for the alternating method."""
    shaded = np.abs(data[state]) > 0
    spells = np.array(runs(shaded), dtype=np.float64).reshape(-1, 2)
    # Phases of about a minute leave a little shade in every mean.
    mixed = 2 * np.count_nonzero(data[state][shaded] % 1) > np.count_nonzero(shaded)
    return not mixed and median(spells[1:, 0] - spells[:-1, 1]) * MINUTE > phases.MAX_PHASE


def _trial(plant: Plant, suspects: list[Sensor], data: Dataset, settings: Settings) -> Field:
    """Return a field in which to look for shading or an exchange in the suspects' signals.

    The suspects are not assumed to follow their roles. Every pyrheliometer is trusted at its rough
    responsivity.
    """
    field = Field(plant.changed(replace(s, shaded_at_times=True) for s in suspects), data, settings)
    field.standards = {s.id: Standard(s, field.rough[s.id], (), ()) for s in plant.having("direct")}
    return field


def _shows_shading(field: Field, sensor: Sensor) -> bool:
    tracks = (
        source(field, sensor, pyrheliometer)
        for pyrheliometer in partners.beside(field, sensor, "direct")
        for source in (phases.by_minute, phases.at_own_rate)
    )
    return any(track is not None and track.shows_shading for track in tracks)


def _exchanged(field: Field, suspects: list[Sensor]) -> list[Sensor]:
    """Return the suspects whose signals show an exchange of places, each with its partner set."""
    found: dict[str, Sensor] = {}
    for diffuse in (sensor for sensor in suspects if sensor.role == "diffuse"):
        for global_ in (sensor for sensor in suspects if sensor.role == "global"):
            free = not {global_.id, diffuse.id} & found.keys()
            beside = global_.plane == diffuse.plane and global_.distance(diffuse) <= SIDE_BY_SIDE
            pairs = (
                forgan.positions(field, global_, diffuse, s)
                for s in partners.beside(field, global_, "direct")
            )
            if free and beside and any(map(forgan.exchanged, pairs)):
                found[global_.id] = replace(global_, exchanged_with=diffuse.id)
                found[diffuse.id] = replace(diffuse, exchanged_with=global_.id)
    return list(found.values())

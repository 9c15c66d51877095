"""Which instruments are fitted together."""

from plugin.engine.field import Field, Standard
from plugin.engine.plant import SIDE_BY_SIDE, Plant, Role, Sensor
from plugin.engine.records import Trio

MAX_STANDARDS = 3


def partners(plant: Plant, sensor: Sensor) -> list[Sensor]:
    """The pyranometers of the other kind in the same plane, nearest first."""
    other: Role = "diffuse" if sensor.role == "global" else "global"
    return plant.near(sensor, other, plane=sensor.plane)


def standards(field: Field, sensor: Sensor, role: Role) -> list[Standard]:
    """The trusted instruments of a role, nearest first. Pyranometers must share the plane."""
    near = field.plant.near(sensor, role, plane=None if role == "direct" else sensor.plane)
    return [field.standards[other.id] for other in near if other.id in field.standards]


def beside(field: Field, sensor: Sensor, role: Role) -> list[Standard]:
    """Those of the trusted instruments that stand under the same clouds."""
    near = [s for s in standards(field, sensor, role) if sensor.distance(s.sensor) <= SIDE_BY_SIDE]
    return near[:MAX_STANDARDS]


def trios(field: Field, sensor: Sensor) -> list[Trio]:
    """The sensor with each of its nearest partners and pyrheliometers.

    A cap on both keeps the work in proportion to the number of sensors. Neighbours are taken
    in turn from the sensor's own place in the plant, so that no few carry all the results.
    """
    if not sensor.comparable:
        return []
    plant = field.plant
    candidates = partners(plant, sensor)
    close = [other for other in candidates if sensor.distance(other) <= SIDE_BY_SIDE]
    if len(close) > field.settings.max_partners:
        turn = sum(other.id < sensor.id for other in plant.having(sensor.role))
        step = 1 if sensor.role == "global" else -1  # so that both ask for the same pairs
        candidates = [close[(turn + step * k) % len(close)] for k in range(len(close))]
    found = []
    for standard in standards(field, sensor, "direct")[:MAX_STANDARDS]:
        for partner in candidates[: field.settings.max_partners]:
            diffuse, global_ = (partner, sensor) if sensor.role == "global" else (sensor, partner)
            found.append(Trio(standard, diffuse, global_))
    return found

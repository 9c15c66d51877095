"""Which instruments can serve a sensor as its partners and references."""

from plugin.engine.model.plant import SIDE_BY_SIDE, Plant, Role, Sensor
from plugin.engine.screening.field import Field, Standard

MAX_STANDARDS = 3  # trusted instruments of one role that a sensor is compared with. A judgement


def partners(plant: Plant, sensor: Sensor) -> list[Sensor]:
    """Return the pyranometers of the other kind (global or diffuse) in the plane, nearest first.

    Both the sensor and its partner must be thermopiles, or be set to `against_unlike`.
    """
    other: Role = "diffuse" if sensor.role == "global" else "global"
    if not sensor.accepts("thermopile"):
        return []
    return [s for s in plant.near(sensor, other, plane=sensor.plane) if s.accepts("thermopile")]


def peers(plant: Plant, sensor: Sensor) -> list[Sensor]:
    """Return the sensors of the same role and plane that should read alike, nearest first."""
    near = plant.near(sensor, sensor.role, plane=None if sensor.role == "direct" else sensor.plane)
    return [other for other in near if sensor.accepts(other.type) or other.accepts(sensor.type)]


def in_turn(plant: Plant, sensor: Sensor, most: int) -> list[Sensor]:
    """Return at most `most` partners, so that the work stays in proportion to the plant's size.

    If more than that stand side by side, each sensor starts at another place in their list. So the
    results do not all rest on the same few partners.
    """
    candidates = partners(plant, sensor)
    close = [other for other in candidates if sensor.distance(other) <= SIDE_BY_SIDE]
    if len(close) <= most:
        return candidates[:most]
    turn = sum(other.id < sensor.id for other in plant.having(sensor.role))
    step = 1 if sensor.role == "global" else -1  # so that both ask for the same pairs
    return [close[(turn + step * k) % len(close)] for k in range(most)]


def standards(field: Field, sensor: Sensor, role: Role) -> list[Standard]:
    """Return the trusted instruments of a role, nearest first.

    Pyranometers must share the sensor's plane, and global ones must be of a type that it accepts.
    """
    near = field.plant.near(sensor, role, plane=None if role == "direct" else sensor.plane)
    fitting = (other for other in near if role != "global" or sensor.accepts(other.type))
    return [field.standards[other.id] for other in fitting if other.id in field.standards]


def beside(field: Field, sensor: Sensor, role: Role) -> list[Standard]:
    """Return up to `MAX_STANDARDS` trusted instruments within 50 m, which see the same clouds."""
    near = [s for s in standards(field, sensor, role) if sensor.distance(s.sensor) <= SIDE_BY_SIDE]
    return near[:MAX_STANDARDS]

"""Every method by name, and the choice among them."""

from dataclasses import dataclass

from plugin.engine.methods import iso9059, iso9847, simultaneous
from plugin.engine.methods.base import Method
from plugin.engine.plant import Plant, Sensor

# In order of preference: the shortest chain to a pyrheliometer comes first.
METHODS = {
    method.name: method
    for method in (
        iso9059.METHOD,
        simultaneous.ROBUST,
        simultaneous.LEAST_SQUARES,
        iso9847.METHOD,
    )
}


@dataclass(frozen=True)
class Choice:
    """The method for a sensor and why, or what the plant lacks for it."""

    method: Method
    possible: bool
    why: str


def choose(plant: Plant, sensor: Sensor, asked: str | None = None) -> Choice:
    """`asked` holds for every sensor of a role that it can calibrate, before the sensor's own."""
    for name in (asked, sensor.method):
        if name is not None and sensor.role in METHODS[name].roles:
            missing = METHODS[name].lacks(plant, sensor)
            why = f"{name} needs {missing}" if missing else "asked for"
            return Choice(METHODS[name], missing is None, why)
    passed_over: list[str] = []
    candidates = [m for m in METHODS.values() if m.automatic and sensor.role in m.roles]
    for method in candidates:
        missing = method.lacks(plant, sensor)
        if missing is None:
            why = "; ".join(["the best method that the instruments allow", *passed_over])
            return Choice(method, True, why)
        passed_over.append(f"{method.name} needs {missing}")
    return Choice(candidates[0], False, "; ".join(passed_over))


def fast_signals(plant: Plant, asked: str | None) -> set[str]:
    """The signals that the chosen methods need at their own rate."""
    needed = set()
    for sensor in plant.under_test:
        choice = choose(plant, sensor, asked)
        if choice.possible and choice.method.fast:
            needed |= {sensor.id, *(direct.id for direct in plant.near(sensor, "direct")[:3])}
            needed |= {sensor.shade} if sensor.shade else set()
    return needed


def possible(plant: Plant, sensor: Sensor) -> list[Method]:
    return [m for m in METHODS.values() if sensor.role in m.roles and not m.lacks(plant, sensor)]

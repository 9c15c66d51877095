"""What a method offers, and the needs that several methods share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from plugin.engine.model.plant import SIDE_BY_SIDE, Arrangement, Plant, Role, Sensor
from plugin.engine.model.results import Estimate
from plugin.engine.screening.field import Field


@dataclass(frozen=True)
class Method:
    """A calibration method: what it needs, which sensors it suits, and its entry point."""

    name: str
    title: str  # as a certificate cites it
    roles: tuple[Role, ...]  # of the sensors that it can calibrate
    # The instrument that the plant lacks for this sensor ("a reference pyrheliometer"), if any.
    lacks: Callable[[Plant, Sensor], str | None]
    calibrate: Callable[[Field, Sequence[Sensor]], dict[str, Estimate]]
    automatic: bool = True  # may be chosen without being asked for
    fast: bool = False  # needs `Dataset.fast`: samples at the source's own rate
    arrangement: Arrangement = "plain"  # of the sensors that it can calibrate
    # What a method that runs continuously finds from the daily observations. "both": both
    # pyranometers, from a pyrheliometer. "sum": one pyranometer, from the sum of two references.
    # "peer": an instrument, from a reference of its own kind.
    continuous: Literal["both", "sum", "peer"] | None = None


def each(
    calibrate: Callable[[Field, Sensor], Estimate],
) -> Callable[[Field, Sequence[Sensor]], dict[str, Estimate]]:
    """Return a method's entry point, made from a function that calibrates one sensor."""
    return lambda field, sensors: {sensor.id: calibrate(field, sensor) for sensor in sensors}


def lacks_pyrheliometer(plant: Plant, sensor: Sensor) -> str | None:
    """Return the words for a missing trusted pyrheliometer, or None if the plant has one."""
    trusted = any(other.trusted for other in plant.near(sensor, "direct"))
    return None if trusted else "a reference pyrheliometer"


def lacks_beside(plant: Plant, sensor: Sensor, *roles: Role) -> str | None:
    """Return the words for the references of these roles that are missing within 50 m, or None.

    Methods that compare with the beam or the diffuse minute by minute need them this close.
    """
    names = {"direct": "pyrheliometer", "diffuse": "shaded pyranometer in the same plane"}
    missing = [
        f"a reference {names[role]}"
        for role in roles
        if not any(
            other.trusted and sensor.distance(other) <= SIDE_BY_SIDE
            for other in plant.near(sensor, role, plane=None if role == "direct" else sensor.plane)
        )
    ]
    return f"{' and '.join(missing)} within {SIDE_BY_SIDE:g} m" if missing else None


def all_of(*missing: str | None) -> str | None:
    """Return the missing things joined by "and", or None if nothing is missing."""
    return " and ".join(filter(None, missing)) or None

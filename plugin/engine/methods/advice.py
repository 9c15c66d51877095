"""The one instrument, or the one visit, that would make a calibration possible."""

from plugin.engine.methods import partners
from plugin.engine.methods.interface import lacks_pyrheliometer
from plugin.engine.model import phrases
from plugin.engine.model.plant import RADIOMETERS, Plant, Sensor

_PYRHELIOMETER = "a reference pyrheliometer is needed"
_NOUNS = {
    "thermopile": "pyranometer",
    "photodiode": "photodiode",
    "reference_cell": "reference cell",
}


def for_sensor(plant: Plant, sensor: Sensor) -> str | None:
    """Return advice on what would allow this sensor to be calibrated, or why it is not.

    The result is None if the list of what each method needs is the better explanation.
    """
    if sensor.plane.rear:
        return "a rear-side sensor is watched, and never calibrated"
    if sensor.role != "global":
        paired = sensor.role == "direct" or partners.partners(plant, sensor)
        return _PYRHELIOMETER if paired else None
    if sensor.transfer:
        date = phrases.date(sensor.transfer.time)
        return f"a visit calibrated it with data up to {date}, and its peers are compared with it"
    near = plant.near(sensor, "global", plane=sensor.plane)
    travellers = [each for each in plant.having("global") if each.travelling]
    if fitting := [each.id for each in travellers if sensor.accepts(each.type)]:
        noun = _NOUNS[sensor.type]
        return f"the reference {fitting[0]} must first visit one {noun} in the same plane"
    if partners.partners(plant, sensor):
        return _PYRHELIOMETER
    cure = f"a calibrated {_NOUNS[sensor.type]} is needed in the same plane for some sunny days"
    if sensor.accepts("thermopile") and not lacks_pyrheliometer(plant, sensor):
        cure = "a shaded (diffuse) pyranometer is needed in the same plane"
    if unlike := [each.id for each in (*near, *travellers) if each.trusted]:
        return f"{unlike[0]} is of another type; {cure}, or set against_unlike"
    return cure


def for_plant(plant: Plant) -> str | None:
    """Return advice on which reference to add, or None if the plant has a trusted radiometer."""
    if any(sensor.trusted for sensor in plant.having(*RADIOMETERS)):
        return None
    front = plant.front("global")
    if not front or all(partners.partners(plant, sensor) for sensor in front):
        cure = "one calibrated pyrheliometer, marked as the reference,"
    else:
        kinds = {sensor.type for sensor in front}
        noun = _NOUNS["thermopile" if "thermopile" in kinds else front[0].type]
        cure = f"one freshly calibrated {noun}, set in each plane for some sunny days,"
    return f"With no reference the sensors are only compared; {cure} would allow calibration."

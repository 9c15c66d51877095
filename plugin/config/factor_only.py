"""`plant_use = "multiplies"`: the constant is in the sensor, and the SCADA applies our factor.

The tag that heliocal reads does not change with that factor. So the sensor is treated as one
without a sensitivity, whose factor tag is for display only. The plant's own reading counts as
corrected at once, as with "reads_corrected".
"""

from collections.abc import Iterator

from plugin.config.model import Config
from plugin.config.sensor import SensorTable
from plugin.config.translate import is_voltage, radiometers

MULTIPLIES = "multiplies"
_AT_ONCE = {"plant_use": "reads_corrected"}


def _sensors(config: Config) -> dict[str, SensorTable]:
    """Return the radiometers with `plant_use = "multiplies"`, except those logged as a voltage.

    A voltage keeps its sensitivity, because a constant is needed to turn it into W/m².
    """
    return {
        name: sensor
        for name, sensor in radiometers(config).items()
        if (sensor.plant_use or config.calibration.plant_use) == MULTIPLIES
        and not is_voltage(sensor)
    }


def problems(config: Config) -> Iterator[tuple[str, str]]:
    cure = "remove it, or give this sensor another plant_use"
    for name, sensor in _sensors(config).items():
        write = sensor.write
        given = {
            "earlier_sensitivities": sensor.earlier_sensitivities,
            "sensitivity_from": sensor.sensitivity_from,
            "write.sensitivity": write.sensitivity,
            "write.coefficients": write.coefficients,
            "write.applied": write.applied and "applied" in write.model_fields_set,
        }
        for key in (key for key, value in given.items() if value):
            why = f'does not fit plant_use = "{MULTIPLIES}", where the plant takes a factor alone'
            yield f"sensors.{name}.{key}", f"{why}; {cure}"


def normalised(config: Config) -> Config:
    """Return the config with "multiplies" replaced by "reads_corrected" and equivalent keys."""
    sensors, calibration = dict(config.sensors), config.calibration
    for name, sensor in _sensors(config).items():
        shown = sensor.write.model_copy(update={"applied": False})
        sensors[name] = sensor.model_copy(update={"sensitivity": None, "write": shown})
    for name, sensor in sensors.items():
        if sensor.plant_use == MULTIPLIES:
            sensors[name] = sensor.model_copy(update=_AT_ONCE)
    if calibration.plant_use == MULTIPLIES:
        calibration = calibration.model_copy(update=_AT_ONCE)
    return config.model_copy(update={"sensors": sensors, "calibration": calibration})

"""Every alarm type: who can have it, its severity, and its effect on a sensor's health."""

from collections.abc import Iterable
from dataclasses import dataclass

from opcua_model.values import Health
from plugin.engine.model.plant import RADIOMETERS, Role


@dataclass(frozen=True)
class Alarm:
    name: str
    description: str
    severity: int  # 1 to 1000
    health: Health
    roles: tuple[Role, ...] = RADIOMETERS  # of the sensors that have it
    plant_wide: bool = False  # the service has it too

    @property
    def cure(self) -> str:
        """What to do about the alarm, in words that need no knowledge of radiometry."""
        return _CURES[self.name]


_FAILURE, _OFF_SPEC, _ATTEND = Health.FAILURE, Health.OFF_SPEC, Health.MAINTENANCE_REQUIRED
ALARMS = {
    alarm.name: alarm
    for alarm in (
        Alarm("PlantDisconnected", "No link to the plant's server", 800, _FAILURE, (), True),
        Alarm("ServiceFault", "The service cannot store or calibrate", 750, _FAILURE, (), True),
        Alarm("SignalLost", "No valid values", 700, _FAILURE, plant_wide=True),
        Alarm("SignalStuck", "The value is frozen", 700, _FAILURE),
        Alarm("TrackerFault", "Its tracker misses the sun", 700, _FAILURE, ("direct", "global")),
        Alarm(
            "DiffuseUnshaded", "The sun shines on the diffuse sensor", 650, _FAILURE, ("diffuse",)
        ),
        Alarm("ReferenceSuspect", "The reference is in doubt", 600, _OFF_SPEC, plant_wide=True),
        Alarm("SignalInvalid", "Computed, clipped, filled in or out of scale", 560, _OFF_SPEC),
        Alarm("ClockOffset", "The stamps do not match the sun", 550, _OFF_SPEC, (), True),
        Alarm("ConstantChanged", "The plant's constant is not the expected one", 520, _ATTEND),
        Alarm("SensorSuspect", "A step, dirt, a shadow or bad levelling", 500, _OFF_SPEC),
        Alarm("DeviceFault", "Its own tilt, humidity or fan is wrong", 480, _OFF_SPEC),
        Alarm("SensorsDisagree", "It differs from its peers", 450, _OFF_SPEC, ("direct", "global")),
        Alarm(
            "WriteBackFailed", "A tag in the plant was not written", 500, _ATTEND, plant_wide=True
        ),
        Alarm("CalibrationDrift", "Outside its tolerance", 400, _OFF_SPEC),
        Alarm("RestartNeeded", "The config has changed", 350, _ATTEND, (), True),
        Alarm("CalibrationDue", "The last calibration is too old", 300, _ATTEND),
        Alarm("ApprovalPending", "A candidate awaits a decision", 250, _ATTEND),
        Alarm("InsufficientData", "No accepted result for a long time", 200, _ATTEND),
    )
}
_CURES = {
    "PlantDisconnected": "Restore the link to the plant's server.",
    "ServiceFault": "Look after the service, as its message says.",
    "SignalLost": "Check its cable, its logger and its tag.",
    "SignalStuck": "Check its logger: the value is frozen.",
    "SignalInvalid": "Check its tag and logger: the values are not the sensor's own reading.",
    "TrackerFault": "Check the sun tracker: it misses the sun.",
    "DiffuseUnshaded": "Realign its shade ball or band: the sun shines on it.",
    "ReferenceSuspect": "Clean and align the reference.",
    "ClockOffset": "Check the logger's clock and time zone.",
    "ConstantChanged": "Say why its constant was changed in the plant.",
    "SensorSuspect": "Inspect it: clean it, level it, and look for shadows.",
    "DeviceFault": "Inspect it: its level, its desiccant or its fan, as the message says.",
    "SensorsDisagree": "Clean and level it, and check its constant: it differs from the others.",
    "WriteBackFailed": "Check that heliocal may write to its tags.",
    "CalibrationDrift": "Give the plant its new constant.",
    "RestartNeeded": "Restart the service.",
    "CalibrationDue": "Have it calibrated.",
    "ApprovalPending": "Approve or reject its new constant.",
    "InsufficientData": "Wait for better weather, or see what its message asks for.",
}
# These alarms concern what an instrument measures. Most others concern its calibration or the
# service.
FAULTS = {"SensorSuspect", "SensorsDisagree", "ReferenceSuspect", "ClockOffset"}
FAULTS |= {"SignalLost", "SignalStuck", "SignalInvalid", "TrackerFault", "DiffuseUnshaded"}
# These alarms put a sensor's value in doubt, so it is left out of the value of its plane.
DOUBTING = {name for name, alarm in ALARMS.items() if alarm.health in (_FAILURE, _OFF_SPEC)}
FAIL_EVERY_SENSOR = ("PlantDisconnected", "SignalLost")  # when they are active for the whole plant
# NAMUR NE 107 ranks the states in this order.
_GRAVITY = (Health.NORMAL, _ATTEND, _OFF_SPEC, Health.CHECK_FUNCTION, _FAILURE)


def types_for(role: Role) -> list[Alarm]:
    return [alarm for alarm in ALARMS.values() if role in alarm.roles]


def heading(kind: str, sensor: str | None) -> str:
    """Return a title such as "The value is frozen (SignalStuck on ghi)".

    An old store may hold a type that no longer exists. Its title has no description.
    """
    where = f"{kind} on {sensor or 'the plant'}"
    return f"{ALARMS[kind].description} ({where})" if kind in ALARMS else where


def worst(states: Iterable[Health]) -> Health:
    return max(states, key=_GRAVITY.index, default=Health.NORMAL)


def health_of(
    sensor: str | None, standing: Iterable[tuple[str | None, str]], excluded: bool = False
) -> Health:
    """Return the health of a sensor, or of the whole plant if `sensor` is None.

    `standing` holds the sensor and the type of each active alarm.
    """
    states = [
        ALARMS[kind].health
        for owner, kind in standing
        if kind in ALARMS and (sensor in (None, owner) or (not owner and kind in FAIL_EVERY_SENSOR))
    ]
    return Health.CHECK_FUNCTION if excluded and not states else worst(states)


def gravity(health: Health) -> int:
    return _GRAVITY.index(health)

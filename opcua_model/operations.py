"""What an operator can do, by a method or by a command tag: the role and the arguments of each."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from opcua_model.errors import Refusal, RefusedError
from opcua_model.users import AccessRole
from opcua_model.values import Command, Operation

TEXT_CHARACTERS = 1_000  # of a comment or a serial number
LARGEST_NUMBER = 2**32 - 1  # of a command
_OPERATE, _CALIBRATE = AccessRole.OPERATE, AccessRole.CALIBRATE


@dataclass(frozen=True)
class Argument:
    kind: str  # "integer", "number" or "text"
    description: str


@dataclass(frozen=True)
class Rule:
    role: AccessRole
    description: str
    arguments: tuple[str, ...] = ()

    @property
    def is_on_alarms(self) -> bool:
        return "Alarm" in self.arguments


CANDIDATE = "CandidateId"
ARGUMENTS = {
    CANDIDATE: Argument("integer", "The value of Candidate.Id that was reviewed"),
    "Serial": Argument("text", "The serial number of the new instrument"),
    "Sensitivity": Argument("number", "In µV/(W/m²), or 0 to give none"),
    "Beside": Argument("text", "The ids of sensors, with commas. Empty when it is taken down"),
    "Alarm": Argument("text", "The type of alarm. If empty, Acknowledge takes all"),
    "Comment": Argument("text", "Kept with the alarm"),
    "Hours": Argument("number", "How long to shelve the alarm, or 0 until it clears"),
}
RULES = {
    Operation.CALIBRATE_NOW: Rule(_OPERATE, "Start a calibration of every sensor"),
    Operation.APPROVE: Rule(_CALIBRATE, "Put the candidate in force", (CANDIDATE,)),
    Operation.REJECT: Rule(_CALIBRATE, "Turn the candidate down", (CANDIDATE,)),
    Operation.ROLL_BACK: Rule(_CALIBRATE, "Return to the constants that were in force before"),
    Operation.MARK_CLEANING: Rule(_OPERATE, "Record that the sensor has just been cleaned"),
    Operation.MARK_SWAP: Rule(
        _CALIBRATE,
        "Record that another instrument has just taken this place",
        ("Serial", "Sensitivity"),
    ),
    Operation.MARK_CORRECTION: Rule(
        _CALIBRATE,
        "Record that the plant was given another constant on purpose, for the same instrument",
        ("Sensitivity",),
    ),
    Operation.MARK_SLIP: Rule(
        _CALIBRATE, "Undo a change of the constant in the plant's tag that was a mistake"
    ),
    Operation.MARK_VISIT: Rule(
        _CALIBRATE, "Record where this travelling reference stands from now on", ("Beside",)
    ),
    Operation.ACKNOWLEDGE: Rule(_OPERATE, "Acknowledge an alarm", ("Alarm", "Comment")),
    Operation.ADD_COMMENT: Rule(_OPERATE, "Comment on an alarm", ("Alarm", "Comment")),
    Operation.SHELVE: Rule(_OPERATE, "Set an alarm aside", ("Alarm", "Hours")),
    Operation.UNSHELVE: Rule(_OPERATE, "End the shelving of an alarm", ("Alarm",)),
    Operation.DISABLE: Rule(_CALIBRATE, "Take an alarm off the alarm list for good", ("Alarm",)),
    Operation.ENABLE: Rule(_CALIBRATE, "Put a disabled alarm back", ("Alarm",)),
}


def offered(to_sensor: bool, travelling: bool = False) -> list[Operation]:
    """The operations that a sensor offers or, if `to_sensor` is false, that the service offers."""

    def is_offered(operation: Operation) -> bool:
        if operation is Operation.MARK_VISIT:
            return travelling
        for_sensors = operation is not Operation.CALIBRATE_NOW
        return RULES[operation].is_on_alarms or for_sensors == to_sensor

    return list(filter(is_offered, RULES))


def command(
    operation: Operation, user: str, sensor: str | None, arguments: Mapping[str, Any]
) -> Command:
    """Check the arguments and build a `Command`. Raises `RefusedError`.

    Arguments that are left out are empty, or 0. Those of other operations are ignored.
    """
    given = {name: arguments[name] for name in RULES[operation].arguments if name in arguments}
    for name, value in given.items():
        if ARGUMENTS[name].kind == "text":
            if len(value) > TEXT_CHARACTERS:
                problem = f"{name} has over {TEXT_CHARACTERS} characters."
                raise RefusedError(problem, Refusal.OUT_OF_RANGE)
        elif ARGUMENTS[name].kind == "number" and not 0 <= value < math.inf:
            raise RefusedError(f"{name} cannot be {value:g}.", Refusal.OUT_OF_RANGE)
    return Command(
        operation,
        user,
        sensor,
        candidate=given.get(CANDIDATE),
        serial=given.get("Serial"),
        sensitivity=float(given.get("Sensitivity", 0)) or None,
        beside=tuple(given.get("Beside", "").replace(",", " ").split()),
        alarm=given.get("Alarm", "").strip(),
        comment=given.get("Comment", ""),
        seconds=3600.0 * given.get("Hours", 0) or None,
    )


def is_command_number(number: float) -> bool:
    return 0 <= number <= LARGEST_NUMBER and number == int(number)

"""The information model: the types, and a plant's objects."""

import functools
import re
from dataclasses import asdict, replace
from datetime import UTC, datetime

from asyncua import ua

from opcua_model import operations
from opcua_model.alarm_model import ALARM_TYPE, CONDITION
from opcua_model.encoding import NAMESPACE_URI
from opcua_model.errors import ServerError
from opcua_model.operations import ARGUMENTS, CANDIDATE, RULES
from opcua_model.parts import (
    LIVE_MS,
    Ids,
    Part,
    analog,
    by_name,
    group,
    instance,
    method,
    object_type,
    standard_property,
    unit,
    variable,
)
from opcua_model.values import AlarmType, Health, Operation, PlantLayout, SensorLayout

VERSION, PUBLISHED = "1.2.0", datetime(2026, 12, 30, tzinfo=UTC)  # of the model
COEFFICIENTS = 4
NAME = re.compile(r"[A-Za-z0-9_-]+")

IRRADIANCE = unit("W/m²", "watt per square metre", "D54")
SENSITIVITY = unit("µV/(W/m²)", "microvolt per watt per square metre")
CELSIUS = unit("°C", "degree Celsius", "CEL")
PERCENT = unit("%", "percent", "P1")
PERCENT_A_YEAR = unit("%/year", "percent per year")
DEGREE = unit("°", "degree", "DD")
METRE = unit("m", "metre", "MTR")
IRRADIANCE_RANGE = standard_property(
    "EURange", "Range", fixed=ua.Range(ua.Double(-50), ua.Double(2000))
)

HEALTH_NAMES = [state.label for state in Health]
_HEALTH_VALUES = [
    ua.EnumValueType(ua.Int64(state), ua.LocalizedText(state.label, "en")) for state in Health
]
HEALTH = (
    variable(
        "Health",
        "Int32",
        "NAMUR NE 107: 0 normal, 1 failure, 2 check function, 3 off spec, 4 maintenance required",
        definition=Ids.MultiStateValueDiscreteType,
        historizing=True,
        children=by_name(
            standard_property("EnumValues", "EnumValueType", array=True, fixed=_HEALTH_VALUES),
            standard_property("EnumStrings", "LocalizedText", array=True, fixed=HEALTH_NAMES),
            standard_property("ValueAsText", "LocalizedText"),
        ),
    ),
    variable("StatusText", "String", "The state in one line"),
)
ALARMS = replace(group("Alarms", "One condition for each type of alarm"), definition=Ids.FolderType)
CONSTANTS = (
    analog("Sensitivity", SENSITIVITY, "The calibration constant"),
    variable("CorrectionFactor", "Double", "Multiplies readings made with the old constant"),
    analog("UncertaintyPercent", PERCENT, "The whole uncertainty budget, at 95 %"),
)
ORIGIN = (
    variable("CalibratedAt", "DateTime", "When the constant was determined"),
    variable("Method", "String", "The method that determined it"),
)
_DATA_TYPES = {"integer": "UInt32", "number": "Double", "text": "String"}


def _irradiance(name: str, description: str) -> Part:
    children = by_name(IRRADIANCE, IRRADIANCE_RANGE)
    part = analog(name, IRRADIANCE, description, definition=Ids.AnalogItemType, children=children)
    return replace(part, sampling_ms=LIVE_MS)


def _with_history(*parts: Part) -> list[Part]:
    return [replace(part, historizing=True) for part in parts]


def _method(operation: Operation) -> Part:
    rule = RULES[operation]
    inputs = ((n, _DATA_TYPES[ARGUMENTS[n].kind], ARGUMENTS[n].description) for n in rule.arguments)
    return method(operation.value, rule.description, *inputs)


def _methods(to_sensor: bool) -> list[Part]:
    """The methods of a sensor or of the service. Alarm methods are on each condition instead."""
    return [_method(o) for o in operations.offered(to_sensor) if not RULES[o].is_on_alarms]


@functools.cache
def _command_tags(to_sensor: bool, travelling: bool = False) -> Part:
    rules = {each.value: RULES[each] for each in operations.offered(to_sensor, travelling)}
    tags = []
    for name, rule in rules.items():
        number = "its Candidate.Id" if CANDIDATE in rule.arguments else "a new number"
        tags.append(variable(name, "UInt32", f"{rule.description}: write {number}"))
    for name, argument in ARGUMENTS.items():
        if name != CANDIDATE and any(name in rule.arguments for rule in rules.values()):
            tags.append(variable(name, _DATA_TYPES[argument.kind], argument.description))
    return group(
        "Commands",
        "Every action as a tag to write, for an HMI without methods",
        *(replace(tag, writable=True) for tag in tags),
        variable("Outcome", "String", "What became of the last command"),
        variable("Succeeded", "Boolean", "Whether the last command was carried out"),
    )


SITE_TYPE = object_type(
    "SiteType",
    "Where the plant is",
    variable("Name", "String", "The name of the site"),
    analog("Latitude", DEGREE, "North is positive"),
    analog("Longitude", DEGREE, "East is positive"),
    analog("Altitude", METRE, "Above sea level"),
)

SERVICE_TYPE = object_type(
    "ServiceType",
    "The calibration service, and the summary of the plant",
    variable("Connected", "Boolean", "Whether the plant's server is connected"),
    variable("ConnectionState", "String", "The state of that connection"),
    variable(
        "Heartbeat",
        "UInt32",
        "Counts up about once a second, from 0 at each start",
        sampling_ms=LIVE_MS,
    ),
    variable("LastRun", "DateTime", "The last calibration"),
    variable("NextRun", "DateTime", "The next scheduled calibration"),
    variable("Calibrating", "Boolean", "Whether a calibration is running"),
    *HEALTH,
    variable("ActiveAlarms", "UInt32", "How many alarms are active in the whole plant"),
    variable("Version", "String", "The version of heliocal"),
    ALARMS,
    *_methods(to_sensor=False),
    replace(_command_tags(to_sensor=False), optional=True),
)

FACTORS = group(
    "Factors",
    "The calibration factors of a rotating shadowband irradiometer",
    *(
        variable(name, "Double", f"The factor on {name.lower()} irradiance")
        for name in ("Global", "Diffuse", "Direct")
    ),
)

VISIT = group(
    "Visit",
    "Where a travelling reference stands",
    variable("Beside", "String", "The sensors that it is visiting; empty between visits"),
    variable("Enough", "Boolean", "The visit has enough data, so the reference can move on"),
)

PLANE_TYPE = object_type(
    "PlaneType",
    "The pyranometers of one plane, as one value",
    _irradiance("Irradiance", "The median of its healthy, corrected sensors"),
    variable("SensorCount", "UInt32", "How many healthy sensors went into it", sampling_ms=LIVE_MS),
)

SENSOR_TYPE = object_type(
    "SensorType",
    "A radiometer and the constants in force for it",
    variable("Tag", "String", "Its tag in the plant"),
    variable("Role", "String", "What it measures: direct, global or diffuse"),
    variable("Plane", "String", "The plane that it lies in"),
    variable("Model", "String", "Its maker and type"),
    variable("Serial", "String", "The serial number of the instrument that is there now"),
    *_with_history(*CONSTANTS),
    *ORIGIN,
    variable("Updating", "Boolean", "True while the constant and coefficients are being changed"),
    analog("PlantSensitivity", SENSITIVITY, "The constant that the plant makes its reading with"),
    analog("ReadingErrorPercent", PERCENT, "How much too high the plant's reading is"),
    analog("TolerancePercent", PERCENT, "How far it may be off"),
    variable("DueDate", "DateTime", "When its next calibration is due"),
    variable("LastCleaning", "DateTime", "When it was last marked as cleaned"),
    _irradiance(
        "CorrectedIrradiance", "The live signal with offset, constant and temperature curve applied"
    ),
    analog("DriftPercentPerYear", PERCENT_A_YEAR, "The trend of the sensitivity"),
    analog("DriftUncertaintyPercentPerYear", PERCENT_A_YEAR, "The uncertainty of that trend"),
    *HEALTH,
    group(
        "Verdict",
        "What heliocal makes of the plant's reading. Its commands and pages say the same",
        variable("Text", "String", "In a few words, such as Passes or Not reliable now"),
        variable("Tone", "String", "For its colour: good, doubt, bad or quiet"),
        analog("UncertaintyPercent", PERCENT, "Of ReadingErrorPercent, at 95 %"),
        variable("ComparedWith", "String", "What ReadingErrorPercent rests on"),
        variable("Advice", "String", "What to do; empty if there is nothing"),
    ),
    group(
        "Temperature",
        "R(T) = Sensitivity × (C0 + C1·d + C2·d² + C3·d³), where d = T − Reference",
        variable("Coefficients", "Double", "The polynomial, from C0 up", array=True),
        *(variable(f"C{n}", "Double", f"The coefficient of d^{n}") for n in range(COEFFICIENTS)),
        analog("Reference", CELSIUS, "The temperature at which Sensitivity holds"),
        analog("RangeMin", CELSIUS, "The lowest temperature at which the curve is valid"),
        analog("RangeMax", CELSIUS, "The highest temperature at which the curve is valid"),
        analog("UncertaintyPercent", PERCENT, "The uncertainty of the curve"),
    ),
    replace(FACTORS, optional=True),
    replace(VISIT, optional=True),
    group(
        "Check",
        "The comparison of a sensor that gets no constant. It is no calibration",
        variable("Summary", "String", "What it was compared with, and what that showed"),
        analog("DeviationPercent", PERCENT, "How much higher it reads"),
        analog("UncertaintyPercent", PERCENT, "Of that comparison, at 95 %"),
    ),
    group(
        "Observation",
        "The newest day's own result. HistoryRead gives every day",
        *_with_history(
            *CONSTANTS[:2],
            analog("DeviationPercent", PERCENT, "How much higher it read, with the old constant"),
        ),
    ),
    group(
        "Candidate",
        "The newest estimate, applied or not",
        *_with_history(
            variable("Id", "UInt32", "The number to pass to Approve or Reject"),
            variable("Status", "String", "accepted or refused"),
            variable("Decision", "String", "What became of it"),
            *CONSTANTS[:2],
        ),
        *CONSTANTS[2:],
        variable("Open", "Boolean", "Whether it awaits Approve or Reject"),
        variable("WhyWaiting", "String", "Why it is not in force; empty if nothing waits"),
        variable("Reasons", "String", "Why it has that status", array=True),
        variable("Reason", "String", "The reasons in one line"),
        analog("RepeatabilityPercent", PERCENT, "The part that other weather would change"),
        *ORIGIN,
    ),
    ALARMS,
    *_methods(to_sensor=True),
    replace(_method(Operation.MARK_VISIT), optional=True),
    replace(_command_tags(True, travelling=True), optional=True),
)

METADATA = replace(
    group(
        "Namespace",
        "Our namespace",
        standard_property("NamespaceUri", "String", fixed=NAMESPACE_URI),
        standard_property("NamespaceVersion", "String", fixed=VERSION),
        standard_property("NamespacePublicationDate", "DateTime", fixed=PUBLISHED.timestamp()),
        standard_property("IsNamespaceSubset", "Boolean", fixed=False),
        standard_property("StaticNodeIdTypes", "IdType", array=True, fixed=[]),
        standard_property("StaticNumericNodeIdRange", "NumericRange", array=True, fixed=[]),
        standard_property("StaticStringNodeIdPattern", "String", fixed=""),
    ),
    definition=Ids.NamespaceMetadataType,
    browse_name=NAMESPACE_URI,
    parent=Ids.Server_Namespaces,
)

TYPES = (SITE_TYPE, SERVICE_TYPE, SENSOR_TYPE, PLANE_TYPE, ALARM_TYPE)


def objects(plant: PlantLayout) -> tuple[Part, ...]:
    """What stands under the Objects folder."""
    _check_names("sensor id", [sensor.id for sensor in plant.sensors])
    site = [
        replace(SITE_TYPE.children[name.title()], fixed=value)
        for name, value in asdict(plant.site).items()
    ]
    version = replace(SERVICE_TYPE.children["Version"], fixed=plant.version)
    commands = [_command_tags(to_sensor=False)] if plant.command_tags else []
    service = instance("Service", SERVICE_TYPE, version, _alarms(plant.service_alarms), *commands)
    radiometers = (_sensor(sensor, plant.command_tags) for sensor in plant.sensors)
    sensors = group("Sensors", "The radiometers", *radiometers)
    _check_names("plane", list(plant.planes))
    each = (replace(instance(name, PLANE_TYPE), reference=Ids.Organizes) for name in plant.planes)
    planes = group("Planes", "One irradiance for each plane", *each)
    return (
        instance("Site", SITE_TYPE, *site),
        replace(service, notifier=True),
        replace(sensors, definition=Ids.FolderType, notifier=True),
        replace(planes, definition=Ids.FolderType),
    )


def _sensor(sensor: SensorLayout, command_tags: bool) -> Part:
    facts = {"Tag": sensor.tag, "Role": sensor.role, "Plane": sensor.plane, "Model": sensor.model}
    extras = [replace(SENSOR_TYPE.children[name], fixed=fact) for name, fact in facts.items()]
    if sensor.shadowband:
        extras.append(FACTORS)
    if sensor.travelling:
        extras += VISIT, _method(Operation.MARK_VISIT)
    if command_tags:
        extras.append(_command_tags(True, sensor.travelling))
    part = instance(sensor.id, SENSOR_TYPE, _alarms(sensor.alarms), *extras)
    return replace(part, reference=Ids.Organizes, notifier=True)


@functools.cache
def _alarms(types: tuple[AlarmType, ...]) -> Part:
    _check_names("alarm type", [kind.name for kind in types])
    parts = (replace(CONDITION, name=kind.name, description=kind.description) for kind in types)
    return replace(ALARMS, children=by_name(*parts))


def _check_names(what: str, names: list[str]) -> None:
    seen: set[str] = set()
    for name in names:
        if name in seen or not NAME.fullmatch(name):
            raise ServerError(
                f"The {what} {name!r} cannot name a node. Use it once, "
                "and spell it with letters, digits, _ and -."
            )
        seen.add(name)

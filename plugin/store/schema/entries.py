"""The stored form of a run, a constant, an instrument, and the store's other small entries."""

from typing import Literal

from adapters.compression import Archiving, Thinning
from opcua_model.values import AlarmState
from plugin.store.entries import ROLLED_BACK_BY_A_PERSON, Constant, Instrument, PlantConstant, Run
from plugin.store.schema.jobs import StoredCurve, StoredFinding, StoredJob, StoredMemory
from plugin.store.schema.stored import Json, Schema, Stored


class StoredRun(Stored, of=Run):
    job: StoredJob
    digest: str
    version: str
    findings: tuple[StoredFinding, ...]
    memory: StoredMemory


class StoredConstant(Stored, of=Constant):
    sensor: str
    since: float
    source: Literal[
        "configured",
        "plant",
        "automatic",
        "approved",
        "swap",
        "correction",
        "slip",
        "rollback",
        "withdrawn",
        "certificate",
    ]
    responsivity: float | None
    nominal: float | None
    anchor: float | None
    configured: float | None
    relative: bool
    uncertainty_percent: float | None
    calibrated_at: float | None
    method: str | None
    curve: StoredCurve | None
    factors: dict[str, float]
    serial: str
    result: int | None
    comparable_from: float
    previous: int | None
    question: str
    hold: Literal["", "rollback", "undone", "approval"]
    why_held: str
    overrules: int


class StoredInstrument(Stored, of=Instrument):
    key: str
    name: str
    since: float
    tag: str | None
    role: str | None
    conversion: tuple[float, float, bool] | None
    constant_tags: dict[str, tuple[str, ...]] | None
    use: str | None
    reference: bool
    configured_serial: str | None
    earlier_until: float
    in_config: bool
    serial: str
    installed: float
    data_from: float


class StoredPlantConstant(Stored, of=PlantConstant):
    witness: Literal["config", "person", "data", "tag", "display"]
    unknown_from: float | None
    since: float
    responsivity: float | None
    curve: StoredCurve | None
    or_else: float | None
    until: float
    values: dict[str, tuple[float | None, ...]]
    tag: str | None
    cause: Literal["", "reset", "person", "restored"]
    sent: dict[str, tuple[float | None, ...]]


class StoredAlarmState(Stored, of=AlarmState):
    sensor: str | None
    type: str
    active: bool
    message: str
    since: float | None
    time: float | None
    acknowledged: bool
    comment: str
    comment_time: float | None
    user: str
    shelved_until: float | None
    one_shot: bool
    enabled: bool
    raised: float | None


class StoredArchiving(Stored, of=Archiving):
    stepped: bool | None
    longest: float
    deviation: float


class StoredThinning(Stored, of=Thinning):
    kind: Literal["deadband", "lines", "filled"]
    deviation: float
    matters: bool
    said: StoredArchiving


def _second_run(first: Json) -> Json:
    """Upgrade a run from version 1 to 2. The earliest stores had neither `ends` nor `memory`."""
    job = first["job"]
    job |= {"ends": job.get("ends", {}), "watch_from": None}
    job["settings"]["uncertainty"] = {}
    for sensor in job["plant"]["sensors"]:
        sensor |= {"vouched": [], "suspected": None, "compression": None, "alarms": []}
        sensor |= {"type": "thermopile", "against_unlike": False, "travelling": False, "visits": []}
        sensor["plane"]["rear"] = False
    for marker in job["markers"]:
        marker["visitor"] = None
    for channel in job["channels"].values():
        channel |= {"interpolation": None, "longest": 0.0, "history_tag": None}
    for finding in first["findings"]:
        finding["from_record"] = finding.pop("memory", "none") != "none"
    return first


def _third_run(second: Json) -> Json:
    for finding in second["findings"]:
        finding["lean"] = finding["message"].startswith("Mornings differ from afternoons")
    return second


def _fourth_run(third: Json) -> Json:
    nothing: Json = {"memory": {"closed": [], "settled": {}, "judged": 0.0, "dirt": []}}
    for finding in third["findings"]:
        finding |= {"unsound_from": None, "rule": ""}
    return third | nothing | {"job": third["job"] | nothing}


def _fifth_run(fourth: Json) -> Json:
    for sensor in fourth["job"]["plant"]["sensors"]:
        sensor |= {"certificate": "", "monitors": [], "limit": None, "rains": []}
    return fourth


def _second_alarm(first: Json) -> Json:
    return first | {"enabled": True, "raised": first["since"] if first["active"] else None}


def _second_constant(first: Json) -> Json:
    return first | {"question": "", "needs_approval": ""}


def _third_constant(second: Json) -> Json:
    why = second.pop("needs_approval")
    hold = "approval" if why else ""
    if second["source"] == "rollback":
        hold, why = "rollback", ROLLED_BACK_BY_A_PERSON
    return second | {"hold": hold, "why_held": why, "overrules": 0}


_NOT_IN_A_FIRST_HOLDING = {
    "witness": "tag",
    "unknown_from": None,
    "or_else": None,
    "tag": None,
    "cause": "",
}
RUN = Schema[Run]("run", StoredRun, (_second_run, _third_run, _fourth_run, _fifth_run))
CONSTANT = Schema[Constant]("constant", StoredConstant, (_second_constant, _third_constant))
PLANT_CONSTANT = Schema[PlantConstant](
    "holding",
    StoredPlantConstant,
    (lambda first: first | _NOT_IN_A_FIRST_HOLDING, lambda second: second | {"sent": {}}),
)
INSTRUMENT = Schema[Instrument]("instrument", StoredInstrument)
THINNING = Schema[Thinning]("thinning", StoredThinning)
ALARM = Schema[AlarmState]("alarm", StoredAlarmState, (_second_alarm,))

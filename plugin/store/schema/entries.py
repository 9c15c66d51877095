"""The stored form of a run, a constant, what the plant's tags held, and an alarm."""

from typing import Literal

from opcua_model.values import AlarmState
from plugin.store.records import Constant, Holding, Run
from plugin.store.schema.jobs import StoredCurve, StoredJob
from plugin.store.schema.results import StoredFinding
from plugin.store.schema.stored import Schema, Stored


class StoredRun(Stored, of=Run):
    job: StoredJob
    digest: str
    version: str
    findings: tuple[StoredFinding, ...]


class StoredConstant(Stored, of=Constant):
    sensor: str
    since: float
    source: Literal["configured", "swap", "automatic", "approved", "rollback"]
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


class StoredHolding(Stored, of=Holding):
    values: dict[str, tuple[float | None, ...]]
    since: float
    until: float
    responsivity: float | None
    curve: StoredCurve | None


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


RUN = Schema[Run]("run", StoredRun)
CONSTANT = Schema[Constant]("constant", StoredConstant)
HOLDING = Schema[Holding]("holding", StoredHolding)
ALARM = Schema[AlarmState]("alarm", StoredAlarmState)

"""The stored form of a sensor's result, and of a finding."""

from typing import Literal

from pydantic import Field

from plugin.engine.model.results import (
    AngleBin,
    Check,
    Coverage,
    Directional,
    Estimate,
    Points,
    Requirement,
    Result,
    TemperatureClass,
    TemperatureResponse,
    Term,
    Trend,
    VisitState,
    ZeroOffset,
)
from plugin.store.schema.jobs import StoredCurve, StoredRsiCorrection, StoredTraceLink, StoredVisit
from plugin.store.schema.stored import Json, Schema, Stored


class StoredTerm(Stored, of=Term):
    name: str
    percent: float
    weather: bool
    type: Literal["A", "B"]
    distribution: Literal["normal", "rectangular", "t"]
    coverage_factor: float


class StoredRequirement(Stored, of=Requirement):
    requirement: str
    met: bool | None
    observed: str


class StoredPoints(Stored, of=Points):
    x_label: str
    y_label: str
    slope: float
    intercept: float
    time: tuple[float, ...]
    x: tuple[float, ...]
    y: tuple[float, ...]
    residual_percent: tuple[float, ...]
    used: tuple[bool, ...]


class StoredAngleBin(Stored, of=AngleBin):
    angle: float
    morning: float | None
    afternoon: float | None


class StoredDirectional(Stored, of=Directional):
    bins: tuple[StoredAngleBin, ...]
    at_45: float | None


class StoredCoverage(Stored, of=Coverage):
    start: float
    end: float
    records: int
    days: int
    irradiance: tuple[float, float]
    zenith: tuple[float, float]
    temperature: tuple[float, float, float] | None
    incidence: float | None


class StoredEstimate(Stored, of=Estimate):
    method: str
    responsivity: float | None
    reasons: tuple[str, ...]
    budget: tuple[StoredTerm, ...]
    chain: tuple[StoredTraceLink, ...]
    partners: tuple[str, ...]
    coverage: StoredCoverage | None
    rejected: dict[str, int]
    conditions: tuple[StoredRequirement, ...]
    figures: dict[str, float]
    factors: dict[str, float]
    notes: tuple[str, ...]
    points: StoredPoints | None
    directional: StoredDirectional | None
    correction: StoredRsiCorrection | None


class StoredTemperatureClass(Stored, of=TemperatureClass):
    temperature: float
    records: int
    plain: float | None
    separated: float | None


class StoredTemperatureResponse(Stored, of=TemperatureResponse):
    fit: str
    source: str | None
    curve: StoredCurve | None
    reason: str
    classes: tuple[StoredTemperatureClass, ...]


class StoredCheck(Stored, of=Check):
    kind: Literal["peers", "transposition"]
    against: tuple[str, ...]
    days: int
    deviation_percent: float | None
    uncertainty_percent: float | None
    drift_percent_per_year: float | None
    drift_uncertainty_percent_per_year: float | None
    rank: int | None
    azimuth: float | None
    tilt: float | None
    remark: str


class StoredVisitState(Stored, of=VisitState):
    visit: StoredVisit
    lacks: str


class StoredZeroOffset(Stored, of=ZeroOffset):
    source: Literal["night", "longwave", "none"]
    level: float
    slope: float
    uncertainty: float


class StoredTrend(Stored, of=Trend):
    percent_per_year: float
    uncertainty_percent_per_year: float


class StoredResult(Stored, of=Result):
    sensor: str
    estimate: StoredEstimate
    choice: str
    constant: float | None
    nominal: float | None
    relative: bool
    removed: dict[str, int]
    offset: StoredZeroOffset
    temperature: StoredTemperatureResponse | None
    checks: tuple[StoredCheck, ...]
    visit: StoredVisitState | None
    by_visit: bool
    others: tuple[StoredEstimate, ...]
    long_term: bool = Field(alias="from_record")
    days: tuple[tuple[float, float], ...]
    trend: StoredTrend | None


_FIRST_TYPE_A = (
    *("day-to-day scatter", "broken cloud", "height of the sun"),
    "difference between partners",
)


def _second_result(first: Json) -> Json:
    for estimate in (first["estimate"], *first["others"]):
        for term in estimate["budget"]:
            kind = "A" if term["name"] in _FIRST_TYPE_A else "B"
            term |= {"type": kind, "distribution": "normal", "coverage_factor": 2.0}
        if estimate["coverage"]:
            estimate["coverage"]["incidence"] = None
    added = dict.fromkeys(("uncertainty_percent", "rank", "azimuth", "tilt"))
    check = first.pop("check")
    checks = [check | added | {"kind": "transposition", "remark": ""}] if check else []
    return first | {
        "from_record": False,
        "days": [],
        "trend": None,
        "checks": checks,
        "visit": None,
    }


def _third_result(second: Json) -> Json:
    """Upgrade a result from version 2, in which only the words of `choice` marked a visit."""
    return second | {"by_visit": second["choice"].startswith("the visit of")}


RESULT = Schema[Result]("result", StoredResult, (_second_result, _third_result))

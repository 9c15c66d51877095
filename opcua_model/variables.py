"""Which node shows which of the application's values."""

import asyncio
from collections.abc import Callable, Mapping

import structlog

from opcua_model.encoding import NULL, variant
from opcua_model.model import COEFFICIENTS, SENSOR_TYPE
from opcua_model.space import Space, Value
from opcua_model.values import (
    Backend,
    CandidateValues,
    ConstantValues,
    CurveValues,
    Factors,
    Health,
    LiveValue,
    Observation,
    PlantLayout,
    SensorStatus,
    ServiceStatus,
)

LIVE_VALUES_PER_TURN = 50  # values sampled before other tasks get a turn of the event loop

log = structlog.get_logger()


def trended(result: ConstantValues | CandidateValues) -> dict[str, object]:
    """The three values that have history."""
    return {
        "Sensitivity": result.sensitivity,
        "CorrectionFactor": result.correction_factor,
        "UncertaintyPercent": result.uncertainty_percent,
    }


def _result(result: ConstantValues | CandidateValues) -> dict[str, object]:
    return {**trended(result), "CalibratedAt": result.calibrated_at, "Method": result.method}


def _unknown(group: str) -> dict[str, object]:
    return dict.fromkeys(SENSOR_TYPE.children[group].children)


def _below(group: str, values: Mapping[str, object]) -> dict[str, object]:
    return {f"{group}.{name}": value for name, value in values.items()}


def _curve(curve: CurveValues) -> dict[str, object]:
    if not 1 <= len(curve.coefficients) <= COEFFICIENTS:
        raise ValueError(f"A temperature curve has 1 to {COEFFICIENTS} coefficients")
    padded = [*curve.coefficients, *[0.0] * COEFFICIENTS]
    return {
        "Coefficients": curve.coefficients,
        **{f"C{power}": padded[power] for power in range(COEFFICIENTS)},
        "Reference": curve.reference,
        "RangeMin": curve.range_min,
        "RangeMax": curve.range_max,
        "UncertaintyPercent": curve.uncertainty_percent,
    }


def _factors(factors: Factors) -> dict[str, object]:
    return {"Global": factors.global_, "Diffuse": factors.diffuse, "Direct": factors.direct}


def of_candidate(candidate: CandidateValues) -> dict[str, object]:
    return {
        **_result(candidate),
        "Id": candidate.id,
        "Status": "accepted" if candidate.accepted else "refused",
        "Reasons": candidate.reasons,
        "Reason": "; ".join(candidate.reasons),
        "Decision": candidate.decision,
        "RepeatabilityPercent": candidate.repeatability_percent,
        "Open": candidate.open,
        "WhyWaiting": candidate.why_waiting,
    }


def of_observation(day: Observation) -> dict[str, object]:
    return {
        "Sensitivity": day.sensitivity,
        "CorrectionFactor": day.correction_factor,
        "DeviationPercent": day.deviation_percent,
    }


def _health(health: Health) -> dict[str, object]:
    return {"Health": health, "Health.ValueAsText": Health(health).label}


def _irradiance(reading: LiveValue) -> Value:
    return Value(variant(reading.value, "Double"), reading.time, reading.quality.value)


class Variables:
    def __init__(
        self, space: Space, plant: PlantLayout, backend: Backend, clock: Callable[[], float]
    ) -> None:
        self._space = space
        self._backend = backend
        self._clock = clock
        self._heartbeat = 0
        self._failing: set[str] = set()
        self._live_paths: list[str] = []
        space.put("Service", {"Heartbeat": 0}, clock())
        for sensor in plant.sensors:
            space.put(f"Sensors.{sensor.id}", {"Updating": False}, clock())
            self._offer(f"Sensors.{sensor.id}.CorrectedIrradiance", self._of_sensor, sensor.id)
        for plane in plant.planes:
            self._offer(f"Planes.{plane}.Irradiance", self._of_plane, plane)
            self._offer(f"Planes.{plane}.SensorCount", self._count, plane)

    def _offer(self, path: str, read: Callable[[str], Value], name: str) -> None:
        self._space.sources[path] = lambda _: self._live(path, read, name)
        self._live_paths.append(path)

    def set_constants(self, sensor: str, constants: ConstantValues) -> None:
        parent = f"Sensors.{sensor}"
        curve = _curve(constants.temperature) if constants.temperature else _unknown("Temperature")
        values = _result(constants) | _below("Temperature", curve)
        if "Factors" in self._space.tree[parent].children:
            values |= _below("Factors", _factors(constants.factors or Factors()))
        # No request is served between these lines, so only a subscriber can see the flag raised.
        if changed := self._space.put(parent, values, constants.since, restamp=True):
            self._set(parent, {"Updating": True})
            self._space.notify(changed)
            self._set(parent, {"Updating": False})

    def set_candidate(self, sensor: str, candidate: CandidateValues | None) -> None:
        values = of_candidate(candidate) if candidate else _unknown("Candidate")
        self._set(f"Sensors.{sensor}.Candidate", values)

    def set_sensor_status(self, sensor: str, status: SensorStatus) -> None:
        values = {
            **_health(status.health),
            "StatusText": status.text,
            "Verdict.Text": status.verdict.text,
            "Verdict.Tone": status.verdict.tone,
            "Verdict.UncertaintyPercent": status.verdict.uncertainty_percent,
            "Verdict.ComparedWith": status.verdict.compared_with,
            "Verdict.Advice": status.verdict.advice,
            "Serial": status.serial,
            "PlantSensitivity": status.plant_sensitivity,
            "ReadingErrorPercent": status.reading_error_percent,
            "TolerancePercent": status.tolerance_percent,
            "DueDate": status.due,
            "LastCleaning": status.last_cleaning,
            "DriftPercentPerYear": status.drift_percent_per_year,
            "DriftUncertaintyPercentPerYear": status.drift_uncertainty_percent_per_year,
            "Check.Summary": status.check.summary,
            "Check.DeviationPercent": status.check.deviation_percent,
            "Check.UncertaintyPercent": status.check.uncertainty_percent,
        }
        if status.visit:
            values |= {"Visit.Beside": status.visit.beside, "Visit.Enough": status.visit.enough}
        self._set(f"Sensors.{sensor}", values)
        day, parent = status.observation, f"Sensors.{sensor}.Observation"
        values, time = (of_observation(day), day.time) if day else (_unknown("Observation"), None)
        self._space.notify(self._space.put(parent, values, time or self._clock(), bool(day)))

    def set_service_status(self, status: ServiceStatus) -> None:
        values = {
            "Connected": status.connected,
            "ConnectionState": status.connection_state,
            **_health(status.health),
            "StatusText": status.text,
            "Calibrating": status.calibrating,
            "LastRun": status.last_run,
            "NextRun": status.next_run,
        }
        self._set("Service", values)

    async def tick(self) -> None:
        """Count the heartbeat up, and sample the live values that a client monitors."""
        self._heartbeat = (self._heartbeat + 1) % 2**32
        self._set("Service", {"Heartbeat": self._heartbeat})
        watched = list(filter(self._space.is_watched, self._live_paths))
        for first in range(0, len(watched), LIVE_VALUES_PER_TURN):
            self._space.notify(watched[first : first + LIVE_VALUES_PER_TURN])
            await asyncio.sleep(0)

    def _set(self, parent: str, values: Mapping[str, object]) -> None:
        self._space.notify(self._space.put(parent, values, self._clock()))

    def _of_sensor(self, sensor: str) -> Value:
        return _irradiance(self._backend.live(sensor))

    def _of_plane(self, plane: str) -> Value:
        return _irradiance(self._backend.plane(plane).irradiance)

    def _count(self, plane: str) -> Value:
        return Value(variant(self._backend.plane(plane).count, "UInt32"), self._clock())

    def _live(self, path: str, read: Callable[[str], Value], name: str) -> Value:
        try:
            value = read(name)
        except Exception:  # one sensor must not fail a whole request, or stop the heartbeat
            if path not in self._failing:
                log.exception("live value failed", node=path)
            self._failing.add(path)
            return Value(NULL, None, "BadInternalError")
        self._failing.discard(path)
        return value

"""Reads the status of one plant or of several, for `status` and the overview."""

import math
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from adapters.errors import InputError, OperationError
from plugin.config import loader
from plugin.config.alarm_types import ALARMS, heading, health_of
from plugin.config.model import Config
from plugin.control.status import present, visit_status
from plugin.control.status.notices import RESTART
from plugin.control.status.present import Present
from plugin.control.status.snapshot import Snapshot
from plugin.control.status.verdict import Verdict
from plugin.engine.model import phrases
from plugin.report import plants
from plugin.report.json_output import iso
from plugin.report.plants import PlantList, PlantState
from plugin.service import status_file
from plugin.store import database
from plugin.store.journal import open_store


@dataclass(frozen=True)
class Several:
    listed: PlantList
    documents: dict[str, dict[str, Any]]  # by config, of those that could be read
    errors: dict[str, Exception]  # of the others

    def fail_if_unread(self) -> None:
        """Raise an error if a plant could not be read. Call this after showing the others.

        The exit status is 2 if every failure was caused by bad input, and otherwise 1.
        """
        if self.errors:
            by_input = all(isinstance(error, InputError) for error in self.errors.values())
            raise (InputError if by_input else OperationError)(
                f"{phrases.count(len(self.errors), 'plant')} could not be read: "
                f"{phrases.names(list(self.errors), 12)}. The list says why."
            )


def read(config: Config) -> tuple[dict[str, Any], Present]:
    """What `status --json` prints, and what that was made from."""
    folder = config.store.path
    database.require(folder)
    service_time = status_file.service_time(config)
    running = service_time is not None
    service = status_file.announced(folder) if running else {}
    with open_store(folder, read_only=True) as store:
        found = present.read(config, store, service_time)
        known = {(a.sensor, a.type) for a in store.journal.alarms() if a.active and a.acknowledged}
    seen, alarms = found.snapshot, dict(found.alarms.standing)
    if trouble := status_file.trouble(folder, service) if running else None:
        alarms.setdefault((None, "ServiceFault"), trouble)
    restart = bool(service) and service.get("config") != status_file.digest(config)
    if restart and (None, "RestartNeeded") not in alarms:
        service["problems"] = [*service.get("problems", []), RESTART]
    asked_for = service.get("connected") and seen.last_request > service.get("answered", math.inf)
    document = {
        "running": running,
        "connection": service.get("connection_state"),
        "calibrating": bool(service.get("calibrating") or asked_for),
        "status": trouble or service.get("text"),
        "restart_needed": restart,
        "problems": service.get("problems", []),
        "last_run": iso(seen.last_run),
        "next_run": iso(service.get("next_run")),
        "sensors": {
            name: _sensor(seen, name, found.alarms.verdict(name)) for name in seen.in_force
        },
        "visits": {
            s.id: visit_status.of_reference(seen, s.id, found.now).text
            for s in seen.job.plant.sensors
            if s.travelling
        },
        "alarms": [
            {"type": key[1], "sensor": key[0], "message": message, "acknowledged": key in known}
            for key, message in alarms.items()
        ],
    }
    return document, found


def _sensor(seen: Snapshot, name: str, verdict: Verdict) -> dict[str, Any]:
    error = verdict.error
    constant, newest = seen.in_force[name], seen.candidates.get(name)
    shown = seen.shown(name)
    candidate = shown and {
        "id": shown.entry.id,
        "decision": shown.entry.decision,
        "detail": shown.entry.detail,
        "sensitivity": shown.sensitivity,
        "correction_factor": shown.correction_factor,
    }
    return {
        "sensitivity": constant.sensitivity,
        "correction_factor": constant.correction_factor,
        "plant_use": seen.uses[name],
        "calibrated_at": iso(constant.calibrated_at),
        "candidate": candidate,
        "check": newest and newest.check and newest.check.summary,
        "health": verdict.health.label,
        "reading_error_percent": error and error.percent,
        "due": iso(verdict.due),
        "verdict": {
            "text": verdict.grade.text,
            "uncertainty_percent": error and error.uncertainty_percent,
            "compared_with": verdict.compared_with,
            "advice": verdict.advice,
        },
    }


def gravest_first(document: dict[str, Any]) -> list[dict[str, Any]]:
    return sorted(document["alarms"], key=lambda alarm: -ALARMS[alarm["type"]].severity)


def read_several(paths: Sequence[Path]) -> Several:
    """Read the status of several plants.

    A plant that cannot be read does not stop the others. A config given twice counts once.
    """
    states, documents = [], {}
    errors: dict[str, Exception] = {}
    distinct: dict[str, Path] = {}
    for path in paths:
        distinct.setdefault(os.path.realpath(path), path)
    for path in distinct.values():
        given, name = str(path), ""
        try:
            config = loader.load(path)
            name = config.site.name
            documents[given], found = read(config)
            states.append(_state(given, name, documents[given], found))
        except (InputError, OperationError, OSError) as error:
            errors[given] = error
            states.append(PlantState(given, name, str(error)))
    return Several(plants.listed(states), documents, errors)


def _state(config: str, name: str, document: dict[str, Any], found: Present) -> PlantState:
    alarms = gravest_first(document)
    shared = (f"{heading(a['type'], None)}: {a['message']}" for a in alarms if not a["sensor"])
    return PlantState(
        config,
        name,
        running=found.running,
        now=found.now if found.running else time.time(),  # dates fall due while it is stopped too
        last_run=found.snapshot.last_run,
        health=health_of(None, ((alarm["sensor"], alarm["type"]) for alarm in alarms)),
        problems=(*shared, *document["problems"]),
        verdicts={sensor: found.alarms.verdict(sensor) for sensor in document["sensors"]},
        messages={
            alarm["sensor"]: alarm["message"]
            for alarm in reversed(alarms)
            if alarm["sensor"] and alarm["type"] != "CalibrationDrift"  # it repeats the verdict
        },
    )

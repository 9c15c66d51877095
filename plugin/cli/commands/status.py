"""`heliocal status`: what needs doing, and the state of each sensor."""

import math
import time
from pathlib import Path
from typing import Any

from opcua_model.values import AlarmState
from plugin.cli import console, options
from plugin.config import loader
from plugin.config.alarm_types import ALARMS, health_of
from plugin.control.identity import instruments
from plugin.control.identity.record import Record
from plugin.control.status import sensor_status, snapshot, visit_status
from plugin.control.status.notices import RESTART
from plugin.engine.model import phrases
from plugin.report.json_output import iso
from plugin.service import status_file
from plugin.store import database
from plugin.store.journal import open_store
from plugin.store.records import OPEN


def status(path: options.ConfigPath, as_json: options.AsJson = False) -> None:
    """Show what needs doing, each sensor's constant in force, and the service.

    \b
    heliocal status plant.toml
    """
    config = loader.load(path)
    folder = config.store.path
    database.require(folder)
    running = status_file.is_running(folder)
    service = status_file.announced(folder) if running else {}
    with open_store(folder, read_only=True) as store:
        instruments.bind(store.journal, config)
        now = time.time() - service.get("clock_behind", -config.site.clock_offset)
        seen = snapshot.read(Record(config, store, lambda: now), now)
        alarms = [alarm for alarm in store.journal.alarms() if alarm.active]
    trouble = status_file.trouble(folder, service) if running else None
    if trouble and not any(alarm.type == "ServiceFault" for alarm in alarms):
        alarms.append(
            AlarmState(sensor=None, type="ServiceFault", message=trouble, acknowledged=False)
        )
    restart = bool(service) and service.get("config") != status_file.digest(config)
    if restart and not any(alarm.type == "RestartNeeded" for alarm in alarms):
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
        "sensors": {name: _sensor(seen, name, alarms, now) for name in seen.in_force},
        "visits": {
            s.id: visit_status.of_reference(seen, s.id, now).text
            for s in seen.job.plant.sensors
            if s.travelling
        },
        "alarms": [
            {
                "type": a.type,
                "sensor": a.sensor,
                "message": a.message,
                "acknowledged": a.acknowledged,
            }
            for a in alarms
        ],
    }
    if as_json:
        console.print_json(document)
    else:
        _show(path, config.site.name, document, seen)


def _sensor(
    seen: snapshot.Snapshot, name: str, alarms: list[AlarmState], now: float
) -> dict[str, Any]:
    error, standing = sensor_status.reading_error(seen, name), [(a.sensor, a.type) for a in alarms]
    constant, newest = seen.in_force[name], seen.candidates.get(name)
    candidate = newest and {
        "id": newest.entry.id,
        "decision": newest.entry.decision,
        "detail": newest.entry.detail,
        "sensitivity": newest.sensitivity,
        "correction_factor": newest.correction_factor,
    }
    return {
        "sensitivity": constant.sensitivity,
        "correction_factor": constant.correction_factor,
        "plant_use": seen.uses[name],
        "calibrated_at": iso(constant.calibrated_at),
        "candidate": candidate,
        "check": newest and newest.check and newest.check.summary,
        "health": health_of(name, standing, seen.job.plant[name].is_excluded(now)).label,
        "reading_error_percent": error and error.percent,
        "due": iso(sensor_status.due(seen, name)),
    }


def _show(path: Path, site: str, document: dict[str, Any], seen: snapshot.Snapshot) -> None:
    alarms = sorted(
        document["alarms"], key=lambda a: -getattr(ALARMS.get(a["type"]), "severity", 0)
    )
    tasks = [
        (f"{a['type']} on {a['sensor'] or 'the plant'}: {a['message']}", _command(path, a, seen))
        for a in alarms
    ]
    if not document["running"]:
        tasks.insert(0, ("The service is not running, so what follows may be old. Start it.", ""))
    tasks += [(problem, "") for problem in document["problems"]]
    console.say(f"{site}: {_headline(document, len(tasks))}")
    for task, command in tasks:
        console.say(task, "- ")
        if command:
            console.verbatim(f"  {command}")

    console.say()
    sensors = document["sensors"]
    console.table(
        ("Sensor", "Health", "Constant", "Off by", "Calibrated"),
        (_row(name, sensor) for name, sensor in sensors.items()),
        (document["visits"].get(name) or sensor_status.remark(seen, name) for name in sensors),
    )
    console.say(f"\n{_service(document)}")


def _headline(document: dict[str, Any], tasks: int) -> str:
    if tasks:
        return f"{phrases.count(tasks, 'thing')} to do"
    if not document["last_run"]:
        return "the first run is not done yet"
    return "a run is under way, so look again" if document["calibrating"] else "nothing to do"


def _command(path: Path, alarm: dict[str, Any], seen: snapshot.Snapshot) -> str:
    newest = seen.candidates.get(name := alarm["sensor"])
    if alarm["type"] == "ApprovalPending" and newest and newest.entry.decision in OPEN:
        return f"heliocal approve {phrases.quoted(path)} {name} {newest.entry.id}"
    return ""


def _row(name: str, sensor: dict[str, Any]) -> tuple[str, ...]:
    constant, error = console.number(sensor["sensitivity"]), sensor["reading_error_percent"]
    if sensor["sensitivity"] is None and sensor["correction_factor"]:
        constant = f"x{sensor['correction_factor']:.4f}"
    return (
        name,
        sensor["health"].removesuffix(" required"),
        constant,
        "-" if error is None else f"{error:+z.1f} %",
        (sensor["calibrated_at"] or "-")[:10],
    )


def _service(document: dict[str, Any]) -> str:
    last, coming = (
        (document[key] or "")[:16].replace("T", " ") for key in ("last_run", "next_run")
    )
    ran = f"Last run {last} UTC" if last else "No run yet"
    if not document["running"]:
        return f"{ran}."
    if document["connection"] is None:
        return f"The service is starting. {ran}."
    doing = "one is under way" if document["calibrating"] else f"the next at {coming}"
    return f"{ran}, {doing}.\nPlant: {document['connection']}"

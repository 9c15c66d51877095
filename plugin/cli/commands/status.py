"""`heliocal status`: what needs doing, and the state of each sensor."""

import math
from pathlib import Path
from typing import Any

from plugin.cli import console, options
from plugin.config import loader
from plugin.config.alarm_types import ALARMS, heading
from plugin.control.status import present, visit_status
from plugin.control.status.notices import RESTART
from plugin.control.status.present import Present
from plugin.control.status.snapshot import Snapshot
from plugin.control.status.verdict import Verdict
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
    if as_json:
        console.print_json(document)
    else:
        _show(path, config.site.name, document, found)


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


def _show(path: Path, site: str, document: dict[str, Any], found: Present) -> None:
    alarms = sorted(document["alarms"], key=lambda a: -ALARMS[a["type"]].severity)
    tasks = [
        (f"{heading(a['type'], a['sensor'])}: {a['message']}", _command(path, a, found.snapshot))
        for a in alarms
    ]
    verdicts = {name: found.alarms.verdict(name) for name in document["sensors"]}
    alarmed = {alarm["sensor"] for alarm in alarms}
    tasks += [
        (f"{name}: {verdict.summary} {verdict.advice}", "")
        for name, verdict in verdicts.items()
        if verdict.is_outside and name not in alarmed
    ]
    if not document["running"]:
        tasks.insert(0, ("The service is not running, so what follows may be old. Start it.", ""))
    tasks += [(problem, "") for problem in document["problems"]]
    unjudged = sum(verdict.is_open for verdict in verdicts.values())
    console.say(f"{site}: {_headline(document, len(tasks), unjudged)}")
    for task, command in tasks:
        console.say(task, "- ")
        if command:
            console.verbatim(f"  {command}")

    console.say()
    console.table(
        ("Sensor", "Health", "Constant", "Off by", "Calibrated"),
        (_row(name, sensor) for name, sensor in document["sensors"].items()),
        (" ".join(filter(None, (v.summary, v.advice, v.remark))) for v in verdicts.values()),
    )
    console.say(f"\n{_service(document)}")


def _headline(document: dict[str, Any], tasks: int, unjudged: int) -> str:
    if tasks:
        return f"{phrases.count(tasks, 'thing')} to do"
    if not document["last_run"]:
        return "the first run is not done yet"
    if document["calibrating"]:
        return "a run is under way, so look again"
    if unjudged:
        return f"no alarm, but {phrases.count(unjudged, 'sensor')} could not be judged"
    return "nothing to do"


def _command(path: Path, alarm: dict[str, Any], seen: Snapshot) -> str:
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

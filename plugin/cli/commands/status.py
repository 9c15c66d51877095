"""`heliocal status`: what needs doing, and the state of each sensor."""

from pathlib import Path
from typing import Any

from plugin.cli import console, options, plant_status
from plugin.cli.plant_status import Several
from plugin.config import loader
from plugin.config.alarm_types import heading
from plugin.control.status.present import Present
from plugin.control.status.snapshot import Snapshot
from plugin.engine.model import phrases
from plugin.report import plants
from plugin.report.json_output import iso
from plugin.report.plants import PlantList, PlantState
from plugin.store.entries import OPEN


def status(paths: options.ConfigPaths, as_json: options.AsJson = False) -> None:
    """Show what needs doing, each sensor's constant in force, and the service.

    With several configs it lists the plants, the worst first, and the calibrations that are due.

    \b
    heliocal status plant.toml
    heliocal status north.toml south.toml
    """
    if len(paths) > 1:
        several = plant_status.read_several(paths)
        if as_json:
            console.print_json(_of_several(several))
        else:
            _show_several(several.listed)
        several.fail_if_unread()
        return
    config = loader.load(paths[0])
    document, found = plant_status.read(config)
    if as_json:
        console.print_json(document)
    else:
        _show(paths[0], config.site.name, document, found)


def _of_several(several: Several) -> dict[str, Any]:
    return {
        "plants": [
            {
                "config": plant.config,
                "name": plant.name or None,
                "error": plant.error or None,
                "needs_attention": plant.needs_attention,
                **several.documents.get(plant.config, {}),
            }
            for plant in several.listed.plants
        ],
        "due": [
            {"config": d.plant.config, "sensor": d.sensor, "due": iso(d.time), "overdue": d.overdue}
            for d in several.listed.due
        ],
    }


def _show_several(listed: PlantList) -> None:
    console.say(listed.headline)
    for plant in listed.plants:
        _show_briefly(plant)
    if listed.near:
        soon = f"within {phrases.span(plants.AHEAD)}" if listed.near[0].is_near else "next"
        console.say(f"\nCalibrations due {soon}:")
    for due in listed.near:
        text = f"{listed.label(due.plant)}: {due.sensor}{', overdue' * due.overdue}"
        console.say(text, f"  {phrases.date(due.time)}  ")


def _show_briefly(plant: PlantState) -> None:
    title = f"{plant.name} ({plant.config})" if plant.name else plant.config
    console.say(f"\n{title}: {plant.headline}.")
    for problem in filter(None, (plant.error, *plant.problems)):
        console.say(problem, "- ")
    for name, verdict in plant.named:
        words = verdict.summary, plant.messages.get(name), verdict.advice or verdict.addition
        console.say(f"{name}: {' '.join(filter(None, words))}", "- ")
    for grade, names in plant.others.items():
        console.say(f"{grade.text}: {', '.join(names)}", "  ")
    if plant.last_run and not plant.running:
        console.say(f"Last run {phrases.moment(plant.last_run)}, so this may be old.", "  ")


def _show(path: Path, site: str, document: dict[str, Any], found: Present) -> None:
    alarms = plant_status.gravest_first(document)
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
        (" ".join(filter(None, (v.summary, v.advice, v.addition))) for v in verdicts.values()),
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

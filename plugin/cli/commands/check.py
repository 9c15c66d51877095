"""`heliocal check` and `heliocal import`."""

import asyncio
import logging
import time
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from plugin.acquisition import data_files, importing
from plugin.cli import console, options, process
from plugin.cli.options import Files, From, To
from plugin.config import access, loader
from plugin.config.model import Config
from plugin.control.ledger import Ledger
from plugin.engine.model import phrases
from plugin.onboarding import checking, contact
from plugin.onboarding.checking import Report
from plugin.report.json_output import iso
from plugin.service import status_file
from plugin.store.journal import open_store
from plugin.store.records import Action

_LABELS = {"ok": "ok", "unknown": "unknown", "warning": "WARNING", "problem": "PROBLEM"}


def check(path: options.ConfigPath, files: Files = None, as_json: options.AsJson = False) -> None:
    """Test a config against the plant and the sun. Nothing is written to the plant.

    With files, the plant is not contacted. The exit status is 0 if nothing blocks, 2 if the
    config is wrong, and 1 if the plant cannot be reached.

    \b
    heliocal check plant.toml
    heliocal check plant.toml may.csv --json
    """
    config = loader.load(path)
    process.set_up_logs(logging.ERROR)  # the report tells the warnings
    with console.progress("Checking") as advance:
        if files:
            report = checking.of_files(config, files)
        else:
            report = asyncio.run(checking.of_plant(config, advance))
    if as_json:
        console.print_json(_document(config, report))
    else:
        _show(path, config, report)
    if report.problems:
        raise typer.Exit(2 if report.reached else 1)


def _document(config: Config, report: Report) -> dict[str, Any]:
    sensors = {}
    for name, sensor in config.sensors.items():
        tag, prospect = report.tags.get(name), report.prospects.get(name)
        first, last = report.spans.get(name, (None, None))
        sensors[name] = {
            "role": sensor.role,
            "reference": sensor.reference,
            "value": tag and console.jsonable(tag.reading.value),
            "data_from": iso(first),
            "data_to": iso(last),
            "method": prospect and prospect.method,
            "possible_methods": prospect.possible if prospect else (),
            "lacks": prospect and prospect.lacks,
        }
    return {"ok": not report.problems, "checks": [*map(asdict, report.remarks)], "sensors": sensors}


def _show(path: Path, config: Config, report: Report) -> None:
    rows = []
    for name, sensor in config.sensors.items() if report.tags or report.spans else ():
        tag, span = report.tags.get(name), report.spans.get(name)
        value = console.reading(tag.reading) if tag and tag.exists else "-"
        depth = phrases.span(span[1] - span[0]) if span else "none"
        rows.append((name, sensor.role, value, sensor.unit, depth))
    if rows:
        console.table(("Sensor", "Role", "Value", "Unit", "History"), rows)
        console.say()
    for remark in report.remarks:
        about = f"{remark.topic}, {remark.sensor}" if remark.sensor else remark.topic
        message = remark.message.replace(" CONFIG", f" {contact.quoted(path)}")
        console.paragraph(f"{about}: {message}", f"{_LABELS[remark.level]:9}")
    console.say()
    methods = [
        (name, found.method, ", ".join(other for other in found.possible if other != found.method))
        for name, found in report.prospects.items()
        if found.method
    ]
    if methods:
        console.table(("Sensor", "Method", "Also possible"), methods)
    for name, found in report.prospects.items():
        if found.lacks:
            console.paragraph(f"{name} cannot be calibrated: {found.lacks}.")
    count = len(report.problems)
    console.say(
        f"\n{phrases.count(count, 'problem')} to correct." if count else "\nNothing blocks."
    )


def import_files(
    path: options.ConfigPath,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Data files.")],
    start: From = None,
    end: To = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Overwrite minutes stored with another value.")
    ] = False,
) -> None:
    """Load files into the service's store. The service may be running.

    The values must be in the same units as the tags. Run `heliocal check` on the files first.

    \b
    heliocal import plant.toml april.csv may.csv
    """
    config = loader.load(path)
    access.require_tags(config)
    span = options.moment("--from", start, config), options.moment("--to", end, config)
    with console.progress("Reading the files"):
        data = data_files.from_files(config, files, *span)
    for note in data.notes:
        console.note(note)
    folder, period = (
        config.store.path,
        f"{phrases.moment(data.start)} to {phrases.moment(data.end)}",
    )
    detail = f"{', '.join(file.name for file in files)}: {period}" + ", replacing" * replace
    running, clock = status_file.is_running(folder), status_file.service_clock(folder)
    importing.refuse_the_future(data, time.time())
    line = Action(clock(), options.who(), importing.IMPORTED, detail=detail)
    with open_store(folder) as store, console.progress("Storing") as advance:
        counts = list(importing.put(config, store, data, line, replace, advance))
        changed = any(count.new or (replace and count.differing) for count in counts)
        if running and changed:
            Ledger(config, store, lambda: line.time).ask_for_calibration(line.who)
    differing = "Replaced" if replace else "Differing"
    rows = [(c.sensor, f"{c.new:,}", f"{c.same:,}", f"{c.differing:,}") for c in counts]
    console.table(("Sensor", "New minutes", "Already stored", differing), rows)
    console.say(f"\nImported {period}.")
    if not replace and any(count.differing for count in counts):
        console.paragraph(
            "Where the files differ from the store, the store was kept. Check their units and "
            "zone; --replace overwrites, and earlier results can then not be recomputed."
        )
    if data.end < line.time - config.calibration.window:
        console.paragraph(
            "This is older than calibration.window, so the service uses it for temperature curves "
            "at most. Lengthen the window, or start the service with --now."
        )
    elif running and changed:
        console.say("The service calibrates now.")

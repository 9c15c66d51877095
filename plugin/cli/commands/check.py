"""`heliocal check` and `heliocal support`."""

import asyncio
import logging
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from adapters.errors import InputError, OperationError
from plugin.cli import console, options, process
from plugin.cli.options import Files
from plugin.config import loader
from plugin.config.model import Config
from plugin.engine.cross_checks.site_and_clock import Remark
from plugin.engine.model import phrases
from plugin.onboarding import checking
from plugin.onboarding.check_report import Report
from plugin.report.json_output import iso
from plugin.service import limits, support_bundle

_NAMED = 8  # sensors, for a remark that is the same for all of them
_LABELS = {"ok": "ok", "unknown": "unknown", "warning": "WARNING", "problem": "PROBLEM"}


def check(path: options.ConfigPath, files: Files = None, as_json: options.AsJson = False) -> None:
    """Test a config against the plant and the sun. Nothing is written to the plant.

    With files, the plant is not contacted. The exit status is 0 if nothing blocks, 2 if the
    config is wrong, and 1 if the plant cannot be reached or the store cannot be opened.

    \b
    heliocal check plant.toml
    heliocal check plant.toml may.csv --json
    """
    config = loader.load(path)
    process.set_up_logs(logging.ERROR)  # the printed report has the warnings
    with console.progress("Checking") as advance:
        if files:
            report = checking.check_files(config, files)
        else:
            limits.check_window(config)
            report = asyncio.run(checking.check_server(config, advance))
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
    alike: dict[Remark, list[str]] = {}
    for remark in report.remarks:
        alike.setdefault(replace(remark, sensor=None), []).extend(filter(None, [remark.sensor]))
    for remark, names in alike.items():
        about = f"{remark.topic}, {phrases.names(names, _NAMED)}" if names else remark.topic
        message = remark.message.replace(" CONFIG", f" {phrases.quoted(path)}")
        console.say(f"{about}: {message}", f"{_LABELS[remark.level]:9}")
    console.say()
    methods = [
        (name, found.method, ", ".join(other for other in found.possible if other != found.method))
        for name, found in report.prospects.items()
        if found.method
    ]
    if methods:
        console.table(("Sensor", "Method", "Also possible"), methods)
    for lacks in filter(None, dict.fromkeys(found.lacks for found in report.prospects.values())):
        names = [name for name, found in report.prospects.items() if found.lacks == lacks]
        console.say(f"{phrases.names(names, _NAMED)} cannot be calibrated for now: {lacks}.")
    count = len(report.problems)
    console.say(
        f"\n{phrases.count(count, 'problem')} to correct." if count else "\nNo problem was found."
    )


def support(
    path: options.ConfigPath,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE")] = Path(
        "heliocal-support.json"
    ),
) -> None:
    """Write one file for whoever helps you: versions, config, server, checks and recent log lines.

    It holds no password, key or measured data. It does name the site, the servers and the tags.

    \b
    heliocal support plant.toml -o support.json
    """
    config = loader.load(path)
    if output.exists() and output.samefile(path):
        raise InputError(f"{output} is the config. Choose another --output.")
    process.set_up_logs(logging.ERROR)
    try:
        with console.progress("Checking") as advance:
            report = asyncio.run(checking.check_server(config, advance))
    except (InputError, OperationError) as error:
        report = Report([Remark("problem", "config", str(error))])
    console.save(
        output, support_bundle.text(config, report.servers, _document(config, report)).encode()
    )
    console.say(f"Wrote {output}. Read it before you send it.")

"""`heliocal export`: corrected past data, and what the correction is worth."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from adapters.errors import InputError
from plugin.acquisition.means import Means
from plugin.cli import console, job_input, options, report_files
from plugin.cli.options import Files, From, To
from plugin.config import loader, translate
from plugin.control import one_off
from plugin.control.identity import past_constants
from plugin.engine.numerics.arrays import DAY
from plugin.job import Job
from plugin.report import past_data, spreadsheet
from plugin.report.past_data import Month, PastData

_FROM_THE_HISTORIAN = 365 * DAY
_NOTABLE_PERCENT = 0.1  # a month is called incomplete if this much of it is missing


def export(
    path: options.ConfigPath,
    files: Files = None,
    start: From = None,
    end: To = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.csv", help="Write each minute here."),
    ] = None,
    monthly: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="The table of the months.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Write corrected past data with fault flags, and show each month's insolation.

    Nothing changes in the plant or the store. Without files, it reads a year from the historian.

    \b
    heliocal export plant.toml --from 2024-01-01 --output corrected.csv
    heliocal export plant.toml 2024.csv --monthly months.csv
    """
    config = loader.load(path)
    span = options.moment("--from", start, config), options.moment("--to", end, config)
    if output and monthly and output.resolve() == monthly.resolve():
        raise InputError(f"{output} cannot hold both the minutes and the months. Give two names.")
    if output and any(output.resolve() == file.resolve() for file in files or ()):
        raise InputError(f"--output: {output} is being read. Give the export another name.")
    if output:
        report_files.check_table("--output", output, rb"time,'?[\w-]+\.logged,")
    if monthly:
        report_files.check_table("--monthly", monthly, "\ufeffmonth,kind,id,".encode())

    def corrected(job: Job, means: Means) -> tuple[PastData, list[str]]:
        with one_off.service_journal(config) as journal, console.progress("Correcting"):
            found = one_off.corrected(config, job, means, journal)
            logged = partial(past_constants.as_logged, config, journal, job, means.source)
            return PastData(found, logged, translate.plane_values(config)), means.notes

    data, notes = job_input.work_on(config, files or [], span, None, corrected, _FROM_THE_HISTORIAN)
    months = list(data.months(config.zone))
    if as_json:
        console.print_json(
            {"notes": [*notes, *_incomplete(months)], "months": [asdict(month) for month in months]}
        )
    else:
        _show(months)
    if monthly:
        console.save(monthly, past_data.monthly_table(months).encode(spreadsheet.ENCODING))
        console.note(f"The months are in {monthly}")
    if output:
        with console.progress("Writing the minutes"):
            console.save(output, (piece.encode() for piece in data.minutes()))
        console.note(f"The minutes are in {output}")


def _show(months: list[Month]) -> None:
    console.say("Insolation in kWh/m², and what the correction does to a performance ratio:\n")
    rows = (
        (
            month.month,
            month.id if month.kind == "sensor" else f"{month.kind} {month.id}",
            *(f"{value:.1f}" for value in (month.logged, month.corrected)),
            console.number(month.performance_ratio_change_percent, "+.2f"),
            *(f"{value:.0f}" for value in (month.covered_percent, month.flagged_percent)),
            month.constants,
        )
        for month in months
    )
    headings = "Month", "Sensor", "Logged", "Corrected", "PR %", "Data %", "Flagged %", "Constants"
    console.table(headings, rows)
    if planes := [month for month in months if month.kind == "plane"]:
        _show_planes(planes)


def _show_planes(months: list[Month]) -> None:
    console.say("\nEach plane's insolation for a performance ratio, and its uncertainty at 95 %:\n")
    rows = (
        (
            *(month.month, month.id),
            *(
                console.number(each, ".1f")
                for each in (month.insolation, month.uncertainty_percent)
            ),
            *(
                console.number(share, ".1f")
                for share in (month.measured_percent, month.filled_percent, month.missing_percent)
            ),
            console.number(month.doubted_percent, ".1f"),
        )
        for month in months
    )
    shares = "Measured %", "Filled %", "Missing %", "Doubted %"
    console.table(("Month", "Plane", "kWh/m²", "± %", *shares), rows)
    for line in _incomplete(months):
        console.say(f"\n{line}")


def _incomplete(months: list[Month]) -> list[str]:
    short = dict.fromkeys(m.month for m in months if (m.missing_percent or 0.0) >= _NOTABLE_PERCENT)
    advice = "A plane's insolation lacks its missing minutes: leave them out of the yield too."
    return [f"Months with missing minutes: {', '.join(short)}. {advice}"] if short else []

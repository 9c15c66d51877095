"""`heliocal duration`: how many days a calibration needs at this site."""

import calendar
from collections.abc import Mapping
from dataclasses import asdict
from typing import Annotated, Any

import typer

from adapters.errors import InputError
from plugin import job as jobs
from plugin.acquisition.means import Means
from plugin.cli import console, job_input, options
from plugin.cli.options import Files, From, To
from plugin.config import loader
from plugin.engine.cross_checks.duration import CONFIDENCE, Analysis, Need
from plugin.engine.numerics.arrays import YEAR
from plugin.job import Job
from plugin.report import json_output


def duration(
    path: options.ConfigPath,
    files: Files = None,
    start: From = None,
    end: To = None,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="The method for all the data together.")
    ] = None,
    tolerance: Annotated[
        float, typer.Option(metavar="PERCENT", help="The deviation that is allowed.")
    ] = 1.0,
    keep_drift: Annotated[
        bool, typer.Option("--keep-drift", help="Do not take the sensors' drift out.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Find how many days a calibration needs here, by the month in which it starts.

    Give it a year of data or more. Without files, it reads the last year from the historian.

    \b
    heliocal duration plant.toml 2024.csv
    heliocal duration plant.toml --from 2023-01-01 --tolerance 0.5 --json
    """
    config = loader.load(path)
    if not 0 < tolerance <= 100:
        raise InputError("--tolerance: give a percentage above 0, such as 1.")
    asked = options.method(method)
    span = options.moment("--from", start, config), options.moment("--to", end, config)

    def analyse(job: Job, means: Means) -> tuple[Means, dict[str, Analysis]]:
        with console.progress("Trying each duration"):
            found = jobs.durations(job, means.source, means.samples, tolerance, not keep_drift)
        return means, found

    means, found = job_input.work_on(config, files or [], span, asked, analyse, YEAR)
    if as_json:
        console.print_json(_document(means, found, tolerance, not keep_drift))
    else:
        _show(found, tolerance, not keep_drift)


def _document(
    data: Means, found: Mapping[str, Analysis], tolerance: float, drift_removed: bool
) -> dict[str, Any]:
    def of(analysis: Analysis) -> dict[str, Any]:
        every, *months = [asdict(need) for need in analysis.needs] or [{}]
        return {
            "reasons": analysis.reasons,
            "days": analysis.days,
            "records": analysis.records,
            "drift_percent_per_year": analysis.drift_percent_per_year,
            "days_needed": every.get("days_needed"),
            "spreads": every.get("spreads", []),
            "months": months,
            "notes": analysis.notes,
        }

    return {
        "from": json_output.iso(data.start),
        "to": json_output.iso(data.end),
        "tolerance_percent": tolerance,
        "drift_removed": drift_removed,
        "sensors": {name: of(analysis) for name, analysis in found.items()},
    }


def _show(found: Mapping[str, Analysis], tolerance: float, drift_removed: bool) -> None:
    console.say(
        f"Days needed for {CONFIDENCE:.0%} of calibrations to be within {tolerance:g} % of the "
        "long-term one.\nUnder each length: the largest deviation in percent."
    )
    for name, analysis in found.items():
        if analysis.reasons:
            console.say(f"\n{name}: {'; '.join(analysis.reasons)}")
            continue
        fate = "removed" if drift_removed else "kept"
        drift = f"{analysis.drift_percent_per_year:+.2f} % a year ({fate})"
        console.say(f"\n{name}: {analysis.days} days, drift {drift}")
        lengths = [spread.days for spread in analysis.needs[0].spreads]
        headings = "Start", "Days needed", *(f"{days} d" for days in lengths)
        console.table(headings, (_row(need, lengths) for need in analysis.needs))
        for note in analysis.notes:
            console.say(note)


def _row(need: Need, lengths: list[int]) -> tuple[str, ...]:
    largest = {
        spread.days: max(-spread.lowest, spread.highest)
        for spread in need.spreads
        if spread.lowest is not None and spread.highest is not None
    }
    return (
        calendar.month_abbr[need.month] if need.month else "any",
        str(need.days_needed or f"over {need.spreads[-1].days}"),
        *(console.number(largest.get(days), ".2f") for days in lengths),
    )

"""`heliocal duration`: how many days a calibration needs at this site."""

import asyncio
import calendar
import time
from collections.abc import Mapping
from contextlib import AsyncExitStack
from dataclasses import asdict
from typing import Annotated, Any

import typer

from adapters.errors import InputError
from adapters.opcua import client
from plugin import job as jobs
from plugin import planning, sources, summary
from plugin.cli import console
from plugin.cli.commands.calibrate import Files, From, To
from plugin.config import access, loader
from plugin.config.fields import method_name
from plugin.config.model import Config
from plugin.engine.arrays import YEAR
from plugin.engine.duration import CONFIDENCE, Analysis, Need
from plugin.sources import Data


def duration(
    path: console.ConfigPath,
    files: Files = None,
    start: From = None,
    end: To = None,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="For the calibration over all the data.")
    ] = None,
    tolerance: Annotated[
        float, typer.Option(metavar="PERCENT", help="From the long-term calibration.")
    ] = 1.0,
    keep_drift: Annotated[
        bool, typer.Option("--keep-drift", help="Do not take the sensors' drift out.")
    ] = False,
    as_json: console.AsJson = False,
) -> None:
    """Find how many days a calibration needs here, by the month in which it starts.

    It wants a year of data or more. From the historian it takes the last year.

    \b
    heliocal duration plant.toml 2024.csv
    heliocal duration plant.toml --from 2023-01-01 --tolerance 0.5 --json
    """
    config = loader.load(path)
    if not 0 < tolerance <= 100:
        raise InputError("--tolerance: give a percentage above 0, such as 1.")
    try:
        asked = None if method is None else method_name(method)
    except ValueError as error:
        raise InputError(f"--method: {error}.") from None
    span = console.moment("--from", start, config), console.moment("--to", end, config)

    def analyse(data: Data) -> None:
        for line in data.notes:
            console.note(line)
        with sources.memory(config) as journal:
            job = planning.plan(
                config, data.start, data.end, now=time.time(), journal=journal, method=asked
            )
        if problem := planning.lacks_reference(job.plant):
            raise InputError(problem)
        with console.progress("Calibrating"):
            found = jobs.durations(job, data.source, data.samples, tolerance, not keep_drift)
        if as_json:
            console.print_json(_document(data, found, tolerance, not keep_drift))
        else:
            _show(found, tolerance, not keep_drift)

    async def from_historian() -> None:
        access.require_tags(config)
        async with AsyncExitStack() as scratch:
            async with client.connect(access.link(config)) as session:
                with console.progress("Reading the history") as advance:
                    reading = sources.from_historian(
                        _yearly(config), session, time.time(), *span, advance
                    )
                    data = await scratch.enter_async_context(reading)
            analyse(data)  # with the plant's session closed

    if files:
        analyse(sources.from_files(config, files, *span))
    else:
        asyncio.run(from_historian())


def _yearly(config: Config) -> Config:
    return config.model_copy(
        update={"calibration": config.calibration.model_copy(update={"window": YEAR})}
    )


def _document(
    data: Data, found: Mapping[str, Analysis], tolerance: float, drift_removed: bool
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
        "from": summary.iso(data.start),
        "to": summary.iso(data.end),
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


COMMANDS = {"duration": duration}

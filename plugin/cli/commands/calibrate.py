"""`heliocal calibrate`: one calibration, which changes nothing."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Annotated

import typer

from adapters.errors import InputError
from adapters.opcua import client
from adapters.samples import Samples
from plugin import job as jobs
from plugin import planning, sources, summary
from plugin.cli import console
from plugin.config import access, loader
from plugin.config.fields import method_name
from plugin.config.model import Config
from plugin.engine import words
from plugin.engine.methods.table import METHODS
from plugin.engine.results import Outcome, Result
from plugin.job import Finished, Job
from plugin.report import output, reading
from plugin.service import fast_samples
from plugin.sources import Data

Files = Annotated[
    list[Path] | None,
    typer.Argument(metavar="[FILE]...", help="Data files. Without any, the historian is read."),
]
From = Annotated[str | None, typer.Option("--from", metavar="TIME", help="Leave out earlier data.")]
To = Annotated[
    str | None, typer.Option("--to", metavar="TIME", help="Leave out data from here on.")
]


def calibrate(
    path: console.ConfigPath,
    files: Files = None,
    start: From = None,
    end: To = None,
    method: Annotated[str | None, typer.Option(metavar="NAME", help=", ".join(METHODS))] = None,
    as_json: console.AsJson = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write the certificates here.")
    ] = None,
    table: Annotated[
        Path | None, typer.Option("--csv", metavar="FILE.csv", help="Write the results here.")
    ] = None,
) -> None:
    """Calibrate once. Nothing changes in the plant or the store.

    Files are used whole. From the historian it takes one window, up to the newest value.
    A TIME without an offset counts in signals.timezone, or else in UTC.

    \b
    heliocal calibrate plant.toml april.csv may.csv --report certificates.html
    heliocal calibrate plant.toml --from 2024-05-01 --to 2024-06-01 --json
    """
    config = loader.load(path)
    try:
        method = None if method is None else method_name(method)
    except ValueError as error:
        raise InputError(f"--method: {error}.") from None
    span = console.moment("--from", start, config), console.moment("--to", end, config)
    output.check(report, table)
    finished, notes = once(config, files or [], *span, method, compare=report is not None)
    if as_json:
        console.print_json(summary.of_outcome(finished.outcome, finished.digest, notes))
    else:
        show(config, finished.outcome)
    if report or table:
        document = reading.fresh(config, finished, method, notes)
        if table:
            output.write_table(table, [document])
        if report:
            output.write_page(report, document)


def once(
    config: Config,
    files: list[Path],
    start: float | None,
    end: float | None,
    method: str | None,
    compare: bool = False,
) -> tuple[Finished, list[str]]:
    """The calibration, and the notes on its input."""
    now = time.time()

    def planned(data: Data) -> Job:
        for line in data.notes:
            console.note(line)
        with sources.memory(config) as journal:
            job = planning.plan(
                config, data.start, data.end, now=now, journal=journal, method=method
            )
        if problem := planning.lacks_reference(job.plant):
            raise InputError(problem)
        return job

    def compute(job: Job, data: Data, fast: Mapping[str, Samples]) -> tuple[Finished, list[str]]:
        with console.progress("Calibrating"):
            return jobs.calibrate(job, data.source, fast, compare), data.notes

    async def from_historian() -> tuple[Finished, list[str]]:
        access.require_tags(config)
        async with AsyncExitStack() as scratch:
            async with client.connect(access.link(config)) as session:
                with console.progress("Reading the history") as advance:
                    reading = sources.from_historian(config, session, now, start, end, advance)
                    data = await scratch.enter_async_context(reading)
                    job = planned(data)
                    fast = await fast_samples.read(session, job)
            return compute(job, data, fast)  # with the plant's session closed

    if not files:
        return asyncio.run(from_historian())
    with console.progress("Reading the files"):
        data = sources.from_files(config, files, start, end)
    job = planned(data)
    wanted = jobs.fast_signals(job)
    return compute(job, data, {n: s for n, s in data.samples.items() if n in wanted})


def show(config: Config, outcome: Outcome) -> None:
    console.say(
        f"{config.site.name}, {words.moment(outcome.start)} to {words.moment(outcome.end)}\n"
    )
    headings = "Sensor", "Status", "Method", "µV/(W/m²)", "Factor", "U95 %", "Repeat. %"
    console.table(headings, map(_row, outcome.results.values()))
    lines = [line for result in outcome.results.values() for line in _remarks(result)]
    for finding in outcome.findings:
        ended = "" if finding.end is None else f" (ended {words.date(finding.end)})"
        lines.append(f"{finding.type} on {finding.sensor or 'the plant'}{ended}: {finding.message}")
    if lines:
        console.say("\n" + "\n".join(lines))


def _row(result: Result) -> tuple[str, ...]:
    estimate = result.estimate
    percents = (estimate.uncertainty_percent, estimate.repeatability_percent)
    return (
        result.sensor,
        "accepted" if estimate.accepted else "refused",
        estimate.method,
        console.number(result.sensitivity),
        console.number(result.correction_factor, ".4f"),
        *(console.number(percent if estimate.accepted else None, ".2f") for percent in percents),
    )


def _remarks(result: Result) -> list[str]:
    remarks = [f"{result.sensor} is refused: {reason}" for reason in result.estimate.reasons]
    if curve := result.curve:
        terms = " ".join(
            f"{c:+.3g}·d{'^' + str(n) if n > 1 else ''}"
            for n, c in enumerate(curve.coefficients)
            if n
        )
        remarks.append(
            f"{result.sensor} varies as 1 {terms}, with d = T - {curve.reference:g} °C, "
            f"from {curve.range[0]:.0f} to {curve.range[1]:.0f} °C"
        )
    if result.check and result.check.deviation_percent is not None:
        remarks.append(
            f"{result.sensor} reads {result.check.deviation_percent:+.1f} % against transposed "
            "irradiance. This is a check, not a calibration."
        )
    return remarks


COMMANDS = {"calibrate": calibrate}

"""`heliocal report`: certificates from the store, its results as CSV, and their recomputing."""

import asyncio
from pathlib import Path
from typing import Annotated

import typer

from adapters.errors import OperationError
from adapters.opcua import client
from adapters.opcua.errors import PlantError
from adapters.samples import Samples
from plugin.acquisition import historian
from plugin.cli import console, options, report_files
from plugin.config import access, loader
from plugin.config.model import Config
from plugin.control.identity import instruments
from plugin.control.status import present
from plugin.engine.model import phrases
from plugin.job import Job, fast_signals
from plugin.report import assembly, recompute
from plugin.report.document import Document
from plugin.report.overview import sources
from plugin.report.recompute import Recomputed
from plugin.service import status_file
from plugin.store import database
from plugin.store.journal import Store, open_store

_SHOWN = 5  # differences for each sensor
_LARGEST_NUMBER = 2**63 - 1  # that SQLite holds


def report(
    path: options.ConfigPath,
    page: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE.html", help="By default report-DATE-runN.html."
        ),
    ] = None,
    result: Annotated[
        int | None,
        typer.Option(
            metavar="NUMBER",
            min=1,
            max=_LARGEST_NUMBER,
            help="Take the run of this result, as `heliocal history` numbers it.",
        ),
    ] = None,
    sensor: Annotated[str | None, typer.Option(metavar="ID", help="Only this sensor.")] = None,
    table: Annotated[
        Path | None,
        typer.Option("--csv", metavar="FILE.csv", help="Export the results of all runs."),
    ] = None,
    verify: Annotated[
        bool, typer.Option("--verify", help="Calculate the run again. Exit with 1 if it differs.")
    ] = False,
    only_overview: Annotated[
        bool, typer.Option("--overview", help="Leave the certificates out.")
    ] = False,
) -> None:
    """Write the plant overview, and the certificates of the constants in force.

    With --csv or --verify, they are written only if --output is given too.

    \b
    heliocal report plant.toml
    heliocal report plant.toml --result 412 --sensor ghi -o ghi.html
    heliocal report plant.toml --csv results.csv
    heliocal report plant.toml --verify
    """
    config = loader.load(path)
    database.require(config.store.path)
    report_files.check(page, table)
    with open_store(config.store.path, read_only=True) as store:
        journal = store.journal
        instruments.bind(journal, config)
        run = assembly.choose_run(journal, result, sensor)
        document = assembly.stored(journal, run, sensor)
        if table is not None:
            report_files.write_table(
                table, [document] if result else assembly.every_run(journal, sensor)
            )
        if page is None and table is None and not verify:
            suffix = f"-{sensor}" if sensor else ""
            page = Path(f"report-{phrases.date(document.outcome.end)}-run{run}{suffix}.html")
        if page is not None:
            now = present.read(config, store, status_file.service_time(config))
            if only_overview:
                report_files.write_overview(page, sources.of_service(now, store))
            else:
                overview = None if result or sensor else sources.of_service(now, store)
                complete = assembly.with_record if result else assembly.in_force
                report_files.write_page(page, complete(now, document), overview)
        if verify:
            _verify(config, store, journal.run(run).job, document)


def _verify(config: Config, store: Store, job: Job, document: Document) -> None:
    if unknown := recompute.unknown_methods(job):
        raise OperationError(
            f"Run {document.run} used {', '.join(unknown)}, which this version lacks. "
            f"Verify it with heliocal {document.version}."
        )
    fast = asyncio.run(_fast_samples(config, job)) if fast_signals(job) else {}
    with console.progress("Calibrating again"):
        found = recompute.verify(store, job, document, fast)
    outcome = document.outcome
    console.say(
        f"Run {document.run}, {phrases.moment(outcome.start)} to {phrases.moment(outcome.end)}\n"
        f"Input digest {document.digest}: {'the same' if found.same_input else 'DIFFERS'}\n"
    )
    console.table(
        ("Sensor", "Result", "Stored", "Recomputed", "All values"),
        (_row(document, comparison) for comparison in found.comparisons),
    )
    lines = [
        f"{comparison.stored.sensor}: {each.name} was {each.stored}, and is now {each.recomputed}"
        for comparison in found.comparisons
        for each in comparison.differences[:_SHOWN]
    ]
    if found.same:
        lines.append("The run is reproduced.")
    console.say("\n" + "\n".join([*lines, *found.causes]))
    if not found.same:
        raise OperationError(f"Run {document.run} is not reproduced.")


def _row(document: Document, comparison: Recomputed) -> tuple[object, ...]:
    name, differing = comparison.stored.sensor, len(comparison.differences)
    constants = (
        console.number(result.responsivity, "#.9g") if result and result.responsivity else "refused"
        for result in (comparison.stored, comparison.recomputed)
    )
    values = comparison.values
    verdict = f"{differing} of {values} DIFFER" if differing else f"{values} the same"
    return name, document.entries[name].id, *constants, verdict


async def _fast_samples(config: Config, job: Job) -> dict[str, Samples]:
    try:
        async with client.connect(access.history_link(config)) as session:
            return await historian.fast_samples(session, job)
    except PlantError as error:
        raise OperationError(
            f"This run needs samples that only the historian has, so it was not verified. {error}"
        ) from error

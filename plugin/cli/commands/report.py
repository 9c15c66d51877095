"""`heliocal report`: pages from the store, its results as CSV, and their recomputing."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

import typer

from adapters.errors import InputError, OperationError
from adapters.opcua import client
from adapters.opcua.errors import PlantError
from adapters.samples import Samples
from plugin.acquisition import historian
from plugin.cli import console, options, plant_status, report_files
from plugin.config import access, loader
from plugin.config.model import Config
from plugin.control.identity import instruments
from plugin.control.status import present
from plugin.engine.model import phrases
from plugin.job import Job, fast_signals
from plugin.report import assembly, recompute
from plugin.report.audit import gathering
from plugin.report.document import Document
from plugin.report.overview import sources
from plugin.report.recompute import Recomputed
from plugin.service import status_file
from plugin.store import database
from plugin.store.journal import Store, open_store

_SHOWN = 5  # differences for each sensor
_LARGEST_NUMBER = 2**63 - 1  # that SQLite holds


def report(
    paths: options.ConfigPaths,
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
        bool, typer.Option("--overview", help="Leave the certificates out. Takes several configs.")
    ] = False,
    audit: Annotated[
        bool, typer.Option("--audit", help="Write the auditor's page, for a period.")
    ] = False,
    start: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="TIME", help="For --audit. By default a year before its end."
        ),
    ] = None,
    end: Annotated[
        str | None,
        typer.Option("--to", metavar="TIME", help="For --audit. By default the journal's end."),
    ] = None,
) -> None:
    """Write the plant overview, and the certificates of the constants in force.

    With --csv or --verify, that page is written only if --output is given too.

    \b
    heliocal report plant.toml
    heliocal report plant.toml --result 412 --sensor ghi -o ghi.html
    heliocal report plant.toml --csv results.csv
    heliocal report plant.toml --verify
    heliocal report plant.toml --audit --from 2025-01-01 --to 2026-01-01
    heliocal report north.toml south.toml --overview -o plants.html
    """
    of_runs = {"--result": result, "--csv": table, "--verify": verify}
    if not audit:
        _refuse({"--from": start, "--to": end}, "goes with --audit only")
    if len(paths) > 1:
        _refuse(of_runs | {"--sensor": sensor, "--audit": audit}, "takes one config")
        if not only_overview:
            raise InputError("Several configs give the overview alone. Add --overview.")
        _of_several(paths, page or Path(f"plants-{phrases.date(time.time())}.html"))
        return
    config = loader.load(paths[0])
    database.require(config.store.path)
    report_files.check(page, table)
    if audit:
        _refuse(of_runs | {"--overview": only_overview}, "does not go with --audit")
        span = options.moment("--from", start, config), options.moment("--to", end, config)
        _audit(config, page, span, sensor)
        return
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
                complete = assembly.with_journal if result else assembly.in_force
                report_files.write_page(page, complete(now, document), overview)
        if verify:
            _verify(config, store, journal.run(run).job, document)


def _refuse(given: Mapping[str, object], why: str) -> None:
    for option, value in given.items():
        if value not in (None, False):
            raise InputError(f"{option} {why}. Leave it out.")


def _of_several(paths: Sequence[Path], page: Path) -> None:
    report_files.check(page)
    several = plant_status.read_several(paths)
    report_files.write_plants(page, several.listed)
    several.fail_if_unread()


def _audit(
    config: Config, page: Path | None, span: tuple[float | None, float | None], sensor: str | None
) -> None:
    service_time = status_file.service_time(config)
    with open_store(config.store.path, read_only=True) as store:
        now = present.read(config, store, service_time)
        if not now.snapshot.in_force:
            raise OperationError("The store knows no sensor yet. Start `heliocal run` first.")
        with console.progress("Reading the period"):
            found = gathering.of_period(now, *span, service_time or time.time(), sensor)
    first, last = (phrases.date(each, config.zone) for each in (found.start, found.end))
    suffix = f"-{sensor}" if sensor else ""
    report_files.write_audit(page or Path(f"audit-{first}-to-{last}{suffix}.html"), found)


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

"""`heliocal replay`: what the service would have done with past data."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from plugin.acquisition.means import Means
from plugin.cli import console, job_input, options, report_files
from plugin.cli.options import Files, From, To
from plugin.config import loader
from plugin.config.alarm_types import heading
from plugin.config.model import Config
from plugin.control.replay import Replay, Replayed, replaying
from plugin.engine.model import phrases
from plugin.engine.numerics.arrays import DAY
from plugin.job import Job
from plugin.report import assembly, formatting, replay_output
from plugin.report.overview import sources

_FROM_THE_HISTORIAN = 365 * DAY


def replay(
    path: options.ConfigPath,
    files: Files = None,
    start: From = None,
    end: To = None,
    as_json: options.AsJson = False,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Write the overview and certificates here."),
    ] = None,
) -> None:
    """Show what the service would have done, day by day and unattended.

    Nothing changes in the plant or the store. It begins with no history, at the first value or
    at --from. Without files, it reads a year from the historian, up to the newest value.

    \b
    heliocal replay plant.toml 2024.csv
    heliocal replay plant.toml --from 2024-03-01 --json
    """
    config = loader.load(path)
    span = options.moment("--from", start, config), options.moment("--to", end, config)
    report_files.check(report, None)

    def day_by_day(job: Job, means: Means) -> tuple[Replayed, list[str], Callable[[], None]]:
        with replaying(config, job, means) as service, console.progress("Replaying") as advance:
            found = service.run(report is not None, advance)
            return (
                found,
                means.notes,
                _writer(report, service, job, means) if report else lambda: None,
            )

    found, notes, write_report = job_input.work_on(
        config, files or [], span, None, day_by_day, _FROM_THE_HISTORIAN
    )
    if as_json:
        console.print_json(replay_output.of_replay(found, notes))
    else:
        show(config, found)
    write_report()


def _writer(path: Path, service: Replay, known: Job, means: Means) -> Callable[[], None]:
    """Return a function that writes the report.

    The data is gathered now, because the replay's store is temporary.
    """
    journal, seen = service.store.journal, service.snapshot
    last = assembly.stored(journal, assembly.choose_run(journal, None, None))
    preface = "A replay: how things would stand if the plant had taken each constant in force."
    seen = replace(seen, job=replace(seen.job, scales=known.scales))
    now = replace(service.present, snapshot=seen)
    overview = sources.of_store(now, means.source, service.alarms_as_they_read_now(), preface)
    document = assembly.in_force(now, last, service.found)
    return partial(report_files.write_page, path, document, overview)


def show(config: Config, found: Replayed) -> None:
    period = f"{phrases.date(found.start)} to {phrases.date(found.end)}"
    console.say(f"{config.site.name}, {period}: {phrases.count(found.days, 'day')}")
    for name, changes in found.changes.items():
        barred = phrases.count(found.days_held[name], "day")
        console.say(f"\n{name}: {phrases.count(len(changes), 'change')}, barred on {barred}")
        rows = [
            (
                phrases.date(constant.since),
                console.number(constant.sensitivity),
                console.number(constant.correction_factor, ".4f"),
                console.number(constant.uncertainty_percent, ".2f"),
                "yes" if constant.curve else "no",
            )
            for constant in changes
        ]
        if rows:
            headings = "From", "µV/(W/m²)", "Factor", "U95 %", "Curve"
            factors_only = all(constant.relative for constant in changes)
            console.table(*formatting.without_sensitivity(headings, rows, factors_only))
        for line in found.withdrawals[name]:
            console.say(f"On {phrases.date(line.time)} its constant was withdrawn: {line.detail}.")
    console.say(f"\n{phrases.count(len(found.alarms), 'alarm')}")
    for alarm in sorted(found.alarms, key=lambda each: each.start):
        until = "and standing" if alarm.end is None else f"to {phrases.date(alarm.end)}"
        what = heading(alarm.type, alarm.sensor)
        console.say(f"{phrases.date(alarm.start)} {until}, {what}: {alarm.message}")

"""`heliocal calibrate`: one calibration, which changes nothing."""

from pathlib import Path
from typing import Annotated

import typer

from plugin.acquisition.means import Means
from plugin.cli import console, job_input, options, report_files
from plugin.cli.options import Files, From, To
from plugin.config import loader
from plugin.config.alarm_types import heading
from plugin.control import one_off
from plugin.control.status import grounds
from plugin.engine.methods import advice
from plugin.engine.model import phrases
from plugin.engine.model.plant import Plant
from plugin.engine.model.results import Outcome, Result
from plugin.job import Finished, Job
from plugin.report import assembly, formatting, json_output
from plugin.report.overview import sources
from plugin.report.overview.cards import Overview


def calibrate(
    path: options.ConfigPath,
    files: Files = None,
    start: From = None,
    end: To = None,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Rarely needed: by default, the best that the instruments allow."
        ),
    ] = None,
    as_json: options.AsJson = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write the certificates here.")
    ] = None,
    table: Annotated[
        Path | None, typer.Option("--csv", metavar="FILE.csv", help="Write the results here.")
    ] = None,
) -> None:
    """Calibrate once. Nothing changes in the plant or the store.

    By default it uses all the data in the files. Without files, it reads the last 30 days
    (calibration.window) from the historian.
    A TIME without an offset counts in signals.timezone, or else in UTC.

    \b
    heliocal calibrate plant.toml april.csv may.csv --report certificates.html
    heliocal calibrate plant.toml --from 2024-05-01 --to 2024-06-01 --json
    """
    config = loader.load(path)
    method = options.method(method)
    span = options.moment("--from", start, config), options.moment("--to", end, config)
    report_files.check(report, table)

    def once(job: Job, means: Means) -> tuple[Job, Finished, list[str], Overview | None]:
        with console.progress("Calibrating"):
            finished = one_off.calibrate(job, means, compare=report is not None)
            overview = sources.of_calibration(job, finished, means.source) if report else None
        return job, finished, means.notes, overview

    job, finished, notes, overview = job_input.work_on(config, files or [], span, method, once)
    if as_json:
        console.print_json(json_output.of_outcome(finished.outcome, finished.digest, notes))
    else:
        show(finished.plant, finished.outcome)
    if report or table:
        document = assembly.fresh(config, job, finished, method, notes)
        if table:
            report_files.write_table(table, [document])
        if report:
            report_files.write_page(report, document, overview)


def show(plant: Plant, outcome: Outcome) -> None:
    console.say(
        f"{plant.site.name}, {phrases.moment(outcome.start)} to {phrases.moment(outcome.end)}\n"
    )
    headings = "Sensor", "Status", "Method", "µV/(W/m²)", "Factor", "U95 %", "Repeat. %"
    results = outcome.results.values()
    factors_only = all(result.relative for result in results)
    rows = (_row(plant, result) for result in results)
    console.table(*formatting.without_sensitivity(headings, rows, factors_only))
    if any(result.estimate.accepted for result in results):
        console.say("U95 is the whole uncertainty. Repeat. is the part that weather would change.")
    lines = list(filter(None, [cure := advice.for_plant(plant)]))
    for name, result in outcome.results.items():
        if (transfer := plant[name].transfer) and not result.tried:
            check = f" {result.check.summary}" if result.check else ""
            lines.append(f"{name}: {grounds.by_transfer(transfer)}{check}")
        else:
            lines += _remarks(result, not cure)
    for finding in outcome.findings:
        ended = "" if finding.end is None else f", {_period(finding.start, finding.end)}"
        lines.append(f"{heading(finding.type, finding.sensor)}{ended}: {finding.message}")
    if lines:
        console.say("\n" + "\n".join(lines))


def _period(start: float, end: float) -> str:
    return f"{phrases.date(start)} to {phrases.date(end)}, now over"


def _row(plant: Plant, result: Result) -> tuple[str, ...]:
    estimate, without = result.estimate, "checked" if result.only_checked else "refused"
    if plant[result.sensor].transfer and not result.tried:
        without = "visited"
    percents = (estimate.uncertainty_percent, estimate.repeatability_percent)
    return (
        result.sensor,
        "accepted" if estimate.accepted else without,
        result.check.kind if result.check and result.only_checked else estimate.method,
        console.number(result.sensitivity),
        console.number(result.correction_factor, ".4f"),
        *(console.number(percent if estimate.accepted else None, ".2f") for percent in percents),
    )


def _remarks(result: Result, with_cures: bool) -> list[str]:
    name, reasons = result.sensor, result.estimate.reasons
    remarks = [f"{name} is checked, not calibrated. {check.summary}" for check in result.checks]
    if not result.only_checked:
        remarks = [*(f"{name} is refused: {reason}" for reason in reasons), *remarks]
    elif with_cures:
        remarks[-1] += f" {formatting.sentence(reasons[0])}."
    if state := result.visit:
        verdict = f"is not enough: {state.lacks}" if state.lacks else "has enough data"
        remarks.append(f"The visit of {state.visit.reference} to {name} {verdict}")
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
    return remarks

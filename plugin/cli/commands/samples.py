"""`heliocal import` and `heliocal reread`: past samples into the service's store."""

import asyncio
from pathlib import Path
from typing import Annotated

import typer

from adapters.errors import InputError
from plugin.acquisition import data_files, importing, rereading
from plugin.cli import console, options
from plugin.cli.options import From, To
from plugin.config import access, loader
from plugin.control.decision.ledger import Ledger
from plugin.engine.model import phrases
from plugin.service import status_file
from plugin.store.entries import Action
from plugin.store.journal import open_store


def import_files(
    path: options.ConfigPath,
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="Data files.")],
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
    running, clock = status_file.is_running(folder), status_file.service_clock(config)
    importing.refuse_the_future(data, access.now(config))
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
        console.say(
            "Where the files differ from the store, the store was kept. Check their units and "
            "zone; --replace overwrites, and earlier results can then not be recomputed."
        )
    if data.end < line.time - config.calibration.window:
        console.say(
            "This is older than calibration.window, and a result also needs a sunny day within "
            "that window. If there is none, lengthen it, or start the service with --now."
        )
    elif running and changed:
        console.say("The service calibrates now.")


def reread(
    path: options.ConfigPath,
    sensors: Annotated[
        list[str] | None, typer.Argument(metavar="SENSOR", help="By default all.")
    ] = None,
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="By default calibration.window ago."),
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="By default now.")] = None,
) -> None:
    """Read a period from the historian again. The service may be running.

    The historian's values replace the stored ones, so it may become impossible to recompute
    earlier results.
    Where the historian has no values, the stored minutes stay.

    \b
    heliocal reread plant.toml --from 2024-03-01 --to 2024-04-01
    heliocal reread plant.toml ghi dhi
    """
    config = loader.load(path)
    access.require_tags(config)
    if unknown := [name for name in sensors or () if name not in config.sensors]:
        raise InputError(
            f"There is no sensor {unknown[0]!r}. Use {', '.join([*config.sensors][:12])}."
        )
    running, clock = status_file.is_running(config.store.path), status_file.service_clock(config)
    now = clock()
    last = min(options.moment("--to", end, config) or now, now)
    first = options.moment("--from", start, config) or last - config.calibration.window
    names, period = (
        sensors or list(config.sensors),
        f"{phrases.moment(first)} to {phrases.moment(last)}",
    )
    line = Action(
        now, options.who(), rereading.REREAD, detail=f"{', '.join(sensors or ['all'])}: {period}"
    )
    with console.progress("Reading the history") as advance:
        history = asyncio.run(rereading.reread(config, names, (first, last), line, advance))
    for name, trouble in history.troubles():
        console.note(f"Sensor {name}: {trouble}")
    console.table(("Sensor", "Minutes read"), [(n, f"{history.found[n]:,}") for n in names])
    console.say(f"\nRead {period}.")
    if running and history.found:
        with open_store(config.store.path) as store:
            Ledger(config, store, clock).ask_for_calibration(line.who)
        console.say("The service calibrates now.")

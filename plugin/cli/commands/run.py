"""`heliocal run` and `heliocal nodeset`."""

import asyncio
import logging
import sys
from pathlib import Path
from typing import Annotated

import structlog
import typer

from opcua_model.nodeset import nodeset as nodeset_xml
from plugin.cli import console
from plugin.config import loader
from plugin.service import memory, nodes
from plugin.service.service import clock_from, running

log = structlog.get_logger()


def run(
    path: console.ConfigPath,
    now: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="Start the clock here, to commission against old history."
        ),
    ] = None,
) -> None:
    """Run the service: backfill, calibrate at once, then on schedule.

    Logs go to standard error, as JSON lines unless that is a terminal.
    SIGTERM or Ctrl+C stops it cleanly.

    \b
    heliocal run plant.toml
    heliocal run plant.toml --now 2024-06-01T00:00:00Z
    """
    config = loader.load(path)
    clock = clock_from(console.moment("--now", now, config))
    console.set_up_logs(logging.INFO, as_json=not sys.stderr.isatty())

    async def serve() -> None:
        async with running(config, clock):
            memory.settle()
            await asyncio.Event().wait()

    memory.share_one_heap()
    console.until_stopped(serve())
    log.info("stopped")


def nodeset(
    path: Annotated[
        Path | None,
        typer.Argument(metavar="[CONFIG]", help="Also describe this plant's own nodes."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="By default standard output.")
    ] = None,
) -> None:
    """Write the information model as a NodeSet2 file.

    \b
    heliocal nodeset -o heliocal.NodeSet2.xml
    heliocal nodeset plant.toml -o plant.NodeSet2.xml
    """
    content = nodeset_xml(nodes.layout(loader.load(path)) if path else None).encode()
    if output is None:
        sys.stdout.buffer.write(content)
    else:
        console.save(output, content)


COMMANDS = {"run": run, "nodeset": nodeset}

"""`heliocal run` and `heliocal nodeset`."""

import asyncio
import logging
import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated

import structlog
import typer

from opcua_model.nodeset import nodeset as nodeset_xml
from plugin.cli import console, options, process
from plugin.config import loader
from plugin.service import memory, node_values
from plugin.service.log_file import LogFile
from plugin.service.startup import clock_from, running

log = structlog.get_logger()


def run(
    path: options.ConfigPath,
    now: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Start the clock here, to try heliocal on old history."),
    ] = None,
) -> None:
    """Run the service: backfill, calibrate at once, then on schedule.

    Logs go to standard error: as sentences on a terminal, and otherwise as JSON lines.
    SIGTERM or Ctrl+C stops it cleanly. With --now, no constant is written to a plant that
    has data newer than that time.

    \b
    heliocal run plant.toml
    heliocal run plant.toml --now 2024-06-01T00:00:00Z
    """
    config = loader.load(path)
    clock = clock_from(options.moment("--now", now, config), config.site.clock_offset)
    process.set_up_logs(logging.INFO, not sys.stderr.isatty(), LogFile(config.store.path))

    async def serve() -> None:
        async with running(config, clock, path=path):
            memory.settle()
            await asyncio.Event().wait()

    memory.share_one_heap()
    # Import these slow modules now. Otherwise their first use would stall our server.
    for slow in ("pvlib", "scipy.ndimage"):
        import_module(slow)
    process.until_stopped(serve())
    log.info("stopped")


def nodeset(
    path: Annotated[
        Path | None,
        typer.Argument(metavar="CONFIG", help="Also describe this plant's own nodes."),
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
    content = nodeset_xml(node_values.layout(loader.load(path)) if path else None).encode()
    if output is None:
        sys.stdout.buffer.write(content)
    else:
        console.save(output, content)

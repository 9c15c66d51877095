"""`heliocal simulate`: a plant to try things on."""

import asyncio
from pathlib import Path
from typing import Annotated

import tomlkit
import typer

from adapters.errors import InputError
from adapters.opcua.settings import address
from plugin.acquisition import data_files
from plugin.cli import console, options, process
from plugin.config import loader, translate
from plugin.engine.numerics.arrays import DAY
from plugin.report import json_output
from plugin.service.startup import clock_from
from plugin.simulator import recorded
from plugin.simulator.digital import STATIONS, DigitalPlant, tag_name, true_factor
from plugin.simulator.server import PlantServer, tag_id
from plugin.simulator.synthetic import SyntheticPlant
from plugin.simulator.tour import Tour

_FUTURE = 60 * DAY  # of synthetic weather, after which the plant falls silent
_TOUR = 11 * DAY  # The travelling reference began this long ago, so it is on its second visit.
_HOSTS = tuple(f"{station}_{kind}" for station in STATIONS for kind in ("ghi", "poa"))


def simulate(
    path: Annotated[
        Path | None, typer.Argument(metavar="CONFIG", help="Describes the files to replay.")
    ] = None,
    files: Annotated[list[Path] | None, typer.Argument(metavar="FILE")] = None,
    endpoint: Annotated[str, typer.Option(help="Where to listen.")] = "opc.tcp://127.0.0.1:4840",
    days: Annotated[int, typer.Option(min=1, max=1100, help="Days of synthetic history.")] = 40,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the synthetic weather.")] = 1,
    pv: Annotated[
        bool, typer.Option("--pv", help="A tracker plant with digital pyranometers.")
    ] = False,
    now: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="Start its clock here. By default now, or the files' end."
        ),
    ] = None,
    write_config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a config for the synthetic plant.")
    ] = None,
) -> None:
    """Serve a simulated plant with history over OPC UA, unencrypted.

    Its data is synthetic, with known true constants, or is replayed from files.

    \b
    heliocal simulate --write-config plant.toml
    heliocal simulate station.toml april.csv
    """
    try:
        address(endpoint)
    except ValueError as error:
        raise InputError(f"--endpoint: {error}.") from None
    if path is None:
        server = _synthetic(endpoint, days, seed, pv, options.moment("--now", now), write_config)
    elif not files or write_config:
        raise InputError("To replay, give a config and its files, and no --write-config.")
    else:
        server = _replay(endpoint, path, files, now)

    async def serve() -> None:
        async with server:
            console.say(
                f"Serving on {endpoint} from {json_output.iso(server.now())}. Ctrl+C stops it."
            )
            await asyncio.Event().wait()

    process.until_stopped(serve())


def _synthetic(
    endpoint: str, days: int, seed: int, pv: bool, now: float | None, path: Path | None
) -> PlantServer:
    if path and path.exists():
        raise InputError(
            f"--write-config: {path} exists already. Remove it, or choose another name."
        )
    clock = clock_from(now)
    start, end = clock() - days * DAY, clock() + _FUTURE
    plant = (
        DigitalPlant(start, clock(), end, Tour(clock() - _TOUR, _HOSTS), seed)
        if pv
        else SyntheticPlant(start, end, seed=seed)
    )
    if path:
        console.save(path, tomlkit.dumps(plant.config(endpoint)).encode())
    sensors = plant.sensors.values()
    if pv:
        factors = ((tag_id(tag_name(s.id)), f"{true_factor(s):.4f}") for s in sensors)
        console.table(("Tag", "True factor"), factors)
    else:
        constants = ((tag_id(s.id), s.role, s.unit, s.true, s.configured) for s in sensors)
        console.table(("Tag", "Role", "Unit", "True µV/(W/m²)", "Plant's"), constants)
    return plant.server(endpoint, clock)


def _replay(endpoint: str, path: Path, files: list[Path], now: str | None) -> PlantServer:
    config = loader.load(path)
    data = data_files.read(config, files)
    for line in data.notes:
        console.note(line)
    start = options.moment("--now", now, config)
    tags = recorded.tags(config, data.samples)
    console.table(
        ("Tag", "Values"), ((tag_id(tag.name), len(tag.history) or "writable") for tag in tags)
    )
    end = data_files.extent(data.samples, translate.channels(config))[1]
    return PlantServer(endpoint, tags, now=clock_from(start or end))

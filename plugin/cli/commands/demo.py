"""`heliocal demo`."""

import asyncio
import os
import secrets
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from adapters.errors import InputError
from adapters.opcua.settings import address
from opcua_model.users import MIN_PASSWORD_CHARACTERS, AccessRole, add_user
from opcua_model.values import ServerSettings
from plugin.cli import console, process, report_files
from plugin.cli.demo_plant import Demo, Shown, on_loopback, staged
from plugin.config import access, translate
from plugin.config.alarm_types import ALARMS, heading
from plugin.engine.model import phrases
from plugin.simulator.digital import true_factor

_PORT = address(ServerSettings.endpoint)[1]


def demo(
    serve: Annotated[
        bool, typer.Option("--serve", help="Keep the plant and the service up.")
    ] = False,
    pv: Annotated[
        bool, typer.Option("--pv", help="A tracker plant with digital pyranometers.")
    ] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write its report here.")
    ] = None,
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help=f"heliocal's port. With --serve, {_PORT}.")
    ] = None,
    plant_port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="The plant's port. By default a free one.")
    ] = None,
    password_env: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The variable that holds the user demo's password."),
    ] = None,
) -> None:
    """Calibrate a simulated plant over loopback, and show what a client reads.

    \b
    heliocal demo
    heliocal demo --pv
    heliocal demo --report demo.html
    heliocal demo --serve --port 4850
    """
    report_files.check(report)
    password = _password(password_env)

    async def play(folder: Path) -> None:
        console.note("Starting a simulated plant with its history, and the service...")
        endpoint = on_loopback(port or (_PORT if serve else None))
        async with staged(folder, endpoint, pv, on_loopback(plant_port)) as scene:
            (_show_factors if pv else _show_constants)(scene, await scene.settled())
            await (_show_planes if pv else _show_curves)(scene)
            await _show_alarms(scene)
            if report:
                await asyncio.to_thread(scene.write_report, report)
            if serve:
                _invite(scene, password, password_env)
                await asyncio.Event().wait()

    with tempfile.TemporaryDirectory(prefix="heliocal-demo-") as folder:
        process.until_stopped(play(Path(folder)))


def _show_constants(scene: Demo, outcomes: dict[str, Shown]) -> None:
    rows = []
    for name, found in outcomes.items():
        sensor, new = scene.plant.sensors[name], found.candidate
        error = console.number(new and 100 * (new / sensor.true - 1), "+.2f")
        constants = (console.number(v, ".3f") for v in (sensor.true, sensor.configured, new))
        constants_now = (console.number(value, ".3f") for value in (found.in_force, found.in_plant))
        rows.append((name, *constants, error, *constants_now, _brief(found.decision)))
    console.say("\nSensitivities in µV/(W/m²), as a separate OPC UA client read them:\n")
    console.table(
        ("Sensor", "True", "Old", "New", "Error %", "In force", "In plant", "Decision"), rows
    )


def _show_factors(scene: Demo, outcomes: dict[str, Shown]) -> None:
    rows = []
    for name, found in outcomes.items():
        true = true_factor(scene.plant.sensors[name])
        factors = (console.number(v, ".4f") for v in (true, found.in_force, found.in_plant))
        error = console.number(100 * (found.in_plant / true - 1), "+.2f")
        rows.append((name, *factors, error, _brief(found.decision)))
    console.say("\nCorrection factors, as a separate OPC UA client read them:\n")
    console.table(("Sensor", "True", "In force", "In plant", "Error %", "Decision"), rows)


def _brief(decision: str) -> str:
    """Shorten a decision to its key words, so that the table's row fits on one line."""
    return decision.partition(":")[0].rpartition(", ")[2]


async def _show_curves(scene: Demo) -> None:
    rows = []
    for name, sensor in scene.plant.sensors.items():
        nodes = "C0", "C1", "C2", "RangeMin", "RangeMax"
        c0, c1, c2, low, high = await scene.read(
            *(f"Sensors.{name}.Temperature.{n}" for n in nodes)
        )
        if c1 is not None:
            terms = (console.number(term, "+.2e") for term in (sensor.temperature_slope, c1, c2))
            rows.append(
                (name, c0, *terms, f"{console.number(low, '.0f')} to {console.number(high, '.0f')}")
            )
    console.say(
        "\nTemperature polynomials, R = Sensitivity × (C0 + C1·d + C2·d²), d = T - 20 °C:\n"
    )
    console.table(("Sensor", "C0", "True C1", "C1", "C2", "Range °C"), rows)


async def _show_planes(scene: Demo) -> None:
    rows = []
    for plane in translate.plane_values(scene.config):
        value, count = await scene.read(f"Planes.{plane}.Irradiance", f"Planes.{plane}.SensorCount")
        rows.append((plane, console.number(value, ".1f"), count))
    console.say("\nOne value for each plane, from its healthy, corrected sensors:\n")
    console.table(("Plane", "W/m²", "Sensors"), rows)
    (text,) = await scene.read("Sensors.ref.StatusText")
    console.say(f"\nThe travelling reference: {text}")


async def _show_alarms(scene: Demo) -> None:
    keys = [(sensor, alarm) for sensor in scene.plant.sensors for alarm in ALARMS]
    states = await scene.read(
        *(f"Sensors.{sensor}.Alarms.{alarm}.Active" for sensor, alarm in keys)
    )
    console.say("\nAlarms:\n" if any(states) else "\nNo alarms.")
    for (sensor, alarm), active in zip(keys, states, strict=True):
        if active:
            console.say(heading(alarm, sensor))


def _password(variable: str | None) -> str:
    password = secrets.token_urlsafe(12) if variable is None else os.environ.get(variable, "")
    if len(password) < MIN_PASSWORD_CHARACTERS:
        raise InputError(
            "--password-env: that variable is not set, or is too short. "
            f"Give it {MIN_PASSWORD_CHARACTERS} characters or more."
        )
    return password


def _invite(scene: Demo, password: str, variable: str | None) -> None:
    shown = f"in {variable}" if variable else password
    add_user(access.users_file(scene.config), "demo", AccessRole.CALIBRATE, password=password)
    console.say(
        f"\nheliocal serves on {scene.config.server.endpoint}; anyone on this machine may read.\n"
        f"To acknowledge and approve, log in as demo with the password {shown}\n"
        "Ctrl+C stops it. In another terminal, try:"
    )
    console.verbatim(f"  heliocal status {phrases.quoted(scene.path)}")

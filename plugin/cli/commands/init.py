"""`heliocal init` and `schema`: a first config, and what it may hold."""

import asyncio
import os
import time
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from adapters.errors import InputError
from adapters.files.notes import condensed
from plugin.cli import console, options
from plugin.cli.commands.browse import Allowed, SecurityOption, Username, plant_password
from plugin.config import key_list, loader
from plugin.config.rules import QUANTITIES
from plugin.config.sensor import PlantUse
from plugin.engine.model import phrases
from plugin.engine.model.plant import RADIOMETERS
from plugin.onboarding import contact, file_signals, proposal, server_tags, tag_list
from plugin.onboarding.contact import Contact
from plugin.onboarding.draft import MOST_LEFT_OUT, PLANT_USE_HINT, PLANT_USES, Draft, Given
from plugin.onboarding.entries import KeyPath
from plugin.onboarding.signal import Signal

_ONE_STATION = 3  # radiometers
_PASSWORD_VARIABLE = "HELIOCAL_PLANT_PASSWORD"


def _number(what: str) -> Any:
    return typer.Option(metavar="N", help=what)


def init(
    sources: Annotated[
        list[str], typer.Argument(metavar="SOURCE", help="An endpoint, data files or tag lists.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE")] = Path("plant.toml"),
    force: Annotated[bool, typer.Option("--force", help="Overwrite the output.")] = False,
    latitude: Annotated[float | None, _number("Degrees north.")] = None,
    longitude: Annotated[float | None, _number("Degrees east.")] = None,
    altitude: Annotated[float | None, _number("Metres.")] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The time zone of a file's stamps.")
    ] = None,
    trusted: Annotated[
        list[str] | None,
        typer.Option(
            "--reference", metavar="SENSOR", help="Its id, name, tag or column. Repeatable."
        ),
    ] = None,
    sensitivity: Annotated[list[float] | None, _number("Of each reference, in µV/(W/m²).")] = None,
    uncertainty: Annotated[list[float] | None, _number("Of each reference, in % (k = 2).")] = None,
    plane: Annotated[
        str | None,
        typer.Option(
            metavar="TILT,AZIMUTH",
            help="For sensors whose plane is not known. Or horizontal, one_axis or two_axis.",
        ),
    ] = None,
    plant_use: Annotated[
        PlantUse | None,
        typer.Option(
            metavar="HOW",
            case_sensitive=False,
            help=f"How the plant takes a constant: {', '.join(PLANT_USES)}. Else it asks.",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Any config key.")
    ] = None,
    endpoint: Annotated[
        str | None, typer.Option(metavar="URL", help="The server that a tag list describes.")
    ] = None,
    security: SecurityOption = "encrypted",
    username: Username = None,
    password_env: options.PasswordVariable = None,
    state: options.StateFolder = None,
    allowed: Allowed = None,
) -> None:
    """Write a first config, with each guess marked.

    \b
    heliocal init opc.tcp://scada:4840
    heliocal init tags.xlsx --endpoint opc.tcp://scada:4840 --plane 25,180
    heliocal init may.csv --latitude 47.65 --longitude -122.31 \\
        --reference dni --sensitivity 8.38 --uncertainty 2.0
    """
    source, files = sources[0], [Path(each) for each in sources if not contact.is_endpoint(each)]
    if len(sources) > max(len(files), 1):
        raise InputError("Give one endpoint, or files. With a tag list, add --endpoint.")
    if output.exists() and (not force or any(p.exists() and output.samefile(p) for p in files)):
        raise InputError(f"{output} exists. Choose another --output, or add --force.")
    keys: dict[KeyPath, Any] = {
        ("site", "latitude"): latitude,
        ("site", "longitude"): longitude,
        ("site", "altitude"): altitude,
        ("signals", "timezone"): timezone,
        ("calibration", "plant_use"): plant_use,
        ("store", "path"): state and _from(output, state),
    }
    plant: Contact | None = None
    todo: dict[KeyPath, str] = {}
    if server := source if contact.is_endpoint(source) else endpoint:
        folder = state or output.parent / contact.STATE
        plant = Contact(
            contact.checked(server), security, folder, username, allowed=tuple(allowed or ())
        )
        keys |= {("plant", weakness.key): True for weakness in plant.allowed}
        keys |= {("plant", "endpoint"): server, ("plant", "username"): username}
        keys["plant", "security"] = "none" if security == "none" else None
        keys["plant", "password_env"] = username and (password_env or _PASSWORD_VARIABLE)
    keys = _present(keys) | dict(map(_setting, settings or []))
    certificates = _present({"sensitivity": sensitivity, "uncertainty_percent": uncertainty})
    mount = None if plane is None else tag_list.parse_plane(plane)
    if plane is not None and not mount:
        raise InputError(f"--plane: {plane!r} is no plane. Write it as 25,180 or one_axis.")

    signals = None
    if files:
        with console.progress("Reading the files"):
            signals = file_signals.read(files, keys, todo)
    if plant:
        rate = keys.get(("plant", "requests_per_second"), plant.rate)
        if not isinstance(rate, int | float) or not 1 <= rate <= 1000:
            raise InputError("--set plant.requests_per_second: give a number from 1 to 1000.")
        plant = replace(plant, rate=rate)
        password = plant_password(username, password_env)
        with console.progress("Browsing, and reading some history"):
            signals = asyncio.run(_from_server(plant, password, signals))
    selection = proposal.select(signals or [])
    if not any(sensor.role in RADIOMETERS for sensor in selection.sensors):
        near = sorted(selection.left_out.items(), key=lambda each: each[1] == proposal.UNRELATED)
        passed = "".join(f"\n  {signal.title}: {why}" for signal, why in near[:10])
        raise InputError(
            f"No radiometer was recognised in {phrases.names(sources)}. Make a CSV with the "
            f"columns tag (or column), role and unit, and give that to `heliocal init`.{passed}"
        )
    if not plant and any(sensor.signal.tag for sensor in selection.sensors):
        todo["plant", "endpoint"] = "such as opc.tcp://scada:4840"
    for sensor in (sensor for sensor in selection.sensors if plant and not sensor.signal.tag):
        todo["sensors", sensor.id, "tag"] = "the server has no one tag of this name"
    unsaid = ("calibration", "plant_use") not in keys
    unsaid &= any(sensor.signal.tag for sensor in selection.sensors)
    if unsaid and console.interactive() and (answer := _ask_plant_use()):
        keys["calibration", "plant_use"], unsaid = answer, False
    draft = Draft(selection, Given(keys, trusted or (), certificates, mount), todo)
    if not draft.todo:
        loader.parse(draft.text(), output)
    console.save(output, draft.text().encode())
    listed = output
    if len(draft.not_taken) > MOST_LEFT_OUT:
        listed = output.with_name(f"{output.name}.not-taken.txt")
        console.save(listed, "".join(f"{line}\n" for line in draft.not_taken).encode())
    _summarise(output, selection, draft, listed)
    if unsaid:
        console.say(f"Unless you add `write` tags, set calibration.plant_use, {PLANT_USE_HINT}.")
    if username and not password_env:
        console.say(f"The config takes the password from the variable {_PASSWORD_VARIABLE}.")


def _ask_plant_use() -> str | None:
    console.say("How will the plant take heliocal's constants?")
    for number, meaning in enumerate(PLANT_USES.values(), 1):
        console.say(meaning, f"  {number}  ")
    console.say("  0  heliocal writes them to its tags, or it is not decided")
    while not 0 <= (chosen := typer.prompt("Number", 0, type=int)) <= len(PLANT_USES):
        console.say(f"Give 0 to {len(PLANT_USES)}.")
    return str([*PLANT_USES][chosen - 1]) if chosen else None


def _present(values: dict[Any, Any]) -> dict[Any, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _from(config: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(folder, config.parent)).as_posix()
    except ValueError:  # on another Windows drive
        return folder.absolute().as_posix()


def _setting(text: str) -> tuple[KeyPath, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    place = tuple(key.split("."))
    if not equals or len(place) < 2 or not all(place):
        raise InputError('--set: write it as TABLE.KEY=VALUE, such as site.name="Los Llanos".')
    if place[-1].lower() == "password":
        raise InputError("--set: a password does not belong in the config. Use --password-env.")
    try:
        return place, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return place, value


async def _from_server(
    plant: Contact, password: str | None, listed: list[Signal] | None
) -> list[Signal]:
    async with plant.connect(password) as session:
        signals = listed
        if signals is None or not all(signal.tag for signal in signals):
            everything = await session.browse()
            for problem in condensed(everything.problems):
                console.note(problem)
            found = everything.tags
            signals = (
                [server_tags.as_signal(tag) for tag in found]
                if signals is None
                else server_tags.matched(signals, found)
            )
        wanted = [signal for signal in proposal.promising(signals) if not len(signal.samples)]
        filled = await server_tags.with_history(session, wanted, time.time())
    renewed = dict(zip(wanted, filled, strict=True))
    return [renewed.get(signal, signal) for signal in signals]


def _summarise(output: Path, selection: proposal.Selection, draft: Draft, listed: Path) -> None:
    rows = []
    taken = [sensor for sensor in selection.sensors if sensor not in draft.waiting]
    like = [each for each in selection.like_stations if each.template in draft.templates]
    repeats = {station for each in like for station in list(each.folders)[1:]}
    for sensor in (sensor for sensor in taken if sensor.station not in repeats):
        notes = ["reference"] * bool(sensor.keys.get("reference"))
        notes += [*filter(None, [sensor.keys.get("type"), sensor.keys.get("rear") and "rear"])]
        notes += [f"{key} {value}" for key, value in (sensor.plane or {}).items()]
        notes += ["plane not known"] * (sensor.plane == {})
        notes += [f"body: {name}" for name in filter(None, [sensor.keys.get("temperature")])]
        notes += [f"of {each.id}" for each in sensor.concerns]
        unit = sensor.keys.get("unit", "?" * (sensor.role in QUANTITIES))
        rows.append((sensor.id, sensor.role, unit, ", ".join(notes)))
    console.table(("Sensor", "Role", "Unit", "Note"), rows)
    radiometers = sum(sensor.role in RADIOMETERS for sensor in taken)
    counts = [phrases.count(radiometers, "radiometer")]
    if others := len(taken) - radiometers:
        counts.append(phrases.count(others, "other signal"))
    console.say(f"\nWrote {output} with {' and '.join(counts)}.")
    for each in like:
        stations = phrases.names(list(each.folders), 12)
        console.say(f"{stations} are alike, and share [templates.{each.template}].")
    if waiting := [sensor.id for sensor in draft.waiting if sensor.role in RADIOMETERS]:
        console.say(
            f"Commented out, because their plane is not known: {', '.join(waiting)}. Fill it in "
            "there, or run this again with --plane."
        )
    unplaced = [s for s in selection.sensors if s.role in RADIOMETERS and "station" not in s.keys]
    if len(unplaced) > _ONE_STATION:
        cure = "give each station its east and north" if like else "add [stations]"
        console.say(f"No positions are known. If sensors are over 50 m apart, {cure}.")
    if selection.left_out:
        count = phrases.count(len(selection.left_out), "signal")
        console.say(f"Not taken: {count}. {listed} lists each, with the reason.")
    if not draft.has_a_reference:
        console.say("No sensor is a reference, so they are compared and not calibrated.")
    if draft.todo:
        console.say("Fill in:")
    for key, what in draft.todo.items():
        console.say(f"{key}: {what}", "  ")
    files = "" if any(sensor.signal.tag for sensor in selection.sensors) else " FILE"
    console.say("Confirm each guess, then:")
    console.verbatim(f"  heliocal check {phrases.quoted(output)}{files}")


def schema(
    as_markdown: Annotated[
        bool, typer.Option("--markdown", help="Print the reference of the keys instead.")
    ] = False,
) -> None:
    """Print the config's JSON Schema, for editors and scripts.

    \b
    heliocal schema > config.schema.json
    heliocal schema --markdown
    """
    print(key_list.markdown() if as_markdown else key_list.schema_text(), end="")

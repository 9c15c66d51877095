"""`heliocal browse`: a server's tags."""

import asyncio
from typing import Annotated, Any

import typer

from adapters.errors import InputError
from adapters.opcua.results import Listing, TagInfo
from plugin.cli import console, options
from plugin.config.model import Security
from plugin.onboarding import contact, server_tags
from plugin.onboarding.contact import Contact

SecurityOption = Annotated[Security, typer.Option("--security", case_sensitive=False)]
Username = Annotated[str | None, typer.Option(metavar="NAME", help="By default anonymous.")]
_SHOWN = 200  # tags, on a terminal


Allowed = Annotated[
    list[contact.Weakness] | None,
    typer.Option("--allow", help="Allow this weakness in an old server."),
]


def plant_password(username: str | None, variable: str | None) -> str | None:
    if variable and not username:
        raise InputError("--password-env: a password needs a user. Add --username.")
    return options.password(variable, f"Password of {username}") if username else None


def browse(
    endpoint: Annotated[str, typer.Argument(metavar="ENDPOINT", help="opc.tcp://HOST:PORT")],
    wanted: Annotated[
        list[str] | None,
        typer.Argument(metavar="WORD", help="In the id, path, description or unit."),
    ] = None,
    root: Annotated[str, typer.Option(metavar="ID", help="The folder to start at.")] = "i=85",
    security: SecurityOption = "encrypted",
    username: Username = None,
    password_env: options.PasswordVariable = None,
    state: options.StateFolder = None,
    rate: Annotated[
        float, typer.Option(min=1, max=1000, metavar="N", help="Requests a second, at most.")
    ] = server_tags.BROWSE_RATE,
    allowed: Allowed = None,
    as_json: options.AsJson = False,
) -> None:
    """List and search a server's tags. Nothing is written to it.

    \b
    heliocal browse opc.tcp://scada:4840 W/m2
    heliocal browse opc.tcp://scada:4840 met temp --username ops
    heliocal browse opc.tcp://scada:4840 --security none --json
    """
    plant = Contact(
        contact.checked(endpoint),
        security,
        state or contact.STATE,
        username,
        rate,
        tuple(allowed or ()),
    )
    password = plant_password(username, password_env)

    async def listing() -> Listing:
        async with plant.connect(password) as session:
            return await session.browse(root)

    with console.progress("Browsing"):
        everything = asyncio.run(listing())
    found = server_tags.search(everything.tags, wanted or [])
    if as_json:
        console.print_json({"tags": [*map(_as_json, found)], "problems": everything.problems})
        return
    shown = found[:_SHOWN] if console.on_terminal() else found
    console.table(("Tag", "Type", "Unit", "Value", "History"), map(_row, shown), map(_about, shown))
    more = f" The first {_SHOWN} are shown: add words, or use --json." * (len(shown) < len(found))
    console.note(f"{len(found):,} of {len(everything.tags):,} tags.{more}")
    for problem in everything.problems:
        console.note(problem)


def _as_json(tag: TagInfo) -> dict[str, Any]:
    return {
        "tag": tag.tag,
        "path": tag.path,
        "description": tag.description,
        "type": tag.type,
        "unit": tag.unit,
        "value": console.jsonable(tag.reading.value),
        "quality": tag.reading.quality,
        "history": tag.has_history,
        "writable": tag.writable,
    }


def _row(tag: TagInfo) -> tuple[str, ...]:
    history = "yes" if tag.has_history else "no"
    return tag.tag, tag.type, tag.unit, console.reading(tag.reading), history


def _about(tag: TagInfo) -> str:
    """Return the tag's description, with its path if the id does not show its name.

    An id may be a KKS code (a power plant identifier), which only the description explains.
    """
    path = "" if tag.path and tag.path[-1] in tag.tag else " / ".join(tag.path)
    return ": ".join(filter(None, (path, " ".join(tag.description.split()))))

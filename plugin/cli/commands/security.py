"""`heliocal trust` and `heliocal user`: who is let in."""

import asyncio
import re
from pathlib import Path
from typing import Annotated, Literal

import typer

from adapters import drafts
from adapters.certificates.folders import Pki, TrustList
from adapters.certificates.x509_files import Certificate, read_certificate
from adapters.errors import InputError, OperationError
from adapters.opcua import client
from adapters.opcua.errors import PlantError
from adapters.opcua.settings import LinkSettings
from opcua_model import users
from plugin.cli import console, options
from plugin.config import access, loader
from plugin.engine.model import phrases
from plugin.onboarding import contact

Name = Annotated[str, typer.Argument(metavar="NAME")]
Offer = tuple[str, TrustList, Certificate]  # a certificate's owner, its trust list, and itself
_PLANT, _CLIENT = "The plant's server", "A client of heliocal's server"


def trust(
    target: Annotated[
        str, typer.Argument(metavar="CONFIG", help="The config, or the plant's endpoint.")
    ],
    accept: Annotated[
        str | None,
        typer.Option(metavar="FINGERPRINT", help="Trust the plant or waiting client that has it."),
    ] = None,
    plant: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Trust this server's or CA's certificate.")
    ] = None,
    peer: Annotated[
        Path | None,
        typer.Option("--client", metavar="FILE", help="Trust this client's certificate."),
    ] = None,
    remove: Annotated[
        str | None, typer.Option(metavar="FINGERPRINT", help="Stop trusting this certificate.")
    ] = None,
    export: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save heliocal's certificate, as DER.")
    ] = None,
    state: options.StateFolder = None,
) -> None:
    """Show certificates with their fingerprints, and trust the plant or a client.

    On a terminal it asks about each that is not trusted yet. Compare the fingerprint with the
    one that the other side shows. A running service needs no restart.

    \b
    heliocal trust opc.tcp://scada:4840
    heliocal trust plant.toml --accept 5F2C...E1
    heliocal trust plant.toml --client hmi.der --export heliocal.der
    """
    pki, endpoints = _folders(target, state)
    own = read_certificate(pki.identity().certificate)
    if export:
        console.save(export, own.der)
        _show(f"heliocal's own certificate, saved as {export}", own)
    for whose, side, file in ((_PLANT, pki.plant, plant), (_CLIENT, pki.clients, peer)):
        if file:
            _show(f"{whose}, now trusted", side.trust(file))
    if remove:
        _remove(pki, _fingerprint("--remove", remove))
    if accept:
        _accept(pki, endpoints, _fingerprint("--accept", accept))
    if not (export or plant or peer or remove or accept):
        _show("heliocal's own certificate, for the plant and for clients to trust", own)
        console.say(f"  File     {own.path}")
        _review(pki, endpoints, target + (f" --state {phrases.quoted(state)}" if state else ""))


def _folders(target: str, state: Path | None) -> tuple[Pki, list[str]]:
    if contact.is_endpoint(target):
        return access.pki_in(state or contact.STATE), [contact.checked(target)]
    if state:
        raise InputError("--state: a config has its own store.path. Leave the option out.")
    config = loader.load(Path(target))
    access.identity(config)  # create the certificate now, so that it names our server's host
    tables = filter(None, (config.plant, config.historian))
    certified = (table for table in tables if table.security != "none" or table.username)
    return access.pki(config), [e for table in certified for e in (table.endpoint, *table.failover)]


def _show(title: str, certificate: Certificate) -> None:
    console.say(f"{title}:")
    console.say(certificate.subject, "  Subject  ")
    expired = " (expired)" if certificate.days_left() < 0 else ""
    console.say(f"  Until    {phrases.date(certificate.valid_until)}{expired}")
    console.say(f"  SHA-1    {certificate.sha1}\n  SHA-256  {certificate.sha256}")


def _fingerprint(option: str, text: str) -> str:
    digits = re.sub(r"[\s:-]", "", text).upper()
    if not re.fullmatch(r"[0-9A-F]{40}|[0-9A-F]{64}", digits):
        raise InputError(f"{option}: give the whole SHA-1 or SHA-256 fingerprint, in hexadecimal.")
    return digits


def _trusted(pki: Pki) -> list[Offer]:
    sides = (_PLANT, pki.plant), (_CLIENT, pki.clients)
    return [(whose, side, found) for whose, side in sides for found in side.accepted()]


def _untrusted(pki: Pki, endpoints: list[str]) -> tuple[list[Offer], PlantError | None]:
    """Return the certificates that are not trusted yet, and the first connection error.

    They are those that the plant's servers present now, and those that were rejected earlier.
    """
    presented, failure = [], None
    for endpoint in endpoints:
        try:
            presented.append(asyncio.run(client.fetch_certificate(LinkSettings(endpoint))))
        except PlantError as error:
            failure = failure or error
    presented += pki.plant.waiting() if failure or not endpoints else []
    servers = [each for each in dict.fromkeys(presented) if each not in pki.plant.accepted()]
    offers = [(_PLANT, pki.plant, certificate) for certificate in servers]
    return offers + [(_CLIENT, pki.clients, found) for found in pki.clients.waiting()], failure


def _having(offers: list[Offer], fingerprint: str) -> list[Offer]:
    return [offer for offer in offers if fingerprint in (offer[2].sha1, offer[2].sha256)]


def _accept(pki: Pki, endpoints: list[str], fingerprint: str) -> None:
    offers, failure = _untrusted(pki, endpoints)
    # One certificate is trusted for one side at a time, and the plant comes first.
    for whose, side, certificate in _having(offers + _trusted(pki), fingerprint)[:1]:
        _show(f"{whose}, now trusted", side.trust(certificate))
        return
    if failure:
        raise OperationError(f"No waiting certificate has that fingerprint. {failure}")
    seen = "".join(f"\n  {whose}: SHA-1 {found.sha1}" for whose, _, found in offers[:10])
    raise InputError(
        "--accept: no certificate has that fingerprint, so nothing was trusted. Compare it again; "
        f"a client must have tried to connect first.{seen}"
    )


def _remove(pki: Pki, fingerprint: str) -> None:
    found = _having(_trusted(pki), fingerprint)
    if not found:
        raise InputError("--remove: no trusted certificate has that fingerprint. List them first.")
    for whose, side, certificate in found:
        side.distrust(certificate)
        _show(f"{whose}, no longer trusted from its next connection", certificate)


def _review(pki: Pki, endpoints: list[str], target: str) -> None:
    for whose, _, certificate in _trusted(pki):
        _show(f"\n{whose}, trusted", certificate)
    offers, failure = _untrusted(pki, endpoints)
    for whose, side, certificate in offers:
        _show(f"\n{whose}, NOT trusted", certificate)
        if not console.interactive():
            console.say("If it shows the same fingerprint, run:")
            console.verbatim(f"  heliocal trust {target} --accept {certificate.sha1}")
        elif typer.confirm("Does it show the same fingerprint? Trust it?"):
            side.trust(certificate)
            console.say("Trusted.")
    if failure:
        raise failure


user = typer.Typer(
    help="Add, list and remove the users of heliocal's server.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@user.command("add")
def add(
    path: options.ConfigPath,
    name: Name,
    role: Annotated[
        Literal["read", "operate", "calibrate"],
        typer.Option(case_sensitive=False, help="Each role has the rights of those before it."),
    ] = "read",
    password_env: options.PasswordVariable = None,
    certificate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Log in by this instead of a password.")
    ] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Replace an existing user.")] = False,
) -> None:
    """Add a user. A running service needs no restart.

    \b
    heliocal user add plant.toml hmi --role operate
    heliocal user add plant.toml metrology --role calibrate --certificate m.der
    """
    file = access.users_file(loader.load(path))
    if name in users.read_users(file) and not replace:
        raise InputError(f"There is a user {name!r}. Add --replace to change role or password.")
    password = None
    if password_env or not certificate:
        password = options.password(password_env, f"New password of {name}", confirm=True)
    der = read_certificate(certificate).der if certificate else None
    added = users.add_user(
        file,
        name,
        users.AccessRole[role.upper()],
        password=password,
        certificate=der,
        put=drafts.put_in_place,
    )
    console.say(f"Added {name}, with the role {role}.")
    if added.fingerprint:
        console.say(f"SHA-256 {added.fingerprint.upper()}")


@user.command("list")
def list_users(path: options.ConfigPath) -> None:
    """List the users."""
    rows = []
    for found in users.read_users(access.users_file(loader.load(path))).values():
        ways = ["password"] * bool(found.password_hash)
        ways += [f"certificate {found.fingerprint.upper()}"] if found.fingerprint else []
        rows.append((found.name, found.role.name.lower(), ", ".join(ways)))
    console.table(("User", "Role", "Logs in by"), rows)


@user.command("remove")
def remove_user(path: options.ConfigPath, name: Name) -> None:
    """Remove a user. That user's open sessions can then no longer call methods."""
    users.remove_user(access.users_file(loader.load(path)), name, drafts.put_in_place)
    console.say(f"Removed {name}.")

"""Opening and closing a session with the plant's server."""

import asyncio
import os
import socket
import time
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from functools import partial

import structlog
from asyncua import ua
from asyncua.ua.uaerrors import UaError, UaStatusCodeError
from cryptography.exceptions import InvalidSignature

from adapters.certificates.x509_files import Certificate
from adapters.opcua import failover
from adapters.opcua.errors import (
    CertificateProblem,
    LoginRefused,
    NoMatchingSecurity,
    PasswordRefused,
    PlantError,
    Unreachable,
    explain,
    status_name,
)
from adapters.opcua.internals import SecureChannel, Ticket
from adapters.opcua.link import Link
from adapters.opcua.security import (
    DISCOVERY,
    Terms,
    agree,
    plant_chain,
    policy_name,
    ranked,
    serving,
)
from adapters.opcua.session import Session
from adapters.opcua.settings import LinkSettings
from adapters.opcua.spans import Spans
from adapters.opcua.stamps import Clock

CLOSE_TIMEOUT = 3.0  # s: a stop must not hang on a stalled link
_CERTIFICATE_REFUSALS = ("BadCertificate", "BadSecurityChecksFailed", "BadApplicationSignature")
_LOGIN_REFUSALS = ("BadUserAccessDenied", "BadIdentityToken", "BadUserSignatureInvalid")

log = structlog.get_logger()

# Sessions that a cut link left on a server, by endpoint, each with that server's start time.
_abandoned: dict[str, list[tuple[Ticket, float]]] = {}


@asynccontextmanager
async def connect(
    settings: LinkSettings,
    *,
    now: Clock = time.time,
    writable: Iterable[str] = (),
    spans: Spans | None = None,
) -> AsyncIterator[Session]:
    """Try once to open a session, with the healthiest server of a redundant set.

    On failure it raises a PlantError that says what to do.

    `now` is the clock that stamps are judged by. Only tags in `writable` can be written.
    """
    attempt = partial(_connect, now=now, writable=writable, spans=spans or Spans())
    async with (
        failover.fittest(settings, attempt) if settings.failover else attempt(settings) as session
    ):
        yield session


@asynccontextmanager
async def _connect(
    settings: LinkSettings, now: Clock, writable: Iterable[str], spans: Spans
) -> AsyncIterator[Session]:
    allowed = frozenset(writable)
    endpoints = await _endpoints(settings)
    terms = await asyncio.to_thread(agree, endpoints, settings)  # reads files, checks RSA keys
    for warning in terms.warnings:
        log.warning("security needs attention", problem=warning)
    channel = _channel(settings, terms)
    link = Link(channel, settings, spans)
    try:
        with _in_words(settings, terms):
            await channel.open()
            await channel.client.create_session()
        with _in_words(settings, terms, logging_in=True):
            await channel.log_in(terms.token, terms.plant, settings)
        await link.start()
        await _close_abandoned(settings, terms, link.server_started)
        security = policy_name(terms.policy_uri)
        yield Session(link, now, allowed, security, terms.plant, terms.warnings)
    finally:
        closed = False
        try:
            await link.stop()
            closed = await _close_session(channel, settings)
        finally:
            channel.close()
            if not closed and channel.ticket and link.server_started:
                left = _abandoned.setdefault(settings.endpoint, [])
                left.append((channel.ticket, link.server_started))


async def fetch_certificate(settings: LinkSettings) -> Certificate:
    """The certificate that the plant's server presents. It is neither checked nor trusted."""
    endpoints = await _endpoints(settings)
    chain = plant_chain([*ranked(endpoints, encrypted=True), *endpoints])
    if not chain:
        raise CertificateProblem(
            f"{settings.endpoint} presents no certificate. Enable security on the server."
        )
    return chain[0]


async def _endpoints(settings: LinkSettings) -> list[ua.EndpointDescription]:
    """Get the server's endpoints. Some servers list them only at the path /discovery."""
    apart = settings.endpoint.rstrip("/").removesuffix(DISCOVERY) + DISCOVERY
    failure = None
    for url in dict.fromkeys((settings.endpoint, apart)):
        channel = SecureChannel(settings, url=url)
        try:
            with _in_words(settings):
                await channel.open()
                if found := serving(await channel.client.get_endpoints() or []):
                    return found
        except PlantError as error:
            failure = failure or error
            if not channel.was_reached or isinstance(error.__cause__, TimeoutError):
                break
        finally:
            channel.close()
    if failure:
        raise failure
    return []


def _channel(settings: LinkSettings, terms: Terms) -> SecureChannel:
    try:
        channel = SecureChannel(settings, terms.channel_policy(), terms.url)
    except (AttributeError, TypeError, ValueError) as error:
        raise CertificateProblem(
            f"The certificate of {settings.endpoint} has no RSA key. Give the server one that has."
        ) from error
    channel.client.application_uri = terms.application_uri
    if terms.user:
        channel.client.user_certificate = terms.user.x509
        channel.client.user_private_key = terms.user.key
    return channel


async def _close_session(channel: SecureChannel, settings: LinkSettings) -> bool:
    """Close the session and its subscription. Returns whether the server answered."""
    if not (channel.is_open and channel.ticket):
        return False
    timeout = min(CLOSE_TIMEOUT, settings.timeout)
    try:
        async with asyncio.timeout(timeout):
            await channel.send(ua.CloseSessionRequest(DeleteSubscriptions=True), timeout)
    except (OSError, UaError):
        return False
    return True


async def _close_abandoned(settings: LinkSettings, terms: Terms, started: float | None) -> None:
    """Reactivate and close the sessions that lost links left open. If that fails, they time out.

    This is skipped after a restart of the server: the old token may then name another client's
    session.
    """
    for ticket, started_then in _abandoned.pop(settings.endpoint, []):
        if started_then != started:
            continue
        channel = _channel(settings, terms)
        try:
            with suppress(PlantError), _in_words(settings, terms):
                await channel.open()
                channel.adopt(ticket)
                await channel.log_in(terms.token, terms.plant, settings)
                await _close_session(channel, settings)
        finally:
            channel.close()


@contextmanager
def _in_words(
    settings: LinkSettings, terms: Terms | None = None, logging_in: bool = False
) -> Iterator[None]:
    """Turn any exception of a handshake step into a PlantError that says what to do."""
    endpoint = settings.endpoint
    try:
        yield
    except PlantError:
        raise
    except UaStatusCodeError as error:
        raise _refusal(error.code, settings, terms, logging_in) from error
    except OSError as error:
        raise _unreachable(error, settings, terms) from error
    except InvalidSignature as error:
        raise CertificateProblem(
            f"{endpoint} could not prove that it owns its certificate. Check the server's key."
        ) from error
    except Exception as error:  # asyncua lets any error out when a reply is malformed
        raise Unreachable(
            f"{endpoint} did not answer as an OPC UA server should ({type(error).__name__}). "
            "Check the port, and the server's log."
        ) from error


def _unreachable(error: OSError, settings: LinkSettings, terms: Terms | None) -> Unreachable:
    cure = "Check the address and port, the firewall, and that the server is running."
    if isinstance(error, TimeoutError):
        what = f"it timed out after {settings.timeout:g} s"
    elif isinstance(error, socket.gaierror):
        what, cure = "the host name is not known", "Check its spelling, or use the IP address."
    elif isinstance(error, ConnectionRefusedError):
        what = "the connection was refused"
    elif isinstance(error, ConnectionError):
        what = "the connection was closed during the handshake"
        if terms and terms.own:
            cure = f"Some servers do that to a certificate they do not trust. {_trust_us(terms)}"
    elif error.errno is None:  # asyncio gives one error for all the addresses of a name
        what = "each address of that name refused the connection, or cannot be reached"
    else:  # on Linux, asyncio's own text is the same for every cause
        what = str(error.strerror) if os.name == "nt" else os.strerror(error.errno).lower()
    return Unreachable(f"Cannot connect to {settings.endpoint}: {what}. {cure}")


def _trust_us(terms: Terms) -> str:
    fingerprint = f" (SHA-1 {terms.own.certificate.sha1})" if terms.own else ""
    return (
        f"Have the plant's administrator trust heliocal's certificate{fingerprint}; "
        "`heliocal trust CONFIG` shows it."
    )


def _refusal(
    status: int, settings: LinkSettings, terms: Terms | None, logging_in: bool
) -> PlantError:
    name, why, endpoint = status_name(status), explain(status), settings.endpoint
    if logging_in and name.startswith(_LOGIN_REFUSALS):
        if settings.username:
            who, cure = f"user {settings.username!r}", "Check the user name and password."
        elif settings.user_certificate:
            who, cure = "the user certificate", "Have the plant's administrator register it."
        else:
            who, cure = "anonymous login", "Give a user name and password."
        if terms and terms.own:
            cure += " If that is in order, the server may not trust heliocal's certificate yet."
        kind = PasswordRefused if settings.password else LoginRefused
        return kind(f"{endpoint} refused {who} ({name}). {cure}")
    if terms and name.startswith(_CERTIFICATE_REFUSALS):
        cure = "Check the server's clock." if "TimeInvalid" in name else _trust_us(terms)
        return CertificateProblem(f"{endpoint} does not accept our certificate: {why}. {cure}")
    if name.startswith("BadSecurity"):
        return NoMatchingSecurity(
            f"{endpoint} refused the connection's security: {why}. Check the server's policies."
        )
    return Unreachable(f"{endpoint} refused the connection: {why}. Its log may say more.")

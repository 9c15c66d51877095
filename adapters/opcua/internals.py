"""Everything on the client's side that reaches into asyncua, whose version is pinned for it.

asyncua's own `connect` starts a supervisor that drops the link after a one-second stall, and its
publish loop decodes every value into objects. `SecureChannel` avoids both, by calling the
lower-level steps itself.
"""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from asyncua import ua
from asyncua.client.client import Client
from asyncua.common.utils import Buffer
from asyncua.ua.status_codes import StatusCodes

from adapters.certificates.x509_files import Certificate
from adapters.opcua.errors import RequestRefused
from adapters.opcua.settings import LinkSettings, address

MAX_MESSAGE_BYTES = 64 << 20

# At debug level the protocol logs each request in full, with the password in it.
_SILENT = logging.Logger("silent", logging.CRITICAL + 1)


@dataclass(frozen=True)
class Ticket:
    """What it takes to pick a session up again on another channel."""

    token: ua.NodeId = field(repr=False)
    nonce: bytes | None = field(repr=False)


class SecureChannel:
    """One socket and secure channel, with at most one session."""

    def __init__(self, settings: LinkSettings, policy: Any = None, url: str = "") -> None:
        """`url` is the configured endpoint with another path."""
        self.client = Client(url or settings.endpoint, timeout=settings.timeout)
        self.client.name = self.client.description = "heliocal"
        self.client.product_uri = "urn:heliocal"
        self.client.session_timeout = round(settings.session_timeout * 1000)
        self.client.secure_channel_timeout = round(settings.channel_lifetime * 1000)
        self.client.uaclient.pre_request_hook = None
        if policy:
            self.client.security_policy = policy
        self.client.uaclient.set_security(self.client.security_policy)
        self._endpoint = url or settings.endpoint
        self._protocol = self.client.uaclient._make_protocol()
        self._protocol.logger = _SILENT
        self.was_reached = False

    async def open(self) -> None:
        """Open the socket and secure channel to the configured address, not an advertised one."""
        # Not `connect_socket`: under Python 3.11 its `wait_for` can swallow a cancellation.
        async with asyncio.timeout(self._protocol.timeout):
            loop = asyncio.get_running_loop()
            await loop.create_connection(lambda: self._protocol, *address(self._endpoint))
        self.was_reached = True
        if not self.is_open:
            raise ConnectionResetError
        self._set_limits(await self._protocol.send_hello(self._endpoint, MAX_MESSAGE_BYTES))
        self._report_aborts()
        await self._open_secure_channel()

    def _report_aborts(self) -> None:
        """Make a request fail when its reply ends in an abort chunk.

        asyncua drops such a reply, and the request would wait for ever.
        """
        connection: Any = self._protocol._connection
        receive = connection._receive

        def receive_or_refuse(chunk: Any) -> Any:
            message = receive(chunk)
            if chunk.MessageHeader.ChunkType == ua.ChunkType.Abort:
                waiting = self._protocol._callbackmap.pop(chunk.SequenceHeader.RequestId, None)
                if waiting and not waiting.done():
                    waiting.set_exception(RequestRefused(int.from_bytes(chunk.Body[:4], "little")))
            return message

        connection._receive = receive_or_refuse

    async def _open_secure_channel(self) -> None:
        """Open the secure channel, and raise the status of a ServiceFault.

        node-opcua refuses a certificate with a ServiceFault, whose status asyncua drops.
        """
        protocol: Any = self._protocol
        deliver = protocol._call_callback

        def deliver_unless_a_fault(request_id: int, body: Buffer) -> None:
            protocol.check_answer(body, "")
            deliver(request_id, body)

        protocol._call_callback = deliver_unless_a_fault
        try:
            await self.client.open_secure_channel()
        finally:
            del protocol._call_callback

    def _set_limits(self, theirs: ua.Acknowledge) -> None:
        """Set the message size limits from the server's Acknowledge.

        asyncua wrongly applies the server's limit for requests to replies, and not to requests.
        """
        connection = self._protocol._connection
        limits, encode = connection._limits, connection.message_to_binary
        limits.max_recv_buffer = max(theirs.SendBufferSize, theirs.ReceiveBufferSize)
        limits.max_send_buffer = min(theirs.SendBufferSize, theirs.ReceiveBufferSize)
        limits.max_message_size, limits.max_chunk_count = MAX_MESSAGE_BYTES, 0
        in_chunks = theirs.MaxChunkCount * (limits.max_send_buffer - 128)  # less the headers
        largest = min(theirs.MaxMessageSize or MAX_MESSAGE_BYTES, in_chunks or MAX_MESSAGE_BYTES)

        def encode_if_it_fits(message: bytes, **options: Any) -> bytes:
            if len(message) > largest:
                raise RequestRefused(StatusCodes.BadRequestTooLarge)
            return encode(message, **options)

        connection.message_to_binary = encode_if_it_fits  # type: ignore[method-assign,assignment]

    @property
    def is_open(self) -> bool:
        transport = self._protocol.transport
        return transport is not None and not transport.is_closing()

    @property
    def lifetime(self) -> float:
        return self.client.secure_channel_timeout / 1000

    def when_closed(self, callback: Callable[[Exception | None], None]) -> None:
        self._protocol.on_connection_lost = callback

    async def renew(self) -> None:
        # asyncua checks the old token's expiry by our clock, so date the token by our clock too.
        self._protocol._connection.security_token.CreatedAt = datetime.now(UTC)
        await self.client.open_secure_channel(renew=True)
        self._protocol.revolve_security_token()

    async def log_in(
        self, token: ua.UserTokenPolicy, certificate: Certificate | None, settings: LinkSettings
    ) -> None:
        """Activate with the token policy and certificate that we vetted, not those sent later."""
        self.client._policy_ids = [token]
        if certificate:
            self.client.security_policy.peer_certificate = certificate.der
        await self.client.activate_session(
            settings.username, settings.password, self.client.user_certificate
        )

    @property
    def ticket(self) -> Ticket | None:
        token = self._protocol.authentication_token
        return None if token.is_null() else Ticket(token, self.client._server_nonce)

    def adopt(self, ticket: Ticket) -> None:
        self._protocol.authentication_token = ticket.token
        self.client._server_nonce = ticket.nonce  # type: ignore[assignment]

    def send(self, request: Any, timeout_hint: float) -> "asyncio.Future[Buffer]":
        """The reply, undecoded. The future fails when the channel does, or on an abort."""
        request.RequestHeader.Timestamp = datetime.now(UTC)  # some servers refuse an old one
        return self._protocol._send_request(request, timeout_hint)

    def close(self) -> None:
        """Send CloseSecureChannel if that needs no waiting, and close the socket in any case."""
        protocol, transport = self._protocol, self._protocol.transport
        if transport is None:
            return
        if protocol._connection.is_open() and not transport.is_closing():
            goodbye = ua.CloseSecureChannelRequest()
            kind: Any = ua.MessageType.SecureClose
            protocol._send_request(goodbye, message_type=kind).cancel()
        if transport.get_write_buffer_size():
            transport.abort()
        else:
            transport.close()

"""The listening socket, and connections that end on bad input where asyncua would wait."""
# mypy: allow-untyped-calls

import asyncio
from contextlib import suppress
from typing import Any

import structlog
from asyncua import ua
from asyncua.server.binary_server_asyncio import BinaryServer, OPCUAProtocol
from asyncua.server.internal_server import InternalServer
from asyncua.ua.ua_binary import uatcp_to_binary

from opcua_model import limits
from opcua_model.encoding import status
from opcua_model.endpoint import Endpoint
from opcua_model.internals.requests import Processor, Served

log = structlog.get_logger()


class Listener(BinaryServer):
    def __init__(self, stack: InternalServer, endpoint: Endpoint, served: Served) -> None:
        super().__init__(stack, endpoint.host, endpoint.port, limits.TRANSPORT)
        self.set_policies(endpoint.channel_policies())
        self._served = served

    def _make_protocol(self) -> OPCUAProtocol:
        shared = (self._policies, self.clients, self.closing_tasks, self.limits)
        return _Connection(self._served, self.iserver, *shared)

    async def keep_listening(self) -> None:
        """Open the listening socket again if it has been closed.

        On Windows, asyncio closes it for good when a client resets during an accept.
        """
        server: Any = self._server
        if server.sockets and all(each.fileno() != -1 for each in server.sockets):
            return
        if server.sockets:
            log.warning("the listening socket was closed, and is opened again", port=self.port)
        self._close_sockets()
        loop = asyncio.get_running_loop()
        self._server = await loop.create_server(self._make_protocol, self.hostname, self.port)

    def _close_sockets(self) -> None:
        with suppress(OSError, ValueError):  # raised if the socket is closed already
            if self._server:
                self._server.close()

    async def stop(self) -> None:
        """Abort every connection and stop. asyncua would wait on a client that does not read."""
        self._close_sockets()
        for transport in list(self.iserver.asyncio_transports):
            transport.abort()
        await asyncio.sleep(0)  # lets each connection learn of it
        await super().stop()


class _Connection(OPCUAProtocol):
    processor: Processor

    def __init__(self, served: Served, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._served = served

    def connection_made(self, transport: Any) -> None:
        if len(self.clients) >= limits.CONNECTIONS:
            _end(transport, "BadTcpServerTooBusy")
            return
        super().connection_made(transport)
        self.processor = Processor(self._served, self.iserver, transport, self.limits)
        self.processor.set_policies(self.policies)

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        if len(self._buffer) >= 8 and self._buffer[:3] not in (b"HEL", b"OPN", b"MSG", b"CLO"):
            _end(self.transport, "BadTcpMessageTypeInvalid")
        elif int.from_bytes(self._buffer[4:8], "little") > limits.CHUNK_BYTES:
            _end(self.transport, "BadTcpMessageTooLarge")

    async def _process_one_msg(self, header: Any, buf: Any) -> bool:
        try:
            return await super()._process_one_msg(header, buf)
        except Exception:  # noqa: BLE001 - whatever a client sends ends its own connection only
            _end(self.transport, "BadSecurityChecksFailed")
            return False

    async def _activation_watchdog(self) -> None:
        """Close the connection once it has had no activated session for `LOGIN_S` seconds.

        This includes a connection whose session was closed, timed out or moved to another one.
        """
        idle_s = 0.0
        while idle_s < limits.LOGIN_S:
            await asyncio.sleep(limits.LOGIN_S / 10)
            in_use = self._served.sessions.uses(self.processor)
            idle_s = 0.0 if in_use else idle_s + limits.LOGIN_S / 10
        _end(self.transport, "BadTimeout")


def _end(transport: Any, verdict: str) -> None:
    log.warning("client dropped", client=transport.get_extra_info("peername"), reason=verdict)
    message = ua.ErrorMessage(status(verdict), ua.String(status(verdict).doc))
    transport.write(uatcp_to_binary(ua.MessageType.Error, message))  # type: ignore[arg-type]
    transport.abort()

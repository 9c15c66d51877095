"""Loopback TCP proxies that cut a link, stall it without a word, or bend its messages."""

import asyncio
import contextlib
import math
import struct
from urllib.parse import urlsplit

from asyncua import ua


class Proxy:
    """`async with Proxy(server_endpoint) as proxy`, then connect to `proxy.endpoint`."""

    def __init__(self, target, record=False):
        self.target = target
        self.sent = bytearray()  # what clients sent, if `record`
        self._record = record
        self._refusing = False
        self._flowing = asyncio.Event()
        self._flowing.set()
        self._links = {}

    @property
    def connections(self):
        return len(self._links)

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.endpoint = f"opc.tcp://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.cut()
        await asyncio.gather(*self._links, return_exceptions=True)

    def cut(self):
        """Drop every connection, and each new one until `restore`."""
        self._refusing = True
        for writers in self._links.values():
            for writer in writers:
                writer.transport.abort()
        self._flowing.set()

    def stall(self):
        """Hold all bytes, both ways, with the sockets open, until `restore`."""
        self._flowing.clear()

    def restore(self):
        self._refusing = False
        self._flowing.set()

    async def _serve(self, from_client, to_client):
        writers = self._links[asyncio.current_task()] = [to_client]
        try:
            if not self._refusing:
                port = urlsplit(self.target).port
                from_server, to_server = await asyncio.open_connection("127.0.0.1", port)
                writers.append(to_server)
                await asyncio.gather(
                    self._pump(from_client, to_server, self._record),
                    self._pump(from_server, to_client, False),
                )
        except OSError:
            pass  # the server is down, which the client learns by being dropped
        finally:
            for writer in writers:
                writer.close()
            del self._links[asyncio.current_task()]

    async def _pump(self, reader, writer, record):
        try:
            while data := await reader.read(1 << 16):
                await self._flowing.wait()
                if record:
                    self.sent += data
                writer.write(data)
                await writer.drain()
        except OSError:
            pass
        await self._flowing.wait()
        writer.close()


class BlackHole(Proxy):
    """A cut that neither end is told of. Afterwards the client learns that its socket is dead."""

    def cut(self):
        self._refusing = True

    def restore(self):
        for to_client, *_ in self._links.values():
            to_client.transport.abort()
        super().restore()

    async def __aexit__(self, *error):
        self._server.close()
        for link in self._links:
            link.cancel()
        await asyncio.gather(*self._links, return_exceptions=True)

    async def _pump(self, reader, writer, record):
        with contextlib.suppress(OSError):
            while data := await reader.read(1 << 16):
                if not self._refusing and not writer.is_closing():
                    writer.write(data)


def _header(kind, body):
    return kind + struct.pack("<I", 8 + len(body)) + body


def _error(status):
    return struct.pack("<Ii", getattr(ua.StatusCodes, status), -1)


async def _chunk(reader):
    try:
        head = await reader.readexactly(8)
        return head + await reader.readexactly(struct.unpack("<I", head[4:])[0] - 8)
    except (asyncio.IncompleteReadError, OSError):
        return b""


class Aborting(Proxy):
    """On a link without security, it ends each reply of over `most` bytes in an abort chunk."""

    def __init__(self, target, most=math.inf):
        super().__init__(target)
        self._most, self.aborted, self.accepted = most, 0, 0

    async def _serve(self, *streams):
        self.accepted += 1
        await super()._serve(*streams)

    async def _pump(self, reader, writer, record):
        size = 0
        while chunk := await _chunk(reader):
            size += len(chunk)
            if chunk[:4] == b"MSGF" and size > self._most:
                chunk = _header(b"MSGA", chunk[8:24] + _error("BadResponseTooLarge"))
                self.aborted += 1
            size *= chunk[:4] == b"MSGC"
            writer.write(chunk)
        writer.close()


class DiscoveryApart(Proxy):
    """As Milo 0.6: a channel without security at `/discovery` alone, and no other kind there."""

    def __init__(self, target, path):
        super().__init__(target)
        self._path, self._others = path.encode(), {}

    async def _serve(self, from_client, to_client):
        self._others[from_client] = to_client
        await super()._serve(from_client, to_client)

    async def _pump(self, reader, writer, record):
        hello = b""
        while chunk := await _chunk(reader):
            hello = chunk if chunk.startswith(b"HEL") else hello
            wanted = b"/discovery" if b"SecurityPolicy#None" in chunk else self._path
            if hello and chunk.startswith(b"OPN") and not hello.endswith(wanted):
                self._others[reader].write(_header(b"ERRF", _error("BadSecurityPolicyRejected")))
                break
            writer.write(chunk)
        writer.close()

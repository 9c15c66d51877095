"""A loopback TCP proxy that can cut a link, or stall it without a word."""

import asyncio
from urllib.parse import urlsplit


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

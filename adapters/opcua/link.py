"""Requests on a live session: paced, batched to the server's limits, and watched for silence."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.ua_binary import struct_from_binary
from asyncua.ua.uaerrors import UaError, UaStatusCodeError

from adapters.opcua import signal_nodes
from adapters.opcua.decoding import UNDECODABLE, response_status
from adapters.opcua.errors import LinkLost, RequestRefused, explain, is_bad, status_name
from adapters.opcua.internals import SecureChannel
from adapters.opcua.settings import LinkSettings
from adapters.opcua.signal_nodes import SignalNode
from adapters.opcua.spans import Spans
from adapters.opcua.stamps import UNSPECIFIED, from_datetime
from adapters.opcua.structures import Structures
from adapters.opcua.tag_syntax import TagProblem, split_part
from adapters.opcua.tags import resolve

Item = TypeVar("Item")
_Answer = TypeVar("_Answer")

BURST = 5  # requests that may go out back to back
# For each service: our own largest batch, which keeps a reply quick to decode, and the
# capabilities by which a server may lower it.
BATCHES = {
    "read": (1000, ["OperationLimits_MaxNodesPerRead"]),
    "browse": (250, ["OperationLimits_MaxNodesPerBrowse"]),
    "monitor": (500, ["OperationLimits_MaxMonitoredItemsPerCall"]),
    "history": (8, ["OperationLimits_MaxNodesPerHistoryReadData", "MaxHistoryContinuationPoints"]),
}
TOO_LARGE = {
    "BadTooManyOperations",
    "BadRequestTooLarge",
    "BadResponseTooLarge",
    "BadEncodingLimitsExceeded",
    "BadTcpMessageTooLarge",
}
# Refusals that no single item is to blame for, so that asking in parts would only add load.
WHOLESALE = {
    "BadServiceUnsupported",
    "BadNotImplemented",
    "BadNotSupported",
    "BadUserAccessDenied",
    "BadTimeout",
    "BadRequestTimeout",
    "BadServerTooBusy",
    "BadTcpServerTooBusy",
    "BadResourceUnavailable",
    "BadOutOfMemory",
    "BadSubscriptionIdInvalid",
}
_FATAL = ("BadSession", "BadSecureChannel", "BadServerHalted", "BadShutdown", "BadConnection")


class Link:
    def __init__(self, channel: SecureChannel, settings: LinkSettings, spans: Spans) -> None:
        self.settings, self.spans = settings, spans
        self.namespaces: list[str] = []
        self.batch = {service: size for service, (size, _) in BATCHES.items()}
        self.server_started: float | None = None
        self._channel = channel
        self._lost: str | None = None
        self._heard = self._next_request = time.monotonic()
        self._searching: list[float] = []  # until when each open history request is waited for
        # Until when to wait for replies that queued behind a slow history read.
        self._searched = 0.0
        self._tasks: list[asyncio.Task[None]] = []
        self._structures = Structures(self._attribute, self._supertype)

    async def start(self) -> None:
        self._channel.when_closed(self._on_close)
        self.run(self._watch())
        self.run(self._renew())
        limits = [(service, name) for service, (_, names) in BATCHES.items() for name in names]
        *values, started = await self.read_standard(
            *(f"ServerCapabilities_{name}" for _, name in limits), "ServerStatus_StartTime"
        )
        for (service, _), limit in zip(limits, values, strict=True):
            if isinstance(limit, int) and limit > 0:
                self.batch[service] = min(self.batch[service], limit)
        self.server_started = from_datetime(started)
        await self._read_namespaces()

    async def stop(self) -> None:
        self._lost = self._lost or "the session was closed"
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def run(self, work: Coroutine[Any, Any, None]) -> None:
        """Work in the background for as long as the link lasts. If it fails, so does the link."""

        def finished(task: "asyncio.Task[None]") -> None:
            error = None if task.cancelled() else task.exception()
            if error:
                self._lost = self._lost or f"{type(error).__name__}: {error}"

        self._tasks.append(asyncio.create_task(work))
        self._tasks[-1].add_done_callback(finished)

    def lose(self, why: str, *, drop: bool = True) -> LinkLost:
        """Give the link up. Without `drop`, the socket stays for an orderly close."""
        self._lost = self._lost or why
        if drop:
            self._channel.close()
        return LinkLost(
            f"The link to {self.settings.endpoint} is gone: {self._lost}. "
            "Check the network, and that the plant's server is running."
        )

    def _on_close(self, _cause: Exception | None) -> None:
        self._lost = self._lost or "the connection was closed"

    def check(self) -> None:
        if self._lost:
            raise self.lose(self._lost, drop=False)

    async def call(
        self, request: Any, decode: Callable[[Buffer], Any] | None = None, timeout: float = 0
    ) -> Any:
        """Send one request. Return asyncua's response, or `decode` of the body after its header."""
        await self._pace()
        body = await self._exchange(request, timeout or self.settings.request_timeout)
        try:
            rest = body.copy()
            status = response_status(rest)
            if not is_bad(status):
                kind = type(request).__name__.removesuffix("Request") + "Response"
                return decode(rest) if decode else struct_from_binary(kind, body)
        except UNDECODABLE as error:
            raise RequestRefused(StatusCodes.BadDecodingError) from error
        if status_name(status).startswith(_FATAL):
            raise self.lose(explain(status))
        raise RequestRefused(status)

    @contextmanager
    def searching(self) -> Iterator[float]:
        """Wrap a history request, and yield its timeout in seconds.

        A historian may answer nothing else while it searches, so silence during the request does
        not count as a lost link.
        """
        began, timeout = time.monotonic(), self.settings.timeout
        self._searching.append(until := began + self.settings.history_timeout)
        try:
            yield self.settings.history_timeout
            if time.monotonic() - began > timeout / 2:
                self._searched = time.monotonic() + timeout
        finally:
            self._searching.remove(until)

    @property
    def patient_until(self) -> float:
        """The monotonic time until which a history request explains the server's silence."""
        return max([self._searched, *self._searching])

    async def _exchange(self, request: Any, timeout: float) -> Buffer:
        self.check()
        deadline, reply = time.monotonic() + timeout, None
        try:
            reply = self._channel.send(request, timeout)
            while not reply.done():
                if (left := max(deadline, self.patient_until) - time.monotonic()) <= 0:
                    raise RequestRefused(StatusCodes.BadTimeout)
                await asyncio.wait([reply], timeout=min(left, timeout))
            body = reply.result()
        except UaStatusCodeError as error:
            raise self.lose(explain(error.code)) from error
        except OSError as error:
            raise self.lose("the connection was closed") from error
        finally:
            if reply and not reply.cancel() and not reply.cancelled():
                reply.exception()  # so that asyncio does not log it as lost
        self._heard = time.monotonic()
        return body

    async def _pace(self) -> None:
        spacing, now = 1 / self.settings.requests_per_second, time.monotonic()
        turn = max(self._next_request, now - (BURST - 1) * spacing)
        self._next_request = turn + spacing
        if turn > now:
            await asyncio.sleep(turn - now)

    async def batched(
        self,
        service: str,
        items: Sequence[Item],
        send: Callable[[list[Item]], Awaitable[list[_Answer]]],
        refused: Callable[[ua.StatusCode], _Answer],
    ) -> list[_Answer]:
        """Send the items in batches, and return one result for each.

        A refused batch is halved until the item that causes the refusal is alone.
        """
        results: list[_Answer] = []
        while len(results) < len(items):
            batch = list(items[len(results) : len(results) + self.batch[service]])
            try:
                answers = await send(batch) or []
                if len(answers) != len(batch):
                    raise RequestRefused(StatusCodes.BadUnknownResponse)
                results += answers
            except RequestRefused as refusal:
                name, half = status_name(refusal.status), len(batch) // 2
                if not half or name in WHOLESALE:
                    results += [refused(ua.StatusCode(ua.UInt32(refusal.status)))] * len(batch)
                elif name == "BadTooManyOperations":
                    self.batch[service] = half
                else:
                    for part in (batch[:half], batch[half:]):
                        results += await self.batched(service, part, send, refused)
        return results

    async def read(self, items: Sequence[tuple[ua.NodeId, int]]) -> list[ua.DataValue]:
        """Attributes of nodes, each with its own status."""

        async def send(batch: list[tuple[ua.NodeId, int]]) -> list[ua.DataValue]:
            return list((await self.call(_read_request(batch))).Results or [])

        values = await self.batched("read", items, send, lambda code: ua.DataValue(StatusCode=code))
        return [
            signal_nodes.taken(node, value) if attribute == AttributeIds.Value else value
            for (node, attribute), value in zip(items, values, strict=True)
        ]

    async def read_standard(self, *names: str) -> list[Any]:
        """Values below the Server object, or None where there is none."""
        values = await self.read([(_standard(name), AttributeIds.Value) for name in names])
        return [content(value) for value in values]

    async def resolve(self, tags: Iterable[str]) -> tuple[dict[str, ua.NodeId], dict[str, str]]:
        """The node of each tag that can have one, and the problem of each that cannot."""
        wanted = list(tags)
        nodes, problems = await self._resolve(wanted)
        if problems:  # a driver that starts late adds its namespace late
            await self._read_namespaces()
            nodes, problems = await self._resolve(wanted)
        return nodes, problems

    async def _resolve(self, tags: list[str]) -> tuple[dict[str, ua.NodeId], dict[str, str]]:
        nodes, problems = {}, {}
        for tag in tags:
            try:
                nodes[tag] = await self._node(tag)
            except TagProblem as problem:
                problems[tag] = str(problem)
        return nodes, problems

    async def _node(self, tag: str) -> ua.NodeId:
        path, whole = split_part(tag)
        node, measured = resolve(whole, self.namespaces), tag in self.settings.measurements
        if not (path or measured):
            return node
        return SignalNode(node, await self._structures.part(node, path), measured)

    async def _attribute(self, node: ua.NodeId, attribute: int) -> Any:
        return content((await self.read([(node, attribute)]))[0])

    async def _supertype(self, data_type: ua.NodeId) -> ua.NodeId | None:
        request, subtype = ua.BrowseRequest(), ua.NodeId(ua.Int32(ObjectIds.HasSubtype))
        request.Parameters.View.Timestamp = UNSPECIFIED
        upwards = ua.BrowseDescription(data_type, ua.BrowseDirection.Inverse, subtype)
        request.Parameters.NodesToBrowse = [upwards]
        try:
            parent = (await self.call(request)).Results[0].References[0].NodeId
        except (RequestRefused, IndexError, TypeError):
            return None
        return ua.NodeId(parent.Identifier, parent.NamespaceIndex)

    async def _read_namespaces(self) -> None:
        (uris,) = await self.read_standard("NamespaceArray")
        if isinstance(uris, list):
            self.namespaces = [str(uri or "") for uri in uris]

    async def _watch(self) -> None:
        """Probe a quiet link. That also keeps the session from timing out."""
        timeout = self.settings.timeout
        pause = min(timeout, self._channel.client.session_timeout / 1000 or timeout) / 4
        probe = [(_standard("ServerStatus_State"), int(AttributeIds.Value))]
        while True:
            await asyncio.sleep(pause)
            heard = self._heard
            if time.monotonic() - heard >= pause:
                try:
                    await self.call(_read_request(probe), timeout=timeout)
                except RequestRefused:
                    if self._heard == heard:
                        raise self.lose(f"no answer for {timeout:g} s") from None

    async def _renew(self) -> None:
        while True:
            await asyncio.sleep(max(0.75 * self._channel.lifetime, 0.5))
            try:
                await self._channel.renew()
            except (OSError, UaError) as error:
                raise self.lose("the secure channel could not be renewed") from error


def status_of(value: ua.DataValue) -> int:
    return value.StatusCode.value if value.StatusCode else 0


def content(value: ua.DataValue) -> Any:
    """What a DataValue holds, or None if its status is bad."""
    return None if value.Value is None or is_bad(status_of(value)) else value.Value.Value


def _standard(name: str) -> ua.NodeId:
    return ua.NodeId(getattr(ObjectIds, f"Server_{name}"))


def _read_request(items: Iterable[tuple[ua.NodeId, int]]) -> ua.ReadRequest:
    nodes = [ua.ReadValueId(node, attribute) for node, attribute in items]
    return ua.ReadRequest(
        Parameters=ua.ReadParameters(
            TimestampsToReturn=ua.TimestampsToReturn.Both, NodesToRead=nodes
        )
    )

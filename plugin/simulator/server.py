"""A plant's SCADA and historian: a real OPC UA server over given samples."""

import asyncio
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Self

from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.server import Server
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from adapters.certificates.folders import Pki
from adapters.errors import OperationError
from adapters.opcua.parts import NUMBER_FORMATS
from adapters.opcua.stamps import Clock, to_datetime
from adapters.samples import NO_SAMPLES, Samples
from plugin.simulator.access import TrustedClients
from plugin.simulator.archive import BAD, Archive, refusal

NAMESPACE = "urn:plant"
PAGE_SIZE = 10_000  # history values for each tag and reply
TICK = 0.25  # s between looks at the clock
MAX_CATCH_UP = 50  # live values for each tag and tick; past that, clients are told of an overflow
_OVERFLOW = 0x0480
_FIRST_FOLDER = 1_000_000  # a node id, beyond those that the server gives out by itself
_POLICIES = [
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
]


@dataclass(frozen=True)
class PlantTag:
    """A tag with a `value` is a setting and keeps no history. Any other is a signal."""

    name: str
    history: Samples = NO_SAMPLES  # may run into the future; NaN is served as bad quality
    unit: str = ""
    type: str = "Double"  # an OPC UA built-in type: "Float", "Int16", "Boolean", "String", ...
    value: float | str | list[float] | None = None
    writable: bool = False
    description: str = ""
    folder: str = ""  # "MS1" shows the tag "MS1.GHI" as GHI, in a folder of that name


def tag_id(name: str) -> str:
    return f"nsu={NAMESPACE};s={name}"


class PlantServer:
    """Serves while inside `async with`. Samples appear, live and in history, as `now` passes them.

    With `pki` it is signed and encrypted, and admits the clients which that trusts.
    `on_write(name, value)` is called after each write by a client.
    """

    def __init__(
        self,
        endpoint: str,
        tags: Iterable[PlantTag],
        *,
        now: Clock = time.time,
        history: bool = True,
        pki: Pki | None = None,
        on_write: Callable[[str, Any], object] | None = None,
    ) -> None:
        self.endpoint, self.now = endpoint, now
        self.tags = {tag.name: tag for tag in tags}
        self.page_size = PAGE_SIZE
        self._keeps_history, self._pki, self._on_write = history, pki, on_write
        self._server = Server(user_manager=TrustedClients(pki.clients if pki else None))
        self._archives = {
            name: Archive(tag.history, ua.VariantType[tag.type])
            for name, tag in self.tags.items()
            if tag.value is None and ua.VariantType[tag.type] in NUMBER_FORMATS
        }
        self._shown = dict.fromkeys(self._archives, -math.inf)  # the last stamp sent live
        self._namespace = 0

    async def __aenter__(self) -> Self:
        await self._set_up()
        self._namespace = await self._register_namespace()
        self._folder = await self._add_folder(self._server.nodes.objects, 1, "Plant")
        names = dict.fromkeys(tag.folder for tag in self.tags.values() if tag.folder)
        self._folders = {
            name: await self._add_folder(self._folder, _FIRST_FOLDER + number, name)
            for number, name in enumerate(names, 1)
        }
        for tag in self.tags.values():
            await self._add(tag)
        await self.catch_up(1)
        try:
            await self._server.start()
        except OSError as error:
            raise OperationError(
                f"The simulated plant cannot listen on {self.endpoint}: {error.strerror}. "
                "Stop what uses that port, or choose another."
            ) from error
        self._player = asyncio.create_task(self._play())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._player.cancel()
        await self._server.stop()
        for session in list(self._server.iserver._external_sessions.values()):
            await session.close_session()

    def value(self, name: str) -> Any:
        """What a client would read now. None stands for bad quality."""
        held = self._server.read_attribute_value(self._node(name)).Value
        return held.Value if held else None

    async def push(self, name: str, value: Any, stamp: float | None = None) -> None:
        """Set a tag's live value, and add it to the history of a signal."""
        stamp = self.now() if stamp is None else stamp
        if name in self._archives:
            self._archives[name].add(stamp, value)
            self._shown[name] = max(self._shown[name], min(stamp, self.now()))
        await self._show(name, value, stamp)

    def record(self, name: str, samples: Samples) -> None:
        """Replace a signal's history with `samples`, from their first timestamp on."""
        self._archives[name].replace_from(samples)

    async def catch_up(self, most: int = MAX_CATCH_UP) -> None:
        """Send out the samples that the clock has passed. This also happens by itself."""
        now = self.now()
        for name, archive in self._archives.items():
            if self._shown[name] >= archive.planned_until:
                continue
            samples = archive.samples
            first, stop = samples.time.searchsorted([self._shown[name], now], "right")
            skipped = stop - first > most > 1
            for row in range(max(first, stop - most), stop):
                self._shown[name] = stamp = float(samples.time[row])
                await self._show(name, samples.value[row], stamp, _OVERFLOW if skipped else 0)
                skipped = False

    async def _play(self) -> None:
        while True:
            await asyncio.sleep(TICK)
            await self.catch_up()

    async def _set_up(self) -> None:
        server, inner = self._server, self._server.iserver
        await server.init()
        server.set_endpoint(self.endpoint)
        server.set_server_name("heliocal simulated plant")
        server.allow_remote_admin(False)
        server.set_identity_tokens([ua.AnonymousIdentityToken])
        server.set_security_policy(_POLICIES if self._pki else [ua.SecurityPolicyType.NoSecurity])
        if self._pki:
            identity = self._pki.identity("simulated-plant")
            await server.set_application_uri(identity.application_uri)
            await server.load_certificate(identity.certificate)
            await server.load_private_key(identity.key)
        inner.disabled_clock = True
        inner.set_attribute_value_callback(
            ua.NodeId(ua.Int32(ObjectIds.Server_ServerStatus_CurrentTime)),
            lambda *_: ua.DataValue(ua.Variant(to_datetime(self.now()))),
        )
        write_unchecked = inner.attribute_service.write

        async def write(params: ua.WriteParameters, user: User) -> list[ua.StatusCode]:
            if user.role is UserRole.Admin:  # this process itself: no client gets that role
                return await write_unchecked(params, user)
            return [ua.StatusCode(ua.UInt32(await self._write(one))) for one in params.NodesToWrite]

        inner.attribute_service.write = write  # type: ignore[method-assign,assignment]
        inner.history_manager.read_history = self._read_history  # type: ignore[method-assign]

    async def _register_namespace(self) -> int:
        return await self._server.register_namespace(NAMESPACE)

    def _node(self, name: str) -> ua.NodeId:
        return ua.NodeId(ua.String(name), ua.Int16(self._namespace))

    def _name(self, node: ua.NodeId) -> str:
        ours = node.NamespaceIndex == self._namespace and node in self._server.iserver.aspace
        return node.Identifier if ours and isinstance(node.Identifier, str) else ""

    async def _add_folder(self, parent: Any, number: int, name: str) -> Any:
        node = ua.NodeId(ua.Int32(number), ua.Int16(self._namespace))
        return await parent.add_folder(node, f"{self._namespace}:{name}")

    async def _add(self, tag: PlantTag) -> None:
        historized = self._keeps_history and tag.name in self._archives
        access = 1 | 2 * tag.writable | 4 * historized  # read, write, read history
        attributes: Any = ua.VariableAttributes()
        shown = tag.name.removeprefix(f"{tag.folder}.")
        attributes.DisplayName = ua.LocalizedText(shown)
        attributes.Description = ua.LocalizedText(tag.description)
        attributes.DataType = ua.NodeId(ua.Int32(ua.VariantType[tag.type].value))
        attributes.ValueRank = 1 if isinstance(tag.value, list) else -1
        attributes.AccessLevel = attributes.UserAccessLevel = access
        attributes.Historizing = historized
        item = ua.AddNodesItem(
            ParentNodeId=self._folders.get(tag.folder, self._folder).nodeid,
            ReferenceTypeId=ua.NodeId(ua.Int32(ObjectIds.Organizes)),
            RequestedNewNodeId=self._node(tag.name),
            BrowseName=ua.QualifiedName(shown, self._namespace),
            NodeClass=ua.NodeClass.Variable,
            NodeAttributes=attributes,
            TypeDefinition=ua.NodeId(ua.Int32(ObjectIds.BaseDataVariableType)),
        )
        (added,) = await self._server.iserver.isession.add_nodes([item])
        added.StatusCode.check()
        if tag.unit:
            unit = ua.EUInformation(UnitId=-1, DisplayName=ua.LocalizedText(tag.unit))
            await self._server.get_node(added.AddedNodeId).add_property(
                ua.NodeId(NamespaceIndex=ua.Int16(self._namespace)), "0:EngineeringUnits", unit
            )
        if tag.value is None:
            waiting = ua.StatusCode(ua.UInt32(StatusCodes.BadWaitingForInitialData))
            await self._store(tag.name, ua.DataValue(StatusCode=waiting))
        else:
            await self._show(tag.name, tag.value, self.now())

    async def _show(self, name: str, value: Any, stamp: float, status: int = 0) -> None:
        kind = ua.VariantType[self.tags[name].type]
        if isinstance(value, float) and math.isnan(value):
            variant, status = ua.Variant(), status | BAD
        elif isinstance(value, list):
            variant = ua.Variant([_native(each, kind) for each in value], kind)
        else:
            variant = ua.Variant(_native(value, kind), kind)
        stamps: Any = to_datetime(stamp), to_datetime(self.now())
        await self._store(name, ua.DataValue(variant, ua.StatusCode(ua.UInt32(status)), *stamps))

    async def _store(self, name: str, value: ua.DataValue) -> None:
        await self._server.write_attribute_value(self._node(name), value)

    async def _write(self, request: ua.WriteValue) -> int:
        tag, given = self.tags.get(self._name(request.NodeId)), request.Value.Value
        if not tag or not tag.writable or request.AttributeId != AttributeIds.Value:
            return StatusCodes.BadNotWritable
        if given is None or given.Value is None or given.VariantType.name != tag.type:
            return StatusCodes.BadTypeMismatch
        if isinstance(given.Value, list) != isinstance(tag.value, list):
            return StatusCodes.BadTypeMismatch
        await self.push(tag.name, given.Value)
        if self._on_write:
            self._on_write(tag.name, given.Value)
        return StatusCodes.Good

    async def _read_history(self, params: ua.HistoryReadParameters) -> list[ua.HistoryReadResult]:
        if params.ReleaseContinuationPoints:
            return [ua.HistoryReadResult() for _ in params.NodesToRead]
        return [self._page(params.HistoryReadDetails, each) for each in params.NodesToRead]

    def _page(self, details: Any, request: ua.HistoryReadValueId) -> ua.HistoryReadResult:
        if request.NodeId not in self._server.iserver.aspace:
            return refusal(StatusCodes.BadNodeIdUnknown)
        archive = self._archives.get(self._name(request.NodeId)) if self._keeps_history else None
        if not archive or not isinstance(details, ua.ReadRawModifiedDetails):
            return refusal(StatusCodes.BadHistoryOperationUnsupported)
        return archive.read(details, request.ContinuationPoint, self.now(), self.page_size)


def _native(value: Any, kind: ua.VariantType) -> Any:
    """Convert a value to the Python type for `kind`.

    asyncua cannot encode numpy's numbers, and one of them would stop a whole subscription.
    """
    if kind in (ua.VariantType.Float, ua.VariantType.Double):
        return float(value)
    if kind is ua.VariantType.Boolean:
        return bool(value)
    return round(float(value)) if kind in NUMBER_FORMATS else value

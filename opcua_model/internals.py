"""Everything that reaches into asyncua's server, whose version is pinned for that reason.

Each class overrides the part of its namesake that is unsafe or missing, and leaves the
decisions to the other modules.
"""
# mypy: allow-untyped-calls

import asyncio
import functools
import secrets
from collections.abc import Awaitable, Callable
from typing import Any

import structlog
from asyncua import ua
from asyncua.server.address_space import AddressSpace, NodeData, ViewService
from asyncua.server.binary_server_asyncio import BinaryServer, OPCUAProtocol
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession, SessionState
from asyncua.server.monitored_item_service import MonitoredItemService
from asyncua.server.server import Server
from asyncua.server.subscription_service import SubscriptionService
from asyncua.server.uaprocessor import UaProcessor
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIdNames
from asyncua.ua.ua_binary import struct_from_binary, uatcp_to_binary

from opcua_model import limits
from opcua_model.access import Gate
from opcua_model.encoding import fault, node_id, path_of, status
from opcua_model.errors import ListenError
from opcua_model.events import ServerEvent, filter_fault, within_deadband
from opcua_model.history import HistoryReader
from opcua_model.limits import counted, in_turns
from opcua_model.methods import Methods
from opcua_model.space import Space
from opcua_model.tree import NodeReference
from opcua_model.users import User

log = structlog.get_logger()


class _Nodes(AddressSpace):
    """The standard nodes, and ours on top of them as they are asked for."""

    def __init__(self, standard: AddressSpace, space: Space) -> None:
        super().__init__()
        self._nodes, self._space = standard._nodes, space
        self._watched: dict[int, str] = {}
        for root in space.tree.top.children:
            for link in space.tree.links_upward(root):
                self[node_id(link.target)].references.append(
                    self._describe(NodeReference(link.kind, root))
                )

    def __contains__(self, nodeid: ua.NodeId) -> bool:
        return nodeid in self._nodes or self._space.tree.find(path_of(nodeid)) is not None

    def __getitem__(self, nodeid: ua.NodeId) -> NodeData:
        if not (path := path_of(nodeid)):
            return self._nodes[nodeid]
        node = NodeData(nodeid)
        node.references = [self._describe(link) for link in self._space.tree.links(path)]
        return node

    def _describe(self, link: NodeReference) -> ua.ReferenceDescription:
        return self._space.tree.describe(link, self.read_attribute_value)

    def read_attribute_value(self, nodeid: ua.NodeId, attr: AttributeIds) -> ua.DataValue:
        path = path_of(nodeid)
        return self._space.read(path, attr) if path else super().read_attribute_value(nodeid, attr)

    def answer(self, wanted: ua.ReadValueId) -> ua.DataValue:
        if wanted.IndexRange:  # asyncua would pass the whole array off as the part asked for
            return ua.DataValue(StatusCode=status("BadIndexRangeInvalid"))
        return self.read_attribute_value(wanted.NodeId, wanted.AttributeId)

    def add_datachange_callback(self, nodeid: Any, attr: Any, callback: Any) -> tuple[Any, int]:
        if not (path := path_of(nodeid)):
            return super().add_datachange_callback(nodeid, attr, callback)
        verdict = self._space.read(path, attr).StatusCode
        if verdict and verdict.name in ("BadNodeIdUnknown", "BadAttributeIdInvalid"):
            return verdict, 0
        handle = self._datachange_callback_counter = self._datachange_callback_counter + 1
        if attr == AttributeIds.Value:
            self._watched[handle] = path
            self._space.watchers.setdefault(path, {})[handle] = callback
        return ua.StatusCode(), handle

    def delete_datachange_callback(self, handle: int) -> None:
        super().delete_datachange_callback(handle)
        if path := self._watched.pop(handle, None):
            del self._space.watchers[path][handle]
            if not self._space.watchers[path]:
                del self._space.watchers[path]


class _Items(MonitoredItemService):
    """Checks filters, and applies them by our rules."""

    async def create_monitored_items(self, params: Any) -> list[ua.MonitoredItemCreateResult]:
        (item,) = params.ItemsToCreate
        if verdict := filter_fault(item.ItemToMonitor, item.RequestedParameters.Filter):
            return [ua.MonitoredItemCreateResult(StatusCode=status(verdict))]
        (result,) = await super().create_monitored_items(params)
        if item.ItemToMonitor.AttributeId == AttributeIds.EventNotifier:
            result.RevisedQueueSize = ua.Counter(limits.QUEUED_EVENTS)
        return [result]

    def _modify_monitored_item(self, params: Any) -> ua.MonitoredItemModifyResult:
        item: Any = self._monitored_items.get(params.MonitoredItemId)
        if item is None:
            return ua.MonitoredItemModifyResult(StatusCode=status("BadMonitoredItemIdInvalid"))
        wanted = params.RequestedParameters
        wanted.Filter = wanted.Filter or item.filter
        if verdict := filter_fault(item.read_value_id, wanted.Filter):
            return ua.MonitoredItemModifyResult(StatusCode=status(verdict))
        wanted.QueueSize = self._revise_queue_size(wanted.QueueSize)
        return super()._modify_monitored_item(params)

    def _is_deadband_exceeded(self, values: Any, flt: ua.DataChangeFilter) -> bool:
        if within_deadband(values.old_dvalue, values.current_dvalue, flt):
            values.current_dvalue = values.old_dvalue  # or a slow ramp would never be reported
            return False
        return True

    async def send(self, event: ServerEvent, only: int | None = None) -> None:
        for notifier, numbers in self._monitored_events.items():
            for number in numbers:
                item: Any = self._monitored_items[number]
                reporting = item.mode == ua.MonitoringMode.Reporting and only in (None, number)
                if reporting and event.wanted(notifier, item.filter.WhereClause):
                    fields = event.select(item.filter.SelectClauses)
                    message = ua.EventFieldList(item.client_handle, fields)
                    await self.isub.enqueue_event(number, message, limits.QUEUED_EVENTS)


class _Session(InternalSession):
    """Has a subscription service to itself, so no client can reach another's subscriptions.

    For the same reason asyncua ends it with its connection.
    """

    iserver: "Stack"

    def __init__(self, stack: "Stack", name: str) -> None:
        subscriptions = SubscriptionService(stack.nodes, stack)
        subscriptions._sub_id_counter = secrets.randbelow(2**30)
        super().__init__(stack, stack.nodes, subscriptions, name, external=True)
        self.login: User | None = None

    def items(self) -> dict[int, Any]:
        subscriptions = self.subscription_service.subscriptions
        return {number: found.monitored_item_srv for number, found in subscriptions.items()}

    def current_user(self) -> User | None:
        return self.login and self.iserver.gate.current(self.login)

    def event_sink(
        self, subscription: int, item: int | None
    ) -> Callable[[ServerEvent], Awaitable[None]]:
        items = self.items().get(subscription)
        if items is None:
            raise fault("BadSubscriptionIdInvalid")
        if item is not None and item not in items._monitored_items:
            raise fault("BadMonitoredItemIdInvalid")
        return functools.partial(items.send, only=item)

    async def create_session(self, params: Any, sockname: Any = None) -> ua.CreateSessionResult:
        result = await super().create_session(params, sockname)
        result.MaxRequestMessageSize = ua.UInt32(limits.MESSAGE_BYTES)
        return result

    async def close_session(self, delete_subs: bool = True) -> None:
        await super().close_session(True)

    async def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        """In one step, so that no client reads half an update."""
        return [self.iserver.nodes.answer(wanted) for wanted in counted(params.NodesToRead)]

    async def write(self, params: ua.WriteParameters) -> list[ua.StatusCode]:
        return [status("BadNotWritable") for _ in counted(params.NodesToWrite)]

    async def browse(self, params: ua.BrowseParameters) -> Any:
        return await in_turns(params.NodesToBrowse, self.iserver.view_service._browse)

    async def translate_browsepaths_to_nodeids(self, params: list[ua.BrowsePath]) -> Any:
        return await in_turns(params, self.iserver.view_service._translate_browsepath_to_nodeid)

    async def call(self, params: list[ua.CallMethodRequest]) -> Any:
        return await in_turns(params, lambda request: self.iserver.methods.call(request, self))

    async def history_read(self, params: ua.HistoryReadParameters) -> Any:
        return await in_turns(
            params.NodesToRead, functools.partial(self.iserver.history.read, params)
        )

    def republish(self, params: ua.RepublishParameters) -> ua.NotificationMessage:
        """Given asyncua's empty message, a client that has reconnected asks on for ever."""
        if params.SubscriptionId not in self.items():
            raise fault("BadSubscriptionIdInvalid")
        message = super().republish(params)
        if not message.NotificationData:
            raise fault("BadMessageNotAvailable")
        return message

    async def create_subscription(self, params: Any, *args: Any, **keywords: Any) -> Any:
        interval = max(limits.MIN_PUBLISHING_INTERVAL_MS, params.RequestedPublishingInterval)
        params.RequestedPublishingInterval = min(limits.MAX_PUBLISHING_INTERVAL_MS, interval)
        result = await super().create_subscription(params, *args, **keywords)
        subscription = self.subscription_service.subscriptions[result.SubscriptionId]
        subscription.monitored_item_srv = _Items(subscription, self.aspace)
        return result

    async def create_monitored_items(self, params: ua.CreateMonitoredItemsParameters) -> Any:
        wanted = counted(params.ItemsToCreate)
        in_use = sum(len(items._monitored_items) for items in self.iserver.all_items())
        if in_use + len(wanted) > limits.MONITORED_ITEMS:
            refusal = ua.MonitoredItemCreateResult(StatusCode=status("BadTooManyMonitoredItems"))
            return [refusal] * len(wanted)

        async def create(item: ua.MonitoredItemCreateRequest) -> ua.MonitoredItemCreateResult:
            params.ItemsToCreate = [item]
            return (await self.subscription_service.create_monitored_items(params))[0]

        return await in_turns(wanted, create)


class _Processor(UaProcessor):
    """Puts the gate before sessions, and keeps apart those that share a connection.

    asyncua trusts the certificate that a client names, and serves every request as the newest
    session. So each session gets a processor of its own on the connection's secure channel.
    """

    iserver: "Stack"
    session: Any

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.by_token: dict[ua.NodeId, _Processor] = {}

    async def _process_message(self, typeid: Any, requesthdr: Any, seqhdr: Any, body: Any) -> Any:
        service = ObjectIdNames.get(typeid.Identifier, "").partition("Request_")[0]
        message = (typeid, requesthdr, seqhdr, body)
        if service in ("GetEndpoints", "FindServers", "CloseSecureChannel"):
            return await super()._process_message(*message)
        if service.startswith("RegisterServer"):
            raise fault("BadServiceUnsupported")
        if service == "CreateSession":
            return await self._create_session(message)
        own = self.by_token.get(requesthdr.AuthenticationToken)
        if own is None or own.session.state == SessionState.Closed:
            raise fault("BadSessionIdInvalid")
        if service == "ActivateSession":
            return await own._activate_session(message)
        return await UaProcessor._process_message(own, *message)

    async def _create_session(self, message: tuple[Any, ...]) -> bool:
        policy = self._connection.security_policy
        proven = policy.Mode == ua.MessageSecurityMode.SignAndEncrypt and self._connection.is_open()
        self.iserver.gate.admit(policy.peer_certificate if proven else None, self.name[0])
        for token, other in list(self.by_token.items()):
            if not other.session.is_activated():
                await self.by_token.pop(token).close()
        own = _Processor(self.iserver, self._transport, self._limits)
        own._connection = self._connection
        try:
            return bool(await UaProcessor._process_message(own, *message))
        finally:
            if own.session:
                self.by_token[own.session.auth_token] = own

    async def _activate_session(self, message: tuple[Any, ...]) -> bool:
        request = struct_from_binary(ua.ActivateSessionParameters, message[-1].copy())
        login = await self.iserver.gate.log_in(request, self.session.nonce, self.name[0])
        others = sum(s.is_activated() for s in self.iserver.sessions() if s is not self.session)
        if others >= limits.SESSIONS:
            raise fault("BadTooManySessions")
        await super()._process_message(*message)
        self.session.login = login
        log.info("client logged in", client=self.name[0], user=login.name if login else "anonymous")
        return True

    async def close(self) -> None:
        for own in list(self.by_token.values()):
            await own.close()
        await super().close()

    def send_response(self, *args: Any, **keywords: Any) -> None:
        if self._transport.get_write_buffer_size() > limits.UNSENT_BYTES:
            log.warning("client dropped", client=self.name[0], reason="it reads no answers")
            self._transport.abort()
        if not self._transport.is_closing():
            super().send_response(*args, **keywords)


class _Connection(OPCUAProtocol):
    """Ends on bad input, where asyncua would wait, or buffer without limit."""

    iserver: "Stack"
    processor: _Processor

    def connection_made(self, transport: Any) -> None:
        if len(self.clients) >= limits.CONNECTIONS:
            self._end(transport, "BadTcpServerTooBusy")
            return
        super().connection_made(transport)
        self.processor = _Processor(self.iserver, transport, self.limits)
        self.processor.set_policies(self.policies)

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        if len(self._buffer) >= 8 and self._buffer[:3] not in (b"HEL", b"OPN", b"MSG", b"CLO"):
            self._end(self.transport, "BadTcpMessageTypeInvalid")
        elif int.from_bytes(self._buffer[4:8], "little") > limits.CHUNK_BYTES:
            self._end(self.transport, "BadTcpMessageTooLarge")

    async def _process_one_msg(self, header: Any, buf: Any) -> bool:
        try:
            return await super()._process_one_msg(header, buf)
        except Exception:  # noqa: BLE001 - whatever a client sends ends its own connection only
            self._end(self.transport, "BadSecurityChecksFailed")
            return False

    async def _activation_watchdog(self) -> None:
        """Also frees the connection of a session that was closed, or that timed out."""
        idle_s = 0.0
        while idle_s < limits.LOGIN_S:
            await asyncio.sleep(limits.LOGIN_S / 10)
            in_use = any(own.session.is_activated() for own in self.processor.by_token.values())
            idle_s = 0.0 if in_use else idle_s + limits.LOGIN_S / 10
        self._end(self.transport, "BadTimeout")

    def _end(self, transport: Any, verdict: str) -> None:
        log.warning("client dropped", client=transport.get_extra_info("peername"), reason=verdict)
        message = ua.ErrorMessage(status(verdict), ua.String(status(verdict).doc))
        transport.write(uatcp_to_binary(ua.MessageType.Error, message))  # type: ignore[arg-type]
        transport.abort()


class _Listener(BinaryServer):
    def _make_protocol(self) -> OPCUAProtocol:
        shared = (self._policies, self.clients, self.closing_tasks, self.limits)
        return _Connection(self.iserver, *shared)


class Stack(InternalServer):
    """asyncua's server, wired to ours."""

    def __init__(self, gate: Gate, space: Space, methods: Methods, history: HistoryReader) -> None:
        super().__init__()
        self.gate, self.space, self.methods, self.history = gate, space, methods, history
        self.user_manager = None  # no session is ever its "admin"
        self.max_subscriptions = limits.SUBSCRIPTIONS_PER_SESSION
        self.max_monitored_item_queue_size = limits.QUEUED_VALUES
        self.max_unacked_messages_per_subscription = limits.UNACKNOWLEDGED_MESSAGES
        self.endpoints = gate.endpoint.descriptions()
        self._listener = _Listener(self, gate.endpoint.host, gate.endpoint.port, limits.TRANSPORT)
        self._listener.set_policies(gate.endpoint.channel_policies())

    async def listen(self, version: str) -> None:
        await self.gate.endpoint.introduce(Server(self), version)
        self.nodes = _Nodes(self.aspace, self.space)
        view: Any = ViewService(self.nodes)
        view._suitable_reftype = functools.lru_cache(1024)(view._suitable_reftype)
        self.view_service = view
        try:
            await self._listener.start()
        except OSError as error:
            raise ListenError(self.gate.settings.endpoint, error) from error
        await self.start()
        self.space.listeners.append(self._send)

    async def close(self) -> None:
        self.space.listeners.remove(self._send)
        for transport in list(self.asyncio_transports):
            transport.abort()
        await asyncio.sleep(0)  # lets each connection start to close its session
        await self._listener.stop()
        if self.time_task:
            self.time_task.cancel()
            await asyncio.wait([self.time_task])
            self.time_task = None
        await self.stop()

    def create_session(self, name: str, *_: Any, **__: Any) -> _Session:
        return _Session(self, name)

    def sessions(self) -> list[Any]:
        return list(self._external_sessions.values())

    def all_items(self) -> list[_Items]:
        return [items for session in self.sessions() for items in session.items().values()]

    async def _send(self, event: ServerEvent) -> None:
        for items in self.all_items():
            await items.send(event)

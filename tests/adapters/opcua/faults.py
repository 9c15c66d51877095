"""The simulated plant with switches for what real servers do wrong, and with counters."""

import copy
import math
from collections import Counter
from contextlib import contextmanager

from asyncua import ua
from asyncua.common.utils import ServiceError

from adapters.opcua.stamps import to_datetime
from plugin.simulator.archive import refusal
from plugin.simulator.server import PAGE_SIZE, PlantServer

SIZES = {
    "read": "NodesToRead",
    "write": "NodesToWrite",
    "browse": "NodesToBrowse",
    "history_read": "NodesToRead",
    "create_monitored_items": "ItemsToCreate",
}


def code(name):
    return getattr(ua.StatusCodes, name)


class FaultyPlant(PlantServer):
    """`other_namespaces` are registered first, which moves the plant's index."""

    def __init__(self, *arguments, other_namespaces=0, **options):
        super().__init__(*arguments, **options)
        self._other_namespaces = other_namespaces
        self.mend()

    def mend(self):
        """Put every switch back, and zero the counters."""
        self.page_size = PAGE_SIZE
        self.pages = None  # "endless", "repeating", "truncated", "forgetful" or "slow to start"
        self.history_status = {}  # tag name: the name of the status that its history gets
        self.poisoned = None  # a tag name that makes any history request with it fail whole
        self.bounds = True
        self.write_status = None  # the name of the status that writes are refused with
        self.ignore_writes = False  # answer Good, and keep the old value
        self.mangle = None  # what a number that is written becomes
        self.refuse_filters = False
        self.hidden_limit = None  # operations in a request; not announced
        self.requests = Counter()  # by service
        self.writes = []  # (tag name, value) of each attempt
        self.written = []  # the DataValue of each attempt
        self.released = 0  # continuation points

    @property
    def sessions(self):
        return len(self._server.iserver._external_sessions)

    @property
    def sockets(self):
        return len(self._server.iserver.asyncio_transports)

    @property
    def subscriptions(self):
        return len(self._subscriptions())

    @property
    def monitors(self):
        return sum(len(s.monitored_item_srv._monitored_items) for s in self._subscriptions())

    def _subscriptions(self):
        return list(self._server.iserver.subscription_service.subscriptions.values())

    def scale_no_more(self):
        """The constant tags take writes, and the signals do not follow."""
        self._on_write = None

    async def kill_subscriptions(self):
        """They end without a word, while the connection lives on."""
        service = self._server.iserver.subscription_service
        await service.delete_subscriptions(list(service.subscriptions))

    async def add(self, tag):
        """Add a setting while running."""
        self.tags[tag.name] = tag
        await self._add(tag)

    async def remove(self, name):
        """Monitors of the tag fall silent, and stay so when it is restored."""
        node, space = self._node(name), self._server.iserver.aspace
        for handle in list(space[node].attributes[ua.AttributeIds.Value].datachange_callbacks):
            space.delete_datachange_callback(handle)
        folder = space[self._folder.nodeid]
        folder.references[:] = [each for each in folder.references if each.NodeId != node]
        del space[node]

    async def restore(self, name):
        await self._add(self.tags[name])
        if name in self._archives:
            past = self._archives[name].samples.between(0, self.now())
            if len(past):
                await self._show(name, past.value[-1], past.time[-1])

    async def push_raw(self, name, value, stamp=None, status="Good", server_stamp=None):
        """Send out anything at all, of any type and with or without stamps. Not kept in history."""
        stamps = [None if each is None else to_datetime(each) for each in (stamp, server_stamp)]
        data = ua.DataValue(ua.Variant(value), ua.StatusCode(code(status)), *stamps)
        held = self._server.iserver.aspace[self._node(name)].attributes[ua.AttributeIds.Value]
        held.value = data
        for handle, notify in list(held.datachange_callbacks.items()):
            await notify(handle, data)

    @contextmanager
    def muted(self, name):
        """The tag's samples go to the historian alone."""
        self._shown[name] = math.inf
        try:
            yield
        finally:
            self._shown[name] = self.now()

    def history(self, name):
        return self._archives[name].samples

    def node(self, name):
        return self._server.get_node(self._node(name))

    async def _store(self, name, value):
        """asyncua would refuse the tag's own type after `push_raw` of another."""
        held = self._server.iserver.aspace[self._node(name)].attributes[ua.AttributeIds.Value]
        held.value = ua.DataValue()
        await super()._store(name, value)

    async def _register_namespace(self):
        for number in range(self._other_namespaces):
            await self._server.register_namespace(f"urn:other:{number}")
        return await super()._register_namespace()

    async def _set_up(self):
        await super()._set_up()
        create = self._server.iserver.create_session

        def create_watched(*arguments, **options):
            session = create(*arguments, **options)
            for service in SIZES:
                setattr(session, service, self._watched(service, getattr(session, service)))
            return session

        self._server.iserver.create_session = create_watched

    def _watched(self, service, serve):
        async def watched(params):
            self.requests[service] += 1
            items = getattr(params, SIZES[service])
            if self.hidden_limit and len(items) > self.hidden_limit:
                raise ServiceError(code("BadTooManyOperations"))
            if self.refuse_filters and service == "create_monitored_items":
                filters = [item.RequestedParameters.Filter for item in items]
                if any(isinstance(each, ua.DataChangeFilter) for each in filters):
                    refused = ua.StatusCode(code("BadMonitoredItemFilterUnsupported"))
                    return [ua.MonitoredItemCreateResult(refused) for _ in items]
            return await serve(params)

        return watched

    async def _write(self, request):
        self.writes.append((request.NodeId.Identifier, request.Value.Value.Value))
        self.written.append(request.Value)
        if self.write_status or self.ignore_writes:
            return code(self.write_status or "Good")
        if self.mangle:
            given = request.Value.Value
            request.Value = ua.DataValue(ua.Variant(self.mangle(given.Value), given.VariantType))
        return await super()._write(request)

    async def _read_history(self, params):
        if params.ReleaseContinuationPoints:
            self.released += len(params.NodesToRead)
        elif any(each.NodeId.Identifier == self.poisoned for each in params.NodesToRead):
            raise ServiceError(code("BadInternalError"))
        return await super()._read_history(params)

    def _page(self, details, request):
        point = request.ContinuationPoint
        if status := self.history_status.get(request.NodeId.Identifier):
            return refusal(code(status))
        details.ReturnBounds &= self.bounds
        if self.pages == "forgetful" and point:
            return refusal(code("BadContinuationPointInvalid"))
        if self.pages == "endless" and point == b"more":
            return ua.HistoryReadResult(ContinuationPoint=b"more")
        if self.pages == "slow to start" and not point:
            return ua.HistoryReadResult(ContinuationPoint=b"more")
        if point == b"more":
            request = copy.copy(request)
            request.ContinuationPoint = None
        page = super()._page(details, request)
        if self.pages == "truncated":
            page.ContinuationPoint = None
        elif self.pages == "repeating" and page.ContinuationPoint:
            page.ContinuationPoint = b"more"
        elif self.pages == "endless":
            page.ContinuationPoint = page.ContinuationPoint or b"more"
        return page

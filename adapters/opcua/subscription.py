"""Live values: one subscription, kept honest by keep-alives and by reading its silent tags."""

import asyncio
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes

from adapters.opcua.decoding import Published, published
from adapters.opcua.describing import MISSING, read
from adapters.opcua.errors import RequestRefused, explain, is_bad, status_name
from adapters.opcua.inbox import Inbox, TagStream
from adapters.opcua.link import Link
from adapters.opcua.results import Update
from adapters.opcua.stamps import Clock

KEEP_ALIVE_COUNT = 2  # publishing intervals between signs of life when no tag changes
NOTIFICATIONS_PER_MESSAGE = 10_000
QUEUE_SIZES = (100, 10_000)  # bounds on a tag's queue in the server
_GONE = {getattr(StatusCodes, name) for name in MISSING}
_SUBSCRIPTION_GONE = ("BadNoSubscription", "BadSubscriptionIdInvalid")


@dataclass(slots=True)
class _Item(TagStream):
    handle: int = 0
    monitor: int | None = None  # the server's id for it
    problem: str | None = None
    confirmed: float = -math.inf  # on the caller's clock: when its value was last known to hold
    heard: bool = False  # since the last round of checks
    due: float = math.inf  # monotonic: when a change that a read showed must have been notified
    sampling: float = 0.0  # s, as the server granted it
    interrupted: bool = False


class Subscription:
    """Made by `Session.subscribe`."""

    def __init__(self, link: Link, tags: Sequence[str], now: Clock) -> None:
        self._link, self._now, self._settings = link, now, link.settings
        self._items = {n: _Item(tag, handle=n) for n, tag in enumerate(dict.fromkeys(tags), 1)}
        self._inbox = Inbox()
        self._restored: set[str] = set()
        self._id = 0
        self._quiet = 0.0  # s: the longest time between two messages from the server
        self._sequence: int | None = None
        self._alive = -math.inf  # on the caller's clock: all before this has been delivered

    def drain(self) -> Update:
        """Hand over what has arrived. Raises LinkLost once the link is gone and nothing is left."""
        if not self._inbox:
            self._link.check()
        samples, latest, counts = self._inbox.take(self._now())
        items, alive = self._items.values(), self._alive
        steady = {i.tag: min(i.confirmed, alive) for i in items if i.holds and not i.problem}
        problems = {item.tag: item.problem for item in items if item.problem}
        restored, self._restored = frozenset(self._restored), set()
        return Update(samples, latest, steady if alive > 0 else {}, counts, problems, restored)

    async def start(self) -> None:
        interval = self._settings.publishing_interval
        lifetime = max(self._settings.session_timeout, 3 * self._settings.timeout)
        request: Any = ua.CreateSubscriptionRequest()
        request.Parameters.RequestedPublishingInterval = 1000 * interval
        request.Parameters.RequestedMaxKeepAliveCount = KEEP_ALIVE_COUNT
        request.Parameters.RequestedLifetimeCount = math.ceil(lifetime / interval)
        request.Parameters.MaxNotificationsPerPublish = NOTIFICATIONS_PER_MESSAGE
        granted = (await self._link.call(request)).Parameters
        self._id = granted.SubscriptionId
        cycles = max(granted.RevisedMaxKeepAliveCount, 1)
        self._quiet = cycles * granted.RevisedPublishingInterval / 1000
        self._link.run(self._receive(self._quiet + self._settings.timeout))
        await self._monitor(list(self._items.values()))
        self._link.run(self._tend())

    async def _receive(self, patience: float) -> None:
        """Keep one publish request waiting. Silence past `patience` is a dead subscription."""
        deadline = time.monotonic() + patience
        request: Any = ua.PublishRequest()
        while (left := deadline - time.monotonic()) > 0:
            asked = self._now()
            try:
                message = await self._link.call(request, published, timeout=left)
            except RequestRefused as refusal:
                if status_name(refusal.status) in _SUBSCRIPTION_GONE:
                    raise self._dead("the server has dropped the subscription") from None
                await asyncio.sleep(min(self._settings.publishing_interval, left))
                continue
            deadline = time.monotonic() + patience
            self._file(message, asked)
            receipt: Any = ua.SubscriptionAcknowledgement(self._id, message.sequence)
            request.Parameters.SubscriptionAcknowledgements = (
                [] if message.keep_alive else [receipt]
            )
        raise self._dead(f"the subscription has been silent for {patience:g} s")

    def _dead(self, why: str) -> Exception:
        return self._link.lose(why, drop=False)

    def _file(self, message: Published, asked: float) -> None:
        """A reply proves only what held when it was asked for: it may have been long on its way."""
        if self._sequence is not None and message.sequence > self._sequence:
            for each in self._items.values():  # a whole message went missing
                self._inbox.count(each, "overflows")
        self._sequence = message.sequence + (not message.keep_alive)
        now, items, put = self._now(), self._items, self._inbox.put
        for handle, row in message.changes:
            if item := items.get(handle):
                put(item, row, now)
                item.confirmed, item.heard = asked, True
                if row[2] in _GONE:
                    item.problem, item.interrupted = explain(row[2]), True
                elif item.interrupted:
                    item.problem, item.interrupted = None, False
                    self._restored.add(item.tag)
        if message.ended is not None:
            raise self._dead(f"the server ended the subscription: {explain(message.ended)}")
        if not message.more:
            self._alive = asked

    async def _tend(self) -> None:
        while True:
            await asyncio.sleep(max(self._settings.retry_interval, self._quiet))
            await self._check_silent()
            await self._monitor([item for item in self._items.values() if item.problem])

    async def _check_silent(self) -> None:
        """Tell steady from dead. Servers drop the monitor of a removed tag without a word."""
        silent = [item for item in self._items.values() if not (item.heard or item.problem)]
        for item in self._items.values():
            item.due, item.heard = math.inf if item.heard else item.due, False
        asked = self._now()
        readings = await read(self._link, [item.tag for item in silent])
        for item in silent:
            present = readings[item.tag]
            if item.heard:
                continue
            both_bad = math.isnan(present.number) and math.isnan(item.value)
            if present.quality in MISSING:
                self._interrupt(item, present.problem)
            elif not item.first and (both_bad or present.number == item.value):
                item.confirmed, item.due = asked, math.inf
            elif time.monotonic() > item.due:
                self._interrupt(item, "the server stopped reporting this tag's changes")
            else:
                item.due = min(item.due, time.monotonic() + item.sampling + 2 * self._quiet)

    def _interrupt(self, item: _Item, problem: str | None) -> None:
        """End the tag's last value where it was last known to hold."""
        if item.holds and not math.isnan(item.value):
            self._inbox.put(item, (math.nan, math.nan, StatusCodes.Bad), item.confirmed)
        item.problem, item.interrupted, item.due = problem, True, math.inf

    async def _monitor(self, items: list[_Item]) -> None:
        await self._forget(items)
        nodes, problems = await self._link.resolve(item.tag for item in items)
        for item in items:
            item.first = True
            if item.tag in problems:
                self._interrupt(item, problems[item.tag])
        waiting = [(item, nodes[item.tag]) for item in items if item.tag in nodes]
        for on_stamp in (True, False):  # not every server can trigger on the timestamp
            requests = [self._item_request(item, node, on_stamp) for item, node in waiting]
            results = await self._link.batched(
                "monitor", requests, self._create, ua.MonitoredItemCreateResult
            )
            asked, waiting = waiting, []
            for (item, node), result in zip(asked, results, strict=True):
                status = result.StatusCode.value
                if not is_bad(status):
                    item.monitor = result.MonitoredItemId
                    item.sampling = result.RevisedSamplingInterval / 1000
                elif on_stamp and status not in _GONE:
                    waiting.append((item, node))
                else:
                    self._interrupt(item, explain(status))

    def _item_request(self, item: _Item, node: ua.NodeId, on_stamp: bool) -> Any:
        """The queue holds what piles up during the longest stall that the link survives."""
        sampling, (smallest, largest) = self._settings.sampling_interval, QUEUE_SIZES
        queue = math.ceil(2 * self._settings.timeout / sampling)
        request: Any = ua.MonitoredItemCreateRequest(MonitoringMode=ua.MonitoringMode.Reporting)
        request.ItemToMonitor.NodeId = node
        request.ItemToMonitor.AttributeId = AttributeIds.Value
        request.RequestedParameters.ClientHandle = item.handle
        request.RequestedParameters.SamplingInterval = 1000 * sampling
        request.RequestedParameters.QueueSize = min(max(queue, smallest), largest)
        if on_stamp:
            trigger = ua.DataChangeTrigger.StatusValueTimestamp
            request.RequestedParameters.Filter = ua.DataChangeFilter(trigger)
        return request

    async def _create(self, batch: list[Any]) -> list[ua.MonitoredItemCreateResult]:
        request: Any = ua.CreateMonitoredItemsRequest()
        request.Parameters.SubscriptionId = self._id
        request.Parameters.TimestampsToReturn = ua.TimestampsToReturn.Both
        request.Parameters.ItemsToCreate = batch
        return list((await self._link.call(request)).Results or [])

    async def _forget(self, items: list[_Item]) -> None:
        """Delete old monitors, so that retries do not pile them up in the server."""

        async def send(batch: list[int]) -> list[ua.StatusCode]:
            request: Any = ua.DeleteMonitoredItemsRequest()
            request.Parameters.SubscriptionId = self._id
            request.Parameters.MonitoredItemIds = batch
            return list((await self._link.call(request)).Results or [])

        monitors = [item.monitor for item in items if item.monitor is not None]
        await self._link.batched("monitor", monitors, send, lambda code: code)
        for item in items:
            item.monitor = None

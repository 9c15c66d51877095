"""Live values from one subscription, checked by keep-alives and by reading its silent tags.

What the server will not monitor is polled.
"""

import asyncio
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes

from adapters.opcua import signal_nodes
from adapters.opcua.decoding import DecodedValue, Published, published
from adapters.opcua.describing import MISSING, as_row, history_only, read
from adapters.opcua.errors import RequestRefused, explain, status_name
from adapters.opcua.inbox import Inbox, TagStream
from adapters.opcua.link import Link
from adapters.opcua.monitors import Monitors
from adapters.opcua.parts import ValuePart
from adapters.opcua.results import Update
from adapters.opcua.stamps import Clock

KEEP_ALIVE_COUNT = 2  # publishing intervals between signs of life when no tag changes
NOTIFICATIONS_PER_MESSAGE = 10_000
_GONE = {getattr(StatusCodes, name) for name in MISSING}
_UNREADABLE = {*_GONE, StatusCodes.BadNotReadable, StatusCodes.BadUserAccessDenied}
_UNSUPPORTED = ("BadServiceUnsupported", "BadNotImplemented", "BadNotSupported")
_MISSES_NOTHING = 60.0  # s: a longer time between two polls counts as lost samples
_SUBSCRIPTION_GONE = ("BadNoSubscription", "BadSubscriptionIdInvalid")


@dataclass(slots=True)
class _Item(TagStream):
    handle: int = 0
    problem: str | None = None
    confirmed: float = -math.inf  # on the caller's clock: when its value was last known to hold
    heard: bool = False  # since the last round of checks
    due: float = math.inf  # monotonic: when a change that a read showed must have been notified
    interrupted: bool = False
    polled: ua.NodeId | None = None
    node: ua.NodeId | None = None


class Subscription:
    """Made by `Session.subscribe`."""

    def __init__(self, link: Link, tags: Sequence[str], now: Clock) -> None:
        self._link, self._now, self._settings = link, now, link.settings
        self._items = {n: _Item(tag, handle=n) for n, tag in enumerate(dict.fromkeys(tags), 1)}
        self._inbox = Inbox(link.settings)
        self._restored: set[str] = set()
        self._parts: dict[int, ValuePart | None] = {}
        self._id = 0
        self.remarks: dict[str, str] = {}  # what the server would not do, by its topic
        self._monitors: Monitors | None = None  # None if every tag is polled
        self._quiet = 0.0  # s: the longest time between two messages from the server
        self._sequence: int | None = None
        self._alive = -math.inf  # on the caller's clock: all before this has been delivered

    def drain(self) -> Update:
        """Hand over what has arrived. Raises LinkLost once the link is gone and nothing is left."""
        if not self._inbox:
            self._link.check()
        samples, latest, counts = self._inbox.take(self._now())
        items, alive = self._items.values(), self._alive
        steady = {
            item.tag: item.confirmed if item.polled else min(item.confirmed, alive)
            for item in items
            if item.holds and not item.problem and (alive > 0 or item.polled)
        }
        problems = {item.tag: item.problem for item in items if item.problem}
        restored, self._restored = frozenset(self._restored), set()
        return Update(samples, latest, steady, counts, problems, restored)

    async def start(self) -> None:
        try:
            await self._subscribe()
        except RequestRefused as refusal:
            self._do_without(refusal.status)
        await self._monitor(list(self._items.values()))
        self._link.run(self._tend())
        self._link.run(self._poll())

    def _do_without(self, status: int) -> None:
        self._monitors, self._quiet = None, 0.0
        self.remarks["subscription"] = (
            f"The server refuses a subscription: {explain(status)}. Tags are polled."
        )

    async def _subscribe(self) -> None:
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
        interval = granted.RevisedPublishingInterval / 1000
        self._monitors, self._quiet = Monitors(self._link, self._id, interval), cycles * interval
        self._link.run(self._receive(self._quiet + self._settings.timeout))

    async def _receive(self, patience: float) -> None:
        """Keep one publish request waiting. Silence past `patience` is a dead subscription."""
        deadline = time.monotonic() + patience
        request: Any = ua.PublishRequest()
        decode = partial(published, parts=self._parts)
        while (left := max(deadline, self._link.patient_until) - time.monotonic()) > 0:
            asked = self._now()
            try:
                message = await self._link.call(request, decode, min(left, patience))
            except RequestRefused as refusal:
                if status_name(refusal.status) in _SUBSCRIPTION_GONE:
                    raise self._dead("the server has dropped the subscription") from None
                if status_name(refusal.status) in _UNSUPPORTED:
                    self._do_without(refusal.status)
                    await self._monitor(list(self._items.values()))
                    return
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
        """Put a message's values into the inbox.

        They count as confirmed at `asked`, the time of the Publish request, since the reply may
        have been delayed on its way.
        """
        if self._sequence is not None and message.sequence > self._sequence:
            for each in self._items.values():  # a whole message went missing
                self._inbox.count(each, "overflows")
        self._sequence = message.sequence + (not message.keep_alive)
        now, items, put = self._now(), self._items, self._inbox.put
        for handle, row in message.changes:
            if item := items.get(handle):
                if row[2]:
                    row = row[0], row[1], signal_nodes.status(item.node, row[2], row[1]), row[3]
                put(item, row, now)
                item.confirmed, item.heard = asked, True
                if row[2] in _GONE:
                    item.problem, item.interrupted = explain(row[2]), True
                elif item.interrupted:
                    self._restore(item)
        if message.ended is not None:
            raise self._dead(f"the server ended the subscription: {explain(message.ended)}")
        if not message.more:
            self._alive = asked

    def _restore(self, item: _Item) -> None:
        item.problem, item.interrupted = None, False
        self._restored.add(item.tag)

    async def _poll(self) -> None:
        while True:
            items = [(item, item.polled) for item in self._items.values() if item.polled]
            asked = self._now()
            values = await self._link.read([(node, AttributeIds.Value) for _, node in items])
            for (item, _), value in zip(items, values, strict=True):
                self._file_polled(item, as_row(value), asked)
            await asyncio.sleep(self._settings.publishing_interval)

    def _file_polled(self, item: _Item, row: DecodedValue, asked: float) -> None:
        source, number, status, _ = row
        if status in _UNREADABLE:
            self._interrupt(item, explain(status))
            return
        if not item.first and asked - item.confirmed > _MISSES_NOTHING:
            self._inbox.count(item, "overflows")
        present = source, math.nan if status >> 30 else number
        if item.first or not np.array_equal((item.source, item.value), present, equal_nan=True):
            self._inbox.put(item, row, self._now())
        if item.interrupted:
            self._restore(item)
        item.confirmed, item.heard = asked, True

    async def _tend(self) -> None:
        while True:
            await asyncio.sleep(max(self._settings.retry_interval, self._quiet))
            await self._check_silent()
            await self._monitor([item for item in self._items.values() if item.problem])

    async def _check_silent(self) -> None:
        """Read the tags that sent no notification, to tell a steady value from a dead item.

        Servers drop the monitored item of a removed tag without telling the client.
        """
        silent = [i for i in self._items.values() if not (i.heard or i.problem or i.polled)]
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
                sampling = self._monitors.sampling.get(item.handle, 0.0) if self._monitors else 0.0
                item.due = min(item.due, time.monotonic() + sampling + 2 * self._quiet)

    def _interrupt(self, item: _Item, problem: str | None) -> None:
        """Mark a tag as interrupted, and end its last value at the time it was last confirmed."""
        if item.holds and not math.isnan(item.value):
            self._inbox.put(item, (math.nan, math.nan, StatusCodes.Bad, math.nan), item.confirmed)
        item.problem, item.interrupted, item.due, item.polled = problem, True, math.inf, None

    async def _monitor(self, items: list[_Item]) -> None:
        nodes, problems = await self._link.resolve(item.tag for item in items)
        archived = await history_only(self._link, nodes)
        problems |= dict.fromkeys(archived, "it has a history, and no live value")
        for item in items:
            item.first, item.node = True, nodes.get(item.tag)
            self._parts[item.handle] = signal_nodes.part_of(item.node)
            if item.tag in problems:
                self._interrupt(item, problems[item.tag])
        waiting = {item.handle: nodes[item.tag] for item in items if item.tag not in problems}
        refused = await self._monitors.create(waiting) if self._monitors else {}
        if self._monitors and self._monitors.remark:
            self.remarks["queue"] = self._monitors.remark
        for handle, node in waiting.items():
            item, status = self._items[handle], refused.get(handle, 0)
            if status_name(status) in _SUBSCRIPTION_GONE:
                raise self._dead("the server has dropped the subscription")
            if status in _UNREADABLE:
                self._interrupt(item, explain(status))
            elif status or not self._monitors:
                item.polled = node
                if status:
                    self.remarks["monitor"] = (
                        f"The server refuses to monitor some tags: {explain(status)}. "
                        "They are polled."
                    )

"""Monitored items: what each one lets through, and its queue (OPC 10000-4, 5.13.1)."""

import math
from collections import deque
from dataclasses import replace
from typing import Any, Protocol

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds

from opcua_model import index_range, limits
from opcua_model.events import ServerEvent, is_news, marker
from opcua_model.parts import Ids, Part

Mode = ua.MonitoringMode
_OVERFLOWED = 0x480  # the status bits that say that the queue overflowed next to this value


class Owner(Protocol):
    interval_ms: float

    def sample_later(self, item: "ValueItem") -> None: ...
    def sample_now(self, item: "ValueItem") -> None: ...
    def report(self, item: "Item") -> None: ...


class Item:
    """A monitored item for events. `ValueItem` adds what values need."""

    def __init__(self, owner: Owner, target: ua.ReadValueId, mode: ua.MonitoringMode) -> None:
        self.owner, self.target, self.mode = owner, target, mode
        self.handle, self.size, self.sampling_ms = 0, limits.QUEUED_EVENTS, 0.0
        self.filter: Any = None
        self._queue: deque[Any] = deque()
        self._overflowed = False

    @property
    def is_for_events(self) -> bool:
        return bool(self.target.AttributeId == AttributeIds.EventNotifier)

    @property
    def has_news(self) -> bool:
        return self.mode == Mode.Reporting and bool(self._queue)

    def configure(self, wanted: ua.MonitoringParameters) -> None:
        self.handle, self.filter = wanted.ClientHandle, wanted.Filter or self.filter

    def set_mode(self, mode: ua.MonitoringMode) -> None:
        self.mode = mode
        if mode == Mode.Disabled:
            self._queue.clear()
        self.owner.report(self)

    def offer(self, event: ServerEvent) -> None:
        if self.mode != Mode.Disabled and event.wanted(self.target.NodeId, self.filter.WhereClause):
            if len(self._queue) >= self.size:
                self._queue.popleft()
                self._overflowed = True
            self._queue.append(event)
            self.owner.report(self)

    def take(self) -> Any:
        """The oldest notification."""
        if self._overflowed:
            event = marker(Ids.EventQueueOverflowEventType, "Events were lost")
            self._overflowed = False
        else:
            event = self._queue.popleft()
        return ua.EventFieldList(ua.IntegerId(self.handle), event.select(self.filter.SelectClauses))


class ValueItem(Item):
    def __init__(
        self, owner: Owner, target: ua.ReadValueId, mode: ua.MonitoringMode, part: Part | None
    ) -> None:
        """`part` is the node, if it is one of ours."""
        super().__init__(owner, target, mode)
        self._fastest_ms = part.sampling_ms if part else 0.0
        self._is_a_state = bool(part and not part.sampling_ms)
        self._discard_oldest = True
        self._unsampled: list[ua.DataValue] = []
        self._last: ua.DataValue | None = None  # the last value that was queued

    def configure(self, wanted: ua.MonitoringParameters) -> None:
        self.owner.sample_now(self)
        self.handle, self.filter = wanted.ClientHandle, wanted.Filter
        asked = wanted.SamplingInterval
        asked = self.owner.interval_ms if asked < 0 or math.isnan(asked) else asked
        self.sampling_ms = min(max(asked, self._fastest_ms), limits.MAX_PUBLISHING_INTERVAL_MS)
        self.size = min(max(wanted.QueueSize, 1), limits.QUEUED_VALUES)
        self._discard_oldest = wanted.DiscardOldest
        self._trim()

    def set_mode(self, mode: ua.MonitoringMode) -> None:
        self.owner.sample_now(self)
        super().set_mode(mode)

    def changed(self, value: ua.DataValue) -> None:
        """Keep a changed value for the next sample.

        Of a live value only the newest is kept. Of a state, every change that fits the queue is.
        """
        if self.mode == Mode.Disabled:
            return
        self._unsampled = [*self._unsampled[-self.size :], value] if self._is_a_state else [value]
        if self.sampling_ms:
            self.owner.sample_later(self)
        else:
            self.sample()

    def sample(self) -> None:
        for whole in self._unsampled:
            value = index_range.part_of(whole, self.target.IndexRange)
            if is_news(self._last, value, self.filter):
                self._last = value
                self._queue.append(value)
                self._trim()
        self._unsampled = []
        self.owner.report(self)

    def begin(self, value: ua.DataValue) -> None:
        """Queue the present value even if the client has had it, unless one is still queued."""
        self.owner.sample_now(self)
        if not self._queue and self.mode != Mode.Disabled:
            self._last, self._unsampled = None, [value]
            self.sample()

    def take(self) -> Any:
        return ua.MonitoredItemNotification(ua.IntegerId(self.handle), self._queue.popleft())

    def _trim(self) -> None:
        queue, gap = self._queue, 0 if self._discard_oldest else -1
        while len(queue) > self.size:
            del queue[0 if self._discard_oldest else -2]
            if self.size > 1:
                code = (queue[gap].StatusCode or ua.StatusCode()).value | _OVERFLOWED
                queue[gap] = replace(queue[gap], StatusCode=ua.StatusCode(ua.UInt32(code)))

"""A subscription's cycle, and the Publish requests that carry its messages (OPC 10000-4, 5.14.1).

A message is made only when a request is there to carry it, and kept until it is acknowledged.
So while the connection is lost, values wait in their items' queues, and Republish can repeat what
was on the wire. Many clients do not call Republish, or call it too late. They are sent the present
state instead.
"""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from asyncua import ua

from opcua_model import limits
from opcua_model.encoding import service_fault, status
from opcua_model.services.monitoring import Item, ValueItem
from opcua_model.services.retransmission import Retransmission

Reply = Callable[[Any], None]
_SPARE_REQUESTS = 10  # beyond one for each subscription
_USUAL_KEEP_ALIVE = 10
_TO_ASK_AGAIN_S = 5.0


@dataclass(frozen=True)
class PublishRequest:
    reply: Reply
    acknowledged: list[ua.StatusCode]
    deadline: float  # on the monotonic clock


class PublishQueue:
    """The subscriptions of one session, and its waiting requests."""

    def __init__(self, is_node_opcua: bool) -> None:
        """After a lost connection, node-opcua always calls Republish, and takes any message."""
        self.is_node_opcua = is_node_opcua
        self.subscriptions: dict[int, ClientSubscription] = {}
        self.requests: deque[PublishRequest] = deque()
        self._due: dict[ClientSubscription, None] = {}  # in the order in which they became due
        self._farewells: deque[ua.PublishResult] = deque(maxlen=limits.SUBSCRIPTIONS_PER_SESSION)

    def request(self, request: PublishRequest) -> None:
        if len(self.requests) >= len(self.subscriptions) + _SPARE_REQUESTS:
            self.requests.popleft().reply(service_fault("BadTooManyPublishRequests"))
        self.requests.append(request)
        for subscription in self.subscriptions.values():
            subscription.touch()
        self._serve()

    def offer(self, subscription: "ClientSubscription") -> None:
        self._due[subscription] = None
        self._serve()

    def release(self, subscription: "ClientSubscription", why: str | None = None) -> None:
        """Remove a subscription. `why` is the status for a client that did not ask for this."""
        del self.subscriptions[subscription.id]
        self._due.pop(subscription, None)
        if why:
            self._farewells.append(subscription.farewell(why))
        self._serve()

    def resume(self, subscription: "ClientSubscription") -> None:
        """Resume a subscription whose client has reconnected.

        If the client may have missed messages, new ones wait up to 5 s for it to call Republish. A
        new message that overtook the old ones would leave the client with an old value.
        """
        subscription.touch()
        subscription.kept.cut()
        if subscription.kept.available or self.is_node_opcua:
            subscription.paused_until = time.monotonic() + _TO_ASK_AGAIN_S
            self._due.pop(subscription, None)

    def republish(
        self, subscription: "ClientSubscription", number: int
    ) -> ua.NotificationMessage | None:
        """Return a kept message, or None. New ones wait while the client asks for old ones."""
        now = time.monotonic()
        resuming = [each for each in self.subscriptions.values() if each.paused_until > now]
        for each in resuming:
            each.paused_until = now + _TO_ASK_AGAIN_S
        message = subscription.kept.again(number, self.is_node_opcua and subscription in resuming)
        if message is None:
            subscription.paused_until = 0.0
        return message

    def refuse_all(self, verdict: str) -> None:
        while self.requests:
            self.requests.popleft().reply(service_fault(verdict))

    def _serve(self) -> None:
        while self.requests and (self._farewells or self._due):
            request = self.requests.popleft()
            if time.monotonic() > request.deadline:
                request.reply(service_fault("BadTimeout"))
                continue
            result = self._farewells.popleft() if self._farewells else self._next_message()
            result.Results = request.acknowledged
            request.reply(ua.PublishResponse(Parameters=result))
        if not self.subscriptions:
            self.refuse_all("BadNoSubscription")

    def _next_message(self) -> ua.PublishResult:
        first = max(self._due, key=lambda subscription: subscription.priority)
        del self._due[first]
        result = first.message()
        if result.MoreNotifications:
            self._due[first] = None
        return result


class ClientSubscription:
    def __init__(
        self,
        number: int,
        publisher: PublishQueue,
        ended: Callable[[Item], None],
        catch_up: Callable[["ClientSubscription"], None],
    ) -> None:
        """`ended` is told of each item that ends with it. `catch_up` queues the present state."""
        self.id, self.publisher = number, publisher
        self._ended, self._catch_up = ended, catch_up
        publisher.subscriptions[number] = self
        self.items: dict[int, Item] = {}
        self.enabled, self.priority, self.interval_ms = True, 0, 0.0
        self.lifetime = self.keep_alive = self._most_notifications = 0
        self.kept = Retransmission()
        self.paused_until = 0.0  # on the monotonic clock
        # In cycles; the first cycle always sends a message.
        self._unattended, self._quiet = 0, math.inf
        self._is_heard = True  # the client has asked for a message since the last cycle, or waits
        self._ready: dict[Item, None] = {}
        self._to_sample: dict[float, tuple[asyncio.TimerHandle, dict[ValueItem, None]]] = {}
        self._timer: asyncio.TimerHandle | None = None

    def configure(
        self,
        wanted: ua.CreateSubscriptionParameters | ua.ModifySubscriptionParameters,
        session_timeout_s: float,
    ) -> None:
        """Set the publishing interval and counts that the client asks for, within our limits.

        The lifetime is at least the session's timeout, since clients ask for only a few seconds by
        default.
        """
        interval = max(limits.MIN_PUBLISHING_INTERVAL_MS, wanted.RequestedPublishingInterval)
        self.interval_ms = min(limits.MAX_PUBLISHING_INTERVAL_MS, interval)
        keep_alive = wanted.RequestedMaxKeepAliveCount or _USUAL_KEEP_ALIVE
        self.keep_alive = min(keep_alive, limits.KEEP_ALIVE_CYCLES)
        shortest, longest = (
            math.ceil(1000 * seconds / self.interval_ms)
            for seconds in (session_timeout_s, limits.SUBSCRIPTION_LIFETIME_S)
        )
        lifetime = min(wanted.RequestedLifetimeCount or longest, longest)
        self.lifetime = max(lifetime, shortest, 3 * self.keep_alive)
        self._most_notifications = min(
            wanted.MaxNotificationsPerPublish or limits.NOTIFICATIONS, limits.NOTIFICATIONS
        )
        self.priority = wanted.Priority
        self._cycle_in(0.0 if self._timer is None else self.interval_ms)

    def touch(self) -> None:
        self._unattended, self._is_heard = 0, True

    @property
    def event_items(self) -> list[Item]:
        return [item for item in self.items.values() if item.is_for_events]

    @property
    def has_events_under_way(self) -> bool:
        return self.kept.holds_events or any(item.has_news for item in self.event_items)

    def move_to(self, publisher: PublishQueue) -> None:
        if publisher is not self.publisher:
            self.publisher.release(self, "GoodSubscriptionTransferred")
            self.publisher, publisher.subscriptions[self.id] = publisher, self
        publisher.resume(self)

    def remove(self, number: int) -> None:
        item = self.items.pop(number)
        item.set_mode(ua.MonitoringMode.Disabled)
        self._ended(item)

    def end(self, why: str | None = None) -> None:
        if self._timer:
            self._timer.cancel()
        for number in list(self.items):
            self.remove(number)
        self.publisher.release(self, why)

    def report(self, item: Item) -> None:
        if item.has_news:
            self._ready[item] = None
        else:
            self._ready.pop(item, None)

    def sample_later(self, item: ValueItem) -> None:
        """Schedule the item's next sample.

        Items with the same interval are sampled in one step, so that values which changed together
        are reported together.
        """
        if (period_ms := item.sampling_ms) not in self._to_sample:
            loop = asyncio.get_running_loop()
            timer = loop.call_later(-1000 * loop.time() % period_ms / 1000, self._sample, period_ms)
            self._to_sample[period_ms] = timer, {}
        self._to_sample[period_ms][1][item] = None

    def sample_now(self, item: ValueItem) -> None:
        """Sample the item at once, as is needed before it ends or gets another interval."""
        if waiting := self._to_sample.get(item.sampling_ms):
            timer, items = waiting
            items.pop(item, None)
            if not items:
                timer.cancel()
                del self._to_sample[item.sampling_ms]
        item.sample()

    def _sample(self, period_ms: float) -> None:
        for item in self._to_sample.pop(period_ms)[1]:
            item.sample()

    def _cycle_in(self, milliseconds: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(milliseconds / 1000, self._cycle)

    def _cycle(self) -> None:
        self._cycle_in(self.interval_ms)
        self._quiet += 1
        self._unattended = 0 if self.publisher.requests else self._unattended + 1
        if self._unattended > self.lifetime:
            self.end("BadTimeout")
        elif time.monotonic() >= self.paused_until:
            if self._is_heard and self.kept.leaves_a_gap:
                self.kept.gap_closed()
                self._catch_up(self)
            if (self.enabled and self._ready) or self._quiet >= self.keep_alive:
                self.publisher.offer(self)
        self._is_heard = bool(self.publisher.requests)

    def message(self) -> ua.PublishResult:
        """Build the next message. With nothing to report, it is a keep-alive.

        A keep-alive carries the next sequence number, and does not use it up.
        """
        values: list[Any] = []
        events: list[Any] = []
        for item in list(self._ready) if self.enabled else ():
            while item.has_news and len(values) + len(events) < self._most_notifications:
                (events if item.is_for_events else values).append(item.take())
            self.report(item)
        parts: list[Any] = [ua.DataChangeNotification(values)] if values else []
        if events:
            parts.append(ua.EventNotificationList(events))
        message, self._quiet = self._stamped(parts), 0
        self.kept.sent(message)
        more = self.enabled and bool(self._ready)
        return ua.PublishResult(ua.IntegerId(self.id), self.kept.available, more, message)

    def farewell(self, why: str) -> ua.PublishResult:
        message = self._stamped([ua.StatusChangeNotification(status(why))])
        return ua.PublishResult(ua.IntegerId(self.id), NotificationMessage=message)

    def _stamped(self, parts: list[Any]) -> ua.NotificationMessage:
        now: Any = datetime.now(UTC)
        return ua.NotificationMessage(ua.Counter(self.kept.next), now, parts)

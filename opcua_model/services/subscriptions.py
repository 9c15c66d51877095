"""The requests that make, change, move and end subscriptions and their items."""

import asyncio
import itertools
import math
import secrets
import time
from collections.abc import Callable
from typing import Any

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds

from opcua_model import index_range, limits
from opcua_model.alarm_list import AlarmList
from opcua_model.encoding import NULL, fault, path_of, status
from opcua_model.events import ServerEvent, filter_fault
from opcua_model.limits import counted, in_turns
from opcua_model.services.attributes import Attributes
from opcua_model.services.monitoring import Item, Mode, ValueItem
from opcua_model.services.publishing import ClientSubscription, PublishRequest, Reply
from opcua_model.services.sessions import ClientSession, Sessions
from opcua_model.space import Space

_NO_SUCH_VALUE = ("BadNodeIdUnknown", "BadAttributeIdInvalid")


class Subscriptions:
    def __init__(
        self, sessions: Sessions, space: Space, attributes: Attributes, alarms: AlarmList
    ) -> None:
        self._sessions, self._space, self._attributes = sessions, space, attributes
        self._alarms = alarms
        # After a restart, a client's old number must not be that of another's subscription.
        self._numbers = itertools.count(secrets.randbelow(2**30) + 1)
        self._item_count = 0
        self._refreshing: set[asyncio.Task[None]] = set()

    async def create(self, session: ClientSession, wanted: ua.CreateSubscriptionParameters) -> Any:
        if len(session.publisher.subscriptions) >= limits.SUBSCRIPTIONS_PER_SESSION:
            raise fault("BadTooManySubscriptions")
        number = next(self._numbers)
        new = ClientSubscription(number, session.publisher, self._unwatch, self._catch_up)
        new.enabled = wanted.PublishingEnabled
        new.configure(wanted, session.timeout_s)
        self._sessions.counts["CumulatedSubscriptionCount"] += 1
        return ua.CreateSubscriptionResult(ua.IntegerId(new.id), *_revised(new))

    async def modify(self, session: ClientSession, wanted: ua.ModifySubscriptionParameters) -> Any:
        (found := session.subscription(wanted.SubscriptionId)).configure(wanted, session.timeout_s)
        return ua.ModifySubscriptionResult(*_revised(found))

    async def set_publishing(
        self, session: ClientSession, wanted: ua.SetPublishingModeParameters
    ) -> Any:
        own = session.publisher.subscriptions

        def switch(number: int) -> None:
            own[number].enabled = wanted.PublishingEnabled

        return _each(wanted.SubscriptionIds, own, switch, "BadSubscriptionIdInvalid")

    async def delete(self, session: ClientSession, wanted: ua.DeleteSubscriptionsParameters) -> Any:
        own = session.publisher.subscriptions
        return _each(
            wanted.SubscriptionIds, own, lambda n: own[n].end(), "BadSubscriptionIdInvalid"
        )

    def publish(
        self, session: ClientSession, wanted: ua.PublishParameters, timeout_ms: int, reply: Reply
    ) -> None:
        """Queue a Publish request. It is answered when a subscription has a message."""

        def acknowledge(one: ua.SubscriptionAcknowledgement) -> ua.StatusCode:
            if (found := session.publisher.subscriptions.get(one.SubscriptionId)) is None:
                return status("BadSubscriptionIdInvalid")
            known = found.kept.acknowledge(one.SequenceNumber)
            return status("Good" if known else "BadSequenceNumberUnknown")

        given = wanted.SubscriptionAcknowledgements
        results = [acknowledge(one) for one in counted(given)] if given else []
        deadline = time.monotonic() + (timeout_ms / 1000 or math.inf)
        session.publisher.request(PublishRequest(reply, results, deadline))

    async def republish(self, session: ClientSession, wanted: ua.RepublishParameters) -> Any:
        found = session.subscription(wanted.SubscriptionId)
        if (message := session.publisher.republish(found, wanted.RetransmitSequenceNumber)) is None:
            raise fault("BadMessageNotAvailable")
        return message

    async def transfer(
        self, session: ClientSession, wanted: ua.TransferSubscriptionsParameters
    ) -> Any:
        def move(number: int) -> ua.TransferResult:
            holder = next((s for s in self._sessions if number in s.publisher.subscriptions), None)
            full = len(session.publisher.subscriptions) >= limits.SUBSCRIPTIONS_PER_SESSION
            if holder is None:
                verdict = "BadSubscriptionIdInvalid"
            elif not session.may_succeed(holder):
                verdict = "BadUserAccessDenied"
            elif full and holder is not session:
                verdict = "BadTooManySubscriptions"
            else:
                (found := holder.publisher.subscriptions[number]).move_to(session.publisher)
                if wanted.SendInitialValues:
                    self.resend(session, found)
                return ua.TransferResult(status("Good"), found.kept.available)
            session.has_missed_events = True
            return ua.TransferResult(status(verdict))

        return await in_turns(wanted.SubscriptionIds, move)

    def resend(self, session: ClientSession, subscription: ClientSubscription) -> None:
        for item in subscription.items.values():
            self._begin(session, item)

    def _catch_up(self, subscription: ClientSubscription) -> None:
        (session,) = (s for s in self._sessions if s.publisher is subscription.publisher)
        self.resend(session, subscription)
        if items := subscription.event_items:
            self._refreshing.add(task := asyncio.create_task(self._refresh(items)))
            task.add_done_callback(self._refreshing.discard)

    async def _refresh(self, items: list[Item]) -> None:
        """Send the alarm list to these event items.

        Clients do not call ConditionRefresh by themselves, and would show old alarms for good.
        """
        async for event in self._alarms.refresh(cleared_too=True):
            for item in items:
                item.offer(event)

    async def create_items(
        self, session: ClientSession, wanted: ua.CreateMonitoredItemsParameters
    ) -> Any:
        session.subscription(wanted.SubscriptionId)
        requests = counted(wanted.ItemsToCreate)

        def has_room(count: int = 1) -> bool:
            return self._item_count + count <= limits.MONITORED_ITEMS

        fits = self._sessions.make_room(session.login, lambda: has_room(len(requests)))

        async def create(request: ua.MonitoredItemCreateRequest) -> ua.MonitoredItemCreateResult:
            verdict = None if fits and has_room() else "BadTooManyMonitoredItems"
            if verdict := verdict or self._fault_of(request):
                return ua.MonitoredItemCreateResult(StatusCode=status(verdict))
            subscription, number = session.subscription(wanted.SubscriptionId), next(self._numbers)
            item = subscription.items[number] = self._watch(subscription, request)
            self._begin(session, item)
            if item.is_for_events and self._sessions.may_have_missed_events(session):
                await self._refresh([item])
            return ua.MonitoredItemCreateResult(status("Good"), ua.IntegerId(number), *_given(item))

        return await in_turns(requests, create)

    async def modify_items(
        self, session: ClientSession, wanted: ua.ModifyMonitoredItemsParameters
    ) -> Any:
        items = session.subscription(wanted.SubscriptionId).items

        def modify(request: ua.MonitoredItemModifyRequest) -> ua.MonitoredItemModifyResult:
            if (item := items.get(request.MonitoredItemId)) is None:
                return ua.MonitoredItemModifyResult(status("BadMonitoredItemIdInvalid"))
            asked = request.RequestedParameters
            if verdict := filter_fault(item.target, asked.Filter or item.filter):
                return ua.MonitoredItemModifyResult(status(verdict))
            item.configure(asked)
            return ua.MonitoredItemModifyResult(status("Good"), *_given(item))

        return await in_turns(wanted.ItemsToModify, modify)

    async def set_monitoring(
        self, session: ClientSession, wanted: ua.SetMonitoringModeParameters
    ) -> Any:
        items = session.subscription(wanted.SubscriptionId).items

        def switch(number: int) -> None:
            was_off = items[number].mode == Mode.Disabled
            items[number].set_mode(wanted.MonitoringMode)
            if was_off:
                self._begin(session, items[number])

        return _each(wanted.MonitoredItemIds, items, switch, "BadMonitoredItemIdInvalid")

    async def delete_items(
        self, session: ClientSession, wanted: ua.DeleteMonitoredItemsParameters
    ) -> Any:
        found = session.subscription(wanted.SubscriptionId)
        return _each(
            wanted.MonitoredItemIds, found.items, found.remove, "BadMonitoredItemIdInvalid"
        )

    def event_sink(
        self, session: ClientSession, subscription: int, only: int | None
    ) -> Callable[[ServerEvent], None]:
        """Return a function that sends an event to a session's subscription, or to item `only`."""
        items = session.subscription(subscription).items
        if only is not None and only not in items:
            raise fault("BadMonitoredItemIdInvalid")
        chosen = [item for n, item in items.items() if item.is_for_events and only in (None, n)]

        def send(event: ServerEvent) -> None:
            for item in chosen:
                item.offer(event)

        return send

    def _fault_of(self, request: ua.MonitoredItemCreateRequest) -> str | None:
        target = request.ItemToMonitor
        present = self._attributes.read_one(target.NodeId, target.AttributeId)
        if present.StatusCode and present.StatusCode.name in _NO_SUCH_VALUE:
            return str(present.StatusCode.name)
        if not index_range.is_valid(target.IndexRange):
            return "BadIndexRangeInvalid"
        if target.AttributeId == AttributeIds.EventNotifier and not (present.Value or NULL).Value:
            return "BadNotReadable"
        return filter_fault(target, request.RequestedParameters.Filter)

    def _watch(
        self, subscription: ClientSubscription, request: ua.MonitoredItemCreateRequest
    ) -> Item:
        target, mode = request.ItemToMonitor, request.MonitoringMode
        self._item_count += 1
        if target.AttributeId == AttributeIds.EventNotifier:
            item = Item(subscription, target, mode)
            self._space.listeners[item.offer] = None
        else:
            item = ValueItem(
                subscription, target, mode, self._space.tree.find(path_of(target.NodeId))
            )
            if target.AttributeId == AttributeIds.Value:
                self._space.watch(target.NodeId, item.changed)
        item.configure(request.RequestedParameters)
        return item

    def _unwatch(self, item: Item) -> None:
        self._item_count -= 1
        if not isinstance(item, ValueItem):
            del self._space.listeners[item.offer]
        elif item.target.AttributeId == AttributeIds.Value:
            self._space.unwatch(item.target.NodeId, item.changed)

    def _begin(self, session: ClientSession, item: Item) -> None:
        if isinstance(item, ValueItem):
            node, which = item.target.NodeId, item.target.AttributeId
            item.begin(self._attributes.read_one(node, which, session.current_user))


def _each(
    numbers: list[Any], known: dict[int, Any], act: Callable[[int], None], unknown: str
) -> list[ua.StatusCode]:
    results = []
    for number in counted(numbers):
        results.append(status("Good" if number in known else unknown))
        if number in known:
            act(number)
    return results


def _revised(subscription: ClientSubscription) -> tuple[Any, Any, Any]:
    return subscription.interval_ms, subscription.lifetime, subscription.keep_alive


def _given(item: Item) -> tuple[Any, Any]:
    return item.sampling_ms, item.size

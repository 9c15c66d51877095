"""The monitored items of a subscription, each known by our handle."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds

from adapters.opcua.describing import MISSING
from adapters.opcua.errors import is_bad, status_name
from adapters.opcua.link import Link

QUEUE_SIZES = (100, 10_000)  # bounds on a tag's queue in the server
_ROOM = 1.5  # a queue must have room for this many times the samples of one publishing interval
Nodes = Mapping[int, ua.NodeId]


class Monitors:
    def __init__(self, link: Link, subscription: int, interval: float) -> None:
        """`interval` is the time between publications that the server granted."""
        self._link, self._subscription, self._interval = link, subscription, interval
        self._ids: dict[int, int] = {}  # the server's MonitoredItemId, by our handle
        self.sampling: dict[int, float] = {}  # s, as it was granted
        self.remark = ""  # a note for the user, if the server granted too short a queue

    async def create(self, nodes: Nodes) -> dict[int, int]:
        """Create the monitored items. Return the status of each refused one, by its handle."""
        await self._delete(nodes)
        refused = await self._fitted(nodes, on_stamp=True)
        gone = {handle: why for handle, why in refused.items() if status_name(why) in MISSING}
        # Not every server can trigger on the timestamp.
        again = {handle: nodes[handle] for handle in refused if handle not in gone}
        return gone | await self._fitted(again, on_stamp=False)

    async def _fitted(self, nodes: Nodes, on_stamp: bool) -> dict[int, int]:
        """Create monitored items, and return the status of each refused one.

        An item whose queue would overflow is created again with a longer sampling interval.
        """
        refused, sampling = {}, dict.fromkeys(nodes, self._link.settings.sampling_interval)
        for last_try in (False, True):
            requests = [self._request(h, nodes[h], each, on_stamp) for h, each in sampling.items()]
            results = await self._link.batched(
                "monitor", requests, self._send, ua.MonitoredItemCreateResult
            )
            asked, sampling = sampling, {}
            for handle, result in zip(asked, results, strict=True):
                if is_bad(status := result.StatusCode.value):
                    refused[handle] = status
                    continue
                self._ids[handle], queue = result.MonitoredItemId, result.RevisedQueueSize
                self.sampling[handle] = granted = result.RevisedSamplingInterval / 1000
                fitting = _ROOM * self._interval / queue if queue > 1 else 0.0
                if not last_try and max(granted, asked[handle]) < fitting:
                    sampling[handle] = fitting
                    self.remark = (
                        f"The server queues {queue} values and publishes every "
                        f"{self._interval:g} s, so tags are sampled every {fitting:.2g} s."
                    )
            await self._delete(sampling)
        return refused

    def _request(self, handle: int, node: ua.NodeId, sampling: float, on_stamp: bool) -> Any:
        """Build the request for one monitored item.

        Its queue is sized for the samples of the longest stall that the link survives.
        """
        queue = math.ceil(2 * self._link.settings.timeout / sampling)
        request: Any = ua.MonitoredItemCreateRequest(MonitoringMode=ua.MonitoringMode.Reporting)
        request.ItemToMonitor.NodeId = node
        request.ItemToMonitor.AttributeId = AttributeIds.Value
        request.RequestedParameters.ClientHandle = handle
        request.RequestedParameters.SamplingInterval = 1000 * sampling
        request.RequestedParameters.QueueSize = min(max(queue, QUEUE_SIZES[0]), QUEUE_SIZES[1])
        if on_stamp:
            trigger = ua.DataChangeTrigger.StatusValueTimestamp
            request.RequestedParameters.Filter = ua.DataChangeFilter(trigger)
        return request

    async def _send(self, batch: list[Any]) -> list[ua.MonitoredItemCreateResult]:
        request: Any = ua.CreateMonitoredItemsRequest()
        request.Parameters.SubscriptionId = self._subscription
        request.Parameters.TimestampsToReturn = ua.TimestampsToReturn.Both
        request.Parameters.ItemsToCreate = batch
        return list((await self._link.call(request)).Results or [])

    async def _delete(self, handles: Iterable[int]) -> None:
        """Delete monitored items, so that retries do not leave more and more in the server."""

        async def send(batch: list[int]) -> list[ua.StatusCode]:
            request: Any = ua.DeleteMonitoredItemsRequest()
            request.Parameters.SubscriptionId = self._subscription
            request.Parameters.MonitoredItemIds = batch
            return list((await self._link.call(request)).Results or [])

        ids = [self._ids.pop(handle) for handle in handles if handle in self._ids]
        await self._link.batched("monitor", ids, send, lambda code: code)

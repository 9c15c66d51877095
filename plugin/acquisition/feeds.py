"""A feed links a sensor's tag to its series in the store."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from adapters.channel import Channel
from adapters.minutes import MINUTE, Minutes, to_minutes
from adapters.samples import Samples
from plugin.store.journal import Store


@dataclass(frozen=True)
class Feed:
    sensor: str
    tag: str
    channel: Channel
    series: int

    @property
    def history_tag(self) -> str:
        return self.channel.history_tag or self.tag


def register(store: Store, channels: Mapping[str, Channel]) -> list[Feed]:
    with store.database.transaction():
        return [
            Feed(name, channel.tag, channel, store.samples.register(name, channel))
            for name, channel in channels.items()
            if channel.tag is not None
        ]


def store_late(store: Store, feed: Feed, samples: Samples) -> tuple[int, int]:
    """Store samples that arrived out of time order. Return the span of minutes that they touch.

    Other samples may lie between them in time. So a value that only bridges the silence between two
    late samples never replaces a stored mean.
    """
    channel = replace(feed.channel, longest=0.0)
    first = math.floor((samples.time[0] - channel.lead) / MINUTE)
    stop = math.ceil((samples.time[-1] - channel.lead + channel.interval) / MINUTE) + 1
    hold = 0.0 if channel.interval else min(channel.hold, MINUTE)
    own = to_minutes(samples, replace(channel, hold=hold, dark=None), first, stop).values
    bridged = to_minutes(samples, channel, first, stop).values
    empty = np.isnan(store.samples.read(feed.series, first, stop).values)
    store.samples.write(feed.series, Minutes(first, np.where(empty, bridged, own)))
    return first, stop

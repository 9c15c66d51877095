"""What the client's tests share."""

import numpy as np

from adapters.opcua.results import Counts, PageOutcome
from adapters.opcua.settings import LinkSettings
from adapters.samples import Samples, merge
from tests.support import eventually

START = 1_717_200_000.0  # 2024-06-01 00:00 UTC


def ramp(count, first=0.0, step=60.0):
    """Values that count up from `first`, one each `step` seconds from START."""
    return Samples(START + step * np.arange(count), first + np.arange(count, dtype=float))


def quick(endpoint, **changes):
    short = {
        "security": "none",
        "requests_per_second": 2000,
        "publishing_interval": 0.05,
        "sampling_interval": 0.01,
        "retry_interval": 0.2,
        "read_back_timeout": 0.2,
    }
    return LinkSettings(endpoint, **short | changes)


async def read_history(session, tags, start, end):
    """Samples as they came, unsorted; the last page; and the counts: each by tag."""
    parts, last = {tag: [] for tag in tags}, {}
    counts = dict.fromkeys(tags, Counts())
    async for page in session.history(tags, start, end):
        assert page.tag not in last, "a page came after the tag's last"
        parts[page.tag].append(page.samples)
        counts[page.tag] += page.counts
        if page.outcome is not PageOutcome.MORE:
            last[page.tag] = page
    assert set(last) == set(tags)
    samples = {
        tag: Samples(np.concatenate([p.time for p in got]), np.concatenate([p.value for p in got]))
        for tag, got in parts.items()
    }
    return samples, last, counts


def assert_same(found, expected):
    np.testing.assert_array_equal(found.time, expected.time)
    np.testing.assert_array_equal(found.value, expected.value)


class Listener:
    """Drains a subscription and keeps everything that it gave."""

    def __init__(self, subscription):
        self.subscription = subscription
        self.updates = []

    async def until(self, condition):
        def met():
            self.updates.append(self.subscription.drain())
            return condition(self.updates[-1])

        await eventually(met)
        return self.updates[-1]

    async def until_value(self, tag, value):
        return await self.until(lambda _: value in self.samples(tag).value)

    def samples(self, tag):
        return merge(update.samples[tag] for update in self.updates if tag in update.samples)

    def counts(self, tag):
        return sum((update.counts.get(tag, Counts()) for update in self.updates), Counts())

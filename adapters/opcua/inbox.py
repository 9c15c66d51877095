"""Buffers live samples until the caller takes them."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from adapters.opcua.decoding import DecodedValue
from adapters.opcua.errors import is_forced
from adapters.opcua.results import Counts
from adapters.opcua.settings import LinkSettings
from adapters.opcua.stamps import (
    EARLIEST,
    FUTURE_TOLERANCE,
    MAX_DELAY,
    is_impossible,
    is_real_time,
    zone_between,
)
from adapters.samples import Samples, merge

MAX_BUFFERED = 500_000  # samples: over a quarter of an hour of 500 tags at 1 Hz
_AGREE = 60.0  # s: source and server timestamps that are closer than this agree
_HOURLY = 1800.0  # s: a longer mean may be stamped with its start, an hour before it arrives
_OVERFLOW = 0x0480  # the status code's info type "DataValue" with its overflow bit


@dataclass(slots=True)
class TagStream:
    """One tag's stream."""

    tag: str
    times: list[float] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    stamp: float = math.nan  # of the last notification, plausible or not
    source: float = math.nan  # the source timestamp of the last notification
    frozen: bool = False  # the source timestamp stood still while the value changed
    zone: int = 0  # half hours by which the source timestamp was behind the server's
    value: float = math.nan  # of the last notification
    newest: float = -math.inf  # the latest stamp that was kept
    holds: bool = False  # whether the last notification is also the newest sample kept
    first: bool = True  # the next notification gives the present value, however old


class Inbox:
    def __init__(self, settings: LinkSettings) -> None:
        self._choice, self._offset = settings.timestamps, settings.clock_offset
        self._buffered = 0
        self._notified: dict[str, TagStream] = {}
        self._counts: defaultdict[str, Counter[str]] = defaultdict(Counter)

    def __bool__(self) -> bool:
        return bool(self._notified or self._counts)

    def count(self, feed: TagStream, what: str) -> None:
        self._counts[feed.tag][what] += 1

    def _stamp(self, feed: TagStream, row: DecodedValue, now: float) -> float:
        """Choose a value's timestamp: the source's or the server's.

        In "auto" mode it is the source's, unless that is missing, impossible, frozen or in a local
        time.
        """
        source, value, _, server = row
        before, feed.source = feed.source, source
        if self._choice != "server" and source != before and abs(source - server) < _AGREE:
            feed.zone, feed.frozen = 0, False
            return source
        if abs(server + self._offset - now) < abs(server - now):
            server += self._offset
        if self._choice == "server" or math.isnan(source):
            return source if math.isnan(server) else server
        if self._choice == "source" or math.isnan(server):
            return source
        zone, feed.zone = feed.zone, zone_between(source, server)
        local = zone and zone == feed.zone and source - before < _HOURLY
        moved = math.isfinite(value + feed.value) and value != feed.value
        feed.frozen = source == before and (moved or feed.frozen)
        if not (local or feed.frozen or is_impossible(source, server)):
            return source
        self.count(feed, "restamped")
        return server

    def put(self, feed: TagStream, row: DecodedValue, now: float) -> None:
        _, value, status, _ = row
        if status & _OVERFLOW == _OVERFLOW:
            self.count(feed, "overflows")
        if status >> 30 or not math.isfinite(value):
            bad = "forced" if is_forced(status) else "bad_quality"
            self.count(feed, bad if status >> 30 else "not_a_number")
            value = math.nan
        stamp = given = self._stamp(feed, row, now)
        # Quality often changes with no new timestamp. Such a sample is stamped now, since of two
        # samples with one timestamp the good one would hide the bad one.
        if math.isnan(given) or (
            given == feed.stamp and math.isnan(value) != math.isnan(feed.value)
        ):
            stamp = max(now, feed.newest + 0.001)
        floor = EARLIEST if feed.first else max(EARLIEST, now - MAX_DELAY)
        feed.value, feed.first, feed.holds = value, False, False
        if not math.isnan(given):
            feed.stamp = given
        self._notified[feed.tag] = feed
        if stamp < floor:
            self.count(feed, "too_old")
        elif stamp > now + FUTURE_TOLERANCE:
            self.count(feed, "real_time" if is_real_time(stamp) else "in_future")
        elif self._buffered >= MAX_BUFFERED:
            self.count(feed, "overflows")
        else:
            feed.times.append(stamp)
            feed.values.append(value)
            self._buffered += 1
            if stamp >= feed.newest:
                feed.newest, feed.holds = stamp, True

    def take(
        self, now: float
    ) -> tuple[dict[str, Samples], dict[str, tuple[float, float]], dict[str, Counts]]:
        """Samples, the latest stamp and value, and counts, each by tag."""
        samples, latest = {}, {}
        for tag, feed in self._notified.items():
            stamp = feed.newest if feed.holds else feed.stamp
            latest[tag] = (now if math.isnan(stamp) else stamp, feed.value)
            if feed.times:
                part = Samples(np.array(feed.times), np.array(feed.values))
                samples[tag] = merge([part]) if len(feed.times) > 1 else part
                feed.times, feed.values = [], []
        counts = {tag: Counts(**counted) for tag, counted in self._counts.items()}
        self._buffered = 0
        self._notified.clear()
        self._counts.clear()
        return samples, latest, counts

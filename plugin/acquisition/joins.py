"""Decides how to interpolate between the points of each tag's history.

It uses the config, the archive settings that the server reports, and the points themselves.
"""

from collections.abc import Sequence

import structlog

from adapters import compression
from adapters.channel import Channel
from adapters.compression import LONGEST, UNSAID, Archiving, Thinning
from adapters.minutes import MINUTE
from adapters.opcua.session import Session
from adapters.samples import NO_SAMPLES, Samples, merge
from plugin.acquisition.feeds import Feed
from plugin.engine.numerics.arrays import DAY
from plugin.store.journal import Store
from plugin.store.store_thread import StoreThread

_FEW = 300  # fewer points than this are kept until later reads bring enough to judge compression

log = structlog.get_logger()


class Joins:
    def __init__(self, store_thread: StoreThread) -> None:
        self._store_thread = store_thread
        self.thinnings: dict[str, Thinning] = {}  # by sensor, as are the others
        self.said: dict[str, Archiving] = {}
        # The sensors whose history was compressed, or evenly spaced, in at least one of our reads.
        self.compressed, self.even = set[str](), set[str]()
        self._points: dict[str, Samples] = {}

    async def ask(self, session: Session, feeds: Sequence[Feed]) -> None:
        """Load what the store knows of compression, and ask the server about each new feed.

        The store is read every time, since a command may have changed it.
        """
        channels = {feed.sensor: feed.channel for feed in feeds}
        self.thinnings = await self._store_thread.do(lambda s: s.journal.thinnings(channels))
        new = [f for f in feeds if f.sensor not in self.said and not f.channel.state]
        said = await session.archiving(feed.history_tag for feed in new)
        self.said |= {feed.sensor: said.get(feed.history_tag, UNSAID) for feed in new}

    def _known(self, feed: Feed) -> Channel:
        said = self.said.get(feed.sensor, UNSAID)
        return compression.joined(feed.channel, self.thinnings.get(feed.sensor), said)

    def may_last(self, feed: Feed) -> bool:
        """Tell whether one point of this history may stay valid for hours."""
        return bool(feed.channel.dark or self._known(feed).interpolation)

    def reach(self, feed: Feed, length: float) -> tuple[float, float]:
        """Return how many seconds to read before and after a gap of `length` seconds.

        Points within that reach can change the means inside the gap.
        """
        channel = self._known(feed)
        usual = 1.1 * channel.hold + 2 * channel.interval + MINUTE
        longest = channel.longest if channel.interpolation else LONGEST * (length > DAY)
        return usual, max(usual, 1.1 * longest)

    async def channel(self, feed: Feed, samples: Samples) -> Channel:
        """Return the feed's channel with the interpolation that suits these samples.

        Once a history is seen to be compressed, the store remembers it.
        """
        name, known = feed.sensor, self.thinnings.get(feed.sensor)
        even = compression.is_even(samples, feed.channel)
        points = merge([self._points.pop(name, NO_SAMPLES), samples])
        if len(points) < _FEW and not known:
            self._points[name] = points
        elif len(points) < _FEW:
            return self._known(feed)
        if found := compression.assess(points, feed.channel, self.said.get(name, UNSAID)):
            self.thinnings[name] = found
            self.compressed.add(name)

            def save(store: Store) -> None:
                with store.database.transaction():
                    store.journal.save_thinning(name, feed.channel, found)

            await self._store_thread.do(save)
            if not known:
                way = found.interpolation(feed.channel) or "not known; set signals.interpolation"
                log.warning(
                    "compressed history",
                    sensor=name,
                    deviation=f"about {found.deviation:.2g} W/m²",
                    interpolation=way,
                )
        elif even:
            self.even.add(name)
            return compression.joined(feed.channel, None, even=True)
        return self._known(feed)

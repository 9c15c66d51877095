"""What can be done on one connection. Any call raises LinkLost once the link is gone."""

from collections.abc import AsyncGenerator, Coroutine, Iterable, Sequence
from datetime import datetime
from typing import Any

from adapters.certificates.x509_files import Certificate
from adapters.compression import Archiving
from adapters.opcua import archiving, browsing, describing, edges, history, writing
from adapters.opcua.link import BATCHES, Link
from adapters.opcua.results import Listing, Page, Reading, TagInfo, Value
from adapters.opcua.stamps import EARLIEST, Clock, from_datetime
from adapters.opcua.subscription import Subscription
from adapters.samples import Samples

_CAPABILITIES = (
    *(
        f"ServerStatus_BuildInfo_{name}"
        for name in ("ManufacturerName", "ProductName", "SoftwareVersion")
    ),
    *("ServiceLevel", "ServerStatus_State", "ServerRedundancy_RedundancySupport", "NamespaceArray"),
    *(f"ServerCapabilities_{name}" for name in ("ServerProfileArray", "MinSupportedSampleRate")),
    *(f"ServerCapabilities_{name}" for _, names in BATCHES.values() for name in names),
)


class Session:
    """Made by `client.connect`. Tasks may share it. One bad tag never stops the others."""

    def __init__(
        self,
        link: Link,
        now: Clock,
        writable: frozenset[str],
        security: str,
        certificate: Certificate | None,
        warnings: tuple[str, ...],
    ) -> None:
        self.security = security  # the policy's name, or "None"
        self.certificate = certificate  # the plant's, where the connection uses it
        self.warnings = warnings  # certificates that expire soon, and weaknesses that are allowed
        self.endpoint, self.spans = link.settings.endpoint, link.spans
        self.timestamps = link.settings.timestamps
        self._link, self._now, self._writable = link, now, writable
        self._subscribed = False

    def check(self) -> None:
        """Raise LinkLost if the link is known to be gone. Sends nothing."""
        self._link.check()

    def meanwhile(self, work: Coroutine[Any, Any, None]) -> None:
        """Work in the background for as long as the session lasts."""
        self._link.run(work)

    def give_up(self, why: str) -> None:
        """Mark the link as lost, so that every later call raises LinkLost."""
        self._link.lose(why, drop=False)

    async def service_level(self) -> int:
        """The server's ServiceLevel, from 0 to 255. One that states none counts as 255, healthy."""
        (level,) = await self._link.read_standard("ServiceLevel")
        return level if isinstance(level, int) else 255

    async def capabilities(self) -> dict[str, object]:
        """What the server says of itself."""
        values = await self._link.read_standard(*_CAPABILITIES)
        names = (name.rpartition("_")[2] for name in _CAPABILITIES)
        return {
            n: v if isinstance(v, list) else describing.plain(v)
            for n, v in zip(names, values, strict=True)
        }

    async def passed(self, now: float) -> float:
        """The latest time that has passed both on the plant's clock and on ours (`now`)."""
        theirs = await self.server_time()
        late = max(self._link.settings.clock_offset, 0.0)
        return min(now, theirs + late) if theirs and theirs >= EARLIEST else now

    async def server_time(self) -> float | None:
        (moment,) = await self._link.read_standard("ServerStatus_CurrentTime")
        return from_datetime(moment) if isinstance(moment, datetime) else None

    async def read(self, tags: Iterable[str]) -> dict[str, Reading]:
        return await describing.read(self._link, list(tags))

    async def describe(self, tags: Iterable[str]) -> dict[str, TagInfo]:
        return await describing.describe(self._link, list(tags))

    async def browse(self, root: str = "i=85", limit: int = browsing.MAX_NODES) -> Listing:
        """Every tag below `root`, by default the Objects folder, visiting at most `limit` nodes."""
        return await browsing.browse(self._link, root, limit)

    def history(self, tags: Iterable[str], start: float, end: float) -> AsyncGenerator[Page, None]:
        """Raw history from `start` up to, but not at, `end`, in time order for each tag.

        To leave early, wrap it in `contextlib.aclosing`: that frees the server's cursors at once.
        """
        return history.pages(self._link, list(tags), start, end, self._now)

    async def last_before(
        self, tags: Iterable[str], moment: float, reach: float | None = None
    ) -> dict[str, Samples]:
        """Each tag's last sample at or before `moment`, searching back `reach` seconds if given.

        A server that gives bounding values may return an older sample.
        """
        return await edges.last_before(self._link, list(tags), moment, reach)

    async def archiving(self, tags: Iterable[str]) -> dict[str, Archiving]:
        return await archiving.archiving(self._link, list(tags))

    async def stamps(self, tags: Iterable[str]) -> dict[str, tuple[float, float]]:
        """The source's and the server's stamp on each present value, or NaN."""
        return await describing.stamps_of(self._link, (await self._link.resolve(tags))[0])

    async def oldest(self, tags: Iterable[str]) -> dict[str, float]:
        """The first stamp in the history, for each tag that has any."""
        return await edges.oldest(self._link, list(tags), self._now())

    async def subscribe(self, tags: Iterable[str]) -> Subscription:
        """Start the session's one subscription. It ends with the session."""
        if self._subscribed:
            raise RuntimeError("a session has one subscription")
        subscription = Subscription(self._link, list(tags), self._now)
        await subscription.start()
        self._subscribed = True
        return subscription

    async def write(self, tag: str, value: Value | Sequence[float]) -> Value:
        """Write in the tag's own type, and return the value as read back. Raises WriteRefused."""
        return await writing.write(self._link, tag, value, self._writable)

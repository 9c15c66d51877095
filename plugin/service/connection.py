"""The connection to the plant: kept up for ever, with everything that needs it."""

import asyncio
import math
import time
from collections.abc import Callable, Coroutine
from contextlib import AbstractAsyncContextManager, nullcontext, suppress

import structlog

from adapters.minutes import MINUTE
from adapters.opcua import client
from adapters.opcua.errors import LinkLost, PasswordRefused, PlantError, RequestRefused
from adapters.opcua.session import Session
from adapters.opcua.settings import LinkSettings
from adapters.opcua.spans import Spans
from adapters.opcua.stamps import CLOCK_STEP
from adapters.opcua.subscription import Subscription
from adapters.samples import Samples
from plugin.acquisition import historian
from plugin.acquisition.backfill import Backfill
from plugin.acquisition.feeds import Feed
from plugin.acquisition.live import LiveRecorder
from plugin.job import Job, fast_signals
from plugin.service.historian_link import HistorianDown, HistorianLink
from plugin.service.schedule import Backoff, Pace
from plugin.store.database import StoreError
from plugin.store.store_thread import StoreThread

_YOUNG = 30 * MINUTE
_FORCED = "its value is forced, or clamped at a limit of its range"

log = structlog.get_logger()


class PlantConnection:
    def __init__(
        self,
        settings: LinkSettings,
        history: LinkSettings | None,
        writable: list[str],
        feeds: list[Feed],
        store_thread: StoreThread,
        clock: Callable[[], float],
        pace: Pace,
    ) -> None:
        self._settings, self._writable, self._feeds = settings, writable, feeds
        self._store_thread, self._clock, self._pace = store_thread, clock, pace
        self.state = "connecting"  # in words
        self.down_since: float | None = time.monotonic()
        self._up_since = 0.0
        self.live: LiveRecorder | None = None
        self.warnings: tuple[str, ...] = ()
        self.store_problem: str | None = None
        self.backfill, self._spans = Backfill(store_thread, clock), Spans()
        self._historian = HistorianLink(history, clock, pace) if history else None
        self._logins = Backoff(pace.first_login_retry, pace.last_login_retry)
        self._session: Session | None = None
        self._refusal = ""
        self._catching_up = asyncio.Lock()

    @property
    def connected(self) -> bool:
        return self.live is not None

    @property
    def session(self) -> Session:
        if self._session is None:
            raise LinkLost(self.state)
        return self._session

    @property
    def unread(self) -> frozenset[str]:
        """The sensors whose history failed in the last `catch_up`."""
        return frozenset(self._history_problems())

    @property
    def is_young(self) -> bool:
        """Tell whether the connection is too new for live values to show that a gap is over."""
        return self._clock() - self._up_since < _YOUNG

    def delivers(self, sensor: str | None) -> bool:
        """Tell whether this sensor has a good and recent value. With None, any sensor counts."""
        latest = self.live.latest if self.live else {}
        values = (latest.get(feed.tag) for feed in self._feeds if sensor in (None, feed.sensor))
        return any(v and math.isfinite(v[1]) and self._clock() - v[0] < _YOUNG for v in values)

    async def keep_up(self, *duties: Callable[[Session], Coroutine[object, object, None]]) -> None:
        """Connect, and again after any failure. Each duty runs for as long as a session lives."""
        wait = Backoff(self._pace.first_retry, self._pace.last_retry)
        self.down_since = time.monotonic()
        while True:
            began, pause = time.monotonic(), 0.0
            try:
                await self._serve(duties)
            except* PasswordRefused as failures:
                self._note(str(failures.exceptions[0]))
                pause = self._logins.delay
                self._logins.failed()
            except* PlantError as failures:
                self._note(str(failures.exceptions[0]))
            except* Exception as failures:
                log.error("the link failed unexpectedly", exc_info=failures)
                self._note(f"The link failed: {failures.exceptions[0]!r}")
            if time.monotonic() - began > 2 * self._pace.last_retry:
                wait.reset()
            await asyncio.sleep(pause or wait.delay)
            wait.failed()

    def _note(self, problem: str) -> None:
        if problem != self.state:
            log.warning("no link to the plant", problem=problem)
        self.state = problem

    async def _serve(
        self, duties: tuple[Callable[[Session], Coroutine[object, object, None]], ...]
    ) -> None:
        async with client.connect(
            self._settings, now=self._clock, writable=self._writable, spans=self._spans
        ) as session:
            recorder = LiveRecorder(self._feeds, self._store_thread, self._clock)
            subscription = await session.subscribe(feed.tag for feed in self._feeds)
            self.live = recorder
            self.backfill.without_history.clear()
            self._logins.reset()
            for remark in subscription.remarks.values():
                log.warning("the server is limited", problem=remark)
            self.state, self.down_since, self.warnings = "connected", None, session.warnings
            self._session, self._up_since = session, self._clock()
            log.info("connected", endpoint=session.endpoint, security=session.security)
            try:
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(self._record(subscription, recorder))
                    tasks.create_task(self._flush_regularly(recorder))
                    for duty in duties:
                        tasks.create_task(duty(session))
            finally:
                self.live = self._session = None
                self.down_since = time.monotonic()
                with suppress(LinkLost):
                    recorder.take(subscription.drain())
                await self._flush(recorder)

    async def _record(self, subscription: Subscription, recorder: LiveRecorder) -> None:
        before = self._clock()
        while True:
            now = self._clock()
            # The newest samples now seem to lie in the future, so what is known of them is invalid.
            if now < before - CLOCK_STEP:
                raise LinkLost("The clock was set back, so the session starts anew.")
            before = now
            recorder.take(subscription.drain())
            await asyncio.sleep(self._pace.tick)

    async def _flush_regularly(self, recorder: LiveRecorder) -> None:
        while True:
            await asyncio.sleep(self._pace.flush)
            await self._flush(recorder)

    async def _flush(self, recorder: LiveRecorder) -> None:
        try:
            await recorder.flush()
            self.store_problem = None
        except StoreError as error:
            if self.store_problem is None:
                log.error("samples not stored", problem=str(error))
            self.store_problem = str(error)

    async def catch_up(self, start: float, end: float | None = None) -> int:
        """Bring the store up to date over a span, by default up to now. Returns the means found.

        Raises LinkLost or StoreError. A historian that refuses is no reason to stop.
        """
        # Calls that read up to now take turns, or they would read the same gaps twice. A call for
        # an older span takes no lock, since it may last hours.
        async with self._catching_up if end is None else nullcontext():
            if self.live is None:
                raise LinkLost(self.state)
            await self.live.flush()
            first, stop = math.floor(start / MINUTE), math.floor((end or self._clock()) / MINUTE)
            try:
                async with self._history() as session:
                    return await self.backfill.fill(session, self._feeds, first, stop)
            except (RequestRefused, HistorianDown) as refusal:
                if str(refusal) != self._refusal:
                    log.warning("history not read", problem=str(refusal))
                self._refusal = str(refusal)
                return 0

    async def fast(self, job: Job) -> dict[str, Samples]:
        if not fast_signals(job):
            return {}
        async with self._history() as session:
            return await historian.fast_samples(session, job)

    def _history(self) -> AbstractAsyncContextManager[Session]:
        return self._historian.session() if self._historian else nullcontext(self.session)

    def _history_problems(self) -> dict[str, str]:
        if self._historian and (problem := self._historian.problem):
            return {feed.sensor: problem for feed in self._feeds}
        return dict(self.backfill.problems)

    def is_live(self, sensor: str) -> bool:
        """Tell whether the subscription delivers this sensor, so it does not need the historian."""
        tags = (feed.tag for feed in self._feeds if feed.sensor == sensor)
        return self.live is not None and any(map(self.live.has_delivered, tags))

    def problems(self) -> dict[str, str]:
        """What is wrong with each sensor's tag, live or in the historian."""
        live = dict.fromkeys(self.live.forced, _FORCED) | self.live.problems if self.live else {}
        found = self._history_problems()
        return found | {feed.sensor: live[feed.tag] for feed in self._feeds if feed.tag in live}

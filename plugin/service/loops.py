"""The service's loops: when it calibrates, watches, writes back and publishes."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import structlog

from adapters.errors import OperationError
from adapters.opcua.session import Session
from adapters.samples import Samples
from opcua_model.server import ModelServer
from opcua_model.values import AlarmState, ServiceStatus
from plugin.acquisition import stored
from plugin.config import access, translate
from plugin.config.model import Config
from plugin.control.decision.ledger import Ledger
from plugin.control.status import snapshot
from plugin.control.status.alarm_state import AlarmStates
from plugin.engine.numerics.arrays import DAY, HOUR, MINUTE
from plugin.job import Finished, Job
from plugin.service import limits, memory, node_values, watching, worker
from plugin.service.config_watch import ConfigWatch
from plugin.service.connection import PlantConnection
from plugin.service.identity_tags import IdentityTags
from plugin.service.live_values import LiveValues
from plugin.service.overview_file import OverviewFile
from plugin.service.plant_commands import CommandReader
from plugin.service.publisher import Publisher
from plugin.service.schedule import Backoff, Pace, Repeater, Timer
from plugin.service.server_backend import ServerBackend
from plugin.service.status_tags import StatusWriter
from plugin.service.writeback import WriteBack
from plugin.store.database import StoreError
from plugin.store.store_thread import StoreThread

Clock = Callable[[], float]
Calibrator = Callable[[Path, Job, Mapping[str, Samples]], Awaitable[Finished]]

_AN_HOUR = 60  # one-minute means: once this many arrive for holes, the service calibrates again

log = structlog.get_logger()


class Service:
    def __init__(
        self,
        config: Config,
        clock: Clock,
        pace: Pace,
        store_thread: StoreThread,
        link: PlantConnection,
        first: snapshot.Snapshot,
        saved: list[AlarmState],
        calibrator: Calibrator,
        config_watch: ConfigWatch | None,
    ) -> None:
        self._config, self._clock, self._pace, self._calibrator = config, clock, pace, calibrator
        self.store_thread, self.link, self.snapshot = store_thread, link, first
        self.ledger = Ledger(config, store_thread.store, clock)
        self.alarm_states = AlarmStates(first, saved)
        planes = translate.plane_values(config)
        self._live = LiveValues(link, self.alarm_states, planes, first, clock)
        backend = ServerBackend(
            store_thread, self.ledger, self._live, lambda: self.snapshot, self.refresh
        )
        self.server = ModelServer(
            access.server(config),
            node_values.layout(config),
            backend,
            saved,
            lambda: clock() - config.site.clock_offset,
        )
        self._publisher = Publisher(self.server, self.alarm_states, config)
        self._constants, self._status = (
            WriteBack(self.ledger.view, store_thread),
            StatusWriter(config),
        )
        self._commands = CommandReader(config, self.server, store_thread, clock, pace)
        self._identities = IdentityTags(self.ledger.view, store_thread, pace, self.refresh)
        self._overview = OverviewFile(config, pace)
        self._publishing = asyncio.Lock()
        self._repeater = Repeater(pace)
        self._run_timer = Timer(config.calibration.every, clock())
        self._watch_timer, self._prune_timer = Timer(pace.watch, clock()), Timer(DAY, clock())
        # Sensors whose history could not be read for the last calibration.
        self._unread: frozenset[str] = frozenset()
        # `backfill.recovered` when the last calibration began or was called for
        self._recovered = 0
        self._more_data = 0  # goes up whenever new data calls for another calibration
        self._visiting: set[tuple[str, str]] | None = (
            None  # hosts and references, at the last watch
        )
        # The store's count of changes by other processes, as of the snapshot. None if the snapshot
        # is stale.
        self._store_changes: int | None = None
        self._answered = first.last_request, self._more_data
        self._calibrating, self._config_watch = False, config_watch
        self.runs = 0  # finished since the start

    async def work(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            duties = self._write_back, self._fill_gaps, self._commands.follow
            tasks.create_task(self.link.keep_up(*duties, self._identities.follow))
            for task in (self._calibrate_when_due, self._watch_when_due, self._prune_when_due):
                tasks.create_task(self._repeater.repeat(task))
            for task in (self._follow_the_store, self.publish, self._show):
                tasks.create_task(self._repeater.repeat(task, self._pace.last_retry))

    async def _calibrate_when_due(self) -> None:
        began, asked = self._clock(), (self.snapshot.last_request, self._more_data)
        if not self.link.connected or (
            asked == self._answered and not self._run_timer.is_due(began)
        ):
            return
        self._calibrating = True
        try:
            await self.link.catch_up(began - self._config.calibration.window)
            self._unread, self._recovered = self.link.unread, self.link.backfill.recovered
            await self.store_thread.do(lambda _: self.ledger.before_a_run())
            # The plant's constants may have changed unseen, and its W/m² with them.
            await self._constants.observe(self.link.session)
            await self._identities.look(self.link.session)
            planned = await self.store_thread.do(lambda _: snapshot.read(self.ledger.view, began))
            loose = self.alarm_states.with_hysteresis(planned.job)
            job = await self.store_thread.do(lambda store: stored.pinned(store, loose))
            finished = await self._calibrate(job)
            await self.store_thread.do(lambda _: self.ledger.enter(job, finished))
        finally:
            self._calibrating = False
        self._run_timer.done(began)
        self._answered = asked
        self._live.take_offsets(finished.outcome.offsets)
        await self.refresh()
        self.runs += 1
        memory.give_back()
        for name, candidate in self.snapshot.candidates.items():
            entry = candidate.entry
            log.info("calibrated", sensor=name, decision=entry.decision.value, detail=entry.detail)

    async def _calibrate(self, job: Job) -> Finished:
        fast, limit = await self.link.fast(job), self._pace.longest_calibration
        try:
            async with asyncio.timeout(limit):
                return await self._calibrator(self._config.store.path, job, fast)
        except TimeoutError:
            raise OperationError(
                f"The calibration was stopped after {limit / HOUR:g} hours. Check the machine's "
                "load and memory, or shorten calibration.window."
            ) from None

    async def _prune_when_due(self) -> None:
        if self._prune_timer.is_due(now := self._clock()):
            await self.store_thread.do(lambda store: limits.prune(self._config, store.samples, now))
            self._prune_timer.done(now)

    async def _watch_when_due(self) -> None:
        now = self._clock()
        if not self.link.connected or not self._watch_timer.is_due(now):
            return
        await self.link.catch_up(now - self._pace.watch_window)
        first, stop = int((now - self._pace.watch_window) // MINUTE), int(now // MINUTE)
        job = watching.without_delays(self.link, self.snapshot.job)
        job = replace(job, first=first, stop=stop, observations_from=first)
        finished = await asyncio.to_thread(worker.watch_here, self._config.store.path, job)
        self._live.take_offsets(finished.outcome.offsets)
        self.alarm_states.watched(watching.explained(self.link, finished))
        self._watch_timer.done(now)
        visiting = {
            (s.id, v.reference)
            for s in finished.plant.sensors
            for v in s.visits
            if v.start <= now < v.end
        }
        # A visit began or ended. Calibrate now, since the technician waits for confirmation.
        if self._visiting not in (None, visiting):
            self._more_data += 1
        self._visiting = visiting
        if finished.plant.sensors != job.plant.sensors:
            await self.store_thread.do(lambda _: self.ledger.notice(finished))
            await self.refresh()

    async def _fill_gaps(self, _: Session) -> None:
        """Fill the store's gaps from the historian at intervals, after the first calibration.

        If temperature curves or visits need it, their longer window is filled too.
        """
        window, longer = (
            self._config.calibration.window,
            self._config.calibration.temperature.window,
        )
        while not self.runs:
            await asyncio.sleep(self._pace.tick)
        backfill = self.link.backfill
        while True:
            with suppress(StoreError):
                now = self._clock()
                await self.link.catch_up(now - window)
                if (
                    self._unread - self.link.unread
                    or backfill.recovered - self._recovered >= _AN_HOUR
                ):
                    self._recovered = backfill.recovered
                    self._unread, self._more_data = self.link.unread, self._more_data + 1
                    self._watch_timer.next = now  # the gap may have raised SignalLost
                if snapshot.wants_the_year(self._config) and longer > window:
                    found = await self.link.catch_up(now - longer, now - window)
                    self._more_data += found > DAY / MINUTE
            now = self._clock()
            await asyncio.sleep(
                min(self._pace.recheck, backfill.holes.next_due(now) - now + self._pace.tick)
            )

    async def _write_back(self, session: Session) -> None:
        self._status.forget()
        synchronised, due = None, 0.0
        wait = Backoff(self._pace.first_retry, self._pace.recheck)
        while True:
            retry = time.monotonic() >= due
            if retry or (self.snapshot.in_force, self.runs) != synchronised:
                synchronised = self.snapshot.in_force, self.runs
                try:
                    if await self._constants.synchronise(session):
                        await self.refresh()
                    failing = bool(self._constants.problems or self._status.problems)
                except StoreError:
                    failing = True
                if failing:
                    wait.failed()
                else:
                    wait.reset()
                due = time.monotonic() + (wait.delay if failing else self._pace.recheck)
            await self._status.synchronise(session, self.alarm_states, retry)
            await asyncio.sleep(self._pace.tick)

    async def _follow_the_store(self) -> None:
        """Refresh if the config was edited, or if a command changed the store directly."""
        changes = await self.store_thread.do(lambda store: store.database.changes_by_others())
        watch = self._config_watch
        edited = await self.store_thread.do(watch.look) if watch else False
        if edited or changes != self._store_changes:
            self._store_changes = changes
            await self.refresh()

    async def _show(self) -> None:
        # Wait for any publishing to end, so that the store has the alarms that the page will show.
        async with self._publishing:
            state = self.snapshot.last_run, self.snapshot.in_force, set(self.alarm_states.standing)
        await self._overview.follow(state, self._clock())

    async def refresh(self) -> None:
        try:
            self.snapshot = await self.store_thread.do(
                lambda _: snapshot.read(self.ledger.view, self._clock())
            )
        except BaseException:
            self._store_changes = None
            raise
        self._live.follow(self.snapshot)
        await self.publish()

    async def publish(self) -> None:
        async with self._publishing:
            link, problems = self.link, None
            if self._constants.checked:
                problems = (
                    self._commands.unwritten | self._status.problems | self._constants.problems
                )
            down = link.down_since is not None and (
                time.monotonic() - link.down_since > self._pace.disconnected_after
                or (None, "PlantDisconnected") in self.alarm_states.standing
            )
            failure = link.store_problem or self._repeater.failure
            disconnected = link.state if down else None
            self.alarm_states.update(self.snapshot, self._clock(), disconnected, problems, failure)
            health, text = self.alarm_states.state(None)
            status = ServiceStatus(
                connected=link.connected,
                connection_state=link.state,
                health=health,
                text=text,
                calibrating=self._calibrating,
                last_run=self.snapshot.last_run,
                next_run=self._run_timer.next,
            )
            notes = [*link.warnings, *(f"{name}: {why}" for name, why in link.problems().items())]
            notes += *self._commands.problems, *self._identities.problems, *self._overview.problems
            await self._publisher.publish(
                self.snapshot, status, notes, self._answered[0], self._clock()
            )

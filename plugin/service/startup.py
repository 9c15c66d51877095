"""Opens the store, and puts the service together."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path

import structlog

from adapters.opcua.settings import LinkSettings
from opcua_model.values import AlarmState
from plugin.acquisition import feeds
from plugin.config import access, translate
from plugin.config.model import Config
from plugin.control.decision.ledger import Ledger
from plugin.control.status import alarm_log, snapshot
from plugin.engine.methods import advice
from plugin.service import limits, status_file, worker
from plugin.service.config_watch import ConfigWatch
from plugin.service.connection import PlantConnection
from plugin.service.loops import Calibrator, Clock, Service
from plugin.service.schedule import Pace
from plugin.store.journal import Store
from plugin.store.store_thread import open_in_thread

log = structlog.get_logger()


def clock_from(start: float | None, offset: float = 0.0) -> Clock:
    """Return a clock that runs on from `start`.

    Without `start`, it is the real clock plus `offset` seconds, to match the plant's timestamps.
    """
    if start is None:
        return lambda: time.time() + offset
    began = time.monotonic()
    return lambda: start + time.monotonic() - began


@asynccontextmanager
async def running(
    config: Config,
    clock: Clock = time.time,
    *,
    path: Path | None = None,
    pace: Pace | None = None,
    link: LinkSettings | None = None,
    calibrator: Calibrator = worker.calibrate_apart,
) -> AsyncIterator[Service]:
    """The service, at work in the background until the block ends. `path` is the config's file."""
    access.require_tags(config)
    limits.check_window(config)
    with status_file.alone(config.store.path):
        link = link or access.link(config)
        history = access.history_link(config) if config.historian else None
        async with open_in_thread(config.store.path) as store_thread:
            ledger = Ledger(config, store_thread.store, clock)
            await store_thread.do(lambda _: ledger.start())
            first = await store_thread.do(lambda _: snapshot.read(ledger.view, clock()))
            if sentence := advice.for_plant(first.job.plant):
                log.info(sentence)
            fed = await store_thread.do(lambda store: feeds.register(store, first.job.channels))
            saved = await store_thread.do(lambda store: _saved_alarms(store, config, clock()))
            writable = [tag for _, tag in translate.write_targets(config)]
            plant = PlantConnection(
                link, history, writable, fed, store_thread, clock, pace or Pace()
            )
            service = Service(
                config,
                clock,
                pace or Pace(),
                store_thread,
                plant,
                first,
                saved,
                calibrator,
                ConfigWatch(path, config, clock) if path else None,
            )
            service.server.restore_commands(
                await store_thread.do(lambda store: store.journal.commands.newest())
            )
            await service.publish()
            try:
                async with service.server, asyncio.TaskGroup() as tasks:
                    work = tasks.create_task(service.work())
                    try:
                        yield service
                    finally:
                        work.cancel()
            # Unwrap the group, since the caller expects the error that its `with` block raised.
            except ExceptionGroup as group:
                raise group.exceptions[0] from None


def _saved_alarms(store: Store, config: Config, now: float) -> list[AlarmState]:
    """Return the saved alarms. In the store, end those of a sensor that was removed or renamed."""
    saved = store.journal.alarms()
    for state in saved:
        if state.active and state.sensor is not None and state.sensor not in config.sensors:
            with store.database.transaction():
                alarm_log.save(
                    store.journal, replace(state, active=False, acknowledged=True), None, now
                )
    return saved

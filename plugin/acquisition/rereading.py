"""Reads a period from the historian again, even if the service's store already has it."""

from collections.abc import Collection

from adapters.opcua import client
from plugin.acquisition.backfill import Backfill
from plugin.acquisition.feeds import Feed, register
from plugin.acquisition.historian import Progress, counting
from plugin.acquisition.means import check_span
from plugin.config import access, translate
from plugin.config.model import Config
from plugin.engine.numerics.arrays import MINUTE
from plugin.store.entries import Action
from plugin.store.journal import Store
from plugin.store.store_thread import open_in_thread

REREAD = "read again"


async def reread(
    config: Config,
    names: Collection[str],
    span: tuple[float, float],
    line: Action,
    progress: Progress,
) -> Backfill:
    """Read the history of these sensors over `span` again, and add `line` to the journal.

    If the span is at least one calibration window, a history that now proves evenly spaced is no
    longer treated as compressed.
    """
    check_span(config, *span)
    first, stop = (int(time // MINUTE) for time in span)
    channels = {name: c for name, c in translate.channels(config).items() if name in names}

    def reopen(store: Store) -> list[Feed]:
        with store.database.transaction():
            store.journal.record(line)
            feeds = register(store, channels)
            for feed in feeds:
                store.samples.uncover(feed.series, first, stop)
            return feeds

    def forget_compression(store: Store) -> None:
        with store.database.transaction():
            for name in history.joins.even - history.joins.compressed:
                store.journal.save_thinning(name, channels[name], None)

    async with (
        client.connect(access.history_link(config), now=lambda: line.time) as session,
        open_in_thread(config.store.path) as store_thread,
    ):
        history = Backfill(
            store_thread, lambda: line.time, counting(progress, len(channels) * (stop - first))
        )
        await history.fill(session, await store_thread.do(reopen), first, stop)
        if (stop - first + 1) * MINUTE >= config.calibration.window:
            await store_thread.do(forget_compression)
    return history

"""The store on a thread of its own, so that no disk access holds up the event loop."""

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path
from typing import TypeVar

from plugin.store.journal import Store, open_store

_Answer = TypeVar("_Answer")


class StoreThread:
    def __init__(self, store: Store, thread: ThreadPoolExecutor) -> None:
        self.store, self._thread = store, thread

    async def do(self, work: Callable[[Store], _Answer]) -> _Answer:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work, self.store)


@asynccontextmanager
async def open_in_thread(folder: Path) -> AsyncIterator[StoreThread]:
    with ExitStack() as stack:
        store = await asyncio.to_thread(stack.enter_context, open_store(folder, verify=True))
        # Entered last, so that work under way ends before the store closes.
        yield StoreThread(store, stack.enter_context(ThreadPoolExecutor(1, "store")))

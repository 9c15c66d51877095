"""A redundant set of servers: use a healthy one, and switch to a better one if it degrades.

Each server states its health as `ServiceLevel`, from 0 to 255: OPC 10000-4, 6.6.2.4.2.
"""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager
from dataclasses import replace

from adapters.opcua.errors import PasswordRefused, PlantError
from adapters.opcua.session import Session
from adapters.opcua.settings import LinkSettings

HEALTHY = 200
_LOOKS_APART = 3  # retry intervals between two checks of the other servers
Attempt = Callable[[LinkSettings], AbstractAsyncContextManager[Session]]


def each_alone(settings: LinkSettings) -> list[LinkSettings]:
    endpoints = dict.fromkeys((settings.endpoint, *settings.failover))
    return [replace(settings, endpoint=endpoint, failover=()) for endpoint in endpoints]


@asynccontextmanager
async def fittest(settings: LinkSettings, attempt: Attempt) -> AsyncIterator[Session]:
    servers, failures = each_alone(settings), []
    async with AsyncExitStack() as best:
        chosen, level = None, -1
        for server in servers:
            async with AsyncExitStack() as trial:
                try:
                    session = await trial.enter_async_context(attempt(server))
                    own = await session.service_level()
                # The servers may share the account, and more tries could lock it.
                except PasswordRefused:
                    raise
                except PlantError as error:
                    failures.append(error)
                    continue
                if own > level:
                    await best.aclose()
                    chosen, level = session, own
                    best.push_async_exit(trial.pop_all())
            if level >= HEALTHY:
                break
        if chosen is None:
            raise type(failures[0])(" ".join(map(str, failures)))
        others = [server for server in servers if server.endpoint != chosen.endpoint]
        chosen.meanwhile(_leave_for_a_fitter(chosen, others, attempt, settings.retry_interval))
        yield chosen


async def _leave_for_a_fitter(
    session: Session, others: list[LinkSettings], attempt: Attempt, interval: float
) -> None:
    while others:
        await asyncio.sleep(interval)
        if (level := await session.service_level()) >= HEALTHY:
            continue
        for server in list(others):
            try:
                async with attempt(server) as other:
                    if await other.service_level() > level:
                        session.give_up(f"its ServiceLevel is {level}, and another's is higher")
                        return
            except PasswordRefused:
                others.remove(server)
            except PlantError:
                continue
        await asyncio.sleep((_LOOKS_APART - 1) * interval)

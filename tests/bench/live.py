"""500 tags at 1 Hz: none lost, the CPU against a bare asyncua subscriber, and memory."""

import asyncio
import sys
import time

import numpy as np
from asyncua import Client

from plugin.config import translate
from plugin.service.schedule import Pace
from plugin.store.journal import open_store
from tests.bench.stage import TAGS, apart, cpu_seconds, staged, wobble
from tests.bench.table import show

MAX_CPU_RATIO, MAX_MB, MAX_GROWTH_MB = 2.0, 350, 10
SETTLING = 30  # s after the first calibration, in which its results are published


class Ignorer:
    def datachange_notification(self, node, value, data):
        pass


async def bare_subscriber(tell, endpoint, names):
    async with Client(endpoint, timeout=60, watchdog_intervall=60) as client:
        index = await client.get_namespace_index("urn:plant")
        subscription = await client.create_subscription(1000, Ignorer())
        nodes = [client.get_node(f"ns={index};s={name}") for name in names]
        await subscription.subscribe_data_change(nodes, queuesize=100)
        tell(None)
        await asyncio.Event().wait()


def wrong_minutes(stage, first, stop):
    """Stored means that differ from the trapezoid over all sixty seconds."""
    seconds = wobble(np.arange(60 * first, 60 * stop + 1))
    shape = ((seconds[1:] + seconds[:-1]) / 2).reshape(-1, 60).mean(axis=1)
    wrong = 0
    with open_store(stage.config.store.path, read_only=True) as store:
        for name, channel in translate.channels(stage.config).items():
            found = store.samples.read(store.samples.find(name, channel), first, stop).values
            wrong += np.count_nonzero(~np.isclose(found, stage.levels[name] * shape, 1e-6, 0))
    return wrong


def rows(seconds=Pace.watch):
    """By default long enough for one of the service's looks for faults."""
    with staged() as stage:
        while not stage.status().get("connected"):
            time.sleep(0.1)
        first = int((time.time() - stage.behind) // 60) + 1
        starting, worker = stage.until_calibrated()
        with apart(bare_subscriber, stage.config.plant.endpoint, list(stage.levels)) as (bare, _):
            time.sleep(SETTLING)
            before, resident = np.array([cpu_seconds(stage.service), cpu_seconds(bare)]), []
            end = time.monotonic() + seconds
            while time.monotonic() < end:
                resident.append(stage.memory()[0])
                time.sleep(0.1)
            ours, theirs = [cpu_seconds(stage.service), cpu_seconds(bare)] - before
        stop = int((time.time() - stage.behind - Pace.flush - SETTLING) // 60)
        wrong = wrong_minutes(stage, first, stop)
    early, *_, late = map(np.median, np.array_split(resident, 4))
    peak, work = max(starting, *resident), f"{TAGS} tags at 1 Hz for {seconds / 60:.0f} min"
    return [
        (
            f"{work}: samples",
            "None lost",
            f"{wrong} of {TAGS * (stop - first):,} minutes lack one",
            stop > first and not wrong,
        ),
        (
            f"{work}: CPU",
            f"At most {MAX_CPU_RATIO:g} × a bare asyncua subscriber",
            f"{ours / theirs:.2f} × ({ours:.1f} s against {theirs:.1f} s)",
            ours <= MAX_CPU_RATIO * theirs,
        ),
        (
            f"{work}: memory",
            f"Under {MAX_MB} MB, and flat",
            f"Peak {peak:.0f} MB; {early:.0f} MB in the first quarter and {late:.0f} MB in the "
            f"last. While it calibrates, a worker process adds up to {worker:.0f} MB",
            peak < MAX_MB and late - early < MAX_GROWTH_MB,
        ),
    ]


if __name__ == "__main__":
    sys.exit(show(rows(*map(float, sys.argv[1:]))))

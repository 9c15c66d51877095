"""Reads on our server while it calibrates 500 live tags, and publishes the results."""

import asyncio
import gc
import sys
import time

import numpy as np
from asyncua import Client

from tests.bench.stage import TAGS, staged
from tests.bench.table import show
from tests.command import heliocal

LIMIT_MS, PAUSE = 100, 0.02


async def latencies(stage):
    """In ms. No read waits for the one before it, so a stall counts for all that it delays."""
    found, last_run = [], stage.status()["last_run"]

    async def read(node, due):
        await node.read_data_value(raise_on_bad_status=False)
        found.append(1000 * (time.perf_counter() - due))

    async with Client(stage.config.server.endpoint, timeout=60, watchdog_intervall=60) as client:
        index = await client.get_namespace_index("urn:heliocal")
        nodes = [
            client.get_node(f"ns={index};s=Sensors.p{number}.{name}")
            for number in range(TAGS - 2)
            for name in ("Sensitivity", "CorrectedIrradiance")
        ]
        assert (await asyncio.to_thread(heliocal, "calibrate-now", stage.path)).status == 0
        async with asyncio.TaskGroup() as reads:
            while stage.status()["last_run"] == last_run:
                reads.create_task(read(nodes[len(found) % len(nodes)], time.perf_counter()))
                await asyncio.sleep(PAUSE)
    return np.array(found)


def rows():
    with staged() as stage:
        stage.until_calibrated()
        gc.freeze()  # the reader's own pauses are not the server's
        found = asyncio.run(latencies(stage))
        gc.unfreeze()
    median, most = np.percentile(found, [50, 99])
    measured = (
        f"99 % within {most:.0f} ms (median {median:.1f} ms, slowest {found.max():.0f} ms, "
        f"{len(found):,} reads)"
    )
    work = f"Reads during a calibration of {TAGS} live tags"
    return [(work, f"99 % within {LIMIT_MS} ms", measured, bool(most <= LIMIT_MS))]


if __name__ == "__main__":
    sys.exit(show(rows()))

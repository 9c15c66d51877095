"""A large plant, `heliocal run` and a bare subscriber, each in a process of its own."""

import asyncio
import multiprocessing
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import psutil

from plugin.config import loader
from plugin.config.model import Config
from plugin.service import status_file
from plugin.simulator.server import PlantServer
from plugin.simulator.synthetic import SyntheticPlant
from tests.cases import DAY, DHI, DNI, GHI, SPRING, merged, write_config
from tests.command import started
from tests.support import free_endpoint

TAGS, DAYS = 500, 30
NOW = SPRING + (DAYS + 0.5) * DAY
MB = 1e6


@contextmanager
def apart(work, *arguments):
    """Run `work(tell, *arguments)` in another process. Gives it, and the first thing it tells."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_run, args=(work, theirs, arguments))
    process.start()
    theirs.close()
    try:
        yield psutil.Process(process.pid), ours.recv()
    finally:
        process.kill()
        process.join()


def _run(work, pipe, arguments):
    asyncio.run(work(pipe.send, *arguments))


def wobble(second):
    """No value lies on the line between its neighbours, so a lost one shows in the mean."""
    return 1 + 0.01 * (second**2 % 7 - 3)


async def _plant(tell, endpoint):
    """A month of history, then each tag once a second. The historian keeps none of those."""
    sensors = [replace(DHI if n % 10 == 0 else GHI, id=f"p{n}") for n in range(TAGS - 2)]
    plant = SyntheticPlant(SPRING, NOW, (DNI, *sensors))
    tags = [tag for tag in plant.tags() if tag.value is None]
    levels = {tag.name: float(tag.history.value[-1]) for tag in tags}
    async with PlantServer(endpoint, tags, now=lambda: NOW) as server:
        behind = time.time() - NOW
        server.now = lambda: time.time() - behind
        tell((plant.config(endpoint), behind, levels))
        for second in range(int(NOW) + 1, int(NOW + DAY)):
            await asyncio.sleep(second - server.now())
            for name, level in levels.items():
                await server._show(name, level * wobble(second), second)


@dataclass(frozen=True)
class Stage:
    path: Path
    config: Config
    service: psutil.Process
    behind: float  # s: the plant's clock, of the real one
    levels: dict

    def status(self):
        assert self.service.status() != psutil.STATUS_ZOMBIE, "the service has ended"
        return status_file.announced(self.config.store.path)

    def memory(self):
        """Resident MB of the service, and of its worker."""
        try:
            worker = sum(child.memory_info().rss for child in self.service.children())
        except psutil.NoSuchProcess:
            worker = 0
        return self.service.memory_info().rss / MB, worker / MB

    def until_calibrated(self):
        """Returns the peaks of `memory` on the way."""
        peaks = np.zeros(2)
        while not self.status().get("last_run") or self.status()["calibrating"]:
            peaks = np.maximum(peaks, self.memory())
            time.sleep(0.1)
        return peaks


@contextmanager
def staged():
    """The temperature window is the calibration's, since the plant has no older history."""
    with tempfile.TemporaryDirectory() as name, apart(_plant, free_endpoint()) as (_, told):
        folder, (tables, behind, levels) = Path(name), told
        changes = {
            "signals": None,
            "server": {"endpoint": free_endpoint()},
            "calibration": {"temperature": {"window": f"{DAYS}d"}},
            "sensors": {sensor: {"write": None} for sensor in levels},
        }
        path = write_config(folder, merged(tables, changes))
        now = datetime.fromtimestamp(time.time() - behind, UTC).isoformat()
        with started(folder / "service.log", "run", path, "--now", now) as process:
            yield Stage(path, loader.load(path), psutil.Process(process.pid), behind, levels)


def cpu_seconds(process):
    """With that of the children that have ended."""
    return sum(process.cpu_times()[:4])

"""The service and `check` against node-opcua, which holds a simulated plant's history."""

import asyncio
import json
import time
from contextlib import asynccontextmanager
from dataclasses import replace

import numpy as np

from plugin.config import access, loader
from plugin.service.startup import running
from plugin.simulator.synthetic import SyntheticPlant
from plugin.simulator.weather import Place
from tests.cases import DAY, DHI, DNI, GHI, SPRING, merged, write_config
from tests.command import heliocal
from tests.peer.historian import Historian, Tag
from tests.support import eventually, free_endpoint
from tests.system.rig import QUICK, in_a_thread

SIGNALS, DAYS = ("dni", "ghi", "dhi", "air"), 6
WEATHER_ENDS = SPRING + (DAYS + 0.5) * DAY
FAST = {"requests_per_second": 2000, "publishing_interval": 0.1, "sampling_interval": 0.05}


class Site:
    """Its history ends as the test begins, and it lies where that is a noon with a high sun.

    Whatever the date, the weather is that of the days before `WEATHER_ENDS`. Only the sun is
    today's, and so near the equator its path changes little.
    """

    def __init__(self, folder, host, late=0.0):
        self.folder, self.now, self.late, self.ahead = folder, time.time() // 60 * 60, late, 0.0
        place = replace(Place(), latitude=5.0, longitude=180 - self.now % DAY / 240)
        self.plant = SyntheticPlant(
            self.now - DAYS * DAY,
            self.now,
            (DNI, GHI, DHI),
            place=place,
            weather_delay=self.now - WEATHER_ENDS,
        )
        self.tables, self._host = {}, host

    def clock(self):
        return time.time() + self.late + self.ahead

    def samples(self, name):
        samples = self.plant.samples(name)
        return replace(samples, time=samples.time + self.late)

    def tags(self, change=lambda name, samples: samples):
        signals = [Tag(name, change(name, self.samples(name))) for name in SIGNALS]
        return signals + [
            Tag(f"{each.id}.sensitivity", value=each.configured, writable=True)
            for each in (GHI, DHI)
        ]

    def server(self, tags=None, name="", **quirks):
        quirks = {"page_size": 5000, "history_limit": 8, "operation_limit": 100} | quirks
        tags = self.tags() if tags is None else tags
        return Historian(self.folder / name, tags, host=self._host, **quirks)

    def configure(self, endpoint, **changes):
        ours = {
            "server": {"endpoint": free_endpoint()},
            "calibration": {"window": f"{DAYS}d", "temperature": {"fit": "none"}},
        }
        self.tables = merged(merged(self.plant.config(endpoint), ours), changes)
        return self

    @property
    def path(self):
        return write_config(self.folder, self.tables)

    @property
    def config(self):
        return loader.load(self.path)

    @asynccontextmanager
    async def service(self, pace=QUICK, **link):
        settings = replace(access.link(self.config), **FAST | {"retry_interval": 0.3} | link)
        async with running(
            self.config, self.clock, pace=pace, link=settings, calibrator=in_a_thread
        ) as service:
            yield service

    async def command(self, name, *arguments):
        return await asyncio.to_thread(heliocal, name, self.path, *arguments)

    async def check(self):
        """The exit status, and the messages of each level as one text."""
        answer = await self.command("check", "--json")
        texts = dict.fromkeys(("ok", "unknown", "warning", "problem"), "")
        for remark in json.loads(answer.out)["checks"]:
            texts[remark["level"]] += remark["message"] + "\n"
        return answer.status, texts

    async def stored(self, service, name, start=None, end=None):
        channel = service.snapshot.job.channels[name]
        start = start or self.now + self.late - DAYS * DAY + 600
        span = int(start // 60), int((end or self.now + self.late - 600) // 60)
        return await service.store_thread.do(
            lambda s: s.samples.read(s.samples.find(name, channel), *span).values
        )

    def logged(self, name):
        """The minutes that `stored` gives by default."""
        return self.plant.samples(name).value[10:-10]

    async def has_all_the_history(self, service):
        async def whole():
            return np.isfinite(await self.stored(service, "dhi")).all()

        await eventually(lambda: service.runs)
        await eventually(whole, 30)
        for name in SIGNALS:
            np.testing.assert_allclose(
                await self.stored(service, name), self.logged(name), rtol=1e-6
            )

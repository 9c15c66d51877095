"""Two equal plants on one clock, each with its service. Only one of them is disturbed."""

import asyncio
from contextlib import asynccontextmanager
from dataclasses import replace

import numpy as np

from plugin.simulator.server import tag_id
from tests.cases import DAY, DHI, DNI, GHI, SPRING
from tests.proxy import Proxy
from tests.support import eventually
from tests.system.rig import QUICK, Rig, in_a_thread, written

SIGNALS, CALIBRATED = ("dni", "ghi", "dhi", "air"), ("ghi", "dhi")
STEP = 600  # s
PACE = replace(QUICK, watch=DAY / 2)


class Held:
    """Keeps a context open on a task of its own, so that any other task can close it."""

    async def open(self, context):
        async def hold():
            async with context as value:
                entered.set_result(value)
                await self._closing.wait()

        entered, self._closing = asyncio.Future(), asyncio.Event()
        self._task = asyncio.create_task(hold())
        await asyncio.wait([entered, self._task], return_when=asyncio.FIRST_COMPLETED)
        return (entered if entered.done() else self._task).result()

    async def close(self):
        self._closing.set()
        await self._task


class Side:
    def __init__(self, folder):
        folder.mkdir()
        limits = {"min_change_percent": 0, "min_sunny_days": 2, "max_repeatability_percent": 5}
        self.rig = Rig(
            folder,
            (DNI, GHI, DHI),
            history=8,
            days=40,
            site={"name": folder.name},
            calibration=limits,
        )
        self.calibrator, self.scada = in_a_thread, None
        self.plant_hold, self.service_hold = Held(), Held()

    async def start_plant(self, other_namespaces=0):
        """Its constants outlast a restart."""
        scada = self.rig.scada()
        for name in (f"{each}.sensitivity" for each in CALIBRATED if self.scada):
            scada.tags[name] = replace(scada.tags[name], value=self.scada.value(name))
        scada._other_namespaces = other_namespaces
        self.scada = await self.plant_hold.open(scada)

    async def start_service(self, endpoint=None, **link):
        service = self.rig.service(endpoint, lambda *job: self.calibrator(*job), PACE, **link)
        self.service = await self.service_hold.open(service)

    async def minutes(self):
        channels, span = (
            self.service.snapshot.job.channels,
            (int(SPRING // 60), int(self.rig.clock() // 60)),
        )
        return await self.service.store_thread.do(
            lambda s: [
                s.samples.read(s.samples.find(n, channels[n]), *span).values for n in SIGNALS
            ]
        )

    def constants(self):
        return {name: self.service.snapshot.in_force[name].sensitivity for name in CALIBRATED}

    def has_calibrated(self):
        in_force = self.service.snapshot.in_force
        return all(in_force[name].calibrated_at == self.rig.clock() for name in CALIBRATED)


class Twins:
    """Between tests it is noon, and both have just calibrated."""

    def __init__(self, folder):
        self.calm, self.hit = Side(folder / "calm"), Side(folder / "hit")
        self.clock = self.calm.rig.clock = self.hit.rig.clock
        self.proxy = Proxy(self.hit.rig.endpoint)
        self._due = self.clock.now

    async def start_service(self):
        await self.hit.start_service(self.proxy.endpoint, timeout=2)

    async def live(self, steps=2, sides=None):
        """Let ten minutes pass for each step, and wait until the services have stored them.

        The historian is kept out meanwhile, or it would mend by chance what live values spoil.
        """
        async with self.hit.service.link._catching_up:
            for _ in range(steps):
                self.clock.now += STEP
                for side in sides or (self.calm, self.hit):
                    await side.scada.catch_up()
                    await eventually(lambda side=side: self._has_heard(side))
                    if live := side.service.link.live:
                        await live.flush()

    def _has_heard(self, side):
        live = side.service.link.live
        return live and live.latest.get(tag_id("air"), (0,))[0] == self.clock.now

    def next_day(self):
        self.clock.now = self._due = self._due + DAY

    async def agree(self):
        """Wait for the calibrations, and compare all that they stored and wrote."""
        calm, hit = self.calm, self.hit
        await eventually(lambda: calm.has_calibrated() and hit.has_calibrated())
        await eventually(lambda: hit.constants() == calm.constants(), 30)
        np.testing.assert_array_equal(await hit.minutes(), await calm.minutes())
        for name in CALIBRATED:
            expected = await written(calm.service, calm.scada, name)
            await written(hit.service, hit.scada, name)
            await eventually(
                lambda n=name, e=expected: abs(hit.scada.value(f"{n}.sensitivity") / e - 1) < 1e-6
            )

        def in_use():
            return (
                hit.scada.sockets,
                hit.scada.sessions,
                hit.scada.subscriptions,
                hit.scada.monitors,
            )

        await eventually(lambda: in_use() == (1, 1, 1, len(SIGNALS)), 30)
        await eventually(
            lambda: (
                hit.service.alarm_states.standing.keys()
                == calm.service.alarm_states.standing.keys()
            )
        )

    async def recover(self):
        """Two more steps, in which live values may wrongly close the gap, and then a new day."""
        await self.live()
        self.next_day()
        await self.agree()


@asynccontextmanager
async def twins_in(folder):
    twins = Twins(folder)
    async with twins.proxy:
        for side in (twins.calm, twins.hit):
            await side.start_plant()
        await twins.calm.start_service()
        await twins.start_service()
        try:
            await twins.agree()
            yield twins
        finally:
            for side in (twins.calm, twins.hit):
                await side.service_hold.close()
                await side.plant_hold.close()

"""The service and a simulated plant in this process, on real sockets and a clock that we move."""

import asyncio
from contextlib import asynccontextmanager
from dataclasses import replace

from adapters.opcua import client
from plugin.config import loader
from plugin.service import worker
from plugin.service.schedule import Pace
from plugin.service.startup import running
from plugin.simulator.synthetic import SyntheticPlant
from tests.adapters.opcua.common import quick
from tests.adapters.opcua.faults import FaultyPlant
from tests.cases import DAY, DHI, DNI, GHI, SPRING, merged, write_config
from tests.support import eventually, free_endpoint

QUICK = Pace(
    tick=0.03, flush=0.3, first_retry=0.05, last_retry=0.2, recheck=1.0, disconnected_after=0.3
)
WATTS = replace(GHI, unit="W/m2", configured=10.3)
DIFFUSE = replace(DHI, configured=12.24)


class Clock:
    """Stands still until a test moves it."""

    def __init__(self, now):
        self.now = now

    def __call__(self):
        return self.now


async def in_a_thread(*arguments):
    return await asyncio.to_thread(worker.calibrate_here, *arguments)


class Rig:
    """The clock starts at noon on day `history`, and the weather lasts for `days`."""

    def __init__(
        self, folder, sensors=(DNI, WATTS, DIFFUSE), history=12, days=16, plant=None, **changes
    ):
        self.folder = folder
        self.clock = Clock(SPRING + (history + 0.5) * DAY)
        self.plant = plant or SyntheticPlant(SPRING, SPRING + days * DAY, sensors)
        self.endpoint, self.own_endpoint = free_endpoint(), free_endpoint()
        ours = {
            "server": {"endpoint": self.own_endpoint},
            "calibration": {"window": f"{history}d", "temperature": {"fit": "none"}},
        }
        self.tables = merged(merged(self.plant.config(self.endpoint), ours), changes)

    @property
    def path(self):
        return write_config(self.folder, self.tables)

    @property
    def config(self):
        return loader.load(self.path)

    def scada(self, **options):
        return self.plant.server(self.endpoint, self.clock, kind=FaultyPlant, **options)

    def service(self, endpoint=None, calibrator=in_a_thread, pace=QUICK, **link):
        settings = quick(endpoint or self.endpoint, **link)
        return running(
            self.config, self.clock, path=self.path, pace=pace, link=settings, calibrator=calibrator
        )

    @asynccontextmanager
    async def reader(self):
        """Gives a function that reads one of our nodes over its own connection."""
        async with client.connect(quick(self.own_endpoint)) as session:

            async def read(node):
                (reading,) = (await session.read([f"nsu=urn:heliocal;s={node}"])).values()
                return reading

            yield read

    async def next_run(self, service, days=1):
        """Move the clock on, and wait for the calibration that falls due."""
        runs = service.runs
        self.clock.now += days * DAY
        await eventually(lambda: service.runs > runs)


async def written(service, scada, name):
    """Wait until the plant holds the sensor's constant in force, and the service has seen it."""

    async def agrees():
        constant = service.snapshot.in_force[name]
        holdings = await service.store_thread.do(lambda store: store.journal.plant_constants(name))
        held = scada.value(f"{name}.sensitivity"), holdings[-1].responsivity if holdings else 0
        return constant.result and all(abs(v / constant.sensitivity - 1) < 1e-6 for v in held)

    await eventually(agrees)
    await service.refresh()  # its own refresh comes a moment after the write
    return scada.value(f"{name}.sensitivity")

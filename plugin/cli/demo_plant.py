"""A simulated plant, the service and a client, joined by real sockets on loopback."""

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import tomlkit

from adapters.certificates.folders import Pki
from adapters.errors import OperationError
from adapters.opcua import client
from adapters.opcua.results import Value
from adapters.opcua.session import Session
from adapters.opcua.settings import LinkSettings
from plugin.cli import report_files
from plugin.config import access, loader
from plugin.config.model import Config
from plugin.control.status import present
from plugin.engine.numerics.arrays import DAY
from plugin.report import assembly
from plugin.report.overview import sources
from plugin.service import status_file
from plugin.service.startup import clock_from, running
from plugin.simulator.digital import DigitalPlant, tag_name
from plugin.simulator.server import PlantServer
from plugin.simulator.synthetic import SyntheticPlant
from plugin.simulator.tour import Tour
from plugin.store.journal import open_store

# A fixed day, so that the sun is up and the result is the same whenever the demo runs.
NOW = datetime(2025, 7, 15, 10, tzinfo=UTC).timestamp()
HISTORY, FUTURE = 200 * DAY, 14 * DAY
PV_HISTORY = 13 * DAY
# At NOW, the second of these visits is in progress.
_TOUR = Tour(NOW - 11 * DAY, ("ms1_ghi", "ms1_poa", "ms4_ghi", "ms4_poa"))
_PATIENCE = 300.0  # s


@dataclass(frozen=True)
class Shown:
    """A sensor's sensitivities or, for a digital one, its correction factors."""

    candidate: float | None
    in_force: float
    in_plant: float
    decision: str


@dataclass(frozen=True)
class Demo:
    path: Path  # of the config
    config: Config
    plant: SyntheticPlant | DigitalPlant
    scada: PlantServer
    client: Session

    async def read(self, *nodes: str) -> list[Value | None]:
        """Read nodes of heliocal's server through a separate OPC UA client."""
        readings = await self.client.read(f"nsu=urn:heliocal;s={node}" for node in nodes)
        return [each.value for each in readings.values()]

    def in_plant(self, name: str) -> float:
        """What the plant's tag holds: this sensor's factor, or else its sensitivity."""
        digital = isinstance(self.plant, DigitalPlant)
        tag = f"{tag_name(name)}_Factor" if digital else f"{name}.sensitivity"
        return float(self.scada.value(tag))

    def write_report(self, path: Path) -> None:
        with open_store(self.config.store.path, read_only=True) as store:
            now = present.read(self.config, store, status_file.service_time(self.config))
            overview, journal = sources.of_service(now, store), store.journal
            newest = assembly.stored(journal, assembly.choose_run(journal, None, None))
            document = assembly.in_force(now, newest)
        report_files.write_page(path, document, overview)

    async def settled(self) -> dict[str, Shown]:
        """Wait for every constant in the plant, and for a temperature curve where there is one."""
        try:
            async with asyncio.timeout(_PATIENCE):
                while not (outcomes := await self._outcomes()):
                    await asyncio.sleep(0.2)
                return outcomes
        except TimeoutError:
            (status,) = await self.read("Service.StatusText")
            raise OperationError(f"The demo found no constant. Its status is: {status}") from None

    async def _outcomes(self) -> dict[str, Shown] | None:
        """Return each sensor's values, or None while the demo has not settled.

        All nodes are read in one request, since the next calibration may change any at any time.
        """
        names = [name for name, sensor in self.plant.sensors.items() if not sensor.reference]
        if isinstance(self.plant, DigitalPlant):
            node, last = "CorrectionFactor", [f"Sensors.{name}.Method" for name in names]
        else:  # the curve rests on the older history, which is fetched after the first calibration
            node, last = "Sensitivity", ["Sensors.ghi.Temperature.C1"]
        leaves = f"Candidate.{node}", node, "Candidate.Decision"
        paths = [*last, *(f"Sensors.{name}.{leaf}" for name in names for leaf in leaves)]
        values = dict(zip(paths, await self.read(*paths), strict=True))
        outcomes = {}
        for name in names:
            new, in_force, decision = (values[f"Sensors.{name}.{leaf}"] for leaf in leaves)
            written = self.in_plant(name)
            if not (decision and isinstance(in_force, float) and abs(written - in_force) < 1e-5):
                return None
            candidate = new if isinstance(new, float) else None
            outcomes[name] = Shown(candidate, in_force, written, str(decision))
        return None if any(values[path] is None for path in last) else outcomes


def on_loopback(port: int | None = None) -> str:
    """An endpoint, by default on a free port."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"opc.tcp://127.0.0.1:{port or probe.getsockname()[1]}"


@asynccontextmanager
async def staged(
    folder: Path, endpoint: str, pv: bool = False, plant_endpoint: str | None = None
) -> AsyncIterator[Demo]:
    """Start the simulated plant, the service and a client.

    The link to the plant is encrypted. Our own server, at `endpoint`, can be read by anyone.
    """
    plant = (
        DigitalPlant(NOW - PV_HISTORY, NOW, NOW + FUTURE, _TOUR)
        if pv
        else SyntheticPlant(NOW - HISTORY, NOW + FUTURE)
    )
    plant_endpoint = plant_endpoint or on_loopback()
    tables = plant.config(plant_endpoint)
    tables["plant"]["security"] = "encrypted"
    tables["server"] |= {"endpoint": endpoint, "command_tags": True}
    for number, (name, sensor) in enumerate(() if pv else plant.sensors.items(), start=1):
        kind = "pyrheliometer" if sensor.role == "direct" else "pyranometer"
        tables["sensors"][name] |= {"model": f"Simulated {kind}", "serial": f"SIM-{number:03}"}
    path = folder / "demo.toml"
    path.write_text(tomlkit.dumps(tables), encoding="utf-8")
    config, theirs = loader.load(path), Pki(folder / "plant-pki")
    access.pki(config).plant.trust(theirs.identity("simulated-plant").certificate)
    theirs.clients.trust(access.identity(config).certificate)
    clock = clock_from(NOW)
    async with (
        plant.server(plant_endpoint, clock, pki=theirs) as scada,
        running(config, clock),
        client.connect(LinkSettings(endpoint, security="none"), now=clock) as session,
    ):
        yield Demo(path, config, plant, scada, session)

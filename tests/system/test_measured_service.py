"""The service on measured data, which a plant's server plays over OPC UA."""

import numpy as np
import pytest

from adapters.samples import Samples
from plugin.simulator.server import PlantServer, PlantTag, tag_id
from tests import years
from tests.cases import merged
from tests.support import eventually
from tests.system.rig import Rig

pytestmark = [pytest.mark.data, pytest.mark.slow]


class Played:
    """A case of hourly means, as a `Rig` wants its plant."""

    def __init__(self, case):
        self.case = case

    def config(self, endpoint):
        return merged(
            self.case.tables,
            {
                "plant": {"endpoint": endpoint, "security": "none"},
                "server": {"security": "none"},
                "signals": {"label": "start"},
                "sensors": {name: {"tag": tag_id(name)} for name in self.case.means},
                "calibration": {"plant_use": "reads_corrected"},
            },
        )

    def server(self, endpoint, clock, kind=PlantServer):
        stamps = self.case.time(np.arange(0, self.case.minutes, 60) / 1440)
        tags = [PlantTag(n, Samples(stamps, means[::60])) for n, means in self.case.means.items()]
        return kind(endpoint, tags, now=clock)


def dusty_karoo(folder):
    """Its pyranometers read 2 % low, and its pyrheliometer loses 4 % between monthly washes."""
    case = years.set_off(years.KAROO, 2).part(0, 100)
    rig = Rig(folder, history=70, plant=Played(case.scaled("dni", 1 - 0.04 * (case.day / 30 % 1))))
    rig.clock.now = case.time(70.5)
    return rig


async def test_a_dusty_station_is_mended_to_within_a_percent_and_told_how_often_to_clean(tmp_path):
    rig = dusty_karoo(tmp_path)
    async with rig.scada(), rig.service() as service, rig.reader() as read:
        await eventually(lambda: service.runs)
        for _ in range(6):
            await rig.next_run(service, days=3)
        for name in ("ghi", "dhi"):
            factor = await read(f"Sensors.{name}.CorrectionFactor")
            assert factor.number == pytest.approx(1.02, abs=0.01)
        assert (await read("Sensors.dni.Alarms.ReferenceSuspect.Active")).value
        assert "a day. Clean it every" in (await read("Sensors.dni.StatusText")).value

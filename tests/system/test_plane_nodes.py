"""One value for all the rows of a plant, through OPC UA."""

import pytest

from plugin.simulator.instruments import Mount
from tests.support import eventually
from tests.system.rig import Rig
from tests.tracker_plant import watts


async def test_rows_keep_their_own_nodes_and_share_one_from_the_best_type(tmp_path):
    mount = Mount("fixed", 30.0, 180.0)
    gains = {"a": 10.0, "b": 10.1, "cell": 9.7}
    rig = Rig(
        tmp_path,
        [watts(name, true, mount=mount) for name, true in gains.items()],
        history=1,
        days=2,
        planes={"second": {"tilt": 30, "azimuth": 180}},
    )
    rig.tables["sensors"]["b"]["plane"] = "second"
    rig.tables["sensors"]["cell"]["type"] = "reference_cell"
    async with rig.scada(), rig.service() as service, rig.reader() as read:
        await eventually(lambda: service.runs)

        async def agree():
            """The zero offsets may arrive between two reads."""
            a, b = [(await read(f"Sensors.{name}.CorrectedIrradiance")).number for name in "ab"]
            planes = "fixed_30_180", "second", "all_rows"
            values = [(await read(f"Planes.{plane}.Irradiance")).number for plane in planes]
            return values == pytest.approx([a, b, (a + b) / 2]) and a > 50

        await eventually(agree)
        assert (await read("Planes.all_rows.SensorCount")).value == 2
        assert (await read("Sensors.b.Plane")).value == "second"

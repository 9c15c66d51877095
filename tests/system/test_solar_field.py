"""Six stations over 2 km under moving clouds, through OPC UA."""

import pytest

from plugin.simulator.instruments import Mount, Radiometer
from plugin.simulator.synthetic import SyntheticPlant
from tests.cases import DAY, SPRING, merged
from tests.support import eventually
from tests.system.rig import Rig, written

pytestmark = pytest.mark.slow
TILTED, ONE_AXIS, TWO_AXIS = Mount(tilt=25), Mount("one_axis"), Mount("two_axis")


def pyranometer(name, role, true, position, mount=None, **more):
    mount = mount or Mount()
    return Radiometer(
        name, role, true, true * 1.01, position=position, mount=mount, cosine_error=0.005, **more
    )


SENSORS = (
    Radiometer("visitor", "direct", 8.0, 8.0, reference=True),
    Radiometer("dni", "direct", 7.2, 7.1),
    pyranometer("ghi", "global", 9.0, (0, 0)),
    pyranometer("dhi", "diffuse", 11.0, (0, 0)),
    pyranometer("tilt", "global", 12.0, (400, 200), TILTED),
    pyranometer("tilt_dif", "diffuse", 13.0, (400, 200), TILTED),
    pyranometer("row", "global", 8.5, (-300, 700), ONE_AXIS),
    pyranometer("row_dif", "diffuse", 9.5, (-300, 700), ONE_AXIS),
    pyranometer("dish", "global", 10.5, (1000, -400), TWO_AXIS),
    pyranometer("dish_dif", "diffuse", 7.5, (1000, -400), TWO_AXIS),
    pyranometer("far", "global", 14.0, (1500, 300)),
    pyranometer("far_band", "diffuse", 15.0, (1500, 300), band=(7.6, 31.0)),
    pyranometer("alone", "global", 6.5, (2000, 0)),
)


async def test_every_constant_is_found_after_the_reference_has_left(tmp_path):
    plant = SyntheticPlant(SPRING, SPRING + 51 * DAY, SENSORS)
    plant.microvolts["visitor"][5 * 1440 :] = float("nan")
    rig = Rig(tmp_path, plant=plant, history=40)
    left = {"type": "exclude", "time": "2025-04-06", "sensors": ["visitor"]}
    rig.tables = merged(rig.tables, {"events": [left]})
    async with rig.scada() as scada, rig.service() as service, rig.reader() as read:
        await eventually(lambda: service.runs)
        await written(service, scada, "dni")
        await rig.next_run(service, days=10)  # the visit is now outside the window
        for sensor in SENSORS[1:]:
            node = "Sensitivity" if sensor.role == "direct" else "Candidate.Sensitivity"
            found = await read(f"Sensors.{sensor.id}.{node}")
            assert found.number == pytest.approx(sensor.true, rel=0.005), sensor.id
        assert service.alarm_states.standing == {}

"""Four stations on trackers with no pyrheliometer, through OPC UA."""

import asyncio

import numpy as np
import pytest

from plugin.simulator.synthetic import SyntheticPlant
from plugin.simulator.tour import PV_PLANT, Tour
from tests.cases import DAY, SPRING, merged, simulated
from tests.command import heliocal
from tests.support import eventually
from tests.system.rig import Rig, written


@pytest.mark.slow
async def test_one_travelling_reference_gives_every_constant(tmp_path):
    plant = SyntheticPlant(SPRING, SPRING + 53 * DAY, PV_PLANT, tour=Tour(SPRING + 2 * DAY))
    rig = Rig(tmp_path, plant=plant, history=20)
    async with rig.scada() as scada, rig.service() as service, rig.reader() as read:
        await eventually(lambda: service.runs)
        assert (await read("Sensors.ref.Visit.Beside")).value == "poa_2"
        assert (await read("Sensors.ref.Visit.Enough")).value is False
        for days in (14, 17):
            await rig.next_run(service, days)
            await eventually(
                lambda: service.snapshot.candidates["ghi_1"].entry.data_end == rig.clock.now
            )
        for sensor in PV_PLANT[1:]:
            assert await written(service, scada, sensor.id) == pytest.approx(sensor.true, rel=0.007)
        assert service.alarm_states.standing == {}
        status = await asyncio.to_thread(heliocal, "status", rig.path, "--json")
        assert status.json["visits"] == {"ref": "Not on a visit"}
        months = await asyncio.to_thread(
            heliocal, "export", rig.path, "--json", "--to", "2025-04-20"
        )
    first = next(month for month in months.json["months"] if month["id"] == "poa_2")
    assert first["constants"] == "service"
    assert first["change_percent"] == pytest.approx(100 * (10.31 / 9.86 - 1), abs=0.7)


async def test_without_a_reference_the_plane_leaves_the_odd_sensor_out(tmp_path):
    sensors = [s for s in PV_PLANT if s.id.startswith("ghi")]
    plant = SyntheticPlant(SPRING, SPRING + 14 * DAY, sensors)
    plant.microvolts["ghi_1"] *= 0.9
    rig = Rig(tmp_path, plant=plant)
    rig.tables = merged(rig.tables, {"sensors": {s.id: {"tolerance_percent": 4} for s in sensors}})
    async with rig.scada() as scada, rig.service() as service, rig.reader() as read:
        await eventually(lambda: service.runs)
        assert list(service.alarm_states.standing) == [("ghi_1", "SensorsDisagree")]
        assert (await read("Sensors.ghi_1.Check.DeviationPercent")).number == pytest.approx(
            -10.3, abs=1
        )
        assert (await read("Sensors.ghi_2.StatusText")).value.startswith("Checked, not calibrated")
        sound = [(await read(f"Sensors.{s.id}.CorrectedIrradiance")).number for s in sensors[1:]]
        assert (await read("Planes.horizontal.Irradiance")).number == np.median(sound) > 50
        assert (await read("Planes.horizontal.SensorCount")).value == 3
        assert [scada.value(f"{s.id}.sensitivity") for s in sensors] == pytest.approx(
            [s.configured for s in sensors]
        )


@pytest.mark.slow
def test_the_demo_shows_this_plant():
    answer = heliocal("demo", "--pv")
    rows = [line.split() for line in answer.out.splitlines() if line[3:7] in ("_ghi", "_poa")]
    assert "µV" not in answer.out
    assert len(rows) == 12 and max(abs(float(row[4])) for row in rows) < 0.7
    assert "enough data" in answer.out and "No alarms." in answer.out


async def test_a_move_that_the_tag_shows_is_answered_without_waiting_for_the_next_run(tmp_path):
    tour = Tour(SPRING + 6.6 * DAY, ("ghi_1", "ghi_2"))
    rig = Rig(tmp_path, plant=SyntheticPlant(SPRING, SPRING + 14 * DAY, PV_PLANT[:3], tour=tour))
    async with rig.scada(), rig.service() as service, rig.reader() as read:
        await eventually(lambda: service.runs and service._visiting)
        assert (await read("Sensors.ref.Visit.Beside")).value == "ghi_1"
        await rig.next_run(service, days=0.2)
        assert (await read("Sensors.ref.Visit.Beside")).value == "ghi_2"
        assert (await read("Sensors.ref.Visit.Enough")).value is False
        marked = await asyncio.to_thread(heliocal, "mark-visit", rig.path, "ghi_1")
        assert "beside ghi_1" in marked.out
        assert (await asyncio.to_thread(heliocal, "mark-visit", rig.path)).status == 2


def test_check_passes_a_plant_whose_reference_lies_in_its_case(tmp_path):
    case = simulated(*PV_PLANT[:3], tour=Tour(SPRING + 90 * DAY, ("ghi_1",)))
    found = heliocal("check", *case.write(tmp_path), "--json").json
    assert found["ok"] and "ref must first visit" in found["sensors"]["ghi_1"]["lacks"]

"""The constant is in the sensor, and the SCADA multiplies by our factor."""

import asyncio
from dataclasses import replace

import pytest

from adapters.errors import InputError
from plugin.config import loader
from plugin.simulator.server import PlantServer, PlantTag, tag_id
from tests.cases import DAY, GHI, merged, simulated, write_config
from tests.command import heliocal
from tests.support import eventually
from tests.system.rig import Rig

REFERENCE = replace(GHI, id="ref", unit="W/m2", configured=GHI.true, reference=True)
WATTS = replace(GHI, unit="W/m2", configured=10.14)
FACTOR = WATTS.configured / WATTS.true
MULTIPLIES = {"calibration": {"plant_use": "multiplies", "temperature": {"fit": "none"}}}
ITS_TAG = {"sensors": {"ghi": {"write": {"sensitivity": None, "correction_factor": tag_id("k")}}}}


@pytest.mark.parametrize("told_by", ["mark-swap", "the config's serial"])
async def test_it_is_shown_factors_and_a_swap_takes_the_old_one_out_of_the_plant(tmp_path, told_by):
    rig = Rig(tmp_path, (REFERENCE, WATTS), history=7, days=9, **MULTIPLIES)
    rig.tables = merged(rig.tables, ITS_TAG)
    rig.tables["sensors"]["ghi"]["serial"] = "A1"
    path, tags = (
        rig.path,
        [*rig.plant.tags(), PlantTag("k", type="Float", value=1.0, writable=True)],
    )
    assert rig.tables["sensors"]["ghi"]["sensitivity"] == 10.14

    async def said(*words):
        answer = await asyncio.to_thread(heliocal, words[0], path, *words[1:])
        assert answer.status == 0, answer.err
        return answer.out

    async with (
        PlantServer(rig.endpoint, tags, now=rig.clock) as scada,
        rig.service() as service,
        rig.reader() as read,
    ):
        await eventually(lambda: scada.value("k") == pytest.approx(FACTOR, abs=0.003))
        await rig.next_run(service)
        assert scada.value("k") == pytest.approx(FACTOR, abs=0.003)
        assert (await read("Sensors.ghi.Sensitivity")).value is None
        shown = [await said("status"), await said("history")]
        for text in shown:
            assert "µV" not in text and f"{scada.value('k'):.4f}" in text
        assert "nothing to do" in shown[0]
        rig.clock.now += 0.1 * DAY
        if told_by == "mark-swap":
            await said("mark-swap", "ghi", "--serial", "B2")
        else:
            rig.tables["sensors"]["ghi"]["serial"] = "B2"
            write_config(tmp_path, rig.tables)
        await eventually(lambda: scada.value("k") == 1.0)


@pytest.mark.parametrize("command", ["calibrate", "replay"])
def test_past_data_gives_factors_and_no_microvolts(tmp_path, command):
    case = simulated(REFERENCE, WATTS, days=8).configured(**MULTIPLIES, **ITS_TAG)
    answer = heliocal(command, *case.write(tmp_path), "--report", tmp_path / "r.html")
    assert "µV" not in answer.out + (tmp_path / "r.html").read_text("utf-8")
    assert "Factor" in answer.out and f" {FACTOR:.2f}" in answer.out


def test_a_written_sensitivity_contradicts_it_and_a_voltage_keeps_its_constant(tmp_path):
    rig = Rig(tmp_path, **MULTIPLIES)
    with pytest.raises(
        InputError, match=r"sensors\.ghi\.write\.sensitivity: does not fit"
    ) as error:
        loader.load(rig.path)
    assert "dhi" not in str(error.value)
    rig.tables = merged(rig.tables, ITS_TAG)
    assert [rig.config.sensors[name].sensitivity for name in ("ghi", "dhi")] == [None, 12.24]

"""The plant applies what we write to its own W/m², and nothing is corrected twice."""

from dataclasses import replace

import pytest

from adapters.opcua import client
from plugin.simulator.server import PlantTag, tag_id
from tests.adapters.opcua.common import quick
from tests.cases import DHI, DNI, merged
from tests.support import eventually
from tests.system.rig import WATTS, Rig, written

pytestmark = pytest.mark.slow
SHADED_WATTS = replace(DHI, unit="W/m2", configured=11.6)


async def test_the_constants_settle_on_the_truth_and_stay_there(tmp_path):
    # With no smallest change, every run rewrites the plant's scale.
    rig = Rig(
        tmp_path,
        (DNI, WATTS, SHADED_WATTS),
        history=20,
        days=44,
        calibration={"min_change_percent": 0},
    )
    async with rig.scada() as scada, rig.service() as service, rig.reader() as read:
        await eventually(lambda: service.runs)
        for _ in range(11):
            assert await written(service, scada, "ghi") == pytest.approx(10.0, rel=0.002)
            assert await written(service, scada, "dhi") == pytest.approx(12.0, rel=0.003)
            await rig.next_run(service, days=2)
            assert {c.entry.decision for c in service.snapshot.candidates.values()} == {"applied"}

        for name in ("ghi", "dhi"):  # a clock that jumps during a write leaves the scale unknown
            await written(service, scada, name)
        rig.clock.now += 600
        index = rig.plant.stamps.searchsorted(rig.clock.now)
        await eventually(lambda: service.link.live.latest[tag_id("ghi")][0] == rig.clock.now)
        true, live = (
            rig.plant.weather.light().global_[index],
            await read("Sensors.ghi.CorrectedIrradiance"),
        )
        assert scada.value("ghi") == pytest.approx(true, rel=0.01)
        assert (live.number, live.stamp) == (pytest.approx(true, rel=0.01), rig.clock.now)
        assert service.alarm_states.standing == {}


async def test_a_small_change_is_not_rewritten_and_a_restart_writes_nothing(tmp_path):
    rig = Rig(tmp_path)
    async with rig.scada() as scada:
        async with rig.service() as service:
            first = await written(service, scada, "ghi")
            await written(service, scada, "dhi")
            await rig.next_run(service)
            assert service.snapshot.candidates["ghi"].entry.decision == "too small a change"
        async with rig.service() as service, rig.reader() as read:
            assert (await read("Sensors.ghi.Sensitivity")).number == pytest.approx(first)
            await eventually(lambda: service.runs)
        assert sorted(name for name, _ in scada.writes) == ["dhi.sensitivity", "ghi.sensitivity"]


async def test_a_tag_that_the_plant_resets_is_written_again_and_its_samples_are_understood(
    tmp_path,
):
    rig = Rig(tmp_path, history=20, days=32)
    async with rig.scada() as scada:
        async with rig.service() as service:
            await written(service, scada, "ghi")
        async with client.connect(
            quick(rig.endpoint), writable=[tag_id("ghi.sensitivity")]
        ) as other:
            await other.write(tag_id("ghi.sensitivity"), 10.3)
        rig.clock.now += 5 * 86400
        async with rig.service() as service:
            await eventually(lambda: service.runs)
            assert scada.value("ghi.sensitivity") == pytest.approx(10.3)
            await rig.next_run(service, days=3)
            await written(service, scada, "ghi")
            await rig.next_run(service, days=3)
            result = await service.store_thread.do(
                lambda s: s.journal.result(s.journal.newest("ghi").id)
            )
            assert result.sensitivity == pytest.approx(10.0, rel=0.002)
            assert (
                result.removed["missing or bad quality"] > 4 * 700
            )  # nobody knows when it changed


async def test_a_curve_is_written_under_its_flag(tmp_path):
    sensors = DNI, replace(WATTS, unit="mV", temperature_slope=-0.001), DHI
    rig = Rig(tmp_path, sensors, history=110, days=111)
    terms = [tag_id(f"c{n}") for n in range(3)]
    write = {"coefficients": terms, "updating": tag_id("busy"), "health": tag_id("health")}
    changes = {
        "sensors": {"ghi": {"write": write}},
        "calibration": {"temperature": {"fit": "separated"}},
    }
    rig.tables = merged(rig.tables, changes)
    extra = [PlantTag(f"c{n}", type="Float", value=0.0, writable=True) for n in range(3)]
    extra += [PlantTag("busy", type="Boolean", value=0.0, writable=True)]
    extra += [PlantTag("health", type="Int16", value=9.0, writable=True)]
    async with rig.scada() as scada:
        for tag in extra:
            await scada.add(tag)
        async with rig.service() as service:
            await written(service, scada, "ghi")
            await eventually(lambda: scada.value("health") == 0)
        own = [(name, value) for name, value in scada.writes if name[0] in "bcg"]
        assert [name for name, _ in own] == ["busy", "c0", "c1", "c2", "ghi.sensitivity", "busy"]
        assert (own[0][1], own[-1][1]) == (True, False)
        assert [scada.value("c0"), scada.value("c1")] == pytest.approx([1, -0.001], abs=5e-5)

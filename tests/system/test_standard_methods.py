"""Methods other than the first, through the running service."""

from dataclasses import replace

import pytest
from pytest import approx

from adapters.samples import Samples
from plugin.simulator.instruments import Mount
from plugin.simulator.server import PlantTag, tag_id
from plugin.simulator.synthetic import SyntheticPlant
from tests.cases import DAY, DNI, GHI, SPRING, merged
from tests.plugin.engine.methods.instruments import Shadowband
from tests.plugin.engine.methods.setups import RSI_IDS, SKY, TEST, Shading, rsi_tables
from tests.support import eventually
from tests.system.rig import WATTS, Rig, written

pytestmark = pytest.mark.slow


class WithTags(SyntheticPlant):
    """The synthetic plant with more tags, or with others in place of its own."""

    more = ()

    def tags(self):
        return list({tag.name: tag for tag in (*super().tags(), *self.more)}.values())


@pytest.mark.parametrize(("mount", "step"), [(Mount(), 60), (Mount(tilt=30), 900)])
async def test_a_plant_with_no_pyrheliometer_is_calibrated_by_iso9847(tmp_path, mount, step):
    standard = replace(GHI, id="standard", true=9.0, configured=9.0, reference=True, mount=mount)
    field = replace(WATTS, mount=mount, configured=10.15)  # a pair further apart needs a person
    plant = SyntheticPlant(SPRING, SPRING + 10 * DAY, (standard, field), step=step)
    rig = Rig(tmp_path, history=6, plant=plant, calibration={"min_change_percent": 0})
    async with rig.scada() as scada, rig.service() as service, rig.reader() as read:
        await eventually(lambda: service.runs)
        assert await written(service, scada, "ghi") == approx(10.0, rel=0.003)
        await rig.next_run(service, days=2)  # over days that the plant made with our constant
        assert await written(service, scada, "ghi") == approx(10.0, rel=0.003)
        assert service.snapshot.in_force["ghi"].method == "iso9847"
        assert (await read("Sensors.ghi.Sensitivity")).number == approx(10.0, rel=0.003)
        assert service.alarm_states.standing == {}


async def test_an_rsi_gets_its_factors_and_its_corrected_values_on_the_nodes(tmp_path):
    plant = WithTags(SPRING, SPRING + 17 * DAY, (DNI, SKY), step=300, cloudiness=-1.2)
    signals, tables = Shadowband(1.04, 0.97).signals(plant.weather), rsi_tables()
    names = RSI_IDS | {"body": "rsi_body"}
    plant.more = [
        PlantTag(names[role], Samples(plant.stamps, values)) for role, values in signals.items()
    ]
    rig = Rig(tmp_path, history=15, plant=plant)
    rig.tables = merged(
        rig.tables, {"sensors": {n: t | {"tag": tag_id(n)} for n, t in tables.items()}}
    )
    index, light = plant.stamps.searchsorted(rig.clock.now), plant.weather.light()
    truth = {"global": light.global_, "diffuse": light.diffuse, "direct": light.direct}
    async with rig.scada(), rig.service() as service, rig.reader() as read:

        async def published():
            nodes = [f"Sensors.{name}.Factors.Global" for name in RSI_IDS.values()]
            return all([(await read(node)).number == approx(1.04, rel=0.01) for node in nodes])

        await eventually(published)
        await eventually(lambda: all(tag_id(name) in service.link.live.latest for name in tables))
        assert (await read("Sensors.rsi_ghi.Factors.Diffuse")).number == approx(0.97, rel=0.01)
        assert (await read("Sensors.rsi_ghi.Factors.Direct")).number == approx(1.0, rel=0.01)
        for role, name in RSI_IDS.items():
            live = await read(f"Sensors.{name}.CorrectedIrradiance")
            assert live.number == approx(truth[role][index], rel=0.005)
            assert live.number != approx(signals[role][index], rel=0.005)
        assert service.alarm_states.standing == {}


async def test_the_alternating_method_reads_its_fast_samples_from_the_historian(tmp_path):
    campaign = Shading(60, 60, step=15, days=4)
    plant = WithTags(SPRING, SPRING + 4 * DAY, (DNI, TEST), step=15, cloudiness=-1.2)
    plant.more = [PlantTag(name, campaign.samples[name]) for name in ("ghi", "disc")]
    sensors = {
        "ghi": {"shade": "disc"},
        "disc": {"role": "shade_state", "tag": tag_id("disc")},
        "air": None,
    }
    rig = Rig(tmp_path, history=3, plant=plant)
    rig.tables = merged(rig.tables, {"sensors": sensors})
    async with rig.scada() as scada, rig.service() as service:
        assert await written(service, scada, "ghi") == approx(10.0, rel=0.003)
        assert service.snapshot.in_force["ghi"].method == "iso9846-alternating"

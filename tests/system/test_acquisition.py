"""Tags become stored minutes, whatever the plant offers."""

import numpy as np
import pytest

from plugin.simulator.server import tag_id
from tests.cases import DAY, merged
from tests.proxy import Proxy
from tests.support import eventually
from tests.system.rig import Rig, written


async def stored(service, name, start, end):
    channel = service.snapshot.job.channels[name]
    span = int(start // 60), int(end // 60)
    return await service.store_thread.do(
        lambda s: s.samples.read(s.samples.find(name, channel), *span).values
    )


def logged(rig, name, start, end):
    return rig.plant.samples(name).between(start + 1, end + 1).value.astype(np.float32)


async def advance(rig, scada, service, minutes):
    """In steps that the subscription's queues can hold."""
    for _ in range(minutes // 30):
        rig.clock.now += 1800
        await scada.catch_up()
        await eventually(
            lambda: service.link.live.latest.get(tag_id("dhi"), (0,))[0] == rig.clock.now
        )


async def test_a_plant_without_history_is_recorded_from_live_values(tmp_path):
    rig = Rig(tmp_path)
    start = rig.clock.now
    async with rig.scada(history=False) as scada:
        async with rig.service() as service, rig.reader() as read:
            await eventually(lambda: service.runs)
            assert (await read("Sensors.ghi.Candidate.Reason")).value.startswith(
                "0 days with sun, 3 needed"
            )
            assert (await read("Sensors.ghi.Sensitivity")).number == 10.3
            await advance(rig, scada, service, 120)
        async with rig.service() as service:
            found = await stored(service, "dhi", start, rig.clock.now)
        np.testing.assert_array_equal(found, logged(rig, "dhi", start, rig.clock.now))
        assert scada.writes == []


async def test_the_gap_of_an_outage_is_filled_and_raises_one_alarm(tmp_path):
    rig = Rig(tmp_path)
    start = rig.clock.now - DAY
    async with (
        rig.scada() as scada,
        Proxy(rig.endpoint) as proxy,
        rig.service(proxy.endpoint) as service,
        rig.reader() as read,
    ):
        await written(service, scada, "ghi")
        proxy.cut()
        await eventually(lambda: service.alarm_states.standing)
        rig.clock.now += DAY / 2
        assert list(service.alarm_states.standing) == [(None, "PlantDisconnected")]
        assert (await read("Sensors.ghi.CorrectedIrradiance")).quality == "BadNoCommunication"
        proxy.restore()
        await rig.next_run(service, days=0.5)
        for name in ("dni", "dhi"):
            found = await stored(service, name, start, rig.clock.now)
            np.testing.assert_array_equal(found, logged(rig, name, start, rig.clock.now))
        await eventually(lambda: not service.alarm_states.standing)


async def test_one_bad_tag_does_not_stop_the_others(tmp_path):
    rig = Rig(tmp_path)
    typo = {"role": "global", "unit": "mV", "tag": tag_id("mistyped")}
    rig.tables = merged(rig.tables, {"sensors": {"spare": typo}})
    async with rig.scada() as scada, rig.service() as service, rig.reader() as read:
        assert await written(service, scada, "dhi") == pytest.approx(12.0, rel=0.003)
        text = await eventually(lambda: service.alarm_states.standing.get(("spare", "SignalLost")))
        assert "no such tag" in text
        assert (await read("Sensors.spare.Sensitivity")).quality.startswith("Bad")
        assert (await read("Sensors.spare.CorrectedIrradiance")).quality == "BadSensorFailure"

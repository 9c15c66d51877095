"""A run of the live service can be repeated after more samples have come."""

import asyncio

import pytest

from plugin.simulator.synthetic import SyntheticPlant
from tests.cases import DAY, DHI, DNI, GHI, SPRING
from tests.command import heliocal
from tests.support import eventually
from tests.system.rig import Rig


@pytest.mark.parametrize("step", [60.0, 900.0])
async def test_the_mean_under_way_and_older_history_do_not_change_a_runs_input(tmp_path, step):
    plant = SyntheticPlant(SPRING, SPRING + 16 * DAY, (DNI, GHI, DHI), step=step)
    settings = {"window": "9d", "temperature": {"fit": "separated"}}
    rig = Rig(tmp_path, plant=plant, calibration=settings)
    rig.clock.now += 400
    async with rig.scada(), rig.service() as service:
        await eventually(lambda: service.runs >= 2)  # the second follows the longer backfill
        await rig.next_run(service)
    for result in (1, 3):
        answer = await asyncio.to_thread(
            heliocal, "report", rig.path, "--verify", "--result", result
        )
        assert answer.status == 0, answer.out

"""The plant's scale and the schedule, when clocks jump."""

import asyncio
from dataclasses import replace

import pytest

from tests.cases import DAY, SPRING
from tests.system.rig import QUICK, Rig, in_a_thread, written

AHEAD = 4_000_000_000.0  # 2096


async def test_the_service_goes_on_after_a_hung_worker_an_unseen_change_and_a_wrong_clock(tmp_path):
    rig, hangs = Rig(tmp_path, history=20, days=32), [True]
    pace = replace(QUICK, recheck=1e6, longest_calibration=1.0)

    async def calibrator(*job):
        if hangs and hangs.pop():
            object.__setattr__(pace, "longest_calibration", 1e6)
            await asyncio.Event().wait()
        return await in_a_thread(*job)

    async with rig.scada() as scada, rig.service(calibrator=calibrator, pace=pace) as service:
        await written(service, scada, "ghi")

        # Somebody in the plant changes the scale just after the service last looked.
        await scada.push("ghi.sensitivity", 10.15)
        scada.record("ghi", rig.plant.samples("ghi", 10.15).between(rig.clock.now + 1, AHEAD))
        await rig.next_run(service, days=5)
        assert service.snapshot.candidates["ghi"].sensitivity == pytest.approx(10.0, rel=0.002)

        await rig.next_run(service, days=3650)
        assert service.snapshot.candidates["ghi"].entry.decision == "refused"
        earliest = await service.store_thread.do(lambda store: store.samples.earliest())
        assert earliest < (SPRING + DAY) / 60
        await rig.next_run(service, days=-3649)
        assert service.snapshot.candidates["ghi"].sensitivity == pytest.approx(10.0, rel=0.002)

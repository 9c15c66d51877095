"""Typing errors and odd PLCs, through the command and OPC UA.

The true constant is 10.0, and the plant and the config begin with 10.3.
"""

import asyncio
import shutil

import pytest
from pytest import approx

from tests.cases import DAY, merged
from tests.command import heliocal
from tests.support import eventually
from tests.system.rig import Rig, written
from tests.system.staff import TAG, asked, command, swap_for, type_in, values

pytestmark = pytest.mark.slow


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path, history=12, days=30)


async def refused(rig, name, *arguments):
    answer = await asyncio.to_thread(heliocal, name, rig.folder / "plant.toml", *arguments)
    assert answer.status != 0
    return " ".join(answer.err.split())


async def test_a_swap_with_a_slipped_decimal_point(rig):
    async with rig.scada() as scada, rig.service() as service:
        await written(service, scada, "ghi")
        assert "--confirm" in await refused(rig, "mark-swap", "ghi", "--sensitivity", 105)
        await rig.next_run(service)
        assert values(scada) == approx([10.0], rel=0.002)
        await command(rig, "mark-swap", "ghi", "--sensitivity", 105, "--confirm")
        await eventually(lambda: scada.value(TAG) == 105)


async def test_a_rollback_then_a_typo_and_a_slip(rig):
    async with rig.scada() as scada, rig.service() as service:
        await written(service, scada, "ghi")
        await command(rig, "rollback", "ghi")
        await eventually(lambda: scada.value(TAG) == approx(10.3))
        await type_in(rig, 103.0)
        await asked(rig)
        await command(rig, "mark-slip", "ghi")
        await eventually(lambda: scada.value(TAG) == approx(10.3))
        await rig.next_run(service, days=2)
        assert "rolled the last change back" in await asked(rig, "ApprovalPending")
        assert values(scada) == approx([10.0, 10.3, 103.0, 10.3], rel=0.002)


async def test_a_mistyped_reference_is_mended_and_the_old_candidate_approved(rig):
    rig.tables = merged(rig.tables, {"sensors": {"dni": {"sensitivity": 8.8}}})
    async with rig.scada() as scada, rig.service() as service:
        await asked(rig, "ApprovalPending")
        old = service.snapshot.candidates["ghi"].entry.id
        rig.tables = merged(rig.tables, {"sensors": {"dni": {"sensitivity": 8.0}}})
        assert rig.path.exists()
        assert "dni was" in await refused(rig, "approve", "ghi", old)
        await rig.next_run(service)
        assert values(scada) == []


async def test_the_server_that_scales_does_not_get_the_write(rig):
    async with rig.scada() as scada:
        scada.scale_no_more()
        async with rig.service() as service:
            await written(service, scada, "ghi")
            await rig.next_run(service, days=7)
            assert "ghi does not show the +3.0 %" in await asked(rig, "WriteBackFailed")
            await eventually(lambda: len(values(scada)) == 2)
            await rig.next_run(service, days=4)
            assert values(scada) == approx([10.0, 10.3], rel=0.002)
            assert ("ghi", "SensorSuspect") not in service.alarm_states.standing


async def test_the_plc_rounds_what_it_is_given(rig):
    rig.plant.microvolts["ghi"] *= 1.004
    async with rig.scada() as scada:
        scada.mangle = lambda value: round(value, 1)
        async with rig.service() as service, rig.reader() as read:
            await asked(rig, "WriteBackFailed")
            await rig.next_run(service)
            assert "reads back 10." in await asked(rig, "WriteBackFailed")
            assert (await read("Sensors.ghi.Sensitivity")).number == approx(10.04, rel=0.002)
            assert (await read("Sensors.ghi.Alarms.ConstantChanged.Active")).value is False
            assert len(values(scada)) == 1


async def test_the_service_is_run_with_its_clock_set_back(rig):
    now = rig.clock.now + 15 * DAY
    swap_for(rig, 10.3)
    async with rig.plant.server(rig.endpoint, lambda: now) as scada, rig.service():
        assert "without --now" in await asked(rig, "WriteBackFailed")
        assert scada.value(TAG) == approx(10.3)


async def test_a_lost_store_and_a_history_that_a_person_vouches_for(rig, tmp_path):
    rig.tables = merged(rig.tables, {"calibration": {"apply": "approve"}})
    async with rig.scada() as scada:
        async with rig.service():
            await asked(rig, "ApprovalPending")
        shutil.rmtree(tmp_path / "state")
        rig.tables["calibration"]["apply"] = "automatic"
        async with rig.service() as service:
            await rig.next_run(service)
            assert scada.writes == []
            await command(rig, "trust-history")
            assert await written(service, scada, "ghi") == approx(10.0, rel=0.002)

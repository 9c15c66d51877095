"""Swaps, restores, renames and edits, through the command and OPC UA.

The true constant is 10.0, and the plant and the config begin with 10.3.
"""

import shutil

import pytest
from pytest import approx

from opcua_model.users import AccessRole, add_user
from plugin.config import access
from tests.cases import DAY, merged
from tests.peer.scada import Scada
from tests.support import eventually
from tests.system.rig import Rig, written
from tests.system.staff import TAG, asked, command, swap_for, type_in, values

pytestmark = pytest.mark.slow


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path, history=12, days=30)


async def test_a_swap_that_is_typed_into_the_scada_before_we_are_told(rig):
    async with rig.scada() as scada, rig.service() as service:
        await written(service, scada, "ghi")
        swap_for(rig, 11.5)
        await type_in(rig, 11.5)
        assert "mark-swap" in await asked(rig)
        await rig.next_run(service)
        assert values(scada) == approx([10.0, 11.5], rel=0.002)
        await command(rig, "mark-swap", "ghi", "--serial", "B")
        await eventually(lambda: service.snapshot.in_force["ghi"].source == "swap")
        await rig.next_run(service, days=14)
        assert service.snapshot.in_force["ghi"].sensitivity == approx(11.5)
        assert values(scada) == approx([10.0, 11.5], rel=0.002)
        assert ("ghi", "ConstantChanged") not in service.alarm_states.standing


async def test_a_backup_from_before_a_swap_is_restored(rig, tmp_path):
    async with rig.scada() as scada:
        async with rig.service() as service:
            await written(service, scada, "ghi")
            await command(rig, "backup", tmp_path / "copy")
            swap_for(rig, 11.5)
            await command(rig, "mark-swap", "ghi", "--sensitivity", 11.5)
            await eventually(lambda: scada.value(TAG) == 11.5)
        shutil.rmtree(tmp_path / "state")
        shutil.copytree(tmp_path / "copy", tmp_path / "state")
        rig.clock.now += 2 * DAY
        async with rig.service() as service:
            assert "11.5" in await asked(rig)
            await rig.next_run(service)
            assert values(scada) == approx([10.0, 11.5], rel=0.002)


async def test_a_swap_and_later_a_rename(rig):
    async with rig.scada() as scada:
        async with rig.service() as service:
            await written(service, scada, "ghi")
            swap_for(rig, 14.5)
            await command(rig, "mark-swap", "ghi", "--sensitivity", 14.5)

            async def is_in_the_journal():
                """A stop before that leaves the scale of the next fortnight unknown."""
                rows = await service.store_thread.do(lambda s: s.journal.plant_constants("ghi"))
                return rows[-1].witness == "tag" and rows[-1].responsivity == 14.5

            await eventually(is_in_the_journal)
        rig.tables["sensors"]["roof"] = rig.tables["sensors"].pop("ghi")
        rig.clock.now += 14 * DAY
        async with rig.service() as service, rig.reader() as read:
            found = await eventually(
                lambda: service.runs and service.snapshot.candidates["roof"].sensitivity
            )
            assert found == approx(14.5, rel=0.002)
            assert (await read("Sensors.roof.Sensitivity")).number == approx(14.5, rel=0.002)
            assert values(scada) == approx([10.0, 14.5], rel=0.002)
    lines = (await command(rig, "history", "--sensor", "roof", "--json")).json["actions"]
    assert {"swap", "renamed from ghi"} <= {line[k] for line in lines for k in ("action", "detail")}


async def test_the_config_is_edited_and_a_swap_marked_while_the_service_runs(rig):
    async with rig.scada() as scada, rig.service() as service:
        await written(service, scada, "ghi")
        assert not (await command(rig, "status", "--json")).json["restart_needed"]
        swap_for(rig, 11.5)
        rig.tables = merged(rig.tables, {"sensors": {"ghi": {"sensitivity": 11.5, "serial": "B"}}})
        assert rig.path.exists()
        await eventually(lambda: (None, "RestartNeeded") in service.alarm_states.standing)
        await command(rig, "mark-swap", "ghi", "--serial", "B", "--sensitivity", 11.5)
        await eventually(lambda: scada.value(TAG) == 11.5)
        await rig.next_run(service)
        assert values(scada) == approx([10.0, 11.5], rel=0.002)
        status = (await command(rig, "status", "--json")).json
        assert (status["restart_needed"], status["sensors"]["ghi"]["sensitivity"]) == (True, 11.5)


async def test_a_first_write_is_refused_and_then_the_tag_is_zero_for_a_moment(rig):
    rig.tables = merged(rig.tables, {"sensors": {"ghi": {"sensitivity": 10.1}}})
    async with rig.scada() as scada, rig.service() as service:
        assert "holds 10.3, but 10.1 was expected" in await asked(rig)
        await type_in(rig, 0.0)
        await rig.next_run(service)
        await type_in(rig, 10.3)
        await rig.next_run(service)
        assert values(scada) == approx([0.0, 10.3])


@pytest.mark.node
async def test_the_hmi_answers_with_a_slip_and_with_a_correction(rig, tmp_path):
    password = "long enough password"
    add_user(access.users_file(rig.config), "engineer", AccessRole.CALIBRATE, password=password)
    with Scada(tmp_path / "hmi") as node:
        async with (
            rig.scada() as scada,
            rig.service() as service,
            node.connect(rig.own_endpoint, user="engineer", password=password) as hmi,
        ):
            ours = await written(service, scada, "ghi")
            assert (await hmi.call("Sensors.ghi", "MarkSlip"))[0] == "BadInvalidState"
            await type_in(rig, 100.0)
            await asked(rig)
            assert (await hmi.call("Sensors.ghi", "MarkSlip"))[0] == "Good"
            await eventually(lambda: scada.value(TAG) == ours)
            await type_in(rig, 10.125)
            await asked(rig)
            assert (await hmi.call("Sensors.ghi", "MarkCorrection", ("Double", 0)))[0] == "Good"
            assert await hmi.value("Sensors.ghi.Alarms.ConstantChanged.Active") is False
            assert await hmi.value("Sensors.ghi.Sensitivity") == scada.value(TAG) == 10.125

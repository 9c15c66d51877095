"""Real `heliocal run` processes, killed at the worst moments. tests/soak has the random ones."""

import asyncio
import shutil

import pytest

from adapters.errors import OperationError
from tests.cases import DAY
from tests.command import heliocal
from tests.support import eventually
from tests.system.killing import TAG, TRUTH, announced, assassin, assert_sound, process, record
from tests.system.rig import Rig

PATIENCE = 400  # s: the worker gives way to every other process


async def command(*arguments):
    return await asyncio.to_thread(heliocal, *arguments)


@pytest.mark.slow
async def test_kills_around_a_write_then_a_backup_and_its_restore(tmp_path):
    rig, state, copy = Rig(tmp_path, history=20, days=32), tmp_path / "state", tmp_path / "copy"
    async with assassin(rig) as scada:
        with process(rig, scada, strike="before") as service:
            await eventually(service.poll, PATIENCE)
        stored = record(rig)[0][-1]
        assert (stored.source, scada.taken) == ("automatic", [])

        with process(rig, scada, strike="after") as service:
            await eventually(service.poll, PATIENCE)
        assert scada.taken == [pytest.approx(stored.sensitivity)]
        assert "written" not in [line.action for line in record(rig)[1]]

        # For five days, the plant makes its W/m² with a constant that was never confirmed.
        with process(rig, scada, later=5 * DAY) as service:
            await eventually(lambda: announced(rig, service).get("calibrating"), PATIENCE)
            with pytest.raises(OperationError, match="already running"):
                async with rig.service():
                    pass
            await eventually(
                lambda: announced(rig, service)["last_run"] > stored.since + DAY, PATIENCE
            )
            assert (await command("backup", rig.path, copy)).status == 0
            assert (await command("status", rig.path, "--json")).json["connection"] == "connected"
        constants, actions = record(rig)
        (found,) = (line for line in actions if line.action == "found")
        assert (found.old, found.new) == pytest.approx((10.3, stored.sensitivity))
        (last,) = (line for line in actions if line.action == "too small a change")
        assert last.new == pytest.approx(TRUTH, rel=0.002)

        identity = {path.name: path.read_bytes() for path in state.glob("pki/own/*")}
        shutil.rmtree(state)
        copy.rename(state)
        async with rig.service() as restored:
            await eventually(lambda: restored.runs)
        assert record(rig)[0] == constants and record(rig)[1][: len(actions)] == actions
        assert identity == {path.name: path.read_bytes() for path in state.glob("pki/own/*")} != {}
        assert scada.taken == [scada.value(TAG)]
        assert_sound(rig, scada)
        await eventually(lambda: (scada.sockets, scada.subscriptions) == (0, 0))

"""A real `heliocal run` process, among clients that reset and programs that hold its files."""

import asyncio
import contextlib
import socket
import struct
import subprocess

import pytest

from adapters.opcua.errors import PlantError
from plugin.service import status_file
from plugin.service.log_file import recent
from tests.command import heliocal
from tests.plugin.store.make_format_1 import config_in
from tests.support import eventually
from tests.system.killing import TAG, TRUTH, assassin, process
from tests.system.rig import Rig

PATIENCE = 400  # s


def connect_and_reset(port, count):
    for _ in range(count):
        with contextlib.suppress(OSError), socket.socket() as client:
            client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("HH", 1, 0))
            client.connect(("127.0.0.1", port))


async def test_it_goes_on_serving_and_reporting(tmp_path):
    rig, state = Rig(tmp_path, report={"overview": "plant.html"}), tmp_path / "state"
    page, port = tmp_path / "plant.html", int(rig.own_endpoint.rpartition(":")[2])

    async def served():
        with contextlib.suppress(PlantError):
            async with rig.reader() as read:
                return (await read("Sensors.ghi.Sensitivity")).value

    def logged(words):
        return [line for line in recent(state, 9999) if words in line["event"]]

    def last_run():
        return status_file.announced(state).get("last_run") or 0.0

    async with assassin(rig) as scada:
        with process(rig, scada) as service:
            await eventually(lambda: scada.taken and page.exists() and last_run(), PATIENCE)
            assert scada.value(TAG) == pytest.approx(TRUTH, rel=0.003)
            for _ in range(3):
                await asyncio.to_thread(connect_and_reset, port, 20)
                assert await eventually(served) == pytest.approx(TRUTH, rel=0.003)
            assert logged("listening socket was closed")

            before, shown = last_run(), page.read_bytes()
            with contextlib.ExitStack() as readers:
                for path in (page, state / "status.json", state / "service.log"):
                    readers.enter_context(path.open("rb"))
                assert (await asyncio.to_thread(heliocal, "calibrate-now", rig.path)).status == 0
                await eventually(lambda: last_run() > before, PATIENCE)
                await eventually(lambda: status_file.announced(state).get("problems"), PATIENCE)
                (problem,) = status_file.announced(state)["problems"]
                assert "report.overview" in problem and "Another program has it open" in problem
                assert page.read_bytes() == shown
            await eventually(lambda: page.read_bytes() != shown, PATIENCE)
            assert service.poll() is None and await served()


def test_the_task_scheduler_takes_the_task(tmp_path):
    (file := tmp_path / "task.xml").write_text(heliocal("task", config_in(tmp_path)).out)
    name = "heliocal-test"
    subprocess.run(["schtasks", "/create", "/f", "/tn", name, "/xml", file], check=True)
    subprocess.run(["schtasks", "/delete", "/f", "/tn", name], check=True)

"""The example screen of docs/hmi, started as its manual says, and used in Chromium."""

import asyncio
import os
import re
import shutil
import subprocess
import sys
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest
from playwright.sync_api import expect

from adapters.opcua import client
from plugin.config import access, loader
from plugin.store.journal import open_store
from tests.browser import browser_page
from tests.opcua_model.rig import Rig
from tests.support import HMI, PEER, eventually, free_port

pytestmark = pytest.mark.node_red

TRUE, CONFIGURED = 7.35, 7.9  # of the demo's ghi_east
TREND_IS_DRAWN = """() => {
    const canvas = document.querySelector(".nrdb-ui-chart canvas");
    const pixels = canvas?.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
    const inItsColour = (red, n) => n % 4 === 0 && red === 0x1f && pixels[n + 2] === 0x99;
    return pixels?.filter(inItsColour).length > 500;
}"""


@contextmanager
def started(folder, *options, **variables):
    """Gives the process, the page's address and the file of all that is printed."""
    port, said = free_port(), folder / "said.txt"
    env = os.environ | {
        "HELIOCAL": shutil.which("heliocal", path=Path(sys.executable).parent),
        "HMI_PORT": str(port),
        "HMI_STATE": str(folder / "state"),
        "NODE_OPTIONS": f'--require "{PEER / "localhost.js"}"',
        **variables,
    }
    command = ["node", HMI / "start.js", *options]
    with (
        said.open("w") as log,
        subprocess.Popen(command, env=env, stdout=log, stderr=log) as process,
    ):
        try:
            yield psutil.Process(process.pid), f"http://127.0.0.1:{port}/dashboard", said
        finally:
            process.terminate()
            print(said.read_text())


def until(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.status() != psutil.STATUS_ZOMBIE
        assert time.monotonic() < deadline
        time.sleep(0.2)


def answers(address):
    with (
        suppress(OSError),
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address),
    ):
        return True
    return False


def in_the_plant(config):
    async def read():
        tag = config.sensors["ghi_east"].write.sensitivity
        async with client.connect(access.link(config)) as session:
            return (await session.read([tag]))[tag].number

    with ThreadPoolExecutor(1) as thread:  # Playwright has this thread's event loop
        return thread.submit(asyncio.run, read()).result()


@pytest.mark.chromium
@pytest.mark.slow
def test_an_operator_acknowledges_approves_and_sees_the_plant_take_the_constant(tmp_path):
    ports = [free_port(), free_port()]
    options = "--port", str(ports[0]), "--plant-port", str(ports[1])
    with started(tmp_path, *options) as (process, address, said), browser_page() as page:
        until(lambda: answers(address), process)
        config = loader.load(Path(re.search(r"heliocal status (.+)", said.read_text())[1]))
        sockets = [one for child in process.children() for one in child.net_connections()]
        listening = {one.laddr for one in sockets if one.status == "LISTEN"}
        assert {each.ip for each in listening} == {"127.0.0.1"}
        assert set(ports) < {each.port for each in listening}
        assert not answers(address.replace("dashboard", "flows"))  # the editor's

        page.goto(address)
        alarm = page.locator(".alarms tr", has_text="ApprovalPending")
        sensor = page.locator(".fleet tr", has_text="ghi_east")
        expect(alarm).to_contain_text("ghi_east")
        expect(sensor).to_contain_text(re.compile(r"Off spec.*-[67]\.\d %"))
        expect(sensor.locator(".plant")).to_have_text("7.900")
        assert in_the_plant(config) == pytest.approx(CONFIGURED)
        page.wait_for_function(TREND_IS_DRAWN)
        if picture := os.environ.get("HMI_SCREENSHOT"):
            page.wait_for_timeout(2000)
            page.screenshot(path=picture)

        alarm.get_by_role("button", name="Acknowledge").click()
        expect(alarm).to_contain_text("Active, acknowledged")
        alarm.get_by_role("button", name="Review").click()
        expect(page.get_by_role("dialog")).to_contain_text(re.compile(r"from 7\.900\s+to 7\.3"))
        page.get_by_role("button", name="Approve").click()
        expect(page.locator(".outcome")).to_contain_text("is in force for ghi_east")
        expect(sensor.locator(".plant")).to_contain_text("7.3")
        expect(sensor).to_contain_text("Normal")
        expect(alarm).to_have_count(0)
        assert in_the_plant(config) == pytest.approx(TRUE, rel=0.005)
        with open_store(config.store.path, read_only=True) as store:
            done = {line.action for line in store.journal.actions("ghi_east") if line.who == "demo"}
        assert done == {"acknowledge", "approved", "command"}

        (demo,) = (child for child in process.children() if "demo" in child.cmdline())
        demo.suspend()
        try:
            expect(page.get_by_role("alert").filter(has_text="No link to heliocal")).to_be_visible()
        finally:
            demo.resume()
        expect(page.locator(".lost")).to_have_count(0)


async def test_the_password_stays_out_of_the_log_when_the_connection_fails(tmp_path):
    secret = 'no "one" may see this'
    login = {"HELIOCAL_USER": "olga", "HELIOCAL_PASSWORD": secret}
    rig = Rig(tmp_path, secure=False)  # the screen asks for encryption
    async with rig.server:
        with started(tmp_path, HELIOCAL_ENDPOINT=rig.endpoint, **login) as (_, _, said):
            await eventually(lambda: "and password: " in said.read_text())
    assert "***" in said.read_text()
    assert "may see this" not in said.read_text()

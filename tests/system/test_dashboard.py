"""The example screen of docs/hmi, started as its manual says."""

import asyncio
import os
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from playwright.sync_api import expect

from adapters.opcua import client
from plugin.config import access, loader
from plugin.store.journal import open_store
from tests.browser import browser_page
from tests.opcua_model.rig import PASSWORD, PLANT, Rig
from tests.support import eventually, free_port
from tests.system.screen import GREEN, GREY, Viewer, fetched, started, state_at, until

pytestmark = pytest.mark.node_red

TRUE, CONFIGURED = 7.35, 7.9  # of the demo's ghi_east


def in_the_plant(config):
    async def read():
        tag = config.sensors["ghi_east"].write.sensitivity
        async with client.connect(access.link(config)) as session:
            return (await session.read([tag]))[tag].number

    with ThreadPoolExecutor(1) as thread:  # Playwright has this thread's event loop
        return thread.submit(asyncio.run, read()).result()


@pytest.mark.chromium
@pytest.mark.slow
def test_an_operator_approves_in_the_demo_and_no_lamp_stays_green_when_it_stops(tmp_path):
    ports = [free_port(), free_port()]
    options = "--port", str(ports[0]), "--plant-port", str(ports[1])
    with started(tmp_path, *options) as (process, address, said), browser_page() as page:
        until(lambda: state_at(address), process)
        config = loader.load(Path(re.search(r"heliocal status (.+)", said.read_text())[1]))
        sockets = [one for child in process.children() for one in child.net_connections()]
        listening = {one.laddr for one in sockets if one.status == "LISTEN"}
        assert {each.ip for each in listening} == {"127.0.0.1"}
        assert set(ports) < {each.port for each in listening}
        assert fetched(address.replace("dashboard", "flows")) is None  # the editor's

        viewer = Viewer(page, address)
        alarm, sensor = viewer.alarm("ghi_east", "ApprovalPending"), viewer.row("ghi_east")
        expect(sensor).to_contain_text(re.compile(r"Off spec.*-[67]\.\d %"))
        expect(sensor.locator(".plant")).to_have_text("7.900")
        assert in_the_plant(config) == pytest.approx(CONFIGURED)
        expect(viewer.opened("ghi").locator("circle.day").nth(100)).to_be_visible()
        if picture := os.environ.get("HMI_SCREENSHOT"):
            page.screenshot(path=picture, full_page=True)

        viewer.press("Acknowledge", alarm)
        viewer.press("Acknowledge")
        viewer.sees("Done.")
        expect(alarm).to_contain_text("acknowledged")
        viewer.press("Review", alarm)
        expect(viewer.dialog).to_contain_text(re.compile(r"In force7\.900.*Candidate7\.3"))
        viewer.press("Approve")
        viewer.sees("is in force for ghi_east")
        expect(sensor.locator(".plant")).to_contain_text("7.3")
        expect(sensor).to_contain_text("Normal")
        expect(alarm).to_have_count(0)
        assert in_the_plant(config) == pytest.approx(TRUE, rel=0.005)
        with open_store(config.store.path, read_only=True) as store:
            done = {line.action for line in store.journal.actions("ghi_east") if line.who == "demo"}
        assert done == {"acknowledge", "approved", "command"}

        assert GREEN in viewer.lamp_colours()
        (node_red,) = (child for child in process.children() if "demo" not in child.cmdline())
        node_red.kill()
        expect(viewer.banner).to_contain_text("No link to the screen's server")
        assert viewer.lamp_colours() == {GREY}
        expect(page.locator("button:enabled")).to_have_count(0)


async def test_a_wrong_password_is_named_as_the_fault_and_stays_out_of_the_log(tmp_path):
    login = {"HELIOCAL_USER": "olga", "HELIOCAL_PASSWORD": 'no "one" may see this'}
    rig = Rig(tmp_path, is_trusted=lambda _: True)
    async with rig.server:
        with started(tmp_path, HELIOCAL_ENDPOINT=rig.endpoint, **login) as (_, _, said):
            await eventually(lambda: "It refuses the user or the password." in said.read_text())
    assert "may see this" not in said.read_text()


@pytest.mark.slow
async def test_it_connects_encrypted_once_its_certificate_is_trusted(tmp_path):
    login = {"HELIOCAL_USER": "olga", "HELIOCAL_PASSWORD": PASSWORD}
    rig = Rig(tmp_path)
    async with rig.server:
        with started(tmp_path, HELIOCAL_ENDPOINT=rig.endpoint, **login) as (_, address, _):

            async def state_with(problem):
                state = await asyncio.to_thread(state_at, address)
                return state.get("problem", "") == problem and state

            await eventually(
                lambda: state_with("It refuses this screen's certificate. Run `heliocal trust`.")
            )
            shutil.copytree(rig.rejected, rig.trusted, dirs_exist_ok=True)
            state = await eventually(lambda: state_with(None))
    assert [sensor["id"] for sensor in state["sensors"]] == [each.id for each in PLANT.sensors]
    assert ("MarkCleaning" in state["allowed"], "Approve" in state["allowed"]) == (True, False)

"""The example screen of docs/hmi, with a plant and a service behind it, and a person before it."""

import asyncio
import json
import os
import shutil
import struct
import subprocess
import sys
import threading
import time
import urllib.request
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import psutil
from asyncua import ua
from playwright.sync_api import expect

from adapters.opcua import client
from opcua_model.users import AccessRole, add_user, read_users
from plugin.config import access
from plugin.service.startup import clock_from
from plugin.simulator.server import tag_id
from plugin.simulator.synthetic import SyntheticPlant
from plugin.simulator.tour import Tour
from plugin.store.journal import open_store
from tests import command
from tests.adapters.opcua.common import quick
from tests.cases import DAY, DHI, DNI, GHI, SPRING
from tests.proxy import Proxy
from tests.support import HMI, PEER, free_port
from tests.system.rig import Rig

USER, PASSWORD = "carl", "long enough password"
LONG = "WEST_MAST_07_PYRANOMETER_GHI_A"  # 30 characters, and wide ones
# Each test that changes something has a sensor of its own. Those that are far off await approval.
CONFIGURED = {LONG: 10.8, "approved": 10.7, "rejected": 9.4, "hung": 9.3, "retyped": 10.0}
CONFIGURED |= {"ended": 10.6, "cleaned": 10.0, "renamed": 10.0}
GREEN, GREY = "rgb(46, 158, 79)", "rgb(128, 128, 128)"
_WRITE = struct.pack("<BBH", 1, 0, ua.ObjectIds.WriteRequest_Encoding_DefaultBinary)
_WRITTEN = struct.pack("<BBH", 1, 0, ua.ObjectIds.WriteResponse_Encoding_DefaultBinary)


@contextmanager
def started(folder, *options, port=None, **variables):
    """Gives the process, the page's address and the file of all that is printed."""
    port, said = port or free_port(), folder / "said.txt"
    env = os.environ | {
        "HELIOCAL": shutil.which("heliocal", path=Path(sys.executable).parent),
        "HMI_PORT": str(port),
        "HMI_STATE": str(folder / "screen"),
        "NODE_OPTIONS": f'--require "{PEER / "localhost.js"}"',
        **variables,
    }
    line = ["node", HMI / "start.js", *options]
    with said.open("w") as log, subprocess.Popen(line, env=env, stdout=log, stderr=log) as process:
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


def fetched(address):
    """None if there is no answer, or an error."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with suppress(OSError), opener.open(address) as answer:
        return answer.read()
    return None


def state_at(address):
    return json.loads(fetched(f"{address}/state") or "{}")


@contextmanager
def suspended(process):
    process.suspend()
    try:
        yield
    finally:
        process.resume()


class Tripwire(Proxy):
    """Calls a function just before it passes on the write of a tag."""

    _tag, _trip, _losing = b"", None, False

    def before_writing(self, tag, trip):
        self._tag, self._trip = tag.encode(), trip

    def lose_answer_to(self, tag):
        """The connection ends in place of the next answer to a write."""
        self.before_writing(tag, lambda: setattr(self, "_losing", True))

    async def _pump(self, reader, writer, record):
        async def read(size):
            data = await reader.read(size)
            if self._losing and _WRITTEN in data:
                self._losing = False
                return b""
            if self._trip and _WRITE in data and self._tag in data:
                trip, self._trip = self._trip, None
                trip()
            return data

        await super()._pump(SimpleNamespace(read=read), writer, record)


class Stage(ExitStack):
    """The plant runs in a thread, since Playwright has this one. The service is a process."""

    def __init__(self, folder):
        super().__init__()
        sensors = [replace(GHI, id=name, configured=value) for name, value in CONFIGURED.items()]
        sensors += DNI, DHI, replace(GHI, id="ref", configured=GHI.true, reference=True)
        in_its_case = Tour(SPRING + 99 * DAY, ("cleaned",))
        plant = SyntheticPlant(SPRING, SPRING + 14 * DAY, sensors, tour=in_its_case)
        self.rig = Rig(folder, plant=plant, server={"command_tags": True})
        self.rig.clock = clock_from(self.rig.clock())
        self._loop = asyncio.new_event_loop()
        self._serving, self._showing = ExitStack(), ExitStack()
        self._port = free_port()

    def open(self):
        thread = threading.Thread(target=self._loop.run_forever)
        thread.start()
        self.callback(self._loop.close)
        self.callback(thread.join)
        self.callback(self._loop.call_soon_threadsafe, self._loop.stop)
        self.scada = self._enter(self.rig.scada())
        self.proxy = self._enter(Tripwire(self.rig.own_endpoint))
        self.enter_context(self._serving)
        self.enter_context(self._showing)
        add_user(access.users_file(self.rig.config), USER, AccessRole.CALIBRATE, password=PASSWORD)
        self.start_service()
        self.start_screen()
        until(lambda: state_at(self.address).get("service", {}).get("LastRun"), self.service)
        return self

    def start_screen(self):
        self._showing.close()
        login = {"ENDPOINT": self.proxy.endpoint, "USER": USER, "PASSWORD": PASSWORD}
        login |= {"POLICY": "None", "MODE": "None"}
        variables = {f"HELIOCAL_{name}": value for name, value in login.items()}
        screen = started(self.rig.folder, port=self._port, **variables)
        self.screen, self.address, _ = self._showing.enter_context(screen)

    def run(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def _enter(self, manager):
        entered = self.run(manager.__aenter__())
        self.callback(lambda: self.run(manager.__aexit__(None, None, None)))
        return entered

    def give_role(self, role):
        """With the password's hash kept, so that the screen's session stays that user's."""
        users = access.users_file(self.rig.config)
        old = read_users(users)[USER].role.name.lower()
        users.write_text(users.read_text().replace(f'"{old}"', f'"{role.name.lower()}"'))

    def start_service(self):
        """One that runs is killed first."""
        self._serving.close()
        now = datetime.fromtimestamp(self.rig.clock(), UTC).isoformat()
        run = command.started(self.rig.folder / "service.log", "run", self.rig.path, "--now", now)
        self.service = psutil.Process(self._serving.enter_context(run).pid)

    def type_in(self, sensor, constant):
        async def write(tag):
            async with client.connect(quick(self.rig.endpoint), writable=[tag]) as session:
                await session.write(tag, constant)

        self.run(write(tag_id(f"{sensor}.sensitivity")))

    def in_the_plant(self, sensor):
        return self.scada.value(f"{sensor}.sensitivity")

    def done_to(self, sensor):
        """By the screen's user, as the service has it on record."""
        with open_store(self.rig.config.store.path, read_only=True) as store:
            lines = store.journal.actions(sensor)
        return [line.action for line in lines if line.who == USER and line.action != "command"]


class Viewer:
    def __init__(self, page, address):
        self.page, self.faults = page, []
        self.dialog, self.outcome = page.get_by_role("dialog"), page.locator(".outcome")
        self.banner = page.get_by_role("alert")
        page.on("pageerror", lambda error: self.faults.append(error))
        page.goto(address)

    def alarm(self, sensor, kind, among="alarms"):
        heading = self.page.get_by_role("heading", name=f": {sensor} {kind}")
        return self.page.locator(f".{among} .alarm", has=heading)

    def row(self, sensor):
        return self.page.locator(f'[data-sensor="{sensor}"]')

    def opened(self, sensor):
        if (row := self.row(sensor)).get_attribute("open") is None:
            row.locator("summary").click()
        return row

    def press(self, name, within=None):
        (within or self.dialog).get_by_role("button", name=name, exact=True).click()

    def sees(self, words):
        """The end of an action, which is then closed."""
        expect(self.dialog.get_by_role("button", name="Close")).to_be_visible()
        expect(self.outcome).to_contain_text(words, timeout=1000)  # it changes no more
        self.press("Close")
        expect(self.outcome).to_have_count(0)

    def lamp_colours(self):
        colours = "all => all.map((lamp) => getComputedStyle(lamp).backgroundColor)"
        return set(self.page.locator(".lamp").evaluate_all(colours))

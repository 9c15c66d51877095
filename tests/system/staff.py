"""What a plant's people do to a `Rig`, and what they see."""

import asyncio

from adapters.opcua import client
from plugin.simulator.server import tag_id
from tests.adapters.opcua.common import quick
from tests.command import heliocal
from tests.support import eventually

TAG = "ghi.sensitivity"


async def command(rig, name, *arguments):
    answer = await asyncio.to_thread(heliocal, name, rig.folder / "plant.toml", *arguments)
    assert answer.status == 0, answer.err
    return answer


async def type_in(rig, value):
    """As a technician does at the SCADA. Returns once the plant makes its W/m² with it."""
    async with client.connect(quick(rig.endpoint), writable=[tag_id(TAG)]) as hmi:
        await hmi.write(tag_id(TAG), value)


def swap_for(rig, true):
    """The plant's W/m² follows at the next write to its tag."""
    rig.plant.microvolts["ghi"][rig.plant.stamps > rig.clock.now] *= true / 10.0


async def asked(rig, alarm="ConstantChanged"):
    """What `status` says, once our own server shows the alarm."""
    async with rig.reader() as read:

        async def active():
            return (await read(f"Sensors.ghi.Alarms.{alarm}.Active")).value

        await eventually(active)
    return " ".join((await command(rig, "status")).out.split())


def values(scada):
    return [value for name, value in scada.writes if name == TAG]

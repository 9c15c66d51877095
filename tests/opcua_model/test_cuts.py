"""node-opcua with its own defaults for reconnecting, behind a network that fails."""

import asyncio
from contextlib import AsyncExitStack

import pytest

from opcua_model.values import Health, SensorStatus
from tests.opcua_model.rig import PASSWORD, Rig
from tests.proxy import BlackHole, Proxy
from tests.support import eventually

pytestmark = [pytest.mark.node, pytest.mark.asyncio(loop_scope="session")]

TEXT, BEAT = "Sensors.ghi.StatusText", "Service.Heartbeat"
# The kind of cut, its seconds, and the user.
CUTS = [
    *((kind, seconds, "olga") for kind in (Proxy, BlackHole) for seconds in (3, 30)),
    (Proxy, 30, None),
]


def firsts(heard):
    """A cut that takes an acknowledgement has the present state sent again, between markers."""
    return [each for each in dict.fromkeys(heard) if each != "Condition refresh"]


async def standing(hmi):
    return {path for path, alarm in (await hmi.alarms()).items() if alarm["active"]}


@pytest.mark.parametrize("secure", [False, True], ids=["clear", "encrypted"])
@pytest.mark.slow
async def test_cuts_of_3_and_30_seconds_lose_no_value_and_no_event(scada, tmp_path, secure):
    """All cuts begin together, so that the test takes the time of one."""
    rig, said = Rig(tmp_path, secure=secure), ["0"]
    scada.trust_in(rig.trusted)

    async def change(word):
        said.append(word)
        await rig.server.set_sensor_status("ghi", SensorStatus(Health.NORMAL, word))
        await rig.server.set_alarm("ghi", "SensorSuspect", True, word)

    await rig.server.set_sensor_status("ghi", SensorStatus(Health.NORMAL, "0"))
    await rig.server.set_alarm("ghi", "SignalLost", True, "before")
    async with rig.server, AsyncExitStack() as stack:
        links = []
        for kind, seconds, user in CUTS:
            proxy = await stack.enter_async_context(kind(rig.endpoint))
            login = scada.connect(proxy.endpoint, secure, user, PASSWORD, options={})
            await (hmi := await stack.enter_async_context(login)).record(TEXT, BEAT)
            await eventually(lambda hmi=hmi: standing(hmi))
            links.append((proxy, seconds, hmi, await hmi.session_id()))

        for proxy, *_ in links:
            proxy.cut()
        await rig.server.set_alarm("ghi", "SignalLost", False, "cleared")
        for second in range(1, 31):
            await change(str(second))
            await asyncio.sleep(1)
            for proxy, *_ in (link for link in links if link[1] == second):
                proxy.restore()
        await change("end")

        for proxy, seconds, hmi, session in links:
            print(type(proxy).__name__, seconds)

            async def has_all(hmi=hmi):
                heard, alarms = await hmi.recorded(), (await hmi.alarms()).values()
                ends = [
                    *heard[TEXT][-1:],
                    *firsts(heard["events"])[-1:],
                    *(a["message"] for a in alarms),
                ]
                return ends.count("end") == 3 and heard

            heard = {name: firsts(each) for name, each in (await eventually(has_all)).items()}
            assert (heard[TEXT], heard["events"]) == (said, ["cleared", *said[1:]])
            assert heard[BEAT] == list(range(heard[BEAT][0], heard[BEAT][-1] + 1))
            assert await standing(hmi) == {"Sensors.ghi.Alarms.SensorSuspect"}
            assert await hmi.session_id() == session


async def test_an_alarm_that_clears_in_a_cut_after_a_quiet_time_is_not_skipped(scada, rig):
    """The last that node-opcua heard was a keep-alive, whose number it takes for a message's."""
    await rig.server.set_alarm(sensor := rig.spare(), "SignalLost", True, "before")
    async with (
        BlackHole(rig.endpoint) as proxy,
        scada.connect(proxy.endpoint, options={}) as hmi,
    ):

        async def has_heard(words):
            return firsts((await hmi.recorded())["events"]) == words

        await hmi.record()
        await asyncio.sleep(1.5)
        proxy.cut()
        await rig.server.set_alarm(sensor, "SignalLost", False, "cleared")
        await asyncio.sleep(0.5)
        proxy.restore()
        await rig.server.set_alarm(sensor, "SensorSuspect", True, "after")
        await eventually(lambda: has_heard(["cleared", "after"]))


async def test_after_its_session_timed_out_a_client_transfers_and_loses_nothing(scada, rig):
    path = f"Sensors.{(sensor := rig.spare())}.Alarms.SignalLost"
    await rig.server.set_alarm(sensor, "SignalLost", True, "before")
    brief = {"requestedSessionTimeout": 5000, "keepSessionAlive": True}
    async with (
        BlackHole(rig.endpoint) as proxy,
        scada.connect(proxy.endpoint, False, "olga", PASSWORD, options=brief) as hmi,
        scada.connect(rig.endpoint) as onlooker,
    ):

        async def message(wanted):
            return (await hmi.alarms()).get(path, {}).get("message") == wanted

        async def has_timed_out():
            return await onlooker.value("i=2281") > timeouts

        await eventually(lambda: message("before"))
        session, timeouts = await hmi.session_id(), await onlooker.value("i=2281")
        proxy.cut()
        await rig.server.set_alarm(sensor, "SignalLost", False, "cleared")
        await eventually(has_timed_out)
        proxy.restore()
        await eventually(lambda: message("cleared"))
        assert await hmi.session_id() != session
        assert path not in await standing(hmi)


async def test_after_a_restart_a_client_is_told_what_has_cleared_meanwhile(scada, rig):
    path = f"Sensors.{(sensor := rig.spare())}.Alarms.SignalLost"
    await rig.server.set_alarm(sensor, "SignalLost", True, "before")
    async with scada.connect(rig.endpoint, user="olga", password=PASSWORD, reconnect=True) as hmi:

        async def shows(active):
            return (await hmi.alarms()).get(path, {}).get("active") is active

        await eventually(lambda: shows(True))
        assert await hmi.acknowledge(path, (await hmi.alarms())[path]["event_id"]) == "Good"
        await rig.server.stop()
        await rig.server.set_alarm(sensor, "SignalLost", False)
        await rig.server.start()
        await eventually(lambda: shows(False))

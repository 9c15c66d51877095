"""An operator's day: node-opcua as the HMI, and the command line, against the running service."""

import asyncio
from dataclasses import replace

import pytest

from opcua_model.users import AccessRole, add_user
from opcua_model.values import Health
from plugin.config import access
from plugin.simulator.server import tag_id
from tests import surfaces
from tests.cases import DHI, DNI, GHI
from tests.command import heliocal
from tests.peer.scada import Scada, ScadaError
from tests.plugin.report.pages import Page
from tests.support import eventually
from tests.system.rig import Rig, written

PASSWORD = "long enough password"
FAR_OFF = DNI, replace(GHI, configured=10.8), DHI
PENDING = "Sensors.ghi.Alarms.ApprovalPending"


def staff(rig):
    for name, role in (
        ("reader", AccessRole.READ),
        ("operator", AccessRole.OPERATE),
        ("engineer", AccessRole.CALIBRATE),
    ):
        add_user(access.users_file(rig.config), name, role, password=PASSWORD)


async def alarm(hmi, **expected):
    async def matching():
        found = next(
            (a for a in (await hmi.alarms()).values() if a["name"] == "ApprovalPending"), {}
        )
        return (
            found if found and all(found[key] == value for key, value in expected.items()) else None
        )

    return await eventually(matching)


@pytest.mark.node
async def test_an_alarm_is_seen_acknowledged_kept_over_a_restart_and_cleared_by_an_approval(
    tmp_path,
):
    rig = Rig(tmp_path, FAR_OFF)
    staff(rig)
    with Scada(tmp_path / "hmi") as node:

        def login(user=None, password=PASSWORD):
            return node.connect(rig.own_endpoint, user=user, password=user and password)

        async with rig.scada() as scada:
            async with rig.service() as service:
                await eventually(
                    lambda: ("ghi", "ApprovalPending") in service.alarm_states.standing
                )
                with pytest.raises(ScadaError):
                    async with login("operator", "a wrong password"):
                        pass
                async with login("operator") as hmi, login("reader") as reader, login() as anyone:
                    event = (await alarm(hmi, active=True, acknowledged=False))["event_id"]
                    for intruder in (reader, anyone):
                        assert await intruder.acknowledge(PENDING, event) == "BadUserAccessDenied"
                    assert await hmi.acknowledge(PENDING, event, "seen") == "Good"
                    assert await hmi.acknowledge(PENDING, event) == "BadEventIdUnknown"
                    assert await hmi.value("Sensors.ghi.Health") == 3

            async with (
                rig.service() as service,
                login("operator") as hmi,
                login("engineer") as engineer,
            ):
                await eventually(lambda: service.runs)
                await alarm(hmi, active=True, acknowledged=True, comment="seen")
                number = await hmi.value("Sensors.ghi.Candidate.Id")
                assert (await hmi.call("Sensors.ghi", "Approve", ("UInt32", number)))[
                    0
                ] == "BadUserAccessDenied"
                assert (await engineer.call("Sensors.ghi", "Approve", ("UInt32", number - 1)))[
                    0
                ] == "BadNotFound"
                assert scada.value("ghi.sensitivity") == pytest.approx(10.8)
                assert (await engineer.call("Sensors.ghi", "Approve", ("UInt32", number)))[
                    0
                ] == "Good"
                assert await hmi.value(f"{PENDING}.Active") is False

                async def cleared():
                    return not any(each["active"] for each in (await hmi.alarms()).values())

                await eventually(cleared)
                new = await written(service, scada, "ghi")
                assert (await engineer.call("Sensors.ghi", "RollBack"))[0] == "Good"
                await eventually(lambda: scada.value("ghi.sensitivity") == pytest.approx(10.8))
                trend = await hmi.history("Sensors.ghi.Sensitivity")
                assert [reading.value for reading in trend] == pytest.approx([10.8, new, 10.8])

    actions = heliocal("history", rig.path, "--sensor", "ghi", "--json").json["actions"]
    refused = [a for a in actions if a["action"] == "access refused"]
    assert [a["who"] for a in refused] == ["reader", "anonymous", "operator"]
    by_people = [
        (a["who"], a["action"], a["old"])
        for a in actions
        if a["who"] not in ("heliocal", "config") and a not in refused
    ]
    expected = [("operator", "acknowledge", None), ("engineer", "approved", 10.8)]
    assert by_people == [*expected, ("engineer", "rolled back", pytest.approx(new))]


async def test_the_command_line_acts_on_a_running_service(tmp_path):
    rig = Rig(tmp_path, calibration={"apply": "approve"})
    path = rig.path

    async def command(name, *arguments):
        return await asyncio.to_thread(heliocal, name, path, *arguments)

    async with rig.scada() as scada, rig.service() as service:
        await eventually(lambda: service.runs)
        sensors = (await command("status", "--json")).json["sensors"]
        assert (await command("reject", "dhi", sensors["dhi"]["candidate"]["id"])).status == 0
        for arguments in (("ghi", 999), ("nobody", 1), ("dhi", sensors["dhi"]["candidate"]["id"])):
            assert (await command("approve", *arguments)).status == 2
        assert scada.writes == []
        assert (await command("approve", "ghi", sensors["ghi"]["candidate"]["id"])).status == 0
        assert await written(service, scada, "ghi") == pytest.approx(
            sensors["ghi"]["candidate"]["sensitivity"]
        )

        for arguments in (
            ["calibrate-now"],
            ["rollback", "ghi"],
            ["mark-cleaning", "ghi"],
            ["mark-swap", "dhi", "--sensitivity", 13],
        ):
            runs = service.runs
            assert (await command(*arguments)).status == 0
            await eventually(lambda before=runs: service.runs > before)
        await eventually(lambda: scada.value("dhi.sensitivity") == 13)
        assert (await command("rollback", "dhi")).status == 2


async def test_a_client_the_command_and_the_report_are_told_the_same(tmp_path):
    rig = Rig(tmp_path, sensors=(DNI, GHI, replace(DHI, configured=13.0)))
    async with rig.scada() as scada, rig.service() as service, rig.reader() as read:
        await eventually(lambda: ("dhi", "ApprovalPending") in service.alarm_states.standing)
        await written(service, scada, "ghi")
        await service.publish()
        nodes = {}
        for name in ("dni", "ghi", "dhi"):
            values = {node: (await read(f"Sensors.{name}.{node}")).value for node in surfaces.NODES}
            values["Health"] = Health(values["Health"]).label
            nodes[name] = surfaces.by_the_nodes(values)
        status = await asyncio.to_thread(heliocal, "status", rig.path, "--json")
        await asyncio.to_thread(heliocal, "report", rig.path, "-o", tmp_path / "r.html")
    page = Page((tmp_path / "r.html").read_bytes())
    said = surfaces.agree(page, nodes, surfaces.by_status(status.json))
    assert [said[name].text for name in nodes] == ["The reference", "Probably passes", "Fails"]
    assert said["dhi"].percent == pytest.approx(100 * (DHI.true / 13.0 - 1), abs=0.3)


async def test_a_stopped_tracker_is_raised_between_calibrations(tmp_path):
    rig = Rig(tmp_path, sensors=(DNI, GHI, DHI), history=12)
    sun = rig.plant.weather.light().direct
    start = next(m for m in range(12 * 1440 + 720, len(sun)) if sun[m - 5 : m + 50].min() > 800)
    rig.clock.now = rig.plant.stamps[start]
    rig.plant.microvolts["dni"][start:] = 0
    async with rig.scada(), rig.service() as service, rig.reader() as read:
        await eventually(lambda: service.runs)
        assert service.alarm_states.standing == {}
        rig.clock.now += 45 * 60
        await eventually(lambda: ("dni", "TrackerFault") in service.alarm_states.standing)
        await eventually(lambda: service.link.live.latest[tag_id("dni")][1] == 0)
        await service.publish()
        assert (await read("Sensors.dni.Alarms.TrackerFault.Active")).value is True
        assert (
            await read("Sensors.dni.CorrectedIrradiance")
        ).quality == "UncertainSensorNotAccurate"
        gravest = "1 alarm, gravest: Its tracker misses the sun (TrackerFault on dni)"
        assert (await read("Service.StatusText")).value == gravest
        assert service.runs == 1

"""An HMI that only reads and writes tags, and a SCADA that cannot be a client at all."""

import asyncio
from dataclasses import replace

import pytest
from asyncua import Client, ua

from opcua_model.users import AccessRole, add_user
from plugin.config import access
from plugin.simulator.server import PlantTag, tag_id
from tests.cases import DAY, DHI, DNI, GHI
from tests.command import heliocal
from tests.opcua_model.rig import call
from tests.peer.scada import Scada
from tests.support import eventually
from tests.system.rig import Rig, written

PASSWORD = "long enough password"
FAR_OFF = DNI, replace(GHI, configured=10.8), DHI
COMMANDS, PENDING = "Sensors.ghi.Commands", "Sensors.ghi.Alarms.ApprovalPending"
NUMBERS, TEXTS = ("approve", "acknowledge", "mark_cleaning"), ("outcome", "operator")


async def lines(service, action):
    found = await service.store_thread.do(
        lambda store: store.journal.actions("ghi", kinds=[action])
    )
    return [(line.who, line.detail) for line in found]


async def test_a_refused_login_and_a_refused_role_are_in_the_history(tmp_path):
    rig = Rig(tmp_path)
    add_user(access.users_file(rig.config), "olga", AccessRole.OPERATE, password=PASSWORD)

    def login(password):
        client = Client(rig.own_endpoint, timeout=90)
        client.set_user("olga")
        client.set_password(password)
        return client

    async with rig.service():
        with pytest.raises(ua.uaerrors.BadUserAccessDenied):
            await login("a guess").connect()
        async with login(PASSWORD) as olga:
            assert await call(olga, "Sensors.ghi", "RollBack") == "BadUserAccessDenied"
    said = " ".join(heliocal("history", rig.path).out.split())
    assert "The plant: access refused to 127.0.0.1 (login: wrong password for olga)" in said
    assert "ghi: access refused to olga (RollBack: olga has the role operate, and this" in said
    assert "a guess" not in said


@pytest.mark.node
async def test_a_client_with_tags_alone_sees_acknowledges_and_approves(tmp_path):
    rig = Rig(tmp_path, FAR_OFF, days=24, server={"command_tags": True})
    for name, role in (("olga", AccessRole.OPERATE), ("carl", AccessRole.CALIBRATE)):
        add_user(access.users_file(rig.config), name, role, password=PASSWORD)

    async def give(hmi, tag, number):
        return await hmi.write(f"{COMMANDS}.{tag}", ("UInt32", number)), await hmi.value(
            f"{COMMANDS}.Outcome"
        )

    with Scada(tmp_path / "hmi") as node:

        def login(user=None):
            return node.connect(rig.own_endpoint, user=user, password=user and PASSWORD)

        async with rig.scada() as scada:
            async with (
                rig.service() as service,
                login() as anyone,
                login("olga") as olga,
                login("carl") as carl,
            ):
                await eventually(lambda: anyone.value(f"{PENDING}.Active"))
                stale = await anyone.value("Sensors.ghi.Candidate.Id")
                assert await anyone.value("Sensors.ghi.Candidate.Open")
                assert "waiting for approval: -7." in await anyone.value(
                    "Sensors.ghi.Candidate.WhyWaiting"
                )
                assert await anyone.value("Sensors.ghi.ReadingErrorPercent") == pytest.approx(
                    -7.4, abs=0.3
                )
                assert (await give(olga, "Acknowledge", 1))[0] == "Good"
                assert await anyone.value(f"{PENDING}.Acknowledged")

                await rig.next_run(service, days=8)
                reviewed = await anyone.value("Sensors.ghi.Candidate.Id")
                value = await anyone.value("Sensors.ghi.Candidate.Sensitivity")
                await rig.next_run(service)
                refusals = [
                    (anyone, reviewed, "BadUserAccessDenied", "Nobody is logged in"),
                    (olga, reviewed, "BadUserAccessDenied", "olga has the role operate"),
                    (carl, stale, "BadNotFound", "is stale: it is over a week old"),
                ]
                for hmi, number, status, words in refusals:
                    verdict, outcome = await give(hmi, "Approve", number)
                    assert (verdict, words in outcome) == (status, True), outcome
                assert scada.value("ghi.sensitivity") == pytest.approx(10.8)

                verdict, done = await give(carl, "Approve", reviewed)
                assert (verdict, f"in force for ghi: 10.800 to {value:#.5g}" in done) == (
                    "Good",
                    True,
                )
                assert await written(service, scada, "ghi") == pytest.approx(value)
                assert (await give(olga, "MarkCleaning", 5))[0] == "Good"
                assert ("carl", done) in await lines(service, "command")

            async with rig.service() as service, login("carl") as carl:
                assert await carl.value(f"{COMMANDS}.MarkCleaning") == 5
                assert (await carl.value(f"{COMMANDS}.Outcome")).startswith("MarkCleaning 5 done")
                for tag, number in (("MarkCleaning", 5), ("Approve", reviewed)):
                    verdict, outcome = await give(carl, tag, number)
                    assert (verdict, "already used" in outcome) == (
                        "BadSequenceNumberInvalid",
                        True,
                    )
                assert len(await lines(service, "cleaning")) == 1
                await eventually(lambda: service.runs)
                await shows_what_an_operator_looks_for(carl, rig, value)


async def shows_what_an_operator_looks_for(hmi, rig, constant):
    async def of(name):
        return await hmi.value(f"Sensors.ghi.{name}")

    async def trend(name):
        return [one.value for one in await hmi.history(f"Sensors.ghi.{name}")]

    assert [await of(name) for name in ("Tag", "Role", "Plane")] == [
        tag_id("ghi"),
        "global",
        "horizontal",
    ]
    assert await of("PlantSensitivity") == pytest.approx(constant)
    assert abs(await of("ReadingErrorPercent")) < 0.3
    assert await of("LastCleaning") == rig.clock.now
    assert await of("DueDate") == pytest.approx(rig.clock.now + 730.5 * DAY, abs=2 * DAY)
    days = await trend("Observation.Sensitivity")
    assert len(days) >= 10
    assert days == pytest.approx([GHI.true] * len(days), rel=0.01)
    assert await of("Observation.DeviationPercent") == pytest.approx(100 * (days[-1] / 10.8 - 1))
    assert constant in await trend("Candidate.Sensitivity")
    healths = await trend("Health")
    assert (3 in healths, healths[-1]) == (True, await of("Health"))
    assert await trend("Alarms.ApprovalPending.Active") == [True, False]
    fields = "ConditionName", "ActiveState.Id", "AckedState.Id", "ClientUserId"
    events = [
        rest
        for name, *rest in await hmi.past_events("Sensors.ghi", *fields)
        if name == "ApprovalPending"
    ]
    assert events == [[True, False, ""], [True, True, "olga"], [False, True, "olga"]]


async def test_command_tags_are_off_unless_configured(tmp_path):
    rig = Rig(tmp_path)
    async with rig.service(), rig.reader() as read:
        assert (await read(f"{COMMANDS}.Approve")).quality == "BadNodeIdUnknown"
        assert (await read("Sensors.ghi.Tag")).quality == "Good"


def with_commands(folder):
    rig = Rig(folder, FAR_OFF)
    rig.tables["sensors"]["ghi"]["commands"] = {name: tag_id(name) for name in (*NUMBERS, *TEXTS)}
    return rig


async def add_tags(scada, **values):
    for name in (*NUMBERS, *TEXTS):
        kind, empty = ("String", "") if name in TEXTS else ("Int32", 0)
        await scada.add(PlantTag(name, type=kind, value=values.get(name, empty), writable=True))


async def test_the_plants_own_tags_give_each_command_once(tmp_path):
    rig = with_commands(tmp_path)

    async def outcome(words):
        await eventually(lambda: words in scada.value("outcome"))

    async with rig.scada() as scada:
        await add_tags(scada, mark_cleaning=3)  # left over from something else
        async with rig.service() as service:
            await eventually(lambda: ("ghi", "ApprovalPending") in service.alarm_states.standing)
            await scada.push("operator", "Ana")
            await scada.push("acknowledge", 1)
            await outcome("Acknowledge 1 done")
            assert await lines(service, "cleaning") == []
            number = service.snapshot.candidates["ghi"].entry.id
            await scada.push("approve", number + 100)
            await outcome(f"refused: {number + 100} is no candidate for ghi")
            await scada.push("approve", number)
            await outcome(f"Approve {number} done")
            assert await written(service, scada, "ghi") == pytest.approx(GHI.true, rel=0.005)
            assert await lines(service, "approved") == [("Ana at the plant", "")]
            for number, words in ((4, "4 done"), (5, "5 done"), (4, "4 refused: This number was")):
                await scada.push("mark_cleaning", number)
                await outcome(f"MarkCleaning {words}")

        await scada.push("acknowledge", 2, rig.clock.now - 2 * 3600)
        async with rig.service() as service:
            await outcome(
                "Acknowledge 2 refused: It was set while heliocal was not reading the tag"
            )
            assert len(await lines(service, "cleaning")) == 2

        await scada.push("mark_cleaning", 6, rig.clock.now - 60)
        async with rig.service() as service:
            await outcome("MarkCleaning 6 done")
            assert len(await lines(service, "cleaning")) == 3


async def test_an_outcome_that_cannot_be_written_is_an_alarm_until_it_can(tmp_path):
    rig, key = with_commands(tmp_path), ("ghi", "WriteBackFailed")
    async with rig.scada() as scada:
        await add_tags(scada)
        async with rig.service() as service:
            await eventually(lambda: service.runs)
            scada.write_status = "BadUserAccessDenied"
            await scada.push("mark_cleaning", 1)
            await eventually(lambda: "outcome" in service.alarm_states.standing.get(key, ""))
            scada.write_status = None
            await eventually(lambda: key not in service.alarm_states.standing)
            assert scada.value("outcome").startswith("MarkCleaning 1 done")
            assert len(await lines(service, "cleaning")) == 1


async def test_check_names_a_command_tag_that_cannot_serve(tmp_path):
    rig = with_commands(tmp_path)
    async with rig.scada() as scada:
        for name, kind, value in (("approve", "Boolean", 0), ("outcome", "Double", 0)):
            await scada.add(PlantTag(name, type=kind, value=value, writable=True))
        said = await asyncio.to_thread(heliocal, "check", rig.path)
    assert said.status == 2
    for words in (
        "its type is Boolean. Pick a tag that holds a number",
        "Pick a tag that holds text",
        "commands.acknowledge",
    ):
        assert words in said.out

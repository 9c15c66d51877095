"""A command that was held up on its way is refused, whatever the client's clock shows."""

import asyncio
from datetime import UTC, datetime, timedelta

import pytest

from opcua_model.services.lateness import Lateness
from opcua_model.values import Command
from tests.opcua_model.rig import call, value, write
from tests.support import eventually

on_the_server = pytest.mark.asyncio(loop_scope="session")
YEARS = 8e8


def refused(requests, hint=0.0):
    """Which of the requests, each given as its stamp and the time of its arrival."""
    lateness, found = Lateness(), []
    for stamp, arrival in requests:
        lateness.note(stamp, hint, arrival)
        found += [stamp] if lateness.refusal else []
    return found


@pytest.mark.parametrize("skew", [0, 3600, -3600, -YEARS])
def test_what_waited_through_a_hang_is_late_and_what_follows_is_not(skew):
    held_up = [(sent, 62 + sent / 1000) for sent in (2, 3, 20, 40, 51, 53)]
    requests = [(0, 0), (1, 1), *held_up, (63, 63)]
    found = refused((sent + skew, arrival) for sent, arrival in requests)
    assert found == [sent + skew for sent in (2, 3, 20, 40, 51)]


@pytest.mark.parametrize(
    ("hint", "delay", "is_late"),
    [(0, 9, False), (0, 11, True), (90, 11, True), (4, 5, True), (4, 3.5, False), (1, 2, False)],
)
def test_a_client_that_has_given_up_sooner_is_refused_sooner(hint, delay, is_late):
    assert refused([(0, 0), (1, 1 + delay)], hint) == ([1] if is_late else [])


@pytest.mark.parametrize(
    "clock",
    [lambda _: 0.0, lambda t: t // 1, lambda t: t * 0.999, lambda t: t + 3600 * (t > 5000)],
    ids=["none", "whole seconds", "slow", "set forward"],
)
def test_a_poor_clock_makes_no_command_late(clock):
    assert refused(((clock(n * 300.7), n * 300.7) for n in range(300)), hint=1) == []


def test_a_clock_that_is_set_back_is_followed_within_seconds():
    requests = [(now - 3600 * (now >= 10), now) for now in range(20)]
    assert refused([*requests, (20 - 3600, 40)]) == [10 - 3600, 11 - 3600, 20 - 3600]


def stamp_with(client, clock):
    """Every request of the client carries the time that `clock` gives."""
    protocol = client.uaclient.protocol
    set_up = protocol._setup_request_header

    def stamped(header, *arguments):
        set_up(header, *arguments)
        header.Timestamp = clock()

    protocol._setup_request_header = stamped


@on_the_server
async def test_late_tags_and_methods_do_nothing_and_can_be_given_again(rig):
    sensor, delay = rig.spare(), timedelta(seconds=40)
    owner, tags = f"Sensors.{sensor}", f"Sensors.{sensor}.Commands"
    await rig.server.set_alarm(sensor, "SignalLost", True)
    rig.backend.commands.clear()

    async def late(request):
        stamp_with(client, lambda: datetime.now(UTC) - delay)
        answer = await request
        stamp_with(client, lambda: datetime.now(UTC))
        return answer, await value(client, f"{tags}.Outcome")

    async with rig.connect("carl") as client:
        assert await write(client, f"{tags}.Serial", "B1") == "Good"
        for tag, written in (("MarkSwap", 1), ("Comment", "seen"), ("Approve", 4)):
            status, outcome = await late(write(client, f"{tags}.{tag}", written))
            assert status == "BadTimeout"
            assert outcome.startswith(tag)
            assert " refused: It arrived 4" in outcome
        assert [await value(client, f"{tags}.{n}") for n in ("Serial", "Comment")] == ["", ""]
        assert (await late(call(client, owner, "RollBack")))[0] == "BadTimeout"
        assert (await late(call(client, f"{owner}.Alarms.SignalLost", "Disable")))[
            0
        ] == "BadTimeout"
        assert (await late(value(client, "Service.Version")))[0] == "1.2.3"
        assert rig.backend.commands == []
        assert rig.backend.states[sensor, "SignalLost"].enabled

        assert await write(client, f"{tags}.Approve", 4) == "Good"
    assert rig.backend.commands == [Command("Approve", "carl", sensor, candidate=4)]


@on_the_server
@pytest.mark.parametrize(
    "clock",
    [
        lambda: datetime.now(UTC) - timedelta(seconds=YEARS),
        lambda: datetime(1601, 1, 1, tzinfo=UTC),
    ],
    ids=["years behind", "none"],
)
async def test_a_client_with_a_wrong_clock_is_served(rig, clock):
    client, sensor = await rig.client("olga"), rig.spare()
    await client.connect_sessionless()
    stamp_with(client, clock)
    try:
        await client.create_session()
        await client.activate_session("olga", client._password)
        assert await call(client, f"Sensors.{sensor}", "MarkCleaning") == "Good"
    finally:
        await client.disconnect()


@on_the_server
async def test_a_zero_is_answered_once_the_commands_under_way_have_ended(rig):
    tags = f"Sensors.{rig.spare()}.Commands"
    rig.backend.commands.clear()
    rig.backend.proceed = asyncio.Event()
    async with rig.connect("olga") as first, rig.connect("olga") as second:
        command = asyncio.create_task(write(first, f"{tags}.MarkCleaning", 1))
        await eventually(lambda: rig.backend.commands)
        asyncio.get_running_loop().call_later(0.3, rig.backend.proceed.set)
        assert await write(second, f"{tags}.MarkCleaning", 0) == "Good"
        assert (await value(second, f"{tags}.Outcome")).startswith("MarkCleaning 1 done")
        assert await command == "Good"

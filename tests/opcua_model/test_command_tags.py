import math

import pytest
from asyncua import ua

from opcua_model.errors import RefusedError
from opcua_model.values import AlarmAction, Command
from tests.opcua_model.rig import ask, node, value, write

pytestmark = pytest.mark.asyncio(loop_scope="session")


class Panel:
    """The command tags of a fresh sensor."""

    def __init__(self, rig):
        self.sensor = rig.spare()
        self.group = f"Sensors.{self.sensor}.Commands"
        rig.backend.commands.clear()

    async def give(self, client, **tags):
        """The status of the last write, and the outcome."""
        verdicts = [await write(client, f"{self.group}.{tag}", new) for tag, new in tags.items()]
        return verdicts[-1], await value(client, f"{self.group}.Outcome")


async def test_each_number_runs_once_and_zero_never(rig):
    panel = Panel(rig)
    async with rig.connect("olga") as client:
        done = "Good", "MarkCleaning 7 done: MarkCleaning done"
        assert await panel.give(client, MarkCleaning=7) == done
        assert await panel.give(client, MarkCleaning=0) == done
        assert await value(client, f"{panel.group}.Succeeded") is True
        assert (await panel.give(client, MarkCleaning=8.0))[0] == "Good"
        assert await panel.give(client, MarkCleaning=7) == (
            "BadSequenceNumberInvalid",
            "MarkCleaning 7 refused: This number was already used. Give a new number.",
        )
        assert await value(client, f"{panel.group}.Succeeded") is False
        assert await value(client, f"{panel.group}.MarkCleaning") == 7
    assert rig.backend.commands == [Command("MarkCleaning", "olga", panel.sensor)] * 2


@pytest.mark.parametrize(
    ("user", "words", "writable"),
    [(None, "Nobody is logged in", []), ("olga", "olga has the role operate", ["Comment"])],
)
async def test_too_low_a_role_is_told_so_and_uses_up_no_number(rig, user, words, writable):
    panel, names = Panel(rig), ("Approve", "Serial", "Comment", "Outcome")
    async with rig.connect(user) as client, rig.connect("carl") as carl:
        why = f"{words}, and this needs the role calibrate."
        assert await panel.give(client, Approve=4) == (
            "BadUserAccessDenied",
            f"Approve 4 refused: {why}",
        )
        assert await panel.give(client, Serial="B") == (
            "BadUserAccessDenied",
            f"Serial refused: {why}",
        )
        wanted = [
            ua.ReadValueId(node(f"{panel.group}.{n}"), ua.AttributeIds.UserAccessLevel)
            for n in names
        ]
        levels = await ask(client, "Read", NodesToRead=wanted)
        assert [
            n for n, level in zip(names, levels, strict=True) if level.Value.Value & 2
        ] == writable
        assert (await panel.give(carl, Approve=4))[0] == "Good"
    assert rig.backend.commands == [Command("Approve", "carl", panel.sensor, candidate=4)]


async def test_arguments_serve_one_command_of_the_user_who_entered_them(rig):
    panel = Panel(rig)
    await rig.server.set_alarm(panel.sensor, "SignalLost", True)
    async with rig.connect("carl") as carl, rig.connect("olga") as olga:
        await panel.give(carl, Serial="=B1 <b>", Sensitivity=9.5, MarkSwap=1)
        assert await value(carl, f"{panel.group}.Serial") == ""
        await panel.give(carl, MarkCorrection=1)
        await panel.give(olga, Comment="hers")
        assert await panel.give(carl, Acknowledge=1) == (
            "BadInvalidState",
            "Acknowledge 1 refused: Comment was entered by olga. Enter it again.",
        )
    assert rig.backend.commands == [
        Command("MarkSwap", "carl", panel.sensor, serial="=B1 <b>", sensitivity=9.5),
        Command("MarkCorrection", "carl", panel.sensor),
    ]


async def test_unusable_values_are_refused_in_words(rig):
    panel = Panel(rig)
    wrong = [
        ({"RollBack": True}, "BadTypeMismatch", "takes a whole number"),
        ({"RollBack": "3"}, "BadTypeMismatch", "takes a whole number"),
        *(({"RollBack": bad}, "BadOutOfRange", "up to") for bad in (-1, 1.5, math.nan, 2**32)),
        ({"Serial": "x" * 1001}, "BadOutOfRange", "1000 characters"),
        ({"Sensitivity": "9"}, "BadTypeMismatch", "takes a number"),
        ({"Sensitivity": math.inf, "MarkCorrection": 1}, "BadOutOfRange", "cannot be inf"),
        ({"Shelve": 1}, "BadInvalidArgument", "one of SignalLost, SensorSuspect"),
        ({"Acknowledge": 1}, "BadInvalidState", "No alarm awaits"),
        ({"Alarm": "SignalLost", "Unshelve": 1}, "BadInvalidState", "not currently shelved"),
    ]
    async with rig.connect("carl") as client:
        for tags, status, words in wrong:
            verdict, outcome = await panel.give(client, **tags)
            assert (verdict, words in outcome) == (status, True), outcome
        for path in (f"{panel.group}.Outcome", "SensorType.Commands.RollBack"):
            assert await write(client, path, 1) == "BadNotWritable"
    assert rig.backend.commands == []


async def test_a_refusal_and_a_fault_come_back_in_words_and_use_up_the_number(rig):
    panel = Panel(rig)
    async with rig.connect("carl") as client:
        rig.backend.failure = RefusedError("It has no earlier constant.")
        assert (await panel.give(client, RollBack=1))[1].endswith(
            "refused: It has no earlier constant."
        )
        rig.backend.failure = ZeroDivisionError()
        assert (await panel.give(client, RollBack=2))[1].startswith("RollBack 2 failed")
        rig.backend.failure = None
        for number in (1, 2):
            assert (await panel.give(client, RollBack=number))[0] == "BadSequenceNumberInvalid"


async def test_every_action_on_an_alarm_can_be_given_by_tags(rig):
    panel = Panel(rig)
    for kind in ("SignalLost", "SensorSuspect"):
        await rig.server.set_alarm(panel.sensor, kind, True)

    def state():
        return rig.backend.states[panel.sensor, "SignalLost"]

    async with rig.connect("carl") as client:
        _, outcome = await panel.give(client, Comment="seen", Acknowledge=1)
        assert outcome.endswith(f"SignalLost, SensorSuspect on {panel.sensor}: acknowledged.")
        assert rig.backend.actions[-2:] == [AlarmAction("carl", "acknowledge", "seen")] * 2
        await panel.give(client, Alarm="SignalLost", Hours=2, Shelve=1)
        assert state().shelved_until == rig.now + 7200
        await panel.give(client, Alarm="SignalLost", Unshelve=1)
        await panel.give(client, Alarm="SignalLost", Comment="cable", AddComment=1)
        await panel.give(client, Alarm="SignalLost", Disable=1)
        assert (state().shelved_until, state().comment, state().enabled) == (None, "cable", False)
        await panel.give(client, Alarm="SignalLost", Enable=1)
        assert state().enabled

import asyncio
import math

import pytest
from asyncua import ua

from opcua_model.errors import Refusal, RefusedError
from opcua_model.values import Command
from tests.opcua_model.rig import ask, call, node, value
from tests.support import eventually

pytestmark = pytest.mark.asyncio(loop_scope="session")

Ids = ua.ObjectIds
GHI = "Sensors.ghi"
ALARM = "Sensors.ghi.Alarms.SensorSuspect"
CALLS = {
    "CalibrateNow": ("Service", ()),
    "MarkCleaning": (GHI, ()),
    "Approve": (GHI, (4,)),
    "Reject": (GHI, (4,)),
    "RollBack": (GHI, ()),
    "MarkSwap": (GHI, ("SN 7", 9.1)),
}


@pytest.mark.parametrize(
    ("user", "allowed"),
    [(None, []), ("rita", []), ("olga", ["CalibrateNow", "MarkCleaning"]), ("carl", list(CALLS))],
)
async def test_each_role_reaches_its_own_methods(rig, user, allowed):
    rig.backend.commands.clear()
    async with rig.connect(user) as client:
        for name, (target, inputs) in CALLS.items():
            expected = "Good" if name in allowed else "BadUserAccessDenied"
            assert await call(client, target, name, *inputs) == expected
    assert [(done.action, done.user) for done in rig.backend.commands] == [
        (name, user) for name in allowed
    ]


@pytest.mark.parametrize("user", [None, "rita"])
async def test_readers_cannot_touch_an_alarm(rig, user):
    async with rig.connect(user) as client:
        event_id = await value(client, f"{ALARM}.EventId")
        for method, *inputs in [
            (Ids.ConditionType_AddComment, event_id, "text"),
            (Ids.AlarmConditionType_ShelvingState_TimedShelve, 1000.0),
            (Ids.ShelvedStateMachineType_OneShotShelve,),
            (Ids.ShelvedStateMachineType_Unshelve,),
        ]:
            assert await call(client, ALARM, method, *inputs) == "BadUserAccessDenied"


async def test_arguments_reach_the_backend_as_plain_values(rig):
    async with rig.connect("carl") as client:
        await call(client, GHI, "SensorType.Reject", ua.Variant(9, ua.VariantType.Int16))
        await call(client, GHI, "MarkSwap", "SN 7", 9.25)
        await call(client, GHI, "MarkSwap", "SN 8", 0)
    assert rig.backend.commands[-3:] == [
        Command("Reject", "carl", "ghi", candidate=9),
        Command("MarkSwap", "carl", "ghi", serial="SN 7", sensitivity=9.25),
        Command("MarkSwap", "carl", "ghi", serial="SN 8", sensitivity=None),
    ]


async def test_wrong_calls_never_reach_the_backend(rig):
    wrong = [
        ("BadArgumentsMissing", GHI, "Approve"),
        ("BadTooManyArguments", GHI, "RollBack", 1),
        ("BadInvalidArgument", GHI, "Approve", "4"),
        ("BadInvalidArgument", GHI, "Approve", True),
        ("BadInvalidArgument", GHI, "Approve", [4]),
        ("BadInvalidArgument", GHI, "MarkSwap", "x" * 1001, 9.0),
        *(("BadOutOfRange", GHI, "MarkSwap", "SN", bad) for bad in (-1.0, math.nan, math.inf)),
        ("BadMethodInvalid", GHI, "Sensors.rsi-1.RollBack"),
        ("BadMethodInvalid", GHI, "Service.CalibrateNow"),
        ("BadMethodInvalid", GHI, "Sensitivity"),
        ("BadMethodInvalid", "SensorType", "RollBack"),
        ("BadMethodInvalid", GHI, Ids.ConditionType_AddComment, b"", ""),
        ("BadMethodInvalid", Ids.Server, Ids.Server_RequestServerStateChange),
        ("BadNodeIdUnknown", "Sensors.nobody", "RollBack"),
        ("BadConditionAlreadyEnabled", ALARM, Ids.ConditionType_Enable),
        ("BadNotSupported", ALARM, Ids.AcknowledgeableConditionType_Confirm, b"", ""),
    ]
    rig.backend.commands.clear()
    async with rig.connect("carl") as client:
        for expected, *request in wrong:
            assert await call(client, *request) == expected, request
    assert rig.backend.commands == []


async def test_refusals_and_faults_become_status_codes(rig):
    failures = {
        "BadInvalidState": RefusedError("Nothing to roll back"),
        "BadNotFound": RefusedError("", Refusal.NOT_FOUND),
        "BadInvalidArgument": RefusedError("", Refusal.BAD_ARGUMENT),
        "BadResourceUnavailable": RefusedError("", Refusal.UNAVAILABLE),
        "BadInternalError": ZeroDivisionError(),
    }
    async with rig.connect("carl") as client:
        for expected, failure in failures.items():
            rig.backend.failure = failure
            assert await call(client, GHI, "RollBack") == expected


async def test_a_command_runs_to_its_end_when_the_caller_hangs_up(rig):
    rig.backend.commands.clear()
    rig.backend.proceed = asyncio.Event()
    finished = rig.backend.finished
    client = await rig.client("carl")
    await client.connect()
    pending = asyncio.create_task(call(client, GHI, "RollBack"))
    await eventually(lambda: rig.backend.commands)
    client.disconnect_socket()
    await asyncio.gather(pending, client.disconnect(), return_exceptions=True)
    async with rig.connect():  # by now the server has seen the other connection end
        rig.backend.proceed.set()
    await eventually(lambda: rig.backend.finished == finished + 1)


@pytest.mark.parametrize(
    ("user", "allowed"),
    [
        (None, []),
        ("rita", []),
        ("olga", ["MarkCleaning", "Acknowledge", "TimedShelve"]),
        ("carl", ["MarkCleaning", "Acknowledge", "TimedShelve", "Approve", "Disable"]),
    ],
)
async def test_user_executable_says_what_this_user_may_call(rig, user, allowed):
    methods = {
        "MarkCleaning": f"{GHI}.MarkCleaning",
        "Acknowledge": Ids.AcknowledgeableConditionType_Acknowledge,
        "TimedShelve": f"{ALARM}.ShelvingState.TimedShelve",
        "Approve": f"{GHI}.Approve",
        "Disable": f"{ALARM}.Disable",
        "Confirm": Ids.AcknowledgeableConditionType_Confirm,
        "ConditionRefresh": Ids.ConditionType_ConditionRefresh,
    }
    wanted = [ua.ReadValueId(node(one), ua.AttributeIds.UserExecutable) for one in methods.values()]
    async with rig.connect(user) as client:
        answers = await ask(client, "Read", NodesToRead=wanted)
    found = [name for name, answer in zip(methods, answers, strict=True) if answer.Value.Value]
    assert found == [*allowed, "ConditionRefresh"]

"""The server as an independent client finds it."""

import itertools

import pytest

from opcua_model.users import AccessRole, add_user
from opcua_model.values import AlarmAction, Command, ConstantValues, CurveValues, LiveValue
from tests.opcua_model.rig import NOON, PASSWORD
from tests.peer.scada import ScadaError, make_identity
from tests.support import eventually

pytestmark = [pytest.mark.node, pytest.mark.asyncio(loop_scope="session")]


@pytest.fixture(params=["clear", "encrypted"])
def either(request, scada):
    rig = request.getfixturevalue("rig" if request.param == "clear" else "secure_rig")
    scada.trust_in(rig.trusted)
    return rig


def connect(scada, rig, user=None, password=PASSWORD, **more):
    return scada.connect(rig.endpoint, rig.settings.secure, user, password, **more)


async def test_values_arrive_with_type_status_time_and_unit(scada, either):
    sensor = either.spare()
    curve = CurveValues((1.0, -0.001), 20.0)
    await either.server.set_constants(
        sensor, ConstantValues(since=NOON - 60, sensitivity=16.65, temperature=curve)
    )
    either.backend.readings[sensor] = LiveValue(812.5, NOON - 1)
    names = ("Sensitivity", "Temperature.Coefficients", "CorrectionFactor", "CorrectedIrradiance")
    async with connect(scada, either) as hmi:
        assert await hmi.read(*(f"Sensors.{sensor}.{name}" for name in names)) == [
            (16.65, "Double", "Good", NOON - 60),
            ([1.0, -0.001], "Double", "Good", NOON - 60),
            (None, "Null", "BadNoData", NOON - 60),
            (812.5, "Double", "Good", NOON - 1),
        ]
        unit = await hmi.value("Sensors.ghi.CorrectedIrradiance.EngineeringUnits")
        assert unit == {"id": 4470068, "name": "W/m²"}


async def test_alarm_monitor_sees_an_earlier_alarm_acknowledges_it_and_sees_it_clear(scada, either):
    sensor = either.spare()
    path = f"Sensors.{sensor}.Alarms.SignalLost"
    await either.server.set_alarm(sensor, "SignalLost", True, "No values", NOON - 900)

    async def alarm(**wanted):
        found = (await olga.alarms()).get(path)
        return found if found and wanted.items() <= found.items() else None

    async with connect(scada, either, "olga") as olga:
        first = await eventually(lambda: alarm(active=True, acknowledged=False, retain=True))
        assert (first["name"], first["source"]) == ("SignalLost", sensor)
        assert (first["severity"], first["message"], first["time"]) == (
            700,
            "No values",
            NOON - 900,
        )

        stale = first["event_id"]
        await either.server.set_alarm(sensor, "SignalLost", True, "No values for an hour")
        event_id = (await eventually(lambda: alarm(message="No values for an hour")))["event_id"]
        for user in (None, "rita"):
            async with connect(scada, either, user) as other:
                assert await other.acknowledge(path, event_id) == "BadUserAccessDenied"
        with pytest.raises(ScadaError, match="BadUserAccessDenied"):
            async with connect(scada, either, "olga", "not her password"):
                pass
        assert await olga.acknowledge(path, stale) == "BadEventIdUnknown"
        assert not either.backend.states[sensor, "SignalLost"].acknowledged

        assert await olga.acknowledge(path, event_id, "On my way") == "Good"
        assert either.backend.actions[-1] == AlarmAction("olga", "acknowledge", "On my way")
        await eventually(lambda: alarm(acknowledged=True, comment="On my way", user="olga"))

        shelving = f"{path}.ShelvingState"
        assert await olga.call(shelving, "TimedShelve", ("Double", 60_000)) == ("Good", [])
        await eventually(lambda: alarm(shelved=True))

        await either.server.set_alarm(sensor, "SignalLost", False)
        await eventually(lambda: alarm(active=False, retain=False))
        assert await olga.value(f"{path}.Active") is False


async def test_a_user_logs_in_by_certificate_and_calls_a_method(scada, either, tmp_path):
    badge = make_identity(tmp_path, "cora")
    with pytest.raises(ScadaError, match="BadUserAccessDenied"):
        async with connect(scada, either, certificate=badge):
            pass
    add_user(
        either.settings.users,
        "cora",
        AccessRole.CALIBRATE,
        certificate=badge.certificate.read_bytes(),
    )
    async with connect(scada, either, certificate=badge) as hmi:
        assert await hmi.call("Sensors.ghi", "Approve", ("UInt32", 7)) == ("Good", ["Approve done"])
        assert await hmi.write("Sensors.ghi.Sensitivity", ("Double", 1.0)) == "BadNotWritable"
    assert either.backend.commands[-1] == Command("Approve", "cora", "ghi", candidate=7)


@pytest.mark.parametrize("policy", ["Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"])
async def test_the_newer_policies_work(scada, secure_rig, policy):
    scada.trust_in(secure_rig.trusted)
    async with scada.connect(secure_rig.endpoint, policy, "olga", PASSWORD) as hmi:
        assert await hmi.call("Service", "CalibrateNow") == ("Good", ["CalibrateNow done"])


async def test_history_is_read_in_pages(scada, rig):
    sensor = rig.spare()
    rig.backend.records[sensor] = [
        ConstantValues(since=NOON + n, sensitivity=8 + n) for n in range(7)
    ]
    async with connect(scada, rig) as hmi:
        trend = await hmi.history(f"Sensors.{sensor}.Sensitivity", page=3)
    assert [(one.time, one.value) for one in trend] == [(NOON + n, 8 + n) for n in range(7)]


async def test_a_client_recovers_its_subscription_after_a_restart(scada, rig):
    sensor = rig.spare()
    numbers = itertools.count()

    async def hears(word):
        await rig.server.set_alarm(sensor, "SignalLost", True, f"{word} {next(numbers)}")
        alarm = (await hmi.alarms()).get(f"Sensors.{sensor}.Alarms.SignalLost")
        return alarm and alarm["message"].startswith(word)

    async with connect(scada, rig, reconnect=True) as hmi:
        await eventually(lambda: hears("before"))
        await rig.server.stop()
        await rig.server.start()
        await eventually(lambda: hears("after"))

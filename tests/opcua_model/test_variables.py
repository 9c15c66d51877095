import math

import numpy as np
import pytest
from asyncua import ua

from opcua_model.values import (
    CandidateValues,
    ConstantValues,
    CurveValues,
    Factors,
    Health,
    LiveValue,
    Quality,
    SensorStatus,
    ServiceStatus,
)
from tests.opcua_model.rig import NOON, Collector, ask, node, read, value, watch
from tests.support import eventually

pytestmark = pytest.mark.asyncio(loop_scope="session")


async def values(client, parent, *names):
    return [await value(client, f"{parent}.{name}") for name in names]


async def beats(client, count=2):
    """Wait until the server has ticked that often."""
    target = await value(client, "Service.Heartbeat") + count

    async def reached():
        return await value(client, "Service.Heartbeat") >= target

    await eventually(reached)


async def test_constants_land_on_their_nodes(rig):
    constants = ConstantValues(
        since=NOON - 5,
        sensitivity=16.6,
        correction_factor=0.99,
        uncertainty_percent=2.1,
        calibrated_at=NOON - 50,
        method="simultaneous",
        temperature=CurveValues((1.0, -1e-3, 2e-6), 20.0, 4.0, 31.0, 0.2),
        factors=Factors(1.01, 0.98),
    )
    await rig.server.set_constants("rsi-1", constants)
    expected = {
        "Sensitivity": 16.6,
        "CorrectionFactor": 0.99,
        "UncertaintyPercent": 2.1,
        "Method": "simultaneous",
        "Temperature.Coefficients": [1.0, -1e-3, 2e-6],
        "Temperature.C0": 1.0,
        "Temperature.C1": -1e-3,
        "Temperature.C2": 2e-6,
        "Temperature.C3": 0.0,
        "Temperature.Reference": 20.0,
        "Temperature.RangeMin": 4.0,
        "Temperature.RangeMax": 31.0,
        "Temperature.UncertaintyPercent": 0.2,
        "Factors.Global": 1.01,
        "Factors.Diffuse": 0.98,
    }
    async with rig.connect() as client:
        for name, wanted in expected.items():
            assert await read(client, f"Sensors.rsi-1.{name}") == (wanted, "Good", NOON - 5)
        assert (await value(client, "Sensors.rsi-1.CalibratedAt")).timestamp() == NOON - 50
        assert (await read(client, "Sensors.rsi-1.Factors.Direct"))[1] == "BadNoData"
        assert (await read(client, "Sensors.ghi.Factors.Direct"))[1] == "BadNodeIdUnknown"

        await rig.server.set_constants("rsi-1", ConstantValues(since=NOON, sensitivity=math.nan))
        for name in expected:
            assert await read(client, f"Sensors.rsi-1.{name}") == (None, "BadNoData", NOON)


async def test_candidate_and_status_land_on_their_nodes(rig):
    sensor = rig.spare()
    parent = f"Sensors.{sensor}"
    candidate = CandidateValues(
        id=12,
        accepted=False,
        decision="not applied",
        method="iso9847",
        calibrated_at=NOON,
        reasons=("2 days with sun", "dew"),
        repeatability_percent=0.4,
    )
    service = ServiceStatus(
        connected=True, connection_state="up", health=Health.CHECK_FUNCTION, text="x", next_run=NOON
    )
    async with rig.connect() as client:
        assert (await read(client, f"{parent}.Candidate.Id"))[1] == "BadWaitingForInitialData"
        await rig.server.set_candidate(sensor, candidate)
        await rig.server.set_sensor_status(
            sensor, SensorStatus(Health.OFF_SPEC, "Drift", -0.7, 0.2)
        )
        await rig.server.set_service_status(service)
        names = ("Id", "Status", "Decision", "Reasons", "Reason", "RepeatabilityPercent")
        assert await values(client, f"{parent}.Candidate", *names) == [
            *(12, "refused", "not applied"),
            *(["2 days with sun", "dew"], "2 days with sun; dew", 0.4),
        ]
        names = ("Health", "StatusText", "DriftPercentPerYear", "DriftUncertaintyPercentPerYear")
        assert await values(client, parent, *names) == [3, "Drift", -0.7, 0.2]
        names = ("Connected", "ConnectionState", "Health", "Calibrating", "LastRun", "Version")
        assert await values(client, "Service", *names) == [True, "up", 2, False, None, "1.2.3"]
        assert (await value(client, "Service.NextRun")).timestamp() == NOON
        names = ("Name", "Latitude", "Longitude", "Altitude")
        assert await values(client, "Site", *names) == ["Sun & <Co>", 47.65, -122.31, 70.0]

        await rig.server.set_candidate(sensor, None)
        assert (await read(client, f"{parent}.Candidate.Id"))[1] == "BadNoData"


async def test_numpy_values_and_broken_text_do_not_stop_a_subscription(rig):
    sensor = rig.spare()
    names = ("Sensitivity", "Temperature.Coefficients", "Candidate.Id", "StatusText")
    paths = [f"Sensors.{sensor}.{name}" for name in names]
    curve = CurveValues(np.array([1, 0.5], np.float32), np.int64(20))
    estimate = {"decision": "", "method": "", "calibrated_at": np.float64(NOON)}
    async with rig.connect() as client:
        seen = await watch(client, *paths)
        await rig.server.set_constants(
            sensor,
            ConstantValues(since=np.int64(NOON), sensitivity=np.float32(8.5), temperature=curve),
        )
        await rig.server.set_candidate(
            sensor, CandidateValues(id=np.int64(3), accepted=np.True_, **estimate)
        )
        await rig.server.set_sensor_status(sensor, SensorStatus(Health.NORMAL, "a\udc80b"))
        await eventually(lambda: len(seen.changes) == 8)
    assert [seen.values(path)[-1] for path in paths] == [8.5, [1.0, 0.5], 3, "a?b"]


@pytest.mark.parametrize("curve", [CurveValues((1.0,) * 5, 20.0), CurveValues((1.0,), "warm")])
async def test_constants_that_do_not_fit_change_nothing(rig, curve):
    sensor = rig.spare()
    await rig.server.set_constants(sensor, ConstantValues(since=NOON, sensitivity=8.0))
    with pytest.raises((ValueError, TypeError)):
        await rig.server.set_constants(
            sensor, ConstantValues(since=NOON, sensitivity=9.0, temperature=curve)
        )
    async with rig.connect() as client:
        assert await values(client, f"Sensors.{sensor}", "Sensitivity", "Updating") == [8.0, False]


async def test_updating_is_raised_for_a_change_and_nothing_is_rewritten_without_one(rig):
    sensor = rig.spare()
    updating, health = f"Sensors.{sensor}.Updating", f"Sensors.{sensor}.Health"
    first = rig.now
    async with rig.connect() as client:
        seen = await watch(client, updating, health)
        for text in ("fine", "still fine"):
            await rig.server.set_constants(sensor, ConstantValues(since=NOON, sensitivity=8.0))
            await rig.server.set_sensor_status(sensor, SensorStatus(Health.NORMAL, text))
            rig.now += 10
        assert await read(client, health) == (0, "Good", first)
        await rig.server.set_sensor_status(sensor, SensorStatus(Health.FAILURE, "dead"))
        await eventually(lambda: seen.values(health) == [None, 0, 1])
    assert seen.values(updating) == [False, True, False]


@pytest.mark.parametrize(
    ("reading", "expected"),
    [
        (LiveValue(5.0, NOON, Quality.INACCURATE), (5.0, "UncertainSensorNotAccurate", NOON)),
        (LiveValue(5.0, NOON, Quality.NO_COMMUNICATION), (None, "BadNoCommunication", NOON)),
        (LiveValue(math.inf, NOON), (None, "BadNoData", NOON)),
        (LiveValue(5.0, 1e300), (5.0, "Good", None)),
        ("not a reading", (None, "BadInternalError", None)),
    ],
)
async def test_the_live_value_has_its_true_status(rig, reading, expected):
    rig.backend.readings["ghi"] = reading
    async with rig.connect() as client:
        assert await read(client, "Sensors.ghi.CorrectedIrradiance") == expected


async def test_every_quality_is_a_status_code():
    assert all(hasattr(ua.StatusCodes, quality.value) for quality in Quality)


async def test_live_values_are_sampled_only_while_monitored(rig):
    watched, ignored = rig.spare(), rig.spare()
    path = f"Sensors.{watched}.CorrectedIrradiance"
    async with rig.connect() as client:
        seen = await watch(client, path)
        rig.backend.readings[watched] = LiveValue(700.0, NOON)
        await eventually(lambda: seen.values(path) == [None, 700.0])
    async with rig.connect() as client:
        asked = rig.backend.asked[watched]
        await beats(client)
    assert (rig.backend.asked[watched], rig.backend.asked[ignored]) == (asked, 0)


async def test_a_deadband_reports_a_slow_ramp_and_a_change_of_status(rig):
    sensor = rig.spare()
    path = f"Sensors.{sensor}.Sensitivity"
    seen = Collector()
    async with rig.connect() as client:
        subscription = await client.create_subscription(50, seen)
        await subscription.deadband_monitor(client.get_node(node(path)), 1.0, queuesize=10)
        for sensitivity in (8.0, 8.4, 8.8, 9.2, 9.6, None):
            await rig.server.set_constants(
                sensor, ConstantValues(since=NOON, sensitivity=sensitivity)
            )
        await eventually(lambda: seen.changes and seen.changes[-1][2] == "BadNoData")
    assert seen.values(path) == [None, 8.0, 9.2, None]


@pytest.mark.parametrize(
    ("path", "index_range", "expected"),
    [
        ("Site.Name", "0:2", "Sun"),
        ("Site.Name", "6:99", "<Co>"),
        ("Sensors.ghi.Health.EnumStrings", "4", [ua.LocalizedText("Maintenance required", "en")]),
        (ua.ObjectIds.Server_NamespaceArray, "2:5", ["urn:heliocal"]),
        (ua.ObjectIds.Server_NamespaceArray, "1:2,0:3", ["urn:", "urn:"]),
        (ua.ObjectIds.Server_NamespaceArray, "3", "BadIndexRangeNoData"),
        ("Site.Latitude", "0", "BadIndexRangeNoData"),
        ("Site.Name", "0,0", "BadIndexRangeNoData"),
        *(("Site.Name", bad, "BadIndexRangeInvalid") for bad in ("2:2", "3:1", "-1", "1:", "x")),
    ],
)
async def test_an_index_range_gives_that_part(rig, path, index_range, expected):
    wanted = ua.ReadValueId(node(path), ua.AttributeIds.Value, index_range)
    async with rig.connect() as client:
        (answer,) = await ask(client, "Read", NodesToRead=[wanted])
    assert (answer.Value.Value or answer.StatusCode.name) == expected


async def test_health_carries_the_names_of_its_states(rig):
    health = f"Sensors.{(sensor := rig.spare())}.Health"
    await rig.server.set_sensor_status(sensor, SensorStatus(Health.OFF_SPEC, ""))
    async with rig.connect() as client:
        kind = await client.get_node(node(health)).read_type_definition()
        states = {
            one.Value: one.DisplayName.Text for one in await value(client, f"{health}.EnumValues")
        }
        assert (await value(client, f"{health}.ValueAsText")).Text == states[3] == "Off spec"
    assert (kind, len(states)) == (node(ua.ObjectIds.MultiStateValueDiscreteType), 5)

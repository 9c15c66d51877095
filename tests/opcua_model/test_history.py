from datetime import UTC, datetime

import pytest
from asyncua import ua

from opcua_model import limits
from opcua_model.values import AlarmState, ConstantValues
from tests.opcua_model.rig import NOON, element, field, node

pytestmark = pytest.mark.asyncio(loop_scope="session")

PATH = "Sensors.ghi.CorrectionFactor"


@pytest.fixture(autouse=True)
def records(rig):
    """The factor is 1 at second 10, 2 at second 20, and so on to 5."""
    rig.backend.records["ghi"] = [
        ConstantValues(since=NOON + 10 * n, correction_factor=n) for n in range(1, 6)
    ]


def stamp(second):
    return ua.get_win_epoch() if second is None else datetime.fromtimestamp(NOON + second, UTC)


async def page(client, start, end, size=0, bounds=False, point=None, path=PATH):
    details = ua.ReadRawModifiedDetails(False, stamp(start), stamp(end), size, bounds)
    return await client.get_node(node(path)).history_read(details, point)


async def pages(client, *request):
    found, point = [], None
    for _ in range(10):
        result = await page(client, *request, point=point)
        found.append([one.Value.Value for one in result.HistoryData.DataValues])
        if not (point := result.ContinuationPoint):
            break
    return found


@pytest.mark.parametrize(
    ("stamps", "verdict", "count"),
    [
        ("Source", "Good", 5),
        ("Both", "Good", 5),
        ("Server", "BadTimestampNotSupported", 0),
        ("Neither", "BadTimestampsToReturnInvalid", 0),
    ],
)
async def test_a_past_value_has_no_server_time(rig, stamps, verdict, count):
    request = ua.HistoryReadParameters(
        ua.ReadRawModifiedDetails(False, stamp(0), stamp(99)),
        ua.TimestampsToReturn[stamps],
        ReleaseContinuationPoints=False,
        NodesToRead=[ua.HistoryReadValueId(node(PATH))],
    )
    async with rig.connect() as client:
        (result,) = await client.uaclient.history_read(request)
    times = [(v.SourceTimestamp, v.ServerTimestamp) for v in result.HistoryData.DataValues]
    assert result.StatusCode.name == verdict
    assert times == [(stamp(10 * n + 10), None) for n in range(count)]


async def test_spans_directions_bounds_and_pages(rig):
    cases = {
        (20, 40): [[2, 3]],
        (40, 20): [[4, 3]],
        (30, 30): [[3]],
        (0, 99, 2): [[1, 2], [3, 4], [5]],
        (99, 0, 2): [[5, 4], [3, 2], [1]],
        (25, None, 2): [[3, 4]],
        (None, 45, 2): [[4, 3]],
        (None, None): [[1, 2, 3, 4, 5]],
        (25, 35, 0, True): [[2, 3, 4]],
        (20, 40, 0, True): [[2, 3, 4]],
        (35, 25, 0, True): [[4, 3, 2]],
        (70, 80, 0, True): [[5]],
        (70, 80): [[]],
    }
    async with rig.connect() as client:
        assert {request: await pages(client, *request) for request in cases} == cases


async def test_the_server_cuts_long_pages_and_says_so(rig, monkeypatch):
    monkeypatch.setattr(limits, "HISTORY_PAGE", 3)
    async with rig.connect() as client:
        assert await pages(client, 0, 99) == [[1, 2, 3], [4, 5]]
        trend = await client.get_node(node(PATH)).read_raw_history()
    assert [one.SourceTimestamp for one in trend] == [stamp(10 * n) for n in range(1, 6)]


async def test_unknown_values_and_bad_requests(rig):
    async def verdict(**request):
        return (await page(client, 0, 99, **request)).StatusCode.name

    async with rig.connect() as client:
        result = await page(client, 0, 15, path="Sensors.ghi.Sensitivity")
        assert [one.StatusCode.name for one in result.HistoryData.DataValues] == ["BadNoData"]
        assert await verdict(point=b"made up") == "BadContinuationPointInvalid"
        assert await verdict(path="Sensors.nobody.Sensitivity") == "BadNodeIdUnknown"
        for path in ("Sensors.ghi.Method", "SensorType.Sensitivity", 2258):
            assert await verdict(path=path) == "BadHistoryOperationUnsupported"
        rig.backend.failure = OSError("disk gone")
        assert await verdict() == "BadResourceUnavailable"


async def test_past_alarms_come_as_filtered_events_in_pages_and_as_values(rig):
    rig.backend.past = [
        AlarmState(sensor=sensor, type=kind, active=active, time=NOON + n, message=f"m{n}")
        for n, (sensor, kind, active) in enumerate(
            [
                ("ghi", "SignalLost", True),
                (None, "PlantDisconnected", True),
                ("ghi", "SignalLost", True),  # acknowledged
                ("gone", "SignalLost", True),
                ("rsi-1", "SensorSuspect", True),
                ("ghi", "SignalLost", False),
            ]
        )
    ]

    async def events(notifier, start=0, end=99, where=()):
        wanted = ua.EventFilter([field("Message")], ua.ContentFilter(list(where)))
        details, found, point = ua.ReadEventDetails(2, stamp(start), stamp(end), wanted), [], None
        while not found or point:
            result = await client.get_node(node(notifier)).history_read(details, point)
            found.append([one.EventFields[0].Value.Text for one in result.HistoryData.Events])
            point = result.ContinuationPoint
        return found

    async with rig.connect() as client:
        assert await events(ua.ObjectIds.Server) == [["m0", "m1"], ["m2", "m4"], ["m5"]]
        assert await events("Sensors.ghi", 99, 1) == [["m5", "m2"]]
        assert await events("Service") == [["m1"]]
        slight = [element("LessThan", field("Severity"), 600)]
        assert await events("Sensors", where=slight) == [["m4"]]
        active = await page(client, 0, 99, path="Sensors.ghi.Alarms.SignalLost.Active")
    trend = [(one.SourceTimestamp, one.Value.Value) for one in active.HistoryData.DataValues]
    assert trend == [(stamp(0), True), (stamp(5), False)]

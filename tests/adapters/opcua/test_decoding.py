"""The quick decoders against asyncua's."""

import math
import struct
from datetime import UTC, datetime

import numpy as np
import pytest
from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import struct_from_binary, struct_to_binary
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.opcua import decoding

Type = ua.VariantType
HELD = {
    Type.Boolean: st.booleans(),
    Type.SByte: st.integers(-128, 127),
    Type.Byte: st.integers(0, 255),
    Type.Int16: st.integers(-(2**15), 2**15 - 1),
    Type.UInt16: st.integers(0, 2**16 - 1),
    Type.Int32: st.integers(-(2**31), 2**31 - 1),
    Type.UInt32: st.integers(0, 2**32 - 1),
    Type.Int64: st.integers(-(2**63), 2**63 - 1),
    Type.UInt64: st.integers(0, 2**64 - 1),
    Type.Float: st.floats(width=32),
    Type.Double: st.floats() | st.lists(st.floats(), min_size=1, max_size=3),
    Type.String: st.text(max_size=5),
    Type.Null: st.none(),
}
STAMPS = st.datetimes(datetime(1990, 1, 1), datetime(2100, 1, 1), timezones=st.just(UTC))  # noqa: DTZ001
STATUSES = st.sampled_from([0, 0x0480, 0x40900000, 0x808C0000]).map(ua.StatusCode)


@st.composite
def alike(draw):
    """A run of values with one type and the same fields present."""
    kind = draw(st.sampled_from(list(HELD)))
    fields = [st.just(None) if draw(st.booleans()) else each for each in (STATUSES, STAMPS, STAMPS)]
    variant = HELD[kind].map(lambda held: ua.Variant(held, kind))
    return draw(st.lists(st.builds(ua.DataValue, variant, *fields), max_size=4))


VALUES = st.lists(alike(), min_size=1, max_size=3).map(lambda runs: [v for r in runs for v in r])


def row(value):
    stamp, held = value.SourceTimestamp or value.ServerTimestamp, value.Value.Value
    number = float(held) if isinstance(held, int | float) else math.nan
    return stamp.timestamp() if stamp else math.nan, number, value.StatusCode.value


def both(response, decode):
    wire = struct_to_binary(response)
    rest = Buffer(wire)
    assert decoding.response_status(rest) == 0
    return decode(rest), struct_from_binary(type(response), Buffer(wire))


def assert_rows(found, values):
    expected = np.array([row(value) for value in values]).reshape(-1, 3)
    found = np.array(found).reshape(-1, 3)
    np.testing.assert_allclose(found[:, 0], expected[:, 0], rtol=0, atol=5e-7)
    np.testing.assert_array_equal(found[:, 1:], expected[:, 1:])


@settings(max_examples=200, deadline=None, derandomize=True)
@given(VALUES)
def test_both_replies_decode_as_in_asyncua(values):
    page = ua.HistoryReadResult(ua.StatusCode(), b"point", ua.HistoryData(values))
    response = ua.HistoryReadResponse(Results=[ua.HistoryReadResult(ua.StatusCode(1 << 31)), page])
    (refused, ours), theirs = both(response, decoding.history_results)
    assert (refused.status, refused.point, ours.status, ours.point) == (1 << 31, None, 0, b"point")
    columns = np.column_stack([ours.values.time, ours.values.value, ours.values.status])
    assert_rows(columns, theirs.Results[1].HistoryData.DataValues)

    changes = [ua.MonitoredItemNotification(*each) for each in enumerate(values)]
    message = ua.NotificationMessage(9, NotificationData=[ua.DataChangeNotification(changes)])
    response = ua.PublishResponse(Parameters=ua.PublishResult(1, [7, 8], True, message))
    ours, theirs = both(response, decoding.published)
    (decoded,) = theirs.Parameters.NotificationMessage.NotificationData
    assert (ours.sequence, ours.more, ours.keep_alive) == (9, True, False)
    assert [handle for handle, _ in ours.changes] == list(range(len(values)))
    assert_rows([each for _, each in ours.changes], [each.Value for each in decoded.MonitoredItems])


@pytest.mark.parametrize("tail", [b"", b"\0"])
def test_picoseconds_lie_between_the_stamps_as_the_standard_says(tail):
    """asyncua has them in another order, so these bytes are laid out by hand."""
    new_year_2024 = 133_485_408_000_000_000
    value = struct.pack("<BBdIqHqH", 0x3F, 11, 2.5, 0, 0, 77, new_year_2024, 88)
    found = decoding.data_values(struct.pack("<i", 1 + len(tail)) + value + tail)
    assert (found.time[0], found.value[0]) == (1_704_067_200, 2.5)


def test_the_end_of_a_subscription_is_seen():
    ended = ua.StatusChangeNotification(ua.StatusCode(ua.StatusCodes.BadTimeout))
    result = ua.PublishResult(NotificationMessage=ua.NotificationMessage(NotificationData=[ended]))
    ours, _ = both(ua.PublishResponse(Parameters=result), decoding.published)
    assert ours.ended == ua.StatusCodes.BadTimeout

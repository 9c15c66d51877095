"""The simulated historian: one tag's history in arrays, served a page at a time."""

import struct
from datetime import datetime

import numpy as np
from asyncua import ua
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from adapters.opcua.parts import NUMBER_FORMATS
from adapters.opcua.stamps import TICKS_AT_1970, from_datetime
from adapters.samples import Samples, merge

BAD = StatusCodes.BadSensorFailure  # how a NaN sample is served
# A continuation point is just the next timestamp, so the server keeps no state for it.
_POINT = struct.Struct("<d")
_ROUNDING = 5e-7  # s: requests carry whole microseconds


class Archive:
    def __init__(self, samples: Samples, kind: ua.VariantType) -> None:
        self._kind = kind
        self._sorted = merge([samples])
        self._pushed: list[tuple[float, float]] = []
        self.planned_until = float(self._sorted.time[-1]) if len(samples) else -np.inf

    @property
    def samples(self) -> Samples:
        if self._pushed:
            time, value = np.array(self._pushed).T
            self._sorted, self._pushed = merge([self._sorted, Samples(time, value)]), []
        return self._sorted

    def add(self, stamp: float, value: float) -> None:
        self._pushed.append((stamp, value))

    def replace_from(self, samples: Samples) -> None:
        if len(samples):
            kept = self.samples.between(-np.inf, float(samples.time.min()))
            self._sorted = merge([kept, samples])
            self.planned_until = float(self._sorted.time[-1])

    def read(
        self, details: ua.ReadRawModifiedDetails, point: bytes | None, now: float, page_size: int
    ) -> ua.HistoryReadResult:
        """A raw read as in OPC 10000-11, 6.5.3, with the bound before the span if asked for."""
        if point and len(point) != _POINT.size:
            return refusal(StatusCodes.BadContinuationPointInvalid)
        if from_datetime(details.StartTime) is None and from_datetime(details.EndTime) is None:
            return refusal(StatusCodes.BadHistoryOperationInvalid)
        samples = self.samples
        visible = samples.time[: samples.time.searchsorted(now, "right")]
        rows = _rows(visible, details.StartTime, details.EndTime, bool(details.ReturnBounds))
        if point:
            resume = int(visible.searchsorted(_POINT.unpack(point)[0]))
            rows = range(resume, rows.stop, rows.step)
        size = min(details.NumValuesPerNode or page_size, page_size)
        index = np.asarray(rows[:size], dtype=np.intp)
        return ua.HistoryReadResult(
            ua.StatusCode(ua.UInt32(StatusCodes.Good if rows else StatusCodes.GoodNoData)),
            _POINT.pack(visible[rows[size]]) if len(rows) > size else None,
            encode(Samples(samples.time[index], samples.value[index]), self._kind),
        )


def refusal(status: int) -> ua.HistoryReadResult:
    return ua.HistoryReadResult(ua.StatusCode(ua.UInt32(status)))


def _rows(time: np.ndarray, first: datetime, last: datetime, bound: bool) -> range:
    start, end = from_datetime(first), from_datetime(last)
    if start is None:
        start, end = end, -np.inf
    assert start is not None
    through_start = int(time.searchsorted(start + _ROUNDING))
    if end is not None and end < start:
        return range(through_start - 1, int(time.searchsorted(end + _ROUNDING)) - 1, -1)
    low = max(through_start - 1, 0) if bound else int(time.searchsorted(start - _ROUNDING))
    if end == start:
        return range(low, through_start)
    return range(low, len(time) if end is None else int(time.searchsorted(end - _ROUNDING)))


def encode(samples: Samples, kind: ua.VariantType) -> ua.ExtensionObject:
    """Encode the samples as binary HistoryData. An object for each value is 50 times slower."""
    number = np.dtype("<" + NUMBER_FORMATS[kind.value])
    layout = [("mask", "u1"), ("type", "u1"), ("value", number), ("status", "<u4"), ("at", "<i8")]
    table = np.zeros(len(samples), layout)
    bad = np.isnan(samples.value)
    values = np.where(bad, 0.0, samples.value)
    table["mask"] = np.where(bad, 0b110, 0b101)  # a stamp, and either a status or a value
    table["type"], table["status"] = kind.value, BAD
    table["value"] = values if number.kind == "f" else np.rint(values)
    table["at"] = np.rint(samples.time * 1e6).astype(np.int64) * 10 + TICKS_AT_1970
    sent = np.ones((len(samples), table.itemsize), dtype=bool)
    sent[bad, 1 : 2 + number.itemsize] = False
    sent[~bad, 2 + number.itemsize : 6 + number.itemsize] = False
    body = struct.pack("<i", len(samples)) + table.view(np.uint8)[sent.ravel()].tobytes()
    return ua.ExtensionObject(
        ua.NodeId(ua.Int32(ObjectIds.HistoryData_Encoding_DefaultBinary)), ua.ByteString(body)
    )

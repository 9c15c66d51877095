"""Samples by sensor from a pandas frame, whose columns are found as a file's are."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from adapters.errors import InputError
from adapters.files.names import find, near_matches, split_unit
from adapters.files.notes import counted, listed
from adapters.files.reader import FileData
from adapters.samples import Floats, Samples, merge


def read_frame(frame: pd.DataFrame, columns: Mapping[str, str | int]) -> FileData:
    """Read each sensor's column from a frame, by name or by number.

    Columns are numbered as in the frame's CSV, where the index is column 1.

    A sensor that cannot be found is left out with a note. If none is found, that is an error.
    """
    time, data = _stamps(frame), FileData({}, {}, [])
    names = ["", *map(str, frame.columns)]
    for sensor, wanted in columns.items():
        found = [position for position in find(wanted, names) if position]
        if len(found) != 1:
            data.notes.append(f"Sensor {sensor} is left out: {_not_one(wanted, names, found)}")
            continue
        column = frame.iloc[:, found[0] - 1]
        filled = column.notna().to_numpy()  # a missing value is an empty cell, and so no sample
        values = _numbers(sensor, column[filled], data.notes)
        if not np.isfinite(values).any():
            data.notes.append(f"Sensor {sensor} is left out: its column holds no numbers.")
            continue
        data.samples[sensor] = merge([Samples(time[filled], values)])
        if unit := split_unit(names[found[0]])[1]:
            data.units[sensor] = unit
    if not data.samples:
        raise InputError("\n".join(["No sensor has data in the frame.", *data.notes]))
    return data


def _stamps(frame: object) -> Floats:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"The data is a {type(frame).__name__}. Give a pandas DataFrame.")
    index = frame.index
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError(
            "The frame's index holds no times. Set it with pd.to_datetime(stamps, utc=True)."
        )
    if index.tz is None:
        raise InputError(
            "The frame's index has no time zone, and none is guessed. Set it with tz_localize."
        )
    if index.hasnans:
        raise InputError("The frame's index has missing times (NaT). Drop those rows.")
    seconds = (index - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(seconds=1)
    return np.asarray(seconds, dtype=np.float64)


def _not_one(wanted: str | int, names: list[str], found: list[int]) -> str:
    if found:
        return f"{len(found)} columns match {wanted!r}. Rename all but one."
    near = near_matches(str(wanted), names[1:])
    hint = f"Did you mean {listed(near)}?" if near else "Set its `column` in the config."
    return f"the frame has no column {wanted!r}. {hint}"


def _numbers(sensor: str, column: "pd.Series[float]", notes: list[str]) -> Floats:
    if column.dtype.kind in "mMc":  # these would convert to numbers that mean something else
        return np.full(len(column), np.nan)
    values = pd.to_numeric(column, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    if unread := int(np.count_nonzero(np.isnan(values))):
        notes.append(f"Sensor {sensor}: text in {counted(unread, 'row')} counts as bad values.")
    return np.where(np.isfinite(values), values, np.nan)

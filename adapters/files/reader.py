"""Samples by sensor, in UTC, from exported data files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType

import pandas as pd

from adapters.errors import InputError
from adapters.files.options import FileOptions
from adapters.samples import Samples, merge


@dataclass(frozen=True)
class Column:
    """One numeric column of a wide file, or one tag of a long file."""

    name: str
    number: int | None
    unit: str | None
    samples: Samples


@dataclass(frozen=True)
class FileData:
    """Raw samples and stated units by sensor id, and what the user should know of the reading."""

    samples: dict[str, Samples]
    units: dict[str, str]
    notes: list[str]


def survey(path: Path, options: FileOptions) -> list[Column]:
    """Every numeric column or tag of a file."""
    try:
        frame = pd.read_csv(path)
        stamps = pd.to_datetime(frame.iloc[:, 0], format="ISO8601", utc=True)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {error}") from error
    time = (stamps - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()
    found = []
    for number, name in enumerate(frame.columns[1:], start=2):
        filled = frame[name].notna().to_numpy()
        samples = Samples(time[filled], frame[name].to_numpy(dtype=float)[filled])
        found.append(Column(name, number, None, merge([samples])))
    return found


def read_files(
    paths: Sequence[Path],
    columns: Mapping[str, str | int],
    options: FileOptions,
    timezones: Mapping[str, str] = MappingProxyType({}),
) -> FileData:
    """Read each sensor's column, by name or 1-based number, and merge it over the files."""
    found = [column for path in paths for column in survey(path, options)]
    samples, notes = {}, []
    for sensor, wanted in columns.items():
        parts = [each.samples for each in found if wanted in (each.name, each.number)]
        if parts:
            samples[sensor] = merge(parts)
        else:
            notes.append(f"No file has the column {wanted!r}. Set sensors.{sensor}.column.")
    if not samples:
        raise InputError(" ".join(notes))
    return FileData(samples, {}, notes)

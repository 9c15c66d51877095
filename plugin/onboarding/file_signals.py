"""The signals of data files and tag lists."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from adapters.errors import InputError
from adapters.files.notes import NoZoneError, SettingError
from adapters.files.options import FileOptions
from adapters.files.reader import survey
from adapters.samples import merge
from plugin.config import loader
from plugin.engine.model.plant import RADIOMETERS
from plugin.onboarding import naming, tag_list
from plugin.onboarding.entries import KeyPath
from plugin.onboarding.signal import Signal

_NO_VALUES = "it holds no numbers"
_ZONE_WANTED = 'of the stamps, such as "UTC", "-07:00" or "Europe/Madrid"'
_FEW = 10  # stamps at which two files may differ, since one may end where the next begins


def read(
    paths: Sequence[Path], keys: Mapping[KeyPath, Any], todo: dict[KeyPath, str]
) -> list[Signal]:
    """Return the files' signals. A column in several files is one signal, as for `calibrate`."""
    found: dict[object, Signal] = {}
    for path in paths:
        for signal in _of_file(path, keys, todo):
            place = signal.tag or str(signal.column).casefold()
            found[place] = _joined(found[place], signal, path) if place in found else signal
    return list(found.values())


def _joined(first: Signal, later: Signal, path: Path) -> Signal:
    if first.problem or later.problem:
        return later if first.problem == _NO_VALUES else first
    _, ours, theirs = np.intersect1d(first.samples.time, later.samples.time, return_indices=True)
    if np.count_nonzero(np.abs(first.samples.value[ours] - later.samples.value[theirs]) > 0) > _FEW:
        if naming.meaning(first).role not in RADIOMETERS:
            return replace(first, problem="two files give it other values at the same times")
        raise InputError(
            f"{path}: {later.title} is in an earlier file too, with other values at the same "
            "times. If they are of two stations, give their columns different names."
        )
    return replace(first, samples=merge([first.samples, later.samples]))


def _of_file(path: Path, keys: Mapping[KeyPath, Any], todo: dict[KeyPath, str]) -> list[Signal]:
    options = loader.file_options({p[-1]: value for p, value in keys.items() if p[0] == "files"})
    if (listed := tag_list.read(path, options)) is not None:
        return listed
    zone = keys.get(("signals", "timezone"))
    try:
        try:
            return _columns(path, replace(options, timezone=zone and str(zone)))
        except NoZoneError:
            todo["signals", "timezone"] = _ZONE_WANTED
            # Any zone will do, since only the shape of each signal is used.
            return _columns(path, replace(options, timezone="UTC"))
    except SettingError as error:
        raise InputError(f"{error} With `init`, give a setting as --set KEY=VALUE.") from None


def _columns(path: Path, options: FileOptions) -> list[Signal]:
    columns = survey(path, options, with_empty=True)
    names = [column.name.casefold() for column in columns]
    signals = []
    for column in columns:
        nameless = column.name == f"column {column.number}"
        by_number = column.number and (nameless or names.count(column.name.casefold()) > 1)
        folders, name = naming.split_column(column.name)
        signal = Signal(name, folders, unit=column.unit or "", samples=column.samples)
        problem = "" if np.isfinite(column.samples.value).any() else _NO_VALUES
        where = column.number if by_number else column.name
        signals.append(replace(signal, column=where, problem=problem))
    return signals

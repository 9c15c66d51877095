"""Reads SURFRAD, SRML and BSRN files. The first pvlib reader that succeeds gives the format."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from adapters.channel import MARKERS
from adapters.files import limits
from adapters.files.cells import Grid
from adapters.files.options import FileOptions
from adapters.files.text import read_text, whole_text

# Unpacked: such a file covers a month at most, and needs a tenth of this.
_LARGEST = 64 * limits.MIB
_SURFRAD_TIME = ["year", "jday", "month", "day", "hour", "minute", "dt", "solar_zenith"]
_SRML_BAD = 99


def _without_flagged(frame: pd.DataFrame, good: Callable[[Any], Any]) -> pd.DataFrame:
    flags = [name for name in frame.columns if str(name).endswith("_flag")]
    kept = frame.drop(columns=flags)
    for flag in flags:
        name = flag.removesuffix("_flag")
        kept[name] = kept[name].where(good(frame[flag]))
    return kept


def _surfrad(path: Path) -> pd.DataFrame:
    """Read a SURFRAD file. Its timestamps mark the end of each mean."""
    from pvlib import iotools

    frame, _ = iotools.read_surfrad(path)
    return _without_flagged(frame.drop(columns=_SURFRAD_TIME), lambda flag: flag == 0)


def _srml(path: Path) -> pd.DataFrame:
    """Read an SRML file, with its own timestamps: pvlib moves them to the start of each mean."""
    from pvlib import iotools

    frame = iotools.read_srml(path)
    frame.index += frame.index[1] - frame.index[0]
    return _without_flagged(frame, lambda flag: flag != _SRML_BAD)


def _bsrn(path: Path) -> pd.DataFrame:
    """Read a BSRN file. Its timestamps mark the start of each mean."""
    from pvlib import iotools

    frame: pd.DataFrame = iotools.read_bsrn(path)[0]
    return frame


_READERS = {"SURFRAD": (_surfrad, "end"), "SRML": (_srml, "end"), "BSRN": (_bsrn, "start")}


def read_network(path: Path, scratch: Path, notes: list[str]) -> Grid | None:
    """Convert a SURFRAD, SRML or BSRN file to a table in `scratch`. None for another format."""
    if (text := whole_text(path, _LARGEST)) is None:
        return None
    # pvlib gets a copy with an absolute path, since it downloads a name that begins like a URL.
    copy = scratch.absolute() / "network.txt"
    copy.write_text(text, "utf-8")
    for network, (reader, label) in _READERS.items():
        try:
            with warnings.catch_warnings(action="ignore"):
                frame = reader(copy)
            utc = pd.DatetimeIndex(frame.index).tz_convert("UTC")
            frame.index = utc.strftime("%Y-%m-%dT%H:%M:%SZ")
        except Exception:  # noqa: BLE001 (any error means that it is another format)
            continue
        if frame.select_dtypes("number").notna().any(axis=None):
            # Cells that pvlib left as text go on to our own rules for numbers.
            frame.to_csv(copy, sep="\t", index_label="time", na_rep=str(MARKERS[0]))
            notes.append(f'The {network} format holds means, with signals.label = "{label}".')
            return replace(read_text(copy, FileOptions(separator="tab"), notes), source=str(path))
    return None

"""Corrected past data as CSV, and each month's insolation as logged and as corrected."""

import csv
import io
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from datetime import datetime, tzinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from plugin.engine.model import phrases
from plugin.engine.model.periods import Period
from plugin.engine.numerics.arrays import MINUTE, Floats, Ints
from plugin.engine.pipeline import insolation
from plugin.engine.pipeline.correction import Corrected
from plugin.engine.pipeline.insolation import KWH
from plugin.engine.pipeline.plane_series import Planes, PlaneSeries, Source, Watts
from plugin.report.spreadsheet import inert

_MISSING = "missing"
_ROWS = 10_000  # written at a time


@dataclass(frozen=True)
class SensorMinutes:
    """Each minute in W/m². Nights, and a sensor that has no better constant, stay as logged."""

    logged: Watts
    corrected: Watts
    flag: NDArray[np.uint8]
    flags: tuple[str, ...]
    basis: str


@dataclass(frozen=True)
class Month:
    """One row of the monthly table. Its columns are a stable interface.

    `logged` and `corrected` are insolations in kWh/m², over the minutes that have both values.
    """

    month: str
    kind: str  # "sensor", "plane", "reflected" or "soiled"
    id: str
    logged: float
    corrected: float
    change_percent: float | None
    performance_ratio_change_percent: float | None
    covered_percent: float  # of the daylight in the period
    flagged_percent: float  # of the logged insolation
    constants: str
    # Only a plane's row has these. See `insolation.Insolation`.
    insolation: float | None = None
    uncertainty_percent: float | None = None
    measured_percent: float | None = None
    filled_percent: float | None = None
    missing_percent: float | None = None
    doubted_percent: float | None = None


class PastData:
    def __init__(
        self, found: Corrected, logged: Callable[[str], Floats], planes: Mapping[str, Sequence[str]]
    ) -> None:
        self._found, self._time = found, found.data.time - MINUTE / 2
        self.sensors = {name: _readings(found, name, logged(name)) for name in found.series}
        self._values = {name: each.corrected for name, each in self.sensors.items()}
        self.planes = Planes(found, self._values, planes).series()
        others = found.plant.having("reflected", "soiled")
        self._others = {(s.role, s.id): logged(s.id).astype(np.float32) for s in others}

    def minutes(self) -> Iterator[str]:
        """The CSV file in pieces. Each stamp is the start of its minute."""
        for first in range(0, len(self._time), _ROWS):
            part = slice(first, first + _ROWS)
            stamps = pd.to_datetime(self._time[part], unit="s").strftime("%Y-%m-%dT%H:%M:%SZ")
            columns: dict[str, object] = {"time": stamps}
            for name, each in self.sensors.items():
                columns[f"{name}.logged"] = each.logged[part]
                columns[f"{name}.corrected"] = each.corrected[part]
                columns[f"{name}.flag"] = np.array(each.flags, dtype=object)[each.flag[part]]
            for name, plane in self.planes.items():
                columns[f"plane.{name}.corrected"] = plane.value[part]
                columns[f"plane.{name}.count"] = plane.count[part]
            for name, plane in self.planes.items():
                columns[f"plane.{name}.source"] = _sources(plane, part)
            frame = pd.DataFrame({inert(name): cells for name, cells in columns.items()})
            yield frame.to_csv(
                index=False, header=not first, float_format="%.2f", lineterminator="\r\n"
            )

    def months(self, zone: tzinfo) -> Iterator[Month]:
        """Yield the rows of each month, from the first month with data.

        A later month without data has only its planes' rows.
        """
        found, begun = self._found, False
        for month, period in _calendar(found.data.start, found.data.end, zone):
            index = found.daylight[period.covers(found.sun.time)]
            logged = any(np.isfinite(each.logged[index]).any() for each in self.sensors.values())
            begun |= logged
            for name, each in self.sensors.items() if logged else ():
                before, after = each.logged[index], each.corrected[index]
                flagged = before * (each.flag[index] > 0)
                yield _month(month, "sensor", name, before, after, flagged, each.basis)
            for name in self.planes if begun and len(index) else ():
                yield self._of_plane(month, name, period, index)
            for (kind, name), values in self._others.items() if logged else ():
                light = values[index]
                yield _month(month, kind, name, light, light, np.zeros_like(light), "none")

    def _of_plane(self, month: str, name: str, period: Period, index: Ints) -> Month:
        """Return a plane's row: the mean of its sensors as logged, against its corrected value."""
        plane = self.planes[name]
        members = [self.sensors[sensor.id] for sensor in plane.sensors]
        logged = np.array([each.logged[index] for each in members])
        flagged = logged * np.array([each.flag[index] > 0 for each in members])
        # numpy warns of a minute in which no sensor has a value.
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            logged, flagged = np.nanmean(logged, axis=0), np.nanmean(flagged, axis=0)
        basis = " | ".join(dict.fromkeys(each.basis for each in members))
        whole = insolation.of_plane(self._found, plane, self._values, period)
        return replace(
            _month(month, "plane", name, logged, plane.value[index], flagged, basis),
            insolation=_rounded(whole.total, 3),
            uncertainty_percent=_rounded(whole.uncertainty_percent, 1),
            measured_percent=_rounded(whole.measured_percent, 2),
            filled_percent=_rounded(whole.filled_percent, 2),
            missing_percent=_rounded(whole.missing_percent, 2),
            doubted_percent=_rounded(whole.doubted_percent, 2),
        )


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(float(value), digits)


def _calendar(start: float, end: float, zone: tzinfo) -> Iterator[tuple[str, Period]]:
    """The whole months that this time touches."""
    local = phrases.as_datetime(start, zone)
    first = datetime(local.year, local.month, 1, tzinfo=zone)
    while first.timestamp() < end:
        following = first.replace(year=first.year + first.month // 12, month=first.month % 12 + 1)
        yield first.strftime("%Y-%m"), Period(first.timestamp(), following.timestamp())
        first = following


def _sources(plane: PlaneSeries, part: slice) -> NDArray[np.object_]:
    """Return the source of each minute, such as "measured" or "transposed from horizontal"."""
    words = [
        [source.name.lower() + f" from {origin}" * bool(origin) for origin in plane.origins]
        for source in Source
    ]
    return np.array(words, dtype=object)[plane.source[part], plane.origin[part]]


def _readings(found: Corrected, name: str, logged: Floats) -> SensorMinutes:
    series, day = found.series[name], found.daylight
    flags, better = series.flags, (found.data[name][day] - series.offset) * series.factor
    corrected, flag = logged.copy(), np.zeros(len(logged), np.uint8)
    corrected[day], flag[day] = np.where(np.isnan(better), logged[day], better), flags.index
    flag[np.isnan(corrected)] = len(flags.names)
    values = logged.astype(np.float32), corrected.astype(np.float32)
    return SensorMinutes(*values, flag, (*flags.names, _MISSING), series.basis)


def _month(
    month: str, kind: str, name: str, logged: Watts, corrected: Watts, flagged: Watts, basis: str
) -> Month:
    """`flagged` is the part of `logged` that has a flag."""
    both = np.isfinite(logged + corrected)
    before, after, doubtful = (
        KWH * float(np.maximum(values[both], 0).sum(dtype=np.float64))
        for values in (logged, corrected, flagged)
    )
    known = before > 0 and after > 0
    return Month(
        *(month, kind, name, round(before, 3), round(after, 3)),
        round(100 * (after / before - 1), 2) + 0.0 if known else None,
        # The performance ratio is the yield over the insolation.
        round(100 * (before / after - 1), 2) + 0.0 if known else None,
        round(100 * float(both.mean()), 1),
        round(100 * doubtful / before, 1) if known else 0.0,
        basis,
    )


def monthly_table(months: Sequence[Month]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, [field.name for field in fields(Month)])
    writer.writeheader()
    writer.writerows({key: inert(cell) for key, cell in asdict(month).items()} for month in months)
    return text.getvalue()

"""Works out from the store's rows which constant the plant made its reading with, and when."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from plugin.config.sensor import SensorTable
from plugin.control.identity.instruments import Use
from plugin.engine.model.plant import FOREVER, Curve
from plugin.engine.numerics.arrays import MINUTE, Floats
from plugin.job import PlantScale
from plugin.store.entries import Constant, PlantConstant
from plugin.store.journal import Journal

# Relative differences between two constants.
# As when a constant is copied with four digits, or rounded by its tag's type.
ROUNDING_TOLERANCE = 5e-4
NEGLIGIBLE_DIFFERENCE = 0.003  # mistaking one for the other spoils no result
SETTLING = 2 * MINUTE  # for the plant to take a new constant into use
UNBOUNDED = (-100.0, 100.0)  # °C: the range of a curve whose tags give none
_USUAL_TEMPERATURES = (0.0, 40.0)


@dataclass(frozen=True)
class Scaling:
    """The constant and the temperature curve with which a plant makes its reading."""

    responsivity: float
    curve: Curve | None = None


def near(one: float | None, other: float | None, within: float = ROUNDING_TOLERANCE) -> bool:
    return bool(one and other and math.isclose(one, other, rel_tol=within))


def curve_values(*curves: Curve | None) -> list[Floats]:
    """Return each curve's values over the temperatures that any of them covers. None is flat."""
    bounded = [curve.range for curve in curves if curve and curve.range != UNBOUNDED]
    ends = np.ravel(bounded or [_USUAL_TEMPERATURES])
    temperature = np.linspace(ends.min(), ends.max(), 11)
    return [curve.at(temperature) if curve else np.ones_like(temperature) for curve in curves]


def curves_differ(one: Curve | None, other: Curve | None) -> float:
    """Return the most that a reading would change from one curve to the other, as a fraction."""
    first, second = curve_values(one, other)
    return float(np.abs(second / first - 1).max())


def rows_of(
    journal: Journal, name: str, table: SensorTable, use: str | None
) -> list[PlantConstant]:
    """Return the stored plant's constants that affect the sensor's reading, oldest first."""
    rows: list[PlantConstant] = []
    for row in journal.plant_constants(name):
        if row.witness == "tag" and row.tag is None and not table.write.applied:
            continue  # format 1 stored a tag that is only displayed like one that is applied
        if row.witness == "display" or (row.witness == "data" and use == Use.CORRECTED):
            continue
        if row.unknown_from is None:
            since = row.since if rows else 0.0
            row = replace(row, unknown_from=rows[-1].until if rows else 0.0, since=since)
        rows.append(row)
    return rows


def last_known(rows: Sequence[PlantConstant]) -> PlantConstant | None:
    return next((row for row in reversed(rows) if row.responsivity), None)


def in_use(
    use: str | None, voltage: bool, constant: Constant, rows: Sequence[PlantConstant]
) -> float | None:
    """Return the constant behind the reading that the plant works with, or None if unknown.

    It is our constant in force if the plant reads our corrected value, or scales a voltage by our
    nodes. Otherwise it is the last that the plant is known to have used.
    """
    if use == Use.CORRECTED or (voltage and use and Use(use).follows_nodes):
        return constant.responsivity
    known = last_known(rows)
    return known.responsivity if known else None


def scales(table: SensorTable, interval: float, rows: Sequence[PlantConstant]) -> list[PlantScale]:
    """Which constant made each of a W/m² signal's values, as periods that do not overlap."""
    periods = [PlantScale(0.0, FOREVER, table.sensitivity or 1.0)]
    whole_past = max((n for n, row in enumerate(rows) if not row.unknown_from), default=-1)
    if whole_past >= 0:
        periods = _with_row(periods, rows[whole_past], interval)
    for earlier in sorted(table.earlier_sensitivities, key=lambda entry: -entry.until):
        periods = _laid_over(periods, PlantScale(0.0, earlier.until, earlier.sensitivity))
        change = PlantScale(earlier.until - interval, earlier.until + interval, None)
        periods = _laid_over(periods, change)
    for row in rows[whole_past + 1 :]:
        periods = _with_row(periods, row, interval)
    return periods


def _with_row(periods: list[PlantScale], row: PlantConstant, interval: float) -> list[PlantScale]:
    settled = row.since + SETTLING + interval if row.since else 0.0
    last = periods[-1]
    hardly_differs = (
        row.unknown_from
        and near(last.responsivity, row.responsivity, NEGLIGIBLE_DIFFERENCE)
        and curves_differ(last.curve, row.curve) < NEGLIGIBLE_DIFFERENCE
    )
    if hardly_differs:
        return _laid_over(periods, PlantScale(row.since, FOREVER, row.responsivity, row.curve))
    doubted = max((row.unknown_from or 0.0) - interval - MINUTE, 0.0)
    periods = _laid_over(periods, PlantScale(doubted, FOREVER, None))
    return _laid_over(periods, PlantScale(settled, FOREVER, row.responsivity, row.curve))


def _laid_over(periods: list[PlantScale], new: PlantScale) -> list[PlantScale]:
    before = [replace(p, end=min(p.end, new.start)) for p in periods if p.start < new.start]
    after = [replace(p, start=max(p.start, new.end)) for p in periods if p.end > new.end]
    return [*before, new, *after]

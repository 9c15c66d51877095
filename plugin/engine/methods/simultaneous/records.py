"""Synchronised means of a pyrheliometer and two pyranometers: EP 3 839 452 [0069]-[0078]."""

import math
from dataclasses import dataclass

import numpy as np

from plugin.engine.methods import partners
from plugin.engine.methods.simultaneous import equations
from plugin.engine.model.plant import SIDE_BY_SIDE, Sensor, logged_minutes, whole_intervals
from plugin.engine.numerics.arrays import MINUTE, Floats, Groups, Ints, Mask
from plugin.engine.screening.field import Field, Standard

MIN_GLOBAL = 40.0  # W/m². Below it, the zero offsets dominate a record. A judgement
# Minutes of averaging against distance in metres, under a steady and a changing sky: [0070].
_DISTANCES = (SIDE_BY_SIDE, 1000.0, 2000.0)
_STEADY_MINUTES, _CHANGING_MINUTES = (10, 20, 30), (10, 60, 120)
_PERIODS = (10, 15, 20, 30, 40, 60, 120)  # preferred lengths in minutes; each divides the longest
# When the sky counts as steady, by the beam's clear-sky index (DNI / clear-sky DNI). Judgements.
_STEADY_BEAM = 0.03  # limit on the index's change from one minute to the next
_STEADY_RANGE = 0.25  # limit on the index's range over the period for a changing sky
_STEADY_SHARE = 0.8  # least fraction of that period's minutes that must be within `_STEADY_BEAM`


@dataclass(frozen=True)
class Trio:
    """The three instruments of one fit. The pyranometers share a plane."""

    standard: Standard
    diffuse: Sensor
    global_: Sensor

    @property
    def sensors(self) -> tuple[Sensor, Sensor, Sensor]:
        return self.standard.sensor, self.diffuse, self.global_

    @property
    def distance(self) -> float:
        """Return the largest distance between two of the three instruments, in m."""
        direct, diffuse, global_ = self.sensors
        return max(direct.distance(diffuse), direct.distance(global_), diffuse.distance(global_))


@dataclass(frozen=True)
class Records:
    """The points of one trio's fit: the means of its three signals over the same minutes."""

    minute: Ints  # index into the field's arrays, at the middle of each record
    length: Ints  # valid minutes
    beam: Floats  # mean of V_dir × cos(incidence) / R_dir, in W/m²
    diffuse: Floats  # mean of V_dif, in µV
    global_: Floats  # mean of V_gbl, in µV
    steady: Mask  # the beam hardly changed within the record
    rejected: dict[str, int]  # the number of records that each rule rejected


def trios(field: Field, sensor: Sensor) -> list[Trio]:
    """Return a trio for each combination of the sensor's nearest partners and pyrheliometers."""
    if not sensor.comparable:
        return []
    found, chosen = [], partners.in_turn(field.plant, sensor, field.settings.max_partners)
    for standard in partners.standards(field, sensor, "direct")[: partners.MAX_STANDARDS]:
        for partner in chosen:
            diffuse, global_ = (partner, sensor) if sensor.role == "global" else (sensor, partner)
            found.append(Trio(standard, diffuse, global_))
    return found


def periods(field: Field, trio: Trio) -> tuple[int, int]:
    """Return the minutes to average under a steady and under a changing sky. Paragraph [0070].

    Both are whole multiples of the logger's own interval, and the first divides the second.
    """
    if field.settings.averaging is not None:
        fixed = whole_intervals(field.settings.averaging / MINUTE, *trio.sensors)
        return fixed, fixed

    def at_least(minutes: tuple[int, ...], multiple: int) -> int:
        wanted = float(np.interp(trio.distance, _DISTANCES, minutes))
        fitting = (p for p in _PERIODS if p >= wanted and p % multiple == 0)
        return next(fitting, multiple * math.ceil(wanted / multiple))

    steady = at_least(_STEADY_MINUTES, logged_minutes(*trio.sensors))
    return steady, at_least(_CHANGING_MINUTES, steady)


class RecordMaker:
    """Makes the records of each trio, and shares the work that trios have in common."""

    def __init__(self, field: Field) -> None:
        self._field = field
        self._minute_number = (field.sun.time // MINUTE).astype(np.int64)
        self._layouts: dict[tuple[object, ...], _Layout] = {}

    def records(self, trio: Trio) -> Records:
        """Return the trio's means over the minutes in which all three signals are valid.

        A record is rejected if the sun is too low, too few minutes are valid, or it is too dark.
        Paragraph [0073].
        """
        field = self._field
        layout = self._layout(trio)
        groups, rejected = layout.groups, {}
        parts = (
            layout.beam,
            field.beside(trio.global_, trio.diffuse),
            field.signals[trio.global_.id],
        )
        valid = np.isfinite(parts[0] + parts[1] + parts[2])
        length = groups.sum(valid.astype(np.float64))
        beam, diffuse, global_ = (
            groups.sum(np.where(valid, part, 0.0)) / np.maximum(length, 1) for part in parts
        )
        keep = np.ones(len(groups), dtype=np.bool_)
        for rule, fails in (
            ("sun too low", layout.low_sun),
            ("too few valid samples", length < field.settings.min_valid_fraction * layout.period),
            ("too dark", global_ < MIN_GLOBAL * field.rough[trio.global_.id]),
        ):
            rejected[rule] = int(np.count_nonzero(keep & fails))
            keep &= ~fails
        middle = groups.first + groups.size // 2
        return Records(
            minute=middle[keep],
            length=length[keep].astype(np.int64),
            beam=beam[keep],
            diffuse=diffuse[keep],
            global_=global_[keep],
            steady=layout.steady[keep],
            rejected=rejected,
        )

    def _layout(self, trio: Trio) -> "_Layout":
        short, long = periods(self._field, trio)
        key = trio.standard.sensor.id, trio.global_.plane, short, long
        if key not in self._layouts:
            self._layouts[key] = self._lay_out(trio, short, long)
        return self._layouts[key]

    def _lay_out(self, trio: Trio, short: int, long: int) -> "_Layout":
        field, number = self._field, self._minute_number
        direct, cosine = field.irradiance(trio.standard), field.orientation(trio.global_).cosine
        clearness = np.nan_to_num(direct / field.sun.clear_direct)
        jump = np.abs(np.diff(clearness, prepend=clearness[:1]))
        blocks = Groups(number // long)
        calm = blocks.mean((jump < _STEADY_BEAM).astype(np.float64)) >= _STEADY_SHARE
        calm &= blocks.range(clearness) < _STEADY_RANGE
        period = blocks.spread(np.where(calm, short, long))
        groups = Groups(number // period * period)
        limit = field.settings.zenith_limit
        low = (field.sun.zenith > limit) | (cosine < math.cos(math.radians(limit)))
        return _Layout(
            groups=groups,
            period=period[groups.first],
            beam=equations.projected(direct, cosine),
            low_sun=groups.sum(low.astype(np.float64)) > 0,
            steady=blocks.spread(calm)[groups.first],
        )


@dataclass(frozen=True)
class _Layout:
    """The division of the minutes into records, for one pyrheliometer, plane and averaging."""

    groups: Groups
    period: Ints
    beam: Floats
    low_sun: Mask
    steady: Mask

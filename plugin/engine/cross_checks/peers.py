"""A sensor among the others of its plane. This shows which one is odd, and gives no constant."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from plugin.engine.cross_checks import drift, shared_plane
from plugin.engine.cross_checks.agreement import MIN_DAYS, Agreement, DailyRatios
from plugin.engine.faults.survey import Survey, spells
from plugin.engine.model.observations import DailyValues
from plugin.engine.model.periods import Period
from plugin.engine.model.plant import Sensor
from plugin.engine.model.results import Check
from plugin.engine.model.uncertainties import WINDOW_FLOOR_PERCENT
from plugin.engine.numerics.arrays import DAY, Floats, Groups, Mask, median, running_median

ALARM = "SensorsDisagree"
# These limits are judgements.
_MOST_PEERS = 8  # that a sensor is compared with
_REACH = 2  # days on each side in a running median, so that three days in five decide
_CLEARS = 0.7  # the fraction of the limit below which the alarm ends


@dataclass(frozen=True)
class Scale:
    """The responsivity that a sensor is read with."""

    responsivity: float  # in the signal's unit for each W/m²
    doubt_percent: float  # its tolerance, or the uncertainty of its calibration
    trusted: bool = False


@dataclass(frozen=True)
class Spell(Period):
    """A period in which a sensor disagrees with most of its peers."""

    # The natural logarithm of the sensor's ratio to each peer: the median over the spell, or the
    # last day's if the spell has not ended. Empty if the alarm was raised earlier, and no day
    # since could be compared.
    levels: Mapping[str, float]


class Standing:
    """One sensor against each of its peers."""

    def __init__(self, survey: Survey, sensor: Sensor, scales: Mapping[str, Scale]) -> None:
        self.sensor, self._scales, self._start = sensor, scales, survey.field.data.start
        self.peers = _peers(survey, sensor, scales)
        self.days: dict[str, DailyRatios] = {}
        self.objections: dict[str, str] = {}  # by peer: why the two seem to lie in different planes
        for peer in self.peers:
            both = scales[sensor.id].responsivity, scales[peer.id].responsivity
            pair = Agreement(survey, sensor, peer, both)
            if why := shared_plane.objection(pair):
                self.objections[peer.id] = why
            if len(pair.days.day) >= MIN_DAYS:
                self.days[peer.id] = pair.days

    @property
    def other_plane(self) -> str | None:
        """Return the evidence that this sensor's plane differs from most peers', or else None."""
        most = 2 * len(self.objections) > len(self.peers)
        return next(iter(self.objections.values())) if most else None

    def check(self, odd: Collection[str] = ()) -> Check:
        """Return the sensor's median deviation from its peers, with its uncertainty and drift.

        These are in percent, at 95 %, and in percent a year. Peers that are `odd` themselves, or
        seem to lie in another plane, are left out if any others remain.
        """
        sound = {n: d for n, d in self.days.items() if n not in odd and n not in self.objections}
        used = sound or self.days
        if not used:
            remark = f"The comparison needs {MIN_DAYS} days with an hour of bright light on both."
            return Check("peers", tuple(peer.id for peer in self.peers), 0, remark=remark)
        typical = np.array([days.typical for days in used.values()])
        longest = max(used.values(), key=lambda days: len(days.day))
        found = Check(
            "peers",
            tuple(used),
            len(longest.day),
            100 * math.expm1(median(typical)),
            100 * median(np.array([days.uncertainty() for days in used.values()])),
            rank=1 + sum(days.typical < 0 for days in self.days.values()),
            daily=self._daily(list(used.values())),
        )
        return drift.of_check(found, longest.start, longest.level, 30 * DAY, WINDOW_FLOOR_PERCENT)

    def _daily(self, used: list[DailyRatios]) -> DailyValues:
        day, start, level = (
            np.concatenate(part)
            for part in zip(*((d.day, d.start, d.level) for d in used), strict=True)
        )
        order = np.argsort(day, kind="stable")
        days, scale = Groups(day[order]), self._scales[self.sensor.id].responsivity
        return DailyValues(
            start[order][days.first], scale * np.exp(days.median(level[order])), True
        )

    def spells(self) -> list[Spell]:
        """Return the periods in which the sensor is beyond the limit from over half its peers.

        The limit adds in squares its tolerance, the peer's over the root of their number, and the
        comparison's uncertainty. If the sensors split evenly, each of them gets a spell.
        """
        stood = ALARM in self.sensor.alarms and (self.sensor.installed or 0.0) < self._start
        together = {n: d for n, d in self.days.items() if n not in self.objections}
        if not together:
            return [Spell(self._start, None, {})] if stood else []
        day, first = np.unique(
            np.concatenate([d.day for d in together.values()]), return_index=True
        )
        time = np.concatenate([days.start for days in together.values()])[first]

        def on_each_day(days: DailyRatios, values: Floats) -> Floats:
            return np.asarray(np.interp(day, days.day, running_median(values, _REACH)))

        levels, limits, widest = [], [], []
        for name, days in together.items():
            # Each sensor may be off by its tolerance, but a majority of them by less.
            peer = self._scales[name].doubt_percent / math.sqrt(len(together))
            least = math.hypot(self.sensor.tolerance_percent, peer) / 100
            levels.append(on_each_day(days, days.level))
            limits.append(math.hypot(least, float(days.doubt.min())))
            doubt = np.maximum(on_each_day(days, days.doubt), days.uncertainty(2 * _REACH + 1))
            widest.append(np.hypot(least, doubt))
        level = np.array(levels)

        def beyond(limit: Floats) -> Mask:
            sides = (level > limit).sum(axis=0), (level < -limit).sum(axis=0)
            return np.asarray(2 * np.maximum(*sides) > len(together))

        odd, sound = beyond(np.array(widest)), ~beyond(_CLEARS * np.array(limits)[:, None])
        odd[0] |= stood and not sound[0]
        found = []
        for start, end in spells(time, odd, sound):
            during = level[:, Period(start, end).covers(time)]
            sizes = np.median(during, axis=1) if end else during[:, -1]
            found.append(Spell(start, end, dict(zip(together, sizes.tolist(), strict=True))))
        return found


def _peers(survey: Survey, sensor: Sensor, scales: Mapping[str, Scale]) -> list[Sensor]:
    """Return the nearest peers, preferring those of the same type, and then calibrated ones."""
    plane = None if sensor.role == "direct" else sensor.plane
    near = [s for s in survey.plant.near(sensor, sensor.role, plane=plane) if s.id in scales]
    near = [each for each in near if each.type == sensor.type] or near
    return ([each for each in near if scales[each.id].trusted] or near)[:_MOST_PEERS]

"""The sensors that get no constant, judged by their peers and by the other planes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from plugin.engine.cross_checks import plane_of_array
from plugin.engine.cross_checks.agreement import MIN_DAYS, Agreement
from plugin.engine.cross_checks.peers import ALARM, Scale, Spell, Standing
from plugin.engine.faults.survey import Survey
from plugin.engine.faults.transposed import Transposed
from plugin.engine.model import phrases
from plugin.engine.model.plant import HORIZONTAL, Sensor
from plugin.engine.model.results import Check, Finding
from plugin.engine.numerics.arrays import median
from plugin.engine.solar import transposition

_WITNESSES = 3  # tilted sensors, and sensors of another type, that may break a tie. A judgement


class Ranking:
    """Compares each sensor with its peers, and each tilted one with a level sensor.

    The level sensors are judged first, so that a sound one serves the transpositions.
    """

    def __init__(
        self, survey: Survey, scales: Mapping[str, Scale], sensors: Sequence[Sensor]
    ) -> None:
        self.survey, self._plant, self.scales = survey, survey.plant, scales
        self._models: dict[str, Transposed] = {}
        self._seen: dict[tuple[str, str], Check] = {}
        standings = (Standing(survey, sensor, scales) for sensor in sensors if sensor.id in scales)
        self._standings = {each.sensor.id: each for each in standings if each.peers}
        self._spells = {name: each.spells() for name, each in self._standings.items()}
        self._remarks: dict[str, str] = {}
        for sensor in sorted(sensors, key=lambda each: each.plane != HORIZONTAL):
            self._break_a_tie(sensor)
        self.transposed = {
            sensor.id: self._against(sensor, level)
            for sensor in sensors
            if (level := self._level_for(sensor))
        }

    def is_odd(self, name: str) -> bool:
        """Tell whether a sensor now disagrees with its peers, or seems to lie in another plane."""
        standing = self._standings.get(name)
        differs = any(spell.end is None for spell in self._spells.get(name, ()))
        return differs or bool(standing and standing.other_plane)

    def checks(self, sensor: Sensor) -> tuple[Check, ...]:
        """Return the sensor's checks against peers and by transposition, the better one first.

        The transposition is first only if it has a result, and either it alone rests on a trusted
        sensor or the peers gave no result.
        """
        standing, tilted = self._standings.get(sensor.id), self.transposed.get(sensor.id)
        if standing is None:
            return tuple(filter(None, [tilted]))
        among = self._among(standing)
        if tilted is None:
            return (among,)
        among = replace(among, azimuth=tilted.azimuth, tilt=tilted.tilt)
        trusted = [self.scales[check.against[0]].trusted for check in (among, tilted)]
        leads = trusted == [False, True] or among.deviation_percent is None
        return (
            (tilted, among) if leads and tilted.deviation_percent is not None else (among, tilted)
        )

    def findings(self) -> Iterator[Finding]:
        """Yield `SensorsDisagree` for each spell of disagreement, or for a sensor's wrong plane."""
        for name, standing in self._standings.items():
            if standing.other_plane:
                message = f"{self._among(standing).summary} Check the planes, then the constants."
                yield Finding(ALARM, name, message, self.survey.field.data.start)
            for spell in () if standing.other_plane else self._spells[name]:
                yield Finding(ALARM, name, self._message(standing, spell), spell.start, spell.end)

    def _among(self, standing: Standing) -> Check:
        found = standing.check({peer.id for peer in standing.peers if self.is_odd(peer.id)})
        why = standing.other_plane
        return replace(found, remark=f"It may lie in another plane: {why}.") if why else found

    def _message(self, standing: Standing, spell: Spell) -> str:
        """Word a spell's alarm. Peers that are odd too are left out, if any others remain."""
        peers, name = [peer.id for peer in standing.peers], standing.sensor.id
        if not spell.levels:
            return f"Differed from {phrases.names(peers)}, and no bright day has shown otherwise."
        meanwhile = {n for n in peers if any(map(spell.overlaps, self._spells.get(n, ())))}
        odd = meanwhile if spell.end else set(filter(self.is_odd, peers))
        against = tuple(n for n in spell.levels if n not in odd) or tuple(spell.levels)
        percent = 100 * math.expm1(median(np.array([spell.levels[peer] for peer in against])))
        # Quote the figure of the last days only if it differs from that of all days.
        check = self._among(standing)
        if spell.end is None and check.against == against and check.deviation_percent is not None:
            steady = abs(percent - check.deviation_percent) <= (check.uncertainty_percent or 0.0)
            percent = check.deviation_percent if steady else percent
        side = "above" if percent > 0 else "below"
        message = f"Reads {abs(percent):.1f} % {side} {phrases.names(against)}."
        if spell.end is None and name in self._remarks:
            message += f" {self._remarks[name]}"
        elif meanwhile == set(peers):
            message += " The data does not show which is wrong."
        return f"{message} Clean and level it, and check its constant."

    def _level_for(self, sensor: Sensor) -> Sensor | None:
        """Return the first level sensor that has data and is not odd, or else the first of all."""
        level = [s for s in transposition.level_sensors(self._plant, sensor) if s.id in self.scales]
        sound = (s for s in level if not self.is_odd(s.id) and np.isfinite(self.survey[s]).any())
        return next(sound, next(iter(level), None))

    def _against(self, sensor: Sensor, level: Sensor) -> Check:
        if level.id not in self._models:
            scales = {name: scale.responsivity for name, scale in self.scales.items()}
            sources = transposition.sources(self._plant, level)
            self._models[level.id] = Transposed(self.survey, sources, scales)
        if (key := (sensor.id, level.id)) not in self._seen:
            scale = self.scales.get(sensor.id)
            read = replace(sensor, constant=scale.responsivity) if scale else sensor
            self._seen[key] = plane_of_array.check(self._models[level.id], read)
        return self._seen[key]

    def _elsewhere(self, sensor: Sensor) -> Iterator[tuple[str, float, float]]:
        """Yield (witness, deviation, uncertainty) in percent, for other planes and other types."""
        others = [s for s in self._plant.near(sensor, sensor.role) if s.id in self.scales]
        if level := self._level_for(sensor):
            yield from _verdict(level, self._against(sensor, level), 1)
        tilted = [s for s in others if s.plane != HORIZONTAL and not s.plane.rear]
        for other in tilted[:_WITNESSES] if sensor.plane == HORIZONTAL else ():
            yield from _verdict(other, self._against(other, sensor), -1)
        in_plane = self._plant.near(sensor, sensor.role, plane=sensor.plane)
        unlike = [s for s in in_plane if s.id in self.scales and s.type != sensor.type]
        for other in unlike[:_WITNESSES]:
            both = self.scales[sensor.id].responsivity, self.scales[other.id].responsivity
            if len((days := Agreement(self.survey, sensor, other, both).days).day) >= MIN_DAYS:
                yield other.id, 100 * math.expm1(days.typical), 100 * days.uncertainty()

    def _break_a_tie(self, sensor: Sensor) -> None:
        """Clear an odd sensor whose peers are mostly odd too, if witnesses clearly favour it."""
        standing = self._standings.get(sensor.id)
        if standing is None or standing.other_plane or not self.is_odd(sensor.id):
            return
        rivals = [peer for peer in standing.peers if self.is_odd(peer.id)]
        if 2 * len(rivals) <= len(standing.peers) or not (said := list(self._elsewhere(sensor))):
            return
        own, margin = (median(np.array([each[n] for each in said])) for n in (1, 2))
        theirs = median(np.array([each[1] for rival in rivals for each in self._elsewhere(rival)]))
        if abs(own) < margin and theirs**2 - own**2 > margin**2:  # odds of seven to one
            self._spells[sensor.id] = [spell for spell in self._spells[sensor.id] if spell.end]
            remark = (
                f"Against {phrases.names([each[0] for each in said])}, {sensor.id} reads correctly."
            )
            self._remarks |= dict.fromkeys((rival.id for rival in rivals), remark)


def _verdict(witness: Sensor, check: Check, sign: int) -> Iterator[tuple[str, float, float]]:
    if check.deviation_percent is not None and check.uncertainty_percent:
        yield witness.id, sign * check.deviation_percent, check.uncertainty_percent

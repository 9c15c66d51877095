"""Tilted sensors that are far from their transposition, or the level sensor that is."""

import math
from collections.abc import Iterator

import numpy as np

from plugin.engine.cross_checks.peers import ALARM
from plugin.engine.cross_checks.ranking import Ranking
from plugin.engine.model import phrases
from plugin.engine.model.plant import HORIZONTAL, Sensor
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import median

_DRIFT = "CalibrationDrift"
# An alarm ends below this fraction of its least limit, since the season moves the deviation by
# as much. A judgement.
_CLEARS = 0.5


def find(ranking: Ranking) -> Iterator[Finding]:
    """Yield alarms for tilted sensors that are far from their transposition, or for the level one.

    A sensor that already disagrees with its peers gets no second alarm, and is no evidence against
    others. A calibrated tilted sensor is skipped, since it is known better than the model is.
    """
    by_level: dict[str, list[str]] = {}
    for name, check in ranking.transposed.items():
        calibrated = name in ranking.scales and ranking.scales[name].trusted
        if not (calibrated or ranking.is_odd(name) or ranking.is_odd(check.against[0])):
            by_level.setdefault(check.against[0], []).append(name)
    for level, names in by_level.items():
        yield from _against(ranking, ranking.survey.plant[level], names)


def _against(ranking: Ranking, level: Sensor, names: list[str]) -> Iterator[Finding]:
    plant, start = ranking.survey.plant, ranking.survey.field.data.start
    off = [name for name in names if _is_off(ranking, plant[name], level)]
    if not off:
        return
    percents = np.array(list(filter(None, (ranking.transposed[n].deviation_percent for n in off))))
    all_one_way = off == names and abs(np.sign(percents).sum()) == len(percents)
    doubted = all_one_way and not plant.near(level, "global", plane=HORIZONTAL)
    accused = doubted and not ranking.scales[level.id].trusted
    if accused:
        percent = 100 / (1 + median(percents) / 100) - 100
        reads = f"Reads {percent:+.1f} %" if len(percents) else "Read far off"
        who = "It is the likelier to be at fault." if off[1:] else "Either may be at fault."
        message = f"{reads} against {phrases.names(off)}, by transposition. {who}"
        yield Finding(ALARM, level.id, message, start)
    for name in () if accused and off[1:] else off:
        check = ranking.transposed[name]
        found = check.summary
        if check.deviation_percent is None:
            found = f"It differed widely from {check.others}, and no later day shows otherwise."
        message = f"{found} This comparison gives no constant."
        if doubted:
            message += f" The level sensor {level.id} may be the one at fault."
        yield Finding(ALARM if accused else _DRIFT, name, message, start)


def _is_off(ranking: Ranking, sensor: Sensor, level: Sensor) -> bool:
    """Tell whether the deviation exceeds both sensors' tolerances plus the check's uncertainty.

    An alarm that stands has a lower limit, so that a change of season does not end it.
    """
    check, field = ranking.transposed[sensor.id], ranking.survey.field
    stood = _DRIFT in sensor.alarms or ALARM in (*sensor.alarms, *level.alarms)
    stood &= max(sensor.installed or 0.0, level.installed or 0.0) < field.data.start
    if check.deviation_percent is None:
        return stood and bool(sensor.constant)
    allowed = math.hypot(sensor.tolerance_percent, ranking.scales[level.id].doubt_percent)
    if stood:
        return abs(check.deviation_percent) > _CLEARS * (
            allowed + field.settings.assumed.transposition
        )
    return abs(check.deviation_percent) > allowed + (check.uncertainty_percent or 0.0)

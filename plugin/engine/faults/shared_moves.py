"""Results that have moved together, which points to their reference, or too far alone."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from plugin.engine.faults.steps import AGEING
from plugin.engine.faults.suspects import alarm_for
from plugin.engine.model import phrases
from plugin.engine.model.plant import Known, Plant, Sensor
from plugin.engine.model.results import SETTLED_PERCENT, Finding, Result
from plugin.engine.numerics.arrays import YEAR

# These limits are judgements.
CLEARS = 0.8  # the fraction of its limit below which an alarm that stands ends
_A_SEASON = YEAR / 4  # of data, after which a result has settled as far as its station allows
_NEARLY_ALL = 0.75  # the fraction of the sensors that must fall together to blame the reference
# The changes that are allowed, in percent.
_SHARED_RISE = 1.0  # since the first settled result: a sound station's seasons give up to 0.8
_FROM_BASELINE = 1.8  # from our last result, across a swap: two certificates of 1.3 % in squares
_FROM_CONFIGURED = 2.6  # from constants that we never checked: Qiqihar and Bauchi are 2 % off


def find(
    plant: Plant,
    results: Mapping[str, Result],
    findings: Sequence[Finding],
    first: Mapping[str, Known],
    now: float,
) -> list[Finding]:
    """Return alarms for references whose sensors moved together, and for sensors that moved alone.

    `first` holds each sensor's first settled result, as `settled` gives it. `now` is in seconds
    since 1970.
    """
    by_reference: dict[str, list[Result]] = {}
    for result in results.values():
        if result.responsivity and result.estimate.chain:
            by_reference.setdefault(result.estimate.chain[0].sensor, []).append(result)
    found: list[Finding] = []
    for reference, served in by_reference.items():
        shared = _shared_rise(plant, reference, served, first)
        unexplained = [result for result in served if not result.held_by(findings)]
        found += [shared] if shared else _large_moves(plant, reference, unexplained, now)
    return found


def settled(
    plant: Plant,
    results: Mapping[str, Result],
    findings: Sequence[Finding],
    first: Mapping[str, Known],
    now: float,
) -> dict[str, Known]:
    """Return `first` with the results that have settled by `now`, in seconds since 1970.

    Each value is a responsivity over its reference's constant. It is lowered as the sensor ages, so
    that ageing cannot hide a later rise.
    """
    found = dict(first)
    for name, result in results.items():
        ratio, doubt = _over_its_reference(plant, result), result.doubt_percent(than=math.ulp(0))
        period = result.estimate.coverage
        sure = doubt <= SETTLED_PERCENT or (period and period.end - period.start > _A_SEASON)
        if ratio and sure and not result.held_by(findings):
            known = found.get(name, Known(ratio * (1 + max(doubt - SETTLED_PERCENT, 0) / 100), now))
            found[name] = Known(min(known.responsivity, ratio * (1 + doubt / 100)), known.time)
    return found


def _over_its_reference(plant: Plant, result: Result) -> float | None:
    """Return a long-term responsivity, at its usual temperature, over its reference's constant.

    The daily observations measure this ratio, so a new certificate does not change it.
    """
    if not (result.long_term and result.responsivity and result.estimate.chain):
        return None
    name = result.estimate.chain[0].sensor
    constant = next((sensor.constant for sensor in plant.sensors if sensor.id == name), None)
    coverage, usual = result.estimate.coverage, 1.0
    if result.curve and coverage and coverage.temperature:
        usual = result.curve.at(coverage.temperature[1])
    return result.responsivity * usual / constant if constant else None


def _shared_rise(
    plant: Plant, reference: str, results: list[Result], first: Mapping[str, Known]
) -> Finding | None:
    """Return `ReferenceSuspect` if all sensors have risen since their first settled result.

    No sensor gains by ageing. So a rise that all share, however slow, is a fall of the reference.
    """
    ratios = {r.sensor: _over_its_reference(plant, r) for r in results if r.sensor in first}
    rises = [100 * (ratio / first[n].responsivity - 1) for n, ratio in ratios.items() if ratio]
    if not rises:
        return None
    shared, since = min(rises), min(first[name].time for name in ratios)
    if shared <= _SHARED_RISE * (CLEARS if "ReferenceSuspect" in plant[reference].alarms else 1):
        return None
    message = (
        f"Has lost {shared:.1f} % since {phrases.date(since)}: every sensor that is calibrated "
        "against it has risen by that, and no sensor gains by ageing. Clean and align it. If "
        "that does not help, send it to the laboratory."
    )
    if all(_has_had_rain(plant[name], since) for name in ratios):
        message += " It has rained since, so those sensors may instead have been washed."
    return Finding("ReferenceSuspect", reference, message, since, None, "hold")


def _has_had_rain(sensor: Sensor, since: float) -> bool:
    return any(time > since for time in sensor.rains)


def _large_moves(
    plant: Plant, reference: str, results: list[Result], now: float
) -> Iterator[Finding]:
    """Yield alarms for results that are far from the last trusted constants.

    A change from before the daily observations began shows only against those older constants.
    """
    moves = {r.sensor: move for r in results if (move := _move(plant[r.sensor], r, now))}
    if not moves:
        return
    percent, allowed, weather = np.array([*moves.values()]).T
    middle = float(np.median(percent))
    along = np.count_nonzero(percent * np.sign(middle) > np.maximum(weather, allowed / 2))
    # Ageing may lower most sensors, and raises none.
    most = along > len(moves) / 2 if middle > 0 else along >= _NEARLY_ALL * len(moves)
    if len(moves) > 1 and abs(middle) > np.median(allowed) and most:
        message = (
            f"The {len(moves)} sensors calibrated against {reference} moved together by "
            f"{middle:+.1f} %. Clean it, and check its alignment, its constant and the "
            "shade. If all is sound, approve the candidates."
        )
        known = any(sensor.id == reference for sensor in plant.sensors)
        yield Finding("ReferenceSuspect", reference if known else None, message, now, None, "hold")
        return
    for name, (moved, limit, _) in sorted(moves.items()):
        if abs(moved) > limit and (baseline := plant[name].baseline):
            cause = "dirt" if moved < 0 else f"dirt on {reference}, or a swap"
            if moved > 0 and _has_had_rain(plant[name], baseline.time):
                cause = f"rain has washed it, or else {cause}"
            message = (
                f"Moved by {moved:+.1f} % since {phrases.date(baseline.time)}, faster than a "
                f"sensor ages. Likeliest cause: {cause}. If all is sound, approve the candidate."
            )
            yield Finding(alarm_for(plant[name]), name, message, now, None, "hold")


def _move(sensor: Sensor, result: Result, now: float) -> tuple[float, float, float] | None:
    """Return the change from the last trusted value, its limit, and what weather could give.

    All three are in percent.
    """
    estimate, baseline, value = result.estimate, sensor.baseline, result.responsivity or 0.0
    season, weather = estimate.season_percent, estimate.repeatability_percent
    if baseline is None:
        if not sensor.constant:
            return None
        return 100 * (value / sensor.constant - 1), math.hypot(_FROM_CONFIGURED, season), weather
    if result.long_term and estimate.coverage and estimate.coverage.start < baseline.time:
        # Both values come from the same daily observations, whose episodes show any fault.
        return 0.0, _FROM_BASELINE, weather
    ageing = 100 * AGEING * max(now - baseline.time, 0.0) / YEAR
    allowed = math.hypot(_FROM_BASELINE, season) + ageing
    return 100 * (value / baseline.responsivity - 1), allowed, weather

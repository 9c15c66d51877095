"""A signal in W/m² that is several times too high or too low: an error of unit or scale."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from plugin.engine.model import phrases
from plugin.engine.model.plant import Plant, Sensor
from plugin.engine.model.results import Check, Estimate, Finding, Result
from plugin.engine.screening.unmeasured.logged import ALARM

SEVERAL_TIMES = 1.9  # No drift comes near. Wh/m² for each half hour, the least such error, is two.
_ALIKE = 1.25  # between two factors that one error explains


def factor(sensor: Sensor, responsivity: float | None) -> float | None:
    """None for a sensor that fits its configured constant: the plant then has a wrong one."""
    if sensor.voltage or not (responsivity and sensor.constant and sensor.nominal):
        return None
    factors = responsivity / sensor.constant, responsivity / sensor.nominal
    return factors[0] if min(max(f, 1 / f) for f in factors) >= SEVERAL_TIMES else None


def _sentence(name: str, times: float, others: str = "the other sensors") -> str:
    return (
        f"Reads {times:.3g} times what {others} imply, which is likely an error of unit or scale. "
        f"Check sensors.{name}.unit and scale, the plant's constant, and then the sensor."
    )


def _reason(name: str, times: float) -> str:
    return f"{name}: {_sentence(name, times).removesuffix('.')}"


def refused(plant: Plant, estimates: Mapping[str, Estimate]) -> dict[str, Estimate]:
    """Those that are off scale, and those that are fitted along with none but such."""
    found = {n: factor(plant[n], e.responsivity) for n, e in estimates.items() if e.accepted}
    why = {n: _reason(n, f) for n, f in found.items() if f}
    done = dict(estimates)
    for name in found:
        peers = estimates[name].peers
        if name in why or (peers and why.keys() >= set(peers)):
            done[name] = replace(estimates[name], reasons=(why.get(name) or why[peers[0]],))
    return done


def findings(plant: Plant, results: Mapping[str, Result], now: float) -> Iterator[Finding]:
    """Where all that a reference serves are off alike, it is the likelier to be wrong."""
    served: dict[str, dict[str, float | None]] = {}
    for name, result in results.items():
        estimate, times = result.estimate, factor(plant[name], result.estimate.responsivity)
        if estimate.chain and estimate.responsivity:
            proven = times and _reason(name, times) in estimate.reasons
            served.setdefault(estimate.chain[0].sensor, {})[name] = times if proven else None
    for reference, factors in served.items():
        off = {name: times for name, times in factors.items() if times}
        low, high = min(off.values(), default=0.0), max(off.values(), default=0.0)
        if len(off) == len(factors) > 1 and high < _ALIKE * low:
            message = _sentence(reference, 2 / (low + high), phrases.names([*off]))
            yield Finding(ALARM, reference, f"{message} Or they are all in a wrong unit.", now)
        else:
            yield from (Finding(ALARM, n, _sentence(n, times), now) for n, times in off.items())


def or_by_check(finding: Finding, plant: Plant, checks: Mapping[str, Sequence[Check]]) -> Finding:
    """A comparison's alarm, under this name if it shows its sensor to be several times off."""
    sensor = plant[finding.sensor or ""]
    steady = (check.deviation_percent for check in checks.get(sensor.id, ()) if _is_steady(check))
    percent = next((each for each in steady if each is not None), 0.0)
    times = factor(sensor, (sensor.constant or 0.0) * (1 + percent / 100))
    if times is None or not finding.active:
        return finding
    return replace(finding, type=ALARM, message=_sentence(sensor.id, times))


def _is_steady(check: Check) -> bool:
    """A wrong unit is the same on every day. A failing or covered sensor is not."""
    if check.daily is None or not len(values := check.daily.responsivity):
        return False
    low, high = np.quantile(values, [0.1, 0.9])
    return bool(high < _ALIKE * low)

"""A signal in W/m² that is several times too high or too low: an error of unit or scale."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from plugin.engine.model import phrases
from plugin.engine.model.plant import Plant, Sensor
from plugin.engine.model.results import Check, Estimate, Finding, Result
from plugin.engine.numerics.arrays import Floats
from plugin.engine.screening.unmeasured.logged import ALARM

# No drift comes near this factor. The smallest error of unit, Wh/m² for each half hour, is a
# factor of two. A judgement.
SEVERAL_TIMES = 1.9
_ALIKE = 1.25  # the largest ratio between two factors that one error explains. A judgement


def factor(sensor: Sensor, responsivity: float | None) -> float | None:
    """Return responsivity / the plant's constant, if that is off by `SEVERAL_TIMES` either way.

    Otherwise return None, as also for a voltage. A sensor that fits its configured constant gives
    None too: its scale is right, and the plant's constant is wrong.
    """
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
    """Return all estimates, with a reason for refusal on those that are off scale.

    An estimate is also refused if all the sensors that were fitted along with it are off scale.
    """
    found = {n: factor(plant[n], e.responsivity) for n, e in estimates.items() if e.accepted}
    why = {n: _reason(n, f) for n, f in found.items() if f}
    done = dict(estimates)
    for name in found:
        peers = estimates[name].peers
        if name in why or (peers and why.keys() >= set(peers)):
            done[name] = replace(estimates[name], reasons=(why.get(name) or why[peers[0]],))
    return done


def findings(plant: Plant, results: Mapping[str, Result], now: float) -> Iterator[Finding]:
    """Yield `SignalInvalid` for each sensor that was refused as off scale.

    If several sensors share a reference and all are off alike, the reference is named instead.
    `now` is in seconds since 1970.
    """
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
    """Turn a comparison's standing alarm into `SignalInvalid` if its sensor is off scale.

    That needs a check that is steady from day to day. Any other finding is returned as it is.
    """
    sensor = plant[finding.sensor or ""]
    steady = (check.deviation_percent for check in checks.get(sensor.id, ()) if _is_steady(check))
    percent = next((each for each in steady if each is not None), 0.0)
    times = factor(sensor, (sensor.constant or 0.0) * (1 + percent / 100))
    if times is None or not finding.active:
        return finding
    return replace(finding, type=ALARM, message=_sentence(sensor.id, times))


def _is_steady(check: Check) -> bool:
    """Tell whether a check is alike on most days, as with a wrong unit but not a failing sensor."""
    return check.daily is not None and is_steady(check.daily.responsivity)


def is_steady(ratios: Floats) -> bool:
    """Tell whether most of these ratios are so alike that one error of scale explains them."""
    if not len(ratios):
        return False
    low, high = np.quantile(ratios, [0.1, 0.9])
    return bool(high < _ALIKE * low)

"""The size limits that stand beside the table. Each gives its reason, or None."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from statistics import fmean

from plugin.control.identity.plant_constants import Scaling, curves_differ
from plugin.engine.model.plant import Plant
from plugin.engine.model.results import Result

_A_DECIMAL_POINT = 4.0  # times. Pyranometers of different makes differ by up to three
_A_UNIT = 30.0  # times. No instrument and no slipped decimal point explains more


def too_large(held: Scaling | None, wanted: Scaling, limit_percent: float) -> str | None:
    """Why a person must approve this very value. `held` is None if the tag never held any."""
    if held is None:
        return None
    percent = 100 * (wanted.responsivity / held.responsivity - 1)
    if abs(percent) > limit_percent:
        return f"{percent:+.1f} % from the constant in the plant's tag"
    percent = 100 * curves_differ(held.curve, wanted.curve)
    if percent > limit_percent:
        return f"its temperature curve is {percent:.1f} % from the one in the plant's tags"
    return None


def mistyped(value: float, known: Iterable[float | None]) -> str | None:
    """Why a person's number needs confirming: it is far from every constant that is known."""
    constants = [each for each in known if each]
    if not constants or any(_times(value, each) <= _A_DECIMAL_POINT for each in constants):
        return None
    return f"{value:g} is {value / constants[0]:.2g} times the {constants[0]:.5g} in force"


def wrong_scale(value: float, in_use: float | None) -> str | None:
    """Why not even an approval serves, for a result from a signal in W/m²."""
    if not in_use or _times(value, in_use) <= _A_UNIT:
        return None
    return f"it is {value / in_use:.3g} times the constant in use: check the unit and the scale"


def _times(one: float, other: float) -> float:
    return max(one / other, other / one)


def on_one_word(
    results: Mapping[str, Result],
    plant: Plant,
    anchors: Mapping[str, float | None],
    by_an_earlier_reference: Mapping[str, float],
) -> dict[str, str]:
    """By sensor: why a move beyond its tolerance may be the fault of the one instrument that
    speaks for it. `anchors` are the constants that people set.
    """
    served, pairs, found = Counter[str](), {}, {}
    visited: defaultdict[tuple[str, object], dict[str, float]] = defaultdict(dict)
    for name, result in results.items():  # one at a time: the service holds them packed
        if (value := result.responsivity) is None:
            continue
        estimate, sensor = result.estimate, plant[name]
        sources = [link.sensor for link in estimate.chain]
        served.update(sources[:1])
        percent = 100 * (value / (anchors[name] or result.constant or value) - 1)
        for visitor in (each.id for each in plant.sensors if each.travelling):
            if visitor in sources:
                visited[visitor, sensor.plane.geometry][name] = percent
        alone = len(estimate.partners) == 1 and not result.by_visit
        if alone and abs(percent) > sensor.tolerance_percent:
            pairs[name] = estimate.partners[0], percent
        percent = 100 * (value / by_an_earlier_reference.get(name, value) - 1)
        if abs(percent) > sensor.tolerance_percent:
            found[name] = f"{percent:+.1f} % since a reference was changed: check its constant"
    for name, (partner, percent) in pairs.items():
        if served[partner] == 1 and plant[partner].role == plant[name].role:
            found[name] = (
                f"{percent:+.1f} % by {partner} alone, and either of the two may be the wrong one"
            )
    for (visitor, _), moves in visited.items():
        mean = fmean(moves.values())
        tolerance = fmean(plant[name].tolerance_percent for name in moves)
        if abs(mean) > tolerance and all(move * mean > 0 for move in moves.values()):
            why = f"{visitor} moves its whole plane by {mean:+.1f} %: check how it stood"
            found |= dict.fromkeys(moves, why)
    return found

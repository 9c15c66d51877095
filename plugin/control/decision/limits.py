"""The limits on the size of a change, which apply in addition to the decision table.

Each check returns the reason why its limit is exceeded, or None.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from statistics import fmean

from plugin.control.identity.plant_constants import Scaling, curves_differ
from plugin.engine.model.plant import Plant
from plugin.engine.model.results import Result

# A ratio above this suggests a typing error. Pyranometers of different makes differ by a factor of
# up to three.
TYPING_ERROR_RATIO = 4.0
# A ratio above this is an error of unit or scale. No instrument and no slipped decimal point
# explains it.
UNIT_ERROR_RATIO = 30.0


def too_large(in_tags: Scaling | None, wanted: Scaling, limit_percent: float) -> str | None:
    """Return why `wanted` is so far from the plant's tags that a person must approve it.

    `in_tags` is what the tags contain, or None if they never contained a usable constant.
    """
    if in_tags is None:
        return None
    percent = 100 * (wanted.responsivity / in_tags.responsivity - 1)
    if abs(percent) > limit_percent:
        return f"{percent:+.1f} % from the constant in the plant's tag"
    percent = 100 * curves_differ(in_tags.curve, wanted.curve)
    if percent > limit_percent:
        return f"its temperature curve is {percent:.1f} % from the one in the plant's tags"
    return None


def mistyped(value: float, known: Iterable[float | None]) -> str | None:
    """Return why a person must confirm a typed constant, or None.

    That is so if it is over four times, or under a quarter of, every constant in `known`.
    """
    constants = [each for each in known if each]
    if not constants or any(_times(value, each) <= TYPING_ERROR_RATIO for each in constants):
        return None
    return f"{value:g} is {value / constants[0]:.2g} times the {constants[0]:.5g} in force"


def wrong_scale(value: float, in_use: float | None) -> str | None:
    """Return why a result is blocked as an error of unit or scale, or None.

    That is so if it is over 30 times the constant in use, or under a thirtieth of it. The check is
    for signals in W/m², and no approval lifts it.
    """
    if not in_use or _times(value, in_use) <= UNIT_ERROR_RATIO:
        return None
    return f"it is {value / in_use:.3g} times the constant in use: check the unit and the scale"


def _times(one: float, other: float) -> float:
    return max(one / other, other / one)


def single_source_reasons(
    results: Mapping[str, Result],
    plant: Plant,
    anchors: Mapping[str, float | None],
    by_an_earlier_reference: Mapping[str, float],
) -> dict[str, str]:
    """Return, by sensor, why a change beyond its tolerance may be another instrument's error.

    Such a change needs approval. The other instrument may be the sensor's only partner of the same
    role, a travelling reference that moves a whole plane the same way, or a reference that was just
    changed. `anchors` are the last constants that people set.
    """
    served, pairs, found = Counter[str](), {}, {}
    visited: defaultdict[tuple[str, object], dict[str, float]] = defaultdict(dict)
    # One at a time, because the service keeps the results packed.
    for name, result in results.items():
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
                f"{percent:+.1f} % against {partner} alone: either of the two may be wrong"
            )
    for (visitor, _), moves in visited.items():
        mean = fmean(moves.values())
        tolerance = fmean(plant[name].tolerance_percent for name in moves)
        if abs(mean) > tolerance and all(move * mean > 0 for move in moves.values()):
            why = f"{visitor} moves its whole plane by {mean:+.1f} %: check how it was mounted"
            found |= dict.fromkeys(moves, why)
    return found

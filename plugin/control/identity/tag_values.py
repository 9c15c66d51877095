"""A constant as the values of the plant's tags, and those values as a constant."""

import math
from collections.abc import Collection

from plugin.control.identity.plant_constants import SAME, UNBOUNDED
from plugin.engine.model.plant import Curve
from plugin.store.records import Constant, TagValues

FLAG = "updating"


def constant_key(values: Collection[str]) -> str:
    """Where a plant is given both, the sensitivity makes its reading."""
    return "sensitivity" if "sensitivity" in values else "correction_factor"


def of_constant(constant: Constant, held: TagValues, terms: int) -> TagValues:
    """For the same keys as `held`. An array takes at least `terms` coefficients."""
    curve = constant.curve
    polynomial = curve.coefficients if curve else (1.0,)
    size = max(len(held.get("coefficients", ())), terms)
    values: TagValues = {
        "coefficients": (*polynomial, *[0.0] * (size - len(polynomial))),
        "temperature_range": curve.range if curve else UNBOUNDED,
        "correction_factor": (constant.correction_factor,),
        "sensitivity": (constant.sensitivity,),
    }
    return {key: value for key, value in values.items() if key in held and None not in value}


def responsivity(values: TagValues, nominal: float | None) -> float | None:
    """None if the tag holds no usable constant."""
    key = constant_key(values)
    (value,) = values[key][:1] or (None,)
    if value is None or value <= 0:
        return None
    if key == "sensitivity":
        return value
    return nominal / value if nominal else None


def curve(values: TagValues, reference: float) -> Curve | None:
    terms = tuple(term or 0.0 for term in values.get("coefficients", ()))
    low, high = values.get("temperature_range", UNBOUNDED)
    limits = (low, high) if low is not None and high is not None and low < high else UNBOUNDED
    return Curve(reference, terms, limits) if any(terms[1:]) and terms[0] else None


def is_unreadable(values: TagValues) -> bool:
    """One of the tags that make the reading is."""
    needed = values.get(constant_key(values), (None,)), values.get("coefficients", ())
    return any(None in held for held in needed)


def is_zero(held: tuple[float | None, ...]) -> bool:
    return not any(held)


def agree(one: tuple[float | None, ...], other: tuple[float | None, ...] | None) -> bool:
    """But for the rounding of a tag's type, or of a person who copies it."""
    if other is None or len(one) != len(other):
        return False
    return all(
        math.isclose(a or 0.0, b or 0.0, rel_tol=SAME, abs_tol=1e-12)
        for a, b in zip(one, other, strict=True)
    )

"""Converts a constant into the values of the plant's tags, and those values into a constant."""

import math
import struct
from collections.abc import Collection

from plugin.control.identity.plant_constants import ROUNDING_TOLERANCE, UNBOUNDED
from plugin.engine.model.plant import Curve
from plugin.store.entries import Constant, PlantConstant, TagValues

FLAG = "updating"
FLOAT_ROUNDING = 2e-7  # relative, in a 32-bit tag


def constant_key(values: Collection[str]) -> str:
    """Return the key of the tag that makes the plant's reading: the sensitivity, if it has both."""
    return "sensitivity" if "sensitivity" in values else "correction_factor"


def of_constant(constant: Constant, present: TagValues, terms: int) -> TagValues:
    """Return the values that the tags should have for this constant, for the keys in `present`.

    The coefficients are padded with zeros to their present number, or to `terms` if that is more.
    """
    curve = constant.curve
    polynomial = curve.coefficients if curve else (1.0,)
    size = max(len(present.get("coefficients", ())), terms)
    values: TagValues = {
        "coefficients": (*polynomial, *[0.0] * (size - len(polynomial))),
        "temperature_range": curve.range if curve else UNBOUNDED,
        "correction_factor": (constant.correction_factor,),
        "sensitivity": (constant.sensitivity,),
    }
    return {key: value for key, value in values.items() if key in present and None not in value}


def level(values: TagValues) -> float:
    """Return the first coefficient, by which the plant divides at every temperature.

    It is 1 in every curve that we write. A missing or non-positive one also counts as 1.
    """
    (first,) = values.get("coefficients", ())[:1] or (None,)
    return first if first and first > 0 else 1.0


def levelled(values: TagValues) -> TagValues:
    """Return values that give the same reading, but have a first coefficient of 1.

    A sensitivity of 10.0 with a first coefficient of 1.02 becomes 10.2.
    """
    first, key = level(values), constant_key(values)
    if first == 1:
        return values
    times = first if key == "sensitivity" else 1 / first
    return values | {
        key: tuple(value and value * times for value in values[key]),
        "coefficients": tuple(term and term / first for term in values["coefficients"]),
    }


def responsivity(values: TagValues, nominal: float | None) -> float | None:
    """Return the responsivity that the tags stand for, or None if they hold no usable constant."""
    key = constant_key(values)
    (value,) = levelled(values)[key][:1] or (None,)
    if value is None or value <= 0:
        return None
    if key == "sensitivity":
        return value
    return nominal / value if nominal else None


def curve(values: TagValues, reference: float) -> Curve | None:
    terms = tuple(term or 0.0 for term in levelled(values).get("coefficients", ()))
    low, high = values.get("temperature_range", UNBOUNDED)
    limits = (low, high) if low is not None and high is not None and low < high else UNBOUNDED
    return Curve(reference, terms, limits) if any(terms[1:]) and terms[0] else None


def is_unreadable(values: TagValues) -> bool:
    """Tell whether the constant or any of the coefficients could not be read."""
    needed = values.get(constant_key(values), (None,)), values.get("coefficients", ())
    return any(None in present for present in needed)


def is_misread(row: PlantConstant) -> bool:
    """Tell whether the tags hold other values than our write sent to them."""
    return not all(agree(row.values[key], sent) for key, sent in row.sent.items())


def is_mangled(sent: float, found: float) -> bool:
    """Tell whether `found` is what a PLC may have made of `sent`.

    It may round or cut 10.37 to 10.4 or 10, or take the bits of the float for an integer.
    """
    (bits,) = struct.unpack("<i", struct.pack("<f", sent))
    shortened = (cut(sent * 10**n) / 10**n for n in range(4) for cut in (round, math.trunc))
    return any(math.isclose(found, each, rel_tol=FLOAT_ROUNDING) for each in (bits, *shortened))


def is_computed(value: float) -> bool:
    """Tell whether a value has over five significant digits, which is more than a person types."""
    return not math.isclose(value, float(f"{value:.5g}"), rel_tol=FLOAT_ROUNDING)


def is_zero(present: tuple[float | None, ...]) -> bool:
    return not any(present)


def agree(one: tuple[float | None, ...], other: tuple[float | None, ...] | None) -> bool:
    """Tell whether two sets of values are equal, apart from rounding by a tag or by a person."""
    if other is None or len(one) != len(other):
        return False
    return all(
        math.isclose(a or 0.0, b or 0.0, rel_tol=ROUNDING_TOLERANCE, abs_tol=1e-12)
        for a, b in zip(one, other, strict=True)
    )

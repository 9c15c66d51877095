"""Formats values for a certificate. An unknown value is shown as "not recorded" or a dash."""

import math
from collections.abc import Iterable, Sequence

from plugin.engine.model.plant import SUN_FACING, Curve, Plane, Sensor
from plugin.engine.model.results import Estimate, Result, ZeroOffset

NOT_RECORDED = "not recorded"
SENSITIVITY_UNIT = "µV/(W/m²)"
_INSTRUMENTS = {
    "direct": "Pyrheliometer",
    "global": "Pyranometer, global",
    "diffuse": "Pyranometer, diffuse",
}
_OFFSETS = {"night": "the nights", "longwave": "net longwave"}
_POWERS = ("", "·d", "·d²", "·d³")


def number(value: float | None, form: str = "#.5g", unit: str = "") -> str:
    if value is None or not math.isfinite(value):
        return "–"
    return f"{format(value, form).replace('-', '−')}\N{NO-BREAK SPACE}{unit}".strip()


def span(low: float, high: float, unit: str) -> str:
    gap = "" if unit == "°" else "\N{NO-BREAK SPACE}"
    return f"{number(low, 'z.0f')} to {number(high, 'z.0f')}{gap}{unit}"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


_FIGURES = {"sunny_days": "Days with some sun", "cloudy_days": "Days with some cloud"}


def figure(name: str, value: float) -> tuple[str, str]:
    """Return the label and text of a method's own figure. Most labels are made from the name."""
    label = name.removesuffix("_percent")
    text = number(value, ".0f" if float(value).is_integer() else ".4g")
    if label != name:
        text = number(value, "z.2f", "%")
    return _FIGURES.get(name) or sentence(label.replace("_", " ")), text


def uncertainty(estimate: Estimate) -> float | None:
    """Return U95 in percent, or None if the budget is empty: it is then unknown, not zero."""
    return estimate.uncertainty_percent if estimate.budget else None


def repeatability(estimate: Estimate) -> float | None:
    return estimate.repeatability_percent if any(t.weather for t in estimate.budget) else None


def percent_from(value: float | None, base: float | None) -> float | None:
    return 100 * (value / base - 1) if value and base else None


def unit(result: Result) -> str:
    """Return the unit of the result's responsivity."""
    return "relative" if result.relative else SENSITIVITY_UNIT


def constant(result: Result, responsivity: float | None) -> float | None:
    """Return the constant as the commands print it.

    If the sensitivity is not known, that is a correction factor: a relative responsivity of 1.0066
    gives 0.9934.
    """
    if not result.relative:
        return responsivity
    return result.nominal / responsivity if result.nominal and responsivity else None


def constant_heading(result: Result) -> str:
    return "Correction factor" if result.relative else f"R, {SENSITIVITY_UNIT}"


def without_sensitivity(
    headings: Sequence[str], rows: Iterable[Sequence[str]], factors_only: bool
) -> tuple[list[str], list[list[str]]]:
    """Return the table, without its column in µV/(W/m²) if `factors_only` would leave it empty."""
    kept = [n for n, name in enumerate(headings) if not factors_only or name != SENSITIVITY_UNIT]
    return [headings[n] for n in kept], [[row[n] for n in kept] for row in rows]


def constant_form(relative: bool) -> str:
    return ".4f" if relative else "#.5g"


def instrument(sensor: Sensor) -> str:
    name = _INSTRUMENTS.get(sensor.role, sentence(sensor.role.replace("_", " ")))
    return name if sensor.type == "thermopile" else f"{name} ({sensor.type.replace('_', ' ')})"


def position(sensor: Sensor) -> str:
    if sensor.travelling:
        return "beside the sensor that it visits, in its plane"
    east, north = sensor.position
    facing = "follows the sun" if sensor.role == "direct" else _plane(sensor.plane)
    facing = f"rear side of: {facing}" if sensor.plane.rear else facing
    if not (east or north):
        return facing
    across = f"{abs(east):.0f} m {'east' if east >= 0 else 'west'}"
    along = f"{abs(north):.0f} m {'north' if north >= 0 else 'south'}"
    return f"{facing}; {across} and {along} of the site's position"


def _plane(plane: Plane) -> str:
    angles = f"tilt {plane.tilt:g}°, azimuth {plane.azimuth:g}° from north"
    if plane.kind == SUN_FACING.kind:
        return "two-axis tracker, facing the sun"
    if plane.kind == "one_axis":
        backtracks = ", backtracking" * plane.backtrack
        return f"one-axis tracker to ±{plane.max_angle:g}°{backtracks}; axis {angles}"
    return f"fixed, {angles}" if plane.tilt else "horizontal, fixed"


def shade(sensor: Sensor) -> str:
    if band := sensor.shadow_band:
        return f"band, width {band.width:g} at radius {band.radius:g}"
    return NOT_RECORDED if is_shaded(sensor) else "none configured"


def is_shaded(sensor: Sensor) -> bool:
    """Tell whether the sensor is shaded, always or at times."""
    return sensor.role == "diffuse" or not (sensor.comparable or sensor.travelling)


def corrections(sensor: Sensor, offset: ZeroOffset | None, rsi: bool = False) -> str:
    """Describe the corrections that were applied to the sensor's signal.

    `offset` is None if the store did not keep it, as for a reference.
    """
    applied = []
    if offset is None and sensor.zero_offset != "none":
        applied.append(f"zero offset from {_OFFSETS[sensor.zero_offset]}, value {NOT_RECORDED}")
    elif offset is not None and offset.source != "none":
        signal = "W/m²" if sensor.relative else "µV"
        level = number(offset.level, "z.1f", signal)
        slope = f" {number(offset.slope, '+.3g')} × net longwave" if offset.slope else ""
        applied.append(f"zero offset from {_OFFSETS[offset.source]} (last {level}{slope})")
    if sensor.shadow_band is not None:
        applied.append("shadow band, for an isotropic sky")
    if rsi:
        applied.append("the procedure's functions")
    if sensor.reference and sensor.curve is not None:
        applied.append("its known temperature response")
    return "; ".join(applied) or "none"


def polynomial(curve: Curve) -> str:
    terms = (
        f" {'−' if c < 0 else '+'}\N{NO-BREAK SPACE}{number(abs(c), '.3e')}{power}"
        for c, power in zip(curve.coefficients[1:], _POWERS[1:], strict=False)
    )
    return f"R(T) = R × (1{''.join(terms)}), d = T − {number(curve.reference, 'g', '°C')}"

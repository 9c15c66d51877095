"""The plots of a report. Where the data for one is lacking, a sentence says why."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from plugin.engine.model import phrases
from plugin.engine.model.results import Points, Result
from plugin.engine.numerics.arrays import Floats, Mask
from plugin.report import canvas, constant_changes, formatting
from plugin.report.canvas import BLUE, GREY, ORANGE, PALE_GREEN, RED
from plugin.report.document import Document, SensorHistory
from plugin.store.entries import OPEN, Decision

# Rejected points are shown up to this share of the used points' range beyond that range.
_MARGIN = 0.5
_LEAST_SCALE_PERCENT = 0.25
_NOT_APPLIED = (*OPEN, Decision.BLOCKED, Decision.REJECTED, Decision.REFUSED)


@dataclass(frozen=True)
class Plot:
    title: str
    image: str | None = None  # a data URI
    remark: str = ""  # a key to the image, or why there is none


def of_sensor(document: Document, result: Result) -> list[Plot]:
    points = result.estimate.points
    with canvas.styled():
        plots = [Plot("Fitted line and residuals", remark="The method kept no points.")]
        if points is not None and points.time:
            plots = [_line(points), _residuals(points)]
        if document.kind(result) == "certificate":
            plots += [_directional(document, result), _temperature(result)]
        return [*plots, _history(document, result)]


def _limits(values: Floats, used: Mask) -> tuple[float, float]:
    """Return axis limits that fit the used points, so that an outlier does not squeeze them."""
    core = values[used] if used.sum() > 1 else values
    reach = _MARGIN * float(np.ptp(core))
    low, high = max(values.min(), core.min() - reach), min(values.max(), core.max() + reach)
    pad = 0.05 * (high - low) or 0.01 * abs(high) or 1.0
    return float(low - pad), float(high + pad)


def _scatter(plot: Axes, x: Floats, y: Floats, points: Points) -> str:
    """Draw the points. Return a remark on those off the scale, which are drawn at its edge."""
    used = np.array(points.used, dtype=np.bool_)
    known = np.isfinite(x + y)
    x, y, used = x[known], y[known], used[known]
    if not len(x):
        return ""
    low, high = _limits(y, used)
    beyond = (y < low) | (y > high)
    canvas.dots(plot, x[used], y[used], BLUE, "used")
    if not used.all():
        shown = x[~used], np.clip(y[~used], low, high)
        plot.plot(*shown, "x", color=RED, markeredgewidth=0.7, label="rejected", clip_on=False)
    plot.set_ylim(low, high)
    return f" Off the scale, and drawn at its edge: {beyond.sum()}." if beyond.any() else ""


def _line(points: Points) -> Plot:
    plot, x = canvas.axes(points.x_label, points.y_label), np.array(points.x)
    beyond = _scatter(plot, x, np.array(points.y), points)
    ends = np.array([x.min(), x.max()])
    fitted = points.slope * ends + points.intercept
    plot.plot(ends, fitted, color=ORANGE, linewidth=0.6, label="fit")
    count = phrases.count(len(x), "point")
    return Plot("Fitted line", canvas.image(plot), f"An even sample of {count}.{beyond}")


def _residuals(points: Points) -> Plot:
    plot = canvas.axes("Date (UTC)", "Residual, %")
    beyond = _scatter(plot, canvas.days(points.time), np.array(points.residual_percent), points)
    plot.axhline(0, color=ORANGE, linewidth=0.6)
    canvas.date_axis(plot)
    return Plot("Residuals over time", canvas.image(plot), f"The signal against the fit.{beyond}")


def _percent(relative: list[float | None]) -> Floats:
    return 100 * (np.array(relative, dtype=np.float64) - 1)


def _baseline(plot: Axes) -> None:
    """Draw the zero line, and keep the scale so wide that noise does not look like a response."""
    plot.axhline(0, color=GREY, linewidth=0.6)
    plot.update_datalim([(0, -_LEAST_SCALE_PERCENT), (0, _LEAST_SCALE_PERCENT)], updatex=False)


def _directional(document: Document, result: Result) -> Plot:
    title, response = "Directional response", result.estimate.directional
    if response is None or not response.bins:
        in_sun = document.plant[result.sensor].role == "global"
        why = (
            "There was too little data to find it."
            if in_sun
            else "It is found for global pyranometers only."
        )
        return Plot(title, remark=why)
    plot = canvas.axes("Angle of incidence, °", "From the constant, %")
    angles = [each.angle for each in response.bins]
    morning = _percent([each.morning for each in response.bins])
    afternoon = _percent([each.afternoon for each in response.bins])
    _baseline(plot)
    plot.plot(angles, morning, "o-", color=BLUE, label="morning")
    plot.plot(angles, afternoon, "s--", color=ORANGE, label="afternoon")
    remark = "Median constant in the sun."
    remark += " The temperature's effect is left in." * (result.curve is not None)
    return Plot(title, canvas.image(plot), remark)


def _temperature(result: Result) -> Plot:
    title, response, curve = "Temperature response", result.temperature, result.curve
    if response is None:
        return Plot(title, remark="No curve was fitted.")
    if curve is None:  # a plot of the temperature classes alone would suggest a response
        return Plot(title, remark=f"No curve: {response.reason or 'no reason was recorded'}.")
    plot = canvas.axes(f"Temperature of {response.source or 'the sensor'}, °C", "Change of R, %")
    _baseline(plot)
    if classes := response.classes:
        warmth = [each.temperature for each in classes]
        plain, separated = [each.plain for each in classes], [each.separated for each in classes]
        plot.plot(warmth, _percent(plain), "s", color=GREY, ms=4, fillstyle="none", label="plain")
        plot.plot(warmth, _percent(separated), "o", color=BLUE, label="separated")
    grid = np.linspace(*curve.range, 25, dtype=np.float64)
    plot.plot(grid, 100 * (curve.at(grid) - 1), color=ORANGE, label="curve")
    key = "Plain classes include the effect of the sun's height; separated ones do not."
    return Plot(title, canvas.image(plot), key)


def _history(document: Document, result: Result) -> Plot:
    title, end = "Constant history", document.outcome.end
    history = document.histories.get(result.sensor, SensorHistory())
    found = [entry for entry in history.entries if entry.responsivity]
    own = result.responsivity if document.kind(result) == "certificate" else None
    if own is None and not found:
        return Plot(title, remark="There is no accepted result.")
    plot = canvas.axes("End of the data (UTC)", formatting.constant_heading(result))
    in_force = _in_force(plot, document, result, history)
    for label, colour, doubted in (("results", BLUE, False), ("not applied", RED, True)):
        some = [entry for entry in found if (entry.decision in _NOT_APPLIED) == doubted]
        values = [formatting.constant(result, entry.responsivity) for entry in some]
        times = canvas.days([entry.data_end for entry in some])
        canvas.dots(plot, times, np.array(values, np.float64), colour, label, size=3)
    if value := formatting.constant(result, own):
        plot.plot([], [], "D", color=ORANGE, label="this one")
        bar = value * (formatting.repeatability(result.estimate) or 0.0) / 100
        plot.errorbar(canvas.days([end]), [value], bar, fmt="D", color=ORANGE)
    for swap in canvas.days(history.swaps):
        plot.axvline(swap, color=GREY, linestyle=":")
    canvas.date_axis(plot)
    tolerance = document.plant[result.sensor].tolerance_percent
    remarks = [f"The band is the tolerance, ±{tolerance:g} %."] * in_force
    remarks += ["The bar is the repeatability."] * (own is not None)
    remarks += ["A dotted line is a swap."] * bool(history.swaps)
    remarks += ["No results are stored."] * (not found)
    remarks += filter(None, [constant_changes.listed(constant_changes.among(history.constants))])
    return Plot(title, canvas.image(plot), " ".join(remarks))


def _in_force(plot: Axes, document: Document, result: Result, history: SensorHistory) -> bool:
    """Draws the constants, with the tolerance around them. False if the sensor has had none."""
    outcome = document.outcome
    steps = [(constant.since, constant.responsivity) for constant in history.constants]
    steps = steps or [(outcome.start, result.constant)]
    if not any(value for _, value in steps):
        return False
    times = [time for time, _ in steps]
    last = max(outcome.end, times[-1], *(entry.data_end for entry in history.entries))
    times[0] = min(times[0], outcome.start)  # the configured constant is older than the store
    shown = [formatting.constant(result, value) for _, value in (*steps, steps[-1])]
    days, values = canvas.days([*times, last]), np.array(shown, dtype=np.float64)
    margin = values * document.plant[result.sensor].tolerance_percent / 100
    plot.fill_between(days, values - margin, values + margin, step="post", color=PALE_GREEN, lw=0)
    plot.step(days, values, where="post", color=GREY, label="in force")
    return True

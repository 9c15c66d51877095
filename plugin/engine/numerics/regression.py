"""Straight lines through records: plain least squares, and Tukey's biweight."""

from dataclasses import dataclass

import numpy as np

from plugin.engine.numerics.arrays import Floats, Groups, Ints, median, robust_deviation

TUKEY = 4.685  # in standard deviations: 95 % efficiency on normal errors
# The following values are judgements.
_ITERATIONS = 30  # at most, for each set of scales
_CONVERGED = 1e-7  # change of slope and intercept in one iteration, as a fraction of the intercept
_MIN_CLASS = 8  # records, for a class of sky to have a scatter of its own


@dataclass(frozen=True)
class Line:
    """y = slope·x + intercept, with the weight that each point had. NaN when undetermined."""

    slope: float
    intercept: float
    weights: Floats

    def residuals(self, x: Floats, y: Floats) -> Floats:
        """Return y minus the line at x, in the unit of y."""
        residuals: Floats = y - self.slope * x - self.intercept
        return residuals


def biweight(scaled: Floats) -> Floats:
    """Return Tukey's weight (1 − (r / 4.685)²)² for residuals r in standard deviations.

    The weight is 0 beyond 4.685.
    """
    weights: Floats = np.square(np.maximum(1 - np.square(scaled / TUKEY), 0.0))
    return weights


def least_squares(x: Floats, y: Floats, weights: Floats | None = None) -> Line:
    """Return the weighted least-squares line. Slope and intercept are NaN if x does not vary."""
    w = np.ones_like(x) if weights is None else weights
    wx = w * x
    # Not `@`: on long windows BLAS would start threads, which cost more than they save.
    products = (np.einsum("i,i", a, b) for a, b in ((w, y), (wx, x), (wx, y)))
    slope, intercept = _solve(np.array([w.sum(), wx.sum(), *products]))
    return Line(float(slope), float(intercept), w)


def robust(x: Floats, y: Floats, start: Line, classes: Ints, floor: float) -> Line:
    """Return the line by iteratively reweighted least squares with Tukey's biweight.

    `start` must be a line that outliers have not moved. Each of the `classes` of points is weighted
    by its own scatter, which is at least `floor`, in the unit of y. A single scale would be set by
    the class that scatters least, and the other classes would be rejected.
    """
    line = start
    for _ in range(2):  # the second pass takes the scales from the converged line
        scale = class_scales(line.residuals(x, y), classes, floor)
        precision = np.square(floor / scale)
        for _ in range(_ITERATIONS):
            last = line
            line = least_squares(x, y, precision * biweight(last.residuals(x, y) / scale))
            change = abs(line.slope - last.slope) + abs(line.intercept - last.intercept)
            if not change > _CONVERGED * abs(line.intercept):
                break
    return line


def class_scales(residuals: Floats, classes: Ints, floor: float) -> Floats:
    """Return for each point the robust standard deviation of its class, but at least `floor`.

    A class with few points takes the deviation of all points.
    """
    scales = np.full(int(classes.max(initial=0)) + 1, robust_deviation(residuals))
    for number in range(len(scales)):
        members = residuals[classes == number]
        if len(members) >= _MIN_CLASS:
            scales[number] = robust_deviation(members)
    floored: Floats = np.maximum(scales, floor)
    return floored[classes]


def resistant(x: Floats, y: Floats, order: Floats) -> Line:
    """Return a line through medians, which outliers hardly move.

    The points are split in two at the middle of the range of `order`, ignoring its outer 2 % at
    each end. The line leaves a median residual near zero in both parts. It is NaN if they have the
    same median x, or if one is empty.
    """
    ranked = np.sort(order)
    trim = len(ranked) // 50
    upper = order > (ranked[trim] + ranked[-1 - trim]) / 2
    x1, y1, x2, y2 = x[upper], y[upper], x[~upper], y[~upper]
    run = median(x1) - median(x2)
    if not abs(run) > 0:
        return Line(np.nan, np.nan, np.zeros_like(x))
    slope = (median(y1) - median(y2)) / run
    for _ in range(2):
        slope += (median(y1 - slope * x1) - median(y2 - slope * x2)) / run
    return Line(slope, median(y1 - slope * x1), np.ones_like(x))


def without_each(groups: Groups, x: Floats, y: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the slope and the intercept with each group left out in turn, at unchanged weights."""
    wx = weights * x
    sums = np.array([groups.sum(term) for term in (weights, wx, weights * y, wx * x, wx * y)])
    return _solve(sums.sum(axis=1, keepdims=True) - sums)


def _solve(sums: Floats) -> tuple[Floats, Floats]:
    total, sum_x, sum_y, sum_xx, sum_xy = sums
    determinant = total * sum_xx - sum_x**2
    determinant = np.where(determinant > 1e-12 * total * sum_xx, determinant, np.nan)
    slope = (total * sum_xy - sum_x * sum_y) / determinant
    return slope, (sum_y * sum_xx - sum_x * sum_xy) / determinant


def solve(normal: Floats, evidence: Floats) -> Floats:
    """Return the coefficients c that solve the normal equations `normal` · c = `evidence`."""
    return np.asarray(np.linalg.solve(normal, evidence), dtype=np.float64)

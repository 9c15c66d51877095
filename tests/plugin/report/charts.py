"""Reads a chart's shapes back into the values of its axes."""

import re

import numpy as np

DATA_KINDS = ("day", "own", "expected")


def drawn(chart, *kinds):
    """The x and the y of each point of these kinds, to a thousandth of the axes."""
    path = "".join(shape.path for shape in chart.shapes if shape.kind in kinds)
    x, y = np.array(re.findall(r"[ML](\d+) (\d+)", path), float).reshape(-1, 2).T / 1000
    (left, right), (low, high) = chart.span, chart.limits
    return left + x * (right - left), high - y * (high - low)


def between(chart, start, end, *kinds):
    """The values of the points between two places on the x axis."""
    x, y = drawn(chart, *kinds)
    return y[(x >= start) & (x <= end)]

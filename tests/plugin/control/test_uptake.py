"""A plant that takes our constant unseen is found by the step in its signal."""

import math

import pytest

from plugin.control.identity import uptake
from plugin.control.identity.instruments import Use
from plugin.engine.model.plant import Curve
from plugin.engine.model.results import Coverage, Estimate, Result
from plugin.store.entries import Constant, PlantConstant
from tests.cases import DAY


@pytest.mark.parametrize("celsius", [-1.0, 0.0, 1.0])
def test_the_step_of_a_curve_is_taken_at_the_days_temperature(celsius):
    """The constant stays at 10, and the curve makes it 4 % larger at 0 °C."""
    curve = Curve(20.0, (1.0, -0.002), (-20.0, 40.0))
    step = -math.log(1 - 0.002 * (celsius - 20))
    days = tuple((day * DAY, step * (day >= 10)) for day in range(1, 15))
    coverage = Coverage(0.0, 15 * DAY, 1, 14, (0, 0), (0, 0), (celsius,) * 3)
    result = Result("ghi", Estimate("m", 10.0, coverage=coverage), days=days)
    offer = Constant("ghi", 9 * DAY, "automatic", 10.0, 10.0, 10.0, 10.0, curve=curve)
    plant = PlantConstant("config", 0.0, 0.0, 10.0)
    found = uptake.taken(result, Use.SCALES_WITH_CURVE, plant, [offer], 15 * DAY)
    assert (found.curve, found.since) == (curve, 11 * DAY)

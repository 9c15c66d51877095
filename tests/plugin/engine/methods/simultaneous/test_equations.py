"""Claim 1 of EP 3 839 452, on signals that are worked out here from known irradiances."""

import numpy as np
import pytest

from plugin.engine.methods.simultaneous import equations
from plugin.engine.numerics import regression


def test_the_line_through_three_skies_gives_both_responsivities():
    # R_dir 8, R_dif 12 and R_gbl 10 µV/(W/m²). Direct 900, 400 and 0 W/m² at a cosine of 0.5,
    # with a diffuse of 50, 200 and 300, so a global of 500, 400 and 300.
    beam = equations.projected(np.array([7200.0, 3200.0, 0.0]), np.full(3, 0.5))
    x, y = equations.coordinates(
        beam, np.array([600.0, 2400, 3600]), np.array([5000.0, 4000, 3000])
    )
    assert (x, y) == (pytest.approx([0.12, 0.6, 1.2]), pytest.approx([0.72, 0.4, 0.0]))
    line = regression.least_squares(x, y)
    assert equations.responsivities(line.slope, line.intercept, 8.0) == pytest.approx((12, 10))


def test_a_line_that_runs_the_wrong_way_gives_none():
    assert np.isnan(equations.responsivities(0.5, -0.8, 8.0)).all()


def test_each_pyrheliometer_counts_once_however_many_partners_it_had():
    assert equations.mean_over_pairs([[10.0, 10.2, 10.4], [11.0]]) == pytest.approx(10.6)

import numpy as np
import pytest
from pytest import approx

from plugin.engine.methods.sun_and_shade import similarity
from tests.cases import percent_off, standing
from tests.plugin.engine.methods.setups import Shading, readings


def test_both_forms_of_the_transfer_by_hand():
    other, own = np.array([1000.0, 1100, 1200, 1300]), np.array([830.0, 910, 990, 1070])
    assert similarity.transfer(other, own, czech=False) == approx((3800 / 4600, 0))
    assert similarity.transfer(other, own, czech=True) == approx((0.8, 30))
    # A sky that stayed the same determines no slope.
    assert similarity.transfer(np.array([1000.0, 1001]), np.array([800.0, 801]), True) == approx(
        (1601 / 2001, 0)
    )


def test_points_and_series_that_depart_are_rejected_by_hand():
    # Responsivities 10, 10.09, 10.11, 10, 10; then 10.02 twice; then 10.5 twice.
    signal = [5000, 5045, 5055, 5000, 5000, 5010, 5010, 5250, 5250]
    used, rejected = similarity.screened(readings([0] * 5 + [1, 1, 2, 2], signal, 500))
    assert used.tolist() == [True, True, False, True, True, True, True, False, False]
    assert list(rejected.values()) == [1, 2]


@pytest.mark.parametrize(
    ("sun", "shade", "method", "keys"),
    [
        (2400, 1200, "similarity", {}),
        (3600, 480, "similarity", {"options": ["czech"], "sensitivity": None}),
        (2400, 1200, None, {"shade": "disc"}),
    ],
)
def test_it_recovers_the_truth_with_no_constant_for_the_other_sensor(sun, shade, method, keys):
    outcome = Shading(sun, shade).calibrate(method, compare=True, **keys)
    result = outcome.results["ghi"]
    assert result.estimate.method == "similarity"
    assert percent_off(result, 10.0) == approx(0, abs=0.3), result.estimate.reasons
    assert standing(outcome) == set()
    assert not any(other.accepted for other in result.others)


@pytest.mark.parametrize(("method", "phase"), [("similarity", 1200), ("iso9846-alternating", 180)])
def test_sun_past_the_shade_is_refused(method, phase):
    campaign = Shading(phase, phase, step=60, days=8, cloudiness=-0.4, leak=0.02)
    result = campaign.calibrate(method).results["ghi"]
    assert "the shade does not cover it" in result.estimate.reasons[-1]

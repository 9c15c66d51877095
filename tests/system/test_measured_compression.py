"""`make accuracy` has every month, deviation and kind. Here are three of them."""

import numpy as np
import pytest

from tests.cases import measured, write_config
from tests.command import heliocal
from tests.compressed import compare

pytestmark = [pytest.mark.data, pytest.mark.node]


@pytest.mark.parametrize(
    ("month", "way", "deviation"),
    [("May", "linear", 10), ("March", "linear", 15), ("April", "stepped", 15)],
)
@pytest.mark.slow
def test_a_compressed_month_is_joined_rightly_or_refused(tmp_path, month, way, deviation):
    found = compare(tmp_path, month, way, deviation, from_a_server=True)
    assert np.abs(found.told).max() < 0.2
    assert np.isnan(found.unset).all() if way == "linear" else np.abs(found.unset).max() < 0.2
    assert all("signals.interpolation" in reason for reason in found.reasons)
    assert found.alarms == set()


def test_init_and_check_tell_from_a_file(tmp_path):
    compare(tmp_path, "May", "linear", 10, from_a_server=False)
    points, draft = tmp_path / "points.csv", tmp_path / "draft.toml"
    assert heliocal("init", points, "-o", draft).status == 0
    assert 'interpolation = "linear"  # guess, from the points' in draft.read_text()
    assert heliocal("check", tmp_path / "plant.toml", points).status == 0
    answer = heliocal(
        "check", write_config(tmp_path, measured("seattle-2022-spring").tables), points
    )
    assert (answer.status, "signals.interpolation" in answer.out) == (2, True)

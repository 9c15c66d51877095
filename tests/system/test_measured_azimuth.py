"""A fitted azimuth is as good as it claims. The true ones are those of the data's description."""

import pytest

from plugin.engine.cross_checks import facing
from tests import pv
from tests.cases import measured

pytestmark = pytest.mark.data


@pytest.fixture
def fits(monkeypatch):
    """Each that is made, though it be too rough for the results."""
    found, fit = [], facing.fit

    def recorded(*arguments):
        found.append(fit(*arguments))
        return found[-1]

    monkeypatch.setattr(facing, "fit", recorded)
    return found


@pytest.mark.parametrize("without", [{}, {"dhi": None}], ids=["with its diffuse", "global alone"])
def test_no_month_at_heggelbach_claims_more_than_it_knows(without, fits):
    outcomes = pv.by_month(measured(pv.HEGGELBACH).configured(sensors=without))
    for check in (outcome.results["poa"].check for outcome in outcomes):
        assert check.azimuth is None or abs(check.azimuth - 232.5) <= 5
        assert "seems to face" not in check.summary
    rough = [*filter(None, fits)]
    assert len(rough) >= 3 and all(abs(fit.azimuth - 232.5) < fit.uncertainty for fit in rough)


def test_a_rough_azimuth_still_shows_a_gross_mistake():
    june = measured(pv.HEGGELBACH).part(151, 30).configured(planes={"array": {"azimuth": 210}})
    check = june.calibrate().results["poa"].check
    said, margin = map(float, check.summary.split("seems to face ")[1].split("°")[0].split(" ± "))
    assert check.azimuth is None and abs(said - 232.5) < margin < 20


def test_a_steep_plane_that_faces_south_is_determined(fits):
    check = measured("golden-srrl-2019-03").calibrate().results["poa"].check
    assert abs(check.azimuth - 180) < fits[0].uncertainty < 2


def test_the_months_at_madrid_agree_with_each_other():
    """Nobody has recorded which way that roof faces, but all its sensors lie on it."""
    months = (measured("madrid-2020").part(day, 30).calibrate() for day in range(0, 150, 30))
    checks = (result.check for outcome in months for result in outcome.results.values())
    given = [check.azimuth for check in checks if check and check.azimuth is not None]
    assert len(given) >= 3 and max(given) - min(given) < 2

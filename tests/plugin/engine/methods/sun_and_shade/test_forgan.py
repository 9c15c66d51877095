import numpy as np
import pytest
from pytest import approx

from adapters.errors import InputError
from plugin.engine.methods.sun_and_shade import forgan
from tests.cases import percent_off, standing
from tests.plugin.engine.methods.setups import exchanged

TRUTH = {"ghi": 10.0, "dhi": 12.0}


def event(case, day, sensors=("ghi", "dhi")):
    return {"type": "exchange", "time": case.stamp(day), "sensors": list(sensors)}


def test_the_pair_of_equations_and_the_weights_by_hand():
    # R = 8 and 9. First a beam of 600 and a sky of 100; after the exchange 640 and 80.
    lit, shaded = np.array([5600.0, 900, 600]), np.array([640.0, 6480, 640])
    assert forgan.solve(lit, shaded) == approx((8, 9))
    angle, values, beam = np.array([15.0, 45]), np.array([8.0, 8.3]), np.array([900.0, 600])
    assert forgan.weighted("diffuse", angle, values, beam) == approx(8.2)  # 0.5 and 1
    assert forgan.weighted("global", angle, values, beam) == approx(8.12)


@pytest.mark.parametrize("days", [(4.0,), (2.5, 5.5)])
def test_an_exchange_in_the_config_makes_it_the_default_and_the_only_method(days):
    case = exchanged(*days)
    outcome = case.configured(events=[event(case, day) for day in days]).calibrate(compare=True)
    for name, result in outcome.results.items():
        assert (result.estimate.method, result.others) == ("forgan", ())
        assert percent_off(result, TRUTH[name]) == approx(0, abs=0.3), result.estimate.reasons
    assert standing(outcome) == set()


def test_the_signals_alone_show_the_exchange_with_no_constants():
    unknown = {name: {"sensitivity": None} for name in TRUTH}
    for name, result in (
        exchanged(4.0).configured(sensors=unknown).calibrate("forgan").results.items()
    ):
        assert percent_off(result, TRUTH[name]) == approx(0, abs=0.3), result.estimate.reasons


def test_minutes_that_break_the_sum_are_rejected():
    case = exchanged(4.0).scaled("ghi", 0.9, 5.4, 5.6)
    result = case.calibrate("forgan").results["ghi"]
    assert sum(result.estimate.rejected.values()) > 100
    assert percent_off(result, 10.0) == approx(0, abs=0.3)


def test_once_the_exchange_has_left_the_window_the_usual_method_returns():
    case = exchanged(1.0)
    later = case.configured(events=[event(case, 1.0)]).part(1.1, 6.9).calibrate()
    assert later.results["ghi"].estimate.method == "simultaneous"


def test_an_exchange_that_the_signals_do_not_show_is_refused():
    case = exchanged(0.0)
    result = case.configured(events=[event(case, 4.0)]).calibrate().results["ghi"]
    assert "before and after an exchange with dhi" in result.estimate.reasons[0]


def test_an_exchange_must_name_a_global_and_a_diffuse_sensor():
    case = exchanged(4.0)
    with pytest.raises(InputError, match=r"events\[1\].sensors: must name the global and"):
        case.configured(events=[event(case, 4.0, ("ghi", "dni"))]).job()

"""Rotating shadowband irradiometers. The numbers are worked from the SFERA II report D11.5."""

import numpy as np
import pytest
from pytest import approx

from adapters.errors import InputError
from plugin.engine.methods.rsi import corrections, kern, king, procedures, reference_soiling
from plugin.engine.methods.rsi.campaign import Campaign
from plugin.engine.model.plant import RsiCorrection
from plugin.engine.solar import spectrum
from tests.cases import standing
from tests.plugin.engine.methods.setups import RSI_IDS, king_rsi, rsi_plant, with_rsi


def array(*values):
    return np.array(values, dtype=float)


def raw(global_, diffuse, zenith=60.0, air_mass=2.0, temperature=25.0):
    circumstances = (np.full(len(global_), v) for v in (temperature, zenith, air_mass, 800.0, 80.0))
    return corrections.Raw(array(*global_), array(*diffuse), *circumstances)


def test_the_smooth_functions():
    assert king.temperature_factor(array(5, 25, 45)) == approx([1.0164, 1, 0.9836])
    assert king.temperature_factor(array(45), king.GEUDER_ALPHA) == approx([0.986])
    assert king.sensor_temperature(array(20, 20), array(0, 1000)) == approx([19.5, 24.147])
    assert king.spectral_factor(array(1, 1.5, 5)) == approx([0.9799541, 0.9996852, 1.0769625])
    assert king.cosine_factor(array(0, 45, 80)) == approx([1, 1.01376955, 0.9048352])
    # 200 · 0.9918 / (1.0769625 · 0.9048352 · 1.030264)
    assert king.corrected_global(*array(200, 35, 5, 80)[:, None]) == approx([197.5766], abs=1e-3)


@pytest.mark.parametrize(
    ("zenith", "factor"),
    [(75, 1), (75.1, 0.999858), (80.9, 1.044216), (81, 1.045927), (83.1, 1.008795), (83.2, 1)],
)
def test_the_cat_ear_on_both_sides_of_each_break(zenith, factor):
    assert king.cat_ear_factor(array(zenith)) == approx([factor], abs=1e-6)


@pytest.mark.parametrize(
    ("global_", "added"), [(500, 21.79059), (865.2, 26.89449), (865.3, 26.91623), (1000, 30.36)]
)
def test_the_diffuse_correction_on_both_sides_of_its_break(global_, added):
    assert king.corrected_diffuse(array(100), array(global_)) == approx([100 + added], abs=1e-4)


def test_vigking_applies_its_three_factors_by_hand():
    # At 60° and air mass 2, F_A = 1.0168488 and F_B = 0.9880096.
    correction = RsiCorrection(
        corrections.VIGKING, (1, 1), {"global": 1.25, "diffuse": 1.1, "direct": 0.99}
    )
    values = corrections.calibrated(raw([400 * 1.0168488 * 0.9880096], [80]), correction)
    assert [value[0] for value in values.values()] == approx([500, 111.96965, 768.30009])


def test_vigking_finds_its_factor_within_the_limits_by_hand():
    gain = 1.0168488 * 0.9880096
    # The third record is 28.6 % off. The fourth has a reference under 10 W/m².
    records = raw([500 * gain, 1000 * gain, 500 * gain, 9 * gain], [78.2, 69.6, 78.2, 7])
    reference = {"global": array(520, 1020, 700, 9.9), "diffuse": array(100, 100, 100, 9)}
    campaign = Campaign(
        np.arange(4), records, reference | {"direct": array(850, 1860, 1200, 2)}, (1, 1)
    )
    fit = procedures.Fit(campaign, RsiCorrection(corrections.VIGKING, (1, 1)))
    procedures.vigking(fit, None)
    assert fit.used["global"].tolist() == [True, True, False, False]
    assert fit.correction.factors["global"] == approx(1.024)  # 1280000 / 1250000
    # Then the diffuse is 100.154 and 100.552, and with its factor the direct 824.40 and 1847.60.
    assert fit.correction.factors["diffuse"] == approx(0.99648, abs=1e-5)
    assert fit.correction.factors["direct"] == approx(1.01075, abs=1e-5)


def test_dlr2008_on_both_sides_of_2_w_m2_by_hand():
    functions = {
        "diffuse_spectral": ((0, 1.0), (80, 1.4)),
        "global_air_mass": ((1, 1.0), (3, 0.98)),
    }
    correction = RsiCorrection(
        corrections.DLR2008, (1, 1), {"global": 1.02, "diffuse": 1.05}, functions
    )
    records = raw([500, 200, 200], [100, 198.99, 199.01])  # DNI of 800, 2.02 and 1.98 W/m²
    assert records.spectral_parameter[0] == approx(40)
    values = corrections.calibrated(records, correction)
    assert values["global"] == approx([504.9, 201.96, 201.96])
    assert values["diffuse"] == approx([126, 208.9502, 1.05 * 201.96])
    assert values["direct"] == approx([757.8, 0, 0])


def test_vignola_by_hand():
    functions = {
        "direct_clear_sky": ((45, 1.0), (75, 0.96)),
        "direct_zenith": ((45, 1.0), (75, 1.02)),
        "diffuse_clear_sky": ((45, 1.0), (75, 0.9)),
        "cloud_weight": ((0, 0.0), (1, 1.0)),
    }
    correction = RsiCorrection(
        corrections.VIGNOLA, (1, 1), {"direct": 1.05, "diffuse": 1.4}, functions
    )
    values = corrections.calibrated(
        raw([400], [200], temperature=35), correction
    )  # half the clear beam
    direct = 400 * 0.9918 * 1.05 * 0.98 * 1.01
    diffuse = 200 * 0.9918 * (1.4 * 0.95 + 1.05 * 0.98) / 2
    assert [value[0] for value in values.values()] == approx(
        [direct / 2 + diffuse, diffuse, direct]
    )


def test_the_modelled_beam_reddens_towards_the_horizon():
    direct, diffuse = map(dict, spectrum.clear_sky_factors(0.0, 0.2))
    assert direct[45] == diffuse[45] == 1
    assert direct[0] > 1 > direct[60] > direct[75] > 0.9


def test_kern_rejects_series_over_5_percent_from_the_mean_by_hand():
    mean, near = kern.mean_of_series(array(1.00, 1.02, 0.98, 1.06, 1.09))  # whose mean is 1.03
    assert (mean, near.tolist()) == (approx(1.015), [True, True, True, True, False])


def test_soiling_grows_evenly_up_to_each_cleaning_by_hand():
    time = np.arange(0, 4.5 * 86400, 600.0)
    relative = np.where((time > 1.9 * 86400) & (time < 2 * 86400), 0.98, 1.0)
    clean, count = reference_soiling.cleanliness([0.0, 2 * 86400.0], time, relative, time)
    days = [clean[round(day * 144)] for day in (0, 1, 1.75, 2, 3, 4.25)]
    assert (days, count) == (approx([1, 0.99, 0.9825, 1, 0.99, 0.98]), 1)


def factors(outcome):
    estimate = outcome.results["rsi_ghi"].estimate
    assert estimate.accepted, estimate.reasons
    return estimate.factors


def test_vigking_is_the_default_and_recovers_the_truth():
    outcome = king_rsi(1.04, 0.95).calibrate(compare=True)
    truth = {"global": 1.04, "diffuse": 0.95, "direct": 1.0}
    assert factors(outcome) == approx(truth, rel=0.01)
    for role, name in RSI_IDS.items():
        result = outcome.results[name]
        assert result.estimate.method == "rsi-vigking"
        assert result.correction_factor == approx(truth[role], rel=0.01)
        assert all(other.method.startswith("rsi-") and other.accepted for other in result.others)
    assert standing(outcome) == set()


@pytest.mark.parametrize("method", ["rsi-vigking", "rsi-kern"])
def test_the_method_alone_finds_the_channels_and_the_air_serves_for_temperature(method):
    case = king_rsi(1.04, 1.04, named=False).configured(sensors={"rsi_ghi": {"temperature": None}})
    outcome = case.calibrate(method)
    assert factors(outcome)["global"] == approx(1.04, rel=0.01)
    assert standing(outcome) == set()


def test_a_voltage_gives_the_same_constants_from_any_start():
    case = king_rsi(1.04, 0.95).scaled("rsi_ghi", 0.01).scaled("rsi_dhi", 0.01)
    found = []
    for start in (10.0, 20.0, None):
        keys = {name: {"unit": "mV", "sensitivity": start} for name in ("rsi_ghi", "rsi_dhi")}
        results = case.configured(sensors=keys).calibrate().results
        found.append([results[name].sensitivity for name in keys])
    assert found[0][0] == approx(10 / 1.04, rel=0.01)
    assert found[1] == approx(found[0], rel=1e-4)
    assert found[2] == approx(found[0], rel=1e-4)


@pytest.mark.parametrize("hour", [7, 11])
def test_dirt_on_the_reference_is_corrected_between_cleanings(hour):
    case = king_rsi(1.0, 1.0)
    dirty = case.scaled("dni", 1 - 0.05 * ((case.day - hour / 24) % 5) / 5)
    assert factors(dirty.calibrate())["global"] < 0.985
    cleanings = [
        {"type": "cleaning", "time": case.stamp(day + hour / 24)} for day in range(0, 30, 5)
    ]
    corrected = factors(dirty.configured(events=cleanings).calibrate())
    assert corrected == approx(dict.fromkeys(RSI_IDS, 1.0), rel=0.01)


def silicon(beam_factor, sky_factor, alpha):
    """A photodiode that reads the beam and the blue sky off by these factors at the angle given."""
    weather = rsi_plant().weather
    light, body = weather.light(), weather.air + 3
    cosine = np.cos(np.radians(weather.zenith))
    gain = (1 + 0.06 * (0.7071 - cosine)) / (1 - alpha * (body - 25))
    clear = weather.light().net_longwave / -85 - 20 / 85  # 1 under a clear sky, 0 under cloud
    diffuse = light.diffuse * gain * (clear / sky_factor + (1 - clear) / beam_factor)
    direct = light.direct * gain / beam_factor
    signals = {"global": direct * cosine + diffuse, "diffuse": diffuse, "direct": direct}
    return with_rsi(signals | {"body": body})


def test_vignola_recovers_the_truth_and_says_where_its_functions_came_from():
    outcome = silicon(1.03, 1.3, 8.2e-4).calibrate("rsi-vignola2017")
    assert factors(outcome) == approx({"direct": 1.03, "diffuse": 1.3}, rel=0.01)
    notes = outcome.results["rsi_dhi"].estimate.notes
    assert "Function direct_clear_sky: from a clear-sky model" in notes
    assert "Function cloud_weight: fitted on site" in notes
    assert all(r.estimate.figures["rmsd_percent"] < 2.5 for r in outcome.results.values())


@pytest.mark.parametrize("given", [False, True])
def test_dlr2008_recovers_the_truth_with_fitted_and_with_given_functions(given):
    weather = rsi_plant().weather
    light, body = weather.light(), weather.air + 3
    cosine = np.maximum(np.cos(np.radians(weather.zenith)), 0.03)
    air_mass = 0.967 / (cosine + 0.50572 * (96.07995 - np.minimum(weather.zenith, 90)) ** -1.6364)
    warmth = 1 - 7e-4 * (body - 25)
    global_ = light.global_ / (1.03 * warmth * (1 - 0.004 * (air_mass - 1.5)))
    diffuse = light.diffuse / (1.04 * warmth)
    for _ in range(12):  # the spectral parameter is made of the raw values
        parameter = (
            np.maximum(global_ - diffuse, 0) / cosine * global_ / np.maximum(diffuse, 1) ** 2
        )
        diffuse = light.diffuse / (1.04 * warmth * (1 + 0.002 * np.minimum(parameter, 150)))
    case = with_rsi({"global": global_, "diffuse": diffuse, "direct": light.direct, "body": body})
    functions = {
        "global_air_mass": [[1, 1.002], [11.5, 0.96]],
        "diffuse_spectral": [[0, 1], [150, 1.3]],
    }
    if given:
        case = case.configured(sensors={"rsi_ghi": {"rsi": {"functions": functions}}})
    outcome = case.calibrate("rsi-dlr2008")
    assert factors(outcome) == approx({"global": 1.03, "diffuse": 1.04}, rel=0.01)
    origin = "from the config" if given else "fitted on site"
    assert f"Function diffuse_spectral: {origin}" in outcome.results["rsi_dni"].estimate.notes


@pytest.mark.parametrize("method", ["rsi-vigking", "rsi-kern", "rsi-dlr2008", "rsi-vignola2017"])
def test_too_little_data_is_refused(method):
    case = king_rsi(1.0, 1.0)
    for short in (case.part(0, 8), case.part(0, 0.2), case.scaled("rsi_ghi", np.nan)):
        assert (
            "beside the references"
            in short.calibrate(method).results["rsi_ghi"].estimate.reasons[0]
        )


def test_raw_values_near_the_25_percent_limit_are_refused():
    for result in king_rsi(1.34, 1.34).calibrate().results.values():
        assert not result.estimate.accepted


@pytest.mark.parametrize(
    ("sensors", "message"),
    [
        ({"rsi_ghi": {"rsi": {"diffuse": "dni"}}}, "rsi.diffuse: no sensor 'dni' has the role"),
        ({"rsi_ghi": {"rsi": {"diffuse": "dhi"}}}, "dhi.reference: does not fit a channel"),
        ({"rsi_dhi": {"method": "simultaneous"}}, "use an rsi- method"),
        ({"rsi_ghi": {"rsi": {"functions": {"direct_zenith": [[9, 1], [3, 1]]}}}}, "out of order"),
    ],
)
def test_a_wrong_config_is_named(sensors, message):
    with pytest.raises(InputError, match=message):
        king_rsi(1.0, 1.0).configured(sensors=sensors).job()

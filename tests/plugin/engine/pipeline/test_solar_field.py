"""Planes, stations, corrections, field pyrheliometers, and changes in the field."""

from dataclasses import replace

import numpy as np
import pytest
from pvlib import tracking

from plugin.engine.methods.budget import certified
from plugin.engine.methods.simultaneous.records import Trio, periods
from plugin.engine.screening.field import Field
from plugin.job import dataset
from plugin.simulator.instruments import Mount
from plugin.simulator.synthetic import SyntheticPlant
from tests.cases import DAY, DHI, DNI, GHI, SPRING, message, percent_off, simulated, standing
from tests.replay import replaying

TILTED, ONE_AXIS = Mount(tilt=30, azimuth=200), Mount("one_axis")
FIELD_DNI = replace(DNI, id="field", true=7.0, configured=7.1, reference=False)
POA = replace(GHI, id="poa", mount=TILTED)


def errors(outcome):
    return [percent_off(outcome.results["ghi"], 10), percent_off(outcome.results["dhi"], 12)]


def in_plane(mount):
    return simulated(DNI, replace(GHI, mount=mount), replace(DHI, mount=mount))


def weather(days=20):
    return SyntheticPlant(SPRING, SPRING + days * DAY, ()).weather


@pytest.mark.parametrize("mount", [TILTED, ONE_AXIS, Mount("two_axis")], ids=lambda m: m.kind)
def test_a_pair_in_any_plane_gives_the_truth(mount):
    outcome = in_plane(mount).calibrate()
    assert errors(outcome) == pytest.approx([0, 0], abs=0.15)
    assert outcome.findings == ()


def test_a_measured_angle_serves_and_stowed_days_are_left_out():
    case, sky = in_plane(ONE_AXIS), weather()
    angle = np.nan_to_num(
        tracking.singleaxis(sky.zenith, sky.azimuth, 0, 180, 60, True, 0.35)["tracker_theta"]
    )
    stowed = (case.day > 5) & (case.day < 12)
    flat = {
        name: np.where(stowed, simulated().means[name], case.means[name]) for name in ("ghi", "dhi")
    }
    case = case.altered(angle=angle, stow=stowed * 1.0, **flat).configured(
        planes={"one_axis": {"backtrack": False, "angle": "angle", "stow": "stow"}},
        sensors={"angle": {"role": "tracker_angle", "unit": "deg"}, "stow": {"role": "stow"}},
    )
    outcome = case.calibrate()
    assert errors(outcome) == pytest.approx([0, 0], abs=0.15)
    assert outcome.results["ghi"].removed["tracker stowed"] > 7 * 700


def test_a_lone_tilted_sensor_is_checked_and_never_calibrated():
    result = simulated(DNI, GHI, DHI, replace(POA, configured=9.2)).calibrate()
    poa = result.results["poa"]
    assert poa.sensitivity is poa.correction_factor is None
    assert "a shaded (diffuse) pyranometer is needed in the same plane" in poa.estimate.reasons[0]
    assert poa.check.deviation_percent == pytest.approx(100 * (10 / 9.2 - 1), abs=2)
    assert "comparison gives no constant" in message(result, "CalibrationDrift", "poa")


def test_the_check_finds_a_step_and_a_drift():
    case = simulated(DNI, GHI, DHI, POA, days=42)
    assert standing(case.calibrate()) == set()
    assert standing(case.scaled("poa", 0.95, start=30).calibrate()) == {("SensorSuspect", "poa")}
    drifting = case.scaled("poa", 1 - 0.15 * case.day / 365)
    rates = [c.calibrate().results["poa"].check.drift_percent_per_year for c in (drifting, case)]
    assert rates[0] - rates[1] == pytest.approx(-15, abs=2)


def test_a_shadow_band_is_corrected_and_enters_the_budget():
    case = simulated(DNI, GHI, replace(DHI, band=(7.6, 31.0)))
    outcome = case.calibrate()
    assert errors(outcome) == pytest.approx([0, 0], abs=0.15)
    assert "shadow band" in [term.name for term in outcome.results["dhi"].estimate.budget]
    assert errors(case.configured(sensors={"dhi": {"shadow_band": None}}).calibrate())[1] < -10


@pytest.mark.parametrize("role", ["net_longwave", "longwave"])
def test_the_offset_follows_a_pyrgeometer(role):
    case, sky = simulated(DNI, GHI, replace(DHI, thermal_offset=0.12)), weather()
    emitted = 5.670374e-8 * (case.means["air"] + 273.15) ** 4 * (role == "longwave")
    sensors = {"sky": {"role": role, "unit": "W/m2"}, "dhi": {"zero_offset": "longwave"}}
    sensors["ghi"] = sensors["dhi"]
    result = (
        case.altered(sky=sky.light().net_longwave + emitted)
        .configured(sensors=sensors)
        .calibrate()
        .results["dhi"]
    )
    assert (result.offset.source, result.offset.slope) == (
        "longwave",
        pytest.approx(0.12 * 12, rel=0.02),
    )
    assert abs(percent_off(result, 12)) < 0.1 < abs(errors(case.calibrate())[1])


@pytest.mark.parametrize(
    ("distance", "interval", "expected"),
    [
        (5, 1, (10, 10)),
        (5, 900, (15, 15)),
        (1000, 60, (20, 60)),
        (2000, 60, (30, 120)),
        (1000, 900, (30, 60)),
    ],
)
def test_the_averaging_period_follows_distance_sky_and_logger(distance, interval, expected):
    case = simulated(days=1)
    job = case.job()
    field = Field(job.plant, dataset(job, case.source, job.first, job.stop), job.settings)
    far = replace(job.plant["ghi"], position=(distance, 0.0), interval=interval)
    assert periods(field, Trio(certified(job.plant["dni"]), job.plant["dhi"], far)) == expected


def visited(days=30, leaves=5):
    case = simulated(DNI, FIELD_DNI, GHI, DHI, days=days).scaled("dni", np.nan, start=leaves)
    return case.configured(
        events=[{"type": "exclude", "time": case.stamp(leaves), "sensors": ["dni"]}]
    )


def test_a_field_pyrheliometer_takes_over_from_a_visiting_reference():
    outcome = visited().calibrate()
    assert percent_off(outcome.results["field"], 7) == pytest.approx(0, abs=0.1)
    assert errors(outcome) == pytest.approx([0, 0], abs=0.15)
    chain = outcome.results["dhi"].estimate.chain
    assert [(link.sensor, link.source) for link in chain] == [
        ("dni", "certificate"),
        ("field", "iso9059"),
    ]
    assert outcome.findings == ()


def test_the_transfer_is_stored_and_its_age_enters_the_budget(tmp_path):
    with replaying(visited(days=80), tmp_path) as service:
        service.day(6)
        entries = service.day(80)
        result = service.store.journal.result(entries["ghi"].id)
        assert entries["field"].responsivity is None
        assert percent_off(result, 10) == pytest.approx(0, abs=0.15)
        ages = [
            term.percent for term in result.estimate.budget if term.name == "age of the transfer"
        ]
        assert ages == pytest.approx([0.8 * 75.5 / 365.25], abs=0.005)
        assert service.raised == []


def test_results_are_averaged_over_pyrheliometers():
    second = replace(DNI, id="dni2", configured=8.0 * 1.006)
    result = simulated(DNI, second, GHI, DHI).calibrate().results["ghi"]
    assert percent_off(result, 10) == pytest.approx(0.3, abs=0.05)


def test_a_window_never_mixes_two_instruments():
    case = simulated(days=30).scaled("ghi", 1.01, end=10)
    swap = [{"type": "swap", "time": case.stamp(10), "sensors": ["ghi"]}]
    assert errors(case.configured(events=swap).calibrate()) == pytest.approx([0, 0], abs=0.1)
    assert errors(case.calibrate())[0] > 0.2


@pytest.mark.parametrize("dirty", ["ghi", "dni"])
def test_dirt_between_known_cleanings_stays_out_of_the_constant(dirty):
    clean = simulated(days=43, cloudiness=-0.2)
    case = clean.scaled(dirty, 1 - 0.003 * (clean.day % 7))
    cleanings = [
        {"type": "cleaning", "time": case.stamp(day), "sensors": [dirty]} for day in range(0, 43, 7)
    ]
    outcome = case.configured(events=cleanings).calibrate()
    assert abs(errors(outcome)[0]) < 0.3 < 0.7 < abs(errors(case.calibrate())[0])
    assert outcome.results["ghi"].estimate.coverage.days <= 14


def test_a_cleaning_of_a_clean_sensor_costs_no_data():
    case = simulated()
    outcome = case.configured(events=[{"type": "cleaning", "time": case.stamp(12)}]).calibrate()
    assert outcome.results["ghi"].removed == {}

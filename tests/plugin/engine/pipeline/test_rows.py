"""Tracker rows that each have their own angle and stow signals. In simulation."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pvlib import irradiance, tracking

from plugin.control.decision.limits import single_source_reasons
from plugin.engine.model.plant import Known, Plane
from plugin.engine.model.settings import Settings
from plugin.engine.pipeline import visits
from plugin.simulator.instruments import Mount, Radiometer
from plugin.simulator.synthetic import SyntheticPlant
from plugin.simulator.tour import Tour
from tests.cases import DAY, DNI, SPRING, percent_off, simulated, standing

DAYS = 12


def on_a_row(name, true=10.0, role="global", **more):
    return Radiometer(name, role, true, 10.0, mount=Mount("one_axis"), **more)


@cache
def weather():
    return SyntheticPlant(SPRING, SPRING + DAYS * DAY, ()).weather


def ideal():
    sky = weather()
    angles = tracking.singleaxis(sky.zenith, sky.azimuth, 0, 180, 60, True, 0.35)
    return np.nan_to_num(angles["tracker_theta"])


def rows(*sensors, **options):
    """Each sensor that stays on the tracker has a plane, an angle and a stow signal of its own."""
    case = simulated(*sensors, days=DAYS, **options)
    for name in (s.id for s in sensors if s.mount.kind == "one_axis"):
        angle, stow = f"{name}_angle", f"{name}_stow"
        case = case.altered(**{angle: ideal(), stow: np.zeros(case.minutes)}).configured(
            planes={name: {"type": "one_axis", "backtrack": True, "angle": angle, "stow": stow}},
            sensors={
                name: {"plane": name},
                angle: {"role": "tracker_angle", "unit": "deg"},
                stow: {"role": "stow"},
            },
        )
    return case


def turned(case, sensor, angle, during, tagged=True):
    """Its row stands at another angle, and pvlib says what light it then gets."""
    sky, light = weather(), weather().light(0.0, 0.0)
    beam = light.direct * (sensor.role == "global")

    def seen(rotation):
        facing = np.abs(rotation), np.where(rotation > 0, 270, 90), sky.zenith, sky.azimuth
        total = irradiance.get_total_irradiance(*facing, beam, light.global_, light.diffuse)
        return np.maximum(total["poa_global"], 1.0)

    angle = np.where(during, angle, ideal())
    case = case.scaled(sensor.id, seen(angle) / seen(ideal()))
    return case.altered(**{f"{sensor.id}_angle": angle}) if tagged else case


A, B, LOW = on_a_row("a"), on_a_row("b"), on_a_row("low", 9.5)


def test_the_odd_one_of_three_rows_is_named():
    outcome = rows(A, B, LOW).calibrate()
    check = outcome.results["low"].check
    assert standing(outcome) == {("SensorsDisagree", "low")}
    assert (check.against, check.deviation_percent) == (("a", "b"), pytest.approx(-5, abs=0.1))


def test_a_row_at_another_angle_is_compared_with_no_other():
    case = rows(A, B, LOW)
    outcome = turned(case, A, 0.0, case.day > 5).calibrate()
    assert [(f.type, f.sensor) for f in outcome.findings] == [("SensorsDisagree", "low")]
    assert outcome.results["a"].check.deviation_percent == pytest.approx(0, abs=0.1)


def test_a_stow_takes_out_its_own_row_alone():
    case = rows(replace(A, reference=True), B, LOW)
    stowed = case.day > 7
    results = turned(case, B, 0.0, stowed, False).altered(b_stow=stowed * 1.0).calibrate().results
    assert [results[n].responsivity for n in ("b", "low")] == pytest.approx([10, 9.5], rel=0.002)
    assert ["tracker stowed" in results[n].removed for n in ("b", "low")] == [True, False]


def test_a_row_that_stalls_while_its_tag_goes_on_is_found_by_the_other_rows():
    case = rows(A, B, on_a_row("c"))
    outcome = turned(case, A, 0.0, case.day > 5, tagged=False).calibrate()
    assert standing(outcome) == {("TrackerFault", "a")}


def test_a_row_that_lags_gives_no_wrong_constant():
    """12° take 2 % off the beam, which no rule for outliers would notice."""
    case = rows(on_a_row("ref", reference=True), LOW)
    case = turned(case, LOW, ideal() - 12, case.day > 8)
    assert abs(percent_off(case.calibrate().results["low"], 9.5)) < 0.15


def test_a_diffuse_partner_on_another_row_serves_only_at_the_same_angle():
    shaded = on_a_row("shaded", role="diffuse")
    case = rows(DNI, shaded, LOW)
    outcome = turned(case, shaded, 60.0, case.day > 7).calibrate()
    found = [outcome.results[name].responsivity for name in ("low", "shaded")]
    assert found == pytest.approx([9.5, 10], rel=0.002) and standing(outcome) == set()


def test_the_observations_leave_out_the_days_of_a_lag():
    sensor = on_a_row("s", 9.85)
    case = rows(on_a_row("ref", reference=True), sensor)
    case = turned(case, sensor, ideal() - 10, case.day < 5)
    changes = case.configured(calibration={"every": "4d"}).replay().changes["s"]
    assert changes and all(c.responsivity == pytest.approx(9.85, rel=0.002) for c in changes)


def test_a_visit_to_one_row_serves_all_and_is_a_single_source():
    visitor = Radiometer("visitor", "global", 10.0, 10.0, reference=True)
    sensors = visitor, on_a_row("a", 9.9), on_a_row("b", 9.4)
    case = rows(*sensors, tour=Tour(SPRING, ("a",), 11 * DAY, reference="visitor"))
    results = case.calibrate().results
    assert [results[n].responsivity for n in "ab"] == pytest.approx([9.9, 9.4], rel=0.003)
    held = single_source_reasons(results, case.job().plant, {"a": 10.0, "b": 10.0}, {})
    assert "moves its whole plane by -3.5 %" in held["a"]


def test_a_much_later_visit_to_another_row_replaces_an_old_one():
    plant = rows(A, B).job().plant
    plant = plant.changed(
        replace(plant[name], transfer=Known(10.0, SPRING + day * DAY))
        for name, day in (("a", 0), ("b", 200))
    )
    plant, _ = visits.calibrate(plant, Settings(), None, SPRING + 210 * DAY)
    assert [plant[name].trusted for name in "ab"] == [False, True]


def test_a_plane_is_written_as_the_checksums_of_observed_days_have_it():
    assert repr(Plane("one_axis", angle="x", stow="y")) == (
        "Plane(kind='one_axis', tilt=0.0, azimuth=180.0, max_angle=60.0, backtrack=False, "
        "ground_coverage=0.35, angle='x', stow='y', rear=False)"
    )

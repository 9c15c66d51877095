"""A digital sensor's own tilt, humidity and fan, in simulation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest

from plugin.simulator.instruments import Mount
from tests.cases import DHI, DNI, GHI, simulated
from tests.plugin.engine.pipeline.test_visits import toured

UNITS = {"inclination": "deg", "humidity": "%", "fan_speed": "rpm"}
POA = replace(GHI, id="poa", mount=Mount("one_axis"))


def reporting(case, sensor, role, values, **keys):
    name, values = f"{sensor}_{role}", np.broadcast_to(values, case.minutes)
    noise = np.random.default_rng(1).normal(0, 0.05, case.minutes)
    table = {"role": role, "unit": UNITS[role], "sensors": [sensor], **keys}
    return replace(
        case.configured(sensors={name: table}), means=case.means | {name: values + noise}
    )


def faults(outcome):
    return [finding for finding in outcome.findings if finding.type == "DeviceFault"]


def rotation(case):
    site = case.tables["site"]
    times = pd.to_datetime((case.first + np.arange(case.minutes) + 0.5) * 60, unit="s", utc=True)
    sun = pvlib.solarposition.get_solarposition(times, site["latitude"], site["longitude"])
    angles = pvlib.tracking.singleaxis(sun.apparent_zenith, sun.azimuth, 0, 180, 60, True, 0.35)
    return np.nan_to_num(angles["tracker_theta"].to_numpy())


def with_angle(case, turned):
    angle = {"angle": {"role": "tracker_angle", "unit": "deg"}}
    case = case.configured(sensors=angle, planes={"one_axis": {"angle": "angle"}})
    return replace(case, means=case.means | {"angle": turned})


def tilt_on_a_tracker(turned, across=0.0, along=0.0):
    """Of a sensor that is knocked about the axis, and about the line across it."""
    cosine = np.cos(np.radians(turned + across)) * np.cos(np.radians(along))
    return np.degrees(np.arccos(cosine))


@pytest.mark.parametrize(
    ("role", "sound", "faulty", "words"),
    [
        ("inclination", 0.2, 1.5, "1.5° out of its plane"),
        ("humidity", 12.0, 78.0, "humidity inside it is 78 %"),
        ("fan_speed", 6800.0, 0.0, "fan runs at 0 rpm"),
    ],
)
def test_each_is_named_within_half_an_hour_and_ends_when_mended(role, sound, faulty, words):
    case = simulated(days=2)
    for since, until in ((1.98, 2), (0.5, 1.5)):
        during = (case.day >= since) & (case.day < until)
        (fault,) = faults(reporting(case, "ghi", role, np.where(during, faulty, sound)).watch())
        assert (fault.sensor, fault.rule, words in fault.message) == ("ghi", role, True)
        assert fault.start == pytest.approx(case.time(since), abs=600)
        assert fault.end == (None if until == 2 else pytest.approx(case.time(until), abs=600))


def test_a_wipe_a_lost_tag_and_a_wider_limit_raise_nothing():
    case = simulated(days=2)
    wiped = np.where(abs(case.day - 1.5) < 0.003, 8.0, 0.2)
    assert not faults(reporting(case, "ghi", "inclination", wiped).watch())
    assert not faults(reporting(case, "ghi", "fan_speed", np.nan).watch())
    assert not faults(reporting(case, "ghi", "inclination", 1.5, limit=2.0).watch())


def test_two_faults_of_one_sensor_are_both_told():
    case = reporting(reporting(simulated(days=1), "ghi", "fan_speed", 0), "ghi", "humidity", 90)
    assert all("fan" in f.message and "humidity" in f.message for f in faults(case.watch()))


def test_a_lean_to_the_south_enters_no_constant_and_is_called_no_swap():
    """Three degrees raise this sensor's reading by about 3 % in spring."""
    case = simulated(days=24, cloudiness=-0.8)
    leaning = simulated(DNI, replace(GHI, mount=Mount(tilt=3)), DHI, days=24, cloudiness=-0.8)
    later = case.day >= 14
    case = replace(
        case, means=case.means | {"ghi": np.where(later, leaning.means["ghi"], case.means["ghi"])}
    )
    assert case.calibrate().results["ghi"].responsivity != pytest.approx(GHI.true, rel=0.003)
    outcome = reporting(case, "ghi", "inclination", 3.0 * later).calibrate()
    assert {f.type for f in outcome.findings} - {"CalibrationDrift"} == {"DeviceFault"}
    assert outcome.results["ghi"].responsivity == pytest.approx(GHI.true, rel=0.003)
    assert outcome.results["ghi"].held_by(outcome.findings).type == "DeviceFault"


def test_a_stopped_fan_costs_no_data():
    outcome = reporting(simulated(days=12), "ghi", "fan_speed", 0.0).calibrate()
    result = outcome.results["ghi"]
    assert faults(outcome) and result.responsivity and not result.held_by(outcome.findings)


@pytest.mark.parametrize("with_its_angle", [True, False])
@pytest.mark.parametrize(("across", "along"), [(0.3, 0.3), (1.5, 0.0), (0.0, 1.5)])
def test_on_a_tracker(with_its_angle, across, along):
    case = simulated(GHI, POA, days=3)
    turned = rotation(case)
    case = with_angle(case, turned) if with_its_angle else case
    found = faults(
        reporting(case, "poa", "inclination", tilt_on_a_tracker(turned, across, along)).watch()
    )
    # Turned about its axis, it passes flat a few minutes early. Only the row's angle shows that.
    shows = along > 1 or (across > 1 and with_its_angle)
    assert any(fault.active for fault in found) == bool(found) == shows


@pytest.mark.parametrize("minutes", [5, 10, 15])
def test_a_tilt_that_is_logged_seldom_is_no_fault_of_a_turning_tracker(minutes):
    case = simulated(GHI, POA, days=3)
    turned = rotation(case)
    held = np.repeat(np.abs(turned[::minutes]), minutes)
    assert not faults(reporting(with_angle(case, turned), "poa", "inclination", held).watch())


@pytest.mark.parametrize(("lean", "serves"), [(0.2, True), (0.8, False)])
def test_a_travelling_reference_must_stand_level(lean, serves):
    case = toured("ghi_1", days=7, names=("ref", "ghi_1", "ghi_2"))
    in_its_case = np.where(case.day < 2, 90.0, lean)
    outcome = reporting(case, "ref", "inclination", in_its_case).calibrate()
    assert [bool(result.responsivity) for result in outcome.results.values()] == [serves] * 2
    assert [fault.sensor for fault in faults(outcome)] == ([] if serves else ["ref"])
    assert serves or "ref: It is 0.8° out" in outcome.results["ghi_1"].visit.lacks

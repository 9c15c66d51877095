"""Values that are no measurement are named once and left out, and no sound partner is blamed."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pvlib import solarposition

from plugin import job as jobs
from plugin.engine.faults import unmeasured
from plugin.engine.screening.field import Field
from plugin.simulator.instruments import Mount
from tests.cases import DHI, DNI, GHI, measured, message, percent_off, simulated, standing
from tests.support import DATA

INVALID = "SignalInvalid"
IN_WATTS = [replace(sensor, unit="W/m2") for sensor in (DNI, GHI, DHI)]
PEERS = [
    replace(IN_WATTS[1], id=name, true=true, cosine_error=error)
    for name, true, error in (
        ("a", 10.1, 0.0),
        ("b", 10.12, 0.02),
        ("c", 10.08, -0.02),
        ("x", 10, 0),
    )
]


@pytest.fixture(scope="module")
def case():
    return simulated(*IN_WATTS, days=14)


def named(outcome):
    """Every alarm about a fault, also those that have ended."""
    return {(f.type, f.sensor) for f in outcome.findings if f.type != "CalibrationDrift"}


def cosine(case, kind="apparent_zenith", late=0):
    site = case.tables["site"]
    time = pd.to_datetime(case.time(case.day) + late, unit="s", utc=True)
    zenith = solarposition.get_solarposition(time, site["latitude"], site["longitude"])[kind]
    return np.cos(np.radians(zenith.to_numpy())).clip(0)


def in_means_of(case, minutes):
    means = {
        n: np.repeat(v.reshape(-1, minutes).mean(axis=1), minutes) for n, v in case.means.items()
    }
    return case.altered(**means).configured(signals={"interval": f"{minutes}min"})


@pytest.mark.parametrize("minutes", [1, 10, 60])
@pytest.mark.parametrize(("sun", "digits"), [({}, 0), ({"kind": "zenith", "late": 30}, 2)])
def test_a_computed_diffuse_gives_no_constant(case, minutes, sun, digits):
    low = case.means["ghi"] * 0.96
    made = case.altered(ghi=low, dhi=(low - case.means["dni"] * cosine(case, **sun)).round(digits))
    outcome = in_means_of(made, minutes).calibrate()
    assert named(outcome) == {(INVALID, "dhi")}
    assert "computed from ghi and dni" in message(outcome, INVALID, "dhi")
    assert "Or ghi " in message(outcome, INVALID, "dhi")
    assert all("computed" in each.estimate.reasons[0] for each in outcome.results.values())


def test_a_diffuse_that_is_computed_before_all_three_are_rounded_is_found(case):
    means = case.means | {"dhi": case.means["ghi"] - case.means["dni"] * cosine(case)}
    outcome = case.altered(**{name: values.round() for name, values in means.items()}).calibrate()
    assert named(outcome) == {(INVALID, "dhi")}


def test_a_computed_beam_is_told_by_the_nights(case):
    ghi, dhi, height = case.means["ghi"] - 3, case.means["dhi"], cosine(case)
    beam = np.where(height > 0.05, (ghi - dhi) / np.maximum(height, 0.05), 0.0)
    outcome = case.altered(ghi=ghi, dni=beam.round(1)).calibrate()
    assert named(outcome) == {(INVALID, "dni")}
    assert not any(result.responsivity for result in outcome.results.values())


def test_the_service_applies_nothing_to_a_computed_signal_and_goes_on_once_it_is_measured():
    case = simulated(*IN_WATTS, days=24)
    made = case.means["ghi"] - case.means["dni"] * cosine(case)
    found = case.altered(dhi=np.where(case.day < 12, made, case.means["dhi"])).replay()
    (alarm,) = (each for each in found.alarms if each.type != "CalibrationDrift")
    assert (alarm.type, alarm.sensor) == (INVALID, "dhi")
    assert alarm.start <= case.time(4) and case.time(12) < alarm.end <= case.time(15)
    assert all(each.since > case.time(13) for own in found.changes.values() for each in own)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda a, b, c: (a + b + c) / 3, "average of a, b and c"),
        (lambda a, b, c: ((a + c) / 2).round(), "average of a and c"),
        (lambda *each: np.median(each, axis=0), "median of a, b and c"),
        (lambda *each: np.max(each, axis=0), "highest of a, b and c"),
        (lambda a, b, c: b.round(1), "copy of b"),
    ],
)
def test_an_average_a_median_or_a_copy_is_no_peer(make, words):
    case = simulated(*PEERS, days=10)
    outcome = case.altered(x=make(*(case.means[name] for name in "abc"))).calibrate()
    assert named(outcome) == {(INVALID, "x")}
    assert words in message(outcome, INVALID, "x")
    assert "x" not in outcome.results["a"].check.against


def test_a_copy_does_not_outvote_a_sound_sensor():
    case = simulated(*PEERS[:2], PEERS[3], days=10).scaled("a", 0.94)
    outcome = case.altered(x=case.means["a"]).calibrate()
    assert standing(outcome) == {(INVALID, "x"), ("SensorsDisagree", "a"), ("SensorsDisagree", "b")}


def test_neither_of_two_equal_voltages_gets_a_constant():
    case = simulated(DNI, GHI, DHI, replace(GHI, id="twin", configured=9.0), days=14)
    outcome = case.altered(twin=case.means["ghi"]).calibrate()
    assert named(outcome) == {(INVALID, "twin")}
    assert [name for name, result in outcome.results.items() if result.responsivity] == ["dhi"]


@pytest.mark.parametrize(("name", "ceiling"), [("ghi", 700), ("dni", 800), ("dhi", 250)])
def test_a_ceiling_is_named_and_the_rest_gives_the_constants(case, name, ceiling):
    outcome = case.altered(**{name: case.means[name].clip(max=ceiling)}).calibrate()
    assert named(outcome) == {(INVALID, name)}
    assert f"ceiling of {ceiling} W/m²" in message(outcome, INVALID, name)
    assert percent_off(outcome.results["ghi"], 10) == pytest.approx(0, abs=0.2)
    assert percent_off(outcome.results["dhi"], 12) == pytest.approx(0, abs=0.4)


def test_long_means_of_clipped_samples_put_no_blame_on_the_shade(case):
    outcome = in_means_of(case.altered(ghi=case.means["ghi"].clip(max=700)), 10).calibrate()
    assert named(outcome) == {(INVALID, "ghi")}
    assert percent_off(outcome.results["ghi"], 10) == pytest.approx(0, abs=0.5)


def test_a_floor_is_no_frozen_value_and_no_zero_offset_but_a_dead_signal_on_it_is_found(case):
    floored = case.altered(ghi=case.means["ghi"].clip(min=18))
    outcome = floored.calibrate()
    assert (named(outcome), outcome.offsets["ghi"].source) == (set(), "none")
    assert percent_off(outcome.results["ghi"], 10) == pytest.approx(0, abs=0.5)
    dead = floored.altered(ghi=np.where(case.day > 12, 18, floored.means["ghi"]))
    assert standing(dead.calibrate()) == {("SignalStuck", "ghi")}


def test_a_signal_that_wakes_from_days_at_its_lowest_was_frozen(case):
    case = case.part(0, 3.6)
    outcome = case.altered(
        ghi=np.where(case.day < 3.4, 18, case.means["ghi"].clip(min=19))
    ).calibrate()
    assert ("SignalStuck", "ghi") in named(outcome)
    assert "at the logger's floor" not in outcome.results["ghi"].removed


@pytest.mark.parametrize("level", [300, 452, 777, 901])
@pytest.mark.parametrize("digits", [-2, -1, 1, 2])
def test_a_value_that_freezes_a_digit_from_the_last_is_no_sloping_line(case, level, digits):
    case = case.part(0, 6)
    ghi, start = case.means["ghi"].round(), int(4.5 * 1440)
    ghi[start - 3 : start], ghi[start:] = level + digits, level
    assert named(case.altered(ghi=ghi).calibrate()) == {("SignalStuck", "ghi")}


def test_a_level_night_that_is_an_offset_is_taken_off(case):
    outcome = case.altered(ghi=case.means["ghi"].clip(min=0) + 12).calibrate()
    assert named(outcome) == set()
    assert outcome.offsets["ghi"].level / 10.1 == pytest.approx(12, abs=0.1)


@pytest.mark.parametrize("per_watt", [1, 10])
def test_an_unsigned_register_is_named(case, per_watt):
    wrapped = (case.means["ghi"] * per_watt).round() % 65536 / per_watt
    outcome = case.altered(ghi=wrapped).calibrate()
    assert named(outcome) == {(INVALID, "ghi")}
    assert "unsigned register" in message(outcome, INVALID, "ghi")
    assert percent_off(outcome.results["ghi"], 10) == pytest.approx(0, abs=0.5)


def gaps(case, minutes):
    """One each day, from another hour of the morning."""
    since = (case.day % 1 - (8 + case.day // 1 % 4) / 24) * 1440
    return (since > 0) & (since < minutes)


@pytest.mark.parametrize("digits", [0, 3])
def test_lines_across_gaps_are_left_out(case, digits):
    gap = gaps(case, 200)
    filled = pd.Series(case.means["ghi"].round(digits)).mask(gap).interpolate().round(digits)
    outcome = case.altered(ghi=filled.to_numpy()).calibrate()
    assert named(outcome) == {(INVALID, "ghi")}
    assert outcome.results["ghi"].removed["gap filled with a line"] > 0.9 * gap.sum()
    assert percent_off(outcome.results["ghi"], 10) == pytest.approx(0, abs=0.2)


def test_a_few_equal_means_are_left_out_and_are_no_frozen_signal(case):
    case = in_means_of(case, 15)
    held = pd.Series(case.means["ghi"]).mask(gaps(case, 45)).ffill()
    outcome = case.altered(ghi=held.to_numpy()).calibrate()
    assert named(outcome) == {(INVALID, "ghi")}
    assert outcome.results["ghi"].removed["gap filled with the last value"] == 14 * 45


@pytest.mark.parametrize(
    ("names", "times", "blamed"),
    [(["ghi"], 0.25, "ghi"), (["dhi"], 3.6, "dhi"), (["ghi", "dhi"], 0.25, "dni")],
)
def test_a_signal_several_times_off_is_an_error_of_unit_and_no_drift(case, names, times, blamed):
    outcome = case.altered(**{name: case.means[name] * times for name in names}).calibrate()
    assert {(f.type, f.sensor) for f in outcome.findings} == {(INVALID, blamed)}
    assert "error of unit or scale" in message(outcome, INVALID, blamed)
    assert not any(result.responsivity for result in outcome.results.values())


def test_so_it_is_among_peers():
    outcome = simulated(*PEERS[:3], days=10).scaled("b", 0.25).calibrate()
    assert {sensor for _, sensor in standing(outcome)} == {"b"}
    assert "error of unit or scale" in message(outcome, INVALID, "b")


ROWS = [replace(GHI, id=f"row{n}", mount=Mount("one_axis")) for n in (1, 2, 3)]


@pytest.mark.parametrize("level", [[GHI], []])
@pytest.mark.parametrize(
    ("mount", "words"), [(Mount(), "flat"), (Mount(tilt=40, azimuth=270), "at about +40°")]
)
def test_a_stalled_row_is_named_as_that_and_dirt_is_not(level, mount, words):
    case = simulated(*level, *ROWS, days=20, cloudiness=-1.5)
    still = simulated(replace(ROWS[1], mount=mount), days=20, cloudiness=-1.5).means["row2"]
    outcome = case.altered(row2=np.where(case.day > 13, still, case.means["row2"])).calibrate()
    assert named(outcome) == {("TrackerFault", "row2")}
    assert f"stands {words} from 2025-04-14" in message(outcome, "TrackerFault", "row2")
    assert ("TrackerFault", "row2") not in named(case.scaled("row2", 0.85, 13).calibrate())


@pytest.mark.data
@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.stem for path in DATA.glob("*.toml")))
def test_no_measured_set_is_taken_for_computed_clipped_or_filled(name):
    case = measured(name)
    job = case.job()
    field = Field(job.plant, jobs.dataset(job, case.source, job.first, job.stop), job.settings)
    assert unmeasured.findings(field) == []
    # Three sets do repeat a value, to the last digit, for some minutes of restless light.
    found = {(flaw.cause, flaw.sensor) for flaw in field.flaws if flaw.cause != "hold"}
    assert found == ({("floor", "ghi"), ("floor", "pyr30")} if name == "madrid-2020" else set())


@pytest.mark.data
@pytest.mark.parametrize(("g", "k"), [(0.985, 0.985), (0.99, 0.985), (0.995, 1.0), (1.01, 1.0)])
def test_a_good_station_with_good_constants_is_not_taken_for_computed(g, k):
    case = measured("qiqihar-2024").scaled("ghi", g).scaled("dhi", g * k)
    job = case.job()
    assert (
        Field(job.plant, jobs.dataset(job, case.source, job.first, job.stop), job.settings).flaws
        == []
    )


@pytest.mark.data
def test_madrids_floor_raises_no_alarm_and_its_dead_cell_is_still_named():
    outcome = measured("madrid-2020").part(80, 86).calibrate()
    assert not [each for each in named(outcome) if {"SignalStuck", "ghi"} & {*each}]
    assert ("SensorSuspect", "cell10") in named(outcome)

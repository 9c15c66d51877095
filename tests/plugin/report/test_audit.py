"""The auditor's page, and cleanings from each source on every surface that shows them."""

import re
import shutil
from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from pvlib.solarposition import get_solarposition

from opcua_model.values import AlarmState
from plugin.control.decision import laboratory
from plugin.control.identity.cleaning_log import Cleaning
from plugin.control.status import alarm_log
from plugin.report.audit import duty
from plugin.simulator.tour import PV_PLANT, Tour
from plugin.store.journal import open_store
from tests.cases import DAY, DHI, DNI, GHI, MINUTES_A_DAY, SPRING, simulated
from tests.command import heliocal
from tests.plugin.report.pages import MARKUP, Page
from tests.plugin.store.fixture import copy_of_released
from tests.plugin.store.make_format_1 import config_in
from tests.replay import replaying, save_alarms

PERIOD = "--from", "2025-04-01", "--to", "2025-04-23"


def kept_station():
    """From Tuesday 1 April. dhi is 8 % off. ghi has no values on day 8, and its fan stands on days
    13 and 14. A signal shows that ghi was cleaned on days 2 and 20, and the config lists more."""
    case = simulated(DNI, GHI, replace(DHI, configured=13.0), days=22)

    def during(start, end):
        return (case.day >= start) & (case.day < end)

    def cleaning(day, name):
        return {"type": "cleaning", "time": case.stamp(day), "sensors": [name]}

    wobble = np.sin(np.arange(case.minutes))
    return case.configured(
        site={"name": MARKUP},
        calibration={"window": "12d"},
        events=[cleaning(7.25, "dhi"), cleaning(15.25, "dhi"), cleaning(36500, "dhi")],
        sensors={
            "dni": {"serial": "REF-1", "calibrated": case.stamp(-400).date()},
            "wiped": {"role": "maintenance", "event": "cleaning", "sensors": ["ghi"]},
            "fan": {"role": "fan_speed", "unit": "rpm", "sensors": ["ghi"]},
            "damp": {"role": "humidity", "unit": "%", "sensors": ["ghi"]},
            "tilt": {"role": "inclination", "unit": "deg", "sensors": ["ghi"]},
            "mute": {"role": "fan_speed", "unit": "rpm", "sensors": ["dhi"]},
        },
    ).altered(
        ghi=np.where(during(8, 9), np.nan, case.means["ghi"]),
        wiped=1.0 * (during(2.125, 2.135) | during(20.125, 20.135)),
        fan=np.where(during(13, 15), 0.0, 3000 + wobble),
        damp=10 + wobble,
        tilt=np.where(during(21.5, 22), 1.6, 0.1) + wobble / 100,
        mute=np.full(case.minutes, np.nan),
    )


def keep(case, folder):
    with replaying(case, folder, keep_samples=True) as service:
        service.now = case.time(0.5)
        paper = laboratory.LabCertificate("Lab <A>", "C-17", case.time(-10), 0.0, adjusted=False)
        laboratory.mark_certificate(service.ledger.view, "metrologist", "dni", paper)
        service.ledger.approve("<operator>", "dhi", service.day(12)["dhi"].id, "as in the lab")
        for day in (14, 16, 22):
            service.day(day)
            save_alarms(service)
        for day in (9.25, 9.26, 16.25):  # entered late, and one of them twice
            service.ledger.field_work.mark_cleaning("technician", "dni", case.time(day))


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    keep(kept_station(), folder := tmp_path_factory.mktemp("audited"))
    return folder


@pytest.fixture
def config(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy") / "plant.toml"


def written(config, *options):
    answer = heliocal("report", config, *options, "-o", config.with_name("page.html"))
    assert answer.status == 0, answer.err
    return Page(config.with_name("page.html").read_bytes())


def audited(config, name, *options):
    page = written(config, "--audit", "--sensor", name, *(options or PERIOD))
    return {row[0]: row[1:] for row in page.rows["audit"]}, page


def test_cleanings_of_each_source_are_set_against_the_weeks(config):
    page = written(config, "--audit", *PERIOD)
    # The whole weeks begin on 7 and 14 April.
    assert page.row("audit", "dni reference")[1:3] == ["2 gap 9.2 days", "0 of 2"]
    assert page.row("audit", "ghi")[1:3] == ["2 gap 18.0 days", "2 of 2"]
    assert page.row("audit", "dhi")[1:3] == ["2 gap 8.0 days", "0 of 2"]
    text = page.text["audit"]
    assert "By technician: 2025-04-10, 2025-04-17" in text
    assert "By maintenance signal: 2025-04-03, 2025-04-21" in text
    assert "By config: 2025-04-08, 2025-04-16" in text
    assert "2 of 2 (2 from 2025-04-07)" in text
    assert "claims no conformity" in text and MARKUP in text
    assert not {"script", "img"} & page.tags


def test_weeks_follow_the_plants_clock_and_are_not_owed_while_away():
    zone = ZoneInfo("Europe/Madrid")  # the clocks change on Sunday 30 March

    def at(day, hour=0):
        return datetime(2025, 3, day, hour, tzinfo=zone).timestamp()

    monday = Cleaning(datetime(2025, 3, 30, 22, 30, tzinfo=UTC).timestamp(), "config", "config")
    span = at(3), datetime(2025, 4, 7, tzinfo=zone).timestamp()
    found = duty.of_period([monday], span, zone, lambda start, _: start != at(10))
    assert (found.weeks, found.missed) == (4, ((at(3), 1), (at(17), 2)))


def test_history_has_the_cleanings_of_each_source_once(config):
    lines = heliocal("history", config, "--json").json["actions"]
    assert [
        (a["sensor"], a["who"], a["detail"][5:10]) for a in lines if a["action"] == "cleaning"
    ] == [
        ("ghi", "maintenance signal", "04-03"),
        ("dhi", "config", "04-08"),
        ("dhi", "config", "04-16"),
        ("ghi", "maintenance signal", "04-21"),
        *(("dni", "technician", day) for day in ("04-10", "04-10", "04-17")),
    ]
    assert [a["time"] for a in lines] == sorted(a["time"] for a in lines)
    assert heliocal("history", config, "--json", "--last", 9).json["actions"] == lines[-9:]
    text = heliocal("history", config, "--sensor", "dhi").out
    assert text.count("dhi: cleaning in the config") == 2 and "signal (" not in text


def test_a_cleaning_that_leaves_the_config_is_not_kept_as_a_signals(config):
    config.write_text(config.read_text().replace("2025-04-16T06", "2025-04-17T06"))
    lines = heliocal("history", config, "--sensor", "dhi", "--json").json["actions"]
    assert [a["time"][5:10] for a in lines if a["action"] == "cleaning"] == ["04-08", "04-17"]


def test_a_certificate_has_the_cleanings_before_and_after_its_run(config):
    def remarks(page):
        return [page.row(f"sensor-{n}", "Remarks on its state")[0] for n in (1, 2)]

    after = "cleaned after this calibration, last on"
    assert heliocal("mark-cleaning", config, "dhi", "--at", "2025-04-19T08:00Z").status == 0
    assert heliocal("mark-cleaning", config, "ghi", "--at", "2025-04-05T08:00Z").status == 0
    assert remarks(written(config, "--result", 1)) == [
        f"last cleaned 2025-04-05; {after} 2025-04-21",
        f"last cleaned 2025-04-08; {after} 2025-04-19",
    ]


def test_each_constant_has_its_chain_and_who_decided(config):
    _, page = audited(config, "dhi")
    configured, approved = (row for row in page.rows["audit"][2:5] if row[0] < "2025-04-14")
    assert configured[1:] == ["13.000 µV/(W/m²)", "Taken from the config", "no chain is stored"]
    assert float(approved[1].split()[0]) == pytest.approx(DHI.true, rel=0.01)
    assert approved[2] == "Approved by <operator> (result 2) as in the lab"
    assert "← dni (serial REF-1): certificate C-17 of Lab <A>, 2025-03-22, scale WRR" in approved[3]
    rows, page = audited(config, "dni")
    assert rows["dni reference"][0] == "2025-03-22"
    assert "Certificate entered by metrologist" in page.text["audit"]


def test_a_chain_passes_through_the_visited_sensor_to_the_travelling_reference(tmp_path):
    sensors = (each for each in PV_PLANT if each.id in ("ref", "poa_1", "poa_2", "poa_3"))
    tour = Tour(SPRING + 62 * DAY, ("poa_1",), 6 * DAY)
    case = simulated(*sensors, days=18, start=SPRING + 60 * DAY, tour=tour)
    with replaying(case, tmp_path, keep_samples=True) as service:
        for day in (9, 18):
            service.day(day)
    page = written(tmp_path / "plant.toml", "--audit")
    chains = [re.findall(r"← (\w+)", row[-1]) for row in page.rows["audit"] if "←" in row[-1]]
    assert (chains[0], chains[-1]) == (["ref"], ["poa_1", "ref"])
    # Six days in the field are no whole week, and it owes no values in its case.
    reference = page.row("audit", "ref reference")
    assert (reference[2], reference[-1]) == ("0 of 0", "100.0 %")
    assert page.row("audit", "poa_2")[2] == "2 of 2"


def test_a_later_period_begins_with_the_constant_then_in_force(config):
    rows, page = audited(config, "dhi", "--from", "2025-04-20")
    assert "Approved" in rows["2025-04-13"][1] and "from the config" not in page.text["audit"]


def test_a_calibration_that_is_older_than_its_interval_is_overdue(config):
    text = config.read_text().replace('serial = "REF-1"', 'calibration_interval = "30d"')
    config.write_text(text)  # the certificate is of 22 March
    assert audited(config, "dni")[0]["dni reference"][0] == "2025-03-22 overdue"
    assert audited(config, "dni", "--to", "2025-04-20")[0]["dni reference"][0] == "2025-03-22"


def test_faults_are_told_apart_and_silence_is_not_taken_for_health(config):
    rows, _ = audited(config, "ghi")
    assert rows["ghi"][3:6] == ["1 fault", "no fault", "1 fault"]
    assert "From 2025-04-14 00:0" in rows["Fan"][0] and " to 2025-04-16 00:" in rows["Fan"][0]
    assert "From 2025-04-22 12:0" in rows["Alignment"][0] and "standing" in rows["Alignment"][0]
    assert audited(config, "ghi", "--to", "2025-04-13")[0]["ghi"][3:6] == ["no fault"] * 3
    assert audited(config, "dhi")[0]["dhi"][3:6] == ["not monitored", "not monitored", "no values"]


def test_an_alarm_that_no_run_has_seen_is_listed_all_the_same(config):
    with open_store(config.parent / "state") as store:
        for day, active in ((18.0, True), (18.5, False)):
            state = AlarmState(sensor="dhi", type="DeviceFault", active=active, message="Its fan.")
            alarm_log.save(store.journal, state, None, SPRING + day * DAY)
    (text,) = audited(config, "dhi")[0]["Other faults"]
    assert "From 2025-04-19 00:00 UTC to 2025-04-19 12:00 UTC (DeviceFault). Its fan." in text


def test_availability_is_of_daylight_and_says_what_was_pruned(config):
    case = kept_station()
    site = case.config.site
    stamps = pd.to_datetime(case.time(case.day), unit="s", utc=True)[::5]
    lit = get_solarposition(stamps, site.latitude, site.longitude).apparent_elevation.values > 5
    day = case.day[::5][lit].astype(int)

    def percent(rows):
        return float(rows["Availability"][0].split()[0])

    assert percent(audited(config, "ghi")[0]) == pytest.approx(100 * np.mean(day != 8), abs=0.1)
    with open_store(config.parent / "state") as store:
        store.samples.prune(case.first + 6 * MINUTES_A_DAY)
    rows, page = audited(config, "ghi")
    assert percent(rows) == pytest.approx(100 * np.mean(day[day >= 6] != 8), abs=0.1)
    assert (
        "pruned (store.retention), so the availability is for the time from 2025-04-07"
        in (page.text["audit"])
    )
    rows, page = audited(config, "ghi", "--to", "2025-04-05")
    assert rows["Availability"][0].startswith("Not known") and "pruned" in page.text["audit"]
    assert rows["ghi"][3:6] == ["not known"] * 3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--audit", "--from", "2025-04-10", "--to", "2025-04-09"], "--from: 2025-04-10"),
        (["--audit", "--to", "2024-01-01"], "--to: The journal begins at 2025-04-01"),
        (["--audit", "--from", "spring"], "--from"),
        (["--audit", "--sensor", "fan"], "--sensor: there is no 'fan'"),
        (["--audit", "--verify"], "--verify does not go with --audit"),
        (["--to", "2025-04-09"], "--to goes with --audit"),
    ],
)
def test_a_wrong_option_is_named(config, options, cause):
    answer = heliocal("report", config, *options, "-o", config.with_name("page.html"))
    assert (answer.status, cause in answer.err) == (2, True), answer.err
    assert not [*config.parent.glob("*.html")]


def test_a_store_of_the_first_format_gives_a_page(tmp_path, monkeypatch):
    copy_of_released(tmp_path)
    monkeypatch.chdir(tmp_path)
    assert heliocal("report", config_in(tmp_path), "--audit").status == 0
    (path,) = tmp_path.glob("audit-*-to-2025-04-11.html")
    assert "Instrument swapped by operator" in Page(path.read_bytes()).text["audit"]

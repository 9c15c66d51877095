import asyncio
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from adapters.minutes import Minutes
from plugin import job as jobs
from plugin.acquisition import stored
from plugin.engine.methods.catalogue import METHODS
from plugin.store.entries import Action, Decision
from plugin.store.journal import open_store
from tests.cases import DAY, DHI, DNI, GHI, MINUTES_A_DAY, simulated
from tests.command import heliocal
from tests.plugin.report.pages import Page, table
from tests.replay import replaying
from tests.support import DATA, eventually
from tests.system.rig import Rig

# dhi is 8 % off, which is more than the service applies by itself.
SENSORS = DNI, GHI, replace(DHI, configured=13.0)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Results 1 and 2 are refused. Of 3 and 4, ghi's is applied and dhi's approved."""
    folder = tmp_path_factory.mktemp("store")
    case = simulated(*SENSORS, days=14).configured(calibration={"window": "12d"})
    with replaying(case, folder, keep_samples=True) as replay:
        replay.day(1)
        replay.ledger.approve("<operator>", "dhi", replay.day(12)["dhi"].id)
        replay.day(14)
    return folder


@pytest.fixture
def config(original, tmp_path, monkeypatch):
    shutil.copytree(original, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "plant.toml"


@pytest.fixture
def store(config):
    with open_store(config.parent / "state") as opened:
        yield opened


def test_calibrate_writes_both_files_and_prints_only_json(tmp_path):
    page, export = tmp_path / "r.html", tmp_path / "r.csv"
    files = simulated(*SENSORS, days=14).write(tmp_path)
    found = heliocal("calibrate", *files, "--json", "--report", page, "--csv", export).json
    sensitivity, shown = found["sensors"]["ghi"]["sensitivity"], Page(page.read_bytes())
    assert shown.row("summary", "ghi")[3] == f"{sensitivity:#.5g}"
    assert shown.row("summary", "Input digest") == [f"SHA-256 {found['input_digest']}"]
    assert shown.row("sensor-1", "simultaneous-ols")[-1] == "for comparison only"
    assert float(table(export.read_bytes())[0]["sensitivity"]) == sensitivity
    assert not (tmp_path / "state").exists()


@pytest.mark.slow
def test_the_demo_reports_what_its_service_stored(tmp_path):
    assert heliocal("demo", "--report", tmp_path / "r.html").status == 0
    page = Page((tmp_path / "r.html").read_bytes())
    assert float(page.row("summary", "ghi")[3]) == pytest.approx(9.12, rel=0.003)
    assert page.row("summary", "ghi_east")[-1] == "waiting for approval"
    # The service has mended ghi, which was 3 % off.
    assert [row[1] for row in page.rows["summary"] if "CalibrationDrift" in row[0]] == ["ghi_east"]
    assert page.row("sensor-1", "Remarks on its state") == ["not recorded"]
    assert re.fullmatch(r"[\d-]+ to [\d-]+", *page.row("sensor-1", "Date and time"))
    assert "curve" in page.images["sensor-1"]["Temperature response"]


@pytest.mark.data
def test_a_station_whose_shade_failed_gets_no_certificate(tmp_path):
    files = DATA / "cachoeira-2017-04.toml", DATA / "cachoeira-2017-04.csv.gz"
    assert heliocal("calibrate", *files, "--report", tmp_path / "r.html").status == 0
    page = Page((tmp_path / "r.html").read_bytes())
    assert [page.row("summary", name)[0] for name in ("ghi", "dhi")] == ["refused"] * 2
    assert page.alarm("summary", "DiffuseUnshaded")[0] == "dhi"
    assert "Calibration certificate" not in page.source


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--csv", "data.csv"], "is not an earlier export"),
        (["--report", "data.csv"], "is no HTML file"),
        (["--report", "nowhere/r.html"], "its folder does not exist"),
        (["--report", "state"], "it is a folder"),
        (["--report", "r", "--csv", "r"], "Give two names"),
    ],
)
def test_a_wrong_target_is_refused_and_left_alone(config, options, complaint):
    Path("data.csv").write_text("time,ghi\n")
    answer = heliocal("calibrate", config, "data.csv", *options)
    assert (answer.status, complaint in answer.err) == (2, True)
    assert Path("data.csv").read_text() == "time,ghi\n"


def test_by_default_each_certificate_is_that_of_the_constant_in_force(config):
    assert heliocal("report", config).status == 0
    page = Page(Path("report-2025-04-15-run3.html").read_bytes())
    assert list(page.text)[:2] == ["overview", "summary"]
    for sheet, words in (("sensor-1", "Result 3: applied"), ("sensor-2", "Result 4: applied")):
        assert words in page.text[sheet] and "is in force, since 2025-04-13" in page.text[sheet]
    assert page.row("summary", "ghi")[-2:] == ["2025-04-13", "applied"]
    assert page.row("sensor-1", "The plant's tag") == ["ns=2;s=ghi"]
    assert ["2025-04-01", "configured", "–", "10.100"] in page.rows["sensor-1"]
    assert page.row("sensor-1", "2025-04-13")[:2] == ["automatic", "3"]
    assert {"in force", "results"} <= set(page.images["sensor-1"]["Constant history"])


def test_a_result_that_bears_the_constant_out_says_so(config):
    assert heliocal("report", config, "--result", 5, "-o", "r.html").status == 0
    text = Page(Path("r.html").read_bytes()).text["sensor-1"]
    assert "This result confirms it" in text and "not in force" not in text


def test_an_older_result_of_one_sensor_shows_who_decided_what(config):
    assert heliocal("report", config, "--result", 4, "--sensor", "dhi", "-o", "r.html").status == 0
    page = Page(Path("r.html").read_bytes())
    assert list(page.text) == ["summary", "sensor-1"]
    assert page.row("summary", "dhi")[-1] == "applied"
    assert "heliocal: over the limit, awaiting approval (-7." in page.text["sensor-1"]
    assert "<operator>: approved" in page.text["sensor-1"]


def test_the_export_holds_every_run_and_may_be_repeated(config):
    def exported(*options):
        assert heliocal("report", config, "--csv", "r.csv", *options).status == 0
        return [(row["result"], row["decision"]) for row in table(Path("r.csv").read_bytes())]

    assert [number for number, _ in exported()] == list("123456")
    assert exported("--sensor", "ghi") == [
        ("1", "refused"),
        ("3", "applied"),
        ("5", "too small a change"),
    ]
    assert exported("--result", 3) == [("3", "applied"), ("4", "approved")]
    assert not list(Path().glob("*.html"))


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--result", 99], "no result 99"),
        (["--result", 10**30], "--result"),
        (["--sensor", "dni"], "Use ghi, dhi"),
    ],
)
def test_what_the_store_lacks_is_named(config, options, complaint):
    answer = heliocal("report", config, *options)
    assert (answer.status, complaint in answer.err) == (2, True)


def test_a_store_without_results_says_what_to_do(config):
    shutil.rmtree("state")
    assert "There is no store" in heliocal("report", config).err
    with open_store(Path("state")):
        assert "no calibration yet" in heliocal("report", config).err


@pytest.mark.parametrize("result", [1, 3, 5])
def test_each_run_is_reproduced_although_the_config_has_changed(config, result):
    config.write_text(config.read_text().replace("sensitivity = 8.0", "sensitivity = 8.8"))
    answer = heliocal("report", config, "--verify", "--result", result)
    assert (answer.status, "The run is reproduced" in answer.out) == (0, True)


def test_changed_samples_are_found(config, store):
    job = store.journal.run(3).job
    series = store.samples.find("dni", job.channels["dni"])
    values = store.samples.read(series, job.first, job.stop).values
    store.samples.write(series, Minutes(job.first, values * 1.001))
    answer = heliocal("report", config, "--verify")
    assert answer.status == 1
    assert "ghi: estimate.responsivity was" in answer.out
    assert "have changed since the run" in answer.out


def test_one_changed_sample_at_night_is_found(config, store):
    job = store.journal.run(3).job
    series = store.samples.find("air", job.channels["air"])
    store.samples.write(series, Minutes(job.first + 60, np.array([1.25])))  # at night
    answer = heliocal("report", config, "--verify")
    assert (answer.status, "DIFFERS" in answer.out) == (1, True)


@pytest.mark.parametrize("days", [3, 99])
def test_pruned_samples_are_named_as_the_cause(config, store, days):
    store.samples.prune(store.journal.run(3).job.first + days * MINUTES_A_DAY)
    answer = heliocal("report", config, "--verify")
    assert (answer.status, "Samples have been pruned" in answer.out) == (1, True)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"version": "0.0.1"}, "made by heliocal 0.0.1"), ({}, "the stored result was altered")],
)
def test_another_number_from_the_same_samples_is_found(config, store, changes, cause):
    journal = store.journal
    result = journal.result(5)
    estimate = replace(result.estimate, responsivity=result.responsivity * (1 + 1e-7))
    run = journal.add_run(0.0, replace(journal.run(3), **changes))
    number = journal.add_result(run, 0.0, replace(result, estimate=estimate))
    journal.record(Action(0.0, "heliocal", Decision.UNCHANGED, "ghi", number))
    answer = heliocal("report", config, "--verify")
    assert (answer.status, cause in answer.out, "1 of " in answer.out) == (1, True, True)


async def test_a_run_of_the_service_is_reproduced_with_the_historians_fast_samples(
    tmp_path, monkeypatch
):
    monkeypatch.setitem(METHODS, "simultaneous", replace(METHODS["simultaneous"], fast=True))
    rig = Rig(tmp_path, SENSORS, history=5, days=7)
    async with rig.scada():
        async with rig.service() as service:
            await eventually(lambda: service.runs)
            await rig.next_run(service)
        answer = await asyncio.to_thread(heliocal, "report", rig.path, "--verify", "--result", 1)
    assert (answer.status, "The run is reproduced" in answer.out) == (0, True)
    with open_store(rig.config.store.path) as store:
        run = store.journal.run(1)
        assert run.job.stop * 60 == rig.clock.now - DAY
        assert jobs.calibrate(run.job, stored.stored_means(store, run.job)).digest != run.digest
    answer = await asyncio.to_thread(heliocal, "report", rig.path, "--verify")
    assert (answer.status, "only the historian has" in answer.err) == (1, True)

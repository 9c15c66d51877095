"""`status` and the overview of several plants."""

import shutil
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pytest

from plugin.config import loader
from plugin.service import status_file
from tests.cases import DAY, DHI, DNI, GHI, SPRING, simulated
from tests.command import heliocal
from tests.plugin.report.pages import MARKUP, Page
from tests.replay import replaying, save_alarms

NOW = SPRING + 12 * DAY
CALM, DRIFTED, DEAD, STOPPED = (
    str(Path(n, "plant.toml")) for n in ("calm", "drifted", "dead", "stopped")
)


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """All have one name and the same ids. Their references fall due in 400, 30 and -5 days."""
    root, sound = tmp_path_factory.mktemp("plants"), simulated(days=12)
    cases = {
        "calm": (sound, 400),
        "drifted": (simulated(DNI, GHI, replace(DHI, configured=13.0), days=12), 30),
        "dead": (sound.scaled("ghi", float("nan"), 11), -5),
    }
    for name, (case, due) in cases.items():
        dated = {"calibrated": case.stamp(12 + due - 730).date(), "calibration_interval": "730d"}
        case = case.configured(site={"name": MARKUP}, sensors={"dni": dated})
        (root / name).mkdir()
        with replaying(case, root / name) as service:
            service.day(12)
            save_alarms(service)
    shutil.copytree(root / "calm", root / "stopped")
    return root


@pytest.fixture(autouse=True)
def _plants(originals, tmp_path, monkeypatch):
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    with ExitStack() as running:
        for config in (CALM, DRIFTED, DEAD):
            folder = Path(config).with_name("state")
            running.enter_context(status_file.alone(folder))
            digest = status_file.digest(loader.load(Path(config)))
            status_file.announce(folder, {"clock_behind": time.time() - NOW - 60, "config": digest})
        yield


def test_the_worst_comes_first_and_each_plant_says_what_it_says_alone():
    found = heliocal("status", CALM, DRIFTED, STOPPED, DEAD, f"calm/../{DEAD}", "--json").json
    assert [(p["config"], p["needs_attention"]) for p in found["plants"]] == [
        (STOPPED, True),
        (DEAD, True),
        (DRIFTED, True),
        (CALM, False),
    ]
    for plant in found["plants"]:
        alone = heliocal("status", plant["config"], "--json").json
        assert {key: plant[key] for key in alone} == alone
    assert [(d["config"], d["sensor"], d["due"][:10], d["overdue"]) for d in found["due"][:2]] == [
        (DEAD, "dni", "2025-04-08", True),
        (DRIFTED, "dni", "2025-05-13", False),
    ]


def test_the_list_and_the_page_give_each_sensors_own_verdict(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    text = heliocal("status", CALM, DRIFTED, DEAD).out
    assert heliocal("report", CALM, DRIFTED, DEAD, "--overview", "-o", "all.html").status == 0
    page = Page(Path("all.html").read_bytes())
    assert max(map(len, text.splitlines())) <= 80 and not {"script", "img"} & page.tags
    for shown in (" ".join(each.split()) for each in (text, page.text["plants"])):
        assert "2 of 3 plants need attention." in shown
        assert shown.index(DEAD) < shown.index(DRIFTED) < shown.index(CALM)
        assert "2025-04-08" in shown and "overdue" in shown and "Passes: dhi" not in shown
        for config, name in ((DRIFTED, "dhi"), (DEAD, "ghi")):
            verdict = heliocal("status", config, "--json").json["sensors"][name]["verdict"]
            assert verdict["advice"] and verdict["advice"] in shown and verdict["text"] in shown
    assert "2025-05-13" in text and "2026-05-18" not in text


@pytest.mark.parametrize(
    ("harm", "status", "cause"),
    [
        (lambda: Path(STOPPED).unlink(), 2, "Cannot read the config"),
        (lambda: Path(STOPPED).write_text("[site"), 2, "not valid TOML"),
        (lambda: shutil.rmtree("stopped/state"), 2, "There is no store"),
        (lambda: Path("stopped/state/heliocal.sqlite").write_bytes(b"x" * 5000), 1, "damaged"),
    ],
)
def test_a_plant_that_cannot_be_read_is_first_and_stops_no_other(harm, status, cause):
    harm()
    listed = heliocal("status", DRIFTED, STOPPED)
    drawn = heliocal("report", DRIFTED, STOPPED, "--overview", "-o", "all.html")
    assert (listed.status, drawn.status) == (status, status) and STOPPED in drawn.err
    for text in (listed.out, Page(Path("all.html").read_bytes()).text["plants"]):
        assert text.index("Cannot be read") < text.index("1 of 3 sensors needs attention")
        assert cause in text


@pytest.mark.parametrize(
    ("options", "cause"),
    [([], "Add --overview"), (["--audit"], "--audit takes one"), (["--csv", "a"], "--csv takes")],
)
def test_only_the_overview_takes_several_configs(options, cause):
    answer = heliocal("report", CALM, DEAD, *options)
    assert (answer.status, cause in answer.err) == (2, True)

"""`calibrate`, `simulate` and `nodeset` as a user meets them."""

import asyncio
import tomllib
from xml.etree import ElementTree

import pytest

from plugin.simulator.server import tag_id
from tests.cases import merged, simulated, write_config
from tests.command import heliocal, started
from tests.support import eventually, free_endpoint


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    case = simulated(days=12).configured(site={"name": "[bold]Plant[/x]\x1b[2J"})
    return case.write(tmp_path_factory.mktemp("files"))


def test_the_json_has_the_promised_keys(files):
    answer = heliocal("calibrate", *files, "--json").json
    ghi = answer["sensors"]["ghi"]
    assert (ghi["status"], ghi["method"], ghi["reasons"], ghi["temperature"]) == (
        "accepted",
        "simultaneous",
        [],
        None,
    )
    assert (ghi["sensitivity"], ghi["correction_factor"]) == pytest.approx((10, 1.01), rel=0.001)
    assert 0 < ghi["repeatability_percent"] < ghi["uncertainty_percent"]
    assert answer["alarms"] == []


def test_a_refusal_is_a_result_with_no_numbers(files):
    ghi = heliocal("calibrate", *files, "--to", "2025-04-02", "--json").json["sensors"]["ghi"]
    assert (ghi["status"], ghi["sensitivity"], ghi["correction_factor"]) == ("refused", None, None)


def test_the_table_shows_a_name_as_text(files):
    answer = heliocal("calibrate", *files, "--method", "Simultaneous-OLS")
    assert answer.out.startswith("[bold]Plant[/x]\\x1b[2J, 2025-04-01")
    assert "simultaneous-ols" in answer.out


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        (["--method", "guess"], "simultaneous-ols"),
        (["--from", "yesterday"], "2024-05-01"),
        (["--from", "2026-01-01"], "The files run from 2025-04-01"),
        (["--from", "2025-04-05", "--to", "2025-04-03"], "--from and --to"),
        (["absent.csv"], "absent.csv"),
    ],
)
def test_bad_arguments_give_status_2(files, arguments, cure):
    answer = heliocal("calibrate", *files, *arguments)
    assert (answer.status, answer.out, cure in answer.err) == (2, "", True)


def test_a_unit_that_contradicts_the_file_is_refused(files, tmp_path):
    (tmp_path / "units.csv").write_text(files[1].read_text().replace(",ghi,", ",ghi [W/m2],"))
    answer = heliocal("calibrate", files[0], tmp_path / "units.csv")
    assert (answer.status, "sensors.ghi.unit: is mV" in answer.err) == (2, True)


def test_an_unreachable_plant_gives_status_1(files):
    answer = heliocal("calibrate", files[0])
    assert (answer.status, "Cannot connect" in answer.err) == (1, True)


def test_the_nodeset_holds_the_plants_own_nodes(files):
    nodes = ElementTree.fromstring(heliocal("nodeset", files[0]).out)
    assert "ns=1;s=Sensors.ghi.Alarms.SensorSuspect.Active" in {
        node.get("NodeId") for node in nodes
    }


async def calibrate_from(tmp_path, config, *arguments):
    log = tmp_path / "simulate.log"
    with started(log, "simulate", *arguments):
        await eventually(lambda: "Serving" in log.read_text())
        return (await asyncio.to_thread(heliocal, "calibrate", config, "--json")).json["sensors"]


async def test_the_synthetic_plant_writes_a_config_that_finds_its_truth(tmp_path):
    path = tmp_path / "plant.toml"
    options = (
        "--endpoint",
        free_endpoint(),
        "--now",
        "2025-04-20",
        "--days",
        19,
        "--write-config",
        path,
    )
    assert (await calibrate_from(tmp_path, path, *options))["ghi_east"][
        "sensitivity"
    ] == pytest.approx(7.35, rel=0.003)


async def test_a_replayed_file_gives_what_the_file_gives(files, tmp_path):
    endpoint = free_endpoint()
    changes = {"plant": {"endpoint": endpoint}, "sensors": {"ghi": {"tag": tag_id("Met1.GHI")}}}
    path = write_config(tmp_path, merged(tomllib.loads(files[0].read_text("utf-8")), changes))
    found = await calibrate_from(tmp_path, path, path, files[1], "--endpoint", endpoint)
    expected = heliocal("calibrate", *files, "--json").json["sensors"]
    assert found["dhi"]["sensitivity"] == pytest.approx(expected["dhi"]["sensitivity"], rel=1e-6)

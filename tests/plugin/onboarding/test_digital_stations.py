"""`init` and `check` on digital pyranometers. The names' meanings are model-labelled."""

import asyncio
import difflib
import json
import tomllib
from pathlib import Path

import pytest

from plugin.config import loader, translate
from plugin.onboarding import proposal
from plugin.onboarding.draft import Draft, Given
from plugin.onboarding.signal import Signal
from plugin.simulator.digital import STATIONS, DigitalPlant
from plugin.simulator.server import tag_id
from plugin.simulator.tour import Tour
from tests.cases import DAY, SPRING, merged, write_config
from tests.command import heliocal
from tests.support import free_endpoint

NOW = SPRING + 4.5 * DAY
PLANT = DigitalPlant(SPRING, NOW, NOW, Tour(SPRING + DAY, ("ms1_ghi", "ms1_poa"), 2 * DAY))
SITE = {("site", "latitude"): 38.57, ("site", "longitude"): -7.91}
OPTIONS = {
    "--latitude": 38.57,
    "--longitude": -7.91,
    "--plant-use": "multiplies",
    "--uncertainty": 1.0,
    "--security": "none",
}
BY_HAND = f"""
[templates.ms.sensors.cleaning]
role = "maintenance"
event = "cleaning"
tag = "{tag_id("{folder}.Cleaning")}"
sensors = ["ghi", "poa"]

[templates.ms.sensors.ghi.write]
correction_factor = "{tag_id("{folder}.GHI_Factor")}"

[templates.ms.sensors.poa.write]
correction_factor = "{tag_id("{folder}.POA_Factor")}"
"""


async def test_init_and_30_lines_give_the_demos_plant_a_config_that_check_passes(tmp_path):
    endpoint, path = free_endpoint(), tmp_path / "plant.toml"
    async with PLANT.server(endpoint, lambda: NOW):
        options = (word for pair in OPTIONS.items() for word in pair)
        answer = await asyncio.to_thread(heliocal, "init", endpoint, "-o", path, *options)
        assert answer.status == 0 and "Fill in" not in answer.out, answer
        text = proposed = path.read_text("utf-8")
        for name, ((east, north), *_) in STATIONS.items():
            heading = f"[stations.{name}]\n"
            text = text.replace(heading, f"{heading}east = {east}\nnorth = {north}\n")
        path.write_text(text := text + BY_HAND, "utf-8")
        checked = (await asyncio.to_thread(heliocal, "check", path, "--json")).json

    changes = difflib.ndiff(proposed.splitlines(), text.splitlines())
    typed = [line for line in changes if line[0] in "+-" and line[1:].strip()]
    assert len(typed) + len(OPTIONS) <= 30
    assert not list(translate.write_targets(loader.parse(proposed, path)))
    passed = [found["message"] for found in checked["checks"] if found["level"] == "ok"]
    assert checked["ok"] and "All 111 tags can be read." in passed

    def by_tag(config):
        tags, plant = {n: s.tag for n, s in config.sensors.items()}, translate.plant(config)
        return {
            table.tag: (
                (table.role, table.unit, table.read, table.write, table.travelling),
                [tags[name] for name in table.sensors],
                (plant[name].position, plant[name].plane.kind, plant[name].plane.backtrack),
                (tags.get(plant[name].plane.angle), tags.get(plant[name].plane.stow)),
            )
            for name, table in config.sensors.items()
            if table.event != "visit"
        }

    assert by_tag(loader.load(path)) == by_tag(loader.from_tables(PLANT.config(endpoint), path))


async def test_check_names_an_identity_tag_that_does_not_serve_as_it_was_written(tmp_path):
    endpoint = free_endpoint()
    ghi = {"role": "global", "unit": "W/m2", "tag": tag_id("{station}.GHI")}
    ghi["read"] = {"serial": tag_id("{station}.GHI_Serail")}
    read = {"serial": tag_id("MS2.GHI_Serial"), "sensitivity": tag_id("MS2.POA_Serial")}
    read["calibrated"] = tag_id("MS2.Cleaning")
    tables = {key: PLANT.config(endpoint)[key] for key in ("site", "signals", "plant")} | {
        "calibration": {"window": "1d"},
        "templates": {"met": {"sensors": {"ghi": ghi}}},
        "stations": {name: {"template": "met"} for name in ("MS1", "MS2")},
    }
    path = write_config(tmp_path, merged(tables, {"sensors": {"MS2_ghi": {"read": read}}}))
    async with PLANT.server(endpoint, lambda: NOW):
        answer = await asyncio.to_thread(heliocal, "check", path, "--json")
    found = [each for each in json.loads(answer.out)["checks"] if each["topic"] == "read"]
    serial, sensitivity, date = (each["message"] for each in found)
    assert answer.status == 2
    assert serial.startswith("templates.met.sensors.ghi.read.serial = ")
    assert f"Did you mean {tag_id('MS1.GHI_Serial')}" in serial
    assert sensitivity.startswith("sensors.MS2_ghi.read.sensitivity") and "no number" in sensitivity
    assert "its type is Boolean" in date


def signal(path, unit="", **more):
    *folders, name = path.split("/")
    return Signal(name, tuple(folders), unit=unit, tag=f"ns=2;s={path.replace('/', '.')}", **more)


def drafted(*signals):
    text = Draft(proposal.select(signals), Given(SITE, plane={"tilt": 0}), {}).text()
    return tomllib.loads(text), loader.parse(text, Path("plant.toml"))


@pytest.mark.parametrize(
    ("path", "unit", "role", "of"),
    [
        ("Met1/GHI_TiltAngle", "°", "inclination", ["Met1.GHI"]),
        ("Met1/GHI Internal RH", "%", "humidity", ["Met1.GHI"]),
        ("Met2/GHI/FanSpeed", "", "fan_speed", ["Met2.GHI"]),
        ("Met2/Precipitation", "mm", "rain", ["Met2.GHI"]),
        ("Rain", "mm", "rain", []),
        ("Met2/Albedometer_Down", "W/m²", "reflected", ["Met2.GHI"]),
        ("Met1/Soiled_Irradiance", "W/m²", "soiled", ["Met1.GHI"]),
        ("Met1/Humidity", "%", None, None),
        ("Met1/GHI_Fan", "mA", None, None),
        ("Met1/GHI_Tilt_Limit", "deg", None, None),
        ("Met1/Rain_Today", "mm", None, None),
        ("Inverter1/Fan", "rpm", None, None),
    ],
)
def test_a_signal_gets_its_role_and_its_radiometer(path, unit, role, of):
    other = signal(path, unit)
    _, config = drafted(signal("Met1/GHI", "W/m2"), signal("Met2/GHI", "W/m2"), other)
    found = [
        (table.role, [config.sensors[name].tag[7:] for name in table.sensors])
        for table in config.sensors.values()
        if table.tag == other.tag
    ]
    assert found == ([(role, of)] if role else [])


def test_a_sensitivity_is_the_sensors_own_only_beside_a_serial_or_a_date():
    ghi, constant = signal("GHI", "W/m2"), signal("GHI_Sensitivity", value=9.4)
    alone = drafted(ghi, constant)[1].sensors["ghi"]
    digital = drafted(ghi, constant, signal("GHI Serial No", type="String"))[1].sensors["ghi"]
    assert (alone.sensitivity, alone.read.sensitivity) == (9.4, None)
    assert (digital.sensitivity, digital.read.sensitivity) == (None, constant.tag)
    assert digital.read.serial == "ns=2;s=GHI Serial No"


def test_what_one_station_has_otherwise_stays_out_of_the_template():
    signals = [
        signal(f"WS {number}/{name}", "kW/m2" if (number, name) == (3, "DHI") else "W/m2")
        for number in (1, 2, 3)
        for name in ("GHI", "DHI")
    ]
    written, config = drafted(*signals, signal("WS 2/Rain", "mm"), signal("WS 4/GHI", "W/m2"))
    assert list(written["stations"]) == ["ws_1", "ws_2", "ws_3"]
    assert written["templates"]["ws"]["sensors"]["ghi"]["tag"] == "ns=2;s={folder}.GHI"
    assert [config.sensors[f"ws_{n}_dhi"].unit for n in (1, 2, 3)] == ["W/m2", "W/m2", "kW/m2"]
    assert written["sensors"]["rain"]["station"] == "ws_2"
    assert {s.tag for s in signals} | {"ns=2;s=WS 4.GHI"} < {s.tag for s in config.sensors.values()}

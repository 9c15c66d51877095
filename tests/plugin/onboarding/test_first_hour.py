"""From an unknown node-opcua server with 5,000 tags to a constant, by the commands alone."""

import asyncio
import hashlib
import io
import json
import re
import ssl
import tomllib

import numpy as np
import pytest

from adapters.samples import Samples
from plugin.simulator.instruments import Mount, Radiometer
from plugin.simulator.synthetic import AIR, SyntheticPlant
from tests.cases import DAY, SPRING
from tests.command import heliocal, started
from tests.peer.historian import Historian, Tag, filler
from tests.support import eventually, free_endpoint

pytestmark = pytest.mark.node
DAYS, PASSWORD, TILTED = 12, "correct horse battery", Mount(tilt=25)
# Each instrument under its folder and name, and the id that `init` is expected to give it.
RADIOMETERS = {
    "MET01.DNI_CHP1_mV": Radiometer("dni_chp1", "direct", 8.21, 8.21),
    "MET01.GHI_CMP11_mV": Radiometer("ghi_cmp11", "global", 9.12, None),
    "MET01.DHI_CMP11_mV": Radiometer("dhi_cmp11", "diffuse", 10.38, None),
    "MET01.POA_Irradiance": Radiometer("poa_irradiance", "global", 9, 9, "W/m2", mount=TILTED),
    "MET02.GHI": Radiometer("met02_ghi", "global", 10.0, 10.3, "W/m2"),
    "MET02.DiffuseHorizIrr": Radiometer("diffusehorizirr", "diffuse", 10.0, 9.8, "W/m2"),
    "MET02.GTI": Radiometer("gti", "global", 9, 9, "W/m2", mount=TILTED),
    "MET03.GHI": Radiometer("met03_ghi", "global", 10.0, 9.9, "W/m2"),
    "MET03.Pyranometer2": Radiometer("pyranometer2", "global", 7.5, None),
    "MET03.Pyranometer3": Radiometer("pyranometer3", "global", 7.7, None, mount=Mount(tilt=35)),
    "WS4.Globalstrahlung": Radiometer("globalstrahlung", "global", 10.0, 10.1, "W/m2"),
    "WS4.AI_0412": Radiometer("ws4_ai_0412", "global", 10.0, 10.2, "W/m2"),
}
DESCRIPTIONS = {"WS4.AI_0412": "Global horizontal irradiance, east mast"}
WAITING = {"poa_irradiance", "gti", "pyranometer3"}
DECOYS = {
    "MET01.GHI_Max": "W/m²",
    "MET01.GHI_StdDev": "W/m²",
    "MET01.GHI_DailyTotal": "kWh/m²",
    "MET02.Insolation_Today": "Wh/m²",
    "MET02.Pyranometer_CalFactor": "",
    "MET02.RefCell_Temp": "°C",
    "MET02.Module_Temp": "°C",
    "MET03.Pyranometer2_Heater": "",
    "PPC.Irradiance_SP": "W/m²",
    "PPC.GHI_Forecast": "W/m²",
    "INV900.Irradiance": "W/m²",
    "INV900.Direct_Voltage": "V",
    "INV900.Ambient_Temp": "°C",
}


def tag(name, **options):
    folder, leaf = name.split(".")
    return Tag(name, folder=("Plant", folder), browse_name=leaf, **options)


def plant_tags():
    plant = SyntheticPlant(SPRING, SPRING + DAYS * DAY, [*RADIOMETERS.values()])

    def means(name):
        minutes = plant.samples(name)
        return Samples(minutes.time[4::5], np.reshape(minutes.value, (-1, 5)).mean(axis=1))

    tags = [
        tag(
            name,
            history=means(sensor.id),
            unit=sensor.unit.replace("2", "²") * (name != "MET03.Pyranometer2"),
            description=DESCRIPTIONS.get(name, ""),
        )
        for name, sensor in RADIOMETERS.items()
    ]
    warm = ("MET01.GHI_CMP11_BodyTemp", "MET01.AirTemp")
    tags += [tag(name, history=means(AIR), unit="°C") for name in warm]
    tags += [tag(name, unit=unit, value=500) for name, unit in DECOYS.items()]
    return tags + filler(5000 - len(tags)), plant.weather.place


@pytest.mark.slow
async def test_browse_init_check_and_run_lead_to_a_constant_without_an_edit(tmp_path, monkeypatch):
    async def run(*arguments):
        return await asyncio.to_thread(heliocal, *arguments)

    tags, place = plant_tags()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PLANT_PASSWORD", PASSWORD)
    login = "--username", "ops", "--password-env", "PLANT_PASSWORD"
    options = {"encrypted": True, "users": {"ops": PASSWORD}, "operation_limit": 500}
    with Historian(tmp_path, tags, **options) as plant:
        refused = await run("browse", plant.endpoint, *login)
        assert refused.status == 1 and f"heliocal trust {plant.endpoint}" in refused.err

        der = ssl.PEM_cert_to_DER_cert(plant.certificate.read_text())
        fingerprint = hashlib.sha1(der).hexdigest().upper()
        shown = await run("trust", plant.endpoint)
        assert f"--accept {fingerprint}" in shown.out
        assert (await run("trust", plant.endpoint, "--accept", "0" * 40)).status == 2
        accepted = await run("trust", plant.endpoint, "--accept", fingerprint, "--export", "us.der")
        assert accepted.status == 0
        refused = await run("browse", plant.endpoint, *login)
        ours = hashlib.sha1((tmp_path / "us.der").read_bytes()).hexdigest().upper()
        assert refused.status == 1 and ours in refused.err and ours in shown.out
        plant.trust(tmp_path / "us.der")
        assert "--username" in (await run("browse", plant.endpoint)).err

        monkeypatch.setattr("sys.stdin", io.StringIO(PASSWORD + "\n"))
        found = await run("browse", plant.endpoint, "met01", "MV", "--username", "ops")
        assert "3 of 5,000 tags" in found.err
        assert re.search(r"nsu=urn:plant;s=MET01.DNI_CHP1_mV +Double +mV +\S+ +yes", found.out)

        site = "--latitude", place.latitude, "--longitude", place.longitude
        certificate = "--sensitivity", 8.21, "--uncertainty", 1.0
        ours = "--set", f"server.endpoint={free_endpoint()}"
        written = await run("init", plant.endpoint, *login, *site, *certificate, *ours)
        assert written.status == 0, written.err
        text = (tmp_path / "plant.toml").read_text("utf-8")
        sensors = tomllib.loads(text)["sensors"]
        expected = {s.id: s for s in RADIOMETERS.values() if s.id not in WAITING}
        assert {name: (s["role"], s["unit"]) for name, s in sensors.items()} == {
            **{name: (sensor.role, sensor.unit) for name, sensor in expected.items()},
            "ghi_cmp11_bodytemp": ("body_temperature", "degC"),
            "airtemp": ("air_temperature", "degC"),
        }
        assert sensors["ghi_cmp11"]["temperature"] == "ghi_cmp11_bodytemp"
        assert all(f"# [sensors.{name}]" in text and name in written.out for name in WAITING)
        assert 'interval = "5min"  # guess' in text and PASSWORD not in text

        checked = (await run("check", "plant.toml", "--json")).json
        assert checked["ok"] and checked["sensors"]["ghi_cmp11"]["method"] == "simultaneous"
        warnings = [c["message"] for c in checked["checks"] if c["level"] != "ok"]
        (now,) = re.findall(r"--now (\S+)`", " ".join(warnings))
        assert not list(tmp_path.glob("state/*.sqlite"))

        async def in_force():
            status = await run("status", "plant.toml", "--json")
            found = json.loads(status.out)["sensors"] if status.status == 0 else {}
            return found.get("ghi_cmp11", {}).get("sensitivity") and found

        log = tmp_path / "service.log"
        with started(log, "run", tmp_path / "plant.toml", "--now", now):
            await eventually(lambda: b'"calibrated"' in log.read_bytes(), 300)
            constants = await eventually(in_force)
        assert plant.writes() == []
    for name in ("ghi_cmp11", "dhi_cmp11", "pyranometer2"):
        assert constants[name]["sensitivity"] == pytest.approx(expected[name].true, rel=0.005)
    assert constants["met02_ghi"]["correction_factor"] == pytest.approx(1.03, rel=0.005)

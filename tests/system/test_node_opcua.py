"""`heliocal run` between node-opcua as the historian and node-opcua as the SCADA."""

import asyncio
import json
import signal
import tomllib

import pandas as pd
import pytest

from adapters.samples import Samples
from plugin.config import access, loader
from plugin.simulator.server import tag_id
from tests.cases import merged, write_config
from tests.command import heliocal, started
from tests.peer.historian import Historian, Tag
from tests.peer.scada import Scada, ScadaError
from tests.support import DATA, eventually, free_endpoint

pytestmark = [pytest.mark.node, pytest.mark.data]
START, NOW = "2022-05-12T00:00:00-08:00", "2022-05-26T00:00:00-08:00"
FILE = DATA / "seattle-2022-spring.csv.gz"
PASSWORD = "correct horse battery"


@pytest.fixture(scope="module")
def scada(tmp_path_factory):
    with Scada(tmp_path_factory.mktemp("scada")) as peer:
        yield peer


def seattle_tags():
    """Read with pandas, so that the historian's data owes nothing to our readers."""
    frame = pd.read_csv(FILE, index_col="time").loc["2022-05-11":"2022-05-26T00:01"]
    time = (pd.to_datetime(frame.index, utc=True) - pd.Timestamp(0, tz="UTC")).total_seconds()
    tags = [Tag(name, Samples(time.to_numpy(), frame[name].to_numpy())) for name in frame]
    return tags + [
        Tag(f"{n}.k", type="Float", value=0, writable=True) for n in ("ghi", "dhi", "other")
    ]


def configure(folder, plant, encrypted):
    tables = tomllib.loads((DATA / "seattle-2022-spring.toml").read_text())
    security = {} if encrypted else {"security": "none"}
    login = {"username": "heliocal", "password_env": "PLANT_PASSWORD"} if encrypted else {}
    sensors = {name: {"tag": tag_id(name)} for name in tables["sensors"]}
    for name in ("ghi", "dhi"):
        sensors[name]["write"] = {"sensitivity": tag_id(f"{name}.k")}
    changes = {
        "plant": {"endpoint": plant.endpoint, "requests_per_second": 500, **security, **login},
        "server": {"endpoint": free_endpoint(), **security},
        "calibration": {"window": "14d", "min_change_percent": 0},
        "sensors": sensors,
    }
    return write_config(folder, merged(tables, changes))


@pytest.mark.parametrize("encrypted", [False, True], ids=["clear", "encrypted"])
@pytest.mark.slow
async def test_the_service_publishes_and_writes_what_calibrate_gets_from_the_file(
    tmp_path, node_host, scada, encrypted
):
    users = {"heliocal": PASSWORD} if encrypted else None
    historian = Historian(
        tmp_path,
        seattle_tags(),
        host=node_host,
        encrypted=encrypted,
        users=users,
        operation_limit=3,
    )
    with historian as plant:
        path, log = configure(tmp_path, plant, encrypted), tmp_path / "service.log"
        config = loader.load(path)
        expected = heliocal("calibrate", path, FILE, "--from", START, "--to", NOW, "--json").json
        with started(log, "run", path, "--now", NOW, env={"PLANT_PASSWORD": PASSWORD}) as service:
            if encrypted:
                await exchange_certificates(config, plant, scada)
            await eventually(lambda: len(plant.writes()) >= 2)
            async with scada.connect(config.server.endpoint, secure=encrypted) as hmi:
                for name, result in expected["sensors"].items():
                    nodes = (
                        "Sensitivity",
                        "CorrectionFactor",
                        "UncertaintyPercent",
                    )
                    readings = await hmi.read(*(f"Sensors.{name}.{node}" for node in nodes))
                    keys = "sensitivity", "correction_factor", "uncertainty_percent"
                    assert [r.value for r in readings] == pytest.approx(
                        [result[k] for k in keys], rel=0.2
                    )
                    # The service states it at 45°, and `calibrate` over all of the window.
                    assert readings[0].value == pytest.approx(result["sensitivity"], rel=0.015)
                    assert {reading.status for reading in readings} == {"Good"}
                    assert plant.value(f"{name}.k") == pytest.approx(readings[0].value, rel=1e-6)
                assert await hmi.write("Sensors.ghi.Sensitivity", ("Double", 1.0)) != "Good"
            service.send_signal(signal.SIGTERM)
            assert await asyncio.to_thread(service.wait, 60) == 0

        writes = [(write["name"], write["type"]) for write in plant.writes()]
        assert sorted(writes) == [("dhi.k", "Float"), ("ghi.k", "Float")]
        assert (plant.counts()["sessions"], plant.counts()["subscriptions"]) == (0, 0)
        assert PASSWORD not in log.read_text()
        assert json.loads(log.read_text().splitlines()[-1])["event"] == "stopped"


async def exchange_certificates(config, plant, scada):
    """Nobody is trusted at first, in either direction."""
    pki = access.pki(config)
    (unknown,) = await eventually(pki.plant.waiting)
    assert plant.counts()["historyRequests"] == 0
    plant.trust(access.identity(config).certificate)
    pki.plant.trust(unknown)
    with pytest.raises(ScadaError):
        async with scada.connect(config.server.endpoint, secure=True):
            pass
    (stranger,) = pki.clients.waiting()
    pki.clients.trust(stranger)


async def test_calibrate_reads_the_historian_like_the_file_and_changes_nothing(tmp_path, node_host):
    with Historian(tmp_path, seattle_tags(), host=node_host) as plant:
        path = configure(tmp_path, plant, encrypted=False)
        span = "--from", START, "--to", NOW
        from_file = heliocal("calibrate", path, FILE, *span, "--json").json
        from_plant = (await asyncio.to_thread(heliocal, "calibrate", path, "--json")).json
        assert plant.writes() == []
    assert from_plant["input_digest"] == from_file["input_digest"]
    assert from_plant["sensors"] == from_file["sensors"]
    assert not (tmp_path / "state").exists()

"""`check`, `browse` and `import` against node-opcua in the clear."""

import asyncio
import json
import re

import pandas as pd
import pytest

from plugin.simulator.server import tag_id
from plugin.simulator.synthetic import SyntheticPlant
from plugin.store.journal import open_store
from tests.cases import DAY, DHI, DNI, GHI, SPRING, merged, simulated, write_config
from tests.command import heliocal
from tests.peer.historian import Historian, Tag
from tests.support import eventually, free_endpoint
from tests.system.rig import Rig

PLANT = SyntheticPlant(SPRING, SPRING + 4 * DAY, (DNI, GHI, DHI), step=300)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    tags = [Tag(name, PLANT.samples(name)) for name in ("dni", "ghi", "dhi", "air")]
    tags += [Tag(f"{name}.live", value=0.5) for name in ("dni", "ghi", "dhi")]
    tags += [
        Tag("ghi.sensitivity", type="Float", value=10.1, writable=True),
        Tag("dhi.sensitivity", type="Float", value=11.9, writable=True),
        Tag("locked", type="Float", value=10.1),
        Tag("whole", type="Int16", value=10, writable=True),
        Tag("[bold]text", type="String", value="\x1b[2J", description="Shift log"),
        Tag("volts", unit="V", value=0.008),
    ]
    with Historian(tmp_path_factory.mktemp("plant"), tags) as historian:
        yield historian
        assert historian.writes() == []


def check(folder, endpoint, **changes):
    path = write_config(folder, merged(PLANT.config(endpoint), changes))
    answer = heliocal("check", path, "--json")
    assert not (folder / "state").exists()
    return answer.status, json.loads(answer.out)


def messages(document, level):
    return [found["message"] for found in document["checks"] if found["level"] == level]


@pytest.mark.node
def test_a_sound_config_passes_on_old_history(tmp_path, server):
    status, document = check(tmp_path, server.endpoint)
    passed = {found["topic"] for found in document["checks"] if found["level"] == "ok"}
    assert (status, document["ok"]) == (0, True)
    assert passed >= {"connection", "tags", "write", "history", "clock", "units", "roles"}
    ghi = document["sensors"]["ghi"]
    assert (ghi["data_from"][:16], ghi["data_to"][:16]) == ("2025-04-01T00:05", "2025-04-05T00:00")
    assert ghi["method"] == "simultaneous"


@pytest.mark.node
@pytest.mark.parametrize(
    ("ghi", "cure"),
    [
        ({"tag": tag_id("GHI")}, f"Did you mean {tag_id('ghi')}"),
        ({"tag": "nsu=urn:plnt;s=ghi"}, f"Did you mean {tag_id('ghi')}"),
        ({"tag": tag_id("[bold]text")}, "holds one number"),
        ({"tag": tag_id("volts")}, 'Set it to "V"'),
        ({"unit": "V"}, 'sensors.ghi.unit = "mV"'),
        ({"write": {"sensitivity": tag_id("locked")}}, "read-only"),
        ({"write": {"sensitivity": tag_id("whole")}}, "a Float or Double"),
        ({"write": {"status_text": tag_id("whole")}}, "holds text"),
        ({"write": {"sensitivity": tag_id("ghi.sensitivty")}}, tag_id("ghi.sensitivity")),
    ],
)
def test_one_mistake_gives_one_problem_with_its_cure(tmp_path, server, ghi, cure):
    status, document = check(
        tmp_path, server.endpoint, sensors={"ghi": ghi}, calibration={"window": "1d"}
    )
    (problem,) = messages(document, "problem")
    assert (status, document["ok"]) == (2, False)
    assert cure in problem and "sensors.ghi." in problem


@pytest.mark.node
def test_without_history_it_passes_but_still_sees_a_gross_unit(tmp_path, server):
    live = {name: {"tag": tag_id(f"{name}.live")} for name in ("dni", "ghi", "dhi")}
    status, document = check(tmp_path, server.endpoint, sensors=live)
    assert status == 0 and "heliocal import" in messages(document, "warning")[0]
    assert "not checked" in messages(document, "unknown")[0]
    live["ghi"]["unit"] = "V"
    status, document = check(tmp_path, server.endpoint, sensors=live)
    assert status == 2 and 'ghi.unit = "mV"' in messages(document, "problem")[0]


def test_an_unreachable_plant_gives_status_1_and_still_the_methods(tmp_path):
    status, document = check(tmp_path, free_endpoint(), sensors={"dhi": None})
    assert status == 1 and "refused" in messages(document, "problem")[0]
    assert "pyranometer is needed in the same plane" in document["sensors"]["ghi"]["lacks"]


def test_files_are_checked_without_the_plant(tmp_path):
    case = simulated(days=4)
    path, file = case.write(tmp_path)
    answer = heliocal("check", path, file)
    assert answer.status == 0 and re.search(r"ghi +simultaneous", answer.out)
    path, file = case.configured(sensors={"ghi": {"column": "ghii"}}).write(tmp_path)
    answer = heliocal("check", path, file)
    assert answer.status == 2 and "Near matches: 'ghi'" in answer.out


@pytest.mark.node
def test_browse_names_the_flag_for_a_server_without_encryption(tmp_path, server):
    answer = heliocal("browse", server.endpoint, "--state", tmp_path)
    assert answer.status == 1 and "add --security none" in answer.err
    clear = "browse", server.endpoint, "--security", "none"
    (found,) = heliocal(*clear, "SHIFT", "--json").json["tags"]
    assert (found["tag"], found["history"]) == (tag_id("[bold]text"), False)
    shown = heliocal(*clear, "shift").out
    assert "[bold]text" in shown and "\x1b" not in shown


@pytest.mark.node
def test_a_list_of_names_gets_its_ids_and_units_from_the_server(tmp_path, server):
    (tmp_path / "l.csv").write_text("Name,Role\nDNI,direct\nghi,global\ndhii,diffuse\n")
    plant = "--endpoint", server.endpoint, "--security", "none"
    answer = heliocal("init", tmp_path / "l.csv", *plant, "-o", tmp_path / "p.toml")
    text = (tmp_path / "p.toml").read_text("utf-8")
    assert f'tag = "{tag_id("dni")}"' in text and text.count('unit = "mV"  # guess') == 2
    assert "sensors.dhii.tag" in answer.out


def export(rig, days, factor=1.0):
    frame = pd.DataFrame({name: rig.plant.samples(name).value for name in rig.tables["sensors"]})
    frame.index = pd.to_datetime(rig.plant.stamps, unit="s", utc=True).rename("time")
    (factor * frame[: days * 1440]).to_csv(rig.folder / "export.csv")
    return rig.folder / "export.csv"


async def test_the_running_service_calibrates_from_an_import_when_the_server_has_no_history(
    tmp_path,
):
    rig = Rig(tmp_path, (DNI, GHI, DHI), days=13)
    async with rig.scada(history=False), rig.service() as service:
        await eventually(lambda: service.runs)
        assert service.snapshot.in_force["ghi"].result is None
        answer = await asyncio.to_thread(heliocal, "import", rig.path, export(rig, 12))
        assert answer.status == 0 and "17,280" in answer.out
        await eventually(lambda: service.snapshot.in_force["ghi"].result)
        assert service.snapshot.in_force["ghi"].sensitivity == pytest.approx(GHI.true, rel=0.005)
    assert re.search(r"imported.*export\.csv", heliocal("history", rig.path).out)


def test_an_import_keeps_what_is_stored_unless_told_to_replace_it(tmp_path):
    rig = Rig(tmp_path, (DNI, GHI, DHI), days=1)

    def stored_at_noon():
        noon = int(SPRING // 60) + 720
        with open_store(tmp_path / "state", read_only=True) as store:
            series = store.database.value("SELECT id FROM series WHERE sensor = 'ghi'")
            return store.samples.read(series, noon, noon + 1).values[0]

    true = rig.plant.samples("ghi").value[720]
    assert heliocal("import", rig.path, export(rig, 1)).status == 0
    assert "--replace" in heliocal("import", rig.path, export(rig, 1, 2.0)).out
    assert stored_at_noon() == pytest.approx(true, rel=1e-6)
    assert heliocal("import", rig.path, export(rig, 1, 2.0), "--replace").status == 0
    assert stored_at_noon() == pytest.approx(2 * true, rel=1e-6)


def test_an_import_from_the_future_is_refused(tmp_path):
    rig = Rig(tmp_path, (DNI, GHI, DHI), days=1)
    file = export(rig, 1)
    file.write_text(file.read_text().replace("2025-", "2095-"))
    answer = heliocal("import", rig.path, file)
    assert answer.status == 2 and "has not come yet" in answer.err
    assert not (tmp_path / "state").exists()

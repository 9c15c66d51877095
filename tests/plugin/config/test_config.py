import codecs
import json
import re

import pytest
import tomlkit

from adapters.errors import InputError
from plugin.config import access, key_list, loader, translate
from plugin.config.sensor import SensorTable
from tests.cases import merged, write_config
from tests.command import heliocal
from tests.support import ROOT

GOOD = {
    "site": {"name": "Évora", "latitude": 38.57, "longitude": -7.91},
    "signals": {"interval": "1min", "label": "end"},
    "plant": {"endpoint": "opc.tcp://127.0.0.1:1"},
    "sensors": {
        "dni": {"role": "direct", "unit": "mV", "sensitivity": 8.0, "tag": "ns=2;s=dni"}
        | {"reference": True, "uncertainty_percent": 1.0},
        "ghi": {"role": "global", "unit": "W/m2", "tag": "ns=2;s=ghi"},
        "dhi": {"role": "diffuse", "unit": "mV", "tag": "ns=2;s=dhi"},
    },
}
# The key to change, its wrong value, and what the message must hold besides the key.
MISTAKES = [
    ("site.latitude", 138.5, "less than or equal to 90"),
    ("site.latitude", "38,5", "must be a number"),
    ("site.longitude", None, "is missing"),
    ("site.altitude", float("nan"), "finite"),
    ("signals.interval", 60, '"15min"'),
    ("signals.interval", "1m", '"15min"'),
    ("signals.timezone", "Lisbon", "Europe/Lisbon"),
    ("plant.endpoint", "http://127.0.0.1", "opc.tcp://HOST:PORT"),
    ("plant.security", "off", "'encrypted' or 'none'"),
    ("plant.username", "ops", "password_env"),
    ("calibration.window", "5y", '"2y"'),
    ("calibration.method", "magic", "simultaneous-ols"),
    ("sensors.ghi.sensitivty", 9.0, "did you mean sensitivity?"),
    ("sensors.ghi.role", "total", "'global'"),
    ("sensors.ghi.unit", "mA", "scale and offset"),
    ("sensors.ghi.unit", "degC", "W/m2"),
    ("sensors.ghi.sensitivity", -9.0, "greater than"),
    ("sensors.ghi.temperature", "ghi_body", "body_temperature"),
    ("sensors.ghi.tag", "Plant/GHI", "heliocal browse"),
    ("sensors.ghi.tag", None, "heliocal browse"),
    ("sensors.ghi.plane", "roof", "[planes.roof]"),
    ("sensors.ghi.calibrated", "2024-05-01T08:00:00", "signals.timezone"),
    ("sensors.ghi.calibrated", "01/05/2024", "2024-01-05 or 2024-05-01"),
    ("sensors.ghi.write.sensitivity", "ns=2;s=k", "correction_factor"),
    ("sensors.dhi.write.sensitivity", "ns=2;s=dni", "sensors.dni.tag"),
    ("sensors.dhi.commands.approve", "ns=2;s=dni", "sensors.dni.tag"),
    ("sensors.dhi.commands.outcome", "ns=2;s=dni", "sensors.dni.tag"),
    ("sensors.dhi.commands.mark_visit", "ns=2;s=v", "travelling reference"),
    ("sensors.dhi.commands.aprove", "ns=2;s=a", "did you mean approve?"),
    ("sensors.dhi.zero_offset", "longwave", "pyrgeometer"),
    ("sensors.dhi.method", "iso9059", "simultaneous"),
    ("sensors.dni.sensitivity", None, "certificate"),
    ("sensors.dni.uncertainty_percent", None, "k = 2"),
    ("sensors.ghi.type", "cell", "'reference_cell'"),
    ("sensors.dhi.type", "reference_cell", "role global"),
    ("sensors.dhi.rear", True, "role global"),
    ("sensors.ghi.travelling", True, "reference = true"),
    ("sensors.ghi.visitor", "dni", 'event = "visit"'),
]


def changed(key, value):
    for part in reversed(key.split(".")):
        value = {part: value}
    return merged(GOOD, value)


@pytest.mark.parametrize(("key", "value", "cure"), MISTAKES)
def test_a_mistake_gives_status_2_with_its_key_and_cure(tmp_path, key, value, cure):
    answer = heliocal("run", write_config(tmp_path, changed(key, value)))
    assert answer.status == 2
    assert f"{key}: " in answer.err
    assert cure in answer.err


def test_all_mistakes_are_told_at_once_and_a_password_is_not_repeated(tmp_path):
    tables = merged(GOOD, {"plant": {"password": "hunter2"}, "site": {"latitude": 91}})
    answer = heliocal("run", write_config(tmp_path, tables))
    assert "site.latitude" in answer.err and "password_env" in answer.err
    assert "hunter2" not in answer.err


@pytest.mark.parametrize(
    "content", [b"[site\n", b"\xff\x00\xfe", b"a = " + b"[" * 5000, b"site = 1", b""]
)
def test_what_is_no_config_is_refused_by_name(tmp_path, content):
    (tmp_path / "c.toml").write_bytes(content)
    answer = heliocal("calibrate", tmp_path / "c.toml")
    assert (answer.status, "c.toml" in answer.err) == (2, True)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r\n").encode("cp1252"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.encode() + b"# 20 \xb0C",
        lambda text: text.replace(" = ", "\u00a0=\u00a0").encode(),
        lambda text: f"```toml\n{text}```\n".encode(),
        lambda text: (
            text.replace('role = "global"', 'Role = " Global"').replace("W/m2", "w/m²").encode()
        ),
    ],
)
def test_the_ways_of_saving_a_config_give_the_same_one(tmp_path, save):
    expected = loader.load(write_config(tmp_path, GOOD))
    (tmp_path / "saved.toml").write_bytes(save(tomlkit.dumps(GOOD)))
    assert loader.load(tmp_path / "saved.toml").model_dump() == expected.model_dump()


def test_a_legacy_code_page_is_not_assumed_silently(tmp_path):
    text = tomlkit.dumps(merged(GOOD, {"site": {"name": "Солнце"}}))
    (tmp_path / "c.toml").write_bytes(text.encode("cp1251"))
    warning = heliocal("status", tmp_path / "c.toml").err
    assert "save it as UTF-8" in warning and "line 2" in warning


def test_a_no_break_space_inside_text_stays(tmp_path):
    path = write_config(tmp_path, changed("sensors.ghi.tag", "ns=2;s=a\u00a0b"))
    assert loader.load(path).sensors["ghi"].tag == "ns=2;s=a\u00a0b"


@pytest.mark.parametrize("text", ["2024/05/21", "21.05.2024", "5/21/2024", "21 May 2024"])
def test_a_date_that_can_mean_only_one_day(tmp_path, text):
    config = loader.load(write_config(tmp_path, changed("sensors.ghi.calibrated", text)))
    assert config.sensors["ghi"].calibrated == 1716249600


def test_the_published_schema_and_reference_are_current():
    cure = "run: python -m plugin.config.key_list docs"
    published = json.loads((ROOT / "docs/config.schema.json").read_text("utf-8"))
    assert heliocal("schema").json == published, cure
    page = (ROOT / "docs/reference/configuration.md").read_text("utf-8")
    assert page.partition(key_list.MARK)[2].strip() == key_list.markdown().strip(), cure


def test_the_reference_has_every_key_of_a_sensor_with_its_meaning():
    rows = dict(re.findall(r"^\| `(\w+)` .*\| (.*) \|$", key_list.markdown(), re.MULTILINE))
    tables = set(re.findall(r"\[sensors\.ID\.(\w+)\]", key_list.markdown()))
    assert rows.keys() | tables >= SensorTable.model_fields.keys()
    assert [key for key, meaning in rows.items() if not meaning] == []


def test_the_example_in_the_manual_loads(tmp_path):
    page = (ROOT / "docs/reference/configuration.md").read_text("utf-8")
    example = re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1]
    assert loader.parse(example, tmp_path / "p.toml").sensors["ghi"].write.sensitivity


def test_the_defaults_are_encrypted_and_on_loopback_beside_the_config(tmp_path):
    config = loader.load(write_config(tmp_path, GOOD))
    server = access.server(config)
    assert (server.secure, server.endpoint) == (True, "opc.tcp://127.0.0.1:4841")
    assert access.link(config).security == "encrypted"
    assert server.private_key.is_relative_to(tmp_path / "state")


def test_a_password_comes_from_a_file_and_stays_out_of_reprs(tmp_path):
    (tmp_path / "secret").write_bytes(b"pass word\r\n")
    login = {"plant": {"username": "ops", "password_file": "secret"}}
    link = access.link(loader.load(write_config(tmp_path, merged(GOOD, login))))
    assert link.password == "pass word"
    assert "pass word" not in repr(link)


@pytest.mark.parametrize(
    ("table", "raw", "expected"),
    [
        ({"role": "global", "unit": "V"}, 0.008, 8000),
        ({"role": "global", "unit": "W/m2", "scale": 100, "offset": -400}, 12, 800),
        ({"role": "global", "unit": "mV", "scale": 0.01}, 800, 8000),
        ({"role": "air_temperature", "unit": "°F"}, 68, 20),
        ({"role": "air_temperature", "unit": "K", "scale": 0.1}, 2931.5, 20),
        ({"role": "net_longwave", "unit": "uV", "sensitivity": 10}, -900, -90),
    ],
)
def test_scale_offset_and_unit_give_the_engines_units(tmp_path, table, raw, expected):
    config = loader.load(write_config(tmp_path, changed("sensors.extra", table)))
    assert translate.channels(config)["extra"].signal(raw) == pytest.approx(expected)


def test_a_tag_may_report_the_constant_that_is_written_to_it_but_to_one_signal_only(tmp_path):
    report = {"role": "sensitivity", "unit": "uV/(W/m2)", "tag": "ns=2;s=k"}
    ghi = {"sensitivity": 9.0, "sensitivity_from": "k", "write": {"sensitivity": "ns=2;s=k"}}
    tables = merged(GOOD, {"sensors": {"ghi": ghi, "k": report}})
    assert loader.load(write_config(tmp_path, tables)).sensors["k"].tag == "ns=2;s=k"
    twice = write_config(tmp_path, merged(tables, {"sensors": {"k2": report}}))
    assert "sensors.k2.tag: is also sensors.k.tag" in heliocal("run", twice).err


def test_command_tags_need_their_outcome_and_arguments_and_serve_one_purpose(tmp_path):
    def problems(**commands):
        sensors = {name: {"commands": keys} for name, keys in commands.items()}
        try:
            loader.from_tables(merged(GOOD, {"sensors": sensors}), tmp_path / "plant.toml")
        except InputError as error:
            return str(error)
        return ""

    shared = {"mark_cleaning": "ns=2;s=cleaned", "outcome": "ns=2;s=said"}
    assert problems(ghi=shared, dhi=shared) == ""
    assert "sensors.ghi.commands.outcome: is missing" in problems(ghi={"approve": "ns=2;s=a"})
    assert "commands.alarm: is missing, and shelve" in problems(ghi=shared | {"shelve": "ns=2;s=s"})
    twice = problems(ghi=shared | {"approve": "ns=2;s=a", "reject": "ns=2;s=a"})
    assert "commands.reject: is also sensors.ghi.commands.approve" in twice

"""`init` on files and tag lists. The names' meanings are model-labelled."""

import io
import json
import tomllib
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest

from plugin.cli import console
from plugin.onboarding import proposal
from plugin.onboarding.signal import Signal
from plugin.simulator.instruments import Mount
from tests.cases import GHI, simulated
from tests.command import heliocal
from tests.support import DATA, ROOT, free_endpoint

SITE = "--latitude", 38.5, "--longitude", -7.9
UNKNOWN = {}
ROWS = [
    ["Node ID", "Description", "Unit", "Role", "Sensitivity", "Reference", "Uncertainty", "Tilt"],
    ["ns=2;s=Met.DNI", "Pyrheliometer", "mV", "", "8.37", "yes", "1.1", ""],
    ["ns=2;s=Met.GHI", "Évora, mast", "W/m²", "", "", "", "", ""],
    ["ns=2;i=1204", "Diffuse irradiance", "mV", "", "", "no", "", ""],
    ["ns=2;s=AI7", "", "W/m2", "POA", "", "", "", "25"],
    ["ns=2;s=Inv1.Power", "", "kW", "", "", "", "", ""],
]


def selected(path, unit):
    *folders, name = path.split("/")
    return proposal.select([Signal(name, tuple(folders), unit=unit)]).sensors


def init(folder, source, *options):
    answer = heliocal("init", source, "-o", folder / "p.toml", "--force", *options)
    assert answer.status == 0, answer.err
    return tomllib.loads((folder / "p.toml").read_text("utf-8"))


def save(folder, rows, separator=",", encoding="utf-8"):
    lines = (separator.join(f'"{c}"' if "," in c else c for c in row) for row in rows)
    (folder / "tags.csv").write_text("\r\n".join(lines), encoding, newline="")
    return folder / "tags.csv"


@pytest.mark.parametrize(
    ("path", "unit", "role", "plane"),
    [
        ("MET1/GHI_1min", "W/m²", "global", None),
        ("WS01_GlobalHorizIrr", "", "global", None),
        ("Direct Normal", "W/m^2", "direct", None),
        ("Met/DNI/Value", "", "direct", None),
        ("Radiación difusa", "W/m2", "diffuse", None),
        ("SlrW_Avg", "W/m2", "global", UNKNOWN),
        ("Pyranometer 2", "mV", "global", UNKNOWN),
        ("Irradiance", "W/m2", "global", UNKNOWN),
        ("Global_POA", "W/m2", "global", UNKNOWN),
        ("Global tilted", "W/m2", "global", UNKNOWN),
        ("POA/Global", "W/m2", "global", UNKNOWN),
        ("POA_Diffuse", "W/m2", "diffuse", UNKNOWN),
        ("TRK12/POA_Tilt30", "W/m2", "global", UNKNOWN),
        ("GTI_30deg_W", "W/m2", "global", {"tilt": 30, "azimuth": 270}),
        ("GNI", "W/m2", "global", {"type": "two_axis"}),
        ("POA_Block3", "", "global", UNKNOWN),
        ("Plane of array", "", "global", UNKNOWN),
        ("Met.Dev1.GHI", "W/m2", "global", None),
        ("Station (with POA and GHI)/WindSpeed", "", "wind_speed", None),
        ("LWdown", "W/m2", "longwave", None),
        ("T_amb", "°C", "air_temperature", None),
    ],
)
def test_names_tell_role_and_plane(path, unit, role, plane):
    (sensor,) = selected(path, unit)
    assert (sensor.role, sensor.plane) == (role, plane)


@pytest.mark.parametrize(
    ("path", "unit"),
    [
        *((name, "W/m2") for name in ("GHI_SP", "Setpoints/GHI", "GHI1_Min", "Met/GHI/Max")),
        *((name, "W/m2") for name in ("GHImax", "DNI_Std", "Albedo", "Soiling_Cell")),
        *((name, "W/m2") for name in ("INV07/POA", "ClearSky_GHI", "Plant_Avg_GHI", "UVA")),
        *((name, "") for name in ("GHI_Tot", "GHI_kWh_m2", "Global/Enable", "Wind_Dir")),
        *((name, "") for name in ("POA_Insolation", "DNI_Sensitivity", "Pyranometer_Tilt_Angle")),
        *((name, "°C") for name in ("RefCell_Temp", "POA_Cell_T", "Inverter1/Ambient")),
        *((f"WS01_PYR03_{name}", "") for name in ("CALFACTOR", "HEALTH", "ANYTHING")),
        ("GHI", "Wh/m²"),
        ("Rack3/Cell_12", "mV"),
        ("Direct_Voltage", "V"),
    ],
)
def test_what_only_looks_like_a_radiometer_is_not_taken(path, unit):
    assert selected(path, unit) == []


def test_a_thermometer_goes_only_with_the_one_radiometer_of_its_name():
    names = "A/GHI1", "A/GHI2", "B/GHI1", "A/GHI2_Temp", "B/GHI1_BodyTemp", "A/GHI_Temp"
    signals = [Signal(name[2:], (name[0],)) for name in names]
    links = {p.id: p.keys.get("temperature") for p in proposal.select(signals).sensors}
    assert links == {"a_ghi1": None, "ghi2": "ghi2_temp", "b_ghi1": "ghi1_bodytemp"} | {
        "ghi2_temp": None,
        "ghi1_bodytemp": None,
    }


@pytest.mark.data
def test_a_file_and_the_options_give_a_config_that_calibrates(tmp_path):
    file = DATA / "lyngby-2025-raw.csv.gz"
    site = "--latitude", 55.79064, "--longitude", 12.52505, "--set", "signals.label=start"
    tables = init(tmp_path, file, *site, "--sensitivity", 7.87, "--uncertainty", 1.02)
    known = tomllib.loads((DATA / "lyngby-2025-raw.toml").read_text())
    for name, sensor in known["sensors"].items():
        assert tables["sensors"][name].items() >= {k: sensor[k] for k in ("role", "unit")}.items()
    result = heliocal("calibrate", tmp_path / "p.toml", file, "--json").json["sensors"]["ghi"]
    assert result["sensitivity"] == pytest.approx(8.02, abs=0.11)  # its indoor certificate


@pytest.mark.data
def test_columns_without_names_get_their_roles_from_the_data(tmp_path):
    sensors = init(tmp_path, DATA / "exports" / "campbell-array.dat")["sensors"].values()
    found = {sensor["column"]: (sensor["role"], sensor["unit"]) for sensor in sensors}
    assert [found[n] for n in (5, 6, 7)] == [("global", "mV"), ("direct", "mV"), ("diffuse", "mV")]


@pytest.mark.data
def test_what_cannot_be_known_is_named_when_the_config_is_loaded(tmp_path):
    file, path = DATA / "exports" / "golden-tilted.csv", tmp_path / "p.toml"
    init(tmp_path, file)
    assert "site.latitude: is missing" in heliocal("check", path, file).err
    init(tmp_path, file, *SITE)
    assert "dni_7982.uncertainty_percent: is missing" in heliocal("check", path, file).err
    tables = init(tmp_path, file, *SITE, "--uncertainty", 1)
    assert "signals.timezone" in heliocal("check", path, file).out
    assert tables["signals"]["interval"] == "5min" and len(tables["sensors"]) == 4
    before, mark, waiting = path.read_text("utf-8").partition("# [sensors.irradiance_poa")
    waiting = (mark + waiting).partition("# Not taken")[0]
    path.write_text(before + "\n".join(line[2:] for line in waiting.splitlines()), "utf-8")
    assert "planes.irradiance_poa_7984.tilt" in heliocal("check", path, file).err


@pytest.mark.data
def test_one_clear_desert_day_passes_and_its_twilight_is_not_taken_for_day(tmp_path):
    file = DATA / "exports" / "midc-year-doy.csv"
    site = "--latitude", 32.22969, "--longitude", -110.95534, "--timezone", "-07:00"
    init(tmp_path, file, *site, "--uncertainty", 1)
    checks = heliocal("check", tmp_path / "p.toml", file, "--json").json["checks"]
    assert {check["level"] for check in checks} == {"ok"}


def test_a_plant_with_only_tilted_sensors_cannot_start_without_their_plane(tmp_path):
    file = save(tmp_path, [["Name", "Unit"], ["POA_Ref", "W/m2"], ["POA_2", "W/m2"]])
    init(tmp_path, file, *SITE, "--uncertainty", 2)
    assert "planes.poa_ref.tilt" in heliocal("check", tmp_path / "p.toml", file).err
    tables = init(tmp_path, file, *SITE, "--uncertainty", 2, "--plane", "25,170")
    assert tables["planes"] == {"tilt_25": {"tilt": 25, "azimuth": 170}}


def test_plane_horizontal_does_not_flatten_what_is_named_as_tilted(tmp_path):
    file = save(tmp_path, [["Name"], ["DNI"], ["Pyranometer 1"], ["POA"]])
    assert set(init(tmp_path, file, "--plane", "horizontal")["sensors"]) == {"dni", "pyranometer_1"}


def test_a_stated_role_does_not_make_a_tilted_sensor_horizontal(tmp_path):
    rows = [["Name", "Role"], ["INV1.POA", "global"], ["A", "global"], ["B", "direct"]]
    assert set(init(tmp_path, save(tmp_path, rows))["sensors"]) == {"a", "b"}


def test_a_certificate_is_not_given_to_one_of_several_by_a_guess(tmp_path):
    file = save(tmp_path, [["Name"], ["DNI_1"], ["DNI_2"], ["GHI"]])
    answer = heliocal("init", file, "-o", tmp_path / "p.toml", "--uncertainty", 1)
    assert answer.status == 2 and "--reference with one of dni_1, dni_2" in answer.err
    sensors = init(tmp_path, file, "--uncertainty", 1, "--reference", "DNI_2")["sensors"]
    assert [name for name, sensor in sensors.items() if "reference" in sensor] == ["dni_2"]


def test_the_reference_is_never_guessed_among_equals(tmp_path):
    rows = [["Name", "Unit"], ["GHI_1", "W/m2"], ["GHI_2", "W/m2"]]
    sensors = init(tmp_path, save(tmp_path, rows), *SITE)["sensors"]
    assert [table.get("reference") for table in sensors.values()] == [None, None]
    assert "# TODO" not in (tmp_path / "p.toml").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "typed", "expected"),
    [
        (["--plant-use", "by_hand"], None, "by_hand"),
        ([], "9\n3\n", "reads_corrected"),
        ([], "\n", None),
        ([], None, None),
    ],
)
def test_it_asks_how_the_plant_takes_a_constant(tmp_path, monkeypatch, options, typed, expected):
    monkeypatch.setattr(console, "interactive", lambda: typed is not None)
    monkeypatch.setattr("sys.stdin", io.StringIO(typed))
    tables = init(tmp_path, save(tmp_path, ROWS), *SITE, *options)
    assert tables["calibration"].get("plant_use") == expected


def test_nothing_is_overwritten_unasked(tmp_path):
    file = save(tmp_path, ROWS)
    (tmp_path / "p.toml").write_text("mine")
    answer = heliocal("init", file, "-o", tmp_path / "p.toml")
    assert (answer.status, (tmp_path / "p.toml").read_text()) == (2, "mine")
    assert heliocal("init", file, "-o", file, "--force").status == 2


def test_a_tag_list_in_any_usual_form(tmp_path):
    tables = init(tmp_path, save(tmp_path, ROWS), *SITE)
    assert tables["sensors"]["dni"] == {"role": "direct", "unit": "mV", "tag": "ns=2;s=Met.DNI"} | {
        "reference": True,
        "sensitivity": 8.37,
        "uncertainty_percent": 1.1,
    }
    roles = [sensor["role"] for sensor in tables["sensors"].values()]
    assert roles == ["direct", "global", "diffuse", "global"]
    assert tables["planes"] == {"tilt_25": {"tilt": 25, "azimuth": 180}}
    continental = [[c.replace(".", ",") if c[:1].isdigit() else c for c in row] for row in ROWS]
    titled = [["Tag list, rev. 3"], [], [name.upper() for name in ROWS[0]], *ROWS[1:], [""] * 8]
    for form in ((continental, ";", "cp1252"), (titled, "\t", "utf-16"), (ROWS + ROWS, ",")):
        assert init(tmp_path, save(tmp_path, *form), *SITE) == tables
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append([float(cell) if cell[:1].isdigit() else cell for cell in row])
    book.save(tmp_path / "tags.xlsx")
    assert init(tmp_path, tmp_path / "tags.xlsx", *SITE) == tables


@pytest.mark.parametrize(("column", "text"), [(3, "totl"), (4, "8.3.7"), (5, "maybe")])
def test_a_cell_that_is_not_understood_is_named_by_line(tmp_path, column, text):
    rows = [list(row) for row in ROWS]
    rows[2][column] = text
    answer = heliocal("init", save(tmp_path, rows), "-o", tmp_path / "p.toml")
    assert answer.status == 2 and "line 3" in answer.err and text in answer.err


def test_the_tag_list_in_the_guide_gives_a_config_for_a_pv_plant(tmp_path):
    guide = (ROOT / "docs/reference/init-and-check.md").read_text("utf-8")
    (tmp_path / "l.csv").write_text(guide.split("```csv")[1].split("```")[0], "utf-8")
    init(tmp_path, tmp_path / "l.csv", *SITE, "--set", f"plant.endpoint={free_endpoint()}")
    answer = heliocal("check", tmp_path / "p.toml", "--json")
    assert json.loads(answer.out)["sensors"]["met02_poa1"]["method"] == "iso9847"


def test_names_stay_text_in_the_config(tmp_path):
    book = openpyxl.Workbook()
    for name in ("Name", "DNI", 'GHI "a" \\x\n[store]', "GHI max\n[server]\nsecurity = 'none'"):
        book.active.append([name])
    book.save(tmp_path / "tags.xlsx")
    assert set(init(tmp_path, tmp_path / "tags.xlsx")) == {"site", "signals", "sensors"}


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("RefCell1", {"type": "reference_cell"}),
        ("Reference cell 2", {"type": "reference_cell"}),
        ("POA_Rear", {"rear": True}),
        ("GHI_LI200", {"type": "photodiode"}),
        ("GHI_SP110", {"type": "photodiode"}),
    ],
)
def test_names_tell_type_and_side(tmp_path, name, keys):
    file = save(tmp_path, [["Name", "Unit"], [name, "W/m2"]])
    (sensor,) = init(tmp_path, file, "--plane", "25,180")["sensors"].values()
    assert {key: sensor[key] for key in sensor.keys() & {"type", "rear", "reference"}} == keys


def test_every_tag_is_taken_or_listed_and_its_type_and_access_count():
    def tag(name, kind="Float", **more):
        return Signal(f"WS01_PYR03_{name}", type=kind, tag=f"ns=2;s={name}", **more)

    others = {
        tag("OK", "Boolean"): "its type is Boolean",
        tag("2", "Byte"): "its type is Byte",
        tag("3", writable=True): "it can be written, as a setting can",
        tag("CALFACTOR"): "a state or setting",
        Signal("Inverter power", type="Float"): proposal.UNRELATED,
    }
    found = proposal.select([tag("IRR"), tag("TEMP"), *others])
    assert found.left_out == others
    assert [p.keys.get("temperature") for p in found.sensors] == ["ws01_pyr03_temp", None]
    assert proposal.select([tag("IRR", writable=True)]).sensors  # its server guards no tag


def test_a_long_list_of_what_was_not_taken_has_a_file_of_its_own(tmp_path):
    init(
        tmp_path,
        save(tmp_path, [["Name"], *([f"Valve {n}"] for n in range(300)), ["GHI"], ["GHI_Max"]]),
    )
    assert "GHI_Max: a statistic" in (tmp_path / "p.toml").read_text("utf-8")
    assert len((tmp_path / "p.toml.not-taken.txt").read_text("utf-8").splitlines()) == 301


def test_a_reference_for_each_plane(tmp_path):
    file = save(tmp_path, [["Name"], ["GHI_1"], ["GHI_2"], ["POA_1"], ["POA_2"]])
    both = "--reference", "ghi_1", "--reference", "poa_2", "--plane", "25,180"
    sensors = init(tmp_path, file, *both, "--uncertainty", 1.2, "--uncertainty", 1.5)["sensors"]
    trusted = {n: s["uncertainty_percent"] for n, s in sensors.items() if s.get("reference")}
    assert trusted == {"ghi_1": 1.2, "poa_2": 1.5}
    answer = heliocal("init", file, "-o", tmp_path / "q.toml", *both, "--sensitivity", 9)
    assert answer.status == 2 and "once for each --reference" in answer.err


def test_several_files_from_the_site_and_one_plane_to_the_bad_sensor(tmp_path):
    tilted = [
        replace(GHI, id=f"poa{n}", unit="W/m2", configured=10 + n // 2, mount=Mount(tilt=25))
        for n in range(3)
    ]
    _, data = simulated(replace(GHI, unit="W/m2"), *tilted).write(tmp_path)
    frame = pd.read_csv(data, index_col="time").drop(columns="air").assign(spare=None)
    frame.columns = [f"Met.Dev{n}.{name[:3].upper()}" for n, name in enumerate(frame.columns)]
    files = [tmp_path / name for name in ("a1.csv", "a2.csv", "b.csv")]
    for part, path in zip(
        (frame.iloc[:9000, :2], frame.iloc[9000:, :2], frame.iloc[:, 2:]), files, strict=True
    ):
        part.to_csv(path)
    tables = init(tmp_path, *files, "--latitude", 38.57, "--longitude", -7.91)
    assert list(tables["sensors"]) == ["ghi", "dev1_poa", "dev2_poa", "dev3_poa"]
    text = (config := tmp_path / "p.toml").read_text("utf-8")
    assert text.count('"?"') == 2 and "Met.Dev4.SPA: it holds no numbers" in text
    config.write_text(text.replace('"?"', "25", 1).replace('"?"', "180"), "utf-8")
    alarms = heliocal("calibrate", config, *files, "--json").json["alarms"]
    assert [(alarm["type"], alarm["sensor"]) for alarm in alarms] == [
        ("SensorsDisagree", "dev3_poa")
    ]
    (frame.iloc[:, :1] * 2).to_csv(files[2])
    answer = heliocal("init", *files, "-o", tmp_path / "q.toml")
    assert answer.status == 2 and "two stations" in answer.err


@pytest.mark.data
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("named-plane-of-array", {"global_horizontal": "global", "plane_of_array": "global"}),
        ("named-wind-speed", {"sun": "global", "windspeed": "wind_speed"}),
        (
            "plant-multirow-header",
            dict.fromkeys(("ws1_sun", "ws2_sun", "ws1_sun2", "ws2_sun2"), "global")
            | {"windspeed": "wind_speed"},
        ),
    ],
)
def test_exports_of_pv_plants(tmp_path, name, expected):
    sensors = init(tmp_path, DATA / "exports" / f"{name}.csv")["sensors"]
    assert {name: sensor["role"] for name, sensor in sensors.items()} == expected


def test_only_an_error_that_a_setting_mends_says_how_to_give_one(tmp_path):
    unsure = save(tmp_path, [["time", "GHI"], *([f"01/02/2024 10:0{n}", "500"] for n in range(9))])
    answer = heliocal("init", unsure, "-o", tmp_path / "p.toml", *SITE)
    assert answer.status == 2 and "files.date_order" in answer.err and "--set KEY" in answer.err
    (binary := tmp_path / "my files.bin").write_bytes(bytes(range(256)) * 9)
    answer = heliocal("init", binary, "-o", tmp_path / "p.toml", *SITE)
    assert answer.status == 2 and "not a text" in answer.err and "--set" not in answer.err

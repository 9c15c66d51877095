"""`import heliocal`, against what the command prints for the same data in a file."""

import re
from types import MappingProxyType

import heliocal
import numpy as np
import pandas as pd
import pytest

from tests import command
from tests.cases import merged, simulated
from tests.support import DATA, ROOT


def frame_of(path):
    frame = pd.read_csv(path, index_col=0)
    return frame.set_axis(pd.to_datetime(frame.index, utc=True))


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    config, file = simulated(days=10).write(tmp_path_factory.mktemp("plant"))
    return config, frame_of(file), command.heliocal("calibrate", config, file, "--json").json


def constants(document):
    return {name: sensor["sensitivity"] for name, sensor in document["sensors"].items()}


@pytest.mark.data
@pytest.mark.parametrize("name", ["payerne-2016-06", "cachoeira-2017-04", "lyngby-2025-array"])
def test_it_gives_what_the_command_prints(name):
    config, file = DATA / f"{name}.toml", DATA / f"{name}.csv.gz"
    printed = command.heliocal("calibrate", config, file, "--json").json
    assert heliocal.calibrate(config, frame_of(file)) == printed


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.tz_convert("Asia/Kolkata"),
        lambda frame: frame.set_axis(frame.index.as_unit("s")),
        lambda frame: frame.sample(frac=1, random_state=1),
        lambda frame: pd.concat([frame, frame.iloc[:900]]),
        lambda frame: frame.rename(columns={"ghi": "GHI [mV]"}).assign(remark="fine"),
        lambda frame: frame.astype("Float64"),
        lambda frame: frame.astype(str),
    ],
)
def test_the_form_of_the_frame_makes_no_difference_and_it_is_left_alone(plant, change):
    config, frame, printed = plant
    given = change(frame)
    before = given.copy()
    assert constants(heliocal.calibrate(str(config), given)) == pytest.approx(constants(printed))
    assert given.equals(before)


def test_tables_serve_as_a_config_and_take_no_store_from_the_current_folder(
    plant, tmp_path, monkeypatch
):
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / "heliocal.sqlite").write_text("another plant's")
    monkeypatch.chdir(tmp_path)
    tables = MappingProxyType(
        merged(simulated(days=10).tables, {"sensors": {"ghi": {"column": 3}}})
    )
    assert constants(heliocal.calibrate(tables, plant[1])) == pytest.approx(constants(plant[2]))


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda frame: frame.tz_localize(None), "no time zone"),
        (lambda frame: frame.reset_index(), "index holds no times"),
        (lambda frame: frame["ghi"], "is a Series"),
        (lambda frame: frame.iloc[:0], "No sensor has data"),
        (lambda frame: frame.add_prefix("x_"), "no column 'ghi'. Did you mean 'x_ghi'"),
        (lambda frame: frame.rename(columns={"ghi": "ghi [W/m2]"}), "sensors.ghi.unit: is mV"),
        (lambda frame: frame.set_axis(frame.index.where(np.arange(len(frame)) > 0)), "NaT"),
    ],
)
def test_a_wrong_frame_is_refused_with_its_cause(plant, change, complaint):
    with pytest.raises(heliocal.InputError, match=re.escape(complaint)):
        heliocal.calibrate(plant[0], change(plant[1]))


@pytest.mark.parametrize(
    ("config", "complaint"),
    [({"site": {}}, "site.latitude: is missing"), ("none.toml", "Cannot read"), (7, "its path")],
)
def test_a_wrong_config_is_refused_with_its_cause(plant, config, complaint):
    with pytest.raises(heliocal.InputError, match=complaint):
        heliocal.calibrate(config, plant[1])


def test_a_column_that_is_there_twice_is_not_guessed_at(plant):
    document = heliocal.calibrate(plant[0], pd.concat([plant[1], plant[1]["dhi"]], axis=1))
    assert document["notes"] == [
        "Sensor dhi is left out: 2 columns match 'dhi'. Rename all but one."
    ]
    assert document["sensors"]["dhi"]["status"] == "refused"


def test_the_manuals_example_runs(plant, tmp_path, monkeypatch, capsys):
    (example,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/reference/python.md").read_text("utf-8"), re.S
    )
    plant[1].to_csv(tmp_path / "may.csv")
    monkeypatch.chdir(tmp_path)
    exec(example, {})
    found = dict(line.split()[:2] for line in capsys.readouterr().out.splitlines())
    assert {name: float(value) for name, value in found.items()} == pytest.approx(
        {"ghi": 10, "dhi": 12}, rel=0.003
    )

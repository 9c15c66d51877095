"""A station that is written once."""

import re
import tomllib

import pytest

from adapters.errors import InputError
from plugin.config import loader, translate
from plugin.control.decision.ledger import Ledger
from plugin.store.journal import open_store
from tests.cases import SPRING, merged
from tests.support import ROOT

SITE = {"site": {"latitude": 38.57, "longitude": -7.91}}
PAGE = (ROOT / "docs/reference/configuration.md").read_text("utf-8")
SHORT = SITE | tomllib.loads(re.search(r"## Templates.*?```toml\n(.*?)```", PAGE, re.DOTALL)[1])
LONG = SITE | tomllib.loads("""
[stations]
MS1 = { east = 0, north = 0 }
MS2 = { east = 900, north = 150 }
[planes]
MS1_row = { type = "one_axis", angle = "MS1_angle" }
MS2_row = { type = "one_axis", angle = "MS2_angle" }
[sensors.MS1_poa]
role = "global"
unit = "W/m2"
tag = "nsu=urn:plant;s=MS1.POA"
plane = "MS1_row"
station = "MS1"
[sensors.MS1_angle]
role = "tracker_angle"
unit = "deg"
tag = "nsu=urn:plant;s=Trackers.R017.Angle"
station = "MS1"
[sensors.MS2_poa]
role = "global"
unit = "W/m2"
tag = "nsu=urn:plant;s=MS2.POA"
plane = "MS2_row"
station = "MS2"
type = "photodiode"
[sensors.MS2_angle]
role = "tracker_angle"
unit = "deg"
tag = "nsu=urn:plant;s=Trackers.R204.Angle"
station = "MS2"
""")
POA = "templates.met.sensors.poa"


@pytest.fixture
def load(tmp_path):
    def loaded(tables, key="", value=None):
        for part in reversed(key.split(".")) if key else ():
            value = {part: value}
        return loader.from_tables(merged(tables, value or {}), tmp_path / "plant.toml")

    return loaded


def test_the_manuals_template_is_the_plant_that_is_written_out(load):
    short, long = load(SHORT), load(LONG)
    assert (short.sensors, short.planes) == (long.sensors, long.planes)
    assert translate.plant(short) == translate.plant(long)
    assert short.as_written == long.as_written


def test_rewriting_records_nothing_and_an_edit_is_recorded_at_each_sensor(load):
    def lines_after(config):
        with open_store(config.store.path) as store:
            Ledger(config, store, lambda: SPRING).take_in()
            return [line.detail for line in store.journal.actions()]

    before = lines_after(load(LONG))
    assert lines_after(load(SHORT)) == before
    edited = lines_after(load(SHORT, f"{POA}.model", "SR30"))
    assert sorted(set(edited) - set(before)) == [
        f"sensors.{name}_poa.model: not set → SR30" for name in ("MS1", "MS2")
    ]


def test_like_rows_give_one_value_and_a_row_that_is_built_otherwise_its_own(load):
    assert translate.planes(load(SHORT)) == {"row": ["MS1_poa", "MS2_poa"]}
    other = load(SHORT, "planes.MS2_row.max_angle", 45)
    assert translate.planes(other) == {"row": ["MS1_poa"], "MS2_row": ["MS2_poa"]}


def test_a_name_may_choose_its_id_and_a_link_may_leave_the_station(load):
    ghi = {
        "Role": "global",
        "Unit": "W/m2",
        "Temperature": "air",
        "Read": {"serial": "s={station}"},
    }
    tilt = {"role": "inclination", "unit": "deg", "Sensors": ["ghi_{station}"]}
    own = {"unit": "kW/m2", "read": {"calibrated": "s=date"}}
    config = load(
        SITE
        | {"Templates": {"met": {"Sensors": {"ghi_{station}": ghi, "tilt": tilt}}}}
        | {"Stations": {"1": {"Template": "met"}, "2": {"template": "met"}}}
        | {"Sensors": {"air": {"role": "air_temperature", "unit": "degC"}, "ghi_2": own}}
    )
    second = config.sensors["ghi_2"]
    assert list(config.sensors) == ["ghi_1", "1_tilt", "ghi_2", "2_tilt", "air"]
    assert config.sensors["2_tilt"].sensors == ("ghi_2",)
    assert (second.unit, second.temperature, second.station) == ("kW/m2", "air", None)
    assert (second.read.serial, second.read.calibrated) == ("s=2", "s=date")


@pytest.mark.parametrize(
    ("key", "value", "cure"),
    [
        (f"{POA}.unit", "degC", "W/m2"),
        (f"{POA}.role", None, "is missing"),
        (f"{POA}.sensitivty", 9.0, "did you mean sensitivity?"),
        (f"{POA}.tag", "ns=2;s=POA", "put {station} in it"),
        (f"{POA}.tag", "ns=2;s={Station}.POA", "use {station}"),
        (f"{POA}.plane", "rows", "[planes.rows]"),
        (POA, 5, "must be a table"),
        ("templates.met.planes.row.stow", "stow", "has the role stow"),
        ("templates.met.sensor", {"a": {"role": "global"}}, "did you mean sensors?"),
        ("templates.met.sensors.{station}_poa", {"role": "global"}, "gives the id MS2_poa"),
        ("templates.spare", {"sensors": {"a": {"role": "global"}}}, "no station has"),
        ("stations.MS2.template", "mett", "use one of met"),
        ("stations.MS2.fill.row", 204, "text in quotes"),
        ("stations.MS2.fill.station", "B", "always the station's id"),
        ("sensors.MS2_poa.unit", "degC", "W/m2"),
        ("sensors.MS2_poa", 5, "must be a table"),
    ],
)
def test_a_mistake_is_told_once_under_the_key_that_was_written(load, key, value, cure):
    with pytest.raises(InputError) as refusal:
        load(SHORT, key, value)
    (problem,) = str(refusal.value).splitlines()[1:]
    assert problem.startswith(f"  {key}: ") and cure in problem

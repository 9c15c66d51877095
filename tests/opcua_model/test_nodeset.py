import json
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from asyncua import Server

from opcua_model.nodeset import nodeset
from opcua_model.values import SiteLayout
from tests.opcua_model.rig import PLANT
from tests.support import PEER

SMALL = replace(PLANT, sensors=PLANT.sensors[:2])


@pytest.mark.node
def test_node_opcua_loads_types_and_instances_with_their_units(tmp_path):
    file = tmp_path / "plant.xml"
    file.write_text(nodeset(SMALL), encoding="utf-8")
    done = subprocess.run(
        ["node", PEER / "nodeset.js", file], capture_output=True, encoding="utf-8", check=True
    )
    assert done.stderr == ""
    nodes = json.loads(done.stdout)
    units = {
        "SensorType.CorrectedIrradiance": [4470068, "W/m²"],
        "Sensors.ghi.Temperature.Reference": [4408652, "°C"],
        "Sensors.ghi.UncertaintyPercent": [20529, "%"],
        "Sensors.ghi.Sensitivity": [-1, "µV/(W/m²)"],
    }
    assert {path: nodes[f"{path}.EngineeringUnits"]["unit"] for path in units} == units
    assert nodes["Sensors.ghi.CorrectedIrradiance.EURange"]["range"] == [-50, 2000]
    assert nodes["Sensors.ghi.MarkSwap"]["inputs"] == [["Serial", 12], ["Sensitivity", 11]]
    assert nodes["Sensors.ghi"]["type"] == "SensorType"
    assert nodes["Sensors.ghi.Sensitivity"]["historizing"] is True
    assert nodes["Sensors.ghi.Alarms.SignalLost"]["type"] == "AlarmType"
    assert nodes["AlarmType"]["supertype"] == "AlarmConditionType"
    assert nodes["SensorType.Factors"]["rule"] == "Optional"
    assert [nodes[f"Site.{name}"]["value"] for name in ("Name", "Altitude")] == ["Sun & <Co>", 70]


async def test_asyncua_loads_the_types_and_makes_a_sensor_from_them():
    server = Server()
    await server.init()
    await server.import_xml(xmlstring=nodeset())
    index = await server.get_namespace_index("urn:heliocal")
    kind = await server.nodes.base_object_type.get_child(f"{index}:SensorType")
    sensor = await server.nodes.objects.add_object(index, "mine", kind.nodeid)
    unit = await sensor.get_child([f"{index}:CorrectedIrradiance", "0:EngineeringUnits"])
    assert (await unit.read_value()).UnitId == 4470068


def test_the_types_alone_hold_no_instance_and_state_their_model():
    root = ElementTree.fromstring(nodeset())
    tops = {node.get("NodeId").partition(";s=")[2].partition(".")[0] for node in root[3:]}
    assert tops - {"Namespace"} == {
        f"{n}Type" for n in ("Site", "Service", "Sensor", "Plane", "Alarm")
    }
    assert root.find("{*}Models/{*}Model").get("ModelUri") == "urn:heliocal"


def test_any_site_name_gives_well_formed_xml():
    plant = replace(SMALL, site=SiteLayout("]]>\x00\udc80</a>", 0, 0, 0))
    names = [node.text for node in ElementTree.fromstring(nodeset(plant)).findall(".//{*}String")]
    assert "]]>\ufffd?</a>" in names

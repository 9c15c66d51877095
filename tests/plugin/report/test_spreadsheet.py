import re
from dataclasses import replace

import pytest

from plugin.engine.model.plant import Curve, Plant
from plugin.engine.model.results import Estimate, Result, TemperatureResponse
from plugin.report import spreadsheet
from tests.plugin.report.pages import only, table

CURVE = TemperatureResponse("separated", "air", Curve(20.0, (1.0, -5e-4, 2e-6), (-5.0, 30.0)))


def test_numbers_stay_numbers_and_what_is_unknown_stays_empty():
    estimate = Estimate("m", 8.0, factors={"CFG": 0.98, "CFD": 1.01})
    result = Result("ghi", estimate, nominal=10.0, temperature=CURVE)
    (row,) = table(spreadsheet.render([only(result)]))
    expected = {
        "status": "accepted",
        "sensitivity": "8.0",
        "correction_factor": "1.25",
        "uncertainty_percent": "",
        "c1": "-0.0005",
        "c3": "",
        "temperature_min": "-5.0",
        "factors": "CFG=0.98 | CFD=1.01",
        "from": "2025-04-01T00:00:00Z",
    }
    assert {key: row[key] for key in expected} == expected


def test_a_refused_result_exports_no_constant():
    estimate = Estimate("m", 8.4321, ("one", "two"), factors={"CFG": 8.4321})
    content = spreadsheet.render([only(Result("ghi", estimate, nominal=10.0, temperature=CURVE))])
    (row,) = table(content)
    assert (row["status"], row["reasons"], row["c1"]) == ("refused", "one | two", "")
    assert b"8.43" not in content


@pytest.mark.parametrize(
    "name", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "\r=1", "a\n=1", "a;=1", 'a;"=1"']
)
def test_no_cell_can_be_a_formula_whatever_the_separator(name):
    document = only(Result("ghi", Estimate("m", reasons=(name,))))
    plant = Plant(replace(document.plant.site, name=name), document.plant.sensors)
    (row,) = table(spreadsheet.render([replace(document, plant=plant)]))
    for cell in (row["site"], row["reasons"]):
        assert cell.replace("'", "") == name
        assert all(
            part.lstrip(' "')[:1] not in tuple("=+-@") for part in re.split("[;\t\r\n]", cell)
        )
